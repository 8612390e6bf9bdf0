"""Every real plan, counted by kind of sensor and by cell, meets the relaxation's rows, rules and cuts."""

import itertools
import math

import numpy as np
import pytest
from scipy import sparse

import optdeploy
from optdeploy.core import Infeasible, Stopped
from optdeploy.geometry import Cells, lens_gaps
from optdeploy.placement.splits import Tree, tighten
from optdeploy.problems.joint.proof import Choices, kinds, prove, relaxation as stating
from optdeploy.problems.joint.proof.kinds import Kinds
from optdeploy.problems.joint.proof.relaxation import RuledRelaxation
from tests.problems.joint.test_methods import field, make, search


def counted(relaxation, instance, solution):
    points, kind, x = instance.points.xy, relaxation._kinds, np.zeros(len(relaxation.table.cost))
    sets = kind.sees.toarray().T > 0
    for sensor in solution["sensors"]:
        sees = np.hypot(*(points - (sensor["x"], sensor["y"])).T) <= instance.parameters.radius + 1e-7
        fits = np.where(kind.is_exact, (sets == sees).all(axis=1), (sets >= sees).all(axis=1))
        level = np.searchsorted(kind.longest, len(sensor["slots"]))
        x[level * len(sets) + np.flatnonzero(fits)[0]] += 1
    columns = relaxation.columns[relaxation.columns >= len(sets) * len(kind.longest)]
    cells = relaxation.domain.cells[columns]
    for charger in solution["chargers"]:  # moving it among the points' own cells only brings it nearer
        x[columns[cells.nearest(np.array([charger["x"], charger["y"]])).argmin()]] += 1
    return x


def rows_that_real_plans_break(instance):
    tighten(
        relaxation := RuledRelaxation(instance, Choices.of(instance, run := optdeploy.Run(instance)), run),
        run,
        8,
    )
    rows, broken = relaxation.table, 0
    assert len(rows.owner) > rows.stated
    for seed in range(8):
        solution = search(instance, 1 + 300 * seed, seed=seed, threads=1).solution
        x = counted(relaxation, instance, solution)
        activity = rows.matrix() @ x[relaxation.columns]
        used, held = activity[relaxation.rules].T
        broken += (activity < rows.row_lower - 1e-9).sum() + (held[used > 0] < 1 - 1e-9).sum()
    return broken


@pytest.mark.parametrize(
    "given",
    [{}, {"reach": 3}, {"slots": 12, "max_active_slots": 9}, {"charger_cost": 1}, {"grid": 0.7}],
    ids=str,
)
def test_real_plans_meet_every_row(given):
    assert not rows_that_real_plans_break(framed(**given))


def framed(**given):
    """Points in the corners too, so that the cells cover all the area."""
    xy = np.vstack([np.random.default_rng(1).uniform(0, 13, (8, 2)), [(0, 0), (13, 13)]])
    return make(xy, area=(0, 0, 13, 13), sensing_radius=2.7, **given)


def test_sets_that_are_too_large_to_tell_apart_keep_real_plans(monkeypatch):
    monkeypatch.setattr(kinds, "SETS_PER_POINT", 1)
    monkeypatch.setattr(kinds, "LEAST_SETS", 4)
    instance = framed()
    assert not Kinds.of(*Choices.of(instance, optdeploy.Run(instance))[:2], 3).is_exact.all()
    assert not rows_that_real_plans_break(instance)


def test_a_lens_that_is_drawn_too_small_is_caught(monkeypatch):
    monkeypatch.setattr(stating, "lens_gaps", lambda *given: lens_gaps(*given) + 0.3)
    assert rows_that_real_plans_break(framed())


def test_no_place_in_a_cell_is_nearer_to_a_lens_than_its_gap():
    rng, slack = np.random.default_rng(0), []
    for apart in (0, 1e-9, 0.5, 1.5, 1.99):
        first, second = np.array([(0.0, 0.0), (0.6 * apart, 0.8 * apart)])
        rim = np.column_stack([np.cos(angle := np.linspace(0, 2 * np.pi, 4000)), np.sin(angle)])
        lens = np.vstack([first + rim, second + rim, rng.uniform(-1, 2, (4000, 2))])
        lens = lens[np.maximum(np.hypot(*(lens - first).T), np.hypot(*(lens - second).T)) <= 1]
        low = rng.uniform(-4, 4, (100, 2))
        cells = Cells(low, low + rng.choice([0, 0.05, 2], (100, 1)))
        true = np.array([cells[[at]].nearest(lens).min() for at in range(100)])
        gaps = lens_gaps(np.tile(first, (100, 1)), np.tile(second, (100, 1)), 1, cells)
        assert (gaps <= true + 1e-12).all()
        slack += (true - gaps)[cells.sides == 0].tolist()
    assert max(slack) < 0.05


