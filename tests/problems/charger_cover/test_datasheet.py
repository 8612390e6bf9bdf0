"""A datasheet as input: its law, its defaults, and what is refused."""

import json
import math

import pytest

import optdeploy
from optdeploy import InputError
from optdeploy.problems.charger_cover.model import at_level, without_limits

SHEET = {"eirp": 3, "frequency": 915, "sensitivity": -11.5, "receiver_gain": 1}
REACH = 4.263
POINTS = [{"id": "a", "x": 0, "y": 0}, {"id": "b", "x": 20, "y": 0}]
LINKS = {
    "sites": [{"id": "A"}],
    "points": [{"id": "a"}],
    "links": [{"site": "A", "point": "a", "distance": 4.2}],
}
WALLS = {"walls": [{"line": [[0, 2], [20, 2]]}]}


def load(parts=None, **parameters):
    document = {"problem": "charger-cover", "points": POINTS, **(parts or {})}
    return optdeploy.load(document, parameters=SHEET | parameters)


def reaches(instance):
    return [each.reach for each in instance.parameters.equipment]


def accepts(instance, *xs, **keys):
    return optdeploy.check(instance, {"chargers": [{"x": x, "y": 0, **keys} for x in xs]}).feasible


def test_the_law_is_that_of_a_link_budget_in_decibels():
    (equipment,) = (instance := load()).parameters.equipment
    path_loss = 20 * math.log10(2 / 1e3) + 20 * math.log10(915) + 32.448  # the textbook's, at 2 m
    assert 10 * math.log10(equipment.law.power(2) * 1e3) == pytest.approx(
        34.771 + 1 - path_loss - 3, abs=2e-3
    )
    assert (equipment.reach, equipment.fade_margin) == (pytest.approx(REACH, abs=5e-4), 3)
    assert instance.parameters.law == equipment.law
    assert instance.parameters.demand == pytest.approx(70.79e-6, rel=1e-4)
    assert accepts(instance, 4.06, 20)
    assert not accepts(instance, 4.07, 20)
    assert reaches(load(exponent=3)) == pytest.approx([REACH ** (2 / 3)], abs=1e-3)
    assert reaches(load(offset=0.25)) == pytest.approx([REACH - 0.25], abs=1e-3)


def test_the_notes_give_the_reach_and_the_defaults():
    assert load(beam=60, ceiling=3, spacing=1).notes == (
        "the reach is 4.263 m along the beam's axis in a straight line from the ceiling, for the "
        "sensitivity of -11.5 dBm with 3 W EIRP at 915 MHz, a receiver of 1 dBi and a fade margin of 3 dB",
        "each charger counts at its worst when it is mounted up to 0.2 m from its place "
        "and turned by up to 5°",
        "not given, and so at the defaults for a datasheet: tolerance=0.2, aim_tolerance=5, fade_margin=3, "
        "pattern=smooth",
    )


def test_a_stated_value_wins_and_only_those_are_saved(tmp_path):
    usual = {"tolerance": 0.2, "aim_tolerance": 5, "spacing": 0.3, "fade_margin": 3, "pattern": "smooth"}
    changes = [{}, {"pattern": "sector"}, {"offset": 0.2316}, *({name: 0} for name in [*usual][:4])]
    hashes = set()
    for stated in changes:
        instance = load({"types": [{"id": "panel", "beam": 60}]}, **stated)
        in_force = instance.parameters.equipment[0]._asdict() | {"spacing": instance.parameters.spacing}
        assert in_force == in_force | usual | stated
        optdeploy.save(instance, path := tmp_path / "saved.json")
        document = json.loads(path.read_text("utf-8"))
        assert (document["format"], document["parameters"]) == (3, SHEET | stated)
        assert optdeploy.load(path).hash == instance.hash
        hashes.add(instance.hash)
    assert len(hashes) == len(changes)


def test_only_a_stated_pattern_makes_an_all_round_model_smooth():
    types = [{"id": "none"}, {"id": "round", "beam": 360}, {"id": "panel", "beam": 90}]
    usual, stated = load({"types": types}, tilt=10), load({"types": types}, tilt=10, pattern="smooth")
    assert [(each.is_aimed, each.tilt) for each in usual.parameters.equipment] == [(0, 0), (0, 0), (1, 10)]
    assert [each.is_smooth for each in stated.parameters.equipment] == [False, True, True]
    assert usual.hash != stated.hash
    assert "the tilt plays no part without a smooth beam" in load(beam=60, pattern="sector", tilt=10).notes
    assert "the smooth pattern plays no part without a beam" in load(pattern="smooth").notes


def test_types_may_differ_in_every_term():
    other = {
        "id": "b",
        "eirp": 12,
        "frequency": 2745,
        "sensitivity": -21.5,
        "receiver_gain": 4,
        "fade_margin": 6,
    }
    instance = load(parts := {"types": [{"id": "a"}, other]})
    assert reaches(instance) == pytest.approx([REACH, REACH * 2 / 3 * 10**0.5], abs=2e-3)
    assert accepts(instance, 8.7, 20, type="b")
    assert not accepts(instance, 8.7, 20, type="a")
    with pytest.raises(InputError, match="sensitivities differ, but the additive model"):
        load(parts, model="additive")
    with pytest.raises(InputError, match="own demands cannot go with types whose sensitivities differ"):
        load(parts | {"points": [POINTS[0] | {"demand": 1e-4}]})


def test_a_type_with_a_law_of_its_own_needs_no_datasheet():
    parts = {"types": [{"id": "new", "eirp": 3}, {"id": "old", "reach": 6, "gain": 0.01}]}
    new, old = load(parts, eirp=None).parameters.equipment
    assert (new.reach, new.fade_margin) == (pytest.approx(REACH, abs=5e-4), 3)
    assert (old.reach, old.offset, old.fade_margin, old.tolerance) == (6, 0.2316, 0, 0.2)
    with pytest.raises(InputError, match="type 'old' has no datasheet"):
        load(parts | {"exposed": [{"x": 1, "y": 1, "limit": 1}]}, eirp=None)


