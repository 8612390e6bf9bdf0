"""Layouts as built, and what an installer gets: the plan, its DXF layers and the heat map."""

import io
import json
from itertools import pairwise

import ezdxf
import numpy as np
import pytest

import optdeploy
from optdeploy.cli.answer import verdict_text
from optdeploy.core import Floor, InputError, Wall
from optdeploy.files.formats.page import page_data
from optdeploy.files.formats.solutions import read_solution
from optdeploy.geometry.tape import tapes
from optdeploy.problems.charger_cover.service import is_served, service_of
from tests.files.drawing_support import ROOMS, cells, pixels

POINTS = [{"id": "a", "x": 3, "y": 4}, {"id": "b", "x": 12, "y": 4}, {"id": "c", "x": 19, "y": 9}]
CODES = r"50%%d \P{\U+0041} ^J é"


def load(parameters, points=POINTS, problem="charger-cover", **parts):
    if isinstance(points, np.ndarray):
        points = [{"x": x, "y": y} for x, y in points.tolist()]
    return optdeploy.load({"problem": problem, "points": points, "parameters": parameters, **parts})


def chargers(*places, **terms):
    return {"chargers": [{"x": x, "y": y, **terms} for x, y in places]}


def test_every_broken_rule_is_named_and_the_service_is_still_told():
    types = [{"id": "m", "reach": 4, "cost": 0.1, "stock": 2}]
    instance = load({"spacing": 1, "budget": 0.3}, types=types, **ROOMS)
    layout = chargers((3, 5), (3, 5.5), (10.01, 4), (18, 1), (19, 1), (-1, 4))
    verdict = optdeploy.check(instance, layout)
    assert not verdict and not verdict.feasible and verdict.objective is None
    assert (verdict.served, verdict.unserved, verdict.bill) == (2, ["c"], 0.6)
    assert verdict.faults[:3] == [
        "charger 6 at (-1, 4) is outside the area",
        "charger 3 at (10.01, 4) is 0.01 m from wall 1, within the clearance of 0.05 m",
        "charger 4 at (18, 1) is inside keep-out zone 1 (likewise charger 5)",
    ]
    assert "budget" in verdict.faults[3]
    assert verdict.faults[4:] == [
        "type 'm' has a stock of 2, not 6",
        "charger 1 and charger 2 stand 0.5 m apart, less than the spacing of 1 m",
        "2 of 3 points are served; not c",
    ]
    assert all(fault in verdict_text(instance, verdict) for fault in verdict.faults)
    rows = optdeploy.plan(instance, layout)
    assert [row["served"] for row in rows if row["kind"] == "point"] == [True, True, False]
    assert [row["fault"] for row in rows if row["kind"] == "fault"] == verdict.faults
    assert rows[4]["fault"] == "is inside keep-out zone 1"
    marks = page_data(instance, layout)["marks"]
    assert all(mark["fault"] for mark in marks[:6]) and marks[8]["kind"] == "not served"


@pytest.mark.parametrize("site", [{}, {"site": "west"}, {"site": "gone"}])
def test_a_charger_off_its_site_counts_where_it_is(site):
    sites = [{"id": "west", "x": 3, "y": 5, "limit": 1}, {"id": "east", "x": 19, "y": 5, "fixed": 1}]
    instance = load({"reach": 4}, sites=sites)
    layout = {"chargers": [{"x": 9, "y": 4, **site}]}
    verdict = optdeploy.check(instance, layout)
    assert verdict.unserved == ["a", "c"] and verdict.faults[0].startswith("charger 1 at (9, 4)")
    assert verdict.faults[1:] == [
        "site 'east' has a fixed 1 charger(s), not 0",
        "1 of 3 points are served; not a, c",
    ]
    assert optdeploy.plan(instance, layout)[0]["x"] == 9


def test_a_layout_off_the_grid_fails_though_it_serves_all():
    for problem, kind, terms in (
        ("charger-cover", "chargers", {"reach": 20}),
        ("sensor-cover", "sensors", {"sensing_radius": 20, "slots": 1, "max_active_slots": 1}),
    ):
        instance = load({"grid": 2, **terms}, problem=problem)
        verdict = optdeploy.check(instance, {kind: [{"x": 9.3, "y": 5, "slots": [0]}]})
        assert not verdict and (verdict.served, verdict.unserved) == (3, [])
        assert "grid cell; 3 of 3 points are" in verdict.message


def test_a_site_fixes_the_heading_and_tells_twins_apart():
    sites = [{"id": name, "x": 7, "y": 4, "heading": turn} for name, turn in (("east", 90), ("west", -90))]
    instance = load({"reach": 6, "beam": 40}, POINTS[:2], sites=sites)
    named = {"chargers": [{"site": "east"}, {"site": "west"}]}
    assert optdeploy.check(instance, named)
    assert [row["heading"] for row in optdeploy.plan(instance, named)[:2]] == [90, 270]
    for turn, fault in ((270, ""), (270.00001, "has the heading 270.00001°, not its site's")):
        layout = {"chargers": [{"x": 7, "y": 4, "heading": heading} for heading in (turn, 90)]}
        verdict = optdeploy.check(instance, layout)
        assert verdict.passed == (not fault) and fault in verdict.message and verdict.served == 2


