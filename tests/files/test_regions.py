"""Regions from instance files, maps, tables and floor plans."""

import numpy as np
import pytest
import shapely
from shapely import Point, box
from typer.testing import CliRunner

import optdeploy
from optdeploy import InputError
from optdeploy.cli import app
from optdeploy.cli.arguments import Inputs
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
        (
            {
                "regions": [{"polygon": [PLOT]}],
                "area": {"west": 7.3, "south": 46.8, "east": 7.5, "north": 47},
            },
            1016,
        ),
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


def feature(shape, **properties):
    return {"type": "Feature", "properties": properties, "geometry": shapely.geometry.mapping(shape)}


def collection(*features, **rest):
    return {"type": "FeatureCollection", "features": list(features), **rest}


def load(source=None, parameters=None, **rest):
    return optdeploy.load(
        source, problem="charger-cover", parameters={"reach": 6, **(parameters or {})}, **rest
    )


HALL = shapely.Polygon(SQUARE, [HOLE])
WINGS = shapely.MultiPolygon([box(20, 0, 22, 3), box(30, 0, 34, 3)])
MIXED = [(HALL, "hall", 2), (Point(15, 5), "mast", 1), (WINGS, "wing", 1)]
SIZES = {"hall": 96, "wing.1": 6, "wing.2": 12}


def assert_mixed(instance):
    assert instance.points.ids == ("mast", *SIZES) and instance.points["cover"].tolist() == [1, 2, 1, 1]
    assert areas(instance) == pytest.approx(SIZES, 2e-3)
    assert any("its polygons are regions" in note for note in instance.notes)


@pytest.mark.parametrize(
    ("name", "crs"),
    [("a.geojson", None), ("a.geojson", "EPSG:4326"), ("a.kml", "EPSG:4326"), ("a.gpkg", "EPSG:32632")],
)
def test_the_polygons_of_a_map_are_regions(name, crs, tmp_path):
    import pyogrio

    shapes, names, covers = (np.array(column, object) for column in zip(*MIXED, strict=True))
    shapes = shapely.transform(shapes, lambda at: np.add(at, (5e5, 5e6) if crs else 0))
    if crs == "EPSG:4326":
        shapes = shapely.transform(shapes, lambda at: projection.to_lon_lat("EPSG:32632", at))
    columns, kind = [names, covers.astype(int)], {"geometry_type": "Unknown", "crs": crs or "EPSG:4326"}
    kind |= {"driver": "LIBKML"} if name == "a.kml" else {}
    pyogrio.raw.write(tmp_path / name, shapely.to_wkb(shapes), columns, ["name", "cover"], **kind)
    assert_mixed(instance := load(tmp_path / name))
    assert_round_trip(instance, tmp_path)
    assert load(tmp_path / name, {"regions": None}).points.ids == ("mast",)
    with pytest.raises(InputError, match="feature 1 is a Polygon; only points can"):
        load(tmp_path / name, sites=tmp_path / name)


@pytest.mark.parametrize("line", ['"{}",{},{}', "{};{};{}", '"SRID=32632;{}",{},{}'])
def test_polygons_in_a_column_are_regions(line, write):
    origin = (5e5, 5e6) if "SRID" in line else 0
    rows = [line.format(shapely.transform(shape, lambda at: at + origin), *rest) for shape, *rest in MIXED]
    header = "WKT,name,cover".replace(",", line[-3])
    assert_mixed(load(path := write("\n".join([header, *rows]))))
    with pytest.raises(InputError, match="line 2 is a polygon, but each site needs a position"):
        load(path, sites=path)


def test_a_table_with_positions_beside_its_polygons_keeps_its_points(write):
    path = write(f'name,x,y,shape\nhall,2,2,"{HALL}"\n')
    assert not (instance := load(path)).points.regions and "--column x='shape 1'" in instance.notes[-1]
    assert areas(load(path, columns={"x": "shape 1", "y": "shape 2"})) == {"hall": 96}


