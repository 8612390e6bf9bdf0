"""Anneals one neighbourhood of devices after another."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from optdeploy.core import Floats, Ints, Run, Solution, clock, new_stream, numbers
from optdeploy.cover import greedy_cover, pruned
from optdeploy.geometry import Spots, devices_at, nearest_rows, rows_of, squared
from optdeploy.geometry.checking import positions
from ..coefficients import Coefficients
from ..domain import Domain
from ..model import Model
from ..samples import fewer_positions
from .annealing import AS_MUCH, CHEAPER, Goal, anneal
from .places import PLACE, Layout, Listed, Places, Plane, at_positions, on_spots
from .state import Movable, Supply, switch_on

FEWEST_MOVING, MOST_MOVING = 6, 48  # small neighbourhoods are quick, and large ones find the rare gains
STEPS_PER_DEVICE = 800  # at most
SHORTEST = 0.25  # the least share of those steps. The best length varies, so each neighbourhood draws its own
LEAST_STEPS = 4  # so that one of them is among the annealing's last steps
MOST_SHARES = 40_000_000  # per neighbourhood, for where every device reaches thousands of points
# The first and last temperatures. They are low, since a neighbourhood starts from a good layout.
HOT, COLD = 0.015, 0.003  # in shares of a need, where all rows must be served
WEIGHTED_HOT, WEIGHTED_COLD = 0.1, 0.01  # otherwise, in rows of average weight, each won or lost at once
TURN = 0.03  # of the reach, as far as a turn by a radian. So a spot's neighbours are its other headings first
RAGGED = 2  # the largest random factor on a squared distance, so that neighbourhoods differ in shape
CHECKING = 0.1  # the most of the time that goes to checking solutions, which is slow for large ones


class Search:
    """What all walks over some spots share. Fixed devices are left out until a solution is written."""

    def __init__(self, model: Model, found: Coefficients) -> None:
        self.model, self.columns, stated = model, found.columns, model.cover_on(found)
        self.cover, self.sunk = stated.beyond_lower(), float(stated.cost @ stated.lower)
        self.best = self._layout(pruned(self.cover, greedy_cover(self.cover)))

    def solution(self, layout: Layout) -> Solution:
        counts = np.bincount(layout["spot"], minlength=len(self.columns))
        counts = counts if self.cover.budget is None else pruned(self.cover, counts)
        return self.model.solution(self.columns.spots, self.columns.spots.fixed + counts)

    def walk(self, run: Run, iterations: int | None = None, start: Solution | None = None) -> Solution:
        """Anneal so many neighbourhoods, from `start` or else the best layout. Returns where it ended."""
        layout = self.best if start is None else self._completed(start, run)
        is_cheaper = run.objective is None or self.cost(layout) + self.sunk < run.objective
        if is_cheaper or self.cover.budget is not None:
            self.offer(layout, run)
        if run.stopped or not self.cover.matrix.nnz:
            return self.solution(layout)
        return self.solution(_Walk(self, layout, run).take(iterations))

    @cached_property
    def places(self) -> tuple[Places, Floats]:
        """With the weight of each of their rows."""
        listed = Listed.of(self.cover, None if self.model.instance.links else self._coordinates)
        weight = np.ones(self.cover.shape[0]) if self.cover.weight is None else self.cover.weight
        return Places(Plane(), listed), weight * (np.diff(listed.entries.row_start) > 0)

    def offer(self, layout: Layout, run: Run) -> None:
        before = run.objective
        if run.offer(self.solution(layout)) and run.objective != before:
            self.best = layout

    def _layout(self, counts: Ints) -> Layout:
        return on_spots(rows_of(counts))

    def cost(self, layout: Layout) -> float:
        return float(self.cover.cost[layout["spot"]].sum())

    def _positions(self, layout: Layout) -> Floats:
        return self.columns.spots.xy[layout["spot"]]

    @cached_property
    def _coordinates(self) -> Floats:
        return _with_headings(self.columns.spots.xy, self.columns.spots.heading, self.model.reach.radius)

    def _completed(self, start: Solution, run: Run) -> Layout:
        """The nearest spots, less those that break a limit, and made up greedily."""
        spots, cover, devices = self.columns.spots, self.cover, start[self.model.devices]
        if spots.heading is None and self.model.instance.sites is not None:
            spot = spots.rows(self.model.instance, devices)
        else:
            heading = None if spots.heading is None else numbers(devices, "heading", "device")
            at = _with_headings(positions(devices, "device"), heading, self.model.reach.radius)
            spot = nearest_rows(self._coordinates, at)
        counts = np.clip(np.bincount(spot, minlength=len(spots)) - spots.fixed, 0, cover.upper)
        if not cover.keeps_limits(counts):
            counts = greedy_cover(replace(cover, upper=counts))
        if cover.quota is not None and run.objective is not None:  # the walk is to reach the quota for less
            return self._layout(counts)
        return self._layout(pruned(cover, greedy_cover(cover, counts)))

    def neighbourhood(self, layout: Layout, size: int, rng: np.random.Generator) -> Ints:
        """A random device and those nearest to it or, without positions, most alike in whom they serve."""
        if size >= len(layout):
            return np.arange(len(layout))
        centre = rng.integers(len(layout))
        if self.model.instance.links:
            columns = self.cover.matrix[:, layout["spot"]]
            away = -(columns.T @ columns[:, [centre]].toarray().ravel()) - 1e-9 * rng.random(len(layout))
        else:
            xy = self._positions(layout)
            away = squared(xy, slice(None), *xy[centre])
        return np.argpartition(away * rng.uniform(1, RAGGED, len(layout)), size)[:size]


class FreeSearch(Search):
    """Devices move freely in the plane. The spots, which are nearest to the points, only start and mend."""

    def __init__(self, model: Model) -> None:
        xy = fewer_positions(model.targets, model.targets.closest)
        domain = Domain.of_spots(model.reach.region, Spots.at(xy))
        super().__init__(model, model.coefficients_on(domain))

    def solution(self, layout: Layout) -> Solution:
        return {self.model.devices: devices_at(self.model.reach.region.nearest(self._positions(layout)))}

    @cached_property
    def places(self) -> tuple[Places, Floats]:
        plane, order = Plane.of(self.model)
        weight = np.ones(len(order)) if self.model.weight is None else self.model.weight[self.model.rows]
        return Places(plane, Listed()), weight[order]

    def _layout(self, counts: Ints) -> Layout:
        return at_positions(self.columns.spots.xy[rows_of(counts)])

    def cost(self, layout: Layout) -> float:
        return len(layout)

    def _positions(self, layout: Layout) -> Floats:
        return np.column_stack([layout["x"], layout["y"]])

    def _completed(self, start: Solution, run: Run) -> Layout:
        given = positions(start[self.model.devices], "device")
        spots = Spots.at(np.vstack([given, self.columns.spots.xy]))
        found = self.model.coefficients_on(Domain.of_spots(self.columns.region, spots))
        cover, counts = self.model.cover_on(found).beyond_lower(), 1 * (np.arange(len(spots)) < len(given))
        if cover.quota is not None and run.objective is not None:
            return at_positions(given)
        return at_positions(spots.xy[rows_of(pruned(cover, greedy_cover(cover, counts)))])


class _Walk:
    """One thread's layout, with the supply that it gives."""

    def __init__(self, search: Search, layout: Layout, run: Run) -> None:
        self._search, self._layout, self._run, (places, weight) = search, layout, run, search.places
        self._places, self._supply = places.for_another_thread(), Supply.of(search.cover, weight)
        most = max(each.most_in_reach for each in places) + 1
        self._movable, self._stream = Movable.of(2 * MOST_MOVING, most), new_stream(run.rng)
        self._steps = min(STEPS_PER_DEVICE, 1 + MOST_SHARES // (MOST_MOVING * most))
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
        supply, cost = self._supply, self._search.cost(self._layout)
        # Counted afresh, since many small changes to a sum of very unequal weights leave errors.
        short = supply.short[: supply.counters.short]
        unserved = supply.counters.unserved = float(supply.weight[short].sum())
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
        # Where a device serves many rows, every move changes many.
        scale = math.sqrt(max((len(supply.level) - supply.counters.short) / max(len(self._layout), 1), 1))
        return Goal(False, cap - staying_cost, WEIGHTED_HOT * scale, WEIGHTED_COLD * scale)

    def _anneal_a_neighbourhood(self) -> None:
        search, layout, rng = self._search, self._layout, self._run.rng
        size = int(FEWEST_MOVING * (MOST_MOVING / FEWEST_MOVING) ** rng.random())
        free, chosen = search.neighbourhood(layout, size, rng), np.zeros(2 * MOST_MOVING, PLACE)
        chosen[: len(free)], staying = layout[free], np.delete(layout, free)
        self._supply.penalty[:] = self._penalty
        steps = int(self._steps * max(len(free), 1) * SHORTEST ** rng.random()) + LEAST_STEPS
        state, goal = (self._places, self._supply, self._movable), self._goal(search.cost(staying))
        count = anneal(*state, chosen, len(free), goal, steps, self._stream)
        self._layout = np.concatenate([staying, chosen[:count]])


def _with_headings(xy: Floats, heading: Floats | None, reach: float) -> Floats:
    """Coordinates in which devices that stand and face alike are close."""
    if heading is None:
        return xy
    angle = np.radians(heading)
    return np.column_stack([xy, TURN * reach * np.sin(angle), TURN * reach * np.cos(angle)])
