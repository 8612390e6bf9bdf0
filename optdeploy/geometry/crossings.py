"""Candidate positions that contain an optimum of every pure range rule in a whole area without walls.

Around each point lies the disc from which a device reaches it. A position is as good as the set of discs
that hold it, and each maximal set is a convex region bounded by arcs. Walking once round every circle
finds those regions: they are the arcs that begin by entering a disc and end by leaving one.
"""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from optdeploy.core import MAX_NONZEROS, Bools, Floats, Ints, Run, within
from .centring import centred
from .dominance import undominated
from .pairs import BYTES_PER_PAIR, SOME_SPOTS
from .plane import TOLERANCE, horizontal_radii, spatial_index
from .reach import Reach

PAIRS_PER_BATCH = 150_000  # of overlapping discs, between looks at the clock
# Fitted to runs on evenly scattered points.
CANDIDATES_PER_NEIGHBOUR, WORK_PER_POINT, WORK_PER_ENTRY = 0.27, 400, 13
SLOW_CROWDING = 200  # points in reach of a position, at which testing for dominance doubles the work
OBSTRUCTED = 10  # times the work, where walls or a beam call for cells in place of crossings
USUAL_OVERLAPS = 40  # overlaps per disc, past which its sets are so many and large that batches must shrink
BYTES_PER_ENTRY = 40  # of the candidates' matrix, with its copies


def plane_candidates(reach: Reach, run: Run | None = None, published: bool = False) -> tuple[Floats, Any]:
    """Positions on the ground, one per maximal set of points in reach, and their points-by-positions matrix.

    The sets come from discs a sliver wider than the checker's, so rounding cannot lose one. The positions
    lie on discs a sliver narrower. If none is found that serves a whole set, the run gives up its proof.

    The `published` methods prove nothing, and their ties turn on a position's last digit. They take sets and
    positions from one narrower disc, which must stay as it is for a seed to keep its answer.
    """
    points, ground, radius = reach.points, reach.ground, reach.radius_of() + TOLERANCE
    sliver = 16 * math.ulp(reach.radius + TOLERANCE) + 4 * math.ulp(np.abs(points).max() + reach.radius)
    wide, narrow = (horizontal_radii(np.maximum(radius + way * sliver, 0), reach.drop) for way in (1, -1))
    step_in = min(8 * sliver, (wide - narrow).max())  # a disc that is almost a point shrinks much faster

    def sifted(radii: Floats, placed_at: Floats, credited: Floats) -> tuple[Floats, Any, Bools]:
        """The undominated positions, the points `credited` to each, and where the checker credits fewer."""
        batches: Iterable[Floats] = map(ground.nearest, _maximal_arcs(reach, radii, placed_at))
        # In a rectangle that holds all the points, moving a position into it brings it nearer to them all.
        if ground.border or not ground.holds(points).all():
            at_border = [_border_crossings(reach, each) for each in (placed_at, radii)]
            batches = itertools.chain(batches, [np.vstack(at_border)])
        return _undominated_among(batches, reach, np.where(np.abs(reach.drop) <= radius, credited, -1), run)

    discs = wide, np.maximum(wide - step_in, narrow)
    if published:
        margin = min(16 * math.ulp(max(np.abs(points).max(), reach.radius)), TOLERANCE / 2)
        discs = (horizontal_radii(radius - margin, reach.drop),) * 2
    xy, matrix, doubtful = sifted(*discs, wide + step_in + sliver)
    if not doubtful.any():
        return xy, matrix
    xy[doubtful] = centred(reach, xy[doubtful], matrix[:, doubtful])
    if not (reach.pairs(xy[doubtful]).matrix() != matrix[:, doubtful]).nnz:
        return xy, matrix
    if run:
        reason = "some circles touch so narrowly that floating point cannot tell if they meet"
        run.doubt(reason, provable=False)
    xy = np.vstack([xy, sifted(narrow, narrow, narrow + sliver / 2)[0], reach.closest])
    kept = undominated(matrix := reach.pairs(xy).matrix())
    return xy[kept], matrix[:, kept]


