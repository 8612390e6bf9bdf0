"""Proves that every position of the regions is served, or finds some that are not.

The regions are cut into triangles, and each is judged in its worst case. One that is in doubt is cut again:
along the edge of a shadow if that alone leaves the doubt, and otherwise in half. models/areas.md has the
argument.
"""

import itertools
from typing import NamedTuple

import numpy as np

from optdeploy.core import OPAQUE, Bools, Floats, Instance, Ints
from ..areas import LEAST_CLEARANCE, halved, is_clear, region_triangles
from ..device import Signal
from ..plane import TOLERANCE, spatial_index
from ..shapes import nearby_segments
from .mountings import Links, Mounted, excess_within, worst_mountings
from .paths import pattern_loss
from .shadows import THICKNESS, Shadows, behind_segments, cross, nearest_on_segments, outside_beams

PRECISION = 1e-7, 1e-5  # relative, of a least service; and under a tolerance or a smooth beam
GRAIN = 1e-9, 1e-14  # metres, and a share of the extent. Lines and corners that are nearer count as meeting
INWARDS = 1e-3  # a triangle is probed at its centre, and this share of the way there from each corner
DETAIL = 1 / 8  # of a first triangle's side. Once it has a gap, smaller parts would only trace that
FIRST_BATCH = 20_000  # pairs of a triangle and a device, about
MOST_IN_DOUBT = 2_000_000  # pairs and shadows. It takes more only where no margin is left along a whole curve
COSTLIER = 10  # times, is a pair under a tolerance
DEEP, EASY = 16, 1000  # after so many cuts, the precision for mountings gives way to more pairs than this


class Sources(NamedTuple):
    """Devices, with each term as an array."""

    xy: Floats
    reach: Floats
    signal: Signal
    heading: Floats | None = None
    beam: Floats | None = None
    min_reach: Floats | None = None
    exponent: Floats | None = None
    gain: Floats | None = None  # under "power"
    offset: Floats | None = None
    type: Ints | None = None
    point_reach: Floats | None = None  # types by points, where those limit the reach
    mounted: Mounted | None = None  # under a tolerance or a smooth beam. `beam` is then what every turn holds


class Positions(NamedTuple):
    """In regions, each with its row among the points. The worst served comes first."""

    xy: Floats
    row: Ints

    @classmethod
    def joined(cls, *parts: "Positions") -> "Positions":
        return cls(*map(np.concatenate, zip(NO_POSITIONS, *parts, strict=True)))

    def take(self, rows: Bools | Ints | slice) -> "Positions":
        return Positions(self.xy[rows], self.row[rows])


NO_POSITIONS: Positions = Positions(np.zeros((0, 2)), np.zeros(0, np.int64))


def unserved_positions(
    instance: Instance, sources: Sources, need: Floats, near: Floats | None = None
) -> Positions:
    """None only if all are proven to have their row's `need`: so many devices, or that power.

    It also lists a position whose margin is too small to prove. It may look only in reach of those `near`.
    """
    return _Proof(instance, sources, need).positions(near)


def least_service(
    instance: Instance, sources: Sources, need: Floats, *, of_each: bool = False
) -> tuple[float, Positions]:
    """A service that every position is proven to have, and one that has hardly more, or one in each region.

    Service is power over the need, or else the reach over the distance, through walls, of the last device
    that is needed. Without that device in reach it is 0.
    """
    proof = _Proof(instance, sources, need, np.arange(len(need)) * of_each)
    xy, row = proof.positions()
    first = np.sort(np.unique(row * of_each, return_index=True)[1])
    return float(proof.level.min()), Positions(xy[first], row[first])


