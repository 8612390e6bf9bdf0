"""The positions that a tolerance leaves a device, as curves on which its worst case towards a point lies.

For a cell, they are the positions that a device can move to from anywhere in it: a disc, less the shadows of
the walls nearby. Its edge, and the rays from the point past the ends of walls, cut it into parts that each
have one loss. models/mounting.md has the argument. Positions are offsets from the cell's centre.
"""

import math
from typing import NamedTuple

import numpy as np

from optdeploy.core import Floats, inner_kernel, lean_kernel
from .plane import TOLERANCE
from .shadows import Vector, cross, cut
from .walls import Walls, next_leaf, offsets, squared_gap, touches, way_out

STANDOFF = 3 * TOLERANCE  # by which shadows are widened, so that no curve touches a wall
# From a wall, so that a path touches its end only if it does for the checker: a little over the checker's
# STANDOFF, divided by its THICKNESS in tolerances.
GRAZING = 1.907 * TOLERANCE
# A shorter curve counts by its middle alone, whose path may touch a wall that those from its ends miss.
SHORTEST = 10 * STANDOFF
ARCS = 8  # into which the circle is cut at least, so that a parabola fits what varies along each
# A curve is a row of its two ends, the radius of its arc or 0 if it is straight, and its paths' loss.
RADIUS, LOSS = 4, 5


class Scratch(NamedTuple):
    """Arrays for one cell and one point. What does not fit is left out, which can only overrate a device."""

    sides: Floats  # shadows by 3 by (a, b, c). A position is in a shadow if every a·x + b·y + c is positive
    edge: Floats  # curves
    curves: Floats
    segments: Floats  # their ends as offsets from the point, and their loss
    rays: Floats  # from the point: the direction, and the distances at which each meets the circle
    cuts: Floats

    @classmethod
    def of(cls, walls: Walls) -> "Scratch":
        count = len(walls.loss) + ARCS
        shapes = (count, 3, 3), (8 * count, 6), (32 * count, 6), (count, 5), (2 * count, 4), (8 * count,)
        return cls(*map(np.empty, shapes))


@lean_kernel
def list_shadows(walls: Walls, x: float, y: float, size: float, radius: float, sides: Floats) -> int:
    """What the segments hide within the `radius` from any part of a disc of that `size`; -1 if all."""
    size, near = size + STANDOFF, max(size, radius) + 2 * STANDOFF
    count, leaf = 0, next_leaf(walls, -1, x, y, 0.0, 0.0, near)
    while leaf >= 0:
        for segment in range(walls.first[leaf], walls.first[leaf + 1]):
            ax, ay, bx, by = offsets(walls, segment, x, y)
            east, north = way_out(ax, ay, bx, by, 0.0, 0.0)
            gap = math.sqrt(east**2 + north**2)
            if gap > near or not walls.loss[segment]:
                continue
            if gap <= size + 2 * STANDOFF:
                return -1
            a, b = ((ax, ay), (bx, by)) if ax * by >= ay * bx else ((bx, by), (ax, ay))
            _tangent(a, b, size, -1.0, sides[count, 0])
            _tangent(b, a, size, 1.0, sides[count, 1])
            length = math.sqrt((bx - ax) ** 2 + (by - ay) ** 2)
            if cross(a, b) > size * length:
                _set_side(((b[1] - a[1]) / length, (a[0] - b[0]) / length), a, sides[count, 2])
            else:  # it is seen edge on
                _set_side((-east / gap, -north / gap), (-east, -north), sides[count, 2])
            count += 1
        leaf = next_leaf(walls, leaf, x, y, 0.0, 0.0, near)
    return count


@inner_kernel
def _tangent(end: Vector, other: Vector, size: float, sign: float, side: Floats) -> None:
    """The outermost line from the disc past either end: anticlockwise, or with a negative sign clockwise."""
    way, second = _past(end, size, sign), _past(other, size, sign)
    if sign * cross(way, second) > 0:
        way, end = second, other
    _set_side((sign * way[1], -sign * way[0]), end, side)


