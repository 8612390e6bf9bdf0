from itertools import islice

import pytest

import optdeploy
from optdeploy.core.run import Run
from optdeploy.exact.modelling import Compiled
from optdeploy.exact.solve import solve_milp
from optdeploy.problems.tour.arrays import Places
from optdeploy.problems.tour.model import extent_model
from optdeploy.problems.tour.proof import solve_with_route
from optdeploy.problems.tour.proof.energy import energy_bounds, quick_bound
from tests.problems.tour.cases import enumerated, instance_of, tiny

SEEDS = range(12)


def optimum_of(model, instance):
    return solve_milp(Compiled.of(model), Run(instance)).bound


def test_the_cases_include_short_and_long_tours():
    assert {enumerated(tiny(seed))[1] for seed in SEEDS} >= {1, 2, 3}


@pytest.mark.parametrize("solver", ["highs", "cpsat", "scip"])
def test_the_model_alone_equals_enumeration(solver):
    for instance in map(tiny, SEEDS):
        run = Run(instance, solver=solver)
        run.offer({"stops": []})
        solve_with_route(Places.of(instance), run)
        assert run.objective == pytest.approx(enumerated(instance)[0], rel=1e-4)
        assert run.record.closed and run.bound >= enumerated(instance)[0] - 1e-4


@pytest.mark.parametrize("seed", SEEDS)
def test_exact_equals_enumeration_and_every_bound_holds(seed):
    instance, (best, _) = tiny(seed), enumerated(tiny(seed))
    result = optdeploy.solve(instance, "exact", threads=1, time_limit=600)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=1e-4))
    places = Places.of(instance)
    assert optimum_of(instance.definition.model(instance), instance) == pytest.approx(best, rel=1e-4)
    assert optimum_of(extent_model(places, whole=True), instance) >= best - 1e-4
    assert quick_bound(places, Run(instance)) >= best - 1e-4


def test_the_extent_bound_counts_travel():
    instance = optdeploy.generate("tour", points=12, parameters={"grid": 12.5, "travel_cost": 12})
    found, places = optdeploy.solve(instance, "search", options={"iterations": 3000}), Places.of(instance)
    assert (
        found.objective <= optimum_of(extent_model(places), instance) < 1.03 * found.objective < found.bound
    )


@pytest.mark.parametrize("seed", [0, 2])
def test_bounds_for_the_plane_hold_for_stops_off_any_grid(seed):
    instance = optdeploy.generate("tour", points=5, seed=seed, parameters={"budget": 1200, "travel_cost": 6})
    found = optdeploy.solve(instance, "search", options={"iterations": 5000}).objective
    rounds = list(islice(energy_bounds(Places.of(instance), Run(instance)), 6))
    assert found <= min(bound for bound, _ in rounds) < rounds[0][0]
    assert found <= solve_milp(Compiled.of(extent_model(rounds[0][1])), Run(instance), nodes=1).bound


def test_a_position_that_two_discs_barely_share_is_not_cut_off():
    instance = instance_of(
        [{"x": 1, "y": 7.3}, {"x": 29.00000019, "y": 7.3}], travel_cost=0, battery=1, max_sensors=1
    )
    between = optdeploy.check(instance, {"stops": [{"x": 15.000000095, "y": 7.3, "sensors": 1, "energy": 1}]})
    assert between.objective == pytest.approx(2000 / 24**2)
    *_, (_, boxes) = islice(energy_bounds(Places.of(instance), Run(instance)), 10)
    assert (boxes.rates > 0).sum(axis=0).max() == 2


@pytest.mark.parametrize("method", ["auto", "exact", "search", "cost-benefit", "fc", "ran"])
@pytest.mark.parametrize("grid", [None, 10])
def test_a_budget_that_reaches_nothing_gives_the_empty_tour(method, grid):
    result = optdeploy.solve(instance_of([{"x": 29, "y": 29}], budget=5, grid=grid), method, time_limit=600)
    assert (result.objective, result.solution) == (0, {"stops": []})
    assert result.status == ("optimal" if method in ("auto", "exact", "search") else "feasible")


@pytest.mark.parametrize(
    "changes", [{"saturation": 1e12}, {"scale": 1e-8}, {"battery": 1e12}, {"offset": 1e-6}]
)
def test_extreme_units_are_still_proven(changes):
    instance = optdeploy.load(tiny(2), parameters=changes)
    result = optdeploy.solve(instance, threads=2, time_limit=600)
    found = optdeploy.solve(instance, "search", options={"iterations": 2000})
    assert (result.status, result.objective) == ("optimal", pytest.approx(found.objective, rel=1e-4))


def test_the_plane_has_no_model_to_export(tmp_path):
    with pytest.raises(optdeploy.NotApplicable, match="give a grid"):
        optdeploy.export(optdeploy.generate("office"), tmp_path / "model.lp")
