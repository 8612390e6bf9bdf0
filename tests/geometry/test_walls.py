"""Losses, least losses and allowed places: the methods' kernels, the checkers and the plain rules agree."""

import numpy as np
import pytest

import optdeploy
from optdeploy.geometry import Cells, Reach, ground_of, ways_of
from optdeploy.geometry.checking import losses, misplaced, tour_length
from optdeploy.geometry.shadows import least_losses
from optdeploy.placement import feasible_positions
from optdeploy.placement.search.floor import Floor, allows, weaken
from tests.soundness import draws, floors

SEEDS = range(40)


def loaded(walls, points=((0, 0),), area=(-20, -20, 20, 20), clearance=0.05, **plan):
    parameters = {"reach": 5, "clearance": clearance}
    document = {"problem": "charger-cover", "parameters": parameters, "area": list(area), "walls": walls}
    return optdeploy.load({**document, "points": [list(point) for point in points], **plan})


def drawn(seed):
    """A soundness test's floor, whose walls graze the paths between points, and more walls for the tree."""
    rng = np.random.default_rng(seed)
    doc = draws.KINDS["range_cover_on_a_floor"](rng, 1)
    marks = np.array([(point["x"], point["y"]) for point in doc["points"]])
    doc["walls"] += [{"loss": 2.0, **wall} for _ in range(seed % 8) for wall in draws.wall(rng, marks)]
    doc.pop("sites", None)
    return doc, optdeploy.load(doc), marks, rng


def both_losses(instance, start, end):
    start, end = np.array([start], float), np.array([end], float)
    ours = ground_of(instance).walls().losses(start, end)[0]
    assert losses(instance.floor, start, end)[0] == pytest.approx(ours)
    return ours


LINE = [{"line": [[2, -1], [2, 0], [2, 1]], "loss": 3}]
SOLID = [{"solid": [[[2, -1], [3, -1], [3, 1], [2, 1]]], "loss": 3}]


@pytest.mark.parametrize(
    ("walls", "start", "end", "loss"),
    [
        (LINE, (0, 0.5), (4, 0.5), 3),
        (LINE, (0, 0), (4, 0), 6),  # through the joint of two segments
        (LINE, (0, 0), (4, 2), 3),  # grazing an end
        (LINE, (0, 0), (4, 2.000001), 0),
        (LINE, (2, 0.5), (2, 3), 3),  # along it
        (LINE, (2, 2), (2, 3), 0),  # in line with it
        (LINE, (2, 0.5), (2, 0.5), 3),
        (SOLID, (0, 0), (4, 0), 3),
        (SOLID, (0, 0), (2.5, 0), 1.5),
        (SOLID, (0, 1), (4, 1), 4.5),  # along a face, and past both of its ends
    ],
)
def test_touching_is_crossing(walls, start, end, loss):
    assert both_losses(loaded(walls), start, end) == pytest.approx(loss)


@pytest.mark.parametrize("seed", SEEDS)
def test_three_accounts_agree_on_losses_and_places(seed):
    doc, instance, marks, rng = drawn(seed)
    xy = np.vstack([rng.integers(0, 49, (300, 2)) / 4, floors.straining_positions(doc, marks, rng)[-300:]])
    expected = np.minimum(floors.losses(doc, marks, xy), 1000).ravel()
    starts, ends = marks.repeat(len(xy), axis=0), np.tile(xy, (len(marks), 1))
    assert np.minimum(losses(instance.floor, starts, ends), 1000) == pytest.approx(expected)
    if walls := ground_of(instance).walls():
        assert np.minimum(walls.losses(starts, ends), 1000) == pytest.approx(expected)
    xy = xy[ground_of(instance).bare.holds(xy)]
    allowed = ground_of(instance).holds(xy)
    assert list(misplaced(instance, xy)) == np.flatnonzero(~allowed).tolist()
    assert (allowed >= floors.allowed(doc, xy)).all()
    assert (allowed == floors.allowed(doc, xy))[:250].all()  # on the lattice, no tolerance comes into it


@pytest.mark.parametrize("seed", SEEDS)
def test_no_position_beats_its_cell(seed):
    doc, instance, marks, rng = drawn(seed)
    xy, ground = floors.straining_positions(doc, marks, rng), ground_of(instance)
    size = 10 ** rng.uniform(-7, 0.7, (len(xy), 1)) * rng.choice([0, 0.3, 1, 1], (len(xy), 2))
    low = xy - size * rng.choice([0, 0.4, 1], (len(xy), 2))
    high = np.maximum(low + size, xy)
    assert ground.may_hold(low, high).all()
    for point in marks if ground.walls() else ():
        least = least_losses(ground.walls(), np.tile(point, (len(xy), 1)), Cells(low, high))
        assert (np.minimum(least, 1000) <= floors.losses(doc, point[None], xy)[0] + 1e-12).all()


