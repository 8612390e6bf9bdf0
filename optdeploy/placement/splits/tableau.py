"""A dense simplex for the small LPs that choose cuts, on which a general solver is many times slower."""

from typing import NamedTuple

import numpy as np

from optdeploy.core import Floats, Ints, inner_kernel
from .tiles import Singles

WIDTH = 96  # fixed, so that the compiler unrolls each row
EPSILON = 1e-5


class Tableau(NamedTuple):
    """Maximise worth·y with matrix·y ≤ limits and 0 ≤ y ≤ 1, for limits ≥ 0. It is solved in place."""

    matrix: Singles  # the row after the last holds -worth
    limits: Floats
    multipliers: Floats  # of the rows, once solved; they are approximate
    basic: Ints  # the row whose slack each row of the tableau holds, or -1 for a variable
    outside: Ints  # likewise for each column
    norms: Singles
    leading: Singles

    @classmethod
    def of(cls, most_rows: int) -> "Tableau":
        matrix, vectors = np.zeros((most_rows + 1, WIDTH), np.float32), np.zeros((2, WIDTH), np.float32)
        names = np.zeros(most_rows, np.int64), np.zeros(WIDTH, np.int64)
        return cls(matrix, np.zeros(most_rows + 1), np.zeros(most_rows), *names, *vectors)


@inner_kernel
def maximise(tableau: Tableau, rows: int, enough: float) -> bool:
    """Steepest-edge pivots. False once the objective passes `enough`, or if the method stalls."""
    matrix, limits, multipliers, basic, outside, norms, _ = tableau
    for row in range(rows):
        basic[row], multipliers[row] = row, 0
        limits[row] += 1e-4 * (1 + row * 0.618034 % 1)  # unequal, so no pivots tie
    limits[rows] = 0
    for column in range(WIDTH):
        outside[column], norms[column] = -1, 1
    for _ in range(4 * (rows + WIDTH)):
        column, steepest = -1, 0.0
        for at in range(WIDTH):
            if matrix[rows, at] < -EPSILON and matrix[rows, at] ** 2 > steepest * norms[at]:
                column, steepest = at, matrix[rows, at] ** 2 / norms[at]
        if column < 0:
            for at in range(WIDTH):
                if outside[at] >= 0:
                    multipliers[outside[at]] = max(matrix[rows, at], 0)
            return True
        row, step = -1, 1.0 if outside[column] < 0 else np.inf
        for at in range(rows):
            rate = matrix[at, column]
            room = max(limits[at] if rate > 0 else 1 - limits[at], 0.0)
            if (rate > EPSILON or (rate < -EPSILON and basic[at] < 0)) and room < step * abs(rate):
                row, step = at, room / abs(rate)
        if step == np.inf:
            return False
        if row < 0:  # the variable goes to its other end, and is counted from there
            for at in range(rows + 1):
                limits[at] -= matrix[at, column]
                matrix[at, column] *= -1
        else:
            _pivot(tableau, rows, row, column)
        if limits[rows] > enough:
            return False
    return False


@inner_kernel
def _pivot(tableau: Tableau, rows: int, row: int, column: int) -> None:
    matrix, limits, _, basic, outside, norms, leading = tableau
    if matrix[row, column] < 0:  # the variable leaves at its other end
        limits[row] = 1 - limits[row]
        for at in range(WIDTH):
            matrix[row, at] *= -1
    basic[row], outside[column] = outside[column], basic[row]
    scale, matrix[row, column] = np.float32(1) / matrix[row, column], 1
    limits[row] = max(limits[row], 0.0) * scale
    for at in range(WIDTH):
        leading[at] = matrix[row, at] = matrix[row, at] * scale
        norms[at] = np.float32(1) + leading[at] * leading[at]
    leading[column] += 1
    for other in range(rows + 1):
        if other != row:
            factor = matrix[other, column]
            limits[other] -= factor * limits[row]
            for at in range(WIDTH):
                matrix[other, at] = value = matrix[other, at] - factor * leading[at]
                norms[at] += value * value
