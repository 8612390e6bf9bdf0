"""Beams, installed chargers, a share, and sites with a reach of their own."""

import numpy as np
import pytest

import optdeploy
from optdeploy import InputError
from optdeploy.core import Run
from optdeploy.placement import model_of
from optdeploy.placement.proof import prove
from optdeploy.placement.search import search_for
from tests.soundness.coarse import looking_large

RANGE, POWER = {"reach": 5}, {"model": "additive", "reach": 5, "gain": 1, "offset": 1, "demand": 0.02}
COMPASS = [[0, 3], [3, 0], [0, -3], [-3, 0]]
CLUSTER_AND_OUTLIER = [[0, 0], [1, 0], [2, 1], [1, 2], [90, 90]]
BOTH = pytest.mark.parametrize("model", [RANGE, POWER], ids=["range", "power"])


def instance(points, parameters, **more):
    return optdeploy.load({"problem": "charger-cover", "points": points, "parameters": parameters, **more})


def optimum(instance, method="auto"):
    result = optdeploy.solve(instance, method, threads=1, time_limit=30)
    assert result.status == "optimal", result.message
    return result.objective


@BOTH
@pytest.mark.parametrize(("beam", "chargers"), [(89, 4), (90, 2), (269, 2), (270, 1), (360, 1)])
def test_a_beam_serves_its_edges_and_no_more(model, beam, chargers):
    assert optimum(instance(COMPASS, {**model, "beam": beam}, sites=[[0, 0]])) == chargers


@BOTH
@pytest.mark.parametrize(
    ("heading", "served"), [(90, True), (-270, True), (120, True), (121, False), (0, False)]
)
def test_headings_turn_clockwise_from_north(model, heading, served):
    east_and_below = instance([[3, 0], [0, 0]], {**model, "beam": 60})
    assert (
        bool(optdeploy.check(east_and_below, {"chargers": [{"x": 0, "y": 0, "heading": heading}]})) == served
    )


def test_a_charger_needs_its_heading():
    verdict = optdeploy.check(instance(COMPASS, {**RANGE, "beam": 60}), {"chargers": [{"x": 0, "y": 0}]})
    assert verdict.message == "charger 1 needs a finite number 'heading'"
    with pytest.raises(InputError, match="installed chargers need a column 'heading'"):
        instance(COMPASS, {**RANGE, "beam": 60}, installed=[{"x": 0, "y": 0}])


@BOTH
def test_a_narrow_beam_steps_back_from_its_points(model):
    # From no place between the three do two of them lie within 30°, except from straight above one.
    points, parameters = [[-0.5, 0], [0.5, 0], [0, 0.8]], {**model, "beam": 30}
    assert optimum(instance(points, parameters)) == 2
    assert optimum(instance(points, parameters, area=[-5, -5, 5, 5])) == 1


@BOTH
@pytest.mark.parametrize("method", ["auto", "exact"])
def test_headings_share_a_sites_limit(model, method):
    def on(*sites):
        return instance(COMPASS, {**model, "beam": 45}, sites=list(sites))

    mast, spare = {"x": 0, "y": 0, "limit": 3}, {"x": 0.1, "y": 0, "cost": 10}
    assert optimum(on(mast, spare), method) == 13
    assert optimum(on({"x": 0, "y": 0, "fixed": 6}), method) == 6
    assert optimum(on({"x": 0, "y": 0}, {"x": 40, "y": 0, "fixed": 1}), method) == 5
    assert optdeploy.solve(on(mast), method).status == "infeasible"


@BOTH
@pytest.mark.parametrize("method", ["search", "greedy"])
def test_heuristics_share_a_sites_limit_among_its_headings(model, method):
    def solved(*sites):
        given = instance(COMPASS, {**model, "beam": 45}, sites=list(sites))
        options = {"iterations": 50} if method == "search" else {}
        return optdeploy.solve(given, method, threads=1, options=options).objective

    assert solved({"x": 0, "y": 0, "limit": 3}, {"x": 0.1, "y": 0, "cost": 10}) == 13
    assert solved({"x": 0, "y": 0, "fixed": 6}) == 6
    assert solved({"x": 0, "y": 0}, {"x": 40, "y": 0, "fixed": 1}) == 5


@BOTH
@pytest.mark.parametrize("where", [{}, {"grid": 1}])
@pytest.mark.parametrize("method", ["auto", "exact", "search", "greedy", "lsabc"])
def test_installed_chargers_serve_and_cost_nothing(model, where, method):
    points, old = [[0, 0], [3, 1], [50, 2]], [{"x": 1, "y": 1}]
    for installed, new in ((old, 1), ([*old, {"x": 48, "y": 0}], 0)):
        result = optdeploy.solve(instance(points, {**model, **where}, installed=installed), method, threads=1)
        assert result.objective == len(result.solution["chargers"]) == new


def test_installed_power_adds_to_the_new():
    # The old charger gives 1/4 W of the 1.2 W, which saves one of two new ones.
    hungry = {**POWER, "demand": 1.2}
    assert optimum(instance([[0, 0]], hungry)) == 2
    assert optimum(helped := instance([[0, 0]], hungry, installed=[{"x": 1, "y": 0}])) == 1
    assert [optdeploy.solve(helped, method).objective for method in ("gh", "pso")] == [1, 1]


def test_installed_chargers_count_under_a_budget():
    old = [{"x": 1, "y": 1}]
    assert optimum(instance(CLUSTER_AND_OUTLIER, {**RANGE, "budget": 0}, installed=old)) == 4
    assert optimum(instance(CLUSTER_AND_OUTLIER, {**RANGE, "budget": 1}, installed=old)) == 5


