"""Small instances and methods whose answers are known by inspection."""

import json
import subprocess
import sys
from contextlib import closing, contextmanager
from pathlib import Path

import optdeploy
from optdeploy.comparison.running import study_file as study_files
from optdeploy.comparison.running.workers import Workers
from tests.processes import PATIENCE, started, wait_for

COMMAND = [sys.executable, "-m", "optdeploy"]
METHODS = '''
import os, time
from pathlib import Path

HERE = Path(__file__).parent  # the files that steer these methods end in .log, so that they are no edits


def each(instance, run, extra=0):
    """A charger on every point, and up to `extra` more. Notes each call."""
    with open(HERE / "calls.log", "a") as calls:
        print(os.getpid(), os.getppid(), run.seed, file=calls)
    deadline = time.monotonic() + 300
    while run.seed >= 2 and (HERE / "hold.log").exists():
        assert time.monotonic() < deadline
        time.sleep(0.02)
    spots = instance.points.xy.tolist()
    spots += spots[:1] * int(run.rng.integers(extra + 1))
    print("chatter")
    return {"chargers": [{"x": x, "y": y} for x, y in spots]}


def fragile(instance, run):
    if (HERE / "broken.log").exists():
        os._exit(7) if run.seed else 1 / 0
    return each(instance, run)
'''


def pairs(count=2, name="pairs", **parameters):
    """Pairs of points far apart: one charger a pair is optimal."""
    points = [{"x": 20 * pair + side, "y": 0} for pair in range(count) for side in (0, 1)]
    document = {"problem": "charger-cover", "name": name, "parameters": {"reach": 2, **parameters}}
    return optdeploy.load({**document, "points": points})


def on_points(instance, rows):
    return {"chargers": [{"x": x, "y": y} for x, y in instance.points.xy[rows].tolist()]}


def each(instance):
    return on_points(instance, slice(None))


def halves(instance):
    return on_points(instance, slice(0, None, 2))


def study_file(folder: Path, text: str) -> Path:
    """A study of `pairs.json`, beside the methods of `mine.py`."""
    (folder / "mine.py").write_text(METHODS)
    optdeploy.save(pairs(), folder / "pairs.json")
    (folder / "study.toml").write_text(text, encoding="utf-8")
    return folder / "study.toml"


def read_study(source, quick=False):
    with closing(Workers()) as workers:
        return study_files.read_study(source, workers, quick)


def calls(folder: Path) -> list[list[int]]:
    """The process, its parent and the seed of each call of `each`."""
    path = folder / "calls.log"
    return [list(map(int, line.split())) for line in path.read_text().splitlines()] if path.exists() else []


def command(*arguments, cwd):
    return subprocess.run(
        [*COMMAND, *arguments], cwd=cwd, capture_output=True, encoding="utf-8", timeout=PATIENCE
    )


def _dask(folder, *arguments):
    local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    return started([sys.executable, "-m", "dask", *arguments, *local], cwd=folder)


@contextmanager
def scheduler(folder):
    """Yield the address of a Dask scheduler on the loopback interface."""
    contact = folder / "scheduler.json"
    with _dask(folder, "scheduler", "--port", "0", "--scheduler-file", contact):
        wait_for(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        yield json.loads(contact.read_text())["address"]


def worker(folder, address):
    return _dask(folder, "worker", address, "--nthreads", "1", "--no-nanny", "--local-directory", folder)
