"""The most value that one disc can hold anywhere in a plain area, by branch and bound on cells."""

import math
from typing import Any, NamedTuple

import numpy as np

from optdeploy.core import Floats, Instance, Ints, Run, inline_kernel, lean_kernel
from optdeploy.geometry import TOLERANCE, horizontal_radii
from ..domain import Domain
from ..model import model_of
from ..properties import BINARY, MONOTONE, NEARER_IS_BETTER, needs
from ..thinning import finest_side
from .pricing import Priced, Pricing, most_by_point

CELL_ENTRIES = 1_500_000  # of the cells that the branching starts from. Each gives one position at a time
DEPTH = 28  # halvings of such a cell, after which it is as good as a position
FACTS = 4  # about each point. A disc holds it up to the squared distance LIMIT
X, Y, LIMIT, VALUE = range(FACTS)
# A box that waits: its corners, the value that all of it reaches, its halvings, and its list of other points.
BOX = np.dtype([("corners", float, 4), ("sure", float), ("depth", int), ("start", int), ("end", int)])


class _Cells(NamedTuple):
    corners: Floats  # the lower and the upper
    start: Ints  # of each one's points
    points: Ints  # those that it may reach
    most: Floats  # of the value that a position in it holds
    best: Floats  # a position that beats the known value, or NaN


@needs(BINARY, MONOTONE, NEARER_IS_BETTER)
def disc_pricing(instance: Instance, run: Run) -> Pricing:
    """For one type of device. Its `most` is too high by no more than the slack, as a share."""
    model = model_of(instance)
    (cost,), budget = model.spending(model.prices)
    reach, side = model.targets, math.sqrt(2) * finest_side(model.targets, run, CELL_ENTRIES)
    domain = Domain.of_plane(instance, reach, lambda cells: cells.sides > side, run)
    corners = np.hstack([domain.cells.low, domain.cells.high])
    reached = model.coefficients_on(domain, run).pairs.matrix()
    # Wider than the checker's discs by more than rounding can lose.
    radii = horizontal_radii(reach.radius_of() + 2 * TOLERANCE, reach.drop)
    radii = radii + 16 * math.ulp(np.abs(reach.points).max() + reach.radius)
    longest = int(np.diff(reached.indptr).max(initial=0))
    lists, boxes = np.zeros((FACTS, (DEPTH + 2) * longest + 1)), np.zeros(DEPTH + 2, BOX)

    def price(values: Floats, known: float, slack: float) -> Priced:
        facts, done = np.array([*reach.points.T, radii**2, values]), 0
        found = np.zeros(len(corners)), np.full((len(corners), 2), np.nan)
        cells = _Cells(corners, reached.indptr, reached.indices, *found)
        for count in run.slices(len(corners)):
            _branch(cells, facts, lists, boxes, float(known * cost), 1 + slack, done, done := done + count)
        if done < len(corners):
            run.checkpoint()
        most = cells.most * (1 + np.finfo(float).eps * (longest + DEPTH))  # for its sums
        xy = cells.best[~np.isnan(cells.best[:, 0])]
        most = most_by_point(reached.indptr, reached.indices, most / cost, len(values))
        return Priced(most, reach.pairs(xy).matrix(), np.full(len(xy), cost))

    return Pricing(price, budget)


@lean_kernel
def _branch(
    cells: _Cells, facts: Floats, lists: Floats, boxes: Any, known: float, slack: float, first: int, last: int
) -> None:
    """Depth first. The list of a box's halves follows its own."""
    for cell in range(first, last):
        box, best, waiting = boxes[0], known, 1
        box.sure, box.depth, box.start, box.end = 0.0, 0, 0, 0
        for side in range(4):
            box.corners[side] = cells.corners[cell, side]
        for point in cells.points[cells.start[cell] : cells.start[cell + 1]]:
            for fact in range(FACTS):
                lists[fact, box.end] = facts[fact, point]
            box.end += facts[VALUE, point] > 0
        while waiting:
            box = boxes[waiting - 1]
            corners = box.corners
            x, y = (corners[0] + corners[2]) / 2, (corners[1] + corners[3]) / 2
            somewhere, at_centre = _sift(lists, box, x, y)
            if at_centre > best:
                best, cells.best[cell, 0], cells.best[cell, 1] = at_centre, x, y
            if somewhere <= best * slack or box.depth == DEPTH:
                cells.most[cell], waiting = max(cells.most[cell], somewhere), waiting - 1
                continue
            box.depth += 1
            boxes[waiting] = box
            axis = np.int64(corners[3] - corners[1] > corners[2] - corners[0])
            corners[axis] = boxes[waiting].corners[2 + axis] = y if axis else x
            waiting += 1


@inline_kernel
def _sift(lists: Floats, box: Any, x: float, y: float) -> tuple[float, float]:
    """The value that some of the box reaches, and that its centre does.

    The box is left with a new list, of the points that some of it reaches and some of it does not.
    """
    across, up = (box.corners[2] - box.corners[0]) / 2, (box.corners[3] - box.corners[1]) / 2
    everywhere = somewhere = at_centre = box.sure
    count = box.end
    for row in range(box.start, box.end):
        dx, dy = abs(lists[X, row] - x), abs(lists[Y, row] - y)
        limit, value = lists[LIMIT, row], lists[VALUE, row]
        is_near = max(dx - across, 0.0) ** 2 + max(dy - up, 0.0) ** 2 <= limit
        is_sure = (dx + across) ** 2 + (dy + up) ** 2 <= limit
        everywhere += value * is_sure
        somewhere += value * is_near
        at_centre += value * (dx * dx + dy * dy <= limit)
        for fact in range(FACTS):
            lists[fact, count] = lists[fact, row]
        count += is_near & (not is_sure)
    box.sure, box.start, box.end = everywhere, box.end, count
    return somewhere, at_centre
