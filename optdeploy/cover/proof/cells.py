"""Bounds a range rule in the whole area by cells, each credited with all that any position in it reaches."""

from typing import Any, NamedTuple

import numpy as np

from optdeploy.core import Floats, Run
from optdeploy.geometry import Cells, Reach, best_case, samples, thinning, tiling
from ..arrays import Cover
from .relaxation import Relaxation, first_pay, least_cost_of_quota, most_weight

STEPS = 400  # of each LP
SPLIT_SHARE = 0.3  # of the cells, in each round
FINEST = 1e-4  # of the reach


class Goal(NamedTuple):
    """As in a Cover whose columns all cost 1."""

    need: Floats
    weight: Floats | None = None
    budget: float | None = None
    quota: float | None = None


class CellBound:
    def __init__(self, reach: Reach, goal: Goal) -> None:
        need, weight, budget, quota = goal
        rows = np.flatnonzero(need if weight is None else need * weight)
        self._settled = 0.0 if weight is None else float(weight[need == 0].sum())
        weight, quota = None if weight is None else weight[rows], quota and quota - self._settled
        self._reach, self._goal = reach.among(rows), Goal(need[rows], weight, budget, quota)
        self._cells: Cells | None = None
        self._pay: Floats | None = None
        self._earnings, self._side = np.zeros(0), samples.coarsest_side(reach)
        moot = not len(rows) or (budget is not None and budget < 1) or (quota is not None and quota <= 0)
        self.next_entries = np.inf if moot else 2 * samples.sampled_entries(self._reach, self._side)

    @property
    def centres(self) -> Floats | None:
        return self._cells.centres if self._cells else None

    def refine(self, run: Run) -> bool:
        """Split the cells that earn most, and prove their bound. False if the run cannot afford that."""
        if (
            run.stopped
            or self.next_entries > thinning.MOST_SAMPLED
            or not thinning.can_set_up(self.next_entries, run)
        ):
            return False
        reach, (need, weight, budget, quota) = self._reach, self._goal
        if not (cells := self._finer(run)):
            return False
        pairs, cell, _ = reach.sectors(best_case(reach, cells, run), cells.low, cells.high)
        if not len(pairs.point):
            return False
        cover = Cover.of(pairs.matrix(), 1, need, weight=weight, budget=budget, quota=quota)
        used = np.flatnonzero(cover.upper)
        earned = self._price(cover := cover.part(columns=used), run) @ cover.matrix
        self._cells, self._earnings = cells, np.zeros(len(cells))
        np.maximum.at(self._earnings, cell[used], earned)
        self.next_entries = 2.5 * cover.matrix.nnz
        return True

    def _finer(self, run: Run) -> Cells | None:
        if (cells := self._cells) is None:
            return tiling(self._reach, lambda cells: cells.sides > 1.4 * self._side, run)
        chosen = (cells.sides > FINEST * self._reach.radius) & cells.divisible
        if cells.sides.min() < self._side / 3:  # the coarsest cells all hope for too much
            chosen[np.argsort(-self._earnings, kind="stable")[1 + int(SPLIT_SHARE * len(cells)) :]] = False
        return cells.split(chosen).allowed(self._reach.region) if chosen.any() else None

    def _price(self, cover: Cover, run: Run) -> Any:
        """Prove the LP's bound, and return what it pays for each row."""
        if cover.weight is None:
            (relaxation := Relaxation(cover)).improve(run, STEPS)
            run.prove(relaxation.bound)
            return relaxation.best.multipliers
        pay = first_pay(cover) if self._pay is None else self._pay
        if cover.budget is None:
            bound, self._pay = least_cost_of_quota(cover, run.bound or 1.0, pay, run, STEPS // 2)
            run.prove(bound)
        else:
            bound, self._pay = min(most_weight(cover, pay, run, STEPS), key=lambda found: found[0])
            run.prove(self._settled + bound)
        return self._pay
