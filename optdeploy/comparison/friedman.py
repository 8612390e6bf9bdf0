"""The p of Friedman's test. His chi-square approximation is too small on few instances."""

import itertools

import numpy as np

from optdeploy.core import Floats, Ints

MANY_INSTANCES = 50  # beyond these the approximation is used
MOST_METHODS_LISTED = 8  # their orders can still be listed
MOST_SUMS = 500_000  # that one step of the exact count may hold
SHUFFLES = 99_999


def friedman(ranks: Floats) -> tuple[float, str]:
    """p, and how it was found. `ranks` has a row for each instance, and tied methods share their mean."""
    # An instance on which all tie tells nothing. Doubled ranks are whole, so that sums compare exactly.
    doubled = np.rint(2 * ranks[np.ptp(ranks, axis=1) > 0]).astype(np.int64) - (ranks.shape[1] + 1)
    observed = int((doubled.sum(axis=0) ** 2).sum())
    if len(doubled) > MANY_INSTANCES:
        from scipy.stats import friedmanchisquare

        return float(friedmanchisquare(*ranks.T).pvalue), "chi-square approximation"
    if len(doubled) < 2:
        return 1.0, "exact"
    rows = np.array(sorted(np.sort(doubled).tolist()))  # the order of methods and instances must not matter
    if (p := _exact(rows, observed)) is not None:
        return p, "exact"
    rng, sums = np.random.default_rng(0), np.zeros((SHUFFLES, rows.shape[1]), np.int64)
    for row in rows:
        sums += rng.permuted(np.broadcast_to(row, sums.shape), axis=1)
    extreme = int(((sums**2).sum(axis=1) >= observed).sum())
    return (extreme + 1) / (SHUFFLES + 1), f"{SHUFFLES:,} permutations"


def _exact(rows: Ints, observed: int) -> float | None:
    """Follow the chances of the methods' rank sums, sorted, from one instance to the next."""
    if (methods := rows.shape[1]) > MOST_METHODS_LISTED:
        return None
    sums = rows[:1]
    chances: np.ndarray = np.ones(1)
    for row in rows[1:]:
        orders = np.array(sorted(set(itertools.permutations(row.tolist()))))
        if len(sums) * len(orders) > MOST_SUMS:
            return None
        reached = np.sort((sums[:, None] + orders).reshape(-1, methods))
        sums, which = np.unique(reached, axis=0, return_inverse=True)
        chances = np.bincount(which.ravel(), np.repeat(chances / len(orders), len(orders)))
    return min(1.0, float(chances[(sums**2).sum(axis=1) >= observed].sum()))
