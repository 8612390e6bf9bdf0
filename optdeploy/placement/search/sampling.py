"""The search in a plane where devices cannot move freely: it walks on ever new samples of positions."""

import math

import numpy as np

from optdeploy.core import Floats, Run, Solution
from optdeploy.geometry import Spots
from optdeploy.geometry.buckets import square_side
from ..candidates import widest_positions
from ..coefficients import Coefficients
from ..domain import Domain
from ..feasible_positions import feasible_positions
from ..model import Model
from ..samples import fewer_positions
from .spots import Search, standing_back

NEAR_DEVICE, NEAR_POINT = 16, 6  # positions in a sample, for each. More would slow the turnover of samples
FAVOURED_CROWDING = 6  # the LP's cells are small, but their centres may just miss what they are credited with
MOST_ENTRIES = 2_000_000  # of a sample; a larger one is thinned
RANGED_SLOWING = 3  # a smooth beam has many columns at each position, and gains more from new samples
LEAST_STEPS, STEPS_PER_DEVICE = 20, 2  # neighbourhoods on one sample, so that they outweigh making it


class SampledSearch(Search):
    """Its own spots only give the first solution."""

    def __init__(self, model: Model) -> None:
        self.model, reach, law = model, model.targets, model.reach.device.law
        serving = [fewer_positions(each, feasible_positions(each).xy) for each in model.targets_by_type]
        serving += [standing_back(each) for each in model.targets_by_type if each.device.is_smooth]
        self._serving = serving[0] if len(serving) == 1 else np.unique(np.vstack(serving), axis=0)
        self._strides = np.clip(model.serving_distances(0.5), law.offset if law else 0, reach.radius)
        self._favoured = np.zeros((0, 2))
        self._widest: Floats | None = None
        super().__init__(model, self._on(Spots.at(self._serving)))

    def walk(self, run: Run, iterations: int | None = None, start: Solution | None = None) -> Solution:
        left, solution = iterations or math.inf, start or run.solution or self.solution(self.best)
        if self._widest is None:
            with run.stage():
                self._widest = widest_positions(self.model, run)
        while left and not run.stopped:
            steps = int(min(left, LEAST_STEPS + STEPS_PER_DEVICE * len(solution[self.model.devices])))
            on_sample = Search(self.model, self._on(self._sample(solution, run.rng)))
            solution = on_sample.walk(run, steps, solution)
            left -= steps
        return solution

    def take_start(self, run: Run) -> None:
        """It is completed on a sample that has its positions. The walks then begin at the run's plan."""
        if run.start is not None:
            Search(self.model, self._on(self._sample(run.start, run.rng))).take_start(run)

    def favour(self, xy: Floats) -> None:
        self._favoured = xy

    def _on(self, spots: Spots) -> Coefficients:
        return self.model.coefficients_on(Domain.of_spots(self.model.reach.ground, spots))

    def _sample(self, solution: Solution, rng: np.random.Generator) -> Spots:
        """The devices' own positions, and others near them, near the points and near those of the LP."""
        reach, xy = self.model.targets, (own := self.model.spots_of(solution)).xy

        def scatter(centres: Floats, strides: Floats, count: int, crowding: int) -> Floats:
            """The higher the `crowding`, the more of them lie close to their centre."""
            sizes = strides[:, None] * rng.random((count, len(centres), 1)) ** crowding
            return (centres + sizes * rng.uniform(-1, 1, (count, len(centres), 2))).reshape(-1, 2)

        near_devices = scatter(xy, self._strides[reach.index.query(xy)[1]], NEAR_DEVICE, 2)
        favoured = self._favoured
        near_favoured = scatter(favoured, self._strides[reach.index.query(favoured)[1]], 1, FAVOURED_CROWDING)
        others = np.vstack([near_devices, scatter(reach.points, self._strides, NEAR_POINT, 0), near_favoured])
        if self._widest is not None:
            others = np.vstack([others, rng.permutation(self._widest)[: len(others)]])
        entries = self.model.packing_entries(square_side(reach.ground.box, len(others)))
        for each in self.model.targets_by_type:
            pairs = each.estimated_pairs(others, each.radius)
            headings = each.slowness + pairs / len(others) * (each.beam or 0) / 360
            entries += pairs * (RANGED_SLOWING * each.entries_per_pair if each.device.is_smooth else headings)
        if entries > MOST_ENTRIES:
            others = others[rng.random(len(others)) < MOST_ENTRIES / entries]
        others = reach.ground.projected(others)
        fresh = Spots.at(np.vstack([self._serving, others[reach.ground.holds(others)]]))
        if own.heading is None and own.type is None:
            return Spots.joined(own, fresh)
        return Spots.joined(own, self._on(fresh).columns.spots)
