"""Plans and bounds for regions, and the points of a lattice."""

import math

import numpy as np
import pytest

import optdeploy
from optdeploy.core import Run
from optdeploy.placement.regions import covering, first_plan
from optdeploy.placement.regions.density import bound_by_density, fewest_discs
from tests.geometry.test_region_proof import site
from tests.problems.test_floors import box

# The thinnest known coverings of a unit square (Nurmela and Östergård, 2000). The first four are optimal.
RADII = {1: 0.5**0.5, 2: 5**0.5 / 4, 3: 65**0.5 / 16, 4: 0.125**0.5, 10: 0.2182335, 30: 0.1220369}
ROOMS = [{"line": [[6, 0], [6, 3]], "loss": 20}]
ALWAYS_ON = {"sensing_radius": 3, "slots": 1, "max_active_slots": 1}


def solved(instance, method="auto", iterations=12):
    options = {} if method in ("exact", "greedy") else {"iterations": iterations}
    result = optdeploy.solve(instance, method, options=options, threads=1)
    assert optdeploy.check(instance, result)
    assert (result.metrics["area_served"] == 1) == (instance.parameters.model_dump().get("aim") != "fairness")
    return result


@pytest.mark.parametrize(("count", "radius"), RADII.items())
def test_the_density_bound_allows_the_known_coverings_and_comes_near_them(count, radius):
    assert 0.85 * count - 1 < fewest_discs(1, 4, 4, radius) <= count


@pytest.mark.parametrize("corners", [3, 4, 5, 6, 12, 100])
def test_the_density_bound_lets_one_disc_cover_a_regular_polygon(corners):
    angle = 2 * math.pi / corners
    assert fewest_discs(corners * math.sin(angle) / 2, 2 * corners * math.sin(angle / 2), corners, 1) <= 1


@pytest.mark.parametrize("height", [0.01, 0.5, 2**0.5, 1.99])
def test_the_density_bound_lets_a_row_of_discs_cover_a_strip(height):
    length = 1000 * math.sqrt(4 - height**2)
    assert fewest_discs(length * height, 2 * (length + height), 4, 1) <= 1000


@pytest.mark.parametrize(
    ("polygons", "parameters", "others", "bound"),
    [
        ([box(0, 0, 20, 20)], {"beam": 90}, {}, 57),  # 400 m² in quarters of a disc
        ([box(0, 0, 20, 20)], {}, {"cover": 3}, 43),
        ([box(0, 0, 20, 20), box(10, 10, 30, 30)], {"ceiling": 2}, {"z": 1}, 28),  # 700 m², radius √8
        ([box(0, 0, 20, 10), box(0, 10, 20, 20)], {}, {}, math.ceil(fewest_discs(400, 80, 4, 3))),
    ],
)
def test_no_device_serves_more_than_its_area(polygons, parameters, others, bound):
    regions, parameters = [{"polygon": each, **others} for each in polygons], {"reach": 3, **parameters}
    instance = optdeploy.load({"problem": "charger-cover", "parameters": parameters, "regions": regions})
    bound_by_density(instance, run := Run(instance))
    assert run.bound == bound


def test_the_density_bound_leaves_out_all_of_a_clearance():
    """The wall's end cuts a corner off the square, and one disc serves the rest."""
    wall = {"line": [[-5, -5], [0, 0]], "loss": 0}
    hall = site(
        box(0, 0, 1, 1), {"aim": "reach", "budget": 1, "clearance": 1}, walls=[wall], area=[0, 0, 2, 2]
    )
    bound_by_density(hall, run := Run(hall))
    assert 0 < run.bound <= optdeploy.check(hall, [(0.71, 0.71)]).objective


@pytest.mark.parametrize("count", [3, 10])
def test_the_search_finds_the_thinnest_covering_of_a_square(count):
    result = solved(site(box(0, 0, 100, 100), {"aim": "reach", "budget": count}), "search", 60)
    assert result.objective == pytest.approx(100 * RADII[count], rel=1e-4)
    assert 0.95 * result.objective < result.bound <= 100 * RADII[count]


@pytest.mark.parametrize(("parameters", "cover", "copies"), [({}, 2, 2), ({"beam": 130}, 1, 3)])
def test_a_cover_or_a_beam_takes_no_more_than_stacked_discs(parameters, cover, copies):
    hall = site(box(0, 0, 100, 100), {"reach": 22.5, **parameters}, region={"cover": cover})
    first_plan(hall, run := Run(hall), None)
    covering.improve(hall, run, 20)
    assert run.objective == 10 * copies


def test_regions_that_take_too_many_devices_are_refused():
    law = {"model": "additive", "gain": 1, "offset": 1, "reach": 20, "demand": 0.05}
    with pytest.raises(optdeploy.InputError, match="check the units"):
        optdeploy.solve(site(box(0, 0, 2e5, 2e5), law))


