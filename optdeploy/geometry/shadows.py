"""The least and the greatest loss between a point and any position in a cell.

Seen from the point, each segment that stands before the cell covers an interval of directions. The
least total over all directions is found by a sweep, so no path leaks through the joint of two segments.
models/floor-plans.md has the argument.
"""

import math

import numpy as np

from optdeploy.core import OPAQUE, Floats, inner_kernel, lean_kernel
from .cells import Cells
from .pieces import CORNERS, Rectangle, contiguous, holds_origin, outline, seen_from, side_from
from .plane import TOLERANCE
from .walls import TOUCH, Walls, next_leaf, offsets, squared_gap

ROUNDED = 1e-9  # dB, that adding and taking away losses may leave behind
Vector = tuple[float, float]


def least_losses(walls: Walls, xy: Floats, cells: Cells) -> Floats:
    """In dB, for each position and its cell."""
    found, cuts = np.empty(len(xy)), np.zeros((len(xy), 0, 3)) if cells.cuts is None else cells.cuts
    corners, (angles, steps) = np.empty((2, CORNERS, 2)), np.empty((2, 4 * len(walls.loss) + 2))
    xy, low, high, cuts = contiguous(xy, cells.low, cells.high, cuts)
    _least_losses(walls, xy, low, high, cuts, found, corners, angles, steps)
    return found


def greatest_losses(walls: Walls, xy: Floats, cells: Cells) -> Floats:
    """No path loses more: it is the sum over all segments that meet the hull of the two."""
    import shapely

    low, high = cells.low, cells.high
    corners = np.stack([xy, low, high, np.c_[low[:, 0], high[:, 1]], np.c_[high[:, 0], low[:, 1]]], axis=1)
    segments = shapely.STRtree(shapely.linestrings(walls.ends.reshape(-1, 2, 2)))
    hull, segment = segments.query(
        shapely.convex_hull(shapely.multipoints(corners)), "dwithin", 2 * TOLERANCE
    )
    return np.bincount(hull, walls.loss[segment] + ROUNDED, len(xy)).astype(float)


@lean_kernel
def _least_losses(
    walls: Walls,
    xy: Floats,
    low: Floats,
    high: Floats,
    cuts: Floats,
    found: Floats,
    corners: Floats,
    angles: Floats,
    steps: Floats,
) -> None:
    for row in range(len(xy)):
        rectangle = seen_from(low, high, row, xy[row, 0], xy[row, 1])
        loss, count = _list_shadows(
            walls, xy[row, 0], xy[row, 1], rectangle, cuts[row], corners, angles, steps
        )
        if count > 2 and loss < OPAQUE:
            # The first two angles are the cell's own, and all others lie between them.
            _sort(angles, steps, count)
            least, level, reached = np.inf, 0.0, 0.0
            for event in range(count):
                if angles[event] > reached:
                    least, reached = min(least, level), angles[event]
                level += steps[event]
            loss += max(least - ROUNDED, 0.0) if least < OPAQUE - ROUNDED else OPAQUE
        found[row] = loss


@inner_kernel
def _sort(angles: Floats, steps: Floats, count: int) -> None:
    """Shell's method, which is quick on the few that are usual and allocates nothing."""
    stride = count
    while stride > 1:
        stride = stride // 3 + 1 if stride > 12 else 1
        for event in range(stride, count):
            angle, step, at = angles[event], steps[event], event
            while at >= stride and angles[at - stride] > angle:
                angles[at], steps[at], at = angles[at - stride], steps[at - stride], at - stride
            angles[at], steps[at] = angle, step