class _Triangles(NamedTuple):
    """With their pairs of a triangle and a device in reach, and the shadows whose edges may cross those."""

    corners: Floats
    row: Ints
    root: Ints  # the first triangle, from which each was cut
    triangle: Ints  # of each pair
    device: Ints
    loss: Floats  # that all its paths have
    pair: Ints  # of each such shadow
    shadow: Ints

    def with_pairs(self, kept: Bools) -> "_Triangles":
        own = kept[self.pair]
        pairs = self.triangle[kept], self.device[kept], self.loss[kept]
        shadows = (kept.cumsum() - 1)[self.pair[own]], self.shadow[own]
        return _Triangles(self.corners, self.row, self.root, *pairs, *shadows)

    def take(self, kept: Bools) -> "_Triangles":
        rest = self.with_pairs(kept[self.triangle])
        triangle = (kept.cumsum() - 1)[rest.triangle]
        corners, row, root = self.corners[kept], self.row[kept], self.root[kept]
        return rest._replace(corners=corners, row=row, root=root, triangle=triangle)

    def split(self, edge: Ints, share: Floats) -> "_Triangles":
        triangle, pair = self.triangle, self.pair
        return _Triangles(
            halved(self.corners, edge, share),
            np.tile(self.row, 2),
            np.tile(self.root, 2),
            np.r_[triangle, triangle + len(self.row)],
            np.tile(self.device, 2),
            np.tile(self.loss, 2),
            np.r_[pair, pair + len(triangle)],
            np.tile(self.shadow, 2),
        )


