"""Hands a cover to a MILP solver: independent parts one at a time, less the columns that cannot help."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from optdeploy.core import Ints, Run, Stopped, round_up
from optdeploy.exact import Compiled, solve_milp
from ..arrays import Cover
from ..incumbent import Incumbent
from ..model import cover_model
from .relaxation import Relaxation
from .tiles import tighten

SMALLEST_PART = 200  # rows; smaller components share a model, since each solve has an overhead
FIRST_SHARE = 0.25  # of the time left for the first try at each part, so that a hard one cannot take it all


def prove(
    best: Incumbent,
    relaxation: Relaxation,
    run: Run,
    on_bound: Callable[[float], object],
    *,
    most_rows: float = np.inf,
    nodes: int | None = None,
) -> None:
    """Solve each part of at most `most_rows` rows, and cut the LP of the others.

    `on_bound` gets bounds for the whole cover.
    """
    cover, parts = best.cover, list(independent_parts(best.cover))
    rounded = round_up if cover.integral else float
    relaxed = [relaxation.best.of_part(*part) for part in parts]
    bounds = np.array([rounded(bound) for bound in relaxed], float)
    waiting = [index for index, (rows, _) in enumerate(parts) if len(rows) <= most_rows]

    def raise_bound(index: int, bound: float) -> None:
        bounds[index] = max(bounds[index], rounded(bound))
        on_bound(float(bounds.sum()))

    def add_gain(index: int, gain: float) -> None:
        raise_bound(index, relaxed[index] + gain)

    large = [index for index, (rows, _) in enumerate(parts) if len(rows) > most_rows]
    for done, index in enumerate(large):
        share = len(parts[index][0]) / (cover.shape[0] - sum(len(parts[each][0]) for each in large[:done]))
        tighten(relaxation, parts[index][0], run.limited(share=share), partial(add_gain, index))
    for share in (FIRST_SHARE, 1.0) if len(waiting) > 1 else (1.0,):
        for index in list(waiting):
            if run.stopped:
                return
            (rows, columns), counts = parts[index], best.counts
            cost = float(cover.cost[columns] @ counts[columns])
            # Reduced-cost fixing: a solution costs at least the bound plus the reduced cost of any of its
            # columns. So an optimum uses only those that are left, and their bound holds for the part.
            useful = relaxation.best.reduced_cost[columns] <= cost - relaxed[index] + 1e-6 + 1e-9 * cost
            columns = np.sort(columns[useful | (counts[columns] > 0)])
            on_solution = partial(_replace_part, best, parts[index][1], columns)
            part, stage = cover.part(rows, columns), run.limited(share=share)
            done = solve_cover(part, counts[columns], stage, on_solution, partial(raise_bound, index), nodes)
            if done or nodes:
                waiting.remove(index)


def _replace_part(best: Incumbent, columns: Ints, used: Ints, counts: Ints) -> None:
    full = np.zeros(best.cover.shape[1], np.int64)
    full[used] = counts
    best.patch(columns, full[columns])


def solve_cover(
    cover: Cover,
    start: Ints,
    run: Run,
    on_solution: Callable[[Ints], object],
    on_bound: Callable[[float], object],
    nodes: int | None = None,
) -> bool:
    """Solve the cover's model from a warm start. Returns whether the solver finished."""
    try:
        model = Compiled.of(cover_model(cover, run))
    except Stopped:
        return False
    values = model.vector(x=start) if cover.weight is None else model.vector(x=start, y=cover.served(start))
    # The search has already found a better start than this heuristic would.
    options = {"highs": {"mip_heuristic_run_feasibility_jump": False}}
    report: Any = {"on_solution": lambda found: on_solution(model.read(found, "x")), "on_bound": on_bound}
    outcome = solve_milp(model, run, start=values, nodes=nodes, options=options, **report)
    return outcome.status != "stopped"


def independent_parts(cover: Cover) -> Iterator[tuple[Ints, Ints]]:
    """The (rows, columns) of groups that share no entry, smallest first."""
    rows, matrix = cover.shape[0], cover.matrix
    # Chaining the rows of each column connects them as well as the full bipartite graph would.
    first = matrix.indices[matrix.indptr[:-1]]
    links = np.ones(matrix.nnz, bool), (np.repeat(first, np.diff(matrix.indptr)), matrix.indices)
    _, component = connected_components(sparse.coo_array(links, (rows, rows)), directed=False)
    size = np.bincount(component)
    group, number, filled = np.zeros(len(size), int), 0, 0
    for index in np.argsort(size, kind="stable"):
        if filled and filled + size[index] > SMALLEST_PART:
            number, filled = number + 1, 0
        group[index], filled = number, filled + size[index]

    def members(label: Ints) -> list[Ints]:
        return np.split(np.argsort(label, kind="stable"), np.cumsum(np.bincount(label))[:-1])

    return zip(members(group[component]), members(group[component[first]]), strict=True)
