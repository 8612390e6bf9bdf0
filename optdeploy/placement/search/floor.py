"""A floor plan for devices that move freely: where they may stand, and what gets through the walls.

Each point lists the segments in its reach by direction, so that a path is tested against a few of them alone.
"""

import math
from typing import NamedTuple

import numpy as np

from optdeploy.core import OPAQUE, Floats, Ints, lean_kernel
from optdeploy.geometry import TOLERANCE, Reach, Walls
from optdeploy.geometry.buckets import square_side
from optdeploy.geometry.ground import FloorGround
from optdeploy.geometry.shapes import covers, edges_of
from optdeploy.geometry.walls import TOUCH, next_leaf, offsets, squared_gap, touches

SECTORS = 128  # round each point. More would list a long segment more often, and fewer would test more
# A segment is listed for this share of a turn beyond its ends, or all round if it is so many metres near.
BLUR = 1e-3
MOST_ENTRIES = 30_000_000  # of all the lists, at eight bytes each
SAMPLED_POINTS = 200  # for an estimate of those
ANCHORS_PER_POINT = 24
_NO_WALLS = Walls(np.zeros((0, 4)), np.zeros(0), np.zeros((0, 4)), np.zeros(0, np.int64))


class Floor(NamedTuple):
    """By default there is none. Its rows are those of the points that it was made for."""

    walls: Walls = _NO_WALLS
    passed: Floats = np.zeros(0)  # the share of power that gets through each segment
    start: Ints = np.zeros(0, np.int64)  # of the list for each point and sector
    segments: Ints = np.zeros(0, np.uint32)  # in each list, the nearest first
    gaps: Floats = np.zeros(0, np.float32)  # to each of those, squared and rounded down
    clearance: float = 0.0
    edges: Walls = _NO_WALLS  # of the open ground
    # Anchors are the points of a lattice. Each has the radius within which no wall or edge matters, and
    # whether it is on the open ground.
    lattice: tuple[float, float, float] = 0.0, 0.0, 1.0  # the first anchor, and the side
    anchors: Floats = np.zeros((0, 0, 2))

    @classmethod
    def of(cls, reach: Reach, xy: Floats) -> "Floor":
        if not isinstance(ground := reach.ground, FloorGround):
            return cls()
        floor = _with_anchors(ground, xy)
        if (walls := ground.all_walls) is None:
            return floor
        start = np.r_[
            0, _listed(walls, xy, reach.radius, floor, np.zeros(len(xy) * SECTORS, np.int64)).cumsum()
        ]
        floor = floor._replace(
            walls=walls,
            passed=np.where(walls.loss < OPAQUE, 10 ** (-0.1 * walls.loss), 0),
            start=start,
            segments=np.empty(start[-1], np.uint32),
            gaps=np.empty(start[-1], np.float32),
            clearance=float(ground.clearance),
        )
        _listed(walls, xy, reach.radius, floor, start[:-1].copy())
        return floor


