"""Builds covers along the LP's advice."""

import numpy as np

from optdeploy.core import Ints, Run
from ..greedy import greedy_cover, pruned
from ..proof.relaxation import Relaxation

STAGES = 8
STAGE_STEPS = 300


def guided_cover(relaxation: Relaxation, rng: np.random.Generator) -> Ints:
    """A greedy cover at prices that favour the columns that the LP takes."""
    cover, reduced = relaxation.cover, relaxation.best.reduced_cost
    price = cover.cost * (1.01 - np.minimum(relaxation.fractions, 1)) + 10 * np.maximum(reduced, 0)
    return pruned(cover, greedy_cover(cover, price=price * rng.uniform(1, 1.1, len(price))))


def dive(relaxation: Relaxation, run: Run) -> Ints:
    """Keep the surest part of a guided cover, solve the LP of the rest, and repeat."""
    whole = relaxation.cover
    counts = np.zeros(whole.shape[1], np.int64)
    columns = np.arange(whole.shape[1])
    for stages_left in range(STAGES, 0, -1):
        guess = guided_cover(relaxation, run.rng)
        taken = np.flatnonzero(guess)
        sureness = relaxation.fractions[taken] + 0.2 * run.rng.random(len(taken))
        kept = taken if run.stopped else taken[np.argsort(-sureness)[: -(-len(taken) // stages_left)]]
        counts[columns[kept]] += guess[kept]
        rest, columns = whole.residual(counts)
        if not len(columns):
            break
        relaxation = Relaxation(rest)
        relaxation.improve(run, STAGE_STEPS)
    return pruned(whole, counts)
