"""Separation: finds the subtour elimination and blossom inequalities that fractional edges violate."""

from typing import NamedTuple

import numpy as np

from optdeploy.core import Floats, Ints, inner_kernel, kernel

TRACE = 1e-6  # an edge that is used less is not used


class Support(NamedTuple):
    """The edges in use, as arcs both ways. Those that leave node i are `start[i]` to `start[i + 1]`."""

    start: Ints
    to: Ints
    twin: Ints  # the arc that runs the other way
    use: Floats


@kernel
def support_of(nodes: int, tail: Ints, head: Ints, use: Floats) -> Support:
    start = np.zeros(nodes + 1, np.int64)
    for edge in range(len(use)):
        if use[edge] > TRACE:
            start[tail[edge] + 1] += 1
            start[head[edge] + 1] += 1
    for node in range(nodes):
        start[node + 1] += start[node]
    free, arcs = start.copy(), start[nodes]
    to, twin, amount = np.zeros(arcs, np.int64), np.zeros(arcs, np.int64), np.zeros(arcs)
    for edge in range(len(use)):
        if use[edge] > TRACE:
            a, b = tail[edge], head[edge]
            to[free[a]], twin[free[a]], amount[free[a]] = b, free[b], use[edge]
            to[free[b]], twin[free[b]], amount[free[b]] = a, free[a], use[edge]
            free[a] += 1
            free[b] += 1
    return Support(start, to, twin, amount)


@kernel
def violated_sets(support: Support, order: Ints, need: Floats) -> list[tuple[int, Ints]]:
    """Pairs of a node k and a set that holds k, not the depot, and is crossed less than `need[k]`.

    Each node in turn sends flow to the depot and is then shrunk into it, which keeps later paths short.
    If `order` is by falling need, some set is found whenever one exists.
    """
    count = len(need)
    residual, is_sink = support.use.copy(), np.zeros(count, np.bool_)
    queue, reached_by = np.zeros(count, np.int64), np.full(count, -1)
    is_sink[0] = True
    found = []
    for node in order:
        if is_sink[node] or need[node] <= 0:
            continue
        # Earlier flows ran between nodes that are now sinks, so they cross no set on balance, and may stay.
        queue[0] = node
        size = _augment(support, residual, is_sink, queue, 1, reached_by, need[node])
        if size:
            found.append((node, queue[:size].copy()))
        is_sink[node] = True
    return found


@kernel
def violated_set_around(support: Support, group: Ints, need: float) -> Ints:
    """A set that holds the group, not the depot, and is crossed less than `need`. Empty if there is none."""
    count = len(support.start) - 1
    is_sink, queue, reached_by = np.zeros(count, np.bool_), np.zeros(count, np.int64), np.full(count, -1)
    is_sink[0] = True
    for index in range(len(group)):
        queue[index] = group[index]
    return queue[: _augment(support, support.use.copy(), is_sink, queue, len(group), reached_by, need)]


@inner_kernel
def _augment(
    support: Support,
    residual: Floats,
    is_sink: Ints,
    queue: Ints,
    sources: int,
    reached_by: Ints,
    need: float,
) -> int:
    """Augment from the first nodes of `queue`. Returns 0 if `need` arrives, or else how many it reaches."""
    source = len(residual)  # marks a source in `reached_by`, which otherwise holds an arc or -1
    while need > 0:
        for index in range(sources):
            reached_by[queue[index]] = source
        size, done, last = sources, 0, -1
        while done < size and last < 0:
            for arc in range(support.start[queue[done]], support.start[queue[done] + 1]):
                other = support.to[arc]
                if residual[arc] > TRACE and reached_by[other] < 0:
                    if is_sink[other]:
                        last = arc
                        break
                    reached_by[other], queue[size] = arc, other
                    size += 1
            done += 1
        if last >= 0:
            amount, arc = np.inf, last
            while arc != source:
                amount, arc = min(amount, residual[arc]), reached_by[support.to[support.twin[arc]]]
            need, arc = need - amount, last
            while arc != source:
                residual[arc] -= amount
                residual[support.twin[arc]] += amount
                arc = reached_by[support.to[support.twin[arc]]]
        for index in range(size):
            reached_by[queue[index]] = -1
        if last < 0:
            return size
    return 0


@kernel
def odd_sets(support: Support, order: Ints, violation: float) -> list[tuple[Ints, Ints]]:
    """Violated blossoms: a handle, and an odd number of teeth that carry nearly all the use that leaves it.

    The sets tried are those that form as nodes are joined along arcs in `order`, most fractional first.
    """
    count = len(support.start) - 1
    label, following, size = np.arange(count), np.arange(count), np.ones(count, np.int64)
    members, teeth = np.zeros(count, np.int64), np.zeros(len(support.to) + 1, np.int64)
    was_used = np.zeros(count, np.bool_)
    found = []
    for joining in order:
        a, b = label[support.to[joining]], label[support.to[support.twin[joining]]]
        if a == b:
            continue
        a, b = (a, b) if size[a] >= size[b] else (b, a)
        node = b
        for _ in range(size[b]):
            label[node], node = a, following[node]
        following[a], following[b] = following[b], following[a]  # two rings become one
        size[a] += size[b]
        node, slack, used, nearest, change = a, 0.0, 0, -1, np.inf
        for index in range(size[a]):
            members[index] = node
            for arc in range(support.start[node], support.start[node + 1]):
                if label[support.to[arc]] != a:
                    use = support.use[arc]
                    slack += min(use, 1 - use)
                    if use > 0.5:
                        teeth[used] = arc
                        used += 1
                    if abs(1 - 2 * use) < change:
                        nearest, change = arc, abs(1 - 2 * use)
            node = following[node]
            if slack >= 1:
                break
        if slack + (0 if used % 2 else change) > 1 - violation or (was_used[a] and slack > TRACE):
            continue
        if used % 2 == 0:  # the arc nearest to a half changes sides
            place = 0
            while place < used and teeth[place] != nearest:
                place += 1
            teeth[place] = nearest if place == used else teeth[used - 1]
            used += 1 if place == used else -1
        if used > 1:
            was_used[a] = True  # the next sets would be nearly the same
            found.append((members[: size[a]].copy(), teeth[:used].copy()))
    return found
