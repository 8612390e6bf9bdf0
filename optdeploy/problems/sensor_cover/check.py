"""Judges sensors by distances and slots alone."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from optdeploy.core.errors import Violation, listing
from optdeploy.core.instance import Instance
from optdeploy.core.problem import Score, Service
from optdeploy.core.solution import indices, items
from optdeploy.core.types import Bools, Floats, Ints, Solution
from optdeploy.geometry.placement import Placed, check_placement
from optdeploy.geometry.reach import TOLERANCE, spatial_index


class Watch(NamedTuple):
    """Sensors, their slots, and every pair of a point and a sensor within the radius of it."""

    placed: Placed
    awake: Bools  # sensors by slots
    point: Ints
    sensor: Ints
    distance: Floats
    lacking: Bools  # points by slots: too few of the point's sensors are awake


def check(instance: Instance, solution: Solution) -> Score:
    watch = watch_of(instance, solution)
    metrics = judge(instance, watch)
    return Score(float(watch.placed.cost.sum()), metrics)


def judge(instance: Instance, watch: Watch) -> dict[str, float]:
    """The metrics of sensors that keep the rules of watching; otherwise raise Violation."""
    worked, missed = watch.awake.sum(axis=1), np.asarray(watch.lacking.any(axis=1))
    metrics = {"sensors": len(worked), "covered": float(1 - missed.mean())}
    if len(tired := np.flatnonzero(worked > instance.parameters.shift)):
        raise Violation(
            f"sensor {tired[0] + 1} works {worked[tired[0]]} slots, "
            f"more than the {instance.parameters.shift} allowed",
            **metrics,
        )
    if missed.any():
        names = [
            f"{instance.points.ids[r]} (slot {watch.lacking[r].argmax()})" for r in np.flatnonzero(missed)
        ]
        raise Violation(
            f"{(~missed).sum()} of {len(missed)} points are watched in every slot; not {listing(names)}",
            **metrics,
        )
    return {**metrics, "mean_active_slots": float(worked.mean())}


def watch_of(instance: Instance, solution: Solution, *, counts: bool = True) -> Watch:
    sensors, slots = items(solution, "sensors"), instance.parameters.slots
    placed = check_placement(instance, sensors, "sensor", counts=counts)
    awake = np.zeros((len(sensors), slots), bool)
    for index, entry in enumerate(sensors):
        try:
            awake[index, indices(items(entry, "slots"), 0, slots - 1, "slot")] = True
        except Violation as fault:
            raise Violation(f"sensor {index + 1}: {fault}") from None
    point, sensor, distance = _pairs(instance, placed)
    sees = sparse.csr_array((np.ones(len(point)), (point, sensor)), (len(instance.points), len(sensors)))
    lacking = (sees > 0) @ awake.astype(np.int32) < instance.points["cover"][:, None]
    return Watch(placed, awake, point, sensor, distance, lacking)


def _pairs(instance: Instance, placed: Placed) -> tuple[Ints, Ints, Floats]:
    radius = instance.parameters.radius + TOLERANCE
    if not (links := instance.links):
        trees = spatial_index(instance.points.xy), spatial_index(placed.xy)
        near = trees[0].sparse_distance_matrix(trees[1], radius, output_type="ndarray")
        return near["i"], near["j"], near["v"]
    assert placed.site is not None
    usable = np.flatnonzero(links.distance <= radius)
    usable = usable[np.argsort(links.site[usable], kind="stable")]
    first, last = (np.searchsorted(links.site[usable], placed.site + step) for step in (0, 1))
    used = np.concatenate([usable[:0], *(usable[a:b] for a, b in zip(first, last, strict=True))])
    return links.point[used], np.repeat(np.arange(len(first)), last - first), links.distance[used]


def pairs_by_point(watch: Watch) -> list[Ints]:
    """For each point, its pairs with sensors that work at all, nearest first."""
    order = np.lexsort((watch.distance, watch.point))
    order = order[watch.awake[watch.sensor[order]].any(axis=1)]
    return np.split(order, np.searchsorted(watch.point[order], np.arange(1, len(watch.lacking))))


def plan(instance: Instance, solution: Solution) -> list[Service]:
    """A point's margin is how much shorter the radius could be in its worst slot."""
    watch, services = watch_of(instance, solution, counts=False), []
    for own, cover in zip(pairs_by_point(watch), instance.points["cover"], strict=True):
        enough = (watch.awake[watch.sensor[own]].cumsum(axis=0) >= cover).all(axis=1)
        margin = instance.parameters.radius - watch.distance[own[enough.argmax()]] if enough.any() else np.nan
        services.append(Service([f"sensor {index + 1}" for index in watch.sensor[own]], float(margin), "m"))
    return services
