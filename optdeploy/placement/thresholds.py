"""The aims fairness and reach, by bisection. models/equipment.md has the argument.

A level is a multiple of the demands, or a reach. It is met if serving every point at that level takes no more
than the budget, and refuted by a bound above the budget. Both are found by solving an instance of least cost.
"""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from optdeploy.core import OPAQUE, OPTIMAL_GAP, Infeasible, InputError, Instance, Run, Solution, seconds_for
from optdeploy.geometry import TOLERANCE, allowed_spots, stands_anywhere
from optdeploy.geometry.checking import longest_path
from optdeploy.geometry.patterns import MOST_LOSS
from .model import Model, model_of
from .thinning import Step

CLOSE = 0.98 * OPTIMAL_GAP  # to the best plan. Refuting that level proves the plan optimal
FAINTEST = 1e-150  # a multiple of the demands that any one link meets
SHORTEST = 10 * TOLERANCE  # of the reaches that are tried
FIRST_STEP = 0.5  # in logarithms, from the last level to the next while one end is unknown. Each step doubles
FIRST_WORK, FIRST_SHARE = 1e7, 1 / 20  # for each of the first levels: so much, or that share of the time left
# Levels that were not decided in time lie between the bound and the best plan. They are tried again with more
# time, once the intervals beside them are this share of the whole.
NARROW, MORE_TIME = 0.2, 2.5
BUDGET_ROUNDING = 1 + 1e-12  # more than the checker allows
OVER_BUDGET = 1 + 1.2 * OPTIMAL_GAP  # a bound that comes within that gap of this is still above the budget


class Bisection:
    """Positions on its scale are logarithms of levels, signed so that higher ones are easier to meet."""

    def __init__(self, instance: Instance, run: Run, decide: Step) -> None:
        self._model, self._run, self._decide = model_of(instance), run, decide
        self._sign, self._undecided, self._step = run.record.sign, list[float](), FIRST_STEP
        self._easiest = self._position(FAINTEST if self._sign < 0 else longest_reach(self._model))
        self._ran_out = False  # whether any level took most of its time. A solver stops a little early
        self._tried_closely: float | None = None  # the best plan's position, when that was last done

    def until_proven(self, *, seeks_plans: bool = True) -> None:
        """Give each level a short time, and longer ones to those that this leaves undecided."""
        seconds = min(seconds_for(FIRST_WORK), FIRST_SHARE * self._run.remaining)
        while True:
            self.once(seconds, seeks_plans=seeks_plans)
            if self._run.stopped or not self._undecided:
                return
            if not self._ran_out:
                self._run.doubt("this method could neither meet nor refute some levels beyond the best plan")
                return
            self._ran_out = False
            self._undecided, self._tried_closely, seconds = [], None, MORE_TIME * seconds

    def once(self, seconds: float = math.inf, *, seeks_plans: bool = True, narrow: float = NARROW) -> None:
        """With so much time for each level. The time limit does not end it before some reach has a plan."""
        run = self._run
        while not run.stopped or (self._sign > 0 and run.objective is None and not run.cancelled):
            if (position := self._next(seeks_plans, narrow)) is None:
                return
            if not self._decides(position, seconds):
                self._undecided.append(position)

    def _position(self, level: float) -> float:
        return self._sign * (math.log(level) if level > 0 else -math.inf)

    def _next(self, seeks_plans: bool, narrow: float) -> float | None:
        run = self._run
        low = -math.inf if run.bound is None else self._position(run.bound)
        high = math.inf if run.objective is None else self._position(run.objective)
        self._undecided = undecided = sorted(each for each in self._undecided if low < each < high)
        if high == math.inf:
            return self._easier(max([low, *undecided]))
        if self._sign > 0:
            low = max(low, self._position(SHORTEST + self._model.reach.device.min_reach))
        if high <= low:
            return None
        if not undecided and high - low > 2 * self._step:  # the plan says more than so loose a bound
            self._step *= 2
            return high - self._step / 2
        if not undecided:
            is_near = high - low < FIRST_STEP * NARROW and self._tried_closely != high
            if is_near or high - low <= 2 * CLOSE:
                return self._closely(high)
            return (low + high) / 2
        intervals = [(low, undecided[0]), *([(undecided[-1], high)] if seeks_plans else [])]
        start, end = max(intervals, key=lambda each: each[1] - each[0])
        return (start + end) / 2 if end - start > max(narrow * (high - low), CLOSE) else None

    def _closely(self, high: float) -> float | None:
        was_tried, self._tried_closely = self._tried_closely == high, high
        return None if was_tried else high - CLOSE

    def _easier(self, last: float) -> float | None:
        if last >= self._easiest:
            return None
        self._step *= 2
        if self._sign > 0 and last < (guess := self._position(_likely_reach(self._model))) - FIRST_STEP:
            self._step = FIRST_STEP
            return min(guess, self._easiest)
        return min(last + self._step / 2, self._easiest)

    def _decides(self, position: float, seconds: float) -> bool:
        run, model, level = self._run, self._model, math.exp(self._sign * position)
        problem: Any = model.instance.definition
        part, cause = run.nested(fixed := problem.at_level(model.instance, level), seconds), None
        part.record.enough = _too_dear(model, part.record.integral)
        try:
            with part.stage(), suppress(InputError):  # as for a point that is not known to be out of reach
                problem.screen(fixed)
                self._decide(fixed, part)
        except Infeasible as proof:
            cause = str(proof) if part.record.provable else None
        before, self._ran_out = run.objective, self._ran_out or part.remaining < seconds / 2
        if part.solution and part.record.has_enough and run.offer(part.solution):
            _recentre(model, part.solution, run)
        if not (cause or part.record.is_hopeless):
            return run.objective != before and self._position(run.objective or 0) <= position + CLOSE / 2
        if position < self._easiest:
            run.prove(level)
        elif self._sign < 0:
            run.prove(0)
        else:
            too_dear = f"it takes a cost of {part.bound or 0:g} or more, and the budget is {model.budget:g}"
            raise Infeasible(f"no reach serves every point: {cause or too_dear}")
        return run.bound is not None and self._position(run.bound) >= position - CLOSE / 2


