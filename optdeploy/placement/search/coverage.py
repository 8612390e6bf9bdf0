"""The search for a budget or a share under a range rule, where a device serves many points.

It steers the annealing of discs in a plain area, or of devices among spots.
"""

import math
from dataclasses import replace

import numpy as np

from optdeploy.core import Run, Solution
from optdeploy.cover import pruned
from ..domain import Domain
from ..model import Model
from .discs import Cooling, DiscLayout
from .sectors import SectorLayout

# Moves of each device in one cooling. They double, so that good plans come early. Few devices gain more from many
# coolings than from long ones, so the limit grows with their number.
FIRST_SWEEPS, MOST_SWEEPS_PER_DEVICE = 30, 200
# Each cooling draws its first temperature from this range, in shares of the weight that a device serves: the
# hot ones find a new arrangement, and the others mend the old one.
HOT = 0.02, 0.15
LEAST_HOT, COLD = 0.5, 0.15  # in points of average weight
STRIDE = 2.5  # radii, at a temperature of the weight that a device serves
COOLED_BY = 0.95  # the share of the time left by which a cooling ends, since it is of no use before its end


class CoverageWalk:
    """One thread's search. For a share, its devices cost less than those of the best plan."""

    def __init__(self, model: Model, layout: DiscLayout | SectorLayout, run: Run) -> None:
        self._model, self._layout, self._run = model, layout, run
        self._unit = float(layout.weight.mean())
        self._settled = float(model.instance.points["weight"][model.need == 0].sum())
        self._objective: float | None = None  # of the run, when it was last looked at

    def take(self, moves: int | None = None) -> None:
        """Improve the run's plan, by so many moves of one device or until the run stops."""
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
                run.offer(self._solution())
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
            layout.move_to(self._run.rng.permutation(layout.devices)[1 + int(spare) :])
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
        if self._served < before:
            layout.move_to(start)

    def _solution(self) -> Solution:
        """Without idle devices."""
        model, spots = self._model, self._layout.placed()
        cover = model.cover_on(model.coefficients_on(Domain.of_spots(model.reach.ground, spots)))
        return model.solution(spots, pruned(cover, np.ones(len(spots), np.int64)))
