"""The bound that any multipliers prove over all edges, of which the LP holds only a few."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from optdeploy.core import Bools, Floats, Ints, inner_kernel, kernel
from optdeploy.exact import FLOAT_ERROR
from .cuts import MEMBER, VISIT, Cut, packed

OUTSIDE, CLOSED = -1, -2  # an edge that is not in the LP: it may still enter, or no better route uses it
# Nodes are sorted by the sets that hold them. Each set weighs this much of the next larger one, up to a rank.
SET_WEIGHT, LAST_RANK = 0.6, 100


class Prices(NamedTuple):
    """A route scores at most `constant` plus the gains of its visits and edges. All are rounded up.

    An edge gains the `potential` of both ends and the `amount` of the terms that name it. It loses
    `per_length` times its length, and the `deduction` of each cut whose set holds both ends.
    """

    constant: float
    visit_gain: Floats
    potential: Floats
    per_length: float
    deduction: Floats  # multiples of one power of two, so that they add up without rounding
    order: Ints  # of the nodes, with those in the same large sets together
    start: Ints
    terms: Ints
    cut_of: Ints  # each term
    amount: Floats
    first: Ints  # of the terms that list a node or name an edge to a higher one, or -1
    following: Ints  # the next such term, or -1


class Proof(NamedTuple):
    """No route within the limits on the LP's columns scores over `bound`."""

    prices: Prices
    bound: float
    gain: Floats  # of each column. Moving it from the limit that suits this lowers the bound by as much
    missed: float  # the part of the bound that edges outside the LP gain
    partner: Ints  # the other end of each node's most promising such edge, or -1


def prices_of(
    scores: Floats, budget: float, cuts: Sequence[Cut], degree: Floats, per_length: float, by_cut: Floats
) -> Prices:
    """From the multipliers of the degrees, the budget and the cuts. Those of the wrong sign count as 0."""
    active = np.flatnonzero(by_cut > 0)
    cuts, by_cut, per_length = [cuts[row] for row in active.tolist()], by_cut[active], max(per_length, 0.0)
    start, terms = packed(cuts)
    cut_of = np.repeat(np.arange(len(cuts)), np.diff(start))
    amount, is_member = by_cut[cut_of] * terms[:, 2], terms[:, 1] == MEMBER
    deduction, weight = np.zeros((2, len(cuts)))
    deduction[cut_of[is_member]] = 2 * amount[is_member]
    grain = np.spacing(4 * np.abs(deduction).sum())
    largest_first = np.argsort(-np.diff(start), kind="stable")
    weight[largest_first] = SET_WEIGHT ** np.minimum(np.arange(len(cuts)), LAST_RANK)
    order = np.argsort(np.bincount(terms[:, 0], weight[cut_of], len(scores)), kind="stable")
    visit_gain, potential, first, following = _by_node(scores, degree, terms, amount)
    right_sides = np.append(-by_cut * [cut.least for cut in cuts], per_length * budget)
    constant = float(right_sides.sum() + FLOAT_ERROR * np.abs(right_sides).sum())
    rates = visit_gain, potential, per_length * (1 - FLOAT_ERROR), np.floor(deduction / grain) * grain
    return Prices(constant, *rates, order, start, terms, cut_of, amount, first, following)


def proof_of(prices: Prices, matrix: Floats, column: Ints, lower: Bools, upper: Bools) -> Proof:
    """The columns are the visits and then the edges. An edge at a node that is ruled out gains nothing."""
    count = len(matrix)
    gain = np.concatenate([prices.visit_gain, np.zeros(len(lower) - count)])
    missed, partner = scan(prices, matrix, column, upper[:count], gain, np.zeros(count), np.inf)
    terms = gain * np.where(gain > 0, upper, lower)
    bound = (
        prices.constant + missed + terms.sum() + FLOAT_ERROR * (np.abs(terms).sum() + abs(prices.constant))
    )
    is_sound = np.isfinite(bound) and np.isfinite(prices.deduction).all()
    return Proof(prices, float(bound) if is_sound else np.inf, gain, missed, partner)


