"""Every problem gives a plan, and bounds that hold, by whichever stages its limits allow."""

import numpy as np
import pytest

import optdeploy
from optdeploy.core.run import Run
from optdeploy.geometry import Reach
from optdeploy.placement import model_of, refine
from optdeploy.placement.proof.binary import BinaryRelaxation
from optdeploy.placement.properties import Reduction
from optdeploy.placement.samples import fewer_positions
from optdeploy.problems.mlcc.arrays import stated_network
from optdeploy.problems.mlcc.search import offer_packed
from tests.benchmarks.limits import KINDS
from tests.soundness.coarse import looking_large, stages

NO_TIME = 1e-9


def optimum_of(instance):
    result = optdeploy.solve(instance, threads=1)
    assert result.status == "optimal"
    return result.objective


@pytest.mark.parametrize("method", ["auto", "exact", "search"])
@pytest.mark.parametrize("kind", KINDS)
def test_there_is_a_plan_and_a_bound_without_any_time(kind, method):
    draw, points = KINDS[kind]
    result = optdeploy.solve(instance := draw(2 * points, 1), method, time_limit=NO_TIME)
    assert result.objective > 0 and result.bound is not None and optdeploy.check(instance, result)


@pytest.mark.parametrize("preset", ["indoor", "power", "sensors", "field", "laser", "tour"])
def test_a_fine_grid_is_sampled_and_that_is_said(preset):
    step = optdeploy.generate(preset, points=1).area[2] / 2000
    instance = optdeploy.generate(preset, points=60, parameters={"grid": step})
    result = optdeploy.solve(instance, time_limit=NO_TIME)
    assert result.objective > 0 and optdeploy.check(instance, result)
    with looking_large(1e6):
        result = optdeploy.solve(instance, "search", time_limit=1000, options={"iterations": 1})
    assert "cells of the grid are too many" in result.message and optdeploy.check(instance, result)


@pytest.mark.parametrize("parameters", [{}, {"budget": 4}, {"share": 0.7}, {"beam": 90}])
def test_cells_bound_the_optimum_ever_closer(parameters):
    instance = optdeploy.generate("indoor", points=40, parameters=parameters)
    best, run, bounds = optimum_of(instance), Run(instance), []

    def examine(cells):
        chosen = cells.prove_by_lp(run)
        bounds.append(run.record.sign * (best - run.bound))
        return chosen if len(bounds) < 8 else None

    refine(BinaryRelaxation(model_of(instance), run), examine, run)
    assert bounds[0] > bounds[-1] >= 0 and bounds[-1] <= 0.2 * best


@pytest.mark.parametrize(("preset", "points"), [("indoor", 150), ("sensors", 40)])
@pytest.mark.parametrize("seed", range(3))
def test_growing_the_rows_proves_the_same_optimum(preset, points, seed, monkeypatch):
    instance, ended = optdeploy.generate(preset, points=points, seed=seed), []
    best, grow = optimum_of(instance), stages._grow_rows
    monkeypatch.setattr(
        stages, "_grow_rows", Reduction(lambda *given: ended.append(grow(*given)) or ended[-1], ())
    )
    with looking_large(1, crowded=True):
        assert optimum_of(instance) == best
    assert ended == [True]


def test_a_bound_for_some_points_holds_for_all():
    instance = optdeploy.generate("field", points=30)
    options = {"options": {"iterations": 2000}, "time_limit": 1000}
    plan = optdeploy.solve(instance, "search", **options)
    with looking_large(1e5):
        result = optdeploy.solve(instance, "search", **options)
    assert "no time or memory for all points" in result.message
    assert 0.2 * plan.bound < result.bound <= plan.objective


def test_crowded_points_share_positions():
    reach = Reach.of(optdeploy.generate("power", points=4000))
    kept = fewer_positions(reach, reach.closest)
    assert len(kept) < 2000 and (reach.apart_from(kept) <= reach.radius).all()


@pytest.mark.parametrize("fixed", [0, 2])
def test_packing_comes_near_the_energy_balance_and_keeps_fixed_chargers(fixed):
    rng = np.random.default_rng(0)
    points = [{"x": x, "y": y, "drain": 15} for x, y in rng.uniform(0, 30, (200, 2)).tolist()]
    sites = [{"x": 15, "y": 15}, {"x": 500, "y": 0, "fixed": fixed}]
    instance = optdeploy.load(
        {"problem": "mlcc", "parameters": {"reach": 50}, "points": points, "sites": sites}
    )
    offer_packed(network := stated_network(instance), run := Run(instance))
    fewest = network.need.sum() / network.gain.max()
    assert fewest <= run.objective - fixed <= 1.15 * fewest + 1


@pytest.mark.parametrize("end", [None, 4])
def test_the_first_route_takes_the_best_score_for_its_distance(end):
    data = {"coordinates": [[0, 0], [1, 0], [0, 2], [0, 3], [50, 0]], "scores": [0, 1, 10, 3, 999]}
    parameters = {"budget": 6, "metric": "EXACT_2D", "end": end}
    instance = optdeploy.load({"problem": "orienteering", "parameters": parameters, "data": data})
    assert optdeploy.solve(instance, time_limit=NO_TIME).solution == {"route": [1, 3, 4]}
