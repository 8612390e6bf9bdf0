import numpy as np
import pytest

import optdeploy
from optdeploy.problems.mlcc.arrays import relaxed_network, stated_network
from tests.problems.mlcc.cases import build, model_optimum, optimum, tiny

UNHURRIED = {"time_limit": 600, "threads": 1}


def solved(instance, method="exact", **arguments):
    return optdeploy.solve(instance, method, **{**UNHURRIED, **arguments})


@pytest.mark.parametrize("seed", [*range(24), 43, 118])
def test_bounds_rise_to_the_optimum_found_by_enumeration(seed):
    instance = tiny(seed)
    best, stated = optimum(instance), stated_network(instance)
    bounds = [model_optimum(instance, relaxed_network(instance))]
    bounds += [model_optimum(instance, stated, periods) for periods in (None, 1, 2, stated.slots)]
    assert bounds == sorted(bounds)
    assert bounds[-1] == (np.inf if best is None else best)
    result = solved(instance)
    assert (result.status, result.objective) == ("infeasible" if best is None else "optimal", best)


@pytest.mark.parametrize("parameters", [{}, {"grid": None}, {"relay_power": 0}])
def test_a_paper_sized_instance_is_proven(parameters):
    instance = optdeploy.generate("laser", points=25, seed=3, parameters=parameters)
    result = solved(instance)
    assert result.status == "optimal" and optdeploy.check(instance, result)
    relays = any("relay" in transfer for transfer in result.solution["transfers"])
    assert relays == ("relay_power" not in parameters)


@pytest.mark.parametrize("solver", ["highs", "cpsat", "scip"])
def test_every_solver_proves_that_relays_cannot_bridge_the_gap(solver):
    result = solved(build([(5, 5, 10), (45, 5, 10), (85, 5, 10), (195, 5, 10)], grid=40), solver=solver)
    assert (result.status, result.objective, solver in result.solver) == ("optimal", 2, True)


@pytest.mark.parametrize("threads", [1, 2])
def test_auto_proves_and_stops(threads):
    result = solved(optdeploy.generate("laser", points=15), "auto", threads=threads)
    assert (result.status, result.stopped) == ("optimal", "finished")


@pytest.mark.parametrize("method", ["auto", "exact", "search", "kmeans", "greedy", "sa", "wait"])
def test_batteries_that_last_unaided_need_no_charger(method):
    result = solved(build([(10, 10, 9800 / 3600), (30, 10, 0)], grid=10), method)
    assert result.objective == 0 and result.solution == {"chargers": [], "transfers": []}


def test_a_neighbours_battery_can_stand_in_for_a_charger():
    result = solved(build([(10, 10, 2.9), (30, 10, 0)], [(190, 190)]))
    assert (result.status, result.objective, result.metrics["relays"]) == ("optimal", 0, 1)


@pytest.mark.parametrize(
    ("points", "sites", "named"),
    [
        ([(10, 10, 5), (20, 10, 400)], None, "d1 (needs 397.3 W"),
        ([(10, 10, 5), (150, 10, 10)], [(0, 0)], "d1 (needs 7.278 W, can get 0 W, no charger"),
        ([(10, 10, 5), (55, 10, 10), (100, 10, 10)], [(0, 0)], "d2 (needs"),
        (
            [(10, 10, 200), (20, 10, 200), (190, 10, 5)],
            [{"x": 0, "y": 0, "limit": 1}, (190, 0)],
            "to d0, d1 fall",
        ),
    ],
)
def test_a_drain_that_no_beam_can_meet_is_infeasible_by_name(points, sites, named):
    result = solved(build(points, sites))
    assert result.status == "infeasible" and named in result.message


def test_costs_fixed_chargers_and_limits_are_respected():
    sites = [
        {"x": 10, "y": 10, "cost": 1.5, "limit": 1},
        {"x": 12, "y": 10, "cost": 4.25},
        {"x": 190, "y": 190, "cost": 7, "fixed": 1},
    ]
    instance = build([(10, 20, 250), (20, 10, 250)], sites)
    result = solved(instance)
    assert (result.status, result.objective) == ("optimal", 12.75)
    with pytest.raises(optdeploy.NotApplicable, match="site costs"):
        solved(instance, "greedy")


@pytest.mark.parametrize("method", ["exact", "greedy", "sa", "wait"])
def test_measured_links_replace_distances(method):
    instance = build([(10, 10, 30), (20, 10, 30)], [(15, 10), (190, 190)], [(0, 0, 5), (1, 0, 9), (1, 1, 9)])
    assert [charger["site"] for charger in solved(instance, method).solution["chargers"]] == ["s1"]


def test_cells_close_the_gap_that_best_case_beams_leave_in_the_plane():
    # One charger would do if both beams were as good as at 0 m, but no position is that near to both.
    instance = build([(60, 100, 150), (140, 100, 150)], beam_spread=6e-4, relay_power=0)
    assert model_optimum(instance, relaxed_network(instance)) == 1
    result = solved(instance)
    assert (result.status, result.objective) == ("optimal", 2)


def test_integer_slots_raise_the_bound():
    instance = build([(10, 10, 100), (20, 10, 100), (10, 20, 100)], battery=250, period=2, grid=100)
    instance = optdeploy.load(instance, parameters={"reach": 100})
    assert model_optimum(instance, stated_network(instance)) == 1
    result = solved(instance, options={"periods": 2})
    assert (result.status, result.objective) == ("optimal", 3)


def test_the_model_is_exported(tmp_path):
    optdeploy.export(optdeploy.generate("laser", points=8), tmp_path / "laser.lp")
    assert "energy" in (tmp_path / "laser.lp").read_text()
