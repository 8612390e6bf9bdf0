"""Summed power anywhere on a floor plan, or with a beam: the search on ever new samples of places."""

import math
from dataclasses import replace

import numpy as np

from optdeploy.core import Floats, Instance, Run, Solution, numbers
from optdeploy.geometry import Spots, footholds, some_footholds
from optdeploy.geometry.checking import positions
from ..arrays import Demands, aimed
from ..parameters import Parameters
from .walk import Search

NEAR_CHARGER, NEAR_POINT = 16, 6  # places in a sample, for each
MOST_ENTRIES = 2_000_000  # of a sample; a larger one is thinned
STEPS_PER_CHARGER = 2  # neighbourhoods that are annealed on one sample


class Sampling(Search):
    """Its own spots only give the first solution."""

    def __init__(self, instance: Instance[Parameters]) -> None:
        self._reach, law, need = Demands.of(instance)
        self._footholds = some_footholds(self._reach, footholds(self._reach).xy)
        self._strides = np.minimum(np.maximum(law.distance_for(need / 2), law.offset), self._reach.radius)
        super().__init__(instance, aimed(instance, Spots.at(self._footholds)))

    def walk(self, run: Run, iterations: int | None = None, start: Solution | None = None) -> Solution:
        left, solution = iterations or math.inf, start or run.solution or self.solution(self.best)
        while left and not run.stopped:
            steps = int(min(left, 20 + STEPS_PER_CHARGER * len(solution["chargers"])))
            solution = Search(self.instance, self._sample(solution, run.rng)).walk(run, steps, solution)
            left -= steps
        return solution

    def _sample(self, solution: Solution, rng: np.random.Generator) -> Spots:
        """The chargers' own places, and others near them and near the points."""
        reach, xy = self._reach, positions(solution["chargers"], "charger")

        def scatter(centres: Floats, strides: Floats, count: int, crowding: int) -> Floats:
            sizes = strides[:, None] * rng.random((count, len(centres), 1)) ** crowding
            return (centres + sizes * rng.uniform(-1, 1, (count, len(centres), 2))).reshape(-1, 2)

        near_chargers = scatter(xy, self._strides[reach.index.query(xy)[1]], NEAR_CHARGER, 2)
        others = np.vstack([near_chargers, scatter(reach.points, self._strides, NEAR_POINT, 0)])
        pairs = reach.estimated_pairs(others, reach.radius)
        entries = pairs * (1 + pairs / len(others) * (reach.beam or 0) / 360)
        if entries > MOST_ENTRIES:
            others = others[rng.random(len(others)) < MOST_ENTRIES / entries]
        others = reach.region.bare.nearest(others)
        others = np.vstack([self._footholds, others[reach.region.holds(others)]])
        fresh = aimed(self.instance, Spots.at(others))
        spots = Spots.at(np.vstack([xy, fresh.xy]))
        if fresh.heading is None:
            return spots
        own = numbers(solution["chargers"], "heading", "charger")
        return replace(spots, heading=np.r_[own, fresh.heading])
