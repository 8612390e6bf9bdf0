"""Shrinks a cover of least cost without changing its optimum."""

from dataclasses import replace

import numpy as np

from optdeploy.core import Ints, Run, fits
from optdeploy.geometry import binding_rows, undominated
from .arrays import Cover, column_maxima

LEAST_SHRINKING = 0.005  # a round that removes a smaller share of the entries is not worth repeating
WORK_PER_ENTRY, BYTES_PER_ENTRY = 1.3, 40  # of one round


def reduced(cover: Cover, run: Run, spared: Ints | None = None) -> tuple[Cover, Ints, Ints]:
    """What is left once dominated rows and columns are dropped and the unavoidable columns taken.

    Also returns which columns that is stated on, and the copies taken of each. No column may be fixed.
    The `spared` columns are not dropped as dominated, unless they have no row left.
    """
    columns, taken, entries = np.arange(cover.shape[1]), np.zeros(cover.shape[1], np.int64), np.inf
    cover = replace(cover)  # so that the caller's is not left holding a copy by rows
    while 0 < cover.matrix.nnz < (1 - LEAST_SHRINKING) * entries:
        entries = cover.matrix.nnz
        if (
            run.stopped
            or not run.has_time_for(WORK_PER_ENTRY * entries)
            or not fits(BYTES_PER_ENTRY * entries)
        ):
            break
        cover = _with_rows_in_order(cover, binding_rows(cover.matrix, cover.by_rows, cover.need, run))
        # A column can replace others only if it has the copies to meet each of its rows alone.
        largest_need = column_maxima(cover.matrix, cover.need.astype(np.int32)[cover.matrix.indices])
        kept = undominated(cover.matrix, cover.cost, cover.upper >= largest_need, run)
        if spared is not None:
            has_rows = np.diff(cover.matrix.indptr) > 0
            kept = np.union1d(kept, np.flatnonzero(np.isin(columns, spared) & has_rows))
        cover, columns = cover.part(columns=kept), columns[kept]
        needs_all = 1.0 * (cover.matrix @ cover.upper == cover.need)  # the copies of all its columns
        forced = cover.upper * (needs_all @ cover.matrix > 0)
        if forced.any():
            taken[columns] += forced
            cover, kept = cover.residual(forced)
            columns = columns[kept]
    return cover, columns, taken


def _with_rows_in_order(cover: Cover, rows: Ints) -> Cover:
    """By their first columns. Rows that share columns then lie close in memory, which speeds up all loops."""
    rows = rows[np.argsort(cover.by_rows.indices[cover.by_rows.indptr[rows]], kind="stable")]
    return Cover(cover.by_rows[rows].tocsc(), cover.cost, cover.need[rows], cover.lower, cover.upper)
