"""What every format of floor plan is read into."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from optdeploy.core import MAX_FLOOR_CORNERS, Floats, InputError, Polygon, within

UNNAMED = "unnamed"  # the layer of shapes that name none
FARTHEST = 1e11  # a coordinate, in the file's unit
Role = float | str  # a loss in dB, or "outline", "keep-out" or "ignore"


class Shape(NamedTuple):
    rings: Polygon
    kind: Literal["line", "closed", "filled"]  # a closed one may be a solid or a room
    place: str
    role: Role | None = None  # its own, which its layer's overrides


@dataclass
class Drawing:
    source: str
    unit: float | None = 1.0  # in metres. None is degrees, with longitude as x
    unit_said: str = "metres"  # the unit, and how that is known
    unit_given: bool = False  # by the user, whose word goes before the file's
    counts: Counter[str] = field(default_factory=Counter)  # of every layer's shapes, read or not
    layers: dict[str, list[Shape]] = field(default_factory=lambda: defaultdict(list))
    skipped: Counter[tuple[str, str]] = field(default_factory=Counter)  # by layer and kind

    def limit(self, corners: int) -> None:
        within(corners, MAX_FLOOR_CORNERS, f"or more corners in {self.source}", "simplify or split the plan")


def corners_of(shapes: Sequence[Shape]) -> Floats:
    return np.concatenate([np.zeros((0, 2)), *(ring for shape in shapes for ring in shape.rings)])


def moved(shapes: Sequence[Shape], move: Callable[[Floats], Floats], source: str) -> list[Shape]:
    """With one call of `move` for all the corners."""
    corners = move(corners_of(shapes)) if shapes else np.zeros((0, 2))
    stops = np.cumsum([len(ring) for shape in shapes for ring in shape.rings], dtype=int)
    rings = iter(np.split(corners, stops))
    found = [Shape(tuple(next(rings) for _ in shape.rings), *shape[1:]) for shape in shapes]
    if not (abs(corners) <= FARTHEST).all():
        wrong = next(shape for shape in found if not (abs(corners_of([shape])) <= FARTHEST).all())
        raise InputError(f"{source}: {wrong.place} has a coordinate that is out of range")
    return found


def size_of(corners: Floats) -> str:
    width, height = np.ptp(corners, axis=0)
    return f"{_rounded(width)} × {_rounded(height)} m"


def position(xy: Floats) -> str:
    return f"({_rounded(xy[0])}, {_rounded(xy[1])})"


def _rounded(metres: float) -> str:
    return f"{round(metres, 2 if abs(metres) >= 1 else 3) + 0:.12g}"
