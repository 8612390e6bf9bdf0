"""The Lagrangian bound of the assignment model, whose work grows only linearly with the field.

Each source lists the devices that it can feed, directly or through relays. At given prices for the devices'
needs, its best use of time is a continuous knapsack. A need has two parts: what relays could bring, and
the rest, which must come straight from a charger. models/mlcc.md has the argument.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from optdeploy.core import Bools, Floats, Ints, Run, inner_kernel, kernel, lean_kernel
from .arrays import Network

FEW_NEIGHBOURS = 6  # of a device on average, below which paths through two relays are listed too
BLOCK = 16  # steps between two looks at all sources
STEPS_PER_PRICE = 40  # at most, since a few prices settle soon
FIRST_STEP, LAST_STEP = 0.2, 0.002  # as shares of a price
NEAR = 10  # times the step. Within a block, sources with a higher reduced cost per cost are passed over
MOMENTUM, MEMORY = 0.8, 0.98  # of the subgradients' mean and of their mean square
ROUNDING = 1e-9  # of the size of the bound's terms


class Arcs(NamedTuple):
    start: Ints  # each source's first arc
    target: Ints
    watts: Floats  # that a spot's charger delivers, or all that a device has to spare
    efficiency: Floats  # of the arcs between devices


class Sources(NamedTuple):
    """The devices, each fixed and free if its battery has energy to spare, and then the spots."""

    cost: Floats
    fixed: Floats
    most: Floats
    start: Ints  # each one's first entry in the next two
    part: Ints  # of a need: a device's row for the first, and that plus the number of devices for the second
    time: Floats  # the share of the period in which the source meets all of that part
    is_cut: Bools  # whether a longer path may beat the listed ones
    rate: Floats  # the last price of its time
    reduced_cost: Floats


class Assignment:
    """Its bounds hold for the network, and so for the instance if that is a relaxation."""

    def __init__(self, network: Network) -> None:
        spots, power = network.spots, network.parameters.relay_power or 1.0
        need, spare = np.maximum(network.need, 0), np.maximum(-network.need, 0)
        by_any_path = np.minimum(need, network.strongest(network.relayed))
        self._need = np.array([by_any_path, need - by_any_path])
        watts = network.gain * np.r_[spare / power, np.ones(len(spots))][network.source]
        self._arcs = Arcs(network.start, network.target, watts, network.gain[network.relayed] / power)
        self._relays = 2 if network.relayed.sum() < FEW_NEIGHBOURS * network.devices else 1
        gives = (spare > 0).astype(float)
        self._sources = Sources(
            np.r_[np.zeros(network.devices), spots.cost],
            np.r_[gives, spots.fixed],
            np.r_[gives, network.most],
            *_paths(self._arcs, self._need, self._relays),
            np.zeros(network.sources),
            np.full(network.sources, np.inf),
        )
        cheapest = spots.cost[spots.cost > 0].min(initial=spots.cost.max(initial=0))
        self._first_prices = cheapest * self._need.ravel() / network.gain.max(initial=1e-30)
        self._prices = self._first_prices.copy()  # these prove the energy balance

    @property
    def prices(self) -> Floats:
        """Of each device's whole need."""
        return np.asarray(self._prices.reshape(2, -1).sum(axis=0))

    @property
    def reduced_cost(self) -> Floats:
        """Of each spot, at the last bound."""
        return self._sources.reduced_cost[self._need.shape[1] :]

    def ascend(self, steps: int, run: Run) -> Iterator[float]:
        """Yield bounds from ever shorter subgradient steps, which shorten sooner if the time runs out."""
        sources, prices, seconds = self._sources, self._prices, run.remaining
        usable, scratch = np.flatnonzero(sources.most > 0), np.empty((2, np.diff(sources.start).max()))
        steps = min(steps, STEPS_PER_PRICE * len(prices))
        mean, square = np.zeros(len(prices)), np.ones(len(prices))
        for done in range(0, steps + BLOCK, BLOCK):
            far = _beyond(self._arcs, self._need[0], prices, sources.is_cut, self._relays)
            terms = _respond(sources, usable, prices, far, False, np.ones(len(prices)), scratch)
            yield prices.sum() * (1 - ROUNDING) + terms
            if run.stopped or done >= steps:
                return
            progress = max(done / steps, 1 - run.remaining / seconds if math.isfinite(seconds) else 0)
            step = FIRST_STEP * (LAST_STEP / FIRST_STEP) ** progress
            is_near = sources.reduced_cost[usable] <= NEAR * step * sources.cost[usable]
            near = usable[is_near | (sources.fixed[usable] > 0)]
            for _ in range(BLOCK):
                if run.stopped:
                    break
                lack = (self._need.ravel() > 0).astype(float)
                _respond(sources, near, prices, far, True, lack, scratch)
                mean += (1 - MOMENTUM) * (lack - mean)
                square += (1 - MEMORY) * (lack**2 - square)
                prices += step * (prices + self._first_prices) * mean / np.sqrt(square + 0.01)
                np.clip(prices, 0, 1e100, out=prices)  # they grow without end where no plan exists


