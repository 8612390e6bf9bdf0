"""Finds the columns that stand in for the devices of a user's start, which need not be on any column."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from optdeploy.core import Floats, Ints
from .arrays import Cover
from .greedy import greedy_cover, pruned
from .packing import EXCESS

BATCH = 64  # devices that are compared with all columns at once


def standing_in(cover: Cover, served: Any, prices: Floats) -> Ints:
    """A column for each device, or -1. `served` has the rows of each device, and `prices` its cost.

    It is the one that serves most of those rows for no more, as far as the columns' limits allow. Of equals
    it is the most alike, so a device that is on a column keeps it.
    """
    chosen, counts = np.full(len(prices), -1), np.zeros(cover.shape[1], np.int64)
    sizes, by_device, packing = np.diff(cover.matrix.indptr), sparse.csr_array(served.T), cover.packing
    spare = packing.most * (1 + EXCESS) if packing else np.zeros(0)
    usage = packing.matrix if packing else sparse.csc_array((0, len(counts)))
    for first in range(0, len(prices), BATCH):
        shared = by_device[first : first + BATCH] @ cover.by_rows
        for row, price in enumerate(prices[first : first + BATCH]):
            own = slice(*shared.indptr[row : row + 2])
            columns, overlap = shared.indices[own], shared.data[own]
            cost, is_paid = cover.cost[columns], counts[columns] >= cover.lower[columns]
            order = np.lexsort(
                (sizes[columns], is_paid, np.abs(cost - price), -overlap, cost > price * (1 + 1e-9))
            )
            for column in columns[order]:
                used = slice(*usage.indptr[column : column + 2])
                if (
                    counts[column] < cover.upper[column]
                    and (usage.data[used] <= spare[usage.indices[used]]).all()
                ):
                    chosen[first + row], counts[column] = column, counts[column] + 1
                    spare[usage.indices[used]] -= usage.data[used]
                    break
    return chosen


def repaired(cover: Cover, counts: Ints) -> Ints:
    """Less the copies that break a limit, made up greedily, and without idle ones."""
    counts = np.clip(counts, cover.lower, cover.upper)
    if not cover.keeps_limits(counts):
        counts = greedy_cover(replace(cover, upper=counts))
    return pruned(cover, greedy_cover(cover, counts))
