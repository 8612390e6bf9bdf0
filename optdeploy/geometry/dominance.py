"""Drops the candidates, and the points, that another one makes unnecessary."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from optdeploy.core import Bools, Floats, Ints, Run, inline_kernel, lean_kernel

FIRST_SLICE = 200  # rows or columns. Each is quick, so the slices need not grow from one


class _Survivors(NamedTuple):
    """For each row, the columns kept so far that hold it and may replace others."""

    start: Ints
    end: Ints
    column: Ints
    signature: Ints  # the `bit`s of that column's rows, which rule out most pairs at once
    bit: Ints  # of each row


def undominated(
    matrix: Any, cost: Floats | None = None, may_replace: Bools | None = None, run: Run | None = None
) -> Ints:
    """The columns of a 0/1 matrix whose rows are not all served by another column that costs no more.

    Only columns marked in `may_replace` (all, by default) take the place of others. Of equal columns the
    first stays; empty ones go. If the run stops, the columns not yet looked at stay too.
    """
    matrix = matrix.tocsc()
    matrix.sort_indices()
    rows, columns = matrix.shape
    size = np.diff(matrix.indptr)
    cost = np.ones(columns) if cost is None else cost
    may_replace = np.ones(columns, bool) if may_replace is None else may_replace
    # Whatever dominates a column comes before it in this order, so each is compared with survivors only.
    order = np.lexsort((~may_replace, cost, -size))[: np.count_nonzero(size)]
    start = np.r_[0, np.cumsum(np.bincount(matrix.indices, minlength=rows))]
    bit = np.uint64(1) << np.random.default_rng(0).integers(0, 64, rows).astype(np.uint64)
    holders, signatures = np.empty(matrix.nnz, np.int32), np.empty(matrix.nnz, np.uint64)
    kept = _Survivors(start, start.copy(), holders, signatures, bit)
    entries = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False)
    arrays = *entries, np.array(cost, float), may_replace
    keep = size > 0
    for batch in _batches(order, run):
        _sift(batch, arrays, kept, keep)
    return np.flatnonzero(keep)


def binding_rows(by_columns: Any, by_rows: Any, need: Any, run: Run | None = None) -> Ints:
    """The rows of a 0/1 matrix, less each that has all the columns of another row whose need is no less.

    Of equal rows the first stays. If the run stops, some others may stay too.
    """
    by_rows.sort_indices()
    size, keep = np.diff(by_rows.indptr), np.ones(len(need), bool)
    order = np.lexsort((-need, size))  # a row comes before those that it implies
    views = by_columns.indptr, by_columns.indices, by_rows.indptr, by_rows.indices
    entries = tuple(each.astype(np.int32, copy=False) for each in views)
    facts = np.array(need, float), np.argsort(order), np.zeros(len(need), np.uint64)
    _sign(entries[2], entries[3], facts[2])
    for batch in _batches(np.flatnonzero(size), run):
        _drop_implied(batch, entries, facts, keep)
    return np.flatnonzero(keep)


def _batches(order: Ints, run: Run | None) -> Iterator[Ints]:
    done = 0
    for size in run.slices(len(order), first=FIRST_SLICE) if run else [len(order)]:
        yield order[done : (done := done + size)]


@lean_kernel
def _sign(starts: Ints, columns: Ints, signatures: Ints) -> None:
    for row in range(len(signatures)):
        for entry in range(starts[row], starts[row + 1]):
            signatures[row] |= np.uint64(1) << np.uint64(columns[entry] & 63)


@lean_kernel
def _drop_implied(batch: Ints, entries: Any, facts: Any, keep: Bools) -> None:
    (column_start, rows, row_start, columns), (need, rank, signatures) = entries, facts
    for row in batch:
        if not keep[row]:  # what it implies, the row that implies it does too
            continue
        first, last = row_start[row], row_start[row + 1]
        rarest = columns[first]
        for column in columns[first:last]:
            if (
                column_start[column + 1] - column_start[column]
                < column_start[rarest + 1] - column_start[rarest]
            ):
                rarest = column
        for other in rows[column_start[rarest] : column_start[rarest + 1]]:
            if rank[other] <= rank[row] or signatures[row] & ~signatures[other] or need[other] > need[row]:
                continue
            if keep[other] and _contains(columns, row_start[other], row_start[other + 1], first, last):
                keep[other] = False


@inline_kernel
def _contains(entries: Ints, start: int, end: int, first: int, last: int) -> bool:
    """Whether the sorted entries from `start` to `end` hold all those from `first` to `last`."""
    for other in range(start, end):
        if entries[other] == entries[first]:
            first += 1
        if first == last or entries[other] > entries[first]:
            break
    return first == last


@lean_kernel
def _sift(order: Ints, arrays: Any, kept: _Survivors, keep: Bools) -> None:
    (starts, rows, cost, may_replace), (row_start, row_end, survivor, signatures, bit) = arrays, kept
    for column in order:
        first, last = starts[column], starts[column + 1]
        rarest, signature = rows[first], np.uint64(0)
        for entry in range(first, last):
            row = rows[entry]
            signature |= bit[row]
            if row_end[row] - row_start[row] < row_end[rarest] - row_start[rarest]:
                rarest = row
        for slot in range(row_start[rarest], row_end[rarest]):
            if signature & ~signatures[slot] or cost[survivor[slot]] > cost[column]:
                continue
            if _contains(rows, starts[survivor[slot]], starts[survivor[slot] + 1], first, last):
                keep[column] = False
                break
        if keep[column] and may_replace[column]:
            for entry in range(first, last):
                slot = row_end[rows[entry]]
                survivor[slot], signatures[slot] = column, signature
                row_end[rows[entry]] += 1
