"""Rows that hold for whole numbers of chargers; models/additive.md proves them.

Every row here reads Σ coefficient·x ≥ 1 with coefficients in (0, 1], and the points' own rows come first.
A cut is kept as the recipe that makes it from earlier rows, so it extends to columns that appear later.
Any recipe gives a valid cut: the LPs below only choose good ones, and their precision is of no concern.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from optdeploy.core import Bools, Floats, Ints, Run, lean_kernel
from .tableau import multipliers

# A point's zone holds the columns that give it this much of its strongest share. The rounds take turns.
ZONES = (0.5, 0.25, 0.8, 0.35, 0.15, 0.62, 0.999, 0.42, 0.2, 0.1)
NEIGHBOURS, MOST_ROWS, MOST_COLUMNS = 20, 70, 80  # of the LP that finds one cut
ROUNDINGS = 12
LEAST_VIOLATION = 2e-3
LEAST_COEFFICIENT = 1e-6  # smaller ones are raised to this, since solvers would round them down


class Split(NamedTuple):
    """A point's zone holds either more than k chargers or at most k. Each case has its multipliers."""

    point: int
    threshold: float  # the least share of a column in the zone
    rows: Ints
    weights: Floats  # rows by cases
    zone_weights: Floats  # what each case adds to the columns in the zone


class Round:
    """One round of cuts: the rows kept, then the split cuts, then the rounded rows."""

    def __init__(
        self, kept: Ints, splits: Sequence[Split] = (), rounded: Any = (), divisors: Any = ()
    ) -> None:
        self.kept, self._rounded, self._divisors = kept, np.array(rounded, int), np.array(divisors, int)
        self._points = np.array([split.point for split in splits], np.int64)
        self._thresholds = np.array([split.threshold for split in splits], float)
        self._zone_weights = np.reshape([split.zone_weights for split in splits], (-1, 2))
        self._start = np.cumsum([0, *(len(split.rows) for split in splits)])
        self._rows = np.concatenate([np.zeros(0, np.int64), *(split.rows for split in splits)])
        self._weights = np.vstack([np.zeros((0, 2)), *(split.weights for split in splits)])

    def __len__(self) -> int:
        return len(self._points) + len(self._rounded)

    @property
    def origins(self) -> Ints:
        """For each row after this round, the earlier row that it chiefly stems from."""
        return np.r_[self.kept, self._points, self._rounded]

    def apply(self, rows: Any) -> Any:
        """The rows after this round, from those before it."""
        cuts = self._split_cuts(rows), rounding(rows[self._rounded], self._divisors)
        return sparse.vstack([rows[self.kept], *cuts], format="csr")

    def _split_cuts(self, rows: Any) -> Any:
        count, width, length = len(self._points), rows.shape[1], np.diff(rows.indptr).astype(np.int64)
        sizes = np.diff(np.r_[0, np.cumsum(length[self._rows])][self._start]) + length[self._points]
        room = int(np.minimum(sizes, width).sum())
        start, columns, values = np.zeros(count + 1, np.int64), np.empty(room, np.int32), np.empty(room)
        matrix = rows.indptr.astype(np.uint32), rows.indices.astype(np.uint32), rows.data
        splits = self._points, self._thresholds, self._zone_weights, self._start, self._rows, self._weights
        _combine(matrix, splits, np.zeros((width, 2)), np.zeros(width, bool), (start, columns, values))
        entries = values[: start[-1]], columns[: start[-1]], start.astype(np.int32)
        return sparse.csr_array(entries, (count, width))


def rounding(rows: Any, divisors: Ints) -> Any:
    """Shares that reach 1 hold more than k pieces when each is rounded up to the next k-th."""
    k = np.repeat(divisors, np.diff(rows.indptr))
    values = np.minimum(np.floor(k * rows.data + 1e-9) + 1, k + 1) / (k + 1)
    return sparse.csr_array((values, rows.indices, rows.indptr), rows.shape)


def separate(rows: Any, owner: Ints, x: Floats, duals: Floats, turn: int, run: Run) -> Round:
    """Cuts that `x` violates. `owner` is each row's point, and cuts that `x` meets with ease are dropped."""
    points, support = int(owner.max()) + 1, np.flatnonzero(x > 1e-7)
    used, x = rows[:, support], x[support]
    is_own, binding = np.arange(len(owner)) < points, duals > 0
    kept = np.flatnonzero(is_own | binding | (used @ x < 1.005))

    divisors = np.arange(1, ROUNDINGS + 1)
    levels = np.array([rounding(used, np.full(len(owner), k)) @ x for k in divisors])
    rounded = np.flatnonzero((levels.min(axis=0) < 1 - 5 * LEAST_VIOLATION) & (is_own | binding))

    own = used[:points]
    alike = (own.multiply(x) @ own.T).tocsr()  # how much two points draw on the same chargers
    cuts = np.flatnonzero(binding & ~is_own)
    cuts_of = sparse.csr_array((np.ones(len(cuts)), (owner[cuts], cuts)), (points, len(owner)))
    splits = []
    for point in range(points):
        run.checkpoint()
        columns, shares = _row(own, point)
        threshold = ZONES[turn % len(ZONES)] * shares.max(initial=0)
        if not LEAST_VIOLATION < x[columns[shares >= threshold]].sum() % 1 < 1 - LEAST_VIOLATION:
            continue
        others, likeness = _row(alike, point)
        near = others[np.argsort(-likeness, kind="stable")[:NEIGHBOURS]]
        near = np.r_[point, near[near != point]]
        chosen = np.concatenate([near, *(_row(cuts_of, other)[0] for other in near)])[:MOST_ROWS]
        if split := _deepest_split(used, chosen, threshold, x):
            splits.append(split)
    return Round(kept, splits, rounded, divisors[levels.argmin(axis=0)[rounded]])


