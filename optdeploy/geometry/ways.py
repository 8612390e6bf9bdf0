"""The shortest ways that pass through no wall. They bend only at the walls' outer corners.

Touching a wall is crossing it, so a way is steered a hair's breadth outside each corner. Its length is
measured through the corners themselves, which is the limit as that breadth shrinks.
"""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from optdeploy.core import OPAQUE, Floats, Floor, Instance, Ints, lean_kernel, within
from .plane import TOLERANCE, distances
from .walls import Walls, loss_between

BERTH = 5 * TOLERANCE  # by which a way misses a corner: clearly more than what counts as touching
# The tables of lengths are dense, so these keep each within about 300 MB.
MOST_BENDS, MOST_POSITIONS, MOST_SIGHTS = 6_000, 6_000, 40_000_000
POSITIONS_PER_BATCH = 2000  # whose lengths to every bend are held at once
SHARP = 1.6 * np.pi  # one bend in a wider gap would leave the way too close to the walls, so that gets two
FEWER = "use a coarser grid or fewer sites"


@dataclass(frozen=True, eq=False)
class Ways:
    walls: Walls
    bends: Floats  # where a way is steered
    corners: Floats  # and the corner of each
    graph: sparse.csr_array  # between the bends that see each other

    @classmethod
    def round(cls, floor: Floor) -> "Ways | None":
        ends = floor.segments.ends
        if not (walls := Walls.of(ends, np.full(len(ends), OPAQUE))):
            return None
        bends, corners = _bends(ends)
        within(len(bends), MOST_BENDS, "bends round the walls' corners", "simplify the plan for a tour")
        lengths = _straight(walls, bends, corners, bends, corners, symmetric=True)
        # A sparse graph cannot tell an edge of no length from none.
        return cls(walls, bends, corners, sparse.csr_array(np.where(lengths < np.inf, lengths + 1e-300, 0)))

    def lengths_from(self, start: Floats, xy: Floats) -> Floats:
        """To each position; infinite where walls close the way."""
        within(len(xy) * len(self.bends), MOST_SIGHTS, "pairs of a stop and a bend round the walls", FEWER)
        reached, lengths = self._spread(start)[0], np.empty(len(xy))
        for rows in np.array_split(np.arange(len(xy)), 1 + len(xy) // POSITIONS_PER_BATCH):
            lengths[rows] = (self._to_bends(xy[rows]) + reached).min(axis=1, initial=np.inf)
        return np.minimum(lengths, _straight(self.walls, start[None], start[None], xy, xy)[0])

    def matrix(self, xy: Floats) -> Floats:
        """Between all the positions."""
        within(len(xy), MOST_POSITIONS, "stops to find ways between", FEWER)
        lengths, first = _straight(self.walls, xy, xy, xy, xy, symmetric=True), self._to_bends(xy)
        if len(used := np.flatnonzero((first < np.inf).any(axis=0))):
            first, reached = first[:, used].copy(), np.full((len(xy), len(used)), np.inf)
            _extend(first, dijkstra(self.graph, indices=used)[:, used].copy(), reached)
            _extend(first, reached.T.copy(), lengths)
        np.fill_diagonal(lengths, 0)
        return np.minimum(lengths, lengths.T)

    def between(self, start: Floats, end: Floats) -> Ints | None:
        """The bends of the shortest way, in order; None if there is none."""
        if not self.walls.losses(start[None], end[None])[0]:
            return np.zeros(0, np.int64)
        reached, before = self._spread(start)
        if not np.isfinite((lengths := reached + self._to_bends(end[None])[0]).min(initial=np.inf)):
            return None
        way = [int(lengths.argmin())]
        while before[way[-1]] < len(self.bends):
            way.append(int(before[way[-1]]))
        return np.array(way[::-1])

    def _to_bends(self, xy: Floats) -> Floats:
        return _straight(self.walls, xy, xy, self.bends, self.corners)

    def _spread(self, start: Floats) -> tuple[Floats, Ints]:
        """How far each bend is, and the one before it on the way. The start is numbered after them."""
        first, count = self._to_bends(start[None]), len(self.bends)
        graph = sparse.vstack([self.graph, sparse.csr_array(np.where(first < np.inf, first + 1e-300, 0))])
        graph.resize((count + 1, count + 1))
        reached, before = dijkstra(graph, indices=count, return_predecessors=True)
        return reached[:count], before


_ways: WeakKeyDictionary[Floor, Ways | None] = WeakKeyDictionary()


def ways_of(instance: Instance) -> Ways | None:
    """None where there are no walls."""
    if (floor := instance.floor) and floor not in _ways:
        _ways[floor] = Ways.round(floor)
    return _ways[floor] if floor else None


def _bends(ends: Floats) -> tuple[Floats, Floats]:
    """In each gap of over half a turn between the segments that meet at a corner: one bend, or two."""
    corners, corner = np.unique(ends.reshape(-1, 2) + 0.0, axis=0, return_inverse=True)
    away = (ends[:, ::-1] - ends).reshape(-1, 2)
    order = np.lexsort((angle := np.arctan2(away[:, 1], away[:, 0]), corner))
    angle, corner, following = angle[order], corner[order], np.arange(1, len(order) + 1)
    last = np.r_[corner[1:] != corner[:-1], True]
    following[last] = np.searchsorted(corner, corner[last])
    gap = angle[following] - angle + 2 * np.pi * last
    blunt, sharp = (gap > np.pi + 1e-12) & (gap <= SHARP), gap > SHARP
    aims = np.r_[(angle + gap / 2)[blunt], angle[sharp] + 0.75 * np.pi, (angle + gap)[sharp] - 0.75 * np.pi]
    at = corners[np.r_[corner[blunt], corner[sharp], corner[sharp]]]
    return at + (BERTH + 4 * np.spacing(np.abs(at).max(initial=0))) * np.c_[np.cos(aims), np.sin(aims)], at


def _straight(
    walls: Walls, xy: Floats, origins: Floats, to: Floats, targets: Floats, symmetric: bool = False
) -> Floats:
    """Between `origins` and `targets`, if no wall stands between `xy` and `to`, which lie at or by them."""
    lengths = distances(origins[:, None], targets)
    _block(walls, np.array(xy, float, order="C"), np.array(to, float, order="C"), lengths, symmetric)
    return lengths


@lean_kernel
def _block(walls: Walls, xy: Floats, to: Floats, lengths: Floats, symmetric: bool) -> None:
    for row in range(len(xy)):
        for column in range(len(to)):
            if symmetric and column < row:
                lengths[row, column] = lengths[column, row]
            elif loss_between(walls, xy[row, 0], xy[row, 1], to[column, 0], to[column, 1]):
                lengths[row, column] = np.inf


@lean_kernel
def _extend(first: Floats, then: Floats, least: Floats) -> None:
    """Lower each entry of `least` to the shortest sum of an entry of `first` and one of `then`."""
    for row in range(len(first)):
        for bend in range(len(then)):
            if first[row, bend] < np.inf:
                for column in range(then.shape[1]):
                    least[row, column] = min(least[row, column], first[row, bend] + then[bend, column])
