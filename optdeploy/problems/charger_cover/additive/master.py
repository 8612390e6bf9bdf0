"""The LP over all rows and columns, solved on the few columns that matter and priced on the rest.

HiGHS runs in this process here, in short bursts, because every solve starts from the last one's basis.
"""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from optdeploy.core.run import Run
from optdeploy.core.types import Floats, Ints

Status = highspy.HighsBasisStatus
STATUSES = np.array([Status.kLower, Status.kBasic, Status.kUpper], object)
AT_LOWER, BASIC, LEFT_OUT = 0, 1, -1
BURST = 50_000_000  # pivots × matrix entries between two looks at the clock


def dual_bound(rows: Any, cost: Floats, upper: Floats, duals: Floats) -> float:
    """What any multipliers ≥ 0 prove: either overpaid columns are charged, or their rows scaled down."""
    load = duals @ rows
    charged = float(duals.sum() - upper @ np.maximum(load - cost, 0))
    if charged >= (1 - 1e-9) * duals.sum():
        return charged
    return max(charged, float(affordable(rows, cost, duals).sum()))


def affordable(rows: Any, cost: Floats, duals: Floats) -> Floats:
    """Each multiplier, scaled by the least ratio of cost to load among its row's columns."""
    load, filled = duals @ rows, np.diff(rows.indptr) > 0
    ratio, least = np.divide(cost, load, out=np.full(len(load), np.inf), where=load > 0), np.zeros(len(duals))
    least[filled] = np.minimum.reduceat(ratio[rows.indices], rows.indptr[:-1][filled])
    return duals * np.where(duals > 0, least, 0)


@dataclass
class Master:
    """The last solution and basis. Whoever changes the rows or columns keeps these arrays in step."""

    column_status: Ints
    row_status: Ints
    x: Floats
    duals: Floats

    @classmethod
    def of(cls, rows: int, taken: Ints) -> "Master":
        status = np.where(taken > 0, AT_LOWER, LEFT_OUT)
        return cls(status, np.full(rows, BASIC), np.zeros(len(taken)), np.zeros(rows))

    def take_columns(self, columns: Ints) -> None:
        self.column_status, self.x = self.column_status[columns], self.x[columns]

    def take_rows(self, kept: Ints, added: int) -> None:
        self.row_status = np.r_[self.row_status[kept], np.full(added, BASIC)]
        self.duals = np.r_[self.duals[kept], np.zeros(added)]

    def solve(self, rows: Any, cost: Floats, upper: Floats, known: float, run: Run) -> float:
        """Return a bound, no higher than the cost of a `known` solution. It is the LP's, if time allows."""
        unit, bound, first = float(cost.mean()) if cost.any() else 1.0, 0.0, not self.x.any()
        while True:
            working = np.flatnonzero(self.column_status != LEFT_OUT)
            solved = self._solve_on(working, rows, cost / unit, upper, known / unit, run)
            self.duals = self.duals * unit
            profit = self.duals @ rows - cost
            wanted = np.flatnonzero((profit > 1e-7 * unit) & (self.column_status == LEFT_OUT))
            if first or not solved or not len(wanted):
                bound = max(bound, dual_bound(rows, cost, upper, self.duals))
            if not solved or not len(wanted):
                break
            self.column_status[_spread(rows, wanted, profit / (cost + 1e-9 * unit))] = AT_LOWER
        if len(working) > (most := 3 * np.count_nonzero(self.x) + 20):
            idle = working[np.argsort(-profit[working], kind="stable")[most:]]
            self.column_status[idle[self.column_status[idle] == AT_LOWER]] = LEFT_OUT
        return min(bound, known)

    def _solve_on(
        self, working: Ints, rows: Any, cost: Floats, upper: Floats, known: float, run: Run
    ) -> bool:
        # The known solution joins as one column that meets every row, so the LP is always feasible.
        height, width = rows.shape[0], len(working) + 1
        matrix = sparse.hstack([rows[:, working].tocsc(), sparse.csc_array(np.ones((height, 1)))], "csc")
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("simplex_strategy", 0)  # primal after new columns, dual after new rows
        highs.setOptionValue("simplex_scale_strategy", 0)  # the entries are shares already
        highs.passModel(
            *(width, height, matrix.nnz, int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize)),
            *(0.0, np.r_[cost[working], known], np.zeros(width), np.r_[upper[working], np.inf]),
            *(np.ones(height), np.full(height, np.inf)),
            *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
            np.zeros(width, np.int32),
        )
        basis = highspy.HighsBasis()
        basis.col_status = STATUSES[np.r_[self.column_status[working], AT_LOWER]].tolist()
        basis.row_status, basis.alien = STATUSES[self.row_status].tolist(), True
        highs.setBasis(basis)
        highs.setOptionValue("simplex_iteration_limit", 50 + BURST // (matrix.nnz + 20 * height + 1))
        while True:
            highs.run()
            if highs.getModelStatus() != highspy.HighsModelStatus.kIterationLimit or run.stopped:
                break
        solution, self.x = highs.getSolution(), np.zeros(len(cost))
        duals = np.array(solution.row_dual) if solution.dual_valid else np.zeros(height)
        self.duals = np.where(np.isfinite(duals) & (duals > 0), duals, 0)
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return False
        basis, self.x[working] = highs.getBasis(), np.maximum(solution.col_value[:-1], 0)
        self.column_status[working] = [int(status) % 3 for status in basis.col_status[:-1]]
        self.row_status = np.array([int(status == Status.kBasic) for status in basis.row_status])
        return True


def _spread(rows: Any, wanted: Ints, merit: Floats) -> Ints:
    """The best few of the wanted columns around each row, so that they do not all serve one corner."""
    strongest = rows[:, wanted].tocsc()
    home = strongest.indices[_first_maxima(strongest)]
    order = np.lexsort((-merit[wanted], home))
    rank = np.arange(len(order)) - np.searchsorted(home[order], home[order])
    return wanted[order[rank < 3]]


def _first_maxima(matrix: Any) -> Ints:
    starts = matrix.indptr[:-1]
    hits = np.flatnonzero(
        matrix.data == np.repeat(np.maximum.reduceat(matrix.data, starts), np.diff(matrix.indptr))
    )
    return hits[np.searchsorted(hits, starts)]
