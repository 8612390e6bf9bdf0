"""Row-weighting local search (Gao, Yao, Weise and Li, 2015), for any costs and needs.

The selection is kept cheaper than the best cover, and so leaves rows short. Each step covers one of them,
and every row that stays short gains weight until it is worth more than the rows that crowd it out.
"""

from typing import Any, NamedTuple

import numpy as np

from optdeploy.core import Bools, Ints, Run, counters, lean_kernel, new_stream, randint
from ..arrays import Cover
from .scores import (
    Scores,
    best_to_drop,
    best_to_take,
    drop,
    expanded,
    new_scores,
    raise_short_weights,
    remember,
    take,
)

# A new best cover must be cheaper by half a unit or, with real costs, by more than their sums can drift.
INTEGER_MARGIN, REAL_MARGIN = 0.5, 1e-7


class Style(NamedTuple):
    """How the search keeps from undoing its own steps. No one way suits all covers."""

    tenure: int  # a column that was taken stays for this many steps
    spread: int  # and for a random number below this more
    checks_configuration: bool  # a column that was dropped stays out until one of its rows changes


class Weighting:
    """Between steps the selection costs `spent`, and `_best` is a cover that costs `best`.

    A step drops columns until, with the one that it takes, the selection is cheaper than that by `margin`.
    """

    def __init__(
        self, cover: Cover, start: Ints, style: Style, rng: np.random.Generator, lower_bound: float = 0.0
    ) -> None:
        """`start` is a cover. The search ends once it has one that costs `lower_bound`."""
        self._columns, self._style = len(start), style
        copies, self._origin, self._best = expanded(cover, start)
        self._stream, cost = new_stream(rng), cover.value(start)
        self._scores = new_scores(copies, np.ones(cover.shape[0]), self._best)
        margin = INTEGER_MARGIN if cover.integral else REAL_MARGIN * cost
        self._costs = counters(spent=cost, best=cost, margin=margin, lower_bound=float(lower_bound))

    def advance(self, run: Run, steps: int) -> Ints:
        """Search on, and return the best cover so far."""
        for count in run.slices(steps):
            _search(self._scores, self._style, self._stream, self._costs, self._best, count)
        return np.bincount(self._origin[self._best], minlength=self._columns)


@lean_kernel
def _search(scores: Scores, style: Style, stream: Ints, costs: Any, best: Bools, steps: int) -> None:
    count_of = scores.counters
    for _ in range(steps):
        if costs.best <= costs.lower_bound:
            return
        count_of.steps += 1
        column, price = -1, 0.0
        if count_of.short:
            column = best_to_take(scores, stream, scores.short[randint(stream, count_of.short)])
            price = scores.cost[column]
        while count_of.taken and costs.spent + price > costs.best - costs.margin:
            slot = best_to_drop(scores, count_of.steps - style.tenure - randint(stream, style.spread))
            if slot < 0:
                slot = randint(stream, count_of.taken)
            dropped = scores.taken[slot]
            drop(scores, slot)
            costs.spent -= scores.cost[dropped]
            scores.may_take[dropped] = not style.checks_configuration
        if column >= 0:
            take(scores, column)
            costs.spent += price
        if not count_of.short and costs.spent <= costs.best - costs.margin:
            costs.best = costs.spent
            remember(scores, best)
        raise_short_weights(scores)
