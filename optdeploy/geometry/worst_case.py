"""What a device gives a point at the worst of its mountings: the most over the curves of `mountings`.

Every value is that of some real mounting, so a maximum that is missed can only overrate the device.
"""

import math
from typing import NamedTuple

import numpy as np

from optdeploy.core import Bools, Floats, Ints, inner_kernel, lean_kernel
from .beams import Arcs, bearings
from .device import DeviceType
from .mountings import LOSS, Scratch, along, is_hidden, list_curves, list_edge, list_shadows
from .patterns import MOST_LOSS, off_axis_loss, widest_angle
from .plane import distances
from .shadows import Vector
from .walls import Walls

ROUGH = 1 / 30  # of the tolerance. In a larger cell, the curves' ends say enough
STEPS = 0.05, 0.002, 1e-4, 0.0  # shares of a curve, between the three values of each further parabola
# Shares of a curve: to which a corner is bisected, and the least between two that rounding may make.
CORNER_WIDTH, CORNER_STEP = 1e-8, 0.02
SPARE_LOSS = 1e-9  # dB, by which the end of an arc of headings may fall short
PIECES, TRIMMINGS = 3, 8  # at most: of the headings that serve a point, and of the rounds that trim them
NEAR = 2.5  # tolerances
GOLDEN, SECTIONS = (3 - math.sqrt(5)) / 2, 28
_NO_WALLS = Walls.of(np.array([[[0.0, 0.0], [1.0, 0.0]]]), np.zeros(1))
# A link is a row of a cell's centre and size, a point and its drop, and two values for the pattern.
_X, _Y, _SIZE, _TO_X, _TO_Y, _DROP, _HEADING, _TURN = range(8)
_REACH = _HEADING


class _Terms(NamedTuple):
    tolerance: float
    slope: float  # dB for each factor e of the distance
    offset: float
    beam: float
    level: float  # the cosine and the sine of the tilt
    down: float

    @classmethod
    def of(cls, device: DeviceType) -> "_Terms":
        offset, tilt = device.law.offset if device.law else 0, math.radians(device.tilt)
        terms = device.tolerance, 10 * device.exponent / math.log(10), offset, device.beam or 0
        return cls(*map(float, (*terms, math.cos(tilt), math.sin(tilt))))


class Worst(NamedTuple):
    """For each link. All are NaN where its cell is too large or too near a wall to share any mounting."""

    aside: Floats  # how far the worst mounting is from the point, horizontally
    loss: Floats  # its loss, in walls and by the pattern
    nearest: Floats  # of all the mountings
    farthest: Floats
    first: Floats  # the bearings from them to the point, which go clockwise from here
    width: Floats  # 360 if one lies right above it

    @property
    def is_known(self) -> Bools:
        return ~np.isnan(self.aside)


def worst_mountings(
    device: DeviceType,
    walls: Walls | None,
    links: Floats,
    heading: Floats | None = None,
    turn: Floats | float = 0.0,
) -> Worst:
    """With a `heading`, a smooth pattern counts. Each point then lies so much more of a `turn` off it."""
    if walls is None and heading is None:
        return _on_open_ground(device.tolerance, links)
    found = _examine(device, walls, links, np.nan if heading is None else heading, turn, trims=False)
    return Worst(*found.T)


def _on_open_ground(tolerance: float, links: Floats) -> Worst:
    centres, points = links[:, _X:_SIZE], links[:, _TO_X:_DROP]
    radius, apart = (
        np.where(links[:, _SIZE] < tolerance, tolerance - links[:, _SIZE], np.nan),
        distances(centres, points),
    )
    half = np.where(apart < radius, 180, np.degrees(np.arcsin(radius / np.maximum(apart, radius))))
    farthest, nearest = apart + radius, np.maximum(apart - radius, 0)
    return Worst(farthest, 0 * radius, nearest, farthest, bearings(centres, points) - half, 2 * half)


