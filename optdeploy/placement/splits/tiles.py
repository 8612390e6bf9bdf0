"""Neighbouring columns, with their entries in the rows that touch them as one dense block.

Cuts are too full for a sparse matrix and too many for a dense one. A block has single precision, and every
entry is rounded up. It remembers how its cuts were made, so that it can extend them to new columns.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from optdeploy.core import Bools, Floats, Ints, inner_kernel, lean_kernel

Singles = NDArray[np.float32]

LEAST_ENTRY = 1e-20  # smaller ones are raised to this, so that no product underflows
# A block is halved while it has over PADDING times as many entries as nonzeros. A small one is not, since
# each tile costs calls from Python. A large one always is, since any change to a tile copies all of it.
SMALL_BLOCK, LARGE_BLOCK, PADDING = 40_000, 1_000_000, 2.0
# With many rows there is no tree to drop most columns, and the cuts' tails take most of the time and memory.
MANY_ROWS, SMALL_AMONG_MANY, PADDING_AMONG_MANY = 600, 8_000, 1.5
FULL_ENOUGH = 0.85  # of its array. A block that fills less is copied, to free the rest
RISE_MARGIN = 1.001  # covers the rounding of a sum in single precision
SUMS_PER_CUT, ZONE_SUM = 3, 2  # a cut's sums are those of its two cases, and then that of its zone


class Step(NamedTuple):
    """Keeps some rows and adds cuts. A cut has three weighted sums of rows: two cases, and then its zone.

    Where the zone's sum reaches 1, each case also gets its zone weight. The cut is the larger case.
    """

    kept: Ints
    start: Ints  # of each sum's terms
    rows: Ints
    weights: Singles
    zone_weights: Singles  # cuts by cases

    def apply(self, values: Singles, continuous: int = 0) -> Singles:
        """So many columns come first that are not integer."""
        after = np.empty((len(self.kept) + len(self.zone_weights), values.shape[1]), np.float32)
        _apply(self, values, continuous, after, np.empty((SUMS_PER_CUT, values.shape[1]), np.float32))
        return after

    def only(self, cuts: Bools) -> "Step":
        sizes, sums = np.diff(self.start), cuts.repeat(SUMS_PER_CUT)
        terms, start = sums.repeat(sizes), np.concatenate([[0], sizes[sums].cumsum()])
        return Step(self.kept, start, self.rows[terms], self.weights[terms], self.zone_weights[cuts])


class Tile(NamedTuple):
    """Never changed in place, so the nodes of a tree can share it. Rows and columns are in rising order."""

    columns: Ints
    rows: Ints
    values: Singles  # rows by columns
    rise: Singles  # how far each row's entry in a later column may exceed its parent's
    first_rows: Ints  # the stated ones
    steps: tuple[Step | None, ...] = ()  # None adds a branching row, whose entries children inherit

    def dual_values(self, multipliers: Floats) -> Floats:
        sums = np.zeros(len(self.columns))
        _add_rows(self.values, self.rows, multipliers, sums)
        return sums

    def take(self, kept: Bools) -> "Tile":
        return self._replace(columns=self.columns[kept], values=self._narrowed(kept))

    def transposed(self, rows: Ints, columns: Ints) -> Singles:
        """The entries in those places of the block, column after column."""
        values = np.empty((len(columns), len(rows)), np.float32)
        _pick(self.values, rows, columns.astype(np.uint32), values.T)
        return values.ravel()

    def with_row(self, row: int, entries: Floats) -> "Tile":
        values, rise = np.vstack([self.values, entries], dtype=np.float32), np.pad(self.rise, (0, 1))
        return self._replace(rows=np.r_[self.rows, row], values=values, rise=rise, steps=(*self.steps, None))

    def with_children(self, columns: Ints, stated: Singles, parent: Ints, branching: Bools) -> "Tile":
        """With new columns in place of their parents.

        `stated` is their block in the stated rows, and `branching` marks the table's branching rows.
        """
        parents, kept = self.columns.searchsorted(parent), np.ones(len(self.columns), bool)
        values = np.minimum(stated, self.values[: len(stated)].take(parents, axis=1))
        kept[parents] = False
        inherited = iter(self.values[branching[self.rows]].take(parents, axis=1))
        for step in self.steps:
            values = np.vstack([values, next(inherited)]) if step is None else step.apply(values)
        joined = self._narrowed(kept, spare=len(columns))
        joined[:, -len(columns) :] = values
        return self._replace(columns=np.concatenate([self.columns[kept], columns]), values=joined)

    def with_cuts(self, step: Step, rows: Ints, faint: float, continuous: int) -> tuple["Tile", Ints, Floats]:
        """After a step that leaves these `rows`. Cuts that stay below `faint` here are not stored.

        They are returned, each with the largest entry that it can have in a column or in its descendants.
        The table's first columns are `continuous`.
        """
        values, kept = step.apply(self.values, int(self.columns.searchsorted(continuous))), len(step.kept)
        rise = np.concatenate([self.rise[step.kept], np.zeros(len(values) - kept, np.float32)])
        _rise(step, self.values, self.rise, rise[kept:], np.empty(len(self.columns), np.float32))
        most = values[kept:].max(axis=1, initial=0).astype(float) + rise[kept:]
        stored = np.concatenate([np.ones(kept, bool), most > faint])
        steps = (*self.steps, step.only(stored[kept:]))
        values[kept : stored.sum()] = values[kept:][stored[kept:]]  # spares a copy of the kept rows
        height = stored.sum()
        values = values[:height] if height > FULL_ENOUGH * len(values) else values[:height].copy()
        tile = self._replace(rows=rows[stored], values=values, rise=rise[stored], steps=steps)
        return tile, rows[~stored], most[~stored[kept:]]

    def _narrowed(self, kept: Bools, spare: int = 0) -> Singles:
        places = kept.nonzero()[0].astype(np.uint32)
        values = np.empty((len(self.rows), len(places) + spare), np.float32)
        _pick(self.values, np.arange(len(self.rows)), places, values)
        return values


def tiles_of(matrix: Any, places: Floats) -> Iterator[Tile]:
    """Halve the columns by their `places`, which are any coordinates, until the blocks are fairly full."""
    waiting = [np.arange(matrix.shape[1])] if matrix.shape[1] else []
    is_tall = matrix.shape[0] > MANY_ROWS
    small, padding = (SMALL_AMONG_MANY, PADDING_AMONG_MANY) if is_tall else (SMALL_BLOCK, PADDING)
    while waiting:
        columns, touched = waiting.pop(), np.zeros(matrix.shape[0], bool)
        filled, rows = _touch(matrix.indptr, matrix.indices, columns, touched), touched.nonzero()[0]
        size = len(rows) * len(columns)
        if len(columns) > 1 and size > np.clip(padding * filled, small, LARGE_BLOCK):
            own = places[columns]
            order = own[:, np.ptp(own, axis=0).argmax()].argsort(kind="stable")
            waiting += [np.sort(half) for half in np.array_split(columns[order], 2)]
        else:
            yield Tile(columns, rows, block(matrix, columns, rows), np.zeros(len(rows), np.float32), rows)


def block(matrix: Any, columns: Ints, rows: Ints) -> Singles:
    """Of a matrix that is stored by columns."""
    values = np.zeros((len(rows), len(columns)), np.float32)
    _scatter(matrix.indptr, matrix.indices, matrix.data, columns, rows, values)
    return values


def rounded_up(values: Floats) -> Singles:
    single = values.astype(np.float32)
    return np.where(single < values, np.nextafter(single, np.float32(np.inf)), single)


@lean_kernel
def _touch(start: Ints, indices: Ints, columns: Ints, touched: Bools) -> int:
    entries = 0
    for column in columns:
        for entry in range(start[column], start[column + 1]):
            touched[indices[entry]] = True
            entries += 1
    return entries


@lean_kernel
def _scatter(start: Ints, indices: Ints, data: Floats, columns: Ints, rows: Ints, values: Singles) -> None:
    for place, column in enumerate(columns):
        row = 0
        for entry in range(start[column], start[column + 1]):
            while row < len(rows) and rows[row] < indices[entry]:
                row += 1
            if row < len(rows) and rows[row] == indices[entry]:
                value = max(data[entry], LEAST_ENTRY) if data[entry] > -LEAST_ENTRY else data[entry]
                values[row, place] = value if np.float32(value) >= value else value + abs(value) * 2.0**-23


@lean_kernel
def _pick(values: Singles, rows: Ints, columns: Ints, picked: Singles) -> None:
    for place, row in enumerate(rows):
        for at in range(len(columns)):
            picked[place, at] = values[row, columns[at]]


@lean_kernel
def _add_rows(values: Singles, rows: Ints, multipliers: Floats, sums: Floats) -> None:
    for row in range(len(rows)):
        weight = multipliers[rows[row]]
        for column in range(len(sums) if weight else 0):
            sums[column] += weight * values[row, column]


@lean_kernel
def _apply(step: Step, before: Singles, continuous: int, after: Singles, sums: Singles) -> None:
    width, zero, one, least = before.shape[1], np.float32(0), np.float32(1), np.float32(LEAST_ENTRY)
    for row, old in enumerate(step.kept):
        for column in range(width):
            after[row, column] = before[old, column]
    for cut in range(len(step.zone_weights)):
        for part in range(SUMS_PER_CUT):
            _sum_terms(step, SUMS_PER_CUT * cut + part, before, sums[part])
        row, up, down = len(step.kept) + cut, step.zone_weights[cut, 0], step.zone_weights[cut, 1]
        for column in range(width):
            inside = one if sums[ZONE_SUM, column] >= one else zero
            value = max(sums[0, column] + inside * up, sums[1, column] + inside * down)
            after[row, column] = min(max(value, least), one) if value > zero else zero
        for column in range(continuous):  # in no zone, and part of one may be all that a solution takes
            value = max(sums[0, column], sums[1, column])
            after[row, column] = max(value, least) if value > zero else zero


@inner_kernel
def _sum_terms(step: Step, part: int, values: Singles, sums: Singles) -> None:
    for column in range(len(sums)):
        sums[column] = 0
    for term in range(step.start[part], step.start[part + 1]):
        row, weight = values[step.rows[term]], step.weights[term]
        for column in range(len(sums)):
            sums[column] += weight * row[column]


@lean_kernel
def _rise(step: Step, values: Singles, before: Singles, after: Singles, sums: Singles) -> None:
    """A child has smaller shares than its parent, but may leave a zone whose weight is negative."""
    for cut in range(len(after)):
        _sum_terms(step, SUMS_PER_CUT * cut + ZONE_SUM, values, sums)
        inside = 0
        for column in range(len(sums)):
            inside += sums[column] >= 1
        for case in range(2):
            rise = max(-step.zone_weights[cut, case], 0.0) if inside else 0.0
            part = SUMS_PER_CUT * cut + case
            for term in range(step.start[part], step.start[part + 1]):
                rise += step.weights[term] * before[step.rows[term]]
            after[cut] = max(after[cut], min(RISE_MARGIN * rise, 1))
