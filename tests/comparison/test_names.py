"""What the tables call instances, and how they print shares."""

from dataclasses import replace

import numpy as np
import pytest

import optdeploy
from optdeploy.comparison.running.design import Design
from optdeploy.comparison.running.names import names_of, numbered
from optdeploy.comparison.running.sweeps import expand
from optdeploy.comparison.running.tasks import perform
from optdeploy.comparison.running.workers import Workers
from optdeploy.core import parse

GIVEN = {"problem": "charger-cover", "parameters": {"reach": 2}}


def write(files):
    for path, text in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    return list(files)


@pytest.fixture
def saved(tmp_path):
    """Two files that both state the name "points"."""
    for size, name in enumerate(("north", "south"), 1):
        optdeploy.save(optdeploy.load([[0, 0], [9 * size, 9]], **GIVEN), tmp_path / f"{name}.json")
    return tmp_path


@pytest.mark.parametrize(
    ("files", "names"),
    [
        (["a/points.csv", "b/points.csv", "b/more.csv"], ["a/points", "b/points", "more"]),
        (["a/data/p.csv", "b/data/p.csv"], ["a/data/p", "b/data/p"]),
        (["p.csv", "p.txt"], ["p.csv", "p.txt"]),
    ],
)
def test_files_of_one_name_are_told_apart(tmp_path, files, names):
    paths = write({tmp_path / file: "x,y\n0,0\n9,9\n" for file in files})
    assert names_of([optdeploy.load(path, **GIVEN) for path in paths]) == names


def test_parts_of_a_file_are_told_apart(tmp_path):
    np.savez(path := tmp_path / "survey.npz", east=[[0, 0], [9, 9]], west=[[0, 0], [8, 9]])
    parts = [optdeploy.load(f"{path}#{part}", **GIVEN) for part in ("east", "west")]
    assert names_of(parts) == ["survey#east", "survey#west"]


def test_namesakes_are_told_apart_by_what_was_set(saved):
    north = optdeploy.load(saved / "north.json")
    assert names_of([north, optdeploy.load(north, parameters={"reach": 5})]) == [
        "north-reach=2",
        "north-reach=5",
    ]
    (poles,) = write({saved / "poles.csv": "x,y\n0,0\n9,9\n"})
    assert names_of([north, optdeploy.load(north, sites=poles)]) == ["north", "north-poles"]
    assert names_of([replace(north, name="mine")]) == ["mine"]
    assert numbered(["a", "a (2)", "a"]) == ["a", "a (2)", "a (3)"]


@pytest.mark.parametrize("names", [("north", "south"), ("points", "points (2)")])
def test_solutions_and_known_values_go_by_either_name(saved, names):
    write({saved / "out" / f"{name}.csv": f"x,y\n0,0\n{9 * n},9\n" for n, name in enumerate(names, 1)})
    (known,) = write({saved / "known.csv": f"instance,objective,bound\n{names[0]},2,2\n{names[1]},2,1\n"})
    instances = [saved / "*.json", saved / "north.json"]
    found = optdeploy.compare(instances, str(saved / "out" / "{instance}.csv"), known=known)
    assert found.runs.set_index("instance").objective.to_dict() == {"north": 2, "south": 2}
    assert list(found.optima.quoted_bound) == [2, 1]


def test_a_share_is_a_percentage_in_tables_and_a_fraction_in_data(tmp_path):
    write({tmp_path / "row.csv": "x,y\n0,0\n1,1\n9,9\n", tmp_path / "one.csv": "x,y\n0,0\n"})
    given = {"name": "main", "instances": "row.csv", "methods": ["./one.csv"], "metrics": ["covered"]}
    sweep = expand(parse(Design, given | GIVEN, "key"), tmp_path, Workers())
    found = optdeploy.Comparison("", [sweep], {each.task.key: perform(each.task) for each in sweep.trials})
    found.save(out := tmp_path / "out", figures=False)
    assert "66.67%" in (out / "tables.md").read_text() and "0.66666666" in (out / "runs.csv").read_text()
    assert r"66.67\%" in (out / "tables" / "main-metric-covered.tex").read_text()
