"""The search: a greedy start, then annealing in one window of stops after another."""

import heapq
import math
from typing import NamedTuple

import numpy as np

from optdeploy.core.random import new_stream
from optdeploy.core.run import Run
from optdeploy.core.types import Floats, Ints
from optdeploy.geometry.reach import TOLERANCE, spatial_index
from optdeploy.problems.tour.check import received
from optdeploy.problems.tour.places import Places, batteries, spare_budget, spare_sensors
from optdeploy.problems.tour.simplex import Allocation
from optdeploy.problems.tour.window import (
    BEST_SIZE,
    BEST_VALUE,
    COST,
    FIXED,
    LIMIT,
    NODE,
    SENSORS,
    VALUE,
    Ground,
    Window,
    anneal_window,
    open_window,
)
from optdeploy.routing.moves import LENGTH, Route, cheapest_insertion, insert
from optdeploy.routing.schedule import cooling

HOT, COLD = 0.01, 0.0005  # temperatures, in utility per stop
STEPS_PER_STOP = 500  # in the first cycle
WINDOW_STEPS = 1000
WINDOW_STOPS = 24
FREE_SLOTS = 3
SHORTLIST = 8  # of the greedy start's places, weighed with their detours


def anneal(places: Places, run: Run, iterations: int | None = None) -> None:
    if not len(places) or run.stopped:
        return
    search = Search(places, run.rng)
    if not len(search.places):
        return
    search.start(run)
    best = 0.0
    for block, progress in cooling(run, iterations, STEPS_PER_STOP * len(search.route.nodes), WINDOW_STEPS):
        window, lp, outside = search.window()
        window.tally[BEST_VALUE] = before = best - outside
        if not open_window(search.route, search.ground, window, lp):
            continue
        per_stop = (outside + window.tally[VALUE]) / len(search.route.nodes)
        for steps in run.slices(block):
            anneal_window(
                search.route, search.ground, window, lp, steps, per_stop * HOT * (COLD / HOT) ** progress
            )
        if window.tally[BEST_VALUE] > before:
            best, size = outside + window.tally[BEST_VALUE], int(window.tally[BEST_SIZE])
            order = np.roll(np.arange(size), -int(window.best_order[:size].argmin()))[1:]
            stops = window.best_stops[order]
            run.offer(
                search.places.solution(window.best_order[order] - 1, stops[:, 2] * search.unit, stops[:, :2])
            )


class Portion(NamedTuple):
    """Energy that the greedy start could add at a node, and the utility that it would gain."""

    per_cost: float
    per_energy: float
    node: int
    after: int  # the node that it would follow, or -1 if it is on the route
    energy: float
    new_sensors: float


