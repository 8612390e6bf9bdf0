"""Cuts cells along walls, so that no cell is credited with the points on both sides of one.

A piece is the part of a rectangle in which a·x + b·y ≥ c for each of its `sides` (a, b, c). A side that is
not in use is all 0. models/floor-plans.md has the argument.
"""

import math

import numpy as np

from optdeploy.core import Bools, Floats, Ints, inner_kernel, lean_kernel
from .plane import TOLERANCE
from .walls import Walls, next_leaf, offsets, squared_gap

SIDES = 4  # of a piece, beside those of its rectangle
CORNERS = 48  # rounding aside, a side adds one. Even with it, six sides cannot make more of four
SLACK = 1 / 300  # of the clearance. Pieces overlap the barred strip by this, so that rounding opens no gap
LEAST_SLACK = 100 * TOLERANCE
NEARBY = 64  # segments. A cell among more is cut along these alone
DEPTH = 12  # cuts, one after the other

Rectangle = tuple[float, float, float, float]  # left, bottom, right and top


def cut_along(
    walls: Walls, clearance: float, low: Floats, high: Floats, sides: Floats
) -> tuple[Floats, Floats, Floats, Ints, Bools]:
    """Pieces that hold all that keeps the clearance: their rectangles and sides, the row that each stems
    from, and whether it is sure that no segment meets it.
    """
    slack, source, done = SLACK * clearance, np.arange(len(low)), []
    rounding = np.spacing(max(np.abs(each).max(initial=0) for each in (walls.ends, low, high)))
    if slack < LEAST_SLACK or rounding > TOLERANCE:
        return low, high, sides, source, np.zeros(len(low), bool)
    boxes, sides = np.hstack([low, high]), sides.copy()
    scratch = np.empty((2, CORNERS, 2)), np.empty((NEARBY, 6))
    for left in range(DEPTH, -1, -1):
        lines, (is_there, is_clear) = np.zeros((len(boxes), 3)), np.zeros((2, len(boxes)), bool)
        _examine(walls, float(clearance), boxes, sides, lines, is_there, is_clear, *scratch)
        is_free = (sides[:, :, 0] == 0) & (sides[:, :, 1] == 0)
        is_cut = lines.any(axis=1) & is_free.any(axis=1) & (left > 0)
        kept, rows = is_there & ~is_cut, np.flatnonzero(is_cut).repeat(2)
        done.append((boxes[kept], sides[kept], source[kept], is_clear[kept]))
        if not len(rows):
            break
        boxes, sides, source, lines = boxes[rows], sides[rows], source[rows], lines[rows]
        lines[1::2] *= -1
        lines[:, 2] += clearance - 4 * slack
        sides[np.arange(len(rows)), is_free[rows].argmax(axis=1)] = lines
    boxes, sides, source, is_clear = map(np.concatenate, zip(*done, strict=True))
    order = source.argsort(kind="stable")
    return boxes[order, :2], boxes[order, 2:], sides[order], source[order], is_clear[order]


def contiguous(*arrays: Floats) -> list[Floats]:
    """Of one kind, so that a kernel is compiled once."""
    return [np.require(each, float, ["C", "W"]) for each in arrays]


def gaps(xy: Floats, low: Floats, high: Floats, sides: Floats) -> Floats:
    """From each position to its piece, or a little less."""
    found = np.zeros(len(xy))
    xy, low, high, sides = contiguous(xy, low, high, sides)
    _gaps(xy, low, high, sides, found, np.empty((2, CORNERS, 2)))
    return found


@lean_kernel
def seen_from(low: Floats, high: Floats, row: int, x: float, y: float) -> Rectangle:
    """A rectangle as offsets from (x, y). It is a little larger, so that it has a width from every side."""
    left, bottom, right, top = low[row, 0] - x, low[row, 1] - y, high[row, 0] - x, high[row, 1] - y
    more = TOLERANCE + 1e-12 * max(max(-left, right), max(-bottom, top))
    return left - more, bottom - more, right + more, top + more


