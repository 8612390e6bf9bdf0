"""A user's Pyomo model on its way to a solver, and the solver's values on their way to the checker."""

import threading
from typing import Any, NamedTuple, cast

import numpy as np

from optdeploy.core import Floats, Instance, Run, Solution
from optdeploy.exact import Compiled, Outcome, solve_milp
from .definition import UserDefined

in_pyomo = threading.RLock()  # neither Pyomo nor a user's code expects threads


class Found(NamedTuple):
    outcome: Outcome
    solution: Solution | None  # the solver's best that passed the checker
    objective: float | None


class Stated:
    def __init__(self, instance: Instance, model: Any) -> None:
        self.instance, self.model = instance, model
        self._problem = cast(UserDefined, instance.definition)
        with in_pyomo, self._problem.blaming("its model"):
            self.compiled = Compiled.of(model)
        form = self.compiled.form
        sides = np.r_[form.row_lower, form.row_upper]
        if not np.isfinite(np.r_[form.cost, form.offset, form.values]).all() or np.isnan(sides).any():
            raise self._problem.mistake("its model has a coefficient that is infinite or not a number")
        if self._problem.maximises(instance) != (maximises := self.compiled.sign < 0):
            aim = "maximises" if maximises else "minimises"
            raise self._problem.mistake(f"its model {aim}, so it needs `maximises = {maximises}`")

    def solve(self, run: Run, compiled: Compiled | None = None, **arguments: Any) -> Found:
        """Offer each solution to the run. The `arguments` are those of `solve_milp`."""
        best: Any = None, None

        def take(values: Floats) -> None:
            nonlocal best
            if score := run.record.judge(solution := self._solution(values)):
                best = solution, score.objective

        outcome = solve_milp(compiled or self.compiled, run, on_solution=take, **arguments)
        return Found(outcome, *best)

    def _solution(self, values: Floats) -> Solution:
        with in_pyomo, self._problem.blaming("solution"):
            self.compiled.load(values, self.model)
            solution = self._problem.solution(self.instance, self.model)
        if not (isinstance(solution, dict) and solution):
            raise self._problem.mistake(f"solution must return a dict with some key, not {solution!r:.40}")
        return solution
