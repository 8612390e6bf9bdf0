"""What a notebook asks of the API: pictures in its own Axes, DataFrames, short texts and exported types."""

import inspect
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas
import pytest
from matplotlib.figure import Figure

import optdeploy
from optdeploy import InputError
from optdeploy.core import percent

INSTANCES = Path(__file__).parents[2] / "instances"
ROW = {"problem": "charger-cover", "parameters": {"reach": 2}, "points": [[0, 0], [1, 1], [9, 4]]}
TWO = [[0.5, 0.5], [9, 4]]
SOLUTION = {"chargers": [{"x": x, "y": y} for x, y in TWO]}


def result_of(instance, solution, **fields):
    """Optimal, if the checker has no word against it."""
    instance = optdeploy.load(instance)
    value = optdeploy.check(instance, solution).objective
    stated = {"problem": instance.problem, "instance": instance.name, "instance_hash": instance.hash}
    stated |= {"method": "exact", "status": "optimal", "sense": "minimise", "seconds": 0.25}
    return optdeploy.Result(**{**stated, "objective": value, "bound": value, "solution": solution, **fields})


def title(instance, given):
    optdeploy.plot(instance, given, ax=(ax := Figure().subplots()))
    return ax.get_title()


@pytest.mark.filterwarnings("error")
def test_a_picture_stays_within_its_axes():
    figure = Figure(figsize=(11, 5))
    left, right = figure.subplots(1, 2)
    before = right.get_position().bounds
    assert optdeploy.plot(ROW, result_of(ROW, SOLUTION), ax=left) is figure
    assert figure.axes == [left, right] and not (figure.legends or figure.texts or right.has_data())
    assert left.get_title() == "instance, exact:\nchargers 2, proven optimal"
    assert {"sensor", "charger"} <= {text.get_text() for text in left.get_legend().get_texts()}
    assert len(left.images) == len(left.child_axes) == 1
    figure.draw_without_rendering()
    assert right.get_position().bounds == before and list(figure.get_size_inches()) == [11, 5]
    assert left.get_tightbbox().x1 < right.get_tightbbox().x0 and left.get_tightbbox().y0 > 0
    figure.tight_layout()
    assert left.get_tightbbox().x1 < right.get_tightbbox().x0


@pytest.mark.parametrize(
    "name", ["field-8-grid.json", "laser-20.json", "tour-12-grid.json", "orienteering-60.oplib"]
)
def test_each_problem_draws_into_one_axes(name):
    given = {"chargers": [], "sensors": [], "transfers": [], "stops": [], "route": [1, 2]}
    figure = optdeploy.plot(INSTANCES / name, given, ax=(ax := Figure().subplots()))
    assert figure.axes == [ax] and ax.collections and ax.get_legend()


@pytest.mark.parametrize("given", [SOLUTION, TWO, np.array(TWO), pandas.DataFrame(TWO, columns=["x", "y"])])
def test_any_solution_has_a_picture(given):
    assert title(ROW, given) == "instance, as given:\nchargers 2"


def test_a_result_is_not_called_optimal_where_that_does_not_hold():
    result = result_of(ROW, SOLUTION)
    assert title(optdeploy.load(ROW, parameters={"reach": 9}), result).endswith("as given:\nchargers 2")
    edited = replace(result, solution={"chargers": SOLUTION["chargers"][:1]})
    assert title(ROW, edited).endswith("fails the check; 2 of 3 points are served")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"result": {"chargers": [{"x": 1}]}}, "charger 1 needs a finite number 'y'"),
        ({"result": {"chargers": 2}}, "needs a list 'chargers'"),
        ({"ax": [1, 2]}, "must be one matplotlib Axes"),
        ({"path": 3}, "given as ax="),
    ],
)
def test_what_cannot_be_drawn_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        optdeploy.plot(ROW, **arguments)


def test_a_notebook_gets_the_figure_as_an_image():
    assert optdeploy.plot(ROW)._repr_png_().startswith(b"\x89PNG")


def test_tables_go_out_as_frames_and_come_back():
    folder, given = INSTANCES / "orchard", {"problem": "charger-cover", "parameters": {"reach": 32}}
    orchard = optdeploy.load(folder / "sensors.csv", sites=folder / "poles.csv", **given)
    points, sites = orchard.points.to_frame(), orchard.sites.to_frame()
    assert list(sites.loc["A1", ["lat", "lon", "cost"]]) == pytest.approx([46.310067, 11.240159, 300], 1e-9)
    assert optdeploy.load(points, sites=sites, **given).hash == orchard.hash
    assert optdeploy.load(orchard, sites=orchard.sites).hash == orchard.hash


