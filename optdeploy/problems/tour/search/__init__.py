"""The search: a greedy start, then annealing in one neighbourhood of stops after another."""

import heapq
import math
from typing import NamedTuple

import numpy as np

from optdeploy.core import Run, cooling, counters, new_stream
from optdeploy.geometry import TOLERANCE, Cells, distances, spatial_index, stands_anywhere, towards
from optdeploy.routing import Route, cheapest_insertion, insert
from ..arrays import Places, batteries, spare_budget, spare_sensors
from .annealing import Neighbourhood, Nodes, anneal_stops, load_stops
from .simplex import Allocation

HOT, COLD = 0.01, 0.0005  # temperatures, in utility per stop
FEW_STOPS = 50  # with fewer, cycles start hotter: whole regions must be given up for others
STEPS_PER_STOP = 500  # in the first cycle
NEIGHBOURHOOD_STEPS = 1000
FREE_STOPS = 24
FREE_SLOTS = 3
SHORTLIST = 8  # of the greedy start's places, weighed with their detours


def offer_greedy_tour(places: Places, run: Run) -> None:
    if len(places) and len((search := Search(places, np.random.default_rng(0))).places):
        search.start(run)


def anneal(places: Places, run: Run, iterations: int | None = None) -> None:
    if not len(places) or run.stopped:
        return
    search = Search(places, run.rng)
    if not len(search.places):
        return
    search.start(run)
    best = 0.0
    for block, progress in cooling(
        run, iterations, STEPS_PER_STOP * len(search.route.nodes), NEIGHBOURHOOD_STEPS
    ):
        free, lp, outside = search.neighbourhood()
        state, free.counters.best_value = (search.route, search.nodes, free, lp), (before := best - outside)
        if not load_stops(*state):
            continue
        per_stop = (outside + free.counters.value) / len(search.route.nodes)
        hot = HOT * max(1, FEW_STOPS / max(len(search.route.nodes), 5))
        for steps in run.slices(block):
            anneal_stops(*state, steps, per_stop * hot * (COLD / hot) ** progress)
        if free.counters.best_value > before:
            best, size = outside + free.counters.best_value, free.counters.best_size
            order = np.roll(np.arange(size), -int(free.best_order[:size].argmin()))[1:]
            xy, energy = free.best_stops[order, :2], free.best_stops[order, 2] * search.unit
            run.offer(search.places.solution(free.best_order[order] - 1, energy, xy))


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
        instance, anywhere = places.instance, stands_anywhere(places.instance)
        parameters, best_rate = instance.parameters, places.rates.data.max()
        self.unit = min(parameters.saturation / best_rate, places.affordable.max())  # of energy
        self.utility_unit = self.unit * best_rate
        self.saturation = parameters.saturation / self.utility_unit
        self.places = places = _starting_spots(places) if anywhere else places
        self.rng, self.stream = rng, new_stream(rng)
        self.weight = instance.points["weight"] / instance.points["weight"].max()
        price, spots = parameters.charge_cost * self.unit, places.spots
        self.budget, self.sensors = spare_budget(instance) / price, min(spare_sensors(instance), 2.0**50)
        xy, by_point = np.vstack([parameters.depot, places.xy]), places.rates.tocsr()
        self.route = Route.at_depot(np.zeros((len(xy), 8), np.int64), xy=xy, matrix=places.legs)
        self.energy = np.zeros(len(xy))
        cost, fixed, limit = (np.r_[0.0, each] for each in (spots.cost / price, spots.fixed, spots.limit))
        close = spatial_index(xy).query(xy, range(2, max(min(26, len(xy) + 1), 3)))[1] % len(xy)
        in_reach = by_point.indptr.astype(np.int64), by_point.indices.astype(np.int64) + 1
        radius = parameters.sensing_radius + TOLERANCE * (0.5 if anywhere else 1)
        law = parameters.law._replace(gain=parameters.scale / best_rate, reach=radius)
        units = parameters.battery / self.unit, parameters.travel_cost / price
        self.nodes = Nodes(
            cost, fixed, limit, close, *in_reach, anywhere, instance.area, law, *units, places.reach.walls
        )

    def start(self, run: Run) -> None:
        """Add equal portions of energy where each gives the most for its cost; one, whatever the clock."""
        route, nodes, rates = self.route, self.nodes, self.places.rates
        gives = rates.data * self.unit / self.utility_unit
        portion = max(0.5, min(self.budget / max(self.sensors, 1), nodes.battery))
        need, spent, sensors = np.full(len(self.weight), self.saturation), 0.0, self.sensors
        held = nodes.fixed.copy()

        def option(node: int) -> Portion:
            cost, limit, span = nodes.cost[node], nodes.limit[node], slice(*rates.indptr[node - 1 : node + 1])
            extra, after = (0.0, -1) if route.position[node] >= 0 else cheapest_insertion(route, node)
            left = self.budget - spent - nodes.travel_cost * (route.counters.length + extra)
            room = min(limit, held[node] + sensors) * nodes.battery - self.energy[node]
            energy = min(portion, room, left - cost)
            new = max(0, math.ceil((self.energy[node] + energy) / nodes.battery - 1e-9) - held[node])
            if (energy := min(energy, left - cost * new)) < 1e-6 * min(portion, self.budget, nodes.battery):
                return Portion(0.0, 0.0, node, after, 0.0, 0.0)
            points = rates.indices[span]
            gain = self.weight[points] @ np.minimum(need[points], gives[span] * energy)
            price = energy + nodes.travel_cost * extra + cost * new
            return Portion(gain / price, gain / energy, node, after, energy, new)

        yields = self.weight @ rates * self.unit / self.utility_unit
        queue = sorted(zip((-yields).tolist(), range(1, len(yields) + 1), strict=True))
        while queue and not (spent and run.stopped) and (sensors or held.any()) and spent < self.budget:
            shortlist: list[Portion] = []
            while queue and len(shortlist) < SHORTLIST and not (spent and run.stopped):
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
            spent, sensors = spent + energy + nodes.cost[node] * new, sensors - new
        stops = route.nodes[1:]
        run.offer(self.places.solution(stops - 1, self.energy[stops] * self.unit))

    def neighbourhood(self) -> tuple[Neighbourhood, Allocation, float]:
        """The stops near two random points, so that energy can pass between them, and the others' utility."""
        reach, nodes, xy = self.places.reach, self.nodes, self.route.xy
        stops, centres = self.route.nodes[1:], self.rng.choice(reach.points, 2)
        stops = stops[np.argsort(distances(xy[stops, None], centres).min(axis=1), kind="stable")]
        free, others = stops[:FREE_STOPS], stops[FREE_STOPS:]
        pairs = reach.pairs(xy[others])
        gives = nodes.law.power(pairs.distance) * self.energy[others[pairs.spot]]
        met = np.bincount(pairs.point, gives, len(self.weight))
        near = reach.index.query_ball_point(np.vstack([centres, xy[free]]), 1.5 * nodes.law.reach)
        points = np.unique(np.concatenate(near)).astype(np.int64)
        if (wanting := (met[points] < self.saturation) & (self.weight[points] > 0)).any():
            points = points[wanting]
        standing = np.clip(
            batteries(self.energy[stops], nodes.battery), nodes.fixed[stops], nodes.limit[stops]
        )
        node, sensors, kept_node, kept_sensors = np.zeros((4, len(free) + FREE_SLOTS), np.int64)
        node[: len(free)], sensors[: len(free)] = free, standing[: len(free)]
        added, longest = standing[len(free) :] - nodes.fixed[others], len(stops) + FREE_SLOTS + 1
        budget = float(self.budget - self.energy[others].sum() - nodes.cost[others] @ added)
        chosen = Neighbourhood(
            *(points, reach.points[points], np.ones(len(points) + 1), node, sensors, kept_node, kept_sensors),
            budget=budget,
            spare_sensors=max(0, int(self.sensors - added.sum())),
            stream=self.stream,
            counters=counters(value=0.0, best_value=0.0, best_size=0),
            energy=self.energy,
            best_order=np.zeros(longest, np.int64),
            best_stops=np.zeros((longest, 3)),
        )
        lp = Allocation.of(len(node), self.weight[points], np.maximum(self.saturation - met[points], 0))
        return chosen, lp, float(self.weight @ np.minimum(met, self.saturation))


def _starting_spots(places: Places) -> Places:
    """The cells' centres, and for a small budget the ways of just reaching the points nearest the depot."""
    instance, reach, depot = places.instance, places.reach, places.instance.parameters.depot
    away = np.where(instance.points["weight"] > 0, distances(reach.points, depot), np.inf)
    rims = [towards(reach.points, row, *depot, reach.radius) for row in np.argsort(away, kind="stable")[:20]]
    xy = reach.region.nearest(np.vstack([places.xy, rims]))
    return Places.in_cells(instance, Cells(xy, xy)).useful()
