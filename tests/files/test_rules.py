"""A column that states a rule is followed or refused, and the flag in the refusal settles it."""

import re
import shlex

import pytest

import optdeploy
from optdeploy import InputError

POINTS = "id,x,y\na,0,0\nb,30,1\n"
STOREYS = "id,x,y,Floor\na,0,0,0\nb,1,0,01\nc,2,0,1\n"
PARAMETERS = {
    "charger-cover": {"reach": 5},
    "orienteering": {"budget": 50},
    "sensor-cover": {"sensing_radius": 5, "slots": 1, "max_active_slots": 1},
}


@pytest.fixture
def load(write):
    def load(points=POINTS, problem="charger-cover", parameters=None, **rest):
        rest |= {key: write(rest[key], f"{key}.csv") for key in rest.keys() & {"sites", "installed", "links"}}
        parameters = PARAMETERS[problem] | (parameters or {})
        return optdeploy.load(write(points), problem=problem, parameters=parameters, **rest)

    return load


def table(title, cells="2,3"):
    return "x,y,score,{}\n0,0,1,{}\n30,0,1,{}\n".format(title, *cells.split(","))


@pytest.mark.parametrize(
    "given",
    [
        {"sites": table("capacity")},
        {"sites": table("Max sensors")},
        {"sites": table("Antenna azimuth (deg)"), "parameters": {"beam": 60}},
        {"sites": table("heading"), "problem": "sensor-cover"},
        {"sites": table("facing", "N,SW"), "parameters": {"beam": 60}},
        {"sites": table("beam")},
        {"sites": table("gain")},
        {"sites": table("radius")},
        {"sites": table("Installation cost")},
        {"sites": table("Installed", "19,0")},
        {"sites": table("allowed", "yes,no")},
        {"sites": table("cost", "950,")},
        {"sites": table("z", "3,3")},
        {"sites": table("height", "3,2"), "parameters": {"ceiling": 3}},
        {"sites": table("reach"), "problem": "sensor-cover"},
        {"installed": table("beam", "60°,90°")},
        {"sites": table("tx_power")},
        {"points": table("Elevation (m)", "210,222")},
        {"points": table("mounting height")},
        {"points": table("Bldg Floor")},
        {"points": table("unit", "ft,ft")},
        {"points": table("stop time", "00:30,5 min"), "problem": "orienteering"},
        {"points": table("z")},
        {"points": table("cover", "40,65")},
        {"points": table("range")},
        {"points": table("epsg", "2263,2263")},
        {"points": table("level")},
        {"points": table("floor", "1,1"), "sites": table("floor", "2,2")},
        {"points": table("cover"), "parameters": {"model": "additive", "gain": 0.01, "demand": 0.001}},
        {"points": table("wieght").replace("score", "n"), "parameters": {"budget": 1}},
        {"points": table("Service time (min)"), "problem": "orienteering"},
        {"points": table("due date", "8:00,9:30"), "problem": "orienteering"},
        {"points": table("z"), "problem": "orienteering"},
    ],
    ids=str,
)
def test_a_rule_is_refused_until_the_user_sets_it_aside(load, given):
    with pytest.raises(InputError, match="=none") as refusal:
        load(**given)
    (choice,) = shlex.split(re.search(r"--column (\S+=none)", str(refusal.value))[1])
    assert len(load(**given, columns=dict([choice.split("=")])).points or "12") == 2


@pytest.mark.parametrize(
    "given",
    [
        {"points": table("z", "1.2,1.2"), "sites": table("z", "1.2,1.2")},
        {"points": table("z"), "sites": table("z", "3,3"), "parameters": {"ceiling": 3}},
        {"points": table("floor", "2,2.0")},
        {"points": table("range", "north,south")},
        {"points": table("service time")},
        {"points": table("service time", "0,0"), "problem": "orienteering"},
        {"points": table("model", "5,6")},
        {"sites": table("beam", "360,360")},
        {"sites": table("capacity", ",")},
        {"sites": table("post")},
        {"points": table("Elevation (m)", "210,211")},
        {"points": table("cover_type")},
        {"points": table("battery level")},
        {"installed": table("heading")},
    ],
    ids=str,
)
def test_a_column_that_changes_nothing_passes(load, given):
    assert load(**given).hash


@pytest.mark.parametrize("top", ["# crs: EPSG:2263\nx,y", "x (EPSG:2263),y (EPSG:2263)"])
def test_a_projection_that_is_mentioned_is_asked_for(load, top):
    points = f"{top}\n987000,210000\n987100,210000\n"
    with pytest.raises(InputError, match="--set crs=EPSG:2263"):
        load(points)
    x = load(points, parameters={"crs": "EPSG:2263"}).points["x"]
    assert x[1] - x[0] == pytest.approx(30.48, abs=0.001)


@pytest.mark.parametrize("name", ["plan.csv", "plan.geojson"])
def test_a_plan_gives_its_chargers_as_installed_ones_and_not_its_points(write, tmp_path, name):
    given = {"problem": "charger-cover", "parameters": {"reach": 5, "crs": "EPSG:2263"}}
    points = write("x,y\n987000,210000\n987010,210000\n987100,210000\n")
    instance = optdeploy.load(points, **given)
    optdeploy.plan(instance, optdeploy.solve(instance, "greedy"), plan := tmp_path / name)
    again = optdeploy.load(plan, **given, installed=plan, sites=plan)
    assert (len(again.points), len(again.sites), len(again.installed)) == (3, 2, 2)
    assert again.points.xy == pytest.approx(instance.points.xy, abs=1e-6)


def test_a_routes_coordinates_that_look_like_degrees():
    data = {"coordinates": [[4.89, 52.37], [4.95, 52.35]], "scores": [0, 5]}
    with pytest.raises(InputError, match="look like degrees"):
        optdeploy.load({"problem": "orienteering", "parameters": {"budget": 1000}, "data": data})


def test_one_storey_is_read(load):
    with pytest.raises(InputError, match=r"has the levels 0, 1, .* --level 0"):
        load(STOREYS)
    instance = load(STOREYS, level=1, sites=STOREYS, links="site,point,distance\na,a,1\nb,b,1\nb,c,2\n")
    assert (instance.points.ids, instance.sites.ids, len(instance.links.site)) == (("b", "c"), ("b", "c"), 2)
    assert len(load(STOREYS, level="all").points) == 3
    for points, level, message in (
        (STOREYS, "2", "has no level '2', only 0, 1"),
        (STOREYS + "d,3,0,\n", "1", "line 5 has no level"),
        (POINTS, "1", "neither a table nor a floor plan"),
    ):
        with pytest.raises(InputError, match=message):
            load(points, level=level)


def test_stored_instances_open_whatever_they_hold():
    points = [{"x": 11.24, "y": 46.31, "z": 1}, {"x": 11.25, "y": 46.315, "z": 2}]
    document = {"problem": "charger-cover", "parameters": {"reach": 100}, "points": points}
    assert optdeploy.load({"format": 1, **document}).points["z"].tolist() == [1, 2]
    with pytest.raises(InputError, match="look like degrees"):
        optdeploy.load(document)
