"""Weighted swaps, for covers in which every column costs the same and every row needs one.

The selection has one column fewer than the best cover. A step takes a column of a short row and drops the
one that this makes cheapest, judging the two together (Zhang, Lü, Su, Li, Fang and Ma, 2020). Its work
does not grow with the selection, so it suits covers of many thousands of columns.
"""

from typing import Any, NamedTuple

import numpy as np

from optdeploy.core import (
    Bools,
    Ints,
    Run,
    counters,
    inline_kernel,
    inner_kernel,
    lean_kernel,
    new_stream,
    randint,
)
from ..arrays import Cover, Incidence

ROW = np.dtype([(name, np.uint32) for name in ("times", "owner", "weight", "slot")])
COLUMN = np.dtype([("rank", np.int64), ("slot", np.int32), ("moved", np.uint32)])
LOSS = 2**32  # a rank is so many times the loss, plus the step of the last move
FIRST_WEIGHT = 30  # of a row. A step adds 1, so the weights change gradually
HEAP_TOP = 7  # slots, or three levels of the heap, in which a column to drop that is not tabu is sought
TENURE_SPREAD = 2  # a random number below this is added to the tenure, which breaks cycles


class State(NamedTuple):
    """`_take` and `_drop` keep all of this equal to a recount from the columns in the heap.

    A row has the `times` that it is covered, the exclusive or of those columns as its `owner`, and while
    it is short a `slot` in `short`. A column has a `slot` in the heap, or -1. Its loss is the weight of
    the rows that it alone covers.
    """

    entries: Incidence
    rows: Any
    columns: Any
    heap: Ints  # the taken columns, least rank first
    short: Ints
    touched: Ints  # lists the rows whose owners' ranks a trial has lowered
    best: Bools
    changed: Ints  # lists the columns in which the selection may differ from `best`
    is_changed: Bools
    stream: Ints
    counters: Any  # the lengths `taken`, `short` and `changed`; the `steps`, the `best` size and the `tenure`


def suits(cover: Cover) -> bool:
    return bool((cover.need == 1).all() and (cover.cost == cover.cost[0]).all())


class Swaps:
    def __init__(
        self, cover: Cover, start: Ints, tenure: int, rng: np.random.Generator, lower_bound: float = 0.0
    ) -> None:
        """Search from `start` until a cover costs `lower_bound`. A move is tabu for `tenure` steps."""
        rows, columns = cover.shape
        every_row, taken = np.arange(rows, dtype=np.uint32), np.flatnonzero(start)
        self._fewest = max(1, int(lower_bound / cover.cost[0] * (1 + 1e-12)))
        self._state = state = State(
            entries=cover.incidence,
            rows=np.zeros(rows, ROW),
            columns=np.zeros(columns, COLUMN),
            heap=np.zeros(len(taken) + 1, np.uint32),
            short=every_row,
            touched=np.zeros(rows + 1, np.uint32),
            best=start > 0,
            changed=np.zeros(columns, np.uint32),
            is_changed=np.zeros(columns, bool),
            stream=new_stream(rng),
            counters=counters(taken=0, short=rows, changed=0, steps=0, best=len(taken), tenure=tenure),
        )
        state.rows["weight"], state.rows["slot"], state.columns["slot"] = FIRST_WEIGHT, every_row, -1
        _take_all(state, taken)

    @property
    def size(self) -> int:
        """The number of columns in the best cover so far."""
        return int(self._state.counters.best)

    def advance(self, run: Run, steps: int) -> Ints:
        """Search on, and return the best cover so far."""
        for count in run.slices(steps):
            _search(self._state, self._fewest, count)
        return self._state.best.astype(np.int64)


@lean_kernel
def _take_all(state: State, columns: Ints) -> None:
    for column in columns:
        _take(state, column)


@lean_kernel
def _search(state: State, fewest: int, steps: int) -> None:
    count_of = state.counters
    for _ in range(steps):
        while not count_of.short:
            if count_of.taken < count_of.best:
                _remember(state)
            if count_of.best <= fewest:
                return
            _drop(state, state.heap[0])
        count_of.steps += 1
        taken, dropped, change = _best_swap(state, state.short[randint(state.stream, count_of.short)])
        if taken >= 0:
            _take(state, taken)
            _drop(state, dropped)
        if change >= 0:
            for slot in range(count_of.short):
                state.rows[state.short[slot]].weight += 1


