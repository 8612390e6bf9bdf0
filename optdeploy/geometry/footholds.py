"""A position that serves each point, where walls or zones may rule out the nearest."""

from typing import NamedTuple

import numpy as np

from optdeploy.core import Bools, Floats
from .cells import best_case, tiling
from .plane import TOLERANCE
from .reach import Reach

MOST_PAIRS = 1_000_000  # of points and cells, at one fineness


class Footholds(NamedTuple):
    xy: Floats  # NaN where none was found
    hopeless: Bools  # it is proven that there is none


def footholds(reach: Reach) -> Footholds:
    """The nearest allowed position if it has a clear path; else the best centre of ever finer cells."""
    xy, loss = reach.closest.copy(), np.full(len(reach.points), np.inf)
    own = reach.pairs_of(rows := np.flatnonzero(reach.region.holds(xy, TOLERANCE)), rows, xy)
    loss[own.point] = 0 if own.loss is None else own.loss
    xy[np.isinf(loss)], hopeless = np.nan, np.isinf(loss)
    if not len(rows := np.flatnonzero(loss > 0)):
        return Footholds(xy, hopeless)
    cells = tiling(reach.among(rows), lambda cells: cells.sides > reach.radius / 4)
    while len(rows):
        lacking, centres = reach.among(rows), reach.region.bare.nearest(cells.centres)
        found = lacking.pairs(centres := centres[reach.region.holds(centres, TOLERANCE)])
        weakness = np.zeros(len(found.point)) if found.loss is None else found.loss
        order = np.lexsort((found.distance, weakness))
        best = order[np.unique(found.point[order], return_index=True)[1]]
        best = best[weakness[best] < loss[rows[found.point[best]]]]
        xy[rows[found.point[best]]] = centres[found.spot[best]]
        hopeless[:] = np.isnan(xy[:, 0])
        if not len(rows := rows[hopeless[rows]]):
            break
        hoped = best_case(reach.among(rows), cells)
        rows, cells = rows[np.unique(hoped.point)], cells[np.unique(hoped.spot)]
        if len(hoped.point) > MOST_PAIRS or not (cells.divisible & (cells.sides > TOLERANCE)).all():
            hopeless[rows] = False
            break
        cells = cells.quarters().allowed(reach.region)
    return Footholds(xy, hopeless)
