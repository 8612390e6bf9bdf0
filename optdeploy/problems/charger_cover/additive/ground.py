"""Where the search may put a charger and whom it then powers: one interface for spots and for the plane.

A place is a pair of floats: coordinates in the plane, or a spot's index and 0.
"""

from typing import Any, NamedTuple

import numpy as np

from optdeploy.core.instance import Instance
from optdeploy.core.jit import inner_kernel
from optdeploy.core.random import below, uniform
from optdeploy.core.types import Floats, Ints
from optdeploy.cover.matrix import Cover
from optdeploy.geometry.reach import TOLERANCE, floor_radii, spatial_index
from optdeploy.problems.charger_cover.additive.shares import needs
from optdeploy.problems.charger_cover.parameters import Parameters, drop

NEIGHBOURS = 12
_NO_INDICES, _NO_NUMBERS = np.zeros(0, np.uint32), np.zeros(0)


class Plane(NamedTuple):
    """The points with a demand, sorted into square buckets."""

    sensors: Floats = np.zeros((0, 5))  # x, y, squared drop, gain / need, radius of a typical move
    bucket_start: Ints = _NO_INDICES
    across: int = 0
    up: int = 0
    side: float = 0.0
    corner: tuple[float, float] = (0.0, 0.0)
    area: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 0.0)
    reach: float = 0.0
    offset: float = 0.0

    @classmethod
    def of(cls, instance: Instance[Parameters]) -> "Plane":
        radio, need = instance.parameters, needs(instance)
        xy, depth, need = instance.points.xy[need > 0], drop(instance)[need > 0], need[need > 0]
        corner, extent = xy.min(axis=0), np.ptp(xy, axis=0)
        side = max(radio.reach / 2, extent.max() / (2 * np.sqrt(len(xy))))
        across, up = (extent // side + 1).astype(int).tolist()
        bucket = ((xy - corner) // side).astype(int) @ (1, across)
        start = np.r_[0, np.cumsum(np.bincount(bucket, minlength=across * up))].astype(np.uint32)
        sway = np.maximum(radio.distance_for(need / 2), depth + radio.offset)
        sway = np.minimum(sway, floor_radii(radio.reach, depth))
        sensors = np.column_stack([xy, depth**2, radio.gain / need, sway])[np.argsort(bucket, kind="stable")]
        # Half the tolerance, so that rounding cannot set the checker against the search.
        reach = float(radio.reach + TOLERANCE / 2)
        area: Any = tuple(map(float, instance.area))
        return cls(sensors, start, across, up, float(side), tuple(corner.tolist()), area, reach, radio.offset)


class Sites(NamedTuple):
    """A cover's columns, and each row's columns from the best value for money to the worst."""

    cost: Floats = _NO_NUMBERS
    column_start: Ints = _NO_INDICES
    rows: Ints = _NO_INDICES
    shares: Floats = _NO_NUMBERS
    row_start: Ints = _NO_INDICES
    columns: Ints = _NO_INDICES
    neighbours: Ints = np.zeros((0, 0), np.uint32)

    @classmethod
    def of(cls, cover: Cover, xy: Floats | None) -> "Sites":
        column_start, rows, row_start, columns = cover.incidence
        price = cover.cost[columns] / cover.by_rows.data
        # Rows are short, so one float key sorts by row and then finely enough by price.
        row = np.repeat(np.arange(cover.shape[0]), np.diff(row_start))
        ranked = columns[np.argsort(row + price / (price + (cover.cost.mean() or 1)) / 2, kind="stable")]
        near = np.zeros((0, 0))
        if xy is not None and len(xy) > 1:
            near = spatial_index(xy).query(xy, range(2, min(NEIGHBOURS + 1, len(xy)) + 1))[1]
        return cls(
            cover.cost, column_start, rows, cover.matrix.data, row_start, ranked, near.astype(np.uint32)
        )


class Ground(NamedTuple):
    """One of the two is empty."""

    plane: Plane
    sites: Sites


@inner_kernel
def beams(ground: Ground, x: float, y: float, rows: Ints, shares: Floats) -> int:
    """Write the rows that a charger at this place powers and its share of each; return their number."""
    plane, sites, count = ground.plane, ground.sites, 0
    if len(sites.cost):
        for entry in range(sites.column_start[int(x)], sites.column_start[int(x) + 1]):
            rows[count], shares[count] = sites.rows[entry], sites.shares[entry]
            count += 1
        return count
    sensors, reach, left, bottom = plane.sensors, plane.reach, x - plane.corner[0], y - plane.corner[1]
    first = min(max(int((left - reach) / plane.side), 0), plane.across - 1)
    last = min(max(int((left + reach) / plane.side), 0), plane.across - 1)
    for line in range(
        max(int((bottom - reach) / plane.side), 0), min(int((bottom + reach) / plane.side) + 1, plane.up)
    ):
        start = line * plane.across
        for row in range(plane.bucket_start[start + first], plane.bucket_start[start + last + 1]):
            rows[count] = row
            shares[count] = (sensors[row, 0] - x) ** 2 + (sensors[row, 1] - y) ** 2 + sensors[row, 2]
            count += shares[count] <= reach * reach
    for entry in range(count):
        shares[entry] = min(1.0, sensors[rows[entry], 3] / (np.sqrt(shares[entry]) + plane.offset) ** 2)
    return count


@inner_kernel
def place_near_row(ground: Ground, row: int, stream: Ints) -> tuple[float, float]:
    """A random place, most often one that gives this row much of its need."""
    sites = ground.sites
    if len(sites.cost):
        count = float(sites.row_start[row + 1] - sites.row_start[row])
        rank = int((count + 1) ** uniform(stream)) - 1
        return float(sites.columns[sites.row_start[row] + rank]), 0.0
    sensor = ground.plane.sensors[row]
    return _scatter(ground.plane, sensor[0], sensor[1], sensor[4] * uniform(stream), stream)


@inner_kernel
def place_nearby(ground: Ground, x: float, y: float, row: int, stream: Ints) -> tuple[float, float]:
    """A random place close to that of a charger which powers `row`."""
    near = ground.sites.neighbours
    if len(near):
        return float(near[int(x), below(stream, near.shape[1])]), 0.0
    if len(ground.sites.cost):
        return place_near_row(ground, row, stream)
    return _scatter(ground.plane, x, y, 0.6 * ground.plane.sensors[row, 4] * uniform(stream) ** 3, stream)


@inner_kernel
def _scatter(plane: Plane, x: float, y: float, radius: float, stream: Ints) -> tuple[float, float]:
    x, y = x + radius * (2 * uniform(stream) - 1), y + radius * (2 * uniform(stream) - 1)
    return min(max(x, plane.area[0]), plane.area[2]), min(max(y, plane.area[1]), plane.area[3])
