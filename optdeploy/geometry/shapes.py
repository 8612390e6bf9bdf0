"""A floor plan's polygons as shapely has them."""

import re
import threading
from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from optdeploy.core import Area, Bools, Floats, Floor, Polygon, reserve

INDEXING = threading.Lock()  # GEOS builds a polygon's index on first use, which threads must not share
SLIVER = 1e-4  # m². A flaw that changes the area by less is a slip of drawing, and leaves no doubt
BYTES_PER_POSITION = 100  # while a lattice is laid out
_trees: WeakKeyDictionary[Floor, Any] = WeakKeyDictionary()
_solids: WeakKeyDictionary[Floor, Any] = WeakKeyDictionary()


def crossing_of(polygon: Polygon) -> str:
    """Where a flaw leaves a polygon's inside in doubt, as "at (3, 4)". A touch or a spike does not."""
    import shapely

    shape = shapely.Polygon(polygon[0], polygon[1:])
    place = re.search(r"\[(\S+) (\S+)\]", shapely.is_valid_reason(shape))
    # Its own area counts each part as often as the rings wind round it.
    if not place or abs(shape.area - filled([polygon])[0].area) <= SLIVER:
        return ""
    return f"at ({float(place[1]):.9g}, {float(place[2]):.9g})"


def filled(polygons: Sequence[Polygon]) -> Any:
    """An array of their insides. That of a flawed one is what an odd number of its edges enclose."""
    import shapely

    shapes = np.array([shapely.Polygon(rings[0], rings[1:]) for rings in polygons], object)
    for row in np.flatnonzero(~shapely.is_valid(shapes)).tolist():
        inside = shapely.Polygon()
        for ring in polygons[row]:
            inside = inside.symmetric_difference(areas_of(shapely.make_valid(shapely.Polygon(ring))))
        shapes[row] = inside
    return shapes


def areas_of(shape: Any) -> Any:
    import shapely

    parts = shapely.get_parts(shapely.get_parts(shape))
    return shapely.union_all(parts[shapely.get_dimensions(parts) == 2])


def open_ground(floor: Floor, box: Area) -> Any:
    """What lies in the box and the outline, and in no keep-out zone or solid, with its edge.

    A seam between two zones, or between a zone and the outline, is no part of it.
    """
    import shapely

    ground = shapely.box(*np.add(box, np.multiply((-1, -1, 1, 1), box[0] == box[2] or box[1] == box[3])))
    if floor.outline:
        ground = areas_of(ground.intersection(shapely.union_all(filled(floor.outline))))
    solids = [wall.rings for wall in floor.walls if wall.solid]
    return ground.difference(shapely.union_all(filled([*floor.keep_out, *solids])))


def edges_of(shape: Any) -> Floats:
    """Those of all its rings, each by its two ends."""
    import shapely

    xy, ring = shapely.get_coordinates(shapely.get_rings(shapely.get_parts(shape)), return_index=True)
    return np.stack([xy[:-1], xy[1:]], axis=1)[ring[:-1] == ring[1:]]


def covers(shape: Any, xy: Floats, tolerance: float) -> Bools:
    import shapely

    with INDEXING:
        shapely.prepare(shape)
        inside = shapely.intersects_xy(shape, xy)
        if tolerance:
            inside[~inside] = shapely.dwithin(shape, shapely.points(xy[~inside]), tolerance)
    return inside


def solids_of(floor: Floor) -> Any:
    """As one shape."""
    import shapely

    if floor not in _solids:
        _solids[floor] = shapely.union_all(filled([wall.rings for wall in floor.walls if wall.solid]))
    return _solids[floor]


def segment_index(floor: Floor) -> Any:
    import shapely

    if floor not in _trees:
        _trees[floor] = shapely.STRtree(shapely.linestrings(floor.segments.ends))
    return _trees[floor]


def nearby_segments(floor: Floor, shapes: Any, distance: float) -> Any:
    """Two rows: shapes, and the segments of walls that come within the distance of them."""
    return segment_index(floor).query(shapes, "dwithin", distance=distance)


def nearest_in(shape: Any, xy: Floats) -> Floats:
    import shapely

    with INDEXING:
        shapely.prepare(shape)
        return shapely.get_coordinates(shapely.shortest_line(shape, shapely.points(xy)))[::2]


def hexagonal_lattice(box: Floats, side: float) -> Floats:
    """Rows of positions `side` apart, over a box that is given by two corners."""
    pitch = side * np.array([1, 3**0.5 / 2])
    counts = np.ceil((box[1] - box[0]) / pitch)
    reserve(counts.prod(), BYTES_PER_POSITION, "positions of a lattice")
    across, up = np.meshgrid(*map(np.arange, counts))
    return box[0] + pitch * np.column_stack([(across + up % 2 / 2 + 0.25).ravel(), up.ravel() + 0.5])
