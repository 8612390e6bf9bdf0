"""What a link loses at the worst of the positions and headings in which its device may be mounted."""

from typing import NamedTuple

import numpy as np

from optdeploy.core import OPAQUE, Bools, Floats, Floor, Ints
from ..plane import TOLERANCE
from ..shapes import segment_index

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
    offset: Floats | None  # None under the range model, where losses shorten the reach


class Targets(NamedTuple):
    """Of some links."""

    corners: Floats  # links by one position, or by the corners of a triangle, by axes
    drop: Floats
    reach: Floats
    facing: Floats | None = None  # the receiver's heading, if it has a beam
    beam: float | None = None


class Worst(NamedTuple):
    """Links by corners. Some mounting loses the link where the `loss` is OPAQUE."""

    length: Floats
    loss: Floats  # in walls (dB)
    off_axis: Floats  # what a smooth beam loses (dB), and the little that makes the three a proven bound


def worst_mountings(
    devices: Mounted, device: Ints, targets: Targets, floor: Floor | None, origin: Floats | float = 0.0
) -> Worst:
    """Of the links from each `device` to its target, whose positions are relative to the `origin`."""
    from .worst_link import DECIBELS, LINK, WORST, Room, find_worst

    corners = targets.corners - devices.xy[device, None]
    spans, segments, walls = _walls_near(devices, device, corners, floor, origin)
    room = Room.of(2 * np.diff(spans).max(initial=0) + 5)
    terms = np.zeros(len(devices.xy), LINK)
    terms["x"], terms["y"] = devices.xy.T
    terms["tolerance"], terms["min_reach"] = devices.tolerance, devices.min_reach
    terms["heading"], terms["turn"] = np.radians(devices.heading % 360), np.radians(devices.aim_tolerance)
    terms["beam"], terms["tilt"] = np.radians(devices.beam), np.radians(devices.tilt)
    terms["sharpness"] = devices.is_smooth * 12 / terms["beam"] ** 2
    terms["slope"], terms["receiver_beam"] = DECIBELS * devices.exponent, np.radians(targets.beam or 360)
    terms["offset"] = 0 if devices.offset is None else devices.offset
    found = np.zeros(corners.shape[:2], WORST)
    for first in range(0, len(device), LINKS_AT_ONCE):
        rows = slice(first, first + LINKS_AT_ONCE)
        links = terms[device[rows]]
        links["drop"], links["reach"], links["limit"] = targets.drop[rows], targets.reach[rows], 1e300
        if devices.offset is None:
            links["limit"] = np.minimum(links["slope"] * np.log(links["reach"] + TOLERANCE), 1e300)
        if targets.facing is not None:
            links["facing"] = np.radians(targets.facing[rows] % 360)
        find_worst(links, corners[rows], spans[device[rows]], segments, walls, room, found[rows])
    length, loss, bound = found["length"], found["loss"].round(9), found["bound"]
    with np.errstate(divide="ignore", invalid="ignore"):
        rest = bound - loss - terms["slope"][device, None] * np.log(length + terms["offset"][device, None])
    off_axis = np.where(devices.is_smooth[device, None] & np.isfinite(rest), rest.clip(0), 0)
    return Worst(length, np.where(bound < np.inf, np.abs(loss), OPAQUE), off_axis)


def _walls_near(
    devices: Mounted, device: Ints, corners: Floats, floor: Floor | None, origin: Floats | float
) -> tuple[Ints, Ints, Floats]:
    """Each device's span of a list of the segments that its links may touch; that list; and all segments."""
    count = len(devices.xy)
    if floor is None or not floor.walls:
        return np.zeros((count, 2), np.int64), np.zeros(0, np.int64), np.zeros((0, 5))
    import shapely

    ends, loss, _ = floor.segments
    low, high = -np.tile(devices.tolerance, (2, 1)), np.tile(devices.tolerance, (2, 1))
    for corner, axis in np.ndindex(corners.shape[1:]):
        np.minimum.at(low[axis], device, corners[:, corner, axis])
        np.maximum.at(high[axis], device, corners[:, corner, axis])
    used, centres = np.flatnonzero(np.bincount(device, minlength=count)), (devices.xy + origin).T
    boxes = shapely.box(
        *(centres + low - 10 * TOLERANCE)[:, used], *(centres + high + 10 * TOLERANCE)[:, used]
    )
    box, segment = segment_index(floor).query(boxes)
    owner, segment = used[box[loss[segment] > 0]], segment[loss[segment] > 0]
    starts = np.searchsorted(owner, np.arange(count + 1))
    walls = np.column_stack([(ends - origin).reshape(-1, 4), loss])
    return np.column_stack([starts[:-1], starts[1:]]), segment.astype(np.int64), walls
