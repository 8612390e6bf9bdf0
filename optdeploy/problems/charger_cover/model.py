"""The instance as a Model of the placement engine. models/ has its MILPs: cover, additive and equipment."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from optdeploy.core import Instance
from optdeploy.geometry import TOLERANCE, Reach, ground_of, has_own_reaches
from optdeploy.geometry.ground import share_ground
from optdeploy.placement import Constraint, Model
from optdeploy.placement.constraints import cap_on_cost, exposure, site_groups, spacing, stock
from .equipment import Equipment
from .parameters import Parameters, has_own_demands

LOOSE_CAP = 2  # times the budget. Otherwise a level far too high gets a first plan of millions of chargers
THRESHOLDS: dict[str, Any] = {"fairness": "fairness", "reach": "least reach"}


def placement_model(instance: Instance[Parameters]) -> Model:
    parameters, points, aim = instance.parameters, instance.points, instance.parameters.aim_in_force
    reaches = [_reach_of(instance, each) for each in parameters.equipment]
    reach = reaches[0] if len(reaches) == 1 else _envelope(instance, reaches)
    if all(_only_shortens(instance, each) for each in reaches):
        reach, *reaches = (each.shortened for each in [reach, *reaches])
    if parameters.model == "additive":
        demand = points["demand"] * (1 - TOLERANCE)
    else:
        demand = points["cover"] * (points["demand"] > 0 if has_own_demands(instance) else 1)
    constraints: list[Constraint] = _constraints(instance)
    budget, types = None if aim == "cost" else _budget(instance), reaches if parameters.types else ()
    return Model(instance, reach, demand, budget, parameters.share, constraints, types, THRESHOLDS.get(aim))


def at_level(instance: Instance[Parameters], level: float) -> Instance[Parameters]:
    """Least cost: for that multiple of the demands, or with that reach."""
    parameters, points = instance.parameters, instance.points
    changes: dict[str, Any] = {"aim": None, "budget": None}
    if parameters.aim == "fairness":
        points = replace(points, columns={**points.columns, "demand": level * points["demand"]})
        changes = {"aim": "cost", "budget": LOOSE_CAP * _budget(instance)}
    else:
        types = tuple(each.model_copy(update={"reach": None}) for each in parameters.types)
        changes |= {"reach": level, "demand": None, "types": types}
    fixed = replace(instance, points=points, parameters=parameters.model_copy(update=changes))
    problem, tables = instance.definition, {}
    if instance.sites:
        tables["sites"] = instance.sites.completed(problem.site_columns(fixed.parameters), "site")
    if instance.installed:
        tables["installed"] = instance.installed.completed(problem.installed_columns(fixed.parameters), "")
    return share_ground(instance, replace(fixed, **tables))  # type: ignore[arg-type]


def without_limits(instance: Instance[Parameters]) -> Instance[Parameters]:
    parameters, aim = instance.parameters, instance.parameters.aim_in_force
    types = tuple(each.model_copy(update={"stock": None}) for each in parameters.types)
    changes = {
        "types": types,
        "groups": (),
        "spacing": 0,
        "budget": None if aim == "cost" else _budget(instance),
    }
    return share_ground(
        instance, replace(instance, parameters=parameters.model_copy(update=changes), exposed=None)
    )


def _reach_of(instance: Instance[Parameters], equipment: Equipment) -> Reach:
    parameters = instance.parameters
    reach = Reach.of(
        instance, equipment.device(parameters.model, parameters.ceiling, parameters.receiver_beam)
    )
    if not (equipment.follows_demand and has_own_demands(instance)):
        return reach
    with np.errstate(divide="ignore"):  # a demand may be 0
        own = equipment.law.distance_for(instance.points["demand"])
    return replace(reach, own=np.minimum(own, reach.radius))


def _only_shortens(instance: Instance[Parameters], reach: Reach) -> bool:
    """Whether the tolerance does nothing but take its length off the radius of every point's disc."""
    parameters, installed, tolerance = instance.parameters, instance.installed, reach.device.tolerance
    if not (tolerance and parameters.model == "range" and parameters.aim != "reach"):
        return False
    differs = installed and "reach" in installed and (installed["reach"] != reach.radius).any()
    if differs or has_own_reaches(instance) or instance.points.regions:
        return False
    is_disc = not (reach.beam or reach.walls or reach.has_blind_zones)
    return is_disc and bool(((reach.horizontal_radii >= tolerance) & (reach.radius_of() > 0)).all())


def _envelope(instance: Instance[Parameters], reaches: list[Reach]) -> Reach:
    if all(each.own is None for each in reaches):
        return Reach.of(instance)
    radii = [np.broadcast_to(each.radius_of(), len(each.points)) for each in reaches]
    return replace(Reach.of(instance), own=np.max(radii, axis=0))


def _budget(instance: Instance[Parameters]) -> float:
    """Without one, that which buys the whole stock for the dearest site."""
    if (parameters := instance.parameters).budget is not None:
        return parameters.budget
    dearest = 0 if instance.sites is None else float(instance.sites["cost"].max())
    return math.fsum((each.stock or 0) * (each.cost + dearest) for each in parameters.types)


def _constraints(instance: Instance[Parameters]) -> list[Constraint]:
    parameters, types, found = instance.parameters, instance.parameters.types, []
    if any(each.stock is not None for each in types):
        found.append(stock(parameters.devices))
    if parameters.aim == "cost" and parameters.budget is not None:
        found.append(cap_on_cost(parameters.budget))
    if parameters.groups and instance.sites:
        found.append(site_groups(instance.sites, parameters.groups))
    if parameters.spacing > TOLERANCE:
        found += spacing(parameters.spacing, instance.installed, parameters.reach)
    if spots := instance.exposed:
        devices = [e.for_exposure.device("additive", parameters.ceiling, None) for e in parameters.equipment]
        ground = ground_of(instance)
        reaches = [Reach(spots.xy, each, ground, each.drops(spots)) for each in devices]
        found.append(exposure(spots, reaches, parameters.exposure_unit))
    return found
