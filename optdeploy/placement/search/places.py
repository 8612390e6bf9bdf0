"""Where the search may put a device and whom it then serves: one interface for spots and for the plane."""

import math
from typing import Any, NamedTuple

import numpy as np

from optdeploy.core import Area, Floats, Ints, inline_kernel, randint, uniform
from optdeploy.cover import Cover, Incidence
from optdeploy.geometry import TOLERANCE, Buckets, Law, Spots, delivered, gather, rows_of, sorted_buckets
from optdeploy.geometry.plane import horizontal_radii, inside, spatial_index
from ..model import Model
from .beam import Beam, aim, bearing, some_turn
from .floor import Floor, allows, weaken

# The last three count where there is no spot.
PLACE = np.dtype([("spot", np.int64), ("x", float), ("y", float), ("heading", float)])
NO_SPOT, BARRED = -1, -2  # the second for a position at which no device may stand
NEIGHBOURS = 12  # of a spot; on a grid, those within two steps
SHIFT = 0.6  # of a stride, at most. Most shifts are far shorter, since a nearly tight layout takes no others
# A beam's shift turns it until a point is at its edge, turns it a little, puts it on a point, or moves it
# round one. The rest only move it. These are the sums of their shares.
TO_EDGE, TURN, ONTO, ROUND = 0.1, 0.3, 0.45, 0.7
AT_HOME = 0.6  # of new beams. One that stands on a point serves it whatever its heading
_NO_INDICES, _NO_NUMBERS = np.zeros(0, np.uint32), np.zeros(0)

Place = tuple[int, float, float, float]
Layout = Any  # an array of PLACE, with one entry for each device


def on_spots(spots: Ints) -> Layout:
    layout = np.zeros(len(spots), PLACE)
    layout["spot"] = spots
    return layout


def at_positions(spots: Spots) -> Layout:
    layout = on_spots(np.full(len(spots), NO_SPOT))
    layout["x"], layout["y"] = spots.xy.T
    layout["heading"] = 0 if spots.heading is None else np.radians(spots.heading)
    return layout


class Plane(NamedTuple):
    """The points with a need, in the order of their buckets."""

    buckets: Buckets = Buckets.over((0, 0, 0, 0), np.zeros((0, 2)), [1])
    drop: Floats = _NO_NUMBERS
    per_need: Floats = _NO_NUMBERS
    stride: Floats = _NO_NUMBERS  # of a typical move near each: to where a device gives half the need
    box: Area = (0.0, 0.0, 0.0, 0.0)
    law: Law = Law(0.0, 0.0, 0.0)
    most_in_reach: int = 0
    homes: Floats = np.zeros((0, 2))  # of each point: new devices for it are tried near here
    floor: Floor = Floor()
    beam: Beam = Beam()

    @classmethod
    def of(cls, model: Model, homes: Floats) -> tuple["Plane", Ints]:
        """Also returns that order of the model's targets."""
        reach, law = model.targets, model.reach.device.law
        assert law is not None
        order, buckets, most = sorted_buckets(reach.points, reach.radius)
        drop, need = reach.drop[order], model.need[model.rows][order]
        stride = np.maximum(model.serving_distances(0.5)[order], drop + law.offset)
        stride = np.minimum(stride, horizontal_radii(reach.radius, drop))
        # Half the tolerance, so that rounding cannot set the checker against the search.
        law = law._replace(reach=reach.radius + TOLERANCE / 2)
        terms = homes[order], Floor.of(reach, buckets.xy), Beam.of(reach.device)
        return cls(buckets, drop, 1 / need, stride, reach.ground.box, law, most, *terms), order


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
        most = int(np.diff(view.column_start).max(initial=0))
        return cls(cover.cost, view, cover.matrix.data, near.astype(np.uint32), most)


class Places(NamedTuple):
    """One of the two is empty."""

    plane: Plane
    listed: Listed

    def for_another_thread(self) -> "Places":
        return self._replace(plane=self.plane._replace(buckets=self.plane.buckets.for_another_thread()))


