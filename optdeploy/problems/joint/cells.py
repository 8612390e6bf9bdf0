"""Cells that between them hold every place where a charger is of use, and how near each comes to a sensor."""

from dataclasses import dataclass

import numpy as np

from optdeploy.core.instance import Instance
from optdeploy.core.types import Bools, Floats
from optdeploy.geometry.reach import TOLERANCE, Pairs, pairs_within, spatial_index
from optdeploy.geometry.spots import Spots
from optdeploy.problems.joint.parameters import Parameters

# The checker lets a sensor and a charger each stand this far outside the area, and adds it to both reaches.
MARGIN = 5 * TOLERANCE


@dataclass(frozen=True)
class Cells:
    """Rectangles, by their lower and upper corners."""

    low: Floats
    high: Floats

    @classmethod
    def over(cls, instance: Instance[Parameters]) -> "Cells":
        """Small near the points and larger away from them. Cells that can power no sensor are left out."""
        parameters, tree = instance.parameters, spatial_index(instance.points.xy)
        served = parameters.radius + np.clip(
            parameters.distance_for(parameters.demands[1]), 0, parameters.reach
        )
        cells = cls(np.array([instance.area[:2]]), np.array([instance.area[2:]]))
        while True:
            apart = tree.query(cells.centre)[0] - cells.diagonal / 2
            useful = apart <= parameters.reach + parameters.radius + MARGIN
            cells = cls(cells.low[useful], cells.high[useful])
            fine = np.maximum(np.maximum(served, apart[useful]), 16 * cells.grain)
            if not (large := cells.diagonal > fine).any():
                return cells
            cells = cells.halved(large)

    def __len__(self) -> int:
        return len(self.low)

    @property
    def centre(self) -> Floats:
        return (self.low + self.high) / 2

    @property
    def diagonal(self) -> Floats:
        """With room for the rounding of the centre."""
        return np.hypot(*(self.high - self.low).T) + 2 * self.grain

    @property
    def grain(self) -> Floats:
        """The step between floating-point numbers at each cell."""
        return np.spacing(np.maximum(np.abs(self.low), np.abs(self.high)).max(axis=1))

    def halved(self, chosen: Bools) -> "Cells":
        """Cut the chosen cells across their longer sides."""
        low, high, middle = self.low[chosen], self.high[chosen], self.centre[chosen]
        cut = np.eye(2, dtype=bool)[(high - low).argmax(axis=1)]
        return Cells(
            np.vstack([self.low[~chosen], low, np.where(cut, middle, low)]),
            np.vstack([self.high[~chosen], np.where(cut, middle, high), high]),
        )

    def quartered(self, chosen: Bools) -> "Cells":
        halves = self.halved(chosen)
        return halves.halved(np.arange(len(halves)) >= np.count_nonzero(~chosen))

    def gaps(self, instance: Instance[Parameters]) -> Pairs:
        """For each point and cell in reach, how near a charger there can be to a sensor of the point."""
        parameters, points = instance.parameters, instance.points.xy
        near = pairs_within(
            points, self.centre, parameters.reach + parameters.radius + self.diagonal.max() + MARGIN
        )
        at = points[near.point]
        aside = np.hypot(*(at - np.clip(at, self.low[near.spot], self.high[near.spot])).T)
        gap = np.maximum(aside - parameters.radius - MARGIN, 0)
        kept = gap <= parameters.reach
        return Pairs(near.point[kept], near.spot[kept], gap[kept], near.shape)


def spot_gaps(instance: Instance[Parameters], spots: Spots) -> Pairs:
    """Likewise where sensors and chargers both stand on `spots`."""
    parameters, points = instance.parameters, instance.points.xy
    near = pairs_within(points, spots.xy, parameters.reach + parameters.radius + MARGIN)
    order = np.argsort(near.point, kind="stable")
    gap = np.empty(len(order))
    for own in np.split(order, np.searchsorted(near.point[order], np.arange(1, len(points)))):
        xy = spots.xy[near.spot[own]]
        gap[own] = spatial_index(xy[near.distance[own] <= parameters.radius + TOLERANCE]).query(xy)[0]
    kept = gap <= parameters.reach + TOLERANCE
    return Pairs(near.point[kept], near.spot[kept], gap[kept], near.shape)
