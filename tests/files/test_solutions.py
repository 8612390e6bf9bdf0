"""Solutions from other code coming in, and plans going out."""

import csv
import json

import numpy as np
import pytest

import optdeploy
from optdeploy import InputError, Interrupted
from optdeploy.files.formats.solutions import read_solution
from tests.files.drawing_support import cells

CHARGERS = {"chargers": [{"x": 1.5, "y": 0}, {"x": 20, "y": 0}]}
DEGREES = "id,lat,lon\né,46,11\nb,46.00003,11\nc,46.001,11.001\n"


@pytest.fixture
def line(read):
    return read("id,x,y\na,0,0\nb,4,0\nc,20,0\n", parameters={"budget": None})


@pytest.fixture
def mapped(read):
    return read(DEGREES, parameters={"budget": None})


def at_points(instance):
    return {"chargers": [{"x": x, "y": y} for x, y in instance.points.xy[[0, 2]].tolist()]}


@pytest.mark.parametrize(
    "content",
    [
        json.dumps({"format": 1, "problem": "charger-cover", "solution": CHARGERS}),
        json.dumps(CHARGERS),
        json.dumps(CHARGERS["chargers"]),
        "[[1.5, 0], [20, 0]]",
        "1.5,0\n20,0\n",
        "1.5,0,3\n20,0,3\n",
        "   1.5000000e+00   0.0000000e+00\r\n   2.0000000e+01   0.0000000e+00\r\n",
        "Var1,Var2\n1.5,0\n20,0\n",
        ",Y,X\n0,0,1.5\n1,0,20\n",
    ],
)
def test_solutions_as_other_programs_write_them(line, write, content):
    path = write(content, "solution")
    assert read_solution(line, path) == CHARGERS
    assert optdeploy.check(line, path).objective == 2


def test_an_array_is_a_solution_and_a_wrong_one_fails(line):
    assert optdeploy.check(line, np.array([[1.5, 0], [20, 0]]))
    assert "not c" in optdeploy.check(line, np.array([[1.5, 0]])).message


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,2,3,4\n5,6,7,8\n", "a header row that names x and y"),
        ('{"problem": "tour", "solution": {}}', "is a result for tour"),
        ('{"parameters": {}, "points": []}', "is an instance, not a result"),
    ],
)
def test_what_is_no_solution(line, write, content, message):
    with pytest.raises(InputError, match=message):
        read_solution(line, write(content, "solution"))


@pytest.mark.parametrize("content", ["1\n3\n", "column\n1\n3\n", "1,3", "[1, 3]", "1,0,1\n"])
def test_columns_as_numbers_or_as_a_binary_vector(write, content):
    instance = optdeploy.load({"problem": "set-cover", "data": {"costs": [1, 1, 1], "rows": [[1], [3]]}})
    assert read_solution(instance, write(content)) == {"columns": [1, 3]}


def test_results_give_back_the_degrees(mapped):
    chargers = optdeploy.solve(mapped, at_points).solution["chargers"]
    assert [(charger["lat"], charger["lon"]) for charger in chargers] == [(46, 11), (46.001, 11.001)]


def test_an_interrupted_result_has_degrees_too(mapped):
    def interrupted(instance, run):
        run.offer(at_points(instance))
        raise KeyboardInterrupt

    with pytest.raises(Interrupted) as caught:
        optdeploy.solve(mapped, interrupted)
    assert caught.value.result.solution["chargers"][0]["lat"] == 46


def test_devices_in_degrees_are_checked(mapped, line, write):
    assert optdeploy.check(mapped, write("lat,lon\n46,11\n46.001,11.001\n", "s.csv"))
    assert not optdeploy.check(mapped, write("lat,lon\n46,11\n46.0009,11.001\n", "s.csv"))
    assert "impossible degrees" in optdeploy.check(mapped, {"chargers": [{"lat": 99, "lon": 11}]}).message
    assert "finite number 'lon'" in optdeploy.check(mapped, {"chargers": [{"lat": 46}]}).message
    assert "instance is in metres" in optdeploy.check(line, {"chargers": [{"lat": 1, "lon": 1}]}).message


def test_a_device_cannot_be_in_two_places(mapped):
    solution = optdeploy.solve(mapped, at_points).solution
    solution["chargers"][1]["lat"] += 1e-4
    assert "charger 2 has x, y and lat, lon that lie 11.1" in optdeploy.check(mapped, solution).message


