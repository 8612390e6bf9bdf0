"""The checker on types, aims and limits, and the messages for parameters that are bad or contradictory."""

import pytest

import optdeploy
from optdeploy import InputError

RANGE, POWER = {"reach": 5}, {"model": "additive", "reach": 5, "gain": 36, "offset": 1, "demand": 1}
TYPES = [{"id": "small", "cost": 0.1, "stock": 1}, {"id": "large", "cost": 2.5, "reach": 10, "beam": 90}]
SITES = [{"id": "a", "x": 0, "y": 0}, {"id": "b", "x": 3, "y": 0}]
ORIGIN, NORTH = {"x": 0, "y": 0}, {"x": 0, "y": 5}
WALL = {"line": [[-9, 1], [9, 1]]}


def instance(parameters, points=(NORTH,), **more):
    doc = {"problem": "charger-cover", "area": [-20, -20, 20, 20], "points": list(points), **more}
    return optdeploy.load({**doc, "parameters": parameters})


def judged(instance, *chargers):
    """The objective, or why there is none."""
    verdict = optdeploy.check(instance, {"chargers": list(chargers)})
    return verdict.objective if verdict else verdict.faults[0]


def test_utility_is_capped_at_each_demand_and_fairness_is_not():
    points = [{**NORTH, "demand": 0.5, "weight": 2}, {"x": 2, "y": 0, "demand": 16, "weight": 3}]  # 1 W, 4 W
    assert judged(instance({**POWER, "budget": 8}, points), ORIGIN) == 2 + 3 * 4 / 16
    fair = instance({**POWER, "budget": 8, "aim": "fairness"}, [*points, {"x": 9, "y": 9, "demand": 0}])
    assert judged(fair, *[ORIGIN] * 8) == 8 * 4 / 16


def test_the_reach_is_that_of_the_last_charger_that_a_point_needs():
    centres, chargers = {"aim": "reach", "budget": 3}, [{"x": 0, "y": y} for y in (0, 4, 7)]
    assert judged(instance(centres), *chargers) == 1
    assert judged(instance(centres, [{**NORTH, "cover": 2}]), *chargers) == 2
    assert judged(instance({**centres, "min_reach": 3}), *chargers) == 5
    assert judged(instance(centres, installed=[{"x": 0, "y": 5.5}]), ORIGIN) == 0.5
    assert judged(instance(centres, walls=[WALL]), ORIGIN).startswith("0 of 1 points are served")


@pytest.mark.parametrize(("exponent", "stretch"), [(1, 100), (2, 10), (4, 10**0.5)])
def test_the_exponent_sets_the_law_and_how_far_a_loss_stretches(exponent, stretch):
    terms, walls = {"exponent": exponent, "budget": 1}, [{**WALL, "loss": 20}]
    assert judged(instance({**terms, "aim": "reach"}, walls=walls), ORIGIN) == pytest.approx(5 * stretch)
    fair = instance({**POWER, **terms, "aim": "fairness"}, walls=walls)
    assert judged(fair, ORIGIN) == pytest.approx(36 / 6**exponent / 100)


@pytest.mark.parametrize("model", [RANGE, POWER])
@pytest.mark.parametrize(("least", "served"), [(5, 1), (5.000001, 0)])
def test_a_min_reach_is_measured_in_space_and_includes_its_edge(model, least, served):
    terms = {**model, "reach": 6, "min_reach": least, "ceiling": 4, "budget": 1}
    assert judged(instance(terms, [{"x": 0, "y": 4, "z": 1}]), ORIGIN) == served


@pytest.mark.parametrize(("heading", "served"), [(180, 1), (-150, 1), (211, 0), (0, 0)])
def test_a_receiver_faces_its_charger(heading, served):
    facing = instance({**RANGE, "receiver_beam": 60, "budget": 1}, [{**NORTH, "heading": heading}])
    assert (judged(facing, ORIGIN), judged(facing, NORTH)) == (served, 1)


def test_each_type_has_its_own_price_reach_beam_and_stock():
    typed, small, large = instance(RANGE, types=TYPES), {"type": "small"}, {"type": "large", "x": 0, "y": -5}
    assert judged(typed, ORIGIN | small) == 0.1
    assert judged(typed, large | {"heading": 45}) == 2.5
    assert judged(typed, large | small).startswith("0 of 1")
    assert judged(typed, large | {"heading": 46}).startswith("0 of 1")
    assert judged(typed, *[ORIGIN | small] * 2) == "type 'small' has a stock of 1, not 2"
    assert judged(typed, ORIGIN) == "charger 1 needs a 'type'"
    assert judged(typed, large) == "charger 1 needs a finite number 'heading'"
    assert "unknown type 'huge'" in judged(typed, ORIGIN | {"type": "huge"})


def test_a_sites_cost_adds_to_the_types_as_both_are_written():
    def under(budget):
        return instance(
            {**RANGE, "aim": "cost", "budget": budget}, types=TYPES, sites=[SITES[0] | {"cost": 0.2}]
        )

    assert judged(under(0.3), {"site": "a", "type": "small"}) == pytest.approx(0.3)
    assert "budget" in judged(under(0.299999999), {"site": "a", "type": "small"})


def test_an_installed_charger_uses_no_stock_or_budget():
    typed = instance({**RANGE, "budget": 0.1}, types=TYPES, installed=[{"x": 9, "y": 9, "type": "small"}])
    assert judged(typed, ORIGIN | {"type": "small"}) == 1