@pytest.mark.parametrize("west", [7.4, 179.98])
def test_a_long_edge_in_degrees_follows_its_parallel(west):
    east = (west + 0.04 + 180) % 360 - 180
    instance = load(
        collection(feature(shapely.Polygon([(west, 60), (east, 60), (east, 60.01), (west, 60.01)])))
    )
    on_edge = projection.to_metres(instance.crs, np.array([60.0]), np.array([west + 0.013]))
    assert shapely.LinearRing(instance.points.regions[0][0]).distance(Point(*on_edge)) < 1e-3
    assert areas(instance)["r1"] == pytest.approx(2232 * 1114, 1e-3)


@pytest.mark.parametrize(("shape", "name"), [(box(-1, -1, 30, 30), "plot"), (box(40, 0, 50, 9), "Fence")])
def test_a_likely_boundary_is_no_region_until_the_user_says_so(shape, name):
    source = collection(*(feature(Point(x, 20 - x)) for x in (0, 9, 20)), feature(shape, name=name))
    with pytest.raises(InputError, match=f"may be no regions: '{name}'"):
        load(source)
    assert [*areas(load(source, {"regions": True}))] == [name]
    assert not load(source, skip_incomplete=True).points.regions
    assert not load(source, floor=source, layers={"unnamed": "keep-out"}).points.regions


def test_the_size_of_its_polygons_tells_whether_a_map_is_in_degrees():
    assert areas(load(box(10, 10, 14, 14))) == {"r1": 16}
    with pytest.raises(InputError, match="km from most points"):
        load(collection(feature(shapely.Polygon(PLOT)), feature(shapely.Polygon(np.fliplr(PLOT)))))


def test_a_lattice_may_take_the_place_of_polygons(write):
    parameters = {"regions": None, "lattice": 5, "area": [*PLOT[0], *PLOT[2]]}
    plot = shapely.Polygon(PLOT)
    for source in (plot, write(f'WKT\n"{plot}"\n')):
        assert load(source, parameters).hash == load(None, parameters).hash


def test_a_map_has_regions_by_level_and_beside_incomplete_features():
    rooms = [feature(box(0, 0, 10, 10 + level), level=level) for level in (0, 1)]
    source = collection(*rooms, feature(shapely.LineString(SQUARE), level=1))
    assert areas(load(source, level=1, skip_incomplete=True)) == {"r1": 110}


@pytest.mark.parametrize(
    ("shape", "problem", "says"),
    [
        (shapely.Polygon(BOW), "charger-cover", "no clear inside"),
        (shapely.Polygon([(0, 0, 0), (9, 0, 0), (9, 9, 2)]), "charger-cover", "slopes from 0 to 2 m"),
        (HALL, "orienteering", "does not support regions"),
    ],
)
def test_polygons_that_cannot_be_served_are_refused(shape, problem, says):
    parameters = {"budget": 30} if problem == "orienteering" else {"reach": 6, "ceiling": 3}
    with pytest.raises(InputError, match=says):
        optdeploy.load(
            collection(feature(shape, score=1)),
            problem=problem,
            parameters=parameters,
            columns={"score": "score"} if problem == "orienteering" else {},
        )


@pytest.fixture
def drawing(tmp_path):
    """Three rooms in millimetres: one with a name and a column, one with a width, and one of loose lines."""
    import ezdxf

    document = ezdxf.new(units=4)
    space, rooms = document.modelspace(), {"layer": "ROOM"}
    ring = np.multiply(SQUARE, 500)
    space.add_lwpolyline(ring, close=True, dxfattribs=rooms)
    space.add_circle((1000, 1000), 200, dxfattribs=rooms)
    space.add_text("Küche", dxfattribs={**rooms, "insert": (3000, 3000)})
    space.add_lwpolyline(np.add(ring, (6000, 0)), close=True, dxfattribs={**rooms, "const_width": 100})
    loose = np.add(ring, (12000, 0))
    for start, end in zip(loose, np.roll(loose, 1, axis=0), strict=True):
        space.add_line(start.tolist(), end.tolist(), dxfattribs=rooms)
    space.add_point((500, 4000), dxfattribs={"layer": "SENSORS"})
    document.saveas(tmp_path / "plan.dxf")
    return tmp_path / "plan.dxf"


