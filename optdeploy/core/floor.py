"""A floor plan in metres: walls, the outline in which devices stand, and the zones that they keep out of."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .types import Floats, Ints

Polygon = tuple[Floats, ...]  # rings, the outer one first. A ring's last corner is joined to its first
OPAQUE = 1000.0  # dB; nothing gets through a loss of this much
CLEARANCE = 0.05  # m from a device to a wall by default, so that it is clearly on one side


class Wall(NamedTuple):
    """A wall of a floor plan. It runs from floor to ceiling."""

    rings: Polygon
    """The rings of a solid wall, or the one open line of a thin wall, as (n, 2) arrays."""
    solid: bool
    """Whether it is a polygon rather than a line."""
    loss: float = np.inf
    """What a signal loses in passing it (dB). Infinite if nothing gets through."""


class Segments(NamedTuple):
    ends: Floats  # segments by ends by axes
    loss: Floats  # for a path that touches each: a line's whole loss, and half of a solid's
    wall: Ints


@dataclass(frozen=True, eq=False, repr=False)
class Floor:
    """A floor plan in metres. A polygon is a tuple of rings, the outer one first, as (n, 2) arrays."""

    walls: tuple[Wall, ...] = ()
    """The walls, doors and other obstacles."""
    outline: tuple[Polygon, ...] = ()
    """The polygons in which devices may stand. Empty if they may stand anywhere."""
    keep_out: tuple[Polygon, ...] = ()
    """The polygons in which they may not."""

    def __repr__(self) -> str:
        sizes = (f"{name} {len(getattr(self, name)):,}" for name in ("walls", "outline", "keep_out"))
        return f"<Floor: {', '.join(sizes)}>"

    @cached_property
    def segments(self) -> Segments:
        """Of the walls, without those of no length."""
        parts = [
            (np.stack([ring, np.roll(ring, -1, axis=0)], axis=1)[: None if wall.solid else -1], number)
            for number, wall in enumerate(self.walls)
            for ring in wall.rings
        ]
        ends = np.concatenate([np.zeros((0, 2, 2)), *(ends for ends, _ in parts)])
        owner = np.repeat([number for _, number in parts], [len(ends) for ends, _ in parts]).astype(np.int64)
        loss = np.array([min(wall.loss / (1 + wall.solid), OPAQUE) for wall in self.walls], float)
        kept = (ends[:, 0] != ends[:, 1]).any(axis=1)
        return Segments(ends[kept], loss[owner[kept]], owner[kept])

    @property
    def corners(self) -> Floats:
        """What the default area takes in: the outline, or else the walls."""
        polygons = self.outline or [wall.rings for wall in self.walls]
        return np.vstack([np.zeros((0, 2)), *(ring for polygon in polygons for ring in polygon)])

    def numbers(self) -> Floats:
        """All of the plan in one array, which no other plan has."""
        groups = [wall.rings for wall in self.walls], self.outline, self.keep_out
        polygons = [polygon for group in groups for polygon in group]
        rings = [ring for polygon in polygons for ring in polygon]
        sizes = [len(part) for parts in (groups, polygons, rings) for part in parts]
        kinds = [number for wall in self.walls for number in (wall.solid, wall.loss)]
        return np.concatenate([sizes, kinds, *(ring.ravel() for ring in rings)])
