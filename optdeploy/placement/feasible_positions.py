"""A feasible position that serves each point, where walls or zones may rule out the nearest."""

from typing import NamedTuple, Self

import numpy as np

from optdeploy.core import Bools, Floats, Ints, Run
from optdeploy.geometry import TOLERANCE, Cells, Pairs, Reach
from .coefficients import in_reach
from .domain import Domain, refine

POINTS_PER_BATCH = 200  # that share their cells
FIRST_SIDE = 1 / 4  # of the reach. Centres this close serve most points at once
# Where regions touch along a line, each split leaves twice the cells. So splitting ends once so many cells
# reach the same points, and they are finer than this share of the reach and a quarter of the clearance.
MOST_ALIKE, FINE = 4096, 1 / 200
LEAST_CLEARANCE = 0.01  # metres; below it, that would take too many cells


class FeasiblePositions(NamedTuple):
    xy: Floats  # NaN where none was found
    unreachable: Bools  # it is proven that there is none


def feasible_positions(reach: Reach) -> FeasiblePositions:
    """The nearest allowed position if it has a clear path; else the best centre of ever finer cells."""
    xy, loss = np.full_like(reach.points, np.nan), np.full(len(reach.points), np.inf)
    rows = np.flatnonzero(reach.ground.holds(reach.closest, TOLERANCE))
    _improve(xy, loss, reach.pairs_of(rows, rows, reach.closest), reach.closest)
    rows = reach.index.indices[loss[reach.index.indices] > 0]  # in an order that keeps a batch together
    unreachable = np.zeros(len(xy), bool)
    for first in range(0, len(rows), POINTS_PER_BATCH):
        batch = rows[first : first + POINTS_PER_BATCH]
        found = refine(_Search(reach.among(batch), xy[batch], loss[batch]), _Search.examine)
        xy[batch], unreachable[batch] = found.xy, np.isinf(found.loss) & ~found.undecided
    return FeasiblePositions(xy, unreachable)


def serving_positions(reach: Reach) -> Floats:
    """A position for each point that has one, as near and as clear as can be found."""
    xy = reach.closest if reach.is_plain else feasible_positions(reach).xy
    return xy[np.isfinite(xy[:, 0])]


def is_endless(reach: Reach, cells: Cells, alike: Ints) -> Bools:
    """Whether to give up splitting each cell, with which so many are `alike` in what they may reach."""
    clearance = reach.ground.clearance
    fine = min(FINE * reach.radius, clearance / 4 if clearance >= LEAST_CLEARANCE else np.inf)
    return ((alike > MOST_ALIKE) & (cells.sides < fine)) | (cells.sides < TOLERANCE) | ~cells.divisible


class _Search:
    """Keeps only the cells that may reach a point which has no position yet."""

    def __init__(self, reach: Reach, xy: Floats, loss: Floats) -> None:
        self.xy, self.loss, self.undecided = xy, loss, np.zeros(len(xy), bool)
        self._reach = reach if reach.has_limited_aim else reach.changed(beam=None)  # which faces any point
        self._rows = np.arange(len(xy))
        self._domain = Domain.tiling(reach, lambda cells: cells.sides > FIRST_SIDE * reach.radius)

    def examine(self) -> Ints | None:
        reach, rows, cells = self._reach, self._rows, self._domain.cells
        pairs = reach.among(rows).pairs(centres := reach.ground.allowed(cells.centres))
        _improve(self.xy, self.loss, pairs._replace(point=rows[pairs.point]), centres)
        if not len(rows := rows[np.isinf(self.loss[rows])]):
            return None
        pairs = in_reach(reach.among(rows), self._domain)
        endless = is_endless(reach, cells[pairs.spot], np.bincount(pairs.point)[pairs.point])
        self.undecided[rows[pairs.point[endless]]] = True
        pairs = pairs.take(~self.undecided[rows[pairs.point]])
        self._rows = rows[np.unique(pairs.point)]
        return np.unique(pairs.spot) if len(self._rows) else None

    def split(self, chosen: Ints, run: Run | None) -> Self:
        self._domain = self._domain.quarters(chosen)[0]
        return self


def _improve(xy: Floats, loss: Floats, pairs: Pairs, positions: Floats) -> None:
    """Give each point the nearest of its positions with the least loss, if that is less than it has."""
    losses = np.zeros(len(pairs.point)) if pairs.loss is None else pairs.loss
    order = np.lexsort((pairs.distance, losses))
    best = order[np.unique(pairs.point[order], return_index=True)[1]]
    best = best[losses[best] < loss[pairs.point[best]]]
    xy[pairs.point[best]], loss[pairs.point[best]] = positions[pairs.spot[best]], losses[best]
