"""A position that serves each point, where walls or zones may rule out the nearest."""

from typing import NamedTuple

import numpy as np

from optdeploy.core import Bools, Floats
from .cells import best_case, is_endless, tiling
from .plane import TOLERANCE
from .reach import Pairs, Reach

POINTS_PER_BATCH = 200


class Footholds(NamedTuple):
    xy: Floats  # NaN where none was found
    hopeless: Bools  # it is proven that there is none


def footholds(reach: Reach) -> Footholds:
    """The nearest allowed position if it has a clear path; else the best centre of ever finer cells."""
    found = Footholds(np.full_like(reach.points, np.nan), np.zeros(len(reach.points), bool))
    loss, rows = (
        np.full(len(reach.points), np.inf),
        np.flatnonzero(reach.region.holds(reach.closest, TOLERANCE)),
    )
    _improve(found.xy, loss, reach.pairs_of(rows, rows, reach.closest), reach.closest)
    rows = reach.index.indices[loss[reach.index.indices] > 0]  # in an order that keeps a batch together
    for first in range(0, len(rows), POINTS_PER_BATCH):
        batch = rows[first : first + POINTS_PER_BATCH]
        found.xy[batch], found.hopeless[batch] = _search(reach.among(batch), found.xy[batch], loss[batch])
    return found


def _search(reach: Reach, xy: Floats, loss: Floats) -> Footholds:
    rows, undecided = np.arange(len(xy)), np.zeros(len(xy), bool)
    cells = tiling(reach, lambda cells: cells.sides > reach.radius / 4)
    while len(rows):
        centres = reach.region.bare.nearest(cells.centres)
        pairs = reach.among(rows).pairs(centres := centres[reach.region.holds(centres, TOLERANCE)])
        _improve(xy, loss, pairs._replace(point=rows[pairs.point]), centres)
        if not len(rows := rows[np.isinf(loss[rows])]):
            break
        hoped = best_case(reach.among(rows), cells)
        endless = is_endless(reach, cells[hoped.spot], np.bincount(hoped.point)[hoped.point])
        undecided[rows[hoped.point[endless]]] = True
        hoped = hoped.take(~undecided[rows[hoped.point]])
        rows, cells = (
            rows[np.unique(hoped.point)],
            cells[np.unique(hoped.spot)].quarters().allowed(reach.region),
        )
    return Footholds(xy, np.isinf(loss) & ~undecided)


def _improve(xy: Floats, loss: Floats, pairs: Pairs, positions: Floats) -> None:
    """Give each point the nearest of its positions with the least loss, if that is less than it has."""
    losses = np.zeros(len(pairs.point)) if pairs.loss is None else pairs.loss
    order = np.lexsort((pairs.distance, losses))
    best = order[np.unique(pairs.point[order], return_index=True)[1]]
    best = best[losses[best] < loss[pairs.point[best]]]
    xy[pairs.point[best]], loss[pairs.point[best]] = positions[pairs.spot[best]], losses[best]
