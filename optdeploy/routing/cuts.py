"""Solves a model that holds a route, cutting off subtours as they turn up."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from optdeploy.core import Floats, Ints, Run
from optdeploy.exact import REAL_GAP, Compiled, dual_bound, solve_lp, solve_milp
from .model import Connection, Graph, with_circuit
from .separation import support_of, violated_sets

VIOLATION = 0.02  # a smaller one is not worth a row
PATIENCE, PROGRESS = 5, 1e-5  # cuts end once so many rounds have moved the bound by less than this share
CUTS_SHARE = 0.7  # of the time at most, so that the solver gets some
LARGE = 5e5  # from about here, an integer objective is proven only by a second, slower solve


def connection_for(run: Run, otherwise: Connection) -> Connection:
    return "circuit" if run.solver == "cpsat" else otherwise


def solve_route(
    model: Compiled,
    graph: Graph,
    run: Run,
    start: Callable[[], Mapping[str, Any]],
    offer: Callable[[Ints, Floats], object],
) -> None:
    """Solve a maximising model that is the run's instance, built with `connection_for(run, ...)`.

    `start` gives the blocks of the best solution so far; `offer` takes a route and all of the values.
    """
    cuts: list[Any] = []

    def on_solution(values: Floats) -> None:
        offer(graph.route(model.read(values, "edge")), values)
        cuts.extend(_violated(model, graph, values))

    model = with_circuit(model, graph) if run.solver == "cpsat" else _tightened(model, graph, run)
    # The last digits are not worth proving for a model that is about to get more cuts.
    is_large = model.form.has_integer_objective and run.solver != "cpsat" and (run.bound or 0) > LARGE
    gap = rough = REAL_GAP if is_large else None
    while not run.stopped:
        first = model.vector(**start())
        solve_milp(model, run, start=first, on_solution=on_solution, on_bound=run.prove, gap=gap)
        if cuts:
            model, gap = model.with_rows(sparse.vstack(cuts), upper=0), rough
            cuts.clear()
        elif gap is None:
            return
        else:
            gap = None


def _tightened(model: Compiled, graph: Graph, run: Run) -> Compiled:
    """Add the cuts that the LP relaxation needs, and fix variables by their reduced costs."""
    part, bounds = run.limited(share=CUTS_SHARE), [np.inf] * PATIENCE
    while (lp := solve_lp(model, part)).bound is not None and lp.multipliers is not None:
        run.prove(lp.bound)
        form = model.form
        if lp.status == "optimal" and run.objective is not None:
            reduced_cost = dual_bound(form, lp.multipliers).reduced_cost
            is_ruled_out = lp.bound - reduced_cost < run.objective - 1e-6 * (1 + abs(run.objective))
            model = model.with_changes(upper=np.where(form.integer & is_ruled_out, form.lower, form.upper))
        if lp.values is None or bounds[-PATIENCE] - lp.bound < PROGRESS * abs(lp.bound):
            break
        bounds.append(lp.bound)
        if not (cuts := list(_violated(model, graph, lp.values))):
            break
        model = model.with_rows(sparse.vstack(cuts), upper=0)
    return model


def _violated(model: Compiled, graph: Graph, values: Floats) -> Iterator[Any]:
    """Rows, each at most 0, which say that a set of nodes is entered and left if one of them is visited."""
    visits, edges = model.columns("visit"), model.columns("edge")
    visit, edge, is_open = values[visits], values[edges], model.form.upper[edges] > 0

    def row(*terms: tuple[Ints, float]) -> Any:
        columns = np.concatenate([block for block, _ in terms])
        weights = np.concatenate([np.full(len(block), float(weight)) for block, weight in terms])
        return sparse.csr_array((weights, columns, [0, len(columns)]), (1, len(values)))

    for end in (graph.tail, graph.head):
        for heavy in np.flatnonzero((graph.tail > 0) & (edge > visit[end] + VIOLATION)):
            yield row((edges[[heavy]], 1), (visits[[end[heavy]]], -1))
    support = support_of(graph.nodes, graph.tail, graph.head, np.array(edge, float))
    for key, members in violated_sets(support, np.argsort(-visit, kind="stable"), 2.0 * visit - VIOLATION):
        inside = np.bincount(members, minlength=graph.nodes) > 0
        ends_inside = inside[graph.tail].astype(int) + inside[graph.head]
        within, across = edges[is_open & (ends_inside == 2)], edges[is_open & (ends_inside == 1)]
        if len(within) + len(members) < len(across):  # given the degrees, the two say the same
            yield row((within, 1), (visits[members[members != key]], -1))
        else:
            yield row((across, -1), (visits[[key]], 2))
