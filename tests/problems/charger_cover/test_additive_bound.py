"""No cut, cell or dropped column may lose a solution."""

import highspy
import numpy as np
import pytest

import optdeploy
from optdeploy.core.run import Run
from optdeploy.geometry.spots import Spots
from optdeploy.placement import Domain, coefficients, model_of
from optdeploy.placement.proof.additive import AdditiveRelaxation
from optdeploy.placement.proof.first import _nearest_case
from optdeploy.placement.search import search_for
from optdeploy.placement.splits import Tree, table, tiles
from optdeploy.placement.splits.rounds import polish
from tests.problems.charger_cover.additive_cases import feasible_counts, with_sites


def tightened(instance, rounds):
    """The relaxation, and its LP's value before and after each round."""
    run = Run(instance)
    relaxation = AdditiveRelaxation(model_of(instance), run, reports=False)
    values = [relaxation.solve(run)]
    for _ in range(rounds):
        relaxation.cut(run)
        if len(columns := relaxation.coarse_columns(run)):
            relaxation.split(columns, run)
        values.append(relaxation.solve(run))
    polish(relaxation, run, 2)
    return relaxation, values


def shares_at(instance, xy):
    model = model_of(instance)
    return model.entries(
        coefficients(model.targets, Domain.of_spots(model.reach.ground, Spots.at(xy)))
    ).toarray()


def small_field(seed, **parameters):
    return optdeploy.generate(
        "power", points=12, seed=seed, parameters={"area": [0, 0, 16, 16], **parameters}
    )


def test_cuts_keep_every_enumerated_solution():
    cuts = 0
    for instance in map(with_sites, range(60)):
        if len(counts := feasible_counts(instance)) and (counts != instance.sites["fixed"]).any(axis=1).all():
            relaxation, _ = tightened(instance, 8)
            columns, rows = relaxation.columns, relaxation.table
            added = np.minimum(counts - instance.sites["fixed"], rows.upper)[:, columns]
            assert (rows.matrix() @ added.T >= 1 - 1e-9).all()
            cuts += len(rows.owner) - rows.stated
    assert cuts > 100


@pytest.mark.parametrize("parameters", [{}, {"reach": 3}, {"ceiling": 2, "reach": 4}])
@pytest.mark.parametrize("faint", [table.FAINT, 0.02])
def test_cells_and_their_cuts_keep_solutions_of_the_plane(monkeypatch, parameters, faint):
    monkeypatch.setattr(table, "FAINT", faint)
    monkeypatch.setattr(tiles, "LARGE_BLOCK", 200)
    instance = small_field(1, **parameters)
    relaxation, values = tightened(instance, 8)
    cells, points = relaxation.domain.cells[relaxation.columns], instance.points.xy
    rows = relaxation.table.matrix()
    for seed in range(6):
        search_for(model_of(instance)).walk(run := Run(instance, seed=seed), 40)
        xy = np.clip(
            [(c["x"], c["y"]) for c in run.solution["chargers"]], points.min(axis=0), points.max(axis=0)
        )
        inside = ((cells.low <= xy[:, None]) & (xy[:, None] <= cells.high)).all(axis=2)
        assert inside.any(axis=1).all()
        columns = rows[:, inside.argmax(axis=1)].toarray()
        assert (columns[: len(points)] >= shares_at(instance, xy)).all()
        assert (columns.sum(axis=1) >= 1 - 1e-9).all()
        assert 1.1 * values[0] < values[-1] and relaxation.bound <= run.objective


@pytest.mark.parametrize("parameters", [{}, {"reach": 2}, {"ceiling": 2, "reach": 4}])
def test_no_place_beats_the_column_of_its_nearest_point(parameters):
    instance = small_field(3, **parameters)
    model, xy = model_of(instance), np.random.default_rng(0).uniform(0, 16, (2000, 2))
    credited = _nearest_case(model, model.targets).toarray()[:, model.targets.index.query(xy)[1]]
    assert (credited >= shares_at(instance, xy)).all()
    assert credited.mean() < 0.5


def test_dropped_columns_are_in_no_cheaper_solution():
    dropped = 0
    for instance in map(with_sites, range(40)):
        if (
            len(counts := feasible_counts(instance)) < 10
            or (counts == instance.sites["fixed"]).all(axis=1).any()
        ):
            continue
        costs = counts @ instance.sites["cost"]
        relaxation, _ = tightened(instance, 2)
        known = np.argsort(costs)[9]
        run = Run(instance)
        run.offer({"chargers": relaxation.domain.spots.devices(np.repeat(np.arange(7), counts[known]))})
        before = relaxation.columns
        relaxation.drop_useless(run)
        gone = np.setdiff1d(before, relaxation.columns)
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


def test_the_tree_proves_the_plane_where_the_cuts_do_not():
    instance = small_field(1)
    search_for(model_of(instance)).walk(run := Run(instance), 200)
    relaxation, _ = tightened(instance, 0)
    assert relaxation.bound < run.objective
    Tree(100).deepen(relaxation, run)
    assert relaxation.bound == run.objective
