"""Judging a solution from any source."""

import textwrap
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from optdeploy import files
from optdeploy.core import Instance, false_claim
from optdeploy.core.errors import Violation, amount, listing
from optdeploy.core.result import Result
from optdeploy.core.types import Solution
from optdeploy.files import Source
from optdeploy.files.atomic import PathLike
from optdeploy.files.formats.bills import bill, to_buy
from optdeploy.files.formats.solutions import read_claims, solution_in
from optdeploy.geometry.checking import kinds_of_rows
from optdeploy.placement import ModelledProblem
from optdeploy.placement.built import as_built
from .instances import load, log_notes

if TYPE_CHECKING:
    from pandas import DataFrame

    Answer: TypeAlias = Result | Mapping[str, Any] | PathLike | Sequence[Any] | np.ndarray | DataFrame
else:
    Answer = Result | Mapping[str, Any] | PathLike | Sequence[Any] | np.ndarray  # pandas is slow to load


@dataclass(frozen=True, repr=False)
class Verdict:
    """What `check` returns. It is true if the solution passed, so `if optdeploy.check(...)` works."""

    passed: bool
    """Whether the solution is feasible, and no objective, bound or status stated beside it is refuted."""
    feasible: bool
    """Whether the solution keeps every rule."""
    objective: float | None
    """The checker's value of the solution. None unless it is feasible."""
    message: str
    """Why it failed, or a remark."""
    metrics: Mapping[str, float]
    """The checker's further figures, such as "covered", the share of the points that are served."""
    to_buy: Mapping[str, int] = field(default_factory=dict)
    """How many devices of each type it needs, if the instance has types."""
    bill: float | None = None
    """What the new devices and their sites cost, if they have prices."""
    faults: Sequence[str] = ()
    """The parts of the message, if it failed."""
    served: int | None = None
    """How many points and regions are served, in charger-cover and sensor-cover."""
    unserved: Sequence[str] = ()
    """The ids of the others."""

    def __repr__(self) -> str:
        value = "" if self.objective is None else f", objective {amount(self.objective)}"
        remark = f"; {textwrap.shorten(self.message, 300, placeholder=' ...')}" * bool(self.message)
        return f"<Verdict: {'passed' if self.passed else 'failed'}{value}{remark}>"

    def __bool__(self) -> bool:
        return self.passed


def check(instance: Source, result: Answer, *, encoding: str | None = None) -> Verdict:
    """Test a solution against the problem's rules, and return a Verdict with its objective or its faults.

    `result` is a Result, a solution as a dict, a plan, an array or DataFrame of the devices' positions, or a
    file of any of these. Positions may be in metres or degrees. A wrong objective, bound or status that is
    stated beside the solution fails too. `encoding` is that of files that are not Unicode, such as "gbk".

    A solution that breaks a rule gives a failed Verdict. Input that cannot be read raises InputError.
    """
    loaded = load(instance, encoding=encoding)
    claims = claims_in(loaded, result, encoding)
    try:
        solution = solution_in(loaded, claims)
    except Violation as violation:
        return Verdict(False, False, None, str(violation), violation.metrics, faults=[str(violation)])
    try:
        score = loaded.definition.check(loaded, solution)
    except Violation as violation:
        return refusal(loaded, solution, violation)
    objective = round(score.objective) if loaded.definition.integral(loaded) else score.objective
    fault = false_claim(loaded, claims, objective)
    other = claims.get("instance_hash", loaded.hash) != loaded.hash
    remark = "the result was computed for a different instance, so its bound need not hold here" * other
    if not other and (doubt := _doubt_about_bound(loaded, claims)):
        remark = f"its bound need not hold, since {doubt}"
    metrics = {**score.metrics, **loaded.definition.measures(loaded, solution)}
    verdict = Verdict(not fault, True, objective, fault or remark, metrics, faults=[fault] * bool(fault))
    return _with_service(verdict, loaded, solution)


def refusal(instance: Instance, solution: Solution, violation: Violation) -> Verdict:
    """With all that is wrong, and with whom the devices serve from where they stand."""
    built = as_built(instance, solution)
    metrics: Mapping[str, float] = violation.metrics
    faults = [str(violation), *(fault.message for fault in built.faults)]
    try:
        metrics = instance.definition.check(built, solution).metrics if built.faults else metrics
    except Violation as further:
        faults, metrics = [*faults, str(further)], further.metrics
    verdict = Verdict(False, False, None, "", metrics)
    with suppress(Violation):  # the layout cannot be read
        verdict = _with_service(verdict, built, solution)
        verdict = replace(verdict, metrics={**metrics, **instance.definition.measures(built, solution)})
    if (count := count_served(instance, verdict)) and not any(fault.startswith(count) for fault in faults):
        faults.append(count + f"; not {listing(verdict.unserved)}" * bool(verdict.unserved))
    faults = list(dict.fromkeys(faults))
    return replace(verdict, message="; ".join(faults), faults=faults)


def _with_service(verdict: Verdict, instance: Instance, solution: Solution) -> Verdict:
    if not isinstance(instance.definition, ModelledProblem):
        return verdict
    ids, unserved = instance.points.ids, []
    if verdict.metrics.get("covered") != 1:
        unserved = [ids[row] for row in np.flatnonzero(instance.definition.unserved(instance, solution))]
    verdict = replace(verdict, served=len(ids) - len(unserved), unserved=unserved)
    return replace(verdict, to_buy=to_buy(instance, solution), bill=bill(instance, solution))


def count_served(instance: Instance, verdict: Verdict) -> str:
    """Such as "148 of 150 points are served". Empty where the verdict does not say."""
    if verdict.served is None:
        return ""
    points = instance.points
    return f"{verdict.served} of {len(points)} {kinds_of_rows(points)} are {instance.definition.served}"


def _doubt_about_bound(instance: Instance, claims: Mapping[str, Any]) -> str:
    if claims.get("bound") is None or not isinstance(versions := claims.get("versions"), Mapping):
        return ""
    return files.errata.fault_in_proofs(instance, versions.get("optdeploy", ""))


def claims_in(instance: Instance, result: Answer, encoding: str | None = None) -> Mapping[str, Any]:
    notes: list[str] = []
    claims = read_claims(
        instance, result.to_dict() if isinstance(result, Result) else result, notes, encoding
    )
    log_notes(notes)
    return claims