@kernel
def _paths(arcs: Arcs, need: Floats, relays: int) -> tuple[Ints, Ints, Floats, Bools]:
    """Each source's entries. No path through up to so many relays delivers more than the listed one."""
    sources, devices = len(arcs.start) - 1, need.shape[1]
    start, is_cut = np.zeros(sources + 1, np.int64), np.zeros(sources, np.bool_)
    part, time = np.empty(len(arcs.target) + 2 * devices, np.uint32), np.empty(len(arcs.target) + 2 * devices)
    watts, found = np.zeros(devices), np.empty(devices, np.int64)
    for source in range(sources):
        count, end = 0, start[source]
        if end + 2 * devices > len(time):
            part, time = np.concatenate((part, part)), np.concatenate((time, time))
        for arc in range(arcs.start[source], arcs.start[source + 1]):
            target = arcs.target[arc]
            if arcs.watts[arc] > 0:
                watts[target], found[count] = arcs.watts[arc], target
                count += 1
            if source >= devices and need[1, target] > 0:
                part[end], time[end] = devices + target, need[1, target] / arcs.watts[arc]
                end += 1
        for _ in range(relays):
            is_cut[source] = False
            for relay in found[:count]:
                for arc in range(arcs.start[relay], arcs.start[relay + 1]):
                    target, relayed = arcs.target[arc], watts[relay] * arcs.efficiency[arc]
                    if relayed > watts[target]:
                        if watts[target] == 0:
                            found[count] = target
                            count += 1
                        watts[target], is_cut[source] = relayed, True
        for target in found[:count]:
            if need[0, target] > 0:
                part[end], time[end] = target, need[0, target] / watts[target]
                end += 1
            watts[target] = 0
        start[source + 1] = end
    return start, part[: start[-1]], time[: start[-1]], is_cut


@kernel
def _beyond(arcs: Arcs, need: Floats, prices: Floats, is_cut: Bools, relays: int) -> tuple[Ints, Floats]:
    """Each source's best buyer through more relays than are listed, and how often over it can meet its need.

    `worth` is at least what a watt at each device earns: at first on any path from there, and in the last
    passes on paths through ever more relays.
    """
    devices, own, best = len(need), np.zeros(len(need)), 0
    for device in range(devices):
        own[device] = prices[device] / need[device] if need[device] > 0 else 0.0
        best = device if own[device] > own[best] else best
    worth, buyer = np.full(devices, own[best]), np.full(devices, best)
    for hop in range(2 * relays + 3):
        last_worth, last_buyer = worth.copy(), buyer.copy()
        for relay in range(devices):
            worth[relay], buyer[relay] = own[relay] if hop < relays + 2 else 0.0, relay
            for arc in range(arcs.start[relay], arcs.start[relay + 1]):
                passed_on = arcs.efficiency[arc] * last_worth[arcs.target[arc]]
                if passed_on > worth[relay]:
                    worth[relay], buyer[relay] = passed_on, last_buyer[arcs.target[arc]]
    chosen, needs_met = np.zeros(len(is_cut), np.int64), np.zeros(len(is_cut))
    for source in range(len(is_cut)):
        rate = 0.0
        for arc in range(arcs.start[source], arcs.start[source + 1]):
            if is_cut[source] and arcs.watts[arc] * worth[arcs.target[arc]] > rate:
                rate, chosen[source] = arcs.watts[arc] * worth[arcs.target[arc]], buyer[arcs.target[arc]]
        if rate > 0:
            needs_met[source] = rate / prices[chosen[source]]
    return chosen, needs_met


