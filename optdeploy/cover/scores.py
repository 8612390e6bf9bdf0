"""The state that the local searches move: a selection, and what each column would gain or lose.

Columns are taken at most once, so a column that may be taken twice appears twice.
"""

from typing import NamedTuple

import numpy as np

from optdeploy.core.jit import lean_kernel
from optdeploy.core.random import below
from optdeploy.core.types import Bools, Floats, Ints
from optdeploy.cover.matrix import Cover, Incidence

TAKEN, SHORT, STEP = 0, 1, 2  # entries of Scores.tally


class Scores(NamedTuple):
    cost: Floats
    per_cost: Floats
    weight: Floats  # of each row
    spare: Ints  # of each row: times covered, less its need
    single: Bools  # the row needs one column
    owners: Ints  # the exclusive or of a row's taken columns, which names the column if there is one
    gain: Floats  # of each column: the weight of its short rows
    tight: Floats  # of each taken column: the weight of its rows with nothing to spare
    is_taken: Bools
    awake: Bools  # some row of the column changed since it was dropped
    moved: Ints  # the step at which the column last changed
    taken: Ints  # the first tally[TAKEN] entries
    short: Ints  # the first tally[SHORT] entries: rows whose need is not met
    short_slot: Ints
    tally: Ints


def expanded(cover: Cover, counts: Ints) -> tuple[Cover, Ints, Bools]:
    """The cover with each copy as a column, the column that each stands for, and `counts` as a selection."""
    origin = np.repeat(np.arange(len(counts)), cover.upper)
    copy_number = np.arange(len(origin)) - np.searchsorted(origin, origin)
    return (
        cover if len(origin) == len(counts) and cover.upper.all() else cover.part(columns=origin),
        origin,
        copy_number < counts[origin],
    )


def new_scores(cover: Cover, weight: Floats, selection: Bools) -> Scores:
    rows, columns = cover.shape
    every_row = np.arange(rows, dtype=np.uint32)
    scores = Scores(
        cost=cover.cost,
        per_cost=1 / cover.cost,
        weight=weight,
        spare=-cover.need.astype(np.int32),
        single=cover.need == 1,
        owners=np.zeros(rows, np.uint32),
        gain=weight @ cover.matrix,
        tight=np.zeros(columns),
        is_taken=np.zeros(columns, bool),
        awake=np.ones(columns, bool),
        moved=np.zeros(columns, np.int64),
        taken=np.zeros(columns, np.uint32),
        short=every_row.copy(),
        short_slot=every_row,
        tally=np.array([0, rows, 0]),
    )
    _take_all(cover.incidence, scores, np.flatnonzero(selection))
    return scores


@lean_kernel
def _take_all(view: Incidence, scores: Scores, columns: Ints) -> None:
    for column in columns:
        take(view, scores, column)


@lean_kernel
def _shift_gain(view: Incidence, scores: Scores, row: int, change: float) -> None:
    for entry in range(view.row_start[row], view.row_start[row + 1]):
        scores.gain[view.columns[entry]] += change
        scores.awake[view.columns[entry]] = True


@lean_kernel
def raise_short_weights(view: Incidence, scores: Scores) -> None:
    """Wakes no column: one that was just dropped must wait for its surroundings to change."""
    for slot in range(scores.tally[SHORT]):
        row = scores.short[slot]
        scores.weight[row] += 1
        for entry in range(view.row_start[row], view.row_start[row + 1]):
            scores.gain[view.columns[entry]] += 1


@lean_kernel
def _shift_tight(view: Incidence, scores: Scores, row: int, change: float) -> None:
    if scores.single[row]:
        scores.tight[scores.owners[row]] += change
        return
    for entry in range(view.row_start[row], view.row_start[row + 1]):
        if scores.is_taken[view.columns[entry]]:
            scores.tight[view.columns[entry]] += change


