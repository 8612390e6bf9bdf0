"""The paths from devices to points, and the power that arrives along them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from optdeploy.core import Bools, Floats, Instance, Ints
from ..plane import TOLERANCE, spatial_index
from ..region import drops
from .placement import Placed


class Paths(NamedTuple):
    """Every pair of a device and one of so many `points` that it reaches."""

    point: Ints
    device: Ints
    length: Floats
    points: int

    def received(self, gain: float | Floats, offset: float) -> Floats:
        """The sum at each point of gain / (length + offset)², with one gain for all or one for each path."""
        return np.bincount(self.point, gain / (self.length + offset) ** 2, self.points).astype(float)

    def by_point(self, kept: Bools | None = None) -> list[Ints]:
        """Each point's paths, shortest first, among those `kept`."""
        order = np.lexsort((self.length, self.point))
        order = order if kept is None else order[kept[order]]
        return np.split(order, np.searchsorted(self.point[order], np.arange(1, self.points)))


def paths_between(points: Floats, devices: Floats, reach: float, drop: Floats | None = None) -> Paths:
    trees = spatial_index(points), spatial_index(devices)
    near = trees[0].sparse_distance_matrix(trees[1], reach + 2 * TOLERANCE, output_type="ndarray")
    length = near["v"] if drop is None else np.hypot(near["v"], drop[near["i"]])
    kept = length <= reach + TOLERANCE
    return Paths(near["i"][kept], near["j"][kept], length[kept], len(points))


def paths_to_points(instance: Instance, placed: Placed, reach: float) -> Paths:
    """By the instance's measured links, where it has them."""
    if not (links := instance.links):
        return paths_between(instance.points.xy, placed.xy, reach, drops(instance))
    assert placed.site is not None
    usable = np.flatnonzero(links.distance <= reach + TOLERANCE)
    usable = usable[np.argsort(links.site[usable], kind="stable")]
    first, last = (np.searchsorted(links.site[usable], placed.site + step) for step in (0, 1))
    used = np.concatenate([usable[:0], *(usable[a:b] for a, b in zip(first, last, strict=True))])
    device = np.repeat(np.arange(len(first)), last - first)
    return Paths(links.point[used], device, links.distance[used], len(instance.points))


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


def tour_length(depot: Sequence[float], stops: Floats) -> float:
    return float(np.hypot(*np.diff(np.vstack([depot, stops, depot]), axis=0).T).sum())
