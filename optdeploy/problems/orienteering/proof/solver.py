"""The model that `export` states, with cuts or a circuit in place of its flow, given to a MILP solver."""

from typing import Any

from optdeploy.core import Run
from optdeploy.exact import Compiled
from optdeploy.routing import connection_for, solve_route
from ..arrays import Nodes
from ..model import graph_of, route_model


def solve_model(nodes: Nodes, run: Run) -> None:
    graph, connection = graph_of(nodes), connection_for(run, "cuts")

    def start() -> dict[str, Any]:
        return {"depot": 1, **graph.blocks(nodes.route(run.solution or {}), connection)}

    model = Compiled.of(route_model(nodes, graph, connection, run))
    solve_route(model, graph, run, start, lambda route, _: run.offer(nodes.solution(route)))
