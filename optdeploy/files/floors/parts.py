"""Turns a drawing's shapes, in metres and with their roles, into a floor."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from optdeploy.core import Floats, InputError, Polygon, Wall
from optdeploy.geometry import distances
from optdeploy.geometry.shapes import filled
from .doors import with_doors_shut
from .drawing import Shape, as_lines, geometries, position
from .joins import FACES_APART, GRID, NEAR
from .layers import flag
from .walls import THICKEST_WALL, holds_a_point, is_closet_sized, is_roomy, is_slim, walls_of


def zones_from(shapes: Sequence[Shape], role: str) -> tuple[Polygon, ...]:
    """All that the shapes of a role enclose. Loose lines count where they close a ring."""
    found = geometries(shapes := [shape for shape in shapes if shape.role == role])
    is_line = shapely.get_dimensions(found) == 1
    lines = shapely.union_all([_closed(line) for line in found[is_line]], grid_size=GRID)
    enclosed = shapely.get_parts(shapely.polygonize(shapely.get_parts(lines)))
    whole = shapely.union_all([*insides_of(found[~is_line]), *enclosed], grid_size=GRID)
    shapely.prepare(near := whole.buffer(NEAR))
    for row in np.flatnonzero((is_line | (not whole.area)) & ~shapely.covers(near, found))[:1]:
        shape, start = shapes[row], shapely.get_coordinates(found[row].boundary or found[row])[0]
        raise InputError(
            f"{shape.place} at {position(start)} encloses nothing, so a part of the {role} may be missing; "
            f"close or delete it, or leave its layer out with {flag(shape.layer, 'ignore')}"
        )
    return tuple(rings_of(part) for part in shapely.get_parts(whole) if part.area)


def walls_from(
    shapes: Sequence[Shape], points: Floats, sites: Floats, remarks: list[str]
) -> tuple[Wall, ...]:
    walls = [shape for shape in shapes if not isinstance(shape.role, str) and shape.geometry.length]
    found = geometries(walls := with_doors_shut(walls, remarks))
    closed = np.flatnonzero(shapely.get_dimensions(found) == 2)
    insides = insides_of(found[closed])
    is_filled, slim = np.array([walls[row].kind == "filled" for row in closed], bool), is_slim(insides)
    losses, closets = np.array([wall.role for wall in walls], float), holds_a_point(insides, points)
    closets |= holds_a_point(insides, sites) & is_roomy(insides)  # a site may be on a column
    # A closet shares a side with a room, or with a wall of its own kind that is one line.
    thin = np.delete(np.arange(len(found)), closed[slim | is_filled])
    small, lines = np.flatnonzero(is_closet_sized(insides)), as_lines(found[thin])
    own, line = shapely.STRtree(lines).query(sides := shapely.buffer(as_lines(insides[small]), GRID))
    is_alike = np.isin(thin[line], closed) | (losses[thin[line]] == losses[closed[small[own]]])
    is_shared = shapely.length(shapely.intersection(sides[own], lines[line])) > FACES_APART
    closets[small[own[is_alike & is_shared]]] = True
    solid = (is_filled | (slim & ~closets)) & ~shapely.is_empty(insides)
    if not is_filled.all():
        remarks.append(
            f"closed shapes up to {THICKEST_WALL} m wide are solid walls ({(solid & ~is_filled).sum():,}), "
            f"and wider ones are rooms with walls for sides ({(~solid).sum():,})"
        )
    found[closed] = np.where(solid, insides, shapely.boundary(found[closed]))
    return walls_of(found, losses, points, remarks)


def _closed(line: Any) -> Any:
    """A line that ends near its start is a ring."""
    corners = shapely.get_coordinates(line)
    return shapely.LineString([*corners, corners[0]]) if distances(*corners[[0, -1]]) <= NEAR else line


def rings_of(polygon: Any) -> Polygon:
    return tuple(shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(polygon))


def insides_of(polygons: Any) -> Any:
    """Sound polygons, which are empty for those that enclose nothing."""
    rings = [tuple(map(shapely.get_coordinates, shapely.get_rings(polygon))) for polygon in polygons]
    return shapely.remove_repeated_points(filled(rings))
