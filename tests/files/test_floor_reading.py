"""GeoJSON, tables of segments, roles, and the fit of points and plan."""

import json
import shlex

import numpy as np
import pytest
import shapely
from shapely import LineString, Point, box

import optdeploy
from optdeploy import InputError
from optdeploy.cli.arguments import Inputs
from optdeploy.files.floors import drawing
from optdeploy.files.floors.materials import MATERIALS
from optdeploy.geometry import projection
from tests.comparison.support import read_study
from tests.files.floor_support import collection, drawn, load, loss, said

WALL = LineString([(0, 3), (10, 3)])
ACROSS = (5, 1), (5, 5)
SOUTH_AND_NORTH = [{"lat": 48.1, "lon": 11.5}, {"lat": 48.1002, "lon": 11.5}]
BETWEEN = LineString([(11.4999, 48.1001), (11.5001, 48.1001)])
UTM = "EPSG:32632"


@pytest.mark.parametrize(
    ("role", "expected"),
    [(2.5, 2.5), ("2,5", 2.5), ("4 dB", 4), (0, 0), ("Brick", MATERIALS["brick"]), ("opaque", 1000)],
)
def test_roles(role, expected):
    assert loss(load(collection({"wall": [WALL]}), {"wall": role}), *ACROSS) == expected


@pytest.mark.parametrize(
    ("layers", "message"),
    [
        ({"wall": "concret"}, "--layer wall: unknown role 'concret'; did you mean 'concrete'"),
        ({"wall": -3}, "A loss is 0 or more"),
        ({"wall": "nan"}, "unknown role"),
        ({"walls": 3}, "unknown layer 'walls'; did you mean 'wall'"),
        ({"wall": "ignore"}, "hold no lines or polygons"),
    ],
)
def test_wrong_roles_and_layers_are_refused(layers, message):
    with pytest.raises(InputError, match=message):
        load(collection({"wall": [WALL]}), layers)


@pytest.mark.parametrize(
    ("material", "permittivity", "conductivity", "thickness", "sheets"),
    [
        ("concrete", 5.24, 0.0462, 0.2, 1),
        ("brick", 3.91, 0.0238, 0.12, 1),
        ("plasterboard", 2.73, 0.0085, 0.0125, 2),
        ("wood", 1.99, 0.0047, 0.045, 1),
        ("glass", 6.31, 0.0036, 0.006, 2),
    ],
)
def test_materials_are_slabs_at_one_gigahertz(material, permittivity, conductivity, thickness, sheets):
    index = np.sqrt(permittivity - 17.98j * conductivity)
    reflected, delay = ((1 - index) / (1 + index)) ** 2, np.exp(-2j * np.pi * thickness * index / 0.2998)
    passed = abs((1 - reflected) * delay / (1 - reflected * delay**2))
    assert MATERIALS[material] == round(-20 * sheets * np.log10(passed), 1)


def test_the_offered_command_survives_a_shell(write):
    name = "it's a wall=$(x); y"
    path = write(json.dumps(collection({name: [WALL], "desk": [box(0, 0, 2, 1)]})), "my plan.geojson")
    with pytest.raises(InputError, match=r"desk +1 shape +2 × 1 m") as refusal:
        load(path)
    assert shlex.split(str(refusal.value).splitlines()[-1]) == [
        "--floor",
        str(path),
        "--layer",
        f"{name}=brick",
    ]
    inputs = Inputs("charger-cover", ["reach=5"], floor=path, layer=[f"{name}=brick"])
    assert "left out: 'desk'" in said(inputs.read(write("x,y\n1,1\n")))
    with pytest.raises(InputError, match="is an input"):
        inputs.protect([], (path, [".geojson"]))


def test_features_go_by_type_or_layer_or_neither():
    plan = collection({"a": [LineString([(0, y), (9, y)]) for y in (2, 3, 4)] + [Point(1, 1)]})
    for feature, own in zip(plan["features"], [{"type": "way", "Layer": "b"}, None], strict=False):
        feature["properties"] = own
    instance = load(plan, {"a": 1, "b": 2, "unnamed": 4})
    assert loss(instance, *ACROSS) == 7
    assert "1 Point on 'a'" in said(instance)


@pytest.mark.parametrize("coordinates", [[[0, 0], [1]], [[0, 0], [1, None]], [0, 1], None, [["a", "b"]]])
def test_a_broken_feature_is_refused_with_its_number(coordinates):
    plan = collection({"wall": [WALL, WALL]})
    plan["features"][1]["geometry"]["coordinates"] = coordinates
    with pytest.raises(InputError, match="feature 2 needs a geometry"):
        load(plan, {"wall": 3})


def test_degrees_share_the_points_projection():
    instance = drawn({3: [BETWEEN]}, points=SOUTH_AND_NORTH)
    assert loss(instance, *instance.points.xy) == 3
    assert instance.floor.corners.mean(axis=0) == pytest.approx(instance.points.xy.mean(axis=0), abs=1e-3)