def test_regions_come_back_as_regions():
    instance = optdeploy.load({**ROW, "regions": [{"id": "hall", "polygon": [[[20, 0], [40, 0], [20, 30]]]}]})
    frame = instance.points.to_frame()
    assert frame.geometry["hall"] == "POLYGON ((20 0, 40 0, 20 30, 20 0))"
    assert optdeploy.load(frame, problem="charger-cover", parameters={"reach": 2}).hash == instance.hash


def test_a_plan_is_a_list_and_a_frame():
    plan = optdeploy.plan(ROW, SOLUTION)
    assert isinstance(plan, list) and type(plan[0]) is dict and "<table" in plan._repr_html_()
    assert plan.to_frame().serves["charger 1"] == ["p1", "p2"]
    assert optdeploy.check(ROW, plan.to_frame()).objective == 2


def test_a_results_frame_is_its_solution():
    sensors = {**ROW, "problem": "sensor-cover", "parameters": {"sensing_radius": 2}, "installed": [[9, 4]]}
    slots = {"slots": [0, 1, 2, 3, 4]}
    sensors["parameters"] |= {"slots": 5, "max_active_slots": 5}
    for instance, solution, objective in (
        (ROW, SOLUTION, 2),
        (sensors, {"sensors": [{"x": 0, "y": 0, **slots}], "installed": [slots]}, 1),
        (INSTANCES / "orienteering-60.oplib", {"route": [1, 2]}, 41),
    ):
        assert optdeploy.check(instance, result_of(instance, solution).to_frame()).objective == objective
    assert result_of(ROW, SOLUTION).to_frame().x.to_dict() == {"charger 1": 0.5, "charger 2": 9}
    with pytest.raises(InputError, match="no solution to list"):
        replace(result_of(ROW, SOLUTION), solution=None).to_frame()


def test_a_curve_is_a_frame_by_its_parameter():
    results = {2: result_of(ROW, SOLUTION), 9: result_of(ROW, SOLUTION, bound=1, status="feasible")}
    curve = optdeploy.Curve("reach", results, "chargers")
    assert curve.to_frame().gap.to_dict() == {2: 0, 9: 0.5} and "50.00%" in repr(curve)


def test_what_is_returned_prints_briefly():
    result = result_of(ROW, SOLUTION, bound=1, status="feasible")
    assert str(result) == "<Result 'instance': feasible, objective 2, bound 1, gap 50.00% (exact, 0.25 s)>"
    assert repr(optdeploy.check(ROW, TWO)) == "<Verdict: passed, objective 2>"
    assert repr(optdeploy.load(ROW).parameters) == "Parameters(reach=2.0)"
    large = optdeploy.generate("indoor", points=2000)
    for shown in (large.points, optdeploy.check(large, TWO), optdeploy.plan(large, TWO)):
        assert len(repr(shown)) < 2000


def test_rounding_never_makes_a_share_all_or_nothing():
    shares = {0: "0%", 1e-6: "<0.01%", 0.95757: "95.76%", 0.9999: "99.99%", 0.99999: ">99.99%", 1: "100%"}
    assert {share: percent(share) for share in shares} == shares


def test_the_types_that_are_returned_are_exported():
    stated = []
    for value in (getattr(optdeploy, name) for name in optdeploy.__all__):
        if inspect.isfunction(value):
            stated.append(value.__annotations__["return"])
        elif value in (optdeploy.Instance, optdeploy.Result, optdeploy.Curve) or hasattr(value, "__total__"):
            stated += [own for key, own in value.__annotations__.items() if key not in ("border", "reading")]
    names = set(re.findall(r"optdeploy[\w.]*\.(\w+)", repr(stated)))
    assert {"Verdict", "Plan", "Table", "Device", "MethodRow"} <= names <= set(optdeploy.__all__)


def test_the_types_have_the_keys_that_occur():
    folder = INSTANCES / "office-floor"
    layers = dict.fromkeys(("structure", "walls", "glazing", "doors", "stairs", "outline", "lift"), "brick")
    given = {"floor": folder / "floor.geojson", "layers": layers}
    given |= {
        "types": folder / "models.csv",
        "parameters": {"ceiling": 3, "frequency": 915, "sensitivity": -11},
    }
    office = optdeploy.load(folder / "sensors.csv", problem="charger-cover", **given)
    keys = set(optdeploy.plan(office, folder / "as-built.csv")[0])
    assert {"wall_1_m", "price", "total"} <= keys <= set(optdeploy.PlanRow.__annotations__)
