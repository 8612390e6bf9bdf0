"""How far the chargers may be moved and turned."""

import numpy as np
import pytest

import optdeploy
from tests.geometry.test_region_proof import chargers, site
from tests.geometry.test_worst_mounting import line, random_floor, random_terms, room
from tests.problems.test_floors import box

AREA = [-20, -20, 20, 20]
POWER = {"model": "additive", "reach": 9, "gain": 1, "offset": 1}


def services(instance, *plan):
    return instance.definition.plan(instance, chargers(*plan))


def test_a_move_is_horizontal_and_counts_in_total():
    instance = room(
        [(3, 0, 0), (0, 1, 0), (9, 0, 0)], {"reach": 5, "ceiling": 3, "tolerance": 0.25}, area=AREA
    )
    far, near, lost = services(instance, (0, 0))
    assert (far.move, far.margin, far.turn, near.move) == (1, 0.75, None, 3)
    assert (lost.served_by, lost.move, lost.turn) == ([], None, None) and np.isnan(lost.margin)
    metrics = optdeploy.check(instance, chargers((0, 0))).metrics
    assert metrics["may_move"] == 1 and "may_turn" not in metrics


def test_the_edge_of_a_beam_limits_both():
    terms = {"reach": 9, "beam": 80, "tolerance": 1, "aim_tolerance": 4}
    (service,) = services(instance := room([(0, 2)], terms, area=AREA), (0, 0, 3))
    assert (service.move, service.turn) == pytest.approx((2 * np.sin(np.radians(33)), 7))
    assert optdeploy.check(instance, chargers((0, 0, 3))).metrics["may_turn"] == pytest.approx(7)
    (below,) = services(room([(0, 0)], {"reach": 9, "beam": 80}, area=AREA), (0, 0, 3))
    assert (below.move, below.turn) == (0, 180)


def test_a_shadow_limits_the_move_and_a_wall_behind_widens_it():
    (service,) = services(room([(4, 0)], {"reach": 9}, walls=[line((3, 0.1), (3, 2))], area=AREA), (0, 0))
    assert 0 <= 4 * 0.1 / np.hypot(1, 0.1) - service.margin < 1e-3
    (service,) = services(
        room([(3.9, 0)], {"reach": 4.1}, walls=[line((-0.1, -9), (-0.1, 9))], area=AREA), (0, 0)
    )
    assert 0 <= np.hypot(0.9, 0.1) - service.move < 1e-3


def test_summed_power_keeps_its_surplus_as_the_margin():
    instance = room([(0, 0), (9, 9)], POWER | {"demand": 1 / 8, "tolerance": 1}, area=AREA)
    served, short = services(instance, (1, 0), (-1, 0))
    assert served.margin == pytest.approx(2 / 9 - 1 / 8) and served.move == pytest.approx(2, abs=1e-3)
    assert (short.margin, short.move) == (-1 / 8, None)


@pytest.mark.parametrize("seed", range(8))
def test_the_checker_holds_at_a_margin_and_fails_just_past_it(seed):
    rng = np.random.default_rng(seed)
    terms = random_terms(rng) | {"tolerance": 0.02, "aim_tolerance": 1}
    terms |= POWER | {"demand": 0.00003} if seed % 2 else {"reach": 6}
    points = np.c_[rng.normal(200, 2, (12, 2)), np.zeros(12), rng.uniform(0, 360, 12)]
    points = points if "receiver_beam" in terms else points[:, :3]
    installed = [{"x": x, "y": y, "heading": h} for x, y, h in rng.normal(200, (1, 1, 200), (4, 3)).tolist()]
    installed = installed if "beam" in terms else [{"x": each["x"], "y": each["y"]} for each in installed]
    parts = {"walls": random_floor(rng, 200) if seed % 3 else None, "installed": installed}
    found = services(instance := room(points, terms, **parts))
    least = instance.definition.measures(instance, chargers())
    for name, term, step, cap in (("move", "tolerance", 1e-3, 3), ("turn", "aim_tolerance", 0.1, 179)):
        values = {row: value for row, each in enumerate(found) if (value := getattr(each, name)) is not None}
        assert len(values) >= 1 or (name == "turn" and "beam" not in terms)
        assert least.get(f"may_{name}", 0) == pytest.approx(min(values.values(), default=0), abs=step)
        for row, value in [*values.items()][:3]:
            at, past = (room(points, terms | {term: min(value + more, 180)}, **parts) for more in (0, step))
            assert not at.definition.unserved(at, chargers())[row]
            assert value > cap or past.definition.unserved(past, chargers())[row]


def test_a_region_has_the_move_of_its_worst_position():
    """That is the corner at the beam's edge, and not one of those that are farthest."""
    instance = site(box(-1, 2, 1, 4), {"reach": 9, "beam": 90}, area=AREA)
    (hall,) = services(instance, (0, 0, 0))
    assert 0 <= 0.5**0.5 - hall.move < 1e-3 and 0 <= 45 - np.degrees(np.arctan(0.5)) - hall.turn < 0.1
    assert np.isnan(services(instance, (0, 0, 30))[0].margin)


def test_a_sensor_s_margin_heeds_its_beam_and_walls_of_any_loss():
    def margin(parameters, **parts):
        document = {"problem": "sensor-cover", "points": [{"x": 0, "y": 4}], "area": AREA, **parts}
        instance = optdeploy.load(
            {**document, "parameters": {"sensing_radius": 9, "slots": 1, "max_active_slots": 1, **parameters}}
        )
        return instance.definition.plan(instance, {"sensors": [{"x": 0, "y": 0, "heading": 0}]})[0].margin

    hall = {"points": [], "regions": [{"polygon": box(-1, 2, 1, 4)}]}
    assert margin({"beam": 90}, **hall) == pytest.approx(0.5**0.5, abs=1e-3)
    assert margin({"beam": 60}) == pytest.approx(2)
    assert margin({}, walls=[line((0.1, 3), (2, 3), loss=0.1)]) == pytest.approx(0.398, abs=1e-3)
