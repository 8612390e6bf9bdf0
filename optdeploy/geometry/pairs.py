"""Pairs of a point and a place of a device that reaches it."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from optdeploy.core import Bools, Floats, Ints
from .beams import NARROWEST, Arcs
from .cells import Cells
from .ground import Ground

FEWER_SPOTS = "use a coarser grid, fewer sites or a shorter reach"
SOME_SPOTS = "give a grid or a list of sites"
BYTES_PER_PAIR = 70  # until they are a matrix
FIXED = 100 * NARROWEST  # degrees on either side of a fixed heading, so that its arc has a middle


class Pairs(NamedTuple):
    """Points and spots that are in reach of each other."""

    point: Ints
    spot: Ints
    distance: Floats
    shape: tuple[int, int]
    loss: Floats | None = None  # in walls (dB)

    @classmethod
    def joined(cls, parts: "list[Pairs]") -> "Pairs":
        point, spot, distance, shapes, loss = zip(*parts, strict=True)
        known = [np.zeros(len(own)) if each is None else each for own, each in zip(point, loss, strict=True)]
        losses = None if all(each is None for each in loss) else np.concatenate(known)
        return cls(np.concatenate(point), np.concatenate(spot), np.concatenate(distance), shapes[0], losses)

    def take(self, kept: Bools | Ints) -> "Pairs":
        if kept.dtype == bool and kept.all():
            return self
        loss = None if self.loss is None else self.loss[kept]
        return Pairs(self.point[kept], self.spot[kept], self.distance[kept], self.shape, loss)

    def matrix(self, values: Floats | None = None) -> Any:
        """Points by spots, stored by columns: `values` for each pair, or ones."""
        places = self.point.astype(np.int32, copy=False), self.spot.astype(np.int32, copy=False)
        return sparse.csc_array((np.ones(len(self.point)) if values is None else values, places), self.shape)


class Places(NamedTuple):
    """Where the devices of some pairs stand: in cells, or at positions, which are cells of no size."""

    cells: Cells
    reach: Floats | None = None  # as in `Spots`
    headings: Floats | None = None

    @property
    def have_size(self) -> bool:
        return bool(self.cells.sides.any())

    def corners(self, rows: Ints) -> tuple[Floats, Floats | None]:
        """The lower and the upper ones. Positions have no upper."""
        return self.cells.low[rows], self.cells.high[rows] if self.have_size else None

    def widened(self, by: float) -> "Places":
        return self._replace(cells=Cells(self.cells.low - by, self.cells.high + by)) if by else self

    def allowed(self, ground: Ground) -> Arcs | None:
        """The headings of each, unless all may have any."""
        arcs = ground.headings(self.cells.centres, self.cells.radii)
        if self.headings is None:
            return arcs
        middle, half = self.headings[:, 0], np.maximum(self.headings[:, 1], FIXED)
        own = Arcs((middle - half) % 360, 2 * half)
        return own if arcs is None else Arcs(*np.where(half < 180, own, arcs))

    def snapped(self, rows: Ints, heading: Floats) -> Floats:
        """With the very heading of each such place that fixes it."""
        if self.headings is None:
            return heading
        return np.where(self.headings[rows, 1] == 0, self.headings[rows, 0], heading)
