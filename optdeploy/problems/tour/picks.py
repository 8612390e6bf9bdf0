"""The paper's loops: each step picks a cell and a level of energy. Charges in one cell share its sensors."""

import math
from typing import NamedTuple

import numpy as np

from optdeploy.core.jit import inner_kernel, lean_kernel
from optdeploy.core.random import below
from optdeploy.core.types import Floats, Ints
from optdeploy.problems.tour.cells import tour_through

STOPS, SENSORS, SPENT, LENGTH, UTILITY = range(5)  # in Picks.tally; SPENT leaves out travel
COST, FIXED, LIMIT = range(3)  # columns of Cells.terms


class Cells(NamedTuple):
    centres: Floats
    half: Floats
    terms: Floats
    starts: Ints  # cell c gives gives[starts[c] : starts[c + 1]] per level to those `points`
    points: Ints
    gives: Floats
    point_starts: Ints  # and the same by points
    point_cells: Ints
    weight: Floats
    depot: Floats
    precision: float
    levels: int  # in a battery
    level_cost: float
    travel_cost: float
    budget: float
    sensors: float


class Picks(NamedTuple):
    held: Ints  # levels, by cell
    need: Floats  # by point
    order: Ints
    stops: Floats
    trial_order: Ints
    trial_stops: Floats
    length_with: Floats  # each cell added to the tour; NaN until it is worked out
    ceiling: Floats  # on each cell's merit
    tally: Floats

    @classmethod
    def none(cls, cells: Cells, saturation: float) -> "Picks":
        count = len(cells.centres)
        (held, order, trial_order), (stops, trial_stops) = (
            np.zeros((3, count), np.int64),
            np.zeros((2, count, 2)),
        )
        need, unknown = np.full(len(cells.weight), float(saturation)), np.full(count, np.nan)
        return cls(
            held, need, order, stops, trial_order, trial_stops, unknown, np.full(count, np.inf), np.zeros(5)
        )


@lean_kernel
def pick_greedily(cells: Cells, picks: Picks, steps: int, least: int, by_ratio: bool) -> bool:
    """Make up to `steps` affordable picks of `least` levels or more, by their gain or gain per cost.

    Returns whether any is left. A cell whose merit without travel is too low needs no tour worked out.
    """
    for _ in range(steps):
        best, best_level, merit, hope = -1, 0, 0.0, 0
        for cell in range(len(picks.held)):
            if picks.ceiling[cell] == np.inf:
                picks.ceiling[cell] = _gain(cells, picks, cell, 1 if by_ratio else cells.levels)
                picks.ceiling[cell] /= cells.level_cost if by_ratio else 1.0
            if picks.ceiling[cell] > picks.ceiling[hope]:
                hope = cell
        for turn in range(-1, len(picks.held)):
            cell = hope if turn < 0 else turn
            if picks.ceiling[cell] <= merit:
                continue
            for level in range(least, cells.levels + 1):
                cost = _added_cost(cells, picks, cell, level)
                if cost == np.inf:
                    break
                worth = _gain(cells, picks, cell, level) / (cost if by_ratio else 1.0)
                if worth > merit or (cell == best and worth >= merit * (1 - 1e-12)):
                    best, best_level, merit = cell, level, max(worth, merit)
        if best < 0:
            return False
        add(cells, picks, best, best_level)
        if picks.held[best] == best_level:  # after a new stop the tours are worked out anew, which takes long
            break
    return True


@lean_kernel
def pick_at_random(cells: Cells, picks: Picks, steps: int, attempts: int, stream: Ints) -> bool:
    for _ in range(steps):
        for attempt in range(attempts + 1):
            if attempt == attempts:
                return False
            cell, level = below(stream, len(picks.held)), 1 + below(stream, cells.levels)
            if _added_cost(cells, picks, cell, level) < np.inf:
                add(cells, picks, cell, level)
                break
    return True


@lean_kernel
def best_single(cells: Cells, picks: Picks) -> tuple[int, int]:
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
def add(cells: Cells, picks: Picks, cell: int, level: int) -> None:
    tally, new = picks.tally, _new_sensors(cells, picks, cell, level)
    tally[UTILITY] += _gain(cells, picks, cell, level)
    tally[SPENT] += level * cells.level_cost + new * cells.terms[cell, COST]
    tally[SENSORS] += new
    if not picks.held[cell]:
        tally[LENGTH] = _tour_with(cells, picks, cell, picks.order, picks.stops)
        tally[STOPS] += 1
        for other in range(len(picks.held)):
            picks.length_with[other] = np.nan
    picks.held[cell] += level
    for entry in range(cells.starts[cell], cells.starts[cell + 1]):
        point = cells.points[entry]
        if picks.need[point] > 0:
            need = picks.need[point] - level * cells.gives[entry]
            picks.need[point] = need if need > 1e-9 * cells.gives[entry] else 0.0
            for other in range(cells.point_starts[point], cells.point_starts[point + 1]):
                picks.ceiling[cells.point_cells[other]] = np.inf


@inner_kernel
def _gain(cells: Cells, picks: Picks, cell: int, level: int) -> float:
    gain = 0.0
    for entry in range(cells.starts[cell], cells.starts[cell + 1]):
        gain += cells.weight[cells.points[entry]] * min(
            picks.need[cells.points[entry]], level * cells.gives[entry]
        )
    return gain


@inner_kernel
def _new_sensors(cells: Cells, picks: Picks, cell: int, level: int) -> float:
    standing = max(math.ceil(picks.held[cell] / cells.levels), cells.terms[cell, FIXED])
    return max(math.ceil((picks.held[cell] + level) / cells.levels) - standing, 0.0)


@inner_kernel
def _added_cost(cells: Cells, picks: Picks, cell: int, level: int) -> float:
    """Infinite where a limit would be broken. A tour that gets shorter adds no travel."""
    tally, new = picks.tally, _new_sensors(cells, picks, cell, level)
    cost, length = level * cells.level_cost + new * cells.terms[cell, COST], tally[LENGTH]
    if (
        tally[SENSORS] + new > cells.sensors
        or picks.held[cell] + level > cells.terms[cell, LIMIT] * cells.levels
    ):
        return np.inf
    if not picks.held[cell]:
        if math.isnan(picks.length_with[cell]):
            picks.length_with[cell] = _tour_with(cells, picks, cell, picks.trial_order, picks.trial_stops)
        length = picks.length_with[cell]
    if tally[SPENT] + cost + cells.travel_cost * length > cells.budget * (1 + 1e-12):
        return np.inf
    return cost + cells.travel_cost * max(length - tally[LENGTH], 0.0)


@inner_kernel
def _tour_with(cells: Cells, picks: Picks, cell: int, order: Ints, stops: Floats) -> float:
    count = int(picks.tally[STOPS])
    for index in range(count):
        order[index] = picks.order[index]
    order[count] = cell
    return tour_through(cells.centres, cells.half, cells.depot, cells.precision, order[: count + 1], stops)
