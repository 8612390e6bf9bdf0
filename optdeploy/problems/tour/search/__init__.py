"""The search: a greedy start, then annealing in one neighbourhood of stops after another."""

import heapq
import math
from typing import NamedTuple

import numpy as np

from optdeploy.core import Run, Solution, cooling, counters, new_stream
from optdeploy.geometry import TOLERANCE, Cells, distances, spatial_index, stands_anywhere, towards
from optdeploy.geometry.checking import positions
from optdeploy.routing import Route, cheapest_insertion, insert
from ..arrays import Places, batteries, spare_budget, spare_sensors
from .annealing import anneal_stops, load_stops
from .simplex import Allocation
from .state import Neighbourhood, Nodes

HOT, COLD = 0.01, 0.0005  # temperatures, in utility per stop, so that they suit any units
# With fewer stops, cycles start hotter in proportion, since whole regions must be given up for others.
FEW_STOPS, FEWEST_STOPS = 50, 5
START_PROGRESS = 0.5  # through the cooling, where cycles begin after a user's start. More heat would undo it
STEPS_PER_STOP = 500  # in the first cycle, which is short so that a good tour comes early
NEIGHBOURHOOD_STEPS = 1000  # enough to repay setting a neighbourhood up
FREE_STOPS = 24  # in a neighbourhood. Each is a dense column of the LP that every move solves
EMPTY_SLOTS = 3  # beside those, for the stops that moves add
NEIGHBOURHOOD_RANGE = 1.5  # in radii: points count this far from a stop, since it may move towards them
ROUTE_NEIGHBOURS, SWAP_NEIGHBOURS = 8, 24  # of a node. On a grid these are one ring of cells, and two
SHORTLIST = 8  # places that the greedy start compares with their detours, which are slow to work out
LEAST_PORTION = 0.5  # of the unit of energy, so that the greedy start takes few steps
STILL_BEST = 0.999  # of the next place's gain. Without this margin, ties would go back into the queue
EDGE_POINTS = 20  # nearest the depot, which a small budget may only just reach


def offer_greedy_tour(places: Places, run: Run) -> None:
    if len(places) and len((search := Search(places, np.random.default_rng(0))).places):
        search.start(run)


