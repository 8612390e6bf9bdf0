"""Lian and Yao's greedy sensor placement (their Algorithm 1), without and with the aggregation effect."""

import math
from dataclasses import replace
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from optdeploy.core import MAX_NONZEROS, Instance, Ints, Method, Positive, Run, Solution, within
from optdeploy.geometry import Spots, allowed_spots, lattices, rows_of, spatial_index, squared
from .arrays import sensing_reach

PAPER = "Lian and Yao, Energies 17, 3130, 2024"
_SUPPORTED = frozenset({"fixed", "limit", "links", "cover", "floor"})
_GHDS = "Greedy: the candidate that watches the most unwatched points in its best slots, the first of equals."
_GHDSAE = "GHDS with the aggregation effect: of equal candidates, the nearest to a sensor already placed."
Squares = Annotated[int, Field(ge=1, le=10_000, description="Ls: candidate squares along the sensing radius")]
Spacing = Annotated[Positive | None, Field(description="the side of those squares (m), in place of `cells`")]
FullShifts = Annotated[
    bool, Field(description="sensors also work the slots in which they watch nothing new, up to the limit")
]


def _place_sensors(
    aggregate: bool,
    instance: Instance,
    run: Run,
    *,
    cells: Squares = 5,
    spacing: Spacing = None,
    full_shifts: FullShifts = False,
) -> Solution:
    spots = allowed_spots(instance) or published_spots(instance, cells, spacing)
    return _Greedy(instance, spots, full_shifts, run).solve(run, aggregate=aggregate)


PUBLISHED = [
    Method(name, partial(_place_sensors, name == "ghdsae"), PAPER, _SUPPORTED, summary)
    for name, summary in (("ghds", _GHDS), ("ghdsae", _GHDSAE))
]


def published_spots(instance: Instance, cells: int, spacing: float | None) -> Spots:
    """Section 4.2: the corners of a square grid around each point, each to be used once."""
    radii = np.full(len(instance.points), instance.parameters.radius)
    side = spacing or radii[0] * math.sin(math.atan(1 / cells))
    xy = lattices(instance, radii, side, "use fewer cells or a wider spacing", rim=False)
    return replace(Spots.at(xy), limit=np.ones(len(xy)))


class _Greedy:
    def __init__(self, instance: Instance, spots: Spots, full_shifts: bool, run: Run) -> None:
        self.spots, parameters = spots, instance.parameters
        within(len(self.spots) * parameters.slots, MAX_NONZEROS, "pairs of a candidate and a slot")
        self.shift, self.full_shifts = parameters.shift, full_shifts
        self.by_spots = sensing_reach(instance).pairs(spots.xy, run=run).matrix()
        self.by_points = self.by_spots.tocsr()
        self.lacking = np.repeat(instance.points["cover"].astype(int)[:, None], parameters.slots, axis=1)
        self.capacity = self.spots.limit.copy()
        size = np.diff(self.by_spots.indptr)
        self.unwatched = np.repeat(size[:, None], parameters.slots, axis=1)  # near each spot, in each slot
        self.gain = size * self.shift * (self.capacity > 0)
        self.placed: list[int] = []
        self.shifts: list[list[int]] = []

    def solve(self, run: Run, *, aggregate: bool) -> Solution:
        xy = self.spots.xy
        aggregate = aggregate and not np.isnan(xy).any()
        for spot in rows_of(self.spots.fixed).tolist():
            self._place(spot)
        # Gains only fall, so the candidates of the highest gain can be used up before any other is looked at.
        while (most := self.gain.max(initial=0)) > 0:
            tied = np.flatnonzero(self.gain == most)
            away = np.full(len(tied), np.inf)
            if aggregate and self.placed:
                away = spatial_index(xy[self.placed]).query(xy[tied])[0] ** 2
            at = xy[tied]
            while len(tied):
                run.checkpoint()
                self._place(spot := int(tied[away.argmin()]))
                if aggregate:
                    np.minimum(away, squared(at, slice(None), *xy[spot]), out=away)
                still = self.gain[tied] == most
                tied, away, at = tied[still], away[still], at.compress(still, axis=0)
        sensors = zip(self.spots.devices(self.placed), self.shifts, strict=True)
        return {"sensors": [{**sensor, "slots": slots} for sensor, slots in sensors]}

    def _place(self, spot: int) -> None:
        slots = np.sort(np.argsort(-self.unwatched[spot], kind="stable")[: self.shift])
        if not self.full_shifts:
            slots = slots[self.unwatched[spot, slots] > 0]
        self.placed.append(spot)
        self.shifts.append(slots.tolist())
        self.capacity[spot] -= 1
        touched: list[Ints] = [np.array([spot])]
        for point in self.by_spots.indices[self.by_spots.indptr[spot] : self.by_spots.indptr[spot + 1]]:
            self.lacking[point, slots] -= 1
            if len(met := slots[self.lacking[point, slots] == 0]):
                near = self.by_points.indices[self.by_points.indptr[point] : self.by_points.indptr[point + 1]]
                self.unwatched[near[:, None], met] -= 1
                touched.append(near)
        near = np.unique(np.concatenate(touched))
        best = np.sort(self.unwatched[near], axis=1)[:, -self.shift :]
        self.gain[near] = best.sum(axis=1) * (self.capacity[near] > 0)
