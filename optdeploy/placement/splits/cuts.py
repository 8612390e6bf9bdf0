"""Finds split cuts: lift and project (Balas, Ceria and Cornuéjols) on the number of devices in a zone.

Any multipliers give a valid cut. The LPs here only choose good ones, so their precision is of no concern.
"""

from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from optdeploy.core import Bools, Floats, Ints, Run, inner_kernel, lean_kernel
from .table import BRANCHING, Cuts, Table
from .tableau import WIDTH, Tableau, maximise
from .tiles import Singles
from .zones import Support, Zone, add_levels, likeness

# A row's zone holds the columns that give it this much of its strongest share. The rounds take turns.
SHARES = (0.5, 0.25, 0.8, 0.35, 0.15, 0.62, 0.999, 0.42, 0.2, 0.1)
CLUSTERS = (2, 3, 2, 5)  # sizes of the zones that are tried where a row's own give no cut
LEAST_VIOLATION, LEAST_FRACTION, LEAST_MULTIPLIER = 2e-3, 0.02, 1e-5
EASILY_MET, AMPLY_MET = 1.0, 2.0  # such a cut is dropped, and such a row gets no cut
NEVER = -1e20  # the weight of a zone that must be empty
LUMP = WIDTH - 3  # the LP's column for all the rest; the last two are the cases' weights


class Work(NamedTuple):
    """Room for one cut. `level`, `place` and the scores are left as they were found."""

    tableau: Tableau
    supply: Singles  # the chosen rows and then the zone, by the LP's columns
    weights: Floats  # cases by the chosen rows and then the zone
    level: Floats
    place: Ints  # of each column in the LP, or -1
    column_score: Floats
    columns: Ints
    row_score: Floats
    rows: Ints  # the chosen ones come first

    @classmethod
    def of(cls, support: Support, most_rows: int) -> "Work":
        height, width = len(support.activity), len(support.x)
        small = np.zeros((most_rows + 1, WIDTH), np.float32), np.zeros((2, most_rows + 1))
        columns = np.zeros(width), np.full(width, -1), np.zeros(width), np.zeros(width, np.int64)
        return cls(
            Tableau.of(2 * most_rows + 2), *small, *columns, np.zeros(height), np.zeros(height, np.int64)
        )


class Separation:
    """Cuts that `x` violates, each from `most_rows` others. `merit` is a row's multiplier over its price."""

    def __init__(self, table: Table, x: Floats, merit: Floats, most_rows: int) -> None:
        self._support = support = Support.of(table, x)
        self._work = Work.of(support, most_rows)
        self._found: list[tuple[Any, ...]] = []
        lasting = (np.arange(len(merit)) < table.stated) | (table.owner == BRANCHING)
        self.kept: Bools = lasting | (merit > 0) | (support.activity < EASILY_MET)
        surplus = (support.activity - support.need).clip(0, 5)
        self._worth = (merit + np.where(lasting, 0.02, 1e-4)) ** 0.6 * np.exp(-10 * surplus)

    @property
    def cuts(self) -> Cuts:
        none = np.zeros(0, np.int64)
        return Cuts(
            *map(np.concatenate, zip((none, np.zeros((0, 2)), *[none] * 3), *self._found, strict=True))
        )

    def on_rules(self, rules: Ints, run: Run) -> None:
        for zone in self._support.broken(rules):
            run.checkpoint()
            self._split(zone)

    def around(self, seeds: Ints, turn: int, tries: int, run: Run) -> None:
        """On so many zones of each row. Where they give no cut, on a zone of its cluster too."""
        support = self._support
        seeds = seeds[np.diff(support.row_start)[seeds] > 0]
        shares = np.roll(SHARES, -turn * tries).tolist()
        for row in seeds[support.activity[seeds] < AMPLY_MET]:
            run.checkpoint()
            if not sum(map(self._split, islice(_own_zones(support, row, shares), tries))):
                cluster = support.cluster(row, CLUSTERS[(turn + row) % len(CLUSTERS)], seeds)
                for zone in (support.zone(cluster, share) for share in shares[row % 3 :][:3]):
                    if support.is_divisible(zone, support.devices_in(zone), LEAST_FRACTION):
                        self._split(zone)
                        break

    def _split(self, zone: Zone) -> bool:
        if height := _split(self._support, zone, self._worth, work := self._work):
            case, place = work.weights[:, :height].nonzero()
            part = np.concatenate([case, np.full(len(zone.rows), 2)]) + 3 * len(self._found)
            rows = np.concatenate([work.rows[place], zone.rows])
            weights = np.concatenate([work.weights[case, place], zone.weights])
            self._found.append((zone.rows[:1], work.weights[None, :, height].copy(), part, rows, weights))
        return height > 0


def _own_zones(support: Support, row: int, shares: list[float]) -> Iterator[Zone]:
    """With different counts, none of them whole."""
    entries, counts = slice(support.row_start[row], support.row_start[row + 1]), set()
    given, x = support.shares[entries], support.x[support.columns[entries]]
    strongest = float(given.max())
    for share in shares:
        count = float(x @ (given >= share * strongest))
        if count not in counts and LEAST_FRACTION < count % 1 < 1 - LEAST_FRACTION:
            counts.add(count)
            yield Zone(np.array([row]), np.array([1.0001 / (share * strongest)]))


