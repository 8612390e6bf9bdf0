"""The paths from devices to points, and the power that arrives along them."""

import math
from typing import NamedTuple

import numpy as np

from optdeploy.core import OPAQUE, Bools, Floats, Floor, Instance, Ints, Table
from ..plane import TOLERANCE, spatial_index
from .floor import ANGLE_TOLERANCE, losses
from .placement import Placed

DEEPEST = 30.0  # dB, the most that a smooth beam loses

Each = float | Floats  # one value for all, or one for each


class Paths(NamedTuple):
    """Every pair of a device and one of so many `points` that it reaches."""

    point: Ints
    device: Ints
    length: Floats
    points: int
    loss: Floats  # in walls (dB)
    off_axis: Floats | None = None  # what smooth beams lose besides (dB)

    def take(self, kept: Bools | Ints) -> "Paths":
        losses = self.loss[kept], None if self.off_axis is None else self.off_axis[kept]
        return Paths(self.point[kept], self.device[kept], self.length[kept], self.points, *losses)

    @property
    def whole_loss(self) -> Floats:
        return self.loss if self.off_axis is None else self.loss + self.off_axis

    def watts(self, gain: Each, offset: Each, exponent: Each = 2) -> Floats:
        """Along each: gain / (length + offset)^exponent, less the losses."""
        watts = gain / (self.length + offset) ** exponent
        return watts / 10 ** (loss / 10) if (loss := self.whole_loss).any() else watts

    def received(self, gain: Each, offset: Each, exponent: Each = 2) -> Floats:
        """The sum of those at each point."""
        return np.bincount(self.point, self.watts(gain, offset, exponent), self.points).astype(float)

    def by_point(self, kept: Bools | None = None) -> list[Ints]:
        """Each point's paths, shortest first, among those `kept`."""
        order = np.lexsort((self.length, self.point))
        order = order if kept is None else order[kept[order]]
        return np.split(order, np.searchsorted(self.point[order], np.arange(1, self.points)))


def paths_between(
    points: Floats,
    devices: Floats,
    reach: float,
    drop: Floats | None = None,
    floor: Floor | None = None,
    *,
    through_walls: bool = False,
) -> Paths:
    """Those that lose nothing; or, `through_walls`, all that meet no opaque wall."""
    trees = spatial_index(points), spatial_index(devices)
    near = trees[0].sparse_distance_matrix(trees[1], reach + 2 * TOLERANCE, output_type="ndarray")
    length = near["v"] if drop is None else np.hypot(near["v"], drop[near["i"]])
    kept = length <= reach + TOLERANCE
    point, device = near["i"][kept], near["j"][kept]
    if floor is None:
        return Paths(point, device, length[kept], len(points), np.zeros(len(point)))
    paths = Paths(point, device, length[kept], len(points), losses(floor, points[point], devices[device]))
    return paths.take(paths.loss < OPAQUE if through_walls else paths.loss == 0)


def paths_to_points(
    instance: Instance,
    placed: Placed,
    reach: float,
    ceiling: float | None = None,
    *,
    through_walls: bool = False,
) -> Paths:
    """From devices that hang at the `ceiling`, if any; or by the instance's measured links."""
    if not (links := instance.links):
        xy, floor = instance.points.xy, instance.floor
        drop = None if ceiling is None else ceiling - instance.points["z"]
        return paths_between(xy, placed.xy, reach, drop, floor, through_walls=through_walls)
    assert placed.site is not None
    usable = np.flatnonzero(links.distance <= reach + TOLERANCE)
    usable = usable[np.argsort(links.site[usable], kind="stable")]
    first, last = (np.searchsorted(links.site[usable], placed.site + step) for step in (0, 1))
    used = np.concatenate([usable[:0], *(usable[a:b] for a, b in zip(first, last, strict=True))])
    device = np.repeat(np.arange(len(first)), last - first)
    return Paths(links.point[used], device, links.distance[used], len(instance.points), np.zeros(len(used)))


def longest_path(points: Table, devices: Floats, ceiling: float | None) -> float:
    """None of the devices is farther from any of the points."""
    drop = 0 if ceiling is None else ceiling - points["z"].min()
    return math.hypot(*np.ptp(np.vstack([points.xy, devices]), axis=0), drop) * (1 + 1e-9)


def within_beam(paths: Paths, points: Floats, devices: Floats, headings: Floats, beam: Each) -> Paths:
    """The paths that leave within half their device's beam of its heading, or straight down."""
    beams = np.broadcast_to(beam, len(devices))[paths.device]
    return paths.take(_in_sector(points[paths.point] - devices[paths.device], headings[paths.device], beams))


def within_receiver_beam(
    paths: Paths, points: Floats, devices: Floats, headings: Floats, beam: float
) -> Paths:
    """The paths that arrive within half the beam of their point's heading, or from straight above."""
    return paths.take(_in_sector(devices[paths.device] - points[paths.point], headings[paths.point], beam))


def pattern_loss(
    offsets: Floats, drop: Each, heading: Each, beam: Each, tilt: Each, turn: Each = 0
) -> Floats:
    """Of a smooth beam, in dB, towards positions that lie at those offsets from it and `drop` below it.

    It is the most over the headings within the `turn`.
    """
    return np.minimum(12 * (angle_off_axis(offsets, drop, heading, tilt, turn) / beam) ** 2, DEEPEST)


def angle_off_axis(offsets: Floats, drop: Each, heading: Each, tilt: Each, turn: Each) -> Floats:
    """In space, in degrees."""
    aside, down = np.hypot(offsets[..., 0], offsets[..., 1]), np.radians(tilt)
    askew = np.radians(np.minimum(off_heading(offsets, heading) + turn, 180))
    ahead, across = aside * np.cos(askew), aside * np.sin(askew)
    along, above = ahead * np.cos(down) + drop * np.sin(down), ahead * np.sin(down) - drop * np.cos(down)
    return np.degrees(np.arctan2(np.hypot(across, above), along + 0.0))  # -0.0 would lie behind


def off_heading(offsets: Floats, headings: Each) -> Floats:
    """How far the bearing of each offset is from its heading, in degrees."""
    return np.abs(
        (np.degrees(np.arctan2(offsets[..., 0], offsets[..., 1])) - headings % 360 + 180) % 360 - 180
    )


def _in_sector(offsets: Floats, headings: Floats, beam: Each) -> Bools:
    return (off_heading(offsets, headings) <= beam / 2 + ANGLE_TOLERANCE) | (
        np.hypot(*offsets.T) <= TOLERANCE
    )


def path_lengths(instance: Instance, placed: Placed, source: Ints, target: Ints) -> Floats:
    """To the `target` points from each `source`: a point, or the number of points plus a device."""
    xy = instance.points.xy
    length = np.hypot(*(np.vstack([xy, placed.xy])[source] - xy[target]).T)
    if instance.links:
        paths = paths_to_points(instance, placed, np.inf)
        measured = dict(zip(zip(paths.device + len(xy), paths.point, strict=True), paths.length, strict=True))
        for k in np.flatnonzero(source >= len(xy)):
            length[k] = measured.get((source[k], target[k]), np.inf)
    return length
