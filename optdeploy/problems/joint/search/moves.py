"""Annealing's moves: change a charger or two, drop the sensors concerned, and serve their points anew."""

import math

import numpy as np

from optdeploy.core import Floats, Ints, inline_kernel, inner_kernel, lean_kernel, randint, shuffle, uniform
from optdeploy.geometry import around, gather, squared
from .layout import CHARGER, NONE, OUT, POINT, SENSOR, SLACK, Layout, commit, put, undo
from .repair import Scratch, add_charger, serve

# Cumulative chances of: nudging a charger, moving it near the point, merging two, removing one, adding one.
# What is left changes sensors alone. Nudges are the commonest, since they are the likeliest to be accepted.
NUDGE, JUMP, MERGE, REMOVE, ADD = 0.55, 0.67, 0.82, 0.85, 0.92
ANOTHER_CHARGER = 0.2  # the chance of adding one more, since a longer shift may take several
# Where sites' limits leave points short, it takes more heat to find a plan that fits at all.
INFEASIBLE_TEMPERATURE = 0.5  # of the penalty

# Lengths, as multiples of a move's scale: the distance from which one charger can keep a point watched.
SHORTEST_NUDGE = 0.03  # strides are log-uniform from this up to 1, so that they both explore and polish
CHOICE_SCATTER = 0.7  # of the position whose nearest charger is taken, so that it is not always the same
PARTNER_SCALE = 2.0  # two chargers that far apart may still serve the same point
MERGE_SCATTER = 0.4  # since the best place for the merged charger is seldom on the line between the two
# On spots, the scale and a stride are at least so many spacings, or a charger would return to its spot.
LEAST_SCALE, LEAST_STRIDE = 2.0, 1.5
REFITTED_RADII = 3.0  # sensors are dropped within up to so many sensing radii, so that neighbours can regroup


@lean_kernel
def install(s: Layout, chargers: Floats, points: Ints) -> None:
    """Add each charger for its point, which is given by its number as an item."""
    for index in range(len(points)):
        add_charger(s, chargers[index, 0], chargers[index, 1], points[index])
        commit(s)


@lean_kernel
def construct(s: Layout, scratch: Scratch, points: Ints) -> None:
    for index in range(len(points)):
        serve(s, scratch, s.rules.first_point + points[index], np.inf)
        commit(s)


@lean_kernel
def anneal(
    s: Layout,
    scratch: Scratch,
    points: Ints,
    first: int,
    last: int,
    hot: float,
    cooling: float,
    penalty: float,
) -> None:
    """Steps `first` to `last` near the given points. Each missing sensor in a slot costs the `penalty`."""
    for step in range(first, last):
        temperature = (
            INFEASIBLE_TEMPERATURE * penalty if s.counters.missing else hot * math.exp(-cooling * step)
        )
        cutoff = (
            s.counters.spent + penalty * s.counters.missing - temperature * math.log(1 - uniform(s.stream))
        )
        point = s.rules.first_point + points[randint(s.stream, len(points))]
        scratch.uncovered[0], s.counters.uncovered = point, 1
        _disturb(s, scratch, point)
        shuffle(s.stream, scratch.uncovered, s.counters.uncovered)
        for index in range(s.counters.uncovered):
            serve(s, scratch, scratch.uncovered[index], cutoff)
        if s.counters.spent + penalty * s.counters.missing <= cutoff:
            commit(s)
        else:
            undo(s)


@inner_kernel
def _disturb(s: Layout, scratch: Scratch, point: int) -> None:
    """Make one move near the point, and drop the sensors that it concerns."""
    x, y, move = s.items.xy[point, 0], s.items.xy[point, 1], uniform(s.stream)
    scale, first, second = max(s.rules.span, LEAST_SCALE * s.rules.spacing), NONE, NONE
    if move < REMOVE:
        first = _take_charger(s, x, y, scale)
    u, v = around(s.stream, x, y, scale)
    if first >= 0 and move < NUDGE:
        u, v = _nudged(s, first, scale)
    elif first >= 0 and JUMP <= move < MERGE:
        second = _take_charger(s, s.items.xy[first, 0], s.items.xy[first, 1], PARTNER_SCALE * scale)
        if second >= 0:
            u, v = _merged(s, first, second, scale)
    if move < MERGE:
        add_charger(s, u, v, point)
    elif REMOVE <= move < ADD:
        while add_charger(s, u, v, point) and uniform(s.stream) < ANOTHER_CHARGER:
            pass
    for charger in (first, second):
        if charger >= 0:
            _drop_underpowered(s, scratch, charger)
    if move >= ADD or scale > REFITTED_RADII * s.rules.radius:
        u, v = x, y
    near = gather(s.items, SENSOR, u, v, REFITTED_RADII * s.rules.radius * uniform(s.stream))
    for sensor in s.items.found[SENSOR, :near]:
        _drop_sensor(s, scratch, sensor)


@inline_kernel
def _nudged(s: Layout, charger: int, scale: float) -> tuple[float, float]:
    stride = max(scale * SHORTEST_NUDGE ** uniform(s.stream), LEAST_STRIDE * s.rules.spacing)
    return around(s.stream, s.items.xy[charger, 0], s.items.xy[charger, 1], stride)


@inline_kernel
def _merged(s: Layout, first: int, second: int, scale: float) -> tuple[float, float]:
    """A position near the line between two chargers."""
    xy, share = s.items.xy, uniform(s.stream)
    x = share * xy[first, 0] + (1 - share) * xy[second, 0]
    y = share * xy[first, 1] + (1 - share) * xy[second, 1]
    return around(s.stream, x, y, MERGE_SCATTER * scale)


@inline_kernel
def _drop_underpowered(s: Layout, scratch: Scratch, charger: int) -> None:
    """Drop the sensors that lack power since the charger was taken out."""
    x, y = s.items.xy[charger, 0], s.items.xy[charger, 1]
    for sensor in s.items.found[SENSOR, : gather(s.items, SENSOR, x, y, s.rules.law.reach + SLACK)]:
        if s.watts[sensor] < s.demand[s.worked[sensor]]:
            _drop_sensor(s, scratch, sensor)


@inner_kernel
def _take_charger(s: Layout, x: float, y: float, scale: float) -> int:
    """Take out the charger nearest to a random position about (x, y), fixed ones aside."""
    u, v = around(s.stream, x, y, CHOICE_SCATTER * scale)
    best, least = NONE, np.inf
    near = gather(s.items, CHARGER, x, y, s.rules.law.reach + s.rules.radius + scale)
    for charger in s.items.found[CHARGER, :near]:
        if charger >= s.rules.fixed and squared(s.items.xy, charger, u, v) < least:
            best, least = charger, squared(s.items.xy, charger, u, v)
    if best >= 0:
        put(s, best, OUT)
    return best


@inner_kernel
def _drop_sensor(s: Layout, scratch: Scratch, sensor: int) -> None:
    for point in s.items.found[POINT, : put(s, sensor, OUT)]:
        listed = False
        for other in scratch.uncovered[: s.counters.uncovered]:
            listed |= other == point
        if not listed:
            scratch.uncovered[s.counters.uncovered] = point
            s.counters.uncovered += 1
