"""A solver that overruns, crashes or is interrupted costs neither the answer nor a stray process."""

import os
import signal
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import optdeploy
from optdeploy.cli.answer import summary
from optdeploy.core import memory
from optdeploy.core.run import Run
from optdeploy.exact import process
from optdeploy.exact.modelling import Builder, Compiled
from optdeploy.exact.solve import solve_milp
from tests.processes import PATIENCE, is_running, started, wait_for

pytestmark = pytest.mark.skipif(not Path("/proc/self").exists(), reason="looks at processes through /proc")
SOLVERS = ["highs", "cpsat", "scip"]
COVER = {"problem": "set-cover", "data": {"costs": [7], "rows": [[1]]}}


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


def busy_pids():
    return [solver.id for solver in process._started if solver.busy]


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
    assert not is_running(pids[0])


def test_a_crashed_solver_is_reported_and_replaced():
    run = Run(optdeploy.generate("indoor", points=1))
    outcome = solve_milp(
        endless_model(), run, on_solution=lambda _: [os.kill(p, signal.SIGKILL) for p in busy_pids()]
    )
    assert (outcome.status, outcome.values is None) == ("failed", False)
    assert "ended with code -9" in run.record.notes[0]
    assert optdeploy.solve(optdeploy.generate("indoor", points=9), "exact").status == "optimal"


def test_a_result_says_that_its_solver_was_killed():
    def method(instance, run):
        run.offer({"columns": [1]})
        solve_milp(
            endless_model(), run, on_solution=lambda _: [os.kill(p, signal.SIGKILL) for p in busy_pids()]
        )

    instance = optdeploy.load(COVER)
    result = optdeploy.solve(instance, method, time_limit=PATIENCE)
    assert (result.status, result.objective, result.stopped) == ("feasible", 7, "solver failure")
    headline, cause = summary(instance, result).splitlines()[1:3]
    assert headline.endswith(" s, stopped by solver failure)")
    assert (
        cause
        == "the solver highs failed: its process ended with code -9 (killed, perhaps for lack of memory)"
    )


def test_a_solver_does_not_wait_on_standard_input():
    """On Windows that would hang the import of a native library."""
    run, inputs = Run(optdeploy.generate("indoor", points=1), PATIENCE), set()

    def look(_):
        inputs.update(os.readlink(f"/proc/{pid}/fd/0") for pid in busy_pids())
        run.cancel()

    solve_milp(endless_model(), run, on_solution=look)
    assert inputs == {os.devnull}


SCRIPT = """
import signal, sys
from pathlib import Path
from optdeploy.cli import main
from optdeploy.core.method import Method
from tests.exact.test_process import busy_pids, endless_model, solve_milp

def method(self, instance, run, options):
    run.offer({"columns": [1]})
    solve_milp(endless_model(), run, on_solution=lambda _: Path(f"{busy_pids()[0]}.pid").touch())

Method.__call__ = method
if sys.argv.pop() == "SIGTERM":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # as in a background job
main()
"""


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("ending", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_no_solver_outlives_its_parent(solver, ending, tmp_path):
    optdeploy.save(optdeploy.load(COVER), tmp_path / "cover.json")
    line = f"solve cover.json --solver {solver} --time-limit inf --out r.json {ending}"
    with started([sys.executable, "-c", SCRIPT, *line.split()], cwd=tmp_path) as parent:
        wait_for(lambda: any(tmp_path.glob("*.pid")) or parent.poll() is not None)
        (child,) = (int(path.stem) for path in tmp_path.glob("*.pid"))
        assert is_running(child)
        parent.send_signal(getattr(signal, ending))
        status = parent.wait(PATIENCE)
    if ending == "SIGKILL":
        wait_for(lambda: not is_running(child))
    else:
        result = optdeploy.load_result(tmp_path / "r.json")
        assert (status, result.objective, result.stopped, is_running(child)) == (130, 7, "interrupt", False)


def test_behind_a_launcher_the_solver_itself_is_watched_and_ended(tmp_path, monkeypatch):
    """In a venv on Windows, sys.executable is a small program that starts the interpreter."""
    (launcher := tmp_path / "python").write_text(f'#!/bin/sh\n"{sys.executable}" "$@"\nexit $?')
    launcher.chmod(0o755)
    process.end_all()
    monkeypatch.setattr(sys, "executable", str(launcher))
    run, names = Run(optdeploy.generate("indoor", points=1), PATIENCE), {}

    def look(_):
        names.update({child.id: Path(f"/proc/{child.id}/exe").resolve().name for child in memory.helpers})
        run.cancel()

    solve_milp(endless_model(), run, on_solution=look)
    ((pid, name),) = names.items()
    assert name.startswith("python")
    wait_for(lambda: not is_running(pid))
