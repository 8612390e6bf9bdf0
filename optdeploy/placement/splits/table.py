"""Covering rows, their cuts and a tree's branching rows, in tiles."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import sparse

from optdeploy.core import Bools, Floats, Ints, Run
from .tiles import Singles, Step, Tile, block, rounded_up, tiles_of

FAINT = 2e-4  # a cut that asks less of a tile's columns asks the same of them all
FAINTEST = 1e-3  # and where it asks less than this, divided by the number of stated rows, of all columns
MOST_ENTRIES = 250_000_000  # of four bytes each, twice over while a table is changed
BRANCHING = -1  # in place of an owner


class Cuts(NamedTuple):
    """The terms of some split cuts, as in a `Step`. Cut k has the sums from 3k to 3k + 2."""

    owner: Ints
    zone_weights: Any
    part: Ints  # in rising order
    row: Ints
    weight: Any

    def raised(self) -> "Cuts":
        """In single precision, with each case's terms raised by more than its sum can err."""
        margin = (np.bincount(self.part, minlength=3 * len(self.owner)) + 4) * 2.0**-23
        zone_weights = self.zone_weights + margin.reshape(-1, 3)[:, :2] * np.abs(self.zone_weights)
        weight = self.weight * (1 + margin[self.part] * (self.part % 3 < 2))
        return self._replace(weight=rounded_up(weight), zone_weights=rounded_up(zone_weights))


class Blocks(NamedTuple):
    """Some of a table's columns for kernels: tile after tile, and in each, column after column."""

    columns: Ints
    column_start: Ints
    rows: Ints
    row_start: Ints
    values: Singles

    def matrix(self, height: int) -> Any:
        widths, heights = np.diff(self.column_start), np.diff(self.row_start)
        rows = np.split(self.rows.astype(np.int32), self.row_start[1:-1])
        indices = np.concatenate([rows[0][:0], *map(np.tile, rows, widths)])
        start = np.r_[0, heights.repeat(widths).cumsum()].astype(np.int32)
        matrix = sparse.csc_array((self.values.copy(), indices, start), (height, len(self.columns)))
        matrix.eliminate_zeros()
        return matrix


