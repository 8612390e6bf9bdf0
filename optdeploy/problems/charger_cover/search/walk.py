"""Anneals one neighbourhood of chargers after another."""

import numpy as np

from optdeploy.core import Floats, Instance, Ints, Run, Solution, clock, new_stream, numbers
from optdeploy.cover import greedy_cover, pruned
from optdeploy.geometry import Spots, devices_at, nearest_rows, region_of, rows_of, some_footholds, squared
from optdeploy.geometry.checking import positions
from ..arrays import cover_at, reach_of
from ..parameters import Parameters
from .annealing import Chargers, Supply, anneal, switch_on
from .places import Listed, Places, Plane

FEWEST_MOVING, MOST_MOVING = 6, 48
STEPS_PER_CHARGER = 800
TURN = 0.03  # the share of the reach that is as far as a turn by one radian
MOST_SHARES = 40_000_000  # per neighbourhood, for where every charger reaches thousands of points


class Search:
    """What all walks over one instance share. Fixed chargers are left out until a solution is written."""

    def __init__(self, instance: Instance[Parameters], spots: Spots | None) -> None:
        """Without spots, chargers move freely in the plane."""
        self.instance, self.anywhere = instance, spots is None
        self.spots = spots or Spots.at(some_footholds(reach := reach_of(instance), reach.closest))
        self._at = _with_headings(self.spots.xy, self.spots.heading, instance.parameters.reach)
        self.cover = cover_at(instance, self.spots, beyond_fixed=True)
        self.best = self._places(pruned(self.cover, greedy_cover(self.cover)))
        if self.anywhere:
            self.places = Places(Plane.of(instance), Listed())
        else:
            self.places = Places(Plane(), Listed.of(self.cover, None if instance.links else self._at))

    def solution(self, places: Floats) -> Solution:
        if self.anywhere:
            return {"chargers": devices_at(region_of(self.instance).nearest(places))}
        counts = self.spots.fixed + np.bincount(places[:, 0].astype(int), minlength=len(self.spots))
        return {"chargers": self.spots.filled(counts)}

    def walk(self, run: Run, iterations: int | None = None, start: Solution | None = None) -> Solution:
        """Anneal so many neighbourhoods, from the best places so far or from `start`, made up greedily.

        Returns where the walk ended, which costs no more than any step of it.
        """
        places = self.best if start is None else self._completed(start)
        if run.objective is None or (start is not None and self._total(places) < run.objective):
            self._offer(places, run)
        if run.stopped:
            return self.solution(places)
        room = np.zeros(0, np.int64) if self.anywhere else self.cover.upper.copy()
        allowed = self.places.for_another_thread()
        most = max(each.most_in_reach for each in allowed) + 1
        supply, moving = Supply.of(self.cover.shape[0], room), Chargers.of(2 * MOST_MOVING, most)
        switch_on(allowed, supply, moving, places, len(places))
        effort = min(STEPS_PER_CHARGER, 1 + MOST_SHARES // (MOST_MOVING * most))
        chosen, done, stream = np.zeros((2 * MOST_MOVING, 2)), 0, new_stream(run.rng)
        best, cost, offered_cost, next_offer = places, self._cost(places), self._cost(places), 0.0
        try:
            while len(places) and not run.stopped and done != iterations:
                size = int(FEWEST_MOVING * (MOST_MOVING / FEWEST_MOVING) ** run.rng.random())
                free = self._neighbourhood(places, size, run.rng)
                chosen[: len(free)] = places[free]
                supply.weight.fill(1)
                steps = int(effort * len(free) * 4 ** -run.rng.random()) + 4
                count = anneal(allowed, supply, moving, chosen, len(free), steps, stream)
                places, done = _exchanged(places, free, chosen[:count]), done + 1
                if (now_costs := self._cost(places)) < cost * (1 - 1e-12):
                    best, cost = places, now_costs
                # Checking a large solution is slow, so it gets a tenth of the time at most.
                if cost < offered_cost and (began := clock.now()) >= next_offer:
                    self._offer(best, run)
                    offered_cost, next_offer = cost, began + 10 * (clock.now() - began)
        finally:
            if cost < offered_cost:
                self._offer(best, run)
        return self.solution(places)

    def _offer(self, places: Floats, run: Run) -> None:
        if run.offer(self.solution(places)) and self._cost(places) < self._cost(self.best):
            self.best = places

    def _places(self, counts: Ints) -> Floats:
        taken = rows_of(counts)
        return self.spots.xy[taken] if self.anywhere else np.column_stack([taken, np.zeros(len(taken))])

    def _cost(self, places: Floats) -> float:
        return len(places) if self.anywhere else float(self.cover.cost[places[:, 0].astype(int)].sum())

    def _total(self, places: Floats) -> float:
        return self._cost(places) + float(self.spots.cost @ self.spots.fixed)

    def _completed(self, start: Solution) -> Floats:
        if self.anywhere:
            xy = np.vstack([given := positions(start["chargers"], "charger"), self.spots.xy])
            cover = cover_at(self.instance, Spots.at(xy))
            return xy[rows_of(pruned(cover, greedy_cover(cover, 1 * (np.arange(len(xy)) < len(given)))))]
        if self.spots.heading is None and self.instance.sites is not None:
            spot = self.spots.rows(self.instance, start["chargers"])
        else:
            heading = None if self.spots.heading is None else numbers(start["chargers"], "heading", "charger")
            xy = positions(start["chargers"], "charger")
            spot = nearest_rows(self._at, _with_headings(xy, heading, self.instance.parameters.reach))
        counts = np.clip(np.bincount(spot, minlength=len(self.spots)) - self.spots.fixed, 0, self.cover.upper)
        return self._places(pruned(self.cover, greedy_cover(self.cover, counts)))

    def _neighbourhood(self, places: Floats, size: int, rng: np.random.Generator) -> Ints:
        """A random charger and those nearest to it or, without positions, most alike in whom they power."""
        if size >= len(places):
            return np.arange(len(places))
        centre = rng.integers(len(places))
        if self.instance.links:
            columns = self.cover.matrix[:, places[:, 0].astype(int)]
            away = -(columns.T @ columns[:, [centre]].toarray().ravel()) - 1e-9 * rng.random(len(places))
        else:
            xy = places if self.anywhere else self.spots.xy[places[:, 0].astype(int)]
            away = squared(xy, slice(None), *xy[centre])
        return np.argpartition(away * rng.uniform(1, 2, len(places)), size)[:size]


def _exchanged(places: Floats, free: Ints, chosen: Floats) -> Floats:
    if len(chosen) != len(free):
        return np.vstack([np.delete(places, free, axis=0), chosen])
    places = places.copy()  # many times quicker
    places[free] = chosen
    return places


def _with_headings(xy: Floats, heading: Floats | None, reach: float) -> Floats:
    """Coordinates in which chargers that stand and face alike are close."""
    if heading is None:
        return xy
    angle = np.radians(heading)
    return np.column_stack([xy, TURN * reach * np.sin(angle), TURN * reach * np.cos(angle)])