def test_only_an_unreadable_layout_has_no_picture():
    instance = load({"reach": 4, "grid": 2})
    figure = optdeploy.plot(instance, [(0, 4), (1e9, 4)])
    assert figure.get_suptitle().endswith("fails the check; 1 of 3 points are served")
    assert -1 < figure.axes[0].get_xlim()[0] < 0 and figure.axes[0].get_xlim()[1] < 20
    assert optdeploy.check(instance, {"chargers": [{"x": 1}]}).served is None
    with pytest.raises(InputError, match="there is no picture: charger 1 needs a finite number 'y'"):
        optdeploy.plot(instance, {"chargers": [{"x": 1}]})


def measured(lines, x, y):
    floor = Floor(tuple(Wall((np.array(line, float),), False, 0) for line in lines))
    return [(round(tape.length, 6), tape.side) for tape in tapes(floor, np.array([(x, y)], float))[0]]


def test_a_tape_goes_to_two_walls_in_sight_that_run_different_ways():
    corridor = [[(0, 0), (9, 0), (30, 0)], [(0, -0.2), (30, -0.2)], [(0, 2), (30, 2)]]
    assert measured(corridor, 9, 0.5) == [(0.5, "S")]
    assert measured([*corridor, [(30, 0), (30, 2)]], 9, 0.5) == [(0.5, "S"), (21, "E")]
    assert measured([*corridor, [(10, 2), (10, 5)], [(0, 0), (0, 2)]], 9, 1.9) == [(0.1, "N"), (9, "W")]
    behind = [(10, -0.2), (10, -5)]
    assert measured([*corridor, behind, [(0, 0), (0, 2)]], 9, 1.5) == [(0.5, "N"), (9, "W")]
    assert measured([*corridor, [(13, 0.2), (13, 0)], [(30, 0), (30, 2)]], 9, 0.5)[1] == (
        4.011234,
        "E corner",
    )


def drawing(path, code, unit):
    """A room of 20 × 10 m, whose corner is at (100, 200) m."""
    document = ezdxf.new(units=code)
    corners = (np.array([(0, 0), (20, 0), (20, 10), (0, 10), (0, 0)]) + np.array((100, 200))) / unit
    for start, end in pairwise(corners):
        document.modelspace().add_line(start, end, {"layer": "walls"})
    document.saveas(path)
    return path


@pytest.mark.parametrize(
    ("stated", "given", "code", "unit"),
    [(4, None, 4, 1e-3), (21, None, 21, 1200 / 3937), (0, "ft", 2, 0.3048)],
)
def test_the_layers_lie_on_the_drawing_and_read_back(tmp_path, stated, given, code, unit):
    read = optdeploy.load(
        [{"id": CODES, "x": 104, "y": 205}],
        problem="charger-cover",
        parameters={"ceiling": 2.5, "beam": 60, "pattern": "smooth", "tilt": 20, "mount": "wall"},
        types=[{"id": CODES, "reach": 9, "cost": 120.5}],
        floor=drawing(tmp_path / "floor.dxf", stated, unit),
        layers={"walls": "brick"},
        floor_unit=given,
    )
    optdeploy.save(read, tmp_path / "saved.json")
    instance = optdeploy.load(optdeploy.load(tmp_path / "saved.json"), parameters={"tilt": 20})
    document = json.loads((tmp_path / "saved.json").read_text("utf-8"))
    assert document.pop("_drawing_unit") == pytest.approx(unit)
    assert read.hash == instance.hash == optdeploy.load(document).hash
    layout = chargers((100.07, 204), type=CODES, heading=75.25)
    for name in ("plan.csv", "plan.dxf"):
        optdeploy.plan(instance, layout, tmp_path / name)
        assert optdeploy.check(instance, tmp_path / name).objective == 120.5
    columns = "kind,price,height,heading,tilt,wall_1_m,wall_1_side,wall_2_m,wall_2_side,total"
    assert cells(tmp_path / "plan.csv", columns)[::2] == [
        "charger,120.5,2.5,75.25,20.0,0.07,W,4.0,S,",
        "bill,,,,,,,,,120.5",
    ]
    again = optdeploy.load(instance, installed=tmp_path / "plan.csv")
    assert optdeploy.check(again, {"chargers": []})

    written = ezdxf.readfile(tmp_path / "plan.dxf")
    (symbol,) = written.modelspace().query("INSERT")
    assert written.units == code and symbol.dxf.rotation == 360 - 75.25
    assert np.multiply(symbol.dxf.insert, unit) == pytest.approx((100.07, 204, 0))
    texts = {each.dxf.layer: each.plain_text(fast=False) for each in written.modelspace().query("MTEXT")}
    assert texts["OPTDEPLOY-POINT-LABELS"] == CODES and "total bill: 120.5" in texts["OPTDEPLOY-BILL"]
    assert texts["OPTDEPLOY-LABELS"].splitlines() == [
        f"charger 1, type {CODES}, price 120.5",
        "height 2.5 m",
        "heading 75.2°, tilt 20°",
        "0.07 m to W, 4.00 m to S",
    ]
    symbol.translate(1 / unit, 0, 0).dxf.rotation = 10
    written.saveas(tmp_path / "built.dxf")
    (moved,) = read_solution(instance, tmp_path / "built.dxf")["chargers"]
    assert moved == pytest.approx({"x": 101.07, "y": 204, "heading": 350, "type": CODES})


