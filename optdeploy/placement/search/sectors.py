"""Anneals devices among listed spots under a range rule, without a matrix of spots and headings.

A sweep over the ends of a spot's arcs finds its best heading, so the work and the memory grow with the pairs
in reach alone. A move costs no more than that either, however many other spots reach the same points.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from optdeploy.core import (
    Bools,
    Floats,
    Ints,
    Run,
    counters,
    inline_kernel,
    inner_kernel,
    lean_kernel,
    new_stream,
    randint,
    uniform,
)
from optdeploy.cover import Load, Packing, has_capacity, shift_load
from optdeploy.geometry import Reach, Spots, aiming, rows_of, spatial_index
from optdeploy.geometry.beams import NARROWEST, Arcs
from ..coefficients import whatever_the_heading
from ..constraints import site_capacity
from ..domain import Domain
from ..model import Model
from .discs import Cooling

PAIRS_PER_BATCH = 100_000  # between looks at the clock; small batches also sort quickly
NEIGHBOURS = np.unique(np.geomspace(1, 60, 24).astype(int))  # ranks by distance of the spots that are tried
TRIALS = 6  # spots in one move, whose first is anywhere
GREEDY_STEP = 0.97  # of the least value per cost at which a spot is taken, from one pass to the next
# Where costs differ, a move values money at this share of the weight per cost that the weakest devices serve.
RATE, WEAKEST = 0.5, 0.1
SPOT, END = range(2)  # about a device. It serves the points whose arcs are open after that end


class Ends(NamedTuple):
    """The ends of each spot's arcs, by heading from north. An arc that passes north counts as two."""

    start: Ints  # of each spot
    point: Ints
    step: Ints  # 1 where an arc opens, and -1 where it closes
    heading: Floats


