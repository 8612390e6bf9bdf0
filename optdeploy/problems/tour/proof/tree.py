"""Branch and bound on how many sensors hold energy in each zone, with cells split as the gap narrows."""

import heapq
from itertools import count
from typing import NamedTuple

import numpy as np

from optdeploy.core import Floats, Ints, Run
from optdeploy.placement import refine
from ..arrays import Places, batteries, spare_sensors
from .energy import MOST_ENTRIES
from .relaxation import Estimate, Relaxation
from .zones import Ordered, Zone

KEPT_DETOUR = 0.5  # the share of a stop's detour that its zone must force. A larger zone rules out more tours
LEAST_SPREAD = 0.01  # keeps a stop eligible for branching where all the energy is spent about as far out
OUTER_ZONE_BONUS = 1.01  # a smaller zone must beat a larger one by this factor, since it rules out less
FINENESS = 0.4  # the share of the gap that a cell's size may cost. Past that, splitting goes before branching
# An unused cell is split too if it would enter the LP on gaining this share of its loss, up to a limit.
NEAR_SHARE, NEAR_LIMIT = 0.1, 0.02
MOST_SPLITS, SPLIT_ONE_IN = 200, 10  # such cells at once, and a part of all, since each split restates the LP
START_COLUMNS = 3  # per column in use, that a child's LP begins with, to save rounds of pricing
MOST_NODES = 100_000  # so that a run without a time limit ends
NEGLIGIBLE = 1e-6
NO_CELLS = np.zeros(0, np.int64)


class Node(NamedTuple):
    priority: float  # its bound, negated
    number: int
    zones: tuple[Zone, ...]
    start: Floats  # the keys of the places that its LP begins with


def branch_and_bound(places: Places, run: Run, nodes: int = MOST_NODES) -> None:
    """Lower the bound until the run stops, or the highest node leaves nothing to branch on."""
    if len(places):
        refine(Ordered.of(places), _Tree(places, run, nodes).examine, run)


class _Tree:
    """Best-first search. Zones are ranges of keys, so every node stays valid when cells are split."""

    def __init__(self, places: Places, run: Run, nodes: int) -> None:
        self._run, self._nodes_left, self._numbers = run, nodes, count()
        cap = places.instance.parameters.max_sensors
        field = Zone(0, len(places), 0, np.inf if cap is None else cap)
        self._open = [Node(-np.inf, next(self._numbers), (field,), np.zeros(0))]
        self._leaf_bound = 0.0  # the greatest bound of a node that has nothing to branch on or to split

    def examine(self, ordered: Ordered) -> Ints | None:
        """Process the node with the highest bound, and return the cells to split."""
        cutoff = max(self._run.objective or 0.0, self._leaf_bound)
        coarse = self._process(heapq.heappop(self._open), ordered, cutoff)
        self._nodes_left -= 1
        cutoff = max(cutoff, self._leaf_bound)
        highest = -self._open[0].priority if self._open else cutoff
        self._run.prove(max(cutoff, highest))
        return coarse if highest > cutoff and self._nodes_left > 0 else None

    def _process(self, node: Node, ordered: Ordered, cutoff: float) -> Ints:
        """Prune the node, branch on it, or put it back to be solved again after splitting some cells."""
        if not (relaxation := Relaxation(ordered, node.zones)).possible:
            return NO_CELLS
        found = relaxation.solve(self._run, ordered.at(node.start), cutoff)
        if (bound := min(found.bound, -node.priority)) <= cutoff:
            return NO_CELLS
        coarse = _coarse_cells(ordered, found, FINENESS * (1 - cutoff / bound))
        children = [] if len(coarse) else _branches(relaxation, found)
        if not children and not len(coarse):
            coarse = _coarse_cells(ordered, found, 0)
            if not len(coarse):
                self._leaf_bound = bound
                return NO_CELLS
        promising = np.argsort(-found.benefit_ratio, kind="stable")[: START_COLUMNS * len(found.used)]
        start = ordered.keys[np.union1d(found.used, promising)]
        for zones in children or [node.zones]:
            heapq.heappush(self._open, Node(-bound, next(self._numbers), zones, start))
        return coarse


