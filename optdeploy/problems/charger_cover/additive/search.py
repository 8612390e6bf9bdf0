"""Large-neighbourhood search: anneals one window of neighbouring chargers after another."""

import numpy as np

from optdeploy.core import clock
from optdeploy.core.instance import Instance
from optdeploy.core.random import new_stream
from optdeploy.core.run import Run
from optdeploy.core.solution import items
from optdeploy.core.types import Floats, Ints, Solution
from optdeploy.cover.greedy import greedy_cover, pruned
from optdeploy.geometry.placement import check_placement
from optdeploy.geometry.reach import spatial_index
from optdeploy.geometry.spots import Spots, allowed_spots
from optdeploy.problems.charger_cover.additive.anneal import Supply, Window, anneal, switch_on
from optdeploy.problems.charger_cover.additive.ground import Ground, Plane, Sites
from optdeploy.problems.charger_cover.additive.shares import closest_positions, cover_at
from optdeploy.problems.charger_cover.parameters import Parameters

SMALLEST_WINDOW, LARGEST_WINDOW = 3, 24
STEPS_PER_CHARGER = 800
MOST_BEAMS_PER_WINDOW = 20_000_000  # keeps one window short where every charger reaches thousands of points


def improve(
    instance: Instance[Parameters], run: Run, iterations: int | None = None, start: Solution | None = None
) -> None:
    """Search on one thread, from `start` or from a greedy solution."""
    Search(instance).walk(run, iterations, start)


class Search:
    """What all walks over one instance share. Fixed chargers are left out until a solution is written."""

    def __init__(self, instance: Instance[Parameters]) -> None:
        self.instance, listed = instance, allowed_spots(instance)
        self.anywhere = listed is None
        self.spots = listed or Spots.at(closest_positions(instance))
        self.cover = cover_at(instance, self.spots, beyond_fixed=True)
        self.best = self._places(pruned(self.cover, greedy_cover(self.cover)))
        if self.anywhere:
            plane = Plane.of(instance)
            self.ground = Ground(plane, Sites())
            self.most_beams = min(len(plane.sensors), 36 * int(np.diff(plane.bucket_start).max())) + 1
        else:
            self.ground = Ground(Plane(), Sites.of(self.cover, None if instance.links else self.spots.xy))
            self.most_beams = int(np.diff(self.cover.matrix.indptr).max())

    def solution(self, places: Floats) -> Solution:
        if self.anywhere:
            return {"chargers": [{"x": x, "y": y} for x, y in self.instance.region.nearest(places).tolist()]}
        counts = self.spots.fixed + np.bincount(places[:, 0].astype(int), minlength=len(self.spots))
        return {"chargers": self.spots.devices(np.repeat(np.arange(len(counts)), counts))}

    def walk(self, run: Run, iterations: int | None = None, start: Solution | None = None) -> None:
        """Anneal `iterations` windows, from the best places so far or from `start`, made up greedily."""
        places = self.best if start is None else self._completed(start)
        if start is not None or run.objective is None:
            self._offer(places, run)
        if run.stopped:
            return
        room = np.zeros(0, np.int64) if self.anywhere else self.cover.upper.copy()
        supply = Supply.of(np.zeros(self.cover.shape[0]), room)
        window, stream = Window.of(2 * LARGEST_WINDOW, self.most_beams), new_stream(run.rng)
        switch_on(self.ground, supply, window, places, len(places))
        effort = min(STEPS_PER_CHARGER, 1 + MOST_BEAMS_PER_WINDOW // (LARGEST_WINDOW * self.most_beams or 1))
        chosen, done = np.zeros((2 * LARGEST_WINDOW, 2)), 0
        best, cost, offered_cost, next_offer = places, self._cost(places), self._cost(places), 0.0
        try:
            while len(places) and not run.stopped and done != iterations:
                size = int(SMALLEST_WINDOW * (LARGEST_WINDOW / SMALLEST_WINDOW) ** run.rng.random())
                free = self._neighbourhood(places, size, run.rng)
                chosen[: len(free)] = places[free]
                supply.weight.fill(1)
                steps = int(effort * len(free) * 4 ** -run.rng.random()) + 4
                count = anneal(self.ground, supply, window, chosen, len(free), steps, stream)
                places, done = np.vstack([np.delete(places, free, axis=0), chosen[:count]]), done + 1
                if (now_costs := self._cost(places)) < cost * (1 - 1e-12):
                    best, cost = places, now_costs
                # Checking a large solution is slow, so it gets a tenth of the time at most.
                if cost < offered_cost and (began := clock.now()) >= next_offer:
                    self._offer(best, run)
                    offered_cost, next_offer = cost, began + 10 * (clock.now() - began)
        finally:
            if cost < offered_cost:
                self._offer(best, run)

    def _offer(self, places: Floats, run: Run) -> None:
        if run.offer(self.solution(places)) and self._cost(places) < self._cost(self.best):
            self.best = places

    def _places(self, counts: Ints) -> Floats:
        taken = np.repeat(np.arange(len(counts)), counts)
        return self.spots.xy[taken] if self.anywhere else np.column_stack([taken, np.zeros(len(taken))])

    def _cost(self, places: Floats) -> float:
        return len(places) if self.anywhere else float(self.cover.cost[places[:, 0].astype(int)].sum())

    def _completed(self, start: Solution) -> Floats:
        placed = check_placement(self.instance, items(start, "chargers"), "charger", counts=False)
        if self.anywhere:
            xy = np.vstack([placed.xy, self.spots.xy])
            cover = cover_at(self.instance, Spots.at(xy))
            counts = np.r_[np.ones(len(placed.xy), np.int64), np.zeros(len(self.spots), np.int64)]
            return np.repeat(xy, pruned(cover, greedy_cover(cover, counts)), axis=0)
        spot = spatial_index(self.spots.xy).query(placed.xy)[1] if placed.site is None else placed.site
        counts = np.clip(np.bincount(spot, minlength=len(self.spots)) - self.spots.fixed, 0, self.cover.upper)
        return self._places(pruned(self.cover, greedy_cover(self.cover, counts)))

    def _neighbourhood(self, places: Floats, size: int, rng: np.random.Generator) -> Ints:
        """A random charger and those nearest to it or, without positions, most alike in whom they power."""
        if size >= len(places):
            return np.arange(len(places))
        centre = rng.integers(len(places))
        if self.instance.links:
            columns = self.cover.matrix[:, places[:, 0].astype(int)]
            apart = -(columns.T @ columns[:, [centre]].toarray().ravel()) - 1e-9 * rng.random(len(places))
        else:
            xy = places if self.anywhere else self.spots.xy[places[:, 0].astype(int)]
            apart = (xy[:, 0] - xy[centre, 0]) ** 2 + (xy[:, 1] - xy[centre, 1]) ** 2
        return np.argpartition(apart * rng.uniform(1, 2, len(places)), size)[:size]
