"""The one rule for what a budget can pay, shared by checkers, searches and models.

Prices and the budget are counted in whole coins, so that sums are exact. A coin is the 14th significant digit
of the budget, and at most 1. So whole prices are exact, and cents are up to a budget of 10¹².
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .types import Floats, Ints

DIGITS = 14
REPRESENTATION = 1e-15  # covers what a binary fraction loses of a decimal price


class Purse(NamedTuple):
    """`prices` and `budget` are whole numbers of coins. A price past the budget is one coin more than it."""

    prices: Floats
    budget: float
    coin: float  # in the instance's own unit
    change: float  # the part of the budget that is less than a coin, likewise

    @classmethod
    def of(cls, prices: Floats, budget: float) -> "Purse":
        if not budget > 1e-280:
            return cls((prices > budget).astype(float), 0.0, 1.0, budget)
        budget = min(budget, 1e280)
        per_unit = 10.0 ** max(0, DIGITS - math.ceil(math.log10(budget)))
        slack = REPRESENTATION * (per_unit > 1)
        # The budget gets more, so that one which was added up from prices pays for them.
        coins = float(math.floor(budget * per_unit * (1 + 4 * slack)))
        counted = np.floor(np.minimum(prices, 2 * budget) * per_unit * (1 + slack))
        affordable = counted <= coins
        if not counted.any():
            return cls(counted, 0.0, 1.0, budget)
        # The largest coin that serves keeps ordinary prices small.
        common = float(np.gcd.reduce(np.minimum(counted[affordable], 2.0**62).astype(np.int64))) or coins + 1
        whole, change = divmod(coins, common)
        counted = np.where(affordable, counted / common, whole + 1)
        change += max(0.0, budget * per_unit - coins)
        return cls(counted, whole, common / per_unit, change / per_unit)

    def affords(self, counts: Ints | Floats) -> bool:
        """Whether the budget pays for so many at each price."""
        return bool(self.prices @ counts <= self.budget)

    def after(self, coins: Any) -> Any:
        """What is left once that much is paid, in the instance's own unit. Negative if it is too much."""
        return (self.budget - coins) * self.coin + self.change


def overspent(what: str, spent: Any, budget: float) -> str:
    return f"{what} cost {spent:.15g}, more than the budget of {budget:.15g}"
