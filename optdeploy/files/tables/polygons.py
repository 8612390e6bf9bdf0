"""Polygons in a file of points: which are regions, and which are more likely something else."""

import re
from typing import Any

import numpy as np

from optdeploy.core import MAX_FLOOR_CORNERS, InputError, Ints, Polygon, Table, listing, within
from ..text.values import label
from .columns import Columns
from .regions import region_cells, rows_of

LEVEL = 0.01  # metres by which the heights of a region's corners may differ
LONGEST_EDGE = 100  # in a projection; such an edge is also straight in degrees, to under a millimetre
MOST = 0.8  # the share of a file's points that the site's boundary holds
_NO_REGION = re.compile(r"(?i)outline|boundary|perimeter|fence|keep.?out|no.?go\b|obstacle|^walls?$")


def polygons_in(shape: Any) -> list[Polygon]:
    """Empty unless it is an area. A point in it, with which programs place a label, adds nothing."""
    import shapely

    parts = shapely.get_parts(shapely.get_parts(shape))
    areas = parts[(shapely.get_dimensions(parts) == 2) & ~shapely.is_empty(parts)]
    if not all(shapely.intersects(areas, part).any() for part in parts if part.geom_type == "Point"):
        return []
    if (shapely.get_dimensions(parts) == 1).any():
        return []
    return [tuple(map(shapely.get_coordinates, shapely.get_rings(part))) for part in areas]


def with_short_edges(shapes: Any, source: str) -> Any:
    """So that projected polygons keep their course on the way through degrees."""
    import shapely

    within(shapely.length(shapes).sum() / LONGEST_EDGE, MAX_FLOOR_CORNERS, f"corners of regions in {source}")
    # Ring by ring, since segmentize would mend a flawed polygon, and hide the flaw.
    return [
        shapely.MultiPolygon(
            [
                shapely.Polygon(rings[0], list(rings[1:]))
                for part in shapely.get_parts(shapely.get_parts(shape))
                if len(rings := shapely.segmentize(shapely.get_rings(part), LONGEST_EDGE))
            ]
        )
        for shape in shapes
    ]


def position_of(shape: Any, place: str, needs_height: bool) -> list[Any]:
    """The cells x, y and z of a shape that has `polygons_in` it."""
    import shapely

    z = shapely.get_coordinates(shape, include_z=True)[:, 2]
    if needs_height and np.ptp(z) > LEVEL:
        raise InputError(
            f"{place} slopes from {z.min():g} to {z.max():g} m, but a region is level; give its height as a "
            "property z, or add --column z=none"
        )
    return [*region_cells(polygons_in(shape)), float(z.min())]


def screened(table: Table, read: Columns) -> Table:
    """A table with polygons, without those that the user leaves out."""
    rows = np.repeat(np.arange(len(read.rows)), [len(parts) or 1 for parts in read.regions])
    wanted, source, kept = read.wanted, table.source, np.ones(len(table), bool)
    if wanted.kind != "point":
        place = read.body.place(rows[next(iter(table.regions))])
        raise InputError(f"{place} is a polygon, but each {wanted.noun} needs a position")
    if not wanted.takes_polygons:
        kept[[*table.regions]] = False
    elif wanted.regions is None and (doubts := _doubts(table, read, rows)):
        said = listing([f"{table.ids[row]!r} ({why})" for row, why in doubts.items()], 5)
        said = f"{source}: polygons among the points are served all over, but these may be no regions: {said}"
        if wanted.incomplete == "refuse":
            raise InputError(
                f"{said}. If they are, add --set regions=true; to leave out all polygons, "
                "--set regions=null; or if they are a floor plan, give the file as --floor too"
            )
        read.notes.append(f"{said}. They were left out; --set regions=true keeps them")
        kept[[*doubts]] = False
    table = table if kept.all() else rows_of(table, np.flatnonzero(kept))
    if names := [table.ids[row] for row in table.regions]:
        read.notes.append(
            f"{source}: its polygons are regions, which must be served all over: {listing(names, 5)}"
            + "; --set regions=null leaves them out" * (len(names) < len(table))
        )
    return table


def _doubts(table: Table, read: Columns, rows: Ints) -> dict[int, str]:
    """Beside points, a polygon is as often the site's boundary."""
    import shapely

    at = np.column_stack([table[axis] for axis in (("lon", "lat") if "lat" in table else "xy")])
    if not len(at := np.delete(at, [*table.regions], axis=0)):
        return {}
    doubts, outer = {}, [shapely.Polygon(rings[0]) for rings in table.regions.values()]
    held = np.bincount(
        shapely.STRtree(shapely.points(at)).query(outer, "intersects")[0], minlength=len(outer)
    )
    for row, count in zip(table.regions, held, strict=True):
        cells = (label(cell) for cell in read.body.rows[rows[row]] if isinstance(cell, str))
        if name := next((cell for cell in cells if len(cell) < 40 and _NO_REGION.search(cell)), None):
            doubts[row] = f"it is called {name!r}"
        elif count >= max(3, MOST * len(at)):
            doubts[row] = f"it holds {count:,} of the {len(at):,} points, as a site's boundary does"
    return doubts
