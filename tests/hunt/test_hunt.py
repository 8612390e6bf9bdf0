"""A seeded minute of the hunt for false proofs, and evidence that it can find one."""

from collections import Counter

import pytest

from optdeploy.core.record import Record
from optdeploy.geometry import beams, cells
from tests.hunt.draws import KINDS
from tests.hunt.trial import Trial

EACH = 40


def trials(kind, count):
    return (Trial(list(KINDS).index(kind) + turn * len(KINDS)).run() for turn in range(count))


@pytest.mark.parametrize("kind", KINDS)
def test_no_claim_is_refuted(kind):
    done = list(trials(kind, EACH))
    assert {trial.number: trial.faults for trial in done if trial.faults} == {}
    tally = sum((trial.tally for trial in done), Counter())
    assert tally["enumerated"] >= EACH / 5 and tally["runs"] >= 3 * EACH


@pytest.mark.parametrize("kind", KINDS)
def test_a_bound_that_is_too_strong_is_found(kind, monkeypatch):
    prove = Record.prove
    monkeypatch.setattr(Record, "prove", lambda record, bound: prove(record, bound * 1.5**record.sign))
    assert any(trial.faults for trial in trials(kind, 6))


@pytest.mark.parametrize("kind", ["range_cover_on_a_floor", "sensor_cover_on_a_floor"])
def test_a_cell_that_is_judged_by_its_centre_is_found(kind, monkeypatch):
    monkeypatch.setattr(
        cells, "least_losses", lambda walls, xy, low, high: walls.losses(xy, (low + high) / 2)
    )
    assert any(trial.faults for trial in trials(kind, EACH))


def test_a_cell_that_aims_from_one_corner_is_found(monkeypatch):
    of = beams.Arcs.of
    monkeypatch.setattr(beams.Arcs, "of", lambda beam, points, low, high=None: of(beam, points, low))
    assert any(trial.faults for trial in trials("equipped", EACH))
