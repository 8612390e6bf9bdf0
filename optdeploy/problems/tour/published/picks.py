"""The paper's loops: each step picks a cell and a level of energy. Charges in one cell share its sensors."""

import math
from typing import Any, NamedTuple

import numpy as np

from optdeploy.core import Floats, Ints, counters, inner_kernel, lean_kernel, randint
from optdeploy.cover import Incidence
from .route import Routing, tour_through


class Partition(NamedTuple):
    route: Routing
    entries: Incidence  # points by cells
    gives: Floats  # the utility per level, for each of its entries by cells
    weight: Floats
    sensor_cost: Floats  # of each cell, like the next two
    fixed: Ints
    limit: Floats
    levels: int  # in a battery
    level_cost: float
    travel_cost: float
    budget: float
    sensors: float


class Picks(NamedTuple):
    """`add` is the only move. It keeps `need`, the tour and the counters those of the levels `held`."""

    held: Ints  # levels, by cell
    need: Floats  # by point
    order: Ints  # the tour's cells, and its `stops` in them
    stops: Floats
    trial_order: Ints
    trial_stops: Floats
    length_with: Floats  # each cell added to the tour; NaN until it is worked out
    upper_bound: Floats  # on each cell's merit; infinite until it is worked out
    counters: Any  # `stops`, `sensors`, `length`, `utility`, and what is `spent` on all but travel

    @classmethod
    def none(cls, cells: Partition, saturation: float) -> "Picks":
        count, need = len(cells.limit), np.full(len(cells.weight), float(saturation))
        (held, order, trial), (stops, trial_stops) = np.zeros((3, count), np.int64), np.zeros((2, count, 2))
        unknown = np.full(count, np.nan), np.full(count, np.inf)
        sums = counters(stops=0, sensors=0.0, length=0.0, utility=0.0, spent=0.0)
        return cls(held, need, order, stops, trial, trial_stops, *unknown, sums)


@lean_kernel
def pick_greedily(
    stated: Partition, picks: Picks, steps: int, cells: Partition, least: int, by_ratio: bool
) -> bool:
    """Make up to `steps` picks of `least` levels or more, by their gain or gain per cost.

    They are chosen within the budget of `cells`, and end with the first that is beyond that of `stated`.
    Returns whether any is left. A cell whose merit without travel is too low needs no tour worked out.
    """
    for _ in range(steps):
        best, best_level, merit, likeliest = -1, 0, 0.0, 0
        for cell in range(len(picks.held)):
            if picks.upper_bound[cell] == np.inf:
                picks.upper_bound[cell] = _gain(cells, picks, cell, 1 if by_ratio else cells.levels)
                picks.upper_bound[cell] /= cells.level_cost if by_ratio else 1.0
            if picks.upper_bound[cell] > picks.upper_bound[likeliest]:
                likeliest = cell
        for turn in range(-1, len(picks.held)):
            cell = likeliest if turn < 0 else turn
            if picks.upper_bound[cell] <= merit:
                continue
            for level in range(least, cells.levels + 1):
                cost = _added_cost(cells, picks, cell, level)
                if cost == np.inf:
                    break
                worth = _gain(cells, picks, cell, level) / (cost if by_ratio else 1.0)
                if worth > merit or (cell == best and worth >= merit * (1 - 1e-12)):
                    best, best_level, merit = cell, level, max(worth, merit)
        if best < 0 or _added_cost(stated, picks, best, best_level) == np.inf:
            return False
        add(cells, picks, best, best_level)
        if picks.held[best] == best_level:  # after a new stop the tours are worked out anew, which takes long
            break
    return True


@lean_kernel
def pick_at_random(cells: Partition, picks: Picks, steps: int, attempts: int, stream: Ints) -> bool:
    for _ in range(steps):
        for attempt in range(attempts + 1):
            if attempt == attempts:
                return False
            cell, level = randint(stream, len(picks.held)), 1 + randint(stream, cells.levels)
            if _added_cost(cells, picks, cell, level) < np.inf:
                add(cells, picks, cell, level)
                break
    return True


@lean_kernel
def best_single(cells: Partition, picks: Picks) -> tuple[int, int]:
    """The affordable pick with the most gain; no levels if there is none."""
    best, best_level, most = 0, 0, 0.0
    for cell in range(len(picks.held)):
        level = 0
        while level < cells.levels and _added_cost(cells, picks, cell, level + 1) < np.inf:
            level += 1
        if _gain(cells, picks, cell, level) > most:
            best, best_level, most = cell, level, _gain(cells, picks, cell, level)
    return best, best_level


@lean_kernel
def add(cells: Partition, picks: Picks, cell: int, level: int) -> None:
    sums, new = picks.counters, _new_sensors(cells, picks, cell, level)
    sums.utility += _gain(cells, picks, cell, level)
    sums.spent += level * cells.level_cost + new * cells.sensor_cost[cell]
    sums.sensors += new
    if not picks.held[cell]:
        sums.length = _tour_with(cells, picks, cell, picks.order, picks.stops)
        sums.stops += 1
        picks.length_with[:] = np.nan
    picks.held[cell] += level
    for entry in range(cells.entries.column_start[cell], cells.entries.column_start[cell + 1]):
        point = cells.entries.rows[entry]
        if picks.need[point] > 0:
            need = picks.need[point] - level * cells.gives[entry]
            picks.need[point] = need if need > 1e-9 * cells.gives[entry] else 0.0
            for other in range(cells.entries.row_start[point], cells.entries.row_start[point + 1]):
                picks.upper_bound[cells.entries.columns[other]] = np.inf


@inner_kernel
def _gain(cells: Partition, picks: Picks, cell: int, level: int) -> float:
    gain = 0.0
    for entry in range(cells.entries.column_start[cell], cells.entries.column_start[cell + 1]):
        point = cells.entries.rows[entry]
        gain += cells.weight[point] * min(picks.need[point], level * cells.gives[entry])
    return gain


@inner_kernel
def _new_sensors(cells: Partition, picks: Picks, cell: int, level: int) -> float:
    standing = max(math.ceil(picks.held[cell] / cells.levels), cells.fixed[cell])
    return max(math.ceil((picks.held[cell] + level) / cells.levels) - standing, 0.0)


@inner_kernel
def _added_cost(cells: Partition, picks: Picks, cell: int, level: int) -> float:
    """Infinite where a limit would be broken. A tour that gets shorter adds no travel."""
    sums, new = picks.counters, _new_sensors(cells, picks, cell, level)
    cost, length = level * cells.level_cost + new * cells.sensor_cost[cell], sums.length
    if sums.sensors + new > cells.sensors or picks.held[cell] + level > cells.limit[cell] * cells.levels:
        return np.inf
    if not picks.held[cell]:
        if math.isnan(picks.length_with[cell]):
            picks.length_with[cell] = _tour_with(cells, picks, cell, picks.trial_order, picks.trial_stops)
        length = picks.length_with[cell]
    if sums.spent + cost + cells.travel_cost * length > cells.budget * (1 + 1e-12):
        return np.inf
    return cost + cells.travel_cost * max(length - sums.length, 0.0)


@inner_kernel
def _tour_with(cells: Partition, picks: Picks, cell: int, order: Ints, stops: Floats) -> float:
    count = picks.counters.stops
    for index in range(count):
        order[index] = picks.order[index]
    order[count] = cell
    return tour_through(cells.route, order[: count + 1], stops)
