"""The paths from devices to points, and the power that arrives along them."""

import math
from typing import NamedTuple

import numpy as np

from optdeploy.core import OPAQUE, Bools, Floats, Floor, Instance, Ints, Table
from ..plane import TOLERANCE, spatial_index
from .floor import ANGLE_TOLERANCE, losses
from .placement import Placed

Each = float | Floats  # one value for all, or one for each


class Paths(NamedTuple):
    """Every pair of a device and one of so many `points` that it reaches."""

    point: Ints
    device: Ints
    length: Floats
    points: int
    loss: Floats  # in walls (dB)

    def take(self, kept: Bools) -> "Paths":
        return Paths(self.point[kept], self.device[kept], self.length[kept], self.points, self.loss[kept])

    def watts(self, gain: Each, offset: Each, exponent: Each = 2) -> Floats:
        """Along each: gain / (length + offset)^exponent, less the loss."""
        watts = gain / (self.length + offset) ** exponent
        return watts / 10 ** (self.loss / 10) if self.loss.any() else watts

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


def pattern_loss(offsets: Floats, drop: Each, heading: Each, beam: Each, tilt: Each) -> Floats:
    """Of a smooth beam, in dB, towards positions that lie at those offsets from it and `drop` below it."""
    (east, north), turn, down = offsets.T, np.radians(heading % 360), np.radians(tilt)
    length = np.sqrt(east**2 + north**2 + drop**2)
    along = (east * np.sin(turn) + north * np.cos(turn)) * np.cos(down) + drop * np.sin(down)
    cosine = np.divide(along, length, out=np.ones(len(length)), where=length > 0)
    return np.minimum(12 * (np.degrees(np.arccos(cosine.clip(-1, 1))) / beam) ** 2, 30)


def _in_sector(offsets: Floats, headings: Floats, beam: Each) -> Bools:
    east, north = offsets.T
    turn = np.abs((np.degrees(np.arctan2(east, north)) - headings % 360 + 180) % 360 - 180)
    return (turn <= beam / 2 + ANGLE_TOLERANCE) | (np.hypot(east, north) <= TOLERANCE)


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