@inline_kernel
def price_at(places: Places, spot: int) -> float:
    return 1.0 if spot < 0 else places.listed.cost[spot]


@inline_kernel
def shares_at(places: Places, place: Place, rows: Ints, shares: Floats) -> int:
    """Write the rows that a device at this place serves and its share of each; return their number."""
    (spot, x, y, heading), plane, listed, count = place, places.plane, places.listed, 0
    if spot != NO_SPOT:
        for entry in range(listed.entries.column_start[spot], listed.entries.column_start[spot + 1]):
            rows[count], shares[count] = listed.entries.rows[entry], listed.shares[entry]
            count += 1
        return count
    for row in plane.buckets.found[0, : gather(plane.buckets, 0, x, y, plane.law.reach)]:
        watts = delivered(plane.law, x, y, plane.buckets.xy, row, plane.drop[row])
        rows[count], shares[count] = row, watts * plane.per_need[row]
        count += watts > 0
    if plane.beam.degrees:
        count = aim(plane.beam, plane.buckets.xy, plane.drop, x, y, heading, rows, shares, count)
    if len(plane.floor.start):
        weaken(plane.floor, plane.buckets.xy, x, y, rows, shares, count)
    for entry in range(count):
        shares[entry] = min(shares[entry], 1.0)
    return count


@inline_kernel
def place_near_row(places: Places, row: int, stream: Ints) -> Place:
    """A random place, most often one that gives this row much of its need."""
    plane, view = places.plane, places.listed.entries
    if len(places.listed.cost):
        rank = int((float(view.row_start[row + 1] - view.row_start[row]) + 1) ** uniform(stream)) - 1
        return np.int64(view.columns[view.row_start[row] + rank]), 0.0, 0.0, 0.0  # type: ignore[return-value]
    x, y = plane.homes[row, 0], plane.homes[row, 1]
    if plane.beam.degrees and uniform(stream) < AT_HOME:
        return _checked(plane, x, y, math.tau * uniform(stream))
    x, y = _scatter(plane, x, y, plane.stride[row] * uniform(stream), stream)
    heading = (
        bearing(plane.buckets.xy, row, x, y) + some_turn(plane.beam, stream) if plane.beam.degrees else 0.0
    )
    return _checked(plane, x, y, heading)


@inline_kernel
def place_nearby(places: Places, place: Place, row: int, stream: Ints) -> Place:
    """A random place close to that of a device which serves `row`."""
    (spot, x, y, heading), plane, near = place, places.plane, places.listed.neighbours
    if len(near):
        return np.int64(near[spot, randint(stream, near.shape[1])]), 0.0, 0.0, 0.0  # type: ignore[return-value]
    if spot != NO_SPOT:
        return place_near_row(places, row, stream)
    draw, xy = uniform(stream) if plane.beam.degrees else 1.0, plane.buckets.xy
    if draw < TO_EDGE:
        half = math.radians(plane.beam.degrees) / 2
        return NO_SPOT, x, y, bearing(xy, row, x, y) + (half if draw < TO_EDGE / 2 else -half)
    if draw < TURN:
        return NO_SPOT, x, y, heading + some_turn(plane.beam, stream) * uniform(stream) ** 2
    if draw < ONTO:
        return _checked(plane, plane.homes[row, 0], plane.homes[row, 1], heading)
    new_x, new_y = _scatter(plane, x, y, SHIFT * plane.stride[row] * uniform(stream) ** 3, stream)
    if draw < ROUND:
        heading += bearing(xy, row, new_x, new_y) - bearing(xy, row, x, y)
    return _checked(plane, new_x, new_y, heading)


@inline_kernel
def _scatter(plane: Plane, x: float, y: float, radius: float, stream: Ints) -> tuple[float, float]:
    return inside(plane.box, x + radius * (2 * uniform(stream) - 1), y + radius * (2 * uniform(stream) - 1))


@inline_kernel
def _checked(plane: Plane, x: float, y: float, heading: float) -> Place:
    is_allowed = not len(plane.floor.anchors) or allows(plane.floor, x, y)
    return NO_SPOT if is_allowed else BARRED, x, y, heading
