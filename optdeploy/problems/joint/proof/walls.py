"""What walls take from the power, between a cell and all the positions from which a sensor sees a point."""

import copy
import heapq
import math
from contextlib import suppress
from functools import reduce

import numpy as np

from optdeploy.core import OPAQUE, Floats, Instance, Ints, Run, Stopped, fits, kernel, lean_kernel
from optdeploy.geometry import Cells, Law, Pairs, ground_of
from optdeploy.geometry.barriers import WallGraph, barrier_loss, edges_between
from optdeploy.geometry.shadows import ROUNDED
from optdeploy.placement import Domain, coefficients
from optdeploy.problems.sensor_cover.arrays import sensing_reach
from ..arrays import MARGIN
from ..parameters import Parameters

CELLS_PER_RADIUS = 16  # of the sensors' cells. A sensor seems up to one cell nearer than it can be
WORK_PER_SENSOR_CELL, BYTES_PER_SENSOR_CELL = 30, 200  # for each point that it may see
WORK_PER_SEGMENT = 500  # to find the joints, which cannot be cut short
# A box of sensors' cells keeps its parent's loss once that is smaller than this share of the gap or of the
# charger's cell. Smaller boxes would seldom meet other walls.
FINE_SHARE = 0.1
MOST_EDGES, MOST_BOXES = 400, 60  # that are examined for one pair, so that a detailed drawing is not slow
CELLS_PER_BATCH = 500  # between looks at the clock


class SensorCells:
    """Small cells that hold every position from which a sensor sees each point."""

    def __init__(self, instance: Instance[Parameters], graph: WallGraph, run: Run) -> None:
        reach = sensing_reach(instance)
        side = (reach.radius + MARGIN) / CELLS_PER_RADIUS
        domain = Domain.tiling(reach, lambda cells: cells.sides > side, run)
        sees = coefficients(reach, domain, run=run).matrix().tocsr()
        self._seeing, self._cells = np.split(sees.indices, sees.indptr[1:-1]), domain.cells
        self._points, self._law, self._graph = instance.points.xy, instance.parameters.law, graph
        self._trees: dict[tuple[int, ...], Floats] = {}

    @classmethod
    def of(cls, instance: Instance[Parameters], run: Run) -> "SensorCells | None":
        """None without walls, or if the limits are too tight for them."""
        if not (walls := ground_of(instance).walls()):
            return None
        cells = len(instance.points) * math.pi * (2 * CELLS_PER_RADIUS) ** 2  # at most
        work = WORK_PER_SENSOR_CELL * cells + WORK_PER_SEGMENT * len(walls.loss)
        if run.has_time_for(work) and fits(BYTES_PER_SENSOR_CELL * cells):
            with suppress(Stopped):
                return cls(instance, WallGraph.of(walls), run)
        run.doubt("the floor is too large for the limits, so the bound ignores the walls' effect on charging")
        return None

    def among(self, points: Ints) -> "SensorCells":
        """For those points alone, numbered anew."""
        part = copy.copy(self)
        part._seeing, part._points, part._trees = (
            [self._seeing[each] for each in points],
            self._points[points],
            {},
        )
        return part

    def stretched(self, gaps: Pairs, regions: Ints, cells: Cells, run: Run) -> Floats:
        """For each true gap, a clear distance that gives no less power than any path; infinite without one.

        A row of `regions` lists the points that a sensor sees. Once the run stops, gaps stay as they are.
        """
        found, order = gaps.distance.copy(), np.argsort(gaps.point, kind="stable")
        groups = np.split(order, np.searchsorted(gaps.point[order], np.arange(1, len(regions))))
        for points, pairs in zip(regions, groups, strict=False):
            origin = self._points[points[0]]
            for first in range(0, len(pairs), CELLS_PER_BATCH):
                if run.stopped:
                    return found
                batch = pairs[first : first + CELLS_PER_BATCH]
                tree, boxes = self._tree(points), _boxes(cells[gaps.spot[batch]], origin)
                limits = MOST_EDGES, MOST_BOXES
                found[batch] = _stretched(self._graph, self._law, origin, tree, boxes, found[batch], limits)
        return found

    def _tree(self, points: Ints) -> Floats:
        if (key := tuple(points)) not in self._trees:
            own = reduce(np.intersect1d, [self._seeing[point] for point in points])
            self._trees[key] = _tree_of(_boxes(self._cells[own], self._points[points[0]]))
        return self._trees[key]


def _boxes(cells: Cells, origin: Floats) -> Floats:
    """Left, bottom, right and top, as offsets and with a margin for the checker's tolerances."""
    return np.hstack([cells.low - origin - MARGIN, cells.high - origin + MARGIN])


def _tree_of(boxes: Floats) -> Floats:
    """Bounding boxes. Row 1 is the root, row n has the children 2n and 2n + 1, and the leaves are `boxes`."""
    if not len(boxes):
        return boxes
    leaves = 1 << math.ceil(math.log2(len(boxes)))
    groups, levels = boxes[None, np.arange(leaves) * len(boxes) // leaves], [np.zeros((1, 4))]
    while True:
        low, high = groups[..., :2].min(axis=1), groups[..., 2:].max(axis=1)
        levels.append(np.hstack([low, high]))
        if len(groups) == leaves:
            return np.vstack(levels)
        rows = np.arange(len(groups))
        order = groups[rows, :, (high - low).argmax(axis=1)].argsort(kind="stable")  # along the longer side
        groups = groups[rows[:, None], order].reshape(2 * len(groups), -1, 4)


@kernel
def _stretched(
    graph: WallGraph,
    law: Law,
    origin: Floats,
    tree: Floats,
    cells: Floats,
    gaps: Floats,
    limits: tuple[int, int],
) -> Floats:
    """For each cell, a best-first search of the tree for the sensor's cell that receives the most."""
    found, (most_edges, most_boxes) = np.full(len(cells), np.inf), limits
    for row in range(len(cells) if len(tree) else 0):
        cell, edges = cells[row], edges_between(graph, origin, tree[1], cells[row], most_edges)
        direct = edges.loss[edges.segment[edges.crosses]].sum()  # no packing of barriers exceeds it
        # An entry is a stretched gap, a node and its loss. The node is negated, so that the deepest wins a
        # tie, and it is 0 for a leaf that has been examined.
        waiting, examined = [(gaps[row], -1, 0.0)], 0
        while waiting:
            stretched, negated, loss = heapq.heappop(waiting)
            node = -negated
            if node == 0:
                found[row] = stretched
                break
            is_fine = _side(tree[node // 2]) < FINE_SHARE * max(gaps[row], _side(cell)) and node > 1
            if loss < direct and examined < most_boxes and not is_fine:
                loss, examined = max(loss, barrier_loss(edges, tree[node], cell)), examined + 1
            is_leaf = 2 * node >= len(tree)
            for child in range(node, node + 1) if is_leaf else range(2 * node, 2 * node + 2):
                gap = max(_gap(tree[child], cell), gaps[row])
                if gap <= law.reach and loss < OPAQUE:
                    stretched = gap + (gap + law.offset) * (10 ** (max(loss - ROUNDED, 0) / 20) - 1)
                    heapq.heappush(waiting, (stretched, 0 if is_leaf else -child, loss))
    return found


@lean_kernel
def _side(box: Floats) -> float:
    return max(box[2] - box[0], box[3] - box[1])


@lean_kernel
def _gap(one: Floats, other: Floats) -> float:
    across, up = max(one[0] - other[2], other[0] - one[2], 0), max(one[1] - other[3], other[1] - one[3], 0)
    return math.sqrt(across**2 + up**2)
