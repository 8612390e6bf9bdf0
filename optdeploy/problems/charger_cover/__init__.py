"""Charger cover: the fewest, or cheapest, chargers that power the given sensors."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from optdeploy.core import (
    SITE_COLUMNS,
    Column,
    Floats,
    InputError,
    Instance,
    Preset,
    Run,
    Table,
    is_integer,
    parse,
)
from optdeploy.cover import Covering, CoveringProblem
from optdeploy.placement import ModelledProblem, covering, diagnose, stated_milp
from .check import check_solution, plan, unserved
from .draw import draw_solution, scene_of
from .methods import METHODS
from .model import placement_model
from .offices import office
from .parameters import Parameters, has_own_demands

RADIO = {"reach": 15, "gain": 0.015, "offset": 0.2316}  # Lian and Yao's
SHIFT_DEMANDS = (0.003, 0.008, 0.018)  # of their sensor when it works 1, 2 or 3 of 5 slots (W)


def _columns(rng: np.random.Generator, count: int, parameters: Parameters) -> dict[str, Floats]:
    columns = {}
    if parameters.model == "additive" and parameters.demand is None:
        columns["demand"] = rng.choice(SHIFT_DEMANDS, count)
    return columns | _heights(rng, count, parameters)


def _heights(rng: np.random.Generator, count: int, parameters: Parameters) -> dict[str, Floats]:
    ceiling = parameters.ceiling
    return {} if ceiling is None else {"z": np.floor(1e3 * ceiling * rng.random(count)) / 1e3}


class ChargerCover(ModelledProblem, CoveringProblem):
    name = "charger-cover"
    summary = "The fewest, or cheapest, chargers that power the given sensors"
    Parameters, methods, devices, takes_links = Parameters, METHODS, "chargers", True
    takes_installed = True
    check, plan, draw = staticmethod(check_solution), staticmethod(plan), staticmethod(draw_solution)
    scene, unserved = staticmethod(scene_of), staticmethod(unserved)
    placement_model, model = staticmethod(placement_model), staticmethod(stated_milp)
    presets: ClassVar = {
        "indoor": Preset(
            "sensors in a 30 × 25 × 3 m room, chargers on the ceiling",
            points=100,
            area=(0, 0, 30, 25),
            parameters={"model": "range", "reach": 5, "ceiling": 3, "paper_gain": True},
            columns=_heights,
        ),
        "floor": Preset(
            "sensors on a 48 × 28 m office floor with walls, doors and keep-out zones",
            points=120,
            area=(0, 0, 48, 28),
            parameters={"model": "range", "reach": 6, "ceiling": 3, "paper_gain": True},
            columns=_heights,
            floor=office,
        ),
        "power": Preset(
            "sensors in a 50 × 50 m field, each with a demand that the chargers' power must meet together",
            points=75,
            area=(0, 0, 50, 50),
            parameters={"model": "additive", **RADIO},
            columns=_columns,
        ),
    }

    def instance(
        self, name: str, parameters: Mapping[str, Any], points: Table | None = None, **parts: Any
    ) -> Instance:
        """Under the range model, `demand` becomes the one whose reach is the longest in force."""
        settings = parse(Parameters, parameters, "parameter")
        if settings.model == "range" and settings.demand and points is not None and "demand" in points:
            if settings.shared_reach:
                demand = np.fmax.reduce(points["demand"], initial=settings.demand)
            else:
                own = np.where(np.isnan(points["demand"]), settings.demand, points["demand"])
                points = replace(points, columns={**points.columns, "demand": own})
                demand = own[own > 0].min() if (own > 0).any() else settings.demand
            parameters = {**parameters, "demand": float(demand)}
        return super().instance(name, parameters, points, **parts)

    def derivations(self, instance: Instance) -> list[str]:
        parameters = instance.parameters
        if "reach" in parameters.model_fields_set:
            return []
        demand, reach = parameters.demand, parameters.reach
        law = f"as far as {parameters.gain:.4g} / (distance + {parameters.offset:g})² is"
        if has_own_demands(instance) and (most := instance.points["demand"].max()) > demand:
            span = f"from {parameters.reach_for(most):.4g} m for {most:g} W to {reach:.4g} m for {demand:g} W"
            return [f"each point's reach is {law} its demand: {span}"]
        which = "highest demand" if (instance.points["demand"] < demand).any() else "demand"
        return [f"the reach is {reach:.4g} m, {law} the {which} of {demand:g} W"]

    def hashed_parameters(self, instance: Instance) -> dict[str, Any]:
        return {
            **instance.parameters.hashed(),
            **({"shared_reach": False} if has_own_demands(instance) else {}),
        }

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
        if parameters.budget is not None or parameters.share is not None:
            columns["weight"] = Column(default=1, minimum=0)
        return columns

    def site_columns(self, parameters: Any) -> Mapping[str, Column]:
        return {**SITE_COLUMNS, "reach": Column(default=parameters.reach, minimum=0)}

    def installed_columns(self, parameters: Any) -> Mapping[str, Column]:
        return {"reach": Column(default=parameters.reach, minimum=0), **super().installed_columns(parameters)}

    def validate(self, instance: Instance) -> None:
        super().validate(instance)
        own = has_own_demands(instance)
        if (own or instance.parameters.model == "additive") and not instance.points["demand"].any():
            raise InputError("every point's demand is 0")
        for kind, table in (("site", instance.sites), ("installed charger", instance.installed)):
            if own and table and (stated := table["reach"] != instance.parameters.reach).any():
                raise InputError(
                    f"{table.place(int(stated.argmax()), kind)} has a reach of its own, which cannot be for "
                    "all the points' different demands; --set shared_reach=true takes it for every point"
                )

    def maximises(self, instance: Instance) -> bool:
        return instance.parameters.budget is not None

    def integral(self, instance: Instance) -> bool:
        return (
            is_integer(instance.points["weight"]) if self.maximises(instance) else super().integral(instance)
        )

    def unit(self, instance: Instance) -> str:
        return "weight served" if self.maximises(instance) else super().unit(instance)


PROBLEM = ChargerCover()
