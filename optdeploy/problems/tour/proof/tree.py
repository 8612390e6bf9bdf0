"""Branch and bound on how many sensors hold energy in each zone, with cells split as the gap narrows."""

import heapq
from itertools import count
from typing import NamedTuple

import numpy as np

from optdeploy.core import Bools, Floats, Run
from ..arrays import Places, batteries, spare_sensors
from .energy import MOST_ENTRIES
from .relaxation import Estimate, Relaxation
from .zones import Ordered, Zone

KEPT_DETOUR = 0.5  # the share of a stop's detour that the zone round it must still force
FINENESS = 0.4  # the share of the gap that a cell's size may cost
MOST_SPLITS = 200  # at once, beyond a tenth of the cells
MOST_NODES = 100_000
NEGLIGIBLE = 1e-6


class Node(NamedTuple):
    priority: float  # its bound, negated
    number: int
    zones: tuple[Zone, ...]
    start: Floats  # the keys of the places that its LP begins with


def branch_and_bound(places: Places, run: Run, nodes: int = MOST_NODES) -> None:
    """Lower the bound until the run stops, or the highest node leaves nothing to branch on."""
    if not len(places):
        return
    ordered, numbers, cap = Ordered.of(places), count(), places.instance.parameters.max_sensors
    field = Zone(0, len(places), 0, np.inf if cap is None else cap)
    waiting = [Node(-np.inf, next(numbers), (field,), np.zeros(0))]
    settled = 0.0  # the greatest bound of a node that has nothing to branch on
    for _ in range(nodes):
        node, known = heapq.heappop(waiting), max(run.objective or 0.0, settled)
        if (relaxation := Relaxation(ordered, node.zones)).possible:
            found = relaxation.solve(run, ordered.at(node.start), known)
            if (bound := min(found.bound, -node.priority)) > known:
                promising = np.argsort(-found.promise, kind="stable")[: 3 * len(found.used)]
                start = ordered.keys[np.union1d(found.used, promising)]
                coarse = _coarse(ordered, found, FINENESS * (1 - known / bound))
                children = [] if coarse.any() else _branches(relaxation, found)
                if not children and not coarse.any() and not (coarse := _coarse(ordered, found, 0)).any():
                    known = settled = bound
                else:
                    ordered = ordered.split(coarse) if coarse.any() and not run.stopped else ordered
                    for zones in children or [node.zones]:
                        heapq.heappush(waiting, Node(-bound, next(numbers), zones, start))
        highest = -waiting[0].priority if waiting else known
        run.prove(max(known, highest))
        if run.stopped or highest <= known:
            return


def _coarse(ordered: Ordered, found: Estimate, tolerance: float) -> Bools:
    """The used cells whose size may cost more than that share of the bound, and those next in line."""
    places, parameters = ordered.places, ordered.places.instance.parameters
    length = parameters.budget / parameters.travel_cost if parameters.travel_cost else np.inf
    loss = places.cells.sides / min(parameters.offset, parameters.sensing_radius, length / 2 or 1)
    coarse = ordered.divisible & (loss > max(tolerance, NEGLIGIBLE))
    if not coarse[found.used].any() or places.rates.nnz > MOST_ENTRIES:
        return np.zeros(len(places), bool)
    close = np.flatnonzero(coarse & (found.promise > 1 - np.minimum(loss, 0.2) / 10))
    chosen = np.zeros(len(places), bool)
    chosen[close[np.argsort(-found.promise[close], kind="stable")[: MOST_SPLITS + len(places) // 10]]] = True
    chosen[found.used] = True
    return chosen & coarse


def _branches(relaxation: Relaxation, found: Estimate) -> list[tuple[Zone, ...]]:
    """A zone has at least so many sensors in use, or fewer. Travel and whole sensors take turns."""
    rules = [_unpaid_detour, _broken_count]
    for rule in rules if len(relaxation.zones) % 2 else rules[::-1]:
        if more := rule(relaxation, found):
            stated = next((zone for zone in relaxation.zones if zone[:2] == more[:2]), Zone(*more[:2]))
            if stated.least < more.least <= stated.most:
                others = tuple(zone for zone in relaxation.zones if zone != stated)
                sides = stated._replace(least=more.least), stated._replace(most=more.least - 1)
                return [(*others, side) for side in sides]
    return []


def _unpaid_detour(relaxation: Relaxation, found: Estimate) -> Zone | None:
    """A zone round the stop whose way the LP most avoids paying for."""
    ordered, extent = relaxation.ordered, relaxation.extent
    parameters = ordered.places.instance.parameters
    extents = np.maximum(ordered.extents[found.used], extent)
    detour, energy = (extents - extent).sum(axis=1), found.energy / found.energy.sum()
    # A stop pays for its detour in proportion to the energy that is spent about as far out.
    paid = np.array(
        [
            energy @ (np.abs(extents - own).sum(axis=1) <= way / 2)
            for own, way in zip(extents, detour, strict=True)
        ]
    )
    unpaid = parameters.travel_cost * detour * (paid * (1 - paid) + 0.01)
    if unpaid.max(initial=0) <= NEGLIGIBLE * parameters.budget:
        return None
    stop, chosen = int(unpaid.argmax()), None
    for zone in reversed(list(ordered.around(found.used[stop]))):
        forced = np.maximum(relaxation.extent_of(ordered.span(zone)) - extent, 0).sum()
        if forced < KEPT_DETOUR * detour[stop]:
            break
        chosen = zone._replace(least=1)
    return chosen


def _broken_count(relaxation: Relaxation, found: Estimate) -> Zone | None:
    """Where whole sensors would cost money or pass the cap: the zone whose count is farthest from whole."""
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
        if (score := (1 - part) * min(part, own) / filled.sum()) > 1.01 * best:
            best, chosen = score, zone._replace(least=sensors // 1 + 1)
    return chosen
