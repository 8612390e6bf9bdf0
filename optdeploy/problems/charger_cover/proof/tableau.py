"""A dense simplex for the small LPs that choose cuts, on which a general solver is several times slower."""

import numpy as np

from optdeploy.core import Floats, Ints, lean_kernel

EPSILON = 1e-9


def multipliers(matrix: Floats, limits: Floats, worth: Floats, enough: float) -> Floats | None:
    """The row multipliers of: maximise worth·y with matrix·y ≤ limits and y ≥ 0, for limits ≥ 0.

    None once the objective passes `enough`, or if the method stalls. They are approximate.
    """
    live = np.flatnonzero(matrix.any(axis=0))
    rows, columns = len(matrix), len(live)
    tableau = np.zeros((rows + 1, columns + 1))
    tableau[:-1, :-1], tableau[-1, :-1] = matrix[:, live], -worth[live]
    tableau[:-1, -1] = limits + 1e-6 * (1 + np.arange(rows) * 0.618034 % 1)  # unequal, so no pivots tie
    basic, outside = np.arange(rows), np.full(columns, -1)
    if not _pivot(tableau, basic, outside, np.empty(columns + 1), enough):
        return None
    duals = np.zeros(rows)
    duals[outside[outside >= 0]] = tableau[-1, :-1][outside >= 0]
    return duals


@lean_kernel
def _pivot(tableau: Floats, basic: Ints, outside: Ints, norms: Floats, enough: float) -> bool:
    """Steepest-edge pivots. `basic` and `outside` name the slack of each row and column, or hold -1."""
    rows, columns = len(basic), len(outside)
    norms[:] = 1
    for _ in range(5 * (rows + columns)):
        column, steepest = -1, 0.0
        for j in range(columns):
            if tableau[rows, j] < -EPSILON and tableau[rows, j] ** 2 > steepest * norms[j]:
                column, steepest = j, tableau[rows, j] ** 2 / norms[j]
        if column < 0:
            return True
        row, step = -1, np.inf
        for i in range(rows):
            if tableau[i, column] > EPSILON and tableau[i, columns] < step * tableau[i, column]:
                row, step = i, tableau[i, columns] / tableau[i, column]
        if row < 0:
            return False
        basic[row], outside[column] = outside[column], basic[row]
        leading, scale = tableau[row], 1 / tableau[row, column]
        leading[column] = 1
        for j in range(columns + 1):
            leading[j] *= scale
            norms[j] = 1 + leading[j] ** 2
        for i in range(rows + 1):
            if i != row:
                line, factor = tableau[i], tableau[i, column]
                line[column] = 0
                for j in range(columns + 1):
                    line[j] -= factor * leading[j]
                    norms[j] += line[j] ** 2
        if tableau[rows, columns] > enough:
            return False
    return False
