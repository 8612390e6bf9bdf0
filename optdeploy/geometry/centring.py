"""Moves devices from the edge of their regions, where candidates lie, to the middle."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from optdeploy.core import Bools, Floats, Ints, Run, lean_kernel
from .beams import bearings, turned
from .plane import TOLERANCE, distances, spatial_index
from .reach import Reach
from .spots import Spots

SETTLING_ROUNDS = 15  # at most. They only add margin to a plan that is already feasible
ENTRIES_PER_BATCH = 4000  # each is tried from every position of the pattern, at every stride
STRIDES = 0.003, 0.02, 0.1, 0.3, 0.1  # of the reach: growing to leave a narrow corner, then finer
TRIALS = 19  # positions at each stride, each of which costs a path to every point
_TURNS = np.arange(TRIALS) * np.pi * (3 - np.sqrt(5))
# A sunflower spiral, which is even over a disc.
PATTERN = np.sqrt(np.arange(TRIALS) / (TRIALS - 1))[:, None] * np.c_[np.cos(_TURNS), np.sin(_TURNS)]


def middles(reach: Reach, spots: Spots, served: Any, run: Run | None = None) -> Spots:
    """The spots, moved where the points in their columns of `served` have a margin.

    With walls or a beam, each goes to the middle of the trial positions that still serve all its points.
    That is slow, so once the `run` stops, those after the batch in hand stay where they are.
    """
    if reach.is_plain:
        return replace(spots, xy=centred(reach, spots.xy, served))
    if not served.nnz or reach.has_limited_aim:
        return spots
    xy, heading = spots.xy.copy(), None if spots.heading is None else spots.heading.copy()
    batch = served.indptr[:-1] // ENTRIES_PER_BATCH
    for rows in np.split(np.arange(len(xy)), np.flatnonzero(np.diff(batch)) + 1):
        moved = _among_trials(reach, spots.take(rows), served[:, rows])
        xy[rows] = moved.xy
        if heading is not None:
            heading[rows] = moved.heading
        if run and run.stopped:
            break
    return replace(spots, xy=xy, heading=heading)


def _among_trials(reach: Reach, spots: Spots, served: Any) -> Spots:
    xy, heading, size = spots.xy.copy(), spots.heading, np.diff(served.indptr)
    device, rows = np.repeat(np.arange(len(xy)), size), np.arange(len(xy))
    trial = (device * TRIALS + np.arange(TRIALS)[:, None]).ravel()
    point = np.tile(served.indices, TRIALS)
    for share in STRIDES:
        at = (xy[:, None] + share * reach.radius * PATTERN).reshape(-1, 2)
        pairs = reach.pairs_of(point, trial, at)
        serves_all = np.bincount(pairs.spot, minlength=len(at)) == size.repeat(TRIALS)
        works = serves_all & reach.ground.holds(at)
        if reach.beam and heading is not None:
            aims = heading.repeat(TRIALS)
            left, right = np.full(len(at), np.inf), np.full(len(at), -np.inf)
            turn = turned(bearings(at[trial], reach.points[point]), aims[trial])
            np.minimum.at(left, trial, turn)
            np.maximum.at(right, trial, turn)
            works &= (right - left <= reach.beam) & (right >= left)
            aims[works] = (aims[works] + (left[works] + right[works]) / 2) % 360
        works = works.reshape(len(xy), -1)
        middle = works @ PATTERN / np.maximum(works.sum(axis=1, keepdims=True), 1)
        best = np.where(works, distances(PATTERN, middle[:, None]), np.inf).argmin(axis=1)
        moved, chosen = works.any(axis=1), rows * TRIALS + best
        xy[moved] = at[chosen[moved]]
        if reach.beam and heading is not None:
            heading = np.where(moved, aims[chosen], heading)
    return replace(spots, xy=xy, heading=heading)


def settled(reach: Reach, xy: Floats, schedule: Bools, need: Floats) -> Floats:
    """Give each point to its nearest devices in each slot, centre them on those, and do so again.

    The `schedule` says which devices are active in which slots.
    """
    slots = np.unique(schedule, axis=1).T
    for _ in range(SETTLING_ROUNDS):
        point, device = [], []
        for devices in filter(len, map(np.flatnonzero, slots)):
            ranks = np.arange(1, min(int(need.max()), len(devices)) + 1)
            wanted = ranks <= need[:, None]
            point.append(np.nonzero(wanted)[0])
            device.append(devices[spatial_index(xy[devices]).query(reach.points, ranks)[1][wanted]])
        pairs = np.concatenate(point), np.concatenate(device)
        served = sparse.csc_array((np.ones(len(pairs[0])), pairs), (len(need), len(xy)))
        before, xy = xy, centred(reach, xy, served)
        if (xy == before).all():
            break
    return xy


def centred(reach: Reach, xy: Floats, served: Any) -> Floats:
    """Positions whose farthest point is as near as can be. Column j of `served` holds the points of `xy[j]`.

    No device ends farther from its farthest point than it began. A point with a shorter radius counts as
    lying so much deeper that the longest one gives it the same disc.
    """
    moved, points = np.array(xy), reach.points
    height = reach.drop**2 + ((reach.radius + TOLERANCE) ** 2 - (reach.radius_of() + TOLERANCE) ** 2)
    starts, members = served.indptr.astype(np.int64), served.indices.astype(np.int64)
    _centre_all(moved, starts, members, np.column_stack([points, height]))
    moved, device = reach.ground.nearest(moved), np.repeat(np.arange(len(xy)), np.diff(starts))

    def farthest(at: Floats) -> Floats:
        squared = np.zeros(len(xy))
        np.maximum.at(squared, device, ((points[members] - at[device]) ** 2).sum(axis=1) + height[members])
        return squared

    return np.where((farthest(moved) < farthest(xy))[:, None], moved, xy)


@lean_kernel
def _squared(points: Floats, point: int, x: float, y: float) -> float:
    return (points[point, 0] - x) ** 2 + (points[point, 1] - y) ** 2 + points[point, 2]


@lean_kernel
def _best_on_bisector(points: Floats, members: Ints, first: int, a: int, b: int) -> tuple[float, float]:
    """The best position at equal distance from members a and b, with members first..b-1 no farther."""
    p, q = members[a], members[b]
    dx, dy = points[q, 0] - points[p, 0], points[q, 1] - points[p, 1]
    length = dx * dx + dy * dy
    if length == 0:
        return points[p, 0], points[p, 1]
    share = (length + points[q, 2] - points[p, 2]) / (2 * length)
    x, y = points[p, 0] + share * dx, points[p, 1] + share * dy
    low, high = -np.inf, np.inf
    for c in range(first, b):
        r = members[c]
        slope = 2 * ((points[r, 1] - points[p, 1]) * dx - (points[r, 0] - points[p, 0]) * dy)
        excess = _squared(points, r, x, y) - _squared(points, p, x, y)
        if slope > 0:
            low = max(low, excess / slope)
        elif slope < 0:
            high = min(high, excess / slope)
    along = min(max(0.0, low), high)
    return x - along * dy, y + along * dx


@lean_kernel
def _centre_all(xy: Floats, starts: Ints, members: Ints, points: Floats) -> None:
    """The incremental smallest enclosing circle. A point's third value adds to its squared distances."""
    for device in range(len(xy)):
        first, last = starts[device], starts[device + 1]
        x, y, worst = xy[device, 0], xy[device, 1], -1.0
        for a in range(first, last):
            if _squared(points, members[a], x, y) <= worst * (1 + 1e-12):
                continue
            x, y, worst = points[members[a], 0], points[members[a], 1], points[members[a], 2]
            for b in range(first, a):
                if _squared(points, members[b], x, y) > worst * (1 + 1e-12):
                    x, y = _best_on_bisector(points, members, first, a, b)
                    worst = _squared(points, members[b], x, y)
        xy[device, 0], xy[device, 1] = x, y
