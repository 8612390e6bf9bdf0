"""A quick bound from prices on the points' utility, and the cells of the plane on which it is tight.

For any prices between 0 and the weights, no tour beats Σ (weight − price) · most utility plus the most
that one place could earn at those prices with all of the energy that a tour through it can afford.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy import sparse

from optdeploy.core import Floats, Run
from optdeploy.geometry import worst_case
from optdeploy.problems.tour.arrays import Places

STEPS = 200
QUICK_ROUNDS = 5
MOST_ENTRIES = 3_000_000  # of rates, past which cells are split no further


def quick_bound(places: Places, run: Run) -> float:
    return min(bound for bound, _ in islice(price_bounds(places, run), QUICK_ROUNDS))


def price_bounds(places: Places, run: Run) -> Iterator[tuple[float, Places]]:
    """The bound and its places; then again, each time that the cells which weaken it have been split."""
    prices, stride = np.array(places.instance.points["weight"]), 0.1
    while True:
        bound, prices = _best_prices(places, prices, stride, run)
        yield bound, places
        if run.stopped or not places.cells.divisible.any() or places.rates.nnz > MOST_ENTRIES:
            return
        earned = prices @ places.rates * places.affordable
        split = earned > 1.001 * (prices @ places.rate_matrix(worst_case) * places.affordable).max()
        split[np.argsort(-earned, kind="stable")[max(100, 2 * len(prices)) :]] = False
        if not split.any():
            return
        places, stride = places.split(split), 0.02


def _best_prices(places: Places, start: Floats, stride: float, run: Run) -> tuple[float, Floats]:
    """Descend with momentum and a step for each point (Adam), on a maximum that is ever less softened."""
    most = places.most_utility
    weight = places.instance.points["weight"] * (most > 0)
    if not weight.any():
        return 0.0, weight
    earns = sparse.csr_array(sparse.diags_array(places.affordable) @ places.rates.T)
    prices, best, best_prices = np.minimum(start, weight), (weight * most).sum(), np.zeros(len(weight))
    by_point, momentum, spread = earns.T, 0.0, 0.0
    for step, fade in enumerate(np.geomspace(1, 0.02, STEPS), 1):
        earned = earns @ prices
        if (bound := ((weight - prices) * most).sum() + earned.max()) < best:
            best, best_prices = bound, prices
        if run.stopped:
            break
        mix = np.exp((earned - earned.max()) / (0.3 * stride * fade * max(earned.max(), 1e-3 * best)))
        slope = (by_point @ mix / mix.sum() - most) / most.max()
        momentum, spread = 0.7 * momentum + 0.3 * slope, 0.9 * spread + 0.1 * slope**2
        pace = momentum / (np.sqrt(spread / (1 - 0.9**step)) + 1e-9)
        prices = np.clip(prices - stride * fade * weight * pace, 0, weight)
    return float(best), best_prices
