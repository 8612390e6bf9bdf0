"""The greedy cover, and the removal of columns that a cover does not need."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from optdeploy.core import MAX_DEVICES, Floats, Ints, lean_kernel
from .arrays import SHORTFALL, Cover, Incidence
from .packing import Load, Packing, has_capacity, shift_load


def greedy_cover(cover: Cover, start: Ints | None = None, price: Floats | None = None) -> Ints:
    """Copies of each column, beginning from `start`. Columns are ranked by `price`, their cost by default."""
    matrix, counts = cover.matrix, _with_least(cover, cover.lower if start is None else start)
    lacking = np.maximum(cover.need - matrix @ counts, 0)
    worth = (
        1 / np.maximum(cover.need, 1) * cover.weight if cover.weight is not None else np.ones(len(lacking))
    )
    wanted = np.inf if cover.quota is None else cover.quota - cover.weight_served(counts)
    price = np.maximum(cover.cost if price is None else price, 1e-300)
    budget = np.inf if cover.budget is None else cover.budget - float(cover.cost @ counts)
    with np.errstate(over="ignore"):
        ratio = (worth * (lacking > 0)) @ matrix / price  # the heap needs only that it is never too low
    heap = np.argsort(-ratio, kind="stable")
    upper = np.minimum(cover.upper, MAX_DEVICES)  # faint shares that cost nothing would be taken without end
    terms = (
        matrix.data,
        cover.cost,
        price,
        upper,
        worth,
        np.array(worth if cover.weight is None else cover.weight),
    )
    limits = float(budget), float(wanted), Load.of(cover.packing, counts)
    _take_greedily(cover.incidence, terms, limits, heap, ratio, lacking, counts)
    return counts


def _with_least(cover: Cover, counts: Ints) -> Ints:
    """A copy, in which each packing row has its least: from columns that serve, and then from any."""
    packing = cover.packing
    if packing is None or not (is_short := packing.beyond(counts).least > 0).any():
        return counts.copy()
    up_to_least = Packing(packing.matrix, 0 * packing.least, np.where(is_short, packing.least, packing.most))
    upper = np.where(is_short @ packing.matrix > 0, cover.upper, counts)
    counts = greedy_cover(replace(cover, packing=up_to_least, upper=upper), counts)
    return packing.topped_up(counts, cover.upper, cover.cost)


def pruned(cover: Cover, counts: Ints) -> Ints:
    """`counts` without the copies that serve no row that would otherwise fall short, dearest first."""
    if (packing := cover.packing) and packing.least.any():  # those rows must not fall short either
        matrix, need = sparse.vstack([cover.matrix, packing.matrix], "csc"), np.r_[cover.need, packing.least]
        return pruned(replace(cover, matrix=matrix, need=need, packing=None), counts)
    counts, taken = counts.copy(), np.flatnonzero(counts)
    surplus = cover.matrix @ counts - cover.need * (1 - SHORTFALL)
    spare = np.where(surplus >= 0, surplus, 0 if cover.is_gradual else np.inf)
    order = taken[np.argsort(-cover.cost[taken], kind="stable")]
    starts, rows = (each.astype(np.int32, copy=False) for each in (cover.matrix.indptr, cover.matrix.indices))
    _drop_spare(starts, rows, cover.matrix.data, cover.lower, order, spare, counts)
    return counts


@lean_kernel
def _sink(heap: Ints, size: int, ratio: Floats) -> None:
    """Move the top of the heap down to its place. Ties go to the lower column."""
    column, slot = heap[0], 0
    while 2 * slot + 1 < size:
        child = 2 * slot + 1
        if child + 1 < size:
            left, right = heap[child], heap[child + 1]
            if ratio[right] > ratio[left] or (ratio[right] == ratio[left] and right < left):
                child += 1
        other = heap[child]
        if ratio[column] > ratio[other] or (ratio[column] == ratio[other] and column < other):
            break
        heap[slot], slot = other, child
    heap[slot] = column


@lean_kernel
def _take_greedily(
    view: Incidence, terms: Any, limits: Any, heap: Ints, ratio: Floats, lacking: Floats, counts: Ints
) -> None:
    """Gains only fall, so a column whose fresh ratio keeps it on top of the heap is the best.

    The `limits` are the budget that is left, the weight that is wanted, and the load on the packing rows.
    """
    (shares, cost, price, upper, worth, weight), (budget, wanted, load) = terms, limits
    starts, rows, size = view.column_start, view.rows, len(heap)
    while size and wanted > 0:
        column, gain = heap[0], 0.0
        for entry in range(starts[column], starts[column + 1]):
            if lacking[rows[entry]] > SHORTFALL:
                gain += worth[rows[entry]] * min(shares[entry], lacking[rows[entry]])
        ratio[column] = gain / price[column]
        if (
            gain == 0
            or counts[column] >= upper[column]
            or cost[column] > budget
            or not has_capacity(load, column)
        ):
            size -= 1
            heap[0] = heap[size]
            _sink(heap, size, ratio)
            continue
        _sink(heap, size, ratio)
        if heap[0] == column:
            counts[column] += 1
            budget -= cost[column]
            shift_load(load, column, 1)
            for entry in range(starts[column], starts[column + 1]):
                row = rows[entry]
                wanted -= weight[row] * (SHORTFALL < lacking[row] <= shares[entry] + SHORTFALL)
                lacking[row] -= shares[entry]


@lean_kernel
def _drop_spare(
    starts: Ints, rows: Ints, shares: Floats, lower: Ints, order: Ints, spare: Floats, counts: Ints
) -> None:
    for column in order:
        copies = float(counts[column] - lower[column])
        for entry in range(starts[column], starts[column + 1]):
            copies = min(copies, np.floor(spare[rows[entry]] / shares[entry]))
        counts[column] -= int(copies)
        for entry in range(starts[column], starts[column + 1]):
            spare[rows[entry]] -= copies * shares[entry]
