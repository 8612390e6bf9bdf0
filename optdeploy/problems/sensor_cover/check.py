"""Judges sensors by distances, bearings, walls and slots alone."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from optdeploy.core import (
    Bools,
    Floats,
    Instance,
    Ints,
    Score,
    Service,
    Solution,
    Violation,
    indices,
    items,
    listing,
    numbers,
)
from optdeploy.geometry.checking import Paths, Placed, check_placement, paths_to_points, within_beam


class Watch(NamedTuple):
    """The `placed` sensors of a solution and then the installed ones, with their slots and what they see."""

    placed: Placed
    xy: Floats
    heading: Floats | None
    active: Bools  # sensors by slots
    paths: Paths
    lacking: Bools  # points by slots: too few of the point's sensors are active


def check_solution(instance: Instance, solution: Solution) -> Score:
    watch = watch_of(instance, solution)
    metrics = judge(instance, watch)
    return Score(float(watch.placed.cost.sum()), metrics)


def judge(instance: Instance, watch: Watch) -> dict[str, float]:
    """The metrics of sensors that watch every point and work no longer than allowed; else raise Violation."""
    worked, missed = watch.active.sum(axis=1), np.asarray(watch.lacking.any(axis=1))
    metrics = {"sensors": len(watch.placed.xy), "covered": float(1 - missed.mean())}
    if len(overworked := np.flatnonzero(worked > instance.parameters.shift)):
        fault = f"works {worked[overworked[0]]} slots, more than the {instance.parameters.shift} allowed"
        raise Violation(f"{_name(watch.placed, overworked[0])} {fault}", **metrics)
    if len(rows := np.flatnonzero(missed)):
        names = listing([f"{instance.points.ids[row]} (slot {watch.lacking[row].argmax()})" for row in rows])
        fault = f"{(~missed).sum()} of {len(missed)} points are watched in every slot; not {names}"
        if instance.installed and not worked[len(watch.placed.xy) :].any():
            fault += "; no installed sensor works, since a list 'installed' has to give their slots"
        raise Violation(fault, **metrics)
    return {**metrics, "mean_active_slots": float(worked.mean())}


def watch_of(instance: Instance, solution: Solution, *, counts: bool = True) -> Watch:
    sensors, device = items(solution, "sensors"), instance.parameters.device
    placed = check_placement(instance, sensors, "sensor", counts=counts)
    xy, heading = placed.xy, numbers(sensors, "heading", "sensor") if device.beam else None
    if installed := instance.installed:
        sensors, xy = [*sensors, *_installed_entries(instance, solution)], np.vstack([xy, installed.xy])
        heading = None if heading is None else np.r_[heading, installed["heading"]]
    active = np.zeros((len(sensors), instance.parameters.slots), bool)
    for index, entry in enumerate(sensors):
        try:
            active[index, indices(items(entry, "slots"), 0, instance.parameters.slots - 1, "slot")] = True
        except Violation as fault:
            raise Violation(f"{_name(placed, index)}: {fault}") from None
    paths = paths_to_points(instance, placed._replace(xy=xy), device.reach, device.ceiling)
    if heading is not None:
        paths = within_beam(paths, instance.points.xy, xy, heading, device.beam)
    sees = sparse.csr_array((np.ones(len(paths.point)), paths[:2]), (len(instance.points), len(sensors)))
    watching = (sees > 0) @ active.astype(np.int32)
    return Watch(placed, xy, heading, active, paths, watching < instance.points["cover"][:, None])


def _installed_entries(instance: Instance, solution: Solution) -> Sequence[Any]:
    """Where the solution does not list their slots, they always work if they may, and otherwise never."""
    parameters, count = instance.parameters, len(instance.installed or ())
    if solution.get("installed") is None:
        return [
            {"slots": list(range(parameters.slots)) if parameters.shift == parameters.slots else []}
        ] * count
    if len(entries := items(solution, "installed")) != count:
        raise Violation(f"the list 'installed' needs an entry for each of the {count} installed sensors")
    return entries


def _name(placed: Placed, index: int) -> str:
    new = len(placed.xy)
    return f"sensor {index + 1}" if index < new else f"installed {index - new + 1}"


def unserved(instance: Instance, solution: Solution) -> Bools:
    return np.asarray(watch_of(instance, solution).lacking.any(axis=1))


def paths_by_point(watch: Watch) -> list[Ints]:
    """For each point, its paths from sensors that work at all, shortest first."""
    return watch.paths.by_point(watch.active[watch.paths.device].sum(axis=1) > 0)


def plan(instance: Instance, solution: Solution) -> list[Service]:
    """A point's margin is how much shorter the radius could be in its worst slot."""
    watch, services = watch_of(instance, solution, counts=False), []
    for own, cover in zip(paths_by_point(watch), instance.points["cover"], strict=True):
        sensors, lengths = watch.paths.device[own], watch.paths.length[own]
        enough = (watch.active[sensors].cumsum(axis=0) >= cover).all(axis=1)
        margin = instance.parameters.radius - lengths[enough.argmax()] if enough.any() else np.nan
        services.append(Service([_name(watch.placed, index) for index in sensors], float(margin), "m"))
    return services