def plane_effort(reach: Reach) -> tuple[float, float]:
    """About the work of finding the candidates, and the bytes for solving on them."""
    # Each point brings candidates in proportion to the crowding, and each holds that many points.
    entries = len(reach.points) * (1 + CANDIDATES_PER_NEIGHBOUR * reach.crowding**2)
    slowing = 1 + reach.crowding / SLOW_CROWDING
    work = WORK_PER_POINT * len(reach.points) + WORK_PER_ENTRY * entries * slowing
    return work * (1 if reach.is_plain else OBSTRUCTED * reach.slowness), BYTES_PER_PAIR * entries


def _undominated_among(
    batches: Iterable[Floats], reach: Reach, credited: Floats, run: Run | None
) -> tuple[Floats, Any, Bools]:
    positions, blocks, doubts, entries = [], [], [], 0
    horizontal = reach.to(reach.points).changed(reach=max(credited.max(), 0))
    for xy in batches:
        if run:
            run.checkpoint()
        pairs = horizontal.pairs(xy)
        pairs = pairs.take(pairs.distance <= credited[pairs.point])
        kept = undominated(matrix := pairs.matrix())
        positions.append(xy[kept])
        blocks.append(matrix[:, kept])
        pairs = pairs.take(np.isin(pairs.spot, kept, kind="table"))
        beyond = np.hypot(pairs.distance, reach.drop[pairs.point]) > reach.radius_of(pairs.point) + TOLERANCE
        doubts.append(np.isin(kept, pairs.spot[beyond]))
        entries += blocks[-1].nnz
        what = "pairs of points and candidate positions"
        within(entries, MAX_NONZEROS, what, SOME_SPOTS, each=BYTES_PER_ENTRY)
    if len(blocks) == 1:
        return positions[0], blocks[0], doubts[0]
    matrix = sparse.hstack(blocks, format="csc")
    kept = undominated(matrix, run=run)
    return np.vstack(positions)[kept], matrix[:, kept], np.concatenate(doubts)[kept]


def _maximal_arcs(reach: Reach, radii: Floats, placed_at: Floats) -> Iterator[Floats]:
    """Their middles, in batches that are quick to work through."""
    points, tree, span = reach.points, reach.index, 2 * float(radii.max())
    neighbours = reach.estimated_pairs(points, span)
    within(neighbours, MAX_NONZEROS, "overlapping pairs of discs", SOME_SPOTS)
    work = neighbours * max(1, neighbours / len(points) / USUAL_OVERLAPS)
    # The tree's own order keeps each batch close together.
    for batch in np.array_split(tree.indices, min(len(points), math.ceil(work / PAIRS_PER_BATCH))):
        near = spatial_index(points[batch]).sparse_distance_matrix(tree, span, output_type="ndarray")
        yield _middles(points[batch], placed_at[batch], *_arcs(points, radii, batch, near))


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


def _border_crossings(reach: Reach, radii: Floats) -> Floats:
    """The corners of the ground's box, and the places where its border meets the circles."""
    points, tree, ground = reach.points, reach.index, reach.ground
    start, along = ground.ring[:-1], np.diff(ground.ring, axis=0)
    length = np.hypot(*along.T)
    near = tree.query_ball_point(start + along / 2, (length / 2 + radii.max()) * (1 + 1e-6) + TOLERANCE)
    side, point = np.repeat(np.arange(len(near)), list(map(len, near))), np.concatenate(near).astype(int)
    unit = (along / np.where(length > 0, length, 1)[:, None])[side]
    normal = unit[:, ::-1] * (-1, 1)
    aside = ((points[point] - start[side]) * normal).sum(axis=1)
    cut = (np.abs(aside) <= radii[point]) & (length[side] > 0)
    foot = (points[point] - aside[:, None] * normal)[cut]
    half_chord = (horizontal_radii(radii[point], aside)[:, None] * unit)[cut]
    corners = np.array([(x, y) for x in ground.box[::2] for y in ground.box[1::2]], float)
    return ground.nearest(np.vstack([corners, foot - half_chord, foot + half_chord]))
