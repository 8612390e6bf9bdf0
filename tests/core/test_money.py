"""One rule says what a budget pays for, in every checker and every method."""

import numpy as np
import pytest

import optdeploy
from optdeploy.core.money import ScaledBudget


@pytest.mark.parametrize(
    ("prices", "budget", "affordable"),
    [
        ([1_000_000_001, 1_000_000_001], 2e9, False),
        ([1e12, 1e12, 1], 2e12, False),
        ([1e12, 1e12, 1], 2e12 + 1, True),
        ([0.1, 0.2], 0.3, True),
        ([0.1 + 0.2], 0.7 - 0.4, True),
        ([1 / 3] * 3, 1, True),
        ([6498304.82, 103.29, 603.13], 6499011.24, True),
        ([6498304.82, 103.29, 603.14], 6499011.24, False),
        ([999_999_999_999.98, 0.02], 999_999_999_999.99, False),
        ([500_000_000_000.09] * 2, 1e12, False),
        ([8e-7, 1e-6], 1.75e-6, False),
        ([1e-9], 0, False),
        ([0], 0, True),
        ([2.5, 1e12], 1e300, True),
    ],
)
def test_what_a_budget_pays(prices, budget, affordable):
    assert ScaledBudget.of(np.array(prices, float), budget).affords(np.ones(len(prices))) == affordable


def test_a_budget_that_was_added_up_from_prices_pays_for_them():
    rng = np.random.default_rng(0)
    for _ in range(2000):
        prices = rng.random(rng.integers(1, 30)) * 10.0 ** rng.integers(-9, 11)
        assert ScaledBudget.of(prices, sum(prices.tolist())).affords(np.ones(len(prices)))


def two_sites(problem, **parameters):
    sites = [{"id": name, "x": x, "y": 0, "cost": 1_000_000_001} for name, x in (("a", 0), ("b", 100))]
    points = [{"x": 0, "y": 0}, {"x": 100, "y": 0}]
    return {"problem": problem, "parameters": {"budget": 2e9, **parameters}, "points": points, "sites": sites}


@pytest.mark.parametrize("method", ["auto", "exact", "search", "greedy"])
def test_two_units_too_many_do_not_fit_a_cover(method):
    doc = two_sites("charger-cover", reach=1)
    assert (
        "cost 2000000002, more" in optdeploy.check(doc, {"chargers": [{"site": "a"}, {"site": "b"}]}).message
    )
    assert (
        optdeploy.solve(doc, method, options={"iterations": 50} if method == "search" else {}).objective == 1
    )


@pytest.mark.parametrize("method", ["exact", "cost-benefit"])
def test_two_units_too_many_do_not_fit_a_tour(method):
    doc = two_sites("tour", depot=[0, 0], sensing_radius=1, travel_cost=0, charge_cost=1e-3)
    assert not optdeploy.check(doc, {"stops": [{"site": name, "sensors": 1, "energy": 1} for name in "ab"]})
    result = optdeploy.solve(doc, method)
    assert result.objective == pytest.approx(700) and (result.status == "optimal") == (method == "exact")


def test_a_route_of_integer_legs_may_not_be_one_too_long():
    data = {"distances": [[0, 1e12], [1e12, 0]], "scores": [0, 1]}
    doc = {"problem": "orienteering", "parameters": {"budget": 2e12 - 1, "metric": "EXPLICIT"}, "data": data}
    assert not optdeploy.check(doc, {"route": [1, 2]})
    assert optdeploy.solve(doc).bound == 0
