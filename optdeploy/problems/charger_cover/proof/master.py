"""The LP over all rows and columns, solved on the few columns that matter and priced on the rest.

A small LP goes to HiGHS's simplex, in this process, because each solve starts from the last one's basis.
Cuts make the basis of a large one dense, so that is solved roughly by the first-order method.
Either way the bound is recomputed from the multipliers over all columns.
"""

from itertools import count
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from optdeploy.core import Floats, Ints, Run
from optdeploy.exact import Iterate, Program, descend

Status = highspy.HighsBasisStatus
STATUSES = np.array([Status.kLower, Status.kBasic, Status.kUpper], object)
AT_LOWER, BASIC, LEFT_OUT = 0, 1, -1
MOST_SIMPLEX_POINTS = 120
BURST = 50_000_000  # pivots × matrix entries between two looks at the clock
STEPS_PER_PASS, MOST_PASSES, ROUGH_GAP, BALANCE = 150, 8, 0.004, 0.25  # of the first-order method


class Master:
    """The last solution and basis. Whoever changes the rows or columns says so here."""

    def __init__(self, points: int, taken: Ints) -> None:
        self.x, self.multipliers = taken.astype(float), np.zeros(points)
        self._columns, self._rows = np.where(taken > 0, AT_LOWER, LEFT_OUT), np.full(points, BASIC)
        self._rough = points > MOST_SIMPLEX_POINTS

    def take_columns(self, kept: Ints) -> None:
        self._columns, self.x = self._columns[kept], self.x[kept]

    def take_rows(self, kept: Ints, added: int) -> None:
        self._rows = np.r_[self._rows[kept], np.full(added, BASIC)]
        self.multipliers = np.r_[self.multipliers[kept], np.zeros(added)]

    def add_children(self, parent: Ints, rows: Any) -> None:
        """Append the columns of `rows`, each with its `parent`. The best of each family is its heir."""
        order, heir = np.argsort(-(self.multipliers @ rows), kind="stable"), np.zeros(len(parent), bool)
        heir[order[np.unique(parent[order], return_index=True)[1]]] = True
        others = np.where(self.x[parent] > 0, AT_LOWER, LEFT_OUT)
        self._columns = np.r_[self._columns, np.where(heir, self._columns[parent], others)]
        self.x = np.r_[self.x, heir * self.x[parent]]

    def solve(self, program: Program, known: float, run: Run) -> float:
        """Return a bound, no higher than the cost of a `known` solution. It is the LP's, if time allows."""
        rows, cost, bound = program.matrix, program.cost, 0.0
        unit = float(cost.mean()) if cost.any() else 1.0
        for passes in count(1):
            working = np.flatnonzero(self._columns != LEFT_OUT)
            part = Program(rows[:, working], cost[working] / unit, 1.0, program.upper[working])
            if self._rough:
                start = Iterate(self.x[working], self.multipliers / unit, BALANCE)
                self.x[working], self.multipliers, _ = descend(part, start, STEPS_PER_PASS, run)
            solved = (self._rough or self._pivot(part, working, known / unit, run)) and not run.stopped
            self.multipliers = self.multipliers * unit
            bound = max(bound, program.covering_bound(self.multipliers))
            merit = (self.multipliers @ rows - cost) / (cost + 1e-6 * unit)
            wanted = np.flatnonzero((merit > 1e-7) & (self._columns == LEFT_OUT))
            self._columns[_spread(rows, wanted, merit)] = AT_LOWER
            if self._rough:
                done = passes == MOST_PASSES or (passes > 1 and bound > (1 - ROUGH_GAP) * (cost @ self.x))
            else:
                done = not len(wanted)
            if done or not solved:
                break
        idle = working[np.argsort(-merit[working], kind="stable")[3 * np.count_nonzero(self.x) + 20 :]]
        self._columns[idle[(self._columns[idle] == AT_LOWER) & (self.x[idle] == 0)]] = LEFT_OUT
        return min(bound, known)

    def _pivot(self, part: Program, working: Ints, known: float, run: Run) -> bool:
        # The known solution joins as one column that meets every row, so the LP is always feasible.
        height, width = len(self.multipliers), len(working) + 1
        matrix = sparse.hstack([part.matrix.tocsc(), sparse.csc_array(np.ones((height, 1)))], "csc")
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("simplex_strategy", 0)  # primal after new columns, dual after new rows
        highs.setOptionValue("simplex_scale_strategy", 0)  # the entries are shares already
        highs.setOptionValue("simplex_iteration_limit", 50 + BURST // (matrix.nnz + 100 * height + 1))
        highs.passModel(
            *(width, height, matrix.nnz, int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize)),
            *(0.0, np.r_[part.cost, known], np.zeros(width), np.r_[part.upper, np.inf]),
            *(np.ones(height), np.full(height, np.inf)),
            *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
            np.zeros(width, np.int32),
        )
        basis = highspy.HighsBasis()
        basis.col_status = STATUSES[np.r_[self._columns[working], AT_LOWER]].tolist()
        basis.row_status, basis.alien = STATUSES[self._rows].tolist(), True
        highs.setBasis(basis)
        highs.run()
        while highs.getModelStatus() == highspy.HighsModelStatus.kIterationLimit and not run.stopped:
            highs.run()
        solution = highs.getSolution()
        duals = np.array(solution.row_dual) if solution.dual_valid else np.zeros(height)
        self.multipliers = np.where(np.isfinite(duals) & (duals > 0), duals, 0)
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return False
        basis, self.x[working] = highs.getBasis(), np.maximum(solution.col_value[:-1], 0)
        self._columns[working] = [int(status) % len(STATUSES) for status in basis.col_status[:-1]]
        self._rows = np.array([int(status == Status.kBasic) for status in basis.row_status], int)
        return True


def _spread(rows: Any, wanted: Ints, merit: Floats) -> Ints:
    """The best three of the wanted columns whose strongest entry is in each row."""
    if not len(wanted):
        return wanted
    matrix = rows[:, wanted].tocsc()
    strongest = np.repeat(np.maximum.reduceat(matrix.data, matrix.indptr[:-1]), np.diff(matrix.indptr))
    hits = np.flatnonzero(matrix.data == strongest)
    home = matrix.indices[hits[np.searchsorted(hits, matrix.indptr[:-1])]]
    order = np.lexsort((-merit[wanted], home))
    return wanted[order[np.arange(len(order)) - np.searchsorted(home[order], home[order]) < 3]]
