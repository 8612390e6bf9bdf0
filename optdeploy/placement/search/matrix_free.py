"""Steers the searches that move a range rule's devices themselves: as discs, or among spots.

A budget or a share takes simulated annealing. A full cover takes row weighting: it has fewer devices than the
best plan, and the points that they leave short gain weight until some device moves to them.
"""

import math
from typing import Any

import numpy as np

from optdeploy.core import Run, Solution, clock
from optdeploy.cover import pruned
from optdeploy.geometry import Spots
from ..domain import Domain
from ..model import Model
from .discs import Cooling, DiscLayout
from .sectors import SectorLayout

# Moves of each device in one cooling. They double, so that good plans come early. Few devices gain more from
# many coolings than from long ones, so the limit grows with their number.
FIRST_SWEEPS, MOST_SWEEPS_PER_DEVICE = 30, 200
# Each cooling draws its first temperature from this range, in shares of the weight that a device serves: the
# hot ones find a new arrangement, and the others mend the old one.
HOT = 0.02, 0.15
LEAST_HOT, COLD = 0.5, 0.15  # in points of average weight
STRIDE = 2.5  # radii, at a temperature of the weight that a device serves
COOLED_BY = 0.95  # the share of the time left by which a cooling ends, since it is of no use before its end


# Row weighting. After each move of all devices, a short point gains this share of the mean weight, and all
# weights decay towards the mean. The moves have a low temperature, and that stride in radii.
GAIN, DECAY, WEIGHTING = 0.3, 0.007, Cooling(0.08, 0.08, 1, 0.35)
# So many such sweeps make a success quick, or slow. More devices are then dropped at once, or fewer.
QUICK_SWEEPS, SLOW_SWEEPS, MOST_DROPPED = 15, 40, 0.05
SEARCH_PER_OFFER = 10  # times as long as the last offer took

Layout = DiscLayout | SectorLayout


def walk(model: Model, layout: Layout, run: Run, moves: int | None, start: Solution | None = None) -> None:
    """Improve the run's plan or the `start`, by so many moves of one device or until the run stops."""
    if start is not None:
        layout.move_to(layout.nearest_to(model.spots_of(start)))
        layout.add_devices(run.rng)
    (_Weighting if model.weight is None else _Annealing)(model, layout, run).take(moves)


def _solution(model: Model, spots: Spots) -> Solution:
    """Without idle devices."""
    cover = model.cover_on(model.coefficients_on(Domain.of_spots(model.reach.ground, spots)))
    return model.solution(spots, pruned(cover, np.ones(len(spots), np.int64)))


class _Weighting:
    """One thread's search. `_best` are the devices of its cheapest cover, until they are offered."""

    def __init__(self, model: Model, layout: Layout, run: Run) -> None:
        self._model, self._layout, self._run = model, layout, run
        self._best: Any = None
        self._objective: float | None = math.nan  # of the run, when it was last looked at
        self._next_offer, self._dropped, self._sweeps = 0.0, 1, 0

    def take(self, moves: int | None) -> None:
        run, layout, left = self._run, self._layout, moves or math.inf
        try:
            while left > 0 and not run.stopped:
                if moves is None and clock.now() >= self._next_offer:
                    self._offer()
                if self._objective != run.objective:
                    self._follow_the_run()
                if not (is_short := layout.state.lack > 0).any():
                    self._drop()
                    is_short = layout.state.lack > 0
                if not (count := len(layout.devices)):
                    return
                weight = (1 - DECAY) * layout.weight + DECAY + GAIN * is_short
                layout.reweigh(weight / weight.mean())
                layout.anneal(WEIGHTING, 0, count)
                left, self._sweeps = left - count, self._sweeps + 1
                if self._sweeps % SLOW_SWEEPS == 0:
                    layout.add_devices(run.rng)
        finally:
            self._offer()

    def _follow_the_run(self) -> None:
        """Go on from its plan, unless the devices in hand cost less."""
        layout, run = self._layout, self._run
        self._objective, solution = run.objective, run.solution
        if len(layout.devices) and (self._objective or math.inf) > layout.cost:
            return
        layout.budget, self._best = math.inf, None
        if solution:
            layout.move_to(layout.nearest_to(self._model.spots_of(solution)))
        if solution and len(layout.devices):
            self._drop(is_cover=False)
        else:
            layout.add_devices(run.rng)

    def _drop(self, is_cover: bool = True) -> None:
        """Those that serve least by themselves."""
        layout = self._layout
        if is_cover:
            self._best = layout.devices.copy()
        factor = 2 if self._sweeps < QUICK_SWEEPS else 0.5 if self._sweeps > SLOW_SWEEPS else 1
        self._dropped = max(1, int(min(factor * self._dropped, MOST_DROPPED * len(layout.devices))))
        layout.move_to(layout.devices[np.argsort(layout.losses(), kind="stable")[self._dropped :]])
        layout.budget, self._sweeps = layout.spent, 0

    def _offer(self) -> None:
        if self._best is not None:
            began, devices, self._best = clock.now(), self._best, None
            self._run.offer(_solution(self._model, self._layout.placed(devices)))
            self._next_offer = began + SEARCH_PER_OFFER * (clock.now() - began)


