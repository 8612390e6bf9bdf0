"""Types, exposed spots and groups: in instance files, in tables, and in solutions and plans."""

import csv
import json

import openpyxl
import pytest

import optdeploy
from optdeploy import InputError

TYPES = [
    {"id": "small", "cost": 100, "reach": 4.5, "stock": 12},
    {"id": "=wide", "cost": 1200.5, "reach": 11, "beam": 90},
]
POINTS = [{"id": "a", "x": 0, "y": 0}, {"id": "b", "x": 20, "y": 0}, {"id": "c", "x": 40, "y": 3}]
BARE = {"problem": "charger-cover", "parameters": {"gain": 0.01}, "points": POINTS}
FULL = BARE | {
    "types": TYPES,
    "sites": [{"id": "A", "x": 1, "y": 0, "cost": 7}, {"id": "B", "x": 12, "y": 0, "cost": 0}],
    "groups": [{"sites": ["A", "B"], "at_least": 0}],
    "installed": [
        {"x": 40, "y": 0, "type": "small"},
        {"x": 40, "y": 9, "type": "=wide", "heading": 180},
    ],
    "exposed": [{"id": "bed", "x": 5, "y": 5, "limit": 0.002}],
}
SOLUTION = {"chargers": [{"site": "A", "type": "small"}, {"site": "B", "type": "=wide", "heading": 90}]}


def saved(instance, folder):
    optdeploy.save(instance, path := folder / "saved.json")
    assert optdeploy.load(path).hash == instance.hash
    return json.loads(path.read_text("utf-8"))


def test_an_instance_file_keeps_all_three_lists(tmp_path):
    document = saved(optdeploy.load(FULL), tmp_path)
    assert (document["format"], document["parameters"]) == (3, {"gain": 0.01})
    assert [document[key] for key in ("types", "groups", "exposed")] == [
        TYPES,
        FULL["groups"],
        FULL["exposed"],
    ]
    assert [each.get("heading") for each in document["installed"]] == [None, 180]


@pytest.mark.parametrize(
    ("parameters", "version"),
    [
        ({"budget": 2}, 1),
        ({"budget": 2, "model": "additive", "demand": 0.001}, 3),
        ({"budget": 2, "aim": "reach", "reach": None}, 3),
        ({"spacing": 0}, 3),
        ({"exponent": 3}, 3),
        ({"min_reach": 1}, 3),
    ],
    ids=str,
)
def test_what_an_older_release_cannot_read_is_format_3(tmp_path, parameters, version):
    instance = optdeploy.load(BARE, parameters={"reach": 5} | parameters)
    assert saved(instance, tmp_path)["format"] == version


def test_an_old_file_keeps_its_meaning_but_never_drops_a_rule_that_was_added():
    old = BARE | {"format": 2, "parameters": {"reach": 5}}
    assert optdeploy.load(old | {"types": ["indoor"], "group": [1]}).hash == optdeploy.load(old).hash
    with pytest.raises(InputError, match='needs "format": 3'):
        optdeploy.load(old | {"exposed": FULL["exposed"]})


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"types": [{"id": "a", "reach": 3, "mount": "wall"}]}, "type 'a': unknown key 'mount'"),
        ({"parameters": {"types": TYPES}}, "given twice"),
        ({"models": TYPES}, "call it 'types'"),
        ({"group": FULL["groups"]}, "did you mean 'groups'"),
        ({"exposed": [{"x": 1, "y": 1}]}, "need a column 'limit'"),
        ({"installed": [{"x": 1, "y": 1, "type": "smal"}]}, "did you mean 'small'"),
        ({"sites": [{"x": 1, "y": 1, "type": "small"}]}, r"states a rule \(type\)"),
        ({"sites": [{"x": 1, "y": 1, "beam": 360}]}, "--types FILE"),
    ],
    ids=str,
)
def test_a_faulty_instance_file(change, cause):
    with pytest.raises(InputError, match=cause):
        optdeploy.load(FULL | change)