def _too_dear(model: Model, is_integer: bool) -> float:
    """A cost a little above the budget."""
    budget, sites = (model.budget or 0) * BUDGET_ROUNDING, model.instance.sites
    if is_integer:
        return math.floor(budget) + 1
    prices = np.r_[model.prices, () if sites is None else sites["cost"]]
    return budget * OVER_BUDGET or prices[prices > 0].min() / 2


def least_reach(model: Model) -> float:
    """The farthest that any point lies from all the places of devices."""
    nearest = model.reach.nearest(allowed_spots(model.instance))
    if installed := model.installed:
        nearest = np.minimum(nearest, model.reach.nearest(installed.spots))
    return float(max(nearest[nearest < np.inf].max(initial=0), model.reach.device.min_reach - TOLERANCE, 0))


def longest_reach(model: Model) -> float:
    """One that serves whatever any reach would."""
    instance, device = model.instance, model.reach.device
    if instance.links:
        return float(instance.links.distance.max(initial=0)) + device.min_reach + 1
    installed = [instance.installed.xy] if instance.installed else []
    places = np.vstack([np.reshape(instance.area, (2, 2)), *installed])
    longest = longest_path(instance.points, places, device.ceiling) + device.min_reach + device.tolerance + 1
    longest *= 10 ** min(MOST_LOSS * device.is_smooth / 10 / device.exponent, 100)
    if walls := model.reach.walls:
        loss = min(float(walls.loss[walls.loss < OPAQUE].sum()), OPAQUE)
        longest *= 10 ** min(loss / 10 / device.exponent, 100)
    return longest


def _likely_reach(model: Model) -> float:
    """That of so many equal discs as would cover the points' bounding box."""
    if model.instance.links:
        return float(np.median(model.instance.links.distance)) + SHORTEST
    sites = model.instance.sites
    price = model.prices[0] if sites is None else model.least_site_costs.min()
    count = min(max((model.budget or 0) / price, 1) if price else np.inf, len(model.demand))
    extent = np.ptp(model.reach.points, axis=0)
    return float(max(np.sqrt(extent.prod() / count / np.pi), extent.max() / count / 2)) + SHORTEST


def _recentre(model: Model, solution: Solution, run: Run) -> None:
    """In the plane, a plan usually does with a shorter reach once each device stands amid its points."""
    if model.threshold == "least reach" and stands_anywhere(model.instance) and solution[model.devices]:
        run.offer(model.recentred(solution, model.reach.bare.changed(reach=run.objective), model.demand))
