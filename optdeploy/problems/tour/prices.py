"""A quick bound from prices on the points' utility, and the boxes of the plane on which it is tight.

For any prices between 0 and the weights, no tour beats Σ (weight − price) · saturation plus the most that
one place could earn at those prices with all of the energy that a tour through it can afford.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, minimize

from optdeploy.core.run import Run
from optdeploy.core.types import Floats
from optdeploy.problems.tour.places import Places

SOFTNESS = (0.03, 0.005, 0.001)  # of the maximum over the places, as a share of it
STEPS = 40  # for each softness


def price_bound(places: Places, run: Run, rounds: int = 0) -> tuple[float, Places]:
    """The bound, and the places after up to `rounds` of splitting the boxes that weaken it."""
    instance = places.instance
    prices = instance.points["weight"] * (places.rates.sum(axis=1) > 0)
    bound, prices = _best_prices(places, prices, run)
    for _ in range(rounds if places.half.any() else 0):
        if run.stopped:
            break
        earned = prices @ places.rates * places.affordable
        split = earned > (prices @ places.rate_matrix(farthest=True) * places.affordable).max(initial=0)
        split[np.argsort(-earned, kind="stable")[max(100, 2 * len(prices)) :]] = False
        if not split.any():
            break
        places = places.halved(split, 2).useful()
        finer, prices = _best_prices(places, prices, run)
        bound = min(bound, finer)
    return bound, places


def _best_prices(places: Places, start: Floats, run: Run) -> tuple[float, Floats]:
    """Minimise the bound with a softened maximum, which L-BFGS can follow."""
    weight = places.instance.points["weight"] * (places.rates.sum(axis=1) > 0)
    if not weight.any():
        return 0.0, weight
    saturation, unit = places.instance.parameters.saturation, weight.max()
    earns = sparse.csr_array(sparse.diags_array(places.affordable / saturation) @ places.rates.T)
    weight, prices, by_point = weight / unit, np.minimum(start, weight) / unit, earns.T.tocsr()
    best = weight.sum(), np.zeros(len(weight))

    def softened(prices: Floats, softness: float) -> tuple[float, Floats]:
        nonlocal best
        earned = earns @ prices
        bound = (weight - prices).sum() + earned.max()
        if bound < best[0]:
            best = bound, prices.copy()
        mix = np.exp((earned - earned.max()) / softness)
        return bound + softness * np.log(mix.sum()), by_point @ mix / mix.sum() - 1

    def watch(_: Floats) -> None:
        if run.stopped:
            raise StopIteration

    for share in SOFTNESS:
        softness = share * max((earns @ prices).max(), 1e-3 * best[0])
        settings = {"method": "L-BFGS-B", "bounds": Bounds(0, weight), "options": {"maxiter": STEPS}}
        prices = minimize(softened, prices, (softness,), jac=True, callback=watch, **settings).x
    return float(best[0] * unit * saturation), best[1] * unit
