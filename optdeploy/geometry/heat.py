"""The heat map: the level that chargers give each pixel, from their planned positions."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from optdeploy.core import OPAQUE, Floats, Instance, Ints
from .canvas import view_of
from .checking import ANGLE_TOLERANCE, pattern_loss
from .ground import ground_of
from .plane import TOLERANCE
from .scene import Devices, PowerMap, Scale

PIXELS, FLOOR_PIXELS = 250, 900  # along the longer side. Shadows have sharp edges
FINEST_ON_A_FLOOR = 0.08  # metres
MOST_PATHS, PATHS_AT_ONCE = 6_000_000, 200_000
BELOW, ABOVE = 10, 15  # dB by which a scale passes the least level that is needed


class Sending(NamedTuple):
    """Each charger gives `at_one_metre` − 10 × exponent × log10(distance + offset), less any loss."""

    at_one_metre: Floats
    offset: Floats
    exponent: Floats

    def level(self, distance: Any, rows: Any = slice(None)) -> Floats:
        length = np.maximum(distance + self.offset[rows], 1e-3)
        return np.asarray(self.at_one_metre[rows] - 10 * self.exponent[rows] * np.log10(length))


def dbm(watts: Any) -> Any:
    with np.errstate(divide="ignore"):
        return 10 * np.log10(watts) + 30


def power_map(
    instance: Instance, chargers: Devices, sending: Sending, drop: float, scale: Scale
) -> PowerMap | None:
    """`drop` below the chargers: the sum of those in reach or, under a range rule, the strongest of all."""
    if instance.links or not (chargers.reach > 0).any():
        return None
    is_summed, (low, high) = chargers.signal == "power", view_of(instance)
    with np.errstate(over="ignore"):
        faint = 10 ** ((sending.at_one_metre - scale.low) / (10 * sending.exponent))
    reach = np.where(chargers.reach > 0, chargers.reach + TOLERANCE if is_summed else faint, 0)
    extent, side = high - low, (high - low).max() / PIXELS
    if instance.floor:
        side = np.clip(FINEST_ON_A_FLOOR, extent.max() / FLOOR_PIXELS, side)
    side = max(side, np.sqrt(np.minimum(2 * reach.max(), extent).prod() * len(reach) / MOST_PATHS))
    shape = np.ceil(extent / side).astype(int)
    found = np.full(shape.prod(), 0 if is_summed else scale.low, float)
    walls, types = ground_of(instance).walls(), chargers.types(instance)
    beam, tilt, least, is_smooth = np.array(
        [(t.beam or 360, t.tilt, t.min_reach, t.is_smooth) for t in types]
    ).T
    for row, pixel, way in _paths(chargers.xy, reach, low, extent / shape, shape):
        distance = np.sqrt(way[:, 0] ** 2 + way[:, 1] ** 2 + drop**2)
        level = sending.level(distance, row)
        kept = (distance <= reach[row]) & (distance >= least[row]) & (is_summed or level > found[pixel])
        row, pixel, way, level = row[kept], pixel[kept], way[kept], level[kept]
        if (heading := chargers.heading) is not None:
            own = np.flatnonzero(is_smooth[row])
            level[own] -= pattern_loss(way[own], drop, heading[row[own]], beam[row[own]], tilt[row[own]])
            own = np.flatnonzero(((is_smooth == 0) & (beam < 360))[row])
            turn = (np.degrees(np.arctan2(*way[own].T)) - heading[row[own]] % 360 + 180) % 360 - 180
            level[own[np.abs(turn) > beam[row[own]] / 2 + ANGLE_TOLERANCE]] = -np.inf
        kept = level > (-np.inf if is_summed else found[pixel])  # walls take most of the time
        pixel, level = pixel[kept], level[kept]
        if walls:
            loss = walls.losses(starts := chargers.xy[row[kept]], starts + way[kept])
            level -= np.where(loss < OPAQUE, loss, np.inf)
        if is_summed:
            np.add.at(found, pixel, 10 ** (level / 10 - 3))
        else:
            np.maximum.at(found, pixel, level)
    levels = np.maximum(dbm(found), scale.low) if is_summed else found
    return PowerMap(levels.reshape(shape[::-1]), (*low.tolist(), *high.tolist()), scale)


def _paths(
    xy: Floats, reach: Floats, corner: Floats, step: Floats, shape: Ints
) -> Iterator[tuple[Ints, Ints, Floats]]:
    """In batches: chargers, the pixels of a box round the reach of each, and the ways to their centres."""
    box = np.minimum(np.ceil(2 * reach.max() / step) + 1, shape).astype(int)
    first = np.floor((xy - reach.max() - corner) / step).clip(0, shape - box).astype(int)
    within = np.indices(box[::-1]).reshape(2, -1)[::-1].T
    working, count = np.flatnonzero(reach), 1 + PATHS_AT_ONCE // len(within)
    for rows in (working[start : start + count] for start in range(0, len(working), count)):
        pixels = first[rows, None] @ (1, shape[0]) + within @ (1, shape[0])
        ways = (corner + (first[rows] + 0.5) * step - xy[rows])[:, None] + within * step
        yield rows.repeat(len(within)), pixels.ravel(), ways.reshape(-1, 2)


def spanning(needed: Sequence[float], marks: dict[float, str], label: str, unit: str = "dBm") -> Scale:
    return Scale(
        min(needed) - BELOW,
        min(needed),
        max(min(needed) + ABOVE, max(needed) + ABOVE / 3),
        marks,
        label,
        unit,
    )
