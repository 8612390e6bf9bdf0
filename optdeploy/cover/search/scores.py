"""The state that the local searches move: a selection, and what each column would gain or lose.

Columns are taken at most once, so a column that may be taken twice appears twice. A row is short while it is
covered fewer times than it needs.
"""

from typing import Any, NamedTuple

import numpy as np

from optdeploy.core import Bools, Floats, Ints, counters, lean_kernel, randint
from ..arrays import Cover, Incidence


class Scores(NamedTuple):
    """A selection of columns, and what it means for every row and column.

    `take` and `drop` keep every array equal to a recount from `is_taken` and `weight`, but for the three
    that tell the selection's history: `may_take`, `moved` and the order of the two lists.
    """

    entries: Incidence
    cost: Floats
    per_cost: Floats
    weight: Floats  # of each row
    surplus: Ints  # of each row: times covered, less its need
    single: Bools  # the row needs one column
    owners: Ints  # the exclusive or of a row's taken columns, which names the column if there is one
    gain: Floats  # of each column: the weight of its short rows
    tight: Floats  # of each taken column: the weight of its rows with no surplus
    is_taken: Bools
    may_take: Bools  # configuration checking: some row of the column has changed since it was dropped
    moved: Ints  # the step at which the column last changed
    taken: Ints  # lists the taken columns
    short: Ints  # lists the rows whose need is not met
    short_slot: Ints  # of each row in that list
    counters: Any  # the lengths of `taken` and `short`, and the `steps` made


def expanded(cover: Cover, counts: Ints) -> tuple[Cover, Ints, Bools]:
    """The cover with each copy as a column, the column that each stands for, and `counts` as a selection."""
    origin = np.repeat(np.arange(len(counts)), cover.upper)
    copy_number = np.arange(len(origin)) - np.searchsorted(origin, origin)
    once_each = len(origin) == len(counts) and cover.upper.all()
    return cover if once_each else cover.part(columns=origin), origin, copy_number < counts[origin]


def new_scores(cover: Cover, weight: Floats, selection: Bools) -> Scores:
    rows, columns = cover.shape
    every_row = np.arange(rows, dtype=np.uint32)
    scores = Scores(
        entries=cover.incidence,
        cost=cover.cost,
        per_cost=1 / cover.cost,
        weight=weight,
        surplus=-cover.need.astype(np.int32),
        single=cover.need == 1,
        owners=np.zeros(rows, np.uint32),
        gain=weight @ cover.matrix,
        tight=np.zeros(columns),
        is_taken=np.zeros(columns, bool),
        may_take=np.ones(columns, bool),
        moved=np.zeros(columns, np.int64),
        taken=np.zeros(columns, np.uint32),
        short=every_row.copy(),
        short_slot=every_row,
        counters=counters(taken=0, short=rows, steps=0),
    )
    _take_all(scores, np.flatnonzero(selection))
    return scores


@lean_kernel
def _take_all(scores: Scores, columns: Ints) -> None:
    for column in columns:
        take(scores, column)


@lean_kernel
def _shift_gain(scores: Scores, row: int, change: float) -> None:
    for entry in range(scores.entries.row_start[row], scores.entries.row_start[row + 1]):
        scores.gain[scores.entries.columns[entry]] += change
        scores.may_take[scores.entries.columns[entry]] = True


@lean_kernel
def raise_short_weights(scores: Scores) -> None:
    """This leaves `may_take` alone, since a new weight is no change of configuration."""
    for slot in range(scores.counters.short):
        row = scores.short[slot]
        scores.weight[row] += 1
        for entry in range(scores.entries.row_start[row], scores.entries.row_start[row + 1]):
            scores.gain[scores.entries.columns[entry]] += 1


