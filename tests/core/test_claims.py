"""`check` holds a result's objective, bound and status against its solution."""

import pytest

import optdeploy
from optdeploy.core import Method


def verdict(cost, **claims):
    doc = {"problem": "set-cover", "data": {"costs": [cost], "rows": [[1]]}}
    return optdeploy.check(doc, {"solution": {"columns": [1]}, **claims})


@pytest.mark.parametrize("cost", [13, 5_000_000, 10**12])
def test_an_integer_claim_may_not_be_off_by_one(cost):
    assert verdict(cost, objective=cost, bound=cost, status="optimal")
    assert "states the objective" in verdict(cost, objective=cost - 1).message
    assert "refutes the stated bound" in verdict(cost, bound=cost + 1).message
    assert "says optimal" in verdict(cost, bound=cost - 1, status="optimal").message


@pytest.mark.parametrize("stated", [13.0000001, 12.9999999])
def test_a_solvers_rounding_error_is_forgiven(stated):
    assert verdict(13, objective=stated, bound=stated, status="optimal")


def test_a_small_real_objective_is_judged_relatively():
    assert verdict(0.1234567, objective=0.123457)
    assert not verdict(1e-9, objective=2e-9) and not verdict(1e-9, bound=2e-9)


def test_infeasible_beside_a_feasible_plan_fails():
    assert "says infeasible" in verdict(13, status="infeasible").message


def test_a_small_real_bound_that_is_refuted_is_withdrawn():
    def method(instance, run):
        run.prove(2e-9)
        return {"columns": [1]}

    cover = {"problem": "set-cover", "data": {"costs": [1e-9], "rows": [[1]]}}
    result = optdeploy.solve(cover, Method("built-in", method))
    assert (result.status, result.bound) == ("feasible", None)
