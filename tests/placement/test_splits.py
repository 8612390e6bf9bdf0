"""Split cuts, their LP and their tree, on small matrices whose solutions can be listed."""

import threading
import time
from dataclasses import replace
from types import SimpleNamespace

import numba
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from optdeploy.core import Run, Stopped
from optdeploy.cover import Cover
from optdeploy.geometry import Ground, Spots
from optdeploy.placement import Domain
from optdeploy.placement.splits import SplitRelaxation, Tree, table, tighten, tiles
from optdeploy.placement.splits.cuts import Separation
from optdeploy.placement.splits.master import is_refuted
from optdeploy.placement.splits.tableau import Tableau, maximise
from optdeploy.placement.splits.zones import Zone


class Known(Run):
    """A run of no instance, whose best cost is whatever a test says."""

    objective = None

    def __init__(self, objective=None, integral=True):
        kind = SimpleNamespace(maximises=lambda _: False, integral=lambda _: integral)
        super().__init__(SimpleNamespace(definition=kind))
        self.objective = objective


def on_line(places):
    return Domain.of_spots(Ground((0, 0, 12, 0)), Spots.at(np.c_[places, 0 * places]))


def shares(seed, rows=9, columns=9):
    """Along a line, with shares that fall with the distance."""
    rng = np.random.default_rng(seed)
    places = np.sort(rng.uniform(0, 12, columns))
    apart = np.abs(rng.choice(places, rows)[:, None] + rng.normal(0, 0.6, (rows, 1)) - places)
    return np.minimum(rng.uniform(0.6, 2, (rows, 1)) / (apart + 0.7) ** 2, 1) * (apart < 5), places[:, None]


def listed(seed, cost=None):
    """A relaxation, every solution and their costs. For odd seeds, row 0 holds only if column 0 is used."""
    matrix, places = shares(seed)
    cost = np.random.default_rng(seed).integers(1, 4, 9) if cost is None else cost
    counts = np.indices([3] * 9).reshape(9, -1).T
    met, need = counts @ matrix.T >= 1, np.ones(10)
    is_solution = met.all(axis=1)
    matrix = np.vstack([matrix, np.eye(9)[0]])
    need[-1] = 0
    if seed % 2:
        need[0], is_solution = 0, met[:, 1:].all(axis=1) & (met[:, 0] | (counts[:, 0] == 0))
    cover = Cover(sparse.csc_array(matrix), cost * 1.0, need, np.zeros(9, int), np.full(9, 2))
    relaxation = SplitRelaxation(cover, on_line(places), Known(integral=cost.dtype.kind == "i"))
    relaxation.seeds, relaxation.rules = np.arange(9), np.array([[9, 0]])[: seed % 2]
    return relaxation, counts[is_solution], counts[is_solution] @ cost


def cuts_that_fail(seeds):
    made = failed = 0
    for relaxation, counts, _ in map(listed, seeds):
        for _ in range(6 * bool(len(counts))):
            relaxation.solve(run := Known())
            relaxation.cut(run)
            rows = relaxation.table
            made += len(rows.owner) - rows.stated
            failed += (rows.matrix() @ counts.T < rows.row_lower[:, None]).any(axis=1).sum()
    assert made > 20 * len(seeds)
    return failed


@pytest.mark.parametrize(("block", "faint", "faintest"), [(10**6, 0, 0), (20, 0.05, 0), (20, 0.1, 0.5)])
def test_cuts_keep_every_solution_however_they_are_stored(monkeypatch, block, faint, faintest):
    monkeypatch.setattr(tiles, "LARGE_BLOCK", block)
    monkeypatch.setattr(table, "FAINT", faint)
    monkeypatch.setattr(table, "FAINTEST", faintest)
    assert not cuts_that_fail(range(16))


def test_cuts_that_are_rounded_down_are_caught(monkeypatch):
    monkeypatch.setattr(table, "rounded_up", lambda values: np.float32(values * (1 - 1e-4)))
    assert cuts_that_fail(range(10))


