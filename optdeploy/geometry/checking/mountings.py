"""What a link loses at the worst of the positions and headings in which its device may be mounted."""

import math
from typing import Any, NamedTuple

import numpy as np

from optdeploy.core import OPAQUE, Bools, Floats, Floor, Ints
from ..plane import TOLERANCE
from ..shapes import segment_index
from .paths import DEEPEST, angle_off_axis

DECIBELS = 10 / math.log(10)
LINKS_AT_ONCE = 200_000


class Mounted(NamedTuple):
    """Devices, with each term as an array. Angles are in degrees."""

    xy: Floats
    heading: Floats
    beam: Floats  # 360 for one that serves all round
    is_smooth: Bools
    tilt: Floats
    tolerance: Floats
    aim_tolerance: Floats
    min_reach: Floats
    exponent: Floats
    offset: Floats  # 0 under the range model, where losses shorten the reach

    def take(self, rows: Ints) -> "Mounted":
        return Mounted._make(each[rows] for each in self)


class Links(NamedTuple):
    """Each from a device to a position, or to all of a triangle."""

    device: Ints
    corners: Floats  # links by one corner or three by axes
    drop: Floats
    reach: Floats
    facing: Floats  # the receiver's heading
    receiver_beam: Floats  # 360 for none

    def take(self, rows: Ints | slice) -> "Links":
        return Links(*(each[rows] for each in self))


class Worst(NamedTuple):
    """Links by corners. Some mounting loses the link where the `loss` is OPAQUE."""

    length: Floats
    loss: Floats  # in walls (dB)
    off_axis: Floats  # what a smooth beam loses (dB), and the little that makes the three a proven bound


def worst_mountings(
    devices: Mounted, links: Links, floor: Floor | None, origin: Floats | float = 0.0, **terms: Any
) -> Worst:
    """Positions are relative to the `origin`. The `terms` replace the devices', with one for each link."""
    parts = []
    for first in range(0, max(len(links.device), 1), LINKS_AT_ONCE):
        some = links.take(rows := slice(first, first + LINKS_AT_ONCE))
        own = devices.take(some.device)._replace(**{name: each[rows] for name, each in terms.items()})
        parts.append(_worst(own, some, floor, origin))
    return Worst(*map(np.concatenate, zip(*parts, strict=True)))


def _worst(own: Mounted, links: Links, floor: Floor | None, origin: Floats | float) -> Worst:
    from .worst_link import LINK, WORST, Scratch, find_worst

    terms, slope = np.empty(len(own.xy), LINK), DECIBELS * own.exponent
    terms["x"], terms["y"] = own.xy.T
    terms["tolerance"], terms["min_reach"], terms["offset"] = own.tolerance, own.min_reach, own.offset
    terms["drop"], terms["reach"], terms["slope"] = links.drop, links.reach, slope
    terms["heading"], terms["turn"] = np.radians(own.heading % 360), np.radians(own.aim_tolerance)
    terms["beam"], terms["tilt"] = np.radians(own.beam), np.radians(own.tilt)
    terms["facing"], terms["receiver_beam"] = np.radians(links.facing % 360), np.radians(links.receiver_beam)
    terms["sharpness"] = own.is_smooth * 12 / terms["beam"] ** 2
    terms["limit"] = np.where(own.offset, 1e300, slope * np.log(np.minimum(links.reach + TOLERANCE, 1e300)))
    spans, segments, walls = _walls_near(own, links, floor, origin)
    found, work = np.zeros(links.corners.shape[:2], WORST), Scratch.of(2 * np.diff(spans).max(initial=0) + 5)
    find_worst(terms, links.corners - own.xy[:, None], spans, segments, walls, work, found)
    length, loss, bound = found["length"], np.abs(found["loss"].round(9)), found["bound"]
    with np.errstate(divide="ignore", invalid="ignore"):
        rest = bound - loss - slope[:, None] * np.log(length + own.offset[:, None])
    off_axis = np.where(own.is_smooth[:, None] & np.isfinite(rest), rest.clip(0), 0)
    return Worst(length, np.where(bound < np.inf, loss, OPAQUE), off_axis)


def _walls_near(
    own: Mounted, links: Links, floor: Floor | None, origin: Floats | float
) -> tuple[Ints, Ints, Floats]:
    """Each link's span of a list of the segments round its device; that list; and all segments."""
    if floor is None or not floor.walls or not len(own.xy):
        return np.zeros((len(own.xy), 2), np.int64), np.zeros(0, np.int64), np.zeros((0, 5))
    import shapely

    (ends, loss, _), order = floor.segments, np.argsort(links.device)
    is_first = np.diff(links.device[order], prepend=-1) > 0
    low, high = own.xy - own.tolerance[:, None], own.xy + own.tolerance[:, None]
    for corner in links.corners.transpose(1, 0, 2):
        low, high = np.minimum(low, corner), np.maximum(high, corner)
    low = np.minimum.reduceat(low[order], np.flatnonzero(is_first)) + origin - 10 * TOLERANCE
    high = np.maximum.reduceat(high[order], np.flatnonzero(is_first)) + origin + 10 * TOLERANCE
    box, segment = segment_index(floor).query(shapely.box(*low.T, *high.T))
    box, segment = box[loss[segment] > 0], segment[loss[segment] > 0]
    starts, spans = np.searchsorted(box, np.arange(len(low) + 1)), np.empty((len(order), 2), np.int64)
    spans[order] = starts[is_first.cumsum()[:, None] + [-1, 0]]
    return spans, segment.astype(np.int64), np.column_stack([(ends - origin).reshape(-1, 4), loss])


def excess_within(own: Mounted, corners: Floats, drop: Floats, aside: Floats) -> tuple[Floats, Bools]:
    """For links to triangles that lie at least so far `aside`: by how much a position may lose more than the
    corners do in the mean that its place gives them (dB).

    Also those so near that a smooth beam had better count with its deepest loss, which the excess then has.
    """
    centres = corners.mean(axis=1)
    spread = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)
    nearest = np.hypot(np.maximum(aside - own.tolerance, 0), drop)
    sharpness = own.is_smooth * 12 / np.radians(own.beam) ** 2
    with np.errstate(divide="ignore", invalid="ignore"):
        of_length = DECIBELS * own.exponent * (spread / (nearest + own.offset)) ** 2 / 2
        angle = np.radians(angle_off_axis(centres - own.xy, drop, own.heading, own.tilt, own.aim_tolerance))
        blur, edge = (spread + own.tolerance) / nearest, np.sqrt(DEEPEST / sharpness)
        widest, turn = np.minimum(angle + blur, np.minimum(edge, np.pi)), spread / nearest
        swerve = np.where(widest > np.pi / 2, 1 - 1 / np.tan(widest), 1)
        bent = np.where(angle + blur < np.minimum(edge, np.pi), swerve * turn**2, np.inf)
        of_beam = sharpness * widest * np.minimum(bent, 2 * turn) * (angle - blur < edge)
    deepest = np.minimum(sharpness * np.pi**2, DEEPEST)
    is_near = own.is_smooth & ~(of_length + of_beam < deepest)
    alone = np.where(own.offset, of_length, 0)  # under the range model only the farthest corner counts
    return np.where(own.is_smooth & ~is_near, of_length + of_beam, alone + deepest), is_near
