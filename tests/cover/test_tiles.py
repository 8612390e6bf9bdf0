"""Cuts on three rows, and the bound of a large cover from its tiles."""

from itertools import product

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint, milp

import optdeploy
from optdeploy.core import Run
from optdeploy.cover import Cover, Relaxation
from optdeploy.cover.proof.tiles import tighten
from optdeploy.cover.proof.triples import Needs, broken_triples, cuts_on
from tests.soundness.thresholds import forcing


def triple_cuts(matrix, need, x):
    return cuts_on(matrix, Needs.of(need), broken_triples(matrix, Needs.of(need), x, 0))


def least_cost(cover, integer):
    rows = LinearConstraint(cover.matrix, cover.need)
    return milp(cover.cost, constraints=rows, integrality=integer, bounds=(0, cover.upper)).fun


def raised(cover, entries):
    """The bound before and after."""
    run, gains = Run(optdeploy.generate("indoor", points=1)), []
    (relaxation := Relaxation(cover)).improve(run, 2000)
    with forcing({"cover.proof.tiles:TILE_ENTRIES": entries}):
        tighten(relaxation, np.arange(cover.shape[0]), run, gains.append)
    return relaxation.bound, relaxation.bound + gains[-1]


def test_a_triangle_needs_two_of_its_sides():
    cuts, sides = triple_cuts(sparse.csc_array(1 - np.eye(3)), np.ones(3), np.full(3, 0.5))
    assert (cuts.toarray().tolist(), sides.tolist()) == ([[1, 1, 1]], [2])


@pytest.mark.parametrize("seed", range(5))
def test_no_cut_removes_a_cover(seed):
    rng = np.random.default_rng(seed)
    matrix, need = 1.0 * (rng.random((12, 7)) < 0.45), rng.integers(1, 4, 12)
    cuts, sides = triple_cuts(sparse.csc_array(matrix), need, x := rng.random(7))
    counts = np.array(list(product(range(4), repeat=7))).T
    covers = counts[:, (matrix @ counts >= need[:, None])[matrix.any(axis=1)].all(axis=0)]
    assert len(sides) and (cuts @ x < sides).all()
    assert (cuts @ covers >= sides[:, None]).all()


@pytest.mark.parametrize(("seed", "entries"), list(product(range(3), (150, 600, 10**6))))
def test_the_tiles_bounds_add_up(seed, entries):
    """Rows and columns lie on a ring, with mixed costs, needs and limits."""
    rng = np.random.default_rng(seed)
    rows = (np.arange(240)[:, None] // 3 + rng.integers(-3, 4, (240, 3))) % 80
    matrix = sparse.csc_array((np.ones(720), (rows.ravel(), np.arange(240).repeat(3))), (80, 240)) > 0
    cover = Cover.of(
        matrix, rng.uniform(1, 1.5, 240), rng.choice([1, 1, 1, 2], 80), 0, rng.integers(1, 3, 240)
    )
    before, after = raised(cover, entries)
    assert before < after <= least_cost(cover, 1) + 1e-9
    assert after > least_cost(cover, 0) or entries < 600


def test_separate_triangles_are_solved():
    triangles = Cover.of(sparse.block_diag([sparse.csr_array(1 - np.eye(3))] * 20))
    assert raised(triangles, 30) == pytest.approx((30, 40), rel=2e-3)