@inner_kernel
def side_from(sides: Floats, side: int, x: float, y: float) -> tuple[float, float, float]:
    """For offsets from (x, y). That position is outside if c is positive."""
    a, b = sides[side, 0], sides[side, 1]
    return a, b, sides[side, 2] - a * x - b * y


@inner_kernel
def outline(rectangle: Rectangle, sides: Floats, x: float, y: float, corners: Floats) -> int:
    """List a piece's corners in `corners[0]`, and count them. Like the rectangle, they are from (x, y)."""
    left, bottom, right, top = rectangle
    own, count = corners[0], 4
    own[0, 0], own[1, 0], own[2, 0], own[3, 0] = left, right, right, left
    own[0, 1], own[1, 1], own[2, 1], own[3, 1] = bottom, bottom, top, top
    for side in range(len(sides)):
        a, b, c = side_from(sides, side, x, y)
        if a or b:
            count = _clip(corners, count, a, b, c)
    return count


@inner_kernel
def _clip(corners: Floats, count: int, a: float, b: float, c: float) -> int:
    """Keep the part of the polygon in `corners[0]` where a·x + b·y ≥ c."""
    own, new, kept = corners[0], corners[1], 0
    now = a * own[count - 1, 0] + b * own[count - 1, 1] - c
    for corner in range(count):
        before = corner - 1 if corner else count - 1
        was, now = now, a * own[corner, 0] + b * own[corner, 1] - c
        if (was < 0) != (now < 0):
            share = was / (was - now)
            for axis in range(2):
                new[kept, axis] = own[before, axis] + share * (own[corner, axis] - own[before, axis])
            kept += 1
        if now >= 0:
            new[kept, 0], new[kept, 1] = own[corner, 0], own[corner, 1]
            kept += 1
    for corner in range(kept):
        own[corner, 0], own[corner, 1] = new[corner, 0], new[corner, 1]
    return kept


@inner_kernel
def _extent(corners: Floats, count: int, a: float, b: float) -> tuple[float, float]:
    """The least and the most of a·x + b·y."""
    least, most = np.inf, -np.inf
    for corner in range(count):
        along = a * corners[0, corner, 0] + b * corners[0, corner, 1]
        least, most = min(least, along), max(most, along)
    return least, most


@inner_kernel
def holds_origin(rectangle: Rectangle, sides: Floats, x: float, y: float) -> bool:
    """Whether (x, y) is in the piece, or so near that its corners cannot tell."""
    left, bottom, right, top = rectangle
    inside = left <= 0 <= right and bottom <= 0 <= top
    for side in range(len(sides)):
        inside = inside and side_from(sides, side, x, y)[2] <= LEAST_SLACK
    return inside


@lean_kernel
def _gaps(xy: Floats, low: Floats, high: Floats, sides: Floats, found: Floats, corners: Floats) -> None:
    for row in range(len(found)):
        x, y, own = xy[row, 0], xy[row, 1], corners[0]
        rectangle = seen_from(low, high, row, x, y)
        count, least = outline(rectangle, sides[row], x, y, corners), np.inf
        for corner in range(count):
            before = corner - 1 if corner else count - 1
            least = min(
                least, squared_gap(own[before, 0], own[before, 1], own[corner, 0], own[corner, 1], 0.0, 0.0)
            )
        if count and not holds_origin(rectangle, sides[row], x, y):
            found[row] = math.sqrt(least)