@lean_kernel
def take(view: Incidence, scores: Scores, column: int) -> float:
    """Returns the weight of the rows that this serves."""
    tally, served = scores.tally, 0.0
    for entry in range(view.column_start[column], view.column_start[column + 1]):
        row = view.rows[entry]
        if scores.spare[row] == 0:
            _shift_tight(view, scores, row, -scores.weight[row])
        scores.spare[row] += 1
        scores.owners[row] ^= column
    scores.is_taken[column] = True
    for entry in range(view.column_start[column], view.column_start[column + 1]):
        row = view.rows[entry]
        if scores.spare[row] == 0:
            served += scores.weight[row]
            _shift_tight(view, scores, row, scores.weight[row])
            _shift_gain(view, scores, row, -scores.weight[row])
            tally[SHORT] -= 1
            last = scores.short[tally[SHORT]]
            scores.short[scores.short_slot[row]], scores.short_slot[last] = last, scores.short_slot[row]
    scores.taken[tally[TAKEN]] = column
    scores.moved[column] = tally[STEP]
    tally[TAKEN] += 1
    return served


@lean_kernel
def drop(view: Incidence, scores: Scores, slot: int) -> float:
    """Drop the column at `slot` of the taken ones. Returns the weight of the rows that fall short."""
    tally, column, lost = scores.tally, scores.taken[slot], 0.0
    tally[TAKEN] -= 1
    scores.taken[slot] = scores.taken[tally[TAKEN]]
    scores.is_taken[column] = False
    for entry in range(view.column_start[column], view.column_start[column + 1]):
        row = view.rows[entry]
        if scores.spare[row] == 0:
            lost += scores.weight[row]
            _shift_tight(view, scores, row, -scores.weight[row])
            _shift_gain(view, scores, row, scores.weight[row])
            scores.short[tally[SHORT]], scores.short_slot[row] = row, tally[SHORT]
            tally[SHORT] += 1
        scores.spare[row] -= 1
        scores.owners[row] ^= column
        if scores.spare[row] == 0:
            _shift_tight(view, scores, row, scores.weight[row])
    scores.tight[column], scores.awake[column], scores.moved[column] = 0, False, tally[STEP]
    return lost


@lean_kernel
def best_to_take(view: Incidence, scores: Scores, stream: Ints, row: int) -> int:
    """The awake column of a short row with the most gain per cost, the longest unmoved among equals."""
    best, most = -1, -1.0
    for entry in range(view.row_start[row], view.row_start[row + 1]):
        column = view.columns[entry]
        worth = scores.gain[column] * scores.per_cost[column]
        if worth < most or not scores.awake[column] or scores.is_taken[column]:
            continue
        if worth > most or scores.moved[column] < scores.moved[best]:
            best, most = column, worth
    return best if best >= 0 else any_to_take(view, scores, stream, row)


@lean_kernel
def any_to_take(view: Incidence, scores: Scores, stream: Ints, row: int) -> int:
    """A random free column of a short row, which must have one."""
    columns = view.columns[view.row_start[row] : view.row_start[row + 1]]
    while True:
        column = columns[below(stream, len(columns))]
        if not scores.is_taken[column]:
            return column


@lean_kernel
def best_to_drop(scores: Scores, before: int) -> int:
    """The slot of the column with the least loss per cost, among the spare ones and those moved `before`."""
    best, least = -1, np.inf
    for slot in range(scores.tally[TAKEN]):
        column = scores.taken[slot]
        loss = (scores.gain[column] + scores.tight[column]) * scores.per_cost[column]
        if loss > least or (scores.moved[column] >= before and loss > 0):
            continue
        if loss < least or scores.moved[column] < scores.moved[scores.taken[best]]:
            best, least = slot, loss
    return best


@lean_kernel
def spending(scores: Scores) -> float:
    total = 0.0
    for slot in range(scores.tally[TAKEN]):
        total += scores.cost[scores.taken[slot]]
    return total


@lean_kernel
def remember(scores: Scores, selection: Bools) -> None:
    for column in range(len(selection)):
        selection[column] = scores.is_taken[column]
