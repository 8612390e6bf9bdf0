"""Which positions reach which points."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from optdeploy.core import MAX_NONZEROS, Bools, Floats, Instance, Ints, Links, lean_kernel, within
from .plane import TOLERANCE, distances, spatial_index
from .region import Region, drops, region_of
from .spots import Spots

FEWER_SPOTS = "use a coarser grid, fewer sites or a shorter reach"
SOME_SPOTS = "give a grid or a list of sites"


class Pairs(NamedTuple):
    """Points and spots that are in reach of each other."""

    point: Ints
    spot: Ints
    distance: Floats
    shape: tuple[int, int]

    def take(self, kept: Bools) -> "Pairs":
        if kept.all():
            return self
        return Pairs(self.point[kept], self.spot[kept], self.distance[kept], self.shape)

    def matrix(self, values: Floats | None = None) -> Any:
        """Points by spots, stored by columns: `values` for each pair, or ones."""
        places = self.point.astype(np.int32, copy=False), self.spot.astype(np.int32, copy=False)
        return sparse.csc_array((np.ones(len(self.point)) if values is None else values, places), self.shape)


@dataclass(frozen=True, eq=False)
class Reach:
    """A device in the `region` reaches the `points` within `radius`; they lie `drop` below it."""

    points: Floats  # NaN for points that are known by their links alone
    radius: float
    region: Region
    drop: Floats
    links: Links | None = None

    @classmethod
    def of(cls, instance: Instance, radius: float) -> "Reach":
        xy = instance.points.xy if "x" in instance.points else np.full((len(instance.points), 2), np.nan)
        return cls(xy, radius, region_of(instance), drops(instance), instance.links)

    def to(self, points: Floats) -> "Reach":
        """The same reach to other positions, at the devices' own height."""
        return Reach(points, self.radius, self.region, np.zeros(len(points)))

    def among(self, rows: Any) -> "Reach":
        return Reach(self.points[rows], self.radius, self.region, self.drop[rows])

    @cached_property
    def index(self) -> Any:
        return spatial_index(self.points)

    @cached_property
    def closest(self) -> Floats:
        """The position in the region that is nearest to each point."""
        return self.region.nearest(self.points)

    def distances(self, rows: Any, xy: Floats) -> Floats:
        """From the points in `rows` to devices at `xy`; the two broadcast."""
        return np.hypot(distances(self.points[rows], xy), self.drop[rows])

    def pairs(self, xy: Floats) -> Pairs:
        """With devices at these positions, which under measured links are all of the instance's sites."""
        shape, radius = (len(self.points), len(xy)), self.radius + 2 * TOLERANCE
        if self.links:
            pairs = Pairs(self.links.point, self.links.site, self.links.distance, shape)
        else:
            if shape[0] * shape[1] > MAX_NONZEROS:
                within(self.estimated_pairs(xy, radius), MAX_NONZEROS, "pairs in reach", FEWER_SPOTS)
            found = self.index.sparse_distance_matrix(spatial_index(xy), radius, output_type="ndarray")
            distance = np.hypot(found["v"], self.drop[found["i"]]) if self.drop.any() else found["v"]
            pairs = Pairs(found["i"], found["j"], distance, shape)
        return pairs.take(pairs.distance <= self.radius + TOLERANCE)

    def estimated_pairs(self, xy: Floats, radius: float) -> float:
        """How many pairs lie within `radius`, judged from a few hundred of the positions."""
        sample = xy[:: max(1, len(xy) // 256)]
        return float(self.index.query_ball_point(sample, radius, return_length=True).mean() * len(xy))

    def nearest(self, spots: Spots | None, usable: Bools | None = None) -> Floats:
        """How far each point is from the nearest of the `usable` spots or, without spots, from the region."""
        if spots is None:
            return self.distances(slice(None), self.closest)
        usable = np.ones(len(spots), bool) if usable is None else usable
        if not self.links:
            return np.hypot(spatial_index(spots.xy[usable]).query(self.points)[0], self.drop)
        nearest, kept = np.full(len(self.points), np.inf), usable[self.links.site]
        np.minimum.at(nearest, self.links.point[kept], self.links.distance[kept])
        return nearest

    def count(self, xy: Floats, rows: Ints, radii: Any) -> Ints:
        """For each position, how many of the points in `rows` have it within their own radius."""
        counts, aside = np.zeros(len(xy), np.int64), radii * np.abs(radii) - self.drop[rows] ** 2
        x, y = self.points[rows].T.copy()
        _count(xy, x, y, aside, counts)
        return counts


@lean_kernel
def _count(xy: Floats, x: Floats, y: Floats, squared_radii: Floats, counts: Ints) -> None:
    for row in range(len(xy)):
        across, up, count = xy[row, 0], xy[row, 1], 0
        for point in range(len(x)):
            count += (x[point] - across) ** 2 + (y[point] - up) ** 2 <= squared_radii[point]
        counts[row] = count
