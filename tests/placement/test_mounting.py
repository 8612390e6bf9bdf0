"""Optima under tolerances, smooth beams, wall mounts and sites' headings, worked out by hand."""

import math

import pytest

import optdeploy
from optdeploy.core import Run
from optdeploy.placement.regions import bound_by_density

BOX = [{"line": [[0, 0], [10, 0], [10, 10], [0, 10], [0, 0]]}]


def solved(points, parameters, method="auto", **parts):
    document = {"problem": "charger-cover", "parameters": parameters, "area": [-10, -10, 20, 20], **parts}
    instance = optdeploy.load(document | {"points": [{"x": x, "y": y} for x, y in points]})
    return optdeploy.solve(instance, method, time_limit=20, threads=1)


def optimum(*arguments, **parts):
    result = solved(*arguments, **parts)
    assert result.status == "optimal", result.message
    return result.objective


@pytest.mark.parametrize(("tolerance", "chargers"), [(0.9, 1), (1, 1), (1.001, 2)])
def test_a_tolerance_comes_off_the_radius_on_the_floor(tolerance, chargers):
    assert optimum([(0, 0), (6, 0)], {"reach": 5, "ceiling": 3, "tolerance": tolerance}) == chargers


@pytest.mark.parametrize(("tolerance", "chargers"), [(0.19, 1), (0.21, 2)])
def test_a_link_through_a_doorway_needs_its_width(tolerance, chargers):
    """The site and the sensor are equally far from a slit of 0.2 m, so the site may move by 0.2 m."""
    walls = [{"line": [[0, -10], [0, -0.1]]}, {"line": [[0, 0.1], [0, 20]]}]
    sites = [{"id": "west", "x": -2, "y": 0}, {"id": "east", "x": 2, "y": 3}]
    parameters = {"reach": 5, "tolerance": tolerance}
    assert optimum([(-2, 3), (2, 0)], parameters, walls=walls, sites=sites) == chargers


@pytest.mark.parametrize(("aim_tolerance", "chargers"), [(4.9, 1), (5.1, 2)])
def test_a_turn_narrows_a_sharp_beam_on_both_sides(aim_tolerance, chargers):
    parameters = {"reach": 5, "beam": 100, "aim_tolerance": aim_tolerance}
    assert optimum([(3, 0), (0, 3)], parameters, sites=[{"id": "a", "x": 0, "y": 0}]) == chargers


@pytest.mark.parametrize(("factor", "chargers"), [(1.001, 1), (0.999, 2)])
def test_a_smooth_beam_loses_3_db_at_half_its_angle(factor, chargers):
    parameters = {"reach": factor * 3 * 10 ** (3 / 20), "beam": 90, "pattern": "smooth"}
    assert optimum([(3, 0), (0, 3)], parameters, sites=[{"id": "a", "x": 0, "y": 0}]) == chargers


@pytest.mark.parametrize(("factor", "chargers"), [(0.999, 1), (1.02, 2)])
def test_summed_power_finds_the_one_heading_between_two_sensors(factor, chargers):
    law = {"model": "additive", "gain": 1, "offset": 1, "reach": 5, "demand": factor * 10**-0.3 / 16}
    parameters = law | {"beam": 90, "pattern": "smooth"}
    points = [(3 * math.sin(turn), 3 * math.cos(turn)) for turn in (0.123, 0.123 + math.pi / 2)]
    assert optimum(points, parameters, sites=[{"id": "a", "x": 0, "y": 0}]) == chargers


def test_no_beam_hangs_right_above_its_sensor():
    result = solved([(0, 0)], {"reach": 5, "ceiling": 3, "beam": 60, "tolerance": 0.2})
    (charger,) = result.solution["chargers"]
    assert math.dist((charger["x"], charger["y"]), (0, 0)) > 0.2 / math.sin(math.radians(30))


def test_walls_are_farther_from_the_middle_of_a_room_than_its_ceiling():
    points, rules = [(5, 3), (5, 7)], {"reach": 4, "beam": 180}
    assert optimum(points, rules, walls=BOX) == 1
    assert optimum(points, rules | {"mount": "wall"}, walls=BOX) == 2
    result = solved([(5, 5)], rules | {"mount": "wall"}, walls=BOX)
    assert result.status == "infeasible"