@pytest.mark.parametrize("problem", ["joint", "tour"])
def test_without_a_drawing_the_layers_are_in_metres(frozen, tmp_path, caplog, problem):
    instance = optdeploy.load(frozen / f"{problem}.instance.json")
    result = optdeploy.load_result(frozen / f"{problem}.result.json")
    optdeploy.plan(instance, result, path := tmp_path / "plan.dxf")
    assert "is in the instance's metres" in caplog.text
    assert ezdxf.read(io.StringIO(path.read_text("utf-8"))).units == 6
    assert optdeploy.check(instance, path).objective == pytest.approx(result.objective)


def test_a_plan_on_a_map_reads_back_with_its_bill(tmp_path):
    instance = load({"crs": "+proj=tmerc +lat_0=50 +lon_0=8"}, types=[{"id": "m", "reach": 20, "cost": 7}])
    optdeploy.plan(instance, chargers((9, 5)), path := tmp_path / "plan.geojson")
    assert optdeploy.check(instance, path).bill == 7
    assert optdeploy.load(path, problem="charger-cover", parameters={"reach": 9}).points.ids == (
        "a",
        "b",
        "c",
    )


@pytest.mark.parametrize("pattern", ["sector", "smooth"])
def test_the_heat_map_passes_the_needed_level_where_the_checker_serves(pattern):
    parameters = {"reach": 8, "ceiling": 2, "beam": 70, "pattern": pattern, "exponent": 3}
    parameters |= {"tilt": 25} if pattern == "smooth" else {}
    layout = chargers((6, 3), (9, 6), (12, 2), heading=80)
    scene = (instance := load(parameters, **ROOMS)).definition.scene(instance, layout)
    xy, levels = pixels(scene.power, 2000)
    served = is_served(probes := load(parameters, xy, walls=ROOMS["walls"]), *service_of(probes, layout))
    assert 100 < served.sum() < 1000 and ((levels >= 0) == served).all()
    assert scene.power.scale.unit == "dB" and "z = 0 m" in scene.power.scale.label
    assert any(page_data(instance, layout)["marks"][0]["rings"]) == (pattern == "sector")


def test_under_a_range_rule_the_heat_map_has_the_strongest_chargers_dbm():
    instance = load({"gain": 0.02, "offset": 0.5, "demand": 1e-3})
    power = instance.definition.scene(instance, chargers((4, 4), (6, 4))).power
    xy, levels = pixels(power, 500)
    nearest = np.minimum(np.hypot(*(xy - (4, 4)).T), np.hypot(*(xy - (6, 4)).T))
    assert levels == pytest.approx(np.maximum(10 * np.log10(20 / (nearest + 0.5) ** 2), -10))
    assert (power.scale.unit, power.scale.marks) == ("dBm", {0: "needed"})


@pytest.mark.parametrize("model", ["range", "additive"])
def test_a_datasheets_heat_map_is_friis_without_the_fade_margin(model):
    instance = load({"model": model, "eirp": 3, "frequency": 915, "sensitivity": -11.5, "receiver_gain": 1})
    power = instance.definition.scene(instance, chargers((4, 4))).power
    xy, levels = pixels(power, 500)
    distance = np.hypot(*(xy - (4, 4)).T)
    friis = 10 * np.log10(3000) + 1 + 20 * np.log10(299.792458 / 915 / (4 * np.pi * distance))
    assert levels[distance < 9] == pytest.approx(friis[distance < 9], abs=0.01)
    assert [*power.scale.marks] == pytest.approx([-11.5, -8.5]) and power.scale.suffices == pytest.approx(
        -8.5
    )


def test_the_smallest_margins_are_printed_rounded_down():
    instance = load({"reach": 5.0009, "beam": 60.18}, POINTS[:1])
    said = verdict_text(instance, optdeploy.check(instance, chargers((3, 0), heading=0)))
    assert "moved by up to 1 m or turned by up to 30°" in said and "may" not in said
    row = optdeploy.plan(instance, chargers((3, 0), heading=0))[1]
    assert (row["move_m"], row["turn_deg"]) == pytest.approx((1, 30.085), abs=0.005)
