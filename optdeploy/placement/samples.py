"""Coarse versions of an instance: with some of its spots, with some of its points, or with free placement."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields, replace
from typing import Any

import numpy as np

from optdeploy.core import Floats, Infeasible, InputError, Instance, Ints, reserve
from optdeploy.geometry import (
    TOLERANCE,
    Reach,
    Spots,
    allowed_spots,
    grid_shape,
    has_own_reaches,
    one_per_square,
    spatial_index,
    stands_anywhere,
)
from optdeploy.geometry.buckets import square_side
from optdeploy.geometry.ground import share_ground
from optdeploy.geometry.shapes import BYTES_PER_POSITION
from optdeploy.geometry.spots import Coarse
from .feasible_positions import serving_positions
from .model import Model

FEW_ENTRIES = 1_000_000  # pairs of a point and a spot; so many are worked on whatever the limits
NEAREST_SPOTS = 1, 8, 64, 512  # that a point gets in turn, while the sample leaves it short
LINES_ACROSS = 3  # the area, at least, so that a long reach still leaves a choice
LEAST_SIDE = 1 / 8  # of the reach, for a lattice under a ceiling so high that discs on the floor vanish
WIDER = 1.3  # from one size of squares to the next, which leaves about six in ten of the rows
# Between thinned positions, as shares of the coarsest side. Wider, points would lose their positions.
FIRST_SPACING, WIDEST_SPACING = 1 / 32, 1 / 2
FINE_SIDE = 1 / 16  # of the coarsest side, for a lattice that stands in for the plane


def coarsest_side(reach: Reach) -> float:
    """Of a lattice from which most points are in reach, and which has several lines across the area."""
    radius, box = float(np.median(reach.horizontal_radii)), reach.ground.box
    least = LEAST_SIDE * float(np.median(reach.radius_of()))
    most = max(box[2] - box[0], box[3] - box[1]) / LINES_ACROSS
    return max(min(max(radius, least), most), 1e3 * TOLERANCE)  # an area may have no extent


def sampled_entries(reach: Reach, side: float) -> float:
    """About how many pairs of a point and a spot a lattice has, each heading of a beam counted."""
    box, radii = reach.ground.box, reach.horizontal_radii
    most = ((box[2] - box[0]) / side + 1) * ((box[3] - box[1]) / side + 1)
    return float(np.minimum(np.pi * (radii / side) ** 2 + 1, most).sum()) * reach.entries_per_pair


def stated_entries(instance: Instance, reach: Reach) -> float:
    """Likewise for the listed sites or the grid, which this does not lay out."""
    if instance.links:
        return len(instance.links.point)
    if not isinstance(instance, Coarse) and instance.sites is None:
        grid_shape(instance.area, instance.parameters.grid)
        return sampled_entries(reach, instance.parameters.grid)
    spots = allowed_spots(instance)
    assert spots is not None
    radius = reach.radius if spots.reach is None else float(spots.reach.mean())
    return reach.estimated_pairs(spots.xy, radius) * reach.entries_per_pair


def stated_side(instance: Instance) -> float:
    """Of the grid, or of a lattice with about as many spots as there are sites."""
    if not isinstance(instance, Coarse) and instance.sites is None:
        return instance.parameters.grid
    return square_side(instance.area, max(len(allowed_spots(instance) or ()), 1))


def on_sample(
    instance: Instance, reach: Reach, side: float, need: Any = 1, also: Floats | None = None
) -> Coarse:
    """With spots about `side` apart, and others for the points that those would leave short of their need.

    Where devices stand anywhere, it may `also` have the given positions.
    """
    if isinstance(instance, Coarse) or instance.sites is not None:
        return on_spots(instance, _thinned(instance, reach, side, need))
    xy = _lattice(instance, reach, side)
    if also is not None:
        xy = np.vstack([xy, reach.ground.allowed(also)])
    if len(short := _short(reach, Spots.at(xy), need)):
        lacking = reach.among(short)
        if stands_anywhere(instance):
            nearest = serving_positions(lacking)
        else:
            nearest = _cell_centres(instance, _cells_of(instance, lacking.closest))
        xy = np.vstack([xy, _allowed(reach, np.unique(nearest, axis=0))])
        if not (stands_anywhere(instance) or reach.is_plain) and (stated := allowed_spots(instance)):
            xy = np.vstack([xy, stated.xy[_for_the_short(reach, stated, Spots.at(xy), need)]])
    return on_spots(instance, Spots.at(xy))


def fine_lattice(model: Model) -> Floats:
    """In the plane, as fine as few entries allow."""
    types = model.targets_by_type
    side, longest = FINE_SIDE * min(map(coarsest_side, types)), max(types, key=lambda each: each.radius)
    while side < coarsest_side(longest) and sum(sampled_entries(each, side) for each in types) > FEW_ENTRIES:
        side *= WIDER
    return _lattice(model.instance, longest, model.spread_side(side, FEW_ENTRIES))


def on_some_cells(instance: Instance, most: int) -> Coarse | None:
    """With about that many of the grid's cells, if it has far more."""
    if instance.sites is not None or not instance.parameters.grid:
        return None
    shape = grid_shape(instance.area, instance.parameters.grid)
    if (stride := math.isqrt(shape[0] * shape[1] // most)) < 2:
        return None
    lines = np.meshgrid(*(np.arange(min(stride, count) // 2, count, stride) for count in shape))
    xy = _cell_centres(instance, np.stack(lines, axis=-1).reshape(-1, 2))
    return on_spots(instance, Spots.at(xy)) if len(xy := _allowed(Reach.of(instance), xy)) else None


def spread_out(xy: Floats, side: float, are_few: Callable[[Ints], bool]) -> Ints:
    """One row in each of ever larger squares, until they are few. One row is always few."""
    while len(rows := np.sort(one_per_square(xy - xy.min(axis=0), side))) > 1 and not are_few(rows):
        side *= WIDER
    return rows


def fewer_positions(reach: Reach, xy: Floats) -> Floats:
    """Given each point's position, or NaN: fewer where they are crowded, but one in reach of each."""
    if not (has_one := np.isfinite(xy[:, 0])).all():
        reach, xy = reach.among(has_one), xy[has_one]
    if (
        not len(xy)
        or (entries := reach.estimated_pairs(xy, reach.radius) * reach.entries_per_pair) <= FEW_ENTRIES
    ):
        return xy
    side = coarsest_side(reach)
    most = max(len(xy) * FEW_ENTRIES / entries, len(one_per_square(xy, WIDEST_SPACING * side)))
    rows = spread_out(xy, FIRST_SPACING * side, lambda rows: len(rows) <= most)
    return xy[np.union1d(rows, _short(reach, Spots.at(xy[rows]), 1))]


def on_points(instance: Instance, rows: Ints) -> Instance:
    return share_ground(instance, replace(instance, points=instance.points.take(rows)))


def in_the_plane(instance: Instance) -> Instance | None:
    """With devices that stand anywhere, if the problem allows that and it is a relaxation."""
    if sites := instance.sites:
        usual = instance.definition.site_columns(instance.parameters)["cost"].default or 0.0
        if instance.border or has_own_reaches(instance) or (sites["cost"] < usual).any():
            return None
    plane = replace(instance, sites=None, parameters=instance.parameters.model_copy(update={"grid": None}))
    with suppress(InputError):
        instance.definition.validate(plane)
        return share_ground(instance, plane)
    return None


def is_feasible(coarse: Coarse) -> bool:
    """As far as a quick test can tell."""
    with suppress(Infeasible, InputError):
        coarse.definition.diagnose(coarse)
        return True
    return False


def on_spots(instance: Instance, spots: Spots) -> Coarse:
    own = {item.name: getattr(instance, item.name) for item in fields(Instance)}
    return share_ground(instance, Coarse(**own, spots=spots))


def _lattice(instance: Instance, reach: Reach, side: float) -> Floats:
    """Near the points only, in blocks as wide as the reach. On a grid, of every so many cells."""
    box, step = np.array(instance.area), instance.parameters.grid
    size, stride = box[2:] - box[:2], max(1, round(side / step)) if step else 1
    counts = np.array(grid_shape(instance.area, step)) if step else np.maximum(np.ceil(size / side), 1)
    unit = np.full(2, step) if step else np.where(size > 0, size / counts, 1)
    lines = np.ceil(counts / stride)
    block = np.minimum(np.ceil(reach.radius / (unit * stride)), lines).clip(1)
    blocks = np.floor((reach.bare.closest - box[:2]) / (unit * stride * block))
    blocks = _shifted(blocks[one_per_square(blocks, 1)], np.full(2, 3)) - 1
    blocks = blocks[((blocks >= 0) & (blocks * block < lines)).all(axis=1)]
    blocks = blocks[one_per_square(blocks, 1)]
    reserve(len(blocks) * block.prod(), BYTES_PER_POSITION, "positions of a lattice")
    cells = _shifted(blocks * block, block)
    cells = np.minimum(cells[(cells < lines).all(axis=1)] * stride + stride // 2, counts - 1)
    xy = np.minimum(box[:2] + (cells + 0.5) * unit, np.inf if step else box[2:])
    near = reach.index.query(xy, distance_upper_bound=reach.radius + 2 * TOLERANCE)[0] < np.inf
    return _allowed(reach, xy[near]) if step else reach.ground.allowed(xy[near])


def _shifted(corners: Floats, counts: Any) -> Floats:
    shifts = np.stack(np.meshgrid(*map(np.arange, counts)), axis=-1).reshape(-1, 2)
    return (corners[:, None] + shifts).reshape(-1, 2)


def _allowed(reach: Reach, xy: Floats) -> Floats:
    return xy[reach.ground.holds(xy, TOLERANCE)]


def _cells_of(instance: Instance, xy: Floats) -> Floats:
    shape = np.array(grid_shape(instance.area, step := instance.parameters.grid))
    return np.clip(np.floor((xy - instance.area[:2]) / step), 0, shape - 1)


def _cell_centres(instance: Instance, cells: Floats | Ints) -> Floats:
    return instance.area[:2] + (cells + 0.5) * instance.parameters.grid


def _thinned(instance: Instance, reach: Reach, side: float, need: Any) -> Spots:
    """The fixed spots, and the cheapest of each square that can take a device."""
    stated = allowed_spots(instance)
    assert stated is not None
    order = np.lexsort((-stated.limit, stated.cost, stated.limit == 0))
    rows = np.union1d(order[one_per_square(stated.xy[order], side)], np.flatnonzero(stated.fixed))
    return stated.take(np.union1d(rows, _for_the_short(reach, stated, stated.take(rows), need)))


def _for_the_short(reach: Reach, stated: Spots, sample: Spots, need: Any) -> Ints:
    """Rows of `stated` near the points that the sample leaves short."""
    rows, need = np.zeros(0, np.int64), np.broadcast_to(need, len(reach.points))
    short, index = _short(reach, sample, need), None
    for count in NEAREST_SPOTS:
        if not len(short):
            break
        index = index or spatial_index(stated.xy)
        rows = np.union1d(rows, index.query(reach.points[short], min(count, len(stated)))[1])
        short = short[_short(reach.among(short), stated.take(rows), need[short])]
    return rows


def _short(reach: Reach, spots: Spots, need: Any) -> Ints:
    is_by_distance = reach.is_by_distance and spots.reach is None
    if is_by_distance and not np.isfinite(spots.limit).any() and len(spots):
        return np.flatnonzero((reach.nearest(spots) > reach.radius_of()) & (need > 0))
    pairs = reach.pairs(spots.xy, spots.reach)
    return np.flatnonzero(np.bincount(pairs.point, spots.limit[pairs.spot], len(reach.points)) < need)
