"""Proves a result's bound a second time, with another solver, and says whether the two agree."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from .errors import InputError, Interrupted, amount
from .instance import Instance
from .record import meets, refutes
from .result import Result, Status
from .run import Run
from .runner import WITHDRAWN, execute


def confirmed(
    instance: Instance,
    first: Result,
    solver: str | None,
    watch: Callable[[Run], object] | None = None,
    memory: float | None = None,
) -> Result:
    """`first`, which `solver` was asked for, with the verdict in its message and `details["confirmation"]`.

    `exact` runs with the same limits. It is given the first solution, and none of the first's bounds.
    """
    if first.bound is None and first.status != "infeasible":
        return _with_verdict(first, None, "there is no bound to confirm", {})
    second_solver = "scip" if solver in (None, "highs") else "highs"

    def prime(run: Run) -> None:
        if first.solution is not None:
            run.offer(first.solution)
        if watch:
            watch(run)

    limits = {"time_limit": first.time_limit, "seed": first.seed, "threads": first.threads, "memory": memory}
    try:
        second = execute(
            instance, instance.definition.method("exact"), {}, prime, None, solver=second_solver, **limits
        )
    except KeyboardInterrupt as interruption:
        if isinstance(interruption, Interrupted):
            first = _judged(instance, first, interruption.result, second_solver)
        raise Interrupted(replace(first, stopped="interrupt")) from None
    except InputError as refusal:
        return _with_verdict(first, None, f"not confirmed: {refusal}", {})
    return _judged(instance, first, second, second_solver)


def _judged(instance: Instance, first: Result, second: Result, solver: str) -> Result:
    sign, integral = (1 if first.sense == "minimise" else -1), instance.definition.integral(instance)
    solved = solver in (second.solver or "")
    facts: dict[str, Any] = {
        name: getattr(second, name) for name in ("status", "objective", "bound", "seconds")
    }
    facts["solver"] = solver if solved else None
    if second.objective is not None and (
        first.bound is None or refutes(second.objective, first.bound, sign, integral)
    ):
        claim = "infeasibility" if first.bound is None else f"the bound {first.bound:.16g}"
        status: Status = "unsolved" if first.solution is None else "feasible"
        first = replace(first, status=status, bound=None, message="")
        verdict = f"{solver} disagrees: its checked solution, worth {second.objective:.16g}, refutes {claim}"
        return _with_verdict(first, False, f"{verdict}, {WITHDRAWN}", {**facts, "solution": second.solution})
    if second.status == "infeasible" or meets(first.bound, second.bound, sign, integral):
        how = f"with {solver}" if solved else f"that had no need of {solver}"
        return _with_verdict(first, True, f"confirmed by a second run {how}", facts)
    reached = "no bound" if second.bound is None else f"only the bound {amount(second.bound)}"
    reason = second.message or ("" if second.stopped == "finished" else f"stopped by {second.stopped}")
    return _with_verdict(
        first, None, f"not confirmed: {solver} reached {reached}" + f" ({reason})" * bool(reason), facts
    )


def _with_verdict(result: Result, agrees: bool | None, verdict: str, facts: dict[str, Any]) -> Result:
    details = {**result.details, "confirmation": {"agrees": agrees, **facts}}
    return replace(result, message="; ".join(filter(None, (result.message, verdict))), details=details)