@pytest.mark.parametrize(("slots", "shift"), [(5, 3), (10, 3), (7, 4), (12, 9), (2, 1)])
def test_all_sensors_that_work_enough_slots_meet_the_workload_rows(slots, shift):
    kind = Kinds.of(sparse.csc_array(np.ones((1, 1))), np.ones(1), shift)
    assert np.r_[kind.shortest, shift + 1].tolist() == np.r_[1, kind.longest + 1].tolist()
    counts = np.array(list(itertools.product(range(slots + 1), repeat=len(kind.levels))))
    counts = counts[counts @ kind.longest >= slots]
    for level in kind.levels:
        activity = kind.workload_rows(np.array([slots]), level, len(kind.levels)) @ counts.T
        assert activity.min() == pytest.approx(1) and activity.min() >= 1 - 1e-15


@pytest.mark.parametrize("seed", [0, 4])
def test_a_few_points_are_proven_in_the_plane(seed):
    instance = field(6, 15, seed)
    (run := optdeploy.Run(instance)).offer(search(instance).solution)
    prove(instance, Choices.of(instance, run), run, nodes=50)
    assert run.record.closed and run.bound == run.objective


def test_the_tree_finds_and_proves_a_better_plan_than_it_was_given():
    instance = field(6, 15, 4)
    (run := optdeploy.Run(instance)).offer(optdeploy.solve(instance, "ghds-gh").solution)
    given = run.objective
    tighten(relaxation := RuledRelaxation(instance, Choices.of(instance, run), run), run, 0)
    with pytest.raises(Stopped):  # closed
        Tree(40).deepen(relaxation, run)
    assert run.bound == search(instance).objective == run.objective < given


def test_limits_that_leave_too_few_chargers_are_proven_infeasible():
    sites = [(0, 0), (1, 0), (0, 1)]
    instance = make([(0, 0)], sites, columns={"limit": [1, 1, 1]}, consumption=4)
    with pytest.raises(Infeasible, match="too few chargers"):
        prove(instance, Choices.of(instance, run := optdeploy.Run(instance)), run)


STRONG = {"sensing_radius": 1.2, "slots": 5, "max_active_slots": 3, "consumption": 0.012, "gain": 1}
NINE_ROOMS = {
    "area": [0, 0, 12, 12],
    "parameters": {"reach": 4, "sensor_cost": 5, "charger_cost": 3, "grid": 0.5},
    "x": [10.4, 9.0, 9.3, 10.5, 5.6, 7.1, 2.6, 1.2, 5.3, 5.2],
    "y": [6.3, 7.0, 9.3, 10.4, 6.5, 5.9, 1.8, 2.6, 8.5, 10.1],
    "lines": [[[4, 0], [4, 12]], [[8, 0], [8, 12]], [[0, 4], [12, 4]], [[0, 8], [12, 8]]],
}
ONE_WALL = {
    "area": [-4, -1.5, 4, 1.5],
    "parameters": {"reach": 3, "sensor_cost": 10, "charger_cost": 1, "grid": 0.25},
    "x": [-2.6, -2.6, 2.6, 2.6],
    "y": [-1, 1, -1, 1],
    "lines": [[[0, -2], [0, 2]]],
}


def among_walls(area, parameters, x, y, lines):
    return optdeploy.load(
        {
            "problem": "joint",
            "area": area,
            "parameters": {**STRONG, "offset": 0.2316, **parameters},
            "points": [{"x": across, "y": up} for across, up in zip(x, y, strict=True)],
            "walls": [{"line": line, "loss": 6} for line in lines],
        }
    )


@pytest.mark.parametrize(("floor", "optimum"), [(NINE_ROOMS, 56), (ONE_WALL, 41)])
def test_a_charger_counts_through_a_wall_as_far_as_its_reach(floor, optimum):
    instance = among_walls(**floor)
    exact = optdeploy.solve(instance, "exact", threads=1, time_limit=math.inf)
    assert (exact.status, exact.objective) == ("optimal", optimum)
    result = optdeploy.solve(instance, options={"iterations": 1})
    assert 0.9 * optimum < result.bound <= optimum
