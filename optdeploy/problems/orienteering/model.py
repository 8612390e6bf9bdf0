"""Orienteering as a MILP."""

from typing import Any

from optdeploy.core import Instance, Run
from optdeploy.exact import Builder
from optdeploy.routing import Connection, Graph, add_route, check_model_size
from .arrays import Nodes


def stated_model(instance: Instance) -> Any:
    nodes = Nodes.of(instance)
    return route_model(nodes, graph_of(nodes), "flow")


def graph_of(nodes: Nodes) -> Graph:
    check_model_size(len(nodes.scores))
    return Graph.of(nodes.matrix, nodes.from_depot, nodes.budget)


def route_model(nodes: Nodes, graph: Graph, connection: Connection, run: Run | None = None) -> Any:
    """Maximise the depot's score plus Σ score · visit, with Σ length · edge ≤ budget."""
    builder = Builder("orienteering", run)
    visit, edge = add_route(builder, graph, connection)
    depot = builder.variables("depot", 1, lower=1)
    if edge:
        builder.rows("budget", (graph.length, edge), upper=nodes.budget)
    builder.objective((nodes.scores[0], depot), (nodes.scores[1:], visit[1:]), maximise=True)
    return builder.model
