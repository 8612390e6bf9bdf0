"""Checks again what another process or other code reported, and withdraws what cannot be trusted."""

import math
from collections.abc import Mapping
from dataclasses import replace

from optdeploy.core import ROUNDING, InputError, Instance, Result, Violation, amount, plain
from optdeploy.files import errata
from .tasks import Outcome, decoded


def rechecked(instance: Instance, outcome: Outcome, measured: bool = True) -> Outcome:
    """With the checker's own verdict on its solution. A run that had that wrong also loses its bound.

    Unless `measured`, it lacks the slow metrics.
    """
    if not (result := outcome.result) or result.objective is None:
        return outcome
    problem = instance.definition
    try:
        if not isinstance(solution := decoded(outcome.solution, "what was stored"), Mapping):
            raise Violation("there is none")
        score = problem.check(instance, dict(solution))
    except (Violation, InputError) as violation:
        refused = replace(result, objective=None, history=(), metrics=getattr(violation, "metrics", {}))
        refused = _without_proof(refused, f"its solution fails the checker: {violation}")
        return replace(outcome, result=refused, solution=Outcome.of(refused).solution, doubted=True)
    objective = round(score.objective) if problem.integral(instance) else float(score.objective)
    tolerance = 0 if problem.integral(instance) else ROUNDING
    metrics = {**score.metrics, **(problem.measures(instance, dict(solution)) if measured else {})}
    checked = replace(result, objective=objective, metrics=plain(metrics))
    if not math.isclose(objective, result.objective, rel_tol=tolerance):
        reason = f"its solution is worth {amount(objective)}, not {amount(result.objective)}"
        return replace(outcome, result=_without_proof(replace(checked, history=()), reason), doubted=True)
    return replace(outcome, result=checked)


def vetted(instance: Instance, outcome: Outcome, measured: bool = False) -> Outcome:
    """A stored run, checked again and without any proof that a known fault can have touched."""
    outcome = rechecked(instance, outcome, measured)
    if (result := outcome.result) and (reason := _suspicion(instance, result)):
        return replace(
            outcome, result=_without_proof(result, f"its proof does not count, since {reason}"), doubted=True
        )
    return outcome


def _suspicion(instance: Instance, result: Result) -> str:
    """Why a stored result's bound or proof of infeasibility does not count, if it has one that does not."""
    if result.bound is None and result.status != "infeasible":
        return ""
    version = result.versions.get("optdeploy", "")
    built_in = {method.name: method for method in instance.definition.methods}.get(result.method)
    # Only its options tell a user's function from the built-in method of that name.
    if not built_in or (
        errata.trusted_users_bounds(version) and {*result.options} != {*built_in.schema.model_fields}
    ):
        return "a user's method claimed it"
    return errata.fault_in_proofs(instance, version)


def _without_proof(result: Result, reason: str) -> Result:
    return replace(
        result,
        status="unsolved" if result.objective is None else "feasible",
        bound=None,
        history=[(seconds, objective, None) for seconds, objective, _ in result.history],
        message="; ".join(filter(None, (result.message, reason))),
    )
