"""The LP over all rows and columns, solved on the few columns that matter and priced on the rest.

A small LP goes to HiGHS's simplex, in this process, because each solve starts from the last one's basis.
Cuts make the basis of a large one dense, so that is solved roughly by a first-order method.
Either way the bound is recomputed from the multipliers over all columns.
"""

from itertools import count
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from optdeploy.core.run import Run
from optdeploy.core.types import Floats, Ints

Status = highspy.HighsBasisStatus
STATUSES = np.array([Status.kLower, Status.kBasic, Status.kUpper], object)
AT_LOWER, BASIC, LEFT_OUT = 0, 1, -1
MOST_SIMPLEX_POINTS = 120
BURST = 50_000_000  # pivots × matrix entries between two looks at the clock
STEPS_PER_PASS, MOST_PASSES, ROUGH_GAP, PRIMAL_WEIGHT = 150, 8, 0.004, 4.0  # of the first-order method


class Program(NamedTuple):
    """Minimise cost·x with rows·x ≥ 1 and 0 ≤ x ≤ upper."""

    rows: Any
    cost: Floats
    upper: Floats

    def bound(self, duals: Floats) -> float:
        """What any multipliers ≥ 0 prove: overpaid columns are charged for, or their rows scaled down."""
        charged = float(duals.sum() - self.upper @ np.maximum(duals @ self.rows - self.cost, 0))
        if charged >= (1 - 1e-9) * duals.sum():
            return charged
        return max(charged, float(self.affordable(duals).sum()))

    def affordable(self, duals: Floats) -> Floats:
        """Each multiplier, scaled by the least ratio of cost to load among its row's columns."""
        rows, load, least = self.rows, duals @ self.rows, np.zeros(len(duals))
        ratio = np.divide(self.cost, load, out=np.zeros(len(load)), where=load > 1e-200)
        filled = np.diff(rows.indptr) > 0
        least[filled] = np.minimum.reduceat(ratio[rows.indices], rows.indptr[:-1][filled])
        return duals * least


class Master:
    """The last solution and basis. Whoever changes the rows or columns says so here."""

    def __init__(self, points: int, taken: Ints) -> None:
        self.x, self.duals = taken.astype(float), np.zeros(points)
        self._columns, self._rows = np.where(taken > 0, AT_LOWER, LEFT_OUT), np.full(points, BASIC)
        self._rough = points > MOST_SIMPLEX_POINTS

    def take_columns(self, kept: Ints) -> None:
        self._columns, self.x = self._columns[kept], self.x[kept]

    def take_rows(self, kept: Ints, added: int) -> None:
        self._rows = np.r_[self._rows[kept], np.full(added, BASIC)]
        self.duals = np.r_[self.duals[kept], np.zeros(added)]

    def add_children(self, parents: Ints, rows: Any) -> None:
        """Append the columns of `rows`, equally many per parent. The best of each family is its heir."""
        load = (self.duals @ rows).reshape(len(parents), -1)
        heir = np.arange(load.shape[1]) == load.argmax(axis=1)[:, None]
        others = np.where(self.x[parents, None] > 0, AT_LOWER, LEFT_OUT)
        self._columns = np.r_[self._columns, np.where(heir, self._columns[parents, None], others).ravel()]
        self.x = np.r_[self.x, (heir * self.x[parents, None]).ravel()]

    def solve(self, program: Program, known: float, run: Run) -> float:
        """Return a bound, no higher than the cost of a `known` solution. It is the LP's, if time allows."""
        (rows, cost, upper), bound = program, 0.0
        unit = float(cost.mean()) if cost.any() else 1.0
        for passes in count(1):
            working = np.flatnonzero(self._columns != LEFT_OUT)
            part = Program(rows[:, working], cost[working] / unit, upper[working])
            self.duals = self.duals / unit
            solved = (
                self._descend(part, working, run)
                if self._rough
                else self._pivot(part, working, known / unit, run)
            )
            self.duals = self.duals * unit
            bound = max(bound, program.bound(self.duals))
            merit = (self.duals @ rows - cost) / (cost + 1e-6 * unit)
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

    def _descend(self, part: Program, working: Ints, run: Run) -> bool:
        """Primal-dual hybrid gradient steps, reflected and anchored as in Halpern's iteration."""
        (rows, cost, upper), columns = part, part.rows.T.tocsr()
        primal_step = PRIMAL_WEIGHT / np.maximum(columns.sum(axis=1), 1e-3)
        dual_step = 1 / PRIMAL_WEIGHT / np.maximum(rows.sum(axis=1), 1e-3)
        x, duals = first_x, first_duals = self.x[working], self.duals
        for step in range(STEPS_PER_PASS):
            new_x = np.clip(x - primal_step * (cost - columns @ duals), 0, upper)
            new_duals = np.maximum(duals + dual_step * (1 - rows @ (2 * new_x - x)), 0)
            pull = 1 / (step + 2)
            x = (1 - pull) * (2 * new_x - x) + pull * first_x
            duals = (1 - pull) * (2 * new_duals - duals) + pull * first_duals
            if run.stopped:
                break
        self.x[working], self.duals = new_x, new_duals
        return not run.stopped

    def _pivot(self, part: Program, working: Ints, known: float, run: Run) -> bool:
        # The known solution joins as one column that meets every row, so the LP is always feasible.
        height, width = len(self.duals), len(working) + 1
        matrix = sparse.hstack([part.rows.tocsc(), sparse.csc_array(np.ones((height, 1)))], "csc")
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
        self.duals = np.where(np.isfinite(duals) & (duals > 0), duals, 0)
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return False
        basis, self.x[working] = highs.getBasis(), np.maximum(solution.col_value[:-1], 0)
        self._columns[working] = [int(status) % len(STATUSES) for status in basis.col_status[:-1]]
        self._rows = np.array([int(status == Status.kBasic) for status in basis.row_status], int)
        return not run.stopped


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
