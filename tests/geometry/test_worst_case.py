"""The methods' worst case under a tolerance, against sampled mountings."""

import numpy as np
import pytest

import optdeploy
from optdeploy.geometry import Cells, Spots
from optdeploy.geometry.beams import Arcs
from optdeploy.geometry.checking import losses, pattern_loss
from optdeploy.placement import Domain, coefficients, model_of

SMOOTH = {"beam": 70, "pattern": "smooth", "tilt": 25, "aim_tolerance": 4}
TOLERANCE = 0.3


def room(rng, **parameters):
    """Its walls do not meet, so that samples come near every worst case."""
    middles = np.indices((3, 3)).reshape(2, -1).T * 2.0 + 1
    halves = rng.uniform(-0.65, 0.65, middles.shape)
    document = {
        "problem": "charger-cover",
        "area": [0, 0, 6, 6],
        "parameters": {"reach": 7, "ceiling": 1.5, "tolerance": TOLERANCE, **parameters},
        "points": [{"x": x, "y": y} for x, y in rng.uniform(0, 6, (6, 2)).tolist()],
        "walls": [
            {"line": [[*(m - h)], [*(m + h)]], "loss": 2} for m, h in zip(middles, halves, strict=True)
        ],
    }
    return optdeploy.load(document, columns={"x": "x", "y": "y"})


def sampled_worst(instance, xy, heading, rng):
    """For each point, the longest distance, stretched by the losses."""
    step = TOLERANCE * np.minimum(1.3 * rng.random(600), 1) * np.exp(2j * np.pi * rng.random(600))
    moved = xy + np.c_[step.real, step.imag]
    moved = moved[losses(instance.floor, np.tile(xy, (len(moved), 1)), moved) == 0]
    points, moved = instance.points.xy.repeat(len(moved), axis=0), np.tile(moved, (len(instance.points), 1))
    loss = losses(instance.floor, points, moved)
    if instance.parameters.beam:
        loss += np.max([pattern_loss(points - moved, 1.5, heading + by, 70, 25) for by in (-4, 4)], axis=0)
    length = np.sqrt(((points - moved) ** 2).sum(axis=1) + 1.5**2) * 10 ** (loss / 20)
    return length.reshape(len(instance.points), -1).max(axis=1)


@pytest.mark.parametrize("parameters", [{}, SMOOTH])
def test_no_mounting_is_worse_and_some_is_nearly_as_bad(parameters):
    rng, ratios = np.random.default_rng(1), []
    instance = room(rng, **parameters | {"reach": 1000})
    reach = model_of(instance).reach
    for xy in reach.ground.allowed(rng.uniform(0, 6, (12, 2))):
        heading = rng.uniform(0, 360)
        spots = Spots(xy[None], *np.ones((3, 1)), heading=np.array([heading]))
        pairs = reach.served(spots)
        ratios += [*pairs.distance / sampled_worst(instance, xy, heading, rng)[pairs.point]]
    assert len(ratios) > 50
    assert min(ratios) > 1 - 1e-9
    assert np.quantile(ratios, 0.9) < 1.02


@pytest.mark.parametrize("parameters", [{}, SMOOTH, SMOOTH | {"mount": "wall"}, {"beam": 90}])
def test_a_cell_has_a_column_for_whatever_its_positions_serve(parameters):
    rng = np.random.default_rng(2)
    reach = model_of(room(rng, **parameters)).reach
    xy = reach.ground.allowed(rng.uniform(0, 6, (150, 2)))
    size = 10 ** rng.uniform(-5, -0.3, (len(xy), 1))
    low = xy - size * rng.random(xy.shape)
    at = coefficients(reach, Domain.of_spots(reach.ground, Spots.at(xy)))
    around = coefficients(reach, Domain.of_cells(reach.ground, Cells(low, low + size)))
    missing = at.matrix().toarray().T @ (1 - around.matrix().toarray())
    holds = (missing == 0) & (at.cell[:, None] == around.cell)
    assert at.matrix().nnz > 100
    assert holds.any(axis=1)[at.matrix().sum(axis=0) > 0].all()
    # The finest cells overrate nothing, or splitting would never end.
    fine = np.flatnonzero(size[around.cell, 0] < 1e-4)
    assert (
        len(fine)
        and (holds & (at.matrix().sum(axis=0)[:, None] == around.matrix().sum(axis=0)))
        .any(axis=0)[fine]
        .all()
    )


def test_the_listed_headings_serve_what_their_columns_say():
    rng = np.random.default_rng(3)
    reach = model_of(room(rng, **SMOOTH)).reach
    found = coefficients(
        reach, Domain.of_spots(reach.ground, Spots.at(reach.ground.allowed(rng.uniform(0, 6, (200, 2)))))
    )
    assert found.matrix().nnz > 200
    assert (reach.served(found.columns.spots).matrix() != found.matrix()).nnz == 0


def test_two_arcs_can_have_two_in_common():
    rows, common = Arcs(np.array([350.0, 0, 10]), np.array([200.0, 360, 20])).within(
        Arcs(np.full(3, 180.0), np.full(3, 180.0))
    )
    assert sorted(zip(rows, *common, strict=True)) == [(0, 180, 10), (0, 350, 10), (1, 180, 180)]


def test_a_point_in_line_with_a_wall_is_not_underrated():
    """Only paths along the wall touch all three segments, so no mounting beside them may have that loss."""
    corner = [{"line": line, "loss": 6} for line in ([(6, 7.5), (7, 7.5)], [(6, 10.5), (7, 10.5)])]
    document = {
        "problem": "charger-cover",
        "area": [0, 0, 12, 12],
        "parameters": {"reach": 1000, "ceiling": 3, "tolerance": 0.2},
        "points": [{"x": 6, "y": 2}],
        "walls": [*corner, {"line": [(6, 7.5), (6, 10.5)], "loss": 6}],
    }
    reach = model_of(optdeploy.load(document, columns={"x": "x", "y": "y"})).reach
    along_the_wall = np.sqrt((8.56 + np.sqrt(0.2**2 - 0.18**2)) ** 2 + 3**2) * 10 ** (18 / 20)
    distance = reach.pairs(np.array([(6.18, 10.56)])).distance
    assert along_the_wall * (1 - 1e-9) < distance[0] < along_the_wall * (1 + 4e-8)
