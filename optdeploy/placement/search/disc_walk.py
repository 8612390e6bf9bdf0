"""The search for a budget or a share under a range rule, where devices move freely in a plain area."""

import math

import numpy as np

from optdeploy.core import Floats, Run, Solution, new_stream
from optdeploy.cover import pruned
from optdeploy.geometry import Spots, middles, stands_anywhere
from ..coefficients import Coefficients
from ..domain import Domain
from ..model import Model
from ..properties import BINARY, MONOTONE, NEARER_IS_BETTER, has
from .discs import WEIGHT, Cooling, Discs, Points, X, Y, anneal_discs, switch_on

LEAST_CROWDING = 12  # points in reach of a position. With fewer, exchanges of candidates do as well
# Moves of each disc in one cooling. They double, so that good plans come early. Few discs gain more from many
# coolings than from long ones, so the limit grows with their number.
FIRST_SWEEPS, MOST_SWEEPS_PER_DISC = 30, 200
# Each cooling draws its first temperature from this range, in shares of the weight that a disc serves: the
# hot ones find a new arrangement, and the others mend the old one.
HOT = 0.02, 0.15
LEAST_HOT, COLD = 0.5, 0.15  # in points of average weight
STRIDE = 2.5  # radii, at a temperature of the weight that a disc serves
COOLED_BY = 0.95  # the share of the time left by which a cooling ends, since it is of no use before its end


def suits_discs(model: Model) -> bool:
    instance = model.instance
    if model.weight is None or model.threshold or len(model.reaches) > 1 or not len(model.rows):
        return False
    is_plain = stands_anywhere(instance) and has(instance, BINARY, MONOTONE, NEARER_IS_BETTER)
    return is_plain and model.targets.crowding >= LEAST_CROWDING


def walk_discs(model: Model, run: Run, moves: int | None = None) -> None:
    """Improve the run's plan, by so many moves of one disc or until the run stops."""
    if not run.stopped and (points := Points.of(model)):
        DiscWalk(model, points, run).take(moves)


class DiscWalk:
    """One thread's discs. For a share, they are fewer than those of the best plan."""

    def __init__(self, model: Model, points: Points, run: Run) -> None:
        self._model, self._points, self._run = model, points, run
        self._discs, self._xy = Discs.of(points, new_stream(run.rng)), np.zeros((0, 2))
        self._unit = float(points.facts[WEIGHT].mean())
        self._settled = float(model.instance.points["weight"][model.need == 0].sum())
        self._objective: float | None = None  # of the run, when it was last looked at
        one = model.cover_on(self._coefficients(points.facts[[X, Y], :1].T))
        self._most = one.budget // one.cost[0] if one.budget is not None and one.cost[0] else math.inf

    def take(self, moves: int | None) -> None:
        run, quota, left, sweeps = self._run, self._model.quota, moves or math.inf, FIRST_SWEEPS
        while left and not run.stopped:
            self._follow_the_run()
            before = self._served
            self._add_discs()
            if not (length := int(min(left, sweeps * len(self._xy)))):
                return
            self._anneal(length, run.remaining if moves is None else math.inf)
            left -= length
            if self._served > before if quota is None else self._served >= quota:
                run.offer(self._solution())
            if quota is None and self._discs.lack.max() <= 0:
                return
            if quota is None or run.objective == self._objective:
                sweeps = min(2 * sweeps, MOST_SWEEPS_PER_DISC * len(self._xy))

    @property
    def _served(self) -> float:
        return self._settled + self._discs.counters.served

    @property
    def _per_disc(self) -> float:
        return max(self._discs.counters.served / max(len(self._xy), 1), self._unit)

    def _follow_the_run(self) -> None:
        """Go on from its plan if that is better. For a share, some of the discs are left out."""
        objective, solution, quota = self._run.objective, self._run.solution, self._model.quota
        if objective is None or solution is None or objective == self._objective:
            return
        self._objective = objective
        if quota is not None or objective > self._served:
            self._move_to(self._model.spots_of(solution).xy)
        if quota is not None:
            spare = max(self._served - quota, 0) // self._per_disc
            self._move_to(self._run.rng.permutation(self._xy)[1 + int(spare) :])
            self._most = len(self._xy)

    def _add_discs(self) -> None:
        """At points that are short, as far as the budget goes."""
        if len(self._xy) < self._most:
            short = self._run.rng.permutation(np.flatnonzero(self._discs.lack > 0))
            xy = self._points.facts[[X, Y]].T[short[: int(min(self._most - len(self._xy), len(short)))]]
            self._move_to(np.vstack([self._xy, self._model.reach.ground.nearest(xy)]))

    def _move_to(self, xy: Floats) -> None:
        self._xy = np.array(xy, float, order="C")
        self._discs.lack[:], self._discs.counters.served = self._points.need, 0.0
        switch_on(self._points, self._discs, self._xy)

    def _anneal(self, moves: int, seconds: float) -> None:
        """Cool once, skipping moves to end within the time. The discs go back if they then serve less."""
        run, start, before, done = self._run, self._xy.copy(), self._served, 0
        hot = max(self._per_disc * HOT[0] * (HOT[1] / HOT[0]) ** run.rng.random(), LEAST_HOT * self._unit)
        stride = STRIDE * self._points.radii[1] * math.sqrt(hot / self._per_disc)
        cooling = Cooling(hot, COLD * self._unit, moves, stride)
        for count in run.slices(moves):
            anneal_discs(self._points, self._discs, self._xy, cooling, done, min(done + count, moves))
            done += count
            if 0 < seconds < math.inf:
                done = max(done, int(moves * (1 - run.remaining / seconds) / COOLED_BY))
            if done >= moves:
                break
        if self._served < before:
            self._move_to(start)

    def _coefficients(self, xy: Floats) -> Coefficients:
        ground = self._model.reach.ground
        return self._model.coefficients_on(Domain.of_spots(ground, Spots.at(ground.nearest(xy))))

    def _solution(self) -> Solution:
        """Without idle devices, and with the others where their points have the most margin."""
        model, found = self._model, self._coefficients(self._xy)
        spots = middles(model.targets_by_type[0], found.columns.spots, found.pairs.matrix())
        return model.solution(spots, pruned(model.cover_on(found), np.ones(len(spots), np.int64)))
