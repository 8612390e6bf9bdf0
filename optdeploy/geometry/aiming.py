"""Which headings of a beam serve a point, and what a beam gives it at a heading.

The pairs are of points and `places`, which are cells or positions, and in reach whatever the heading.
"""

from typing import TYPE_CHECKING

import numpy as np

from optdeploy.core import MAX_NONZEROS, Floats, Ints, within
from . import beams
from .beams import ANGLE_TOLERANCE, Arcs, turned
from .pairs import BYTES_PER_PAIR, FEWER_SPOTS, Pairs, Places
from .patterns import loss_range, widest_turn
from .plane import TOLERANCE
from .spots import rows_of
from .worst_case import serving_headings, worst_mountings

if TYPE_CHECKING:
    from .reach import Reach


def serving_arcs(reach: "Reach", pairs: Pairs, places: Places, *, wholly: bool = False) -> tuple[Ints, Arcs]:
    """The headings that serve each pair from somewhere in its place, and the pair of each such arc.

    If `wholly`, from everywhere in it. A smooth beam takes no such question.
    """
    device, points = reach.device, reach.points[pairs.point]
    assert device.beam and not (wholly and device.is_smooth)
    if device.is_smooth:
        return _smooth_arcs(reach, pairs, places)
    beam, wholly = device.beam - 2 * device.aim_tolerance, wholly and places.have_size
    own = places.widened(device.tolerance) if wholly else places
    arcs = Arcs.of(beam, points, *own.corners(pairs.spot), wholly)
    if beam < -2 * ANGLE_TOLERANCE:
        arcs.width[arcs.width < 360] = -1
    if device.tolerance and not wholly:
        worst = worst_mountings(device, reach.walls, reach.links_of(pairs, places))
        known, around = worst.is_known, Arcs.around(beam, worst.first + worst.width, -worst.width)
        arcs.start[known], arcs.width[known] = around.take(known)
    return (pair := np.flatnonzero(arcs.width >= 0)), arcs.take(pair)


def _smooth_arcs(reach: "Reach", pairs: Pairs, places: Places) -> tuple[Ints, Arcs]:
    device, longest = reach.device, reach.longest(pairs, places.reach) + TOLERANCE
    if device.signal != "range":  # some power arrives at any heading
        return np.arange(len(pairs.point)), Arcs(0 * pairs.distance, 0 * pairs.distance + 360)
    known, pair, arcs = serving_headings(device, reach.walls, reach.links_of(pairs, places), longest)
    others, longest = pairs.take(rest := np.flatnonzero(~known)), np.broadcast_to(longest, len(known))
    bearings, depression = _directions(reach, others, places)
    with np.errstate(divide="ignore"):
        spare = 10 * device.exponent * np.log10(longest[rest] / others.distance)
    half = widest_turn(device, depression, spare) - device.aim_tolerance
    (start, width), rest, half = bearings.take(half >= 0), rest[half >= 0], half[half >= 0].clip(max=180)
    start, width = (start - half) % 360, np.minimum(width + 2 * half, 360)
    return np.r_[pair, rest], Arcs(np.r_[arcs.start, start], np.r_[arcs.width, width])


def _directions(reach: "Reach", pairs: Pairs, places: Places) -> tuple[Arcs, Floats]:
    """From each place to its point: the bearings, and the least and the greatest angle of depression."""
    points, cells = reach.points[pairs.point], places.cells[pairs.spot]
    asides = cells.farthest(points), cells.nearest(points)
    return Arcs.of(0, points, *places.corners(pairs.spot)), np.arctan2(reach.drop[pairs.point], asides)


def allowed_arcs(reach: "Reach", pairs: Pairs, places: Places) -> tuple[Pairs, Arcs]:
    """The serving arcs, cut to the headings that each place allows, and a pair for each."""
    pair, arcs = serving_arcs(reach, pairs, places)
    if (allowed := places.allowed(reach.ground)) is not None:
        kept, arcs = arcs.within(allowed.take(pairs.spot[pair]))
        pair = pair[kept]
    return pairs.take(pair), arcs


def aimable(reach: "Reach", pairs: Pairs, places: Places) -> Pairs:
    """Those that some allowed heading serves."""
    numbered, _ = allowed_arcs(reach, pairs, places)
    return numbered.take(np.unique(numbered.spot * pairs.shape[0] + numbered.point, return_index=True)[1])


