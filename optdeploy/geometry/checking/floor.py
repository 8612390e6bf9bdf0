"""A floor plan's rules, in shapely's terms: what a path loses, and where no device may stand."""

from typing import Any

import numpy as np

from optdeploy.core import Floats, Floor, Instance
from ..ground import FloorGround, ground_of
from ..plane import TOLERANCE
from ..shapes import covers, filled, nearby_segments, segment_index

PATHS_PER_BATCH = 100_000


def losses(floor: Floor, starts: Floats, ends: Floats) -> Floats:
    """Of each straight path, in dB: the sum over the segments that it comes within the tolerance of."""
    total = np.zeros(len(starts))
    for first in range(0, len(starts), PATHS_PER_BATCH):
        batch = slice(first, first + PATHS_PER_BATCH)
        path, segment = touched(floor, starts[batch], ends[batch])
        np.add.at(total, first + path, floor.segments.loss[segment])
    return total


def touched(floor: Floor, starts: Floats, ends: Floats) -> Any:
    """Two rows: paths, and the segments that they touch."""
    import shapely

    paths, still = shapely.linestrings(np.stack([starts, ends], axis=1)), (starts == ends).all(axis=1)
    paths[still] = shapely.points(starts[still])
    return nearby_segments(floor, paths, TOLERANCE)


def misplaced(instance: Instance, xy: Floats) -> dict[int, str]:
    """The rows of the positions that the floor plan rules out, in order, each with the reason."""
    if not isinstance(ground := ground_of(instance), FloorGround):
        return {}
    import shapely

    floor, points, faults = ground.floor, shapely.points(xy), {}
    if (least := ground.clearance - TOLERANCE) > 0 and len(floor.segments.loss):
        (rows, segments), away = segment_index(floor).query_nearest(points, least, return_distance=True)
        for row, segment, gap in zip(rows.tolist(), segments, away, strict=True):
            if gap < least:
                wall = floor.segments.wall[segment] + 1
                faults[row] = (
                    f"is {gap:.3g} m from wall {wall}, within the clearance of {ground.clearance:g} m"
                )
    if len(barred := np.flatnonzero(~covers(ground.shape, xy, TOLERANCE))):
        faults |= dict.fromkeys(barred.tolist(), "is outside the outline")
        solids = {f"wall {n}": wall.rings for n, wall in enumerate(floor.walls, 1) if wall.solid}
        named = solids | {f"keep-out zone {n}": zone for n, zone in enumerate(floor.keep_out, 1)}
        hits = shapely.STRtree(filled([*named.values()])).query(points[barred], "dwithin", distance=TOLERANCE)
        names = list(named)
        faults |= {int(barred[row]): f"is inside {names[polygon]}" for row, polygon in hits.T}
    return dict(sorted(faults.items()))
