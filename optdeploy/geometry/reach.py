"""Which positions reach which points."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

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
from .beams import Arcs, useful_headings
from .device import DeviceType
from .ground import Ground, ground_of
from .plane import TOLERANCE, distances, horizontal_radii, spatial_index
from .spots import Spots
from .walls import Walls

FEWER_SPOTS = "use a coarser grid, fewer sites or a shorter reach"
SOME_SPOTS = "give a grid or a list of sites"
BYTES_PER_PAIR = 70  # until they are a matrix
FEW_PAIRS = 10_000_000  # with no more points × positions, the pairs are listed without an estimate of memory
PAIRS_PER_BATCH = 500_000  # between looks at the clock
FEW_NEAREST = 8  # spots for each point: more than one, since a wall may block the nearest
# Estimates count the neighbours of about so many points or positions, so that they are quick at any size.
SAMPLED_POINTS, SAMPLED_POSITIONS = 500, 256


class Pairs(NamedTuple):
    """Points and spots that are in reach of each other."""

    point: Ints
    spot: Ints
    distance: Floats
    shape: tuple[int, int]
    loss: Floats | None = None  # in walls (dB)

    @classmethod
    def joined(cls, parts: "list[Pairs]") -> "Pairs":
        point, spot, distance, shapes, loss = zip(*parts, strict=True)
        known = [np.zeros(len(own)) if each is None else each for own, each in zip(point, loss, strict=True)]
        losses = None if all(each is None for each in loss) else np.concatenate(known)
        return cls(np.concatenate(point), np.concatenate(spot), np.concatenate(distance), shapes[0], losses)

    def take(self, kept: Bools | Ints) -> "Pairs":
        if kept.dtype == bool and kept.all():
            return self
        loss = None if self.loss is None else self.loss[kept]
        return Pairs(self.point[kept], self.spot[kept], self.distance[kept], self.shape, loss)

    def matrix(self, values: Floats | None = None) -> Any:
        """Points by spots, stored by columns: `values` for each pair, or ones."""
        places = self.point.astype(np.int32, copy=False), self.spot.astype(np.int32, copy=False)
        return sparse.csc_array((np.ones(len(self.point)) if values is None else values, places), self.shape)


@dataclass(frozen=True, eq=False)
class Reach:
    """What a type of device, standing on the `ground`, reaches of some `points` that lie `drop` below it."""

    points: Floats  # NaN for points that are known by their links alone
    device: DeviceType  # only `sectors` and `served` heed its beam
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
        return self.device.min_reach > 0 or self.facing is not None

    @property
    def is_plain(self) -> bool:
        """Whether each point is reached from a whole disc round it."""
        return self.ground.bare is self.ground and self.beam is None and not self.has_blind_zones

    @cached_property
    def bare(self) -> "Reach":
        """The same without a floor plan, a beam or blind zones. It reaches no less."""
        if self.is_plain:
            return self
        return replace(self.changed(beam=None, min_reach=0), ground=self.ground.bare, facing=None)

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
    def headings(self) -> float:
        """About how many of a position's useful headings serve a point in its reach."""
        return 1 + self.crowding * self.beam / 360 if self.beam else 1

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
            most = self.radius if radii is None else radii[pairs.spot]
            most = most if self.own is None else np.minimum(most, self.own[pairs.point])
            return pairs.take(pairs.distance <= most + TOLERANCE)

        pairs = near(pairs)
        if self.device.min_reach:
            pairs = pairs.take(pairs.distance >= self.device.min_reach - TOLERANCE)
        if self.facing is not None:
            pairs = pairs.take(self.faces(pairs.point, xy[pairs.spot]))
        if walls := self.walls:
            return near(self.weakened(pairs, walls.losses(self.points[pairs.point], xy[pairs.spot])))
        return pairs

    def faces(self, rows: Ints, low: Floats, high: Floats | None = None, *, wholly: bool = False) -> Bools:
        """Whether each of those points receives from its position, or from some or all of its rectangle."""
        assert self.device.receiver_beam and self.facing is not None
        arcs = Arcs.of(self.device.receiver_beam, self.points[rows], low, high, wholly)
        return arcs.hold(self.facing[rows] + 180)  # the arcs are of bearings towards the points

    def weakened(self, pairs: Pairs, loss: Floats) -> Pairs:
        """Without the pairs that nothing passes. Under "range", a loss stretches the distance."""
        pairs = pairs._replace(loss=loss).take(passes := loss < OPAQUE)
        if self.device.signal != "range":
            return pairs
        # A checker may round the other way.
        stretch = 10 ** (0.1 / self.device.exponent * (1 - 1e-14) * loss[passes])
        return pairs._replace(distance=pairs.distance * stretch)

    def sectors(self, pairs: Pairs, low: Floats, high: Floats | None = None) -> tuple[Pairs, Ints, Floats]:
        """Pairs with a spot for each useful heading at each position, or in each rectangle up to `high`.

        Also returns the place and the heading of each such spot. Without a beam, the places are the spots.
        """
        if self.beam is None:
            return pairs, np.arange(len(low)), np.zeros(len(low))
        arcs = Arcs.of(self.beam, self.points[pairs.point], low[pairs.spot], _rows(high, pairs.spot))
        members, sector, place, heading = arcs.sectors(pairs.spot)
        return pairs.take(members)._replace(spot=sector, shape=(len(self.points), len(place))), place, heading

    def useful_headings(
        self, pairs: Pairs, low: Floats, high: Floats | None, avoided: Floats, avoids_points: bool
    ) -> tuple[Ints, Floats]:
        """The headings from which no turn serves more points and misses more `avoided` ones, with places.

        The places are as for `sectors`. A beam that `avoids_points` may have to miss any of those too.
        """
        assert self.beam is not None
        counts = np.bincount(pairs.spot, minlength=len(low)).astype(float)
        entries = (counts * (1 + avoids_points) + len(avoided)) @ (counts * self.beam / 360 + 1)
        within(entries, MAX_NONZEROS, "pairs of points and headings", FEWER_SPOTS, each=BYTES_PER_PAIR)
        place, xy = np.arange(len(low)).repeat(len(avoided)), np.tile(avoided, (len(low), 1))
        if avoids_points:
            place, xy = np.r_[place, pairs.spot], np.vstack([xy, self.points[pairs.point]])
        wanted = Arcs.of(self.beam, self.points[pairs.point], low[pairs.spot], _rows(high, pairs.spot))
        hit = Arcs.of(self.beam, xy, low[place], _rows(high, place), wholly=True)
        return useful_headings((wanted, pairs.spot), (hit, place), len(low))

    def served(self, spots: Spots, run: Run | None = None) -> Pairs:
        """From spots that, with a beam, have their headings."""
        if self.beam is None or spots.heading is None:
            return self.pairs(spots.xy, spots.reach, run)
        # The headings of one position follow each other, and share its paths.
        facts = spots.xy if spots.reach is None else np.column_stack([spots.xy, spots.reach])
        first = np.flatnonzero(np.diff(facts, axis=0, prepend=np.nan).any(axis=1))
        pairs = self.pairs((places := spots.take(first)).xy, places.reach, run)
        arcs = Arcs.of(self.beam, self.points[pairs.point], places.xy[pairs.spot])
        pair, spot = arcs.holding(spots.heading, first[pairs.spot], np.r_[first[1:], len(spots)][pairs.spot])
        return pairs.take(pair)._replace(spot=spot, shape=(len(self.points), len(spots)))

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


def _rows(corners: Floats | None, rows: Ints) -> Floats | None:
    return None if corners is None else corners[rows]


@lean_kernel
def _count(xy: Floats, x: Floats, y: Floats, squared_radii: Floats, counts: Ints) -> None:
    for row in range(len(xy)):
        across, up, count = xy[row, 0], xy[row, 1], 0
        for point in range(len(x)):
            count += (x[point] - across) ** 2 + (y[point] - up) ** 2 <= squared_radii[point]
        counts[row] = count