def _row(matrix: Any, row: int) -> tuple[Ints, Floats]:
    entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
    return matrix.indices[entries], matrix.data[entries]


def _deepest_split(matrix: Any, chosen: Ints, threshold: float, x: Floats) -> Split | None:
    """Lift and project (Balas, Ceria and Cornuéjols) on the number of chargers in the first row's zone."""
    rows = matrix[chosen]
    columns, local = np.unique(rows.indices, return_inverse=True)
    block = np.zeros((len(chosen), len(columns)))
    block[np.repeat(np.arange(len(chosen)), np.diff(rows.indptr)), local] = rows.data
    zone, x = block[0] >= threshold, x[columns]
    k = int(zone @ x)
    if (duals := _division(block * x, zone, x, k)) is None:
        return None
    duals[duals < 1e-9] = 0
    weights, (more, fewer) = duals[:-2].reshape(2, -1).T, duals[-2:]
    # Scale each case's inequality to a right-hand side of 1.
    sides = weights.sum(axis=0) + np.array([(k + 1) * more, -k * fewer])
    if not (sides > 1e-4 * weights.sum(axis=0)).all():
        return None
    weights, zone_weights = weights / sides, np.array([more, -fewer if k else -np.inf]) / sides
    cut = (block.T @ weights + np.where(zone[:, None], zone_weights, 0)).max(axis=1)
    if not np.minimum(cut, 1) @ x < 1 - LEAST_VIOLATION:
        return None
    needed = weights.any(axis=1)
    return Split(int(chosen[0]), threshold, chosen[needed], weights[needed], zone_weights)


def _division(supply: Floats, zone: Bools, x: Floats, k: int) -> Floats | None:
    """The multipliers of the rows and then of the zone, in both cases, where `x` cannot be divided.

    A mixture of solutions can be divided into a part with more than k chargers in the zone and a part with
    at most k, each of which meets the rows in proportion to its weight. The LP chooses what share of each
    column goes to the second part so that the two weights sum to the most.
    """
    order = np.argsort(-(supply[0] + 0.05 * supply.max(axis=0) + zone), kind="stable")
    order = order if k else order[~zone[order]]
    both = np.vstack([supply, zone * x])
    # The columns that matter least move as one.
    merged = np.column_stack([both[:, order[:MOST_COLUMNS]], both[:, order[MOST_COLUMNS:]].sum(axis=1)])
    height, width = len(supply), merged.shape[1]
    matrix = np.zeros((2 * height + 2 + width, width + 2))
    matrix[:, :width] = np.vstack([merged[:-1], -merged[:-1], merged[-1], merged[-1], np.eye(width)])
    matrix[:height, -2] = matrix[height : 2 * height, -1] = 1
    matrix[2 * height, -2], matrix[2 * height + 1, -1] = k + 1, -k
    limits = np.r_[supply.sum(axis=1), np.zeros(height), zone @ x, 0, np.ones(width)]
    duals = multipliers(matrix, limits, np.r_[np.zeros(width), 1, 1], enough=1 - LEAST_VIOLATION)
    return None if duals is None else duals[:-width]


@lean_kernel
def _combine(matrix: Any, splits: Any, sums: Floats, seen: Bools, cuts: Any) -> None:
    """Each coefficient is the larger of those that the two cases ask for."""
    row_start, row_columns, row_values = matrix
    points, thresholds, zone_weights, term_start, term_rows, weights = splits
    start, columns, values = cuts
    end = 0
    for cut in range(len(points)):
        for entry in range(row_start[points[cut]], row_start[points[cut] + 1]):
            if row_values[entry] >= thresholds[cut]:
                column = row_columns[entry]
                sums[column, 0], sums[column, 1] = zone_weights[cut, 0], zone_weights[cut, 1]
                seen[column], columns[end] = True, column
                end += 1
        for term in range(term_start[cut], term_start[cut + 1]):
            more, fewer = weights[term, 0], weights[term, 1]
            for entry in range(row_start[term_rows[term]], row_start[term_rows[term] + 1]):
                column = row_columns[entry]
                sums[column, 0] += more * row_values[entry]
                sums[column, 1] += fewer * row_values[entry]
                if not seen[column]:
                    seen[column], columns[end] = True, column
                    end += 1
        for entry in range(start[cut], end):
            at = columns[entry]
            values[entry] = min(max(sums[at, 0], sums[at, 1], LEAST_COEFFICIENT), 1.0)
            sums[at, 0], sums[at, 1], seen[at] = 0, 0, False
        start[cut + 1] = end
