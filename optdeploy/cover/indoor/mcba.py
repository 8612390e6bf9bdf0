"""The movable-charger-based algorithm (section 2.3)."""

from typing import Annotated

import numpy as np
from pydantic import Field

from optdeploy.core.instance import Instance
from optdeploy.core.jit import lean_kernel
from optdeploy.core.run import Run
from optdeploy.core.types import Ints
from optdeploy.cover.greedy import greedy
from optdeploy.cover.indoor.state import Candidates, Deployment, flip, setting
from optdeploy.cover.matrix import SHORTFALL


def mcba(
    instance: Instance,
    run: Run,
    *,
    recount: Annotated[
        bool, Field(description="rank by the sensors still uncovered; false sorts once")
    ] = True,
) -> None:
    """Take the overlap regions that cover the most sensors, until all are covered."""
    if recount:
        run.offer(greedy(instance, run))
        return
    with setting(instance, run, 1.0, layoff=False) as (candidates, _, _, best):
        _take_in_order(candidates, best, np.argsort(-candidates.supply, kind="stable"))


@lean_kernel
def _take_in_order(candidates: Candidates, state: Deployment, order: Ints) -> None:
    for candidate in order:
        for entry in range(candidates.starts[candidate], candidates.starts[candidate + 1]):
            sensor = candidates.rows[entry]
            if state.load[sensor] < candidates.need[sensor] * (1 - SHORTFALL):
                flip(candidates, state, candidate)
                break
