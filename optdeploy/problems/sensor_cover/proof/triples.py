"""Cuts on three points at a time, which allow for the way in which their sensors must share out the slots.

Count a sensor twice if it sees all three points, and once if it sees one or two. Each slot then needs half
of their needs, rounded up. models/sensor-cover.md has the argument.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from optdeploy.core import Floats, Run
from optdeploy.cover.proof.triples import Needs, broken_triples, cuts_on
from optdeploy.exact import Program, Simplex
from ..arrays import ScheduledCover

ROUNDS = 10  # each solves the LP again, and the first few gain most
LEAST_USE = 1e-7  # of a spot by the LP, for it to count


def tightened(cover: ScheduledCover, run: Run) -> Iterator[tuple[Program, Floats]]:
    """The LP of the multiplicities and its multipliers; then again after each round of cuts."""
    program, lp, unit = cover.program, Simplex(), cover.cost.max() or 1.0
    if cover.packing:  # its fixed sensors are covering rows too
        program = _with_rows(program, cover.packing.matrix, cover.packing.least)
    needs = needs_of(cover)
    lp.add_columns(cover.cost / unit, program.lower, program.upper)
    lp.add_rows(program.matrix, program.row_lower)
    for _ in range(ROUNDS):
        if lp.solve(run) != "optimal":
            return
        yield program, lp.multipliers * unit
        if run.stopped or not len(triples := broken_triples(cover.matrix, needs, lp.x, LEAST_USE)):
            return
        rows, right_hand_sides = cuts_on(cover.matrix, needs, triples)
        lp.add_rows(rows, right_hand_sides)
        program = _with_rows(program, rows, right_hand_sides)


def _with_rows(program: Program, rows: Any, right_hand_sides: Any) -> Program:
    matrix = sparse.vstack([program.matrix, rows], "csr")
    return replace(program, matrix=matrix, row_lower=np.r_[program.row_lower, right_hand_sides])


def needs_of(cover: ScheduledCover) -> Needs:
    """The needs of every slot, and the multiplicities."""
    by_row = np.array([cover.need, cover.multiplicity], np.int64)
    return Needs(by_row, np.array([cover.slots, 1]), np.array([cover.shift, 1]))
