"""Plans are safe to open in a spreadsheet or on a map, and still read back."""

import csv
import json

import numpy as np
import pytest

import optdeploy
from optdeploy.files.formats.solutions import read_solution
from optdeploy.geometry.projection import to_metres
from tests.files.drawing_support import HOSTILE, OLD, ONE, ROUND_THE_WALL, TOUR, cells, rooms, served_rooms

NAMES = ["=1+1", "+a", "-3", "@b", "'c", "'=1+1", "''=1+1", "'-d", "e=f"]


def named(names):
    """A point and a site for each name, with a charger on every site."""
    places = [{"id": name, "x": -20 * k, "y": -1} for k, name in enumerate(names)]
    instance = optdeploy.load(places, problem="charger-cover", parameters={"reach": 5}, sites=places)
    return instance, {"chargers": [{"site": name} for name in names]}


def sites_in(instance, path):
    return [charger["site"] for charger in read_solution(instance, path)["chargers"]]


def test_a_formula_is_guarded_and_a_negative_number_is_not(tmp_path):
    rows = optdeploy.plan(*named(["=1+1", "'a"]), tmp_path / "plan.csv")
    assert cells(tmp_path / "plan.csv", "kind,id,site,x,y,serves") == [
        "charger,charger 1,'=1+1,0.0,-1.0,'=1+1",
        "charger,charger 2,'a,-20.0,-1.0,'a",
        "point,'=1+1,,0.0,-1.0,",
        "point,'a,,-20.0,-1.0,",
    ]
    assert rows[0]["site"] == "=1+1"


@pytest.mark.parametrize("names", [NAMES, *([name] for name in NAMES)], ids=" ".join)
def test_guarded_ids_read_back_as_a_solution_and_as_points(tmp_path, names):
    instance, solution = named(names)
    optdeploy.plan(instance, solution, path := tmp_path / "plan.csv")
    for row in csv.DictReader(path.read_text().splitlines()):
        assert not any(row[key].startswith(tuple("=+-@")) for key in ("id", "site", "serves"))
    assert sites_in(instance, path) == names
    assert optdeploy.check(instance, path).objective == len(names)
    points = optdeploy.load(path, problem="charger-cover", parameters={"reach": 5}).points
    assert list(points.ids) == names


def test_an_unguarded_plan_of_the_first_release_reads_back(write):
    instance, _ = named(names := ["=1+1", "'=1+1"])
    path = write(
        "kind,id,site,x,y,serves,served_by,margin,unit\n"
        "charger,charger 1,=1+1,0.0,-1.0,=1+1,,,\n"
        "charger,charger 2,'=1+1,-20.0,-1.0,'=1+1,,,\n"
        "point,=1+1,,0.0,-1.0,,charger 1,5,m\n"
        "point,'=1+1,,-20.0,-1.0,,charger 2,5,m\n"
    )
    assert sites_in(instance, path) == names
    assert list(optdeploy.load(path, problem="charger-cover", parameters={"reach": 5}).points.ids) == names


def test_a_table_that_is_no_plan_keeps_its_apostrophes(read):
    assert read("id,x,y\n'=1+1,0,0\n").points.ids == ("'=1+1",)


def geometries(instance, solution, path, kind):
    optdeploy.plan(instance, solution, path)
    assert optdeploy.check(instance, path)
    features = json.loads(path.read_text())["features"]
    return [feature["geometry"] for feature in features if feature["properties"]["kind"] == kind]


@pytest.mark.parametrize("side", [1, -1])
def test_a_link_is_cut_at_the_antimeridian(read, tmp_path, side):
    instance = read(
        f"lat,lon\n-16.8004,{-179.9997 * side}\n-16.8,{179.9998 * side}\n", parameters={"reach": 99}
    )
    solution = {"chargers": [{"lat": -16.8, "lon": 179.9999 * side}]}
    across, beside = geometries(instance, solution, tmp_path / "plan.geojson", "link")
    assert (across["type"], beside["type"]) == ("MultiLineString", "LineString")
    parts = [[[179.9999, -16.8], [180, -16.8001]], [[-180, -16.8001], [-179.9997, -16.8004]]]
    assert across["coordinates"] == pytest.approx(np.multiply(parts, (side, 1)), abs=1e-9)


