"""The MILP of sensor cover; models/sensor-cover.md states it for citation.

    minimise Σ cost·n    subject to  Σ_{j sees i} y_jt ≥ need_i                  watched
                                     Σ_t y_jt ≤ shift·n_j,  y_jt ≤ n_j           duty_cycle, present
                                     Σ_{j sees i} n_j ≥ ⌈need_i·slots / shift⌉   multiplicity
                                     fixed_s ≤ Σ_{j at site s} n_j ≤ limit_s     packing

n_j sensors stand at spot j, and y_jt of them are active in slot t. The rows without y are a relaxation.
A stock adds a packing row for each type. With a budget or a share, the right-hand sides of point i are
multiplied by a binary z_i, and Σ weight·z is maximised within the budget, or has to meet the share.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from optdeploy.core import Instance, Ints, NotApplicable, Run
from optdeploy.exact import Builder
from optdeploy.geometry import Reach
from optdeploy.geometry.ground import share_ground
from optdeploy.placement import Model, stated_milp
from optdeploy.placement.constraints import stock
from optdeploy.placement.equipment import without_stock
from .arrays import ScheduledCover, find_candidates, multiplicities, sensing_reach
from .parameters import Parameters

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
    if scheduled:
        each = sparse.eye_array(spots)
        add_schedule(build, cover, (each, n), (cover.shift * each, n), z)
    return build.model


def add_schedule(
    build: Builder, cover: ScheduledCover, sensors: tuple[Any, Any], capacity: tuple[Any, Any], z: Any = None
) -> None:
    """Add y and its rows. The terms give each spot's sensors, and the slots that they can work in all."""
    spots, most = len(cover.cost), np.minimum(cover.most_need, cover.upper)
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
    if is_for_the_engine(instance) or instance.points.regions:
        return stated_milp(instance)
    of_all, of_real = find_candidates(instance)
    if of_real:
        raise NotApplicable(
            "no finite model of this area was found to be exact; give --sites or --set grid=STEP"
        )
    return schedule_model(of_all(None).cover)
