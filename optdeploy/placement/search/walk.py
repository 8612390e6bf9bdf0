"""Anneals one neighbourhood of devices after another."""

import math
from typing import TYPE_CHECKING

import numpy as np

from optdeploy.core import Run, clock, new_stream
from .annealing import AS_MUCH, CHEAPER, Goal, anneal
from .places import PLACE, Layout
from .state import Movable, Supply, switch_on

if TYPE_CHECKING:
    from .spots import Search

FEWEST_MOVING, MOST_MOVING = 6, 48  # small neighbourhoods are quick, and large ones find the rare gains
STEPS_PER_DEVICE = 800  # at most
# A large layout begins with few, so that all of it improves soon. It gets more for each time that its devices
# have all moved.
FIRST_STEPS, MORE_STEPS = 100, 150
SHORTEST = 0.25  # the least share of those steps. The best length varies, so each neighbourhood draws its own
LEAST_STEPS = 4  # so that one of them is among the annealing's last steps
MOST_SHARES = 40_000_000  # per neighbourhood, for where every device reaches thousands of points
# The first and last temperatures. They are low, since a neighbourhood starts from a good layout.
HOT, COLD = 0.015, 0.003  # in shares of a need, where all rows must be served
WEIGHTED_HOT, WEIGHTED_COLD = 0.1, 0.01  # otherwise, in rows of average weight, each won or lost at once
# Where part of a demand counts, each neighbourhood draws its first temperature from this range, in rows of
# average weight: the hot ones rearrange the devices, and the cold ones adjust them.
GRADUAL_HOT, GRADUAL_COOLING = (0.002, 0.6), 0.1
GRADUAL_COLD = 3e-4  # at most, or the noise of many devices would hide a gain by one
# Fairness asks for so much more than the best least service. It asks for less each time that this fails.
BOLDEST, LEAST_BOLD, RETREAT = 0.3, 2e-4, 0.5
PATIENT_ABOVE = 12  # devices. A larger plan takes more neighbourhoods before the attempt counts as failed
FAIR_HEAT = 0.3  # the first temperature, as a share of that increase
CHECKING = 0.1  # the most of the time that goes to checking solutions, which is slow for large ones


