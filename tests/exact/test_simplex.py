import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

import optdeploy
from optdeploy.core import Run
from optdeploy.exact import Simplex


@pytest.fixture
def run():
    data = {"scores": [0], "coordinates": [[0, 0]]}
    return Run(optdeploy.load({"problem": "orienteering", "parameters": {"budget": 1}, "data": data}))


def covering(seed, height=30, width=50):
    rng = np.random.default_rng(seed)
    matrix, cost = rng.random((height, width)) * (rng.random((height, width)) < 0.4), rng.uniform(1, 2, width)
    lp = Simplex()
    lp.add_columns(cost, 0, 1)
    lp.add_rows(sparse.csr_array(matrix), 1)
    return lp, matrix, cost


def optimum(matrix, cost, rhs=1.0, upper=1.0):
    bounds = np.column_stack([0 * cost, upper + 0 * cost])
    return linprog(cost, -matrix, -rhs * np.ones(len(matrix)), bounds=bounds).fun


@pytest.mark.parametrize("seed", range(3))
def test_every_change_reaches_the_solver(seed, run):
    lp, matrix, cost = covering(seed)
    rhs, upper = np.ones(30), np.ones(50)

    def check():
        assert lp.shape == matrix.shape
        assert lp.solve(run) == "optimal"
        proven = lp.multipliers @ rhs + np.minimum(cost - lp.multipliers @ matrix, 0) @ upper
        assert [lp.objective, cost @ lp.x, proven] == pytest.approx([optimum(matrix, cost, rhs, upper)] * 3)

    check()
    upper[used := np.argsort(-lp.x)[:2]] = 0
    lp.bound_columns(used, 0, 0)
    check()
    rhs[[7, 3]] = 1.5, 2
    lp.bound_rows(np.array([7, 3]), [1.5, 2])
    check()
    lp.add_columns(np.array([0.5]), 0, 1, new := np.full((30, 1), 0.3))
    matrix, cost, upper = np.c_[matrix, new], np.r_[cost, 0.5], np.r_[upper, 1]
    check()
    lp.drop_rows(np.array([9, 3]))
    lp.drop_columns(np.array([50, 4]))
    matrix, rhs = np.delete(np.delete(matrix, [3, 9], 0), [4, 50], 1), np.delete(rhs, [3, 9])
    cost, upper = np.delete(cost, [4, 50]), np.delete(upper, [4, 50])
    check()


def test_an_infeasible_lp_gives_a_ray_that_proves_it(run):
    lp, matrix, _ = covering(0)
    lp.add_rows(sparse.csr_array(-np.ones((1, 50))), -1)
    assert lp.solve(run) == "infeasible"
    ray = np.maximum(lp.multipliers, 0)
    assert ray @ np.r_[np.ones(30), -1] > np.maximum(ray @ np.r_[matrix, -np.ones((1, 50))], 0).sum()


def test_a_basis_is_resumed_even_after_columns_were_added(run):
    lp, matrix, cost = covering(1)
    lp.solve(run)
    basis, used = lp.basis, np.flatnonzero(lp.x > 0)
    lp.bound_columns(used, 0, 0)
    lp.solve(run)
    lp.bound_columns(used, 0, 1)
    lp.add_columns(np.array([99.0]), 0, 1, np.ones((30, 1)))
    lp.basis = basis
    lp.solve(run, pivots=1)
    assert lp.objective == pytest.approx(optimum(matrix, cost))


def test_the_basic_rows_and_columns_are_those_off_their_bounds(run):
    lp, matrix, _ = covering(2)
    assert not np.concatenate(lp.basic()).any()
    lp.solve(run)
    rows, columns = lp.basic()
    assert (rows == (matrix @ lp.x > 1 + 1e-9)).all()
    assert (columns == (lp.x % 1 > 1e-9)).all()


def test_a_limit_on_pivots_or_on_the_objective_leaves_it_unfinished(run):
    lp, matrix, cost = covering(3)
    assert lp.solve(run, pivots=2) == "unfinished"
    lp.stop_above(limit := 0.8 * optimum(matrix, cost))
    assert lp.solve(run) == "unfinished"
    assert lp.objective > limit
    lp.stop_above(np.inf)
    assert lp.solve(run) == "optimal"


def test_a_cancelled_run_ends_the_solve_after_one_burst(run, monkeypatch):
    monkeypatch.setattr("optdeploy.exact.simplex.BURST", 0)
    lp, matrix, cost = covering(4, 200, 300)
    run.cancel()
    assert lp.solve(run) == "unfinished"
    assert lp.solve(Run(run.record.instance)) == "optimal"
    assert lp.objective == pytest.approx(optimum(matrix, cost))


def test_an_unknown_option_is_refused():
    with pytest.raises(ValueError, match="simplex_stratagem"):
        Simplex(simplex_stratagem=1)