def test_degrees_and_metres_mix_only_under_a_crs():
    in_utm = shapely.transform(BETWEEN, lambda at: projection.to_metres(UTM, at[:, 1], at[:, 0]))
    points = np.add(in_utm.centroid.coords[0], [(0, -5), (0, 5)])
    for shape, at in (BETWEEN, points), (in_utm, SOUTH_AND_NORTH):
        with pytest.raises(InputError, match="--set crs=EPSG"):
            drawn({3: [shape]}, points=at)
        instance = drawn({3: [shape]}, points=at, parameters={"crs": UTM})
        assert loss(instance, *instance.points.xy) == 3
    named = collection({"wall": [in_utm]}, crs={"properties": {"name": "urn:ogc:def:crs:EPSG::32632"}})
    instance = load(named, {"wall": 3}, SOUTH_AND_NORTH)
    assert loss(instance, *instance.points.xy) == 3


@pytest.mark.parametrize(
    "text",
    [
        "x1,y1,x2,y2,loss\n0,2,9,2,2.5\n0,3,9,3,glass\n0,6,9,6,\n",
        "X1;Y1;X2;Y2;Loss (dB)\r\n0;2;9;2;2,5\r\n0;3;9,5;3;Glass\r\n0;6;9;6;\r\n",
        "start_x (cm),start_y (cm),end_x (cm),end_y (cm),material\n0,200,900,200,3.5\n0,600,900,600,opaque\n",
        "0,2,9,2,3.5\n0,6,9,6,opaque\n",
    ],
)
def test_tables_of_segments(write, text):
    instance = load(write(text, "walls.csv"))
    assert (loss(instance, *ACROSS), loss(instance, (5, 5), (5, 7))) == (3.5, 1000)


def test_a_tables_layers(write):
    path = write("x1,y1,x2,y2,loss,layer\n0,2,9,2,1,a\n0,3,9,3,2,b\n0,4,9,4,4,c\n", "walls.csv")
    assert loss(load(path, {"b": 10, "c": "ignore"}), *ACROSS) == 11
    with pytest.raises(InputError, match="--layer wall=brick"):
        load(write("x1,y1,x2,y2,layer\n0,2,9,2,wall\n", "walls.csv"))
    assert "every wall is opaque" in said(load(write("x1,y1,x2,y2\n0,2,9,2\n", "walls.csv")))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("0,,9,2,1", "line 3 has no y1"),
        ("0,2,9,2,brik", "line 3, column loss: unknown role 'brik'; did you mean 'brick'"),
        ("0,2,x,2,1", "line 3, column x2"),
        ("0,2,1e200,2,1", "line 3 has a coordinate that is out of range"),
    ],
)
def test_a_bad_row_is_refused_with_its_place(write, row, message):
    with pytest.raises(InputError, match=message):
        load(write(f"x1,y1,x2,y2,loss\n0,1,9,1,1\n{row}\n", "walls.csv"))


def test_too_many_corners_are_refused(write, monkeypatch):
    monkeypatch.setattr(drawing, "MAX_FLOOR_CORNERS", 10)
    for floor in write("x1,y1,x2,y2\n" + "0,1,9,1\n" * 6, "walls.csv"), collection({"wall": [WALL] * 6}):
        with pytest.raises(InputError, match=r"12 or more corners in .* limit of 10"):
            load(floor)


def test_points_off_the_outline_are_refused_by_name():
    outline = {"outline": [box(0, 0, 20, 10).difference(box(4, 4, 8, 8))]}
    assert len(drawn(outline, points=[(0, 5), (20.1, 5), (6, 6)]).points) == 3
    with pytest.raises(
        InputError, match=r"1 of 2 points .* outline: p2.*\(20, 10\) m.*\(1, 1\) to \(25, 5\)"
    ):
        drawn(outline, points=[(1, 1), (25, 5)])


def test_without_an_outline_only_points_far_from_the_walls_are_refused():
    assert drawn({3: [WALL]}, points=[(-200, 40), (300, 250)]).floor
    with pytest.raises(InputError, match="far from the walls: p1, p2"):
        drawn({3: [WALL]}, points=[(5000, 40), (5030, 50)])
    building = {3: [box(x, y, x + 4, y + 4) for x in range(0, 24, 4) for y in range(0, 24, 4)]}
    assert "outside the box around the walls: p2" in said(drawn(building, points=[(1, 1), (30, 1)]))
    with pytest.raises(InputError, match="far from the walls: p2"):
        drawn(building, points=[(1, 1), (300, 1)])


def test_a_floor_replaces_an_instances_own_and_layers_need_one():
    instance = optdeploy.load(drawn({3: [WALL]}), floor=collection({"a": [WALL]}), layers={"a": 5})
    assert loss(instance, *ACROSS) == 5 and "replaces" in said(instance)
    with pytest.raises(InputError, match="need a floor plan"):
        optdeploy.load(instance, layers={"a": 5})


def test_a_study_reads_a_floor_and_installed_chargers(write):
    write("x,y\n1,1\n")
    write("x,y\n2,2\n", "there.csv")
    write(json.dumps(collection({"wall": [WALL], "door": [LineString([(0, 4), (9, 4)])]})), "plan.geojson")
    floor = 'floor = "plan.geojson"\nlayers = {wall = 3, door = "glass"}\ninstalled = "there.csv"\n'
    own = 'instances = "points.csv"\nproblem = "charger-cover"\nparameters.reach = 5\n'
    instance = read_study(write(own + floor, "study.toml")).sweeps[0].cases[0].instance
    assert (loss(instance, *ACROSS), len(instance.installed)) == (4, 1)
    with pytest.raises(InputError, match="go with 'instances'"):
        read_study(write('preset = "indoor"\n' + floor, "study.toml"))
