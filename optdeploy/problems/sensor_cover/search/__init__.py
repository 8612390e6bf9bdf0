"""Steers the search through cores: spots that the LP prices as cheap, or that the latest plans have used."""

import math
from collections import deque

import numpy as np

from optdeploy.core import Floats, Ints
from ..arrays import Schedule, ScheduledCover
from .weighting import Search

# The reduced costs of a better plan add up to no more than the gap between the best plan and the bound. So a
# core holds the spots whose reduced cost is at most a width times the gap per sensor. The widths take turns.
# None stands for the spots of the latest plans, among which their best regions can be put together.
WIDTHS = (1.0, 2.0, None, 0.5, 1.0, None, 4.0, 0.7, None, math.inf, 1.0, None)
MERGED_PLANS = 3  # few, so that their core stays small
CORE_STEPS = 15  # for each pair of a point and a slot; a chain starts afresh, and needs time to catch up


class CoreSearch:
    """One thread's chains for one part. The chain on all spots is resumed; those on cores start afresh.

    After a `start`, they begin at the best schedule, which a fresh chain might take long to equal.
    """

    def __init__(
        self, cover: ScheduledCover, rng: np.random.Generator, start: Schedule | None = None
    ) -> None:
        self._cover, self._rng, self._has_start = cover, rng, start is not None
        self._chain = self._on_all = Search(cover, rng, start)
        self._core: Ints | slice = slice(None)
        self._cores = self._left = 0
        self._plans: deque[Ints] = deque(maxlen=MERGED_PLANS)

    def turn_if_due(self, best: Schedule, reduced_cost: Floats, gap: float) -> None:
        """Take the next core. It holds the spots of `best`, so it has a solution."""
        if self._left > 0:
            return
        if found := self.best:
            self._plans.append(found.count)
        width, self._cores = WIDTHS[self._cores % len(WIDTHS)], self._cores + 1
        self._left = CORE_STEPS * int(self._cover.need.sum()) * self._cover.slots
        if width == math.inf:
            self._chain, self._core = self._on_all, slice(None)
            return
        wanted = sum(self._plans) if width is None else reduced_cost * best.count.sum() <= width * gap
        self._core = np.flatnonzero(best.count + wanted)
        start = Schedule(best.count[self._core], best.active[self._core]) if self._has_start else None
        self._chain = Search(self._cover.part(slice(None), self._core), self._rng, start)

    def advance(self, steps: int) -> None:
        self._chain.advance(steps)
        self._left -= steps

    @property
    def best(self) -> Schedule | None:
        """Of the present chain."""
        if (found := self._chain.best) is None:
            return None
        spots = len(self._cover.cost)
        count, active = np.zeros(spots, np.int64), np.zeros((spots, self._cover.slots), np.int64)
        count[self._core], active[self._core] = found
        return Schedule(count, active)
