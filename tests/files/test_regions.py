"""Regions from instance files, maps, tables and floor plans."""

import numpy as np
import pytest
import shapely

import optdeploy
from optdeploy import InputError
from optdeploy.geometry import projection

SQUARE = [[0, 0], [10, 0], [10, 10], [0, 10]]
HOLE = [[4, 4], [6, 4], [6, 6], [4, 6]]
BOW = [[0, 0], [9, 9], [9, 0], [0, 9]]
PLOT = [[7.4, 46.9], [7.4004, 46.9], [7.4004, 46.9003], [7.4, 46.9003]]
COVER = {"problem": "charger-cover", "parameters": {"reach": 6}}


def areas(instance):
    points = instance.points
    return {
        points.ids[row]: shapely.Polygon(rings[0], rings[1:]).area for row, rings in points.regions.items()
    }


def assert_round_trip(instance, tmp_path):
    optdeploy.save(instance, tmp_path / "saved.json")
    for again in (
        optdeploy.load(tmp_path / "saved.json"),
        optdeploy.load(instance, problem=instance.problem),
    ):
        assert (again.hash, again.points.ids, again.crs) == (instance.hash, instance.points.ids, instance.crs)


def test_an_instance_file_lists_regions_with_the_columns_of_points(tmp_path):
    regions = [{"polygon": [[*SQUARE, [0, 0]], HOLE], "cover": 2}, {"id": "desk", "polygon": [HOLE], "z": 1}]
    instance = optdeploy.load({**COVER, "regions": regions, "points": [[20, 3]]}, parameters={"ceiling": 3})
    assert areas(instance) == {"r1": 96, "desk": 4}
    assert (instance.points["cover"].tolist(), instance.points["z"].tolist()) == ([1, 2, 1], [0, 0, 1])
    assert instance.area == (0, 0, 20, 10)
    assert_round_trip(instance, tmp_path)


@pytest.mark.parametrize(
    ("rest", "area"),
    [
        ({"regions": [{"polygon": [SQUARE]}], "points": []}, 100),
        ({"regions": [{"polygon": [PLOT]}], "points": [{"lat": 46.9, "lon": 7.401}]}, 1016),
        ({"regions": [{"polygon": [PLOT]}], "area": dict(west=7.3, south=46.8, east=7.5, north=47)}, 1016),
        ({"regions": [{"polygon": [np.add(SQUARE, (5e5, 5e6))]}], "crs": "EPSG:32632"}, 100),
        ({"regions": [{"polygon": [np.add(SQUARE, (1e6, 2e5))]}], "crs": "EPSG:2263"}, 9.29),
    ],
)
def test_regions_are_in_the_coordinates_of_their_file(rest, area, tmp_path):
    instance = optdeploy.load(COVER | rest)
    assert areas(instance) == {"r1": pytest.approx(area, 1e-3)}
    assert_round_trip(instance, tmp_path)


@pytest.mark.parametrize(
    ("rest", "says"),
    [
        ({"regions": {"polygon": [SQUARE]}}, "'regions' must be a list"),
        ({"regions": [[SQUARE]]}, "region 1 must be an object"),
        ({"regions": [{"polygon": SQUARE}]}, "region 1: each of its rings must be a list of positions"),
        ({"regions": [{"polygon": [SQUARE[:2]]}]}, "under three corners"),
        ({"regions": [{"polygon": [BOW]}]}, r"region 'r1' has no clear inside at \(4.5, 4.5\)"),
        ({"regions": [{"polygon": [SQUARE], "holes": [HOLE]}]}, "'holes' may state a rule"),
        ({"regions": [{"polygon": [SQUARE], "covr": 2}]}, "cover"),
        ({"regions": [{"polygon": [SQUARE], "cover": "two"}]}, "region 1, column cover"),
        ({"regions": [{"polygon": [PLOT]}]}, "look like degrees"),
        (
            {"regions": [{"polygon": [SQUARE]}], "points": [{"lat": 46.9, "lon": 7.4}]},
            "region 'r1' .* km from",
        ),
        ({"regions": [{"polygon": [SQUARE]}], "points": [[1, 1]], "format": 2}, 'needs "format": 3'),
    ],
)
def test_flawed_regions_are_refused(rest, says):
    with pytest.raises(InputError, match=says):
        optdeploy.load(COVER | rest)


def test_a_lattice_may_take_the_place_of_the_regions(tmp_path):
    document = {**COVER, "regions": [{"polygon": [SQUARE]}]}
    for source in (document | {"area": [0, 0, 10, 10]}, optdeploy.load(document)):
        instance = optdeploy.load(source, parameters={"regions": None, "lattice": 5})
        assert (len(instance.points), instance.points.regions) == (9, {})
        assert_round_trip(instance, tmp_path)


def test_a_lattice_needs_nothing_but_an_area_in_degrees(tmp_path):
    instance = optdeploy.load(COVER, parameters={"lattice": 5, "area": [7.4, 46.9, 7.4004, 46.9003]})
    assert instance.crs and 30 <= len(instance.points) <= 49
    assert_round_trip(instance, tmp_path)