def sectors(reach: "Reach", pairs: Pairs, places: Places) -> tuple[Pairs, Ints, Floats]:
    """Pairs with a spot for each useful heading at each place, and the place and the heading of each spot."""
    pairs, arcs = allowed_arcs(reach, pairs, places)
    members, sector, place, heading = arcs.sectors(pairs.spot)
    pairs = pairs.take(members)._replace(spot=sector, shape=(len(reach.points), len(place)))
    return pairs, place, places.snapped(place, heading)


def useful_headings(
    reach: "Reach", pairs: Pairs, places: Places, avoided: Floats, avoids_points: bool
) -> tuple[Ints, Floats]:
    """The headings from which no turn serves more points and misses more `avoided` ones, with their places.

    A beam that `avoids_points` may have to miss any of those too.
    """
    assert reach.beam is not None
    count = len(places.cells)
    counts = np.bincount(pairs.spot, minlength=count).astype(float)
    entries = (counts * (1 + avoids_points) + len(avoided)) @ (counts * reach.beam / 360 + 1)
    within(entries, MAX_NONZEROS, "pairs of points and headings", FEWER_SPOTS, each=BYTES_PER_PAIR)
    place = np.arange(count).repeat(len(avoided))
    hit = [(Arcs.of(reach.beam, np.tile(avoided, (count, 1)), *places.corners(place), wholly=True), place)]
    if avoids_points:
        pair, arcs = serving_arcs(reach, pairs, places, wholly=True)
        hit.append((arcs, pairs.spot[pair]))
    pairs, arcs = allowed_arcs(reach, pairs, places)
    wanted, allowed = [(arcs, pairs.spot)], places.allowed(reach.ground)
    if allowed is None:
        return beams.useful_headings(wanted, hit, count)
    place, heading = beams.useful_headings([*wanted, (allowed, np.arange(count))], hit, count)
    kept = allowed.take(place).hold(heading)
    return place[kept], places.snapped(place[kept], heading[kept])


def aimed(
    reach: "Reach",
    pairs: Pairs,
    places: Places,
    first: Ints,
    heading: Floats,
    spread: Floats | None = None,
    *,
    least: bool = False,
) -> Pairs:
    """From spots that have these headings. Those of one place follow each other, from its `first`.

    A smooth beam counts at its best, or its `least`, over the headings within the `spread` of each.
    """
    device, last, shape = reach.device, np.r_[first[1:], len(heading)], (len(reach.points), len(heading))
    if not device.is_smooth:
        rows, arcs = serving_arcs(reach, pairs, places, wholly=least)
        arc, spot = arcs.holding(heading, first[pairs.spot[rows]], last[pairs.spot[rows]])
        return pairs.take(rows[arc])._replace(spot=spot, shape=shape)
    counts = (last - first)[pairs.spot]
    within(counts.sum(), MAX_NONZEROS, "pairs of points and headings", FEWER_SPOTS, each=BYTES_PER_PAIR)
    pair = rows_of(counts)
    spot = (first[pairs.spot] - counts.cumsum() + counts)[pair] + np.arange(len(pair))
    headings = heading[spot], 0.0 if spread is None else spread[spot]
    pairs = _with_pattern(reach, pairs, places, pair, *headings, least=least)
    kept = pairs.distance <= reach.longest(pairs, places.reach) + TOLERANCE
    return pairs._replace(spot=spot, shape=shape).take(kept)


def _with_pattern(
    reach: "Reach",
    pairs: Pairs,
    places: Places,
    rows: Ints,
    heading: Floats,
    spread: Floats | float,
    *,
    least: bool,
) -> Pairs:
    """Those rows of the pairs, each weakened by a smooth beam that has its own heading."""
    device = reach.device
    bearings, depression = _directions(reach, pairs, places.widened(device.tolerance * least))
    pairs, (start, width) = pairs.take(rows), bearings.take(rows)
    # A smooth beam has no edge to be lenient at, and the tolerance of an angle would exceed that of a power.
    vague = width / 2 - ANGLE_TOLERANCE * (width < 360) + spread
    off = np.abs(turned(start + width / 2, heading))
    turn = (off + vague if least else np.maximum(off - vague, 0)) + device.aim_tolerance
    loss = loss_range(device, depression[:, rows], turn, least=not least) * (pairs.distance > 0)
    total = loss if pairs.loss is None else loss + pairs.loss
    pairs = pairs._replace(distance=pairs.distance * reach.stretch(loss), loss=total)
    if not device.tolerance or (least and places.have_size):
        return pairs
    further, links = device.aim_tolerance + (spread if least else -spread), reach.links_of(pairs, places)
    return reach.as_mounted(pairs, worst_mountings(device, reach.walls, links, heading, further))
