"""The greedy method, and the movable-charger-based algorithm (section 2.3)."""

from typing import Annotated

import numpy as np
from pydantic import Field

from optdeploy.core import Instance, Ints, Run, Solution, lean_kernel
from ..arrays import SHORTFALL, covering_of
from ..greedy import greedy_cover
from .state import Candidates, Deployment, deploying, flip

Recount = Annotated[bool, Field(description="rank by the sensors still uncovered; false sorts once")]


def greedy(instance: Instance, run: Run) -> Solution:
    """Take the column that meets the most remaining need per unit of cost, until none is left."""
    covering = covering_of(instance, run, published=True)
    return covering.solution(greedy_cover(covering.cover))


def mcba(instance: Instance, run: Run, *, recount: Recount = True) -> None:
    """Take the overlap regions that cover the most sensors, until all are covered."""
    if recount:
        run.offer(greedy(instance, run))
        return
    with deploying(instance, run, 1.0, False) as (candidates, _, _, best):
        _take_in_order(candidates, best, np.argsort(-candidates.supply, kind="stable"))


@lean_kernel
def _take_in_order(candidates: Candidates, state: Deployment, order: Ints) -> None:
    for candidate in order:
        for entry in range(candidates.starts[candidate], candidates.starts[candidate + 1]):
            sensor = candidates.rows[entry]
            if state.load[sensor] < candidates.need[sensor] * (1 - SHORTFALL):
                flip(candidates, state, candidate)
                break
