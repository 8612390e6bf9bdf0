"""Which positions reach which points."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from optdeploy.core import (
    MAX_NONZEROS,
    OPAQUE,
    Bools,
    Floats,
    Instance,
    Ints,
    Links,
    Run,
    lean_kernel,
    within,
)
from .aiming import aimable, aimed
from .beams import Arcs
from .cells import Cells
from .device import DeviceType
from .ground import Ground, ground_of
from .pairs import BYTES_PER_PAIR, FEWER_SPOTS, Pairs, Places
from .patterns import WIDEST_RANGE
from .plane import TOLERANCE, distances, horizontal_radii, spatial_index
from .spots import Spots
from .walls import Walls
from .worst_case import Worst, worst_mountings

FEW_PAIRS = 10_000_000  # with no more points × positions, the pairs are listed without an estimate of memory
PAIRS_PER_BATCH = 500_000  # between looks at the clock
FEW_NEAREST = 8  # spots for each point: more than one, since a wall may block the nearest
# Estimates count the neighbours of about so many points or positions, so that they are quick at any size.
SAMPLED_POINTS, SAMPLED_POSITIONS = 500, 256
SLOW_WORST_CASE, SLOW_ARCS = 3, 8


@dataclass(frozen=True, eq=False)
class Reach:
    """What a type of device, standing on the `ground`, reaches of some `points` that lie `drop` below it."""

    points: Floats  # NaN for points that are known by their links alone
    device: DeviceType  # a pair is in reach if some heading of its beam serves it
    ground: Ground
    drop: Floats
    links: Links | None = None
    own: Floats | None = None  # where the points' radii differ; none exceeds the device's reach
    facing: Floats | None = None  # the points' headings, where the device has a receiver's beam

    @classmethod
    def of(cls, instance: Instance, device: DeviceType | None = None) -> "Reach":
        """By default, of the type that serves the instance's points."""
        device, points = device or instance.parameters.device, instance.points
        xy = points.xy if "x" in points else np.full((len(points), 2), np.nan)
        facing = points["heading"] if device.receiver_beam else None
        return cls(xy, device, ground_of(instance), device.drops(points), instance.links, facing=facing)

    @property
    def radius(self) -> float:
        return self.device.reach

    @property
    def beam(self) -> float | None:
        return self.device.beam

    def changed(self, **terms: Any) -> "Reach":
        """The same with other fields of the device's type."""
        return replace(self, device=replace(self.device, **terms))

    def to(self, points: Floats) -> "Reach":
        """The same reach to other positions, at the devices' own height. They receive from all sides."""
        return replace(self, points=points, drop=np.zeros(len(points)), links=None, own=None, facing=None)

    def among(self, rows: Any) -> "Reach":
        """The same reach to some of the points."""
        points, own = self.points[rows], None if self.own is None else self.own[rows]
        if links := self.links:
            number = np.full(len(self.points), -1)
            number[rows] = np.arange(len(points))
            kept = number[links.point] >= 0
            links = Links(links.site[kept], number[links.point[kept]], links.distance[kept])
        facing = None if self.facing is None else self.facing[rows]
        return replace(self, points=points, drop=self.drop[rows], links=links, own=own, facing=facing)

    def radius_of(self, rows: Any = slice(None)) -> Any:
        """Of these points: one number for all, or an array."""
        return self.radius if self.own is None else self.own[rows]

    @property
    def horizontal_radii(self) -> Floats:
        """How far aside a device may stand from each point."""
        return horizontal_radii(self.radius_of(), self.drop)

    @property
    def walls(self) -> Walls | None:
        signal = self.device.signal
        return self.ground.walls(opaque=signal == "sight") if signal else None

    @property
    def has_blind_zones(self) -> bool:
        """Whether some near positions miss a point even without walls, however a beam is turned."""
        return self.device.min_reach > 0 or self.facing is not None or self.has_limited_aim

    @property
    def has_limited_aim(self) -> bool:
        """Whether it has a beam that may be unable to face a point."""
        device = self.device
        is_limited = (
            device.is_smooth or device.tolerance or device.aim_tolerance or self.ground.is_along_walls
        )
        return bool(device.beam and is_limited)

    @property
    def is_by_distance(self) -> bool:
        """Whether a position's distance from a point alone says if it can serve it."""
        return not (self.walls or self.has_blind_zones or self.device.tolerance)

    @property
    def is_plain(self) -> bool:
        """Whether each point is reached from a whole disc round it."""
        return self.ground.bare is self.ground and self.beam is None and self.is_by_distance

    @cached_property
    def all_round(self) -> "Reach":
        """The same without a beam."""
        return self.changed(beam=None, is_smooth=False) if self.has_limited_aim else self

    @cached_property
    def bare(self) -> "Reach":
        """The same without a floor plan, a beam, blind zones or a tolerance. It reaches no less."""
        if self.is_plain:
            return self
        return replace(
            self.changed(beam=None, is_smooth=False, min_reach=0, tolerance=0),
            ground=self.ground.bare,
            facing=None,
        )

    @property
    def shortened(self) -> "Reach":
        """With the tolerance taken off each disc's radius, so that the methods for plain discs apply."""
        aside = horizontal_radii(self.radius_of() + TOLERANCE, self.drop) - self.device.tolerance
        return replace(self.changed(tolerance=0), own=np.hypot(aside, self.drop) - TOLERANCE)

    @cached_property
    def index(self) -> Any:
        return spatial_index(self.points)

    @cached_property
    def closest(self) -> Floats:
        """The position on the ground that is nearest to each point."""
        return self.ground.nearest(self.points)

    @cached_property
    def crowding(self) -> float:
        """How many points lie in a point's own disc: the root mean square, to stress dense parts."""
        rows = slice(None, None, 1 + len(self.points) // SAMPLED_POINTS)
        counts = self.index.query_ball_point(
            self.points[rows], self.horizontal_radii[rows], return_length=True
        )
        return float(np.sqrt(np.mean(np.square(counts, dtype=float)))) if len(counts) else 0.0

    @property
    def entries_per_pair(self) -> float:
        """About how many headings serve a point from a position, plus what makes a pair slow."""
        device = self.device
        if self.beam and device.is_smooth and device.law:
            return 360 / (WIDEST_RANGE * self.beam) * self.slowness
        return self.slowness + (self.crowding * self.beam / 360 if self.beam else 0)

    @property
    def slowness(self) -> float:
        """How many times as long a pair takes as without the tolerance, roughly."""
        if not (self.device.tolerance and (self.walls or self.device.is_smooth)):
            return 1
        return SLOW_ARCS if self.device.is_smooth and not self.device.law else SLOW_WORST_CASE

    def apart_from(self, xy: Floats) -> Floats:
        """How far aside each point is from the nearest of these positions."""
        return spatial_index(xy).query(self.points)[0]

    def distances(self, rows: Any, xy: Floats) -> Floats:
        """From the points in `rows` to devices at `xy`; the two broadcast."""
        return np.hypot(distances(self.points[rows], xy), self.drop[rows])

    def with_drop(self, rows: Ints, aside: Floats) -> Floats:
        """From the points in `rows` to devices that stand so far aside."""
        return np.hypot(aside, self.drop[rows]) if self.drop.any() else aside

    def pairs(self, xy: Floats, radii: Floats | None = None, run: Run | None = None) -> Pairs:
        """With devices at these positions, which under measured links are all of the instance's sites.

        `radii` gives each a reach of its own, which a point's own radius still limits. A `run` that stops
        ends the work, unless that is little.
        """
        shape = len(self.points), len(xy)
        radius = (self.radius if radii is None else radii.max(initial=0)) + 2 * TOLERANCE
        if self.links:
            pairs = Pairs(self.links.point, self.links.site, self.links.distance, shape)
            return self._arriving(pairs, xy, radii)

        def among(first: int, last: int) -> Pairs:
            index = spatial_index(xy[first:last])
            found = self.index.sparse_distance_matrix(index, radius, output_type="ndarray")
            distance = self.with_drop(found["i"], found["v"])
            found["j"] += first
            return self._arriving(Pairs(found["i"], found["j"], distance, shape), xy, radii)

        is_large = shape[0] * shape[1] > (PAIRS_PER_BATCH if run else FEW_PAIRS)
        count = self.estimated_pairs(xy, radius) if is_large else 0
        within(count, MAX_NONZEROS, "pairs in reach", FEWER_SPOTS, each=BYTES_PER_PAIR)
        if not run or count <= PAIRS_PER_BATCH:
            return among(0, len(xy))
        parts, size = [], math.ceil(len(xy) * PAIRS_PER_BATCH / count)
        for first in range(0, len(xy), size):
            part = among(first, first + size)
            # In a matrix's order, since making one cannot be cut short.
            parts.append(part.take(np.argsort(part.spot * shape[0] + part.point)))
            run.checkpoint()
        return Pairs.joined(parts)

    def pairs_of(self, point: Ints, spot: Ints, xy: Floats, radii: Floats | None = None) -> Pairs:
        """Those of the given pairs that are in reach."""
        shape = len(self.points), len(xy)
        return self._arriving(Pairs(point, spot, self.distances(point, xy[spot]), shape), xy, radii)

    def nearest_pairs(self, spots: Spots) -> Pairs:
        """Some of the pairs, at once: those of each point's few nearest spots. Not for measured links."""
        nearest = spatial_index(spots.xy).query(self.points, range(1, min(FEW_NEAREST, len(spots)) + 1))[1]
        point = np.arange(len(self.points)).repeat(nearest.shape[1])
        return self.pairs_of(point, nearest.ravel(), spots.xy, spots.reach)

    def _arriving(self, pairs: Pairs, xy: Floats, radii: Floats | None) -> Pairs:
        def near(pairs: Pairs) -> Pairs:
            return pairs.take(pairs.distance <= self.longest(pairs, radii) + TOLERANCE)

        pairs, places = near(pairs), Places(Cells(xy, xy), radii)
        if self.device.min_reach:
            pairs = pairs.take(pairs.distance >= self.device.min_reach - TOLERANCE)
        if self.facing is not None:
            pairs = pairs.take(self.faces(pairs.point, xy[pairs.spot]))
        if walls := self.walls:
            pairs = near(self.weakened(pairs, walls.losses(self.points[pairs.point], xy[pairs.spot])))
        pairs = self.within_tolerance(pairs, places)
        return aimable(self, pairs, places) if self.has_limited_aim else pairs

    def faces(self, rows: Ints, low: Floats, high: Floats | None = None, *, wholly: bool = False) -> Bools:
        """Whether each of those points receives from its position, or from some or all of its rectangle."""
        assert self.device.receiver_beam and self.facing is not None
        arcs = Arcs.of(self.device.receiver_beam, self.points[rows], low, high, wholly)
        return arcs.hold(self.facing[rows] + 180)  # the arcs are of bearings towards the points

    def weakened(self, pairs: Pairs, loss: Floats) -> Pairs:
        """Without the pairs that nothing passes. Under "range", a loss stretches the distance."""
        pairs = pairs._replace(loss=loss).take(passes := loss < OPAQUE)
        return pairs._replace(distance=pairs.distance * self.stretch(loss[passes]))

    def stretch(self, loss: Floats) -> Floats | float:
        if self.device.signal != "range":
            return 1.0
        return 10 ** (0.1 / self.device.exponent * (1 - 1e-14) * loss)  # a checker may round the other way

    def longest(self, pairs: Pairs, radii: Floats | None) -> Any:
        """The reach for each pair, or one for all."""
        most = self.radius if radii is None else radii[pairs.spot]
        return most if self.own is None else np.minimum(most, self.own[pairs.point])

    def links_of(self, pairs: Pairs, places: Places) -> Floats:
        """As `worst_mountings` takes them."""
        cells, (point, spot) = places.cells, pairs[:2]
        return np.column_stack([cells.centres[spot], cells.radii[spot], self.points[point], self.drop[point]])

    def within_tolerance(self, pairs: Pairs, places: Places) -> Pairs:
        """Those that may hold at every mounting of some device in the place, each at its worst."""
        device = self.device
        if not device.tolerance:
            return pairs
        worst = worst_mountings(device, self.walls, self.links_of(pairs, places))
        pairs = self.as_mounted(pairs, worst)
        longest = self.longest(pairs, places.reach) + TOLERANCE
        fails = np.fmax(pairs.distance, self.with_drop(pairs.point, worst.farthest)) > longest
        fails |= self.with_drop(pairs.point, worst.nearest) < device.min_reach - TOLERANCE
        fails |= worst.loss >= OPAQUE
        if device.receiver_beam and self.facing is not None:
            arcs = Arcs.around(device.receiver_beam, worst.first + worst.width, -worst.width)
            fails |= worst.is_known & ~arcs.hold(self.facing[pairs.point] + 180)
        return pairs.take(~fails)

    def as_mounted(self, pairs: Pairs, worst: Worst) -> Pairs:
        """With the distance and the loss of each worst mounting that is known."""
        loss = np.minimum(worst.loss, OPAQUE)
        with np.errstate(over="ignore"):
            distance = self.with_drop(pairs.point, worst.aside) * self.stretch(loss)
        return pairs._replace(
            distance=np.where(worst.is_known, distance, pairs.distance),
            loss=np.where(worst.is_known, loss, 0 if pairs.loss is None else pairs.loss),
        )

    def served(self, spots: Spots, run: Run | None = None) -> Pairs:
        """From spots that, with a beam, have their headings."""
        if self.beam is None or spots.heading is None:
            return self.pairs(spots.xy, spots.reach, run)
        own = spots.take(first := first_of_each(spots.xy, spots.reach))
        pairs = self.all_round.pairs(own.xy, own.reach, run)
        return aimed(self, pairs, Places(Cells(own.xy, own.xy), own.reach), first, spots.heading)

    def estimated_pairs(self, xy: Floats, radius: float) -> float:
        """How many pairs lie within `radius`, judged from a few hundred of the positions."""
        if not len(xy):
            return 0.0
        sample = xy[:: max(1, len(xy) // SAMPLED_POSITIONS)]
        return float(self.index.query_ball_point(sample, radius, return_length=True).mean() * len(xy))

    def nearest(self, spots: Spots | None, usable: Bools | None = None) -> Floats:
        """How far each point is from the nearest of the `usable` spots or, without spots, from the area.

        Walls and zones play no part, so no device is nearer.
        """
        if spots is None:
            return self.distances(slice(None), self.bare.closest)
        usable = np.ones(len(spots), bool) if usable is None else usable
        if not self.links:
            return np.hypot(self.apart_from(spots.xy[usable]), self.drop)
        nearest, kept = np.full(len(self.points), np.inf), usable[self.links.site]
        np.minimum.at(nearest, self.links.point[kept], self.links.distance[kept])
        return nearest

    def count(self, xy: Floats, rows: Ints, radii: Any) -> Ints:
        """For each position, how many of the points in `rows` have it within their own radius.

        Walls play no part.
        """
        counts, aside = np.zeros(len(xy), np.int64), radii * np.abs(radii) - self.drop[rows] ** 2
        x, y = self.points[rows].T.copy()
        _count(xy, x, y, aside, counts)
        return counts


def first_of_each(*facts: Floats | None) -> Ints:
    """Of each run of equal rows. The headings of one place follow each other, and share its paths."""
    rows = np.column_stack([each for each in facts if each is not None])
    return np.flatnonzero(np.diff(rows, axis=0, prepend=np.nan).any(axis=1))


@lean_kernel
def _count(xy: Floats, x: Floats, y: Floats, squared_radii: Floats, counts: Ints) -> None:
    for row in range(len(xy)):
        across, up, count = xy[row, 0], xy[row, 1], 0
        for point in range(len(x)):
            count += (x[point] - across) ** 2 + (y[point] - up) ** 2 <= squared_radii[point]
        counts[row] = count
