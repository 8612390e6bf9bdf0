"""Rectangles, and distances to them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from optdeploy.core import Bools, Floats
from .pieces import SIDES, gaps
from .plane import TOLERANCE, distances

LEAST_RADIUS = 16  # steps of floating point. The halves of a smaller cell might be no smaller than itself


@dataclass(frozen=True)
class Cells:
    """By their lower and upper corners, which halves share exactly, so that rounding leaves no crack."""

    low: Floats
    high: Floats
    cuts: Floats | None = None  # where cells are cut along walls, the sides of each one's piece

    @classmethod
    def joined(cls, *parts: "Cells") -> "Cells":
        cuts = (
            None if all(part.cuts is None for part in parts) else np.vstack([part.all_cuts for part in parts])
        )
        return cls(np.vstack([part.low for part in parts]), np.vstack([part.high for part in parts]), cuts)

    def __len__(self) -> int:
        return len(self.low)

    def __getitem__(self, rows: Any) -> "Cells":
        rows = np.arange(len(self))[rows]  # `take` is several times quicker than an index
        cuts = None if self.cuts is None else self.cuts.take(rows, 0)
        return Cells(self.low.take(rows, 0), self.high.take(rows, 0), cuts)

    @property
    def all_cuts(self) -> Floats:
        return np.zeros((len(self), SIDES, 3)) if self.cuts is None else self.cuts

    @cached_property
    def centres(self) -> Floats:
        return (self.low + self.high) / 2

    @cached_property
    def sides(self) -> Floats:
        """The longer side of each."""
        return (self.high - self.low).max(axis=1)

    @cached_property
    def radii(self) -> Floats:
        """Of discs that hold the cells, about their centres as floating point gives them."""
        return distances(self.high, self.low) / 2 + self._grain

    @property
    def divisible(self) -> Bools:
        return self.radii > LEAST_RADIUS * self._grain

    @cached_property
    def _grain(self) -> Floats:
        return np.spacing(np.maximum(np.abs(self.low), np.abs(self.high)).max(axis=1))

    def halves(self) -> "Cells":
        """Each cell cut across its longer side. The halves follow each other."""
        rows, axis = np.arange(len(self)), (self.high - self.low).argmax(axis=1)
        low, high = np.repeat(self.low, 2, axis=0), np.repeat(self.high, 2, axis=0)
        high[2 * rows, axis] = low[2 * rows + 1, axis] = self.centres[rows, axis]
        return Cells(low, high, None if self.cuts is None else self.cuts.repeat(2, axis=0))

    def quarters(self) -> "Cells":
        return self.halves().halves()

    def spans(self, radius: float) -> Floats:
        """How far from its centre a device with that reach, anywhere in each cell, can reach."""
        return (radius + TOLERANCE + self.radii) * (1 + 1e-9)

    def nearest(self, xy: Floats) -> Floats:
        """The distance from each position to its cell; one position serves for all."""
        found = distances(xy, np.clip(xy, self.low, self.high))
        if self.cuts is None:
            return found
        return np.maximum(found, gaps(np.broadcast_to(xy, self.low.shape), self.low, self.high, self.cuts))

    def farthest(self, xy: Floats) -> Floats:
        return distances(xy, np.where(xy < self.centres, self.high, self.low))

    def least_along(self, axes: Floats, origin: Any) -> Floats:
        """Cells by `axes`, which are columns: how far from `origin` the hindmost corner lies along each."""
        return (self.low - origin) @ np.maximum(axes, 0) + (self.high - origin) @ np.minimum(axes, 0)
