import numpy as np
import pytest

import optdeploy
from optdeploy.geometry.checking.placement import check_placement
from optdeploy.problems.mlcc import check
from optdeploy.problems.mlcc.check import levels, read_transfers
from tests.problems.mlcc.cases import build

CHAIN = build([(10, 10, 20), (50, 10, 15), (150, 10, 0)], battery=400, reserve=360, period=6, grid=10)
CHARGER = {"charger": 0, "to": 0, "slots": [1, 3, 5]}
RELAY = {"relay": 0, "to": 1, "slots": [1, 3, 5]}


def verdict(*transfers, at=(5, 5), instance=CHAIN):
    return optdeploy.check(instance, {"chargers": [{"x": at[0], "y": at[1]}], "transfers": list(transfers)})


def test_the_beam_has_the_papers_efficiency():
    assert CHAIN.parameters.efficiency(np.array([0, 50])) == pytest.approx([0.1200, 0.1160], abs=5e-5)


def test_a_relayed_schedule_passes_and_has_a_plan():
    passed = verdict(CHARGER, RELAY)
    assert passed and passed.objective == 1 and passed.metrics["relays"] == 1
    plan = CHAIN.definition.plan(CHAIN, {"chargers": [{"x": 5, "y": 5}], "transfers": [CHARGER, RELAY]})
    assert [service.served_by for service in plan] == [["charger 1"], ["relay d0"], []]
    assert [plan[0].margin, plan[2].margin] == [20, 40]


@pytest.mark.parametrize(
    ("transfers", "message"),
    [
        ([CHARGER], "d1 falls below the reserve in slot 2"),
        ([{**CHARGER, "slots": [0, 3, 5]}, RELAY], "d0 falls below the reserve in slot 1"),  # it spills
        ([CHARGER, RELAY, {"charger": 0, "to": 1, "slots": [1]}], "d1 receives two beams in slot 1"),
        ([CHARGER, {"charger": 0, "to": 1, "slots": [3]}], "charger 1 sends two beams in slot 3"),
        ([{**CHARGER, "slots": [1, 1]}], "two beams"),
        ([CHARGER, RELAY, {"charger": 0, "to": 2, "slots": [0]}], "d2 is out of the reach of charger 1"),
        ([CHARGER, RELAY, {"relay": 1, "to": 2, "slots": [0]}], "d2 is out of the reach of d1"),
        ([{**RELAY, "to": 0}], "cannot charge itself"),
        ([{**CHARGER, "slots": [6]}], "slot 6 does not exist"),
        ([{**CHARGER, "slots": [-1]}], "slot -1 does not exist"),
        ([{**CHARGER, "slots": [0.5]}], "slot 0.5 does not exist"),
        ([{**CHARGER, "slots": 3}], "list 'slots'"),
        ([{**CHARGER, "charger": 1}], "charger 1 does not exist"),
        ([{**CHARGER, "to": 3}], "device 3 does not exist"),
        ([{**CHARGER, "relay": 1}], "either 'charger' or 'relay'"),
        (["beam"], "transfer 1"),
    ],
)
def test_each_kind_of_broken_schedule_is_rejected(transfers, message):
    failed = verdict(*transfers)
    assert not failed and message in failed.message


def test_a_relay_sends_one_beam_at_a_time():
    star = build([(10, 10, 0), (20, 10, 0), (10, 20, 0)], period=6)
    assert "d0 sends two beams" in verdict(RELAY, {**RELAY, "to": 2}, instance=star).message


def test_placement_and_relays_follow_the_instance():
    assert "grid" in verdict(CHARGER, RELAY, at=(6, 5)).message
    ordinary = optdeploy.load(CHAIN, parameters={"relay_power": 0})
    assert "relay_power is 0" in verdict(CHARGER, RELAY, instance=ordinary).message


@pytest.mark.parametrize("many", [0, 1])
def test_levels_match_a_plain_loop_across_blocks(monkeypatch, many):
    monkeypatch.setattr(check, "LEVELS_AT_ONCE", 256)
    monkeypatch.setattr(check, "MANY_DEVICES", many)
    instance = build([(0, 0, 20)], period=1400, slot=2)
    lit = np.flatnonzero(np.random.default_rng(0).random(700) < 0.06)
    solution = {"chargers": [{"x": 30, "y": 0}], "transfers": [{"charger": 0, "to": 0, "slots": lit}]}
    placed = check_placement(instance, solution["chargers"], "charger")
    level, expected = 10_000, []
    for slot in range(700):
        level = min(10_000, level + 2 * ((slot in lit) * 3000 * instance.parameters.efficiency(30) - 20))
        expected.append(level)
    found = np.vstack(list(levels(instance, read_transfers(instance, solution, placed))))
    assert found[:, 0] == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"reserve": 20_000}, "more than the battery"),
        ({"slot": 7}, "no multiple of the slot"),
        ({"slot": 1e-6}, "more than the limit"),
        ({"collection": 1}, "must be at most 1"),
    ],
)
def test_contradictory_parameters_are_refused(parameters, message):
    with pytest.raises(optdeploy.InputError, match=message):
        build([(0, 0, 5)], **parameters)


@pytest.mark.parametrize(
    ("lit", "dark"), [(20_000, 20_000), (25_000, 10_000), (30_000, 14_000), (36_000, 7000)]
)
@pytest.mark.parametrize("short", [0, 5e-6])
def test_hours_of_spilt_energy_do_not_blur_the_reserve(lit, dark, short):
    point = {"x": 5, "y": 5, "drain": (9800 + short) / dark}
    stated = {"problem": "mlcc", "area": [0, 0, 10, 10], "points": [point]}
    instance = optdeploy.load({**stated, "parameters": {"reach": 5, "period": lit + dark}})
    beam = {"charger": 0, "to": 0, "slots": list(range(lit))}
    assert verdict(beam, at=(4, 5), instance=instance).passed == (not short)
