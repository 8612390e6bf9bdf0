"""A floor plan's polygons as shapely has them."""

import re
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np

from optdeploy.core import Polygon

INDEXING = threading.Lock()  # GEOS builds a polygon's index on first use, which threads must not share


def flaw_of(polygon: Polygon) -> str:
    """Where a polygon crosses or touches itself, as "at (3, 4)"; empty for a sound one."""
    import shapely

    reason = shapely.is_valid_reason(shapely.Polygon(polygon[0], polygon[1:]))
    place = re.search(r"\[(\S+) (\S+)\]", reason)
    return f"at ({float(place[1]):.9g}, {float(place[2]):.9g})" if place else ""


def filled(polygons: Sequence[Polygon]) -> Any:
    """An array of their insides. That of a flawed one is what an odd number of its edges enclose."""
    import shapely

    shapes = np.array([shapely.Polygon(rings[0], rings[1:]) for rings in polygons], object)
    for row in np.flatnonzero(~shapely.is_valid(shapes)).tolist():
        inside = shapely.Polygon()
        for ring in polygons[row]:
            inside = inside.symmetric_difference(_areas(shapely.make_valid(shapely.Polygon(ring))))
        shapes[row] = inside
    return shapes


def _areas(shape: Any) -> Any:
    import shapely

    parts = shapely.get_parts(shapely.get_parts(shape))
    return shapely.union_all(parts[shapely.get_dimensions(parts) == 2])
