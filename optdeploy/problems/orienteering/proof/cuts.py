"""The inequalities that tighten the LP, each stated over all edges. models/orienteering.md proves them."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from optdeploy.core import Floats, Ints, kernel
from optdeploy.routing import Support, odd_sets, violated_set_around, violated_sets

VISIT, MEMBER = -1, -2
VIOLATION = 0.01  # a smaller one is not worth a row
BLOSSOM_VIOLATION = 5 * VIOLATION  # their rows are long, so they must gain more


class Cut(NamedTuple):
    """The terms add up to at least `least`.

    A term (i, j, w) counts the edge i-j w times, and (i, VISIT, w) the visit to i. The terms (i, MEMBER, w)
    list one set, and together count w times each edge with one end in it.
    """

    terms: Ints
    least: int
    is_branch: bool = False  # then it stays in the LP even while it is slack

    @classmethod
    def of(cls, least: int, *parts: tuple[Any, Any, int]) -> "Cut":
        terms, done = np.empty((sum(len(part[0]) for part in parts), 3), np.int32), 0
        for first, second, weight in parts:
            block, done = terms[done : done + len(first)], done + len(first)
            block[:, 0], block[:, 1], block[:, 2] = first, second, weight
        return cls(terms, least)

    @property
    def members(self) -> Ints:
        return self.terms[self.terms[:, 1] == MEMBER, 0].astype(np.int64)


def entered(members: Ints) -> Cut:
    """The route passes through a set that does not hold the depot."""
    return Cut.of(2, (members, MEMBER, 1))


def cycle_cover(cycle: Ints) -> Cut:
    """The route is not this cycle through the depot, so it has more of its nodes than of its edges."""
    return Cut.of(1, (cycle, VISIT, 1), (cycle, np.roll(cycle, 1), -1))


def logical(visit: Floats, tail: Ints, head: Ints, use: Floats) -> Iterator[Cut]:
    """An edge is used only if its ends are visited."""
    for end, other in ((tail, head), (head, tail)):
        for edge in np.flatnonzero(use > visit[end] + VIOLATION).tolist():
            yield Cut(np.array([[end[edge], VISIT, 1], [end[edge], other[edge], -1]], np.int32), 0)


def connectivity(support: Support, visit: Floats, order: Ints) -> Iterator[Cut]:
    """A set without the depot is entered and left if a node in it is visited."""
    for key, members in violated_sets(support, order, 2 * (visit - VIOLATION)):
        if len(members) > 2:  # for two, this is a logical cut
            yield Cut.of(0, (members, MEMBER, 1), ([key], VISIT, -2))


def detours(support: Support, required: Sequence[Ints]) -> Iterator[Cut]:
    """A set without the depot is entered if a part of it must be."""
    for group in required:
        if len(members := violated_set_around(support, group, 2 * (1 - VIOLATION))):
            yield entered(members)


def blossoms(support: Support) -> Iterator[Cut]:
    """A set is crossed an even number of times, so never by just an odd number of given edges."""
    fraction = np.minimum(support.use, 1 - support.use)
    arcs = np.flatnonzero((fraction > VIOLATION) & (support.twin > np.arange(len(fraction))))
    order = arcs[np.argsort(-fraction[arcs], kind="stable")]
    for members, teeth in odd_sets(support, order, BLOSSOM_VIOLATION):
        ends = support.to[teeth], support.to[support.twin[teeth]]
        yield Cut.of(1 - len(teeth), (members, MEMBER, 1), (*ends, -2))


def packed(cuts: Sequence[Cut]) -> tuple[Ints, Ints]:
    """Where each cut's terms start, and all the terms."""
    terms = [np.zeros((0, 3), np.int32), *(cut.terms for cut in cuts)]
    return np.cumsum([len(each) for each in terms]), np.concatenate(terms)


def rows_of(cuts: Sequence[Cut], nodes: int, tail: Ints, head: Ints) -> Any:
    """The cuts as a matrix, whose columns are the visits and then these edges."""
    return sparse.csr_array(_rows(*packed(cuts), nodes, tail, head), (len(cuts), nodes + len(tail)))


@kernel
def _rows(start: Ints, terms: Ints, nodes: int, tail: Ints, head: Ints) -> tuple[Floats, Ints, Ints]:
    first, following = np.full(nodes, -1), np.zeros(2 * len(tail), np.int64)  # each node's list of ends
    for end in range(2 * len(tail)):
        node = head[end // 2] if end % 2 else tail[end // 2]
        first[node], following[end] = end, first[node]
    inside, row = np.full(nodes, -1), np.zeros(nodes + len(tail))
    columns, weights, ends = [0][:0], [0.0][:0], np.zeros(len(start), np.int64)
    for cut in range(len(start) - 1):
        for term in range(start[cut], start[cut + 1]):
            if terms[term, 1] == MEMBER:
                inside[terms[term, 0]] = cut
        touched = [0][:0]
        for term in range(start[cut], start[cut + 1]):
            node, kind, weight = terms[term, 0], terms[term, 1], terms[term, 2]
            if kind == VISIT:
                row[node] += weight
                touched.append(node)
                continue
            end = first[node]
            while end >= 0:
                other = tail[end // 2] if end % 2 else head[end // 2]
                if other == kind or (kind == MEMBER and inside[other] != cut):
                    row[nodes + end // 2] += weight
                    touched.append(nodes + end // 2)
                end = following[end]
        for column in touched:
            if row[column]:
                columns.append(column)
                weights.append(row[column])
                row[column] = 0
        ends[cut + 1] = len(columns)
    return np.array(weights), np.array(columns), ends
