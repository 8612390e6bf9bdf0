"""The best solution and bound of a run. Nothing enters it unchecked."""

import math
import threading
from collections.abc import Callable
from typing import Any

from . import clock
from .errors import Violation
from .instance import Instance
from .problem import Score
from .solution import plain
from .types import Solution

OPTIMAL_GAP = 1e-4  # for real-valued objectives; integer ones must meet their bound
ROUNDING = 1e-6  # what floating point may have added to a bound
LARGEST_PROVEN = 2e13  # integer objective; in larger sums, floating point may be off by one
HISTORY_DIGITS = 2  # of a second. The history has one entry for each such moment, which keeps it short


class Record:
    """Shared by all the threads of one run."""

    def __init__(self, instance: Instance, parent: "Record | None" = None) -> None:
        """The `parent` record also gets the solutions, but none of the bounds."""
        self.instance, self._parent = instance, parent
        self.sign = -1 if instance.definition.maximises(instance) else 1
        self.integral = instance.definition.integral(instance)
        self.started = clock.now()
        self.best: tuple[Solution, Score] | None = None
        self.start: Solution | None = parent.start if parent else None  # the user's
        self.bound: float | None = None
        self.refused: tuple[Solution, Violation] | None = None  # the latest offer that broke a rule
        self.history: list[tuple[float, float | None, float | None]] = []
        self.details: dict[str, Any] = {}
        self.notes: list[str] = parent.notes if parent else []
        self.doubts: list[str] = []  # reasons to give if the run ends without a proof
        self.provable = True  # once false, no further bound is believed
        self.relaxes: Record | None = None  # which gets the bounds, but none of the solutions
        self.enough: float | None = None  # a better solution ends the run, and so does a proof of none
        self.on_improvement: Callable[[Solution], object] | None = None
        self._lock = threading.Lock()

    @property
    def seconds(self) -> float:
        return clock.now() - self.started

    @property
    def objective(self) -> float | None:
        return self.best[1].objective if self.best else None

    @property
    def closed(self) -> bool:
        """Whether the bound proves the best solution optimal, or a stage has all that is wanted of it."""
        is_optimal = meets(self.objective, self.bound, self.sign, self.integral)
        outer = self._parent or self.relaxes
        return is_optimal or self.has_enough or self.is_hopeless or (outer is not None and outer.closed)

    @property
    def has_enough(self) -> bool:
        if self.enough is None or self.objective is None:
            return False
        return self.sign * self.objective < self.sign * self.enough

    @property
    def is_hopeless(self) -> bool:
        """Whether the bound proves that no solution is enough, within the gap that counts as optimal."""
        is_stated = self.enough is not None and math.isfinite(self.enough)
        return is_stated and meets(self.enough, self.bound, self.sign, self.integral)

    def offer(self, solution: Solution) -> bool:
        return self.judge(solution) is not None

    def judge(self, solution: Solution) -> Score | None:
        """The checker's score, or None if it refuses the solution. The best one is kept."""
        try:
            score = self.instance.definition.check(self.instance, solution)
        except Violation as violation:
            self.refused = plain(solution), violation
            return None
        self._keep(solution, score)
        return score

    def prefer(self, solution: Solution) -> None:
        """Keep it in place of the best, if the checker finds it as good."""
        if (score := self.judge(solution)) is not None and score.objective == self.objective:
            self.best = plain(solution), score

    def _keep(self, solution: Solution, score: Score) -> None:
        with self._lock:
            if self.best is None or self.sign * (score.objective - self.best[1].objective) < 0:
                self.best = plain(solution), score
                self._log()
                if self.on_improvement:
                    self.on_improvement(self.best[0])
        if self._parent:
            self._parent._keep(solution, score)

    def prove(self, bound: float) -> None:
        if not (self.provable and math.isfinite(bound)):
            return
        bound = float(bound)
        if self.relaxes:
            self.relaxes.prove(bound)
        if self.integral:
            bound = self.sign * round_up(self.sign * bound)
        with self._lock:
            if self.bound is None or self.sign * (bound - self.bound) > 0:
                self.bound = bound
                self._log()

    def _log(self) -> None:
        seconds = round(self.seconds, HISTORY_DIGITS)
        if self.history and self.history[-1][0] == seconds:
            self.history.pop()
        self.history.append((seconds, self.objective, self.bound))


def round_up(bound: float) -> int:
    """The least integer that a lower bound computed in floating point proves."""
    size = abs(bound)
    return math.ceil(bound - max(min(ROUNDING + 1e-10 * size, 0.5), size / LARGEST_PROVEN))


def meets(objective: float | None, bound: float | None, sign: int, integral: bool) -> bool:
    """Whether `bound` proves `objective` optimal. `sign` is 1 when minimising and -1 when maximising."""
    if objective is None or bound is None:
        return False
    return sign * (objective - bound) <= (0 if integral else OPTIMAL_GAP * abs(objective))


def refutes(objective: float, bound: float, sign: int, integral: bool) -> bool:
    """Whether a solution beats `bound` by more than floating point explains."""
    return sign * (bound - objective) > (0 if integral else ROUNDING * abs(objective))
