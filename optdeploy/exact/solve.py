"""Solves a compiled model within a run's limits."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from optdeploy.core import Floats, Run
from .form import Job, Outcome
from .modelling import Compiled, pyomo
from .process import solver_process, start_early

REAL_GAP = 1e-5  # a tenth of what "optimal" allows, which leaves a margin for repairs
POLL_SECONDS = 0.02  # between looks at the clock, the memory and Ctrl-C while the solver works
# Both are a share of the time left, and at most so many seconds.
RESERVE_SHARE, LONGEST_RESERVE = 0.04, 2.0  # the solver stops that much sooner, to hand in its last bound
GRACE_SHARE, LONGEST_GRACE = 0.03, 0.05  # a short wait after the run stops often saves starting a new process


def prepare() -> None:
    """Get the solvers' process and Pyomo ready at once, before a method's threads start."""
    start_early()
    pyomo()


def solve_milp(
    model: Compiled,
    run: Run,
    *,
    start: Floats | None = None,
    on_solution: Callable[[Floats], object] | None = None,
    on_bound: Callable[[float], object] | None = None,
    solver: str = "highs",
    gap: float | None = None,
    better_than: float | None = None,
    nodes: int | None = None,
    options: Mapping[str, Mapping[str, Any]] | None = None,
) -> Outcome:
    """Solve with the user's choice of solver, or else `solver`, until the run stops.

    Objectives and bounds are in the model's own sense, and hold for the model: pass `run.prove` as
    `on_bound` only if the model is the instance or a relaxation of it. `options` is keyed by solver.
    With `better_than`, no bound passes that objective, and "infeasible" means that nothing beats it.
    """
    solver = run.solver or solver
    if gap is None:
        gap = 0.0 if model.form.has_integer_objective else REAL_GAP
    to_beat = math.inf if better_than is None else model.sign * better_than
    own_options = (options or {}).get(solver, {})
    job = Job(model.form, solver, 0, False, start, gap, to_beat, nodes, options=own_options)
    return _supervise(job, model.sign, run, on_solution, on_bound)


def solve_lp(model: Compiled, run: Run, *, interior: bool = False, **options: Any) -> Outcome:
    """Solve the LP relaxation with HiGHS. The bound is recomputed from the multipliers, so it is safe.

    `multipliers` belong to the minimising form. An interior point is faster on large, degenerate models.
    """
    if interior:
        options = {"solver": "ipm", "run_crossover": "off", **options}
    return _supervise(Job(model.form, "highs", 0, relax=True, options=options), model.sign, run, None, None)


def _supervise(
    job: Job,
    sign: int,
    run: Run,
    on_solution: Callable[[Floats], object] | None,
    on_bound: Callable[[float], object] | None,
) -> Outcome:
    form, best = job.form, Outcome("stopped")

    def take_solution(values: Floats) -> None:
        objective = float(form.cost @ values + form.offset)
        if best.objective is None or objective < sign * best.objective:
            best.values, best.objective = values, sign * objective
            if on_solution:
                on_solution(values)

    def take_bound(bound: float) -> None:
        if math.isfinite(bound) and (best.bound is None or bound > sign * best.bound):
            best.bound = sign * bound
            if on_bound:
                on_bound(best.bound)

    def take_outcome(outcome: Outcome) -> None:
        best.status, best.message, best.multipliers = outcome.status, outcome.message, outcome.multipliers
        if outcome.values is not None:
            take_solution(outcome.values)
        if outcome.bound is not None:
            take_bound(outcome.bound)
        if outcome.status == "failed":
            run.note(f"the solver {job.solver} failed: {outcome.message}")
        if outcome.doubt:
            run.doubt(f"the model is beyond the precision of {job.solver}: {outcome.doubt}")

    if not len(form.cost):
        take_outcome(_without_variables(job))
        return best
    if run.stopped:
        return best
    seconds = run.remaining
    reserve = min(RESERVE_SHARE * seconds, LONGEST_RESERVE)
    job = replace(job, seconds=seconds - reserve, seed=run.seed % 2**31, threads=run.threads)
    run.solvers_used.add(job.solver)
    take: dict[str, Any] = {"solution": take_solution, "bound": take_bound, "outcome": take_outcome}
    with solver_process() as process:
        process.send(job)
        wait_until = math.inf
        while process.busy and not run.cancelled and time.monotonic() < wait_until:
            for kind, content in process.receive(POLL_SECONDS):
                take[kind](content)
            if process.busy and run.memory.is_overdrawn_by(process.id):
                run.memory.meet(f"the solver {job.solver} used up {run.memory}")
                break
            if run.stopped and wait_until == math.inf:
                wait_until = time.monotonic() + min(GRACE_SHARE * seconds, LONGEST_GRACE)
        if best.status == "failed" and not process.alive:
            run.solvers_lost.add(job.solver)
    return best


def _without_variables(job: Job) -> Outcome:
    form = job.form
    if form.excess(np.zeros(0)).any() or form.offset >= job.better_than:
        return Outcome("infeasible", bound=job.better_than)
    return Outcome("optimal", np.zeros(0), form.offset, np.zeros(len(form.row_lower)))
