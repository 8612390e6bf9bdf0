"""The least loss between a rectangle and the positions in another one that a point sees.

A barrier is a chain of walls that every such path must touch. Barriers are packed within the losses of their
segments, so no path leaks through a joint. models/joint.md has the argument.
"""

from typing import NamedTuple

import numpy as np

from optdeploy.core import Bools, Floats, Ints, kernel, lean_kernel
from .plane import TOLERANCE
from .shadows import Vector
from .walls import Walls, next_leaf

JOINED = TOLERANCE / 2  # a joint lies this near to both segments, so a path through it touches them
JOINTS_PER_SEGMENT = 10  # on average. Only hatching has more, and leaving them out only lowers the loss
OUTSIDE = 0  # the node that stands for all those which the paths cannot pass round


class WallGraph(NamedTuple):
    """The segments, cut into edges wherever they meet."""

    walls: Walls
    xy: Floats  # of each node
    nodes: Ints  # along each segment in turn
    first: Ints  # where each segment begins in `nodes`

    @classmethod
    def of(cls, walls: Walls) -> "WallGraph":
        import shapely

        ends = walls.ends.reshape(-1, 2, 2)
        lines = shapely.linestrings(ends)
        meeting = shapely.STRtree(lines).query(lines, "dwithin", JOINED)
        meeting = meeting[:, meeting[0] < meeting[1]][:, : JOINTS_PER_SEGMENT * len(ends)]
        joints = shapely.get_point(shapely.shortest_line(*lines[meeting]), 0)
        is_near = (shapely.distance(joints, lines[meeting]) <= JOINED).all(axis=0)  # despite rounding
        segment = np.r_[np.arange(len(ends)).repeat(2), meeting[:, is_near].T.ravel()]
        xy = np.vstack([ends.reshape(-1, 2), shapely.get_coordinates(joints[is_near]).repeat(2, axis=0)])
        along = np.hypot(*(xy - ends[segment, 0]).T)
        order = np.lexsort((along, segment))
        xy, nodes = np.unique(xy[order], axis=0, return_inverse=True)
        return cls(walls, xy, nodes.ravel(), np.searchsorted(segment[order], np.arange(len(ends) + 1)))


class Edges(NamedTuple):
    """Those between a point and a rectangle. Positions are offsets from the point."""

    xy: Floats  # of each node
    ends: Ints  # two nodes for each edge
    crosses: Bools  # the line from the point to the rectangle's centre
    segment: Ints  # of each edge
    loss: Floats  # of each segment


@kernel
def edges_between(graph: WallGraph, origin: Floats, source: Floats, target: Floats, most: int) -> Edges:
    """At `most` so many of those that can be in a barrier. Leaving any out only lowers the loss.

    The point is at the `origin`. A rectangle is its left, bottom, right and top, as offsets from there.
    """
    xy, ends = np.zeros((2 * most + 1, 2)), np.zeros((most, 2), np.int64)
    crosses, owner, loss = np.zeros(most, np.bool_), np.zeros(most, np.int64), np.zeros(most)
    walls, x, y = graph.walls, origin[0], origin[1]
    dx, dy = (target[0] + target[2]) / 2, (target[1] + target[3]) / 2
    margin = max(np.abs(source).max(), target[2] - dx, target[3] - dy)
    number, edges, segments = {-1: OUTSIDE}, 0, 0
    leaf = next_leaf(walls, -1, x, y, dx, dy, margin)
    while leaf >= 0:
        for segment in range(walls.first[leaf], walls.first[leaf + 1]):
            before = edges
            for at in range(graph.first[segment], graph.first[segment + 1] - 1):
                one, other = graph.nodes[at], graph.nodes[at + 1]
                a = graph.xy[one, 0] - x, graph.xy[one, 1] - y
                b = graph.xy[other, 0] - x, graph.xy[other, 1] - y
                if one == other or edges == most or _meets(a, b, target):
                    continue
                for side, (node, position) in enumerate(((one, a), (other, b))):
                    if node not in number and _in_hull(position[0], position[1], source, target):
                        xy[len(number)] = position
                        number[node] = len(number)
                    ends[edges, side] = number.get(node, OUTSIDE)
                crosses[edges], owner[edges] = _crosses(a, b, dx, dy), segments
                edges += crosses[edges] or ends[edges, 0] != ends[edges, 1]
            if edges > before:
                loss[segments] = walls.loss[segment]
                segments += 1
        leaf = next_leaf(walls, leaf, x, y, dx, dy, margin)
    return Edges(xy[: len(number)], ends[:edges], crosses[:edges], owner[:edges], loss[:segments])


