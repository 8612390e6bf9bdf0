"""Turns a drawing's shapes, in metres and with their roles, into a floor."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from optdeploy.core import Floats, InputError, Polygon, Wall, listing
from optdeploy.geometry import distances
from optdeploy.geometry.shapes import filled, flaw_of
from .drawing import Shape, position
from .joins import GRID, NEAR
from .walls import THICKEST_WALL, is_slim, walls_of


def zones_from(shapes: Sequence[Shape], role: str, remarks: list[str]) -> tuple[Polygon, ...]:
    """All that the shapes of a role enclose. Loose lines count where they close a ring."""
    shapes = [shape for shape in shapes if shape.role == role]
    insides = _insides([shape for shape in shapes if shape.kind != "line"], remarks)
    rings = [_closed(shape.rings[0]) for shape in shapes if shape.kind == "line"]
    lines = shapely.union_all(_lines(rings), grid_size=GRID)
    enclosed = shapely.get_parts(shapely.polygonize(shapely.get_parts(lines)))
    whole = shapely.union_all([*insides, *enclosed], grid_size=GRID)
    if shapes and not whole.area:
        start = position(shapes[0].rings[0][0])
        raise InputError(f"the {role} encloses nothing; close it, starting from {shapes[0].place} at {start}")
    if rings and (loose := lines.difference(whole.buffer(NEAR))).length:
        start = position(shapely.get_coordinates(loose)[0])
        remarks.append(f"lines of the {role} that enclose nothing were left out, as at {start}")
    return tuple(
        tuple(shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(part))
        for part in shapely.get_parts(whole)
        if part.area
    )


def walls_from(shapes: Sequence[Shape], remarks: list[str]) -> tuple[Wall, ...]:
    walls = [shape for shape in shapes if not isinstance(shape.role, str)]
    if points := [shape.place for shape in walls if (shape.rings[0] == shape.rings[0][0]).all()]:
        remarks.append(f"shapes of no length were left out: {listing(points, 3)}")
    closed = [shape for shape in walls if shape.kind != "line"]
    insides = _insides(closed, remarks)
    is_filled = np.array([shape.kind == "filled" for shape in closed], bool)
    solid = (is_filled | is_slim(insides)) & ~shapely.is_empty(insides)
    if not is_filled.all():
        remarks.append(
            f"closed shapes up to {THICKEST_WALL} m wide are solid walls ({(solid & ~is_filled).sum():,}), "
            f"and wider ones are rooms with walls for sides ({(~solid).sum():,})"
        )
    lines = [(shape.rings[0], shape.role) for shape in walls if shape.kind == "line"]
    for row in np.flatnonzero(~solid):
        lines += [(np.vstack([ring, ring[:1]]), closed[row].role) for ring in closed[row].rings]
    lines = [(ring, loss) for ring, loss in lines if len(ring) > 1]
    losses = np.array(
        [closed[row].role for row in np.flatnonzero(solid)] + [loss for _, loss in lines], float
    )
    return walls_of(np.r_[insides[solid], _lines([ring for ring, _ in lines])], losses, remarks)


def _closed(line: Floats) -> Floats:
    """A line that ends near its start is a ring."""
    return np.vstack([line, line[:1]]) if distances(line[0], line[-1]) <= NEAR else line


def _lines(rings: Sequence[Floats]) -> Any:
    if not rings:
        return np.zeros(0, object)
    rows = np.repeat(range(len(rings)), list(map(len, rings)))
    return shapely.linestrings(np.concatenate(rings), indices=rows)


def _insides(shapes: Sequence[Shape], remarks: list[str]) -> Any:
    """Sound polygons, which are empty for shapes that enclose nothing."""
    # Repeating the first corner makes a ring of any number of them.
    polygons = [tuple(np.vstack([ring, *[ring[:1]] * 3]) for ring in shape.rings) for shape in shapes]
    flaws = [
        f"{shape.place} {flaw}"
        for shape, rings in zip(shapes, polygons, strict=True)
        # The rings of a hatch come in any order, and need not lie in one another.
        for part in ([(ring,) for ring in rings] if shape.kind == "filled" else [rings])
        if (flaw := flaw_of(part))
    ]
    if flaws:
        remarks.append(
            "polygons that cross or touch themselves were repaired, to what an odd number of their edges "
            f"enclose: {listing(flaws, 3)}"
        )
    return shapely.remove_repeated_points(filled(polygons))
