"""A quick bound from the energy alone, and the cells of the plane on which it is tight.

Every tour's energies are a mixture of plans that each spend, at one place, all that a tour through it can
afford. So the best such mixture is a bound, and it is a maximal covering LP.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy import sparse

from optdeploy.core import Run
from optdeploy.cover import Cover, most_weight
from ..arrays import Places

FIRST_STEPS, STEPS = 800, 300
QUICK_ROUNDS = 5
MOST_ENTRIES = 3_000_000  # of rates, past which cells are split no further
SPLIT_PER_SECOND = 1_000_000  # entries; a round cannot be cut short


def quick_bound(places: Places, run: Run) -> float:
    return min(bound for bound, _ in islice(energy_bounds(places, run), QUICK_ROUNDS))


def energy_bounds(places: Places, run: Run) -> Iterator[tuple[float, Places]]:
    """The bound and its places; then again, each time that the cells which weaken it have been split."""
    weight = places.instance.points["weight"]
    prices, steps = np.array(weight), FIRST_STEPS  # of each point's utility
    while True:
        if not (most := places.most_utility).any():
            yield 0.0, places
            return
        ones, earns = np.ones(len(places), np.int64), places.shares @ sparse.diags_array(places.affordable)
        cover = Cover(earns, ones.astype(float), np.ones(len(most)), 0 * ones, ones, weight * most, 1.0)
        bound, pay = min(most_weight(cover, prices * most, run, steps), key=lambda found: found[0])
        prices = np.divide(pay, most, out=np.zeros(len(most)), where=most > 0)
        yield bound, places
        if run.stopped or not places.cells.divisible.any():
            return
        if places.rates.nnz > min(MOST_ENTRIES, SPLIT_PER_SECOND * run.remaining):
            return
        earned = prices @ places.rates * places.affordable
        split = earned > 1.001 * (prices @ places.rate_matrix("least") * places.affordable).max()
        split[np.argsort(-earned, kind="stable")[max(100, 2 * len(prices)) :]] = False
        if not split.any():
            return
        places, steps = places.split(np.flatnonzero(split)), STEPS