def _with_anchors(ground: FloorGround, xy: Floats) -> Floor:
    low, high, ends = xy.min(axis=0) - 1, xy.max(axis=0) + 1, edges_of(ground.shape)
    side, edges = square_side((*low, *high), ANCHORS_PER_POINT * len(xy)), Walls.of(ends, np.zeros(len(ends)))
    low += side * np.random.default_rng(0).random(2)  # so that no anchor lies on an edge
    shape = (np.maximum(high - low, 0) // side + 1).astype(int)
    anchors = low + side * np.indices(shape).reshape(2, -1).T
    radii = np.full(len(anchors), side + ground.clearance)
    for segments in filter(None, (edges, ground.all_walls)):
        radii = segments.distances(anchors, radii)
    facts = np.column_stack([radii - ground.clearance, covers(ground.shape, anchors, 0)])
    return Floor(
        edges=edges or _NO_WALLS,
        lattice=(float(low[0]), float(low[1]), float(side)),
        anchors=facts.reshape(*shape, 2),
    )


def can_list_walls(reach: Reach) -> bool:
    if not isinstance(ground := reach.ground, FloorGround) or ground.all_walls is None:
        return True
    xy = reach.points[:: 1 + len(reach.points) // SAMPLED_POINTS]
    counts = _listed(ground.all_walls, xy, reach.radius, Floor(), np.zeros(len(xy) * SECTORS, np.int64))
    return bool((counts.mean() + 1) * SECTORS * len(reach.points) <= MOST_ENTRIES)


def _listed(walls: Walls, xy: Floats, reach: float, floor: Floor, ends: Ints) -> Ints:
    """Move the `ends` of the lists past their entries, and write those if the floor has space for them."""
    near, gaps = np.empty(len(walls.loss), np.int64), np.empty(len(walls.loss))
    for row, (x, y) in enumerate(xy.tolist()):
        count = _find_near(walls, x, y, reach + 2 * TOLERANCE, near, gaps)
        order = gaps[:count].argsort(kind="stable")
        _enter(walls, x, y, near[order], gaps[order], floor.segments, floor.gaps, ends[row * SECTORS :])
    return ends


@lean_kernel
def _find_near(walls: Walls, x: float, y: float, reach: float, near: Ints, gaps: Floats) -> int:
    count, leaf = 0, next_leaf(walls, -1, x, y, 0.0, 0.0, reach)
    while leaf >= 0:
        for segment in range(walls.first[leaf], walls.first[leaf + 1]):
            ax, ay, bx, by = offsets(walls, segment, x, y)
            near[count], gaps[count] = segment, math.sqrt(squared_gap(ax, ay, bx, by, 0.0, 0.0))
            count += gaps[count] <= reach and walls.loss[segment] > 0
        leaf = next_leaf(walls, leaf, x, y, 0.0, 0.0, reach)
    return count


@lean_kernel
def _enter(
    walls: Walls, x: float, y: float, near: Ints, away: Floats, segments: Ints, gaps: Floats, ends: Ints
) -> None:
    for at, segment in enumerate(near):
        ax, ay, bx, by = offsets(walls, segment, x, y)
        first, last = _turn(ax, ay), _turn(bx, by)
        if ax * by < ay * bx:
            first, last = last, first
        sector = int((first + 1 - BLUR) * SECTORS)
        count = (int((last + 1 + BLUR) * SECTORS) - sector) % SECTORS + 1
        for step in range(count if away[at] > BLUR else SECTORS):
            own = (sector + step) % SECTORS
            if len(segments):
                segments[ends[own]], gaps[ends[own]] = segment, (max(away[at] - BLUR, 0.0) * (1 - BLUR)) ** 2
            ends[own] += 1


@lean_kernel
def _turn(dx: float, dy: float) -> float:
    """It grows from 0 to 1 with the direction, anticlockwise, and takes less time than an angle."""
    along = dx / (abs(dx) + abs(dy) + 1e-300)
    return (1 - along) / 4 if dy >= 0 else (3 + along) / 4


@lean_kernel
def weaken(floor: Floor, xy: Floats, x: float, y: float, rows: Ints, shares: Floats, count: int) -> None:
    """Take from so many shares what the walls between (x, y) and their rows' points do not pass."""
    for entry in range(count):
        row = np.int64(rows[entry])
        dx, dy, share = x - xy[row, 0], y - xy[row, 1], shares[entry]
        own, length = row * SECTORS + int(_turn(dx, dy) * SECTORS) % SECTORS, dx * dx + dy * dy
        for at in range(floor.start[own], floor.start[own + 1]):
            if floor.gaps[at] > length:
                break
            segment = floor.segments[at]
            ax, ay, bx, by = offsets(floor.walls, segment, xy[row, 0], xy[row, 1])
            # On which side of the path the segment's ends lie, and the path's ends of the segment.
            a, b, c = dx * ay - dy * ax, dx * by - dy * bx, ax * by - ay * bx
            d, sizes = c + a - b, abs(dx) + abs(dy) + abs(bx - ax) + abs(by - ay)
            is_met = max(a * b, c * d) < 0
            if min(min(abs(a), abs(b)), min(abs(c), abs(d))) <= 2 * TOUCH * sizes:
                is_met = touches(ax, ay, bx, by, dx, dy)
            passed = floor.passed[segment]
            share *= passed if is_met else 1.0
        shares[entry] = share


@lean_kernel
def allows(floor: Floor, x: float, y: float) -> bool:
    """Whether a device may stand there."""
    walls, edges, (left, bottom, side) = floor.walls, floor.edges, floor.lattice
    across = int(min(max((x - left) / side + 0.5, 0.0), floor.anchors.shape[0] - 1.0))
    up = int(min(max((y - bottom) / side + 0.5, 0.0), floor.anchors.shape[1] - 1.0))
    dx, dy, crossings = left + across * side - x, bottom + up * side - y, int(floor.anchors[across, up, 1])
    if math.sqrt(dx * dx + dy * dy) < floor.anchors[across, up, 0]:
        return crossings == 1
    leaf = next_leaf(walls, -1, x, y, 0.0, 0.0, floor.clearance) if floor.clearance else -1
    while leaf >= 0:
        for segment in range(walls.first[leaf], walls.first[leaf + 1]):
            ax, ay, bx, by = offsets(walls, segment, x, y)
            if squared_gap(ax, ay, bx, by, 0.0, 0.0) < floor.clearance**2:
                return False
        leaf = next_leaf(walls, leaf, x, y, 0.0, 0.0, floor.clearance)
    # Each edge on the way to the anchor leads into the open ground or out of it.
    leaf = next_leaf(edges, -1, x, y, dx, dy, 0.0) if len(edges.loss) else -1
    while leaf >= 0:
        for segment in range(edges.first[leaf], edges.first[leaf + 1]):
            ax, ay, bx, by = offsets(edges, segment, x, y)
            a, b, c = dx * ay - dy * ax, dx * by - dy * bx, ax * by - ay * bx
            crossings += (a > 0) != (b > 0) and (c > 0) != (c + a - b > 0)
        leaf = next_leaf(edges, leaf, x, y, dx, dy, 0.0)
    return crossings % 2 == 1
