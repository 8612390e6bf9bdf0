"""Orienteering as a MILP."""

from typing import Any

from optdeploy.core.instance import Instance
from optdeploy.core.run import Run
from optdeploy.exact.modelling import Builder
from optdeploy.problems.orienteering.graph import Graph
from optdeploy.routing.model import Connection, Network, add_route, check_model_size


def complete_model(instance: Instance) -> Any:
    graph = Graph.of(instance)
    return route_model(graph, network_of(graph), "flow")


def network_of(graph: Graph) -> Network:
    check_model_size(len(graph.scores))
    return Network.of(graph.matrix, graph.from_depot, graph.budget)


def route_model(graph: Graph, network: Network, connection: Connection, run: Run | None = None) -> Any:
    """Maximise the depot's score plus Σ score · visit, with Σ length · edge ≤ budget."""
    builder = Builder("orienteering", run)
    visit, edge = add_route(builder, network, connection)
    depot = builder.variables("depot", 1, lower=1)
    if edge:
        builder.rows("budget", (network.length, edge), upper=graph.budget)
    builder.objective((graph.scores[0], depot), (graph.scores[1:], visit[1:]), maximise=True)
    return builder.model