@pytest.mark.parametrize("method", ["auto", "exact", "search"])
@pytest.mark.parametrize(("share", "chargers"), [(0.1, 1), (0.8, 1), (0.81, 2), (1, 2)])
def test_a_share_leaves_out_the_dearest_points(method, share, chargers):
    assert optimum(instance(CLUSTER_AND_OUTLIER, {**RANGE, "share": share}), method) == chargers


def test_a_share_is_of_the_weight_and_survives_rounding():
    points = [{"x": 20 * k, "y": 0, "weight": 0.1} for k in range(10)]
    assert optimum(instance(points, {**RANGE, "share": 0.7})) == 7
    points[0]["weight"] = 2.1
    assert optimum(weighted := instance(points, {**RANGE, "share": 0.7})) == 1
    assert (
        "less than the share of 0.7" in optdeploy.check(weighted, {"chargers": [{"x": 20, "y": 0}]}).message
    )


def test_a_share_beyond_reach_names_the_points():
    result = optdeploy.solve(instance(CLUSTER_AND_OUTLIER, {**RANGE, "share": 0.9}, sites=[[1, 1]]))
    assert result.status == "infeasible" and "at most 0.8 of the weight" in result.message
    assert result.message.endswith("p5")


def test_the_search_for_a_share_beats_greedy_and_its_bound_holds():
    room = optdeploy.generate("indoor", points=150, seed=2, parameters={"share": 0.95})
    best, found = optimum(room, "exact"), optdeploy.solve(room, "search", options={"iterations": 30_000})
    assert best - 1 <= found.bound <= best == found.objective < optdeploy.solve(room, "greedy").objective


def test_a_share_takes_no_budget():
    with pytest.raises(InputError, match="a budget or a share"):
        instance(COMPASS, {**RANGE, "share": 0.5, "budget": 1})


@pytest.mark.parametrize("model", [RANGE, {**POWER, "demand": 1e-4}], ids=["range", "power"])
def test_a_site_may_reach_farther_or_less_far(model):
    points, near = [[0, 0], [50, 2]], [{"x": 1, "y": 0}, {"x": 50, "y": 0}]
    assert optimum(instance(points, model, sites=[*near, {"x": 25, "y": 0, "reach": 30}])) == 1
    assert optimum(instance(points, model, sites=[*near, {"x": 25, "y": 0, "reach": 25}])) == 2
    short = optdeploy.solve(instance(points, model, sites=[near[0], {**near[1], "reach": 1}]))
    assert short.status == "infeasible" and "p2" in short.message


def test_a_margin_is_measured_against_the_chargers_own_reach():
    sites = [{"x": 1, "y": 0}, {"x": 10, "y": 0, "reach": 30}]
    rows = optdeploy.plan(
        instance([[0, 0]], RANGE, sites=sites), {"chargers": [{"site": "s1"}, {"site": "s2"}]}
    )
    assert (rows[-1]["served_by"], rows[-1]["margin"]) == (["charger 2", "charger 1"], 20)


def test_no_grid_beats_the_proof_for_beams():
    points = np.random.default_rng(3).uniform(0, 15, (30, 2)).tolist()
    anywhere = optimum(instance(points, {**RANGE, "beam": 50}))
    assert anywhere <= optimum(instance(points, {**RANGE, "beam": 50, "grid": 0.1})) <= anywhere + 2


@BOTH
def test_the_bound_counts_fixed_chargers_whose_beams_serve_nothing(model):
    sites, installed = [{"x": 40, "y": 0, "fixed": 2}], [{"x": 0, "y": 0, "heading": 0}]
    assert optimum(instance([[0, 3]], {**model, "beam": 45}, sites=sites, installed=installed), "search") == 2


def test_a_solver_may_improve_a_plan_among_links_without_positions(monkeypatch):
    monkeypatch.setattr("optdeploy.placement.methods.WARM_STEPS", 0)
    # Greedy takes the site that gives most, and then both of the others.
    served = {"a": "pqr", "b": "stu", "wide": "pqst"}
    links = [{"site": site, "point": point, "distance": 1} for site in served for point in served[site]]
    sites = [{"id": "a", "cost": 2}, {"id": "b", "cost": 2}, {"id": "wide", "cost": 1}]
    links += [{"site": point, "point": point, "distance": 1} for point in "ru"]
    sites += [{"id": point, "cost": 1.9} for point in "ru"]
    given = instance([{"id": point} for point in "pqrstu"], POWER, sites=sites, links=links)
    result = optdeploy.solve(given, "exact", solver="highs", threads=1)
    assert (result.status, result.objective) == ("optimal", 4)


def test_a_sample_of_crowded_points_is_taken_from_those_with_a_demand():
    points = [{"x": x / 10, "y": y / 10, "demand": 0} for x in range(10) for y in range(10)]
    points[50:50] = [{"x": 0.55 + x, "y": 0.55, "demand": 1.01} for x in (0, 0.01)]
    model = model_of(given := instance(points, POWER))
    with looking_large(1, crowded=True):
        prove(model, run := Run(given, 30), search_for(model), rounds=0)
    assert run.bound == 2


@pytest.mark.parametrize("installed", [[], [{"x": 1, "y": 1, "heading": 0}]], ids=["new", "installed"])
def test_a_share_may_leave_out_a_point_that_no_position_reaches(installed):
    points, parameters = [[1, 1], [1, 2], [90, 90]], {**POWER, "share": 0.6, "beam": 90}
    given = instance(points, parameters, area=[0, 0, 9, 9], installed=installed)
    with looking_large(1):
        assert optimum(given) == 1 - len(installed)