class Walk:
    """One thread's layout, with the supply that it gives."""

    def __init__(self, search: "Search", layout: Layout, run: Run) -> None:
        self._search, self._layout, self._run, (places, weight) = search, layout, run, search.places
        serves_all = search.cover.weight is None or search.model.threshold is not None
        self._places, self._supply = places.for_another_thread(), Supply.of(search.cover, weight, serves_all)
        self._has_prices = len(search.model.types) > 1  # so that one device may have to make way for another
        most = max(each.most_in_reach for each in places) + 1
        self._movable, self._stream = Movable.of(2 * MOST_MOVING, most), new_stream(run.rng)
        entries = most + int(np.diff(self._supply.load.column_start).max(initial=0))
        self._steps = min(STEPS_PER_DEVICE, 1 + MOST_SHARES // (MOST_MOVING * entries))
        self._first_steps = max(FIRST_STEPS, self._steps * (MOST_MOVING / max(len(layout), 1)) ** 2)
        self._moved = 0
        self._penalty = weight / (weight.mean() or 1)
        # The weight that may stay unserved.
        self._allowance = 0.0 if search.cover.quota is None else float(weight.sum()) - search.cover.quota
        self._least_cost = math.inf if run.objective is None else run.objective - search.sunk
        switch_on(self._places, self._supply, self._movable, layout, len(layout))

    def take(self, iterations: int | None) -> Layout:
        search, run, done = self._search, self._run, 0
        best, best_rank, next_offer = self._layout, self._rank(), 0.0
        is_offered = True
        try:
            while not run.stopped and done != iterations and best_rank > (0, 0):
                self._anneal_a_neighbourhood()
                done += 1
                if (rank := self._rank()) < best_rank:
                    best, best_rank, is_offered = self._layout, rank, rank[0] > 0
                if not is_offered and (began := clock.now()) >= next_offer:
                    search.offer(best, run)
                    is_offered, next_offer = True, began + (clock.now() - began) / CHECKING
        finally:
            if not is_offered:
                search.offer(best, run)
        return self._layout

    def _rank(self) -> tuple[float, float]:
        """How far the layout is from feasible, and then its objective. Less is better."""
        unserved, cost = self._supply.recount(), self._search.cost(self._layout)
        if (budget := self._search.cover.budget) is not None:
            return max(cost - budget, 0), unserved
        if not (lacking := max(unserved - self._allowance * AS_MUCH, 0)):
            self._least_cost = min(self._least_cost, cost)
        return lacking, cost

    def _goal(self, staying_cost: float) -> Goal:
        cover, supply = self._search.cover, self._supply
        if supply.serves_all:
            return Goal(not supply.counters.short, math.inf, HOT, COLD)
        cap = self._least_cost * CHEAPER if cover.budget is None else cover.budget
        if supply.is_gradual:
            hot = GRADUAL_HOT[0] * (GRADUAL_HOT[1] / GRADUAL_HOT[0]) ** self._run.rng.random()
            cold = min(GRADUAL_COOLING * hot, GRADUAL_COLD)
            return Goal(False, cap - staying_cost, hot, cold, self._has_prices)
        # Where a device serves many rows, every move changes many.
        scale = math.sqrt(max((len(supply.level) - supply.counters.short) / max(len(self._layout), 1), 1))
        return Goal(False, cap - staying_cost, WEIGHTED_HOT * scale, WEIGHTED_COLD * scale, self._has_prices)

    def _anneal_a_neighbourhood(self) -> None:
        search, layout, rng = self._search, self._layout, self._run.rng
        size = int(FEWEST_MOVING * (MOST_MOVING / FEWEST_MOVING) ** rng.random())
        free, chosen = search.neighbourhood(layout, size, rng), np.zeros(2 * MOST_MOVING, PLACE)
        chosen[: len(free)], staying = layout[free], np.delete(layout, free)
        self._supply.penalty[:] = self._penalty
        self._moved += len(free)
        each = min(self._first_steps + MORE_STEPS * self._moved / max(len(layout), 1), self._steps)
        steps = int(each * max(len(free), 1) * SHORTEST ** rng.random()) + LEAST_STEPS
        state, goal = (self._places, self._supply, self._movable), self._goal(search.cost(staying))
        count = anneal(*state, chosen, len(free), goal, steps, self._stream)
        self._layout = np.concatenate([staying, chosen[:count]])


class FairWalk(Walk):
    """Raises the least service, by serving every row at a level a little above it.

    The model's demands are a multiple that is out of reach. A row's service, as a share of that, is
    1 - weight × (1 - level). Adding to the levels makes them reach 1 at the service that is aimed at.
    """

    def __init__(self, search: "Search", layout: Layout, run: Run) -> None:
        super().__init__(search, layout, run)
        self._rows = np.flatnonzero(self._supply.weight)
        self._aimed_at, self._fairest, self._boldness = 1.0, 0.0, 0.0

    def _rank(self) -> tuple[float, float]:
        supply, rows = self._supply, self._rows
        least = float((self._aimed_at - supply.weight[rows] * (1 - supply.level[rows])).min(initial=1))
        if least <= self._fairest * (1 + RETREAT * self._boldness):
            self._boldness *= RETREAT ** min(1, PATIENT_ABOVE / max(len(self._layout), 1))
        self._fairest = max(self._fairest, least)
        return max(self._search.cost(self._layout) - (self._search.cover.budget or 0), 0), max(1 - least, 0)

    def _goal(self, staying_cost: float) -> Goal:
        supply, rng = self._supply, self._run.rng
        if self._boldness < LEAST_BOLD:
            self._boldness = BOLDEST * (LEAST_BOLD / BOLDEST) ** (rng.random() ** 2)
        increase = self._boldness * (self._fairest if self._fairest > 0 else 1)
        by = np.zeros(len(supply.level))
        by[self._rows] = (self._aimed_at - self._fairest - increase) / supply.weight[self._rows]
        supply.shift_levels(by)
        self._aimed_at, hot = self._fairest + increase, FAIR_HEAT * increase
        cap = (self._search.cover.budget or 0) - staying_cost
        if len(self._layout) > MOST_MOVING and rng.random() < 0.5:  # a device may be of more use far away
            return Goal(True, math.inf, HOT * self._aimed_at, COLD * self._aimed_at)
        return Goal(False, cap, hot, GRADUAL_COOLING * hot, self._has_prices)
