"""The nodes that a route can reach, numbered from the depot."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optdeploy.core import Floats, Infeasible, Instance, Ints, Run, Solution, reserve
from optdeploy.geometry import node_distances
from optdeploy.routing import Support

NEIGHBOURS = 24  # of each node, at which moves are tried. It takes many, since some are off the route
BATCH = 128  # rows of distances between looks at the clock


@dataclass(frozen=True)
class Nodes:
    """An open route is closed by a dummy depot, from which only nodes 1 and 2, the start and the end, are
    within the budget. The dummy has their scores.
    """

    numbers: Ints  # of the nodes in the instance, from 1
    scores: Floats
    matrix: Floats
    near: Ints  # each node's nearest others, in order
    from_depot: Floats  # the shortest way, which rounding or a listed matrix may make an indirect one
    budget: float
    shortest: tuple[int, ...] = ()  # the numbers along the shortest way from the start to the end

    @classmethod
    def of(cls, instance: Instance, run: Run | None = None) -> "Nodes":
        parameters, shortest = instance.parameters, tuple[int, ...]()
        budget = parameters.longest
        if parameters.is_open:
            nodes, from_depot, shortest = _between(instance, run)
        else:
            nodes, from_depot, _ = _within(instance, parameters.depot - 1, budget / 2, run)
        count, width, scores = len(nodes), min(NEIGHBOURS, len(nodes) - 1), instance.data["scores"][nodes]
        reserve(count**2, 8 + 2, "distances between nodes")  # and how often each search has used an edge
        matrix, near = np.empty((count, count)), np.empty((count, width), np.int64)
        batches = np.array_split(np.arange(count), 1 + count // BATCH)
        for rows in batches:
            matrix[rows] = node_distances(instance, nodes[rows, None], nodes)
            if run:
                run.checkpoint()
        if shortest:
            budget, scores[:3] = min(budget, count * matrix.max()), (scores[1] + scores[2], 0, 0)
            matrix[0, 3:] = matrix[3:, 0] = 2 * (budget + matrix.max()) or 1
            matrix[0, :3] = matrix[:3, 0] = 0
        for rows in batches:
            block = matrix[rows]
            block[np.arange(len(rows)), rows] = np.inf
            nearest = np.sort(np.argpartition(block, width)[:, :width])
            order = np.argsort(np.take_along_axis(block, nearest, 1), kind="stable")
            near[rows] = np.take_along_axis(nearest, order, 1)
            if run:
                run.checkpoint()
        return cls(nodes + 1, scores, matrix, near, from_depot, budget, shortest)

    @property
    def pinned(self) -> int:
        """How many of the first nodes every route holds."""
        return 3 if self.shortest else 1

    def solution(self, route: Ints) -> Solution:
        if not self.shortest:
            return {"route": self.numbers[route].tolist()}
        if len(route) <= self.pinned:  # it collects no more than the shortest way, and may be no route
            return {"route": list(self.shortest)}
        return {"route": self.numbers[route[1:] if route[1] == 1 else route[:0:-1]].tolist()}

    def route(self, solution: Solution) -> Ints:
        index = {number: node for node, number in enumerate(self.numbers.tolist())}
        kept = [index[number] for number in solution["route"] if number in index]  # a start may go too far
        return np.array([0] * bool(self.shortest) + kept)


class Fractional(NamedTuple):
    """A solution of the LP."""

    visit: Floats
    support: Support


def _between(instance: Instance, run: Run | None) -> tuple[Ints, Floats, tuple[int, ...]]:
    """The nodes of an open route: the dummy depot, the start, the end and those on some way between them.

    Also returns how far each is from the nearer end, and the numbers along the shortest way.
    """
    parameters, count = instance.parameters, len(instance.data["scores"])
    ends, longest = (parameters.depot - 1, parameters.end - 1), parameters.longest * (1 + 1e-11)
    ways = np.full((2, count), np.inf)
    for way, end in zip(ways, ends, strict=True):
        nodes, lengths, towards = _within(instance, end, longest, run)
        way[nodes] = lengths
    path = [ends[0]]
    if ways[1, ends[0]] > longest:
        raise Infeasible(f"no way from node {parameters.depot} to node {parameters.end} is within the budget")
    while path[-1] != ends[1]:
        path.append(int(towards[path[-1]]))
    others = np.setdiff1d(np.r_[np.flatnonzero(ways.sum(axis=0) <= longest), path], ends)
    nodes = np.r_[ends[0], ends, others]
    return nodes, ways.min(axis=0)[nodes], tuple(node + 1 for node in path)


def _within(instance: Instance, depot: int, radius: float, run: Run | None) -> tuple[Ints, Floats, Ints]:
    """Dijkstra's method, a row of distances at a time: the nodes no farther than `radius`, and how far.

    Also returns, for each of all the nodes, the next on its way to the depot.
    """
    left = np.arange(len(instance.data["scores"]))
    towards = np.full(len(left), depot)
    way, nodes, found = np.where(left == depot, 0, np.inf), [], []
    while len(left) and way[nearest := way.argmin()] <= radius:
        nodes.append(left[nearest])
        found.append(way[nearest])
        left, way = np.delete(left, nearest), np.delete(way, nearest)
        through = found[-1] + node_distances(instance, nodes[-1], left)
        towards[left[through < way]], way = nodes[-1], np.minimum(way, through)
        if run:
            run.checkpoint()
    return np.array(nodes), np.array(found), towards
