"""Edge assembly crossover (Nagata and Kobayashi), for routes that leave nodes out.

A route is each node's two `links`. A node that is left out is linked to itself, so two routes always differ
by closed walks that take an edge of each in turn (AB-cycles).
A child is one parent with one such walk exchanged.
"""

from typing import Any, NamedTuple

import numpy as np

from optdeploy.core import Floats, Ints, counters, inner_kernel, randint
from ..arrays import Nodes

JOINS = 8  # nearest neighbours of each node at which its subtour may join another, since far joins add length


class Child(NamedTuple):
    """Workspace for children. The first parent's links are changed in place, and `undo` restores them."""

    matrix: Floats
    near: Ints
    scores: Floats
    own: Ints  # by parent and node, the links that the other parent lacks and no walk has taken, or -1
    starts: Ints
    path: Ints
    seen: Ints  # by parent and node, where the path leaves it along that parent's edge, or -1
    walks: Ints  # end to end, each beginning with an edge of the first parent
    ends: Ints  # of the walks
    changes: Ints  # rows of two nodes, and 1 or -1 for an edge that came or went
    label: Ints  # of each node's subtour. Those of earlier children are lower
    subtours: Ints  # rows of a node and a size
    members: Ints
    counters: Any  # how many `changes`, the `score` and `length` that they add, and the next `label`

    @classmethod
    def of(cls, nodes: Nodes) -> "Child":
        count = len(nodes.scores)
        shapes = (2, count, 2), count, 4 * count + 2, (2, count), 4 * count, count + 1, (12 * count, 3)
        arrays = (np.full(shape, -1) for shape in (*shapes, count, (count, 2), count))
        sums = counters(changes=0, score=0.0, length=0.0, label=0)
        return cls(nodes.matrix, nodes.near, nodes.scores, *arrays, sums)  # type: ignore[call-arg]


@inner_kernel
def find_walks(child: Child, first: Ints, second: Ints, most: int, stream: Ints) -> int:
    """Draw up to `most` alternating walks. Returns how many there are."""
    own, path, seen, left = child.own, child.path, child.seen, 0
    for node in range(len(first)):
        for side in range(2):
            mine, theirs = first[node, side], second[node, side]
            own[0, node, side] = -1 if mine == second[node, 0] or mine == second[node, 1] else mine
            own[1, node, side] = -1 if theirs == first[node, 0] or theirs == first[node, 1] else theirs
        if max(own[0, node, 0], own[0, node, 1]) >= 0:
            child.starts[left] = node
            left += 1
    walks, last, child.ends[0] = 0, 0, 0
    while walks < most and (left or last):
        if not last:
            pick = randint(stream, left)
            path[0] = child.starts[pick]
            if max(own[0, path[0], 0], own[0, path[0], 1]) < 0:
                left -= 1
                child.starts[pick] = child.starts[left]
                continue
        node, parent, side = path[last], last % 2, randint(stream, 2)
        seen[parent, node] = last
        other = own[parent, node, side if own[parent, node, side] >= 0 else 1 - side]
        _replace(own[parent], node, other, -1)
        _replace(own[parent], other, node, -1)
        last += 1
        path[last], earlier = other, seen[last % 2, other]
        if earlier >= 0:
            for index in range(earlier, last):
                seen[index % 2, path[index]] = -1
                child.walks[child.ends[walks] + index - earlier] = path[index + earlier % 2]
            child.ends[walks + 1] = child.ends[walks] + last - earlier
            walks, last = walks + 1, earlier
    for index in range(last):
        seen[index % 2, path[index]] = -1
    return walks


@inner_kernel
def exchange(child: Child, links: Ints, walk: int) -> None:
    """Trade the first parent's edges on a walk for the second's. This may leave subtours."""
    child.counters.changes, child.counters.score, child.counters.length = 0, 0.0, 0.0
    begin, end = child.ends[walk], child.ends[walk + 1]
    for index in range(begin, end, 2):
        _change(child, links, child.walks[index], child.walks[index + 1], -1)
    for index in range(begin + 1, end, 2):
        _change(child, links, child.walks[index], child.walks[index + 1 if index + 1 < end else begin], 1)


