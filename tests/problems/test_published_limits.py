"""The papers' methods end soon after their time does. The clock here counts work, and no seconds."""

from dataclasses import replace
from importlib import import_module

import numpy as np
import pytest

import optdeploy
from optdeploy.core import Run, clock, seconds_for
from optdeploy.cover.published import state
from optdeploy.geometry import Reach, Spots, Walls, allowed_spots, centring, middles, reach as reaching
from optdeploy.placement import candidates, candidates_in_reach
from optdeploy.placement.infeasibility import cut_off
from optdeploy.problems.mlcc.arrays import stated_network
from optdeploy.problems.mlcc.model import surplus_model
from optdeploy.problems.mlcc.search import scheduler

BATCH = 2000
cells = import_module("optdeploy.placement.coefficients")  # a function of that name hides the module


@pytest.fixture
def paths(monkeypatch):
    """Each path that a method follows through the walls takes one second."""
    followed, losses = [0], Walls.losses

    def counted(walls, starts, ends):
        followed[0] += len(starts)
        return losses(walls, starts, ends)

    monkeypatch.setattr(Walls, "losses", counted)
    monkeypatch.setattr(clock, "now", lambda: float(followed[0]))
    monkeypatch.setattr(reaching, "PAIRS_PER_BATCH", BATCH)
    monkeypatch.setattr(cells, "SHADOWS_PER_BATCH", BATCH)
    return followed


def walled(preset, **parameters):
    """With a wall that hides no point, but which every path is tested against."""
    plain = optdeploy.generate(preset, points=100, parameters={"area": (0, 0, 20, 20), **parameters})
    points = [
        {name: float(column[row]) for name, column in plain.points.columns.items()} for row in range(100)
    ]
    document = {"problem": plain.problem, "area": plain.area, "points": points}
    stated = plain.parameters.model_dump(exclude_unset=True)
    return optdeploy.load({**document, "parameters": stated, "walls": [{"line": [[-2, 0], [-2, 20]]}]})


@pytest.mark.parametrize(
    ("preset", "method"),
    [
        *(("indoor", method) for method in ("greedy", "mcba", "sabc", "ltsbc", "lgabc", "lacobc")),
        *(("power", method) for method in ("greedy", "lsabc", "gh")),
        ("sensors", "ghds"),
        ("field", "ghdsae-pso"),
        *(("laser", method) for method in ("greedy", "sa", "wait")),
        *(("tour", method) for method in ("cost-benefit", "fc", "ran")),
    ],
)
def test_setting_up_on_a_fine_grid_ends_with_the_time(preset, method, paths):
    instance = walled(preset, grid=0.5 if preset == "tour" else 0.2)
    limit = 10 * BATCH
    result = optdeploy.solve(instance, method, time_limit=limit, threads=1)
    assert result.stopped == "time limit" and paths[0] < 2 * limit


def test_pairs_in_batches_are_the_same_pairs(monkeypatch):
    instance = optdeploy.generate("floor", parameters={"grid": 1})
    reach, xy = Reach.of(instance), allowed_spots(instance).xy
    whole = reach.pairs(xy, radii := np.linspace(3, 7, len(xy)))
    monkeypatch.setattr(reaching, "PAIRS_PER_BATCH", 500)
    batched = reach.pairs(xy, radii, Run(instance))
    for name in ("distance", "loss"):
        assert not (whole.matrix(getattr(whole, name)) != batched.matrix(getattr(batched, name))).nnz
    assert len(whole.point) == len(batched.point) > 1000


@pytest.mark.parametrize("preset", ["indoor", "power"])
def test_headings_are_listed_only_if_the_time_suffices(preset, paths, monkeypatch):
    monkeypatch.setattr(cells, "WORK_PER_AIMED_PAIR", 1 / seconds_for(1))
    monkeypatch.setattr(cells, "FEW_AIMED_PAIRS", BATCH)
    result = optdeploy.solve(walled(preset, grid=0.2, beam=90), "greedy", time_limit=10 * BATCH)
    assert "too short to list the headings" in result.message and paths[0] < 10 * BATCH


def test_batches_leave_a_seed_its_answer_with_a_beam(monkeypatch):
    instance = optdeploy.generate("floor", points=40, parameters={"grid": 1, "beam": 90})
    whole = optdeploy.solve(instance, "lsabc", options={"iterations": 3}).solution
    monkeypatch.setattr(reaching, "PAIRS_PER_BATCH", 300)
    assert optdeploy.solve(instance, "lsabc", options={"iterations": 3}).solution == whole


def test_centring_among_walls_ends_with_the_run(monkeypatch):
    reach = Reach.of(instance := optdeploy.generate("floor", points=40))
    spots, served = candidates_in_reach(instance, reach, published=True)
    whole = middles(reach, spots, served).xy
    monkeypatch.setattr(centring, "ENTRIES_PER_BATCH", 20)
    assert (middles(reach, spots, served, Run(instance)).xy == whole).all()
    late, first = middles(reach, spots, served, Run(instance, 0)).xy, served.indptr[:-1] < 20
    assert (late == np.where(first[:, None], whole, spots.xy)).all() and (late != whole).any()


@pytest.mark.parametrize("method", ["lsabc", "ltsbc"])
def test_candidates_on_a_floor_leave_time_for_the_method(method, paths, monkeypatch):
    instance, options = optdeploy.generate("floor", points=60), {"iterations": 50}
    monkeypatch.setattr(candidates, "PUBLISHED_REFINED", np.inf)
    candidates_in_reach(instance, Reach.of(instance), published=True)
    result = optdeploy.solve(instance, method, time_limit=paths[0], options=options)
    assert result.objective < 60 and "cut short the search for candidates" in result.message


def test_a_plan_that_is_too_large_to_check_in_time_is_left_out(monkeypatch):
    instance = optdeploy.generate("floor", points=40, parameters={"grid": 1})
    monkeypatch.setattr(state, "WORK_AMONG_WALLS", 1e10)
    late = optdeploy.solve(instance, "lsabc", time_limit=1e-9)
    assert late.status == "unsolved" and "too many to check" in late.message
    assert optdeploy.solve(instance, "lsabc", options={"iterations": 1}).status == "feasible"


def test_a_point_is_cut_off_only_if_no_spot_at_all_reaches_it(paths):
    walls = [{"line": [[1, -5], [1, 5]]}]
    points = [{"x": 0.9, "y": 0}, {"x": 2, "y": 0}]
    document = {"problem": "charger-cover", "parameters": {"reach": 5}, "points": points, "walls": walls}
    reach = Reach.of(optdeploy.load(document))
    behind = np.column_stack([np.linspace(1.1, 3, 500), np.zeros(500)])
    asked, paths[0] = np.ones(2, bool), 0
    assert cut_off(reach, Spots.at(behind), asked).tolist() == [True, False]
    assert paths[0] < 600  # all of them for the hidden point alone
    assert cut_off(reach, Spots.at(behind[:0]), asked).all()
    assert not cut_off(reach, farther := Spots.at(np.vstack([behind, [-3, 0]])), asked).any()
    assert cut_off(reach, replace(farther, reach=np.full(501, 3.0)), asked).tolist() == [True, False]


def test_a_lifetime_has_no_bound_without_time_to_state_its_model(monkeypatch):
    instance, built = optdeploy.generate("laser", points=12), []
    placement = stated_network(instance).placed(np.arange(1))
    monkeypatch.setattr(scheduler, "surplus_model", lambda *a, **k: built.append(surplus_model(*a, **k)))
    assert scheduler.longest_by_shares(placement, Run(instance, 0)).tolist() == [placement.slots]
    assert not built
