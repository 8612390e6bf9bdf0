"""Runs one method on one instance and turns what it found into a Result."""

import math
import os
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal

from pydantic import Field

from .errors import Infeasible, InputError, Interrupted, TooLarge
from .instance import Instance
from .interrupts import catching_interrupt
from .memory import Allowance, allowing
from .method import Method
from .record import LARGEST_PROVEN, Record, refutes
from .result import Result, Stop, versions
from .run import Run, UserRun
from .settings import Gigabytes, Settings, parse
from .solution import check_depth, plain
from .start import Start

DEFAULT_SECONDS = 60.0  # so that a run that is given no limit ends while its user waits
MOST_DEFAULT_THREADS = 8  # so that a run does not take all of a large, shared machine unasked
LAST_SHARE, LAST_SECONDS = 0.03, 2.0  # of the time limit, at most, are kept for a method's last step
WITHDRAWN = "which is withdrawn; please report this as a bug"
DISAGREEMENT = "which is withdrawn; the problem's model and checker disagree"  # of a user's own problem


class Limits(Settings):
    """What every run accepts, whatever its method."""

    solver: Literal["highs", "cpsat", "scip"] | None = None
    time_limit: Annotated[float, Field(gt=0, allow_inf_nan=True)] | None = None
    evaluations: Annotated[int, Field(ge=1)] | None = None
    seed: Annotated[int, Field(ge=0)] = 0
    threads: Annotated[int, Field(ge=1, le=256)] | None = None
    memory: Gigabytes | None = None

    def in_force(self, options: Mapping[str, Any] | None) -> tuple[float, int]:
        """The seconds and the threads."""
        # An iteration limit asks for a repeatable answer, so by default neither clock nor cores may matter.
        repeatable = (options or {}).get("iterations") is not None
        seconds = self.time_limit or (math.inf if repeatable else DEFAULT_SECONDS)
        return seconds, self.threads or (1 if repeatable else min(available_cores(), MOST_DEFAULT_THREADS))


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def execute(
    instance: Instance,
    method: Method,
    options: Mapping[str, Any] | None = None,
    watch: Callable[[Run], object] | None = None,
    start: Start | None = None,
    **limits: Any,
) -> Result:
    """Solve. `limits` are the fields of Limits; `watch` is shown the run as it starts.

    Raises Interrupted, with the best result so far, after Ctrl-C.
    """
    given = parse(Limits, limits, "argument")
    values = method.options(options or {})
    method.admit(instance.definition.features(instance))
    if given.evaluations and not method.is_users:
        raise InputError(uncounted(method.name))
    if start:
        method.admit_start()
    seconds, threads = given.in_force(options)

    cause, refusal, left, recorded_options = None, "", seconds, plain(values)
    handed = instance.copy() if method.is_users else instance  # the checker keeps the original
    with allowing(Allowance(given.memory)):
        run = (UserRun if method.is_users else Run)(
            instance, seconds, given.seed, threads, given.solver or ""
        )
        run.evaluator.limit = given.evaluations
        if watch:
            watch(run)
        if start:
            run.record.start = start.solution
            if start.objective is not None:
                run.record.offer(start.solution)
        main = run.limited(seconds - min(LAST_SHARE * seconds, LAST_SECONDS)) if method.last_step else run
        with catching_interrupt(run) as interrupted:
            with run.stage():
                try:
                    instance.definition.screen(instance)
                    run.record.provable = not method.is_users
                    if (returned := method(handed, main, values)) is not None:
                        run.conclude(returned)
                except TooLarge as limit:
                    refusal = str(limit)
                except Infeasible as proof:
                    cause = str(proof) if run.record.provable else None
            left = main.remaining
            is_start = start and start.objective == run.objective  # which the user gets back unchanged
            if method.last_step and run.solution and not is_start:
                method.last_step(instance, run)
    record = run.record
    if method.is_users:
        check_depth(record.details, "the method's run.details")
    if (met := run.memory.met) and not (record.closed or cause):
        # Where more is better, a plan that is worth nothing is no plan.
        if not (interrupted.is_set() or record.objective or (record.best and record.sign > 0)):
            raise TooLarge(refusal or f"there is no plan, since {met[0]}")
        run.note(f"the work was cut short, since {met[0]}")
    timed_out = not (left or record.closed or cause or run.evaluator.is_spent)
    if timed_out and given.evaluations and run.evaluations:
        run.note(f"the time ran out after {run.evaluations:,} of {given.evaluations:,} evaluations")
    result = Result(
        seconds=round(record.seconds, 4),
        evaluations=run.evaluations or None,
        **_verdict(record, cause, timed_out),
        problem=instance.problem,
        instance=instance.name,
        instance_hash=instance.hash,
        notes=list(instance.notes),
        inputs=instance.reading.files,
        method=method.name,
        sense="minimise" if record.sign > 0 else "maximise",
        stopped=_reason_for_stopping(run, interrupted.is_set(), timed_out),
        seed=given.seed,
        options=recorded_options,
        solver="+".join(sorted(run.solvers_used)) or None,
        threads=threads,
        time_limit=plain(seconds),
        evaluation_limit=given.evaluations,
        versions=versions(),
        history=plain(record.history),
        details=plain(record.details),
    )
    result = start.stated_in(result) if start else result
    if interrupted.is_set():
        raise Interrupted(result)
    return result