@pytest.mark.parametrize("seed", SEEDS[:16])
def test_every_position_has_a_piece_that_it_does_not_beat(seed):
    doc, instance, marks, rng = drawn(seed)
    xy, ground = floors.straining_positions(doc, marks, rng), ground_of(instance)
    size = 10 ** rng.uniform(-2.5, 0.7, (len(xy), 1)) * rng.choice([0.3, 1], (len(xy), 2))
    low = xy - size * rng.choice([0, 0.4, 1], (len(xy), 2))
    pieces, cell = Cells(low, np.maximum(low + size, xy)), np.arange(len(xy))
    for _ in range(3):
        pieces, source = ground.pieces(pieces.quarters())
        own = pieces.nearest(xy[(cell := cell[source // 4])]) == 0
        pieces, cell = pieces[own], cell[own]
        assert len(np.unique(cell)) == len(xy)
        for point in marks if ground.walls() else ():
            least = least_losses(ground.walls(), np.tile(point, (len(cell), 1)), pieces)
            assert (np.minimum(least, 1000) <= floors.losses(doc, point[None], xy[cell])[0] + 1e-12).all()
            assert (pieces.nearest(point) <= np.hypot(*(xy[cell] - point).T) + 1e-12).all()


def test_a_cell_is_cut_along_a_wall_but_not_across_a_door():
    faces = [
        [(3.9 + y / 4, y), (4.2 + y / 4, y), (5.2 + y / 4, y + 4), (4.9 + y / 4, y + 4)] for y in (-4, 0)
    ]
    ground = ground_of(loaded([{"solid": [ring], "loss": 6} for ring in faces]))
    pieces, cell = ground.pieces(Cells(np.array([(3.0, -1), (4, 3)]), np.array([(5.0, 1), (6, 5)])))
    assert cell.tolist() == [0, 0, 1]
    least = least_losses(ground.walls(), np.array([(0.0, 0.1)] * 3), pieces)
    assert sorted(least[:2]) == pytest.approx([0, 6], abs=1e-8)
    assert max(pieces.nearest(np.array([0, 1.05]))[:2]) == pytest.approx(
        4.4625 / 1.0625**0.5 + 0.05, abs=1e-3
    )


@pytest.mark.parametrize("seed", SEEDS[:16])
def test_the_free_search_agrees_on_losses_and_places(seed):
    doc, instance, marks, rng = drawn(seed)
    reach, xy = Reach.of(instance).changed(reach=30), floors.straining_positions(doc, marks, rng)[-100:]
    floor, rows = Floor.of(reach, marks), np.arange(len(marks), dtype=np.uint32)
    for (x, y), loss in zip(xy, floors.losses(doc, marks, xy).T, strict=True):
        weaken(floor, marks, x, y, rows, passed := np.ones(len(marks)), len(marks) * bool(len(floor.start)))
        assert passed == pytest.approx(10 ** (-0.1 * loss), rel=1e-12, abs=1e-50)
    xy = rng.uniform(*np.reshape(reach.ground.box, (2, 2)), (300, 2))
    assert [allows(floor, x, y) for x, y in xy] == floors.allowed(doc, xy).tolist()


@pytest.mark.parametrize(
    ("walls", "least"),
    [
        (LINE, 3),  # no path leaks through the joint
        (SOLID, 3),
        ([{"line": [[2, -1], [2, 0]], "loss": 1}, {"line": [[3, 0], [3, 1]], "loss": 5}], 1),
        ([{"line": [[2, -1], [2, -1e-6]]}, {"line": [[2, 1e-6], [2, 1]]}], 0),  # a slit
        ([{"line": [[4.5, -3], [4.5, 3]], "loss": 3}], 0),  # through the cell
        ([{"line": [[6, -3], [6, 3]], "loss": 3}], 0),
    ],
)
def test_a_cell_is_credited_with_its_least_loss_and_no_less(walls, least):
    cell = Cells(np.array([[4.0, -0.5]]), np.array([[5.0, 0.5]]))
    found = least_losses(ground_of(loaded(walls)).walls(), np.zeros((1, 2)), cell)
    assert found[0] == pytest.approx(least, abs=1e-8)


def test_the_seam_between_two_zones_is_no_place_to_stand():
    zones = [[draws.rectangle(np.array(corner), (2, 2))] for corner in ((0, 0), (2, 0))]
    faults = misplaced(loaded([], keep_out=zones), np.array([(2.0, 1.0), (4.0, 1.0), (5.0, 1.0)]))
    assert list(faults) == [0] and "keep-out zone" in faults[0]


def test_a_feasible_position_is_found_through_a_slit_and_ruled_out_without_one():
    def closet(slit):
        line = [[1, slit], [1, 1], [-1, 1], [-1, -1], [1, -1], [1, -slit]]
        return Reach.of(
            loaded([{"line": line}], keep_out=[[draws.rectangle(np.array((-2, -2)), (4, 4))]])
        ).changed(reach=5, signal="sight")

    found = feasible_positions(reach := closet(0.001))
    assert len(reach.pairs(found.xy).point) == 1 and found.xy[0, 0] >= 2
    assert feasible_positions(closet(0)).unreachable.all()


@pytest.mark.parametrize("seed", SEEDS[:20])
def test_ways_are_the_shortest(seed):
    doc, instance, marks, _ = drawn(8 * seed + seed % 3)
    xy = marks[~floors.touches(doc, marks, marks).any(axis=2).diagonal()]
    expected = floors.ways(doc, xy)
    assert ways_of(instance).matrix(xy) == pytest.approx(expected, abs=1e-9)
    for row in np.flatnonzero(np.isfinite(expected[:1].ravel())):
        assert tour_length(instance, xy[0], xy[[row]]) == pytest.approx(2 * expected[0, row], abs=1e-9)
        assert ways_of(instance).lengths_from(xy[0], xy)[row] == pytest.approx(expected[0, row], abs=1e-9)
