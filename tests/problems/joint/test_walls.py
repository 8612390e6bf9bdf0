"""On a floor, no real sensor receives more than the relaxation credits, and the walls raise the bound."""

import numpy as np
import pytest

import optdeploy
from optdeploy.geometry import Cells, Pairs
from optdeploy.geometry.checking import paths_between
from optdeploy.problems.joint.proof import Choices, RuledRelaxation, first_bound, prove, walls
from tests.soundness.floors import straining_positions

RADIO = {"gain": 0.015, "offset": 0.2316, "reach": 15}
SENSORS = {"sensing_radius": 2.5, "slots": 5, "max_active_slots": 3, "consumption": 0.012}


def document(points, barriers, area=(0, 0, 8, 6), **parameters):
    return {
        "problem": "joint",
        "area": list(area),
        "parameters": {**RADIO, **SENSORS, **parameters},
        "points": [{"x": x, "y": y} for x, y in points],
        "walls": barriers,
    }


def random_floor(rng):
    """Rooms with corners, joints, crossings and doors, a solid, and walls that run anywhere."""
    lines = [
        [(0, 3), (2, 3)],
        [(2, 3), (2.8, 3)],
        [(2.8, 3), (6, 3), (6, 1)],
        [(4, 0), (4, 3)],
        [(3.5, 2.5), (3.5, 4.5)],
        [(3.5, 5.2), (3.5, 6)],
        rng.uniform(0, 6, (3, 2)),
        rng.integers(0, 3, (2, 2)) + np.array([(0, 3), (5, 3)]),
    ]
    barriers = [{"line": np.array(line, float).tolist()} for line in lines]
    barriers.append({"solid": [[[5, 4], [7, 4], [7, 4.2], [5, 4.2]]]})
    for barrier in barriers:
        if rng.random() < 0.8:  # the others are opaque
            barrier["loss"] = float(rng.choice([0, 1, 3, 6, 15]))
    # A sensor needs so much power that no share is clipped at 1.
    given = {"consumption": 2, "reach": float(rng.choice([3, 15])), "clearance": float(rng.choice([0, 0.05]))}
    return document(rng.uniform(0.2, (7.8, 3.9), (5, 2)).tolist(), barriers, **given)


def greatest_excess(doc, rng, sampled=40):
    """Of a real share of the demand over its coefficient, as a ratio, on ever smaller cells."""
    instance = optdeploy.load(doc)
    run, parameters, points = optdeploy.Run(instance), instance.parameters, instance.points.xy
    relaxation = RuledRelaxation(instance, Choices.of(instance, run), run)
    positions = straining_positions(doc, points, rng)
    sensors, chargers = rng.choice(positions, 1000), rng.choice(positions, sampled)
    paths = paths_between(sensors, chargers, parameters.reach, floor=instance.floor, through_walls=True)
    watts = np.zeros((len(sensors), len(chargers)))
    watts[paths.point, paths.device] = parameters.law.power(paths.length) / 10 ** (paths.loss / 10)
    sight = paths_between(points, sensors, parameters.radius, floor=instance.floor)
    sees = np.zeros((len(points), len(sensors)), bool)
    sees[sight.point, sight.device] = True
    inside = np.vstack([sees, sees[relaxation._lenses].all(axis=1)])
    real = (inside[:, :, None] * watts).max(axis=1) / parameters.demands[1]
    rows, excess = relaxation.rules[: len(inside), 1], 0
    for _ in range(8):
        columns = relaxation.columns
        cells = relaxation.domain.cells[columns]
        holds = ((cells.low <= chargers[:, None]) & (chargers[:, None] <= cells.high)).all(axis=2)
        charger, cell = np.nonzero(holds & cells.divisible)
        credited = relaxation.table.matrix()[rows].toarray()[:, cell]
        excess = max(excess, (real[:, charger] / np.maximum(credited, 1e-30)).max())
        relaxation.split(columns[np.unique(cell)], run)
    return excess


@pytest.mark.parametrize("seed", range(3))
def test_no_sensor_receives_more_than_its_coefficient(seed):
    rng = np.random.default_rng(seed)
    assert 0.9 < greatest_excess(random_floor(rng), rng) <= 1


def test_gaps_that_are_stretched_too_far_are_caught(monkeypatch):
    stretched, rng = walls._stretched, np.random.default_rng(0)
    monkeypatch.setattr(walls, "_stretched", lambda *given: 1.1 * stretched(*given))
    assert greatest_excess(random_floor(rng), rng) > 1


@pytest.mark.parametrize(
    ("lines", "loss"),
    [
        ([[(5, 0), (5, 6)]], 6),
        ([[(5, 0), (5, 3)], [(5, 3), (5, 6)]], 6),
        ([[(4, 0), (5, 3), (4, 6)]], 6),
        ([[(0, 3.4), (8, 3.4)], [(5, 0), (5, 3.4)]], 6),
        ([[(5, 0), (5, 3), (5, 6)], [(5.5, 0), (5.5, 3), (5.5, 6)], [(5, 3), (5.5, 3)]], 12),
        ([[(5, 0), (5, 2.9)], [(5, 3.1), (5, 6)]], 0),
    ],
    ids=["straight", "joint", "corner", "tee", "two", "door"],
)
def test_power_leaks_through_doors_but_not_through_joints(lines, loss):
    """Sensors come as near as (4, 3) to the cell, which is 3 m."""
    instance = optdeploy.load(document([(1.5, 3)], [{"line": line, "loss": 6} for line in lines]))
    run, law = optdeploy.Run(instance), instance.parameters.law
    cell, first = Cells(np.array([(7, 2.8)]), np.array([(7.4, 3.2)])), np.zeros(1, int)
    gaps = Pairs(first, first, np.array([3.0]), (1, 1))
    (gap,) = walls.SensorCells.of(instance, run).stretched(gaps, first[:, None], cell, run)
    assert 10 * np.log10(law.power(3) / law.power(gap)) == pytest.approx(loss, abs=1e-4)


def two_rooms():
    """Each room needs a charger and two sensors. Without the wall, one charger would serve both."""
    return optdeploy.load(document([(3, 3), (5, 3)], [{"line": [(4, 0), (4, 6)], "loss": 30}]))


def test_a_wall_makes_a_second_charger_necessary():
    run = optdeploy.Run(instance := two_rooms())
    prove(instance, Choices.of(instance, run), run, rounds=20, nodes=0)
    assert run.bound == 24


def test_walls_that_the_time_cannot_afford_are_ignored(monkeypatch):
    monkeypatch.setattr(walls, "WORK_PER_SEGMENT", 1e15)
    run = optdeploy.Run(instance := two_rooms(), 100)
    assert first_bound(instance, Choices.of(instance, run), run) == pytest.approx(14, abs=0.1)
    assert "ignores the walls" in run.record.doubts[0]
