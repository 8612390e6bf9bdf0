import numpy as np
import pytest

import optdeploy
from optdeploy.core.run import Run
from optdeploy.exact.modelling import Compiled
from optdeploy.exact.solve import solve_milp
from optdeploy.placement import refine
from optdeploy.problems.tour.arrays import Places
from optdeploy.problems.tour.proof import solve_with_route
from optdeploy.problems.tour.proof.energy import EnergyBound, quick_bound
from optdeploy.problems.tour.proof.relaxation import Relaxation
from optdeploy.problems.tour.proof.tree import branch_and_bound
from optdeploy.problems.tour.proof.zones import Ordered, Zone
from tests.problems.tour.cases import enumerated, instance_of, tiny

SEEDS = range(12)


def optimum_of(model, instance):
    return solve_milp(Compiled.of(model), Run(instance)).bound


def tree_bound(instance, nodes=300):
    """Without a solution, so that nothing is pruned and no bound is rounded to one."""
    run = Run(instance)
    branch_and_bound(Places.of(instance), run, nodes)
    return run.bound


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
    assert best - 1e-4 <= tree_bound(instance) <= 1.02 * best
    assert quick_bound(places, Run(instance)) >= best - 1e-4


def test_enumeration_catches_a_route_that_is_counted_too_long(monkeypatch):
    extents = Ordered.extents.func
    monkeypatch.setattr(Ordered, "extents", property(lambda ordered: 1.02 * extents(ordered)))
    assert any(tree_bound(tiny(seed)) < enumerated(tiny(seed))[0] - 1e-4 for seed in SEEDS)


@pytest.mark.parametrize(
    "changes", [{"travel_cost": 12}, {"travel_cost": 0, "max_sensors": 2, "battery": 140}], ids=str
)
def test_the_tree_counts_travel_and_integer_sensors(changes):
    instance = optdeploy.generate("tour", points=12, parameters={"grid": 12.5, **changes})
    found = optdeploy.solve(instance, "search", options={"iterations": 3000})
    assert found.objective <= tree_bound(instance) < 1.003 * found.objective < found.bound


@pytest.mark.parametrize("seed", range(4))
def test_a_node_admits_every_tour_that_keeps_its_counts(seed):
    """Zones of split cells, each held to the very count that a tour in the plane has there."""
    rng, changes = np.random.default_rng(seed), {"budget": 2500, "travel_cost": 6, "max_sensors": 5}
    instance = optdeploy.generate("tour", points=8, seed=seed, parameters=changes)
    tour = optdeploy.solve(instance, "search", options={"iterations": 2000})
    stops, ordered = tour.solution["stops"], Ordered.of(Places.of(instance))
    field, xy = Zone(0, len(ordered.places), 0, 5), np.array([(stop["x"], stop["y"]) for stop in stops])
    for _ in range(7):
        has_stop = np.any([ordered.places.cells.nearest(at) < 1e-6 for at in xy], axis=0)
        ordered = ordered.split(np.flatnonzero(has_stop))
    cells = [ordered.places.cells.nearest(at).argmin() for at in xy]
    keys, sensors = ordered.keys[cells], np.array([stop["sensors"] for stop in stops])
    around = sorted({zone for cell in cells for zone in list(ordered.around(cell))[1:]})
    counts = [sensors[(zone.first <= keys) & (keys < zone.end)].sum() for zone in around]
    zones = [zone._replace(least=count, most=count) for zone, count in zip(around, counts, strict=True)]
    bounds = [
        Relaxation(ordered, [field, *(zone for zone in zones if rng.random() < share)])
        .solve(Run(instance), np.zeros(0, int), 0)
        .bound
        for share in (0, 0.1, 0.3, 1)
    ]
    assert tour.objective <= min(bounds) < bounds[0]


@pytest.mark.parametrize("seed", [0, 2])
def test_bounds_for_the_plane_hold_for_stops_off_any_grid(seed):
    instance = optdeploy.generate("tour", points=5, seed=seed, parameters={"budget": 1200, "travel_cost": 6})
    found = optdeploy.solve(instance, "search", options={"iterations": 5000}).objective
    first, refined = (quick_bound(Places.of(instance), Run(instance), rounds) for rounds in (1, 6))
    assert found <= tree_bound(instance, 60) < refined < first


def test_a_position_that_two_discs_barely_share_is_not_cut_off():
    instance = instance_of(
        [{"x": 1, "y": 7.3}, {"x": 29.00000019, "y": 7.3}], travel_cost=0, battery=1, max_sensors=1
    )
    between = optdeploy.check(instance, {"stops": [{"x": 15.000000095, "y": 7.3, "sensors": 1, "energy": 1}]})
    assert between.objective == pytest.approx(2000 / 24**2)
    places, run = Places.of(instance), Run(instance)
    energy = EnergyBound(places)

    def examine(places):
        energy.solve(places, run)
        return energy.coarse_cells(places, run) if len(energy.bounds) < 10 else None

    assert (refine(places, examine).rates > 0).sum(axis=0).max() == 2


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
