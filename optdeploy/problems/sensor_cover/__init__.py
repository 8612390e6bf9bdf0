"""Sensor cover: the fewest, or cheapest, sensors that watch every point in every slot, taking turns."""

from collections.abc import Mapping
from typing import Any, ClassVar

from optdeploy.core import Column, Instance, Preset, within
from optdeploy.placement import ModelledProblem
from .check import check_solution, plan, unserved
from .draw import draw_solution, scene_of
from .methods import METHODS
from .model import placement_model, stated_model
from .parameters import MAX_POINT_SLOTS, PAPER_MAX_POWER, SENSING_TERMS, Parameters
from .proof import diagnose

FIELD = {"sensing_radius": 2.708868, "slots": 5, "max_active_slots": 3}  # Lian and Yao's


class SensorCover(ModelledProblem):
    name = "sensor-cover"
    summary = "The fewest, or cheapest, sensors that watch every point in every slot, taking turns"
    Parameters, methods, devices, takes_links = Parameters, METHODS, "sensors", True
    takes_installed = True
    check, plan, draw = staticmethod(check_solution), staticmethod(plan), staticmethod(draw_solution)
    scene = staticmethod(scene_of)
    diagnose, model = staticmethod(diagnose), staticmethod(stated_model)
    placement_model, unserved = staticmethod(placement_model), staticmethod(unserved)
    presets: ClassVar = {
        "sensors": Preset(
            "points in a 50 × 50 m field, watched by sensors that work three slots in five",
            points=70,
            area=(0, 0, 50, 50),
            parameters=FIELD,
        )
    }

    def point_columns(self, parameters: Any) -> Mapping[str, Column]:
        cover = Column(default=1, minimum=1, maximum=1000, integer=True)
        return {**super().point_columns(parameters), "cover": cover}

    def derivations(self, instance: Instance) -> list[str]:
        given, notes = instance.parameters, []
        if given.sensing_threshold is not None:
            terms = ", ".join(f"{name} {getattr(given, name):g}" for name in SENSING_TERMS)
            notes.append(f"the sensing radius is {given.radius:.5g} m, by the threshold and {terms}")
        if given.max_active_slots is None:
            notes.append(
                f"a sensor works at most {given.shift} of {given.slots} slots, by a consumption of "
                f"{given.consumption:g} W and a max_power of {given.max_power or PAPER_MAX_POWER:g} W"
            )
        return notes

    def validate(self, instance: Instance) -> None:
        super().validate(instance)
        demands = instance.points["cover"].sum() * instance.parameters.slots
        within(demands, MAX_POINT_SLOTS, "pairs of a point and a slot", "use fewer slots")


PROBLEM = SensorCover()
