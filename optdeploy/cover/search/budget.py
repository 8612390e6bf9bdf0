"""The most weight that a budget can serve: annealing over exchanges."""

import math
from typing import Any

import numpy as np

from optdeploy.core import (
    Bools,
    Ints,
    Run,
    counters,
    inline_kernel,
    lean_kernel,
    new_stream,
    randint,
    uniform,
)
from ..incumbent import Incumbent
from .scores import (
    Scores,
    any_to_take,
    best_to_drop,
    best_to_take,
    drop,
    expanded,
    new_scores,
    remember,
    spending,
    take,
)

# Each cycle of cooling is twice as long as the last, so that good answers come early.
FIRST_STEPS, STEPS_PER_COLUMN = 2_000, 200  # of the first: so many, and more for each column taken
MOST_STEPS = 2_000_000  # of one cycle, so that a long run still restarts from its best
# A cycle starts hot enough to lose an average row, or this share of what a column serves, fairly often.
COLUMN_SHARE, FIRST_TEMPERATURE = 0.1, 0.5  # the temperature is a share of the larger of those two losses
LAST_TEMPERATURE = 0.03  # of the first, at which such a loss is almost never accepted
# The greedy choices alone would propose the same few moves, so some choices are random.
GREEDY_TAKE, RANDOM_DROP = 0.7, 0.05  # probabilities


def anneal_budget(best: Incumbent, run: Run, steps: int | None = None) -> None:
    """Cool down from the best selection again and again, ever more slowly. Every row must be servable."""
    cover = best.cover
    assert cover.weight is not None and cover.budget is not None
    left = math.inf if steps is None else steps
    length = FIRST_STEPS + STEPS_PER_COLUMN * int(best.counts.sum())
    loss = max(float(cover.weight.mean()), -COLUMN_SHARE * best.value / max(1, best.counts.sum()))
    while left > 0 and not run.stopped and not cover.served(best.counts).all():
        copies, origin, selection = expanded(cover, best.counts)
        scores, stream = new_scores(copies, np.array(cover.weight), selection), new_stream(run.rng)
        served = float(cover.weight @ (scores.surplus >= 0))
        cooling = LAST_TEMPERATURE ** (1 / length)
        now = counters(
            served=served, most_served=served, temperature=FIRST_TEMPERATURE * loss, cooling=cooling
        )
        moves = np.empty(2 * len(origin), np.int64)
        try:
            for count in run.slices(int(min(length, left))):
                _exchange(scores, stream, float(cover.budget), now, selection, moves, count)
        finally:
            best.patch(slice(None), np.bincount(origin[selection], minlength=cover.shape[1]))
        left, length = left - length, min(2 * length, MOST_STEPS)


@lean_kernel
def _exchange(
    scores: Scores, stream: Ints, budget: float, now: Any, best: Bools, moves: Ints, steps: int
) -> None:
    """Serve a short row, drop the least useful columns until the budget holds, and keep or undo that.

    Between steps the selection is within the budget and serves `now.served`; `best` serves `now.most_served`.
    """
    count_of = scores.counters
    for _ in range(steps):
        if not count_of.short:
            return
        count_of.steps += 1
        now.temperature *= now.cooling
        row, count, change = scores.short[randint(stream, count_of.short)], 0, 0.0
        while scores.surplus[row] < 0:
            if uniform(stream) < GREEDY_TAKE:
                moves[count] = best_to_take(scores, stream, row)
            else:
                moves[count] = any_to_take(scores, stream, row)
            change += take(scores, moves[count])
            count += 1
        while count_of.taken and spending(scores) > budget:
            slot = best_to_drop(scores, count_of.steps)
            if slot < 0 or uniform(stream) < RANDOM_DROP:
                slot = randint(stream, count_of.taken)
            moves[count] = scores.taken[slot]
            change -= drop(scores, slot)
            count += 1
        if change >= 0 or uniform(stream) < math.exp(change / now.temperature):
            now.served += change
            if now.served > now.most_served * (1 + 1e-12):
                now.most_served = now.served
                remember(scores, best)
        else:
            _undo(scores, moves, count)


@inline_kernel
def _undo(scores: Scores, moves: Ints, count: int) -> None:
    """Flip the first `count` columns of `moves` back, the last one first."""
    for move in range(count - 1, -1, -1):
        column = moves[move]
        if scores.is_taken[column]:
            slot = scores.counters.taken - 1
            while scores.taken[slot] != column:
                slot -= 1
            drop(scores, slot)
        else:
            take(scores, column)
