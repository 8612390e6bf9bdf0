"""Programs written for a release keep working, and the papers' methods keep their answers."""

import inspect
import json
import pickle
from pathlib import Path

import pytest

import optdeploy
from .record import CASES, offered, published_answers

RELEASED = json.loads(Path(__file__).with_name("cffa5b4.json").read_text())
# Defaults changed on purpose, each with what is offered in its place.
CHANGED = {
    # The paper gives no value, and its method learns best with this one.
    "mlcc mlcca regularisation=0.1": "mlcc mlcca regularisation=0.01",
    "mlcc mlcca-ddpg regularisation=0.1": "mlcc mlcca-ddpg regularisation=0.01",
    # A lattice, or a floor plan with regions, needs no other source.
    "load(0: source)": "load(0: source=None)",
}


def test_all_that_was_offered_still_is():
    assert set(CHANGED) <= set(RELEASED["offered"])
    assert sorted({CHANGED.get(offer, offer) for offer in RELEASED["offered"]} - set(offered())) == []


def test_every_function_can_be_sent_to_another_process():
    for offer in filter(inspect.isfunction, (getattr(optdeploy, name) for name in optdeploy.__all__)):
        assert pickle.loads(pickle.dumps(offer)) is offer


@pytest.mark.parametrize("case", CASES)
def test_published_methods_answer_as_they_did(case):
    answers = published_answers(case)
    assert RELEASED[case]
    for method, (objective, numbers, beams) in RELEASED[case].items():
        assert answers[method] == [pytest.approx(objective), pytest.approx(numbers, abs=1e-6), beams], method
