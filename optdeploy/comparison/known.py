"""Pools what all runs showed about an instance, and keeps that apart from what is quoted."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from optdeploy.core import OPTIMAL_GAP, Instance, Result, amount, meets, refutes, round_up
from .quotes import Quote
from .running.sweeps import Trial
from .running.tasks import Outcome


@dataclass(frozen=True)
class Known:
    """The best checked solution and the best bound from our own methods, and beside them the best quotes."""

    sign: int  # 1 when minimising, -1 when maximising
    integral: bool
    best: float | None = None
    bound: float | None = None
    infeasible: bool = False
    warnings: tuple[str, ...] = ()
    quoted_best: Quote | None = None
    quoted_bound: Quote | None = None
    refuted_quotes: int = 0

    @property
    def proven(self) -> bool:
        return self.proves(self.best)

    @property
    def best_known(self) -> float | None:
        if self.proven or not self.quoted_best:
            return self.best
        return _least(self.sign, [self.best, self.quoted_best.objective])

    @property
    def bound_known(self) -> float | None:
        if self.proven or not self.quoted_bound:
            return self.bound
        tightest = _least(-self.sign, [self.bound, self.quoted_bound.bound])
        return _least(self.sign, [tightest, self.best_known])  # they can cross by rounding alone

    @property
    def settled(self) -> bool:
        """Whether the optimum is known, if only by a quote."""
        return self.settles(self.best_known)

    @property
    def used_best(self) -> Quote | None:
        """The quoted value, if gaps rest on it."""
        return self.quoted_best if self.best_known != self.best else None

    @property
    def used_bound(self) -> Quote | None:
        return self.quoted_bound if self.bound_known != self.bound else None

    @property
    def quoted(self) -> bool:
        """Whether gaps rest on something that was not checked or proven here."""
        return bool(self.used_best or self.used_bound)

    def columns(self) -> dict[str, Any]:
        names = ("bound", "proven", "best_known", "bound_known", "settled", "quoted")
        return {"best_found": self.best, **{name: getattr(self, name) for name in names}}

    def proves(self, objective: float | None) -> bool:
        return meets(objective, self.bound, self.sign, self.integral)

    def settles(self, objective: float | None) -> bool:
        return meets(objective, self.bound_known, self.sign, self.integral)

    def is_record(self, objective: float | None) -> bool:
        """Whether it beats all that was known, by more than a table's rounding."""
        if objective is None or not self.quoted_best or (before := self.quoted_best.objective) is None:
            return False
        return self.sign * (before - objective) > (0 if self.integral else OPTIMAL_GAP * abs(before))

    def gaps(self, objective: float) -> tuple[float, float | None]:
        """The least and the most that the gap to the optimum can be. Without a bound there is no most."""
        best, bound = self.best_known, self.bound_known
        assert best is not None
        least = _relative(objective, best)
        if self.settled:
            return least, least
        if bound is None:
            return least, None
        spans_zero = bound * best <= 0 and objective != 0
        return least, math.inf if spans_zero else max(least, _relative(objective, bound))


def _relative(objective: float, optimum: float) -> float:
    if objective == optimum:
        return 0.0
    return abs(objective - optimum) / abs(optimum) if optimum else math.inf


def _least(sign: int, values: Iterable[float | None]) -> float | None:
    return min((value for value in values if value is not None), key=lambda value: sign * value, default=None)


def pool(instance: Instance, results: Iterable[tuple[Result, bool]], quotes: Sequence[Quote] = ()) -> Known:
    """Each result comes with whether its method is ours. One refuted claim discredits all its method's."""
    sign = -1 if instance.definition.maximises(instance) else 1
    integral = instance.definition.integral(instance)
    own = [(result, ours) for result, ours in results if result.instance_hash == instance.hash]
    rechecked = [quote.objective for quote in quotes if quote.checked]
    best = _least(sign, [*(result.objective for result, _ in own), *rechecked])
    claims = [result for result, ours in own if ours]
    refuted = {claim.method for claim in claims if best is not None and _refutes(best, claim, sign, integral)}
    bound = _least(-sign, [claim.bound for claim in claims if claim.method not in refuted])
    if bound is not None and best is not None and sign * (bound - best) > 0:
        bound = best  # they differ by rounding alone
    warnings = tuple(
        f"{instance.name}: a checked solution worth {best:.10g} refutes what {method} proved, "
        "which is left out; please report this as a bug"
        for method in sorted(refuted)
    )
    infeasible = best is None and any(claim.status == "infeasible" for claim in claims)
    known = Known(sign, integral, best, None if infeasible else bound, infeasible, warnings)
    return _with_quotes(known, instance.name, quotes) if quotes else known


def _refutes(objective: float, claim: Result, sign: int, integral: bool) -> bool:
    if claim.bound is None:
        return claim.status == "infeasible"
    return refutes(objective, claim.bound, sign, integral)


def _with_quotes(known: Known, name: str, quotes: Sequence[Quote]) -> Known:
    """Leaves out the quotes that our results refute, and the bounds that contradict a quoted value."""
    sign, integral, faults = known.sign, known.integral, []

    def beats(objective: float | None, bound: float | None) -> bool:
        return objective is not None and bound is not None and refutes(objective, bound, sign, integral)

    values, bounds = [], []
    for quote in quotes:
        if quote.objective is None:
            continue
        if not quote.checked and (known.infeasible or beats(quote.objective, known.bound)):
            proof = "infeasibility" if known.bound is None else f"the bound {amount(known.bound)}"
            faults.append(
                f"{proof}, proven here, refutes the value {amount(quote.objective)} ({quote.source})"
            )
        else:
            values.append((sign * quote.objective, not quote.checked, quote))
    best = min(values, key=lambda value: value[:2])[2] if values else None
    for quote in quotes:
        if quote.bound is None or known.infeasible:
            continue
        bound = sign * round_up(sign * quote.bound) if integral else quote.bound
        claim = f"the quoted bound {amount(quote.bound)} ({quote.source})"
        if known.best is not None and beats(known.best, bound):
            faults.append(f"a checked solution worth {amount(known.best)} refutes {claim}")
        elif best and beats(best.objective, bound):
            faults.append(f"the value {amount(best.objective or 0)} ({best.source}) contradicts {claim}")
        else:
            bounds.append((sign * bound, quote._replace(bound=bound)))
    return replace(
        known,
        warnings=(
            *known.warnings,
            *(f"{name}: {fault}, which is left out" for fault in dict.fromkeys(faults)),
        ),
        quoted_best=best,
        quoted_bound=max(bounds, key=lambda bound: bound[0])[1] if bounds else None,
        refuted_quotes=len(set(faults)),
    )


def knowledge(
    trials: Iterable[Trial], outcomes: Mapping[str, Outcome], quotes: Mapping[str, Sequence[Quote]]
) -> dict[str, Known]:
    """What is known of each instance, by its hash."""
    evidence: dict[str, tuple[Instance, list[tuple[Result, bool]]]] = {}
    for trial in trials:
        _, results = evidence.setdefault(trial.case.instance.hash, (trial.case.instance, []))
        if (outcome := outcomes.get(trial.task.key)) and outcome.result:
            results.append((outcome.result, trial.task.contender.ours))
    return {
        digest: pool(instance, results, quotes.get(digest, ()))
        for digest, (instance, results) in evidence.items()
    }
