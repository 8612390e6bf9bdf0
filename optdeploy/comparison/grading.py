"""Pools what all runs showed about an instance, and grades each run against that."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from optdeploy.core import Instance, Result, amount, meets, refutes
from .running.sweeps import Case, Trial
from .running.tasks import Outcome

PENDING = Outcome(fault="pending", message="not run")
NOT_ATTEMPTED = ("skipped", "interrupted", "pending")
OVERRUN = 1.1


@dataclass(frozen=True)
class Known:
    """The best checked solution, and the best bound from our own methods, for one instance."""

    sign: int  # 1 when minimising, -1 when maximising
    integral: bool
    best: float | None = None
    bound: float | None = None
    infeasible: bool = False
    warnings: tuple[str, ...] = ()

    @property
    def proven(self) -> bool:
        return self.proves(self.best)

    def columns(self) -> dict[str, Any]:
        return {"best_found": self.best, "bound": self.bound, "proven": self.proven}

    def proves(self, objective: float | None) -> bool:
        return meets(objective, self.bound, self.sign, self.integral)

    def gaps(self, objective: float) -> tuple[float, float | None]:
        """The least and the most that the gap to the optimum can be. Without a bound there is no most."""
        assert self.best is not None
        least = _relative(objective, self.best)
        if self.proven:
            return least, least
        if self.bound is None:
            return least, None
        spans_zero = self.bound * self.best <= 0 and objective != 0
        return least, math.inf if spans_zero else max(least, _relative(objective, self.bound))


def _relative(objective: float, optimum: float) -> float:
    if objective == optimum:
        return 0.0
    return abs(objective - optimum) / abs(optimum) if optimum else math.inf


def pool(instance: Instance, results: Iterable[tuple[Result, bool]]) -> Known:
    """Each result comes with whether its method is ours. One refuted claim discredits all its method's."""
    sign = -1 if instance.definition.maximises(instance) else 1
    integral = instance.definition.integral(instance)
    own = [(result, ours) for result, ours in results if result.instance_hash == instance.hash]
    objectives = [result.objective for result, _ in own if result.objective is not None]
    best = sign * min(sign * objective for objective in objectives) if objectives else None
    claims = [result for result, ours in own if ours]
    refuted = {claim.method for claim in claims if best is not None and _refutes(best, claim, sign, integral)}
    bounds = [claim.bound for claim in claims if claim.bound is not None and claim.method not in refuted]
    bound = sign * max(sign * value for value in bounds) if bounds else None
    if bound is not None and best is not None and sign * (bound - best) > 0:
        bound = best  # they differ by rounding alone
    warnings = tuple(
        f"{instance.name}: a checked solution worth {best:.10g} refutes what {method} proved, "
        "which is left out; please report this as a bug"
        for method in sorted(refuted)
    )
    infeasible = best is None and any(claim.status == "infeasible" for claim in claims)
    return Known(sign, integral, best, None if infeasible else bound, infeasible, warnings)


def _refutes(objective: float, claim: Result, sign: int, integral: bool) -> bool:
    if claim.bound is None:
        return claim.status == "infeasible"
    return refutes(objective, claim.bound, sign, integral)


def knowledge(trials: Iterable[Trial], outcomes: Mapping[str, Outcome]) -> dict[str, Known]:
    """What is known of each instance, by its hash."""
    evidence: dict[str, tuple[Instance, list[tuple[Result, bool]]]] = {}
    for trial in trials:
        _, results = evidence.setdefault(trial.case.instance.hash, (trial.case.instance, []))
        if result := outcomes.get(trial.task.key, PENDING).result:
            results.append((result, trial.task.contender.ours))
    return {digest: pool(instance, results) for digest, (instance, results) in evidence.items()}


@dataclass(frozen=True)
class Graded:
    """A trial with its verdict."""

    case: Case
    method: str
    seed: int
    status: str
    known: Known
    outcome: Outcome
    message: str
    objective: float | None = None
    gap: float | None = None
    gap_max: float | None = None
    seconds: float | None = None
    metrics: Mapping[str, float] = field(default_factory=dict)

    @property
    def attempted(self) -> bool:
        return self.status not in NOT_ATTEMPTED

    def row(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in ("method", "seed", "status", "objective")}
        return {
            **setting_columns(self.case),
            "instance": self.case.instance.name,
            **own,
            **self.known.columns(),
            **{name: getattr(self, name) for name in ("gap", "gap_max", "seconds", "message")},
            "instance_hash": self.case.instance.hash,
            "old_version": self.outcome.old_version,
        }


def setting_columns(case: Case) -> dict[str, Any]:
    return {"setting": case.setting, "x": next(iter(case.values.values()), None)}


def grade(trial: Trial, outcome: Outcome, known: Known) -> Graded:
    head = trial.case, trial.label, trial.task.limits["seed"]
    if outcome.fault or not (result := outcome.result):
        message = "stopped by Ctrl-C" if outcome.fault == "interrupted" else outcome.message
        if outcome.fault == "solver failure" and outcome.result and outcome.result.objective is not None:
            reached = f"the run had reached {amount(outcome.result.objective)}"
            message = f"{message}; {reached}" if message else reached
        return Graded(*head, outcome.fault or "failed", known, outcome, message)
    notes = [result.message]
    if result.time_limit and result.seconds > OVERRUN * result.time_limit + 1:
        notes.append(f"ran past its time limit of {result.time_limit:g} s")
    figures = {name: value for name, value in result.details.items() if type(value) in (int, float)}
    facts: dict[str, Any] = {
        "message": "; ".join(filter(None, notes)),
        "seconds": result.seconds if trial.task.contender.timed else None,
        "metrics": {**figures, **result.metrics},
    }
    if result.objective is None:
        return Graded(*head, "infeasible" if known.infeasible else "unsolved", known, outcome, **facts)
    gap, gap_max = known.gaps(result.objective)
    status = "optimal" if known.proves(result.objective) else "feasible"
    return Graded(
        *head, status, known, outcome, objective=result.objective, gap=gap, gap_max=gap_max, **facts
    )
