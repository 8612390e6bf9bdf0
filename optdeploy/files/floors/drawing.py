"""What every format of floor plan is read into."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, Literal, NamedTuple

import numpy as np
import shapely

from optdeploy.core import MAX_FLOOR_CORNERS, Floats, InputError, within

UNNAMED = "unnamed"  # the layer of shapes that name none
NO_UNIT = "metres, since it states no unit"
LAYER_KEYS = ("indoor", "type", "layer", "category")  # the properties or columns that name a layer
BASE_HEIGHT = "z1?|startz|(base|min|floor)?elev(ation)?|base(height|z)"  # as a heading
FARTHEST = 1e11  # a coordinate, in the file's unit
Role = float | str  # a loss in dB, or "outline", "keep-out", "region" or "ignore"


class Shape(NamedTuple):
    geometry: Any  # shapely's line or polygon
    place: str
    kind: Literal["drawn", "filled", "face"] = "drawn"  # a drawn polygon may be a solid or a room
    layer: str = UNNAMED
    role: Role | None = None  # its own, which its layer's overrides
    level: str = ""
    rise: float = 0.0  # by which it is extruded upwards
    is_ribbon: bool = False  # the body of a polyline with a width
    columns: Mapping[str, Any] = MappingProxyType({})  # of a region, its id among them


@dataclass
class Drawing:
    source: str
    unit: float | None = 1.0  # in metres. None is a position on the Earth
    unit_said: str = NO_UNIT
    crs: str | None = None  # without one, a position on the Earth is longitude and latitude
    unit_given: bool = False  # by the user, whose word goes before the file's
    counts: Counter[str] = field(default_factory=Counter)  # of every layer's shapes, read or not
    in_blocks: dict[str, set[str]] = field(default_factory=dict)  # the layers within each layer's inserts
    shapes: list[Shape] = field(default_factory=list)

    def limit(self, corners: int) -> None:
        within(corners, MAX_FLOOR_CORNERS, f"or more corners in {self.source}", "simplify or split the plan")

    def states(self, unit: float | None, said: str) -> None:
        if not self.unit_given:
            self.unit, self.unit_said = unit, said


def geometries(shapes: Sequence[Shape]) -> Any:
    return np.array([shape.geometry for shape in shapes], object)


def as_lines(found: Any) -> Any:
    """Polygons become their borders."""
    return np.where(shapely.get_dimensions(found) == 2, shapely.boundary(found), found)


def corners_of(shapes: Sequence[Shape]) -> Floats:
    return shapely.get_coordinates(geometries(shapes))


def moved(shapes: Sequence[Shape], move: Callable[[Floats], Floats]) -> list[Shape]:
    """With one call of `move` for all the corners (x, y, z)."""
    found = shapely.force_3d(geometries(shapes))
    corners, owner = shapely.get_coordinates(found, include_z=True, return_index=True)
    corners = move(corners) if shapes else corners
    for row in owner[~(abs(corners) <= FARTHEST).all(axis=1)][:1]:
        raise InputError(f"{shapes[row].place} has a coordinate that is out of range")
    found = shapely.set_coordinates(found, corners)
    return [shape._replace(geometry=geometry) for shape, geometry in zip(shapes, found, strict=True)]


def size_of(corners: Floats) -> str:
    width, height = np.ptp(corners, axis=0)
    return f"{rounded(width)} × {rounded(height)} m"


def position(xy: Floats) -> str:
    return f"({rounded(xy[0])}, {rounded(xy[1])})"


def rounded(metres: float) -> str:
    return f"{round(metres, 2 if abs(metres) >= 1 else 3) + 0:.12g}"