ROOMS = {"Küche": 25, "r1": 25, "r2": 25}


def test_a_drawing_alone_gives_regions(drawing, tmp_path):
    instance = load(drawing, {"ceiling": 3}, layers={"room": "region@0.8"})
    assert areas(instance) == pytest.approx(ROOMS) and instance.floor is None
    assert instance.points["z"].tolist() == [0.8] * 3
    assert load(None, {"ceiling": 3}, floor=drawing, layers={"ROOM": "region@0.8"}).hash == instance.hash
    assert_round_trip(instance, tmp_path)
    assert load(f"{drawing}#SENSORS", layers={"ROOM": "region"}).points.ids == ("p1", *ROOMS)


def test_a_layer_of_regions_may_have_another_role(drawing):
    walled = load(drawing, layers={"ROOM": "brick+region"})
    assert walled.floor.walls and areas(walled) == pytest.approx(ROOMS)
    inputs = Inputs("charger-cover", ["reach=6"], layer=["ROOM=region", "ROOM=outline"])
    assert (outlined := inputs.read(drawing)).floor.outline and areas(outlined) == pytest.approx(ROOMS)


def test_a_drawing_of_regions_keeps_the_walls_of_an_instance(drawing):
    document = {**COVER, "points": [{"id": "r1", "x": 1, "y": 2}], "walls": [{"line": [[2, 0], [2, 3]]}]}
    instance = optdeploy.load(document, floor=drawing, layers={"ROOM": "region"})
    assert len(instance.floor.walls) == 1 and instance.points.ids == ("r1", "Küche", "r2", "r3")


@pytest.mark.parametrize(
    ("layers", "says"),
    [
        ({"ROOM": "region@0.8"}, "only under a ceiling"),
        ({"ROOM": "region+brick+outline"}, "at most one more"),
        ({"ROOM": "brick"}, "nothing to serve"),
        ({"ROOM": "brick", "SENSORS": "region"}, "'SENSORS' holds no lines or polygons"),
    ],
)
def test_layers_that_give_no_regions_are_refused(drawing, layers, says):
    with pytest.raises(InputError, match=says):
        load(drawing, layers=layers)


@pytest.mark.parametrize("scale", [1000, 100, 39.37])
def test_a_wrong_unit_shows_without_points(scale):
    source = collection(
        *(feature(box(x * scale, 0, (x + 5) * scale, 5 * scale), layer="room") for x in (0, 5))
    )
    with pytest.raises(InputError, match=r"unit is doubtful.* the reach is 6 m"):
        load(source, layers={"room": "region"})


def test_a_map_in_degrees_gives_named_regions_with_their_cover(tmp_path):
    plots = [shapely.Polygon(np.add(PLOT, (0.0004 * step, 0))) for step in range(2)]
    source = collection(*(feature(plot, layer="room", name="Office", cover=2, height=3) for plot in plots))
    instance = load(source, layers={"room": "region+wood"})
    assert areas(instance) == pytest.approx({"Office.1": 1016, "Office.2": 1016}, 1e-3)
    assert instance.points["cover"].tolist() == [2, 2]
    assert_round_trip(instance, tmp_path)
    assert_round_trip(load(None, {"lattice": 5}, floor=source, layers={"room": "outline"}), tmp_path)


def test_the_commands_need_no_file_for_a_lattice(write):
    flags = ["--problem", "charger-cover", "--set", "reach=3", "--set", "area=0,0,4,4", "--set", "lattice=1"]
    for position, status in (("2,2", 0), ("1,1", 1)):
        assert (
            CliRunner().invoke(app, ["check", str(write(f"x,y\n{position}\n")), *flags]).exit_code == status
        )


def test_without_a_source_there_must_be_a_lattice_or_a_floor_plan():
    with pytest.raises(InputError, match="give an instance or a file of points"):
        load()
