"""Running studies: the store, worker processes and a Dask cluster."""

import json
import os
import signal
import sqlite3
from contextlib import closing

import pytest

from optdeploy import InputError, study
from optdeploy.comparison.running.store import Store
from tests.comparison.support import COMMAND, calls, scheduler, study_file, worker
from tests.processes import PATIENCE, is_running, started, wait_for

pytestmark = pytest.mark.usefixtures("no_report")
posix = pytest.mark.skipif(os.name != "posix", reason="sends signals")
SIX_SEEDS = """
instances = "pairs.json"
seeds = 6
time_limit = inf
methods = [
    { name = "mine.py:each", options.extra = 50 },
    { name = "auto", seeds = 1, options.iterations = 50 },
]
"""


def objectives(comparison):
    return comparison.runs[["method", "seed", "objective"]].values.tolist()


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    from optdeploy import compare

    folder = tmp_path_factory.mktemp("serial")
    study_file(folder, "")
    mine = {"name": f"{folder}/mine.py:each", "options": {"extra": 50}}
    found = objectives(compare(folder / "pairs.json", [mine, {"name": "auto", "seeds": 1}], seeds=6))
    assert len({objective for _, _, objective in found}) > 4
    return found


def test_parallel_runs_agree_and_reordered_methods_are_reused(tmp_path, serial):
    assert objectives(study(study_file(tmp_path, SIX_SEEDS), tmp_path / "out", jobs=2)) == serial
    assert len(calls(tmp_path)) == 6
    more = SIX_SEEDS.replace(
        "methods = [", "methods = [{ name = 'mine.py:each', label = 'new', seeds = 1 }, "
    )
    again = study(study_file(tmp_path, more), tmp_path / "out", jobs=1)
    assert objectives(again) == [["new", 0, 4], *serial]
    assert len(calls(tmp_path)) == 7
    assert len(again.result(1).solution["chargers"]) == serial[0][2]


def test_a_failed_run_keeps_its_error_and_is_retried(tmp_path):
    path = study_file(tmp_path, "instances = 'pairs.json'\nseeds = 2\nmethods = 'mine.py:fragile'")
    (tmp_path / "broken.log").touch()
    runs = study(path, tmp_path / "out", jobs=1).runs
    assert list(runs.status) == ["failed", "failed", "optimal"]
    with closing(sqlite3.connect(tmp_path / "out" / "runs.sqlite")) as database:
        errors = [
            row[0]
            for row in database.execute("SELECT message FROM runs WHERE fault = 'failed' ORDER BY seed")
        ]
    assert errors[0].startswith("ZeroDivisionError: division by zero (mine.py, line")
    assert errors[1] == "its process ended with code 7"
    (tmp_path / "broken.log").unlink()
    assert list(study(path, tmp_path / "out", jobs=1).runs.gap) == [1, 1, 0]


@posix
@pytest.mark.parametrize(("sent", "status"), [("SIGINT", 130), ("SIGTERM", 130), ("SIGKILL", -9)])
def test_a_stopped_study_leaves_no_process_and_resumes(tmp_path, serial, sent, status):
    path = study_file(tmp_path, SIX_SEEDS)
    (tmp_path / "hold.log").touch()
    with started([*COMMAND, "study", path, "--out", tmp_path / "out", "--jobs", "1"]) as process:
        log = tmp_path / "out" / "runs.sqlite-wal"
        wait_for(lambda: len(calls(tmp_path)) == 3 and b'"seed": 1' in log.read_bytes())
        with pytest.raises(InputError, match="another study is using it"):
            study(path, tmp_path / "out")
        process.send_signal(getattr(signal, sent))
        assert process.wait(PATIENCE) == status
    wait_for(lambda: not is_running(calls(tmp_path)[0][0]))
    (tmp_path / "hold.log").unlink()
    assert objectives(study(path, tmp_path / "out", jobs=1)) == serial
    assert [seed for _, _, seed in calls(tmp_path)] == [0, 1, 2, 2, 3, 4, 5]


@posix
def test_a_cluster_survives_losing_a_worker(tmp_path, serial):
    pytest.importorskip("distributed")
    path, out = study_file(tmp_path, SIX_SEEDS), tmp_path / "out"
    (tmp_path / "hold.log").touch()

    def held():
        return {parent: seed for _, parent, seed in calls(tmp_path) if seed >= 2}

    with (
        scheduler(tmp_path) as address,
        worker(tmp_path, address) as doomed,
        worker(tmp_path, address) as survivor,
        started([*COMMAND, "study", path, "--out", out, "--scheduler", address]) as running,
    ):
        wait_for(lambda: len(held()) == 2 or running.poll() is not None)
        lost = held()[doomed.pid]
        doomed.kill()
        wait_for(
            lambda: not any(is_running(pid) for pid, parent, _ in calls(tmp_path) if parent == doomed.pid)
        )
        (tmp_path / "hold.log").unlink()
        assert running.wait(PATIENCE) == 0
    runs = json.loads((out / "comparison.json").read_text())["runs"]
    assert [[run["method"], run["seed"], run["objective"]] for run in runs] == serial
    assert [parent for _, parent, seed in calls(tmp_path) if seed == lost] == [doomed.pid, survivor.pid]


def test_a_store_that_cannot_be_read(tmp_path):
    (tmp_path / "text").write_text("not a database, " * 20)
    with pytest.raises(InputError, match="not a database"):
        Store(tmp_path / "text")
    with closing(sqlite3.connect(tmp_path / "newer")) as database:
        database.execute("PRAGMA user_version = 2")
    with pytest.raises(InputError, match="has format 2"):
        Store(tmp_path / "newer")
