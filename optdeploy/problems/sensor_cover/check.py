"""Judges sensors by distances and slots alone."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from optdeploy.core import Bools, Instance, Ints, Score, Service, Solution, Violation, indices, items, listing
from optdeploy.geometry.checking import Paths, Placed, check_placement, paths_to_points


class Watch(NamedTuple):
    """Sensors, their slots, and the points that they see."""

    placed: Placed
    awake: Bools  # sensors by slots
    paths: Paths
    lacking: Bools  # points by slots: too few of the point's sensors are awake


def check_solution(instance: Instance, solution: Solution) -> Score:
    watch = watch_of(instance, solution)
    metrics = judge(instance, watch)
    return Score(float(watch.placed.cost.sum()), metrics)


def judge(instance: Instance, watch: Watch) -> dict[str, float]:
    """The metrics of sensors that keep the rules of watching; otherwise raise Violation."""
    worked, missed = watch.awake.sum(axis=1), np.asarray(watch.lacking.any(axis=1))
    metrics = {"sensors": len(worked), "covered": float(1 - missed.mean())}
    if len(tired := np.flatnonzero(worked > instance.parameters.shift)):
        fault = f"works {worked[tired[0]]} slots, more than the {instance.parameters.shift} allowed"
        raise Violation(f"sensor {tired[0] + 1} {fault}", **metrics)
    if len(rows := np.flatnonzero(missed)):
        names = listing([f"{instance.points.ids[row]} (slot {watch.lacking[row].argmax()})" for row in rows])
        fault = f"{(~missed).sum()} of {len(missed)} points are watched in every slot; not {names}"
        raise Violation(fault, **metrics)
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
    paths = paths_to_points(instance, placed, instance.parameters.radius)
    sees = sparse.csr_array((np.ones(len(paths.point)), paths[:2]), (len(instance.points), len(sensors)))
    return Watch(
        placed, awake, paths, (sees > 0) @ awake.astype(np.int32) < instance.points["cover"][:, None]
    )


def unserved(instance: Instance, solution: Solution) -> Bools:
    return np.asarray(watch_of(instance, solution).lacking.any(axis=1))


def paths_by_point(watch: Watch) -> list[Ints]:
    """For each point, its paths from sensors that work at all, shortest first."""
    return watch.paths.by_point(watch.awake[watch.paths.device].sum(axis=1) > 0)


def plan(instance: Instance, solution: Solution) -> list[Service]:
    """A point's margin is how much shorter the radius could be in its worst slot."""
    watch, services = watch_of(instance, solution, counts=False), []
    for own, cover in zip(paths_by_point(watch), instance.points["cover"], strict=True):
        sensors, lengths = watch.paths.device[own], watch.paths.length[own]
        enough = (watch.awake[sensors].cumsum(axis=0) >= cover).all(axis=1)
        margin = instance.parameters.radius - lengths[enough.argmax()] if enough.any() else np.nan
        services.append(Service([f"sensor {index + 1}" for index in sensors], float(margin), "m"))
    return services
