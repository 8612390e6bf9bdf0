"""A solver that overruns, crashes or is interrupted costs neither the answer nor a stray process."""

import os
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import optdeploy
from optdeploy.core.run import Run
from optdeploy.exact import process
from optdeploy.exact.modelling import Builder, Compiled
from optdeploy.exact.solve import solve_milp

pytestmark = pytest.mark.skipif(not Path("/proc/self").exists(), reason="looks at processes through /proc")
SOLVERS = ["highs", "cpsat", "scip"]


def endless_model():
    """A market split, which has easy solutions and which no solver closes."""
    rng = np.random.default_rng(0)
    shares = rng.integers(0, 100, (7, 60))
    build = Builder("split")
    x, over, under = (
        build.variables("x", 60),
        build.variables("over", 7, 0, 6000),
        build.variables("under", 7, 0, 6000),
    )
    half = shares.sum(axis=1) // 2
    build.rows("split", (shares, x), (-np.eye(7), over), (np.eye(7), under), lower=half, upper=half)
    build.objective((1, over), (1, under))
    return Compiled.of(build.model)


def running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rsplit(")", 1)[1].split()[0] != "Z"
    except OSError:
        return False


def busy_pids():
    return [solver._child.pid for solver in process._started if solver.busy]


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_solver_that_ignores_its_limit_is_ended_and_its_solution_kept(solver, monkeypatch):
    send = process.SolverProcess.send
    monkeypatch.setattr(
        process.SolverProcess, "send", lambda self, job: send(self, replace(job, seconds=1e6))
    )
    run, pids = Run(optdeploy.generate("indoor", points=1), 1e6, solver=solver), []

    def end_time(_):
        pids.extend(busy_pids())
        run._deadline = 0

    outcome = solve_milp(endless_model(), run, on_solution=end_time)
    assert outcome.status == "stopped"
    assert outcome.objective > 0
    assert not running(pids[0])


def test_a_crashed_solver_is_reported_and_replaced():
    run = Run(optdeploy.generate("indoor", points=1))
    outcome = solve_milp(
        endless_model(), run, on_solution=lambda _: [os.kill(p, signal.SIGKILL) for p in busy_pids()]
    )
    assert (outcome.status, outcome.values is None) == ("failed", False)
    assert "ended with code -9" in run.record.notes[0]
    assert optdeploy.solve(optdeploy.generate("indoor", points=9), "exact").status == "optimal"


SCRIPT = """
import signal, sys, optdeploy
from tests.exact.test_process import busy_pids, endless_model, solve_milp
signal.signal(signal.SIGINT, signal.default_int_handler)

def method(instance, run):
    run.offer({"columns": [1]})
    solve_milp(endless_model(), run, on_solution=lambda _: print(*busy_pids(), flush=True))

try:
    cover = {"problem": "set-cover", "data": {"costs": [7], "rows": [[1]]}}
    optdeploy.solve(cover, method, solver=sys.argv[1], time_limit=600)
except optdeploy.Interrupted as stop:
    print("kept", stop.result.objective)
"""


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_no_solver_outlives_its_parent(solver, ending):
    root = Path(__file__).parents[2]
    with subprocess.Popen(
        [sys.executable, "-c", SCRIPT, solver], stdout=subprocess.PIPE, text=True, cwd=root
    ) as parent:
        child = int(parent.stdout.readline())
        assert running(child)
        parent.send_signal(ending)
        assert ("kept 7" in parent.stdout.read()) == (ending == signal.SIGINT)
    for _ in range(600):
        if running(child):
            time.sleep(0.1)
    assert not running(child)
