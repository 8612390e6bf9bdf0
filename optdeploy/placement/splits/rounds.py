"""Rounds of cuts and finer columns, for as long as they raise the bound."""

import math

from optdeploy.core import Ints, Run, clock
from ..domain import refine
from .master import Effort
from .relaxation import SplitRelaxation

# The rounds have stalled once the last PATIENCE of them gain less than PROGRESS of the gap to the next bound,
# or less than LEAST_GAIN of the value. One round's gain is too noisy to judge by, since the LP is rough.
PATIENCE, PROGRESS, LEAST_GAIN = 6, 0.15, 4e-4
FIRST_GAIN = 1.007  # before any cut, cells are split while they raise the value by this factor
CAREFUL = Effort(passes=1, sweeps=150, penalty=0.015)  # a small penalty, for a bound close to the value
MOST_CAREFUL_PASSES = 8  # at the end, where the bound is the result
INTERIM_PASSES = 2  # between rounds, where the value is past the next bound and a few passes may prove it
POLISHED_GAP = 1e-5  # a tenth of the gap that counts as optimal
POLISH_TIME = 0.7  # of a round's time is kept for the polish, without which its gain hardly counts
LAST_CUTS = 0.35  # the share of the time left in which a last round seeks cuts; the polish needs the rest


def tighten(
    relaxation: SplitRelaxation, run: Run, rounds: int | None = None, model_entries: float | None = None
) -> None:
    """Split cells, then add cuts too, and then polish the bound.

    With `model_entries`, it ends at that size, and the outcome does not depend on the run's plans.
    """
    if not len(relaxation.seeds):
        return
    schedule = _Rounds(run, rounds, model_entries)
    refine(relaxation, schedule.without_cuts, run)
    refine(relaxation, schedule.with_cuts, run)
    polish(relaxation, run, MOST_CAREFUL_PASSES)


class _Rounds:
    """Each method solves the LP, and returns the columns to split next, or None when its rounds are over."""

    def __init__(self, run: Run, rounds: int | None, model_entries: float | None) -> None:
        self._run, self._rounds, self._model_entries = run, rounds, model_entries
        self._values: list[float] = []
        self._done, self._began, self._has_changed = 0, 0.0, False

    def without_cuts(self, relaxation: SplitRelaxation) -> Ints | None:
        values = self._values
        values.append(relaxation.solve(self._run, Effort()))
        if len(values) > 1 and values[-1] < FIRST_GAIN * values[-2]:
            return None
        return columns if len(columns := relaxation.coarse_columns(self._run)) else None

    def with_cuts(self, relaxation: SplitRelaxation) -> Ints | None:
        run, took = self._run, 0.0
        if self._done:
            self._values.append(relaxation.solve(run) if self._has_changed else self._values[-1])
            took = clock.now() - self._began
            if self._has_stalled(relaxation):
                return None
        is_large = relaxation.table.entries > (self._model_entries or math.inf)
        if self._done == self._rounds or is_large or run.remaining < POLISH_TIME * took:
            return None
        if run.remaining < (1 + POLISH_TIME) * took:  # a last round of cuts alone
            relaxation.cut(run, share=LAST_CUTS)
            return None
        self._done, self._began = self._done + 1, clock.now()
        has_cuts, columns = relaxation.cut(run), relaxation.coarse_columns(run)
        self._has_changed = has_cuts or bool(len(columns))
        return columns

    def _has_stalled(self, relaxation: SplitRelaxation) -> bool:
        run, values, gap = self._run, self._values, 0.0
        if self._model_entries is None:
            if _gap_to_next_bound(relaxation, run) < 0 and relaxation.pace.effort.gap is None:
                polish(relaxation, run, INTERIM_PASSES)
            gap = _gap_to_next_bound(relaxation, run)
            relaxation.drop_useless(run)
        gain = values[-1] - values[-1 - PATIENCE] if self._done > PATIENCE else math.inf
        is_slow = gain <= max(PROGRESS * gap, LEAST_GAIN * values[-1])
        return is_slow or relaxation.bound >= relaxation.cutoff


def _gap_to_next_bound(relaxation: SplitRelaxation, run: Run) -> float:
    """How far the LP's value is from proving the next bound."""
    return relaxation.most_below(relaxation.next_bound(run)) - relaxation.value


def polish(relaxation: SplitRelaxation, run: Run, passes: int) -> None:
    """Bring the bound near the LP's value. The solution is kept, being the better one to cut."""
    x = relaxation.lp.x
    for _ in range(passes):
        if (value := relaxation.solve(run, CAREFUL)) - relaxation.bound <= POLISHED_GAP * value:
            break
    relaxation.lp = relaxation.lp._replace(x=x)