@inner_kernel
def merge_subtours(child: Child, links: Ints, price: float) -> bool:
    """Join or drop subtours, smallest first, at this `price` of length. Returns whether one route is left."""
    subtours, base, count = child.subtours, child.counters.label, 0
    for index in range(child.counters.changes):
        node = child.changes[index, 0]
        if child.label[node] < base and links[node, 0] != node:
            subtours[count, 0], subtours[count, 1] = node, _mark(child, links, node, base + count)
            count += 1
    child.counters.label += count
    for _ in range(count - 1):
        smallest = -1
        for each in range(count):
            if subtours[each, 1] and (smallest < 0 or subtours[each, 1] < subtours[smallest, 1]):
                smallest = each
        size = _mark(child, links, subtours[smallest, 0], base + smallest)
        worth, subtours[smallest, 1] = 0.0, 0
        for index in range(size):
            node, before = child.members[index], child.members[index - 1 if index else size - 1]
            worth += child.scores[node] - price * child.matrix[node, before] if node else np.inf
        extra, a, b, c, d = _cheapest_join(child, links, size)
        if worth < price * extra:
            for index in range(size):
                _change(child, links, child.members[index], child.members[(index + 1) % size], -1)
            for index in range(size):
                _change(child, links, child.members[index], child.members[index], 1)
        elif a < 0:
            return False
        else:
            for one, other, sign in ((a, b, -1), (c, d, -1), (a, c, 1), (b, d, 1)):
                _change(child, links, one, other, sign)
            subtours[child.label[c] - base, 1] += size
            for index in range(size):
                child.label[child.members[index]] = child.label[c]
    return True


@inner_kernel
def undo(child: Child, links: Ints) -> None:
    for index in range(child.counters.changes - 1, -1, -1):
        _link(links, child.changes[index, 0], child.changes[index, 1], -child.changes[index, 2])


@inner_kernel
def _cheapest_join(child: Child, links: Ints, size: int) -> tuple[float, int, int, int, int]:
    """The length added by trading a-b, on the subtour in `members`, and c-d for a-c and b-d."""
    best, matrix = (np.inf, -1, -1, -1, -1), child.matrix
    for index in range(size):
        a, tried = child.members[index], 0
        for rank in range(child.near.shape[1]):
            c = child.near[a, rank]
            if links[c, 0] == c:
                continue
            if child.label[c] != child.label[a]:
                for way in range(4):
                    b, d = links[a, way // 2], links[c, way % 2]
                    extra = matrix[a, c] + matrix[b, d] - matrix[a, b] - matrix[c, d]
                    if extra < best[0]:
                        best = extra, a, b, c, d
            tried += 1
            if tried >= JOINS and best[1] >= 0:
                break
    return best


@inner_kernel
def _mark(child: Child, links: Ints, start: int, label: int) -> int:
    """Label the subtour through `start` and list it in `members`. Returns its size."""
    before, node, size = links[start, 0], start, 0
    while size == 0 or node != start:
        child.label[node], child.members[size] = label, node
        before, node, size = node, links[node, 0] + links[node, 1] - before, size + 1
    return size


@inner_kernel
def _change(child: Child, links: Ints, a: int, b: int, sign: int) -> None:
    _link(links, a, b, sign)
    row = child.counters.changes
    child.changes[row, 0], child.changes[row, 1], child.changes[row, 2] = a, b, sign
    child.counters.changes += 1
    if a == b:
        child.counters.score -= sign * child.scores[a]
    else:
        child.counters.length += sign * child.matrix[a, b]


@inner_kernel
def _link(links: Ints, a: int, b: int, sign: int) -> None:
    _replace(links, a, -1 if sign > 0 else b, b if sign > 0 else -1)
    _replace(links, b, -1 if sign > 0 else a, a if sign > 0 else -1)


@inner_kernel
def _replace(links: Ints, node: int, old: int, new: int) -> None:
    links[node, 0 if links[node, 0] == old else 1] = new