class Sectors:
    """What the threads share. With several types, a position has a spot for each.

    On cells, a spot has the arcs of their best case, and serves only for a bound.
    """

    def __init__(self, model: Model, domain: Domain, run: Run) -> None:
        self.model, parts, domains = model, [], []
        typed = domain.typed(model.prices) if model.types else domain
        for number, reach in enumerate(model.targets_by_type):
            is_own = True if typed.spots.type is None else typed.spots.type == number
            own = typed.take(np.flatnonzero(is_own & (typed.spots.limit > 0)))
            pairs = reach.estimated_pairs(own.spots.xy, reach.radius) * reach.slowness
            for batch in np.array_split(np.arange(len(own)), 1 + int(pairs // PAIRS_PER_BATCH)):
                run.checkpoint()
                parts.append(_ends(reach, own.take(batch)))
            domains.append(own)
        sizes, *others = map(np.concatenate, zip(*parts, strict=True))
        self.domain = Domain.joined(*domains).take(np.flatnonzero(sizes))
        self.ends, spots = Ends(np.r_[0, sizes[sizes > 0].cumsum()], *others), self.domain.spots
        self.cost, self.budget = model.spending(spots.cost)

    @cached_property
    def packing(self) -> Packing | None:
        sites = self.model.instance.sites
        capacity = [site_capacity(sites)] if sites and np.isfinite(sites["limit"]).any() else []
        return self.model.packing(self.domain, [*self.model.constraints, *capacity])

    @cached_property
    def index(self) -> Any:
        return spatial_index(self.domain.spots.xy)

    @cached_property
    def near(self) -> Ints:
        """Of each spot, those that a move tries."""
        ranks = NEIGHBOURS[len(self.cost) >= NEIGHBOURS]
        return self.index.query(self.domain.spots.xy, ranks)[1].astype(np.uint32)

    def best(self, values: Floats) -> tuple[Floats, Ints]:
        """The most value that each spot can serve, and a device that does."""
        most, devices = np.zeros(len(self.cost)), np.zeros((len(self.cost), 2), np.int64)
        _sweep_all(self.ends, values, most, devices)
        return most, devices

    def matrix(self, devices: Ints) -> Any:
        """The points by the devices that serve them."""
        first = self.ends.start[devices[:, SPOT]]
        device = rows_of(counts := devices[:, END] + 1 - first)
        end = (first - counts.cumsum() + counts)[device] + np.arange(len(device))
        entries = (
            self.ends.step[end].astype(float),
            (self.ends.point[end].astype(np.int32), device.astype(np.int32)),
        )
        matrix = sparse.csc_array(entries, (len(self.model.rows), len(devices)))
        matrix.eliminate_zeros()
        return matrix


def _ends(reach: Reach, domain: Domain) -> tuple[Ints, Ints, Ints, Floats]:
    """How many each spot has, and then the rest of `Ends`."""
    pairs = whatever_the_heading(reach, domain, "most", None)
    arcs = Arcs(0 * pairs.distance, 0 * pairs.distance + 360)
    if reach.beam:
        pairs, arcs = aiming.allowed_arcs(reach, pairs, domain.places)
    start = np.where(arcs.width >= 360, 0, arcs.start)
    end = start + arcs.width + NARROWEST  # so that arcs which only touch overlap, in any order of sorting
    closing, wrapping = np.flatnonzero(arcs.width < 360), np.flatnonzero((end >= 360) & (arcs.width < 360))
    arc = np.r_[np.arange(len(start)), wrapping, closing]
    heading = np.r_[start, np.zeros(len(wrapping)), end[closing] % 360 + NARROWEST]
    order = np.argsort(heading)
    spot = pairs.spot[arc]
    order = order[np.argsort(spot[order].astype(np.min_scalar_type(len(domain))), kind="stable")]
    step = np.where(order < len(arc) - len(closing), 1, -1).astype(np.int8)
    return (
        np.bincount(spot, minlength=len(domain)),
        pairs.point[arc[order]].astype(np.uint32),
        step,
        heading[order],
    )


class State(NamedTuple):
    """One thread's. `lack` is each point's need less the devices that serve it."""

    ends: Ends
    near: Ints
    cost: Floats
    weight: Floats
    load: Load  # on the packing rows
    lack: Ints
    gain: Floats  # the weight of each point that lacks one device, and otherwise 0
    stream: Ints
    counters: Any  # the weight that is `served`, the money that is `left`, and its `rate` in weight


class SectorLayout:
    """The devices of one thread, each a spot and an end."""

    def __init__(self, sectors: Sectors, rng: np.random.Generator) -> None:
        model = sectors.model
        self._sectors, self._need = sectors, model.need[model.rows].astype(np.int64)
        self.weight = model.row_weights
        changing = (
            self._need.copy(),
            self.weight.copy(),
            new_stream(rng),
            counters(served=0.0, left=0.0, rate=0.0),
        )
        load = Load.of(sectors.packing, np.zeros(len(sectors.cost), np.int64))
        self.state = State(sectors.ends, sectors.near, sectors.cost, self.weight, load, *changing)
        self.least_cost, self.budget = sectors.cost.min(), sectors.budget
        self.move_to(np.zeros((0, 2), np.int64))

    @property
    def costs(self) -> Floats:
        return self._sectors.cost[self.devices[:, SPOT]]

    def nearest_to(self, spots: Spots) -> Ints:
        sectors, own = self._sectors, self._sectors.domain.spots
        near = sectors.index.query(spots.xy, range(1, min(len(sectors.model.reaches), len(own)) + 1))[1]
        rank = (
            0 if spots.type is None or own.type is None else (own.type[near] == spots.type[:, None]).argmax(1)
        )
        spot, ends = near[np.arange(len(spots)), rank], sectors.ends
        headings = np.zeros(len(spots)) if spots.heading is None else spots.heading % 360
        end = [
            first + max(ends.heading[first:last].searchsorted(heading, "right") - 1, 0)
            for first, last, heading in zip(ends.start[spot], ends.start[spot + 1], headings, strict=True)
        ]
        return np.column_stack([spot, end]).astype(np.int64)[sectors.cost[spot].cumsum() <= sectors.budget]

    def move_to(self, devices: Any) -> None:
        """As far as the packing rows allow."""
        self.devices, state = np.array(devices, np.int64, order="C"), self.state
        state.lack[:], state.gain[:], state.counters.served = self._need, self.weight * (self._need == 1), 0.0
        state.load.used[:] = 0
        _switch_on(state, self.devices, fitting := np.zeros(len(devices), bool))
        self.devices = self.devices[fitting]

    def add_devices(self, rng: np.random.Generator) -> None:
        """Nearly those of the greedy method, as far as the budget goes."""
        state, left = self.state, self.budget - self.costs.sum()
        if left >= state.cost.min():
            added = np.zeros((int(min(left / state.cost.min(), state.lack.clip(0).sum())), 2), np.int64)
            state.counters.left, worth = left, self.weight / self._need * (state.lack > 0)
            count = _add_greedily(state, worth, self._sectors.best(worth)[0] / state.cost, added)
            self.devices = np.vstack([self.devices, added[:count]])
        if len(self.devices) and np.ptp(state.cost):
            state.counters.rate = RATE * np.quantile(self.losses(), WEAKEST)

    def anneal(self, cooling: Cooling, first: int, last: int) -> None:
        self.state.counters.left = self.budget - self.costs.sum()
        _anneal(self.state, self.devices, cooling, first, last)

    def losses(self) -> Floats:
        """The weight that each device alone serves, for its cost."""
        _losses(self.state, self.devices, losses := np.zeros(len(self.devices)))
        return losses / self.state.cost[self.devices[:, SPOT]]

    def reweigh(self, weight: Floats) -> None:
        self.weight[:], self.state.gain[:] = weight, weight * (self.state.lack == 1)

    def placed(self, devices: Any) -> Spots:
        """Each heading lies midway between its end and the next."""
        (spot, end), sectors = devices.T, self._sectors
        domain, ends = sectors.domain.take(spot), sectors.ends
        if not sectors.model.has_beams:
            return domain.spots
        following = np.where(end + 1 < ends.start[spot + 1], ends.heading.take(end + 1, mode="clip"), 360)
        heading = domain.places.snapped(np.arange(len(spot)), (ends.heading[end] + following) / 2 % 360)
        return replace(domain.spots, heading=heading)


@lean_kernel
def _anneal(state: State, devices: Ints, cooling: Cooling, first: int, last: int) -> None:
    """Make those of the cooling's moves. The devices take turns, and each trial has its best heading."""
    stream, cost = state.stream, state.cost
    for move in range(first, last):
        temperature = cooling.hot * (cooling.cold / cooling.hot) ** (move / cooling.moves)
        device, before = devices[move % len(devices)], state.counters.served
        _switch(state, device[SPOT], device[END], -1)
        affordable = state.counters.left + cost[device[SPOT]]
        held = before - state.counters.served - state.counters.rate * cost[device[SPOT]]
        for trial in range(TRIALS):
            spot = int(state.near[device[SPOT], randint(stream, state.near.shape[1])])
            if trial == 0:
                spot = randint(stream, len(cost))
            if cost[spot] <= affordable and has_capacity(state.load, spot):
                value, end = _sweep(state.ends, state.gain, spot)
                value -= state.counters.rate * cost[spot]
                if value >= held + temperature * np.log(uniform(stream)):
                    device[SPOT], device[END], held = spot, end, value
        _switch(state, device[SPOT], device[END], 1)
        state.counters.left = affordable - cost[device[SPOT]]


@lean_kernel
def _add_greedily(state: State, worth: Floats, ratio: Floats, added: Ints) -> int:
    """A spot's last `ratio` of worth to cost is never too low, since the worth of the points only falls."""
    count, least = 0, np.inf
    while least > 0:
        most = 0.0
        for spot in range(len(ratio)):
            while ratio[spot] >= least:
                value, end = _sweep(state.ends, worth, spot)
                is_open = state.cost[spot] <= state.counters.left and count < len(added) and value > 0
                is_open &= has_capacity(state.load, spot)
                ratio[spot] = value / state.cost[spot] if is_open else 0.0
                if ratio[spot] >= least:
                    added[count, SPOT], added[count, END] = spot, end
                    count += 1
                    state.counters.left -= state.cost[spot]
                    _switch(state, spot, end, 1)
                    for point in state.ends.point[state.ends.start[spot] : end + 1]:
                        worth[point] *= state.lack[point] > 0
            most = max(most, ratio[spot])
        least = GREEDY_STEP * most
    return count


@lean_kernel
def _switch_on(state: State, devices: Ints, fitting: Bools) -> None:
    for number, device in enumerate(devices):
        fitting[number] = has_capacity(state.load, device[SPOT])
        if fitting[number]:
            _switch(state, device[SPOT], device[END], 1)


@lean_kernel
def _losses(state: State, devices: Ints, losses: Floats) -> None:
    for number, device in enumerate(devices):
        _switch(state, device[SPOT], device[END], -1)
        before = state.counters.served
        _switch(state, device[SPOT], device[END], 1)
        losses[number] = state.counters.served - before


@lean_kernel
def _sweep_all(ends: Ends, values: Floats, most: Floats, devices: Ints) -> None:
    for spot in range(len(most)):
        most[spot], devices[spot, END] = _sweep(ends, values, spot)
        devices[spot, SPOT] = spot


@inner_kernel
def _switch(state: State, spot: int, end: int, change: int) -> None:
    """Add a device or, with a `change` of -1, remove one. An arc that has closed again cancels out."""
    ends, served = state.ends, 0.0
    for each in range(ends.start[spot], end + 1):
        point = ends.point[each]
        before = state.lack[point]
        state.lack[point] = after = before - change * ends.step[each]
        state.gain[point] = state.weight[point] * (after == 1)
        served += state.weight[point] * (np.int64(after <= 0) - np.int64(before <= 0))
    state.counters.served += served
    shift_load(state.load, spot, change)


@inline_kernel
def _sweep(ends: Ends, values: Floats, spot: int) -> tuple[float, int]:
    """The most value that one heading serves, and an end after which no further arc opens at once."""
    last, value, most, best = ends.start[spot + 1], 0.0, -1.0, 0
    for each in range(ends.start[spot], last):
        value += ends.step[each] * values[ends.point[each]]
        best, most = (each, value) if value > most else (best, most)
    while best + 1 < last and ends.step[best + 1] > 0:
        best += 1
    return most, best
