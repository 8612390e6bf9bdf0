"""Solves a model that holds a route, cutting off subtours as they turn up."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components, maximum_flow

from optdeploy.core import Bools, Floats, Ints, Run
from optdeploy.exact import Compiled, dual_bound, solve_lp, solve_milp
from .model import Connection, Graph, with_circuit

VIOLATION = 0.02  # a smaller one is not worth a row
FLOW_UNITS = 10**6  # SciPy's maximum flow takes whole numbers
PATIENCE = 5  # rounds of cuts that may pass without moving the bound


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
        cuts.extend(_violated(model, graph, values, run))

    model = with_circuit(model, graph) if run.solver == "cpsat" else _tightened(model, graph, run)
    while not run.stopped:
        solve_milp(model, run, start=model.vector(**start()), on_solution=on_solution, on_bound=run.prove)
        if not cuts:
            return
        model = model.with_rows(sparse.vstack(cuts), upper=0)
        cuts.clear()


def _tightened(model: Compiled, graph: Graph, run: Run) -> Compiled:
    """Add the cuts that the LP relaxation needs, and close the edges that it shows to be too dear."""
    part, bounds = run.limited(share=0.7), [np.inf] * PATIENCE
    while (lp := solve_lp(model, part)).bound is not None and lp.multipliers is not None:
        run.prove(lp.bound)
        form = model.form
        if lp.status == "optimal" and run.objective is not None:
            loss = dual_bound(form, lp.multipliers).reduced_cost
            too_dear = lp.bound - loss < run.objective - 1e-6 * (1 + abs(run.objective))
            model = model.with_changes(upper=np.where(form.integer & too_dear, form.lower, form.upper))
        if lp.values is None or bounds[-PATIENCE] - lp.bound < 1e-5 * abs(lp.bound):
            break
        bounds.append(lp.bound)
        if not (cuts := list(_violated(model, graph, lp.values, part))):
            break
        model = model.with_rows(sparse.vstack(cuts), upper=0)
    return model


def _violated(model: Compiled, graph: Graph, values: Floats, run: Run) -> Iterator[Any]:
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
    for inside in _loose_sets(graph, visit, edge, run):
        members = np.flatnonzero(inside)
        key = members[visit[members].argmax()]
        ends_inside = inside[graph.tail].astype(int) + inside[graph.head]
        within, across = edges[is_open & (ends_inside == 2)], edges[is_open & (ends_inside == 1)]
        if len(within) + len(members) < len(across):  # given the degrees, the two say the same
            yield row((within, 1), (visits[members[members != key]], -1))
        else:
            yield row((across, -1), (visits[[key]], 2))


def _loose_sets(graph: Graph, visit: Floats, edge: Floats, run: Run) -> Iterator[Bools]:
    """Sets of nodes that less than twice a member's visit joins to the depot."""
    units = np.round(edge * FLOW_UNITS).astype(np.int32)
    used = units > 0
    ends = graph.tail[used].astype(np.int32), graph.head[used].astype(np.int32)
    support = sparse.csr_array((units[used], ends), (graph.nodes, graph.nodes))
    support = support + support.T
    component = connected_components(support, directed=False)[1]
    settled = (component != component[0]) | (visit < VIOLATION)
    for label in np.unique(component[(component != component[0]) & (visit >= VIOLATION)]):
        yield component == label
    for node in 1 + np.argsort(-visit[1:], kind="stable"):
        if settled[node] or run.stopped:
            continue
        flow = maximum_flow(support, int(node), 0)
        if flow.flow_value < (2 * visit[node] - VIOLATION) * FLOW_UNITS:
            inside = np.zeros(graph.nodes, bool)
            inside[breadth_first_order(support - flow.flow > 0, node, return_predecessors=False)] = True
            settled |= inside
            yield inside
