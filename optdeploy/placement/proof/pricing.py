"""A bound under a budget or a share by column generation, for a range rule with too many columns to list.

An LP on a few columns gives each point a dual value. Pricing finds the most dual value that any device can
serve for its cost, and the columns that join the LP. models/cover.md has the argument.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from optdeploy.core import Floats, Run
from optdeploy.cover import Cover, most_weight
from optdeploy.exact import FLOAT_ERROR
from ..model import Model

FIRST_STEPS, GROWTH, MOST_STEPS = (
    100,
    1.3,
    2000,
)  # of the LPs, each of which goes on from the last one's duals
SMOOTHING = 0.5  # the part of the best duals in the next ones, since those of the LP alone swing widely
SETTLED = 0.02  # of the LP's columns. Once pricing finds fewer, the LP's duals are taken as they are
LEAST_VALUE = 0.9  # of the best column's value per cost, for another to stay in the LP
GAP_SHARE, ROUGH, FINE = 0.1, 0.01, 2e-4  # pricing's slack is that share of the LP's gap, between these two
PATIENCE, LEAST_GAIN = 3, 5e-4  # it ends when so many rounds have lowered the bound by a smaller share


class Priced(NamedTuple):
    most: float  # the value per cost that no device exceeds
    columns: Any  # points by the devices that exceed the value which was known
    cost: Floats  # of each


Pricing = Callable[[Floats, float, float], Priced]  # from the duals, a known value per cost, and a slack


def prove_by_pricing(
    model: Model, pricing: Pricing, budget: float, run: Run, rounds: float = math.inf
) -> None:
    """The `budget` is in the pricing's unit of cost, which for a share is the instance's."""
    master, history = _Master(model), list[float]()
    settled = float(model.instance.points["weight"][model.need == 0].sum())
    duals, slack, best = master.duals, ROUGH, None
    while True:
        found = pricing(duals, master.values(duals).max(initial=0), slack)
        latest = _Bound(duals, settled + master.unpriced(duals), found.most)
        if model.quota is None:
            run.prove(latest.most_weight(budget))
        elif found.most:
            run.prove(max(model.quota - latest.unpriced, 0) / found.most * (1 - FLOAT_ERROR))
            budget = run.bound or 0
        best = min(best or latest, latest, key=lambda each: each.most_weight(budget))
        history.append(best.most_weight(budget) if model.quota is None else -best.least_cost(model.quota))
        gain = history[-1 - PATIENCE] - history[-1] if len(history) > PATIENCE else math.inf
        if run.stopped or gain <= LEAST_GAIN * abs(history[-1]) or len(history) > rounds or not found.most:
            return
        value = settled + master.solve(found, budget, run)
        slack = float(np.clip(GAP_SHARE * (1 - value / best.most_weight(budget)), FINE, ROUGH))
        is_settled = len(found.cost) <= SETTLED * len(master.cost)
        duals = master.duals if is_settled else SMOOTHING * best.duals + (1 - SMOOTHING) * master.duals


class _Bound(NamedTuple):
    duals: Floats
    unpriced: float  # the weight beyond what the duals account for
    most: float

    def most_weight(self, budget: float) -> float:
        return (self.unpriced + budget * self.most) * (1 + FLOAT_ERROR)

    def least_cost(self, quota: float) -> float:
        return (quota - self.unpriced) / (self.most or math.inf)


class _Master:
    """The LP on the columns found so far. Each may be taken any number of times, as the bound assumes."""

    def __init__(self, model: Model) -> None:
        self._need = model.need[model.rows]
        self._weight = np.asarray(model.instance.points["weight"], float)[model.rows]
        self._columns, self._steps = sparse.csc_array((len(self._need), 0)), FIRST_STEPS
        self.duals, self.cost = self._weight / self._need, np.zeros(0)

    def values(self, duals: Floats) -> Floats:
        """Of each column, per cost."""
        return duals @ self._columns / self.cost

    def unpriced(self, duals: Floats) -> float:
        return float(
            np.maximum(self._weight - self._need * duals, 0).sum() + FLOAT_ERROR * self._weight.sum()
        )

    def solve(self, found: Priced, budget: float, run: Run) -> float:
        """With these columns too. Returns a little more than its value."""
        values = self.values(self.duals)
        kept = values >= LEAST_VALUE * values.max(initial=0)
        self._columns = sparse.hstack([self._columns[:, kept], found.columns], "csc")
        self.cost = np.r_[self.cost[kept], found.cost]
        if not self._columns.nnz:
            return 0.0
        cover = Cover.of(self._columns, self.cost, self._need, weight=self._weight, budget=budget)
        cover = replace(cover, upper=np.ceil(budget / self.cost))
        value, self.duals = min(most_weight(cover, self.duals, run, self._steps), key=lambda each: each[0])
        self._steps = min(int(GROWTH * self._steps), MOST_STEPS)
        return value