@kernel
def _by_node(
    scores: Floats, degree: Floats, terms: Ints, amount: Floats
) -> tuple[Floats, Floats, Ints, Ints]:
    count = len(scores)
    visit_gain, potential, size, added = np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count)
    first, following = np.full(count, -1), np.zeros(len(terms), np.int64)
    for term in range(len(terms)):
        node, kind = terms[term, 0], terms[term, 1]
        if kind == VISIT:
            visit_gain[node] += amount[term]
        else:
            if kind == MEMBER:
                potential[node] += amount[term]
            else:
                node = min(node, kind)
            first[node], following[term] = term, first[node]
        size[node] += abs(amount[term])
        added[node] += 1
    for node in range(count):
        error = FLOAT_ERROR * (1 + added[node] / 200) * (size[node] + abs(degree[node]))
        visit_gain[node] += scores[node] - 2 * degree[node] + error + FLOAT_ERROR * scores[node]
        potential[node] += degree[node] + error
    return visit_gain, potential, first, following


@kernel
def scan(
    prices: Prices, matrix: Floats, column: Ints, is_open: Bools, gain: Floats, cost: Floats, closing: float
) -> tuple[float, Ints]:
    """Price every edge between open nodes. Above its diagonal, `column` has each one's place in the LP.

    Sets the `gain` of those in the LP, and returns `missed` and `partner` for the others. Closes those that,
    with the `cost` of visiting their ends, lose more than `closing`.
    """
    count, potential, per_length = len(matrix), prices.potential, prices.per_length
    shared, named, holds = np.zeros(count), np.zeros(count), np.full(len(prices.deduction), -1)
    best_ratio, partner, missed, before = np.zeros(count), np.full(count, -1), 0.0, -1
    most = np.zeros(count)
    for a in prices.order:
        if not is_open[a]:
            continue
        _move(prices, before, a, holds, shared, named)
        before = a
        for b in range(a + 1, count):
            place = column[a, b]
            if place == CLOSED or not is_open[b]:
                continue
            value = potential[a] + potential[b] + named[b] - shared[b] - per_length * matrix[a, b]
            if place >= 0:
                gain[place] = value
            elif value > 0:
                missed, most[a], most[b] = missed + value, max(most[a], value), max(most[b], value)
                ratio = value / (matrix[a, b] + 1e-100)
                if ratio > best_ratio[a]:
                    best_ratio[a], partner[a] = ratio, b
                if ratio > best_ratio[b]:
                    best_ratio[b], partner[b] = ratio, a
            elif cost[a] + cost[b] - value > closing:
                column[a, b] = CLOSED
    return min(missed, most.sum()) * (1 + 1e-6), partner  # a route has only two edges at each node


@inner_kernel
def _move(prices: Prices, before: int, node: int, holds: Ints, shared: Floats, named: Floats) -> None:
    """Make `shared` and `named` those of the edges at `node`. Few sets hold only one of it and `before`."""
    named[:] = 0
    term = prices.first[node]
    while term >= 0:
        cut = prices.cut_of[term]
        if prices.terms[term, 1] == MEMBER:
            if holds[cut] < 0:
                _deduct(prices, cut, prices.deduction[cut], shared)
            holds[cut] = node
        else:
            named[max(prices.terms[term, 0], prices.terms[term, 1])] += prices.amount[term]
        term = prices.following[term]
    term = prices.first[before] if before >= 0 else -1
    while term >= 0:
        cut = prices.cut_of[term]
        if holds[cut] == before:
            _deduct(prices, cut, -prices.deduction[cut], shared)
            holds[cut] = -1
        term = prices.following[term]


@inner_kernel
def _deduct(prices: Prices, cut: int, deduction: float, shared: Floats) -> None:
    for term in range(prices.start[cut], prices.start[cut + 1]):
        if prices.terms[term, 1] == MEMBER:
            shared[prices.terms[term, 0]] += deduction