def serving_headings(
    device: DeviceType, walls: Walls | None, links: Floats, reach: Floats
) -> tuple[Bools, Ints, Arcs]:
    """Of a smooth beam, at every mounting: whether a link's are known, and arcs with their links."""
    found = _examine(device, walls, links, reach, device.aim_tolerance, trims=True)
    link, piece = np.nonzero(found[:, PIECES:] >= 0)
    return ~np.isnan(found[:, PIECES]), link, Arcs(found[link, piece] % 360, found[link, PIECES + piece])


def _examine(
    device: DeviceType, walls: Walls | None, links: Floats, *values: Floats | float, trims: bool
) -> Floats:
    walls, found = walls or _NO_WALLS, np.full((len(links), len(Worst._fields)), np.nan)
    assert walls is not None
    links = np.column_stack([links, *(np.broadcast_to(each, len(links)) for each in values)])
    rows = np.flatnonzero(links[:, _SIZE] < device.tolerance)
    if len(rows):  # the links of a cell share its edge, and those of a point too their curves
        order = rows[np.lexsort((links[rows, _Y], links[rows, _X]))]
        _examine_links(walls, _Terms.of(device), links, order, trims, Scratch.of(walls), found)
    return found


@lean_kernel
def _examine_links(
    walls: Walls, terms: _Terms, links: Floats, order: Ints, trims: bool, work: Scratch, found: Floats
) -> None:
    cell, point, shadows, edges, count = (np.nan, np.nan, np.nan), (np.nan, np.nan), 0, 0, 0
    for row in order:
        link = links[row]
        radius = (terms.tolerance - link[_SIZE]) * (1 - 1e-12)
        if cell != (link[_X], link[_Y], link[_SIZE]):
            cell, point = (link[_X], link[_Y], link[_SIZE]), (np.nan, np.nan)
            shadows = list_shadows(walls, *cell, radius, work.sides)
            edges = list_edge(work.sides[:shadows], radius, work.edge, work.cuts) if shadows >= 0 else 0
        if not edges:
            continue
        if point != (link[_TO_X], link[_TO_Y]):
            point = link[_TO_X], link[_TO_Y]
            count = list_curves(walls, point, cell[:2], radius, work, shadows, edges)
        curves, (x, y) = work.curves[:count], (point[0] - cell[0], point[1] - cell[1])
        if trims:
            _trim_headings(terms, curves, link, found[row])
            continue
        _, (u, v), loss, _ = _worst(terms, curves, link, link[_HEADING], link[_TURN])
        found[row, 0], found[row, 1] = math.sqrt((x - u) ** 2 + (y - v) ** 2), loss
        _extent(curves, x, y, found[row, 2:])
        if x * x + y * y < radius**2 and not is_hidden(work.sides[:shadows], x, y):
            found[row, 2], found[row, 5] = 0.0, 360.0


@lean_kernel
def _extent(curves: Floats, x: float, y: float, found: Floats) -> None:
    """The least and the greatest distance, the first bearing, and the width of the bearings."""
    nearest, farthest, first, last = np.inf, 0.0, 0.0, 0.0
    for curve in curves:
        for east, north in ((x - curve[0], y - curve[1]), (x - curve[2], y - curve[3])):
            squared, turn = east**2 + north**2, math.atan2(east * y - north * x, east * x + north * y)
            nearest, farthest = min(nearest, squared), max(farthest, squared)
            first, last = min(first, turn), max(last, turn)
    found[0], found[1] = math.sqrt(nearest), math.sqrt(farthest)
    found[2], found[3] = math.degrees(math.atan2(x, y) + first), math.degrees(last - first)


class _Aim(NamedTuple):
    x: float  # of the point
    y: float
    drop: float
    east: float  # the heading, or NaN where no pattern counts
    north: float
    cosine: float  # of the further turn
    sine: float


