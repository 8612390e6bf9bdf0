"""Each user's file gets the modules that lie beside it."""

import shutil
import sys
from types import ModuleType

import pytest

import optdeploy
from optdeploy import compare, study
from tests.comparison.support import pairs, scheduler, worker

pytestmark = pytest.mark.usefixtures("no_report")
METHOD = """
import importlib, pathlib, pickle, sys
HERE = pathlib.Path(__file__).parent
{}

def method(instance, run):
    {}
    return {{"chargers": [{{"x": x, "y": 0}} for x in [0, 20] + [0] * EXTRA]}}
"""
# What stands at the method's top and in its function, and the files beside it; N differs between folders.
LAYOUTS = {
    "top": ("from helpers import EXTRA", "pass", {"helpers.py": "EXTRA = N"}),
    "lazy": ("", "from helpers import EXTRA", {"helpers.py": "from more import *", "more.py": "EXTRA = N"}),
    "package": (
        "import helpers",
        "EXTRA = helpers.extra()",
        {
            "helpers/__init__.py": "def extra():\n    from .deep import EXTRA\n    return EXTRA",
            "helpers/deep.py": "EXTRA = N",
        },
    ),
    "bare-folder": ("", "from helpers.deep import EXTRA", {"helpers/deep.py": "EXTRA = N"}),
    "computed": ("", "EXTRA = importlib.import_module('help' + 'ers'[:]).EXTRA", {"helpers.py": "EXTRA = N"}),
    "pickled": (
        "import helpers",
        "EXTRA = pickle.loads(pickle.dumps(helpers.Box())).extra",
        {"helpers.py": "class Box:\n    extra = N"},
    ),
    "reported": (
        "import helpers",
        "run.details['extra'] = EXTRA = helpers.Extra.SOME",
        {"helpers.py": "import enum\nExtra = enum.IntEnum('Extra', {'SOME': N})"},
    ),
    "own-path": (
        "sys.path.insert(0, str(HERE / 'lib'))",
        "from helpers import EXTRA",
        {"lib/helpers.py": "EXTRA = N"},
    ),
    "data": ("", "EXTRA = int((HERE / 'extra.txt').read_text())", {"extra.txt": "N"}),
}


def lay_out(folder, layout, extra):
    top, inside, files = LAYOUTS[layout]
    for name, text in {**files, "mine.py": METHOD.format(top, inside)}.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text.replace("N", str(extra)) if name in files else text)
    return folder / "mine.py"


def rivals(folder, layouts):
    """A study of two folders for each layout, and the objectives that it should find."""
    folders = {f"{layout}-{extra}": (layout, extra) for layout in layouts for extra in (1, 3)}
    for name, (layout, extra) in folders.items():
        lay_out(folder / name, layout, extra)
    optdeploy.save(pairs(), folder / "pairs.json")
    listed = ", ".join(f"{{name = '{name}/mine.py:method', label = '{name}'}}" for name in folders)
    (folder / "study.toml").write_text(f"instances = 'pairs.json'\nmethods = [{listed}]")
    return folder / "study.toml", [*(2 + extra for _, extra in folders.values()), 2]


def test_the_callers_own_module_of_that_name_is_left_alone(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "helpers", own := ModuleType("helpers"))
    assert compare(pairs(), f"{lay_out(tmp_path, 'lazy', 3)}:method", threads=1).runs.objective[0] == 5
    assert sys.modules["helpers"] is own


def test_neither_a_bare_folder_nor_a_file_hides_a_library(tmp_path):
    (tmp_path / "numpy").mkdir()
    for name in ("numpy/linalg.py", "json.py", "colorsys.py", "optdeploy.py"):
        (tmp_path / name).write_text("1 / 0")
    top = "import colorsys, json, optdeploy\nfrom numpy.linalg import norm"
    (tmp_path / "random.py").write_text(METHOD.format(top, "import random; EXTRA = random.randrange(1)"))
    assert compare(pairs(), f"{tmp_path}/random.py:method", threads=1).runs.objective[0] == 2


@pytest.mark.parametrize("layout", LAYOUTS)
def test_two_folders_keep_their_own_modules(tmp_path, layout):
    methods = [{"name": f"{lay_out(tmp_path / n, layout, n)}:method", "label": n} for n in "13"]
    path = list(sys.path)
    runs = compare([pairs(), pairs(reach=3)], methods, threads=1).runs
    assert list(runs.objective) == [3, 5, 3, 5, 2, 2]
    assert ("helpers" in sys.modules, sys.path) == (False, path)


def test_on_a_cluster_that_lacks_the_files(tmp_path):
    pytest.importorskip("distributed")
    path, expected = rivals(tmp_path / "home", ["package", "bare-folder", "computed"])

    def remove(*_):
        shutil.rmtree(tmp_path / "home", ignore_errors=True)

    with scheduler(tmp_path) as address, worker(tmp_path, address):
        assert list(study(path, tmp_path / "out", scheduler=address, watch=remove).runs.objective) == expected
