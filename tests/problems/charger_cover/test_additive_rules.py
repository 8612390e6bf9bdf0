"""Parameters, checker, diagnosis and picture under the additive model."""

import math

import numpy as np
import pytest

import optdeploy
from optdeploy import InputError
from optdeploy.core.table import Table
from optdeploy.problems.charger_cover import PROBLEM
from tests.problems.charger_cover.additive_cases import field

FRIIS = {
    "transmit_power": 3,
    "efficiency": 0.5,
    "wavelength": 0.33,
    "charger_antenna_gain": 8,
    "sensor_antenna_gain": 2,
    "polarisation_loss": 1.6,
}


def one_point(parameters, **columns):
    return PROBLEM.instance("test", parameters, Table.of(np.zeros((1, 2)), **columns))


def at(*positions):
    return {"chargers": [{"x": x, "y": y} for x, y in positions]}


def test_gain_follows_from_either_papers_terms():
    lian = one_point({"reach": 15, "transmit_power": 5, "efficiency": 0.003})
    assert lian.parameters.gain == pytest.approx(0.015)
    indoor = one_point({"reach": 5, **FRIIS})
    assert indoor.parameters.gain == pytest.approx(8 * 2 * 0.5 / 1.6 * (0.33 / (4 * math.pi)) ** 2 * 3)


@pytest.mark.parametrize(
    "terms",
    [
        {**FRIIS, "offset": 1e-6},
        {**FRIIS, "wavelength": 0.69, "charger_antenna_gain": 16, "sensor_antenna_gain": 4},
        {"transmit_power": 3, "efficiency": 0.5, "check_law": False},
    ],
)
def test_friis_is_not_judged_within_a_wavelength_nor_a_law_that_is_exempt(terms):
    parameters = one_point({"reach": 5, **terms}).parameters
    assert parameters.law.power(0.0) > parameters.transmit_power


def test_a_derived_reach_is_said():
    instance = one_point({"demand": 0.015, "gain": 0.015, "offset": 0.25})
    assert instance.parameters.reach == pytest.approx(0.75) and "the reach is 0.75 m" in instance.notes[0]


def test_derived_values_follow_their_terms_through_a_file(tmp_path):
    instance = one_point({**FRIIS, "demand": 1e-3})
    optdeploy.save(instance, tmp_path / "room.json")
    assert optdeploy.load(tmp_path / "room.json").hash == instance.hash
    stronger = optdeploy.load(tmp_path / "room.json", parameters={"transmit_power": 12}).parameters
    assert stronger.reach + 0.2316 == pytest.approx(2 * (instance.parameters.reach + 0.2316))


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"reach": 5, "gain": 1, **FRIIS}, "either a gain or radio terms"),
        ({"reach": 5, "transmit_power": 5}, "both transmit_power and efficiency"),
        ({"reach": 5, "sensor_antenna_gain": 2}, "needs a wavelength"),
        ({"reach": 5, "transmit_power": 5, "efficiency": 30}, "'efficiency' must"),
        ({"demand": 1, "gain": 0.015}, "no reach follows"),
        ({"demand": 1e-4}, "--set gain="),
        ({"model": "additive", "reach": 5, "demand": 1e-4}, "--set gain="),
        ({"reach": 5, "transmit_power": 3, "efficiency": 0.1}, "more than the 3 W .* --set wavelength="),
        ({"reach": 5, **FRIIS, "wavelength": 33}, "more than the 3 W .* wavelength is in metres"),
        ({"reach": 5, "demand": 1e-3}, "not both"),
        ({"model": "additive", "demand": 1e-3}, "'reach' is missing"),
        ({"model": "additive", "reach": 5, "gain": 1}, "need a column 'demand'"),
    ],
)
def test_contradictory_parameters_are_explained(parameters, message):
    with pytest.raises(InputError, match=message):
        one_point(parameters)


def test_powers_add_up_within_reach_only():
    each = 0.015 / 2.2316**2
    instance = field([(5, 5)], 2 * each, reach=2)
    assert optdeploy.check(instance, at((3, 5), (7, 5))).objective == 2
    assert "p1 (0.003012025 of 0.00602405 W)" in optdeploy.check(instance, at((3, 5), (7.001, 5))).message
    assert not optdeploy.check(field([(5, 5)], 2 * each * (1 + 1e-6)), at((3, 5), (7, 5)))


def test_a_ceiling_lengthens_the_beam_and_the_plan_gives_the_surplus():
    instance = field([(5, 5)], 1e-4, ceiling=4, z=[1])
    (service,) = PROBLEM.plan(instance, at((9, 5), (5, 5)))
    assert service.served_by == ["charger 2", "charger 1"]
    assert service.margin == pytest.approx(0.015 / 5.2316**2 + 0.015 / 3.2316**2 - 1e-4)


@pytest.mark.parametrize(
    ("instance", "cause"),
    [
        (field([(5, 5), (1, 1)], 1e-3, ceiling=16, z=[0, 2]), "1 of 2 points receive no power"),
        (field([(0, 0)], 1e-3, grid=10, reach=7), "no grid cell within the reach of 7 m: p1"),
        (field([(0, 0)], 0.03, sites=Table.of(np.array([[1.0, 0]]), limit=[3])), "needs 0.03 W, gets 0.0296"),
    ],
)
def test_demands_that_cannot_be_met_are_named(instance, cause):
    result = optdeploy.solve(instance, "gh")
    assert result.status == "infeasible"
    assert cause in result.message


def test_a_demand_in_the_wrong_unit_is_refused():
    with pytest.raises(InputError, match="demands are in watts"):
        optdeploy.solve(field([(5, 5)], 1e9))


def test_the_picture_shades_the_received_power():
    instance = field([(2, 8), (9, 1)], 0.003)
    result = optdeploy.solve(instance, "gh", options={"fitness": "power"})
    shade = optdeploy.plot(instance, result).axes[0].images[0].get_array()
    rows, columns = shade.shape
    expected = 0.015 / (math.hypot(3, 3) + 0.2316) ** 2 + 0.015 / (math.hypot(4, 4) + 0.2316) ** 2
    assert shade[rows // 2, columns // 2] == pytest.approx(10 * math.log10(expected) + 30, abs=0.05)
    assert shade[int(0.8 * rows), int(0.2 * columns)] > 15
    assert not optdeploy.plot(instance).axes[0].images
