"""Pictures and pages of types, aims and limits show what the checker sees."""

import numpy as np
import pytest
import shapely

import optdeploy
from optdeploy.files.formats.page import page_data
from optdeploy.geometry.footprints import footprints
from optdeploy.problems.charger_cover.service import service_of
from tests.files.drawing_support import HOSTILE, ROOMS, pixels, result_of

TYPES = [
    {"id": "$ring^{$", "reach": 7, "min_reach": 3, "exponent": 4, "gain": 0.4, "stock": 2},
    {"id": HOSTILE, "reach": 8, "min_reach": 2.5, "beam": 100, "exponent": 1.5, "gain": 0.01, "offset": 1},
    {"id": "plain", "reach": 4, "gain": 0.02},
]
MIXED = [
    {"x": 8, "y": 4, "type": TYPES[0]["id"]},
    {"x": 12, "y": 2, "type": HOSTILE, "heading": -60},
    {"x": 16, "y": 5, "type": "plain"},
]
LINE = [{"x": 1, "y": 0}, {"x": 3, "y": 0}, {"x": 30, "y": 0}]
SUMMED = {"model": "additive", "gain": 1, "offset": 1, "reach": 9, "demand": 0.1, "budget": 1}
AT_ORIGIN = {"chargers": [{"x": 0, "y": 0}]}


def load(points, parameters, **parts):
    if isinstance(points, np.ndarray):
        points = [{"x": x, "y": y} for x, y in points.tolist()]
    return optdeploy.load({"problem": "charger-cover", "points": points, "parameters": parameters, **parts})


def on_a_line(parameters, points=LINE, **parts):
    return load(points, parameters, area=[0, -5, 30, 5], **parts)


def labels(instance, solution):
    figure = optdeploy.plot(instance, solution and result_of(instance, solution))
    figure.draw_without_rendering()
    return {text.get_text() for text in figure.legends[0].get_texts()}


def test_each_footprint_has_its_own_types_terms_among_walls():
    xy = np.random.default_rng(0).uniform(0, (20, 10), (3000, 2))
    instance = load(xy, {"ceiling": 2}, types=TYPES, **ROOMS)
    (chargers,) = instance.definition.scene(instance, {"chargers": MIXED}).devices
    paths = service_of(instance, {"chargers": MIXED})[1]
    for device, rings in enumerate(footprints(instance, chargers, 2)):
        winding = sum(
            shapely.contains_xy(shapely.Polygon(ring), xy) * (1 if shapely.LinearRing(ring).is_ccw else -1)
            for ring in rings
        )
        reached = np.isin(np.arange(len(xy)), paths.point[paths.device == device])
        assert ((winding != 0) != reached).sum() <= 4 < reached.sum()


def test_the_map_of_power_has_each_chargers_own_law():
    parameters, parts = {"model": "additive", "demand": 1e-5, "ceiling": 2}, {"types": TYPES, **ROOMS}
    instance = load(np.array([(1, 1)]), parameters, **parts)
    power = instance.definition.scene(instance, {"chargers": MIXED}).power
    xy, levels = pixels(power, 2000)
    chargers, paths = service_of(load(xy, parameters, **parts), {"chargers": MIXED})
    assert levels == pytest.approx(10 * np.log10(np.maximum(chargers.received(paths), 1e-6)) + 30)


def test_types_are_counted_and_chargers_without_one_serve_nothing():
    old = [{"x": 18, "y": 8, "type": "plain"}]
    instance = load([{"x": 4, "y": 4}, {"x": 1, "y": 1}], {}, types=TYPES, installed=old, **ROOMS)
    broken = [{"x": 1, "y": 1, "type": "other"}, {"x": 14.5, "y": 5}, {"x": 2, "y": 1, "type": HOSTILE}]
    solution = {"chargers": [*broken, MIXED[0]]}
    counts = {"type $ring^{$: 1 of 2 in stock", "type plain: 0, and 1 installed", "no known type: 2"}
    assert counts | {"lacks a type or a heading"} <= labels(instance, solution)
    data = page_data(instance, solution)
    assert counts <= {each["label"] for each in data["types"]}
    faults = ["has an unknown type", "has no type", "has no heading", None, None, None, "not served"]
    assert [mark.get("fault") for mark in data["marks"]] == faults
    assert data["marks"][5]["servers"] == [3] and len({mark["colour"] for mark in data["marks"][1:5]}) == 4


def test_partial_service_and_the_worst_served_are_marked():
    marks = page_data(on_a_line(SUMMED), AT_ORIGIN)["marks"][1:]
    assert [mark["kind"] for mark in marks] == ["point", "partly served", "not served"]
    assert marks[1]["part"] == pytest.approx(1 / 16 / 0.1)
    fair = on_a_line({**SUMMED, "aim": "fairness"}, LINE[:2])
    assert [mark.get("isWorst") for mark in page_data(fair, AT_ORIGIN)["marks"][1:]] == [None, True]
    shown = labels(fair, AT_ORIGIN)
    assert "worst served: 0.625 × its demand" in shown and "not served" not in shown


def test_exposed_spots_get_power_from_beyond_the_reach():
    exposed = [{"x": 19, "y": 0, "limit": 0.002}, {"x": -19, "y": 0, "limit": 0.005}]
    instance = on_a_line(SUMMED, exposed=exposed)
    data = page_data(instance, AT_ORIGIN)
    over, under = data["marks"][-2:]
    assert (
        over["fault"] == "over its limit" and under["part"] == pytest.approx(0.5) and data["origin"][0] < -19
    )
    texts = optdeploy.plot(instance, result_of(instance, AT_ORIGIN)).axes[0].texts
    assert {"2.5/2", "2.5/5"} <= {text.get_text() for text in texts}


def test_a_receivers_sector_lies_about_its_heading():
    instance = on_a_line({"reach": 5, "receiver_beam": 60}, [{"x": 3, "y": 0, "heading": 270}])
    assert page_data(instance, None)["marks"][0]["facing"] == [270, 60]
    sector = shapely.Polygon(optdeploy.plot(instance).axes[0].collections[-2].get_paths()[0].vertices)
    assert shapely.contains_xy(sector, [(-0.8, 0.4), (-0.8, -0.4), (-0.5, 0.4)]).tolist() == [
        True,
        True,
        False,
    ]


def test_the_reach_that_was_found_is_drawn_and_a_bare_instance_has_none():
    instance = on_a_line({"aim": "reach", "budget": 1})
    assert "reach, 30 m" in labels(instance, AT_ORIGIN) and labels(instance, None) == {"sensor"}
    (((ring,),), *_) = (mark["rings"] for mark in page_data(instance, AT_ORIGIN)["marks"])
    assert np.ptp(ring[::2]) == pytest.approx(60, rel=0.01)


def test_the_sectors_preset_keeps_its_points_out_of_obstacles_that_scale():
    instance = optdeploy.generate("sectors", points=300, parameters={"area": [100, 0, 180, 20]})
    solids = shapely.MultiPolygon([shapely.Polygon(wall.rings[0]) for wall in instance.floor.walls])
    assert solids.bounds == (112, 4, 166, 15.5) and not shapely.contains_xy(solids, instance.points.xy).any()
    assert [each.stock for each in instance.parameters.types] == [3, 6, 9]
    assert np.ptp(instance.points["heading"]) > 350
    assert "heading" not in optdeploy.generate("sectors", parameters={"receiver_beam": None}).points
