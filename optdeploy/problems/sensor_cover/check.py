"""Judges sensors by distances, bearings, walls and slots alone."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from optdeploy.core import (
    SHARE_ROUNDING,
    Bools,
    Floats,
    Instance,
    Ints,
    ScaledBudget,
    Score,
    Solution,
    Violation,
    indices,
    items,
    listing,
    numbers,
    overspent,
)
from optdeploy.geometry.checking import (
    TOLERANCE,
    Paths,
    Placed,
    Positions,
    Sources,
    check_placement,
    kinds_of_rows,
    named_gaps,
    paths_to_points,
    rows_of_types,
    unserved_positions,
    within_beam,
)


class Watch(NamedTuple):
    """The `placed` sensors of a solution and then the installed ones, with their slots and what they see."""

    placed: Placed  # each with the cost of its type and of its site
    xy: Floats
    type: Ints  # of each, among the parameters' `devices`
    reach: Floats
    beam: Floats  # 360 for one that watches all round
    heading: Floats | None  # 0 for such a one, and None if no type has a beam
    active: Bools  # sensors by slots
    paths: Paths
    lacking: Bools  # points by slots: too few of the point's sensors are active


def check_solution(instance: Instance, solution: Solution) -> Score:
    parameters, watch = instance.parameters, watch_of(instance, solution)
    in_regions: dict[int, str] = {}
    for slot, sources in sources_by_slot(instance, watch):
        gaps = unserved_positions(instance, sources, instance.points["cover"])
        watch.lacking[gaps.row, slot] = True
        for row, name in named_gaps(instance, solution, gaps).items():
            in_regions.setdefault(row, f"{name} (slot {slot})")
    metrics = judge(instance, watch, in_regions, every_point=not parameters.has_weights)
    cost, budget, share = watch.placed.cost, parameters.budget, parameters.share
    for each, count in zip(parameters.types, np.bincount(watch.type[: len(cost)]), strict=False):
        if each.stock is not None and count > each.stock:
            raise Violation(f"type {each.id!r} has a stock of {each.stock}, not {count}", **metrics)
    if not parameters.has_weights:
        return Score(float(cost.sum()), metrics)
    weights = instance.points["weight"]
    watched, total = float(weights[~watch.lacking.any(axis=1)].sum()), float(weights.sum())
    if budget is not None:
        if not ScaledBudget.of(cost, budget).affords(np.ones(len(cost))):
            raise Violation(overspent("the sensors", cost.sum(), budget), **metrics)
        return Score(watched, {**metrics, "cost": float(cost.sum())})
    if watched < share * total * (1 - SHARE_ROUNDING):
        fault = f"a weight of {watched:.10g} in {total:.10g} is watched in every slot"
        raise Violation(f"{fault}, less than the share of {share:g}", **metrics)
    return Score(float(cost.sum()), {**metrics, "weight_served": watched})


def judge(
    instance: Instance, watch: Watch, in_regions: Mapping[int, str] = {}, *, every_point: bool = True
) -> dict[str, float]:
    """The metrics of sensors that watch every point and work no longer than allowed; else raise Violation."""
    worked, short = watch.active.sum(axis=1), np.asarray(watch.lacking.any(axis=1))
    metrics = {"sensors": len(watch.placed.xy), "covered": float(1 - short.mean())}
    if len(overworked := np.flatnonzero(worked > instance.parameters.shift)):
        fault = f"works {worked[overworked[0]]} slots, more than the {instance.parameters.shift} allowed"
        raise Violation(f"{sensor_name(watch.placed, overworked[0])} {fault}", **metrics)
    if every_point and len(rows := np.flatnonzero(short)):
        names = {
            row: f"{instance.points.ids[row]} (slot {watch.lacking[row].argmax()})" for row in rows.tolist()
        }
        count = f"{(~short).sum()} of {len(short)} {kinds_of_rows(instance.points)}"
        fault = f"{count} are watched in every slot; not {listing([*{**names, **in_regions}.values()])}"
        if instance.installed and not worked[len(watch.placed.xy) :].any():
            fault += "; no installed sensor works, since a list 'installed' has to give their slots"
        raise Violation(fault, **metrics)
    return {**metrics, "mean_active_slots": float(worked.sum() / max(len(worked), 1))}


def watch_of(instance: Instance, solution: Solution, *, counts: bool = True) -> Watch:
    parameters, sensors, installed = instance.parameters, items(solution, "sensors"), instance.installed
    devices = parameters.devices
    placed = check_placement(instance, sensors, "sensor", counts=counts)
    xy, heading, types = placed.xy, None, np.zeros(len(sensors) + len(installed or ()), np.int64)
    if devices[0].id is not None:
        names = [each.get("type") for each in sensors] + [*(installed.labels["type"] if installed else ())]
        types = rows_of_types(names, devices)
        prices = np.array([each.price for each in devices])[types[: len(sensors)]]
        placed = placed._replace(cost=prices if instance.sites is None else prices + placed.cost)
    reach, beam = np.array([(each.reach, each.beam or 360) for each in devices], float)[types].T
    if any(each.beam for each in devices):
        aimed = [each if angle < 360 else {"heading": 0} for each, angle in zip(sensors, beam, strict=False)]
        heading = np.r_[numbers(aimed, "heading", "sensor"), installed["heading"] if installed else ()]
    if parameters.is_always_on:  # a sensor then works in every slot, unless it lists its own
        sensors = [{"slots": list(range(parameters.slots)), **each} for each in sensors]
    if installed:
        sensors, xy = [*sensors, *_installed_entries(instance, solution)], np.vstack([xy, installed.xy])
    active = _working_slots(placed, sensors, parameters.slots)
    paths = paths_to_points(instance, placed._replace(xy=xy), reach.max(initial=0), devices[0].ceiling)
    if len(devices) > 1:
        paths = paths.take(paths.length <= reach[paths.device] + TOLERANCE)
    if heading is not None:
        paths = within_beam(paths, instance.points.xy, xy, heading, beam)
    sees = sparse.csr_array((np.ones(len(paths.point)), paths[:2]), (len(instance.points), len(sensors)))
    lacking = (sees > 0) @ active.astype(np.int32) < instance.points["cover"][:, None]
    return Watch(placed, xy, types, reach, beam, heading, active, paths, lacking)


def _working_slots(placed: Placed, sensors: Sequence[Any], slots: int) -> Bools:
    active = np.zeros((len(sensors), slots), bool)
    for index, entry in enumerate(sensors):
        try:
            active[index, indices(items(entry, "slots"), 0, slots - 1, "slot")] = True
        except Violation as fault:
            raise Violation(f"{sensor_name(placed, index)}: {fault}") from None
    return active


def _installed_entries(instance: Instance, solution: Solution) -> Sequence[Any]:
    """Where the solution does not list their slots, they always work if they may, and otherwise never."""
    parameters, count = instance.parameters, len(instance.installed or ())
    if solution.get("installed") is None:
        return [{"slots": list(range(parameters.slots)) if parameters.is_always_on else []}] * count
    if len(entries := items(solution, "installed")) != count:
        raise Violation(f"the list 'installed' needs an entry for each of the {count} installed sensors")
    return entries


def slots_of(watch: Watch) -> list[list[int]]:
    return [np.flatnonzero(active).tolist() for active in watch.active]


def sensor_name(placed: Placed, index: int) -> str:
    new = len(placed.xy)
    return f"sensor {index + 1}" if index < new else f"installed {index - new + 1}"


def unserved(instance: Instance, solution: Solution) -> Bools:
    short = np.asarray(watch_of(instance, solution).lacking.any(axis=1))
    if instance.points.regions:
        short[missed(instance, solution).row] = True
    return short


def missed(instance: Instance, solution: Solution, near: Floats | None = None) -> Positions:
    by_slot = sources_by_slot(instance, watch_of(instance, solution, counts=False))
    need = instance.points["cover"]
    return Positions.joined(*(unserved_positions(instance, sources, need, near) for _, sources in by_slot))


def sources_by_slot(instance: Instance, watch: Watch) -> Iterator[tuple[int, Sources]]:
    """The sensors that work, for the proof over regions. Slots that have the same are proven once."""
    if not instance.points.regions:
        return
    for slot in np.sort(np.unique(watch.active, axis=1, return_index=True)[1]):
        rows = watch.active[:, slot]
        heading = None if watch.heading is None else watch.heading[rows]
        yield slot, Sources(watch.xy[rows], watch.reach[rows], "sight", heading, watch.beam[rows])


def paths_by_point(watch: Watch) -> list[Ints]:
    """For each point, its paths from sensors that work at all, those with most radius to spare first."""
    paths, shorter = watch.paths, watch.reach.max(initial=0) - watch.reach
    ranked = paths._replace(length=paths.length + shorter[paths.device])
    return ranked.by_point(watch.active[paths.device].sum(axis=1) > 0)
