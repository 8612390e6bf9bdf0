"""The two-sided p of Wilcoxon's tests. With ties SciPy approximates it, and differently by version."""

import numpy as np

from optdeploy.core import Floats, Ints

MOST_PAIRS, MOST_SAMPLED = 1000, 200  # for the exact counts; beyond them the normal approximation is close


def signed_rank(differences: Floats) -> float:
    """Over all signs of the differences that are not zero."""
    from scipy.stats import wilcoxon

    differences = differences[differences != 0]
    if len(differences) > MOST_PAIRS:
        return float(wilcoxon(differences, correction=True).pvalue)
    ranks = _doubled_ranks(np.abs(differences))
    tail = min(ranks[differences > 0].sum(), ranks[differences < 0].sum())
    chances = np.r_[1.0, np.zeros(tail)]  # of each sum of the positive ranks, up to the one observed
    for rank in ranks:
        chances[rank:] += chances[:-rank]
        chances /= 2
    return min(1.0, 2 * float(chances.sum()))


def rank_sum(first: Floats, second: Floats) -> float:
    """Over all ways to deal the values out to two samples of these sizes."""
    from scipy.stats import mannwhitneyu

    if np.ptp(np.r_[first, second]) == 0:
        return 1.0
    if len(first) + len(second) > MOST_SAMPLED:
        return float(mannwhitneyu(first, second, method="asymptotic").pvalue)
    first, second = sorted((first, second), key=len)
    ranks = _doubled_ranks(np.r_[first, second])
    ways = np.zeros((len(first) + 1, np.sort(ranks)[-len(first) :].sum() + 1))  # by count and sum of ranks
    ways[0, 0] = 1
    for rank in ranks:
        ways[1:, rank:] += ways[:-1, :-rank]
    observed, counts = ranks[: len(first)].sum(), ways[-1]
    return min(1.0, 2 * float(min(counts[: observed + 1].sum(), counts[observed:].sum()) / counts.sum()))


def _doubled_ranks(values: Floats) -> Ints:
    """Tied values share their mean rank, which doubling makes an integer."""
    from scipy.stats import rankdata

    return np.rint(2 * rankdata(values)).astype(np.int64)
