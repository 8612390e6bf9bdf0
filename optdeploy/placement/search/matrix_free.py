"""Steers the searches that move a range rule's devices themselves: as discs, or among spots.

A budget or a share takes simulated annealing. A full cover takes row weighting: it has fewer devices than the
best plan, and the points that they leave short gain weight until some device moves to them.
"""

import itertools
import math

import numpy as np

from optdeploy.core import Run, Solution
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

# Row weighting. After a sweep, in which each device moves once, a short point gains a share of the mean
# weight. That share falls while there is no success. All weights also decay towards the mean.
FIRST_GAIN, LEAST_GAIN, DECAY = 0.3, 0.05, 0.006
WEIGHTING = Cooling(hot=0.05, cold=0.05, moves=1, first_stride=0.35)
QUICK_SWEEPS, SLOW_SWEEPS = 15, 70  # to a success. The step is then doubled, or halved
LARGEST_STEP = 0.05  # of the best cover's cost
SWEEPS_PER_OFFER = 100  # since an offer takes as long as a dozen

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


def _keep_within(layout: Layout, budget: float, rng: np.random.Generator) -> None:
    """Drop the devices that serve least by themselves, and spend what is left."""
    order = np.argsort(-layout.losses(), kind="stable")
    layout.budget = budget * (1 + 1e-12)
    layout.move_to(layout.devices[order[layout.costs[order].cumsum() <= layout.budget]])
    layout.add_devices(rng)


class _Weighting:
    """One thread's search. It aims to save the cost of so many of the cheapest devices: its `_step`."""

    def __init__(self, model: Model, layout: Layout, run: Run) -> None:
        self._model, self._layout, self._run = model, layout, run
        self._best = layout.devices[:0]  # of the cheapest cover, until it is offered
        self._cost, self._step, self._sweeps = math.inf, 1, 0

    def take(self, moves: int | None) -> None:
        run, layout, left = self._run, self._layout, moves or math.inf
        for done in itertools.count():
            if left <= 0 or run.stopped:
                break
            if (best := run.record.best) and best[1].objective < self._cost * (1 - 1e-9):
                self._follow(best[0], best[1].objective)
            elif layout.state.lack.max() <= 0:
                self._best, self._cost = layout.devices.copy(), float(layout.costs.sum())
                self._aim(2 if self._sweeps < QUICK_SWEEPS else 0.5 if self._sweeps > SLOW_SWEEPS else 1)
            elif self._sweeps > SLOW_SWEEPS and self._step > 1:
                self._aim(0.5)
            elif self._sweeps % SLOW_SWEEPS == 0:
                layout.add_devices(run.rng)
            if done % SWEEPS_PER_OFFER == 0:
                self._offer()
            if not (count := len(layout.devices)):
                break
            gain = max(FIRST_GAIN / math.sqrt(1 + self._sweeps / SLOW_SWEEPS), LEAST_GAIN)
            weight = (1 - DECAY) * layout.weight + DECAY + gain * (layout.state.lack > 0)
            layout.reweigh(weight / weight.mean())
            layout.anneal(WEIGHTING, 0, count)
            left, self._sweeps = left - count, self._sweeps + 1
        self._offer()

    def _follow(self, solution: Solution, cost: float) -> None:
        """Go on from that cheaper plan, unless the devices in hand cost still less."""
        layout, self._best, self._cost = self._layout, self._best[:0], cost
        if not len(layout.devices) or layout.costs.sum() >= self._cost:
            layout.move_to(layout.nearest_to(self._model.spots_of(solution)))
        self._aim(1)

    def _aim(self, factor: float) -> None:
        layout, self._sweeps = self._layout, 0
        self._step = max(1, int(min(factor * self._step, LARGEST_STEP * self._cost / layout.least_cost)))
        _keep_within(layout, self._cost - self._step * layout.least_cost, self._run.rng)

    def _offer(self) -> None:
        if len(devices := self._best):
            self._best = devices[:0]
            self._run.offer(_solution(self._model, self._layout.placed(devices)))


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
        if quota is not None or objective > self._served:
            layout.move_to(layout.nearest_to(self._model.spots_of(solution)))
        if quota is not None:
            spare = max(self._served - quota, 0) // self._per_device
            _keep_within(layout, objective - (1 + spare) * layout.least_cost, self._run.rng)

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
