"""Chvátal–Gomory cuts on three rows: half of their sum, with its entries and its need rounded up."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from optdeploy.core import Bools, Floats, Ints, inline_kernel, lean_kernel
from ..arrays import Incidence

PARTNERS = 40  # of each row: those that share most of the LP's solution with it
CUTS_PER_ROW = 2  # in one round, so that the cuts spread over all the rows
LEAST_VIOLATION = 0.02  # columns; a cut that is violated by less enlarges the LP and hardly moves it


class Needs(NamedTuple):
    """What the rows need, in one or more ways. In way k, a column gives `shift[k]` of `slots[k]` slots."""

    by_row: Ints  # ways by rows
    slots: Ints
    shift: Ints

    @classmethod
    def of(cls, need: Floats) -> "Needs":
        return cls(need.astype(np.int64)[None], np.ones(1, np.int64), np.ones(1, np.int64))


def broken_triples(matrix: Any, needs: Needs, x: Floats, least_use: float) -> Ints:
    """Of a matrix of ones: those whose cuts x violates most, with no row in many of them."""
    used = sparse.csc_array(matrix[:, x > least_use])
    rows, columns = used.shape
    found = np.zeros((PARTNERS * rows + 1, 3), np.int64), np.zeros(PARTNERS * rows + 1)
    scratch = np.zeros(columns, np.int64), np.zeros(rows), np.zeros(rows + 1, np.int64)
    count = _find(Incidence.of(used, used.tocsr()), x[x > least_use], needs, scratch, *found)
    triples = found[0][np.argsort(-found[1][:count], kind="stable")]
    _spread(triples, np.zeros(rows, np.int64), kept := np.zeros(count, bool))
    return triples[kept]


def cuts_on(matrix: Any, needs: Needs, triples: Ints) -> tuple[Any, Ints]:
    """A row for each triple, and its right-hand side."""
    by_rows, (first, second, third) = sparse.csr_array(matrix, dtype=float), triples.T
    cuts = by_rows[first] + by_rows[second] + by_rows[third]
    cuts.data = np.ceil(cuts.data / 2)
    total = needs.by_row[:, triples].sum(axis=2)
    return cuts, _side(total, needs.slots[:, None], needs.shift[:, None]).max(axis=0)


@inline_kernel
def _side(total: Any, slots: Any, shift: Any) -> Any:
    """Half of the three rows' need in every slot."""
    return ((total + 1) // 2 * slots + shift - 1) // shift


@lean_kernel
def _find(view: Incidence, x: Floats, needs: Needs, scratch: Any, found: Ints, violations: Floats) -> int:
    """For each row and each of its partners, find the third row that gives the most violated cut.

    `seen` counts how many of the first two rows each column has. A third raises its entry unless that is 1.
    """
    (seen, shared, partners), starts, count = scratch, view.row_start, 0
    for first in range(len(shared)):
        own, alone = view.columns[starts[first] : starts[first + 1]], 0.0
        for column in own:
            alone, seen[column] = alone + x[column], 1
        held = _list_partners(view, x, first, shared, partners)
        for rank in range(held):
            second, both, violations[count] = partners[rank], alone, LEAST_VIOLATION
            for column in view.columns[starts[second] : starts[second + 1]]:
                both += x[column] * (seen[column] == 0)
                seen[column] += 1
            for third in partners[rank + 1 : held]:
                side = 0
                for way, need in enumerate(needs.by_row):
                    total = need[first] + need[second] + need[third]
                    side = max(side, _side(total, needs.slots[way], needs.shift[way]))
                lack = side - both
                for column in view.columns[starts[third] : starts[third + 1]]:
                    lack -= x[column] * (seen[column] != 1)
                if lack > violations[count]:
                    found[count, 0], found[count, 1], found[count, 2] = first, second, third
                    violations[count] = lack
            count += violations[count] > LEAST_VIOLATION
            for column in view.columns[starts[second] : starts[second + 1]]:
                seen[column] -= 1
        for column in own:
            seen[column] = 0
    return count


@inline_kernel
def _list_partners(view: Incidence, x: Floats, first: int, shared: Floats, partners: Ints) -> int:
    """The later rows that share most with it, by insertion sort. Returns their number."""
    count = 0
    for column in view.columns[view.row_start[first] : view.row_start[first + 1]]:
        for row in view.rows[view.column_start[column] : view.column_start[column + 1]]:
            if row > first:
                partners[count] = row
                count += shared[row] == 0
                shared[row] += x[column]
    for each in range(count):
        row, slot = partners[each], each
        while slot and shared[partners[slot - 1]] < shared[row]:
            partners[slot] = partners[slot - 1]
            slot -= 1
        partners[slot] = row
    for row in partners[:count]:
        shared[row] = 0
    return min(count, PARTNERS)


@lean_kernel
def _spread(triples: Ints, uses: Ints, kept: Bools) -> None:
    """Skip each triple with a row that is in enough of the earlier ones."""
    for cut, rows in enumerate(triples):
        kept[cut] = max(uses[rows[0]], uses[rows[1]], uses[rows[2]]) < CUTS_PER_ROW
        for row in rows:
            uses[row] += kept[cut]
