"""Where the search may put a charger and whom it then powers: one interface for spots and for the plane.

A place is a pair of floats: coordinates in the plane, or a spot's index and 0.
"""

from typing import NamedTuple

import numpy as np

from optdeploy.core import Area, Floats, Instance, Ints, below, inline_kernel, uniform
from optdeploy.cover import Cover, Incidence
from optdeploy.geometry import TOLERANCE, Buckets, Law, delivered, gather, rows_of, sorted_buckets
from optdeploy.geometry.plane import floor_radii, inside, spatial_index
from ..arrays import Demands
from ..parameters import Parameters

NEIGHBOURS = 12
_NO_INDICES, _NO_NUMBERS = np.zeros(0, np.uint32), np.zeros(0)


class Plane(NamedTuple):
    """The points with a demand, in the order of their buckets."""

    buckets: Buckets = Buckets.over((0, 0, 0, 0), np.zeros((0, 2)), [1])
    drop: Floats = _NO_NUMBERS
    per_need: Floats = _NO_NUMBERS
    stride: Floats = _NO_NUMBERS  # of a typical move near each
    box: Area = (0.0, 0.0, 0.0, 0.0)
    law: Law = Law(0.0, 0.0, 0.0)
    most_in_reach: int = 0

    @classmethod
    def of(cls, instance: Instance[Parameters]) -> "Plane":
        reach, law, need = Demands.of(instance)
        order, buckets, most = sorted_buckets(reach.points, reach.radius)
        drop, need = reach.drop[order], need[order]
        stride = np.maximum(law.distance_for(need / 2), drop + law.offset)
        stride = np.minimum(stride, floor_radii(reach.radius, drop))
        # Half the tolerance, so that rounding cannot set the checker against the search.
        law = law._replace(reach=reach.radius + TOLERANCE / 2)
        return cls(buckets, drop, 1 / need, stride, reach.region.box, law, most)


class Listed(NamedTuple):
    """A cover's columns. In `entries`, each row's columns run from the best value for money to the worst."""

    cost: Floats = _NO_NUMBERS
    entries: Incidence = Incidence(*[_NO_INDICES] * 4)
    shares: Floats = _NO_NUMBERS
    neighbours: Ints = np.zeros((0, 0), np.uint32)
    most_in_reach: int = 0

    @classmethod
    def of(cls, cover: Cover, xy: Floats | None) -> "Listed":
        view, near = cover.incidence, np.zeros((0, 0))
        price = cover.cost[view.columns] / cover.by_rows.data
        # Rows are short, so one float key sorts by row and then finely enough by price.
        key = rows_of(np.diff(view.row_start)) + price / (price + (cover.cost.mean() or 1)) / 2
        view = view._replace(columns=view.columns[np.argsort(key, kind="stable")])
        if xy is not None and len(xy) > 1:
            near = spatial_index(xy).query(xy, range(2, min(NEIGHBOURS + 1, len(xy)) + 1))[1]
        most = int(np.diff(view.column_start).max())
        return cls(cover.cost, view, cover.matrix.data, near.astype(np.uint32), most)


class Places(NamedTuple):
    """One of the two is empty."""

    plane: Plane
    listed: Listed

    def for_another_thread(self) -> "Places":
        return self._replace(plane=self.plane._replace(buckets=self.plane.buckets.for_another_thread()))


@inline_kernel
def shares_at(places: Places, x: float, y: float, rows: Ints, shares: Floats) -> int:
    """Write the rows that a charger at this place powers and its share of each; return their number."""
    plane, listed, count = places.plane, places.listed, 0
    if len(listed.cost):
        for entry in range(listed.entries.column_start[int(x)], listed.entries.column_start[int(x) + 1]):
            rows[count], shares[count] = listed.entries.rows[entry], listed.shares[entry]
            count += 1
        return count
    for row in plane.buckets.found[0, : gather(plane.buckets, 0, x, y, plane.law.reach)]:
        watts = delivered(plane.law, x, y, plane.buckets.xy, row, plane.drop[row])
        rows[count], shares[count] = row, min(1.0, watts * plane.per_need[row])
        count += watts > 0
    return count


@inline_kernel
def place_near_row(places: Places, row: int, stream: Ints) -> tuple[float, float]:
    """A random place, most often one that gives this row much of its need."""
    plane, view = places.plane, places.listed.entries
    if len(places.listed.cost):
        rank = int((float(view.row_start[row + 1] - view.row_start[row]) + 1) ** uniform(stream)) - 1
        return float(view.columns[view.row_start[row] + rank]), 0.0
    x, y = plane.buckets.xy[row, 0], plane.buckets.xy[row, 1]
    return _scatter(plane, x, y, plane.stride[row] * uniform(stream), stream)


@inline_kernel
def place_nearby(places: Places, x: float, y: float, row: int, stream: Ints) -> tuple[float, float]:
    """A random place close to that of a charger which powers `row`."""
    near = places.listed.neighbours
    if len(near):
        return float(near[int(x), below(stream, near.shape[1])]), 0.0
    if len(places.listed.cost):
        return place_near_row(places, row, stream)
    return _scatter(places.plane, x, y, 0.6 * places.plane.stride[row] * uniform(stream) ** 3, stream)


@inline_kernel
def _scatter(plane: Plane, x: float, y: float, radius: float, stream: Ints) -> tuple[float, float]:
    return inside(plane.box, x + radius * (2 * uniform(stream) - 1), y + radius * (2 * uniform(stream) - 1))
