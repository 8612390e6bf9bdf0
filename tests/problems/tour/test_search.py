import numpy as np
import pytest
from scipy.optimize import linprog

import optdeploy
from optdeploy.problems.tour.search.simplex import Allocation, allocate, set_slot
from tests.problems.tour.cases import enumerated, instance_of, tiny


def search(instance, iterations):
    return optdeploy.solve(instance, "search", options={"iterations": iterations})


@pytest.mark.parametrize("seed", range(4))
def test_the_resumed_simplex_method_equals_an_lp_solver(seed):
    rng, slots, points = np.random.default_rng(seed), 8, 20
    weight, need = rng.random(points), rng.choice([0, 0.5, 1], points)
    lp, rates = Allocation.of(slots, weight, need), np.zeros((slots, points))
    for _ in range(60):
        slot = int(rng.integers(slots))
        rates[slot] = rng.integers(0, 4, points) * rng.integers(0, 2, points) / 3  # many ties
        set_slot(lp.now, slot, np.r_[rates[slot], 1], lp.now.value[slot])
        lp.high[slot], lp.high[-1] = rng.choice([0, 0.5, 2]), rng.uniform(0, 4)
        expected = linprog(
            np.r_[np.zeros(slots), -weight],
            np.block([[-rates.T, np.eye(points)], [np.ones(slots), np.zeros(points)]]),
            np.r_[np.zeros(points), lp.high[-1]],
            bounds=[(0, high) for high in lp.high[:-1]],
        )
        assert allocate(lp) == pytest.approx(-expected.fun, abs=1e-6)
        assert lp.now.value[slots:-1] == pytest.approx(lp.now.value[:slots] @ rates, abs=1e-7)


@pytest.mark.parametrize("seed", range(12))
def test_search_equals_enumeration(seed):
    assert search(tiny(seed), 4000).objective == pytest.approx(enumerated(tiny(seed))[0], rel=1e-4)


def test_in_the_plane_a_stop_finds_the_point_itself():
    result = search(instance_of([{"x": 11.3, "y": 17.9}], travel_cost=0, budget=100), 3000)
    assert result.objective == pytest.approx(100, rel=1e-4)


def test_a_small_budget_goes_just_far_enough():
    result = search(instance_of([{"x": 18, "y": 24}], budget=32.5), 3000)
    assert result.objective == pytest.approx(1000 * 0.05 / 24**2, rel=1e-3)


def test_a_tour_of_many_neighbourhoods_is_repeatable_and_near_its_bound():
    parameters = {"area": [0, 0, 120, 120], "budget": 30000, "max_sensors": 70, "grid": 4}
    instance = optdeploy.generate("tour", points=300, parameters=parameters)
    start, first, second = search(instance, 1), search(instance, 12000), search(instance, 12000)
    assert first.solution == second.solution and first.metrics["stops"] > 40
    assert start.objective < first.objective < first.bound < 1.05 * first.objective
