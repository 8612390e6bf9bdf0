"""Candidates that hold an optimum of a range rule on a floor plan, or with a beam.

A cell's optimistic coverage is the set of points that its best case reaches. Its centre is a real candidate.
A cell is done with once a real candidate serves all of that set, and is split otherwise. The sets that remain
in the end become optimistic candidates, so a bound for all the candidates holds for the whole floor.
"""

from collections import deque
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from optdeploy.core import Bools, Floats, Ints, Run
from optdeploy.geometry import Reach, Spots, undominated
from .coefficients import coefficients
from .domain import Domain, refine
from .feasible_positions import feasible_positions, is_endless

ENTRIES_PER_BATCH = 150_000  # of the cells that are split at once, between looks at the clock
MOST_WAITING = 30_000_000  # entries, which take about half a gigabyte


class _Coverage(NamedTuple):
    """Column j of the matrix is the optimistic coverage of the domain's `cell[j]` at `heading[j]`."""

    domain: Domain
    cell: Ints
    heading: Floats
    matrix: Any

    def take(self, columns: Ints) -> "_Coverage":
        used, cell = np.unique(self.cell[columns], return_inverse=True)
        return _Coverage(self.domain.take(used), cell, self.heading[columns], self.matrix[:, columns])


class _Candidates(NamedTuple):
    """By their x, y and heading, and the points of each."""

    places: Floats
    matrix: Any

    def joined(self, places: Floats, matrix: Any) -> "_Candidates":
        places, matrix = np.vstack([self.places, places]), sparse.hstack([self.matrix, matrix], format="csc")
        kept = undominated(matrix)
        return _Candidates(places[kept], matrix[:, kept])


def refined_candidates(
    reach: Reach, seeds: Floats, run: Run | None, most_entries: float, *, optimistic: bool = True
) -> tuple[Spots, Any]:
    """Stops early once the run does, or has seen so many entries. `seeds` are positions worth a try.

    Without the `optimistic` ones, there are only the real candidates, and no bound may follow.
    """
    return refine(_Refinement(reach, seeds, most_entries), _Refinement.examine, run).candidates(optimistic)


class _Refinement:
    """Its domain is the batch of cells in hand. The others that are still open wait, coarse before fine."""

    def __init__(self, reach: Reach, seeds: Floats, most_entries: float) -> None:
        self._reach, self._entries_left = reach, most_entries
        self._real = self._given_up = _Candidates(np.zeros((0, 3)), sparse.csc_array((len(reach.points), 0)))
        self._waiting: deque[_Coverage] = deque()
        self._batch: list[_Coverage] = []  # chosen to be split, and open until they are
        self._waiting_entries = 0
        self._key = np.random.default_rng(0).random(len(reach.points))  # tells sets of points apart
        self._try_positions(np.vstack([feasible_positions(reach).xy, seeds]))
        self._domain = Domain.tiling(reach, lambda cells: cells.sides > reach.radius)

    def examine(self) -> Ints | None:
        coverage = self._coverage(self._domain)
        self._entries_left -= coverage.matrix.nnz
        coverage = self._open(coverage)
        self._try_positions(coverage.domain.spots.xy)
        coverage = self._open(coverage)
        if (stuck := self._stuck(coverage)).any():
            self._give_up(coverage.take(np.flatnonzero(stuck)))
            coverage = self._open(coverage)
        if len(coverage.cell):
            self._waiting.append(coverage)
            self._waiting_entries += coverage.matrix.nnz
        if not self._waiting or self._entries_left <= 0 or self._waiting_entries >= MOST_WAITING:
            return None
        self._batch = self._next_batch()
        self._domain = Domain.joined(*(each.domain for each in self._batch))
        return np.arange(len(self._domain))

    def split(self, chosen: Ints, run: Run | None) -> Self:
        self._domain, self._batch = self._domain.quarters(chosen)[0], []
        return self

    def candidates(self, optimistic: bool) -> tuple[Spots, Any]:
        left = np.zeros(0, np.int64)
        if optimistic:
            for coverage in (*self._batch, *self._waiting):
                self._give_up(coverage)
            left = self._beyond(self._real.matrix, self._given_up.matrix)
        real, given_up = self._real, self._given_up
        order = np.lexsort((real.places[:, 0], -real.places[:, 1]))  # plans then read from the top
        places = np.vstack([real.places[order], given_up.places[left]])
        spots = replace(
            Spots.at(places[:, :2].copy()),
            heading=None if self._reach.beam is None else places[:, 2].copy(),
            optimistic=np.arange(len(places)) >= len(real.places) if len(left) else None,
        )
        return spots, sparse.hstack([real.matrix[:, order], given_up.matrix[:, left]], format="csc")

    def _next_batch(self) -> list[_Coverage]:
        while (first := self._waiting.popleft()).matrix.nnz > ENTRIES_PER_BATCH and len(first.domain) > 1:
            # Quarters follow each other, so each half is a compact piece of the floor.
            later = first.cell >= len(first.domain) // 2
            self._waiting.extendleft(first.take(np.flatnonzero(half)) for half in (later, ~later))
        batch, size = [first], first.matrix.nnz
        while self._waiting and size + self._waiting[0].matrix.nnz <= ENTRIES_PER_BATCH:
            batch.append(self._waiting.popleft())
            size += batch[-1].matrix.nnz
        self._waiting_entries -= size
        return batch

    def _coverage(self, domain: Domain) -> _Coverage:
        found = coefficients(self._reach, domain)
        heading = found.columns.spots.heading
        return _Coverage(
            domain, found.cell, 0.0 * found.cell if heading is None else heading, found.pairs.matrix()
        )

    def _try_positions(self, xy: Floats) -> None:
        ground = self._reach.ground
        xy = ground.allowed(xy[np.isfinite(xy[:, 0])])
        served = self._coverage(Domain.of_spots(ground, Spots.at(xy)))
        if len(new := self._beyond(self._real.matrix, served.matrix)):
            places = np.column_stack([xy[served.cell[new]], served.heading[new]])
            self._real = self._real.joined(places, served.matrix[:, new])

    def _open(self, coverage: _Coverage) -> _Coverage:
        known = sparse.hstack([self._real.matrix, self._given_up.matrix], format="csc")
        return coverage.take(self._beyond(known, coverage.matrix))

    def _beyond(self, known: Any, matrix: Any) -> Ints:
        """The columns of the matrix that no known column contains."""
        # Only the known columns that meet these rows can, which on a large floor are few.
        known = known[:, np.flatnonzero((np.bincount(matrix.indices, minlength=matrix.shape[0]) > 0) @ known)]
        both = sparse.hstack([known, matrix], format="csc")
        kept = undominated(both, may_replace=np.arange(both.shape[1]) < known.shape[1]) - known.shape[1]
        return kept[kept >= 0]

    def _stuck(self, coverage: _Coverage) -> Bools:
        _, kind, count = np.unique(self._key @ coverage.matrix, return_inverse=True, return_counts=True)
        return is_endless(self._reach, coverage.domain.cells[coverage.cell], count[kind])

    def _give_up(self, coverage: _Coverage) -> None:
        kept = undominated(coverage.matrix)
        places = np.column_stack([coverage.domain.spots.xy[coverage.cell[kept]], coverage.heading[kept]])
        self._given_up = self._given_up.joined(places, coverage.matrix[:, kept])
