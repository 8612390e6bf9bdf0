"""Cuts on three points at a time, which allow for the way in which their sensors must share out the slots.

Count a sensor twice if it sees all three points, and once if it sees one or two. Each slot then needs half
of their needs, rounded up. models/sensor-cover.md has the argument.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from optdeploy.core import Floats, Ints, Run, kernel
from optdeploy.cover import Incidence
from optdeploy.exact import Program, Simplex
from ..arrays import ScheduledCover

ROUNDS = 10  # each solves the LP again, and the first few gain most
PARTNERS = 40  # of each point: those that share most of the LP's sensors with it
CUTS_PER_POINT = 2  # in one round, so that the cuts spread over the field
LEAST_VIOLATION = 0.02  # sensors; a cut that is violated by less enlarges the LP and hardly moves it


def tightened(cover: ScheduledCover, run: Run) -> Iterator[tuple[Program, Floats]]:
    """The LP of the multiplicities and its multipliers; then again after each round of cuts."""
    program, lp, unit = cover.program, Simplex(), cover.cost.max() or 1.0
    if cover.packing:  # its fixed sensors are covering rows too
        program = _with_rows(program, cover.packing.matrix, cover.packing.least)
    lp.add_columns(cover.cost / unit, program.lower, program.upper)
    lp.add_rows(program.matrix, program.row_lower)
    for _ in range(ROUNDS):
        if lp.solve(run) != "optimal":
            return
        yield program, lp.multipliers * unit
        if run.stopped or not len(triples := broken_triples(cover, lp.x)):
            return
        rows, right_hand_sides = cuts_on(cover, triples)
        lp.add_rows(rows, right_hand_sides)
        program = _with_rows(program, rows, right_hand_sides)


def _with_rows(program: Program, rows: Any, right_hand_sides: Any) -> Program:
    matrix = sparse.vstack([program.matrix, rows], "csr")
    return replace(program, matrix=matrix, row_lower=np.r_[program.row_lower, right_hand_sides])


def cuts_on(cover: ScheduledCover, triples: Ints) -> tuple[Any, Ints]:
    """A row over the spots for each three points, and its right-hand side."""
    by_point = sparse.csr_array(cover.matrix, dtype=float)
    rows = by_point[triples[:, 0]] + by_point[triples[:, 1]] + by_point[triples[:, 2]]
    rows.data = np.ceil(rows.data / 2)
    need, multiplicity = cover.need[triples].sum(axis=1), cover.multiplicity[triples].sum(axis=1)
    return rows, _right_hand_side(need, multiplicity, cover.slots, cover.shift)


def broken_triples(cover: ScheduledCover, sensors: Floats) -> Ints:
    """The triples whose cuts this solution of the LP violates most, with no point in many of them."""
    used = np.flatnonzero(sensors > 1e-7)
    matrix = cover.matrix[:, used]
    entries = Incidence.of(matrix, matrix.tocsr())
    return _broken(entries, sensors[used], cover.need, cover.multiplicity, cover.slots, cover.shift)


@kernel
def _right_hand_side(need: Any, multiplicity: Any, slots: int, shift: int) -> Any:
    """From the sums over three points: half of the needs in every slot, or half of the multiplicities."""
    return np.maximum(((need + 1) // 2 * slots + shift - 1) // shift, (multiplicity + 1) // 2)


@kernel
def _broken(
    entries: Incidence, sensors: Floats, need: Ints, multiplicity: Ints, slots: int, shift: int
) -> Ints:
    """For each point and each of its partners, find the third point that gives the most violated cut.

    `seen` counts how many of the first two points each spot sees. A third point raises a spot's coefficient
    unless that count is 1.
    """
    points, starts, spots = len(need), entries.row_start, entries.columns
    seen, shared = np.zeros(len(sensors), np.int64), np.zeros(points)
    found, violations, count = np.zeros((points * PARTNERS, 3), np.int64), np.zeros(points * PARTNERS), 0
    for first in range(points):
        alone, shared[:] = 0.0, 0
        for spot in spots[starts[first] : starts[first + 1]]:
            alone, seen[spot] = alone + sensors[spot], 1
            for point in entries.rows[entries.column_start[spot] : entries.column_start[spot + 1]]:
                shared[point] += sensors[spot] * (point > first)
        partners = np.flatnonzero(shared)
        partners = partners[np.argsort(-shared[partners])[:PARTNERS]]
        for rank, second in enumerate(partners):
            both, violations[count] = alone, LEAST_VIOLATION
            for spot in spots[starts[second] : starts[second + 1]]:
                both += sensors[spot] * (seen[spot] == 0)
                seen[spot] += 1
            for third in partners[rank + 1 :]:
                needs = need[first] + need[second] + need[third]
                multiplicities = multiplicity[first] + multiplicity[second] + multiplicity[third]
                lack = _right_hand_side(needs, multiplicities, slots, shift) - both
                for spot in spots[starts[third] : starts[third + 1]]:
                    lack -= sensors[spot] * (seen[spot] != 1)
                if lack > violations[count]:
                    found[count, 0], found[count, 1], found[count, 2] = first, second, third
                    violations[count] = lack
            count += violations[count] > LEAST_VIOLATION
            for spot in spots[starts[second] : starts[second + 1]]:
                seen[spot] -= 1
        for spot in spots[starts[first] : starts[first + 1]]:
            seen[spot] = 0
    return _spread(found[:count], violations[:count], points)


@kernel
def _spread(found: Ints, violations: Floats, points: int) -> Ints:
    """The most violated triples, skipping each that has a point which is in enough of them already."""
    uses, kept = np.zeros(points, np.int64), np.zeros(len(found), np.bool_)
    for cut in np.argsort(-violations):
        kept[cut] = max(uses[found[cut, 0]], uses[found[cut, 1]], uses[found[cut, 2]]) < CUTS_PER_POINT
        for point in found[cut]:
            uses[point] += kept[cut]
    return found[kept]