@inline_kernel
def _best_swap(state: State, short: int) -> tuple[int, int, int]:
    """The column to take for that row, the one to drop, and the short weight that this adds."""
    view, rows, columns = state.entries, state.rows, state.columns
    now = np.uint32(state.counters.steps)
    tenure = np.uint32(state.counters.tenure + randint(state.stream, TENURE_SPREAD))
    cheapest = _cheapest_to_drop(state, now, tenure)
    taken, dropped, least, oldest = -1, -1, 2**62, 0
    for entry in range(view.row_start[short], view.row_start[short + 1]):
        column = view.columns[entry]
        if np.uint32(now - columns[column].moved) <= tenure:
            continue
        # Sum the weight of the column's short rows, and list its rows that are covered once.
        gain, touched = 0, 0
        for own in range(view.column_start[column], view.column_start[column + 1]):
            row = rows[view.rows[own]]
            gain += np.int64(row.weight) * (row.times == 0)
            state.touched[touched] = view.rows[own]
            touched += row.times == 1
        # Their owners would lose less, so one of them may be the cheapest to drop. Then restore the ranks.
        partner, rank = cheapest, columns[cheapest].rank
        for index in range(touched):
            row = rows[state.touched[index]]
            owner = columns[row.owner]
            owner.rank -= LOSS * np.int64(row.weight)
            if owner.rank < rank and np.uint32(now - owner.moved) > tenure:
                partner, rank = row.owner, owner.rank
        for index in range(touched):
            row = rows[state.touched[index]]
            columns[row.owner].rank += LOSS * np.int64(row.weight)
        change, age = rank // LOSS - gain, rank % LOSS + columns[column].moved
        if change < least or (change == least and age < oldest):
            taken, dropped, least, oldest = column, partner, change, age
    return taken, dropped, least


@inline_kernel
def _cheapest_to_drop(state: State, now: Any, tenure: Any) -> int:
    """The column of least rank near the top of the heap that is not tabu, or else a random one."""
    columns, cheapest = state.columns, -1
    for slot in range(min(state.counters.taken, HEAP_TOP)):
        column = state.heap[slot]
        is_tabu = np.uint32(now - columns[column].moved) <= tenure
        if not is_tabu and (cheapest < 0 or columns[column].rank < columns[cheapest].rank):
            cheapest = column
    if cheapest < 0:
        cheapest = state.heap[randint(state.stream, state.counters.taken)]
    return cheapest


@inner_kernel
def _take(state: State, column: int) -> None:
    count_of, loss = state.counters, np.int64(0)
    for entry in range(state.entries.column_start[column], state.entries.column_start[column + 1]):
        row = state.rows[state.entries.rows[entry]]
        if row.times == 0:
            loss += np.int64(row.weight)
            count_of.short -= 1
            last = state.short[count_of.short]
            state.short[row.slot], state.rows[last].slot = last, row.slot
        elif row.times == 1:
            state.columns[row.owner].rank -= LOSS * np.int64(row.weight)
            _sift_up(state, row.owner)
        row.times += 1
        row.owner ^= column
    _note_move(state, column)
    own = state.columns[column]
    own.rank, own.slot = LOSS * loss + np.int64(own.moved), count_of.taken
    state.heap[count_of.taken] = column
    count_of.taken += 1
    _sift_up(state, column)


@inner_kernel
def _drop(state: State, column: int) -> None:
    count_of = state.counters
    count_of.taken -= 1
    slot, last = state.columns[column].slot, state.heap[count_of.taken]
    state.heap[slot], state.columns[last].slot = last, slot
    if last != column:
        _sift_up(state, last)
        _sift_down(state, last)
    state.columns[column].slot = -1
    _note_move(state, column)
    for entry in range(state.entries.column_start[column], state.entries.column_start[column + 1]):
        row = state.rows[state.entries.rows[entry]]
        row.times -= 1
        row.owner ^= column
        if row.times == 0:
            state.short[count_of.short], row.slot = state.entries.rows[entry], count_of.short
            count_of.short += 1
        elif row.times == 1:
            state.columns[row.owner].rank += LOSS * np.int64(row.weight)
            _sift_down(state, row.owner)


@inline_kernel
def _sift_up(state: State, column: int) -> None:
    heap, columns, slot = state.heap, state.columns, np.int64(state.columns[column].slot)
    while slot and columns[heap[(slot - 1) >> 1]].rank > columns[column].rank:
        heap[slot] = heap[(slot - 1) >> 1]
        columns[heap[slot]].slot, slot = slot, (slot - 1) >> 1
    heap[slot], columns[column].slot = column, slot


@inline_kernel
def _sift_down(state: State, column: int) -> None:
    heap, columns, slot = state.heap, state.columns, np.int64(state.columns[column].slot)
    while 2 * slot + 1 < state.counters.taken:
        child = 2 * slot + 1
        if child + 1 < state.counters.taken and columns[heap[child + 1]].rank < columns[heap[child]].rank:
            child += 1
        if columns[heap[child]].rank >= columns[column].rank:
            break
        heap[slot] = heap[child]
        columns[heap[slot]].slot, slot = slot, child
    heap[slot], columns[column].slot = column, slot


@inline_kernel
def _note_move(state: State, column: int) -> None:
    state.columns[column].moved = state.counters.steps
    if not state.is_changed[column]:
        state.is_changed[column], state.changed[state.counters.changed] = True, column
        state.counters.changed += 1


@inner_kernel
def _remember(state: State) -> None:
    for index in range(state.counters.changed):
        column = state.changed[index]
        state.best[column], state.is_changed[column] = state.columns[column].slot >= 0, False
    state.counters.best, state.counters.changed = state.counters.taken, 0
