"""A drawing from GeoJSON, whose features' `type` or `layer` property is their layer."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from optdeploy.core import Floats, InputError
from optdeploy.geometry import projection
from ..text.values import label
from .drawing import UNNAMED, Drawing, Shape, corners_of, moved
from .layers import Roles

GEOMETRIES = ("LineString", "Polygon", "MultiLineString", "MultiPolygon", "GeometryCollection")
_WIDEST_IN_DEGREES = 0.5  # a plan that spans more, and names no crs, is in metres


def read_geojson(document: Mapping[str, Any], drawing: Drawing, roles: Roles) -> None:
    source, corners = drawing.source, 0
    features = document.get("features") if document["type"] == "FeatureCollection" else [document]
    if not isinstance(features, list | tuple):
        raise InputError(f"{source}: 'features' must be a list")
    for number, feature in enumerate(features, 1):
        try:
            layer = _layer(feature.get("properties") or {}, roles)
            drawing.counts[layer] += 0
            for shape in _shapes(feature.get("geometry", feature), f"feature {number}"):
                if isinstance(shape, str):
                    drawing.skipped[layer, shape] += 1
                    continue
                drawing.counts[layer] += 1
                if not roles.named or roles.of(layer) not in (None, "ignore"):
                    drawing.layers[layer].append(shape)
                    corners += sum(map(len, shape.rings))
        except (AttributeError, LookupError, TypeError, ValueError, OverflowError, RecursionError):
            raise InputError(f"{source}: feature {number} needs a geometry with positions [x, y]") from None
        drawing.limit(corners)
    if not drawing.unit_given:
        _settle_unit(drawing, str(document.get("crs") or ""))


def _layer(properties: Mapping[str, Any], roles: Roles) -> str:
    own = {key.lower(): value for key, value in properties.items()}
    names = [label(own[key])[:200] for key in ("type", "layer") if own.get(key) is not None]
    return min(filter(None, names), key=lambda name: roles.of(name) is None, default=UNNAMED)


def _shapes(geometry: Any, place: str) -> Iterator[Shape | str]:
    """Or the name of what is no shape."""
    kind = geometry["type"] if geometry else "empty feature"
    if kind == "GeometryCollection":
        for part in geometry["geometries"]:
            yield from _shapes(part, place)
    elif kind not in GEOMETRIES:
        yield label(kind)[:40]
    else:
        for part in geometry["coordinates"] if kind.startswith("Multi") else [geometry["coordinates"]]:
            if not len(part):
                yield "empty feature"
            elif kind.endswith("Polygon"):
                yield Shape(tuple(map(_corners, part)), "closed", place)
            else:
                yield Shape((_corners(part),), "line", place)


def _corners(positions: Any) -> Floats:
    corners = np.array([(x, y) for x, y, *_ in positions], float)
    if not (len(corners) and np.isfinite(corners).all()) or isinstance(positions[0], str):
        raise ValueError
    return corners


def _settle_unit(drawing: Drawing, crs: str) -> None:
    corners = corners_of([shape for shapes in drawing.layers.values() for shape in shapes])
    if not len(corners):
        return
    possible = (abs(corners) <= (360, 90)).all()
    if not crs or re.search(r"CRS84|\b4326\b|\b4269\b|\b4258\b", crs):
        # Programs write this crs on drawings that have none, so it settles nothing.
        if possible and np.ptp(corners, axis=0).max() < _WIDEST_IN_DEGREES:
            drawing.unit, drawing.unit_said = None, "degrees"
        else:
            drawing.unit_said = "metres, since its numbers do not look like degrees"
    elif code := re.search(r"EPSG\W+(?:[\d.]+[:/])?(\d+)", crs, re.IGNORECASE):
        drawing.unit, drawing.unit_said = None, (name := f"EPSG:{code[1]}")

        def to_degrees(xy: Floats) -> Floats:
            try:
                return projection.to_degrees(name, xy)[:, ::-1]
            except InputError as error:
                raise InputError(f"{drawing.source}: its {error}; export it again as EPSG:4326") from None

        for layer, shapes in drawing.layers.items():
            drawing.layers[layer] = moved(shapes, to_degrees, drawing.source)
    else:
        raise InputError(f"{drawing.source}: its crs is not known; export it again as EPSG:4326")