@inner_kernel
def _past(end: Vector, size: float, sign: float) -> Vector:
    length = math.sqrt(end[0] ** 2 + end[1] ** 2)
    sine, cosine = sign * size / length, math.sqrt(1 - (size / length) ** 2)
    return (end[0] * cosine - end[1] * sine) / length, (end[0] * sine + end[1] * cosine) / length


@inner_kernel
def _set_side(normal: Vector, through: Vector, side: Floats) -> None:
    side[0], side[1], side[2] = (
        normal[0],
        normal[1],
        STANDOFF - normal[0] * through[0] - normal[1] * through[1],
    )


@inner_kernel
def _depth(sides: Floats, shadow: int, side: int, x: float, y: float) -> float:
    return sides[shadow, side, 0] * x + sides[shadow, side, 1] * y + sides[shadow, side, 2]


@lean_kernel
def is_hidden(sides: Floats, x: float, y: float) -> bool:
    for shadow in range(len(sides)):  # numba has no any()
        if (
            min(
                _depth(sides, shadow, 0, x, y), _depth(sides, shadow, 1, x, y), _depth(sides, shadow, 2, x, y)
            )
            > 0
        ):
            return True
    return False


@lean_kernel
def list_edge(sides: Floats, radius: float, edge: Floats, cuts: Floats) -> int:
    """Of the disc less the shadows: arcs, anticlockwise, and straight pieces."""
    count, angles = 0, ARCS
    for number in range(ARCS):
        cuts[number] = math.tau * (number + 1) / ARCS
    for shadow in range(len(sides)):
        for side in range(3):
            a, b, c = sides[shadow, side, 0], sides[shadow, side, 1], sides[shadow, side, 2]
            if abs(c) >= radius:
                continue
            half, start, end = math.sqrt(radius**2 - c**2), 0.0, 1.0
            one, other = (-a * c - b * half, a * half - b * c), (b * half - a * c, -a * half - b * c)
            for next_side in ((side + 1) % 3, (side + 2) % 3):
                depths = _depth(sides, shadow, next_side, *one), _depth(sides, shadow, next_side, *other)
                start, end = cut(start, end, *depths)
            if start < end:
                cuts[angles], cuts[angles + 1] = _angle(one), _angle(other)
                ends = _between(one, other, start), _between(one, other, end)
                angles, count = angles + 2, _add_unhidden(sides, shadow, *ends, edge, count)
    start = 0.0
    while start < math.tau:
        end = _next_cut(cuts[:angles], start, math.tau)
        if not (len(sides) and is_hidden(sides, *_on_circle(radius, (start + end) / 2))):
            count = _add(_on_circle(radius, start), _on_circle(radius, end), radius, edge, count)
        start = end
    return count


@inner_kernel
def _angle(at: Vector) -> float:
    return math.atan2(at[1], at[0]) % math.tau


@inner_kernel
def _on_circle(radius: float, angle: float) -> Vector:
    return radius * math.cos(angle), radius * math.sin(angle)


@inner_kernel
def _between(a: Vector, b: Vector, share: float) -> Vector:
    return a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1])


@lean_kernel
def _next_cut(cuts: Floats, after: float, last: float) -> float:
    for each in cuts:
        last = each if after < each < last else last
    return last


@inner_kernel
def _add(start: Vector, end: Vector, radius: float, curves: Floats, count: int) -> int:
    if count == len(curves):
        return count
    curves[count, 0], curves[count, 1], curves[count, 2], curves[count, 3] = *start, *end
    curves[count, RADIUS] = radius
    return count + 1


