"""The least cost of serving a quota of weight: anneal under a budget just below the best, again and again."""

import math
from dataclasses import replace

import numpy as np

from optdeploy.core import Run
from ..greedy import greedy_cover, pruned
from ..incumbent import Incumbent
from .budget import anneal_budget

FIRST_STEPS, MOST_STEPS = 2_000, 4_000_000  # of one attempt; easy gains come early, and failures double it


def lower_cost(best: Incumbent, run: Run, steps: int | None = None) -> None:
    cover, length = best.cover, FIRST_STEPS
    left = math.inf if steps is None else steps
    while left > 0 and not run.stopped:
        budget = best.value * (1 - 1e-9)
        affordable = cover.cost <= budget
        rows = np.flatnonzero(cover.matrix @ (cover.upper * affordable) >= cover.need)
        if not cover.allows(cover.upper * affordable):
            return
        cheaper = replace(cover, quota=None, budget=budget).part(rows)
        cheaper, columns = cheaper.residual(0 * best.counts, affordable)
        start = best.counts[columns]
        if cheaper.cost @ start > budget:
            start[run.rng.choice(np.flatnonzero(start))] -= 1
        attempt = Incumbent(cheaper, greedy_cover(cheaper, start), lambda _: None)
        anneal_budget(attempt, run, int(min(length, left)))
        counts, before = 0 * best.counts, best.value
        counts[columns] = attempt.counts
        best.patch(slice(None), pruned(cover, counts))
        left -= length
        if best.value >= before:
            length = min(2 * length, MOST_STEPS)