@pytest.mark.parametrize(
    "where", [{"sites": "lat,lon\n46.0000004,11.0000004\n"}, {"parameters": {"grid": 2}}]
)
def test_rounded_degrees_find_their_site_or_cell(read, where):
    instance = read(DEGREES, **where)
    spot = instance.sites.xy[0] if instance.sites else np.add(instance.area[:2], 1)
    (charger,) = optdeploy.solve(instance, lambda _: {"chargers": [{"x": spot[0], "y": spot[1]}]}).solution[
        "chargers"
    ]
    rounded = {key: round(charger[key], 6) for key in ("lat", "lon")}
    assert optdeploy.check(instance, [rounded]).objective == 2
    assert not optdeploy.check(instance, [{**rounded, "lat": rounded["lat"] + 5e-6}])


def test_the_plan_says_who_serves_whom(line, tmp_path):
    optdeploy.plan(line, CHARGERS, tmp_path / "plan.csv")
    assert cells(tmp_path / "plan.csv", "kind,id,x,y,serves,served_by,margin,unit,served") == [
        "charger,charger 1,1.5,0.0,a; b,,,,",
        "charger,charger 2,20.0,0.0,c,,,,",
        "point,a,0.0,0.0,,charger 1,3.5,m,yes",
        "point,b,4.0,0.0,,charger 1,2.5,m,yes",
        "point,c,20.0,0.0,,charger 2,5,m,yes",
    ]


def test_the_plan_on_a_map(mapped, tmp_path):
    optdeploy.plan(mapped, at_points(mapped), tmp_path / "plan.geojson")
    features = json.loads((tmp_path / "plan.geojson").read_text("utf-8"))["features"]
    assert [feature["properties"]["kind"] for feature in features] == ["charger"] * 2 + ["point"] * 3 + [
        "link"
    ] * 3
    assert features[0]["properties"]["serves"] == ["é", "b"]
    assert features[3]["properties"]["margin"] == pytest.approx(5 - 3.3345, abs=1e-3)
    assert features[6]["geometry"] == {"type": "LineString", "coordinates": [[11, 46], [11, 46.00003]]}


@pytest.mark.parametrize("name", ["plan.csv", "plan.geojson"])
def test_a_plan_can_be_checked_again(mapped, tmp_path, name):
    optdeploy.plan(mapped, at_points(mapped), tmp_path / name)
    assert optdeploy.check(mapped, tmp_path / name).objective == 2


def test_plans_that_cannot_be_written(line, tmp_path):
    with pytest.raises(InputError, match="GeoJSON needs degrees"):
        optdeploy.plan(line, CHARGERS, tmp_path / "plan.geojson")
    with pytest.raises(InputError, match="there is no plan: charger 1 needs a finite number 'y'"):
        optdeploy.plan(line, {"chargers": [{"x": 1}]}, tmp_path / "plan.csv")
    assert not list(tmp_path.glob("plan*"))


@pytest.mark.parametrize("problem", ["charger-cover", "sensor-cover", "joint", "mlcc", "tour"])
def test_every_problem_with_positions_has_a_plan_in_degrees(problem, tmp_path, frozen):
    instance = optdeploy.load(frozen / f"{problem}.instance.json")
    instance = optdeploy.load(instance, parameters={"crs": instance.crs or "+proj=tmerc +lat_0=46 +lon_0=11"})
    solution = optdeploy.load_result(frozen / f"{problem}.result.json").solution
    result = optdeploy.solve(instance, lambda _: solution)
    devices = [d for key in ("chargers", "sensors", "stops") for d in result.solution.get(key, ())]
    assert devices and all(abs(device["lat"] - 46) < 0.01 for device in devices)
    optdeploy.plan(instance, result, tmp_path / "plan.geojson")
    optdeploy.plan(instance, result, tmp_path / "plan.csv")
    rows = list(csv.DictReader((tmp_path / "plan.csv").read_text("utf-8-sig").splitlines()))
    assert [row["id"] for row in rows if row["kind"] == "point"] == list(instance.points.ids)
    assert any(row["serves"] for row in rows if row["kind"] != "point")
    if problem != "mlcc":  # its schedule is in the result alone
        for name in ("plan.csv", "plan.geojson"):
            assert optdeploy.check(instance, tmp_path / name).objective == pytest.approx(result.objective)