def test_a_site_serves_only_the_way_that_it_faces():
    sites = [{"id": "north", "x": 0, "y": 0, "heading": 0}, {"id": "free", "x": 0, "y": 0, "cost": 5}]
    result = solved([(0, 3), (0, -3)], {"reach": 5, "beam": 60}, sites=sites)
    assert (result.status, result.objective) == ("optimal", 6)
    assert [each["heading"] for each in result.solution["chargers"] if each["site"] == "north"] == [0]
    result = solved([(0, 3), (0, -3)], {"reach": 5, "beam": 60}, sites=sites[:1])
    assert result.status == "infeasible"
    assert "p2" in result.message and "headings" in result.message


def test_a_point_that_no_link_holds_for_is_named_with_the_cause():
    result = solved([(0, 0)], {"reach": 5, "ceiling": 4.999, "tolerance": 0.2})
    assert result.status == "infeasible"
    assert "p1 (no link holds within the tolerance of 0.2 m)" in result.message


def test_the_least_reach_includes_the_tolerance():
    assert optimum([(0, 0), (6, 0)], {"aim": "reach", "budget": 1, "tolerance": 0.5}) == pytest.approx(
        3.5, 2e-4
    )


def test_the_papers_methods_refuse_what_they_do_not_know():
    with pytest.raises(optdeploy.InputError, match="a smooth pattern"):
        solved([(0, 0)], {"reach": 5, "beam": 60, "pattern": "smooth"}, "mcba")


@pytest.mark.parametrize("method", ["auto", "exact", "search"])
@pytest.mark.parametrize("order", [1, -1])
def test_of_two_sites_at_one_price_the_nearer_is_taken(method, order):
    sites = [
        {"id": "far", "x": 4, "y": 0},
        {"id": "near", "x": 3, "y": 0},
        {"id": "dear", "x": 0, "y": 0, "cost": 2},
    ]
    result = solved([(0, 0)], {"reach": 5}, method, sites=sites[::order])
    assert [each["site"] for each in result.solution["chargers"]] == ["near"]


def test_a_beam_stands_back_to_where_it_may_move_and_turn():
    result = solved([(0, 0)], {"reach": 5, "ceiling": 3, "beam": 60})
    assert result.metrics["may_move"] > 0.6
    assert result.metrics["may_turn"] > 20


def test_wider_margins_keep_the_limits():
    sites = [
        {"id": "a", "x": 4, "y": 0, "fixed": 1},
        {"id": "b", "x": 1, "y": 0, "limit": 1},
        {"id": "c", "x": 0, "y": 4.5},
    ]
    result = solved([(0, 0), (0, 5)], {"reach": 5.5, "spacing": 3.5}, sites=sites)
    assert sorted(each["site"] for each in result.solution["chargers"]) == ["a", "c"]


@pytest.mark.parametrize(("ceiling", "tilt", "beam"), [(None, 0, 60), (2, 20, 60), (3, 60, 30), (1, 90, 90)])
def test_the_density_bound_credits_a_smooth_beam_with_all_the_area_that_it_serves(ceiling, tilt, beam):
    rules = {"reach": 5, "ceiling": ceiling, "beam": beam, "pattern": "smooth", "tilt": tilt}
    document = {"problem": "charger-cover", "parameters": rules | {"tolerance": 0.2, "aim_tolerance": 5}}
    lattice = optdeploy.load(document | {"area": [-5, -5, 5, 5]}, parameters={"lattice": 0.2})
    served = optdeploy.check(lattice, {"chargers": [{"x": 0.03, "y": 0.07, "heading": 10}]}).served * 0.2**2
    square = [[0, 0], [1000, 0], [1000, 1000], [0, 1000]]
    hall = optdeploy.load(document | {"regions": [{"polygon": [square]}]})
    bound_by_density(hall, run := Run(hall))
    assert served > 1
    assert 1000**2 / (math.pi * 5**2) < run.bound <= 1000**2 / served
