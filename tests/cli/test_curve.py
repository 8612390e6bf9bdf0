"""A list of values gives a curve, which never goes the wrong way and survives what stops one value."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import pytest

import optdeploy
from optdeploy.core import InputError, Method
from tests.cli.support import QUICK

POINTS = [{"x": x, "y": 0} for x in (0, 20, 40)]
LINE = {"problem": "charger-cover", "points": POINTS, "parameters": {"reach": 5}}


def scripted(steps):
    """A built-in method that, for each budget, offers chargers at some x and proves a bound."""

    def method(instance, run):
        places, bound = steps[instance.parameters.budget]
        if isinstance(places, BaseException):
            raise places
        if places:
            run.offer({"chargers": [{"x": x, "y": 0} for x in places]})
        if bound is not None:
            run.prove(bound)

    return Method("scripted", method, supports=frozenset({"budget", "least reach"}))


def column(curve, name):
    return [row[name] for row in curve.rows]


def test_the_command_prints_and_writes_the_curve(run):
    status, out, _ = run(f"solve {QUICK} --set budget=2,1,2 --out curve.csv --plot curve.svg")
    header = ["budget", "objective", "bound", "gap", "status", "chargers", "cost", "seconds"]
    assert status == 0 and out.splitlines()[2].split() == header and "<svg" in Path("curve.svg").read_text()
    rows = list(csv.DictReader(Path("curve.csv").read_text().splitlines()))
    assert [(row["budget"], row["objective"]) for row in rows] == [("1", "2"), ("2", "3")]


def test_any_numeric_parameter_varies_and_an_area_does_not(run):
    status, out, _ = run(f"solve {QUICK} --set reach=1,3,12 --set area=0,-1,20,1 --json")
    document = json.loads(out)
    assert status == 0 and [row["objective"] for row in document["rows"]] == [3, 2, 1]
    single = json.loads(run(f"solve {QUICK} --set reach=3 --set area=0,-1,20,1 --json")[1])
    assert document["results"][1]["instance_hash"] == single["instance_hash"]
    assert run(f"solve {QUICK} --sites sites.csv --set reach=0.1,0.2")[0] == 1


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("budget=1,2 --plan plan.csv", "--plan is for one answer"),
        ("budget=1,2 --confirm", "--confirm is for one answer"),
        ("budget=1,2 --plot page.html", "must end in .png"),
        ("budget=1,2 --out points.csv", "is an input"),
        ("budget=1,2 --set reach=3,4", "one parameter, not reach and budget"),
        ("budget=1,NaN", "finite numbers"),
        ("budget=1,true", "finite numbers"),
        ("budget=1,-2", "'budget' must be greater"),
    ],
)
def test_what_makes_no_sense_is_refused(run, flags, cause):
    status, out, errors = run(f"solve {QUICK} --set {flags}")
    assert (status, out) == (2, "") and cause in errors


def test_plans_are_carried_up_and_bounds_down():
    steps = {1: ([0], None), 2: ([0, 20], 3), 2.5: ([], 2), 3: ([0], None)}
    curve = optdeploy.curve(LINE, "budget", steps, scripted(steps))
    assert column(curve, "objective") == [1, 2, 2, 2] and column(curve, "bound") == [2, 2, 2, None]
    assert column(curve, "status") == ["feasible", "optimal", "optimal", "feasible"]
    for budget, result in curve.results.items():
        assert optdeploy.check(optdeploy.load(LINE, parameters={"budget": budget}), result)


def test_the_least_reach_falls_and_a_refuted_bound_is_withdrawn():
    steps = {1: ([20], 5), 2: ([0], 10), 3: ([], 30)}
    curve = optdeploy.curve({**LINE, "parameters": {"aim": "reach"}}, "budget", steps, scripted(steps))
    assert column(curve, "objective") == [20, 20, 20] and column(curve, "bound") == [10, 10, None]
    assert "withdrawn" in curve.results[3].message


def test_bounds_stay_with_their_value_of_another_parameter():
    method = scripted({1: ([0], None)})
    proving = replace(method, function=lambda instance, run: run.prove(1 + (instance.parameters.reach < 6)))
    curve = optdeploy.curve({**LINE, "parameters": {"budget": 1}}, "reach", [5, 6], proving)
    assert column(curve, "bound") == [2, 1]


def test_a_value_that_is_refused_costs_the_others_nothing():
    steps = {1: ([0], 1), 2: (InputError("too many"), None), 3: ([0, 20, 40], 3)}
    assert column(optdeploy.curve(LINE, "budget", steps, scripted(steps)), "objective") == [1, 1, 3]
    with pytest.raises(InputError, match="too many"):
        optdeploy.curve(LINE, "budget", [2, 3], scripted(steps))


def test_an_interrupted_curve_is_saved_beside_an_earlier_one(run, monkeypatch):
    method = scripted({1: ([0], None), 2: (KeyboardInterrupt(), None)})
    monkeypatch.setattr("optdeploy.cli.solver.origin", lambda *_: method)
    Path("curve.json").write_text("earlier")
    status, out, _ = run(f"solve {QUICK} --set budget=1,2,3 --out curve.json")
    saved = json.loads(Path("curve-interrupted-1.json").read_text())
    assert status == 130 and "stopped by interrupt" in out and Path("curve.json").read_text() == "earlier"
    assert saved["interrupted"] and [row["objective"] for row in saved["rows"]] == [2, 2]