@lean_kernel
def _split(support: Support, zone: Zone, worth: Floats, work: Work) -> int:
    """If `x` cannot be divided between the two cases: the number of rows that `work.weights` combine.

    A mixture of solutions can be divided into a part with more than k devices in the zone and a part with at
    most k, each of which meets the rows in proportion to its weight. The LP chooses what share of each
    column goes to the second part so that the two weights sum to the most.
    """
    height = _choose_rows(support, zone, worth, work)
    count, supply, matrix, limits = _gather(support, zone, height, work), work.supply, *work.tableau[:2]
    k, last = 0 if zone.is_ruled else int(count), 2 * height
    for row in range(height + 1):
        for column in range(WIDTH):
            given = supply[row, column] if k or not supply[height, column] else 0
            matrix[2 * row, column], matrix[2 * row + 1, column] = given, -given if row < height else given
    for at, row in enumerate(work.rows[:height]):
        matrix[2 * at, -2] = matrix[2 * at + 1, -1] = support.need[row]
        limits[2 * at], limits[2 * at + 1] = max(support.activity[row], support.need[row]), 0
    if zone.is_ruled:  # its row holds in the first case
        matrix[0, -2], matrix[1, -1] = 1, 0
    matrix[last, -2], matrix[last + 1, -1], limits[last], limits[last + 1] = k + 1, -k, count, 0
    for column in range(WIDTH):
        matrix[last + 2, column] = -1 if column > LUMP else 0
    if not maximise(work.tableau, last + 2, 1 - LEAST_VIOLATION):
        return 0
    for case in range(2):  # scale its inequality to a right-hand side of 1
        weights, total = work.weights[case], 0.0
        for row in range(height + 1):
            weight = work.tableau.multipliers[2 * row + case]
            weights[row] = weight if weight > LEAST_MULTIPLIER else 0
        for row in range(height):
            total += weights[row] * (1 - case if zone.is_ruled and not row else support.need[work.rows[row]])
        weights[height] *= -1 if case else 1
        side = total + weights[height] * (k + 1 - case)
        if not (side > 1e-3 * total and 0.1 < side < 1e4):
            return 0
        for row in range(height + 1):
            weights[row] /= side
    if not k:
        work.weights[1, height] = NEVER
    return height


@inner_kernel
def _choose_rows(support: Support, zone: Zone, worth: Floats, work: Work) -> int:
    score, rows = work.row_score, work.rows
    seen = likeness(support, zone.rows, score, rows)
    if not score[zone.rows[0]]:
        rows[seen] = zone.rows[0]
        seen += 1
    for row in rows[:seen]:
        score[row] *= worth[row]
    score[zone.rows[0]] = np.inf
    height = _best_first(score, rows, seen, len(work.supply) - 1)
    _best_first(score, rows, height, 1)
    for row in rows[:seen]:
        score[row] = 0
    return height


@inner_kernel
def _gather(support: Support, zone: Zone, height: int, work: Work) -> float:
    """Fill `work.supply`, and return the count in the zone. The columns that matter least move as one."""
    x, activity, need, start, columns, shares = support[:6]
    supply, level, place, score, order = work.supply, work.level, work.place, work.column_score, work.columns
    count, seen = add_levels(support, zone, level), 0
    for at in range(height + len(zone.rows)):
        row = work.rows[at] if at < height else zone.rows[at - height]
        for entry in range(start[row], start[row + 1]):
            column = columns[entry]
            if place[column] < 0:
                place[column], order[seen], score[column] = LUMP, column, 0
                seen += 1
            score[column] = max(score[column], shares[entry])
    for column in order[:seen]:
        score[column] = (0.05 * score[column] + 0.4 * level[column]) * x[column] + (level[column] >= 1)
    for at in range(_best_first(score, order, seen, LUMP)):
        place[order[at]] = at
    supply[: height + 1] = 0
    for at in range(height):
        row, total = work.rows[at], 0.0
        for entry in range(start[row], start[row + 1]):
            supply[at, place[columns[entry]]] += shares[entry] * x[columns[entry]]
            total += shares[entry] * x[columns[entry]]
        supply[at, LUMP] += max(activity[row], need[row]) - total
    for column in order[:seen]:
        supply[height, place[column]] += x[column] if level[column] >= 1 else 0
        place[column], level[column] = -1, 0
    return count


@inner_kernel
def _best_first(score: Floats, order: Ints, count: int, most: int) -> int:
    """Bring the `most` best of the first `count` to the front, by quickselect. Returns how many."""
    low, high = 0, count
    while high > most > low:
        pivot, above, at, below = score[order[(low + high) // 2]], low, low, high
        while at < below:
            if score[order[at]] > pivot:
                order[above], order[at] = order[at], order[above]
                above, at = above + 1, at + 1
            elif score[order[at]] < pivot:
                below -= 1
                order[below], order[at] = order[at], order[below]
            else:
                at += 1
        low, high = (low, above) if most < above else (below, high)
    return min(count, most)
