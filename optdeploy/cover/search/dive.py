"""Diving heuristics: covers that are built from the LP's solution and reduced costs."""

import math

import numpy as np

from optdeploy.core import Ints, Run
from ..greedy import greedy_cover, pruned
from ..proof.relaxation import Relaxation

STAGES = 8  # of a dive. More follow the LP more closely, and each costs another LP
STAGE_STEPS = 300  # of each of those LPs, which only guide and so may be rough
LEAST_PRICE = 0.01  # of its cost, for a column that the LP takes in full, so that those are still ranked
REDUCED_COST_WEIGHT = 10  # in a price, so that a column that the LP clearly rejects comes last
PRICE_NOISE, FRACTION_NOISE = 0.1, 0.2  # so that each dive gives another cover


def guided_cover(relaxation: Relaxation, rng: np.random.Generator) -> Ints:
    """A greedy cover at prices that favour the columns that the LP takes."""
    cover, reduced = relaxation.cover, relaxation.best.reduced_cost
    price = cover.cost * (1 + LEAST_PRICE - np.minimum(relaxation.fractions, 1))
    price += REDUCED_COST_WEIGHT * np.maximum(reduced, 0)
    price *= rng.uniform(1, 1 + PRICE_NOISE, len(price))
    return pruned(cover, greedy_cover(cover, price=price))


def dive(relaxation: Relaxation, run: Run) -> Ints:
    """Fix the columns of a guided cover that the LP takes most of, solve the LP of the rest, and repeat."""
    cover = relaxation.cover
    counts = np.zeros(cover.shape[1], np.int64)
    columns = np.arange(cover.shape[1])
    for stages_left in range(STAGES, 0, -1):
        guess = guided_cover(relaxation, run.rng)
        taken = np.flatnonzero(guess)
        fractions = relaxation.fractions[taken] + FRACTION_NOISE * run.rng.random(len(taken))
        count = math.ceil(len(taken) / stages_left)
        kept = taken if run.stopped else taken[np.argsort(-fractions)[:count]]
        counts[columns[kept]] += guess[kept]
        rest, columns = cover.residual(counts)
        if not len(columns):
            break
        relaxation = Relaxation(rest)
        relaxation.improve(run, STAGE_STEPS)
    return pruned(cover, counts)
