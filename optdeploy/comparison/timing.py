"""Measures over time. docs/comparing.md defines them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean, median
from typing import Any

from optdeploy.core import OPTIMAL_GAP
from .grading import Graded
from .running.sweeps import REFERENCE, VIRTUAL_BEST, Case
from .statistics import Row, caveats, grouped

RESOLUTION = 0.01  # seconds, of a run's history
SHIFT = 1.0  # seconds
Steps = Sequence[tuple[float, float]]  # each improvement's time and objective


def primal_integral(steps: Steps, best: float, horizon: float) -> float:
    """Berthold's: the area under the primal gap, which is 1 until there is a solution."""
    area, since, gap = 0.0, 0.0, 1.0
    for seconds, value in steps:
        area, since = area + gap * (min(seconds, horizon) - since), min(seconds, horizon)
        gap = 0.0 if value == best else min(abs(value - best) / max(abs(value), abs(best)), 1.0)
    return area + gap * (horizon - since)


def shifted_geometric_mean(values: Sequence[float]) -> float:
    return math.exp(fmean(math.log(value + SHIFT) for value in values)) - SHIFT


def improvements(run: Graded) -> Steps:
    if run.objective is None or not (result := run.outcome.result):
        return []
    steps = [(at or 0.0, value) for at, value, _ in result.history if value is not None]
    return steps or [(result.seconds, run.objective)]


@dataclass(frozen=True)
class Timed:
    run: Graded
    to_target: float  # infinite if it never got there
    integral: float
    horizon: float

    @classmethod
    def of(cls, run: Graded, target: float, horizon: float) -> "Timed":
        known, steps = run.known, improvements(run)
        assert known.best_known is not None
        within = target + (1e-12 if known.integral else OPTIMAL_GAP)
        reached = next((at for at, value in steps if known.gaps(value)[0] <= within), math.inf)
        return cls(run, max(reached, RESOLUTION), primal_integral(steps, known.best_known, horizon), horizon)

    @property
    def reached(self) -> bool:
        return self.to_target < math.inf

    @property
    def charged(self) -> float:
        """A miss counts as the whole horizon."""
        return self.to_target if self.reached else self.horizon

    @property
    def spent(self) -> float:
        """Until it reached the target or ended."""
        return self.charged if self.reached or self.run.seconds is None else self.run.seconds


Seeds = list[Timed]  # one method's runs on one case


def _median_time(seeds: Seeds) -> float:
    return median(each.to_target for each in seeds)


def _charged_time(seeds: Seeds) -> float:
    return shifted_geometric_mean([each.charged for each in seeds])


def _share_reached(seeds: Seeds) -> float:
    return fmean(each.reached for each in seeds)


def _mean_integral(seeds: Seeds) -> float:
    return fmean(each.integral for each in seeds)


def _mean_gap(seeds: Seeds) -> float:
    return fmean(math.inf if each.run.gap is None else each.run.gap for each in seeds)


class Race:
    """A sweep's timed runs, by method and case. `target` is a gap to the best known value."""

    def __init__(self, runs: Sequence[Graded], target: float) -> None:
        counted = [run for run in runs if run.timed and run.attempted and run.method != REFERENCE]
        self.target = target
        self.methods: dict[str, dict[Case, Seeds]] = {}
        for case, own in grouped(counted, lambda run: run.case).items():
            if own[0].known.best_known is not None:
                horizon = max(max(run.allowed_seconds for run in own), RESOLUTION)
                for method, seeds in grouped(own, lambda run: run.method).items():
                    self.methods.setdefault(method, {})[case] = [
                        Timed.of(run, target, horizon) for run in seeds
                    ]
        self._by_run = {
            id(each.run): each
            for cases in self.methods.values()
            for seeds in cases.values()
            for each in seeds
        }

    def columns(self, run: Graded) -> Row:
        timed = self._by_run.get(id(run))
        reached = timed.to_target if timed and timed.reached else None
        return {"to_target": reached, "primal_integral": timed and timed.integral}

    @property
    def names(self) -> list[str]:
        return [*self.methods, *[VIRTUAL_BEST] * (len(self.methods) > 1)]

    def cases(self, method: str, merit: Callable[[Seeds], Any]) -> dict[Case, Seeds]:
        """The virtual best has, on each case, the runs of the method with the least `merit`."""
        if method != VIRTUAL_BEST:
            return self.methods[method]
        every = grouped((item for own in self.methods.values() for item in own.items()), lambda item: item[0])
        return {case: min((seeds for _, seeds in items), key=merit) for case, items in every.items()}

    def quickest(self, method: str) -> list[Seeds]:
        return list(self.cases(method, lambda seeds: (-_share_reached(seeds), _charged_time(seeds))).values())

    def ratios(self, method: str) -> list[float]:
        """Dolan and Moré's: on each case, its median time to the target over the least of any method."""
        least = self.cases(VIRTUAL_BEST, _median_time)
        times = ((_median_time(seeds), case) for case, seeds in self.cases(method, _median_time).items())
        return [time / _median_time(least[case]) if time < math.inf else time for time, case in times]

    @cached_property
    def rows(self) -> list[Row]:
        return [self._row(method) for method in self.names]

    def _row(self, method: str) -> Row:
        """Every case has the same weight, however many seeds it has."""
        cases = self.quickest(method)
        reached = fmean(map(_share_reached, cases))
        spent = fmean(fmean(each.spent for each in seeds) for seeds in cases)
        return {
            "method": method,
            "target": self.target,
            "instances": len(cases),
            "reached": reached,
            "median_seconds": median(map(_median_time, self.cases(method, _median_time).values())),
            "expected_seconds": spent / reached if reached else math.inf,
            "shifted_mean_seconds": shifted_geometric_mean(list(map(_charged_time, cases))),
            "fastest": fmean(ratio <= 1 for ratio in self.ratios(method)),
            "primal_integral": fmean(map(_mean_integral, self.cases(method, _mean_integral).values())),
            "gap": fmean(map(_mean_gap, self.cases(method, _mean_gap).values())),
            **caveats([each.run for seeds in cases for each in seeds]),
        }
