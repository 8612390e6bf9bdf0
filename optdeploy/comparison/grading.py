"""Grades each run against what is known of its instance."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from optdeploy.core import amount
from .known import Known
from .running.sweeps import Case, Trial
from .running.tasks import Outcome

PENDING = Outcome(fault="pending", message="not run")
NOT_ATTEMPTED = ("skipped", "interrupted", "pending")
OVERRUN = 1.1
QUOTED_OPTIMUM = "quoted optimum"


@dataclass(frozen=True)
class Graded:
    """A trial with its verdict."""

    case: Case
    method: str
    seed: int
    timed: bool
    time_limit: float
    status: str
    known: Known
    outcome: Outcome
    message: str
    objective: float | None = None
    gap: float | None = None
    gap_max: float | None = None
    seconds: float | None = None
    evaluations: int | None = None
    is_program: bool = False  # its evaluations are then its own report
    metrics: Mapping[str, float] = field(default_factory=dict)
    is_notable: bool = False  # the tables give its message even if it has a solution

    @property
    def attempted(self) -> bool:
        return self.status not in NOT_ATTEMPTED

    @property
    def allowed_seconds(self) -> float:
        """Its limit or, without one, what it took."""
        return self.time_limit if math.isfinite(self.time_limit) else self.seconds or 0.0

    def row(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in ("method", "seed", "status", "objective")}
        return {
            **setting_columns(self.case),
            "instance": self.case.instance.name,
            **own,
            **self.known.columns(),
            **{name: getattr(self, name) for name in ("gap", "gap_max", "seconds", "evaluations", "message")},
            "instance_hash": self.case.instance.hash,
            "old_version": self.outcome.old_version,
            "new_record": self.known.is_record(self.objective),
        }


def setting_columns(case: Case) -> dict[str, Any]:
    return {"setting": case.setting, "x": next(iter(case.values.values()), None)}


def grade(trial: Trial, outcome: Outcome, known: Known) -> Graded:
    limits, timed = trial.task.limits, trial.task.contender.timed
    head = trial.case, trial.label, limits["seed"], timed, limits["time_limit"]
    # A method that failed keeps what it had offered.
    if outcome.fault not in (None, "failed") or not (result := outcome.result):
        message = "stopped by Ctrl-C" if outcome.fault == "interrupted" else outcome.message
        if outcome.fault == "solver failure" and outcome.result and outcome.result.objective is not None:
            reached = f"the run had reached {amount(outcome.result.objective)}"
            message = f"{message}; {reached}" if message else reached
        return Graded(*head, outcome.fault or "failed", known, outcome, message)
    notes = [result.message]
    if is_late := bool(result.time_limit and result.seconds > OVERRUN * result.time_limit + 1):
        notes.append(f"ran past its time limit of {result.time_limit:g} s")
    has_remark = bool(result.message) and not trial.task.contender.ours  # such as a refused solution
    figures = {name: value for name, value in result.details.items() if type(value) in (int, float)}
    facts: dict[str, Any] = {
        "message": "; ".join(filter(None, notes)),
        "is_notable": is_late or has_remark or bool(outcome.fault) or outcome.doubted,
        "seconds": result.seconds if timed else None,
        "evaluations": result.evaluations,
        "is_program": bool(trial.task.contender.program),
        "metrics": {**figures, **result.metrics},
    }
    if result.objective is None:
        return Graded(*head, "infeasible" if known.infeasible else "unsolved", known, outcome, **facts)
    gap, gap_max = known.gaps(result.objective)
    status = QUOTED_OPTIMUM if known.settles(result.objective) else "feasible"
    status = "optimal" if known.proves(result.objective) else status
    return Graded(
        *head, status, known, outcome, objective=result.objective, gap=gap, gap_max=gap_max, **facts
    )
