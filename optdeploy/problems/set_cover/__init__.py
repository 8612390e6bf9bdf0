"""Set cover: columns of least total cost such that every row is covered."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from optdeploy.core import Infeasible, InputError, Instance, Solution, is_integer, listing
from optdeploy.cover import CoveringProblem
from .check import check_solution, chosen_columns
from .draw import draw_solution
from .methods import METHODS
from .model import covering, solution_of, stated_model
from .parameters import Parameters, costs_of, read_data


class SetCover(CoveringProblem):
    """`data` holds `costs`, and the 0-based `columns` of row i at `starts[i]` up to `starts[i + 1]`."""

    name = "set-cover"
    summary = "Columns of least total cost that cover every row"
    Parameters: TypeAlias = Parameters
    methods = METHODS
    check, draw = staticmethod(check_solution), staticmethod(draw_solution)
    read_data, solution_list = staticmethod(read_data), "columns"
    covering = staticmethod(covering)
    model, solution = staticmethod(stated_model), staticmethod(solution_of)

    def as_start(self, instance: Instance, solution: Solution) -> Solution:
        return {"columns": (chosen_columns(instance, solution) + 1).tolist()}

    def diagnose(self, instance: Instance) -> None:
        if len(empty := np.flatnonzero(np.diff(instance.data["starts"]) == 0)):
            raise Infeasible(f"no column covers row {listing([str(row + 1) for row in empty])}")

    def validate(self, instance: Instance) -> None:
        if not instance.data:
            raise InputError("set-cover needs 'data' with 'costs' and 'rows', a benchmark file or a matrix")
        costs = instance.data["costs"]
        if len(wrong := np.flatnonzero(~((costs >= 0) & (costs <= 1e12)))):
            raise InputError(f"column {wrong[0] + 1} must cost between 0 and 1e12, not {costs[wrong[0]]:g}")
        if len(instance.data["starts"]) < 2:
            raise InputError("there are no rows")

    def write_data(self, instance: Instance) -> Mapping[str, Any]:
        rows = np.split(instance.data["columns"] + 1, instance.data["starts"][1:-1])
        return {"costs": instance.data["costs"].tolist(), "rows": [row.tolist() for row in rows]}

    def integral(self, instance: Instance) -> bool:
        return is_integer(costs_of(instance))

    def describe(self, instance: Instance) -> str:
        return f"{len(instance.data['starts']) - 1:,} rows, {len(instance.data['costs']):,} columns"


PROBLEM = SetCover()