@lean_kernel
def _examine(
    walls: Walls,
    clearance: float,
    boxes: Floats,
    sides: Floats,
    lines: Floats,
    is_there: Bools,
    is_clear: Bools,
    corners: Floats,
    near: Floats,
) -> None:
    """Fit each box to its piece, free the sides that it does not need, and find a line to cut it along."""
    slack = SLACK * clearance
    for row in range(len(boxes)):
        box, own = boxes[row], sides[row]
        x, y, width, height = box[0], box[1], box[2] - box[0], box[3] - box[1]
        rectangle = -TOLERANCE, -TOLERANCE, width + TOLERANCE, height + TOLERANCE
        count = outline(rectangle, own, x, y, corners)
        is_there[row] = count > 0
        if not count:
            continue
        (left, right), (bottom, top) = _extent(corners, count, 1.0, 0.0), _extent(corners, count, 0.0, 1.0)
        for side in range(SIDES):  # one that no corner is near is implied by the others
            a, b, c = side_from(own, side, x, y)
            if _extent(corners, count, a, b)[0] > c + slack:
                own[side, 0] = own[side, 1] = own[side, 2] = 0
        listed = _list_near(walls, clearance, x, y, width, height, near)
        is_clear[row], longest = listed < NEARBY, 0.0
        for segment in range(listed):
            ax, ay, bx, by, a, b = (
                near[segment, 0],
                near[segment, 1],
                near[segment, 2],
                near[segment, 3],
                near[segment, 4],
                near[segment, 5],
            )
            count, c = outline(rectangle, own, x, y, corners), a * ax + b * ay
            least, most = _extent(corners, count, a, b)
            if min(most - c, c - least) < 6 * slack - clearance:  # the strip would take next to nothing
                continue
            count = _clip(corners, _clip(corners, count, a, b, c - clearance), -a, -b, -c - clearance)
            first, last = _extent(corners, count, b, -a)
            if last - first > longest and _is_walled(near, listed, a, b, c, first, last, slack):
                lines[row, 0], lines[row, 1], lines[row, 2], longest = a, b, c + a * x + b * y, last - first
            is_clear[row] &= b * bx - a * by < first - slack or b * ax - a * ay > last + slack
        box[0], box[2] = min(max(x + left - slack, x), box[2]), min(max(x + right + slack, x), box[2])
        box[1], box[3] = min(max(y + bottom - slack, y), box[3]), min(max(y + top + slack, y), box[3])


@inner_kernel
def _list_near(
    walls: Walls, clearance: float, x: float, y: float, width: float, height: float, near: Floats
) -> int:
    """The segments that may come within the clearance of a rectangle: offsets of their ends, and a normal."""
    listed, margin, x_mid, y_mid = 0, max(width, height) / 2 + clearance, x + width / 2, y + height / 2
    leaf = next_leaf(walls, -1, x_mid, y_mid, 0.0, 0.0, margin)
    while leaf >= 0:
        for segment in range(walls.first[leaf], walls.first[leaf + 1]):
            ax, ay, bx, by = offsets(walls, segment, x, y)
            length = math.sqrt((bx - ax) ** 2 + (by - ay) ** 2)
            if listed < NEARBY and squared_gap(ax, ay, bx, by, width / 2, height / 2) <= 2 * margin**2:
                near[listed, 0], near[listed, 1], near[listed, 2], near[listed, 3] = ax, ay, bx, by
                near[listed, 4], near[listed, 5] = (
                    ((ay - by) / length, (bx - ax) / length) if length else (0.0, 1.0)
                )
                listed += 1
        leaf = next_leaf(walls, leaf, x_mid, y_mid, 0.0, 0.0, margin)
    return listed


@inner_kernel
def _is_walled(
    near: Floats, listed: int, a: float, b: float, c: float, first: float, last: float, slack: float
) -> bool:
    """Whether segments on the line a·x + b·y = c cover it from `first` to `last`, but for the slack."""
    reached, before = first, -np.inf
    while before < reached <= last:
        before = reached
        for other in range(listed):
            ax, ay, bx, by = near[other, 0], near[other, 1], near[other, 2], near[other, 3]
            start, end = b * ax - a * ay, b * bx - a * by
            is_on_it = max(abs(a * ax + b * ay - c), abs(a * bx + b * by - c)) <= slack
            if is_on_it and min(start, end) - slack <= reached:
                reached = max(reached, max(start, end) + slack)
    return reached > last
