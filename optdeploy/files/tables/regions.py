"""Regions as rows of a table of points."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from optdeploy.core import Floats, Polygon, Table

REGION = "region"


class Ordinate(float):
    """A region's cell in a column of positions: one coordinate of its first corner.

    It brings the polygons along, so that they get whatever role and unit the column gets.
    """

    parts: Sequence[Polygon]
    axis: int


def region_cells(parts: Sequence[Polygon]) -> list[Ordinate]:
    cells = [Ordinate(value) for value in parts[0][0][0]]
    for axis, cell in enumerate(cells):
        cell.parts, cell.axis = parts, axis
    return cells


def parts_in(cell: Any, unit: Any = 1) -> list[Polygon]:
    """The polygons of a cell, with its own coordinate first. A plain point has none."""
    if not isinstance(cell, Ordinate):
        return []
    return [tuple(_opened(ring)[:, :: 1 - 2 * cell.axis] * unit for ring in part) for part in cell.parts]


def _opened(ring: Floats) -> Floats:
    return ring[: 1 + np.flatnonzero((ring != ring[0]).any(axis=1)).max(initial=0)]


def extents(xy: Floats, cells: Sequence[Any]) -> Floats:
    """Positions by which to judge a unit: the points, and the lowest and highest ones of each polygon."""
    outer = [part[0] for cell in cells for part in parts_in(cell)]
    plain = xy[[not isinstance(cell, Ordinate) for cell in cells]]
    return np.vstack([plain, *([ring.min(axis=0), ring.max(axis=0)] for ring in outer)])


def with_regions(table: Table, regions: Sequence[Sequence[Polygon]]) -> Table:
    """With a row for each of a row's polygons. Several are numbered, as in hall.1 and hall.2."""
    if not any(regions):
        return table
    rows = np.repeat(np.arange(len(table)), [len(parts) or 1 for parts in regions])
    ids = [
        f"{name}.{number}" if len(parts) > 1 else name
        for name, parts in zip(table.ids, regions, strict=True)
        for number in range(1, 1 + (len(parts) or 1))
    ]
    polygons = [part for parts in regions for part in parts or (None,)]
    return replace(rows_of(table, rows), ids=tuple(ids), polygons=tuple(polygons))


def rows_of(table: Table, rows: Any) -> Table:
    """They keep their places in the source."""
    lines = [table.lines[row] for row in rows] if len(table.lines) else ()
    return replace(table.take(rows), source=table.source, lines=lines)


def at_corners(table: Table) -> Table:
    """With a row for each corner of a region. Polygons are in degrees if the table is."""
    if not table.regions:
        return table
    axes = ("lon", "lat") if "lat" in table else ("x", "y")
    at = np.column_stack([table[axis] for axis in axes])
    corners = [np.vstack(rings or [own]) for own, rings in zip(at, table.polygons, strict=True)]
    found = rows_of(table, np.repeat(np.arange(len(table)), [*map(len, corners)]))
    return replace(found, columns={**found.columns, **dict(zip(axes, np.vstack(corners).T, strict=True))})


def joined(points: Table | None, regions: Table) -> Table:
    if not points:
        return regions
    columns = {
        name: np.concatenate([own.columns.get(name, np.full(len(own), np.nan)) for own in (points, regions)])
        for name in {**points.columns, **regions.columns}
    }
    polygons = (*(points.polygons or [None] * len(points)), *regions.polygons)
    return Table(points.ids + regions.ids, columns, polygons=polygons)