def excess_over_faint_entries(monkeypatch):
    """How far the cuts in full ever exceed the stored ones, on columns that come after the cuts."""
    monkeypatch.setattr(tiles, "LARGE_BLOCK", 60)
    excess, run = 0, Known()
    for seed in range(12):
        matrix, places = shares(seed, 20, 30)
        relaxation = SplitRelaxation(Cover.of(matrix), on_line(places), run)
        full = relaxation.table
        for turn in range(5):
            relaxation.solve(run)
            found = Separation(relaxation.table, relaxation.lp.x, relaxation.lp.multipliers, 40)
            found.around(relaxation.seeds, turn, 2, run)
            kept = np.ones(len(full.owner), bool)
            monkeypatch.setattr(table, "FAINT", 0)
            full = full.with_cuts(kept, found.cuts, run)
            monkeypatch.setattr(table, "FAINT", 0.1)
            relaxation.table = relaxation.table.with_cuts(kept, found.cuts, run)
            relaxation.lp = relaxation.lp._replace(multipliers=np.zeros(len(full.owner)))
        parent = np.arange(30).repeat(20)
        children = sparse.csc_array(matrix[:, parent] * np.random.default_rng(0).uniform(0.8, 1, (20, 600)))
        stored, exact = (
            each.with_children(children, parent, np.ones(600), run).matrix().toarray()
            for each in (relaxation.table, full)
        )
        excess = max(excess, (exact - stored).max())
    return excess


def test_faint_entries_hold_for_later_columns(monkeypatch):
    assert excess_over_faint_entries(monkeypatch) < 1e-5
    monkeypatch.setattr(tiles, "_rise", lambda *_: None)
    assert excess_over_faint_entries(monkeypatch) > 1e-3


@pytest.mark.parametrize("scale", [1e-9, 1, 1e12])
def test_the_bound_is_close_below_the_lp(scale):
    matrix, places = shares(0, 30, 200)
    cover = Cover.of(matrix, scale * np.random.default_rng(0).uniform(1, 2, 200), limit=1)
    tighten(relaxation := SplitRelaxation(cover, on_line(places), run := Known(integral=False)), run, 3)
    rows, limits = relaxation.table.matrix(), [(0, most) for most in cover.upper]
    plain, full = (
        linprog(cover.cost / scale, -part, -np.ones(part.shape[0]), bounds=limits).fun
        for part in (matrix, rows)
    )
    assert 1.03 * plain < 0.995 * full <= relaxation.bound / scale <= full + 1e-7


def test_the_tree_refutes_what_is_below_the_optimum_and_no_more():
    branched = 0
    for relaxation, counts, costs in map(listed, range(24)):
        if len(counts):
            relaxation.solve(run := Known())
            branched += not Tree(1).refutes_below(relaxation, costs.min(), run)
            assert Tree(200).refutes_below(relaxation, costs.min(), run)
            assert not Tree(30).refutes_below(relaxation, costs.min() + 1, run)
    assert branched


def test_a_helping_thread_changes_no_verdict():
    helped, children = 0, Tree._children

    class Watched(Tree):
        def _children(self, *given):
            nonlocal helped
            helped += threading.current_thread() is not threading.main_thread()
            return children(self, *given)

    def help(part):
        while not part.until(done).stopped:
            tree.help(part, 1)
            time.sleep(0.001)

    for relaxation, counts, costs in map(listed, range(8)):
        for above in (0, 1) * bool(len(counts)):
            relaxation.solve(run := Known())
            tree, done = Watched(200 - 170 * above), threading.Event()
            (helper := threading.Thread(target=help, args=[run])).start()
            try:
                assert tree.refutes_below(relaxation, costs.min() + above, run) == (not above)
            finally:
                done.set()
                helper.join()
    assert helped


def test_a_node_that_a_helper_drops_leaves_no_proof():
    class Dropping(Tree):
        def _children(self, node, depth, frontier, run):
            if run is helper:
                raise Stopped
            if not depth:
                return node, node
            with pytest.raises(Stopped):
                self.help(helper, 1)
            return ()

    helper = Known()
    assert not Dropping().refutes_below(listed(2)[0], 5, Known())


def test_every_solution_is_in_one_branch():
    for seed in range(8):
        relaxation, counts, _ = listed(seed)
        for zone in (
            Zone(np.array([1, 2]), np.array([3.0, 2.0])),
            Zone(np.array([0, 9]), np.r_[0, 1.1], True),
        ):
            if seed % 2 or not zone.is_ruled:
                homes = np.zeros(len(counts), int)
                for rows in (child.table for child in relaxation.branch(zone, np.full(9, seed / 10))):
                    met = rows.matrix() @ counts[:, rows.upper > 0].T >= rows.row_lower[:, None]
                    homes += met.all(axis=0) & (counts <= rows.upper).all(axis=1)
                assert (homes == 1).all()


