"""The search for any model with regions. It serves a sample of their positions with a margin.

It holds a budget just under the best cost, or a level just beyond the best. Each round anneals the devices
near the rows that are short, and raises those rows' weights. Once none is short, the checker either proves the
plan or names positions that become further rows.
"""

import itertools
import math
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from optdeploy.core import Floats, Instance, Ints, Run
from optdeploy.cover import greedy_cover
from optdeploy.geometry import distances, horizontal_radii, rows_of, spatial_index
from optdeploy.geometry.beams import bearings, turned
from optdeploy.geometry.checking import NO_POSITIONS, Positions
from ..areas import at_positions
from ..coefficients import Coefficients
from ..model import Model, model_of
from ..search import Search
from ..search.places import Layout, on_spots
from ..search.walk import Walk
from ..thinning import Step
from .candidates import Candidates
from .sample import area_of, first_side, joined, missed_at, sampled, spread, thinned, with_points

ROWS_PER_DEVICE, MOST_ROWS, MOST_IN_REACH = 120, 60_000, 4000  # of the sample
AT_EDGE = 0.4  # the share that a row gets from a device which serves it without any margin
WIDTHS = 0.2, 1.2  # the range of the margin that earns a full share, in sides of the sample
SURPLUSES = 0.003, 0.1  # likewise, in parts of a demand
GROWTH, DECAY = 1.0, 0.97  # of a short row's weight, and of what all rows have gained, in each round
MOVING, BYSTANDERS = 4, 1  # for each short row, so many nearest devices may move; and some from anywhere
PATIENCE, MORE_PATIENCE = 25, 5  # rounds for one attempt, and more after each that fails
BOLDEST, LEAST_BOLD = 0.1, 5e-4  # how far beyond the best level an attempt aims, as a share
MENDING_ROUNDS = 200  # at most, for a first plan


def mended(instance: Instance, run: Run, solve: Step) -> None:
    """One for a sample, to which devices are then added greedily for the positions that it misses."""
    side = first_side(instance)
    part = run.nested(sample := sampled(instance, spread(instance, side)))
    part.record.enough = run.record.enough
    with part.stage():
        solve(sample, part)
    if not (plan := part.solution) or run.offer(plan) or (model := model_of(instance)).threshold:
        return
    candidates = Candidates(model, side)
    devices, positions = candidates.of_solution(plan), NO_POSITIONS
    for _ in range(MENDING_ROUNDS):
        if run.stopped or not len((missed := thinned(missed_at(instance, plan, None), side / 4)).row):
            break
        instance.definition.screen(sample := sampled(instance, missed))
        found, counts, choices = candidates.around(
            own := model_of(sample), devices, (), own.rows, run.rng, anywhere=True
        )
        cover = own.cover_on(found)
        if ((counts := greedy_cover(cover, counts)).sum() == len(devices.xy)) or not cover.allows(counts):
            break
        devices, plan = choices.take(rows_of(counts)), own.solution(found.columns.spots, counts)
    run.offer(plan)


def improve(instance: Instance, run: Run, iterations: int | None) -> None:
    search, rounds = _Attempts(instance, run), itertools.count()
    while not run.stopped and next(rounds) != iterations and search.advance():
        pass


@dataclass(frozen=True, eq=False)
class _WithMargins(Model):
    """The most weight within a budget, where a row that is served without a margin counts in part."""

    weights: Floats = field(default_factory=lambda: np.zeros(0))
    width: float = 0.0

    @property
    def weight(self) -> Floats:
        return self.weights.copy()

    @property
    def is_gradual(self) -> bool:
        return True

    def entries(self, found: Coefficients) -> Any:
        pairs, spots, shares = found.pairs, found.columns.spots, np.ones(len(found.pairs.point))
        if found.values is not None:
            shares = np.minimum(found.values / self.need[self.rows][pairs.point], 1)
        for number, reach in enumerate(self.targets_by_type):
            own = np.flatnonzero(spots.type[pairs.spot] == number) if spots.type is not None else slice(None)
            point, spot, distance = (each[own] for each in pairs[:3])
            radius = reach.radius_of(point) if spots.reach is None else spots.reach[spot]
            drop = reach.drop[point]
            margin = horizontal_radii(radius, drop) - horizontal_radii(distance, drop)
            if least := reach.device.min_reach:
                margin = np.minimum(margin, distance - least)
            if reach.beam and spots.heading is not None:
                ends = spots.xy[spot], reach.points[point]
                turn = np.abs(turned(bearings(*ends), spots.heading[spot]))
                margin = np.minimum(margin, np.radians(reach.beam / 2 - turn) * distances(*ends))
            shares[own] *= AT_EDGE + (1 - AT_EDGE) * np.clip(margin / self.width, 0, 1)
        return pairs.matrix(shares)