def anneal(places: Places, run: Run, iterations: int | None = None) -> None:
    if not len(places) or run.stopped:
        return
    search = Search(places, run.rng)
    if not len(search.places):
        return
    search.start(first := run.restricted())
    best, skipped = 0.0, 0.0
    if run.start and run.start["stops"]:
        own, given = first.objective, Search(places, run.rng, run.start)
        if given.take_start(first) and first.objective != own:
            search, skipped = given, START_PROGRESS
    for block, progress in cooling(
        run, iterations, STEPS_PER_STOP * len(search.route.nodes), NEIGHBOURHOOD_STEPS
    ):
        free, lp, outside = search.neighbourhood()
        state = search.route, search.nodes, free, lp
        free.counters.best_value = before = best - outside
        if not load_stops(*state):
            continue
        per_stop = (outside + free.counters.value) / len(search.route.nodes)
        hot = HOT * max(1, FEW_STOPS / max(len(search.route.nodes), FEWEST_STOPS))
        for steps in run.slices(block):
            anneal_stops(*state, steps, per_stop * hot * (COLD / hot) ** (skipped + (1 - skipped) * progress))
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

    def __init__(self, places: Places, rng: np.random.Generator, start: Solution | None = None) -> None:
        self._start = start or {"stops": []}
        instance, anywhere = places.instance, stands_anywhere(places.instance)
        parameters, best_rate = instance.parameters, places.rates.data.max()
        self.unit = min(parameters.saturation / best_rate, places.affordable.max())  # of energy
        self.utility_unit = self.unit * best_rate
        self.saturation = parameters.saturation / self.utility_unit
        self.places = places = _starting_spots(places, self._start) if anywhere else places
        self.rng, self.stream = rng, new_stream(rng)
        self.weight = instance.points["weight"] / instance.points["weight"].max()
        price, spots = parameters.charge_cost * self.unit, places.spots
        self.budget, self.sensors = spare_budget(instance) / price, min(spare_sensors(instance), 2.0**50)
        xy, by_point = np.vstack([parameters.depot, places.xy]), places.rates.tocsr()
        self.route = Route.at_depot(
            np.zeros((len(xy), ROUTE_NEIGHBOURS), np.int64), xy=xy, matrix=places.legs
        )
        self.energy = np.zeros(len(xy))
        cost, fixed, limit = (np.r_[0.0, each] for each in (spots.cost / price, spots.fixed, spots.limit))
        neighbours = max(1, min(SWAP_NEIGHBOURS, len(xy) - 1))
        close = spatial_index(xy).query(xy, range(2, 2 + neighbours))[1] % len(xy)
        in_reach = by_point.indptr.astype(np.int64), by_point.indices.astype(np.int64) + 1
        radius = parameters.sensing_radius + TOLERANCE * (0.5 if anywhere else 1)
        law = parameters.law._replace(gain=parameters.scale / best_rate, reach=radius)
        units = parameters.battery / self.unit, parameters.travel_cost / price
        self.nodes = Nodes(
            cost, fixed, limit, close, *in_reach, anywhere, instance.area, law, *units, places.reach.walls
        )

    def start(self, run: Run) -> None:
        """Lazy greedy: add portions of energy where each gives most per cost. The first is always added."""
        route, nodes, rates = self.route, self.nodes, self.places.rates
        gives = rates.data * self.unit / self.utility_unit
        portion = max(LEAST_PORTION, min(self.budget / max(self.sensors, 1), nodes.battery))
        need, spent, sensors = np.full(len(self.weight), self.saturation), 0.0, self.sensors
        held = nodes.fixed.copy()

        def option(node: int) -> Portion:
            cost, limit, span = nodes.cost[node], nodes.limit[node], slice(*rates.indptr[node - 1 : node + 1])
            extra, after = (0.0, -1) if route.position[node] >= 0 else cheapest_insertion(route, node)
            left = self.budget - spent - nodes.travel_cost * (route.counters.length + extra)
            capacity = min(limit, held[node] + sensors) * nodes.battery - self.energy[node]
            energy = min(portion, capacity, left - cost)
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
                if found.per_energy > 1e-9 and queue and found.per_energy < -STILL_BEST * queue[0][0]:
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

    def take_start(self, run: Run) -> bool:
        """Take the stops of the user's start, with as much of their energy as is allowed, and offer that."""
        places = self.places
        rows, energy = places.stops(self._start)
        energy = np.minimum(energy, places.most_sensors[rows] * places.instance.parameters.battery)
        rows, energy = places.stops(solution := places.solution(rows, energy))
        for node in rows + 1:
            insert(self.route, int(node), int(self.route.nodes[-1]))
        self.energy[rows + 1] = energy / self.unit
        return run.offer(solution)

    def neighbourhood(self) -> tuple[Neighbourhood, Allocation, float]:
        """The stops near two random points, so that energy can pass between them, and the others' utility."""
        reach, nodes, xy = self.places.reach, self.nodes, self.route.xy
        stops, centres = self.route.nodes[1:], self.rng.choice(reach.points, 2)
        stops = stops[np.argsort(distances(xy[stops, None], centres).min(axis=1), kind="stable")]
        free, others = stops[:FREE_STOPS], stops[FREE_STOPS:]
        pairs = reach.pairs(xy[others])
        gives = nodes.law.power(pairs.distance) * self.energy[others[pairs.spot]]
        met = np.bincount(pairs.point, gives, len(self.weight))
        near = reach.index.query_ball_point(
            np.vstack([centres, xy[free]]), NEIGHBOURHOOD_RANGE * nodes.law.reach
        )
        points = np.unique(np.concatenate(near)).astype(np.int64)
        if (unsaturated := (met[points] < self.saturation) & (self.weight[points] > 0)).any():
            points = points[unsaturated]
        standing = np.clip(
            batteries(self.energy[stops], nodes.battery), nodes.fixed[stops], nodes.limit[stops]
        )
        node, sensors, kept_node, kept_sensors = np.zeros((4, len(free) + EMPTY_SLOTS), np.int64)
        node[: len(free)], sensors[: len(free)] = free, standing[: len(free)]
        added, longest = standing[len(free) :] - nodes.fixed[others], len(stops) + EMPTY_SLOTS + 1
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


def _starting_spots(places: Places, start: Solution) -> Places:
    """The cells' centres, the start's stops, and where some points near the depot are just in reach."""
    instance, reach, depot = places.instance, places.reach, places.instance.parameters.depot
    away = np.where(instance.points["weight"] > 0, distances(reach.points, depot), np.inf)
    nearest = np.argsort(away, kind="stable")[:EDGE_POINTS]
    edges = [towards(reach.points, row, *depot, reach.radius) for row in nearest]
    xy = reach.ground.nearest(np.vstack([places.xy, edges, positions(start["stops"], "stop")]))
    return Places.in_cells(instance, Cells(xy, xy)).useful()
