"""A closed route through some of the nodes, and the compiled moves that change it."""

from typing import Any, NamedTuple

import numpy as np

from optdeploy.core import Bools, Floats, Ints, counters, inner_kernel, lean_kernel
from optdeploy.geometry import apart

BREADTH = 5  # new edges tried at each step of an exchange, nearest first, since the work is its square


class Route(NamedTuple):
    """Node 0 is the depot. `order` is read as a cycle, in which the depot may stand anywhere.

    Every move keeps `position` the inverse of `order` and `counters.length` that of the cycle, and lists
    the nodes whose edges it changes as `waiting`.
    """

    xy: Floats  # distances are Euclidean where `matrix` is empty
    matrix: Floats
    near: Ints  # each node's neighbours, nearest first; those off the route are passed over
    order: Ints
    position: Ints  # of each node in `order`, or -1
    kept: Ints  # the order that `restore` returns to
    waiting: Ints  # nodes whose edges have changed since `shorten` looked at them
    is_waiting: Bools
    counters: Any  # the route's `nodes` and `length`, the same of the `kept_` one, and how many are `waiting`

    @classmethod
    def at_depot(cls, near: Ints, *, xy: Floats | None = None, matrix: Floats | None = None) -> "Route":
        count, nothing = len(near), np.zeros((0, 0))
        order, kept, waiting = np.zeros((3, count), np.int64)
        xy, matrix = (nothing if given is None else given for given in (xy, matrix))
        position, is_waiting = np.r_[0, np.full(count - 1, -1)], np.zeros(count, bool)
        sizes = counters(nodes=1, length=0.0, kept_nodes=1, kept_length=0.0, waiting=0)
        return cls(xy, matrix, near, order, position, kept, waiting, is_waiting, sizes)

    @property
    def nodes(self) -> Ints:
        return from_depot(self.order[: self.counters.nodes])


def from_depot(cycle: Ints) -> Ints:
    return np.roll(cycle, -int(cycle.argmin()))


@inner_kernel
def distance(route: Route, a: int, b: int) -> float:
    if len(route.matrix):
        return route.matrix[a, b]
    return apart(route.xy, a, route.xy[b, 0], route.xy[b, 1])


@inner_kernel
def beside(route: Route, node: int, way: int) -> int:
    """The next node (`way` 1) or the one before (-1)."""
    index, size = route.position[node] + way, route.counters.nodes
    return route.order[0 if index == size else size - 1 if index < 0 else index]


@inner_kernel
def detour(route: Route, node: int, a: int, b: int) -> float:
    return distance(route, a, node) + distance(route, b, node) - distance(route, a, b)


@inner_kernel
def saving(route: Route, node: int) -> float:
    """How much shorter the route is without this node."""
    return detour(route, node, beside(route, node, -1), beside(route, node, 1))


@inner_kernel
def enqueue(route: Route, node: int) -> None:
    if not route.is_waiting[node]:
        route.is_waiting[node] = True
        route.waiting[route.counters.waiting] = node
        route.counters.waiting += 1


@lean_kernel
def cheapest_insertion(route: Route, node: int) -> tuple[float, int]:
    """The least detour that takes in the node, and the node that it then follows."""
    least, after, before = np.inf, 0, route.order[route.counters.nodes - 1]
    for index in range(route.counters.nodes):
        extra = detour(route, node, before, route.order[index])
        if extra < least:
            least, after = extra, before
        before = route.order[index]
    return least, after


@lean_kernel
def insert(route: Route, node: int, after: int) -> None:
    following, place = beside(route, after, 1), route.position[after] + 1
    route.counters.length += detour(route, node, after, following)
    for index in range(route.counters.nodes, place, -1):
        route.order[index] = route.order[index - 1]
        route.position[route.order[index]] = index
    route.order[place], route.position[node] = node, place
    route.counters.nodes += 1
    for changed in (after, node, following):
        enqueue(route, changed)


@inner_kernel
def remove(route: Route, node: int) -> None:
    route.counters.length -= saving(route, node)
    enqueue(route, beside(route, node, -1))
    enqueue(route, beside(route, node, 1))
    route.counters.nodes -= 1
    for index in range(route.position[node], route.counters.nodes):
        route.order[index] = route.order[index + 1]
        route.position[route.order[index]] = index
    route.position[node] = -1


@inner_kernel
def keep(route: Route) -> None:
    """Remember the route. Its length is added up afresh, so that rounding errors do not pile up."""
    length, before = 0.0, route.order[route.counters.nodes - 1]
    for index in range(route.counters.nodes):
        route.kept[index] = route.order[index]
        length += distance(route, before, route.order[index])
        before = route.order[index]
    route.counters.kept_nodes = route.counters.nodes
    route.counters.length = route.counters.kept_length = length


