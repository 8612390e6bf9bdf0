"""What a straight path loses in walls, for methods: a tree of boxes over the segments, and walks down it.

Kernels work on offsets from a path's start, so that a plan far from the origin loses no precision.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from optdeploy.core import OPAQUE, Bools, Floats, Ints, inner_kernel, lean_kernel
from .plane import TOLERANCE

TOUCH = TOLERANCE * (1 - 1e-5)  # under the checker's, so that no position is underrated
LEAF = 4  # segments, at most. Smaller leaves mean more tests of boxes, and larger ones more of segments
_SPARE = 1e-5  # added to every test of a box, far more than rounding takes
_FAR = 1e14  # metres: past any two positions


class Walls(NamedTuple):
    """Node 1 is the root, and node n has the children 2n and 2n + 1. The second half of them are leaves."""

    ends: Floats  # x and y of one end, and of the other
    loss: Floats
    boxes: Floats  # of each node: the centre, half the width and half the height
    first: Ints  # each leaf's first segment

    @classmethod
    def of(cls, ends: Floats, loss: Floats) -> "Walls | None":
        if not len(ends):
            return None
        order = cKDTree(ends.mean(axis=1), leafsize=1).indices
        leaves = 1 << max(0, math.ceil(math.log2(len(ends) / LEAF)))
        ends, first = ends[order], np.arange(leaves + 1) * len(ends) // leaves
        low = [np.minimum.reduceat(ends.min(axis=1), first[:-1])]
        high = [np.maximum.reduceat(ends.max(axis=1), first[:-1])]
        while len(low[0]) > 1:
            low.insert(0, low[0].reshape(-1, 2, 2).min(axis=1))
            high.insert(0, high[0].reshape(-1, 2, 2).max(axis=1))
        lows, highs = np.vstack([low[0], *low]), np.vstack([high[0], *high])
        boxes = np.hstack([lows + highs, highs - lows]) / 2
        boxes[:, 2:] += 4 * np.spacing(np.abs(ends).max())
        return cls(ends.reshape(-1, 4), loss[order], boxes, first)

    def losses(self, starts: Floats, ends: Floats) -> Floats:
        """Along each path, in dB; OPAQUE or more where nothing gets through."""
        found = np.empty(len(starts))
        _losses(self, np.array(starts, float, order="C"), np.array(ends, float, order="C"), found)
        return found

    def distances(self, xy: Floats, most: Floats) -> Floats:
        """From each position to the nearest segment, or `most` where that is less."""
        found = np.array(most, float)
        _distances(self, np.array(xy, float, order="C"), found, np.empty((len(xy), 2)))
        return found

    def ways_out(self, xy: Floats) -> Floats:
        """From the nearest point of any segment to each position."""
        ways = np.zeros((len(xy), 2))
        _distances(self, np.array(xy, float, order="C"), np.full(len(xy), _FAR), ways)
        return ways

    def facing_them(self, xy: Floats, radii: Floats, near: float) -> tuple[Floats, Floats]:
        """The headings that face every segment so `near`, all over each disc: the first, and the width.

        A width that is not positive stands for none.
        """
        found = np.zeros((2, len(xy)))
        _facing_them(self, np.column_stack([xy, radii]), float(near), found)
        return found[0], found[1]

    def crowd(self, low: Floats, high: Floats, radius: float) -> Bools:
        """Whether all of each rectangle lies within the radius of one segment."""
        found = np.zeros(len(low), bool)
        _crowd(self, np.hstack([low, high]), float(radius), found)
        return found


@lean_kernel
def next_leaf(walls: Walls, leaf: int, x: float, y: float, dx: float, dy: float, margin: float) -> int:
    """The leaf after this one whose box may come within the margin of a path. -1 is before and after all."""
    boxes, leaves, margin = walls.boxes, len(walls.first) - 1, margin + _SPARE
    across, up, node, enters = abs(dx), abs(dy), 1 if leaf < 0 else leaves + leaf, leaf < 0
    while True:
        if not enters:
            while node & 1:
                node >>= 1
            if not node:
                return -1
            node += 1
        u, v = boxes[node, 0] - x, boxes[node, 1] - y
        width, height = boxes[node, 2] + margin, boxes[node, 3] + margin
        enters = (
            abs(2 * u - dx) <= across + 2 * width
            and abs(2 * v - dy) <= up + 2 * height
            and abs(dx * v - dy * u) <= across * height + up * width
        )
        if enters and node >= leaves:
            return node - leaves
        node *= 1 + enters


@lean_kernel
def way_out(ax: float, ay: float, bx: float, by: float, x: float, y: float) -> tuple[float, float]:
    """From the nearest point of a segment to a position."""
    dx, dy, u, v = bx - ax, by - ay, x - ax, y - ay
    length = dx * dx + dy * dy
    share = min(max((u * dx + v * dy) / length, 0.0), 1.0) if length else 0.0
    return u - share * dx, v - share * dy


@lean_kernel
def squared_gap(ax: float, ay: float, bx: float, by: float, x: float, y: float) -> float:
    east, north = way_out(ax, ay, bx, by, x, y)
    return east**2 + north**2


@lean_kernel
def offsets(walls: Walls, segment: int, x: float, y: float) -> tuple[float, float, float, float]:
    ends = walls.ends
    return ends[segment, 0] - x, ends[segment, 1] - y, ends[segment, 2] - x, ends[segment, 3] - y


@lean_kernel
def touches(ax: float, ay: float, bx: float, by: float, dx: float, dy: float) -> bool:
    """Whether a segment and the path from the origin to (dx, dy) do."""
    a, b, aside = dx * ay - dy * ax, dx * by - dy * bx, 2 * TOUCH * (abs(dx) + abs(dy))
    if min(a, b) > aside or max(a, b) < -aside:
        return False
    # Where the segment meets the path's line. Rounding may move that, but only along the segment.
    share = a / (a - b) if a * b < 0 else 0.0
    return (
        squared_gap(0.0, 0.0, dx, dy, ax + share * (bx - ax), ay + share * (by - ay)) <= TOUCH**2
        or squared_gap(0.0, 0.0, dx, dy, ax, ay) <= TOUCH**2
        or squared_gap(0.0, 0.0, dx, dy, bx, by) <= TOUCH**2
        or squared_gap(ax, ay, bx, by, 0.0, 0.0) <= TOUCH**2
        or squared_gap(ax, ay, bx, by, dx, dy) <= TOUCH**2
    )


@lean_kernel
def loss_between(walls: Walls, x: float, y: float, to_x: float, to_y: float) -> float:
    dx, dy, loss = to_x - x, to_y - y, 0.0
    leaf = next_leaf(walls, -1, x, y, dx, dy, 0.0)
    while leaf >= 0 and loss < OPAQUE:
        for segment in range(walls.first[leaf], walls.first[leaf + 1]):
            ax, ay, bx, by = offsets(walls, segment, x, y)
            if touches(ax, ay, bx, by, dx, dy):
                loss += walls.loss[segment]
        leaf = next_leaf(walls, leaf, x, y, dx, dy, 0.0)
    return loss


@inner_kernel
def passing(walls: Walls | None, xy: Floats, row: int, x: float, y: float) -> float:
    """The share of power that gets from (x, y) to the position in `row`. Without walls it compiles to 1."""
    if walls is None:
        return 1.0
    loss = loss_between(walls, xy[row, 0], xy[row, 1], x, y)
    return 10.0 ** (-0.1 * loss) if loss < OPAQUE else 0.0


@inner_kernel
def in_sight(walls: Walls | None, xy: Floats, row: int, x: float, y: float) -> bool:
    if walls is None:
        return True
    return loss_between(walls, xy[row, 0], xy[row, 1], x, y) == 0


@lean_kernel
def _losses(walls: Walls, starts: Floats, ends: Floats, found: Floats) -> None:
    for row in range(len(found)):
        found[row] = loss_between(walls, starts[row, 0], starts[row, 1], ends[row, 0], ends[row, 1])


@lean_kernel
def _distances(walls: Walls, xy: Floats, found: Floats, ways: Floats) -> None:
    for row in range(len(found)):
        x, y = xy[row, 0], xy[row, 1]
        leaf = next_leaf(walls, -1, x, y, 0.0, 0.0, found[row])
        while leaf >= 0:
            for segment in range(walls.first[leaf], walls.first[leaf + 1]):
                ax, ay, bx, by = offsets(walls, segment, x, y)
                east, north = way_out(ax, ay, bx, by, 0.0, 0.0)
                gap = math.sqrt(east**2 + north**2)
                if gap < found[row]:
                    found[row], ways[row, 0], ways[row, 1] = gap, east, north
            leaf = next_leaf(walls, leaf, x, y, 0.0, 0.0, found[row])


@lean_kernel
def _facing_them(walls: Walls, discs: Floats, near: float, found: Floats) -> None:
    for row in range(len(discs)):
        x, y, radius = discs[row, 0], discs[row, 1], discs[row, 2]
        first, last, leaf = -np.inf, np.inf, next_leaf(walls, -1, x, y, 0.0, 0.0, near + radius)
        while leaf >= 0 and first < last:
            for segment in range(walls.first[leaf], walls.first[leaf + 1]):
                ax, ay, bx, by = offsets(walls, segment, x, y)
                east, north = way_out(ax, ay, bx, by, 0.0, 0.0)
                gap = math.sqrt(east**2 + north**2)
                if gap > near + radius:
                    continue
                # The way out changes by no more than the position does, and only past the segment's ends.
                dx, dy = bx - ax, by - ay
                inside = min(-ax * dx - ay * dy, bx * dx + by * dy) / math.sqrt(dx * dx + dy * dy)
                half = (
                    90 - math.degrees(math.asin(radius / gap)) * (inside <= radius) if radius < gap else 0.0
                )
                towards = math.degrees(math.atan2(-east, -north))
                if last < np.inf:
                    towards += 360 * round(((first + last) / 2 - towards) / 360)
                first, last = max(first, towards - half), min(last, towards + half)
            leaf = next_leaf(walls, leaf, x, y, 0.0, 0.0, near + radius)
        if last < np.inf:
            found[0, row], found[1, row] = first, last - first


@lean_kernel
def _crowd(walls: Walls, corners: Floats, radius: float, found: Bools) -> None:
    for row in range(len(found)):
        x, y = corners[row, 0], corners[row, 1]
        width, height = corners[row, 2] - x, corners[row, 3] - y
        leaf = next_leaf(walls, -1, x, y, 0.0, 0.0, radius)
        while leaf >= 0 and not found[row]:
            for segment in range(walls.first[leaf], walls.first[leaf + 1]):
                (ax, ay, bx, by), farthest = offsets(walls, segment, x, y), 0.0
                for u, v in ((0.0, 0.0), (width, 0.0), (0.0, height), (width, height)):
                    farthest = max(farthest, squared_gap(ax, ay, bx, by, u, v))
                found[row] |= math.sqrt(farthest) < radius
            leaf = next_leaf(walls, leaf, x, y, 0.0, 0.0, radius)
