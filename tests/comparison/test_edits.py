"""Any edit to a file that a user's method may read makes its stored runs old, and nothing else does."""

import json
import os
import shutil
import sys
from pathlib import Path

import pytest

from optdeploy import InputError, study
from optdeploy.api.naming import ENTRY_POINTS
from optdeploy.comparison.running import user_files
from optdeploy.comparison.running.user_files import UserFiles
from tests.comparison.support import calls, study_file

pytestmark = pytest.mark.usefixtures("no_report")
PROGRAM = """
import json, sys
{}
json.dump({{"chargers": [{{"x": x, "y": 0}} for x in [0, 20] + [0] * EXTRA]}}, open(sys.argv[-1], "w"))
"""
FUNCTION = """
{}
def method(instance):
    return {{"chargers": [{{"x": x, "y": 0}} for x in [0, 20] + [0] * EXTRA]}}
"""
WRITES = """
from mine import *
def writes(instance, run):
    (HERE / "trace.txt").write_text(str(time.time()))
    return each(instance, run)
"""
IMPORT = "from helpers import EXTRA"


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


def program(*words):
    return f"{{command = {json.dumps([sys.executable, '-B', *words, '{out}'])}}}"


# The method as the study lists it, its file and that file's text, and the file that is edited.
CASES = {
    "imported": (program("solver.py"), "study/solver.py", PROGRAM.format(IMPORT), "study/helpers.py"),
    "imported elsewhere": (
        program("../lib/solver.py"),
        "lib/solver.py",
        PROGRAM.format(IMPORT),
        "lib/helpers.py",
    ),
    "module on the path": (
        program("-m", "solver"),
        "path/solver.py",
        PROGRAM.format(IMPORT),
        "path/helpers.py",
    ),
    "named": (
        program("solver.py", "--config=../settings.txt"),
        "study/solver.py",
        PROGRAM.format("exec(open(sys.argv[1].partition('=')[2]).read())"),
        "settings.txt",
    ),
    "own path": (
        "'own.py:method'",
        "study/own.py",
        FUNCTION.format(
            f"import os, sys; sys.path.append(os.path.abspath(__file__ + '/../../lib'))\n{IMPORT}"
        ),
        "lib/helpers.py",
    ),
    "plug-in": (
        "'plugged'",
        "plug/kit/__init__.py",
        FUNCTION.format("from .inner import EXTRA"),
        "plug/kit/inner.py",
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_an_edit_runs_the_method_again(tmp_path, monkeypatch, case):
    method, file, text, edited = CASES[case]
    write(tmp_path / file, text)
    write(tmp_path / "plug/plug-1.dist-info/METADATA", "Name: plug\nVersion: 1\n")
    write(
        tmp_path / "plug/plug-1.dist-info/entry_points.txt",
        f"[{ENTRY_POINTS}]\nplugged = kit:method",
    )
    monkeypatch.syspath_prepend(tmp_path / "plug")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "path"))
    (tmp_path / "study").mkdir(exist_ok=True)
    path = study_file(tmp_path / "study", f"instances = 'pairs.json'\nmethods = [{method}, 'greedy']")
    for extra in (1, 10):
        write(tmp_path / edited, f"EXTRA = {extra}")
        assert study(path, tmp_path / "out", jobs=1).runs.objective[0] == 2 + extra


def test_a_methods_own_output_is_no_edit_and_one_during_the_study_is_named(tmp_path):
    path = study_file(tmp_path, "instances = 'pairs.json'\nmethods = ['writes.py:writes', 'exact']")
    write(tmp_path / "writes.py", WRITES)
    for _ in range(2):
        assert study(path, tmp_path, jobs=1).notes == []
    assert len(calls(tmp_path)) == 1
    write(tmp_path / "trace.txt", "edited")
    assert study(path, tmp_path, jobs=1).notes[0].startswith("trace.txt changed while the study ran")
    assert len(calls(tmp_path)) == 2


@pytest.fixture
def folder(tmp_path):
    for name in ("study.toml", "room.json", "mine.py", "data/table.txt"):
        write(tmp_path / "study" / name, "first")
    return tmp_path / "study"


def code(folder, *words):
    return UserFiles(folder, folder / "out", [folder / "study.toml", folder / "room.json"]).code([], words)


@pytest.mark.parametrize("name", ["mine.py", "data/table.txt", "new.cfg", ".env", "deep/er/file"])
def test_any_edit_in_the_folder_counts(folder, name):
    before = code(folder)
    write(folder / name, "other")
    assert code(folder) != before


@pytest.mark.parametrize(
    "name",
    [
        "study.toml",
        "room.json",
        "a.log",
        "a.ipynb",
        ".git/HEAD",
        "env/pyvenv.cfg",
        "out/runs.sqlite",
        "b/comparison.json",
    ],
)
def test_what_no_method_reads_does_not_count(folder, name):
    before = code(folder)
    write(folder / name, "other")
    assert code(folder) == before


@pytest.mark.parametrize("word", ["{}", "--config={}", "-c{}", "@{}", "other,{}", "--set=file={}"])
def test_a_file_that_an_argument_names_counts(folder, word):
    write(named := folder.parent / "named.txt", "first")
    before = code(folder, word.format(named))
    write(named, "other")
    assert code(folder, word.format(named)) != before


def test_a_moved_folder_keeps_its_runs(folder):
    assert code(Path(shutil.copytree(folder, folder.with_name("moved"))), "mine.py") == code(
        folder, "mine.py"
    )


def test_undoing_an_edit_that_came_during_a_study_revives_no_run(folder):
    files = UserFiles(folder, folder / "out", [])
    before = files.code([], [])
    write(folder / "mine.py", "other")
    assert files.edited()
    write(folder / "mine.py", "first")
    assert UserFiles(folder, folder / "out", []).code([], []) != before


@pytest.mark.skipif(os.name != "posix", reason="uses links and pipes")
def test_a_loop_and_a_pipe_block_nothing_and_a_huge_folder_is_refused(folder, monkeypatch):
    before = code(folder)
    (folder / "data" / "loop").symlink_to(folder)
    os.mkfifo(folder / "pipe")
    assert code(folder) == before
    monkeypatch.setattr(user_files, "MOST_FILES", 3)
    with pytest.raises(InputError, match="a folder of their own"):
        code(folder)
