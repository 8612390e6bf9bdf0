"""The most weight that a budget can serve: annealing over exchanges."""

import math
from typing import Any

import numpy as np

from optdeploy.core import Bools, Ints, Run, counters, lean_kernel, new_stream, randint, uniform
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


def anneal_budget(best: Incumbent, run: Run, steps: int | None = None) -> None:
    """Cool down from the best selection again and again, ever more slowly. Every row must be servable."""
    cover = best.cover
    assert cover.weight is not None and cover.budget is not None
    left, length = math.inf if steps is None else steps, 2_000 + 200 * int(best.counts.sum())
    # Hot enough at first to lose an average row, or a tenth of a column, without hesitation.
    hot = max(float(cover.weight.mean()), -0.1 * best.value / max(1, best.counts.sum())) / 2
    while left > 0 and not run.stopped and not cover.served(best.counts).all():
        copies, origin, selection = expanded(cover, best.counts)
        scores, stream = new_scores(copies, np.array(cover.weight), selection), new_stream(run.rng)
        served = float(cover.weight @ (scores.spare >= 0))
        now = counters(served=served, most_served=served, temperature=hot, cooling=0.03 ** (1 / length))
        moves = np.empty(2 * len(origin), np.int64)
        try:
            for count in run.slices(int(min(length, left))):
                _exchange(scores, stream, float(cover.budget), now, selection, moves, count)
        finally:
            best.patch(slice(None), np.bincount(origin[selection], minlength=cover.shape[1]))
        left, length = left - length, min(2 * length, 2_000_000)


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
        while scores.spare[row] < 0:
            if uniform(stream) < 0.7:
                moves[count] = best_to_take(scores, stream, row)
            else:
                moves[count] = any_to_take(scores, stream, row)
            change += take(scores, moves[count])
            count += 1
        while count_of.taken and spending(scores) > budget:
            slot = best_to_drop(scores, count_of.steps)
            if slot < 0 or uniform(stream) < 0.05:
                slot = randint(stream, count_of.taken)
            moves[count] = scores.taken[slot]
            change -= drop(scores, slot)
            count += 1
        if change >= 0 or uniform(stream) < math.exp(change / now.temperature):
            now.served += change
            if now.served > now.most_served * (1 + 1e-12):
                now.most_served = now.served
                remember(scores, best)
            continue
        for move in range(count - 1, -1, -1):
            if not scores.is_taken[moves[move]]:
                take(scores, moves[move])
                continue
            slot = count_of.taken - 1
            while scores.taken[slot] != moves[move]:
                slot -= 1
            drop(scores, slot)