@lean_kernel
def _weakening(
    terms: _Terms, aim: _Aim, curves: Floats, curve: int, share: float
) -> tuple[float, float, int]:
    """In dB, at that mounting: all of it, and the part that is not from the distance.

    Last comes a number for the formula that applies. The weakening may have a corner where that changes.
    """
    u, v = along(curves, curve, share)
    east, north, loss = aim.x - u, aim.y - v, curves[curve, LOSS]
    length, formula = math.sqrt(east**2 + north**2 + aim.drop**2), 0
    if length and not math.isnan(aim.east):
        aside, ahead = math.sqrt(east**2 + north**2), east * aim.east + north * aim.north
        across = east * aim.north - north * aim.east
        if math.copysign(1.0, -aim.sine) * ahead > aside * aim.cosine:  # it turns past the front or the back
            ahead, across, formula = math.copysign(aside, -aim.sine), 0.0, 1
        else:
            formula, across = (2 + (across > 0)) * (ahead < 0), abs(across)
            ahead, across = ahead * aim.cosine - across * aim.sine, across * aim.cosine + ahead * aim.sine
        beside = math.sqrt(across**2 + (ahead * terms.down - aim.drop * terms.level) ** 2)
        off_axis = off_axis_loss(math.atan2(beside, ahead * terms.level + aim.drop * terms.down), terms.beam)
        loss, formula = loss + min(off_axis, MOST_LOSS), formula if off_axis < MOST_LOSS else 4
    return terms.slope * math.log(max(length + terms.offset, 1e-300)) + loss, loss, formula


@lean_kernel
def _worst(
    terms: _Terms, curves: Floats, link: Floats, heading: float, turn: float
) -> tuple[float, Vector, float, float]:
    """The greatest weakening, its mounting, its loss, and the part of that which is in walls."""
    heading, turn = math.radians(heading), math.radians(min(max(turn, -180.0), 180.0))
    x, y = link[_TO_X] - link[_X], link[_TO_Y] - link[_Y]
    aim = _Aim(x, y, link[_DROP], math.sin(heading), math.cos(heading), math.cos(turn), math.sin(turn))
    is_fine = not math.isnan(heading) and link[_SIZE] < ROUGH * terms.tolerance
    most, worst, share = -np.inf, 0, 0.0
    for curve in range(len(curves)):
        value, at = _most_along(terms, aim, curves, curve, most if is_fine else np.inf)
        if value > most:
            most, worst, share = value, curve, at
    loss = _weakening(terms, aim, curves, worst, share)[1]
    return most, along(curves, worst, share), loss, curves[worst, LOSS]


@lean_kernel
def _most_along(terms: _Terms, aim: _Aim, curves: Floats, curve: int, known: float) -> tuple[float, float]:
    """The greatest weakening and its share. Parabolas seek it between the ends, if it may pass `known`."""
    start, _, formula = _weakening(terms, aim, curves, curve, 0.0)
    end, _, last_formula = _weakening(terms, aim, curves, curve, 1.0)
    most, at = (start, 0.0) if start > end else (end, 1.0)
    share, step = 0.5, 0.5
    if known == np.inf:
        return most, at
    if formula != last_formula or _is_near(terms, aim.x, aim.y):  # no parabola fits these
        low = 0.0
        while low < 1:
            high = 1.0 if formula == last_formula else _past_corner(terms, aim, curves, curve, low, formula)
            middle, share = _by_golden_section(terms, aim, curves, curve, low, high)
            most, at = (middle, share) if middle > most else (most, at)
            end, _, formula = _weakening(terms, aim, curves, curve, high)
            (most, at), low = (end, high) if end > most else (most, at), max(high, low + CORNER_STEP)
        return most, at
    for finer in STEPS:
        middle = _weakening(terms, aim, curves, curve, share)[0]
        most, at = (middle, share) if middle > most else (most, at)
        bend = 2 * middle - start - end
        if not finer or bend <= 0 or (step == 0.5 and (abs(end - start) > 3 * bend or most + bend < known)):
            break
        share, step = min(max(share + step / 2 * (end - start) / bend, 0.0), 1.0), finer
        start = _weakening(terms, aim, curves, curve, share - step)[0]
        end = _weakening(terms, aim, curves, curve, share + step)[0]
    return most, at


@lean_kernel
def _past_corner(terms: _Terms, aim: _Aim, curves: Floats, curve: int, low: float, formula: int) -> float:
    """The share at which the formula that applies at `low` has just ceased to."""
    high = 1.0
    while high - low > CORNER_WIDTH:
        share = (low + high) / 2
        is_before = _weakening(terms, aim, curves, curve, share)[2] == formula
        low, high = (share, high) if is_before else (low, share)
    return high


