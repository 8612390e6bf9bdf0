"""MLCC: the fewest laser chargers that keep every device working, where devices may relay energy."""

from collections.abc import Mapping
from typing import Any, ClassVar, TypeAlias

from optdeploy.core import MAX_NONZEROS, Column, InputError, Instance, Preset, Solution, items, within
from optdeploy.placement import PlacementProblem, located
from .check import check_solution, plan
from .draw import draw_panels, draw_solution, scene_of
from .exporting import solution_of, stated_model
from .methods import METHODS
from .parameters import Parameters
from .proof.balance import diagnose

EQUIPMENT = {"battery": 10_000, "reserve": 200, "period": 3600, "charger_power": 3000, "relay_power": 200}


class Mlcc(PlacementProblem):
    name = "mlcc"
    summary = "The fewest laser chargers that keep every device working, with relays between devices"
    Parameters: TypeAlias = Parameters
    methods, devices, takes_links = METHODS, "chargers", True
    check, plan, draw = staticmethod(check_solution), staticmethod(plan), staticmethod(draw_solution)
    scene = staticmethod(scene_of)
    diagnose, model, solution = staticmethod(diagnose), staticmethod(stated_model), staticmethod(solution_of)
    draw_panels = staticmethod(draw_panels)
    paper_figures = tuple(EQUIPMENT)
    presets: ClassVar = {
        "laser": Preset(
            "devices that drain 5 to 20 W in a 200 × 200 m field, laser chargers on a 10 m grid",
            points=45,
            area=(0, 0, 200, 200),
            parameters={"reach": 50, "grid": 10, **EQUIPMENT},
            columns=lambda rng, count, _: {"drain": rng.uniform(5, 20, count).round(2)},
        )
    }

    def as_start(self, instance: Instance, solution: Solution) -> Solution:
        """Chargers without a schedule will do as a hint."""
        chargers = located(instance, items(solution, "chargers"), "charger")
        return {"chargers": chargers, "transfers": solution.get("transfers", [])}

    def point_columns(self, parameters: Any) -> Mapping[str, Column]:
        return {"drain": Column(minimum=0)}

    def validate(self, instance: Instance) -> None:
        if "x" not in instance.points:
            raise InputError("mlcc needs the devices' positions, for the distances between them")
        size = len(instance.points) * instance.parameters.slots
        within(size, MAX_NONZEROS, "slots over all devices", "use a longer slot")


PROBLEM = Mlcc()
