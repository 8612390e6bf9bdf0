"""An instance file's `walls`, `outline` and `keep_out`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from optdeploy.core import MAX_FLOOR_CORNERS, Floats, Floor, InputError, Polygon, Wall, within
from optdeploy.geometry.shapes import crossing_of
from .keys import spare_key

FLOOR_KEYS: tuple[str, ...] = ("walls", "outline", "keep_out")
_WALL_KEYS = ("line", "solid", "loss")
_SETTLED_BY_LOSS = ("material", "thickness")


def floor_from(document: Mapping[str, Any], stored: bool, remarks: list[str]) -> Floor | None:
    """None for a document without any of the three."""
    reader = ShapeReader(stored)
    walls, outline, keep_out = (
        entries(document.get(key, []), key, "walls" if key == "walls" else "polygons") for key in FLOOR_KEYS
    )
    floor = Floor(
        tuple(reader.wall(entry, f"wall {number}") for number, entry in walls),
        tuple(reader.polygon(entry, f"outline {number}") for number, entry in outline),
        tuple(reader.polygon(entry, f"keep_out {number}") for number, entry in keep_out),
    )
    remarks.extend(reader.remarks.values())
    return floor if reader.corners else None


def entries(listed: Any, key: str, what: str) -> list[tuple[int, Any]]:
    if not isinstance(listed, list | tuple):
        raise InputError(f"{key!r} must be a list of {what}")
    within(len(listed), MAX_FLOOR_CORNERS, f"entries of {key!r}")
    return list(enumerate(listed, 1))


@dataclass
class ShapeReader:
    stored: bool
    whole: str = "the floor plan"
    corners: int = 0
    remarks: dict[tuple[str, bool], str] = field(default_factory=dict)  # by key, and whether it is harmless

    def wall(self, entry: Any, place: str) -> Wall:
        if not isinstance(entry, Mapping) or ("line" in entry) == ("solid" in entry):
            raise InputError(f"{place} needs either a 'line' or a 'solid'")
        for key in (key for key in entry if key not in _WALL_KEYS and entry[key] is not None):
            harmless = self.stored or (key in _SETTLED_BY_LOSS and "loss" in entry)
            if (key, harmless) not in self.remarks:
                self.remarks[key, harmless] = spare_key(
                    str(key), entry[key], _WALL_KEYS, harmless, "wall key"
                )
        loss = np.inf if entry.get("loss") is None else entry["loss"]
        if isinstance(loss, bool) or not isinstance(loss, int | float | np.number) or not loss >= 0:
            raise InputError(f"{place}: loss must be 0 dB or more, or left out if opaque, not {loss!r:.40}")
        loss = float(loss) if loss < 1e300 else np.inf
        if "solid" in entry:
            return Wall(self.polygon(entry["solid"], place), True, loss)
        if len(np.unique(line := self._corners(entry["line"], f"{place}: its line"), axis=0)) < 2:
            raise InputError(f"{place} has no length")
        return Wall((line,), False, loss)

    def polygon(self, entry: Any, place: str) -> Polygon:
        if not isinstance(entry, list | tuple | np.ndarray) or not len(entry):
            raise InputError(f"{place} must be a list of rings, the outer one first")
        rings = tuple(self._corners(ring, f"{place}: each of its rings") for ring in entry)
        rings = tuple(ring[:-1] if len(ring) > 1 and (ring[0] == ring[-1]).all() else ring for ring in rings)
        if short := [ring for ring in rings if len(ring) < 3]:
            raise InputError(f"{place} has a ring of under three corners at {tuple(short[0][0].tolist())}")
        if not self.stored and (crossing := crossing_of(rings)):
            raise InputError(
                f"{place} has no clear inside {crossing}; list each ring's corners in turn, "
                "with the holes apart and inside the first ring"
            )
        return rings

    def _corners(self, listed: Any, what: str) -> Floats:
        try:
            corners = np.array(listed)
        except ValueError:
            corners = np.zeros(0)
        if corners.dtype.kind not in "iuf" or corners.shape[1:] != (2,) or not (abs(corners) <= 1e12).all():
            raise InputError(f"{what} must be a list of positions [x, y] in metres")
        self.corners += len(corners)
        within(self.corners, MAX_FLOOR_CORNERS, f"or more corners of {self.whole}", "simplify or split it")
        return corners.astype(float)


def floor_document(floor: Floor) -> dict[str, list[Any]]:
    def listed(polygon: Polygon) -> list[Any]:
        return [ring.tolist() for ring in polygon]

    walls = [
        ({"solid": listed(wall.rings)} if wall.solid else {"line": wall.rings[0].tolist()})
        | ({"loss": wall.loss} if np.isfinite(wall.loss) else {})
        for wall in floor.walls
    ]
    parts: tuple[list[Any], ...] = walls, list(map(listed, floor.outline)), list(map(listed, floor.keep_out))
    return {key: part for key, part in zip(FLOOR_KEYS, parts, strict=True) if part}
