"""The paper's greedy baseline."""

from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from optdeploy.core import Instance, Ints, Run
from optdeploy.geometry import rows_of
from ..parameters import Parameters
from ..search.scheduler import longest_by_shares
from .lcss import Lcss, UnreachedRelay
from .shared import Divisions, Scheduler, accepted, published_network

WORTH_AN_LP = 2e8  # spots times devices times slots, past which an LP's bound is used to skip spots
Ties = Annotated[
    Literal["survivors", "first"],
    Field(description="among equal working times: the cell that leaves most devices working, or the first"),
]


def greedy(
    instance: Instance[Parameters],
    run: Run,
    *,
    cells: Divisions = 20,
    ties: Ties = "survivors",
    scheduler: Scheduler = "lcss",
    unreached_relay: UnreachedRelay = True,
) -> None:
    """Add one charger at a time, in the cell that gives the longest working time under LCSS."""
    network = published_network(instance, cells, run)
    lcss, rows = Lcss(network, run, unreached_relay), rows_of(network.spots.fixed)
    most = len(rows) + network.devices
    while not accepted(lcss, rows, run, scheduler):
        free = np.flatnonzero(np.bincount(rows, minlength=len(network.spots)) < network.most)
        if len(rows) == most or not len(free):
            run.offer(lcss.solution(rows))  # refused, and so reported as the attempt
            return
        rows = np.append(rows, _best_spot(lcss, rows, free, ties == "survivors", run))


def _best_spot(lcss: Lcss, rows: Ints, free: Ints, count_survivors: bool, run: Run) -> int:
    """The choice is that of trying every spot: only those that provably cannot win are left out."""
    network = lcss.network
    upper_bound = np.full(len(free), network.slots)
    if len(free) * network.devices * network.slots > WORTH_AN_LP:
        upper_bound = longest_by_shares(network.placed(rows), run, network)[free]
    slots, survivors = np.full(len(free), -1), np.zeros(len(free), int)
    order = np.argsort(-upper_bound, kind="stable")

    def try_spots(first: int, _: Run) -> None:
        for position in order[first :: run.threads]:
            if upper_bound[position] < slots.max() or network.slots in slots[:position]:
                continue
            slots[position], survivors[position] = lcss.lifetime(np.append(rows, free[position]))[:2]

    run.together(*(partial(try_spots, first) for first in range(run.threads)))
    run.checkpoint()
    return int(free[np.lexsort((-survivors * count_survivors, -slots))[0]])