@lean_kernel
def _list_shadows(
    walls: Walls,
    x: float,
    y: float,
    rectangle: Rectangle,
    cuts: Floats,
    corners: Floats,
    angles: Floats,
    steps: Floats,
) -> tuple[float, int]:
    """The loss in all directions, and how many `angles` there are at which the rest changes by `steps`."""
    left, bottom, right, top = rectangle
    dx, dy, margin = (left + right) / 2, (bottom + top) / 2, max(right - left, top - bottom) / 2
    count = outline(rectangle, cuts, x, y, corners)
    within = not count or holds_origin(rectangle, cuts, x, y)
    if within:
        dx = dy = margin = 0.0
    first = last = (corners[0, 0, 0], corners[0, 0, 1])  # the outermost corners, anticlockwise
    for at in range(1, count):
        corner = corners[0, at, 0], corners[0, at, 1]
        first = corner if cross(first, corner) < 0 else first
        last = corner if cross(last, corner) > 0 else last
    farthest = math.sqrt(max(-left, right) ** 2 + max(-bottom, top) ** 2)
    blur = TOUCH / 4 / farthest  # a path that misses a segment by less than this `_angle` touches it
    aside = -2 * TOUCH * farthest
    angles[0], angles[1], steps[0], steps[1] = 0.0, _angle(first, last), 0.0, 0.0
    loss, count, leaf = 0.0, 2, next_leaf(walls, -1, x, y, dx, dy, margin)
    while leaf >= 0 and loss < OPAQUE:
        for segment in range(walls.first[leaf], walls.first[leaf + 1]):
            ax, ay, bx, by = offsets(walls, segment, x, y)
            a, b = (ax, ay), (bx, by)
            if max(cross(first, a), cross(first, b)) < aside or max(cross(a, last), cross(b, last)) < aside:
                continue
            if squared_gap(ax, ay, bx, by, 0.0, 0.0) <= TOUCH**2:
                loss += walls.loss[segment]
                continue
            start, end = cut(0.0, 1.0, cross(first, a), cross(first, b))
            start, end = cut(start, end, cross(a, last), cross(b, last))
            if within or start > end:
                continue
            # From `enters` to `leaves`, the segment is in the cell or behind it.
            enters, leaves = start, end
            if left > 0 or right < 0:
                enters, leaves = cut(enters, leaves, _past(ax, left, right), _past(bx, left, right))
            if bottom > 0 or top < 0:
                enters, leaves = cut(enters, leaves, _past(ay, bottom, top), _past(by, bottom, top))
            for side in range(len(cuts)):
                u, v, beyond = side_from(cuts, side, x, y)
                if beyond > 0:
                    enters, leaves = cut(enters, leaves, u * ax + v * ay - beyond, u * bx + v * by - beyond)
            listed = count
            for near, far in ((start, end if enters > leaves else enters), (leaves, end)):
                if enters > leaves or near < far:
                    one, other = _angle(first, _along(a, b, near)), _angle(first, _along(a, b, far))
                    low, high = max(min(one, other) - blur, 0.0), min(max(one, other) + blur, angles[1])
                    if count > listed and low <= angles[listed + 1] and high >= angles[listed]:
                        low, high, count = min(low, angles[listed]), max(high, angles[listed + 1]), listed
                    if low < high:
                        angles[count], steps[count] = low, walls.loss[segment]
                        angles[count + 1], steps[count + 1] = high, -walls.loss[segment]
                        count += 2
                if enters > leaves:
                    break
            if count > listed and angles[listed] == 0 and angles[listed + 1] == angles[1]:
                loss, count = loss + walls.loss[segment], listed
        leaf = next_leaf(walls, leaf, x, y, dx, dy, margin)
    return loss, count


@lean_kernel
def cross(u: Vector, v: Vector) -> float:
    return u[0] * v[1] - u[1] * v[0]


@lean_kernel
def _angle(first: Vector, to: Vector) -> float:
    """It grows from half as fast to as fast as the angle in radians, which takes far longer to find."""
    across, along = max(cross(first, to), 0.0), first[0] * to[0] + first[1] * to[1]
    share = across / (across + abs(along) + 1e-300)
    return share if along >= 0 else 2 - share


@lean_kernel
def _along(a: Vector, b: Vector, share: float) -> Vector:
    return a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1])


@lean_kernel
def _past(value: float, low: float, high: float) -> float:
    """How far a coordinate lies beyond the end of an interval that is nearer to 0."""
    return value - low if low > 0 else high - value


@lean_kernel
def cut(start: float, end: float, at_0: float, at_1: float) -> tuple[float, float]:
    """The part of an interval in which a linear function is not negative. It is empty if start > end."""
    if at_0 < 0 and at_1 < 0:
        return 1.0, 0.0
    if at_0 < 0:
        return max(start, at_0 / (at_0 - at_1)), end
    if at_1 < 0:
        return start, min(end, at_0 / (at_0 - at_1))
    return start, end
