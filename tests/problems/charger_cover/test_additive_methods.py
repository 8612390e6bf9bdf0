"""Every additive method against enumeration, and the published ones against their description."""

import numpy as np
import pytest

import optdeploy
from optdeploy.core.errors import NotApplicable
from optdeploy.core.run import Run
from optdeploy.core.table import Table
from optdeploy.placement import model_of
from optdeploy.placement.search import search_for
from optdeploy.placement.search.spots import FreeSearch
from optdeploy.placement.search.walk import Walk
from optdeploy.problems.charger_cover import PROBLEM
from tests.problems.charger_cover.additive_cases import feasible_counts, field, with_sites

SHORT = {"iterations": 60}


@pytest.mark.parametrize("seed", range(30))
def test_auto_and_search_reach_the_enumerated_optimum(seed):
    instance = with_sites(seed)
    costs = feasible_counts(instance) @ instance.sites["cost"]
    found, proven = (optdeploy.solve(instance, name, options=SHORT) for name in ("search", "auto"))
    if not len(costs):
        assert found.status == proven.status == "infeasible"
        return
    assert (proven.status, proven.objective) == ("optimal", pytest.approx(costs.min()))
    assert found.bound - 1e-9 <= costs.min() == pytest.approx(found.objective)


@pytest.mark.parametrize("solver", ["highs", "scip", "cpsat"])
@pytest.mark.parametrize("seed", [0, 5, 19])
def test_exact_proves_the_enumerated_optimum(solver, seed):
    instance = with_sites(seed)
    result = optdeploy.solve(instance, "exact", solver=solver, threads=1, time_limit=600)
    best = (feasible_counts(instance) @ instance.sites["cost"]).min()
    assert (result.status, result.objective, result.solver) == ("optimal", pytest.approx(best), solver)


@pytest.mark.parametrize(("excess", "chargers"), [(0, 2), (5e-8, 2), (5e-7, 3)])
def test_a_demand_on_the_edge_is_judged_as_the_checker_does(excess, chargers):
    instance = field([(0, 0)], 2 * 0.015 / 2.2316**2 * (1 + excess), sites=Table.of(np.array([[2.0, 0]])))
    result = optdeploy.solve(instance, "exact", threads=1, time_limit=600)
    assert (result.status, result.objective) == ("optimal", chargers)


@pytest.mark.parametrize("method", ["auto", "exact", "search", "gh", "pso", "greedy"])
def test_fixed_chargers_that_suffice_are_the_answer(method):
    sites = Table.of(np.array([[1.0, 1], [2, 2]]), fixed=[2, 0])
    result = optdeploy.solve(field([(1, 1), (50, 50)], [0.003, 0], sites=sites), method, time_limit=600)
    assert [charger["site"] for charger in result.solution["chargers"]] == ["p1", "p1"]


@pytest.mark.parametrize(("apart", "chargers"), [(0.9999, 1), (1.0001, 2)])
def test_the_plane_is_settled_where_only_a_midpoint_would_do(apart, chargers):
    gap = 2 * (np.sqrt(0.015 / 0.003) - 0.2316) * apart
    instance = field([(1, 1), (1 + 0.6 * gap, 1 + 0.8 * gap)], 0.003)
    result = optdeploy.solve(instance, "exact", threads=1, time_limit=600)
    assert (result.status, result.objective) == ("optimal", chargers)


def test_search_leaves_the_grid_and_repeats_itself():
    def solve(**parameters):
        instance = optdeploy.generate("power", points=30, parameters={"area": [0, 0, 30, 30], **parameters})
        return optdeploy.solve(instance, "search", seed=3, options={"iterations": 150})

    free = solve()
    assert free.bound <= free.objective < solve(grid=2).objective
    assert solve().solution == free.solution


