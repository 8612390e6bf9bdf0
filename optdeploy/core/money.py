"""The one rule for what a budget can pay, shared by checkers, searches and models.

Prices and the budget are scaled to integers, so that sums are exact. Their unit is the 14th significant digit
of the budget, and at most 1. So integer prices are exact, and cents are up to a budget of 10¹².
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .types import Floats, Ints

DIGITS = 14  # a double has almost 16, which leaves two for sums
REPRESENTATION = 1e-15  # covers what a binary fraction loses of a decimal price
LEAST_BUDGET, MOST_BUDGET = 1e-280, 1e280  # beyond these, the scale would overflow


class ScaledBudget(NamedTuple):
    """`prices` and `budget` are integer multiples of `unit`. A price past the budget is one more than it."""

    prices: Floats
    budget: float
    unit: float  # in the instance's own currency
    remainder: float  # the part of the budget that is less than a unit, likewise

    @classmethod
    def of(cls, prices: Floats, budget: float) -> "ScaledBudget":
        if not budget > LEAST_BUDGET:
            return cls((prices > budget).astype(float), 0.0, 1.0, budget)
        budget = min(budget, MOST_BUDGET)
        scale = 10.0 ** max(0, DIGITS - math.ceil(math.log10(budget)))
        slack = REPRESENTATION * (scale > 1)
        # The budget gets more, so that one which was added up from prices pays for them.
        total = float(math.floor(budget * scale * (1 + 4 * slack)))
        scaled = np.floor(np.minimum(prices, 2 * budget) * scale * (1 + slack))
        affordable = scaled <= total
        if not scaled.any():
            return cls(scaled, 0.0, 1.0, budget)
        # The largest unit that serves keeps ordinary prices small.
        common = float(np.gcd.reduce(np.minimum(scaled[affordable], 2.0**62).astype(np.int64))) or total + 1
        units, remainder = divmod(total, common)
        scaled = np.where(affordable, scaled / common, units + 1)
        remainder += max(0.0, budget * scale - total)
        return cls(scaled, units, common / scale, remainder / scale)

    def affords(self, counts: Ints | Floats) -> bool:
        """Whether the budget pays for so many at each price."""
        return bool(self.prices @ counts <= self.budget)

    def after(self, units: Any) -> Any:
        """What is left once that much is paid, in the instance's own currency. Negative if it is too much."""
        return (self.budget - units) * self.unit + self.remainder


def overspent(what: str, spent: Any, budget: float) -> str:
    return f"{what} cost {spent:.15g}, more than the budget of {budget:.15g}"