def uncounted(name: str) -> str:
    """Why a built-in method takes no limit on evaluations."""
    return f"{name} does not count evaluations, as no built-in method does; give it a time limit instead"


def _reason_for_stopping(run: Run, interrupted: bool, timed_out: bool) -> Stop:
    if interrupted:
        return "interrupt"
    if run.solvers_lost and not run.record.closed:
        return "solver failure"
    if timed_out:
        return "time limit"
    if run.evaluator.is_spent:
        return "evaluation limit"
    return "memory limit" if run.memory.met and run.record.best and not run.record.closed else "finished"


def _verdict(record: Record, cause: str | None, timed_out: bool) -> dict[str, Any]:
    """The status and what goes with it. A proof that a checked solution refutes is withdrawn."""
    notes = list(record.notes)
    if not (record.closed or cause):
        notes += [f"no proof, since {reason}" for reason in _doubts(record)]
    facts: dict[str, Any] = {"status": "unsolved", "objective": None, "bound": record.bound}
    if record.best:
        solution, score = record.best
        objective, bound = round(score.objective) if record.integral else float(score.objective), record.bound
        metrics = {**score.metrics, **record.instance.definition.measures(record.instance, solution)}
        facts |= {"objective": objective, "metrics": plain(metrics), "solution": solution}
        facts["status"] = "optimal" if record.closed else "feasible"
        if cause or (bound is not None and refutes(objective, bound, record.sign, record.integral)):
            claim = f"infeasibility ({cause})" if cause else f"the bound {bound}"
            verdict = DISAGREEMENT if record.instance.definition.revision else WITHDRAWN
            notes.append(f"a checked solution refutes {claim}, {verdict}")
            facts |= {"status": "feasible", "bound": None}
        elif bound is not None and record.sign * (bound - objective) > 0:
            facts["bound"] = objective  # they differ by rounding alone
    elif cause:
        facts |= {"status": "infeasible", "bound": None}
        notes.insert(0, cause)
    elif record.refused:
        record.details["attempt"], violation = record.refused
        measures = record.instance.definition.measures(record.instance, record.refused[0])
        facts["metrics"] = {**violation.metrics, **measures}
        notes.insert(0, str(violation))
    elif not notes:
        notes.append("no solution was found" + " within the time limit" * timed_out)
    return {**facts, "message": "; ".join(notes)}


def _doubts(record: Record) -> list[str]:
    if record.integral and record.bound is not None and abs(record.objective or 0) >= LARGEST_PROVEN:
        return [f"floating point cannot vouch for the last digit of an objective past {LARGEST_PROVEN:g}"]
    return record.doubts[:1]