@lean_kernel
def _respond(
    sources: Sources, chosen: Ints, prices: Floats, far: Any, hurry: bool, lack: Floats, scratch: Floats
) -> float:
    """The sum of the sources' terms in the bound. What they supply at these prices is taken off `lack`.

    In a `hurry`, a source keeps its rate if that shows it to stay closed.
    """
    total = 0.0
    for source in chosen:
        marginal, needs_met, is_fixed = far[0][source], far[1][source], sources.fixed[source] > 0
        least = prices[marginal] * needs_met
        if hurry and not is_fixed and _term(sources, source, prices, max(least, sources.rate[source])) >= 0:
            continue
        rate, capacity = _best_rate(sources, source, prices, least, scratch)
        term = _term(sources, source, prices, rate)
        sources.rate[source] = rate
        if not hurry:
            sources.reduced_cost[source] = term
        if term < 0 or is_fixed:
            total += term
            for entry in range(sources.start[source], sources.start[source + 1]):
                part, time = sources.part[entry], sources.time[entry]
                if prices[part] > rate * time * (1 + ROUNDING):
                    lack[part] -= 1
                    capacity -= time
                elif prices[part] > rate * time * (1 - ROUNDING):
                    marginal, needs_met = np.int64(part), 1 / time
            lack[marginal] -= min(1.0, max(capacity, 0.0) * needs_met)
    return total


@inner_kernel
def _term(sources: Sources, source: int, prices: Floats, rate: float) -> float:
    """At most the cost less the earnings of an open source, for any rate that no unlisted path beats."""
    cost, earned = sources.cost[source], 0.0
    for entry in range(sources.start[source], sources.start[source + 1]):
        earned += max(0.0, prices[sources.part[entry]] * (1 + ROUNDING) - rate * sources.time[entry])
    net = cost - rate * (1 + ROUNDING)
    return net * (max(sources.fixed[source], 1.0) if net >= 0 else sources.most[source]) - earned


@inner_kernel
def _best_rate(
    sources: Sources, source: int, prices: Floats, least: float, scratch: Floats
) -> tuple[float, float]:
    """The rate of at least `least` with the highest term, and the number of chargers that goes with it."""
    cost, fewest, most = sources.cost[source], max(sources.fixed[source], 1.0), sources.most[source]
    count, profitable = 0, 0.0
    for entry in range(sources.start[source], sources.start[source + 1]):
        price, time = prices[sources.part[entry]], sources.time[entry]
        scratch[0, count], scratch[1, count] = price / time, time
        count += price > least * time
        profitable += time if price > cost * time else 0.0
    capacity = most if least > cost else min(max(profitable, fewest), most)
    if fewest < capacity < most:
        return cost, capacity
    return max(least, _critical(scratch[0], scratch[1], count, capacity)), capacity


@inner_kernel
def _critical(rates: Floats, times: Floats, count: int, capacity: float) -> float:
    """The rate of the best item that does not fit whole, or 0, by quickselect. The items are overwritten."""
    rate = 0.0
    while count:
        pivot, above, equal, side, kept = rates[count // 2], 0.0, 0.0, 1.0, 0
        for item in range(count):
            above += times[item] if rates[item] > pivot else 0.0
            equal += times[item] if rates[item] == pivot else 0.0
        if above + equal <= capacity:
            side, capacity = -1.0, capacity - above - equal
        elif above <= capacity:
            return pivot
        else:
            rate = pivot
        for item in range(count):
            rates[kept], times[kept] = rates[item], times[item]
            kept += side * (rates[item] - pivot) > 0
        count = kept
    return rate