@pytest.mark.parametrize("cost", [np.arange(1, 10) * 1000, np.linspace(1, 2, 9)])
def test_the_tree_deepens_to_the_optimum_in_any_units(cost):
    relaxation, _, costs = listed(2, cost)
    tighten(relaxation, run := Known(1.2 * costs.max(), cost.dtype.kind == "i"), 2)
    Tree(300).deepen(relaxation, run)
    assert 0.99 * costs.min() <= relaxation.bound <= costs.min()


def test_a_plan_found_during_the_tree_lowers_what_it_proves(monkeypatch):
    relaxation, _, costs = listed(2)
    run, refutes_below = Known(best := costs.min() + 5), Tree.refutes_below
    relaxation.solve(run)

    def interrupted(tree, *given):
        run.objective = costs.min()
        return refutes_below(tree, *given)

    monkeypatch.setattr(Tree, "refutes_below", interrupted)
    monkeypatch.setattr(relaxation, "next_bound", lambda _: best if run.objective == best else 0)
    Tree().deepen(relaxation, run)
    assert relaxation.bound == costs.min()


def test_multipliers_stay_finite_where_no_solution_is_left():
    relaxation = SplitRelaxation(Cover.of(np.full((1, 2), 0.2)), on_line(np.zeros((2, 1))), run := Known())
    _, fewer = relaxation.branch(Zone(np.array([0]), np.array([9.0])), np.array([2, 2.5]))
    for _ in range(60):
        fewer.solve(run)
    assert np.isfinite(fewer.lp.x).all() and 0 < fewer.lp.multipliers.max() < 1e15


def test_a_branch_counts_devices_that_a_cell_has_no_use_for():
    relaxation = SplitRelaxation(Cover.of(np.ones((1, 1))), on_line(np.zeros((1, 1))), run := Known())
    relaxation.domain = replace(relaxation.domain, is_listed=False)
    more, _ = relaxation.branch(Zone(np.array([0]), np.array([1.0])), np.array([2.5]))
    more._substitute(np.array([0]), Cover.of(np.full((1, 2), 0.9)), np.zeros(2, int), run)
    assert more.table.upper.tolist() == [0, 3, 3]


def test_the_dense_simplex_agrees_with_highs():
    solve = numba.njit(lambda tableau, cutoff: maximise(tableau, 12, cutoff))
    for rng in map(np.random.default_rng, range(5)):
        matrix, limits, objective = rng.uniform(-0.5, 1, (12, 9)), 2 * rng.random(12), rng.random(9)
        best = -linprog(-objective, matrix, limits, bounds=(0, 1)).fun
        for cutoff in (best / 2, np.inf):
            tableau = Tableau.of(12)
            tableau.matrix[:13, :9], tableau.limits[:12] = np.vstack([matrix, -objective]), limits
            assert solve(tableau, cutoff) == (cutoff > best)
        duals = tableau.multipliers
        assert duals @ limits + np.maximum(objective - duals @ matrix, 0).sum() == pytest.approx(
            best, abs=1e-3
        )


@pytest.mark.parametrize("seed", range(8))
def test_continuous_columns_and_a_budget_keep_the_optimum_when_a_worse_plan_is_known(seed):
    matrix, places = shares(seed)
    matrix, counts = 0.7 * matrix, np.indices([3] * 9).reshape(9, -1).T
    least = np.maximum(1 - counts[counts.sum(axis=1) <= 6] @ matrix.T, 0).sum(axis=1).min()
    rows = sparse.csc_array(np.block([[np.eye(9), matrix], [np.zeros(9), np.full(9, -1 / 6)]]))
    upper = np.repeat([1, 2], 9)
    cover = Cover(rows, np.repeat([1.0, 0], 9), np.r_[np.ones(9), -1], 0 * upper, upper)
    run = Known(1.03 * least, integral=False)
    tighten(relaxation := SplitRelaxation(cover, on_line(np.vstack([places] * 2)), run, continuous=9), run)
    Tree(10).deepen(relaxation, run)
    assert 0.97 * least <= relaxation.bound <= least + 1e-7


def test_multipliers_refute_only_what_is_infeasible():
    def table_for(most):
        cover = Cover(
            sparse.csc_array([[0.3], [-1 / most]]), np.ones(1), np.array([1.0, -1]), [0], np.array([9])
        )
        return SplitRelaxation(cover, on_line(np.zeros((1, 1))), Known()).table

    assert is_refuted(table_for(3), np.array([1, 0.95]))
    assert not is_refuted(table_for(4), np.array([1, 1.2]))
    assert not is_refuted(table_for(4), np.array([5e-324, 0]))  # its product with 0.3 underflows