def test_changing_a_loaded_instance_loses_nothing():
    instance = optdeploy.load(FULL)
    assert optdeploy.load(instance, parameters={"gain": 0.01}).hash == instance.hash
    with pytest.raises(InputError, match="has no heading"):
        optdeploy.load(instance, types=[TYPES[0] | {"beam": 60}, TYPES[1]])
    removed = {"gain": None, "sensing_radius": 5}
    for name in ("types", "groups", "exposed", "installed"):
        with pytest.raises(InputError, match=f"not joint, supports? .*{name}"):
            optdeploy.load(instance, problem="joint", parameters=removed)
        removed[name] = None
    assert optdeploy.load(instance, exposed=[], groups=[]).hash == (
        optdeploy.load(FULL | {"exposed": [], "groups": []}).hash
    )


def test_the_points_headings_wait_for_a_receiver_beam(read):
    instance = read("x,y,Azimuth (deg),spacing\n0,0,90,3\n9,0,270,4\n")
    assert optdeploy.load(instance, parameters={"receiver_beam": 90}).points["heading"].tolist() == [90, 270]
    with pytest.raises(InputError, match="need a column 'heading'"):
        optdeploy.load(read("x,y,heading (rad)\n0,0,1\n9,0,3\n"), parameters={"receiver_beam": 90})


@pytest.mark.parametrize(
    "table",
    [
        "Model,Price (EUR),Range [m],Beam width,In stock\nsmall,100,4.5,,12\n=wide,1200.5,11,90,\n",
        "Models;;;;\n\nType;Unit price;Max. range (cm);Beam (°);Stock\nsmall;100,00 €;450;-;12\n"
        "=wide;1.200,50 €;1100;90;unlimited\nTotal;1.300,50 €;1550;90;12\n",
        "Name,Maker,Price EUR,Radius,Beam angle,Qty in stock\nsmall,Acme,EUR 100,4.5 m,,12\n"
        '=wide,Acme,"EUR 1,200.50",11 m,90°,\n',
    ],
)
def test_a_table_of_models_reads_like_a_clean_list(write, table):
    instance = optdeploy.load(BARE, types=(path := write(table, "models.csv")))
    assert instance.hash == optdeploy.load(BARE | {"types": TYPES}).hash
    with pytest.raises(InputError, match=r"models\.csv"):
        optdeploy.plan(instance, {"chargers": [point | {"type": "small"} for point in POINTS]}, path)


def test_one_workbook_holds_every_table(tmp_path):
    book = openpyxl.Workbook()
    for name, rows in {"Points": POINTS, "Types": TYPES, "Exposed": FULL["exposed"]}.items():
        sheet, keys = book.create_sheet(name), [*dict.fromkeys(key for row in rows for key in row)]
        for cells in [keys, *([row.get(key) for key in keys] for row in rows)]:
            sheet.append(cells)
    book["Types"]["A3"].data_type = "s"
    book.save(path := tmp_path / "site.xlsx")
    instance = optdeploy.load(
        path, problem="charger-cover", parameters={"gain": 0.01}, types=path, exposed=path
    )
    assert instance.hash == optdeploy.load(BARE, types=TYPES, exposed=FULL["exposed"]).hash


@pytest.mark.parametrize(
    ("title", "cells", "cause"),
    [
        ("Price", "100,", "line 3 has no cost"),
        ("Price", "$100,€90", "give all in one unit"),
        ("Min range", "50 cm,1", "has no unit"),
        ("Stock", "3k,2k", "'k' is no known unit"),
        ("Stock", "yes,no", "'yes' is not a number"),
        ("Stock", "2.5,1", "type 'a': key 'stock'"),
        ("Vertical beam width", "60,60", r"rule \(vertical\)"),
        ("Mounting height", "2,3", r"rule \(mount\)"),
        ("Max devices", "2,3", r"rule \(capacity\)"),
        ("Min order", "2,3", r"rule \(minimum\)"),
        ("Currency", "EUR,USD", r"rule \(currency\)"),
        ("Quantity", "2,3", "may be the stock; if so, add --column types.stock='Quantity'"),
    ],
)
def test_a_doubtful_table_of_models_is_refused(write, title, cells, cause):
    path = write("Model,Range,{}\na,4,{}\nb,7,{}\n".format(title, *cells.split(",")), "models.csv")
    with pytest.raises(InputError, match=cause):
        optdeploy.load(BARE, types=path)


