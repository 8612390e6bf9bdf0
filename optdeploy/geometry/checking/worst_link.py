"""The kernel that finds a link's worst mounting. models/checking-tolerances.md has the argument.

Positions are relative to the planned one. A shadow is four sides (a, b, c), and holds the positions at which
every a·x + b·y + c is positive. The worst mounting lies on the circle of the tolerance, or on such a side.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from optdeploy.core import OPAQUE, Floats, Ints, inner_kernel, lean_kernel
from ..plane import TOLERANCE
from .paths import ANGLE_TOLERANCE, DEEPEST
from .shadows import THICKNESS

BARRED = -1.0  # in place of a loss: the device cannot be moved into this shadow
STANDOFF = 2 * TOLERANCE  # of a move from a wall. Over √2 × THICKNESS, so that a wall behind it costs nothing
GRAIN = 1e-9  # metres. A side is followed this far off it, so that rounding decides nothing
PRECISION = 2e-7  # dB

LINK = np.dtype(
    [
        (name, float)
        for name in (
            *("x", "y", "tolerance", "drop", "min_reach", "reach"),
            *("heading", "turn", "beam", "tilt", "facing", "receiver_beam"),  # in radians
            "sharpness",  # a smooth beam loses this times the squared angle (dB); 0 for any other
            *("slope", "offset"),  # a path loses slope × ln(length + offset) dB
            "limit",  # on all those losses together
        )
    ]
)
WORST = np.dtype([(name, float) for name in ("length", "loss", "total", "bound")])


class Scratch(NamedTuple):
    """What the kernel works in, for so many shadows."""

    sides: Floats
    loss: Floats
    within: Ints  # how many sides of each shadow hold the present position of a curve
    crossings: Floats  # along that curve
    crossed: Ints  # one more than the shadow of each; negative where the curve leaves the side

    @classmethod
    def of(cls, shadows: int) -> "Scratch":
        within, crossed = np.empty(shadows, np.int64), np.empty(8 * shadows, np.int64)
        return cls(np.empty((shadows, 4, 3)), np.empty(shadows), within, np.empty(8 * shadows), crossed)


@lean_kernel
def find_worst(
    links: Any, targets: Floats, spans: Ints, segments: Ints, walls: Floats, work: Scratch, found: Any
) -> None:
    """For each link and corner of its target. It counts the walls that lie before any part of the target.

    Each link has a span of the `segments`, which are rows of `walls`: two ends and a loss. The `bound` of a
    link that some mounting loses is infinite.
    """
    for row in range(len(links)):
        link, target = links[row], targets[row]
        count, radius = _cast_shadows(link, target, segments[spans[row, 0] : spans[row, 1]], walls, work)
        spread = 0.0  # no position of the target is farther from its nearest corner
        for k in range(len(target)):
            side = math.hypot(target[k, 0] - target[k - 1, 0], target[k, 1] - target[k - 1, 1])
            spread = max(spread, side / math.sqrt(3))
        for k in range(len(target)):
            _worst_of(link, (target[k, 0], target[k, 1], spread), radius, work, count, found[row, k])
            if found[row, k].bound > link.limit:
                for each in range(len(target)):
                    found[row, each].bound = math.inf
                break


@inner_kernel
def _cast_shadows(
    link: Any, target: Floats, segments: Ints, walls: Floats, work: Scratch
) -> tuple[int, float]:
    """Returns their number, and how far the device can move."""
    radius, count, length = link.tolerance, 0, math.hypot(target[0, 0], target[0, 1])
    ux, uy = (target[0, 0] / length, target[0, 1] / length) if length else (1.0, 0.0)
    width = radius
    for k in range(len(target)):
        width = max(width, math.hypot(target[k, 0] - target[0, 0], target[k, 1] - target[0, 1]))
    width += 2 * STANDOFF
    for row in segments:
        ax, ay = walls[row, 0] - link.x, walls[row, 1] - link.y
        bx, by = walls[row, 2] - link.x, walls[row, 3] - link.y
        first, last = ax * uy - ay * ux, bx * uy - by * ux
        if min(first, last) > width or max(first, last) < -width:
            continue
        first, last = ax * ux + ay * uy, bx * ux + by * uy
        if min(first, last) > length + width or max(first, last) < -width:
            continue
        x, y = _nearest(ax, ay, bx, by)
        gap = math.hypot(x, y)
        if gap <= TOLERANCE:
            radius = 0.0
        elif gap <= radius + STANDOFF:
            standoff = min(STANDOFF, (gap + TOLERANCE) / 2)
            _behind((ax, ay, bx, by), target, 0.0, standoff, work.sides[count])
            count = _kept(work, count, BARRED, radius)
        _behind((ax, ay, bx, by), target, 1.0, THICKNESS, work.sides[count])
        count = _kept(work, count, walls[row, 4], radius)
    if width - link.tolerance + radius + length > 2 * STANDOFF + TOLERANCE:  # it is not always straight above
        if link.beam < 2 * math.pi and not link.sharpness:
            count = _outside(link.heading + math.pi, link.beam / 2 - link.turn, target, work, count, radius)
        if link.receiver_beam < 2 * math.pi:
            count = _outside(link.facing, link.receiver_beam / 2, target, work, count, radius)
    return count, radius


@inner_kernel
def _kept(work: Scratch, count: int, loss: float, radius: float) -> int:
    """The number of shadows, with the newest if it may meet the disc."""
    work.loss[count], sides = loss, work.sides[count]
    return count + (min(sides[0, 2], sides[1, 2], sides[2, 2], sides[3, 2]) >= -radius)


@inner_kernel
def _nearest(ax: float, ay: float, bx: float, by: float) -> tuple[float, float]:
    """The position of a segment that is nearest to the origin."""
    dx, dy = bx - ax, by - ay
    share = min(max(-(ax * dx + ay * dy) / max(dx * dx + dy * dy, 1e-300), 0.0), 1.0)
    if 0 < share < 1:  # across the segment, which keeps the direction exact where the distance is tiny
        across = (ax * dy - ay * dx) / (dx * dx + dy * dy)
        return across * dy, -across * dx
    return (bx, by) if share else (ax, ay)


@inner_kernel
def _behind(ends: Any, target: Floats, scale: float, thickness: float, sides: Floats) -> None:
    """The shadow of a thickened segment, from all of the target; or from the origin, at a `scale` of 0."""
    ax, ay, bx, by = ends
    gap, mx, my = math.inf, 0.0, 0.0  # the shortest way from the target to the segment
    for k in range(len(target)):
        vx, vy = scale * target[k, 0], scale * target[k, 1]
        wx, wy = scale * target[k - 1, 0], scale * target[k - 1, 1]
        for way in range(3 if len(target) > 1 else 1):
            ex, ey = (ax, ay) if way < 2 else (bx, by)
            fx, fy = (bx - vx, by - vy) if way == 0 else (ex - wx, ey - wy)
            x, y = _nearest(ex - vx, ey - vy, fx, fy)
            if x * x + y * y < gap:
                gap, mx, my = x * x + y * y, x, y
    for k in range(4):
        sides[k, 0], sides[k, 1], sides[k, 2] = 0.0, 0.0, math.inf
    if gap <= thickness**2:
        return
    mx, my, span = mx / math.sqrt(gap), my / math.sqrt(gap), math.hypot(bx - ax, by - ay)
    nx, ny = (by - ay) / span, (ax - bx) / span
    nx, ny = (nx, ny) if nx * mx + ny * my > 0 else (-nx, -ny)
    rx, ry, lx, ly, height = mx, my, mx, my, math.inf  # the rays that pass farthest right and left
    for k in range(2 * len(target)):
        ex, ey = (ax, ay) if k % 2 else (bx, by)
        x, y = ex - scale * target[k // 2, 0], ey - scale * target[k // 2, 1]
        if x * mx + y * my <= thickness:  # the segment crosses the target
            return
        height, length = min(height, x * nx + y * ny), math.hypot(x, y)
        x, y, sine = x / length, y / length, thickness / length
        cosine = math.sqrt(1 - sine * sine)
        if rx * (y * cosine - x * sine) < ry * (x * cosine + y * sine):
            rx, ry = x * cosine + y * sine, y * cosine - x * sine
        if lx * (y * cosine + x * sine) > ly * (x * cosine - y * sine):
            lx, ly = x * cosine - y * sine, y * cosine + x * sine
    for k in range(4 if height > thickness else 3):
        x, y = ((-ry, rx), (ly, -lx), (mx, my), (nx, ny))[k]
        sides[k, 0], sides[k, 1], sides[k, 2] = x, y, thickness - min(x * ax + y * ay, x * bx + y * by)


@inner_kernel
def _outside(heading: float, half: float, target: Floats, work: Scratch, count: int, radius: float) -> int:
    """Add the opaque shadows in which the bearing from the target is more than `half` off the heading."""
    half += math.radians(ANGLE_TOLERANCE)
    for k in range(2 if half < math.pi else 0):
        sides, is_second = work.sides[count], k == 1 and half > math.pi / 2  # a wide beam leaves one wedge
        for side in range(1 if is_second else 0, 4):
            sides[side, 0], sides[side, 1], sides[side, 2] = 0.0, 0.0, math.inf
        if half >= 0:
            bearing = heading + (2 * k - 1) * (half + math.pi / 2)
            x, y, least = math.sin(bearing), math.cos(bearing), math.inf
            for corner in range(len(target)):
                least = min(least, x * target[corner, 0] + y * target[corner, 1])
            sides[k, 0], sides[k, 1], sides[k, 2] = x, y, 2 * GRAIN - least
        if k == 1 or half <= math.pi / 2:
            count = _kept(work, count, OPAQUE, radius)
    return count


@inner_kernel
def _worst_of(link: Any, point: Any, radius: float, work: Scratch, count: int, worst: Any) -> None:
    worst.length, worst.loss, worst.total, worst.bound = 0.0, 0.0, -math.inf, -math.inf
    loss, is_above = 0.0, math.hypot(point[0], point[1]) <= radius
    for shadow in range(count):
        sides, planned, above = work.sides[shadow], math.inf, math.inf
        for k in range(4):
            planned = min(planned, sides[k, 2])
            above = min(above, sides[k, 0] * point[0] + sides[k, 1] * point[1] + sides[k, 2])
        if work.loss[shadow] == BARRED:
            is_above &= above < 0
        elif planned >= 0:
            loss += work.loss[shadow]
    if is_above and link.drop < link.min_reach - TOLERANCE:
        loss = OPAQUE
    _weigh(link, point, (0.0, 0.0, 1.0, 0.0, 0.0), 0.0, 0.0, loss, worst)
    for index in range(-1, 4 * count if radius else -1):
        if worst.bound > link.limit:
            return
        curve, start, end = (0.0, 0.0, 0.0, 0.0, radius), 0.0, 2 * math.pi * radius
        if index >= 0:
            curve, start, end = _edge(work.sides[index // 4], index % 4, work.loss[index // 4], radius)
        if start < end:
            _follow(link, point, curve, start, end, work, count, worst)


@inner_kernel
def _edge(sides: Floats, k: int, loss: float, radius: float) -> Any:
    """The part of a side in the disc: just inside a shadow that loses, and just outside one that bars."""
    shift = GRAIN if loss == BARRED else -GRAIN
    a, b, c = sides[k, 0], sides[k, 1], sides[k, 2] + shift
    if abs(c) >= radius:
        return (0.0, 0.0, 0.0, 0.0, 0.0), 0.0, 0.0
    x, y, end = -a * c, -b * c, math.sqrt((radius - c) * (radius + c))
    start = -end
    for other in range(4):
        depth = sides[other, 0] * x + sides[other, 1] * y + sides[other, 2] + 2 * GRAIN
        rate = a * sides[other, 1] - b * sides[other, 0]
        if rate > 0:
            start = max(start, -depth / rate)
        elif rate < 0:
            end = min(end, -depth / rate)
    return (x, y, -b, a, 0.0), start, end


@inner_kernel
def _follow(
    link: Any, point: Any, curve: Any, start: float, end: float, work: Scratch, count: int, worst: Any
) -> None:
    """Weigh each piece into which the shadows cut a curve: a line's (x, y, dx, dy, 0), or a radius last."""
    x, y, dx, dy, radius = curve
    crossings, crossed, events, barred, loss = work.crossings, work.crossed, 0, 0, 0.0
    for shadow in range(count):
        before, within = events, 0
        for k in range(4):
            a, b, c = work.sides[shadow, k, 0], work.sides[shadow, k, 1], work.sides[shadow, k, 2]
            enters, leaves, holds = math.inf, math.inf, c >= radius
            if not radius:
                depth, rate = a * x + b * y + c, a * dx + b * dy
                holds = depth + rate * start >= 0
                if holds != (depth + rate * end >= 0):
                    at = min(max(-depth / rate, start), end)
                    enters, leaves = (math.inf, at) if holds else (at, math.inf)
            elif abs(c) < radius:
                middle, half = math.atan2(b, a), math.acos(-c / radius)
                enters = (middle - half) % (2 * math.pi) * radius
                leaves = (middle + half) % (2 * math.pi) * radius
                holds = leaves < enters
            within += holds
            if not holds and enters == math.inf:
                events, within = before, -4
                break
            for at, sign in ((enters, 1), (leaves, -1)):
                if at < math.inf:
                    crossings[events], crossed[events] = at, sign * (shadow + 1)
                    events += 1
        work.within[shadow] = within
        if within == 4 and work.loss[shadow] == BARRED:
            if events == before:
                return
            barred += 1
        elif within == 4:
            loss += work.loss[shadow]
    _sort(crossings, crossed, events)
    for event in range(events + 1):
        at = crossings[event] if event < events else end
        if at > start and not barred:
            _weigh(link, point, curve, start, at, loss, worst)
        if event == events or worst.bound > link.limit:
            return
        start, shadow, step = at, abs(crossed[event]) - 1, 1 if crossed[event] > 0 else -1
        work.within[shadow] += step
        if work.within[shadow] == (4 if step > 0 else 3):
            if work.loss[shadow] == BARRED:
                barred += step
            else:
                loss += step * work.loss[shadow]


