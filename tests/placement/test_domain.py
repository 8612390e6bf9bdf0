"""A cell's best case bounds every position in it, and splitting loses no position."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import optdeploy
from optdeploy.core import Run
from optdeploy.geometry import Cells, DeviceType, Ground, Reach, Spots
from optdeploy.placement import Domain, coefficients, model_of, refine

BOX = 0.0, 0.0, 40.0, 30.0


def reach_to(rng, origin=0.0):
    """Some of the points lie outside the area."""
    points = origin + rng.uniform((-3, -3), (43, 33), (25, 2))
    return Reach(
        points,
        DeviceType("charger", 6.0),
        Ground(tuple(origin + side for side in BOX)),
        rng.uniform(0, 3, 25),
    )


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
    cells = Domain.tiling(reach, lambda cells: cells.sides > 4)
    for _ in range(3):
        cells = cells.split(np.flatnonzero(rng.random(len(cells)) < 0.3))
    best = dense(coefficients(reach, cells).pairs)
    for own in lengths(reach, origin + rng.uniform(BOX[:2], BOX[2:], (300, 2))).T:
        reached = own <= reach.radius
        assert (best[reached] <= own[reached, None] + 1e-9).all(axis=0).any()


def test_positions_in_a_cell_lie_between_its_best_and_worst_case():
    rng = np.random.default_rng(0)
    cells = Domain.tiling(reach := reach_to(rng), lambda cells: cells.sides > 2)
    best, worst = dense(coefficients(reach, cells).pairs), dense(coefficients(reach, cells, "least").pairs)
    inside = lengths(reach, rng.uniform(cells.cells.low, cells.cells.high))
    inside[inside > reach.radius] = np.inf
    assert np.isfinite(worst).any() and (best < worst).any()
    assert (best <= inside).all() and (inside <= worst).all()


@pytest.mark.parametrize("parameters", [{}, {"model": "additive", "demand": 0.001}])
def test_among_walls_a_position_lies_between_the_least_and_the_most(parameters):
    model, rng = (
        model_of(optdeploy.generate("floor", points=30, parameters=parameters)),
        np.random.default_rng(0),
    )
    domain = Domain.tiling(model.reach, lambda cells: cells.sides > 1)
    least, most = (coefficients(model.reach, domain, case).matrix().toarray() for case in ("least", "most"))
    for _ in range(5):
        spots = Spots.at(rng.uniform(domain.cells.low, domain.cells.high))
        given = coefficients(model.reach, Domain.of_spots(domain.ground, spots)).matrix().toarray()
        assert (least <= given).all() and (given <= most).all()
    assert 0.25 * most.sum() < least.sum() < most.sum()


def test_a_beam_that_may_face_any_way_is_sure_to_give_nothing():
    model = model_of(instance := optdeploy.generate("indoor", points=10, parameters={"beam": 90, "grid": 2}))
    domain = Domain.listed(instance)
    assert not coefficients(model.reach, domain, "least").matrix().nnz
    aimed = coefficients(model.reach, domain)
    assert not (coefficients(model.reach, aimed.columns, "least").matrix() != aimed.matrix()).nnz


def test_refining_ends_when_it_is_told_to_or_the_run_does():
    instance, sizes = optdeploy.generate("indoor", points=10), []
    first = Domain.tiling(Reach.of(instance), lambda cells: cells.sides > 10)

    def examine(domain):
        sizes.append(len(domain) - len(first))
        return [np.array([0]), np.array([], int), np.array([1, 2]), None][len(sizes) - 1]

    assert len(refine(first, examine, Run(instance))) == len(first) + 9 and sizes == [0, 3, 3, 9]
    assert refine(first, lambda _: np.array([0]), Run(instance, 0)) is first


def test_quarters_fill_their_cell_exactly():
    whole = Cells(np.array([[0.1, 1e7 / 3]]), np.array([[0.7, 1e7 / 3 + 0.5]]))
    parts = whole.quarters()
    for axis in (0, 1):
        low, high = np.unique(parts.low[:, axis]), np.unique(parts.high[:, axis])
        assert [*low, whole.high[0, axis]] == [whole.low[0, axis], *high]
    assert len(np.unique(parts.low, axis=0)) == 4


def test_tiling_ends_where_floating_point_does():
    reach = Reach(
        np.array([[1e9, 1e9], [1e9 + 1e-5, 1e9]]),
        DeviceType("charger", 1.0),
        Ground((0, 0, 2e9, 2e9)),
        np.zeros(2),
    )
    cells = Domain.tiling(reach, lambda cells: np.ones(len(cells), bool), box=reach.points).cells
    assert len(cells) and not cells.divisible.any()
