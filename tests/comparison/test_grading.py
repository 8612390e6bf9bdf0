"""What may be called optimal, and what a gap is measured against."""

import math

import pytest

from optdeploy import Result
from optdeploy.comparison.known import Known, pool
from tests.comparison.support import pairs

FEWEST, MOST = pairs(), pairs(budget=1)


def found(instance, objective=None, bound=None, *, method="a", ours=True, status="feasible"):
    names = {"problem": instance.problem, "instance": instance.name, "instance_hash": instance.hash}
    facts = {"objective": objective, "bound": bound, "status": status, "sense": "minimise", "seconds": 0}
    return Result(**names, **facts, method=method), ours


def test_one_runs_bound_proves_anothers_solution():
    known = pool(FEWEST, [found(FEWEST, 12, 10), found(FEWEST, 10, method="b", ours=False)])
    assert known.proven
    assert known.gaps(12) == (0.2, 0.2)


def test_an_open_instance_gives_a_range():
    known = pool(FEWEST, [found(FEWEST, 12, 7), found(FEWEST, 10, 8)])
    assert not known.proven
    assert known.gaps(12) == (0.2, 0.5)


def test_maximising_turns_best_and_bound_around():
    known = pool(MOST, [found(MOST, 60, 120), found(MOST, 80, 100)])
    assert (known.best, known.bound, known.proven) == (80, 100, False)
    assert known.gaps(60) == (0.25, 0.4)


def test_a_users_proofs_are_not_believed():
    assert pool(FEWEST, [found(FEWEST, 4, 4, ours=False, status="optimal")]).bound is None
    assert not pool(FEWEST, [found(FEWEST, ours=False, status="infeasible")]).infeasible


def test_results_for_another_instance_do_not_count():
    known = pool(FEWEST, [found(FEWEST, 4), found(pairs(reach=3), 2, 2)])
    assert (known.best, known.bound) == (4, None)


@pytest.mark.parametrize("claim", [{"bound": 11}, {"status": "infeasible"}])
def test_a_refuted_method_loses_all_its_proofs(claim):
    results = [found(FEWEST, **claim), found(FEWEST, bound=10), found(FEWEST, 10, 8, method="b")]
    known = pool(FEWEST, results)
    assert (known.bound, known.proven, known.infeasible) == (8, False, False)
    assert "refutes what a proved" in known.warnings[0]


@pytest.mark.parametrize(
    ("sign", "best", "bound", "objective", "gaps"),
    [
        (1, 0, 0, 0, (0, 0)),
        (1, 0, 0, 3, (math.inf, math.inf)),
        (1, 2, 0, 2, (0, math.inf)),
        (1, 2, -8, 3, (0.5, math.inf)),
        (-1, 0, 5, 0, (0, 1)),
        (1, 2, None, 3, (0.5, None)),
    ],
)
def test_gaps_around_zero(sign, best, bound, objective, gaps):
    assert Known(sign, True, best, bound).gaps(objective) == gaps
