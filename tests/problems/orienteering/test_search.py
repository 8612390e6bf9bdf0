import numpy as np
import pytest

import optdeploy
from optdeploy.core import Run
from optdeploy.problems.orienteering.arrays import Nodes
from optdeploy.problems.orienteering.search.annealing import Annealer
from optdeploy.problems.orienteering.search.population import Population


def field(count, budget, seed=0, most=99):
    rng = np.random.default_rng(seed)
    data = {
        "scores": rng.integers(1, most, count).tolist(),
        "coordinates": rng.uniform(0, 999, (count, 2)).tolist(),
    }
    return optdeploy.load(
        {"problem": "orienteering", "parameters": {"budget": budget, "metric": "EUC_2D"}, "data": data}
    )


def scrambled(rng, count):
    return np.r_[0, 1 + rng.permutation(count - 1)[: rng.integers(2, count)]]


@pytest.mark.parametrize("count", [4, 7, 30, 120])
def test_breeding_keeps_routes_closed_and_matches_a_recount(count):
    instance, rng = field(count, 3000, count), np.random.default_rng(count)
    nodes = Nodes.of(instance)
    cycles = [scrambled(rng, count) for _ in range(20)]
    population, replaced = Population(nodes, cycles, Annealer(nodes, Run(instance)).stream), 0
    for _ in range(15):
        order = rng.permutation(20)
        replaced += population.breed(order, np.roll(order, 1))
        population.adjust_price()
        cycles = [population.cycle(member) for member in range(20)]
        kept, recount = population.members, Population(nodes, cycles, np.zeros(1)).members
        assert (np.sort(kept.links) == np.sort(recount.links)).all()
        for name in ("score", "length", "uses"):
            assert (getattr(kept, name) == getattr(recount, name)).all()
    assert replaced > 10


def test_any_cycle_is_fitted_to_the_budget():
    instance, rng = field(80, 2500), np.random.default_rng(0)
    nodes = Nodes.of(instance)
    annealer = Annealer(nodes, Run(instance))
    for _ in range(20):
        annealer.start_from(scrambled(rng, 80), 0.3)
        assert (
            2300 < optdeploy.check(instance, nodes.solution(annealer.route.nodes)).metrics["length"] <= 2500
        )


def test_the_search_comes_close_to_the_bound_that_it_reports():
    result = optdeploy.solve(field(300, 6500), "search", options={"iterations": 10_000})
    assert result.objective <= result.bound < 1.025 * result.objective


def test_threads_that_tie_give_the_same_route_every_time():
    instance = field(60, 3000, most=2)
    results = [optdeploy.solve(instance, threads=3, options={"iterations": 1500}) for _ in range(4)]
    assert len({(result.bound, *result.solution["route"]) for result in results}) == 1