@inner_kernel
def restore(route: Route) -> None:
    for index in range(route.counters.nodes):
        route.position[route.order[index]] = -1
    for index in range(route.counters.kept_nodes):
        route.order[index] = route.kept[index]
        route.position[route.kept[index]] = index
    for index in range(route.counters.waiting):
        route.is_waiting[route.waiting[index]] = False
    route.counters.nodes, route.counters.waiting = route.counters.kept_nodes, 0
    route.counters.length = route.counters.kept_length


@inner_kernel
def adopt(route: Route, cycle: Ints) -> None:
    """Become this cycle and keep it, with every node waiting."""
    for index in range(len(cycle)):
        route.kept[index] = cycle[index]
    route.counters.kept_nodes = len(cycle)
    restore(route)
    keep(route)
    for index in range(len(cycle)):
        enqueue(route, cycle[index])


@lean_kernel
def shorten(route: Route) -> None:
    """Exchange two or three edges (2-opt, and or-opt of any length) at waiting nodes, while that helps."""
    while route.counters.waiting:
        route.counters.waiting -= 1
        node = route.waiting[route.counters.waiting]
        route.is_waiting[node] = False
        if route.position[node] >= 0 and route.counters.nodes > 3:
            for way in (1, -1):
                route.counters.length -= _exchange(route, node, way)


@inner_kernel
def _exchange(route: Route, a: int, way: int) -> float:
    """Make the first gainful exchange that trades a-b for b-c, then c-d for d-e, then e-f for f-a."""
    b, tried = beside(route, a, way), 0
    least = 1e-10 * (route.counters.kept_length + distance(route, a, b))
    for rank in range(route.near.shape[1]):
        c = route.near[b, rank]
        if route.position[c] < 0 or c in (a, b) or c == beside(route, b, way):
            continue
        opened, tried = distance(route, a, b) - distance(route, b, c), tried + 1
        if opened <= least or tried > BREADTH:
            break
        for side in (-way, way):
            d = beside(route, c, side)
            gain = opened + distance(route, c, d)
            if side != way and gain - distance(route, d, a) > least:
                _flip(route, a, b, d, c)
                return gain - distance(route, d, a)
            gain = _third_exchange(route, a, b, c, d, way, gain, least) if d != a else 0.0
            if gain:
                return gain
    return 0.0


@inner_kernel
def _third_exchange(
    route: Route, a: int, b: int, c: int, d: int, way: int, gain: float, least: float
) -> float:
    """Find the third pair of edges. If d follows c, then b to c is a loop, which e-f must open."""
    size, looped, tried = route.counters.nodes, d == beside(route, c, way), 0
    span = way * (route.position[c] - route.position[b])
    span += size * (span < 0)
    for rank in range(route.near.shape[1]):
        e = route.near[d, rank]
        if route.position[e] < 0 or e in (a, c, d):
            continue
        opened, tried = gain - distance(route, d, e), tried + 1
        if opened <= least or tried > BREADTH:
            break
        along = way * (route.position[e] - route.position[b])
        inside = along + size * (along < 0) < span
        for side in (way, -way):
            if not (inside and (side == way or e != b) if looped else inside == (side == way)):
                continue
            f = beside(route, e, side)
            total = opened + distance(route, e, f) - distance(route, f, a)
            if f == d or total <= least:
                continue
            if not looped:
                _flip(route, a, b, d, c)
                _flip(route, a, d, f, e)
            elif side == way:
                _flip(route, a, b, c, d)
                _flip(route, a, c, f, e)
                _flip(route, c, e, b, d)
            else:
                _flip(route, a, b, f, e)
                _flip(route, b, e, c, d)
            return total
    return 0.0


@inner_kernel
def _flip(route: Route, a: int, b: int, c: int, d: int) -> None:
    """Trade the edges a-b and c-d, which point the same way, for a-c and b-d."""
    size = route.counters.nodes
    first, last = (b, c) if beside(route, a, 1) == b else (a, d)
    low, high = route.position[first], route.position[last]
    count = (high - low) % size + 1
    if 2 * count > size:  # reversing the rest gives the same cycle
        low, high, count = high + 1, low - 1, size - count
    for _ in range(count // 2):
        low, high = 0 if low == size else low, size - 1 if high < 0 else high
        route.order[low], route.order[high] = route.order[high], route.order[low]
        route.position[route.order[low]], route.position[route.order[high]] = low, high
        low, high = low + 1, high - 1
    for changed in (a, b, c, d):
        enqueue(route, changed)
