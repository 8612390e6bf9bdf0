"""The regions of a floor plan: the closed shapes of some layers, as entries of an instance's `regions`."""

from collections import Counter
from collections.abc import Collection, Sequence
from itertools import count
from typing import Any

import numpy as np
import shapely

from optdeploy.core import Floor, InputError
from optdeploy.geometry.areas import is_clear, triangles_of, without_walls
from ..tables.regions import REGION
from .drawing import Shape, geometries, position
from .joins import GRID
from .parts import insides_of, rings_of, zones_from


def regions_of(
    shapes: Sequence[Shape], floor: Floor, clearance: float, taken: Collection[str], remarks: list[str]
) -> list[dict[str, Any]]:
    """`taken` are the ids of the instance's points."""
    shapes = _areas([shape for shape in shapes if shape.role == REGION])
    triangles, own = triangles_of(without_walls(found := geometries(shapes), floor, clearance))
    is_open = np.isin(np.arange(len(shapes)), own[is_clear(triangles.mean(axis=1), floor, clearance)])
    if not is_open.any():
        raise InputError("the layers of regions have no area here, outside the walls and their clearance")
    is_inner = np.zeros(len(shapes), bool)
    for outer, inner in shapely.STRtree(found).query(shapely.buffer(found, 2 * GRID), "covers").T:
        # Of two that are the same, such as a hatch and its border, one stays.
        is_alike = shapes[inner].columns in (shapes[outer].columns, shapes[outer].columns | {"id": ""})
        is_inner[inner] |= outer != inner and is_alike and not is_inner[outer]
    for left_out, what in (
        (~is_open, "that lie wholly in walls were left out"),
        (is_open & is_inner, "within another are no holes, but are served with it"),
    ):
        if left_out.any():
            first = position(shapely.get_coordinates(found[left_out.argmax()])[0])
            remarks.append(f"regions {what} ({left_out.sum():,}), as at {first}")
    shapes = [shapes[row] for row in np.flatnonzero(is_open & ~is_inner)]
    ids = _distinct([shape.columns["id"] for shape in shapes], taken)
    return [
        {**shape.columns, "id": name, "polygon": rings_of(shape.geometry)}
        for shape, name in zip(shapes, ids, strict=True)
    ]


def _areas(shapes: Sequence[Shape]) -> list[Shape]:
    """A sound polygon each. Loose lines give what they enclose, with the height of their layer."""
    shapes = [_centre_line(shape) if shape.is_ribbon else shape for shape in shapes]
    shapes = [shape._replace(columns={"id": "", **shape.columns}) for shape in shapes]
    loose: dict[Any, list[Shape]] = {}
    areas = []
    for shape in shapes:
        if shapely.get_dimensions(shape.geometry) == 2:
            areas += [
                (shape, area)
                for area in shapely.set_precision(insides_of(shapely.get_parts(shape.geometry)), GRID)
            ]
        else:
            loose.setdefault((shape.layer, repr(shape.columns)), []).append(shape)
    for lines in loose.values():
        areas += [(lines[0], shapely.Polygon(rings[0], rings[1:])) for rings in zones_from(lines, REGION)]
    return [
        shape._replace(geometry=shapely.set_precision(part, 0))
        for shape, area in areas
        for part in shapely.get_parts(area)
    ]


def _centre_line(ribbon: Shape) -> Shape:
    """What a polyline with a width encloses, and not its own body."""
    body = ribbon.geometry
    if body.geom_type != "Polygon" or not body.interiors:
        raise InputError(f"{ribbon.place} on layer {ribbon.layer!r} has a width, but encloses no region")
    inside = shapely.Polygon(body.exterior).buffer(-body.area / body.length, join_style="mitre")
    return ribbon._replace(geometry=inside)


def _distinct(names: Sequence[str], taken: Collection[str]) -> list[str]:
    """Two rooms that are called Office become Office.1 and Office.2."""
    counts = Counter([*names, *taken])
    numbers, ids = {name: count(1) for name in names}, []
    for name in names:
        numbered = (f"{name}.{number}" if name else f"r{number}" for number in numbers[name])
        ids.append(name if name and counts[name] == 1 else next(own for own in numbered if own not in counts))
    return ids
