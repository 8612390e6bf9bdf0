"""Covering and packing rows, their cuts and a tree's branching rows, in tiles."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import sparse

from optdeploy.core import Bools, Floats, Ints, Run
from .tiles import SUMS_PER_CUT, ZONE_SUM, Singles, Step, Tile, block, rounded_up, tiles_of

# Replacing faint entries by their maximum weakens a cut a little, and saves storing its long tails.
FAINT = 2e-4  # where all of a cut's entries in a tile are smaller, one number stands for them
FAINTEST = 1e-3  # divided by the number of stated rows; below that, one number stands for all such tiles
MOST_ENTRIES = 250_000_000  # of four bytes each, twice over while a table is changed
MEMORY_PER_ENTRY = 24  # bytes of the allowance. A tree holds thrice the entries, and so half of the memory
COMPACT_BELOW = 0.9  # a tile is copied without its dropped columns once less than this share is left
BRANCHING = -1  # in place of an owner


class Cuts(NamedTuple):
    """The terms of some split cuts, as in a `Step`. Cut k has the sums from 3k to 3k + 2."""

    owner: Ints  # of each cut
    zone_weights: Any  # cuts by cases
    part: Ints  # the sum that each term is in, in rising order
    row: Ints  # of each term
    weight: Any  # of each term

    @classmethod
    def joined(cls, parts: "list[Cuts]") -> "Cuts":
        """Of parts whose sums are already numbered in sequence."""
        none = np.zeros(0, np.int64)
        empty = cls(none, np.zeros((0, 2)), none, none, none)
        return cls(*map(np.concatenate, zip(empty, *parts, strict=True)))

    def raised(self) -> "Cuts":
        """In single precision, with each case's terms raised by more than its sum can err."""
        margin = (np.bincount(self.part, minlength=SUMS_PER_CUT * len(self.owner)) + 4) * 2.0**-23
        zone_weights = self.zone_weights + margin.reshape(-1, SUMS_PER_CUT)[:, :ZONE_SUM] * np.abs(
            self.zone_weights
        )
        weight = self.weight * (1 + margin[self.part] * (self.part % SUMS_PER_CUT != ZONE_SUM))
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
    """Minimise cost·x with rows·x ≥ row_lower and 0 ≤ x ≤ upper. Columns keep their numbers throughout.

    An entry is that in the column's tile, plus the `faint` ones for its tile and for all tiles.
    A row with a negative right-hand side has entries from -1 to 0. All others have none below 0.
    """

    tiles: tuple[Tile, ...]
    tile_of: Ints
    faint: Any  # rows by tiles, and a last column for all of them
    cost: Floats
    upper: Floats  # 0 for a column that is gone
    row_lower: Floats
    owner: Ints  # the stated row that each row chiefly stems from
    stated: int  # so many rows come first, and stay
    continuous: int = 0  # so many columns come first that need not be integer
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
        faint, owner = sparse.csr_array((height, len(tiles) + 1)), np.arange(height)
        table = cls(tuple(tiles), tile_of, faint, cost, upper.astype(float), need, owner, stated=height)
        return table.without(upper <= 0)

    @property
    def entries(self) -> int:
        return sum(tile.values.size for tile in self.tiles)

    def dual_values(self, multipliers: Floats) -> tuple[Floats, Floats]:
        """Each column's entries weighted by the multipliers, and the size of that sum's terms."""
        values = self.faint_dual_values(multipliers)
        for tile in self.tiles:
            values[tile.columns] += tile.dual_values(multipliers)
        return values, values + 2 * multipliers[self.row_lower < 0].sum()

    def charges(self, multipliers: Floats) -> Floats:
        """Each column's cost, plus what it uses of the packing rows at their multipliers."""
        if not (is_packing := (self.row_lower < 0) & (self.owner != BRANCHING)).any():
            return self.cost
        return self.cost - self.dual_values(multipliers * is_packing)[0]

    def faint_dual_values(self, multipliers: Floats) -> Floats:
        values = multipliers @ self.faint
        return (values[:-1] + values[-1])[self.tile_of]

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
        upper, tiles = np.where(columns, 0, self.upper), []
        for tile in self.tiles:
            left = upper[tile.columns] > 0
            tiles.append(tile.take(left) if left.sum() < COMPACT_BELOW * len(left) else tile)
        return replace(self, tiles=tuple(tiles), upper=upper)

    def only(self, columns: Bools) -> "Table":
        """With these columns alone, numbered anew."""
        number, tiles = np.cumsum(columns) - 1, (tile.take(columns[tile.columns]) for tile in self.tiles)
        tiles = (tile._replace(columns=number[tile.columns]) for tile in tiles)
        facts = {name: getattr(self, name)[columns] for name in ("tile_of", "cost", "upper")}
        return replace(self, tiles=tuple(tiles), continuous=int(columns[: self.continuous].sum()), **facts)

    def with_branch(self, zone: Bools, rhs: int) -> "Table":
        """With the row z ≥ rhs or, for a negative rhs, −z ≥ rhs. z counts the zone and its descendants."""
        row, entry = len(self.owner), np.sign(rhs)
        tiles = (
            tile.with_row(row, entry * own) if (own := zone[tile.columns]).any() else tile
            for tile in self.tiles
        )
        faint = sparse.vstack([self.faint, sparse.csr_array((1, self.faint.shape[1]))], format="csr")
        row_lower, owner = np.r_[self.row_lower, rhs], np.r_[self.owner, BRANCHING]
        return replace(self, tiles=tuple(tiles), faint=faint, row_lower=row_lower, owner=owner)

    def with_children(self, matrix: Any, parent: Ints, upper: Floats, run: Run) -> "Table":
        """With new columns in place of their parents. `matrix` has their stated rows, at most a parent's."""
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
        tiles, entries, first = [], 0, int(kept.sum())
        faint = [np.zeros((3, 0))]  # the size, cut and tile of each faint entry
        for place, tile in enumerate(self.tiles):
            step, present = _step(kept[tile.rows], terms_of[tile.rows], cuts)
            rows = np.concatenate([number[tile.rows[step.kept]], first + present])
            if entries + len(rows) * len(tile.columns) > most_entries(run):
                return None
            tile, rows, most = tile.with_cuts(step, rows, FAINT, self.continuous)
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
        weights = sparse.csr_array(
            (cuts.weight, (cuts.part, cuts.row)), (SUMS_PER_CUT * count, height), float
        )
        sums = weights @ self.faint
        unstored = sparse.csr_array((most, (cut.astype(np.int64), tile.astype(np.int64))), (count, width))
        faint = (sums[::SUMS_PER_CUT].maximum(sums[1::SUMS_PER_CUT]) + unstored).tocoo()
        small, everywhere = (faint.data < FAINTEST / self.stated) & (faint.col < width - 1), np.zeros(count)
        np.maximum.at(everywhere, faint.row[small], faint.data[small])
        faint.data[small] = 0
        return faint + sparse.hstack([sparse.csr_array((count, width - 1)), everywhere[:, None]])


def _step(kept: Bools, terms_of: Any, cuts: Cuts) -> tuple[Step, Ints]:
    """A tile's step, and the cuts that this adds. `terms_of` lists the terms that use each of its rows."""
    order = terms_of.indices.argsort()
    terms, rows = (
        terms_of.indices[order],
        np.arange(len(kept), dtype=np.uint32).repeat(np.diff(terms_of.indptr))[order],
    )
    part = cuts.part[terms]
    present = np.unique(part // SUMS_PER_CUT)
    sums = np.add.outer(SUMS_PER_CUT * present, np.arange(SUMS_PER_CUT)).ravel()
    start = np.append(part.searchsorted(sums), len(part))
    return Step(kept.nonzero()[0], start, rows, cuts.weight[terms], cuts.zone_weights[present]), present


def most_entries(run: Run) -> float:
    """The limit for one table."""
    return min(MOST_ENTRIES, run.memory.size / MEMORY_PER_ENTRY)
