"""Raises the LP's bound of a large cover by cuts, one tile of neighbouring rows at a time.

Each column's cost is shared among the tiles that it meets, so their bounds add up. models/cover.md has the
argument.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from optdeploy.core import Bools, Ints, Run, lean_kernel
from optdeploy.exact import FLOAT_ERROR, Iterate
from ..arrays import Cover, Incidence
from .relaxation import Relaxation
from .triples import Needs, broken_triples, cuts_on

TILE_ENTRIES = 500_000  # a larger tile loses less at its border, and no longer fits the processor's cache
ROUNDS, STEPS = 6, 400  # of cuts for a tile, and of the LP after each
LEAST_USE, LEAST_MULTIPLIER = 1e-3, 1e-3  # less is noise of the rough LP: of a column, and of a cut's mean
LEAST_GAIN = 5e-4  # of a tile's bound, for another round. If no tile has gained as much, the others are left
MOST_ENTRIES_PER_COLUMN = 200  # on average. Seeking cuts takes the square, and they gain little there


def tighten(relaxation: Relaxation, rows: Ints, run: Run, on_gain: Callable[[float], object]) -> None:
    """For rows that share no column with the others. `on_gain` hears by how much their bound has risen."""
    cover, total = relaxation.cover, 0.0
    if cover.matrix.nnz > MOST_ENTRIES_PER_COLUMN * cover.shape[1]:
        return
    entries = np.diff(cover.by_rows.indptr)[rows].sum()
    tiles = _tiles(cover, rows, math.ceil(len(rows) / math.ceil(entries / TILE_ENTRIES)))
    left = len(rows)
    for own in tiles:
        if run.stopped:
            return
        before, after = _raised(relaxation, own, run.limited(share=len(own) / left))
        total, left = total + max(after * (1 - 10 * FLOAT_ERROR) - before, 0), left - len(own)
        on_gain(total)
        if total < LEAST_GAIN * before:
            return


def _at_shared_costs(relaxation: Relaxation, rows: Ints) -> tuple[Cover, Ints]:
    """The cover of those rows, and its columns. Each costs its dual value there, and a part of the rest."""
    whole, lp = relaxation.cover, relaxation.best
    own = whole.by_rows[rows]
    columns, indices = np.unique(own.indices, return_inverse=True)
    entries = own.data, indices.astype(np.int32), own.indptr
    matrix = sparse.csr_array(entries, (len(rows), len(columns))).tocsc()
    cost, reduced = whole.cost[columns], lp.reduced_cost[columns]
    part = np.diff(matrix.indptr) / (whole.matrix.indptr[columns + 1] - whole.matrix.indptr[columns])
    share = (lp.multipliers[rows] @ matrix + part * np.maximum(reduced, 0)) / (cost - np.minimum(reduced, 0))
    return Cover(matrix, cost * share, whole.need[rows], whole.lower[columns], whole.upper[columns]), columns


def _raised(whole: Relaxation, rows: Ints, run: Run) -> tuple[float, float]:
    """The tile's bound before and after."""
    cover, columns = _at_shared_costs(whole, rows)
    lp = Relaxation(cover, Iterate(whole.fractions[columns], whole.best.multipliers[rows], whole.balance))
    before = best = lp.bound
    needs = Needs.of(cover.need)
    for _ in range(ROUNDS):
        triples = broken_triples(cover.matrix, needs, lp.fractions, LEAST_USE)
        cuts, sides = cuts_on(cover.by_rows, needs, triples)
        if not len(sides):
            break
        multipliers = lp.best.multipliers
        kept = multipliers > LEAST_MULTIPLIER * multipliers.mean()
        kept[: len(rows)] = True
        # Halved, the cuts have the scale of the other rows.
        matrix = sparse.vstack([lp.cover.by_rows[kept], cuts / 2], "csr").tocsc()
        with_cuts = replace(cover, matrix=matrix, need=np.r_[lp.cover.need[kept], sides / 2])
        lp = Relaxation(with_cuts, Iterate(lp.fractions, np.r_[multipliers[kept], 0.0 * sides], lp.balance))
        lp.improve(run, STEPS, tolerance=0)
        best, last = max(best, lp.bound), best
        if run.stopped or best < last * (1 + LEAST_GAIN):
            break
    return before, best


def _tiles(cover: Cover, rows: Ints, size: int) -> list[Ints]:
    """The rows in an order in which each run of that size is compact, cut into those runs."""
    is_open, order = np.zeros(cover.shape[0], bool), np.zeros(len(rows), np.int64)
    is_open[rows] = True
    _grow(cover.incidence, rows, size, is_open, np.full(cover.shape[1], -1, np.int32), order)
    return [np.sort(each) for each in np.split(order, range(size, len(rows), size))]


@lean_kernel
def _grow(view: Incidence, seeds: Ints, size: int, is_open: Bools, last_tile: Ints, order: Ints) -> None:
    """Breadth first from each row that is still open, until the tile is full."""
    count = 0
    for seed in seeds:
        if not is_open[seed]:
            continue
        done, tile = count, count // size
        order[count], is_open[seed] = seed, False
        count += 1
        while done < count < (tile + 1) * size:
            for column in view.columns[view.row_start[order[done]] : view.row_start[order[done] + 1]]:
                if last_tile[column] != tile:
                    last_tile[column] = tile
                    for row in view.rows[view.column_start[column] : view.column_start[column + 1]]:
                        if is_open[row] and count < (tile + 1) * size:
                            order[count], is_open[row] = row, False
                            count += 1
            done += 1