@kernel
def barrier_loss(edges: Edges, source: Floats, target: Floats) -> float:
    """No path to the `target` loses less, from a position in the `source` that the point sees."""
    merged = np.arange(len(edges.xy))
    for node in range(1, len(merged)):
        if not _in_hull(edges.xy[node, 0], edges.xy[node, 1], source, target):
            merged[node] = OUTSIDE
    total, left = 0.0, edges.loss.copy()
    while True:
        barrier = _shortest_barrier(edges, merged, left)
        if not len(barrier):
            return total
        loss = left[barrier].min()
        left[barrier] = left[barrier] - loss  # once for a segment that is listed twice
        total += loss


@kernel
def _shortest_barrier(edges: Edges, merged: Ints, left: Floats) -> Ints:
    """The segments, each with some loss `left`, of a cycle that crosses the line an odd number of times."""
    depth, parity = np.full(len(merged), -1), np.zeros(len(merged), np.bool_)
    parent, through, cycle = np.zeros_like(merged), np.zeros_like(merged), np.zeros_like(merged)
    depth[OUTSIDE] = level = deepest = 0
    while level <= deepest:  # a breadth-first search
        for edge in range(len(edges.segment)):
            u, v = merged[edges.ends[edge, 0]], merged[edges.ends[edge, 1]]
            u, v = (u, v) if depth[u] == level else (v, u)
            if depth[u] != level or left[edges.segment[edge]] <= 0:
                continue
            if depth[v] < 0:
                depth[v] = deepest = level + 1
                parity[v], parent[v], through[v] = parity[u] ^ edges.crosses[edge], u, edges.segment[edge]
            elif parity[v] != parity[u] ^ edges.crosses[edge]:
                cycle[0], size = edges.segment[edge], 1
                while u != v:
                    u, v = (u, v) if depth[u] >= depth[v] else (v, u)
                    cycle[size], size, u = through[u], size + 1, parent[u]
                return cycle[:size]
        level += 1
    return cycle[:0]


@lean_kernel
def _in_hull(x: float, y: float, source: Floats, target: Floats) -> bool:
    """False only if a line through (x, y) has the origin and both rectangles on one side."""
    u, v = -x, -y
    for is_checking in (False, True):  # first turn to the corner that is farthest clockwise
        for box in (source, target):
            for across in (box[0] - x, box[2] - x):
                for up in (box[1] - y, box[3] - y):
                    if u * up < v * across:
                        if is_checking:
                            return True
                        u, v = across, up
    return u * y > v * x or u == v == 0


@lean_kernel
def _meets(a: Vector, b: Vector, box: Floats) -> bool:
    """Whether an edge meets a rectangle."""
    for axis in range(2):
        if max(a[axis], b[axis]) < box[axis] or min(a[axis], b[axis]) > box[axis + 2]:
            return False
    dx, dy = b[0] - a[0], b[1] - a[1]
    aside = dx * (box[1] + box[3] - 2 * a[1]) - dy * (box[0] + box[2] - 2 * a[0])
    return abs(aside) <= abs(dx) * (box[3] - box[1]) + abs(dy) * (box[2] - box[0])


@lean_kernel
def _crosses(a: Vector, b: Vector, x: float, y: float) -> bool:
    """Whether an edge crosses the line from the origin to (x, y). A node on it counts as to its right."""
    first, second = x * a[1] - y * a[0], x * b[1] - y * b[0]
    if (first > 0) == (second > 0):
        return False
    share = first / (first - second)
    along = x * (a[0] + share * (b[0] - a[0])) + y * (a[1] + share * (b[1] - a[1]))
    return 0 < along < x * x + y * y
