"""No cut, cell or dropped column may lose a solution."""

import highspy
import numpy as np
import pytest
from scipy.optimize import linprog

import optdeploy
from optdeploy.core.run import Run
from optdeploy.geometry.cells import nearest_case
from optdeploy.geometry.spots import Spots
from optdeploy.problems.charger_cover.arrays import Demands, cover_at
from optdeploy.problems.charger_cover.proof import master
from optdeploy.problems.charger_cover.proof.relaxation import Relaxation
from optdeploy.problems.charger_cover.proof.tableau import multipliers
from optdeploy.problems.charger_cover.search import search_for
from tests.problems.charger_cover.additive_cases import feasible_counts, with_sites


def tightened(instance, rounds):
    """The relaxation, and its LP's value before and after each round."""
    run = Run(instance)
    relaxation = Relaxation(instance, run, reports=False)
    values = [relaxation.solve(run)]
    for _ in range(rounds):
        relaxation.cut(run)
        relaxation.refine(run)
        values.append(relaxation.solve(run))
    return relaxation, values


def small_field(seed, **parameters):
    return optdeploy.generate(
        "power", points=12, seed=seed, parameters={"area": [0, 0, 16, 16], **parameters}
    )


def test_cuts_keep_every_enumerated_solution():
    cuts = 0
    for instance in map(with_sites, range(60)):
        if len(counts := feasible_counts(instance)):
            relaxation, _ = tightened(instance, 8)
            added = np.minimum((counts - instance.sites["fixed"])[:, relaxation.spot], relaxation.upper)
            assert (relaxation.rows @ added.T >= 1 - 1e-9).all()
            cuts += relaxation.rows.shape[0] - relaxation.points
    assert cuts > 100


@pytest.mark.parametrize("parameters", [{}, {"reach": 3}, {"ceiling": 2, "reach": 4}])
def test_cells_and_their_cuts_keep_solutions_of_the_plane(parameters):
    instance = small_field(1, **parameters)
    relaxation, values = tightened(instance, 8)
    cells, points = relaxation.cells, instance.points.xy
    for seed in range(6):
        search_for(instance).walk(run := Run(instance, seed=seed), 40)
        xy = np.clip(
            [(c["x"], c["y"]) for c in run.solution["chargers"]], points.min(axis=0), points.max(axis=0)
        )
        inside = ((cells.low <= xy[:, None]) & (xy[:, None] <= cells.high)).all(axis=2)
        assert inside.any(axis=1).all()
        columns = relaxation.rows[:, inside.argmax(axis=1)].toarray()
        assert (columns[: relaxation.points] >= cover_at(instance, Spots.at(xy)).matrix.toarray()).all()
        assert (columns.sum(axis=1) >= 1 - 1e-9).all()
        assert 1.1 * values[0] < values[-1] <= run.objective + 1e-9


@pytest.mark.parametrize(("simplex_points", "tolerance"), [(120, 1e-6), (0, 0.01)])
def test_both_lp_methods_bound_the_full_lp_closely(monkeypatch, simplex_points, tolerance):
    monkeypatch.setattr(master, "MOST_SIMPLEX_POINTS", simplex_points)
    relaxation, values = tightened(small_field(2, grid=1), 2)
    rows, bounds = relaxation.rows, [(0, most) for most in relaxation.upper]
    full = linprog(relaxation.cost, -rows, -np.ones(rows.shape[0]), bounds=bounds).fun
    assert full * (1 - tolerance) <= values[-1] <= full + 1e-7
    assert values[-1] > 1.05 * values[0]


@pytest.mark.parametrize("parameters", [{}, {"reach": 2}, {"ceiling": 2, "reach": 4}])
def test_no_place_beats_the_column_of_its_nearest_point(parameters):
    instance = small_field(3, **parameters)
    demands, xy = Demands.of(instance), np.random.default_rng(0).uniform(0, 16, (2000, 2))
    credited = demands.shares(nearest_case(demands.reach, 1e6)[1]).toarray()[
        :, demands.reach.index.query(xy)[1]
    ]
    assert (credited >= cover_at(instance, Spots.at(xy)).matrix.toarray()).all()
    assert credited.mean() < 0.5


def test_dropped_columns_are_in_no_cheaper_solution():
    dropped = 0
    for instance in map(with_sites, range(40)):
        if len(counts := feasible_counts(instance)) < 10:
            continue
        costs = counts @ instance.sites["cost"]
        relaxation, _ = tightened(instance, 2)
        known = np.argsort(costs)[9]
        run = Run(instance)
        run.offer({"chargers": relaxation.spots.devices(np.repeat(np.arange(7), counts[known]))})
        before = relaxation.spot
        relaxation.drop_useless(run)
        gone = np.setdiff1d(before, relaxation.spot)
        assert not (counts - instance.sites["fixed"])[costs < costs[known] - 1e-9][:, gone].any()
        dropped += len(gone)
    assert dropped > 10


@pytest.mark.parametrize("seed", [0, 5, 19])
def test_the_exported_model_has_the_enumerated_optimum(tmp_path, seed):
    instance, highs = with_sites(seed), highspy.Highs()
    optdeploy.export(instance, tmp_path / "model.lp")
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(tmp_path / "model.lp"))
    highs.run()
    best = (feasible_counts(instance) @ instance.sites["cost"]).min()
    assert highs.getInfo().objective_function_value == pytest.approx(best)


@pytest.mark.parametrize("seed", range(5))
def test_the_dense_simplex_agrees_with_highs(seed):
    rng = np.random.default_rng(seed)
    matrix, limits, worth = rng.uniform(-0.3, 1, (12, 9)), rng.random(12), rng.random(9)
    best = -linprog(-worth, matrix, limits).fun
    duals = multipliers(matrix, limits, worth, enough=np.inf)
    assert duals @ limits == pytest.approx(best, abs=1e-4)
    assert (duals @ matrix >= worth - 1e-7).all()
    assert multipliers(matrix, limits, worth, enough=best / 2) is None
