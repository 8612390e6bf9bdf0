"""The MILP of sensor cover; models/sensor-cover.md states it for citation.

    minimise Σ cost·n    subject to  Σ_{j sees i} y_jt ≥ need_i                  watched
                                     Σ_t y_jt ≤ shift·n_j,  y_jt ≤ n_j           duty_cycle, present
                                     Σ_{j sees i} n_j ≥ ⌈need_i·slots / shift⌉   multiplicity
                                     fixed_s ≤ Σ_{j at site s} n_j ≤ limit_s     packing

n_j sensors stand at spot j, and y_jt of them are active in slot t. The rows without y are a relaxation.
A stock adds a packing row for each type. With a budget or a share, the right-hand sides of point i are
multiplied by a binary z_i, and Σ weight·z is maximised within the budget, or has to meet the share.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from optdeploy.core import Floats, Instance, Ints, Run, Solution, within
from optdeploy.exact import Builder, counts_of
from optdeploy.geometry import Reach
from optdeploy.geometry.ground import share_ground
from optdeploy.placement import Domain, Model, model_of, stated_milp, stated_on
from optdeploy.placement.constraints import stock
from optdeploy.placement.equipment import without_stock
from optdeploy.placement.exporting import describe, stated_domain
from optdeploy.placement.variables import add_devices, chosen_columns, every_column
from .arrays import (
    ScheduledCover,
    model_of_all_points,
    multiplicities,
    scheduled_cover,
    scheduled_solution,
    sensing_reach,
)
from .parameters import MAX_SPOT_SLOTS, Parameters

Cuts = tuple[Any, Ints]  # rows over the spots, and their right-hand sides


def placement_model(instance: Instance) -> Model:
    """It only counts the sensors near each point, installed ones included. That is exact if they always work.

    Otherwise a point whose `need` is 0 may still lack a sensor once the slots are shared out. So the model's
    `targets` serve for bounds, but candidates must reach all the points.
    """
    if not isinstance(parameters := instance.parameters, Parameters):  # those of `joint`
        return Model(instance, sensing_reach(instance), multiplicities(instance))
    return Model(
        instance,
        sensing_reach(instance),
        multiplicities(instance),
        parameters.budget,
        parameters.share,
        [stock(parameters.devices)] if parameters.has_stock else (),
        [Reach.of(instance, each) for each in parameters.devices] if parameters.types else (),
        slots=parameters.slots if parameters.is_always_on else None,
    )


def is_for_the_engine(instance: Instance) -> bool:
    """Sensors that always work are a range rule. Without these features, splitting into parts is faster."""
    parameters = instance.parameters
    return parameters.is_always_on and bool(
        parameters.has_weights or parameters.types or instance.points.regions
    )


def without_limits(instance: Instance) -> Instance:
    parameters = instance.parameters.model_copy(update={"types": without_stock(instance.parameters.types)})
    return share_ground(instance, replace(instance, parameters=parameters))


def schedule_model(
    cover: ScheduledCover, run: Run | None = None, *, scheduled: bool = True, cuts: Cuts | None = None
) -> Any:
    """Without `scheduled`, the relaxation that only counts the sensors near each point."""
    build, spots = Builder("sensor_cover", run), len(cover.cost)
    n = build.variables("n", spots, cover.fixed, cover.upper)
    z = _add_counting(build, cover, n, cuts)
    if scheduled:
        each = sparse.eye_array(spots)
        add_schedule(build, cover, (each, n), (cover.shift * each, n), z)
    return build.model


def _add_counting(build: Builder, cover: ScheduledCover, n: list[Any], cuts: Cuts | None = None) -> Any:
    """Add the objective and the rows without y. Returns z, if there are weights."""
    z = None if cover.weight is None else build.variables("z", len(cover.need))
    _add_needs(build, "multiplicity", (cover.matrix, n), cover.multiplicity, z, 1)
    if packing := cover.packing:
        build.rows("packing", (packing.matrix, n), lower=packing.least, upper=packing.most)
    if cuts:
        build.rows("triples", (cuts[0], n), lower=cuts[1])
    if z is not None and cover.quota is not None:
        build.rows("quota", (cover.weight, z), lower=cover.quota)
    if z is not None and cover.budget is not None:
        build.rows("budget", (cover.cost, n), upper=cover.budget)
        build.objective((cover.counting.weights, z), maximise=True)
    else:
        build.objective((cover.cost, n))
    return z


def add_schedule(
    build: Builder,
    cover: ScheduledCover,
    sensors: tuple[Any, Any],
    capacity: tuple[Any, Any],
    z: Any = None,
    most: Floats | None = None,
) -> None:
    """Add y and its rows. The terms give each spot's sensors, and the slots that they can work in all.

    The `most` that work at once at each spot are by default as many as are of use.
    """
    spots, most = len(cover.cost), np.minimum(cover.most_need, cover.upper) if most is None else most
    y = build.variables("y", spots * cover.slots, 0, np.repeat(most, cover.slots))
    watched = sparse.kron(cover.matrix, sparse.eye_array(cover.slots), format="csr")
    _add_needs(build, "watched", (watched, y), cover.need, z, cover.slots)
    worked = sparse.kron(sparse.eye_array(spots), np.ones((1, cover.slots)), format="csr")
    build.rows("duty_cycle", (worked, y), (-capacity[0], capacity[1]), upper=0)
    several = np.flatnonzero(np.repeat(most > 1, cover.slots))  # for a binary y, `duty_cycle` implies it
    if len(several):
        present = sparse.csr_array(sensors[0])[several // cover.slots]
        active = sparse.eye_array(len(y), format="csr")[several]
        build.rows("present", (active, y), (-present, sensors[1]), upper=0)


def _add_needs(build: Builder, name: str, term: tuple[Any, Any], need: Ints, z: Any, rows_each: int) -> None:
    """So many rows for each point. Given `z`, they ask for the need only where that is 1."""
    if z is None:
        return build.rows(name, term, lower=np.repeat(need, rows_each))
    asked = sparse.kron(sparse.diags_array(1.0 * need), np.ones((rows_each, 1)), format="csr")
    build.rows(name, term, (-asked, z), lower=0)


def stated_model(instance: Instance) -> Any:
    """With every spot and every point. Its x is n, summed over the types and headings of a site."""
    if instance.parameters.is_always_on:
        return stated_milp(instance)
    return model_on(instance, stated_domain(model_of_all_points(instance)))


def model_on(instance: Instance, domain: Domain, run: Run | None = None) -> Any:
    if instance.parameters.is_always_on:
        return stated_on(model_of(instance), domain, run)
    build, model = Builder("sensor_cover", run), model_of_all_points(instance)
    found, slots = every_column(model, domain, run), instance.parameters.slots
    within(len(found.cell) * slots, MAX_SPOT_SLOTS, "pairs of a spot and a slot", "use fewer slots")
    n, keys, most = add_devices(build, model, domain, found)
    if installed := instance.installed:
        build.index(installed.ids, "installed")
        n, most = n + build.variables("installed", len(installed), 1, 1), np.r_[most, np.ones(len(installed))]
        keys = keys + [("installed", name) for name in installed.ids]
    build.index(instance.points.ids, "z", "multiplicity")
    build.index([key if len(key) > 1 else key[0] for key in keys], "duty_cycle")
    index_by_slot(build, instance, keys)
    cover = scheduled_cover(instance, model.cover(found.columns, model.entries(found), ()))
    each, z = sparse.eye_array(len(n)), _add_counting(build, cover, n)
    add_schedule(build, cover, (each, n), (cover.shift * each, n), z, most)
    aim = "The least cost of watching " + ("every point" if model.share is None else "a share of the weight")
    aim = aim if model.budget is None else "The most weight that the budget watches"
    counts = "x[site] counts the sensors at a site and y[site, slot] those that work"
    describe(build, model, domain, f"{aim} in every slot, where {counts}.")
    return build.model


def index_by_slot(build: Builder, instance: Instance, spots: Sequence[tuple[Any, ...]]) -> None:
    """For `add_schedule`, given the spots' keys."""
    slots = range(instance.parameters.slots)
    build.index([(*key, slot) for key in spots for slot in slots], "y")
    build.index([(point, slot) for point in instance.points.ids for slot in slots], "watched")


def solution_of(instance: Instance, model: Any) -> Solution:
    spots, count = chosen_columns(model)
    placed = model_of(instance).solution(spots, count)
    if instance.parameters.is_always_on:
        return placed
    active = counts_of(model.y).reshape(-1, instance.parameters.slots)
    return scheduled_solution(placed["sensors"], count, active)