class _Proof:
    """It proves a service of 1; or, for each `group` of rows, as high a `level` as it can."""

    def __init__(self, instance: Instance, sources: Sources, need: Floats, group: Ints | None = None) -> None:
        self._instance, self._need, self._group = instance, need, group
        corners, row = region_triangles(instance)
        self._origin = corners[0, 0]  # far coordinates would leave no digits for the tolerance
        self._corners, self._row = corners[need[row] > 0] - self._origin, row[need[row] > 0]
        self._sources = sources._replace(xy=sources.xy - self._origin)
        self._mounted = mounted = sources.mounted and sources.mounted._replace(xy=self._sources.xy)
        self._may_move = mounted is not None and bool(mounted.tolerance.any())
        self._grain = GRAIN[0] + GRAIN[1] * np.abs(self._corners).max(initial=0)
        self._drop = instance.parameters.device.drops(instance.points)
        self.level = np.full(len(need), 1.0 if group is None else np.inf)
        self._found = [(*NO_POSITIONS, np.zeros(0))]

    def positions(self, near: Floats | None = None) -> Positions:
        corners, row = self._small_triangles()
        index, reach = spatial_index(self._sources.xy), self._sources.reach.max(initial=0)
        centres = corners.mean(axis=1)
        radii = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1) + reach + 2 * TOLERANCE
        if near is not None:
            kept = spatial_index(near - self._origin).query(centres)[0] <= radii
            corners, row, centres, radii = corners[kept], row[kept], centres[kept], radii[kept]
        self._finest, self._is_refuted = DETAIL * _sides(corners).max(axis=1), np.zeros(len(row), bool)
        batch = (1 + index.query_ball_point(centres, radii, return_length=True)).cumsum() // FIRST_BATCH
        for own in np.split(np.arange(len(row)), np.flatnonzero(np.diff(batch)) + 1):
            lists = index.query_ball_point(centres[own], radii[own])
            triangle = np.arange(len(own)).repeat([*map(len, lists)])
            device, none = np.concatenate([[], *lists]).astype(np.int64), np.zeros(0, np.int64)
            loss = np.zeros(len(device))
            part = _Triangles(corners[own], row[own], own, triangle, device, loss, none, none)
            part = self._with_shadows(self._in_reach(part))
            with np.errstate(divide="ignore", over="ignore"):
                for cuts in itertools.count():
                    if not len(part.row):
                        break
                    if cuts > DEEP and self._mounted is not None and self._group is not None:
                        self._give_way(part)
                    part = self._refined(self._in_reach(self._with_sure_losses(part)))
        xy, row, service = map(np.concatenate, zip(*self._found, strict=True))
        order = np.argsort(service, kind="stable")
        return Positions(xy[order] + self._origin, row[order])

    def _small_triangles(self) -> tuple[Floats, Ints]:
        """So that each has few devices and walls to begin with."""
        corners, row, sources = self._corners, self._row, self._sources
        extent = np.ptp(corners.reshape(-1, 2), axis=0).max() if len(row) else 0
        longest = max(sources.reach.max(initial=0) / 2, extent / (8 + 4 * np.sqrt(len(sources.xy))))
        while (large := (sides := _sides(corners)).max(axis=1) > longest).any():
            corners = np.vstack([corners[~large], halved(corners[large], sides[large].argmax(axis=1))])
            row = np.r_[row[~large], row[large], row[large]]
        return corners, row

    def _with_shadows(self, part: _Triangles) -> _Triangles:
        import shapely

        instance, sources, device = self._instance, self._sources, part.device
        xy, none, slack = sources.xy[device], np.zeros(0, np.int64), 3 * self._grain
        found = [(Shadows(np.zeros((0, 4, 3)), np.zeros(0)), none)]
        if sources.heading is not None and sources.beam is not None:
            found.append(outside_beams(xy, sources.heading[device], sources.beam[device], slack))
        if beam := instance.parameters.device.receiver_beam:
            backwards = instance.points["heading"][part.row[part.triangle]] % 360 + 180
            found.append(outside_beams(xy, backwards, np.full(len(xy), beam), slack))
        if (floor := instance.floor) and floor.walls:
            ends = np.concatenate([part.corners[part.triangle], xy[:, None]], axis=1) + self._origin
            hulls = shapely.convex_hull(shapely.linestrings(ends))
            pair, segment = nearby_segments(floor, hulls, 2 * THICKNESS)
            loss = floor.segments.loss[segment]
            pair, segment, loss = pair[loss > 0], segment[loss > 0], loss[loss > 0]
            loss = np.full(len(loss), OPAQUE) if sources.signal == "sight" else loss
            found.append((behind_segments(xy[pair], floor.segments.ends[segment] - self._origin, loss), pair))
        shadows, pairs = zip(*found, strict=True)
        self._shadows, pair = Shadows.joined(*shadows), np.concatenate(pairs)
        return part._replace(pair=pair, shadow=np.arange(len(pair)))

    def _with_sure_losses(self, part: _Triangles) -> _Triangles:
        """Without the shadows that hold all of a triangle, or none of it."""
        depth = self._shadows.depths(part.shadow, part.corners[part.triangle[part.pair]])
        meets = (depth > self._grain).any(axis=2).all(axis=1)
        holds = meets & (depth >= -self._grain).all(axis=(1, 2))
        loss = part.loss + np.bincount(part.pair, holds * self._shadows.loss[part.shadow], len(part.loss))
        return part._replace(loss=loss, pair=part.pair[meets & ~holds], shadow=part.shadow[meets & ~holds])

    def _in_reach(self, part: _Triangles) -> _Triangles:
        """Without the devices that surely serve none of their triangle."""
        low, high = (each[part.triangle] for each in _extremes(part.corners))
        xy, drop = self._sources.xy[part.device], self._drop[part.row[part.triangle]]
        east, north = (np.clip(xy, low, high) - xy).T
        length = np.sqrt(east**2 + north**2 + drop**2) * self._stretch(part, part.loss[:, None])[:, 0]
        return part.with_pairs((part.loss < OPAQUE) & (length <= self._reach(part)))

    def _refined(self, part: _Triangles) -> _Triangles:
        """The halves of the triangles that are neither proven nor refuted."""
        doubtful = np.bincount(part.pair, self._shadows.loss[part.shadow], len(part.loss))
        least = self._least(part, part.loss + doubtful)
        part, least = part.take(kept := least < self._level(part.row)), least[kept]
        kept = self._probe(part) & (least < self._level(part.row))
        sides = _sides(part.corners)
        kept &= ~self._is_refuted[part.root] | (sides.max(axis=1) > self._finest[part.root])
        is_hopeless = len(part.device) * COSTLIER**self._may_move + len(part.pair) > MOST_IN_DOUBT
        given_up = kept & (is_hopeless | (sides.max(axis=1) < self._grain))
        self._keep(part.corners[given_up].mean(axis=1), part.row[given_up], least[given_up])
        part = part.take(kept := kept & ~given_up)
        edge, share = sides[kept].argmax(axis=1), np.full(len(part.row), 0.5)
        if len(part.pair) and not self._may_move:  # otherwise the true shadows are wider than these
            triangle, edge[triangle], share[triangle] = self._cuts(part)
        return part.split(edge, share)

    def _probe(self, part: _Triangles) -> Bools:
        """Keep the positions that fall short. Returns which triangles may still matter."""
        centres = part.corners.mean(axis=1, keepdims=True)
        xy = np.concatenate([centres, part.corners + INWARDS * (centres - part.corners)], axis=1)
        inside = (self._shadows.depths(part.shadow, xy[part.triangle[part.pair]]) > self._grain).all(axis=1)
        losses = inside * self._shadows.loss[part.shadow, None]
        loss = part.loss[:, None] + _sums(part.pair, losses, len(part.loss))
        if self._may_move:
            each = [self._at_worst(part, xy[:, [column]]) for column in range(xy.shape[1])]
            length, loss = map(np.hstack, zip(*each, strict=True))
        else:
            length, loss = self._lengths(part, xy), loss + self._off_axis(part, xy)
        service = self._service(part, self._given(part, length, length, loss))
        short, floor = service < self._level(part.row)[:, None], self._instance.floor
        exempt = np.zeros_like(short)
        exempt[short] = ~is_clear(xy[short] + self._origin, floor, self._instance.parameters.clearance)
        service[exempt] = np.inf
        fails, worst = np.flatnonzero((short & ~exempt).any(axis=1)), service.argmin(axis=1)
        self._keep(xy[fails, worst[fails]], part.row[fails], service[fails, worst[fails]])
        matters = np.ones(len(part.row), bool)
        if len(rows := np.flatnonzero(exempt.any(axis=1))):
            matters[rows] = ~self._in_clearance(part.corners[rows])
        if self._group is None:
            matters[fails], self._is_refuted[part.root[fails]] = False, True
        return matters

    def _keep(self, xy: Floats, row: Ints, service: Floats) -> None:
        self._found.append((xy, row, service))
        if self._group is not None:
            np.minimum.at(self.level, self._group[row], service * (1 - PRECISION[self._mounted is not None]))

    def _give_way(self, part: _Triangles) -> None:
        """Some bounds for mountings are of the first order, which round a smooth minimum takes too long."""
        assert self._group is not None
        _, row, service = map(np.concatenate, zip(*self._found, strict=True))
        own = np.isin(self._group[row], self._group[part.row])
        slack = min(PRECISION[1] * len(part.device) / EASY, 1)
        np.minimum.at(self.level, self._group[row[own]], service[own] * (1 - slack))

    def _level(self, row: Ints) -> Floats:
        return self.level[row if self._group is None else self._group[row]]

    def _in_clearance(self, corners: Floats) -> Bools:
        """Whether all the corners of each triangle are within the clearance of one segment."""
        import shapely

        floor, clearance = self._instance.floor, max(self._instance.parameters.clearance, LEAST_CLEARANCE)
        assert floor is not None
        own, segment = nearby_segments(floor, shapely.points(corners.mean(axis=1) + self._origin), clearance)
        a, b = (floor.segments.ends[segment] - self._origin).transpose(1, 0, 2)[:, :, None] - corners[own]
        farthest = np.linalg.norm(nearest_on_segments(a, b), axis=2).max(axis=1)
        return np.bincount(own, farthest <= clearance + self._grain, len(corners)) > 0

    def _cuts(self, part: _Triangles) -> tuple[Ints, Ints, Floats]:
        """The triangles that only shadows leave in doubt, and where the nearest device's meets an edge."""
        triangle = part.triangle[part.pair]
        farthest = self._lengths(part, part.corners).max(axis=1)
        nearness = farthest * self._stretch(part, part.loss[:, None])[:, 0]
        order = np.lexsort((-self._shadows.loss[part.shadow], nearness[part.pair], triangle))
        order = order[(self._least(part, part.loss) >= self._level(part.row))[triangle[order]]]
        first = order[np.diff(triangle[order], prepend=-1) > 0]
        triangle, rows = triangle[first], np.arange(len(first))
        depth = self._shadows.depths(part.shadow[first], part.corners[triangle])
        start = depth[rows, (depth < -self._grain).any(axis=2).argmax(axis=1)]
        end = np.roll(start, -1, axis=1)
        crosses = (np.minimum(start, end) < -self._grain) & (np.maximum(start, end) > self._grain)
        edge = (crosses * _sides(part.corners[triangle])).argmax(axis=1)
        return triangle, edge, start[rows, edge] / (start - end)[rows, edge]

    def _least(self, part: _Triangles, loss: Floats) -> Floats:
        """A service that all of each triangle has, if the paths of each pair lose no more than that."""
        if self._mounted is not None:
            return self._least_mounted(part, loss, self._mounted.take(part.device))
        sources, length = self._sources, self._lengths(part, part.corners)
        nearest = length[:, :1] if sources.min_reach is None else self._nearest(part)[:, None]
        farthest = length.max(axis=1, keepdims=True)
        given = self._given(part, nearest, farthest, loss[:, None])
        if sources.signal != "power":
            return self._service(part, given)[:, 0]
        # Power is convex in the squared length. Its tangents add up to a concave function of the position.
        assert sources.exponent is not None and sources.offset is not None
        exponent, offset = sources.exponent[part.device, None], sources.offset[part.device, None]
        slope = exponent / np.maximum(2 * farthest * (farthest + offset), 1e-300)
        return self._service(part, given * (1 + slope * (farthest**2 - length**2))).min(axis=1)

    def _least_mounted(self, part: _Triangles, loss: Floats, own: Mounted) -> Floats:
        """The same, from the corners at their worst and the most by which a position can be worse still."""
        drop, aside = self._drop[part.row[part.triangle]], self._aside(part)
        excess, is_near = excess_within(own, part.corners[part.triangle], drop, aside)
        if self._may_move:
            terms = {"is_smooth": own.is_smooth & ~is_near, "beam": np.where(is_near, 360.0, own.beam)}
            length, loss = self._at_worst(part, part.corners, **terms)
            nearest = length
        else:
            loss = loss[:, None] + self._off_axis(part, part.corners) * ~is_near[:, None]
            length, nearest = self._lengths(part, part.corners), np.hypot(aside, drop)[:, None]
        given = self._given(part, nearest, length, loss + excess[:, None])
        least = given.min(axis=1, keepdims=True)
        if self._sources.signal != "power":
            return self._service(part, least)[:, 0]
        # Power is convex in the decibels. Its tangents add up to a linear function of the position.
        ratio = np.divide(given, least, out=np.ones_like(given), where=least > 0)
        return self._service(part, least * (1 + np.log(ratio))).min(axis=1)

    def _at_worst(self, part: _Triangles, xy: Floats, **terms: Floats) -> tuple[Floats, Floats]:
        """The length and all the loss of each pair's worst mounting, for its triangle's positions as one."""
        assert self._mounted is not None
        instance, row = self._instance, part.row[part.triangle]
        beam = np.full(len(row), instance.parameters.device.receiver_beam or 360.0)
        facing = instance.points["heading"][row] if (beam < 360).any() else beam
        reach = self._reach(part) - TOLERANCE
        links = Links(part.device, xy[part.triangle], self._drop[row], reach, facing, beam)
        worst = worst_mountings(self._mounted, links, instance.floor, self._origin, **terms)
        return worst.length, worst.loss + worst.off_axis

    def _off_axis(self, part: _Triangles, xy: Floats) -> Floats | float:
        """What smooth beams lose, for pairs by the positions that each triangle has in `xy`."""
        if self._mounted is None:
            return 0.0
        own, drop = self._mounted.take(part.device[:, None]), self._drop[part.row[part.triangle], None]
        offsets = xy[part.triangle] - own.xy
        return own.is_smooth * pattern_loss(offsets, drop, own.heading, own.beam, own.tilt, own.aim_tolerance)

    def _given(self, part: _Triangles, nearest: Floats, length: Floats, loss: Floats) -> Floats:
        """For each pair: the power at that length or the reach over it, and 0 if either is out of range."""
        sources, device, reach = self._sources, part.device[:, None], self._reach(part)[:, None]
        stretched = length * self._stretch(part, loss)
        arrives = (loss < OPAQUE) & (stretched <= reach)
        if sources.min_reach is not None:
            arrives &= nearest >= sources.min_reach[device] - TOLERANCE
        if sources.signal != "power":
            return np.where(arrives, reach / stretched, 0)
        assert sources.gain is not None and sources.exponent is not None and sources.offset is not None
        watts = sources.gain[device] / (length + sources.offset[device]) ** sources.exponent[device]
        return arrives * watts * 10 ** (-loss / 10)

    def _service(self, part: _Triangles, given: Floats) -> Floats:
        """Triangles by the columns of what each pair gives."""
        need = self._need[part.row]
        if self._sources.signal == "power":
            return _sums(part.triangle, given, len(need)) / need[:, None]
        service = np.zeros((len(need), given.shape[1]))
        if (need == 1).all():  # needs no sorting
            for column, values in enumerate(given.T):
                np.maximum.at(service[:, column], part.triangle, values)
            return service
        count = np.bincount(part.triangle, minlength=len(need))
        last = (count.cumsum() - count + need.astype(np.int64) - 1)[count >= need]
        for column, values in enumerate(given.T):
            service[count >= need, column] = values[np.lexsort((-values, part.triangle))[last]]
        return service

    def _reach(self, part: _Triangles) -> Floats:
        sources, reach = self._sources, self._sources.reach[part.device]
        if sources.point_reach is not None and sources.type is not None:
            reach = np.minimum(reach, sources.point_reach[sources.type[part.device], part.row[part.triangle]])
        return reach + TOLERANCE

    def _stretch(self, part: _Triangles, loss: Floats) -> Floats:
        if self._sources.signal != "range" or self._sources.exponent is None:
            return np.ones_like(loss)
        return 10 ** np.minimum(loss / 10 / self._sources.exponent[part.device, None], 100)

    def _lengths(self, part: _Triangles, xy: Floats) -> Floats:
        """Pairs by the positions that each triangle has in `xy`."""
        east, north = (xy[part.triangle, :, k] - self._sources.xy[part.device, k, None] for k in (0, 1))
        return np.sqrt(east**2 + north**2 + self._drop[part.row[part.triangle], None] ** 2)

    def _nearest(self, part: _Triangles) -> Floats:
        return np.hypot(self._aside(part), self._drop[part.row[part.triangle]])

    def _aside(self, part: _Triangles) -> Floats:
        """From each pair's device to its triangle, on the ground."""
        a = part.corners[part.triangle] - self._sources.xy[part.device, None]
        turns = cross(a, b := np.roll(a, -1, axis=1))
        outside = ~((turns > 0).all(axis=1) | (turns < 0).all(axis=1))
        return np.sqrt((nearest_on_segments(a, b) ** 2).sum(axis=2).min(axis=1) * outside)


def _sides(corners: Floats) -> Floats:
    """Edge k leads from corner k to the next."""
    return np.linalg.norm(np.roll(corners, -1, axis=1) - corners, axis=2)


def _extremes(corners: Floats) -> tuple[Floats, Floats]:
    """Of each triangle's bounding box. NumPy reduces a short axis far more slowly."""
    a, b, c = corners.transpose(1, 0, 2)
    return np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c)


def _sums(group: Ints, values: Floats, count: int) -> Floats:
    return np.column_stack([np.bincount(group, column, count) for column in values.T])
