"""Candidates that hold an optimum of a range rule on a floor plan, or with a beam.

A cell hopes for every set of points that its best case reaches. Its centre is a real candidate. A cell is
done with once a real candidate serves all that it hopes for, and is split otherwise. The hopes that remain
in the end become `unsure` candidates, so a bound for all the candidates holds for the whole floor.
"""

from collections import deque
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from optdeploy.core import Bools, Floats, Ints, Run
from .cells import Cells, best_case, is_endless, tiling
from .dominance import undominated
from .footholds import footholds
from .plane import TOLERANCE
from .reach import Reach
from .spots import Spots

ENTRIES_PER_BATCH = 150_000  # of the hopes of the cells that are split at once
MOST_WAITING = 30_000_000  # entries


class _Hopes(NamedTuple):
    """Column j of the matrix is hoped for by `cells[cell[j]]`."""

    cells: Cells
    cell: Ints
    heading: Floats
    matrix: Any

    def take(self, columns: Ints) -> "_Hopes":
        used, cell = np.unique(self.cell[columns], return_inverse=True)
        return _Hopes(self.cells[used], cell, self.heading[columns], self.matrix[:, columns])


class _Found(NamedTuple):
    """Candidates by their x, y and heading, and the points of each."""

    places: Floats
    matrix: Any

    def joined(self, places: Floats, matrix: Any) -> "_Found":
        places, matrix = np.vstack([self.places, places]), sparse.hstack([self.matrix, matrix], format="csc")
        kept = undominated(matrix)
        return _Found(places[kept], matrix[:, kept])


def refined_candidates(
    reach: Reach, seeds: Floats, run: Run | None, most_work: float, *, hopes: bool = True
) -> tuple[Spots, Any]:
    """Stops early once the run does, or after `most_work` entries. `seeds` are positions worth a try.

    Without `hopes`, there are only the real candidates, and no bound may follow.
    """
    work = _Refinement(reach)
    work.try_positions(np.vstack([footholds(reach).xy, seeds]))
    work.examine(tiling(reach, lambda cells: cells.sides > reach.radius))
    while (
        work.waiting and work.done < most_work and work.entries < MOST_WAITING and not (run and run.stopped)
    ):
        work.split_next()
    return work.candidates(hopes)


class _Refinement:
    def __init__(self, reach: Reach) -> None:
        self.reach, self.done, self.entries = reach, 0, 0
        self.real = self.given_up = _Found(np.zeros((0, 3)), sparse.csc_array((len(reach.points), 0)))
        self.waiting: deque[_Hopes] = deque()  # coarse before fine
        self._key = np.random.default_rng(0).random(len(reach.points))

    def try_positions(self, xy: Floats) -> None:
        xy = self.reach.region.bare.nearest(xy[np.isfinite(xy[:, 0])])
        xy = xy[self.reach.region.holds(xy, TOLERANCE)]
        pairs, spot, heading = self.reach.sectors(self.reach.pairs(xy), xy)
        if len(new := self._beyond(self.real.matrix, matrix := pairs.matrix())):
            self.real = self.real.joined(np.column_stack([xy[spot[new]], heading[new]]), matrix[:, new])

    def examine(self, cells: Cells) -> None:
        pairs, cell, heading = self.reach.sectors(best_case(self.reach, cells), cells.low, cells.high)
        hopes = self._open(_Hopes(cells, cell, heading, pairs.matrix()))
        self.done += len(pairs.point)
        self.try_positions(hopes.cells.centres)
        hopes = self._open(hopes)
        if (stuck := self._stuck(hopes)).any():
            self._give_up(hopes.take(np.flatnonzero(stuck)))
            hopes = self._open(hopes)
        if len(hopes.cell):
            self.waiting.append(hopes)
            self.entries += hopes.matrix.nnz

    def split_next(self) -> None:
        hopes = self.waiting.popleft()
        if hopes.matrix.nnz > ENTRIES_PER_BATCH and len(hopes.cells) > 1:
            # Quarters follow each other, so each half is a compact piece of the floor.
            later = hopes.cell >= len(hopes.cells) // 2
            self.waiting.extendleft(hopes.take(np.flatnonzero(half)) for half in (later, ~later))
            return
        cells, size = [hopes.cells], hopes.matrix.nnz
        while self.waiting and size + self.waiting[0].matrix.nnz <= ENTRIES_PER_BATCH:
            cells.append((hopes := self.waiting.popleft()).cells)
            size += hopes.matrix.nnz
        self.entries -= size
        self.examine(Cells.joined(*cells).quarters().allowed(self.reach.region))

    def candidates(self, with_hopes: bool) -> tuple[Spots, Any]:
        left = np.zeros(0, np.int64)
        if with_hopes:
            for hopes in self.waiting:
                self._give_up(hopes)
            left = self._beyond(self.real.matrix, self.given_up.matrix)
        order = np.lexsort((self.real.places[:, 0], -self.real.places[:, 1]))  # plans then read from the top
        places = np.vstack([self.real.places[order], self.given_up.places[left]])
        spots = replace(
            Spots.at(places[:, :2].copy()),
            heading=None if self.reach.beam is None else places[:, 2].copy(),
            unsure=np.arange(len(places)) >= len(self.real.places) if len(left) else None,
        )
        return spots, sparse.hstack([self.real.matrix[:, order], self.given_up.matrix[:, left]], format="csc")

    def _open(self, hopes: _Hopes) -> _Hopes:
        known = sparse.hstack([self.real.matrix, self.given_up.matrix], format="csc")
        return hopes.take(self._beyond(known, hopes.matrix))

    def _beyond(self, known: Any, matrix: Any) -> Ints:
        """The columns of the matrix that no known column contains."""
        # Only the known columns that meet these rows can, which on a large floor are few.
        known = known[:, np.flatnonzero((np.bincount(matrix.indices, minlength=matrix.shape[0]) > 0) @ known)]
        both = sparse.hstack([known, matrix], format="csc")
        kept = undominated(both, may_replace=np.arange(both.shape[1]) < known.shape[1]) - known.shape[1]
        return kept[kept >= 0]

    def _stuck(self, hopes: _Hopes) -> Bools:
        _, kind, count = np.unique(self._key @ hopes.matrix, return_inverse=True, return_counts=True)
        return is_endless(self.reach, hopes.cells[hopes.cell], count[kind])

    def _give_up(self, hopes: _Hopes) -> None:
        kept = undominated(hopes.matrix)
        places = np.column_stack([hopes.cells.centres[hopes.cell[kept]], hopes.heading[kept]])
        self.given_up = self.given_up.joined(places, hopes.matrix[:, kept])
