"""Bounds on the score: a knapsack's at once, and then the model's."""

from typing import Any

import numpy as np

from optdeploy.core import Run
from optdeploy.exact import Compiled
from optdeploy.routing import MAX_MODEL_NODES, connection_for, solve_route
from .arrays import Nodes
from .model import graph_of, route_model


def knapsack_bound(nodes: Nodes) -> float:
    """A visit uses up at least half of the node's two shortest edges, the depot's counting twice."""
    if len(nodes.scores) < 3:
        return float(nodes.scores.sum())
    shortest = np.take_along_axis(nodes.matrix, nodes.near[:, :2], 1)
    size = np.minimum(shortest.mean(axis=1), nodes.matrix[0])[1:]
    order = np.argsort(size / np.maximum(nodes.scores[1:], 1e-100), kind="stable")
    filled, collected = np.cumsum(np.r_[0, size[order]]), np.cumsum(nodes.scores[np.r_[0, order + 1]])
    return float(np.interp(nodes.budget + 1e-9 * filled[-1], filled, collected))


def prove(nodes: Nodes, run: Run) -> None:
    if len(nodes.scores) > MAX_MODEL_NODES:
        return run.note(
            f"over {MAX_MODEL_NODES:,} nodes are too many for the model, so the bound is a rough one"
        )
    graph, connection = graph_of(nodes), connection_for(run, "cuts")

    def start() -> dict[str, Any]:
        return {"depot": 1, **graph.blocks(nodes.route(run.solution or {}), connection)}

    model = Compiled.of(route_model(nodes, graph, connection, run))
    solve_route(model, graph, run, start, lambda route, _: run.offer(nodes.solution(route)))
