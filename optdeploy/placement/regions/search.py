"""The search for any model with regions: row weighting on a sample that the checker adds to.

An attempt holds a budget under the best cost, or a level beyond the best. Each round anneals the devices near
the rows that are short, and raises those rows' weights. Once none is short, the checker either proves the plan
or names positions that become further rows.
"""

import itertools
import math
from typing import Any

import numpy as np

from optdeploy.core import OPTIMAL_GAP, Instance, Run, Solution
from ..areas import at_positions
from ..model import model_of
from ..thresholds import longest_reach
from .candidates import Candidates
from .margins import WithMargins
from .sample import area_of, joined, missed_at, spread, thinned, with_points

ROWS_PER_DEVICE, FEWEST_ROWS, MOST_ROWS = 60, 600, 60_000  # of the sample
MOST_IN_REACH = 4000  # rows of one device, which each of its moves visits
CLOSEST = 1 / 8  # of the sample's side, between the missed positions that become rows together
GROWTH, DECAY = 0.25, 0.97  # in each round: of a short row's weight, and of what all rows have gained
# An attempt aims so far beyond the best, as a share. It aims nearer after a failure, and farther after a gain.
BOLDEST, LEAST_BOLD, RETREAT, ADVANCE = 0.25, 5e-4, 1 / 3, 1.5
PATIENCE, MORE_PATIENCE = 4, 1.3  # rounds without fewer short rows. Only the least bold attempts get more
FIRST_FAIRNESS = 1e-3  # where the best plan leaves some position without power


def improve(instance: Instance, run: Run, iterations: int | None) -> None:
    """An iteration is a round."""
    if (start := run.solution or (run.record.refused and run.record.refused[0])) is None:
        return
    search, rounds = _Search(instance, start, run), itertools.count(1)
    boldness, patience = BOLDEST, float(PATIENCE)

    def may_go_on() -> bool:
        return not run.stopped and next(rounds) <= (iterations or math.inf)

    while not run.stopped:
        before, (target, budget) = run.objective, _goal(instance, run, boldness)
        if not search.attempt(target, budget, run.solution, patience, may_go_on):
            return
        if run.objective != before:
            boldness = min(ADVANCE * boldness, BOLDEST)
        elif _goal(instance, run, LEAST_BOLD)[1] != budget or (
            target is not instance and boldness > LEAST_BOLD
        ):
            boldness *= RETREAT
        else:
            boldness, patience = boldness if target is instance else BOLDEST, MORE_PATIENCE * patience


def _goal(instance: Instance, run: Run, boldness: float) -> tuple[Instance, float]:
    """An instance of least cost, and the budget for it."""
    problem: Any = instance.definition
    model, best = model_of(instance), run.objective
    if model.threshold:
        level = longest_reach(model) if model.threshold == "least reach" else FIRST_FAIRNESS
        level = best * (1 - run.record.sign * boldness) if best else level
        return problem.at_level(instance, level), model.budget or 0
    if best is None:
        return instance, math.inf
    lowest = max(best * (1 - boldness), run.bound or 0, model.fixed_cost)
    return instance, min(math.ceil(lowest), best - 1) if run.record.integral else best * (1 - OPTIMAL_GAP)


class _Search:
    def __init__(self, instance: Instance, start: Solution, run: Run) -> None:
        model, area, self._run = model_of(instance), area_of(instance), run
        count = max(len(start[model.devices]), 1)
        rows = np.clip(ROWS_PER_DEVICE * count, FEWEST_ROWS, MOST_ROWS)
        self._side = math.sqrt(max(area / rows, min(np.pi * model.reach.radius**2, area) / MOST_IN_REACH))
        self._candidates = Candidates(model, math.sqrt(area / np.pi / count))
        self._positions = with_points(instance, spread(instance, self._side))
        self._devices, self._is_threshold = self._candidates.of_solution(start), bool(model.threshold)

    def attempt(
        self, target: Instance, budget: float, start: Solution | None, patience: float, may_go_on: Any
    ) -> bool:
        """Until the run has a better plan, or patience runs out. Returns whether the search may go on."""
        run, candidates, before = self._run, self._candidates, self._run.objective
        devices = self._devices if start is None else candidates.of_solution(start)
        proven, open_gaps = devices if start and not self._is_threshold else None, np.zeros((0, 2))
        model = candidates.cautious(model_of(at_positions(target, *self._positions)))
        weights, short = np.ones(len(model.demand)), np.zeros(0, np.int64)
        fewest, idle = math.inf, 0
        while idle < patience and run.objective == before:
            if not may_go_on():
                return False
            cap = (
                min(budget, candidates.cost(devices) + model.prices.max() + 1)
                if budget == math.inf
                else budget
            )
            soft = WithMargins.of(model, cap, weights, self._side, run.rng)
            devices, plan, short = soft.annealed(candidates, devices, short, run)
            weights = 1 + (weights - 1) * DECAY
            weights[short] += 1 + GROWTH * weights[short]
            fewest, idle = (len(short), 0) if 0 < len(short) < fewest else (fewest, idle + bool(len(short)))
            if len(short):
                continue
            near = None if proven is None else np.vstack([open_gaps, proven.without(devices).xy])
            if not len((missed := missed_at(target, plan, near=near)).row):
                if run.offer(plan) or not len((missed := missed_at(target, plan)).row):
                    break
            missed, proven, open_gaps = thinned(missed, CLOSEST * self._side), devices, missed.xy
            short, fewest, idle = len(weights) + np.arange(len(missed.row)), math.inf, idle + 0.2
            weights, self._positions = (
                np.r_[weights, np.full(len(short), 3.0)],
                joined(self._positions, missed),
            )
            model = candidates.cautious(model_of(at_positions(target, *self._positions)))
        else:
            if self._is_threshold and idle >= patience:
                run.offer(plan)
        self._devices = devices
        return True