def _coarse_cells(ordered: Ordered, found: Estimate, tolerance: float) -> Ints:
    """The used cells whose size may cost more than that share of the bound, and those next in line."""
    places, parameters = ordered.places, ordered.places.instance.parameters
    length = parameters.budget / parameters.travel_cost if parameters.travel_cost else np.inf
    loss = places.cells.sides / min(parameters.offset, parameters.sensing_radius, length / 2 or 1)
    is_coarse = ordered.divisible & (loss > max(tolerance, NEGLIGIBLE))
    used = found.used[is_coarse[found.used]]
    if not len(used) or places.rates.nnz > MOST_ENTRIES:
        return NO_CELLS
    near = np.flatnonzero(is_coarse & (found.benefit_ratio > 1 - np.minimum(NEAR_SHARE * loss, NEAR_LIMIT)))
    near = near[np.argsort(-found.benefit_ratio[near], kind="stable")]
    return np.union1d(used, near[: MOST_SPLITS + len(places) // SPLIT_ONE_IN])


def _branches(relaxation: Relaxation, found: Estimate) -> list[tuple[Zone, ...]]:
    """A zone has at least so many sensors in use, or fewer. The two rules for choosing it take turns."""
    rules = [_undercounted_detour, _fractional_count]
    for rule in rules if len(relaxation.zones) % 2 else rules[::-1]:
        if more := rule(relaxation, found):
            stated = next((zone for zone in relaxation.zones if zone[:2] == more[:2]), Zone(*more[:2]))
            if stated.least < more.least <= stated.most:
                others = tuple(zone for zone in relaxation.zones if zone != stated)
                sides = stated._replace(least=more.least), stated._replace(most=more.least - 1)
                return [(*others, side) for side in sides]
    return []


def _undercounted_detour(relaxation: Relaxation, found: Estimate) -> Zone | None:
    """A zone round the stop whose detour the LP undercounts most."""
    ordered, extent = relaxation.ordered, relaxation.extent
    parameters = ordered.places.instance.parameters
    extents = np.maximum(ordered.extents[found.used], extent)
    detour, energy = (extents - extent).sum(axis=1), found.energy / found.energy.sum()
    # The LP counts a stop's detour in proportion to the energy that is spent about as far out.
    counted = np.array(
        [
            energy @ (np.abs(extents - own).sum(axis=1) <= way / 2)
            for own, way in zip(extents, detour, strict=True)
        ]
    )
    uncounted = parameters.travel_cost * detour * (counted * (1 - counted) + LEAST_SPREAD)
    if uncounted.max(initial=0) <= NEGLIGIBLE * parameters.budget:
        return None
    stop, chosen = int(uncounted.argmax()), None
    for zone in reversed(list(ordered.around(found.used[stop]))):
        forced = np.maximum(relaxation.extent_of(ordered.span(zone)) - extent, 0).sum()
        if forced < KEPT_DETOUR * detour[stop]:
            break
        chosen = zone._replace(least=1)
    return chosen


def _fractional_count(relaxation: Relaxation, found: Estimate) -> Zone | None:
    """The zone with the most fractional count of sensors, if rounding up costs money or breaks the cap."""
    ordered, places = relaxation.ordered, relaxation.ordered.places
    added = np.maximum(batteries(found.energy, places.battery) - places.spots.fixed[found.used], 0)
    if added.sum() <= spare_sensors(places.instance) and not places.spots.cost[found.used].any():
        return None
    keys, filled = ordered.keys[found.used], found.energy / places.battery
    best, chosen = NEGLIGIBLE, None
    zones = {zone for place in found.used for zone in ordered.around(place)}
    for zone in sorted(zones, key=lambda zone: (zone.first - zone.end, zone.first)):  # the largest first
        own = filled[(zone.first <= keys) & (keys < zone.end)].sum()
        sensors = own + found.idle @ [zone.holds(each) for each in relaxation.zones]
        part = sensors % 1
        if (score := (1 - part) * min(part, own) / filled.sum()) > OUTER_ZONE_BONUS * best:
            best, chosen = score, zone._replace(least=sensors // 1 + 1)
    return chosen
