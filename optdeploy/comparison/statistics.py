"""Summaries of graded runs, and tests between methods.

Seeds on one instance, and settings of one draw, are not independent, so intervals and tests first average
them. A run without a solution has no gap: summaries count it, and tests rank it below every solution.
"""

import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any, TypeVar

import numpy as np

from optdeploy.core import Floats
from .friedman import friedman
from .grading import QUOTED_OPTIMUM, Graded
from .running.sweeps import REFERENCE, Case
from .wilcoxon import rank_sum, signed_rank

K = TypeVar("K", bound=Hashable)
T = TypeVar("T")
Row = dict[str, Any]
Losses = dict[Case, dict[int, float]]  # one method's, by case and seed

CONFIDENCE = 0.95
SIGNED_RANK, RANK_SUM = "signed-rank", "rank-sum"
DIGITS = 12  # differences of gaps beyond these are rounding


def grouped(items: Iterable[T], key: Callable[[T], K]) -> dict[K, list[T]]:
    groups: dict[K, list[T]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def mean(values: Iterable[float | None]) -> float | None:
    """The mean, or None if there are no values or one is missing."""
    listed = list(values)
    present = [value for value in listed if value is not None]
    return math.fsum(present) / len(present) if present and len(present) == len(listed) else None


def optimum(runs: Sequence[Graded]) -> Row:
    """The mean best solution and bound of the runs' instances, leaving out those proven infeasible."""
    every = list({run.case: run.known for run in runs}.values())
    known = [item for item in every if not item.infeasible]
    return {
        "instances": len(every),
        "best_found": mean(item.best for item in known),
        "bound": mean(item.bound for item in known),
        "proven": bool(known) and all(item.proven for item in known),
        "best_known": mean(item.best_known for item in known),
        "bound_known": mean(item.bound_known for item in known),
        "settled": bool(known) and all(item.settled for item in known),
        "quoted": any(item.quoted for item in known),
    }


def summarise(runs: Sequence[Graded]) -> Row:
    """One method's runs. Objectives and gaps are of the solved runs, times and metrics of all that ended."""
    attempted = [run for run in runs if run.attempted]
    solved = [run for run in attempted if run.objective is not None]
    objectives = [run.objective for run in solved if run.objective is not None]
    statuses = [run.status for run in runs]
    low, _ = _interval(solved, lambda run: run.gap)
    _, high = _interval(solved, lambda run: run.gap_max)
    names = dict.fromkeys(name for run in attempted for name in run.metrics)
    row = {
        "runs": len(attempted),
        "solved": len(solved) / len(attempted) if attempted else None,
        "optimal": statuses.count("optimal") / len(attempted) if attempted else None,
        "quoted_optimum": statuses.count(QUOTED_OPTIMUM) / len(attempted) if attempted else None,
        "new_records": len({run.case.instance.hash for run in solved if run.known.is_record(run.objective)}),
        "best": (min if runs[0].known.sign > 0 else max)(objectives, default=None),
        "mean": mean(objectives),
        "spread": float(np.std(objectives, ddof=1)) if len(objectives) > 1 else None,
        **optimum(runs),
        "gap": mean(run.gap for run in solved),
        "gap_max": mean(run.gap_max for run in solved),
        "ci_low": low,
        "ci_high": high,
        "seconds": mean(run.seconds for run in attempted if run.seconds is not None),
        "evaluations": mean(run.evaluations for run in attempted if run.evaluations is not None),
        **{status: statuses.count(status) for status in ("unsolved", "infeasible", "failed", "skipped")},
        "pending": statuses.count("pending") + statuses.count("interrupted"),
        **caveats(runs),
    }
    figures = {name: mean(run.metrics[name] for run in attempted if name in run.metrics) for name in names}
    return with_metrics(row, figures)


def caveats(runs: Sequence[Graded]) -> Row:
    """What any figure that rests on these runs must show beside it."""
    return {
        "solver_failures": sum(run.status == "solver failure" for run in runs),
        "old_version": ", ".join(sorted({run.outcome.old_version for run in runs} - {""})),
    }


def with_metrics(row: Row, metrics: Any) -> Row:
    return {**row, **{f"metric_{name}": value for name, value in metrics.items()}}


def _interval(runs: Sequence[Graded], value: Callable[[Graded], float | None]) -> tuple[float | None, ...]:
    """Student's interval around the runs' mean, clustered by origin; by seed if there is only one."""
    clusters = list(grouped(runs, lambda run: run.case.origin).values())
    if len(clusters) == 1:
        clusters = list(grouped(runs, lambda run: run.seed).values())
    centre, count = mean(map(value, runs)), len(clusters)
    if count < 2 or centre is None or not math.isfinite(centre):
        return None, None
    from scipy.special import stdtrit

    residuals = [sum((value(run) or 0.0) - centre for run in cluster) for cluster in clusters]
    error = math.sqrt(count / (count - 1) * sum(residual**2 for residual in residuals)) / len(runs)
    half = float(stdtrit(count - 1, (1 + CONFIDENCE) / 2)) * error
    return max(0.0, centre - half), centre + half


@dataclass(frozen=True)
class Contest:
    """How a sweep's methods fare against each other."""

    pairs: list[Row]
    ranks: dict[str, float]  # Friedman's mean ranks; 1 is best
    blocks: int  # the independent instances behind them
    p: float | None = None
    basis: str = ""  # how p was found


def contest(runs: Sequence[Graded]) -> Contest:
    losses = _losses(runs)
    pairs = [_duel(first, second, losses) for first, second in itertools.combinations(losses, 2)]
    by_method = grouped(runs, lambda run: run.method)
    for pair in pairs:
        pair |= caveats(by_method[pair["method"]] + by_method[pair["against"]])
    tested = [pair for pair in pairs if pair["p"] is not None]
    for pair, adjusted in zip(tested, holm([pair["p"] for pair in tested]), strict=True):
        pair["p_holm"] = adjusted
    return _ranked(pairs, losses)


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's step-down adjustment for testing them all."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(np.asarray(p_values)[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1).tolist()


def _losses(runs: Sequence[Graded]) -> dict[str, Losses]:
    """Each method's shortfalls, with a missing solution worse than any shortfall."""
    counted = [run for run in runs if run.attempted and run.method != REFERENCE and not run.known.infeasible]
    cells = grouped(counted, lambda run: (run.method, run.case))
    worst = max((_shortfall(run) for run in counted if run.objective is not None), default=0.0)
    penalty = (1 + 2 * worst) * max(map(len, cells.values()), default=1)
    losses: dict[str, Losses] = {}
    for (method, case), own in cells.items():
        by_seed = {run.seed: penalty if run.objective is None else _shortfall(run) for run in own}
        losses.setdefault(method, {})[case] = by_seed
    return losses


def _shortfall(run: Graded) -> float:
    assert run.gap is not None and run.objective is not None
    if run.known.settles(run.objective):
        return 0.0
    return run.gap if math.isfinite(run.gap) else abs(run.objective)


def _by_case(losses: Losses, cases: Sequence[Case]) -> Floats:
    return np.array([fmean(losses[case].values()) for case in cases])


def _by_origin(losses: Losses, cases: Sequence[Case]) -> Floats:
    return np.array(
        [fmean(_by_case(losses, own)) for own in grouped(cases, lambda case: case.origin).values()]
    )


def _by_seed(losses: Losses, cases: Sequence[Case]) -> Floats:
    seeds = grouped((item for case in cases for item in losses[case].items()), lambda item: item[0])
    return np.round([fmean(loss for _, loss in own) for own in seeds.values()], DIGITS)


def _duel(first: str, second: str, losses: dict[str, Losses]) -> Row:
    own, other = losses[first], losses[second]
    shared = [case for case in own if case in other]
    leads = np.round(_by_case(other, shared) - _by_case(own, shared), DIGITS)
    paired = np.round(_by_origin(other, shared) - _by_origin(own, shared), DIGITS)
    samples = _by_seed(own, shared), _by_seed(other, shared)
    p, test = None, None
    if len(paired) > 1:
        p, test = signed_rank(paired), SIGNED_RANK
    elif max(map(len, samples)) > 1:  # two methods make unrelated use of a seed, so there are no pairs
        p, test = rank_sum(*samples), RANK_SUM
    counts = {"wins": leads > 0, "ties": leads == 0, "losses": leads < 0}
    return {
        "method": first,
        "against": second,
        **{name: int(found.sum()) for name, found in counts.items()},
        "p": p,
        "p_holm": None,
        "test": test,
    }


def _ranked(pairs: list[Row], losses: dict[str, Losses]) -> Contest:
    from scipy.stats import rankdata

    shared = [case for case in next(iter(losses.values()), {}) if all(case in own for own in losses.values())]
    if len(losses) < 2 or not shared:
        return Contest(pairs, {}, 0)
    ranks = rankdata(np.round([_by_origin(own, shared) for own in losses.values()], DIGITS).T, axis=1)
    means = dict(zip(losses, ranks.mean(axis=0).tolist(), strict=True))
    if len(losses) < 3 or len(ranks) < 2:
        return Contest(pairs, means, len(ranks))
    return Contest(pairs, means, len(ranks), *friedman(ranks))
