"""Joint: the cheapest sensors and chargers that together keep every point watched for ever."""

from typing import Any, ClassVar, TypeAlias

import numpy as np

from optdeploy.core import Instance, Preset, Solution, is_integer
from optdeploy.placement import PlacementProblem, located
from optdeploy.problems.charger_cover.presets import RADIO
from optdeploy.problems.charger_cover.radio import old_defaults
from optdeploy.problems.sensor_cover import FIELD, PROBLEM as SENSOR_COVER
from optdeploy.problems.sensor_cover.check import slots_of, watch_of
from .check import check_solution, plan, with_sites
from .draw import draw_solution, scene_of
from .methods import METHODS
from .model import solution_of, stated_model
from .parameters import Parameters
from .proof.infeasibility import diagnose


class Joint(PlacementProblem):
    name = "joint"
    summary = "The cheapest sensors and chargers that together keep every point watched for ever"
    Parameters: TypeAlias = Parameters
    methods = METHODS
    check, plan, draw = staticmethod(check_solution), staticmethod(plan), staticmethod(draw_solution)
    scene = staticmethod(scene_of)
    diagnose, model, solution = staticmethod(diagnose), staticmethod(stated_model), staticmethod(solution_of)
    point_columns, validate = SENSOR_COVER.point_columns, SENSOR_COVER.validate
    old_defaults = staticmethod(old_defaults)
    paper_figures = ("consumption",)
    presets: ClassVar = {
        "field": Preset(
            "points in a 50 × 50 m field, watched by sensors at 1 that chargers at 10 keep alive",
            points=70,
            area=(0, 0, 50, 50),
            parameters={**FIELD, **RADIO, "consumption": 0.012, "sensor_cost": 1, "charger_cost": 10},
        )
    }

    def as_start(self, instance: Instance, solution: Solution) -> Solution:
        named = with_sites(instance, {"sensors": [], "chargers": [], **solution})
        sensors, chargers = (located(instance, named[f"{kind}s"], kind) for kind in ("sensor", "charger"))
        shifts = slots_of(watch_of(instance, named, counts=False))
        return {
            "sensors": [each | {"slots": own} for each, own in zip(sensors, shifts, strict=True)],
            "chargers": chargers,
        }

    def derivations(self, instance: Instance) -> list[str]:
        return super().derivations(instance) + SENSOR_COVER.derivations(instance)

    def hashed_parameters(self, instance: Instance) -> dict[str, Any]:
        return dict(instance.parameters.hashed())

    def erratum(self, instance: Instance, version: str) -> str:
        is_touched = version == "0.2.0" and instance.floor and instance.floor.walls
        return "optdeploy 0.2.0 proved some wrong bounds for joint among walls" if is_touched else ""

    def integral(self, instance: Instance) -> bool:
        prices = instance.parameters.sensor_cost, instance.parameters.charger_cost
        return is_integer(np.outer(prices, 1 if instance.sites is None else instance.sites["cost"]))

    def unit(self, instance: Instance) -> str:
        return "cost"


PROBLEM = Joint()
