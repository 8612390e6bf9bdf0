"""Orienteering as a MILP."""

from typing import Any

import numpy as np

from optdeploy.core import Instance, Run, Solution
from optdeploy.exact import Builder, counts_of
from optdeploy.routing import Connection, Graph, add_route, check_model_size, index_route
from .arrays import Nodes


def stated_model(instance: Instance) -> Any:
    """`visit` has every node, by its number. An open route is closed through a dummy node, 0."""
    nodes, scores = Nodes.of(instance), instance.data["scores"]
    graph, builder = graph_of(nodes), Builder("orienteering")
    numbers, is_open = np.arange(1, len(scores) + 1), bool(nodes.shortest)
    builder.index(numbers.tolist(), "visit")
    is_end, is_near = np.isin(numbers, nodes.numbers[: nodes.pinned]), np.isin(numbers, nodes.numbers)
    visit, others = builder.variables("visit", len(scores), is_end, is_near), nodes.numbers[1:].tolist()
    index_route(builder, graph, [0 if is_open else int(nodes.numbers[0]), *others])
    departs = builder.variables("departs", 1, lower=is_open)
    _, edge = add_route(builder, graph, "flow", departs + [visit[number - 1] for number in others])
    _add_budget(builder, nodes, graph, edge)
    builder.objective((scores, visit), maximise=True)
    joined = " Node 0 only joins the route's end to its start." if is_open else ""
    builder.describe(
        "The most score on a route within the budget, where visit[node] is 1 for a node on the route and "
        f"nodes are numbered from 1. edge[a, b] counts the legs between two nodes, either way.{joined}"
    )
    builder.model._route = graph, nodes.numbers
    return builder.model


def solution_of(instance: Instance, model: Any) -> Solution:
    graph, numbers = model._route
    route = graph.route(counts_of(model.edge))
    if instance.parameters.is_open:
        route = route[1:] if 1 in route[:2] else route[:0:-1]
    return {"route": numbers[route].tolist()}


def graph_of(nodes: Nodes) -> Graph:
    check_model_size(len(nodes.scores))
    return Graph.of(nodes.matrix, nodes.from_depot, nodes.budget)


def route_model(nodes: Nodes, graph: Graph, connection: Connection, run: Run | None = None) -> Any:
    """Maximise the depot's score plus Σ score · visit, with Σ length · edge ≤ budget."""
    builder = Builder("orienteering", run)
    visit, edge = add_route(builder, graph, connection)
    depot = builder.variables("depot", 1, lower=1)
    _add_budget(builder, nodes, graph, edge)
    builder.objective((nodes.scores[0], depot), (nodes.scores[1:], visit[1:]), maximise=True)
    return builder.model


def _add_budget(builder: Builder, nodes: Nodes, graph: Graph, edge: list[Any]) -> None:
    if edge:
        builder.rows("budget", (graph.length, edge), upper=nodes.budget)