@dataclass(frozen=True, eq=False)
class Table:
    """Minimise cost·x with rows·x ≥ row_lower and 0 ≤ x ≤ upper. Columns keep their numbers for good.

    An entry is that in the column's tile, plus the `faint` ones for its tile and for all tiles.
    A row with a negative side has entries of 0 and -1. All others have none below 0.
    """

    tiles: tuple[Tile, ...]
    tile_of: Ints
    faint: Any  # rows by tiles, and a last column for all of them
    cost: Floats
    upper: Floats  # 0 for a column that is gone
    row_lower: Floats
    owner: Ints  # the stated row that each row chiefly stems from
    stated: int  # so many rows come first, and stay
    row_upper: ClassVar = np.inf
    lower: ClassVar = 0.0
    offset: ClassVar = 0.0

    @classmethod
    def of(cls, matrix: Any, cost: Floats, upper: Floats, need: Floats, places: Floats, run: Run) -> "Table":
        """The `matrix` is stored by columns, sorted, with entries up to 1. Near `places` share tiles."""
        height, tiles, tile_of = matrix.shape[0], [], np.zeros(len(cost), np.int64)
        for number, tile in enumerate(tiles_of(matrix, places)):
            tiles.append(tile)
            tile_of[tile.columns] = number
            run.checkpoint()
        faint, rows = sparse.csr_array((height, len(tiles) + 1)), (need, np.arange(height), height)
        return cls(tuple(tiles), tile_of, faint, cost, upper.astype(float), *rows).without(upper <= 0)

    @property
    def entries(self) -> int:
        return sum(tile.values.size for tile in self.tiles)

    def dual_values(self, multipliers: Floats) -> tuple[Floats, Floats]:
        """What the multipliers pay each column, and the size of that sum's terms."""
        paid = self.paid_faintly(multipliers)
        for tile in self.tiles:
            paid[tile.columns] += tile.dual_values(multipliers)
        return paid, paid + 2 * multipliers[self.row_lower < 0].sum()

    def paid_faintly(self, multipliers: Floats) -> Floats:
        paid = multipliers @ self.faint
        return (paid[:-1] + paid[-1])[self.tile_of]

    def faint_activity(self, x: Floats) -> Floats:
        return self.faint @ np.r_[np.bincount(self.tile_of, x, len(self.tiles)), x.sum()]

    def blocks(self, chosen: Bools, wanted_rows: Bools | None = None) -> Blocks:
        """Without the faint entries."""
        columns, rows = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
        values: list[Singles] = [np.zeros(0, np.float32)]
        for tile in self.tiles:
            if len(own := chosen[tile.columns].nonzero()[0]):
                columns.append(tile.columns[own])
                places = (
                    np.arange(len(tile.rows)) if wanted_rows is None else wanted_rows[tile.rows].nonzero()[0]
                )
                rows.append(tile.rows[places])
                values.append(tile.transposed(places, own))
        column_start, row_start = (np.cumsum([len(part) for part in parts]) for parts in (columns, rows))
        return Blocks(np.hstack(columns), column_start, np.hstack(rows), row_start, np.hstack(values))

    def matrix(self) -> Any:
        """Every entry of the columns that are left, stored by rows."""
        blocks, columns = self.blocks(self.upper > 0), np.flatnonzero(self.upper > 0)
        stored = blocks.matrix(len(self.owner))[:, blocks.columns.argsort()].astype(float)
        faint = self.faint[:, self.tile_of[columns]] + self.faint[:, np.full(len(columns), -1)]
        return (stored + faint).tocsr()

    def without(self, columns: Bools) -> "Table":
        """A tile is copied only once enough of its columns are gone."""
        upper = np.where(columns, 0, self.upper)
        tiles = (
            tile.take(left) if (left := upper[tile.columns] > 0).sum() < 0.9 * len(tile.columns) else tile
            for tile in self.tiles
        )
        return replace(self, tiles=tuple(tiles), upper=upper)

    def only(self, columns: Bools) -> "Table":
        """With these columns alone, numbered anew."""
        number, tiles = np.cumsum(columns) - 1, (tile.take(columns[tile.columns]) for tile in self.tiles)
        tiles = (tile._replace(columns=number[tile.columns]) for tile in tiles)
        facts = {name: getattr(self, name)[columns] for name in ("tile_of", "cost", "upper")}
        return replace(self, tiles=tuple(tiles), **facts)

    def with_branch(self, zone: Bools, side: int) -> "Table":
        """At least `side` in the zone and its descendants or, if it is negative, at most minus that."""
        row, entry = len(self.owner), np.sign(side)
        tiles = (
            tile.with_row(row, entry * own) if (own := zone[tile.columns]).any() else tile
            for tile in self.tiles
        )
        faint = sparse.vstack([self.faint, sparse.csr_array((1, self.faint.shape[1]))], format="csr")
        row_lower, owner = np.r_[self.row_lower, side], np.r_[self.owner, BRANCHING]
        return replace(self, tiles=tuple(tiles), faint=faint, row_lower=row_lower, owner=owner)

    def with_children(self, matrix: Any, parent: Ints, upper: Floats, run: Run) -> "Table":
        """Columns in place of their parents, given by their stated rows, and no larger there than those."""
        tiles, tile_of, branching = list(self.tiles), self.tile_of[parent], self.owner == BRANCHING
        order = tile_of.argsort(kind="stable")
        for number, own in enumerate(np.split(order, tile_of[order].searchsorted(np.arange(1, len(tiles))))):
            if len(own):
                stated = block(matrix, own, tiles[number].first_rows)
                tiles[number] = tiles[number].with_children(
                    len(self.cost) + own, stated, parent[own], branching
                )
                run.checkpoint()
        cost, upper = np.r_[self.cost, self.cost[parent]], np.r_[self.upper, upper]
        upper[parent] = 0
        return replace(self, tiles=tuple(tiles), tile_of=np.r_[self.tile_of, tile_of], cost=cost, upper=upper)

    def with_cuts(self, kept: Bools, cuts: Cuts, run: Run) -> "Table | None":
        """The `kept` rows, and then the cuts. None if they do not fit."""
        cuts, terms, number = cuts.raised(), np.arange(len(cuts.row)), np.cumsum(kept) - 1
        terms_of = sparse.csr_array((np.ones(len(terms), bool), (cuts.row, terms)), (len(kept), len(terms)))
        tiles, faint, entries, first = [], [np.zeros((3, 0))], 0, int(kept.sum())
        for place, tile in enumerate(self.tiles):
            step, present = _step(kept[tile.rows], terms_of[tile.rows], cuts)
            rows = np.concatenate([number[tile.rows[step.kept]], first + present])
            if entries + len(rows) * len(tile.columns) > most_entries(run):
                return None
            tile, rows, most = tile.with_cuts(step, rows, FAINT)
            tiles.append(tile)
            faint.append(np.array([most, rows - first, np.full(len(most), place)]))
            entries += tile.values.size
            run.checkpoint()
        faint = sparse.vstack([self.faint[kept], self._faint_part(cuts, *np.hstack(faint))], format="csr")
        row_lower = np.r_[self.row_lower[kept], np.ones(len(cuts.owner))]
        owner = np.r_[self.owner[kept], cuts.owner]
        return replace(self, tiles=tuple(tiles), faint=faint, row_lower=row_lower, owner=owner)

    def _faint_part(self, cuts: Cuts, most: Floats, cut: Floats, tile: Floats) -> Any:
        """What the tiles did not store, and what the cuts inherit from their rows' faint entries."""
        count, (height, width) = len(cuts.owner), self.faint.shape
        sums = sparse.csr_array((cuts.weight, (cuts.part, cuts.row)), (3 * count, height), float) @ self.faint
        unstored = sparse.csr_array((most, (cut.astype(np.int64), tile.astype(np.int64))), (count, width))
        faint = (sums[::3].maximum(sums[1::3]) + unstored).tocoo()
        small, everywhere = (faint.data < FAINTEST / self.stated) & (faint.col < width - 1), np.zeros(count)
        np.maximum.at(everywhere, faint.row[small], faint.data[small])
        faint.data[small] = 0
        return faint + sparse.hstack([sparse.csr_array((count, width - 1)), everywhere[:, None]])


def _step(kept: Bools, terms_of: Any, cuts: Cuts) -> tuple[Step, Ints]:
    """For a tile whose rows are in those terms: its step, and the cuts that it adds."""
    order = terms_of.indices.argsort()
    terms, rows = terms_of.indices[order], np.arange(len(kept)).repeat(np.diff(terms_of.indptr))[order]
    present = np.unique((part := cuts.part[terms]) // 3)
    start = np.append(part.searchsorted(np.add.outer(3 * present, (0, 1, 2)).ravel()), len(part))
    return Step(kept.nonzero()[0], start, rows, cuts.weight[terms], cuts.zone_weights[present]), present


def most_entries(run: Run) -> float:
    """The tables of a tree take up to half of the memory."""
    return min(MOST_ENTRIES, run.memory.size / 24)
