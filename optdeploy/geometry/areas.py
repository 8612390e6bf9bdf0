"""What must be served of a region: all that is neither in a solid nor within the clearance of a wall."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from optdeploy.core import Bools, Floats, Floor, Instance, Ints
from .ground import Ground, ground_of
from .plane import TOLERANCE
from .shapes import INDEXING, areas_of, covers, filled, nearby_segments, solids_of

LEAST_CLEARANCE = 10 * TOLERANCE  # every path from a position nearer to a wall would touch it
GOLDEN = (5**0.5 - 1) / 2
_exempt: WeakKeyDictionary[Floor, dict[float, Any]] = WeakKeyDictionary()
_parts: WeakKeyDictionary[Ground, tuple[Any, Floats, Ints]] = WeakKeyDictionary()


def without_walls(shapes: Any, floor: Floor | None, clearance: float) -> Any:
    """Of each shape, a little more than what must be served: the clearance's round ends have corners."""
    import shapely

    if floor is None or not floor.walls:
        return shapes
    with INDEXING:
        known = _exempt.setdefault(floor, {})
        if clearance not in known:
            width = max(clearance, LEAST_CLEARANCE) - TOLERANCE
            strips = shapely.buffer(shapely.linestrings(floor.segments.ends), width, quad_segs=1)
            known[clearance] = shapely.union_all([*strips, solids_of(floor)])
        near = [shapely.intersection(known[clearance], shapely.envelope(each).buffer(1)) for each in shapes]
    return np.array([areas_of(each) for each in shapely.difference(shapes, near)], object)


def is_clear(xy: Floats, floor: Floor | None, clearance: float) -> Bools:
    """Whether each position is surely in no solid, and outside the clearance of every wall."""
    import shapely

    clear = np.ones(len(xy), bool)
    if floor is not None and floor.walls:
        clear[nearby_segments(floor, shapely.points(xy), max(clearance, LEAST_CLEARANCE))[0]] = False
        clear[clear] = ~covers(solids_of(floor), xy[clear], 0)
    return clear


def region_shapes(instance: Instance) -> Any:
    """Each region `without_walls`."""
    return _parts_of(instance)[0]


def region_triangles(instance: Instance) -> tuple[Floats, Ints]:
    """Of those shapes, with the row of each."""
    return _parts_of(instance)[1:]


def _parts_of(instance: Instance) -> tuple[Any, Floats, Ints]:
    """Instances that share their ground also share their regions."""
    if (ground := ground_of(instance)) not in _parts:
        regions = instance.points.regions
        shapes = without_walls(filled([*regions.values()]), instance.floor, instance.parameters.clearance)
        triangles, shape = triangles_of(shapes)
        _parts[ground] = shapes, triangles, np.array([*regions])[shape]
    return _parts[ground]


def triangles_of(shapes: Any) -> tuple[Floats, Ints]:
    """Triangles by corners by axes, which make up the shapes, and the shape of each."""
    import shapely

    triangles, shape = shapely.get_parts(shapely.constrained_delaunay_triangles(shapes), return_index=True)
    return shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3], shape


def triangle_areas(triangles: Floats) -> Floats:
    (x, y), (u, v) = (triangles[:, 1] - triangles[:, 0]).T, (triangles[:, 2] - triangles[:, 0]).T
    return np.abs(x * v - y * u) / 2


def halved(triangles: Floats, edge: Ints, share: Floats | float = 0.5) -> Floats:
    """Each is cut from that share of the way along an edge. All first parts come before the second."""
    a, b, c = (triangles[np.arange(len(edge)), (edge + turn) % 3] for turn in range(3))
    cut = a + np.reshape(share, (-1, 1)) * (b - a)
    return np.vstack([np.stack([a, cut, c], axis=1), np.stack([cut, b, c], axis=1)])


def evenly_in(triangles: Floats, count: int) -> tuple[Floats, Ints]:
    """A Fibonacci lattice over the triangles, in which equal areas get equal shares, and each position's."""
    ends = triangle_areas(triangles).cumsum()
    at, across = (np.arange(count) + 0.5) / count * ends[-1], (np.arange(count) + 0.5) * GOLDEN % 1
    own = np.searchsorted(ends, at)
    along = np.sqrt(1 - (ends[own] - at) / np.diff(ends, prepend=0)[own])
    a, b, c = triangles[own].transpose(1, 0, 2)
    return a + along[:, None] * (b - a + across[:, None] * (c - b)), own
