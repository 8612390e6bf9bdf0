"""An LP that is changed and solved again many times, each time from the last basis.

It keeps HiGHS in this process, so pivots come in bursts with a look at the clock between them. What it
returns is approximate: a bound is recomputed from the multipliers, as `dual_bound` does.
"""

from typing import Any, Literal

import highspy
import numpy as np
from scipy import sparse

from optdeploy.core import Bools, Floats, Ints, Run

BURST = 50_000_000  # pivots × matrix entries between two looks at the clock; each burst has a start-up cost
LEAST_BURST = 50  # pivots, so that this cost never outweighs them
ROW_OVERHEAD = 100  # a pivot's work for each row, apart from the matrix, counted as so many entries
MOST_PIVOTS = 200  # for each row and column: without a time limit, a cycle must end too
EXTRA_DIMENSIONS = 100  # are added to that count, so that a tiny LP is not cut short
Status = highspy.HighsModelStatus
Ending = Literal["optimal", "infeasible", "unfinished"]
ENDINGS: dict[Any, Ending] = {Status.kOptimal: "optimal", Status.kInfeasible: "infeasible"}


class Simplex:
    """Minimise cost·x with rows and variables in bounds. A row at its lower bound has a multiplier ≥ 0."""

    def __init__(self, **options: Any) -> None:
        self._highs = highspy.Highs()
        for name, value in {"output_flag": False, "presolve": "off", "solver": "simplex", **options}.items():
            if self._highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise ValueError(f"HiGHS does not take {name} = {value!r}")
        self.x, self.multipliers = np.zeros(0), np.zeros(0)
        self._objective = 0.0

    @property
    def shape(self) -> tuple[int, int]:
        return self._highs.getNumRow(), self._highs.getNumCol()

    @property
    def basis(self) -> Any:
        """To start from again later, while the rows are the same. Columns may have been added."""
        return self._highs.getBasis()

    @basis.setter
    def basis(self, basis: Any) -> None:
        if basis.valid and self._highs.setBasis(basis) == highspy.HighsStatus.kError:
            known = basis.col_status
            basis.col_status = known + [highspy.HighsBasisStatus.kLower] * (self.shape[1] - len(known))
            self._highs.setBasis(basis)

    @property
    def objective(self) -> float:
        """Where the last solve ended, in the solver's own arithmetic."""
        return self._objective

    def basic(self) -> tuple[Bools, Bools]:
        """Which rows have a basic slack, and which columns are basic. None is, if there is no basis."""
        rows, columns = (np.zeros(size, bool) for size in self.shape)
        status, basic = self._highs.getBasicVariables()
        if status == highspy.HighsStatus.kOk:
            rows[~basic[basic < 0]] = columns[basic[basic >= 0]] = True
        return rows, columns

    def stop_above(self, objective: float) -> None:
        """Let later solves end "unfinished" once their multipliers show the optimum to be above this."""
        self._highs.setOptionValue("objective_bound", float(objective))

    def add_columns(self, cost: Floats, lower: Any, upper: Any, matrix: Any = None) -> None:
        """`matrix` holds their entries in the present rows."""
        entries = sparse.csc_array((self.shape[0], len(cost)) if matrix is None else matrix)
        self._highs.addCols(len(cost), cost, *_bounds(len(cost), lower, upper), *_packed(entries))

    def add_rows(self, matrix: Any, lower: Any = -np.inf, upper: Any = np.inf) -> None:
        count = matrix.shape[0]
        self._highs.addRows(count, *_bounds(count, lower, upper), *_packed(sparse.csr_array(matrix)))

    def drop_columns(self, columns: Ints) -> None:
        self._highs.deleteCols(len(columns), np.sort(columns).astype(np.int32))

    def drop_rows(self, rows: Ints) -> None:
        self._highs.deleteRows(len(rows), np.sort(rows).astype(np.int32))

    def bound_columns(self, columns: Ints, lower: Any, upper: Any) -> None:
        self._highs.changeColsBounds(len(columns), np.int32(columns), *_bounds(len(columns), lower, upper))

    def bound_rows(self, rows: Ints, lower: Any = -np.inf, upper: Any = np.inf) -> None:
        self._highs.changeRowsBounds(len(rows), np.int32(rows), *_bounds(len(rows), lower, upper))

    def solve(self, run: Run, pivots: float = np.inf) -> Ending:
        """Set `x` and `multipliers`. If the LP seems infeasible, the multipliers are the ray that says so."""
        highs, (height, width) = self._highs, self.shape
        pivots = min(pivots, MOST_PIVOTS * (height + width + EXTRA_DIMENSIONS))
        burst = LEAST_BURST + BURST // (highs.getNumNz() + ROW_OVERHEAD * height + 1)
        while True:
            highs.setOptionValue("simplex_iteration_limit", int(min(burst, pivots)))
            highs.run()
            status, pivots = highs.getModelStatus(), pivots - burst
            if status != Status.kIterationLimit or pivots <= 0 or run.stopped:
                break
        solution, self._objective = highs.getSolution(), highs.getObjectiveValue()
        self.x = np.array(solution.col_value) if solution.value_valid else np.zeros(width)
        duals = solution.row_dual if solution.dual_valid else np.zeros(height)
        if status == Status.kInfeasible:
            _, found, ray = highs.getDualRay()
            duals = ray if found else np.zeros(height)
        self.multipliers = np.nan_to_num(np.array(duals), posinf=0, neginf=0)
        return ENDINGS.get(status, "unfinished")


def _bounds(count: int, lower: Any, upper: Any) -> tuple[Floats, Floats]:
    return np.full(count, lower, float), np.full(count, upper, float)


def _packed(matrix: Any) -> tuple[int, Any, Any, Floats]:
    starts, indices = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
    return matrix.nnz, starts, indices, matrix.data.astype(float)
