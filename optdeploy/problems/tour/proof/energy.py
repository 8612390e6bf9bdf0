"""A quick bound from the energy alone.

Every tour's energies are a mixture of plans that each spend, at one place, all that a tour through it can
afford. So the best such mixture is a bound, and it is a maximal covering LP.
"""

import numpy as np
from scipy import sparse

from optdeploy.core import Ints, Run
from optdeploy.cover import Cover, most_weight
from optdeploy.placement import refine
from ..arrays import Places

FIRST_STEPS, STEPS = 800, 300  # of the LP's method. Later rounds start from the last dual values
QUICK_ROUNDS = 5  # of the bound that comes before any search, which it must not hold up
PATIENCE, PROGRESS = 3, 0.002  # so many rounds must gain this share, or the tree has better use for the time
SPLIT_MARGIN = 1.001  # a cell is split only if it beats by this factor what some cell is sure to give
SPLITS_PER_POINT, LEAST_SPLITS = 2, 100  # in a round, since a basic solution uses at most a cell per point
MOST_ENTRIES = 3_000_000  # of rates, past which no cell is split, to limit memory
WORK_PER_ENTRY = 13  # of a round, which cannot be cut short


def quick_bound(places: Places, run: Run, rounds: int = QUICK_ROUNDS) -> float:
    energy = EnergyBound(places)

    def examine(places: Places) -> Ints | None:
        energy.solve(places, run)
        return energy.coarse_cells(places, run) if len(energy.bounds) < rounds else None

    refine(places, examine, run)
    return min(energy.bounds)


def prove_energy_bound(places: Places, run: Run) -> None:
    """Split cells for as long as that lowers the bound."""
    energy = EnergyBound(places)

    def examine(places: Places) -> Ints | None:
        run.prove(bound := energy.solve(places, run))
        has_stalled = len(energy.bounds) > PATIENCE and bound > (1 - PROGRESS) * energy.bounds[-1 - PATIENCE]
        return None if has_stalled else energy.coarse_cells(places, run)

    refine(places, examine, run)


class EnergyBound:
    """The LP's bounds so far, and its last dual values, which are per unit of each point's utility."""

    def __init__(self, places: Places) -> None:
        self.bounds: list[float] = []
        self._duals = np.array(places.instance.points["weight"])

    def solve(self, places: Places, run: Run) -> float:
        bound, most = 0.0, places.most_utility
        if most.any():
            ones, worth = np.ones(len(places), np.int64), places.instance.points["weight"] * most
            shares = places.shares @ sparse.diags_array(places.affordable)
            cover = Cover(shares, ones.astype(float), np.ones(len(most)), 0 * ones, ones, worth, 1.0)
            steps = STEPS if self.bounds else FIRST_STEPS
            bound, duals = min(most_weight(cover, self._duals * most, run, steps), key=lambda found: found[0])
            self._duals = np.divide(duals, most, out=np.zeros(len(most)), where=most > 0)
        self.bounds.append(bound)
        return bound

    def coarse_cells(self, places: Places, run: Run) -> Ints | None:
        """Those whose size weakens the last bound most. None if there are none, or no time or memory."""
        if run.stopped or not places.most_utility.any() or not places.cells.divisible.any():
            return None
        if places.rates.nnz > MOST_ENTRIES or not run.has_time_for(WORK_PER_ENTRY * places.rates.nnz):
            return None
        optimistic = self._duals @ places.rates * places.affordable
        assured = self._duals @ places.rate_matrix("least") * places.affordable
        best = np.argsort(-optimistic, kind="stable")[
            : max(LEAST_SPLITS, SPLITS_PER_POINT * len(self._duals))
        ]
        chosen = np.sort(best[optimistic[best] > SPLIT_MARGIN * assured.max()])
        return chosen if len(chosen) else None