class _Annealing(Search):
    """Of the moving devices and some bystanders. It offers nothing."""

    moving: Floats

    def begin_with(self, counts: Ints | None) -> None:
        pass

    def offer(self, layout: Layout, run: Run) -> None:
        pass

    def neighbourhood(self, layout: Layout, size: int, rng: np.random.Generator) -> Ints:
        away = distances(self._positions(layout), self.moving[rng.integers(len(self.moving))])
        away[rng.integers(len(layout), size=BYSTANDERS)] = 0
        return np.argsort(away, kind="stable")[: min(size, len(self.moving) + BYSTANDERS)]


class _Attempts:
    def __init__(self, instance: Instance, run: Run) -> None:
        self._instance, self._model, self._run = instance, model_of(instance), run
        model, area = self._model, area_of(instance)
        count = len(run.solution[model.devices]) if run.solution else 1
        side = np.sqrt(area / np.clip(ROWS_PER_DEVICE * count, 4 * ROWS_PER_DEVICE, MOST_ROWS))
        self._side = max(side, np.sqrt(min(np.pi * model.reach.radius**2, area) / MOST_IN_REACH))
        self._candidates = Candidates(model, np.sqrt(area / np.pi / max(count, 1)))
        self._positions = with_points(instance, spread(instance, self._side))
        self._weights = np.ones(len(self._positions.row))
        self._left, self._patience, self._boldness = 0, PATIENCE, BOLDEST
        self._beaten: float | None = None

    def advance(self) -> bool:
        """One round. Returns whether there may be a better plan."""
        run = self._run
        if (not self._left or run.objective != self._beaten) and not self._begin():
            return False
        self._left -= 1
        short = self._anneal()
        self._weights = 1 + (self._weights - 1) * DECAY
        self._weights[short] += GROWTH * (1 + self._weights[short] / 4)
        self._short = short
        if not len(short):
            missed = thinned(missed_at(self._target, self._plan, None), self._side / 4)
            if len(missed.row):
                self._add(missed)
                self._left += 1
            else:
                run.offer(self._plan)
                self._left = 0
        elif not self._left and self._model.threshold:
            run.offer(self._plan)
        return True

    def _begin(self) -> bool:
        run, model, instance = self._run, self._model, self._instance
        problem: Any = instance.definition
        if run.solution is None or run.objective is None:
            return False
        if run.objective == self._beaten:
            self._patience += MORE_PATIENCE
            self._boldness = self._boldness / 3 if self._boldness > 3 * LEAST_BOLD else BOLDEST
        self._beaten, self._left, self._target = run.objective, self._patience, instance
        self._devices, self._weights = self._candidates.of_solution(run.solution), np.ones(len(self._weights))
        self._short = np.zeros(0, np.int64)
        if model.threshold:
            level = (run.objective or 1e-3) * (1 - run.record.sign * self._boldness)
            self._target, self._budget = problem.at_level(instance, level), model.budget or 0
        else:
            self._budget = run.objective - (1 if run.record.integral else 1e-6 * run.objective)
        self._sample = None
        return self._budget >= model.fixed_cost

    def _add(self, missed: Positions) -> None:
        self._short = len(self._weights) + np.arange(len(missed.row))
        self._positions, self._sample = joined(self._positions, missed), None
        self._weights = np.r_[self._weights, np.full(len(missed.row), 1 + 2 * GROWTH)]

    def _anneal(self) -> Ints:
        """Returns the rows that are then short."""
        run, rng = self._run, self._run.rng
        if self._sample is None:
            self._sample = self._candidates.cautious(model_of(at_positions(self._target, *self._positions)))
        model, devices, xy = self._sample, self._devices, self._positions.xy
        moving = np.arange(len(devices.xy))
        if len(self._short) and len(moving):
            nearest = spatial_index(devices.xy).query(xy[self._short], min(MOVING, len(moving)))[1]
            moving = np.unique(nearest)
        surplus = math.exp(rng.uniform(*np.log(SURPLUSES))) if model.reach.device.law else 0
        terms = {each.name: getattr(model, each.name) for each in fields(Model)}
        terms |= {"budget": self._budget, "demand": model.demand * (1 + surplus)}
        soft = _WithMargins(**terms, weights=self._weights, width=self._side * rng.uniform(*WIDTHS))
        found, counts, choices = self._candidates.around(soft, devices, moving, self._short, rng)
        search = _Annealing(soft, found)
        search.moving, fixed = devices.xy[moving] if len(moving) else xy, found.columns.spots.fixed
        layout = Walk(search, on_spots(rows_of(counts - fixed)), run).take(2 + len(moving) // 4)
        counts = fixed + np.bincount(layout["spot"], minlength=len(fixed))
        self._devices, self._plan = choices.take(rows_of(counts)), model.solution(found.columns.spots, counts)
        given = np.zeros(len(xy))
        given[soft.rows] = found.matrix() @ counts
        return np.flatnonzero(given < model.need)
