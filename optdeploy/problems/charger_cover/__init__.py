"""Charger cover: the fewest, or cheapest, chargers that power the given sensors."""

from collections.abc import Mapping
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
    is_whole,
    parse,
)
from optdeploy.cover import Covering, CoveringProblem
from optdeploy.geometry import PlacementProblem, beam_of, has_own_reaches
from .arrays import shares_room
from .check import check_solution, plan
from .draw import draw_solution, scene_of
from .methods import METHODS, charging_model
from .offices import office
from .parameters import Parameters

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


class ChargerCover(PlacementProblem, CoveringProblem):
    name = "charger-cover"
    summary = "The fewest, or cheapest, chargers that power the given sensors"
    Parameters, methods, devices, takes_links = Parameters, METHODS, "chargers", True
    takes_installed = True
    check, plan, draw = staticmethod(check_solution), staticmethod(plan), staticmethod(draw_solution)
    scene = staticmethod(scene_of)
    presets: ClassVar = {
        "indoor": Preset(
            "sensors in a 30 × 25 × 3 m room, chargers on the ceiling",
            points=100,
            area=(0, 0, 30, 25),
            parameters={"model": "range", "reach": 5, "ceiling": 3},
            columns=_heights,
        ),
        "floor": Preset(
            "sensors on a 48 × 28 m office floor with walls, doors and keep-out zones",
            points=120,
            area=(0, 0, 48, 28),
            parameters={"model": "range", "reach": 6, "ceiling": 3},
            columns=_heights,
            floor=office,
        ),
        "power": Preset(
            "sensors in a 50 × 50 m field, each with a demand that the chargers' summed power must meet",
            points=75,
            area=(0, 0, 50, 50),
            parameters={"model": "additive", **RADIO},
            columns=_columns,
        ),
    }

    def instance(
        self, name: str, parameters: Mapping[str, Any], points: Table | None = None, **parts: Any
    ) -> Instance:
        """Under the range model, a missing reach follows from the hungriest point, as in the indoor paper."""
        derives = parameters.get("model", "range") == "range" and "reach" not in parameters
        if derives and points is not None and "demand" in points and (points["demand"] > 0).any():
            stated = parse(Parameters, parameters, "parameter").demand if "demand" in parameters else None
            parameters = {**parameters, "demand": max(float(np.nanmax(points["demand"])), stated or 0)}
            if (np.nan_to_num(points["demand"], nan=stated or np.inf) < parameters["demand"]).any():
                reach = parse(Parameters, parameters, "parameter").reach
                parts["notes"] = [
                    *parts.get("notes", ()),
                    f"no reach is given, so it is {reach:.4g} m for every point: as far as a charger "
                    f"delivers the highest demand, {parameters['demand']:g} W; model=additive heeds each",
                ]
        return super().instance(name, parameters, points, **parts)

    def diagnose(self, instance: Instance) -> None:
        charging_model(instance).diagnose(instance)

    def covering(self, instance: Instance, run: Run | None = None, published: bool = False) -> Covering:
        return charging_model(instance).covering(instance, run, published)

    def model(self, instance: Instance) -> Any:
        return charging_model(instance).model(instance)

    def point_columns(self, parameters: Any) -> Mapping[str, Column]:
        columns = {}
        if parameters.ceiling is not None:
            columns["z"] = Column(default=0, maximum=parameters.ceiling)
        if parameters.model == "range":
            columns["cover"] = Column(default=1, minimum=1, maximum=1000, whole=True)
        if parameters.model == "additive":
            columns["demand"] = Column(default=parameters.demand, minimum=0)
        elif parameters.demand is not None:
            columns["demand"] = Column(default=parameters.demand, minimum=0, maximum=parameters.demand)
        if parameters.budget is not None or parameters.share is not None:
            columns["weight"] = Column(default=1, minimum=0)
        return columns

    def site_columns(self, parameters: Any) -> Mapping[str, Column]:
        return {**SITE_COLUMNS, "reach": Column(default=parameters.reach, minimum=0)}

    def installed_columns(self, parameters: Any) -> Mapping[str, Column]:
        heading = {} if parameters.beam in (None, 360) else {"heading": Column()}
        return {"reach": Column(default=parameters.reach, minimum=0), **heading}

    def validate(self, instance: Instance) -> None:
        if instance.links and instance.parameters.ceiling is not None:
            raise InputError("measured links are whole distances, so a ceiling cannot be added to them")
        if instance.links and instance.parameters.beam is not None:
            raise InputError("measured links have no bearings, so a beam cannot be aimed along them")
        if instance.parameters.model == "additive" and not instance.points["demand"].any():
            raise InputError("every point's demand is 0")

    def features(self, instance: Instance) -> set[str]:
        own = {
            "budget": self.maximises(instance),
            "additive": instance.parameters.model == "additive",
            "share": instance.parameters.share is not None,
            "beam": beam_of(instance) is not None,
            "room": shares_room(instance),
            "reach": has_own_reaches(instance),
        }
        return super().features(instance) | {name for name in own if own[name]}

    def maximises(self, instance: Instance) -> bool:
        return instance.parameters.budget is not None

    def integral(self, instance: Instance) -> bool:
        return is_whole(instance.points["weight"]) if self.maximises(instance) else super().integral(instance)

    def unit(self, instance: Instance) -> str:
        return "weight served" if self.maximises(instance) else super().unit(instance)


PROBLEM = ChargerCover()
