"""The nodes that a route can reach, numbered from the depot."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optdeploy.core import Floats, Instance, Ints, Run, Solution
from optdeploy.geometry import node_distances
from optdeploy.routing import Support

NEIGHBOURS = 24
BATCH = 128


@dataclass(frozen=True)
class Nodes:
    numbers: Ints  # of the nodes in the instance, from 1
    scores: Floats
    matrix: Floats
    near: Ints  # each node's nearest others, in order
    from_depot: Floats  # the shortest way, which rounding or a listed matrix may make an indirect one
    budget: float

    @classmethod
    def of(cls, instance: Instance, run: Run | None = None) -> "Nodes":
        budget, depot = instance.parameters.longest, instance.parameters.depot - 1
        nodes, from_depot = _within(instance, depot, budget / 2, run)
        count, width = len(nodes), min(NEIGHBOURS, len(nodes) - 1)
        matrix, near = np.empty((count, count)), np.empty((count, width), np.int64)
        for rows in np.array_split(np.arange(count), 1 + count // BATCH):
            matrix[rows] = block = node_distances(instance, nodes[rows, None], nodes)
            block[np.arange(len(rows)), rows] = np.inf
            nearest = np.sort(np.argpartition(block, width)[:, :width])
            order = np.argsort(np.take_along_axis(block, nearest, 1), kind="stable")
            near[rows] = np.take_along_axis(nearest, order, 1)
            if run:
                run.checkpoint()
        return cls(nodes + 1, instance.data["scores"][nodes], matrix, near, from_depot, budget)

    def solution(self, route: Ints) -> Solution:
        return {"route": self.numbers[route].tolist()}

    def route(self, solution: Solution) -> Ints:
        index = {number: node for node, number in enumerate(self.numbers.tolist())}
        return np.array([index[number] for number in solution["route"]])


class Fractional(NamedTuple):
    """A solution of the LP."""

    visit: Floats
    support: Support


def _within(instance: Instance, depot: int, radius: float, run: Run | None) -> tuple[Ints, Floats]:
    """Dijkstra's method, a row of distances at a time: the nodes no farther than `radius`, and how far."""
    left = np.arange(len(instance.data["scores"]))
    way, nodes, found = np.where(left == depot, 0, np.inf), [], []
    while len(left) and way[nearest := way.argmin()] <= radius:
        nodes.append(left[nearest])
        found.append(way[nearest])
        left, way = np.delete(left, nearest), np.delete(way, nearest)
        way = np.minimum(way, found[-1] + node_distances(instance, nodes[-1], left))
        if run:
            run.checkpoint()
    return np.array(nodes), np.array(found)
