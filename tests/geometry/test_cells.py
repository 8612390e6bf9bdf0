"""A cell's best case bounds every position in it, and splitting loses no position."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from optdeploy.geometry import Cells, Reach, Region, best_case, tiling, worst_case

BOX = 0.0, 0.0, 40.0, 30.0


def reach_to(rng, origin=0.0):
    """Some of the points lie outside the area."""
    points = origin + rng.uniform((-3, -3), (43, 33), (25, 2))
    return Reach(points, 6.0, Region(tuple(origin + side for side in BOX)), rng.uniform(0, 3, 25))


def lengths(reach, xy):
    return np.hypot(cdist(reach.points, xy), reach.drop[:, None])


def dense(pairs):
    distance = np.full(pairs.shape, np.inf)
    distance[pairs.point, pairs.spot] = pairs.distance
    return distance


@pytest.mark.parametrize("origin", [0.0, 5e6])
@pytest.mark.parametrize("seed", range(4))
def test_some_cell_is_as_good_as_any_position(seed, origin):
    rng = np.random.default_rng(seed)
    reach = reach_to(rng, origin)
    cells = tiling(reach, lambda cells: cells.sides > 4)
    for _ in range(3):
        cells = cells.split(rng.random(len(cells)) < 0.3)
    best = dense(best_case(reach, cells))
    for own in lengths(reach, origin + rng.uniform(BOX[:2], BOX[2:], (300, 2))).T:
        reached = own <= reach.radius
        assert (best[reached] <= own[reached, None] + 1e-9).all(axis=0).any()


def test_positions_in_a_cell_lie_between_its_best_and_worst_case():
    rng = np.random.default_rng(0)
    cells = tiling(reach := reach_to(rng), lambda cells: cells.sides > 2)
    best, worst = dense(best_case(reach, cells)), dense(worst_case(reach, cells))
    inside = lengths(reach, rng.uniform(cells.low, cells.high))
    inside[inside > reach.radius] = np.inf
    assert np.isfinite(worst).any() and (best < worst).any()
    assert (best <= inside).all() and (inside <= worst).all()


def test_quarters_fill_their_cell_exactly():
    whole = Cells(np.array([[0.1, 1e7 / 3]]), np.array([[0.7, 1e7 / 3 + 0.5]]))
    parts = whole.quarters()
    for axis in (0, 1):
        low, high = np.unique(parts.low[:, axis]), np.unique(parts.high[:, axis])
        assert [*low, whole.high[0, axis]] == [whole.low[0, axis], *high]
    assert len(np.unique(parts.low, axis=0)) == 4


def test_tiling_ends_where_floating_point_does():
    reach = Reach(np.array([[1e9, 1e9], [1e9 + 1e-5, 1e9]]), 1.0, Region((0, 0, 2e9, 2e9)), np.zeros(2))
    assert not tiling(reach, lambda cells: np.ones(len(cells), bool)).divisible.any()
