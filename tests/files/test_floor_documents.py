"""An instance file's walls, outline, keep-out zones and installed chargers."""

import json

import pytest
from shapely import LineString, box

import optdeploy
from optdeploy import InputError
from optdeploy.files.formats import floors
from tests.files.floor_support import drawn, loss, said

SQUARE = [[0, 0], [9, 0], [9, 9], [0, 9]]
PLAN = {
    "walls": [{"line": [[0, 3], [9, 3]], "loss": 2}, {"solid": [[[0, 5], [9, 5], [9, 5.2], [0, 5.2]]]}],
    "outline": [[SQUARE]],
    "keep_out": [[[[7, 7], [8, 7], [8, 8]]]],
}


def document(**keys):
    head = {"format": 2, "problem": "charger-cover", "parameters": {"reach": 5}}
    return {**head, "points": [{"x": 1, "y": 1}], **keys}


def test_a_file_is_taken_as_it_stands():
    instance = optdeploy.load(document(**PLAN))
    assert (loss(instance, (1, 1), (1, 4)), loss(instance, (1, 4), (1, 5.1))) == (2, 1000)
    assert (instance.area, instance.notes) == ((0, 0, 9, 9), ())


@pytest.mark.parametrize(
    "make",
    [
        lambda: optdeploy.load(document(**PLAN)),
        lambda: optdeploy.load(document(installed=[{"id": "old", "x": 2, "y": 2, "reach": 3}])),
        lambda: drawn(
            {3: [box(0, 0, 9, 9), box(2, 2, 7, 2.2)], "opaque": [LineString([(0, 5), (4, 1 / 3)])]}
        ),
    ],
)
def test_format_2_loads_again_with_the_same_hash(make, tmp_path):
    optdeploy.save(instance := make(), path := tmp_path / "saved.json")
    again = optdeploy.load(path)
    assert (json.loads(path.read_text())["format"], again.hash, again.notes) == (2, instance.hash, ())
    assert again.hash != optdeploy.load(document()).hash


def test_empty_lists_leave_format_1(tmp_path):
    optdeploy.save(optdeploy.load(document(walls=[], installed=[])), path := tmp_path / "saved.json")
    assert json.loads(path.read_text())["format"] == 1


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"walls": {}}, "'walls' must be a list"),
        ({"walls": [{"loss": 3}]}, "wall 1 needs either a 'line' or a 'solid'"),
        ({"walls": [{"line": SQUARE, "loss": -1}]}, "wall 1: loss must be 0 dB or more"),
        ({"walls": [{"line": SQUARE, "los": 1}]}, "did you mean 'loss'"),
        ({"walls": [{"line": [[1, 1], [1, 1]]}]}, "wall 1 has no length"),
        ({"walls": [{"line": [[1, 1], [1]]}]}, "wall 1: its line must be a list of positions"),
        ({"outline": [SQUARE]}, "outline 1: each of its rings must be"),
        ({"keep_out": [[SQUARE[:2]]]}, "keep_out 1 has a ring of under three corners"),
        ({"wall": []}, "did you mean 'walls'"),
    ],
)
def test_mistakes_are_refused_with_their_place(keys, message):
    with pytest.raises(InputError, match=message):
        optdeploy.load(document(**keys))


@pytest.mark.parametrize(
    "polygon", [[[[4, 4], [6, 6], [6, 4], [4, 6]]], [[[4, 4], [6, 4], [6, 6]], [[7, 7], [8, 7], [8, 8]]]]
)
def test_a_polygon_without_a_clear_inside_is_refused_unless_the_file_is_old(polygon):
    assert optdeploy.load(document(keep_out=[polygon])).floor
    with pytest.raises(InputError, match="keep_out 1 has no clear inside at"):
        optdeploy.load(document(keep_out=[polygon], format=3))


def test_a_polygon_may_touch_itself():
    pinched = [[4, 4], [8, 4], [8, 8], [6, 4], [4, 8]]
    assert optdeploy.load(document(keep_out=[[pinched]], format=3)).notes == ()


def test_a_wall_key_that_states_a_rule_is_refused():
    wall = {"line": SQUARE[1:], "material": "brick", "id": 7}
    assert "'material' was not used" in said(optdeploy.load(document(walls=[wall | {"loss": 6}], format=3)))
    for key, faulty in (("material", wall), ("height", wall | {"loss": 6, "height": 1})):
        with pytest.raises(InputError, match=f"wall key '{key}' may state a rule"):
            optdeploy.load(document(walls=[faulty], format=3))


def test_too_many_corners_are_refused(monkeypatch):
    monkeypatch.setattr(floors, "MAX_FLOOR_CORNERS", 8)
    with pytest.raises(InputError, match="corners of the floor plan are more than the limit of 8"):
        optdeploy.load(document(**PLAN))


def test_installed_chargers_come_from_a_table_in_the_points_projection(read, write):
    there = write("Tag,Lat,Lon,Range\nold,48.1001,11.5,3\nnew,48.1,11.5,\n", "there.csv")
    instance = read("lat,lon\n48.1,11.5\n", installed=there, columns={"installed.reach": "Range"})
    assert (instance.installed.ids, instance.installed["reach"].tolist()) == (("old", "new"), [3, 5])
    assert (instance.installed.xy - instance.points.xy)[:, 1] == pytest.approx([11.12, 0], abs=0.01)
    with pytest.raises(InputError, match="installed devices are in x and y, but the points in degrees"):
        read("lat,lon\n48.1,11.5\n", installed=[(1, 1)])
