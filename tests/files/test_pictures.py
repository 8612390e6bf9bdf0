"""Pictures of floors show what the checker sees."""

import numpy as np
import pytest
import shapely
from matplotlib.collections import PolyCollection
from matplotlib.quiver import Quiver

import optdeploy
from optdeploy.geometry.checking import losses
from optdeploy.geometry.footprints import footprints
from optdeploy.geometry.layers import layers_of
from optdeploy.placement.built import as_built
from optdeploy.problems.charger_cover.service import service_of
from tests.files.drawing_support import ONE, POINTS, ROUND_THE_WALL, TOUR, result_of, rooms, served_rooms


def drawn(instance, solution):
    return optdeploy.plot(instance, result_of(instance, solution))


def labels(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def reaches(figure):
    shapes = next(each for each in figure.axes[0].collections if type(each) is PolyCollection)
    return [shapely.make_valid(shapely.Polygon(path.vertices)) for path in shapes.get_paths()]


def chargers_reaches(instance, solution, drop=0):
    (chargers,) = instance.definition.scene(as_built(instance, solution), solution).devices
    rings = (np.vstack([ring, ring[:1], ring[:1]]) for (ring,) in footprints(instance, chargers, drop))
    return [shapely.make_valid(shapely.Polygon(ring)) for ring in rings]


def cluttered(rng):
    """Walls of all kinds, and an installed charger with its own reach."""
    starts = rng.uniform(0, (20, 10), (30, 2))
    lines = np.stack([starts, starts + rng.normal(0, 1.5, (30, 2))], axis=1).tolist()
    walls = [{"line": line} | ({"loss": k % 4} if k % 5 else {}) for k, line in enumerate(lines)]
    walls.append({"solid": [[[8, 3], [9, 3], [9, 7], [8, 7]]], "loss": 2})
    return {"walls": walls, "installed": [{"x": 15, "y": 5, "reach": 9, "heading": 250}], "keep_out": []}


def as_points(xy, **columns):
    return [{"x": x, "y": y, **columns} for x, y in xy.tolist()]


@pytest.mark.parametrize("beam", [360, 100, 300])
@pytest.mark.parametrize("model", ["range", "additive"])
@pytest.mark.parametrize("seed", range(2))
def test_drawn_reach_and_power_agree_with_the_checker(seed, model, beam):
    rng = np.random.default_rng(seed)
    parts, xy = cluttered(rng), rng.uniform(0, (20, 10), (3000, 2))
    parameters = {"reach": 7, "ceiling": 3, "beam": beam, "clearance": 0, "model": model}
    parameters |= {"demand": 1e-4, "gain": 0.015} if model == "additive" else {}
    solution = {"chargers": [{"x": 6, "y": 5, "heading": 20}, {"x": 11, "y": 2, "heading": -10}]}
    instance = rooms(points=as_points(xy[:5], z=1), parts=parts, **parameters)
    if model == "additive":
        figure = drawn(instance, solution)
        shade, extent = figure.axes[0].images[0].get_array(), figure.axes[0].images[0].get_extent()
        low, high = np.reshape(extent, (2, 2)).T
        cells = ((xy - low) / (high - low) * shade.shape[::-1]).astype(int)
        xy = low + (cells + 0.5) / shade.shape[::-1] * (high - low)
    paths = service_of(rooms(points=as_points(xy, z=1), parts=parts, **parameters), solution)[1]
    assert paths.loss.any()
    if model == "additive":
        watts = np.maximum(paths.received(0.015, 0.2316), 1e-5)
        assert np.asarray(shade)[cells[:, 1], cells[:, 0]] == pytest.approx(10 * np.log10(watts) + 30)
        return
    shapes = chargers_reaches(instance, solution, 2)
    assert len(shapes) == 3
    for device, shape in enumerate(shapes):
        reached = np.isin(np.arange(len(xy)), paths.point[paths.device == device])
        wrong = xy[shapely.contains_xy(shape, xy) != reached]
        assert len(wrong) <= 6 < reached.sum()
        assert (shapely.distance(shape.boundary, shapely.points(wrong)) < 0.05).all()


def test_any_wall_blocks_a_sensors_sight():
    instance = rooms("sensor-cover", sensing_radius=8)
    (shape,) = reaches(drawn(instance, {"sensors": [{"x": 8, "y": 4, "slots": [0]}]}))
    xy = np.random.default_rng(0).uniform(0, (20, 10), (500, 2))
    seen = (np.hypot(*(xy - (8, 4)).T) <= 8) & (losses(instance.floor, xy, np.tile((8, 4), (500, 1))) == 0)
    assert (shapely.contains_xy(shape, xy) == seen).all()


def test_the_legend_tells_walls_apart_and_chargers_have_their_numbers():
    figure = drawn(served_rooms(), {"chargers": [{"x": 3, "y": 2}, *ONE["chargers"], {"x": 3, "y": 2}]})
    assert labels(figure)[:5] == ["outline", "keep out", "wall, 3 dB", "wall, 5 dB", "opaque wall"]
    numbers = {text.get_text(): tuple(text.xy) for text in figure.axes[0].texts}
    assert numbers == {"1,3": (3, 2), "2": (8, 4), "i1": (18, 5)}


def test_many_losses_share_few_colours_and_holes_turn_the_other_way():
    square = np.array([(0, 0), (0, 1), (1, 1), (1, 0)])
    walls = [{"line": [[k, 0], [k, 1]], "loss": k} for k in range(1, 11)]
    walls.append({"solid": [(3 * square + 5).tolist(), (square + 6).tolist()]})
    *lossy, opaque = layers_of(rooms(parts={"walls": walls}, reach=6).floor)[2:]
    assert [layer.label for layer in lossy] == [f"wall, {k} to {k + 1} dB" for k in range(1, 11, 2)]
    assert len({layer.colour for layer in lossy}) == 5
    assert [shapely.LinearRing(ring).is_ccw for ring in opaque.rings] == [True, False]


def test_chargers_in_a_wall_or_without_a_heading_are_still_drawn():
    solution = {"chargers": [{"x": 14.5, "y": 5, "heading": 90}, {"x": 5, "y": 3}]}
    figure = drawn(instance := rooms(reach=6, beam=90), solution)
    assert {"misplaced charger", "not served"} <= set(labels(figure)) and "site" not in labels(figure)
    (arrows,) = (each for each in figure.axes[0].collections if isinstance(each, Quiver))
    assert np.c_[arrows.X, arrows.Y, arrows.U, arrows.V] == pytest.approx(np.array([[14.5, 5, 1, 0]]))
    assert [shape.area > 0 for shape in chargers_reaches(instance, solution)] == [True, False]


def test_a_route_goes_round_the_walls():
    lines = drawn(rooms("tour", **TOUR), ROUND_THE_WALL).axes[0].lines
    (route,) = (line.get_xydata().tolist() for line in lines if line.get_label() == "route")
    assert route[0] == route[-1] == [8, 1] and [10, 0] in route


@pytest.mark.parametrize("size", [(200, 10), (10, 200)])
def test_the_sheet_follows_the_shape_of_the_building(size):
    outline = [[[[0, 0], [size[0], 0], size, [0, size[1]]]]]
    figure = optdeploy.plot(rooms(points=POINTS[1:2], parts={"outline": outline}, reach=6))
    assert figure.get_size_inches().argmax() == np.argmax(size) and 15 < figure.get_size_inches().max() < 25


def test_a_schedule_is_drawn_with_chargers_off_the_grid(tmp_path):
    points = [{**POINTS[0], "drain": 1}, {**POINTS[1], "drain": 9}]
    instance = rooms("mlcc", points, reach=9, grid=2, period=20, battery=260)
    instance = optdeploy.api.solving.with_chargers(instance, [{"x": 8.3, "y": 4.1}])
    figure = optdeploy.plot(instance, optdeploy.solve(instance), tmp_path / "schedule.html")
    (shape,) = reaches(figure)
    assert shapely.contains_xy(shape, instance.points.xy).tolist() == [False, True]
    assert '"servers":[0]' in (tmp_path / "schedule.html").read_text()
