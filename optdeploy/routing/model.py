"""The rows that make chosen edges one closed route from the depot. models/tour.md states them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal

import numpy as np
from scipy import sparse

from optdeploy.core import Floats, Ints, within
from optdeploy.exact import Builder, Circuit, Compiled

MAX_MODEL_NODES = 1_000  # which make half a million edges, each a variable
Connection = Literal["cuts", "circuit", "flow"]


@dataclass(frozen=True)
class Graph:
    """Nodes, of which 0 is the depot, and the edges that a route may use; tail < head."""

    nodes: int
    tail: Ints
    head: Ints
    length: Floats

    @classmethod
    def of(cls, matrix: Floats, from_depot: Floats, longest: float) -> "Graph":
        """Keep the edges that lie on a route of at most `longest`, given the shortest ways from the depot."""
        tail, head = np.nonzero(np.triu(from_depot[:, None] + matrix + from_depot <= longest, 1))
        return cls(len(matrix), tail, head, matrix[tail, head])

    def ends(self, nodes: Ints) -> Any:
        """Nodes by edges, with a one at the given end of each edge."""
        edges = np.arange(len(nodes))
        return sparse.csr_array((np.ones(len(nodes)), (nodes, edges)), (self.nodes, len(nodes)))

    def blocks(self, route: Ints, connection: Connection) -> dict[str, Floats]:
        """The values of the variables for a route that begins at the depot."""
        legs = np.zeros((self.nodes, self.nodes))
        legs[route, np.roll(route, -1)] = 1
        forth, back = legs[self.tail, self.head], legs[self.head, self.tail]
        visit = np.bincount(route, minlength=self.nodes).astype(float) * (len(route) > 1)
        blocks: dict[str, Floats] = {"visit": visit, "edge": forth + back}
        if connection == "flow":  # each leg carries a unit for every stop still to come
            legs[route, np.roll(route, -1)] = np.arange(len(route))[::-1]
            forth, back = legs[self.tail, self.head], legs[self.head, self.tail]
        return blocks if connection == "cuts" else {**blocks, "forth": forth, "back": back}

    def route(self, edge: Ints) -> Ints:
        """The cycle through the depot that the chosen edges form."""
        links: dict[int, list[int]] = {0: []}
        for chosen in np.repeat(np.arange(len(edge)), edge):
            for node, other in pairwise((self.tail[chosen], self.head[chosen], self.tail[chosen])):
                links.setdefault(node, []).append(other)
        route = [0]
        while links[route[-1]] and (following := links[route[-1]].pop()):
            links[following].remove(route[-1])
            route.append(following)
        return np.array(route)


def check_model_size(nodes: int, remedy: str = "") -> None:
    within(nodes, MAX_MODEL_NODES, "nodes in a routing model", remedy)


def add_route(
    builder: Builder, graph: Graph, connection: Connection, visit: list[Any] | None = None
) -> tuple[list[Any], list[Any]]:
    """Add and return the variables `edge` and, unless given, `visit`. Visiting the depot means leaving it.

    Only with "flow" do the rows rule out subtours by themselves; `solve_route` supplies cuts or a circuit.
    """
    nodes, edges = graph.nodes, len(graph.tail)
    tails, heads = graph.ends(graph.tail), graph.ends(graph.head)
    each_node, each_edge = sparse.eye_array(nodes, format="csr"), sparse.eye_array(edges)
    visit = visit or builder.variables("visit", nodes)
    edge = builder.variables("edge", edges, upper=np.where(graph.tail == 0, 2, 1))  # 2: there and back
    builder.rows("degree", (tails + heads, edge), (-2 * each_node, visit), lower=0, upper=0)
    builder.rows("leaves", (each_node[1:], visit), (-np.ones((nodes - 1, 1)), visit[:1]), upper=0)
    if connection != "cuts":
        is_flow = connection == "flow"
        most = nodes - 1 if is_flow else 1
        forth = builder.variables("forth", edges, upper=most, integer=not is_flow)
        back = builder.variables("back", edges, upper=most, integer=not is_flow)
        arcs = (each_edge, forth), (each_edge, back), (-most * each_edge, edge)
        builder.rows("arcs", *arcs, lower=-np.inf if is_flow else 0, upper=0)
        if is_flow:
            gained = (heads - tails)[1:]
            builder.rows("flow", (gained, forth), (-gained, back), (-each_node[1:], visit), lower=0, upper=0)
    return visit, edge


def index_route(builder: Builder, graph: Graph, nodes: Sequence[Any]) -> None:
    """For `add_route`, given the nodes' keys. An edge is indexed by its ends."""
    ends = zip(graph.tail.tolist(), graph.head.tolist(), strict=True)
    builder.index([(nodes[tail], nodes[head]) for tail, head in ends], "edge", "forth", "back", "arcs")
    builder.index(nodes, "degree")
    builder.index(nodes[1:], "leaves", "flow")


def with_circuit(model: Compiled, graph: Graph) -> Compiled:
    nodes = np.arange(graph.nodes)
    circuit = Circuit(
        np.r_[graph.tail, graph.head, nodes],
        np.r_[graph.head, graph.tail, nodes],
        np.concatenate([model.columns(name) for name in ("forth", "back", "visit")]),
        np.r_[np.zeros(2 * len(graph.tail), bool), np.ones(len(nodes), bool)],
    )
    return model.with_changes(circuits=[circuit])