@lean_kernel
def _add_unhidden(sides: Floats, own: int, a: Vector, b: Vector, curves: Floats, count: int) -> int:
    """Add the parts of a straight piece that lie in no shadow, other than its `own`."""
    start = 0.0
    while start < 1:
        resumes, end = start, 1.0
        for shadow in range(len(sides)):
            enters, leaves = 0.0, 1.0
            for side in range(3):
                # Two segments in one line must not hide each other's edge.
                depths = _depth(sides, shadow, side, *a) - 1e-12, _depth(sides, shadow, side, *b) - 1e-12
                enters, leaves = cut(enters, leaves, *depths)
            if shadow != own and enters < leaves and start < leaves:
                resumes, end = (max(resumes, leaves), end) if enters <= start else (resumes, min(end, enters))
        if resumes == start:
            resumes, count = end, _add(_between(a, b, start), _between(a, b, end), 0.0, curves, count)
        start = resumes
    return count


@inner_kernel
def along(curves: Floats, curve: int, share: float) -> Vector:
    x, y = _between((curves[curve, 0], curves[curve, 1]), (curves[curve, 2], curves[curve, 3]), share)
    scale = curves[curve, RADIUS] / math.sqrt(x * x + y * y) if curves[curve, RADIUS] else 1.0
    return scale * x, scale * y


@lean_kernel
def list_curves(
    walls: Walls, point: Vector, centre: Vector, radius: float, work: Scratch, shadows: int, edges: int
) -> int:
    """Along each, the loss towards the point is constant, and the distance and the bearing are monotone."""
    x, y = point[0] - centre[0], point[1] - centre[1]
    segments, rays = _list_segments(walls, point, -x, -y, radius, work)
    count, curves = 0, work.curves
    for curve in range(edges):
        cuts, start = _list_cuts(work.edge, curve, x, y, work.rays[:rays], work.cuts), 0.0
        while start < 1:
            end = _next_cut(work.cuts[:cuts], start, 1.0)
            ends = along(work.edge, curve, start), along(work.edge, curve, end)
            start, count = end, _add(*ends, work.edge[curve, RADIUS], curves, count)
    for ray in work.rays[:rays]:
        near, far = max(ray[2], 0.0), ray[3]
        ends = (x + near * ray[0], y + near * ray[1]), (x + far * ray[0], y + far * ray[1])
        count = _add_unhidden(work.sides[:shadows], -1, *ends, curves, count)
    for curve in range(count):
        u, v = along(curves, curve, 0.5)
        curves[curve, LOSS] = _loss(work.segments[:segments], u - x, v - y)
        if abs(curves[curve, 2] - curves[curve, 0]) + abs(curves[curve, 3] - curves[curve, 1]) < SHORTEST:
            curves[curve, 0], curves[curve, 1], curves[curve, 2], curves[curve, 3] = u, v, u, v
    return _add_grazing(work.segments[:segments], work.edge[:edges], radius, (x, y), curves, count)


@lean_kernel
def _loss(segments: Floats, x: float, y: float) -> float:
    loss = 0.0
    for each in segments:
        loss += each[4] * touches(each[0], each[1], each[2], each[3], x, y)
    return loss


@lean_kernel
def _add_grazing(
    segments: Floats, edge: Floats, radius: float, point: Vector, curves: Floats, count: int
) -> int:
    """Add the corners that lie against a wall in line with the point, since their paths may graze its end."""
    for each in segments:
        a, b = (each[0], each[1]), (each[2], each[3])
        if cross(a, b) ** 2 > (TOLERANCE / 10) ** 2 * ((b[0] - a[0]) ** 2 + (b[1] - a[1]) ** 2):
            continue
        for curve in range(len(edge)):
            # Nearer to the wall, the curve would be shorter by less than this share at each end.
            length = math.hypot(edge[curve, 2] - edge[curve, 0], edge[curve, 3] - edge[curve, 1])
            short = (4 * TOLERANCE * radius / length + 10 * STANDOFF) / length
            for share in (short, 1 - short):
                at = along(edge, curve, share)
                x, y = at[0] - point[0], at[1] - point[1]
                east, north = way_out(*a, *b, x, y)
                gap = math.sqrt(east**2 + north**2)
                if gap < 1.01 * STANDOFF and short < 0.5 and not edge[curve, RADIUS] and count < len(curves):
                    count, nearer = _add(at, at, 0.0, curves, count), 1 - GRAZING / gap
                    curves[count - 1, LOSS] = _loss(segments, x - nearer * east, y - nearer * north)
    return count


