"""Windows share every price, so that their bounds add up."""

import numpy as np
import pytest

import optdeploy
from optdeploy.placement.windows import divided
from optdeploy.problems.joint import proof
from optdeploy.problems.joint.proof import Choices, Relaxation, prove, windows
from tests.problems.joint.test_methods import field, search
from tests.problems.joint.test_walls import document


def test_windows_are_compact_and_hold_every_point_once():
    xy = np.random.default_rng(0).uniform(0, (30, 10), (90, 2))
    groups = divided(xy, 3)
    assert sorted(np.hstack(groups)) == list(range(90)) and [len(rows) for rows in groups] == [30] * 3
    assert xy[groups[0], 0].max() < xy[groups[1], 0].min() and xy[groups[1], 0].max() < xy[groups[2], 0].min()
    assert len(divided(xy, 3, width=15)) == 1


@pytest.mark.parametrize("grid", [None, 1])
def test_the_windows_pay_for_a_charger_once(grid):
    run = optdeploy.Run(instance := field(12, 25, grid=grid))
    (whole := Relaxation(instance, Choices.of(instance, run), run)).solve(run)
    paid = {}
    for _, choices in whole.parts(divided(instance.points.xy, 3), run):
        for xy, cost in zip(map(tuple, choices.domain.spots.xy), choices.domain.spots.cost, strict=True):
            paid[xy] = paid.get(xy, 0) + cost
    assert 0.99 < min(paid.values()) <= max(paid.values()) <= 1


@pytest.fixture
def narrow(monkeypatch):
    monkeypatch.setattr(windows, "LEAST_WIDTH", 0)
    monkeypatch.setattr(proof, "FEW_RULED_PAIRS", 0)
    monkeypatch.setattr(proof, "WORK_PER_RULED_PAIR", 1e12)


def test_windows_lose_little_of_the_whole_bound(narrow, monkeypatch):
    instance, bounds = field(30, 40), []
    for count in (1, 2):
        choices = Choices.of(instance, run := optdeploy.Run(instance, 1e4))
        monkeypatch.setattr(windows, "WINDOW_PAIRS", len(choices.gaps.point) / count)
        assert len(windows.windows_of(instance, choices)) == count
        prove(instance, choices, run, rounds=2, nodes=0)
        bounds.append(run.bound)
    best = search(instance).objective
    assert 0.85 * best < min(bounds) <= max(bounds) <= best and bounds[1] > 0.95 * bounds[0]


def test_a_window_counts_the_walls_of_its_own_points(narrow, monkeypatch):
    """Each of two rooms needs a charger and two sensors. Without the wall, one charger would serve both."""
    monkeypatch.setattr(windows, "WINDOW_PAIRS", 1)
    walls = [{"line": [(4, 0), (4, 6)], "loss": 30}]
    run = optdeploy.Run(instance := optdeploy.load(document([(5, 3), (3, 3)], walls, clearance=0.3)), 1e4)
    prove(instance, Choices.of(instance, run), run, rounds=1)
    assert run.bound == 24


def test_windows_may_need_more_sensors_than_the_plain_relaxation_allows(monkeypatch):
    """A hub sees three points but holds one device, so each point needs two dear sensors of its own."""
    monkeypatch.setattr(windows, "WINDOW_PAIRS", 8)
    monkeypatch.setattr(windows, "LEAST_WIDTH", 0)
    hubs, ways = np.array([5 + 5j, 15 + 5j]), np.exp(2j * np.pi * np.arange(3) / 3)

    def around(radius, **terms):
        return [{"x": at.real, "y": at.imag, **terms} for at in np.add.outer(hubs, radius * ways).flat]

    sites = around(0, cost=1, limit=1)[::3] + around(1.9, cost=2, limit=99)
    rules = {"sensing_radius": 1, "reach": 1, "slots": 2, "max_active_slots": 1, "consumption": 0.012}
    rules |= {"gain": 0.0005, "offset": 1, "sensor_cost": 1, "charger_cost": 0}
    stated = {"problem": "joint", "area": [0, 0, 20, 10], "points": around(0.99), "sites": sites}
    run = optdeploy.Run(instance := optdeploy.load({**stated, "parameters": rules}), 1e4)
    prove(instance, Choices.of(instance, run), run)
    assert 12 <= run.bound <= 24
