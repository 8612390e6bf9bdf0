"""Pictures, pages, plans and printed answers show regions and lattices as the checker sees them."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest
import shapely
from matplotlib.collections import LineCollection

import optdeploy
from optdeploy.cli.answer import summary, verdict_text
from optdeploy.core import Result
from optdeploy.files.formats.page import page_data
from optdeploy.geometry.checking import areas
from optdeploy.placement import gaps
from tests.files.drawing_support import HOSTILE, ROOMS

FOUR = [{"x": x, "y": y} for x in (5, 15) for y in (5, 15)]
ONE_SLOT = {"slots": 1, "max_active_slots": 1}


@pytest.fixture(autouse=True)
def few_positions(monkeypatch):
    for module, name in [(areas, "MEASURED"), (gaps, "RASTER")]:
        monkeypatch.setattr(module, name, 10_000)
        monkeypatch.setattr(module, f"{name}_AMONG_WALLS", 5_000)


def box(left, bottom, right, top):
    return [[left, bottom], [right, bottom], [right, top], [left, top]]


def square(problem="charger-cover", parts=None, **parameters):
    document = {"format": 3, "problem": problem, "name": "square", "area": [0, 0, 20, 20]}
    if "lattice" not in parameters:
        document["regions"] = [{"id": HOSTILE, "polygon": [box(0, 0, 20, 20)]}]
    return optdeploy.load({**document, "parameters": parameters, **(parts or {})})


def checked(instance, solution):
    verdict = optdeploy.check(instance, solution)
    names = {"problem": instance.problem, "instance": "", "instance_hash": instance.hash, "method": "mine"}
    facts = {"status": "feasible", "sense": "minimise", "bound": None, "seconds": 0}
    return Result(**names, **facts, objective=verdict.objective, metrics=verdict.metrics, solution=solution)


def labels(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def is_shaded(scene, xy):
    return sum(shapely.contains_xy(shapely.Polygon(ring), xy) for ring in scene.gaps.rings) % 2 == 1


def test_the_swarm_papers_picture_has_sensors_a_lattice_and_both_shares():
    instance = square("sensor-cover", sensing_radius=5, lattice=1, budget=4, **ONE_SLOT)
    result = checked(instance, {"sensors": [{**each, "slots": [0]} for each in FOUR]})
    figure = optdeploy.plot(instance, replace(result, metrics={"covered": result.metrics["covered"]}))
    lattice = ["1 m lattice: 320 of 441 points watched", "lattice point not watched"]
    assert labels(figure) == ["area not watched", *lattice, "sensor", "sensing range"]
    assert result.metrics["area_served"] == pytest.approx(np.pi / 4, abs=0.003)
    shares = (
        f"{result.metrics['area_served']:.2%} of the true area is watched, and 72.56% of the lattice's points"
    )
    assert figure.get_suptitle().endswith(shares) and shares in summary(instance, result)
    assert verdict_text(instance, optdeploy.check(instance, result.solution)).endswith(shares)


@pytest.mark.parametrize("model", [{}, {"model": "additive", "gain": 0.01, "demand": 3e-4}])
def test_the_shading_is_what_the_checker_finds_unserved(model):
    shapes = [[box(0, 0, 9, 10), box(1, 1, 3, 3)], [[[9, 0], [20, 0], [20, 10]]]]
    regions = [{"polygon": polygon, "z": z} for polygon, z in zip(shapes, (0, 2.5), strict=True)]
    instance = square(parts={**ROOMS, "regions": regions}, reach=6, ceiling=3, **model)
    solution = {"chargers": [{"x": 5, "y": 4}, {"x": 13, "y": 2}]}
    scene = instance.definition.scene(instance, solution)
    xy = np.random.default_rng(0).uniform(0, (20, 10), (4000, 2))
    inside = np.array([shapely.contains_xy(shape, xy) for shape in areas.whole_area(instance)[0]])
    expected = inside.any(axis=0) & areas.unserved_at(instance, solution, xy, inside.argmax(axis=0))
    assert (is_shaded(scene, xy) != expected).sum() <= 12 and expected.sum() > 500


def test_gaps_too_thin_to_shade_are_marked_and_never_rounded_away():
    instance, solution = square(reach=7.07), {"chargers": FOUR}
    figure = optdeploy.plot(instance, checked(instance, solution))
    assert {f"region: {HOSTILE}, not served all over", "gap too thin to shade"} <= set(labels(figure))
    assert figure.get_suptitle().endswith("over 99.99% of the region's area is served")
    thin = instance.definition.scene(instance, solution).gaps.thin
    assert len(thin.xy) and areas.unserved_at(instance, solution, *thin).all()


def test_a_served_region_is_a_polygon_without_a_point_or_lines():
    figure = optdeploy.plot(instance := square(reach=7.08), checked(instance, {"chargers": FOUR}))
    assert labels(figure) == [f"region: {HOSTILE}", "reach", "charger"]
    assert figure.get_suptitle().endswith("\n100% of the region's area is served")
    lines = [each.get_segments() for each in figure.axes[0].collections if type(each) is LineCollection]
    assert [shapely.Polygon(line).area for own in lines for line in own] == [400]


@pytest.mark.parametrize("lattice", [{}, {"lattice": 2}])
def test_the_worst_position_is_marked(lattice):
    power = {"aim": "fairness", "model": "additive", "gain": 0.01, "demand": 1e-4, "reach": 40}
    for parameters in [power] if lattice else [power, {"aim": "reach"}]:
        instance = square(budget=1, **parameters, **lattice)
        scene = instance.definition.scene(instance, {"chargers": [{"x": 9, "y": 12}]})
        assert scene.worst == pytest.approx((20, 0), abs=0.01)


def test_a_page_holds_a_large_lattice_in_little_space():
    instance = square(reach=5, lattice=0.125, budget=4)
    data = page_data(instance, solution := {"chargers": FOUR})
    assert len(json.dumps(data)) < 60_000 and len(data["marks"]) == 4
    dots = data["lattice"][1]
    nodes = np.array([(column + k, row) for column, row, count in dots["runs"] for k in range(count)])
    expected = instance.points.xy[instance.definition.unserved(instance, solution)]
    assert np.allclose(np.add(data["origin"], dots["corner"]) + dots["step"] * nodes, expected)


def test_a_lattice_has_one_row_and_devices_count_its_points(tmp_path):
    instance = square(parts={"points": [{"id": "p", "x": 5, "y": 6}]}, reach=5, lattice=1, budget=4)
    optdeploy.plan(instance, {"chargers": FOUR}, tmp_path / "plan.csv")
    rows = list(csv.DictReader((tmp_path / "plan.csv").read_text().splitlines()))
    assert [row["kind"] for row in rows] == ["charger"] * 4 + ["point", "lattice"]
    assert [row["lattice_points"] for row in rows] == ["81"] * 4 + ["", "320"]
    assert rows[0]["serves"] == "p" and rows[-1]["served_by"].count("charger") == 4
    assert optdeploy.check(instance, tmp_path / "plan.csv").objective == 321


@pytest.mark.parametrize(("crs", "west", "parts"), [("EPSG:32633", 500_000, 1), ("EPSG:32660", 833_970, 2)])
def test_a_map_has_a_regions_polygon_in_degrees(tmp_path, crs, west, parts):
    polygon = [box(west, 0, west + 20, 20)[::-1], box(west + 1, 1, west + 3, 3)]
    document = {"format": 3, "problem": "charger-cover", "crs": crs, "parameters": {"reach": 15}}
    instance = optdeploy.load({**document, "regions": [{"id": "charger 1", "polygon": polygon}]})
    optdeploy.plan(instance, {"chargers": [{"x": west + 10, "y": 10}]}, tmp_path / "plan.geojson")
    charger, region = json.loads((tmp_path / "plan.geojson").read_text())["features"]
    assert region["properties"]["kind"] == "region" and region["properties"]["served_by"] == ["charger 1"]
    assert region["properties"]["margin"] == pytest.approx(15 - 200**0.5, abs=1e-4)
    shapes = shapely.get_parts(shapely.geometry.shape(region["geometry"]))
    assert len(shapes) == parts and all(shape.exterior.is_ccw for shape in shapes)
    assert shapely.area(shapes).sum() * 111_000**2 == pytest.approx(396, rel=0.01)
    assert shapely.contains_xy(shapes, *charger["geometry"]["coordinates"]).any()


@pytest.mark.parametrize("aim", [{"budget": 9}, {}])
def test_types_of_sensors_show_and_only_a_point_that_must_be_watched_is_a_fault(aim):
    types = [{"id": "near", "sensing_radius": 2}, {"id": "far", "sensing_radius": 6, "stock": 3}]
    parts = {"types": types, "points": [{"x": 19, "y": 1}]}
    instance = square("sensor-cover", parts, lattice=5, **ONE_SLOT, **aim)
    solution = {"sensors": [{**FOUR[0], "type": "far"}, {**FOUR[3], "type": "near"}]}
    figure = optdeploy.plot(instance, checked(instance, solution))
    assert {"type near: 1", "type far: 1 of 3 in stock"} <= set(labels(figure))
    far, near, point = page_data(instance, solution)["marks"]
    assert "reach 6 m" in far["facts"] and "reach 2 m" in near["facts"] and far["colour"] != near["colour"]
    assert point.get("fault") == (None if aim else "not watched")
