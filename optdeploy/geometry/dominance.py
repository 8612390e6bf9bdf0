"""Drops candidates that another one makes unnecessary."""

from typing import Any, NamedTuple

import numpy as np

from optdeploy.core import Bools, Floats, Ints, Run, lean_kernel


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
    entries = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32)
    arrays = *entries, np.array(cost, float), may_replace
    keep = size > 0
    for first in range(0, len(order), 20_000):
        if run and run.stopped:
            break
        _sift(order[first : first + 20_000], arrays, kept, keep)
    return np.flatnonzero(keep)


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
            entry = first
            for other in range(starts[survivor[slot]], starts[survivor[slot] + 1]):
                if rows[other] == rows[entry]:
                    entry += 1
                if entry == last or rows[other] > rows[entry]:
                    break
            if entry == last:
                keep[column] = False
                break
        if keep[column] and may_replace[column]:
            for entry in range(first, last):
                slot = row_end[rows[entry]]
                survivor[slot], signatures[slot] = column, signature
                row_end[rows[entry]] += 1
