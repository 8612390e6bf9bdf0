"""What the paper's methods share: their candidate spots, and the test of a placement."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from optdeploy.core.instance import Instance
from optdeploy.core.run import Run
from optdeploy.core.types import Floats, Ints
from optdeploy.geometry.spots import Spots
from optdeploy.problems.mlcc.candidates import stated_network
from optdeploy.problems.mlcc.lcss import Lcss
from optdeploy.problems.mlcc.network import Network
from optdeploy.problems.mlcc.parameters import Parameters
from optdeploy.problems.mlcc.scheduler import schedule_placement

Cells = Annotated[
    int, Field(ge=1, le=1000, description="cells along each side of the area, where there is no grid")
]
Scheduler = Annotated[
    Literal["lcss", "auto"],
    Field(description="auto: also accept a placement that only our scheduler keeps working"),
]


def cell_centres(instance: Instance[Parameters], cells: int) -> Floats:
    """The paper's L × L cells, row by row."""
    left, bottom, right, top = instance.area
    middle = (np.arange(cells) + 0.5) / cells
    x, y = np.meshgrid(left + middle * (right - left), bottom + middle * (top - bottom))
    return instance.region.nearest(np.column_stack([x.ravel(), y.ravel()]))


def published_network(instance: Instance[Parameters], cells: int) -> Network:
    return stated_network(instance) or Network.of(instance, Spots.at(cell_centres(instance, cells)))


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
