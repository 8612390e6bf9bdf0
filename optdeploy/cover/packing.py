"""Packing rows, which limit what several columns use together, and their state in kernels."""

from typing import Any, NamedTuple

import numpy as np

from optdeploy.core import Floats, Ints, inline_kernel

EXCESS = 1e-12  # of a limit, that adding up may leave


class Packing(NamedTuple):
    """least ≤ matrix @ x ≤ most, with no negative entry."""

    matrix: Any  # a csc_array
    least: Floats
    most: Floats

    def raised(self, upper: Ints) -> Ints:
        """Upper bounds on the columns under which each can meet its rows' `least` alone."""
        entries, upper = self.matrix.tocoo(), upper.copy()
        np.maximum.at(upper, entries.col, np.ceil(self.least[entries.row] / entries.data).astype(np.int64))
        return upper

    def lowered(self, upper: Ints) -> Ints:
        """Upper bounds on the columns under which none passes a row's `most` alone."""
        entries, most = self.matrix.tocoo(), upper.astype(float)
        with np.errstate(over="ignore"):
            np.minimum.at(most, entries.col, self.most[entries.row] * (1 + EXCESS) / entries.data)
        return np.maximum(most, 0).astype(np.int64)

    def topped_up(self, counts: Ints, upper: Ints, cost: Floats) -> Ints:
        """With copies that fill the rows which lack their `least`, for as long as any fit."""
        counts = counts.copy()
        while (left := self.beyond(counts)).least.any():
            spare = left.lowered(upper - counts)
            helped = (left.least > 0) @ self.matrix * (spare > 0)
            if not helped.any():
                break
            column = int(np.where(helped == helped.max(), cost, np.inf).argmin())
            usage = self.matrix[:, [column]]
            wanted = np.ceil(left.least[usage.indices] / usage.data)
            counts[column] += min(spare[column], wanted[wanted > 0].min())
        return counts

    def binding(self, upper: Ints) -> "Packing":
        """Without the rows that no x ≤ upper can break."""
        used = self.matrix @ upper.astype(float)
        kept = np.flatnonzero((self.least > 0) | (used > self.most))
        most = np.minimum(self.most, np.maximum(used, self.least))  # finite, as solvers need it
        return Packing(self.matrix[kept], self.least[kept], most[kept])

    def allows(self, counts: Ints) -> bool:
        used = self.matrix @ counts
        return bool(((used >= self.least * (1 - EXCESS)) & (used <= self.most * (1 + EXCESS))).all())

    def beyond(self, counts: Ints) -> "Packing":
        """What is left of the rows once `counts` are taken."""
        used = self.matrix @ counts
        return Packing(self.matrix, np.maximum(self.least - used, 0), self.most - used)

    def on(self, columns: Ints) -> "Packing":
        return self._replace(matrix=self.matrix[:, columns])


class Load(NamedTuple):
    """Packing rows by columns, and how much of each is `used`. Without any rows, every test passes."""

    column_start: Ints
    rows: Ints
    usage: Floats
    least: Floats
    most: Floats
    used: Floats

    @classmethod
    def of(cls, packing: Packing | None, counts: Ints) -> "Load":
        if packing is None:
            return cls(np.zeros(len(counts) + 1, np.int64), np.zeros(0, np.int64), *np.zeros((4, 0)))
        matrix, limits = packing.matrix, (packing.least * (1 - EXCESS), packing.most * (1 + EXCESS))
        places = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
        return cls(*places, matrix.data, *limits, matrix @ counts.astype(float))


@inline_kernel
def has_capacity(load: Load, column: int) -> bool:
    """Whether the rows allow one more copy of the column."""
    for entry in range(load.column_start[column], load.column_start[column + 1]):
        if load.used[load.rows[entry]] + load.usage[entry] > load.most[load.rows[entry]]:
            return False
    return True


@inline_kernel
def is_spare(load: Load, column: int) -> bool:
    """Whether the rows allow one copy fewer."""
    for entry in range(load.column_start[column], load.column_start[column + 1]):
        row = load.rows[entry]
        if load.least[row] > 0 and load.used[row] - load.usage[entry] < load.least[row]:
            return False
    return True


@inline_kernel
def shift_load(load: Load, column: int, copies: int) -> None:
    for entry in range(load.column_start[column], load.column_start[column + 1]):
        load.used[load.rows[entry]] += copies * load.usage[entry]