class Search:
    """One thread's tour. Node 0 is the depot and node i + 1 is place i."""

    def __init__(self, places: Places, rng: np.random.Generator) -> None:
        instance, anywhere = places.instance, places.half.any()
        parameters, best_rate = instance.parameters, places.rates.data.max()
        self.unit = min(parameters.saturation / best_rate, places.affordable.max())  # of energy
        self.utility_unit = self.unit * best_rate
        self.saturation = parameters.saturation / self.utility_unit
        self.places = places = _starting_spots(places) if anywhere else places
        self.rng, self.stream = rng, new_stream(rng)
        self.weight = instance.points["weight"] / instance.points["weight"].max()
        self.point_tree = spatial_index(instance.points.xy)
        price, spots = parameters.charge_cost * self.unit, places.spots
        self.budget, self.sensors = spare_budget(instance) / price, min(spare_sensors(instance), 2.0**50)
        xy, by_point = np.vstack([parameters.depot, places.xy]), places.rates.tocsr()
        self.route = Route.at_depot(np.zeros((len(xy), 8), np.int64), xy=xy)
        self.energy = np.zeros(len(xy))
        self.ground = Ground(
            np.vstack([np.zeros(3), np.column_stack([spots.cost / price, spots.fixed, spots.limit])]),
            spatial_index(xy).query(xy, range(2, max(min(26, len(xy) + 1), 3)))[1] % len(xy),
            by_point.indptr.astype(np.int64),
            by_point.indices.astype(np.int64) + 1,
            np.array(instance.area if anywhere else (), float),
            parameters.sensing_radius + TOLERANCE * (0.5 if anywhere else 1),
            parameters.scale / best_rate,
            float(parameters.offset),
            parameters.battery / self.unit,
            parameters.travel_cost / price,
        )

    def start(self, run: Run) -> None:
        """Add equal portions of energy where each gives the most for its cost."""
        route, ground, rates = self.route, self.ground, self.places.rates
        gives = rates.data * self.unit / self.utility_unit
        portion = max(0.5, min(self.budget / max(self.sensors, 1), ground.battery))
        need, spent, sensors = np.full(len(self.weight), self.saturation), 0.0, self.sensors
        held = ground.terms[:, FIXED].copy()

        def option(node: int) -> Portion:
            (cost, _, limit), span = ground.terms[node], slice(*rates.indptr[node - 1 : node + 1])
            extra, after = (0.0, -1) if route.position[node] >= 0 else cheapest_insertion(route, node)
            left = self.budget - spent - ground.travel_cost * (route.lengths[LENGTH] + extra)
            room = min(limit, held[node] + sensors) * ground.battery - self.energy[node]
            energy = min(portion, room, left - cost)
            new = max(0, math.ceil((self.energy[node] + energy) / ground.battery - 1e-9) - held[node])
            if (energy := min(energy, left - cost * new)) < 1e-6 * min(portion, self.budget, ground.battery):
                return Portion(0.0, 0.0, node, after, 0.0, 0.0)
            points = rates.indices[span]
            gain = self.weight[points] @ np.minimum(need[points], gives[span] * energy)
            price = energy + ground.travel_cost * extra + cost * new
            return Portion(gain / price, gain / energy, node, after, energy, new)

        yields = self.weight @ rates * self.unit / self.utility_unit
        queue = sorted(zip((-yields).tolist(), range(1, len(yields) + 1), strict=True))
        while queue and not run.stopped and (sensors or held.any()) and spent < self.budget:
            shortlist: list[Portion] = []
            while queue and len(shortlist) < SHORTLIST and not run.stopped:
                found = option(heapq.heappop(queue)[1])
                if found.per_energy > 1e-9 and queue and found.per_energy < -0.999 * queue[0][0]:
                    heapq.heappush(queue, (-found.per_energy, found.node))
                elif found.per_energy > 1e-9:
                    shortlist.append(found)
            if not shortlist:
                break
            for found in shortlist:
                heapq.heappush(queue, (-found.per_energy, found.node))
            _, _, node, after, energy, new = max(shortlist)
            if after >= 0:
                insert(route, node, after)
            span = slice(*rates.indptr[node - 1 : node + 1])
            need[rates.indices[span]] = np.maximum(need[rates.indices[span]] - gives[span] * energy, 0)
            self.energy[node] += energy
            held[node] += new
            spent, sensors = spent + energy + ground.terms[node, COST] * new, sensors - new
        stops = route.nodes[1:]
        run.offer(self.places.solution(stops - 1, self.energy[stops] * self.unit))

    def window(self) -> tuple[Window, Allocation, float]:
        """The stops near two random points, so that energy can pass between them, and the others' utility."""
        instance, ground, xy = self.places.instance, self.ground, self.route.xy
        stops, centres = self.route.nodes[1:], self.rng.choice(instance.points.xy, 2)
        stops = stops[
            np.argsort(np.linalg.norm(xy[stops, None] - centres, axis=2).min(axis=1), kind="stable")
        ]
        inside, others = stops[:WINDOW_STOPS], stops[WINDOW_STOPS:]
        met = received(instance, xy[others], self.energy[others] * self.unit) / self.utility_unit
        near = self.point_tree.query_ball_point(np.vstack([centres, xy[inside]]), 1.5 * ground.radius)
        points = np.unique(np.concatenate(near)).astype(np.int64)
        if (wanting := (met[points] < self.saturation) & (self.weight[points] > 0)).any():
            points = points[wanting]

        def standing(nodes: Ints) -> Floats:
            return np.clip(
                batteries(self.energy[nodes], ground.battery), *ground.terms[nodes].T[[FIXED, LIMIT]]
            )

        slots = np.zeros((4, len(inside) + FREE_SLOTS), np.int64)
        slots[NODE, : len(inside)], slots[SENSORS, : len(inside)] = inside, standing(inside)
        added = standing(others) - ground.terms[others, FIXED]
        window = Window(
            points,
            instance.points.xy[points],
            np.ones(len(points) + 1),
            slots,
            float(self.budget - self.energy[others].sum() - ground.terms[others, COST] @ added),
            max(0, int(self.sensors - added.sum())),
            self.stream,
            np.zeros(3),
            self.energy,
            np.zeros(len(stops) + FREE_SLOTS + 1, np.int64),
            np.zeros((len(stops) + FREE_SLOTS + 1, 3)),
        )
        lp = Allocation.of(slots.shape[1], self.weight[points], np.maximum(self.saturation - met[points], 0))
        return window, lp, float(self.weight @ np.minimum(met, self.saturation))


def _starting_spots(boxes: Places) -> Places:
    """The boxes' centres, and for a small budget the ways of just reaching the points nearest the depot."""
    instance, depot = boxes.instance, np.array(boxes.instance.parameters.depot)
    away = instance.points.xy - depot
    apart = np.hypot(*away.T)
    nearest = np.argsort(np.where(instance.points["weight"] > 0, apart, np.inf), kind="stable")[:20]
    onward = np.maximum(1 - instance.parameters.sensing_radius / np.maximum(apart[nearest], 1e-100), 0)
    xy = instance.region.nearest(np.vstack([boxes.xy, depot + onward[:, None] * away[nearest]]))
    return Places.boxes(instance, xy, np.zeros_like(xy)).useful()
