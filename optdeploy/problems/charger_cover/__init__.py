"""Charger cover: chargers that power the given sensors, at least cost or as well as a budget allows."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from optdeploy.core import (
    SITE_COLUMNS,
    Column,
    Floats,
    InputError,
    Instance,
    Links,
    Run,
    Solution,
    Table,
    Violation,
    is_integer,
    parse,
)
from optdeploy.cover import Covering, CoveringProblem
from optdeploy.geometry.checking import Paths
from optdeploy.placement import ModelledProblem, covering, diagnose, height_column, solution_of, stated_milp
from optdeploy.placement.equipment import with_types
from .chargers import chargers_of
from .check import broken_limits, check_solution, missed, unserved, worst_served
from .derivations import derivations
from .draw import draw_solution, scene_of
from .margins import least_leeway, plan
from .methods import METHODS
from .model import at_level, placement_model, without_limits
from .parameters import NEW_IN_FORMAT_3, Parameters, has_own_demands
from .presets import PRESETS
from .radio import old_defaults
from .service import service_of
from .validation import validate


class ChargerCover(ModelledProblem, CoveringProblem):
    name = "charger-cover"
    summary = "The fewest, or cheapest, chargers that power the given sensors"
    Parameters: TypeAlias = Parameters
    methods, devices, takes_links = METHODS, "chargers", True
    takes_installed, takes_exposed, solution_list = True, True, "chargers"
    check, plan, draw = staticmethod(check_solution), staticmethod(plan), staticmethod(draw_solution)
    scene, unserved = staticmethod(scene_of), staticmethod(unserved)
    broken_limits = staticmethod(broken_limits)
    missed, worst_served = staticmethod(missed), staticmethod(worst_served)
    placement_model = staticmethod(placement_model)
    model, solution = staticmethod(stated_milp), staticmethod(solution_of)
    at_level, without_limits = staticmethod(at_level), staticmethod(without_limits)
    old_defaults = staticmethod(old_defaults)
    derivations, presets = staticmethod(derivations), PRESETS

    def instance(
        self, name: str, parameters: Mapping[str, Any], points: Table | None = None, **parts: Any
    ) -> Instance:
        """Under the range model, `demand` becomes the one whose reach is the longest in force."""
        settings = parse(self.Parameters, parameters, "parameter")
        derives = settings.model == "range" and not settings.has_datasheet
        if derives and settings.demand and points is not None and "demand" in points:
            if settings.shared_reach:
                demand = np.fmax.reduce(points["demand"], initial=settings.demand)
            else:
                own = np.where(np.isnan(points["demand"]), settings.demand, points["demand"])
                points = replace(points, columns={**points.columns, "demand": own})
                demand = own[own > 0].min() if (own > 0).any() else settings.demand
                demand = min(demand, settings.demand) if settings.lattice else demand
                if settings.lattice and demand != settings.demand:
                    raise InputError(
                        "beside a lattice, the range model needs a stated demand that is no more than any "
                        f"point's own, which is {demand:g} W here"
                    )
            parameters = {**parameters, "demand": float(demand)}
        if parts.get("installed"):
            parts["installed"] = with_types(parts["installed"], settings.devices)
        return super().instance(name, parameters, points, **parts)

    def _placed(
        self, instance: Instance, points: Table | None, sites: Table | None, links: Links | None, area: Any
    ) -> Instance:
        if (parameters := instance.parameters).has_datasheet:
            own = points.listed["demand"] if points and "demand" in points else np.array([np.nan])
            demands = np.append(own, [np.nan] * bool(parameters.lattice))
            instance = replace(instance, parameters=parameters.fitted(demands, links is not None))
        return super()._placed(instance, points, sites, links, area)

    def hashed_parameters(self, instance: Instance) -> dict[str, Any]:
        return {
            **instance.parameters.hashed(),
            **({"shared_reach": False} if has_own_demands(instance) else {}),
        }

    def oldest_format(self, instance: Instance) -> int:
        parameters = instance.parameters
        has_utility = parameters.model == "additive" and parameters.budget is not None
        return (
            3
            if has_utility or parameters.model_fields_set & NEW_IN_FORMAT_3 or has_own_demands(instance)
            else 1
        )

    def paths(self, instance: Instance, solution: Solution) -> Paths:
        return service_of(instance, solution, counts=False)[1]

    def headings(self, instance: Instance, solution: Solution) -> Floats | None:
        return chargers_of(instance, solution, False).heading

    def measures(self, instance: Instance, solution: Solution) -> Mapping[str, float]:
        measures = {**super().measures(instance, solution)}
        with suppress(Violation):  # the chargers cannot be read
            measures |= least_leeway(instance, solution)
        return measures

    def diagnose(self, instance: Instance) -> None:
        diagnose(placement_model(instance))

    def covering(self, instance: Instance, run: Run | None = None, published: bool = False) -> Covering:
        return covering(placement_model(instance), run, published)

    def point_columns(self, parameters: Any) -> Mapping[str, Column]:
        columns = {**super().point_columns(parameters)}
        if parameters.model == "range":
            columns["cover"] = Column(default=1, minimum=1, maximum=1000, integer=True)
        if parameters.model == "additive" or parameters.demand is not None:
            columns["demand"] = Column(default=parameters.demand, minimum=0)
        if parameters.aim_in_force == "utility" or parameters.share is not None:
            columns["weight"] = Column(default=1, minimum=0)
        return columns

    def site_columns(self, parameters: Any) -> Mapping[str, Column]:
        free = {"cost": replace(SITE_COLUMNS["cost"], default=0)} if parameters.types else {}
        is_aimed = any(each.is_aimed for each in parameters.equipment)
        heading = {"heading": Column(default=np.nan)} if is_aimed else {}
        return {**SITE_COLUMNS, **free, **_own_reach(parameters), **heading}

    def installed_columns(self, parameters: Any) -> Mapping[str, Column]:
        return {**_own_reach(parameters), **super().installed_columns(parameters)}

    def exposed_columns(self, parameters: Any) -> Mapping[str, Column]:
        return {"limit": Column(minimum=0), **height_column(parameters.device)}

    def validate(self, instance: Instance) -> None:
        super().validate(instance)
        validate(instance)

    def maximises(self, instance: Instance) -> bool:
        return instance.parameters.aim_in_force in ("utility", "fairness")

    def integral(self, instance: Instance) -> bool:
        parameters = instance.parameters
        if (aim := parameters.aim_in_force) == "cost":
            return super().integral(instance) and is_integer(
                np.array([each.cost for each in parameters.types])
            )
        return aim == "utility" and parameters.model == "range" and is_integer(instance.points["weight"])

    def unit(self, instance: Instance) -> str:
        parameters = instance.parameters
        return {
            "cost": "cost" if parameters.types else super().unit(instance),
            "utility": "weight served" if parameters.model == "range" else "utility",
            "fairness": "least service",
            "reach": "reach (m)",
        }[parameters.aim_in_force]


def _own_reach(parameters: Parameters) -> dict[str, Column]:
    """A site or an installed charger may have one, unless its type or the aim decides it."""
    is_decided = parameters.types or parameters.aim == "reach"
    return {} if is_decided else {"reach": Column(default=parameters.reach, minimum=0)}


PROBLEM = ChargerCover()
