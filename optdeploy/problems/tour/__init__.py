"""Tour: where to put sensors, how much to charge each, and the charger's route, within one energy budget."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, TypeAlias

import numpy as np

from optdeploy.core import (
    SITE_COLUMNS,
    Column,
    Infeasible,
    InputError,
    Instance,
    NotApplicable,
    Preset,
    ScaledBudget,
    Solution,
    items,
    overspent,
)
from optdeploy.geometry import stands_anywhere
from optdeploy.geometry.checking import with_twins_named
from optdeploy.geometry.checking.floor import touched
from optdeploy.placement import PlacementProblem, located
from .check import check_solution, plan, stops_of
from .draw import draw_solution, scene_of
from .methods import METHODS
from .model import solution_of, stated_model
from .parameters import Parameters

CHARGING = {"travel_cost": 1, "charge_cost": 10, "battery": 80, "max_sensors": 20}
SENSING = {"sensing_radius": 14, "scale": 1000, "offset": 10, "saturation": 700}
SIMULATION = {"depot": (0, 0), "budget": 3000, **CHARGING, **SENSING}
# Budget and energy are in seconds. Sensing is the simulation's, shrunk tenfold like the room.
OFFICE = {
    "budget": 300,
    "travel_cost": 1 / 0.3,
    "charge_cost": 1,
    "sensing_radius": 1.4,
    "scale": 10,
    "offset": 1,
}
OFFICE_POINTS = ((1.5, 1.5), (1.8, 3.6), (4.2, 1.8), (3.4, 4.6), (2.4, 2.6), (3, 1.6))


def _office_points(rng: Any, count: int, _: Parameters) -> dict[str, Any]:
    return dict(zip("xy", np.transpose(OFFICE_POINTS), strict=True)) if count == len(OFFICE_POINTS) else {}


class Tour(PlacementProblem):
    name = "tour"
    summary = "Stops, sensors, energy and a closed route that give the most utility within a budget"
    Parameters: TypeAlias = Parameters
    methods, model = METHODS, staticmethod(stated_model)
    check, plan, draw = staticmethod(check_solution), staticmethod(plan), staticmethod(draw_solution)
    scene, solution = staticmethod(scene_of), staticmethod(solution_of)
    position_parameters, solution_list = ("depot",), "stops"
    paper_figures = ("travel_cost", "charge_cost", "battery", "scale", "offset", "saturation")
    presets: ClassVar = {
        "tour": Preset("a mobile charger in a 50 × 50 m field", 50, (0, 0, 50, 50), SIMULATION),
        "office": Preset(
            "a robot with 300 s to charge sensors for six points in a 5 × 5 m office",
            points=len(OFFICE_POINTS),
            area=(0, 0, 5, 5),
            parameters=SIMULATION | OFFICE,
            columns=_office_points,
        ),
    }

    def as_start(self, instance: Instance, solution: Solution) -> Solution:
        stops, listed = stops_of(instance, solution), items(solution, "stops")
        places = located(instance, with_twins_named(instance, listed, size=stops.sensors), "stop")
        entries = zip(places, stops.sensors.tolist(), stops.energy.tolist(), strict=True)
        return {"stops": [{**at, "sensors": int(count), "energy": joules} for at, count, joules in entries]}

    def diagnose(self, instance: Instance) -> None:
        """The empty tour is feasible unless the fixed sensors alone break a limit."""
        if (sites := instance.sites) is None:
            return
        cap, budget = instance.parameters.max_sensors, instance.parameters.budget
        if cap is not None and (count := sites["fixed"].sum()) > cap:
            raise Infeasible(f"the {count:g} fixed sensors are more than max_sensors = {cap}")
        if not ScaledBudget.of(sites["cost"], budget).affords(sites["fixed"]):
            raise Infeasible(overspent("the fixed sensors alone", sites["cost"] @ sites["fixed"], budget))

    def validate(self, instance: Instance) -> None:
        if not (floor := instance.floor):
            return
        if stands_anywhere(instance):
            raise NotApplicable(
                "tour does not support a floor plan with stops anywhere; give --sites or --set grid=STEP"
            )
        depot = np.array([instance.parameters.depot], float)
        if len(walls := floor.segments.wall[touched(floor, depot, depot)[1]]):
            raise InputError(
                f"the depot lies on wall {walls[0] + 1}; move it to the side that the tour serves"
            )

    def point_columns(self, parameters: Any) -> Mapping[str, Column]:
        return {"weight": Column(default=1, minimum=0)}

    def site_columns(self, parameters: Any) -> Mapping[str, Column]:
        """A site's cost comes out of the budget, so by default there is none."""
        return {**SITE_COLUMNS, "cost": replace(SITE_COLUMNS["cost"], default=0)}

    def features(self, instance: Instance) -> set[str]:
        priced = instance.sites is not None and instance.sites["cost"].any()
        return super().features(instance) - {"cost"} | ({"cost"} if priced else set())

    def maximises(self, instance: Instance) -> bool:
        return True

    def integral(self, instance: Instance) -> bool:
        return False

    def unit(self, instance: Instance) -> str:
        return "utility"


PROBLEM = Tour()
