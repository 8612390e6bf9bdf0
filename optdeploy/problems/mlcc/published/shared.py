"""What the paper's methods share: their candidate spots, and the test of a placement."""

from typing import Annotated, Literal

from pydantic import Field

from optdeploy.core import Floats, Instance, Ints, Run
from optdeploy.geometry import Spots, even_centres, ground_of
from ..arrays import Network, stated_network
from ..parameters import Parameters
from ..search.scheduler import schedule_placement
from .lcss import Lcss

_DIVISIONS = "cells along each side of the area, where there is no grid"
_SCHEDULER = "auto: also accept a placement that only our scheduler keeps working"
Divisions = Annotated[int, Field(ge=1, le=1000, description=_DIVISIONS)]
Scheduler = Annotated[Literal["lcss", "auto"], Field(description=_SCHEDULER)]


def cell_centres(instance: Instance[Parameters], cells: int) -> Floats:
    """The paper's L × L cells, row by row."""
    return ground_of(instance).nearest(even_centres(instance.area, cells, cells))


def published_network(instance: Instance[Parameters], cells: int, run: Run | None = None) -> Network:
    stated = stated_network(instance, run)
    return stated or Network.of(instance, Spots.at(cell_centres(instance, cells)), run=run)


def accepted(lcss: Lcss, rows: Ints, run: Run, scheduler: str = "lcss") -> bool:
    """Offer the placement if the scheduler keeps it working for the whole period."""
    if (lcss.network.need <= 0).all():  # LCSS would relay all the same, and might run a battery down
        return run.offer({"chargers": lcss.network.spots.devices(rows), "transfers": []})
    if lcss.lifetime(rows).slots == lcss.network.slots:
        return run.offer(lcss.solution(rows))
    if scheduler == "lcss":
        return False
    placement = lcss.network.placed(rows)
    beams = schedule_placement(placement, run).beams
    return beams is not None and run.offer(placement.solution(beams))
