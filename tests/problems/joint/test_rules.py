"""The demands, the checker, and the causes given for infeasible instances."""

from functools import partial

import pytest

import optdeploy
from tests.problems.sensor_cover import reference

make = partial(reference.make, problem="joint", reach=15, paper_gain=True)
LONG = [{"x": 0, "y": 0, "slots": slots} for slots in ([0, 1, 2], [3, 4])]
SHORT = [{"x": 0, "y": 0, "slots": [slot]} for slot in range(5)]


def chargers(*xs):
    return [{"x": x, "y": 0} for x in xs]


def test_the_papers_demands():
    parameters = optdeploy.generate("field").parameters
    assert parameters.demands == pytest.approx([0, 0.003, 0.008, 0.018])
    assert make([(0, 0)], max_active_slots=5).parameters.shift == 4


def test_the_papers_terms_give_the_preset():
    terms = {"sensing_radius": None, "max_active_slots": None, "gain": None}
    terms |= {"sensing_threshold": 0.7, "transmit_power": 5, "efficiency": 0.003}
    derived, preset = (optdeploy.generate("field", parameters=given).parameters for given in (terms, {}))
    assert (derived.radius, derived.shift, derived.gain) == pytest.approx((preset.radius, 3, preset.gain))


@pytest.mark.parametrize(
    ("sensors", "xs", "cost"),
    [
        (LONG, [0.681], 12),
        (LONG, [0.682], None),
        (LONG, [1.05, -1.05], 22),  # neither would do alone
        (SHORT, [2.004], 15),
        (SHORT, [2.005], None),
        (SHORT, [2.005, 15], 25),
        (SHORT, [2.005, 15.001], None),
        (LONG, [], None),
    ],
)
def test_additive_power_must_sustain_each_shift(sensors, xs, cost):
    verdict = optdeploy.check(
        make([(0, 0)], area=(-20, -1, 20, 1)), {"sensors": sensors, "chargers": chargers(*xs)}
    )
    assert verdict.objective == cost
    assert cost or "lack power" in verdict.message


@pytest.mark.parametrize(
    ("columns", "cost", "message"),
    [
        ({"cost": [2, 1], "limit": [3, 0]}, 24, ""),
        ({"limit": [2, 9]}, None, "allows 2 device(s), not 3"),
        ({"fixed": [2, 0]}, None, "fixed 2 charger(s), not 1"),
    ],
)
def test_sites_price_and_limit_both_kinds(columns, cost, message):
    instance = make([(0, 0)], [(0, 0), (1, 0)], columns=columns)
    verdict = optdeploy.check(instance, {"sensors": LONG, "chargers": chargers(0)})
    assert verdict.objective == cost and message in verdict.message


def test_plan_gives_the_least_spare_power():
    instance = make([(0, 0)], area=(-2, -2, 2, 2))
    (service,) = instance.definition.plan(instance, {"sensors": LONG, "chargers": chargers(2, 0.2684)})
    assert service.served_by == ["sensor 1", "sensor 2", "charger 2"]
    assert service.margin == pytest.approx(0.06 + 0.015 / 2.2316**2 - 0.018)


@pytest.mark.parametrize(
    ("instance", "cause"),
    [
        (make([(0, 0)], max_power=0.001), "no sensor can sustain itself"),
        (make([(0, 0)], slots=1, max_active_slots=1), "no slot in which to charge"),
        (
            make([(0, 0)], [(0, 0)], columns={"limit": [3]}, consumption=9),
            "needs 2.25 W to work even one slot",
        ),
        (make([(0, 0)], [(0, 0)], columns={"limit": [2]}), "too little capacity"),
    ],
)
def test_infeasible_instances_name_the_cause(instance, cause):
    result = optdeploy.solve(instance, "auto", options={"iterations": 100})
    assert result.status == "infeasible" and cause in result.message


def test_only_a_finite_instance_is_exported(tmp_path):
    with pytest.raises(optdeploy.InputError, match="no finite model is exact"):
        optdeploy.export(make([(0, 0), (2, 2)]), tmp_path / "plane.lp")
    optdeploy.export(make([(0, 0), (2, 2)], grid=1), tmp_path / "grid.lp")
    assert "powered" in (tmp_path / "grid.lp").read_text()


def test_picture_marks_sensors_that_lack_power():
    instance = make([(0, 0)], area=(-2, -2, 2, 2))
    result = optdeploy.solve(instance, lambda _: {"sensors": LONG, "chargers": chargers(1)})
    (legend,) = optdeploy.plot(instance, result).legends
    assert "lacks power" in [text.get_text() for text in legend.get_texts()]
