"""The most weight that a budget can serve: annealing over exchanges, and a Lagrangian bound."""

import math

import numpy as np

from optdeploy.core.jit import lean_kernel
from optdeploy.core.random import below, new_stream, uniform
from optdeploy.core.run import Run
from optdeploy.core.types import Bools, Floats, Ints
from optdeploy.cover.incumbent import Incumbent
from optdeploy.cover.matrix import Cover, Incidence
from optdeploy.cover.scores import (
    SHORT,
    STEP,
    TAKEN,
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

SERVED, BEST, BUDGET, TEMPERATURE, COOLING = range(5)  # entries of the ledger


def anneal(best: Incumbent, run: Run, steps: int | None = None) -> None:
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
        ledger = np.array([served, served, cover.budget, hot, 0.03 ** (1 / length)])
        moves = np.empty(2 * len(origin), np.int64)
        try:
            for count in run.slices(int(min(length, left))):
                _exchange(copies.incidence, scores, stream, ledger, selection, moves, count)
        finally:
            best.patch(slice(None), np.bincount(origin[selection], minlength=cover.shape[1]))
        left, length = left - length, min(2 * length, 2_000_000)


@lean_kernel
def _exchange(
    view: Incidence, scores: Scores, stream: Ints, ledger: Floats, best: Bools, moves: Ints, steps: int
) -> None:
    """Serve a short row, drop the least useful columns until the budget holds, and keep or undo that."""
    tally = scores.tally
    for _ in range(steps):
        if not tally[SHORT]:
            return
        tally[STEP] += 1
        ledger[TEMPERATURE] *= ledger[COOLING]
        row, count, change = scores.short[below(stream, tally[SHORT])], 0, 0.0
        while scores.spare[row] < 0:
            if uniform(stream) < 0.7:
                moves[count] = best_to_take(view, scores, stream, row)
            else:
                moves[count] = any_to_take(view, scores, stream, row)
            change += take(view, scores, moves[count])
            count += 1
        while tally[TAKEN] and spending(scores) > ledger[BUDGET]:
            slot = best_to_drop(scores, tally[STEP])
            if slot < 0 or uniform(stream) < 0.05:
                slot = below(stream, tally[TAKEN])
            moves[count] = scores.taken[slot]
            change -= drop(view, scores, slot)
            count += 1
        if change >= 0 or uniform(stream) < math.exp(change / ledger[TEMPERATURE]):
            ledger[SERVED] += change
            if ledger[SERVED] > ledger[BEST] * (1 + 1e-12):
                ledger[BEST] = ledger[SERVED]
                remember(scores, best)
            continue
        for move in range(count - 1, -1, -1):
            if not scores.is_taken[moves[move]]:
                take(view, scores, moves[move])
                continue
            slot = tally[TAKEN] - 1
            while scores.taken[slot] != moves[move]:
                slot -= 1
            drop(view, scores, slot)


def most_weight(cover: Cover, reached: float, run: Run, steps: int = 400) -> float:
    """An upper bound. Paying each row u per covering leaves a fractional knapsack; u follows subgradients."""
    assert cover.weight is not None and cover.budget is not None
    weight, budget, ceiling = cover.weight, cover.budget, cover.weight / cover.need
    pay, direction, bound, stride = ceiling / 2, np.zeros(len(weight)), float(weight.sum()), 1.0
    for _ in range(steps):
        if run.stopped or bound <= reached:
            break
        earnings = pay @ cover.matrix
        order = np.argsort(-earnings / cover.cost, kind="stable")
        price = (cover.cost * cover.upper)[order]
        amounts = np.zeros(len(order))
        amounts[order] = np.clip(budget - np.r_[0, np.cumsum(price[:-1])], 0, price) / cover.cost[order]
        # The difference cancels where a weight is paid out in full, which a small bound must not feel.
        value = float((weight - cover.need * pay).sum() + earnings @ amounts + 1e-15 * weight.sum())
        stride = min(1.1 * stride, 2.0) if value < bound else 0.97 * stride
        bound = min(bound, value)
        direction = 0.85 * direction + 0.15 * (cover.matrix @ amounts - cover.need)
        free = np.where(direction > 0, pay > 0, pay < ceiling) * direction
        if not free.any():
            break
        pay = np.clip(pay - 0.1 * stride * (bound - reached) / (free @ free) * free, 0, ceiling)
    return bound