@pytest.mark.parametrize("method", ["auto", "search", "exact"])
def test_a_reach_that_is_just_too_short_for_two_chargers_takes_three(method):
    assert solved(site(box(0, 0, 10, 10), {"reach": 5.6}), method).objective == 2
    result = solved(site(box(0, 0, 10, 10), {"reach": 5.5}), method)
    assert (result.objective, result.status) == (3, "optimal")


@pytest.mark.parametrize("parameters", [{"reach": 4.5}, {"reach": 4.5, "grid": 1}])
def test_two_rooms_take_a_charger_each(parameters):
    walls = [{"line": [[6, 0], [6, 4]], "loss": 20}]
    hall = site(box(0, 0, 12, 4), parameters, walls=walls)
    result = solved(hall)
    assert (result.objective, result.status) == (2, "optimal")
    assert solved(hall, "greedy").objective >= 2


def test_summed_power_and_fairness_among_walls_are_bounded_and_repeatable():
    law = {"model": "additive", "gain": 1, "offset": 1, "reach": 20, "demand": 0.05, "grid": 2}
    cheapest = solved(site(box(0, 0, 12, 4), law, walls=ROOMS), iterations=4)
    assert cheapest.bound == cheapest.objective == 4
    fair = site(box(0, 0, 12, 4), {**law, "aim": "fairness", "budget": 2}, walls=ROOMS)
    first, second = (solved(fair, "search", 4) for _ in range(2))
    assert first.solution == second.solution and 0.7 * first.bound < first.objective <= first.bound


@pytest.mark.parametrize(("slots", "shift", "sensors"), [(1, 1, 2), (4, 2, 4), (3, 2, 3)])
def test_sensors_watch_a_region_in_every_slot(slots, shift, sensors):
    parameters = {**ALWAYS_ON, "slots": slots, "max_active_slots": shift}
    field = optdeploy.load(
        {"problem": "sensor-cover", "parameters": parameters, "regions": [{"polygon": box(0, 0, 8, 4)}]}
    )
    result = solved(field)
    assert sensors <= result.bound <= result.objective <= 2 * math.ceil(slots / shift)
    result.solution["sensors"][0]["slots"].pop()
    assert "(slot " in optdeploy.check(field, result.solution).message


def test_a_position_that_no_site_reaches_is_named():
    result = optdeploy.solve(site(box(0, 0, 9, 2), {"reach": 3}, sites=[{"x": 1, "y": 1}]))
    assert result.status == "infeasible" and "hall at (9, 0)" in result.message


def test_a_plan_gives_a_region_the_margin_of_its_worst_position():
    rows = optdeploy.plan(site(box(0, 0, 12, 8), {"reach": 5.5}), [(3, 4), (9, 4)])
    (region,) = (row for row in rows if row["kind"] == "region")
    assert sorted(region["served_by"]) == ["charger 1", "charger 2"]
    assert region["margin"] == pytest.approx(0.5, abs=1e-5)


def test_what_regions_do_not_go_with_is_refused(tmp_path):
    hall = site(box(0, 0, 4, 4), {"reach": 3})
    for parameters in ({"share": 0.5}, {"budget": 2}):
        with pytest.raises(optdeploy.InputError, match="lattice=STEP"):
            optdeploy.load(hall, parameters=parameters)
    with pytest.raises(optdeploy.NotApplicable, match="lattice=STEP"):
        optdeploy.export(hall, tmp_path / "hall.lp")
    with pytest.raises(optdeploy.NotApplicable, match="regions"):
        optdeploy.solve(hall, "mcba")


def test_a_lattice_includes_the_borders_and_follows_the_listed_points():
    document = {"problem": "sensor-cover", "area": [1, 2, 1.3, 2.25], "points": [{"x": 1.05, "y": 2}]}
    points = optdeploy.load(document, parameters={**ALWAYS_ON, "lattice": 0.1}).points
    expected = [(1.05, 2), *((1 + x / 10, 2 + y / 10) for y in range(3) for x in range(4))]
    assert points.xy == pytest.approx(np.array(expected))


def test_a_note_counts_the_points_of_a_lattice_that_are_off_the_floor():
    document = {"problem": "charger-cover", "area": [0, 0, 4, 4], "parameters": {"reach": 9, "lattice": 1}}
    walls = [{"solid": box(0.5, 0.5, 1.5, 2.5), "loss": 3}]
    instance = optdeploy.load({**document, "walls": walls, "outline": [box(0, 0, 3.5, 4)]})
    assert any("7 of its 25 points" in note for note in instance.notes)
    assert not optdeploy.load(document).notes
