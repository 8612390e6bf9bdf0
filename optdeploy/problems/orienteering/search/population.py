"""Routes that improve by taking parts from each other, while a price keeps their lengths near the budget."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from optdeploy.core import Floats, Ints, inner_kernel, kernel, lean_kernel
from ..arrays import Nodes
from .crossover import Child, exchange, find_walks, merge_subtours, undo

CHILDREN = 30  # of one pair at most. Only the best is kept, so more would cost time for little
LEEWAY = 0.1  # the excess, in budgets, at which the price of length has doubled
# Of the mean score per length, since the last nodes to join a route give less than the mean.
FIRST_PRICE = 0.7
PRICE_STEP, PRICE_LIMIT = 0.3, 0.1  # its change per LEEWAY of mean excess, and at most, so that it settles


class Members(NamedTuple):
    links: Ints
    score: Floats
    length: Floats
    uses: Ints  # how many members have each edge, by its lower and higher end
    entropy: Floats  # that an edge adds, by its uses


class Population:
    def __init__(self, nodes: Nodes, cycles: Sequence[Ints], stream: Ints) -> None:
        """Each cycle has at least three nodes, and there are at most 255."""
        size, count = len(cycles), len(nodes.scores)
        links = np.tile(np.arange(count)[:, None], (size, 1, 2))
        uses, share = np.zeros((count, count), np.uint8), np.arange(size + 1) / size
        for own, cycle in zip(links, cycles, strict=True):
            following, is_out = np.roll(cycle, -1), np.ones(count, bool)
            own[cycle, 0], own[following, 1], is_out[cycle] = following, cycle, False
            uses[np.minimum(cycle, following), np.maximum(cycle, following)] += 1
            uses[is_out, is_out] += 1
        score = np.array([nodes.scores[cycle].sum() for cycle in cycles])
        length = np.array([nodes.matrix[cycle, np.roll(cycle, 1)].sum() for cycle in cycles])
        self.members = Members(links, score, length, uses, -share * np.log(np.maximum(share, 1e-9)))
        self._child, self._budget, self._stream = Child.of(nodes), max(nodes.budget, 1e-100), stream
        self.price = FIRST_PRICE * score.mean() / self._budget

    def breed(self, firsts: Ints, seconds: Ints) -> int:
        """Replace each first parent by its best child. Returns how many were replaced."""
        return _breed(self.members, self._child, firsts, seconds, self.price, self._budget, self._stream)

    def adjust_price(self) -> None:
        excess = self.members.length.mean() / self._budget - 1
        self.price *= 1 + np.clip(PRICE_STEP * excess / LEEWAY, -PRICE_LIMIT, PRICE_LIMIT)

    def fittest(self, count: int) -> list[Ints]:
        """Distinct cycles, which may be a little over the budget."""
        fitness = self.members.score - [_penalty(x, self.price, self._budget) for x in self.members.length]
        return [self.cycle(member) for member in np.unique(-fitness, return_index=True)[1][:count]]

    def cycle(self, member: int) -> Ints:
        return _cycle(self.members.links[member])


@inner_kernel
def _penalty(length: float, price: float, budget: float) -> float:
    excess = max(length - budget, -LEEWAY * budget)
    return price * excess * (1 + excess / (2 * LEEWAY * budget))


@lean_kernel
def _breed(
    members: Members, child: Child, firsts: Ints, seconds: Ints, price: float, budget: float, stream: Ints
) -> int:
    """The best child gains most for the edge entropy that the population loses by it."""
    replaced, added = 0, child.counters
    for pair in range(len(firsts)):
        first, best, chosen = firsts[pair], 0.0, -1
        links, length = members.links[first], members.length[first]
        penalty_before = _penalty(length, price, budget) - 1e-9 * members.score[first]
        for walk in range(find_walks(child, links, members.links[seconds[pair]], CHILDREN, stream)):
            exchange(child, links, walk)
            may_gain = added.score + penalty_before > _penalty(length + added.length, price, budget)
            if may_gain and merge_subtours(child, links, price):
                gain = added.score + penalty_before - _penalty(length + added.length, price, budget)
                if gain > 0:
                    loss = _recount(members, child, 1)
                    _recount(members, child, -1)
                    if gain / max(loss, 1e-9) > best:
                        best, chosen = gain / max(loss, 1e-9), walk
            undo(child, links)
        if chosen >= 0:
            exchange(child, links, chosen)
            if merge_subtours(child, links, price):
                _recount(members, child, 1)
                members.score[first] += added.score
                members.length[first] += added.length
                replaced += 1
            else:
                undo(child, links)
    return replaced


@inner_kernel
def _recount(members: Members, child: Child, way: int) -> float:
    """Count the child's changes in `uses`, or with `way` -1 take them back. Returns the entropy lost."""
    loss, changes = 0.0, child.counters.changes
    for step in range(changes):
        row = step if way > 0 else changes - 1 - step
        a, b = child.changes[row, 0], child.changes[row, 1]
        before = np.int64(members.uses[min(a, b), max(a, b)])
        members.uses[min(a, b), max(a, b)] = after = before + way * child.changes[row, 2]
        loss += members.entropy[before] - members.entropy[after]
    return loss


@kernel
def _cycle(links: Ints) -> Ints:
    cycle, before, node, size = np.zeros(len(links), np.int64), links[0, 0], 0, 0
    while size == 0 or node != 0:
        cycle[size] = node
        before, node, size = node, links[node, 0] + links[node, 1] - before, size + 1
    return cycle[:size]
