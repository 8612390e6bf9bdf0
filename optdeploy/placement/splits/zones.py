"""The columns that an LP's solution uses, and the zones in which their devices are counted."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from optdeploy.core import Bools, Floats, Ints, lean_kernel
from .table import Table

LEAST_USE = 1e-5  # a column with a smaller value is noise of the rough LP, and is left out of the support
LEAST_VIOLATION = 0.01  # of a rule; a smaller one allows only a shallow cut
STRONG = 0.04  # rows are compared by their entries above this, since the many weak ones would slow that down
ZONE_MARGIN = 1.0001  # times a zone's weights, so that rounding keeps a column on its very edge inside


class Zone(NamedTuple):
    """The integer columns in which a weighted sum of stated rows reaches 1."""

    rows: Ints
    weights: Floats
    is_ruled: bool = False  # whether any device in it makes the first of those rows hold

    def columns(self, table: Table) -> Bools:
        multipliers = np.zeros(len(table.owner))
        multipliers[self.rows] = self.weights
        return (table.dual_values(multipliers)[0] >= 1) & (np.arange(len(table.cost)) >= table.continuous)


class Support(NamedTuple):
    """The entries of the columns in use: all by rows, and the strong ones by columns."""

    x: Floats
    activity: Floats
    need: Floats
    row_start: Ints
    columns: Ints
    shares: Floats
    column_start: Ints
    rows: Ints
    strong: Floats
    counted: Floats  # the `shares`, but 0 in continuous columns

    @classmethod
    def of(cls, table: Table, x: Floats) -> "Support":
        blocks, faint = table.blocks(x > LEAST_USE), table.faint_activity(x)
        matrix, x = blocks.matrix(len(table.owner)), x[blocks.columns]
        by_rows = matrix.tocsr()
        matrix.data[(matrix.data < STRONG) | (table.row_lower <= 0)[matrix.indices]] = 0
        matrix.eliminate_zeros()
        views = (part for view in (by_rows, matrix) for part in (view.indptr, view.indices, view.data))
        counted = by_rows.data
        if table.continuous:
            counted = counted * (blocks.columns >= table.continuous)[by_rows.indices]
        return cls(x, by_rows @ x + faint, table.row_lower, *views, counted)  # type: ignore[call-arg]

    def served(self, rows: Ints) -> Ints:
        """Those of the rows that have an entry in an integer column in use."""
        return rows[np.diff(np.r_[0, np.cumsum(self.counted > 0)][self.row_start])[rows] > 0]

    def zone(self, rows: Ints, share: float) -> Zone:
        """The columns that give the rows that share of their strongest entries. Each row must be served."""
        strongest = [self.counted[self.row_start[row] : self.row_start[row + 1]].max() for row in rows]
        return Zone(rows, ZONE_MARGIN / (share * np.array(strongest, float)))

    def broken(self, rules: Ints) -> Iterator[Zone]:
        """The zones of the rules that the solution breaks, the worst first."""
        used, held = self.activity[rules].T
        violation = np.minimum(used, 1) * (1 - held)
        worst_first = np.argsort(-violation, kind="stable")
        for zone, row in rules[worst_first[: np.count_nonzero(violation > LEAST_VIOLATION)]]:
            yield Zone(np.array([row, zone]), np.array([0, ZONE_MARGIN]), is_ruled=True)

    def is_divisible(self, zone: Zone, count: float, margin: float) -> bool:
        """Whether a solution with that count in the zone misses both cases of the split by the margin."""
        if zone.is_ruled:
            return min(count, 1 - self.activity[zone.rows[0]]) > LEAST_VIOLATION
        return margin < count % 1 < 1 - margin

    def cluster(self, row: int, size: int, among: Ints) -> Ints:
        """The row, and those others that draw most on the same columns."""
        score, order = np.zeros(len(self.activity)), np.empty(len(self.activity), np.int64)
        near = order[: likeness(self, np.array([row]), score, order)]
        near = near[np.isin(near, among, kind="table") & (near != row)]
        return np.r_[row, near[np.argsort(-score[near], kind="stable")[: size - 1]]]

    def devices_in(self, zone: Zone) -> float:
        return add_levels(self, zone, np.zeros(len(self.x)))


@lean_kernel
def add_levels(support: Support, zone: Zone, level: Floats) -> float:
    """Add the zone's sum to each column's `level`, and return the count in those that this brings to 1."""
    count = 0.0
    for at, row in enumerate(zone.rows):
        for entry in range(support.row_start[row], support.row_start[row + 1]):
            column = support.columns[entry]
            outside = level[column] < 1
            level[column] += zone.weights[at] * support.counted[entry]
            count += support.x[column] if outside and level[column] >= 1 else 0
    return count


@lean_kernel
def likeness(support: Support, rows: Ints, score: Floats, order: Ints) -> int:
    """Score the rows that draw on the same columns as `rows`, list them in `order`, and count them."""
    seen = 0
    for row in rows:
        for entry in range(support.row_start[row], support.row_start[row + 1]):
            column = support.columns[entry]
            given = support.shares[entry] * support.x[column]
            for other in range(support.column_start[column], support.column_start[column + 1]):
                if not score[support.rows[other]]:
                    order[seen] = support.rows[other]
                    seen += 1
                score[support.rows[other]] += given * support.strong[other] ** 2
    return seen
