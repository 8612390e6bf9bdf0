"""Sensor cover: the fewest, or cheapest, sensors that watch every point in every slot, taking turns."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, TypeAlias

import numpy as np

from optdeploy.core import (
    SITE_COLUMNS,
    Column,
    InputError,
    Instance,
    Preset,
    Run,
    Solution,
    Table,
    is_integer,
    parse,
    within,
)
from optdeploy.cover import Covering, CoveringProblem
from optdeploy.geometry.checking import Paths
from optdeploy.placement import ModelledProblem, covering
from optdeploy.placement.equipment import with_types
from .check import check_solution, missed, slots_of, unserved, watch_of
from .draw import draw_solution, scene_of
from .margins import plan
from .methods import METHODS
from .model import model_on, placement_model, solution_of, stated_model, without_limits
from .parameters import MAX_POINT_SLOTS, PAPER_MAX_POWER, SENSING_TERMS, Parameters
from .proof import diagnose

FIELD = {"sensing_radius": 2.708868, "slots": 5, "max_active_slots": 3}  # Lian and Yao's


class SensorCover(ModelledProblem, CoveringProblem):
    name = "sensor-cover"
    summary = "The fewest, or cheapest, sensors that watch every point in every slot, taking turns"
    Parameters: TypeAlias = Parameters
    methods, devices, takes_links = METHODS, "sensors", True
    takes_installed, solution_list, served = True, "sensors", "watched"
    check, plan, draw = staticmethod(check_solution), staticmethod(plan), staticmethod(draw_solution)
    scene = staticmethod(scene_of)
    diagnose, model, solution = staticmethod(diagnose), staticmethod(stated_model), staticmethod(solution_of)
    placement_model, unserved = staticmethod(placement_model), staticmethod(unserved)
    model_on = staticmethod(model_on)
    without_limits, missed = staticmethod(without_limits), staticmethod(missed)
    presets: ClassVar = {
        "sensors": Preset(
            "points in a 50 × 50 m field, watched by sensors that work three slots in five",
            points=70,
            area=(0, 0, 50, 50),
            parameters=FIELD,
        ),
        "area": Preset(
            "the most of a 1 m lattice in a 50 × 50 m square that 35 sensors with a radius of 5 m can watch",
            points=0,
            area=(0, 0, 50, 50),
            parameters={"sensing_radius": 5, "slots": 1, "max_active_slots": 1, "lattice": 1, "budget": 35},
        ),
    }

    def as_start(self, instance: Instance, solution: Solution) -> Solution:
        new = super().as_start(instance, solution)["sensors"]
        shifts = [{"slots": own} for own in slots_of(watch_of(instance, solution, counts=False))]
        sensors = [each | own for each, own in zip(new, shifts, strict=False)]
        return {"sensors": sensors, **({"installed": shifts[len(new) :]} if instance.installed else {})}

    def instance(
        self, name: str, parameters: Mapping[str, Any], points: Table | None = None, **parts: Any
    ) -> Instance:
        if parts.get("installed"):
            devices = parse(self.Parameters, parameters, "parameter").devices
            parts["installed"] = with_types(parts["installed"], devices)
        return super().instance(name, parameters, points, **parts)

    def covering(self, instance: Instance, run: Run | None = None, published: bool = False) -> Covering:
        assert instance.parameters.is_always_on
        return covering(placement_model(instance), run, published)

    def paths(self, instance: Instance, solution: Solution) -> Paths:
        return watch_of(instance, solution, counts=False).paths

    def oldest_format(self, instance: Instance) -> int:
        given = instance.parameters
        is_mounted = given.beam or given.ceiling is not None
        return 3 if instance.installed or is_mounted or given.has_weights or given.types else 1

    def position_columns(self, instance: Instance) -> tuple[str, ...]:
        slots, shift = instance.parameters.slots, instance.parameters.shift
        if shift < slots:
            raise InputError(
                f"positions alone do not say when each sensor works, and it may work only {shift} of {slots} "
                f"slots; list its 'slots' too, or let it work in all with max_active_slots={slots}"
            )
        return super().position_columns(instance)

    def from_positions(self, instance: Instance, positions: Any) -> Solution:
        sensors = super().from_positions(instance, positions)["sensors"]
        return {"sensors": [{**each, "slots": list(range(instance.parameters.slots))} for each in sensors]}

    def point_columns(self, parameters: Any) -> Mapping[str, Column]:
        columns = {**super().point_columns(parameters)}
        columns["cover"] = Column(default=1, minimum=1, maximum=1000, integer=True)
        if isinstance(parameters, Parameters) and parameters.has_weights:  # those of `joint` come here too
            columns["weight"] = Column(default=1, minimum=0)
        return columns

    def site_columns(self, parameters: Any) -> Mapping[str, Column]:
        free = {"cost": replace(SITE_COLUMNS["cost"], default=0)} if parameters.types else {}
        return {**SITE_COLUMNS, **free}

    def maximises(self, instance: Instance) -> bool:
        return instance.parameters.budget is not None

    def integral(self, instance: Instance) -> bool:
        if self.maximises(instance):
            return is_integer(instance.points["weight"])
        prices = np.array([each.cost for each in instance.parameters.types])
        return super().integral(instance) and is_integer(prices)

    def unit(self, instance: Instance) -> str:
        if self.maximises(instance):
            return "weight watched"
        return "cost" if instance.parameters.types else super().unit(instance)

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
