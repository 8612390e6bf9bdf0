"""A dense simplex for the small LPs that choose cuts, on which a general solver is many times slower."""

from typing import NamedTuple

import numpy as np

from optdeploy.core import Floats, Ints, inner_kernel
from .tiles import Singles

WIDTH = 96  # fixed, so that the compiler unrolls each row
EPSILON = 1e-5  # a smaller entry counts as 0, since the tableau has single precision
PERTURBATION = 1e-4  # each limit is raised by a different amount of about this size, so that no pivots tie
GOLDEN_RATIO = 0.618034  # the fractional parts of its multiples are evenly spread
STEPS_PER_DIMENSION = 4  # for each row and column. A simplex that takes more has probably stalled


class Tableau(NamedTuple):
    """Maximise objective·y with matrix·y ≤ limits and 0 ≤ y ≤ 1, for limits ≥ 0. It is solved in place."""

    matrix: Singles  # the row after the last holds the negated objective
    limits: Floats
    multipliers: Floats  # of the rows, once solved; they are approximate
    basic: Ints  # the row whose slack each row of the tableau holds, or -1 for a variable
    nonbasic: Ints  # likewise for each column
    norms: Singles  # of the columns, squared
    pivot_row: Singles

    @classmethod
    def of(cls, most_rows: int) -> "Tableau":
        return cls(
            matrix=np.zeros((most_rows + 1, WIDTH), np.float32),
            limits=np.zeros(most_rows + 1),
            multipliers=np.zeros(most_rows),
            basic=np.zeros(most_rows, np.int64),
            nonbasic=np.zeros(WIDTH, np.int64),
            norms=np.zeros(WIDTH, np.float32),
            pivot_row=np.zeros(WIDTH, np.float32),
        )


@inner_kernel
def maximise(tableau: Tableau, rows: int, cutoff: float) -> bool:
    """Steepest-edge pivots. False once the objective passes `cutoff`, or if the method stalls."""
    matrix, limits, multipliers, basic, nonbasic, norms, _ = tableau
    for row in range(rows):
        basic[row], multipliers[row] = row, 0
        limits[row] += PERTURBATION * (1 + row * GOLDEN_RATIO % 1)
    limits[rows] = 0
    for column in range(WIDTH):
        nonbasic[column], norms[column] = -1, 1
    for _ in range(STEPS_PER_DIMENSION * (rows + WIDTH)):
        column, steepest = -1, 0.0  # pricing
        for at in range(WIDTH):
            if matrix[rows, at] < -EPSILON and matrix[rows, at] ** 2 > steepest * norms[at]:
                column, steepest = at, matrix[rows, at] ** 2 / norms[at]
        if column < 0:
            for at in range(WIDTH):
                if nonbasic[at] >= 0:
                    multipliers[nonbasic[at]] = max(matrix[rows, at], 0)
            return True
        row, step = -1, 1.0 if nonbasic[column] < 0 else np.inf  # the ratio test
        for at in range(rows):
            rate = matrix[at, column]
            slack = max(limits[at] if rate > 0 else 1 - limits[at], 0.0)
            if (rate > EPSILON or (rate < -EPSILON and basic[at] < 0)) and slack < step * abs(rate):
                row, step = at, slack / abs(rate)
        if step == np.inf:
            return False
        if row < 0:  # a bound flip: the variable goes to its other bound, and is counted from there
            for at in range(rows + 1):
                limits[at] -= matrix[at, column]
                matrix[at, column] *= -1
        else:
            _pivot(tableau, rows, row, column)
        if limits[rows] > cutoff:
            return False
    return False


@inner_kernel
def _pivot(tableau: Tableau, rows: int, row: int, column: int) -> None:
    matrix, limits, _, basic, nonbasic, norms, pivot_row = tableau
    if matrix[row, column] < 0:  # the variable leaves at its upper bound
        limits[row] = 1 - limits[row]
        for at in range(WIDTH):
            matrix[row, at] *= -1
    basic[row], nonbasic[column] = nonbasic[column], basic[row]
    scale, matrix[row, column] = np.float32(1) / matrix[row, column], 1
    limits[row] = max(limits[row], 0.0) * scale
    for at in range(WIDTH):
        pivot_row[at] = matrix[row, at] = matrix[row, at] * scale
        norms[at] = np.float32(1) + pivot_row[at] * pivot_row[at]
    pivot_row[column] += 1
    for other in range(rows + 1):
        if other != row:
            factor = matrix[other, column]
            limits[other] -= factor * limits[row]
            for at in range(WIDTH):
                matrix[other, at] = value = matrix[other, at] - factor * pivot_row[at]
                norms[at] += value * value
