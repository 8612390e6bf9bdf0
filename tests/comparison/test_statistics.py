"""Intervals and tests, against SciPy on the same numbers."""

import numpy as np
import pytest
from scipy import stats

from optdeploy import compare
from optdeploy.comparison.statistics import holm
from tests.comparison.support import on_points, pairs


def wasting(extras):
    """A method that uses extras[n - 1] chargers too many on n pairs."""

    def method(instance):
        count = len(instance.points) // 2
        return on_points(instance, [*range(0, 2 * count, 2), *[0] * extras[count - 1]])

    return method


@pytest.mark.parametrize("count", [7, 20])
def test_seeds_do_not_inflate_the_evidence(count):
    extras = dict(zip("abc", np.random.default_rng(count).integers(0, (3, 5, 8), (count, 3)).T, strict=True))
    gaps = {label: values / np.arange(1, count + 1) for label, values in extras.items()}
    methods = [{"name": wasting(values), "label": label} for label, values in extras.items()]
    comparison = compare([pairs(size) for size in range(1, count + 1)], methods, seeds=3, threads=1)

    overall = comparison.overall.set_index("method")
    low, high = stats.ttest_1samp(gaps["c"], 0).confidence_interval()
    assert overall.loc["c", ["gap", "ci_low", "ci_high"]].tolist() == pytest.approx(
        [gaps["c"].mean(), max(low, 0), high]
    )
    ranks = stats.rankdata(list(gaps.values()), axis=0).mean(axis=1)
    assert overall["rank"][:3].tolist() == pytest.approx(ranks)
    for pair in comparison.pairs.itertuples():
        leads = (gaps[pair.against] - gaps[pair.method]).round(12)
        assert (pair.wins, pair.ties, pair.losses) == (
            (leads > 0).sum(),
            (leads == 0).sum(),
            (leads < 0).sum(),
        )
        assert pair.p == pytest.approx(stats.wilcoxon(leads[leads != 0]).pvalue)
    assert comparison.pairs.p_holm.tolist() == holm(comparison.pairs.p.tolist())
    assert comparison._sections[0].contest.p == pytest.approx(stats.friedmanchisquare(*gaps.values()).pvalue)


def test_methods_that_always_tie():
    methods = [{"name": wasting([1, 1]), "label": label} for label in "abc"]
    comparison = compare([pairs(1), pairs(2)], methods, threads=1)
    assert comparison.pairs.p_holm.tolist() == [1, 1, 1]
    assert "p = 1.000" in str(comparison)


def test_holm():
    assert holm([0.01, 0.04, 0.03, 0.005, 0.6]) == pytest.approx([0.04, 0.09, 0.09, 0.025, 0.6])
