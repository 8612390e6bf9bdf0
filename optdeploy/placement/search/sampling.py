"""The search in a plane where devices cannot move freely: it walks on ever new samples of positions."""

import math
from dataclasses import replace

import numpy as np

from optdeploy.core import Floats, Run, Solution, numbers
from optdeploy.geometry import Spots
from optdeploy.geometry.checking import positions
from ..coefficients import Coefficients
from ..domain import Domain
from ..feasible_positions import feasible_positions
from ..model import Model
from ..samples import fewer_positions
from .walk import Search

NEAR_DEVICE, NEAR_POINT = 16, 6  # positions in a sample, for each. More would slow the turnover of samples
MOST_ENTRIES = 2_000_000  # of a sample; a larger one is thinned
LEAST_STEPS, STEPS_PER_DEVICE = 20, 2  # neighbourhoods on one sample, so that they outweigh making it


class SampledSearch(Search):
    """Its own spots only give the first solution."""

    def __init__(self, model: Model) -> None:
        self.model, reach, law = model, model.targets, model.reach.device.law
        self._serving = fewer_positions(reach, feasible_positions(reach).xy)
        self._strides = np.clip(model.serving_distances(0.5), law.offset if law else 0, reach.radius)
        super().__init__(model, self._on(Spots.at(self._serving)))

    def walk(self, run: Run, iterations: int | None = None, start: Solution | None = None) -> Solution:
        left, solution = iterations or math.inf, start or run.solution or self.solution(self.best)
        while left and not run.stopped:
            steps = int(min(left, LEAST_STEPS + STEPS_PER_DEVICE * len(solution[self.model.devices])))
            on_sample = Search(self.model, self._on(self._sample(solution, run.rng)))
            solution = on_sample.walk(run, steps, solution)
            left -= steps
        return solution

    def _on(self, spots: Spots) -> Coefficients:
        return self.model.coefficients_on(Domain.of_spots(self.model.reach.region, spots))

    def _sample(self, solution: Solution, rng: np.random.Generator) -> Spots:
        """The devices' own positions, and others near them and near the points."""
        reach, devices = self.model.targets, solution[self.model.devices]
        own = Spots.at(xy := positions(devices, "device"))

        def scatter(centres: Floats, strides: Floats, count: int, crowding: int) -> Floats:
            """The higher the `crowding`, the more of them lie close to their centre."""
            sizes = strides[:, None] * rng.random((count, len(centres), 1)) ** crowding
            return (centres + sizes * rng.uniform(-1, 1, (count, len(centres), 2))).reshape(-1, 2)

        near_devices = scatter(xy, self._strides[reach.index.query(xy)[1]], NEAR_DEVICE, 2)
        others = np.vstack([near_devices, scatter(reach.points, self._strides, NEAR_POINT, 0)])
        pairs = reach.estimated_pairs(others, reach.radius)
        entries = pairs * (1 + pairs / len(others) * (reach.beam or 0) / 360)
        if entries > MOST_ENTRIES:
            others = others[rng.random(len(others)) < MOST_ENTRIES / entries]
        others = reach.region.bare.nearest(others)
        fresh = Spots.at(np.vstack([self._serving, others[reach.region.holds(others)]]))
        if not reach.beam:
            return Spots.joined(own, fresh)
        own = replace(own, heading=numbers(devices, "heading", "device"))
        return Spots.joined(own, self._on(fresh).columns.spots)
