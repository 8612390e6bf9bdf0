"""A bound from windows of the LP's rows, each solved in integers at its share of the spots' prices."""

from contextlib import suppress

import numpy as np
from scipy import sparse

from optdeploy.core import Floats, Ints, Run, Stopped
from optdeploy.exact import FLOAT_ERROR, Builder, Compiled, Program, dual_bound, solve_milp

WINDOW_ROWS = 330  # larger windows lose less at their borders, but take the solver longer
MOST_ROWS = 1500  # past which halving them takes too long
LEAST_WEIGHT = 0.005  # of a row, beside 1 for the highest multiplier; it keeps every row in the graph
NO_HEURISTICS = {  # only a window's bound is wanted
    "highs": {
        "mip_heuristic_effort": 0.0,
        "mip_heuristic_run_rins": False,
        "mip_heuristic_run_rens": False,
        "mip_allow_restart": False,
        "mip_pscost_minreliable": 2,
    }
}


def window_bound(program: Program, multipliers: Floats, run: Run, nodes: int | None = None) -> float:
    """A spot's price is shared in proportion to its dual value in each window."""
    matrix, multipliers = sparse.csr_array(program.matrix), np.maximum(multipliers, 0)
    dual_values, total = multipliers @ matrix, 0.0
    windows = _windows(matrix, multipliers, np.arange(len(multipliers)), run)
    for done, rows in enumerate(windows):
        spots = np.unique(matrix[rows].indices)
        own = matrix[rows][:, spots]
        share = np.divide(
            multipliers[rows] @ own,
            dual_values[spots],
            out=np.zeros(len(spots)),
            where=dual_values[spots] > 0,
        )
        cost = program.cost[spots] * share * (1 - 10 * FLOAT_ERROR)
        window = Program(own, cost, program.row_lower[rows], program.upper[spots], program.lower[spots])
        bound = dual_bound(window, multipliers[rows]).value
        turn = run.limited(share=1 / (len(windows) - done))
        with suppress(Stopped):
            build = Builder("sensor_window", turn)
            n = build.variables("n", len(spots), window.lower, window.upper)
            build.rows("multiplicity", (own, n), lower=window.row_lower)
            build.objective((cost, n))
            solved = solve_milp(Compiled.of(build.model), turn, nodes=nodes, options=NO_HEURISTICS).bound
            bound = max(bound, solved or 0.0)
        total += bound
    return total


def _windows(matrix: sparse.csr_array, multipliers: Floats, rows: Ints, run: Run) -> list[Ints]:
    """Spectral bisection of the graph in which two rows are joined by the spots that they share."""
    if len(rows) <= WINDOW_ROWS:
        return [rows]
    run.checkpoint()
    weight = multipliers[rows] / (multipliers.max() or 1) + LEAST_WEIGHT
    weighted = sparse.diags_array(weight) @ matrix[rows]
    shared = (weighted @ weighted.T).toarray()
    scale = shared.sum(axis=1) ** -0.5
    fiedler = np.linalg.eigh(shared * scale * scale[:, None])[1][:, -2] * scale
    halves = np.array_split(rows[np.argsort(fiedler, kind="stable")], 2)
    return [window for half in halves for window in _windows(matrix, multipliers, half, run)]
