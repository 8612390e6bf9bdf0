"""Keeps the package to what docs/architecture.md says of it."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

import optdeploy
from optdeploy import geometry, problems
from optdeploy.problems.mlcc.parameters import Parameters as Laser

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs" / "architecture.md").read_text()
MODULES = "parameters", "check", "draw", "arrays", "model", "methods", "proof", "search", "published"
ELSEWHERE = {
    "charger-cover": {"arrays", "proof", "search"},
    "set-cover": {"arrays", "proof", "search", "published"},
    "orienteering": {"published"},
}


def follow(heading, folder):
    """Add a section's code to a copy of the package, run its commands, and return what each printed."""
    shutil.copytree(ROOT / "optdeploy", folder / "optdeploy", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copytree(ROOT / "instances", folder / "instances")
    section = PAGE.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    for name, code in re.findall(r"```python\n# (\S+)\n(.*?)```", section, re.DOTALL):
        (folder / name).parent.mkdir(exist_ok=True)
        with (folder / name).open("a") as file:
            file.write(code)
    printed = []
    for line in re.findall(r"^optdeploy .*", section, re.MULTILINE):
        command = [sys.executable, "-m", *shlex.split(line), *["--json"] * line.startswith("optdeploy solve")]
        environment = {**os.environ, "PYTHONPATH": str(folder)}
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        printed.append(done.stdout)
    return printed


def test_add_a_method(tmp_path):
    (result,) = map(json.loads, follow("Add a method", tmp_path))
    assert (result["method"], result["options"]) == ("on-sensors", {"iterations": 50})
    assert optdeploy.check(ROOT / "instances" / "indoor-100.json", result)


def test_the_files_that_the_page_names_exist():
    overview = PAGE.split("\n## Add a method\n")[0]
    named = set(re.findall(r"`(\w+/[\w/]*(?:\.py)?)`", overview))
    assert len(named) > 20
    assert [name for name in named if not (ROOT / "optdeploy" / name).exists()] == []


@pytest.mark.parametrize("name", problems.names())
def test_every_problem_has_the_same_modules(name):
    package = type(problems.find(name)).__module__
    lacking = {module for module in MODULES if not find_spec(f"{package}.{module}")}
    assert lacking == ELSEWHERE.get(name, set())


@pytest.mark.parametrize("name", problems.names())
def test_checkers_do_not_use_the_methods_physics(name, monkeypatch):
    frozen = ROOT / "tests" / "files" / "format1"
    instance = optdeploy.load(frozen / f"{name}.instance.json")
    for owner, attribute in (
        (geometry.Law, "__new__"),
        (geometry.Reach, "__init__"),
        (geometry.Spots, "__init__"),
        (Laser, "efficiency"),
    ):
        monkeypatch.setattr(
            owner, attribute, lambda *_, **__: pytest.fail("the checker used the methods' code")
        )
    assert optdeploy.check(instance, frozen / f"{name}.result.json")


@pytest.mark.parametrize(
    ("code", "unused"),
    [
        ("import optdeploy.cli", {"numpy", "pydantic", "pandas", "pyomo", "matplotlib"}),
        ("import optdeploy.exact.worker", {"numba", "pyomo", "matplotlib"}),
        ("optdeploy.solve(optdeploy.generate('indoor', points=9), 'greedy')", {"pyomo", "matplotlib"}),
    ],
)
def test_slow_libraries_load_only_when_needed(code, unused):
    script = f"import sys, optdeploy; {code}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert not unused & set(loaded.stdout.split())
