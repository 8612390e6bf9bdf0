"""A floor plan's rules, in shapely's terms: what a path loses, and where no device may stand."""

from typing import Any

import numpy as np

from optdeploy.core import Bools, Floats, Floor, Instance, Ints
from ..ground import FloorGround, ground_of
from ..plane import TOLERANCE
from ..shapes import covers, filled, nearby_segments, segment_index

ANGLE_TOLERANCE = 1e-6  # degrees
PATHS_PER_BATCH = 100_000
BOXES_PER_BATCH = 20_000_000  # paths times segments
ASIDE = 1e-3  # metres: far more than the tolerance and any rounding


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
    found, step = [np.zeros((2, 0), np.int64)], max(BOXES_PER_BATCH // max(len(floor.segments.loss), 1), 1)
    index, low, high = (
        segment_index(floor),
        np.minimum(starts, ends) - ASIDE,
        np.maximum(starts, ends) + ASIDE,
    )
    for first in range(0, len(paths), step):
        path, segment = index.query(shapely.box(*low[first : first + step].T, *high[first : first + step].T))
        path += first
        # Most of the segments in a path's box lie well to one side of its line, and are not measured.
        way, offsets = (ends[path] - starts[path])[:, None], floor.segments.ends[segment] - starts[path, None]
        one, other = (way[..., 0] * offsets[..., 1] - way[..., 1] * offsets[..., 0]).T
        near = np.maximum(np.minimum(one, other), -np.maximum(one, other)) <= ASIDE * np.hypot(*way[:, 0].T)
        pairs = np.array([path[near], segment[near]])
        found.append(pairs[:, shapely.dwithin(paths[pairs[0]], index.geometries[pairs[1]], TOLERANCE)])
    return np.hstack(found)


def misplaced(instance: Instance, xy: Floats) -> dict[int, str]:
    """The rows of the positions that the floor plan rules out, in order, each with the reason."""
    return dict(
        sorted({row: why for rule in floor_faults(instance, xy) for row, why in rule.items()}.items())
    )


def floor_faults(instance: Instance, xy: Floats) -> list[dict[int, str]]:
    """The same, for each rule apart."""
    adrift, crowded = {}, {}
    if instance.parameters.is_wall_mounted:
        rows = np.setdiff1d(np.arange(len(xy)), _ways_out(instance, xy)[0])
        fault = f"is not on a wall: none is within {2 * instance.parameters.clearance:g} m"
        adrift = dict.fromkeys(rows.tolist(), fault)
    if not isinstance(ground := ground_of(instance), FloorGround):
        return [adrift]
    import shapely

    floor, points = ground.floor, shapely.points(xy)
    if (least := ground.clearance - TOLERANCE) > 0 and len(floor.segments.loss):
        (rows, segments), away = segment_index(floor).query_nearest(points, least, return_distance=True)
        for row, segment, gap in zip(rows.tolist(), segments, away, strict=True):
            if gap < least:
                wall = floor.segments.wall[segment] + 1
                crowded[row] = (
                    f"is {gap:.3g} m from wall {wall}, within the clearance of {ground.clearance:g} m"
                )
    if not len(barred := np.flatnonzero(~covers(ground.shape, xy, TOLERANCE))):
        return [adrift, crowded]
    solids = {f"wall {n}": wall.rings for n, wall in enumerate(floor.walls, 1) if wall.solid}
    named = solids | {f"keep-out zone {n}": zone for n, zone in enumerate(floor.keep_out, 1)}
    hits = shapely.STRtree(filled([*named.values()])).query(points[barred], "dwithin", distance=TOLERANCE)
    names, buried, kept_out = list(named), dict[int, str](), dict[int, str]()
    for row, polygon in hits.T:
        (buried if polygon < len(solids) else kept_out)[int(barred[row])] = f"is inside {names[polygon]}"
    outside = dict.fromkeys(np.delete(barred, hits[0]).tolist(), "is outside the outline")
    crowded = {row: why for row, why in crowded.items() if row not in buried}
    return [adrift, crowded, outside, buried, kept_out]


def faces_wall(instance: Instance, xy: Floats, heading: Floats) -> Bools:
    """Whether each heading is more than 90° from the way out of every wall that it could be mounted on.

    False for a position that is on no wall, which `misplaced` rules out.
    """
    rows, way = _ways_out(instance, xy)
    turn = np.radians(heading[rows] % 360)
    along = way[:, 0] * np.sin(turn) + way[:, 1] * np.cos(turn)
    facing = np.zeros(len(xy), bool)
    facing[rows] = True
    facing[rows[along >= -np.sin(np.radians(ANGLE_TOLERANCE)) * np.hypot(*way.T)]] = False
    return facing


def turned_from(fixed: Floats, heading: Floats) -> Bools:
    """Whether each heading differs from that of a site. NaN fixes none."""
    return np.abs((heading % 360 - fixed % 360 + 180) % 360 - 180) > ANGLE_TOLERANCE


def _ways_out(instance: Instance, xy: Floats) -> tuple[Ints, Floats]:
    """For each segment within two clearances of a position: that position's row, and the way to it."""
    import shapely

    if not (floor := instance.floor):
        return np.zeros(0, np.int64), np.zeros((0, 2))
    rows, segments = nearby_segments(floor, shapely.points(xy), 2 * instance.parameters.clearance + TOLERANCE)
    return rows, ways_from(floor.segments.ends[segments], xy[rows])


def ways_from(ends: Floats, xy: Floats) -> Floats:
    """To each position, from the nearest point of its segment."""
    along, offset = ends[:, 1] - ends[:, 0], xy - ends[:, 0]
    share = (offset * along).sum(axis=1) / (along**2).sum(axis=1)
    return offset - share.clip(0, 1)[:, None] * along