@inner_kernel
def _sort(keys: Floats, values: Ints, count: int) -> None:
    """Shell's, since NumPy's sort takes seconds to compile."""
    gap = count
    while gap > 1:
        gap = (gap + 1) // 3
        for last in range(gap, count):
            key, value, at = keys[last], values[last], last
            while at >= gap and keys[at - gap] > key:
                keys[at], values[at] = keys[at - gap], values[at - gap]
                at -= gap
            keys[at], values[at] = key, value


@inner_kernel
def _weigh(link: Any, point: Any, curve: Any, start: float, end: float, loss: float, worst: Any) -> None:
    """Raise the worst case to that of a piece of a curve, all of which loses so much in walls."""
    x, y, dx, dy, radius = curve
    first, last = _aside(point, curve, start), _aside(point, curve, end)
    nearest, farthest = min(first, last), max(first, last)
    if radius:
        bearing, away = math.atan2(point[1], point[0]), math.hypot(point[0], point[1])
        nearest = abs(away - radius) if start <= bearing % (2 * math.pi) * radius <= end else nearest
        farthest = away + radius if start <= (bearing + math.pi) * radius <= end else farthest
    elif start < (point[0] - x) * dx + (point[1] - y) * dy < end:
        nearest = abs((point[0] - x) * dy - (point[1] - y) * dx)
    nearest, farthest = math.hypot(max(nearest - point[2], 0.0), link.drop), math.hypot(farthest, link.drop)
    if loss > OPAQUE - 1e-6 or farthest > link.reach + TOLERANCE or nearest < link.min_reach - TOLERANCE:
        worst.bound = math.inf
    elif not link.sharpness:
        _note(link, farthest, loss, 0.0, worst)
    elif link.slope * math.log(farthest + link.offset) + loss + DEEPEST > worst.total:
        _march(link, point, curve, start, end, loss, worst)


