"""The commands with a user's own rule."""

import json
from pathlib import Path

import pytest

RULE = """\
import optdeploy
from pydantic import Field
print("loading")

class Mine(optdeploy.Rule, optdeploy.ChargerCover):
    class Parameters(optdeploy.ChargerCover.Parameters):
        banned: list[int] = Field(default_factory=list)

    supports = ("ceiling",)

    def check_rule(self, instance, solution):
        print("checking")

def each(instance):
    return instance.points.xy
"""
PROBLEM = "--problem rule.py:Mine --set reach=5"


@pytest.fixture(autouse=True)
def _files(run):
    Path("rule.py").write_text(RULE)
    Path("layout.csv").write_text("x,y\n2,0\n20,0\n")


def test_a_users_method_solves_it(run):
    status, out, _ = run(f"solve points.csv {PROBLEM} --method rule.py:each --threads 1 --json")
    assert status == 0 and json.loads(out)["objective"] == 3


def test_what_it_prints_stays_out_of_the_output(run):
    _, out, err = run(f"check points.csv layout.csv {PROBLEM} --json")
    assert json.loads(out)["passed"] and "loading" in err and "checking" in err


@pytest.mark.parametrize("command", ["generate indoor", "solve points.csv"])
def test_its_file_is_refused_as_an_output_before_any_work(run, command):
    status, out, err = run(f"{command} {PROBLEM} --out rule.py")
    assert (status, out) == (2, "") and "rule.py: is an input" in err
    assert Path("rule.py").read_text() == RULE


def test_a_default_from_a_factory_is_listed(run):
    assert "  parameter banned=[]\n" in run("methods rule.py:Mine")[1]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("supports = ", "def __init__(self, size): ", "Mine cannot be set up: TypeError"),
        ("supports = ", "def __init__(self): ", "must call super().__init__()"),
        ("list[int]", "range", "Mine cannot be set up: PydanticSchemaGenerationError"),
        ('print("checking")', 'instance.points["size"]', "KeyError: 'size' (rule.py, line 12)"),
    ],
)
def test_a_mistake_in_the_class_is_named(run, old, new, message):
    Path("rule.py").write_text(RULE.replace(old, new))
    status, out, err = run(f"check points.csv layout.csv {PROBLEM}")
    assert status and message in out + err
