"""Candidate positions that contain an optimum of every pure range rule in the whole area.

Around each point lies the disc from which a device reaches it. A position is as good as the set of discs
that hold it, and each maximal set is a convex region bounded by arcs. Walking once round every circle
finds those regions: they are the arcs that begin by entering a disc and end by leaving one.
"""

import math
from typing import Any

import numpy as np

from optdeploy.core.instance import Area
from optdeploy.core.jit import kernel
from optdeploy.core.limits import MAX_NONZEROS, within
from optdeploy.core.run import Run
from optdeploy.core.types import Floats, Ints
from optdeploy.geometry.dominance import undominated
from optdeploy.geometry.reach import TOLERANCE, estimated_pairs, floor_radii, pairs_within, spatial_index

NEIGHBOURS_PER_BATCH = 400_000


def plane_candidates(
    points: Floats, reach: float, area: Area, drop: Floats | None = None, run: Run | None = None
) -> tuple[Floats, Any]:
    """Positions in the area, one per maximal set of points in reach, and their points-by-positions matrix.

    The discs include the tolerance on reach, less a sliver for floating point, so whatever the checker
    accepts is matched by a candidate. That also gives tangent circles a proper overlap.
    """
    sliver = min(16 * math.ulp(max(np.abs(points).max(), reach)), TOLERANCE / 2)
    radii = floor_radii(reach + TOLERANCE - sliver, np.zeros(len(points)) if drop is None else drop)
    points = np.array(points)
    low, high = np.array(area[:2]), np.array(area[2:])
    xy = np.clip(_maximal_arcs(points, radii, run), low, high)
    if (
        (points < low) | (points > high)
    ).any():  # otherwise clipping only brings a position nearer to them all
        xy = np.vstack([xy, _border_crossings(points, radii, area)])
    matrix = pairs_within(points, xy, reach, drop).matrix()
    kept = undominated(matrix, run=run)
    return xy[kept], matrix[:, kept]


def _maximal_arcs(points: Floats, radii: Floats, run: Run | None) -> Floats:
    tree, span = spatial_index(points), 2 * float(radii.max())
    neighbours = estimated_pairs(points, tree, span)
    within(neighbours, MAX_NONZEROS, "overlapping pairs of discs", "give a grid or a list of sites")
    found, members = [], 0.0
    # The tree's own order keeps each batch close together.
    for batch in np.array_split(tree.indices, min(len(points), math.ceil(neighbours / NEIGHBOURS_PER_BATCH))):
        near = spatial_index(points[batch]).sparse_distance_matrix(tree, span, output_type="ndarray")
        xy, depth = _walk_circles(points, radii, batch, *_arcs(points, radii, batch, near))
        found.append(xy)
        members += depth
        within(
            members, MAX_NONZEROS, "pairs of points and candidate positions", "give a grid or a list of sites"
        )
        if run:
            run.checkpoint()
    return np.vstack(found)


def _arcs(points: Floats, radii: Floats, batch: Ints, near: Any) -> tuple[Ints, Floats, Ints]:
    """Where each circle of the batch enters and leaves other discs, by angle: starts, angles, steps."""
    own, other, distance = radii[batch[near["i"]]], radii[near["j"]], near["v"]
    crosses = (distance < own + other) & (distance > np.abs(own - other))
    near, own, other, distance = near[crosses], own[crosses], other[crosses], distance[crosses]
    # The half-angle form of the law of cosines keeps its precision for circles that barely touch.
    half = 2 * np.arctan2(
        np.sqrt((own + other - distance) * (distance - (own - other))),
        np.sqrt((own + other + distance) * (distance + (own - other))),
    )
    offset = points[near["j"]] - points[batch[near["i"]]]
    direction = np.arctan2(offset[:, 1], offset[:, 0])
    angle = np.r_[direction - half, direction + half] % (2 * np.pi)
    circle = np.tile(near["i"], 2)
    order = np.argsort(angle)
    order = order[np.argsort(circle[order].astype(np.min_scalar_type(len(batch))), kind="stable")]
    starts = np.r_[0, np.cumsum(np.bincount(circle, minlength=len(batch)))]
    return starts, angle[order], np.where(order < len(half), 1, -1)


@kernel
def _walk_circles(
    points: Floats, radii: Floats, batch: Ints, starts: Ints, angle: Floats, step: Ints
) -> tuple[Floats, float]:
    """The middle of every arc from an entry to an exit, and roughly how many discs hold them in all."""
    xy, count, members = np.empty((len(angle) // 2 + len(batch), 2)), 0, 0.0
    for k in range(len(batch)):
        circle, first, last = batch[k], starts[k], starts[k + 1]
        if first == last:
            xy[count, 0], xy[count, 1] = points[circle, 0], points[circle, 1]
            count += 1
        for event in range(first, last):
            following = event + 1 if event + 1 < last else first
            if step[event] < 0 or step[following] > 0:
                continue
            middle = (angle[event] + angle[following]) / 2 + (math.pi if following == first else 0.0)
            xy[count, 0] = points[circle, 0] + radii[circle] * math.cos(middle)
            xy[count, 1] = points[circle, 1] + radii[circle] * math.sin(middle)
            count += 1
            members += (last - first) / 8
    return xy[:count], members


def _border_crossings(points: Floats, radii: Floats, area: Area) -> Floats:
    """The area's corners, and the places where its sides meet the circles."""
    found = [np.array([(x, y) for x in area[::2] for y in area[1::2]])]
    for side, level in enumerate(area):
        across = side % 2
        cut = np.abs(points[:, across] - level) <= radii
        for sign in (-1, 1):
            xy = np.full((int(cut.sum()), 2), level)
            xy[:, 1 - across] = points[cut, 1 - across] + sign * floor_radii(
                radii[cut], points[cut, across] - level
            )
            found.append(xy)
    return np.clip(np.vstack(found), area[:2], area[2:])
