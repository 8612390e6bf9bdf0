"""Reads a floor plan of any format, and puts it in the metres of its instance."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import shapely

from optdeploy.core import Floats, Floor, InputError, Table, unknown
from optdeploy.geometry import projection
from optdeploy.geometry.shapes import filled
from ..tables.degrees import in_metres
from ..tables.headers import LENGTHS
from ..tables.levels import Level
from ..tables.regions import REGION, at_corners
from ..text import dxf
from ..text.content import Content, content_of, open_file, open_source
from ..text.decoding import File
from .drawing import Drawing, Shape, corners_of, geometries, moved, size_of
from .dxf import read_dxf
from .fit import check_place, check_unit
from .layers import ZONES, Roles, layer_guide
from .maps import read_map
from .parts import walls_from, zones_from
from .regions import regions_of
from .segments import read_segments
from .storeys import one_storey


class FloorSource(NamedTuple):
    source: Any
    layers: Mapping[str, Any]
    unit: str | None
    encoding: str | None
    level: Level
    earlier: Floor | None = None  # the instance's own, which a plan of nothing but regions leaves in place


class Plan(NamedTuple):
    floor: Floor | None
    regions: Content | None  # as an instance file lists them, in metres
    crs: str | None
    unit: float | None  # of the drawing (m). None on the Earth


def read_floor(
    given: FloorSource,
    tables: Mapping[str, Table],
    reach: float,
    clearance: float,
    crs: str | None,
    crs_stated: bool,
    notes: list[str],
) -> Plan:
    """The `tables` are in metres, of `crs` if there is one. `reach` is a device's (m).

    Where there are none, a plan on the Earth chooses the projection.
    """
    roles, remarks = Roles(given.layers), list[str]()
    drawing = _drawing(given, roles, notes)
    source, said = drawing.source, drawing.unit_said
    spread = _positions(at_corners(tables["point"])) if "point" in tables else np.zeros((0, 2))
    xy, sites = _positions(points := _within_regions(tables.get("point"))), _positions(tables.get("site"))
    try:
        if not roles.named and all(shape.role is None for shape in drawing.shapes):
            drawing.shapes = _in_metres(drawing.shapes, drawing, None)
            raise InputError(layer_guide(drawing))
        shapes = roles.shapes(drawing, notes)
        if drawing.unit is None and crs is None and not tables:
            crs = _crs_of(shapes, drawing, notes)
        if drawing.unit is None and crs is None:
            raise InputError(
                f"is in {said}, but the points in x and y; name the projection of x and y, as in "
                f"--set crs={drawing.crs or 'EPSG:32633':.80}, or for plain metres add --floor-unit m"
            )
        if drawing.unit is not None and crs is not None and not crs_stated:
            raise InputError(
                f"is in {said}, but the points in degrees; give both alike, or name the plan's projection, "
                "as in --set crs=EPSG:32633. If it is in degrees, add --floor-unit degrees"
            )
        shapes = _in_metres(shapes, drawing, crs)
        if (len(xy) or not points) and drawing.unit and not drawing.unit_given:
            is_own = points is not None and points.source == source
            check_unit(spread, is_own, geometries(shapes), reach, drawing)
        corners = corners_of(shapes := one_storey(shapes, given.level, source))
        outline, keep_out = (zones_from(shapes, role) for role in ZONES)
        if points and len(xy):
            check_place(points, corners, outline, reach, drawing)
        floor = Floor(walls_from(shapes, xy, sites, remarks), outline, keep_out)
        is_blank, regions = not (floor.walls or outline or keep_out), []
        if any(map(roles.has_regions, roles.named)) or any(shape.role == REGION for shape in shapes):
            around = (given.earlier or floor) if is_blank else floor
            regions = regions_of(shapes, around, clearance, points.ids if points else (), remarks)
        elif is_blank:
            raise InputError(f"its lines have no length, read in {said}")
    except InputError as error:
        raise type(error)(f"{source}: {str(error).removeprefix(f'{source}: ')}") from None
    polygons = [*(wall.rings for wall in floor.walls), *outline, *keep_out]
    drawing.limit(sum(len(ring) for rings in polygons for ring in rings))
    segments = len(floor.segments.loss)
    size = f"read in {said}, the plan is {size_of(corners)}"
    size += f", with {segments:,} wall segment{'s' * (segments != 1)}"
    size += f" and {len(regions):,} region{'s' * (len(regions) != 1)}" * bool(regions)
    if given.earlier and not is_blank:
        notes.append("the floor plan replaces the instance's own walls, outline and keep-out zones")
    notes.extend(f"{source}: {remark}" for remark in (size, *remarks))
    listed = Content(source, value=regions, listed=True) if regions else None
    return Plan(given.earlier if is_blank else floor, listed, crs, drawing.unit)


def _crs_of(shapes: list[Shape], drawing: Drawing, notes: list[str]) -> str | None:
    """The projection that points at the plan's corners would get."""
    corners = corners_of(shapes)
    if drawing.crs and not drawing.unit_given:
        corners = projection.to_lon_lat(drawing.crs, corners)
    ids = tuple(map(str, range(1, len(corners) + 1)))
    return in_metres({"corner": Table(ids, {"lon": corners[:, 0], "lat": corners[:, 1]})}, None, notes)[1]


