"""The search in which devices move freely under a range rule with a budget or a share."""

import numpy as np
import pytest
from optdeploy.placement.search.disc_walk import suits_discs, walk_discs

import optdeploy
from optdeploy.core import Run, new_stream
from optdeploy.placement import model_of
from optdeploy.placement.search.discs import Cooling, Discs, Points, anneal_discs, switch_on


def square(side, points=None, installed=None, **parameters):
    stated = {"problem": "charger-cover", "area": [0, 0, side, side], "parameters": parameters}
    listed = {"points": points, "installed": installed}
    return optdeploy.load(stated | {name: rows for name, rows in listed.items() if rows})


def scattered(seed, count, **parameters):
    """With weights, heights and covers, some points outside the area, and an installed charger."""
    rng = np.random.default_rng(seed)
    columns = {name: rng.uniform(-1, 17, count) for name in "xy"} | {
        "z": rng.uniform(0, 3, count),
        "weight": rng.integers(0, 5, count),
        "cover": rng.choice([1, 1, 1, 2], count),
    }
    points = [{name: own[row].item() for name, own in columns.items()} for row in range(count)]
    installed = {"x": 4, "y": 4} | ({"type": "a"} if "types" in parameters else {})
    return square(16, points, [installed], reach=4, ceiling=3, **parameters)


def walked(instance, moves, seed=0):
    run = Run(instance, seed=seed)
    walk_discs(model_of(instance), run, moves)
    return run


@pytest.mark.parametrize("seed", range(3))
def test_the_state_agrees_with_the_checker(seed):
    instance, rng = scattered(seed, 1500, budget=6), np.random.default_rng(seed)
    model = model_of(instance)
    points, xy = Points.of(model), rng.uniform(0, 16, (6, 2))
    discs, fresh = (Discs.of(points, new_stream(rng)) for _ in range(2))
    switch_on(points, discs, xy)
    first = discs.counters.served
    anneal_discs(points, discs, xy, Cooling(50.0, 0.3, 3000, 3.0), 0, 3000)
    switch_on(points, fresh, xy)
    assert (discs.lack == fresh.lack).all()
    plans = {"chargers": [{"x": x, "y": y} for x, y in xy.tolist()]}, {"chargers": []}
    served, without = (instance.definition.check(instance, plan).objective for plan in plans)
    assert discs.counters.served == served - without > first


@pytest.mark.parametrize("seed", range(3))
def test_the_swarm_papers_square(seed):
    """Annealing by random steps alone, which never puts an edge through a point, ends near 2,514."""
    assert walked(square(50, reach=5, lattice=1, budget=35), 100_000, seed).objective >= 2525


@pytest.mark.parametrize(
    "terms", [{"budget": 3}, {"share": 0.7}, {"budget": 0.3, "types": [{"id": "a", "cost": 0.1}]}]
)
def test_it_finds_what_the_solver_proves(terms):
    instance = scattered(0, 120, **terms)
    proven = optdeploy.solve(instance, "exact", threads=1)
    assert proven.status == "optimal"
    assert walked(instance, 60_000).objective == pytest.approx(proven.objective)


@pytest.mark.parametrize(
    ("terms", "threads"), [({"budget": 3}, 2), ({"budget": 1e9}, 1), ({"budget": 0}, 2), ({"share": 0.7}, 1)]
)
def test_auto_still_proves_a_small_instance(terms, threads):
    instance = scattered(1, 120, **terms)
    assert suits_discs(model_of(instance))
    found, proven = (optdeploy.solve(instance, method, threads=threads) for method in ("auto", "exact"))
    assert (found.status, found.objective) == ("optimal", proven.objective)


def test_iterations_are_repeatable():
    instance = square(20, reach=2.5, lattice=1, budget=20)
    first, second = (optdeploy.solve(instance, "search", options={"iterations": 20_000}) for _ in range(2))
    assert (first.solution, first.bound) == (second.solution, second.bound)
    assert 405 <= first.objective <= first.bound <= 420


@pytest.mark.parametrize(
    "terms",
    [
        {"budget": None},
        {"grid": 1},
        {"beam": 90},
        {"min_reach": 1},
        {"spacing": 1},
        {"types": [{"id": "a"}, {"id": "b", "reach": 3}]},
    ],
)
def test_other_rules_keep_their_own_search(terms):
    assert not suits_discs(model_of(square(20, **{"reach": 5, "lattice": 1, "budget": 4} | terms)))
