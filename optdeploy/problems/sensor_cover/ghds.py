"""Lian and Yao's greedy sensor placement (their Algorithm 1), without and with the aggregation effect."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from optdeploy.core.instance import Instance
from optdeploy.core.limits import MAX_GRID_CELLS, MAX_NONZEROS, within
from optdeploy.core.run import Run
from optdeploy.core.settings import Positive
from optdeploy.core.types import Ints, Solution
from optdeploy.geometry.reach import spatial_index
from optdeploy.geometry.spots import Spots, allowed_spots, pairs_in_reach

Cells = Annotated[int, Field(ge=1, le=10_000, description="Ls: candidate squares along the sensing radius")]
Spacing = Annotated[Positive | None, Field(description="the side of those squares (m), in place of `cells`")]
FullShifts = Annotated[
    bool, Field(description="sensors also work the slots in which they watch nothing new, up to the limit")
]


def ghds(
    instance: Instance,
    run: Run,
    *,
    cells: Cells = 5,
    spacing: Spacing = None,
    full_shifts: FullShifts = False,
) -> Solution:
    """Greedy: the candidate that watches the most unwatched points in its best slots, the first of equals."""
    return _Greedy(instance, cells, spacing, full_shifts).solve(run, aggregate=False)


def ghdsae(
    instance: Instance,
    run: Run,
    *,
    cells: Cells = 5,
    spacing: Spacing = None,
    full_shifts: FullShifts = False,
) -> Solution:
    """GHDS with the aggregation effect: of equal candidates, the nearest to a sensor already placed."""
    return _Greedy(instance, cells, spacing, full_shifts).solve(run, aggregate=True)


def published_spots(instance: Instance, cells: int, spacing: float | None) -> Spots:
    """Section 4.2: the corners of a square grid around each point, each to be used once."""
    radius = instance.parameters.radius
    side = spacing or radius * math.sin(math.atan(1 / cells))
    corners = len(instance.points) * (2 * min(radius / side, 1e12) + 1) ** 2
    within(corners, 2 * MAX_GRID_CELLS, "candidate squares", "use fewer cells or a wider spacing")
    steps = np.arange(-int(radius / side), int(radius / side) + 1) * side
    offsets = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    xy = (instance.points.xy[:, None] + offsets[np.hypot(*offsets.T) < radius]).reshape(-1, 2)
    xy = xy[instance.region.holds(xy)]
    return Spots(xy, np.ones(len(xy)), np.zeros(len(xy), np.int64), np.ones(len(xy)))


class _Greedy:
    def __init__(self, instance: Instance, cells: int, spacing: float | None, full_shifts: bool) -> None:
        parameters = instance.parameters
        self.spots = allowed_spots(instance) or published_spots(instance, cells, spacing)
        within(len(self.spots) * parameters.slots, MAX_NONZEROS, "pairs of a candidate and a slot")
        self.shift, self.full_shifts = parameters.shift, full_shifts
        self.by_spots = pairs_in_reach(instance, self.spots, parameters.radius).matrix()
        self.by_points = self.by_spots.tocsr()
        self.lacking = np.repeat(instance.points["cover"].astype(int)[:, None], parameters.slots, axis=1)
        self.room = self.spots.limit.copy()
        size = np.diff(self.by_spots.indptr)
        self.unwatched = np.repeat(size[:, None], parameters.slots, axis=1)  # near each spot, in each slot
        self.gain = size * self.shift * (self.room > 0)
        self.placed: list[int] = []
        self.shifts: list[list[int]] = []

    def solve(self, run: Run, *, aggregate: bool) -> Solution:
        xy = self.spots.xy
        aggregate = aggregate and not np.isnan(xy).any()
        for spot in np.repeat(np.arange(len(xy)), self.spots.fixed).tolist():
            self._place(spot)
        # Gains only fall, so the candidates of the highest gain can be used up before any other is looked at.
        while (most := self.gain.max(initial=0)) > 0:
            tied = np.flatnonzero(self.gain == most)
            apart = np.full(len(tied), np.inf)
            if aggregate and self.placed:
                apart = spatial_index(xy[self.placed]).query(xy[tied])[0] ** 2
            x, y = np.ascontiguousarray(xy[tied].T)
            while len(tied):
                run.checkpoint()
                self._place(spot := int(tied[apart.argmin()]))
                if aggregate:
                    np.minimum(apart, (x - xy[spot, 0]) ** 2 + (y - xy[spot, 1]) ** 2, out=apart)
                still = self.gain[tied] == most
                tied, apart, x, y = tied[still], apart[still], x[still], y[still]
        sensors = zip(self.spots.devices(self.placed), self.shifts, strict=True)
        return {"sensors": [{**sensor, "slots": slots} for sensor, slots in sensors]}

    def _place(self, spot: int) -> None:
        slots = np.sort(np.argsort(-self.unwatched[spot], kind="stable")[: self.shift])
        if not self.full_shifts:
            slots = slots[self.unwatched[spot, slots] > 0]
        self.placed.append(spot)
        self.shifts.append(slots.tolist())
        self.room[spot] -= 1
        touched: list[Ints] = [np.array([spot])]
        for point in self.by_spots.indices[self.by_spots.indptr[spot] : self.by_spots.indptr[spot + 1]]:
            self.lacking[point, slots] -= 1
            if len(met := slots[self.lacking[point, slots] == 0]):
                near = self.by_points.indices[self.by_points.indptr[point] : self.by_points.indptr[point + 1]]
                self.unwatched[near[:, None], met] -= 1
                touched.append(near)
        near = np.unique(np.concatenate(touched))
        best = np.sort(self.unwatched[near], axis=1)[:, -self.shift :]
        self.gain[near] = best.sum(axis=1) * (self.room[near] > 0)