def _within_regions(points: Table | None) -> Table | None:
    """With a position inside each region, where it had a corner."""
    if not (points and points.regions):
        return points
    xy, inner = points.xy.copy(), shapely.point_on_surface(filled([*points.regions.values()]))
    xy[np.array([*points.regions])[~shapely.is_empty(inner)]] = shapely.get_coordinates(inner)
    return replace(points, columns={"x": xy[:, 0], "y": xy[:, 1]})


def _positions(table: Table | None) -> Floats:
    return table.xy[np.isfinite(table.xy).all(axis=1)] if table and "x" in table else np.zeros((0, 2))


def points_in_plan(file: File, floor_unit: str) -> Content:
    """Points that are drawn in the plan's own file, or in a DXF without a plan, take the given unit."""
    unit = _unit_from(floor_unit)
    if dxf.fits(file):
        return Content(file.source, book=dxf.read(file, unit), layout=file.part)
    if unit not in (1, None):
        raise InputError(f"{file.source}: --floor-unit would not apply to its points; give them in a table")
    return content_of(file)


def _unit_from(given: str) -> float | None:
    """In metres, or None for degrees."""
    units: dict[str, float | None] = {**LENGTHS, "degrees": None}
    if (word := str(given).strip().lower()) not in units:
        raise InputError(f"--floor-unit: {unknown('unit', given, units)}")
    return units[word]


def _drawing(given: FloorSource, roles: Roles, notes: list[str]) -> Drawing:
    is_named = isinstance(given.source, str | os.PathLike)
    file = open_file(given.source, notes, given.encoding) if is_named else None
    drawing = Drawing(file.source if file else "floor")
    if given.unit is not None:
        drawing = Drawing(drawing.source, _unit_from(given.unit), str(given.unit), unit_given=True)
    if file and (dxf.fits(file) or file.data.startswith((b"AC10", b"%PDF"))):
        if drawing.unit is None or file.part:
            raise InputError(f"{file.source}: a DXF plan is not in degrees, and --layer chooses its layers")
        read_dxf(file, drawing, roles)
        return drawing
    content = content_of(file) if file else open_source(given.source, "floor", notes)
    if content.layers:
        read_map(content.layers, drawing, roles)
    elif isinstance(content.value, Mapping):
        raise InputError(f"{drawing.source}: is neither a map, DXF nor a table of segments x1,y1,x2,y2,loss")
    else:
        read_segments(content, drawing, notes)
    return drawing


def _in_metres(shapes: list[Shape], drawing: Drawing, crs: str | None) -> list[Shape]:
    """Without a crs, positions on the Earth are projected about their own first corner."""
    if (unit := drawing.unit) is not None:
        return [shape._replace(rise=shape.rise * unit) for shape in moved(shapes, lambda at: at * unit)]

    def projected(corners: Floats) -> Floats:
        xy, stated = corners[:, :2], None if drawing.unit_given else drawing.crs
        xy = projection.to_lon_lat(stated, xy) if stated else xy
        lon, lat = np.where((abs(xy) <= (360, 90)).all(axis=1), xy.T, np.nan)
        own = crs or projection.local_crs(tuple(np.nan_to_num([lat, lon])[:, 0]))
        return np.column_stack([projection.to_metres(own, lat, lon), corners[:, 2]])

    return moved(shapes, projected)
