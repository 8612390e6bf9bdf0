"""For pictures and pages: the outline of what a plan leaves unserved of a lattice's area and of regions."""

from contextlib import suppress
from typing import Any

import numpy as np

from optdeploy.core import Floats, Instance, Ints, Solution, Violation
from optdeploy.geometry.checking import NO_POSITIONS, Positions, unserved_at, whole_area
from optdeploy.geometry.scene import Gaps, closed_rings, has_areas
from optdeploy.geometry.shapes import areas_of

RASTER, RASTER_AMONG_WALLS = 160_000, 50_000  # positions. Each path takes far longer among walls
BISECTIONS = 4  # move an outline to within a thirtieth of the raster's step
APART = 12  # steps. A mark of a thin gap is of no use nearer to the shading or to another
ROUGHNESS = 0.05  # of a step; it keeps pages and vector pictures small


def gaps_of(instance: Instance, solution: Solution | None) -> Gaps:
    """By the checker. A plan that it cannot read has none."""
    if solution is not None and has_areas(instance):
        with suppress(Violation):
            return _gaps(instance, solution)
    return Gaps()


def _gaps(instance: Instance, solution: Solution) -> Gaps:
    import shapely

    problem: Any = instance.definition
    missed = problem.missed(instance, solution) if instance.points.regions else NO_POSITIONS
    regions, (shapes, rows) = np.unique(missed.row).tolist(), whole_area(instance)
    is_proven = np.isin(rows, [*instance.points.regions]) & ~np.isin(rows, regions)
    if not (asked := ~is_proven & (shapely.area(shapes) > 0)).any():
        return Gaps(regions, missed)
    shapes, rows = shapes[asked], rows[asked]
    sides = np.diff(shapely.bounds(shapes).reshape(-1, 2, 2), axis=1)[:, 0]
    count = RASTER_AMONG_WALLS if instance.floor else RASTER
    step = max(np.sqrt(sides.prod(axis=1).sum() / count), sides.sum() / count)
    parts = _unserved_parts(instance, solution, shapes, rows, step)
    visible = shapely.STRtree(shapely.buffer(parts, -step / 2, quad_segs=1))
    shaded = visible.query(shapely.points(missed.xy), "dwithin", distance=APART * step)[0]
    thin = np.delete(np.arange(len(missed.row)), shaded)
    thin = thin[np.unique(missed.xy[thin] // (APART * step), axis=0, return_index=True)[1]]
    return Gaps(regions, Positions(missed.xy[thin], missed.row[thin]), closed_rings(parts))


def _unserved_parts(instance: Instance, solution: Solution, shapes: Any, rows: Ints, step: float) -> Any:
    """Polygons, from the contour of a raster over each shape."""
    import shapely
    from contourpy import contour_generator

    def ask(xy: Floats, shape: Ints) -> Any:
        return unserved_at(instance, solution, xy, rows[shape])

    low, high = shapely.bounds(shapes).reshape(-1, 2, 2).transpose(1, 0, 2)
    counts = np.ceil((high - low) / step).astype(int) + 1
    steps, sizes = (high - low) / (counts - 1), counts.prod(axis=1)
    nodes = np.vstack([np.indices(each).reshape(2, -1).T for each in counts])
    shape = np.repeat(np.arange(len(shapes)), sizes)
    rasters = np.split(ask(low[shape] + nodes * steps[shape], shape), sizes.cumsum()[:-1])
    contours = [
        (index, shapely.Polygon(outer, holes))
        for index, raster in enumerate(rasters)
        for corners, starts in zip(
            *contour_generator(z=raster.reshape(counts[index]).T, fill_type="OuterOffset").filled(0.5, 2),
            strict=True,
        )
        for outer, *holes in [np.split(corners, starts[1:-1])]
    ]
    if not contours:
        return shapes[:0]
    owner, polygons = (np.array(each) for each in zip(*contours, strict=True))

    # A contour's corner lies midway between a served node and an unserved one.
    corners, polygon = shapely.get_coordinates(polygons, return_index=True)
    shape = owner[polygon]
    first, last = (low[shape] + end * steps[shape] for end in (np.floor(corners), np.ceil(corners)))
    at_first = ask(first, shape)
    for _ in range(BISECTIONS):
        middle = (first + last) / 2
        is_alike = (ask(middle, shape) == at_first)[:, None]
        first, last = np.where(is_alike, middle, first), np.where(is_alike, last, middle)
    polygons = shapely.simplify(shapely.set_coordinates(polygons, (first + last) / 2), ROUGHNESS * step)
    clipped = [areas_of(each) for each in shapely.intersection(shapely.make_valid(polygons), shapes[owner])]
    parts, polygon = shapely.get_parts(clipped, return_index=True)
    parts, shape = parts[kept := shapely.area(parts) > 0], owner[polygon[kept]]
    # Where an outline cuts the corner of a wall, it leaves a sliver in a room that is served.
    return (
        parts[ask(shapely.get_coordinates(shapely.point_on_surface(parts)), shape)] if len(parts) else parts
    )
