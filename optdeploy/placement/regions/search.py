"""The search for any model with regions: row weighting on a sample that the checker adds to.

An attempt holds a budget under the best cost, or a level beyond the best. Each round anneals the devices near
the rows that are short, and raises those rows' weights. Once none is short, the checker either proves the
plan or names positions that become further rows.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from optdeploy.core import OPTIMAL_GAP, Instance, Run, Solution
from optdeploy.geometry.checking import NO_POSITIONS, Positions, at_positions
from ..model import Model, model_of
from ..thresholds import longest_reach
from .candidates import Candidates, Devices
from .margins import WithMargins
from .mending import mend
from .sample import area_of, missed_at, side_for, spread, thinned, with_points

ROWS_PER_DEVICE, FEWEST_ROWS, MOST_ROWS = 60, 600, 60_000  # of the sample
SPARSER = 4  # so many times fewer under a tolerance, where each takes long
MOST_IN_REACH = 4000  # rows of one device, which each of its moves visits
CLOSEST = 1 / 8  # of the sample's side, between the missed positions that become rows together
FIRST_WEIGHT = 3.0  # of such a row. The others begin with 1
GROWTH, DECAY = 0.25, 0.97  # in each round: of a short row's weight, and of what all rows have gained
# An attempt aims so far beyond the best, as a share: nearer after a failure, and farther after a gain.
BOLDEST, LEAST_BOLD, RETREAT, ADVANCE = 0.25, 5e-4, 1 / 3, 1.5
PATIENCE, MORE_PATIENCE = 4, 1.3  # rounds without fewer short rows. Only the least bold attempts get more
FIRST_FAIRNESS = 1e-3  # where the best plan leaves some position without power
MORE_BUDGET = 1.2  # than the last plan's cost, while none has served everything


class _Goal(NamedTuple):
    target: Instance  # of least cost, at the level that is aimed at
    budget: float
    is_bold: bool  # whether there is a nearer one


def improve(instance: Instance, run: Run, iterations: int | None) -> None:
    """An iteration is a round."""
    if (start := run.solution or (run.record.refused and run.record.refused[0])) is None:
        return
    search, boldness, patience = _Search(instance, start, run, iterations), BOLDEST, float(PATIENCE)
    while search.rounds_left and not run.stopped:
        before, goal = run.objective, search.goal(boldness)
        search.attempt(goal, patience)
        if run.objective != before:
            boldness = min(ADVANCE * boldness, BOLDEST)
        elif goal.is_bold:
            boldness *= RETREAT
        else:
            patience *= MORE_PATIENCE
            boldness = boldness if goal.target is instance else BOLDEST


class _Search:
    def __init__(self, instance: Instance, start: Solution, run: Run, rounds: int | None) -> None:
        self._instance, self._run, self._plan, self.rounds_left = instance, run, start, rounds or math.inf
        self._model = model = model_of(instance)
        area, count = area_of(instance), max(len(start[model.devices]), 1)
        rows = np.clip(ROWS_PER_DEVICE * count, FEWEST_ROWS, MOST_ROWS)
        rows /= SPARSER if model.reach.device.tolerance else 1
        self._side = max(math.sqrt(area / rows), side_for(instance, MOST_IN_REACH))
        self._candidates = Candidates(model, math.sqrt(area / np.pi / count))
        self._positions = with_points(instance, spread(instance, self._side))

    def goal(self, boldness: float) -> _Goal:
        problem: Any = self._instance.definition
        instance, model, run, best = self._instance, self._model, self._run, self._run.objective
        if model.threshold:
            level = longest_reach(model) if model.threshold == "least reach" else FIRST_FAIRNESS
            level = best * (1 - run.record.sign * boldness) if best else level
            return _Goal(problem.at_level(instance, level), model.budget or 0, boldness > LEAST_BOLD)
        if best is None:
            cost = self._candidates.cost(self._candidates.of_solution(self._plan))
            return _Goal(instance, MORE_BUDGET * cost + model.prices.max(), False)
        lowest = max(best * (1 - boldness), run.bound or 0, model.fixed_cost)
        nearest = best - 1 if run.record.integral else best * (1 - OPTIMAL_GAP)
        return _Goal(instance, min(lowest, nearest), lowest < nearest)

    def attempt(self, goal: _Goal, patience: float) -> None:
        """Until the run has a better plan, or patience runs out."""
        run, before, model = self._run, self._run.objective, self._sample(goal)
        devices = self._candidates.of_solution(run.solution or self._plan)
        checked = devices if run.solution and goal.target is self._instance else None
        weights, short, missed = np.ones(len(model.demand)), np.zeros(0, np.int64), NO_POSITIONS
        fewest, idle = math.inf, 0
        while idle < patience and self.rounds_left and not run.stopped and run.objective == before:
            self.rounds_left -= 1
            soft = WithMargins.of(model, goal.budget, weights, self._side, run.rng)
            devices, self._plan, short = soft.annealed(self._candidates, devices, short, run)
            weights = 1 + (weights - 1) * DECAY
            weights[short] += 1 + GROWTH * weights[short]
            if not len(short):
                missed, checked = self._missed(goal, devices, checked, missed), devices
                if not len((rows := thinned(missed, CLOSEST * self._side)).row):
                    return
                short = len(weights) + np.arange(len(rows.row))
                self._positions = Positions.joined(self._positions, rows)
                weights, model = np.r_[weights, np.full(len(short), FIRST_WEIGHT)], self._sample(goal)
            fewest, idle = (len(short), 0) if len(short) < fewest else (fewest, idle + 1)
        if self._model.threshold:
            run.offer(self._plan)
        else:
            mend(self._instance, self._candidates, self._plan, run)

    def _sample(self, goal: _Goal) -> Model:
        return self._candidates.cautious(model_of(at_positions(goal.target, *self._positions)))

    def _missed(
        self, goal: _Goal, devices: Devices, checked: Devices | None, earlier: Positions
    ) -> Positions:
        """If there are none, the plan has been offered. New gaps lie only where devices have gone."""
        near = None if checked is None else np.vstack([earlier.xy, checked.without(devices).xy])
        if len((missed := missed_at(goal.target, self._plan, near)).row) or self._run.offer(self._plan):
            return missed
        return missed_at(goal.target, self._plan)
