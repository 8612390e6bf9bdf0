"""Bounds by column generation, for a range rule with too many columns to list.

An LP on a few columns gives each point a dual value. Pricing finds the most dual value that a device near
each point can serve for its cost, and the columns that join the LP. models/cover.md has the argument.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from optdeploy.core import Floats, Ints, Run, lean_kernel
from optdeploy.cover import Cover, Relaxation, most_weight
from optdeploy.exact import FLOAT_ERROR, Iterate
from ..model import Model

FIRST_STEPS, GROWTH, MOST_STEPS = 100, 1.3, 2000  # of the LPs, each of which goes on from the last one
SMOOTHING = 0.5  # the part of the best duals in the next ones, since those of the LP alone swing widely
SETTLED = 0.02  # of the LP's columns. Once pricing finds fewer, the LP's duals are taken as they are
LEAST_VALUE = 0.8  # of the best column's value per cost, for another to stay in the LP
GAP_SHARE, ROUGH, FINE = 0.1, 0.01, 2e-4  # pricing's slack is that share of the LP's gap, between these two
PATIENCE, LEAST_GAIN = 3, 5e-4  # it ends when so many rounds have moved the bound by a smaller share
CAPS = 1 - np.r_[0, np.geomspace(1e-3, 0.5, 16)]  # tried on the value per cost, as shares of its most
ROUNDING = 10 * FLOAT_ERROR


class Priced(NamedTuple):
    most: Floats  # for each point, a value per cost that no device which serves it exceeds
    columns: Any  # points by the devices that exceed the value which was known
    cost: Floats  # of each


class Pricing(NamedTuple):
    price: Callable[[Floats, float, float], Priced]  # from the duals, a known value per cost, and a slack
    budget: float  # in the unit of its costs, which depends on the prices among its columns


def prove_by_pricing(model: Model, pricing: Pricing, run: Run, rounds: float) -> None:
    """It ends by itself."""
    master = _FullCover(model) if model.weight is None else _Coverage(model, pricing.budget)
    duals, known, slack, sign = master.duals, 0.0, ROUGH, run.record.sign
    best, history = duals, list[float]()
    while True:
        bound, feasible = master.bound(duals, found := pricing.price(duals, known, slack))
        run.prove(bound)
        if not history or sign * bound > history[-1]:
            best = feasible
        history.append(max([sign * bound, *history]))
        gain = history[-1] - history[-1 - PATIENCE] if len(history) > PATIENCE else math.inf
        has_stalled = gain <= LEAST_GAIN * abs(history[-1]) or not found.most.any()
        if run.stopped or has_stalled or len(history) > rounds:
            return
        gap = master.solve(found, sign * history[-1], run)
        slack = min(max(GAP_SHARE * gap, FINE), ROUGH)
        is_settled = len(found.cost) <= SETTLED * len(master.cost)
        duals = master.duals if is_settled else SMOOTHING * best + (1 - SMOOTHING) * master.duals
        known = master.known(duals)


def most_by_point(start: Ints, points: Ints, most: Floats, count: int) -> Floats:
    """The largest `most` of the places that list each point."""
    _spread_most(start.astype(np.int64), points.astype(np.uint32, copy=False), most, found := np.zeros(count))
    return found


class _Master:
    """The LP on the columns found so far. Each may be taken any number of times, as the bounds assume."""

    def __init__(self, model: Model) -> None:
        self._need, self._weight = model.need[model.rows], model.row_weights
        self._columns, self._steps = sparse.csc_array((len(self._need), 0)), FIRST_STEPS / GROWTH
        self.duals, self.cost = self._weight / self._need, np.zeros(0)

    def _values(self, duals: Floats) -> Floats:
        return duals @ self._columns / self.cost

    def _renew(self, found: Priced) -> Ints:
        """Returns the old columns that are kept."""
        values = self._values(self.duals)
        kept = np.flatnonzero(values >= LEAST_VALUE * min(values.max(initial=0), self.known(self.duals)))
        self._columns = sparse.hstack([self._columns[:, kept], found.columns], "csc")
        self.cost, self._steps = np.r_[self.cost[kept], found.cost], min(GROWTH * self._steps, MOST_STEPS)
        return kept

    def known(self, duals: Floats) -> float:
        """The value per cost that a new column must exceed."""
        return float(self._values(duals).max(initial=0))


class _Coverage(_Master):
    """Under a share, the LP's budget is the bound so far."""

    def __init__(self, model: Model, budget: float) -> None:
        super().__init__(model)
        self._budget, self._quota = budget, model.quota
        self._settled = float(model.instance.points["weight"][model.need == 0].sum())

    def bound(self, duals: Floats, found: Priced) -> tuple[float, Floats]:
        """With the duals that prove it."""

        def capped_at(cap: float) -> tuple[float, Floats]:
            capped = duals * cap / np.maximum(found.most, cap)
            unpriced = np.maximum(self._weight - self._need * capped, 0)
            free = self._settled + unpriced.sum() + ROUNDING * (self._settled + self._weight.sum())
            if self._quota is None:
                return (free + self._budget * cap) * (1 + ROUNDING), capped
            return max(self._quota - free, 0) / cap * (1 - ROUNDING), capped

        bounds = map(capped_at, CAPS * max(found.most.max(), 1e-100))
        return (min if self._quota is None else max)(bounds, key=lambda each: each[0])

    def solve(self, found: Priced, bound: float, run: Run) -> float:
        """With these columns too. Returns about how far its value is from the bound, as a share."""
        self._renew(found)
        budget, most = (self._budget, bound) if self._quota is None else (bound, self._quota)
        if not self._columns.nnz:
            return 0.0
        cover = Cover.of(self._columns, self.cost, self._need, weight=self._weight, budget=budget)
        cover = replace(cover, upper=np.ceil(budget / self.cost))
        value, self.duals = min(
            most_weight(cover, self.duals, run, int(self._steps)), key=lambda each: each[0]
        )
        return abs(1 - (self._settled + value) / most)


class _FullCover(_Master):
    """Each point also has a column of its own in the LP, which keeps its dual value finite."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._lp: Relaxation | None = None

    def known(self, duals: Floats) -> float:
        return 1.0

    def bound(self, duals: Floats, found: Priced) -> tuple[float, Floats]:
        feasible = np.divide(duals, found.most, out=0 * duals, where=found.most > 0)
        return float(self._need @ feasible) * (1 - ROUNDING), feasible

    def solve(self, found: Priced, bound: float, run: Run) -> float:
        rows, kept = len(self._need), self._renew(found)
        matrix = sparse.hstack([sparse.eye_array(rows), self._columns], "csc")
        cover = Cover.of(matrix, np.r_[np.full(rows, self.cost.max(initial=1)), self.cost], self._need)
        cover = replace(cover, upper=cover.upper + 1)
        if self._lp is None:
            self._lp = Relaxation(cover)
        else:
            x = np.r_[self._lp.fractions[:rows], self._lp.fractions[rows + kept], 0 * found.cost]
            self._lp = Relaxation(cover, Iterate(x, self.duals, self._lp.balance))
        self._lp.improve(run, int(self._steps))
        self.duals = self._lp.latest.multipliers
        return abs(1 - bound / max(self._lp.bound, 1e-300))


@lean_kernel
def _spread_most(start: Ints, points: Ints, most: Floats, found: Floats) -> None:
    for place in range(len(most)):
        for point in points[start[place] : start[place + 1]]:
            found[point] = max(found[point], most[place])
