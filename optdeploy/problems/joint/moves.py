"""Annealing's moves: change a charger or two, drop the sensors concerned, and serve their points anew."""

import math

import numpy as np

from optdeploy.core.jit import inner_kernel, lean_kernel
from optdeploy.core.random import below, shuffle, uniform
from optdeploy.core.types import Ints
from optdeploy.problems.joint.layout import (
    CHARGER,
    FIXED,
    MISSING,
    NEEDY,
    NONE,
    OUT,
    POINT,
    SENSOR,
    SLACK,
    WORKED,
    Layout,
    commit,
    gather,
    put,
    squared,
    undo,
)  # fmt: skip
from optdeploy.problems.joint.repair import Scratch, add_charger, around, serve

# Cumulative chances of: nudging a charger, moving it near the point, merging two, removing one, adding one.
# What is left changes sensors alone.
NUDGE, JUMP, MERGE, REMOVE, ADD = 0.55, 0.67, 0.82, 0.85, 0.92


@lean_kernel
def construct(s: Layout, scratch: Scratch, points: Ints) -> None:
    for index in range(len(points)):
        serve(s, scratch, s.law.first_point + points[index], np.inf)
        commit(s)


@lean_kernel
def anneal(
    s: Layout, scratch: Scratch, points: Ints, first: int, last: int, hot: float, cooling: float, fine: float
) -> None:
    """Steps `first` to `last` near the given points. `fine` is charged for each watch that is missing."""
    for step in range(first, last):
        # Where sites' limits leave points short, it takes more heat to find a plan that fits at all.
        temperature = 0.5 * fine if s.counts[MISSING] else hot * math.exp(-cooling * step)
        allowed = s.spent[0] + fine * s.counts[MISSING] - temperature * math.log(1 - uniform(s.stream))
        point = s.law.first_point + points[below(s.stream, len(points))]
        scratch.needy[0], s.counts[NEEDY] = point, 1
        _disturb(s, scratch, point)
        shuffle(s.stream, scratch.needy, s.counts[NEEDY])
        for index in range(s.counts[NEEDY]):
            serve(s, scratch, scratch.needy[index], allowed)
        if s.spent[0] + fine * s.counts[MISSING] <= allowed:
            commit(s)
        else:
            undo(s)


@inner_kernel
def _disturb(s: Layout, scratch: Scratch, point: int) -> None:
    x, y, move = s.xy[point, 0], s.xy[point, 1], uniform(s.stream)
    scale, first, second = max(s.law.scale, 2 * s.law.spacing), NONE, NONE
    if move < REMOVE:
        first = _take_charger(s, x, y, scale)
    u, v = around(s.stream, x, y, scale)
    if first >= 0 and move < NUDGE:
        stride = max(scale * 0.03 ** uniform(s.stream), 1.5 * s.law.spacing)
        u, v = around(s.stream, s.xy[first, 0], s.xy[first, 1], stride)
    elif first >= 0 and JUMP <= move < MERGE:
        second = _take_charger(s, s.xy[first, 0], s.xy[first, 1], 2 * scale)
        if second >= 0:
            share = uniform(s.stream)
            u = share * s.xy[first, 0] + (1 - share) * s.xy[second, 0]
            v = share * s.xy[first, 1] + (1 - share) * s.xy[second, 1]
            u, v = around(s.stream, u, v, 0.4 * scale)
    if move < MERGE:
        add_charger(s, u, v, point)
    elif REMOVE <= move < ADD:
        while add_charger(s, u, v, point) and uniform(s.stream) < 0.2:  # a longer shift may take several
            pass
    for charger in (first, second):
        if charger >= 0:
            for index in range(
                gather(s, SENSOR, s.xy[charger, 0], s.xy[charger, 1], s.law.reach + 2 * SLACK)
            ):
                sensor = s.found[SENSOR, index]
                if s.watts[sensor] < s.demand[s.device[sensor, WORKED]]:
                    _drop_sensor(s, scratch, sensor)
    if move >= ADD or scale > 3 * s.law.radius:
        u, v = x, y
    for index in range(gather(s, SENSOR, u, v, 3 * s.law.radius * uniform(s.stream))):
        _drop_sensor(s, scratch, s.found[SENSOR, index])


@inner_kernel
def _take_charger(s: Layout, x: float, y: float, blur: float) -> int:
    """Take out the charger nearest to a random position about (x, y), fixed ones aside."""
    u, v = around(s.stream, x, y, 0.7 * blur)
    best, least = NONE, np.inf
    for index in range(gather(s, CHARGER, x, y, s.law.reach + s.law.radius + blur)):
        charger = s.found[CHARGER, index]
        if charger >= s.counts[FIXED] and squared(s.xy, charger, u, v) < least:
            best, least = charger, squared(s.xy, charger, u, v)
    if best >= 0:
        put(s, best, OUT)
    return best


@inner_kernel
def _drop_sensor(s: Layout, scratch: Scratch, sensor: int) -> None:
    for index in range(put(s, sensor, OUT)):
        point, listed = s.found[POINT, index], False
        for place in range(s.counts[NEEDY]):
            listed |= scratch.needy[place] == point
        if not listed:
            scratch.needy[s.counts[NEEDY]] = point
            s.counts[NEEDY] += 1