@pytest.mark.parametrize("times", [0.25, 4])
def test_a_points_own_demand_counts(tmp_path, times):
    parts = {"points": [POINTS[0] | {"demand": times * 10**-4.15}, POINTS[1]]}
    instance, own = load(parts, tolerance=0), REACH / times**0.5
    assert accepts(instance, own - 0.01, 20 - REACH + 0.01)
    assert not accepts(instance, own + 0.01, 20)
    assert not accepts(instance, 0, 20 - REACH - 0.01)
    assert reaches(load(parts, shared_reach=True)) == pytest.approx([min(own, REACH)], abs=1e-3)
    assert reaches(load(parts, model="additive")) == pytest.approx([10 * max(own, REACH)], abs=1e-2)
    optdeploy.save(instance, path := tmp_path / "saved.json")
    assert optdeploy.load(path).hash == instance.hash
    changed = optdeploy.load(path, parameters={"sensitivity": -20})
    assert changed.points["demand"] == pytest.approx([times * 10**-4.15, 1e-5])


def test_the_additive_model_counts_a_charger_down_to_a_hundredth_of_the_demand():
    assert "its power counts up to 42.63 m, where it is 20 dB less" in load(model="additive").notes[0]
    assert reaches(load(model="additive", reach=9)) == [9]
    stated = load(model="additive", sensitivity=None, demand=4 * 10**-4.15)
    assert reaches(stated) == pytest.approx([5 * REACH], abs=1e-2)


def test_the_copies_that_methods_make_keep_their_changes():
    instance = load(aim="reach", budget=2)
    assert reaches(at_level(instance, 7.5)) == [7.5]
    assert without_limits(instance).parameters.spacing == 0
    instance = load({"points": [POINTS[0] | {"demand": 1e-5}]}, model="additive", aim="fairness", budget=2)
    assert reaches(at_level(instance, 3)) == reaches(without_limits(instance)) == reaches(instance)


def test_exposure_is_a_power_density_without_any_margin():
    def verdict(limit):
        instance = load({"exposed": [{"x": 0, "y": 2, "limit": limit}], "points": POINTS[:1]}, exponent=3)
        return optdeploy.check(instance, {"chargers": [{"x": 0, "y": 0}]})

    assert verdict(0.0597).feasible  # 3 W over a sphere of 2 m
    assert "(0.0596831 W/m², limit 0.0596 W/m²)" in verdict(0.0596).message


def test_measured_links_take_no_geometric_defaults():
    parameters = (instance := load(LINKS)).parameters
    assert (parameters.tolerance, parameters.aim_tolerance, parameters.spacing) == (0, 0, 0)
    assert optdeploy.check(instance, {"chargers": [{"site": "A"}]}).feasible


@pytest.mark.parametrize(
    ("parts", "parameters", "cause"),
    [
        ({}, {"frequency": None, "sensitivity": None}, "but no frequency and no sensitivity"),
        ({"types": [{"id": "t", "reach": 4}]}, {"eirp": None}, "but no eirp"),
        ({"types": [{"id": "t", "eirp": 1}, {"id": "u"}]}, {"eirp": None}, "type 'u': .* but no eirp"),
        ({}, {"gain": 0.01}, "so gain cannot be stated"),
        ({}, {"transmit_power": 3}, "so transmit_power cannot be stated"),
        ({}, {"wavelength": 0.33}, "so wavelength cannot be stated"),
        ({}, {"reach": 5}, "--set reach=null"),
        ({}, {"demand": 1e-4}, "--set demand=null"),
        ({"types": [{"id": "t", "reach": 4}]}, {}, r"type 't': .* --column types\.reach=none"),
        ({}, {"frequency": 2.4}, "in GHz, that is 2400 MHz"),
        ({}, {"frequency": 915e6}, "in Hz, that is 915 MHz"),
        ({}, {"eirp": 36}, r"in dBm, that is 3\.98 W"),
        ({}, {"eirp": 3000}, "in mW, that is 3 W"),
        ({}, {"eirp": -3}, "not in dBm"),
        ({}, {"sensitivity": 11.5}, r"within the wavelength of 0\.328 m; if its minus sign was lost"),
        ({}, {"sensitivity": 7}, "if its minus sign was lost, give -7"),
        ({}, {"sensitivity": 1e-4}, "in watts, that is -10 dBm"),
        ({}, {"sensitivity": -95}, "a radio for data"),
        (LINKS, {"tolerance": 0.1}, "so a tolerance cannot be added"),
        (LINKS, {"aim_tolerance": 1}, "so an aim_tolerance cannot be added"),
        (LINKS, {"pattern": "smooth"}, "so a smooth pattern cannot be added"),
        (LINKS, {"mount": "wall"}, "so mount=wall cannot be added"),
        ({}, {"mount": "wall"}, "needs walls"),
        (WALLS, {"mount": "wall", "clearance": 0}, r"at least 0\.001 m"),
        (
            WALLS | {"sites": [{"x": 1, "y": 1.93}, {"id": "B", "x": 5, "y": 1.93, "heading": 80}]},
            {"mount": "wall", "beam": 60},
            "site 'B' faces its wall",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_contradiction_or_a_slip_is_refused(parts, parameters, cause):
    with pytest.raises(InputError, match=cause):
        load(parts, **parameters)


def test_an_unusual_datasheet_can_be_confirmed():
    assert reaches(load(eirp=300, check_law=False)) == pytest.approx([10 * REACH], abs=1e-2)