@lean_kernel
def _by_golden_section(
    terms: _Terms, aim: _Aim, curves: Floats, curve: int, behind: float, ahead: float
) -> tuple[float, float]:
    share = behind + GOLDEN * (ahead - behind)  # the longer side lies ahead
    most = _weakening(terms, aim, curves, curve, share)[0]
    for _ in range(SECTIONS):
        trial = share + GOLDEN * (ahead - share)
        value = _weakening(terms, aim, curves, curve, trial)[0]
        if value > most:
            behind, share, most = share, trial, value
        else:
            behind, ahead = trial, behind
    return most, share


@inner_kernel
def _is_near(terms: _Terms, x: float, y: float) -> bool:
    """Whether the mountings see the point in very different directions."""
    return x * x + y * y < (NEAR * terms.tolerance) ** 2


@lean_kernel
def _trim_headings(terms: _Terms, curves: Floats, link: Floats, arcs: Floats) -> None:
    """Take from all the headings those that fail at the curves' ends, and then at each worst mounting."""
    arcs[:], arcs[0], arcs[PIECES] = -1.0, 0.0, 360.0
    for curve in curves:
        _keep_serving(terms, link, (curve[0], curve[1]), curve[LOSS], arcs)
        _keep_serving(terms, link, (curve[2], curve[3]), curve[LOSS], arcs)
    allowed = terms.slope * math.log(link[_REACH]) + SPARE_LOSS
    # Seen from near, the bearings of the curves' ends lie so far apart that they may leave a false arc.
    is_near = _is_near(terms, link[_TO_X] - link[_X], link[_TO_Y] - link[_Y])
    for piece in range(PIECES * (link[_SIZE] < ROUGH * terms.tolerance)):
        for share in (0.5, 0.0, 1.0):
            for _ in range(TRIMMINGS * (is_near or share != 0.5)):
                width = arcs[PIECES + piece]
                if width < 0:
                    break
                turn = 180.0 if width >= 360 else link[_TURN]
                most, at, _, loss = _worst(terms, curves, link, arcs[piece] + share * width, turn)
                if most <= allowed:
                    break
                _keep_serving(terms, link, at, loss, arcs)


@lean_kernel
def _keep_serving(terms: _Terms, link: Floats, at: Vector, loss: float, arcs: Floats) -> None:
    """Keep the headings that serve the point from that mounting, however the device is turned."""
    east, north = link[_TO_X] - link[_X] - at[0], link[_TO_Y] - link[_Y] - at[1]
    aside, drop = math.sqrt(east**2 + north**2), link[_DROP]
    length = math.sqrt(aside**2 + drop**2)
    spare = terms.slope * math.log(link[_REACH] / length) - loss
    angle = widest_angle(spare, terms.beam)
    if angle >= math.pi or spare >= MOST_LOSS:
        return
    cosine = (length * math.cos(angle) - drop * terms.down) / (aside * terms.level)
    if spare >= 0 and not cosine > -1:
        return
    half = math.degrees(math.acos(cosine)) - link[_TURN] if spare >= 0 and cosine <= 1 else -1.0
    start = math.degrees(math.atan2(east, north)) - half
    for piece in range(PIECES):
        own, width = arcs[piece], arcs[PIECES + piece]
        if half < 0 or width >= 360:
            arcs[piece], arcs[PIECES + piece] = start, 2 * half
        elif width >= 0:
            _intersect(own, width, start, 2 * half, piece, arcs)


@inner_kernel
def _intersect(own: float, width: float, start: float, other: float, piece: int, arcs: Floats) -> None:
    """An arc that falls in two stays whole if there is no free piece."""
    past = (start - own) % 360
    later, earlier = min(other, width - past), min(other + past - 360, width)
    if later < 0 or earlier < 0:
        arcs[piece], arcs[PIECES + piece] = (own, earlier) if later < 0 else (start, later)
        return
    for free in range(PIECES):
        if arcs[PIECES + free] < 0:
            arcs[PIECES + piece], arcs[free], arcs[PIECES + free] = earlier, start, later
            return