def test_only_choices_for_the_types_touch_them(write):
    path = write("Model,Range,Quantity,EIRP\na,4,2,3\nMean Well,7,3,1\n", "models.csv")
    columns = {"types.stock": "Quantity", "types.datasheet": "none", "reach": "none"}
    types = optdeploy.load(BARE, types=path, columns=columns).parameters.types
    assert [(each.id, each.reach, each.stock) for each in types] == [("a", 4, 2), ("Mean Well", 7, 3)]
    with pytest.raises(InputError, match="no header"):
        optdeploy.load(BARE, types=write("a,4\nb,7\n", "models.csv"))


def test_exposed_spots_are_read_like_other_positions(read, write):
    points = "lat,lon,floor\n46.3101,11.2402,1\n46.3103,11.2405,1\n"
    spots = (
        "Name,lat,lon,Floor,Height (cm),Limit (mW)\nbed,46.3103,11.2405,1,60,2.5\ncot,46.31,11.24,2,50,1\n"
    )
    parameters = {"gain": 0.01, "ceiling": 3}
    instance = read(points, parameters=parameters, exposed=write(spots, "spots.csv"), level=1)
    assert (instance.exposed.ids, instance.exposed.xy.tolist()) == (
        ("bed",),
        [instance.points.xy[1].tolist()],
    )
    assert [instance.exposed[name][0] for name in ("z", "limit")] == pytest.approx([0.6, 0.0025])
    with pytest.raises(InputError, match="convert it to watts"):
        read(points, parameters=parameters, exposed=write(spots.replace("mW", "W/m²"), "spots.csv"), level=1)


@pytest.mark.parametrize("given", [{"types": TYPES}, {"parameters": {"aim": "reach", "budget": 1}}], ids=str)
def test_degrees_are_told_from_metres_without_a_stated_reach(write, given):
    assert (
        optdeploy.load(write("x,y\n10.25,20.5\n30.75,8.25\n"), problem="charger-cover", **given).crs is None
    )
    with pytest.raises(InputError, match="look like degrees"):
        optdeploy.load(write("x,y\n11.2402,46.3101\n11.2405,46.3103\n"), problem="charger-cover", **given)


def test_a_layout_names_its_models(write):
    verdict = optdeploy.check(FULL, write("site,Model,Heading\nA,small,-\nB,=wide,90\n"))
    assert (verdict.objective, verdict.to_buy) == (1307.5, {"small": 1, "=wide": 1})
    assert "needs a 'type'" in optdeploy.check(FULL, write("site,Heading\nA,\nB,90\n")).message


@pytest.mark.parametrize("suffix", [".csv", ".geojson"])
def test_a_plan_has_types_and_prices_and_reads_back(tmp_path, suffix):
    instance = optdeploy.load(FULL, parameters={"crs": "+proj=tmerc +lat_0=46 +lon_0=11 +ellps=WGS84"})
    rows = optdeploy.plan(instance, SOLUTION, path := tmp_path / f"plan{suffix}")
    assert [[row[key] for key in ("type", "price", "site_cost", "heading")] for row in rows[:4]] == [
        ["small", 100, 7, None],
        ["=wide", 1200.5, 0, 90],
        ["small", None, None, None],
        ["=wide", None, None, 180],
    ]
    assert optdeploy.check(instance, path).objective == 1307.5
    again = optdeploy.load(instance, installed=path, sites=path, groups=[])
    assert again.installed.labels["type"] == ("small", "=wide") * 2
    assert not again.sites["cost"].any()
    if suffix == ".csv":
        assert [row["type"] for row in csv.DictReader(path.read_text("utf-8").splitlines())][1] == "'=wide"
