"""Orienteering: the route from a depot, within a length budget, that collects the most score."""

from collections.abc import Mapping
from typing import Any, ClassVar, TypeAlias

import numpy as np

from optdeploy.core import Column, Instance, Problem, Solution, Table, is_integer
from .check import check_solution, checked_route, visited
from .draw import draw_solution
from .methods import METHODS
from .model import solution_of, stated_model
from .parameters import ENDS, NodeNumber, Parameters, node_called, read_data, validate


class Orienteering(Problem):
    """`data` holds `scores`, and `coordinates` or a square matrix of `distances`, or both.

    It may also hold the nodes' `ids`.
    """

    name = "orienteering"
    summary = "The route of limited length that collects the most score"
    Parameters: TypeAlias = Parameters
    methods = METHODS
    check, model, draw = staticmethod(check_solution), staticmethod(stated_model), staticmethod(draw_solution)
    validate, read_data, solution = staticmethod(validate), staticmethod(read_data), staticmethod(solution_of)
    node_columns: ClassVar = {"score": Column(minimum=0)}
    solution_list = "route"

    def instance(
        self, name: str, parameters: Mapping[str, Any], points: Table | None = None, **parts: Any
    ) -> Instance:
        if ids := list((parts.get("data") or {}).get("ids", ())):
            called = [each for each in ids if each.lower() == "depot"]
            parameters = {"depot": (called or ids)[0], **parameters}
            if all(each in (str(number), f"p{number}") for number, each in enumerate(ids, 1)):
                parts["data"] = {key: values for key, values in parts["data"].items() if key != "ids"}
        ends = {
            key: node_called(parameters[key], ids, key) for key in ENDS if parameters.get(key) is not None
        }
        return super().instance(name, {**parameters, **ends}, points, **parts)

    def stated_parameters(self, instance: Instance) -> dict[str, Any]:
        """Always with the metric, whose default in formats 1 and 2 is another."""
        values = {**super().stated_parameters(instance), "metric": instance.parameters.metric}
        if "ids" in instance.data:
            values |= {key: instance.data["ids"][values[key] - 1] for key in ENDS if values.get(key)}
        return values

    def hashed_parameters(self, instance: Instance) -> dict[str, Any]:
        """The hashes of formats 1 and 2 leave out their default metric, and no other."""
        values = {**super().hashed_parameters(instance), "metric": instance.parameters.metric}
        return {name: value for name, value in values.items() if value != "EUC_2D"}

    def as_start(self, instance: Instance, solution: Solution) -> Solution:
        """One that is only too long will do as a hint."""
        return {"route": (checked_route(instance, solution) + 1).tolist()}

    def old_defaults(self, settings: Mapping[str, Any], has_data: bool, remarks: list[str]) -> dict[str, Any]:
        ends = {end: NodeNumber(settings[end]) for end in ENDS if str(settings.get(end)).isdecimal()}
        if not has_data or settings.get("metric") is not None:
            return ends
        remarks.append("in formats 1 and 2 the default metric is EUC_2D, which rounds every leg")
        return {**ends, "metric": "EUC_2D"}

    def oldest_format(self, instance: Instance) -> int:
        return 3 if "ids" in instance.data else 1

    def data_of(self, nodes: Table) -> Mapping[str, Any]:
        return {"scores": nodes["score"], "coordinates": nodes.xy, "ids": np.array(nodes.ids, object)}

    def with_ids(self, instance: Instance, solution: Solution) -> Solution:
        if "ids" not in instance.data:
            return solution
        return {**solution, "ids": instance.data["ids"][visited(instance, solution)].tolist()}

    def maximises(self, instance: Instance) -> bool:
        return True

    def integral(self, instance: Instance) -> bool:
        return is_integer(instance.data["scores"])

    def unit(self, instance: Instance) -> str:
        return "score"

    def describe(self, instance: Instance) -> str:
        return f"{len(instance.data['scores']):,} nodes"


PROBLEM = Orienteering()
