"""Candidate positions that contain an optimum of every pure range rule in the whole area.

Around each point lies the disc from which a device reaches it. A position is as good as the set of discs
that hold it, and each maximal set is a convex region bounded by arcs. Walking once round every circle
finds those regions: they are the arcs that begin by entering a disc and end by leaving one.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from optdeploy.core.instance import Area
from optdeploy.core.limits import MAX_NONZEROS, within
from optdeploy.core.run import Run
from optdeploy.core.types import Floats, Ints
from optdeploy.geometry.dominance import undominated
from optdeploy.geometry.reach import TOLERANCE, estimated_pairs, floor_radii, pairs_within, spatial_index

WORK_PER_BATCH = 150_000
REMEDY = "give a grid or a list of sites"


def plane_candidates(
    points: Floats, reach: float, area: Area, drop: Floats | None = None, run: Run | None = None
) -> tuple[Floats, Any]:
    """Positions in the area, one per maximal set of points in reach, and their points-by-positions matrix.

    The discs include the tolerance on reach, less a sliver for floating point, so whatever the checker
    accepts is matched by a candidate. That also gives tangent circles a proper overlap.
    """
    sliver = min(16 * math.ulp(max(np.abs(points).max(), reach)), TOLERANCE / 2)
    radii = floor_radii(reach + TOLERANCE - sliver, np.zeros(len(points)) if drop is None else drop)
    points, tree = np.array(points), spatial_index(points)
    low, high = np.array(area[:2]), np.array(area[2:])
    batches = (np.clip(xy, low, high) for xy in _maximal_arcs(points, tree, radii))
    outside = ((points < low) | (points > high)).any()  # if none is, clipping brings positions nearer to all
    positions, blocks, entries = [], [], 0
    for xy in itertools.chain(batches, [_border_crossings(points, radii, area)] if outside else []):
        if run:
            run.checkpoint()
        matrix = pairs_within(tree, xy, reach, drop).matrix()
        kept = undominated(matrix)
        positions.append(xy[kept])
        blocks.append(matrix[:, kept])
        entries += blocks[-1].nnz
        within(entries, MAX_NONZEROS, "pairs of points and candidate positions", REMEDY)
    if len(blocks) == 1:
        return positions[0], blocks[0]
    matrix = sparse.hstack(blocks, format="csc")
    kept = undominated(matrix, run=run)
    return np.vstack(positions)[kept], matrix[:, kept]


def _maximal_arcs(points: Floats, tree: Any, radii: Floats) -> Iterator[Floats]:
    """Their middles, in batches that are quick to work through."""
    span = 2 * float(radii.max())
    neighbours = estimated_pairs(points, tree, span)
    within(neighbours, MAX_NONZEROS, "overlapping pairs of discs", REMEDY)
    work = neighbours * max(1, neighbours / len(points) / 40)  # crowded discs give more and larger sets
    # The tree's own order keeps each batch close together.
    for batch in np.array_split(tree.indices, min(len(points), math.ceil(work / WORK_PER_BATCH))):
        near = spatial_index(points[batch]).sparse_distance_matrix(tree, span, output_type="ndarray")
        yield _middles(points[batch], radii[batch], *_arcs(points, radii, batch, near))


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


def _middles(centres: Floats, radii: Floats, starts: Ints, angle: Floats, step: Ints) -> Floats:
    """The middle of every arc from an entry to an exit, and the centres of circles that nothing crosses."""
    circle = np.repeat(np.arange(len(centres)), np.diff(starts))
    following = np.arange(1, len(angle) + 1)
    wraps = following == starts[circle + 1]
    following[wraps] = starts[circle[wraps]]
    arcs = np.flatnonzero((step > 0) & (step[following] < 0))
    middle = (angle[arcs] + angle[following[arcs]]) / 2 + np.pi * wraps[arcs]
    rim = centres[circle[arcs]] + radii[circle[arcs], None] * np.column_stack(
        [np.cos(middle), np.sin(middle)]
    )
    return np.vstack([rim, centres[np.diff(starts) == 0]])


def _border_crossings(points: Floats, radii: Floats, area: Area) -> Floats:
    """The area's corners, and the places where its sides meet the circles."""
    found = [np.array([(x, y) for x in area[::2] for y in area[1::2]])]
    for side, level in enumerate(area):
        across = side % 2
        cut = np.abs(points[:, across] - level) <= radii
        for sign in (-1, 1):
            xy = np.full((int(cut.sum()), 2), level, float)
            xy[:, 1 - across] = points[cut, 1 - across] + sign * floor_radii(
                radii[cut], points[cut, across] - level
            )
            found.append(xy)
    return np.clip(np.vstack(found), area[:2], area[2:])
