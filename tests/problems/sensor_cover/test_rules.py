"""The paper's numbers, the checker, and the causes given for infeasible instances."""

import numpy as np
import pytest

import optdeploy
from tests.problems.sensor_cover.reference import make, ring


def sensor(x, *slots):
    return {"x": x, "y": 0, "slots": list(slots)}


@pytest.mark.parametrize(
    ("threshold", "radius"), [(0.7, 2.7089), (0.8, 2.3992), (0.9, 2.2444), (1, 2.2), (1e-9, 9)]
)
def test_radius_follows_from_the_threshold(threshold, radius):
    instance = make([(0, 0)], sensing_radius=None, sensing_threshold=threshold)
    assert instance.parameters.radius == pytest.approx(radius, abs=5e-5)


@pytest.mark.parametrize(
    ("given", "shift"),
    [
        ({}, 3),
        ({"max_power": 0.018}, 3),
        ({"max_power": 0.0179}, 2),
        ({"max_power": 99}, 4),
        ({"slots": 10}, 7),
    ],
)
def test_shift_follows_from_the_powers(given, shift):
    assert make([(0, 0)], max_active_slots=None, **given).parameters.shift == shift


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"sensing_radius": None}, "give sensing_radius or sensing_threshold"),
        ({"sensing_threshold": 0.8}, "not both"),
        ({"sensing_decay": 0.4}, "sensing_decay, not both"),
        ({"sensing_radius": None, "sensing_threshold": 0.8, "sensing_range": 3}, "less than sensing_range"),
        ({"max_active_slots": 6}, "more than the 5 slots"),
    ],
)
def test_contradictory_parameters_are_refused(given, message):
    with pytest.raises(optdeploy.InputError, match=message):
        make([(0, 0)], **given)


@pytest.mark.parametrize(
    ("sensors", "message"),
    [
        ([sensor(1, 0, 1, 2), sensor(-1, 3, 4)], ""),
        ([sensor(1, 0, 1, 2), sensor(-1.000001, 3, 4)], "p1 (slot 3)"),
        ([sensor(0, 0, 1, 2), sensor(0, 2, 3)], "p1 (slot 4)"),
        ([sensor(0, 0, 1, 2, 3), sensor(0, 4)], "sensor 1 works 4 slots"),
        ([sensor(0, 0, 1, 2), sensor(0, 3, 5)], "sensor 2: slot 5 does not exist"),
        ([sensor(0, 0, 1, 2), {"x": 0, "y": 0}], "needs a list 'slots'"),
        ([sensor(3, 0)], "outside the area"),
        ([], "0 of 1 points"),
    ],
)
def test_checker(sensors, message):
    verdict = optdeploy.check(make([(0, 0)], area=(-2, -2, 2, 2)), {"sensors": sensors})
    assert verdict.feasible == (not message)
    assert message in verdict.message


def test_a_repeated_slot_does_not_count_twice():
    instance = make([(0, 0)], cover=2, slots=1, max_active_slots=1)
    assert not optdeploy.check(instance, {"sensors": [sensor(0, 0, 0)]})
    assert optdeploy.check(instance, {"sensors": [sensor(0, 0), sensor(0, 0)]})


def test_margin_is_that_of_the_worst_slot():
    instance = make([(0, 0)], area=(-2, -2, 2, 2))
    sensors = [sensor(0.9, 0, 4), sensor(0.1, 0, 1, 2), sensor(0.7, 3, 4), sensor(0.2)]
    (service,) = instance.definition.plan(instance, {"sensors": sensors})
    assert service.served_by == ["sensor 2", "sensor 3", "sensor 1"]
    assert service.margin == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("instance", "cause"),
    [
        (
            make([(0, 0)], max_power=0.002),
            "no sensor can sustain itself: one working slot at 0.012 W takes 0.003 W",
        ),
        (make([(0, 0)], slots=1, max_active_slots=None), "no slot in which to charge"),
        (make([(0, 0), (5, 0)], [(0, 0)]), "nearest site: p2 (5 m)"),
        (make([(0, 0)], area=(2, 0, 3, 1)), "p1 (2 m)"),
        (make([(0, 0)], [(0, 0)], columns={"limit": [1]}), "p1 (needs 2, can have 1)"),
        (
            make(ring(3), (ring(3) + np.roll(ring(3), 1, axis=0)) / 2, columns={"limit": [1, 1, 1]}),
            "no schedule within the limits of the sites watches all of p1, p2, p3",
        ),
    ],
)
def test_infeasible_instances_name_the_cause(instance, cause):
    result = optdeploy.solve(instance, "exact", threads=1)
    assert result.status == "infeasible"
    assert cause in result.message


def test_picture_marks_unwatched_points():
    instance = make([(0, 0), (5, 0)])
    result = optdeploy.solve(instance, lambda _: {"sensors": [sensor(0, 0, 1, 2), sensor(0, 3, 4)]})
    (legend,) = optdeploy.plot(instance, result).legends
    assert "not watched" in [text.get_text() for text in legend.get_texts()]