class _Annealing:
    """One thread's search. For a share, its devices cost less than those of the best plan."""

    def __init__(self, model: Model, layout: Layout, run: Run) -> None:
        self._model, self._layout, self._run = model, layout, run
        self._unit = float(layout.weight.mean())
        self._settled = float(model.instance.points["weight"][model.need == 0].sum())
        self._objective: float | None = None  # of the run, when it was last looked at

    def take(self, moves: int | None) -> None:
        run, layout, quota = self._run, self._layout, self._model.quota
        left, sweeps = moves or math.inf, FIRST_SWEEPS
        while left and self._unit and not run.stopped:
            self._follow_the_run()
            layout.add_devices(run.rng)
            if not (length := int(min(left, sweeps * len(layout.devices)))):
                return
            self._anneal(length, run.remaining if moves is None else math.inf)
            left -= length
            if self._served > (run.objective or 0) if quota is None else self._served >= quota:
                run.offer(_solution(self._model, layout.placed(layout.devices)))
            if quota is None and layout.state.lack.max() <= 0:
                return
            if quota is None or run.objective == self._objective:
                sweeps = min(2 * sweeps, MOST_SWEEPS_PER_DEVICE * len(layout.devices))

    @property
    def _served(self) -> float:
        return self._settled + self._layout.state.counters.served

    @property
    def _per_device(self) -> float:
        return max(self._layout.state.counters.served / max(len(self._layout.devices), 1), self._unit)

    def _follow_the_run(self) -> None:
        """Go on from its plan if that is better. For a share, some of the devices are left out."""
        objective, solution, quota = self._run.objective, self._run.solution, self._model.quota
        if objective is None or solution is None or objective == self._objective:
            return
        self._objective, layout = objective, self._layout
        if quota is not None:
            layout.budget = math.inf
        if quota is not None or objective > self._served:
            layout.move_to(layout.nearest_to(self._model.spots_of(solution)))
        if quota is not None:
            spare = max(self._served - quota, 0) // self._per_device
            layout.move_to(layout.devices[np.argsort(layout.losses(), kind="stable")[1 + int(spare) :]])
            layout.budget = layout.spent

    def _anneal(self, moves: int, seconds: float) -> None:
        """Cool once, skipping moves to end within the time. The devices go back if they then serve less."""
        run, layout, before, done = self._run, self._layout, self._served, 0
        hot = max(self._per_device * HOT[0] * (HOT[1] / HOT[0]) ** run.rng.random(), LEAST_HOT * self._unit)
        cooling = Cooling(hot, COLD * self._unit, moves, STRIDE * math.sqrt(hot / self._per_device))
        start = layout.devices.copy()
        for count in run.slices(moves):
            layout.anneal(cooling, done, min(done + count, moves))
            done += count
            if 0 < seconds < math.inf:
                done = max(done, int(moves * (1 - run.remaining / seconds) / COOLED_BY))
            if done >= moves:
                break
        layout.add_devices(run.rng)
        if self._served < before:
            layout.move_to(start)
