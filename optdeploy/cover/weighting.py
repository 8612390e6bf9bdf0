"""Row-weighting local search (Gao, Yao, Weise and Li, 2015), for any costs and needs.

The selection is kept cheaper than the best cover, and so leaves rows short. Each step covers one of them,
and every row that stays short gains weight until it is worth more than the rows that crowd it out.
"""

from typing import NamedTuple

import numpy as np

from optdeploy.core.jit import lean_kernel
from optdeploy.core.random import below, new_stream
from optdeploy.core.run import Run
from optdeploy.core.types import Bools, Floats, Ints
from optdeploy.cover.matrix import Cover, Incidence
from optdeploy.cover.scores import (
    SHORT,
    STEP,
    TAKEN,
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

SPENT, BEST, MARGIN, FLOOR = range(4)  # entries of the ledger


class Style(NamedTuple):
    """How the search keeps from undoing its own steps. No one way suits all covers."""

    tenure: int  # a column that was taken stays for this many steps
    spread: int  # and for a random number below this more
    rests: bool  # a column that was dropped stays out until its surroundings change


class Weighting:
    def __init__(
        self, cover: Cover, start: Ints, style: Style, rng: np.random.Generator, floor: float = 0.0
    ) -> None:
        """`start` is a cover. The search rests once it has one that costs `floor`."""
        self._columns, self._style = len(start), style
        copies, self._origin, self._best = expanded(cover, start)
        self._view, self._stream = copies.incidence, new_stream(rng)
        self._scores = new_scores(copies, np.ones(cover.shape[0]), self._best)
        cost = cover.value(start)
        self._ledger = np.array([cost, cost, 0.5 if cover.integral else 1e-7 * cost, floor])

    def advance(self, run: Run, steps: int) -> Ints:
        """Search on, and return the best cover so far."""
        for count in run.slices(steps):
            _search(self._view, self._scores, self._style, self._stream, self._ledger, self._best, count)
        return np.bincount(self._origin[self._best], minlength=self._columns)


@lean_kernel
def _search(
    view: Incidence, scores: Scores, style: Style, stream: Ints, ledger: Floats, best: Bools, steps: int
) -> None:
    tally = scores.tally
    for _ in range(steps):
        if ledger[BEST] <= ledger[FLOOR]:
            return
        tally[STEP] += 1
        column, price = -1, 0.0
        if tally[SHORT]:
            column = best_to_take(view, scores, stream, scores.short[below(stream, tally[SHORT])])
            price = scores.cost[column]
        while tally[TAKEN] and ledger[SPENT] + price > ledger[BEST] - ledger[MARGIN]:
            slot = best_to_drop(scores, tally[STEP] - style.tenure - below(stream, style.spread))
            if slot < 0:
                slot = below(stream, tally[TAKEN])
            dropped = scores.taken[slot]
            drop(view, scores, slot)
            ledger[SPENT] -= scores.cost[dropped]
            scores.awake[dropped] = not style.rests
        if column >= 0:
            take(view, scores, column)
            ledger[SPENT] += price
        if not tally[SHORT] and ledger[SPENT] <= ledger[BEST] - ledger[MARGIN]:
            ledger[BEST] = ledger[SPENT]
            remember(scores, best)
        raise_short_weights(view, scores)