@inner_kernel
def _place(curve: Any, at: float) -> tuple[float, float]:
    x, y, dx, dy, radius = curve
    if radius:
        return radius * math.cos(at / radius), radius * math.sin(at / radius)
    return x + at * dx, y + at * dy


@inner_kernel
def _aside(point: Any, curve: Any, at: float) -> float:
    x, y = _place(curve, at)
    return math.hypot(point[0] - x, point[1] - y)


@inner_kernel
def _note(link: Any, length: float, loss: float, off_axis: float, worst: Any) -> float:
    """Keep a mounting if it is the worst so far. Returns what its length loses."""
    spreading = link.slope * math.log(length + link.offset)
    total = spreading + loss + off_axis
    if total >= worst.total:
        worst.length, worst.loss, worst.total, worst.bound = length, loss, total, max(worst.bound, total)
    return spreading


@inner_kernel
def _march(link: Any, point: Any, curve: Any, start: float, end: float, loss: float, worst: Any) -> None:
    """For a smooth beam: along a piece, in steps so short that nothing between their ends is worse."""
    bend, step, at = 1 / curve[4] if curve[4] else 0.0, end - start, start
    east, north = math.sin(link.heading), math.cos(link.heading)
    level, down = math.cos(link.tilt), math.sin(link.tilt)
    straight, askew = math.cos(link.turn), math.sin(link.turn)
    old_length, old_angle, old_total = -1.0, 0.0, 0.0
    while worst.bound <= link.limit:
        x, y = _place(curve, at)
        x, y = point[0] - x, point[1] - y
        aside, ahead, across = math.sqrt(x * x + y * y), x * east + y * north, abs(x * north - y * east)
        if ahead <= -aside * straight:  # the turn can point it straight away
            ahead, across = -aside, 0.0
        else:
            ahead, across = ahead * straight - across * askew, across * straight + ahead * askew
        above, length = ahead * down - link.drop * level, math.sqrt(aside * aside + link.drop * link.drop)
        angle = math.atan2(math.sqrt(across**2 + above**2), ahead * level + link.drop * down) * (length > 0)
        off_axis = link.sharpness * angle * angle
        total = _note(link, length, loss, min(off_axis, DEEPEST), worst) + off_axis
        if old_length >= 0:
            step, nearest = at - start, max((old_length + length - (at - start)) / 2, link.drop)
            widest = min((old_angle + angle + step / nearest) / 2, math.pi) if nearest else math.pi
            farthest = _peak(old_length, length, bend * step * step)
            bound = link.slope * math.log(farthest + link.offset) + min(link.sharpness * widest**2, DEEPEST)
            if widest < math.pi and bound + loss > worst.total + PRECISION:
                sag = link.slope * (bend + 1 / (nearest + link.offset)) / (nearest + link.offset)
                swerve = 1 - 1 / math.tan(widest) if widest > math.pi / 2 else 1.0
                sag += 2 * link.sharpness * widest * (bend + swerve / nearest) / nearest
                bound = min(bound, _peak(old_total, total, sag * step * step))
            if bound + loss > worst.total + PRECISION and step > 1e-12 * (1 + abs(start)):
                at = start + step / 2
                continue
            worst.bound, step = max(worst.bound, bound + loss), 1.5 * step
        if at >= end:
            return
        start, at, old_length, old_angle, old_total = at, min(at + step, end), length, angle, total


@inner_kernel
def _peak(first: float, last: float, sag: float) -> float:
    """The most of a function on [0, 1] that has those ends, and a second derivative of at least -sag."""
    if abs(last - first) >= sag / 2:
        return max(first, last)
    return (first + last) / 2 + sag / 8 + (last - first) ** 2 / (2 * sag)
