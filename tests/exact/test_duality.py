"""Any multipliers give a valid bound, and the first-order method finds good ones."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

import optdeploy
from optdeploy.exact import Iterate, Program, dual_bound, epochs


def drawn(seed, signs):
    """A feasible LP and its optimum."""
    rng = np.random.default_rng(seed)
    matrix = rng.uniform(-0.5 * signs, 1, (12, 30)) * (rng.random((12, 30)) < 0.4)
    cost, upper = rng.uniform(1, 3, 30), rng.integers(1, 3, 30).astype(float)
    need = matrix @ (upper * rng.random(30) / 2)
    optimum = linprog(cost, -matrix, -need, bounds=[(0, most) for most in upper]).fun
    return Program(sparse.csc_array(matrix), cost, need, upper), optimum, rng


@pytest.mark.parametrize("signs", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_any_multipliers_give_a_bound(seed, signs):
    program, optimum, rng = drawn(seed, signs)
    for scale in (1e-3, 1, 1e9):
        multipliers = scale * rng.normal(0.5, 1, 12)
        assert -np.inf < dual_bound(program, multipliers).value <= optimum
        multipliers[:2] = np.nan, np.inf
        assert -np.inf < dual_bound(program, multipliers).value <= optimum
        assert signs or 0 <= program.covering_bound(scale * rng.random(12)) <= optimum


@pytest.mark.parametrize("signs", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_the_first_order_method_nears_the_optimum(seed, signs):
    program, optimum, _ = drawn(seed, signs)
    run = optdeploy.Run(optdeploy.generate("indoor", points=1))
    *_, last = epochs(program, Iterate(np.zeros(30), np.zeros(12), 1.0), 2000, run)
    assert optimum * (1 - 1e-4) <= dual_bound(program, last.multipliers).value <= optimum * (1 + 1e-9)
