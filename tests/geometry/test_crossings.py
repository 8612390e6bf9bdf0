"""The plane's candidates must match every position that the checker would accept."""

import itertools

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import sparse
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from optdeploy.geometry import DeviceType, crossings
from optdeploy.geometry.centring import centred
from optdeploy.geometry.crossings import plane_candidates
from optdeploy.geometry.dominance import undominated
from optdeploy.geometry.ground import Ground
from optdeploy.geometry.reach import Reach

SEEDS = st.integers(0, 10**6)


def reach_of(points, radius, area, drop=None):
    return Reach(
        points, DeviceType("charger", radius), Ground(area), np.zeros(len(points)) if drop is None else drop
    )


def sets_of(matrix):
    return {frozenset(np.flatnonzero(column)) for column in matrix.toarray().T}


def reached(points, probes, reach, drop):
    return np.hypot(cdist(points, probes), drop[:, None]) <= reach + 1e-7


@given(SEEDS, st.booleans(), st.booleans(), st.sampled_from([(0, 0, 8, 8), (2, 3, 5, 6), (1, 4, 7, 4)]))
def test_every_position_is_matched_by_a_candidate(seed, lattice, ceiling, area):
    rng = np.random.default_rng(seed)
    points = rng.integers(0, 9, (12, 2)).astype(float) if lattice else rng.uniform(0, 8, (12, 2))
    drop = rng.choice([0, 1.5, 2, 2.5], 12) * ceiling
    xy, matrix = plane_candidates(reach_of(points, 2.5, area, drop))
    assert ((xy >= area[:2]) & (xy <= area[2:])).all()
    assert (matrix.toarray() == reached(points, xy, 2.5, drop)).all()
    # A lattice of probes hits the tangent points and triple crossings of lattice points exactly.
    probes = np.array(
        list(itertools.product(*(np.arange(area[k], area[k + 2] + 0.01, 0.125) for k in (0, 1))))
    )
    found = sets_of(matrix)
    for wanted in sets_of(sparse.csc_array(reached(points, probes, 2.5, drop))) - {frozenset()}:
        assert any(wanted <= candidate for candidate in found)
    assert not any(a < b for a in found for b in found)
    assert len(found) == len(xy)


@pytest.mark.parametrize("shift", [0, 5e6])
@pytest.mark.parametrize(("excess", "together"), [(0, True), (1.5e-7, True), (2.5e-7, False)])
def test_circles_that_touch_within_the_tolerance_overlap(shift, excess, together):
    points = np.array([[0, 0], [0.6, 0.8]]) * (10 + excess) + shift
    xy, _ = plane_candidates(reach_of(points, 5, (shift, shift, shift + 10, shift + 10)))
    assert len(xy) == (1 if together else 2)


def test_batches_change_nothing(monkeypatch):
    points = np.random.default_rng(0).uniform(0, 20, (120, 2))
    whole = sets_of(plane_candidates(reach_of(points, 2, (0, 0, 20, 20)))[1])
    monkeypatch.setattr(crossings, "PAIRS_PER_BATCH", 100)
    assert sets_of(plane_candidates(reach_of(points, 2, (0, 0, 20, 20)))[1]) == whole


@given(SEEDS)
def test_only_columns_with_a_replacement_are_dropped(seed):
    rng = np.random.default_rng(seed)
    dense, cost, may = rng.random((5, 14)) < 0.5, rng.integers(1, 4, 14).astype(float), rng.random(14) < 0.7
    kept = undominated(sparse.csc_array(dense), cost, may)
    for j in range(14):
        replaced = any(
            may[k] and cost[k] <= cost[j] and (dense[:, k] >= dense[:, j]).all() for k in kept if k != j
        )
        assert (j in kept) == (dense[:, j].any() and not replaced)


@given(SEEDS)
def test_centring_reaches_the_smallest_worst_distance(seed):
    rng = np.random.default_rng(seed)
    points, drop = rng.uniform(0, 8, (7, 2)), rng.uniform(0, 3, 7)

    def worst(xy):
        return (((points - xy) ** 2).sum(axis=1) + drop**2).max()

    moved = centred(
        reach_of(points, 9, (0, 0, 8, 8), drop), np.zeros((1, 2)), sparse.csc_array(np.ones((7, 1)))
    )[0]
    assert worst(moved) <= minimize(worst, moved + 0.1, method="Nelder-Mead", tol=1e-10).fun + 1e-7