@lean_kernel
def _list_segments(
    walls: Walls, point: Vector, dx: float, dy: float, radius: float, work: Scratch
) -> tuple[int, int]:
    """Those that paths to the disc may touch, and the rays through its centre and past their ends."""
    segments, rays = 0, _add_ray(dx if dx or dy else 1.0, dy, dx, dy, radius, work.rays, 0)
    leaf, near = next_leaf(walls, -1, *point, dx, dy, radius), (radius + STANDOFF) ** 2
    while leaf >= 0:
        for segment in range(walls.first[leaf], walls.first[leaf + 1]):
            ax, ay, bx, by = offsets(walls, segment, *point)
            meets = squared_gap(ax, ay, bx, by, dx, dy) <= near or touches(ax, ay, bx, by, dx, dy)
            for u, v in ((ax, ay), (bx, by)):
                if squared_gap(0.0, 0.0, dx, dy, u, v) <= near:
                    meets, rays = True, _add_ray(u, v, dx, dy, radius, work.rays, rays)
            if meets and walls.loss[segment]:
                own = work.segments[segments]
                own[0], own[1], own[2], own[3], own[4] = ax, ay, bx, by, walls.loss[segment]
                segments += 1
        leaf = next_leaf(walls, leaf, *point, dx, dy, radius)
    return segments, rays


@lean_kernel
def _add_ray(x: float, y: float, dx: float, dy: float, radius: float, rays: Floats, count: int) -> int:
    """Towards (x, y), if it is new and meets the disc round (dx, dy)."""
    length = math.sqrt(x * x + y * y)
    x, y = x / length, y / length
    middle, half = x * dx + y * dy, radius**2 - (x * dy - y * dx) ** 2
    if not (half > 0 and middle + math.sqrt(half) > 0):
        return count
    for ray in range(count):
        if rays[ray, 0] == x and rays[ray, 1] == y:
            return count
    rays[count, 0], rays[count, 1] = x, y
    rays[count, 2], rays[count, 3] = middle - math.sqrt(half), middle + math.sqrt(half)
    return count + 1


@lean_kernel
def _list_cuts(edge: Floats, curve: int, x: float, y: float, rays: Floats, cuts: Floats) -> int:
    """The shares of a curve at which the rays from (x, y) meet it, or the distance or the bearing turns."""
    a, b, radius = (edge[curve, 0], edge[curve, 1]), (edge[curve, 2], edge[curve, 3]), edge[curve, RADIUS]
    if not radius:
        one, other = (a[0] - x, a[1] - y), (b[0] - x, b[1] - y)
        for number, ray in enumerate(rays):
            before, after = cross((ray[0], ray[1]), one), cross((ray[0], ray[1]), other)
            cuts[number] = before / (before - after)
        dx, dy = b[0] - a[0], b[1] - a[1]
        cuts[len(rays)] = -(one[0] * dx + one[1] * dy) / (dx * dx + dy * dy)
        return len(rays) + 1
    count = 0
    for ray in rays:
        for length in (ray[2], ray[3]):
            count = _add_cut(a, b, (x + length * ray[0], y + length * ray[1]), cuts, count)
    beyond = x * x + y * y - radius**2
    if beyond > 0:
        for aside in (math.sqrt(beyond), -math.sqrt(beyond)):  # where the tangents touch
            count = _add_cut(a, b, (radius * x - aside * y, radius * y + aside * x), cuts, count)
    return count


@inner_kernel
def _add_cut(a: Vector, b: Vector, towards: Vector, cuts: Floats, count: int) -> int:
    before, after = cross(a, towards), cross(towards, b)
    cuts[count] = before / (before + after)
    return count + (before > 0 and after > 0)