@lean_kernel
def _shift_tight(scores: Scores, row: int, change: float) -> None:
    if scores.single[row]:
        scores.tight[scores.owners[row]] += change
        return
    for entry in range(scores.entries.row_start[row], scores.entries.row_start[row + 1]):
        if scores.is_taken[scores.entries.columns[entry]]:
            scores.tight[scores.entries.columns[entry]] += change


@lean_kernel
def take(scores: Scores, column: int) -> float:
    """Returns the weight of the rows that this serves."""
    count_of, served = scores.counters, 0.0
    for entry in range(scores.entries.column_start[column], scores.entries.column_start[column + 1]):
        row = scores.entries.rows[entry]
        if scores.surplus[row] == 0:
            _shift_tight(scores, row, -scores.weight[row])
        scores.surplus[row] += 1
        scores.owners[row] ^= column
    scores.is_taken[column] = True
    for entry in range(scores.entries.column_start[column], scores.entries.column_start[column + 1]):
        row = scores.entries.rows[entry]
        if scores.surplus[row] == 0:
            served += scores.weight[row]
            _shift_tight(scores, row, scores.weight[row])
            _shift_gain(scores, row, -scores.weight[row])
            count_of.short -= 1
            last = scores.short[count_of.short]
            scores.short[scores.short_slot[row]], scores.short_slot[last] = last, scores.short_slot[row]
    scores.taken[count_of.taken] = column
    scores.moved[column] = count_of.steps
    count_of.taken += 1
    return served


@lean_kernel
def drop(scores: Scores, slot: int) -> float:
    """Drop the column at `slot` of the taken ones. Returns the weight of the rows that fall short."""
    count_of, column, lost = scores.counters, scores.taken[slot], 0.0
    count_of.taken -= 1
    scores.taken[slot] = scores.taken[count_of.taken]
    scores.is_taken[column] = False
    for entry in range(scores.entries.column_start[column], scores.entries.column_start[column + 1]):
        row = scores.entries.rows[entry]
        if scores.surplus[row] == 0:
            lost += scores.weight[row]
            _shift_tight(scores, row, -scores.weight[row])
            _shift_gain(scores, row, scores.weight[row])
            scores.short[count_of.short], scores.short_slot[row] = row, count_of.short
            count_of.short += 1
        scores.surplus[row] -= 1
        scores.owners[row] ^= column
        if scores.surplus[row] == 0:
            _shift_tight(scores, row, scores.weight[row])
    scores.tight[column], scores.may_take[column], scores.moved[column] = 0, False, count_of.steps
    return lost


@lean_kernel
def best_to_take(scores: Scores, stream: Ints, row: int) -> int:
    """A short row's column with the most gain per cost among those that `may_take`. Ties go by age."""
    best, most = -1, -1.0
    for entry in range(scores.entries.row_start[row], scores.entries.row_start[row + 1]):
        column = scores.entries.columns[entry]
        ratio = scores.gain[column] * scores.per_cost[column]
        if ratio < most or not scores.may_take[column] or scores.is_taken[column]:
            continue
        if ratio > most or scores.moved[column] < scores.moved[best]:
            best, most = column, ratio
    return best if best >= 0 else any_to_take(scores, stream, row)


@lean_kernel
def any_to_take(scores: Scores, stream: Ints, row: int) -> int:
    """A random free column of a short row, which must have one."""
    columns = scores.entries.columns[scores.entries.row_start[row] : scores.entries.row_start[row + 1]]
    while True:
        column = columns[randint(stream, len(columns))]
        if not scores.is_taken[column]:
            return column


@lean_kernel
def best_to_drop(scores: Scores, before: int) -> int:
    """The slot with the least loss per cost, among the redundant columns and those moved `before`, or -1."""
    best, least = -1, np.inf
    for slot in range(scores.counters.taken):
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
    for slot in range(scores.counters.taken):
        total += scores.cost[scores.taken[slot]]
    return total


@lean_kernel
def remember(scores: Scores, selection: Bools) -> None:
    for column in range(len(selection)):
        selection[column] = scores.is_taken[column]
