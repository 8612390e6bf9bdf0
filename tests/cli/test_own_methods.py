"""`solve` with a start in a file, and with a user's method."""

import json
from pathlib import Path

import pytest

import optdeploy
from optdeploy.api.naming import ENTRY_POINTS
from tests.cli.support import TABLE

SCRIPT = """\
import time
print("loading")

def each(instance, run, *, then="nothing"):
    print("working")
    run.offer(instance.points.xy)
    if then == "fail":
        raise KeyError("lost")
    if then != "nothing":
        time.sleep(600)
"""
MINE = f"solve {TABLE} --method mine.py:each"


@pytest.fixture(autouse=True)
def _files(run):
    Path("mine.py").write_text(SCRIPT)
    Path("layout.csv").write_text("x,y\n0,0\n0,0\n4,0\n20,0\n")


def saved(name):
    return json.loads(Path(name).read_text())


def test_a_file_is_continued_and_nothing_in_it_is_lost(run):
    line = f"solve {TABLE} --threads 1 --out r.json --start"
    assert run(f"{line} layout.csv")[0] == run(f"{line} r.json")[0] == 0
    assert saved("r.json")["details"]["start"]["objective"] == 2 and not list(Path().glob("r-*"))
    earlier = saved("r.json")
    status, _, err = run(f"{line} r.json --set reach=1")
    assert status == 0 and "r-start-1.json" in err
    assert saved("r-start-1.json") == earlier and saved("r.json")["objective"] == 3
    status, _, err = run(f"{line} layout.csv --plan layout.csv")
    assert status == 2 and "layout.csv: is an input" in err


def test_a_method_that_fails_keeps_its_offer(run):
    status, out, err = run(
        f"{MINE} --option then=fail --evaluations 5 --start layout.csv --json --out r.json"
    )
    assert status == 2 and "error: each: KeyError: 'lost' (mine.py, line 8)" in err
    assert json.loads(out) == (result := saved("r.json"))
    assert (result["objective"], result["evaluation_limit"], result["details"]["start"]["objective"]) == (
        3,
        5,
        4,
    )


def test_a_method_that_overruns_is_ended(run):
    status, out, _ = run(f"{MINE} --option then=hang --time-limit 0.01 --json")
    assert (status, json.loads(out)["objective"], json.loads(out)["stopped"]) == (0, 3, "time limit")


def test_no_output_replaces_the_script(run):
    status, _, err = run(f"{MINE} --out mine.py")
    assert status == 2 and "mine.py: is an input" in err and Path("mine.py").read_text() == SCRIPT


def test_python_calls_the_function_itself(monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    Path("plug-1.dist-info").mkdir()
    Path("plug-1.dist-info/METADATA").write_text("Name: plug\nVersion: 1\n")
    Path("plug-1.dist-info/entry_points.txt").write_text(f"[{ENTRY_POINTS}]\nplugged = plug_kit:each\n")
    Path("plug_kit.py").write_text(SCRIPT)
    instance = optdeploy.load("points.csv", problem="charger-cover", parameters={"reach": 5})
    own, plugged = (optdeploy.solve(instance, name) for name in ("mine.py:each", "plugged"))
    assert (own.method, own.objective, plugged.method, plugged.objective) == ("each", 3, "plugged", 3)
    with pytest.raises(optdeploy.InputError, match="is an input"):
        optdeploy.save(own, "mine.py")
    with pytest.raises(KeyError, match="lost"):
        optdeploy.solve(instance, "mine.py:each", options={"then": "fail"})