@pytest.mark.parametrize(
    ("terms", "more", "watts"),
    [
        ({}, {}, 36 / 12**2),  # beyond the reach
        ({"reach": 20, "min_reach": 12}, {}, 36 / 12**2),
        ({"beam": 90}, {"installed": [{"x": 0, "y": 13, "heading": 180}]}, 36 / 12**2 + 36 / 3**2),
        ({"beam": 90}, {"installed": [{"x": 0, "y": 13, "heading": 0}]}, 36 / 12**2),
        ({}, {"walls": [{**WALL, "loss": 10}]}, 3.6 / 12**2),
        ({"ceiling": 60}, {}, 36 / 62**2),
    ],
)
def test_an_exposed_spot_gets_the_power_of_every_charger(terms, more, watts):
    def under(limit):
        limited = instance(
            {**POWER, "budget": 1, **terms}, exposed=[{"x": 0, "y": 11, "limit": limit}], **more
        )
        return optdeploy.check(limited, {"chargers": [ORIGIN | {"heading": 0}]})

    assert under(watts)
    assert "1 of 1 exposed spots get too much power" in under(watts * (1 - 1e-6)).message


def test_a_spacing_holds_for_every_pair_with_a_new_charger():
    spaced = instance({**RANGE, "spacing": 5}, installed=[{"x": 10, "y": 0}, {"x": 10, "y": 1}])
    assert judged(spaced, ORIGIN, {"x": 3, "y": 4}) == 2
    assert "1 and charger 2 stand 0 m apart, less than the spacing of 5 m" in judged(spaced, ORIGIN, ORIGIN)
    assert "charger 2 and installed 1 stand 4 m apart" in judged(spaced, ORIGIN, {"x": 10, "y": -4})


def test_groups_count_chargers_and_may_overlap():
    groups = [{"sites": ["a", "b"], "at_most": 2}, {"id": "east", "sites": ["b"], "at_least": 1}]
    grouped, a, b = instance(RANGE, sites=SITES, groups=groups), {"site": "a"}, {"site": "b"}
    assert judged(grouped, a, b) == 2
    assert judged(grouped, a) == "group 'east' needs at least 1 charger(s), not 0"
    assert judged(grouped, a, a, b) == "group 1 allows at most 2 charger(s), not 3"


@pytest.mark.parametrize(
    ("parameters", "more", "message"),
    [
        ({**RANGE, "aim": "utility"}, {}, "needs --set budget=VALUE, or a stock of every type"),
        ({**RANGE, "aim": "utility"}, {"types": TYPES}, "type 'large' has none"),
        ({**RANGE, "aim": "fairness", "budget": 1}, {}, "fairness needs model = 'additive'"),
        ({**POWER, "aim": "reach", "budget": 1}, {}, "reach needs model = 'range'"),
        ({"aim": "reach", "budget": 1}, {"types": TYPES}, "for one type of charger, not for 2"),
        ({**RANGE, "aim": "utility", "budget": 1, "share": 0.5}, {}, "a share goes with the aim cost"),
        ({**POWER, "aim": "fairness", "budget": 1}, {"types": [{"id": "a", "cost": 0}]}, "cost nothing"),
        ({**RANGE, "min_reach": 5}, {}, "min_reach of 5 m must be less than the reach of 5 m"),
        ({**RANGE, "min_reach": 7}, {"types": TYPES}, "type 'small': the min_reach of 7 m"),
        ({**RANGE, "exponent": 0}, {}, "exponent"),
        ({**RANGE, "spacing": -1}, {}, "spacing"),
        ({**RANGE, "receiver_beam": 60}, {}, "points need a column 'heading'"),
        ({}, {"types": TYPES}, "type 'small' has no reach"),
        (RANGE, {"types": TYPES * 2}, "two types have the id 'small'"),
        (RANGE, {"types": [{"cost": 1}]}, "type 1 has no id"),
        (RANGE, {"types": [{"id": "a", "stock": 1.5}]}, "type 'a'.*stock"),
        (RANGE, {"types": [{"id": "a", "tilt": 91}]}, "type 'a'.*tilt"),
        (RANGE, {"types": TYPES, "installed": [ORIGIN]}, "has no type"),
        (RANGE, {"types": TYPES, "sites": [ORIGIN | {"reach": 3}]}, "column .reach. states a rule"),
        (RANGE, {"exposed": [ORIGIN | {"limit": 1}]}, "a limit on exposure.*gain"),
        (POWER, {"exposed": [ORIGIN]}, "limit"),
        (RANGE, {"groups": [{"sites": ["a"], "at_most": 1}]}, "groups need a list of sites"),
        (RANGE, {"sites": SITES, "groups": [{"sites": ["c"], "at_most": 1}]}, "'c', which is not a listed"),
        (RANGE, {"sites": SITES, "groups": [{"sites": ["a"]}]}, "needs at_most or at_least"),
        (RANGE, {"sites": SITES, "groups": [{"sites": ["a", "a"], "at_most": 1}]}, "'a' is listed twice"),
        (RANGE, {"sites": SITES, "groups": [{"sites": ["a"], "at_most": 1, "at_least": 2}]}, "at_least is 2"),
    ],
)
def test_bad_or_contradictory_input_is_named(parameters, more, message):
    with pytest.raises(InputError, match=message):
        instance(parameters, **more)