@pytest.mark.parametrize("side", [1, -1])
def test_a_link_that_only_touches_the_antimeridian_stays_whole(read, tmp_path, side):
    places = "lat,lon\n0,179.9999\n0,-179.9999\n" + f"0,{180 * side}\n"
    instance = read(places, sites=places, parameters={"reach": 99, "budget": 3})
    for site, whole in (("s3", slice(0, 2)), ("s1", slice(2, 3)), ("s2", slice(2, 3))):
        for link in geometries(instance, {"chargers": [{"site": site}]}, tmp_path / "p.geojson", "link")[
            whole
        ]:
            assert link["type"] == "LineString" and np.ptp(link["coordinates"], axis=0)[0] < 0.001


def test_a_route_is_cut_each_time_it_crosses(frozen, tmp_path):
    instance = optdeploy.load(frozen / "tour.instance.json")
    solution = optdeploy.load_result(frozen / "tour.result.json").solution
    middle = (instance.parameters.depot[0] + solution["stops"][0]["x"]) / 2
    instance = optdeploy.load(instance, parameters={"crs": f"+proj=tmerc +lon_0=180 +x_0={middle}"})
    (route,) = geometries(instance, solution, tmp_path / "plan.geojson", "route")
    parts = route["coordinates"]
    assert route["type"] == "MultiLineString" and len(parts) % 2 and parts[0][0] == parts[-1][-1]
    assert all(np.ptp(part, axis=0)[0] < 0.01 for part in parts)


CRS = "+proj=tmerc +lat_0=50 +lon_0=8"


def test_a_plan_on_a_floor_gives_losses_and_installed_chargers(tmp_path):
    optdeploy.plan(served_rooms(), {"chargers": [*ONE["chargers"], {"x": 12, "y": 1}]}, tmp_path / "plan.csv")
    assert cells(tmp_path / "plan.csv", "kind,id,given_id,x,y,serves,served_by,loss_db,unit") == [
        f"charger,charger 1,,8.0,4.0,{HOSTILE}; near,,,",
        f"charger,charger 2,,12.0,1.0,{HOSTILE},,,",
        "installed,installed 1,<i>old,18.0,5.0,far,,,",
        f"point,{HOSTILE},,12.0,4.0,,charger 2; charger 1,0; 3,m",
        "point,near,,5.0,4.0,,charger 1,0,m",
        "point,far,,18.0,8.0,,installed 1,0,m",
    ]
    assert cells(tmp_path / "plan.csv", "margin,move_m")[-1] == "1,1.0"


def test_links_on_a_map_carry_their_loss(tmp_path):
    optdeploy.plan(served_rooms(crs=CRS), ONE, path := tmp_path / "plan.geojson")
    listed = [feature["properties"] for feature in json.loads(path.read_text())["features"]]
    links = [(each["from"], each["to"], each["loss_db"]) for each in listed if each["kind"] == "link"]
    assert links == [("charger 1", HOSTILE, 3), ("charger 1", "near", 0), ("installed 1", "far", 0)]


@pytest.mark.parametrize("suffix", ["csv", "geojson"])
@pytest.mark.parametrize("new", [0, 2])
def test_headings_and_installed_rows_read_back(tmp_path, suffix, new):
    instance = rooms(parts={"installed": [{**OLD[0], "heading": 10}]}, reach=6, beam=40, budget=2, crs=CRS)
    solution = {"chargers": [{"x": 8, "y": 4, "heading": heading} for heading in (75.5, 270)[:new]]}
    rows = optdeploy.plan(instance, solution, path := tmp_path / f"plan.{suffix}")
    assert [row["heading"] for row in rows] == [*(75.5, 270)[:new], 10, None, None, None]
    assert optdeploy.check(instance, path).objective == 1 + new


def test_a_route_on_a_map_goes_round_the_walls(tmp_path):
    instance = rooms("tour", **TOUR, crs=CRS)
    (route,) = geometries(instance, ROUND_THE_WALL, tmp_path / "plan.geojson", "route")
    lon, lat = np.transpose(route["coordinates"])
    way = list(dict.fromkeys(map(tuple, to_metres(instance.crs, lat, lon).round(4).tolist())))
    assert way == [(8, 1), (10, 0), (11, 1)]