@pytest.mark.parametrize(
    "beam", [{}, {"beam": 70}, {"beam": 250}, {"beam": 60, "pattern": "smooth", "tilt": 30, "ceiling": 3.5}]
)
def test_the_checker_agrees_with_chargers_that_move_freely_among_walls(beam):
    parameters = {"model": "additive", "reach": 15, "demand": 0.002, "ceiling": None, "budget": 8, **beam}
    instance = optdeploy.generate("floor", points=25, parameters=parameters)
    search = search_for(model_of(instance))
    first, walk = search.solution(search.best), Walk(search, search.best, Run(instance))
    served = optdeploy.check(instance, search.solution(walk.take(4))).objective
    assert isinstance(search, FreeSearch)
    assert (
        optdeploy.check(instance, first).objective < served == pytest.approx(25 - walk._rank()[1], rel=1e-6)
    )


def test_a_start_that_falls_short_is_made_up():
    instance = field([(1, 1), (9, 9)], 0.018)
    search_for(model_of(instance)).walk(run := Run(instance), 0, {"chargers": [{"x": 1.25, "y": 1}]})
    assert run.objective == 2
    assert {"x": 1.25, "y": 1} in run.solution["chargers"]


def test_two_threads_prove_a_small_field():
    instance = optdeploy.generate("power", points=8, parameters={"area": [0, 0, 14, 14]})
    result = optdeploy.solve(instance, threads=2, time_limit=600)
    assert result.status == "optimal"


@pytest.mark.parametrize("method", ["gh", "pso"])
def test_published_methods_share_a_charger_unless_told_to_chase_power(method):
    instance = field([(3, 5), (7, 5)], 0.003)
    assert optdeploy.solve(instance, method).objective == 1
    assert optdeploy.solve(instance, method, options={"fitness": "power"}).objective == 2


@pytest.mark.parametrize("method", ["gh", "pso"])
def test_published_methods_start_in_the_crowd_and_give_up_after_k(method):
    instance = field([(40, 40), (1, 1), (3, 3)], 0.018, area=(0, 0, 50, 50))
    first = optdeploy.solve(instance, method).solution["chargers"][0]
    assert np.hypot(first["x"] - 1, first["y"] - 1) < 0.7
    result = optdeploy.solve(field([(5, 5)], 1.0), method, options={"per_sensor": 2})
    assert (result.status, len(result.details["attempt"]["chargers"])) == ("unsolved", 2)


def test_ghs_candidates_may_be_the_corners_of_one_grid():
    instance, options = field([(3.3, 4.8)], 0.003), {"fitness": "power", "cell": 2}
    placed = [
        optdeploy.solve(instance, "gh", options=options | {"common_grid": common}).solution["chargers"]
        for common in (False, True)
    ]
    assert placed == [[{"x": 3.3, "y": 4.8}], [{"x": 4, "y": 4}]]


def test_gh_uses_a_candidate_once_and_pso_respects_limits():
    sites = Table.of(np.array([[1.0, 0], [1.1, 0], [0, 1.2]]), limit=[2, 0, 5])
    instance = field([(0, 0)], 0.025, sites=sites)
    assert optdeploy.solve(instance, "gh").status == "unsolved"
    assert [c["site"] for c in optdeploy.solve(instance, "pso").solution["chargers"]] == ["p1", "p1", "p3"]


def test_published_methods_refuse_what_they_would_ignore():
    with pytest.raises(NotApplicable, match="needs model = 'additive'"):
        optdeploy.solve(optdeploy.generate("indoor", points=5), "gh")
    with pytest.raises(NotApplicable, match="site costs"):
        optdeploy.solve(with_sites(2), "pso")


@pytest.mark.parametrize("demand", [2e-4, 2e-3, 0.05])
def test_the_indoor_papers_candidates_are_few_and_suffice(demand):
    instance = optdeploy.generate("indoor", points=400, parameters={"model": "additive", "demand": demand})
    cover, solution, *_ = PROBLEM.covering(instance, published=True)
    assert cover.shape[1] < 5000
    assert cover.matrix.max() <= 1
    assert cover.served(cover.upper).all()
    assert optdeploy.solve(instance, "greedy").status == "feasible"
    assert len(solution(np.full(cover.shape[1], 2))["chargers"]) == 2 * cover.shape[1]
