"""A drawing from the layers of a map."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import shapely

from optdeploy.core import InputError
from ..tables.headers import heading
from ..tables.levels import names_levels
from ..text.maps import Features
from ..text.values import label
from .drawing import BASE_HEIGHT, LAYER_KEYS, UNNAMED, Drawing, Shape, corners_of, moved
from .layers import Roles, flag
from .storeys import THIN

_LEVEL_KEYS = ("levelids", "ordinal", "verticalorder")  # of IMDF and ArcGIS
_NAME_KEYS = ("name", "roomname", "label", "ref", "id")
_REGION_KEYS = ("cover", "demand", "heading")  # a plan's z or height is the storey's or the room's
_WIDEST_IN_DEGREES = 0.5  # a plan that spans more, and names no projection, is in metres


def read_map(book: Mapping[str, Features], drawing: Drawing, roles: Roles) -> None:
    systems, with_points = set[tuple[str | None, float]](), set[str]()
    for name, features in book.items():
        fields = {heading(title).key: cells for title, cells in features.fields.items()}
        levels = _levels(fields, name if len(book) > 1 else "", len(features.shapes))
        heights: Any = next((cells for key, cells in fields.items() if re.fullmatch(BASE_HEIGHT, key)), None)
        drawing.limit(shapely.get_num_coordinates(features.shapes).sum())
        parts, owners = shapely.get_parts(features.shapes, return_index=True)
        parts, inner = shapely.get_parts(parts, return_index=True)  # a collection may hold multi-lines
        for part, row in zip(parts, owners[inner], strict=True):
            if names := _names(fields, LAYER_KEYS, row):
                names += [name] * (len(book) > 1)
            else:
                names = [*_names(fields, ("material",), row), name or UNNAMED, UNNAMED]
            layer = min(names, key=lambda name: roles.of(name) is None)
            drawing.counts[layer] += part.geom_type != "Point"
            if part.geom_type == "Point":
                with_points.add(layer)
            elif not part.is_empty and (roles.uses(layer) or not roles.named):
                with suppress(TypeError, ValueError):  # no height, or no number
                    part = shapely.force_3d(part, float(heights[row]) * features.unit)
                is_upright = part.geom_type == "Polygon" and part.area <= THIN * part.length
                is_face = is_upright and np.ptp(shapely.get_coordinates(part, include_z=True)[:, 2]) > THIN
                shape = Shape(part, f"feature {row + 1}", layer=layer, level=levels[row])
                if roles.has_regions(layer):
                    shape = shape._replace(columns=_columns(features.fields, fields, row))
                drawing.shapes.append(
                    shape._replace(geometry=part.exterior, kind="face") if is_face else shape
                )
                systems.add((features.crs, features.unit))
    for layer in filter(roles.uses, with_points - {*+drawing.counts}):
        raise InputError(f"{drawing.source}: layer {layer!r} holds only points; add {flag(layer, 'ignore')}")
    if len(systems) > 1:
        raise InputError(f"{drawing.source}: its layers differ in their crs; export them in one")
    (drawing.crs, unit), corners = next(iter(systems), (None, 1)), corners_of(drawing.shapes)
    may_be_degrees = len(corners) and (abs(corners) <= (360, 90)).all()
    if unit != 1:  # back to the numbers as written, to which --floor-unit applies
        drawing.shapes = moved(drawing.shapes, lambda at: at / unit)
        drawing.states(unit, f"units of {unit:.7g} m, as it states")
    elif drawing.crs or (may_be_degrees and np.ptp(corners, axis=0).max() < _WIDEST_IN_DEGREES):
        drawing.states(None, f"{drawing.crs or 'degrees':.80}")


def _names(fields: Mapping[str, list[Any]], keys: tuple[str, ...], row: int) -> list[str]:
    cells = (fields[key][row] for key in keys if key in fields)
    return [label(cell)[:200] for cell in cells if isinstance(cell, str | int | float) and label(cell)]


def _columns(by_title: Mapping[str, list[Any]], by_key: Mapping[str, list[Any]], row: int) -> dict[str, Any]:
    own = {title: cells[row] for title, cells in by_title.items() if heading(title).key in _REGION_KEYS}
    return {"id": [*_names(by_key, _NAME_KEYS, row), ""][0], **own}


def _levels(fields: Mapping[str, list[Any]], name: str, count: int) -> list[str]:
    """Each feature's, as in 0;1. They are a property's, or else in the name of a layer such as level_0."""
    keys = [*filter(names_levels, fields), *(key for key in _LEVEL_KEYS if key in fields)][:1]
    numbers = [n for word, n in re.findall(r"([^\W\d_]+)[ _-]?(-?\d+)", name) if names_levels(word)]
    columns = [fields[keys[0]] if keys else [numbers] * count, fields.get("repeaton", [None] * count)]
    rows = ([*np.ravel(own), *np.ravel(again)] for own, again in zip(*columns, strict=True))
    return [";".join(label(cell) for cell in row if cell is not None).replace(",", ";") for row in rows]
