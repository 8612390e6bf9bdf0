"""Orienteering: the route from a depot, within a length budget, that collects the most score."""

from dataclasses import replace
from typing import Any

from optdeploy.core import Instance, Problem, is_whole
from .check import check_solution
from .draw import draw_solution
from .methods import METHODS
from .model import stated_model
from .parameters import Parameters, read_data, validate


class Orienteering(Problem):
    """`data` holds `scores`, and `coordinates` or a square matrix of `distances`, or both."""

    name = "orienteering"
    summary = "The route of limited length that collects the most score"
    Parameters, methods = Parameters, METHODS
    check, model, draw = staticmethod(check_solution), staticmethod(stated_model), staticmethod(draw_solution)
    validate, read_data = staticmethod(validate), staticmethod(read_data)

    def instance(self, *arguments: Any, **parts: Any) -> Instance:
        instance = super().instance(*arguments, **parts)
        if "metric" in instance.parameters.model_fields_set:
            return instance
        rounded = (
            "no metric is given, so every leg is rounded to a whole number; metric=EXACT_2D keeps it true"
        )
        return replace(instance, notes=(*instance.notes, rounded))

    def maximises(self, instance: Instance) -> bool:
        return True

    def integral(self, instance: Instance) -> bool:
        return is_whole(instance.data["scores"])

    def unit(self, instance: Instance) -> str:
        return "score"

    def describe(self, instance: Instance) -> str:
        return f"{len(instance.data['scores']):,} nodes"


PROBLEM = Orienteering()
