"""Annealing's moves: change a charger or two, drop the sensors concerned, and serve their points anew."""

import math

import numpy as np

from optdeploy.core import Floats, Ints, inner_kernel, lean_kernel, randint, shuffle, uniform
from optdeploy.geometry import around, gather, squared
from .layout import CHARGER, NONE, OUT, POINT, SENSOR, SLACK, Layout, commit, put, undo
from .repair import Scratch, add_charger, serve

# Cumulative chances of: nudging a charger, moving it near the point, merging two, removing one, adding one.
# What is left changes sensors alone.
NUDGE, JUMP, MERGE, REMOVE, ADD = 0.55, 0.67, 0.82, 0.85, 0.92


@lean_kernel
def install(s: Layout, chargers: Floats, points: Ints) -> None:
    """Each for its point, which is an item."""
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
    s: Layout, scratch: Scratch, points: Ints, first: int, last: int, hot: float, cooling: float, fine: float
) -> None:
    """Steps `first` to `last` near the given points. `fine` is charged for each watch that is missing."""
    for step in range(first, last):
        # Where sites' limits leave points short, it takes more heat to find a plan that fits at all.
        temperature = 0.5 * fine if s.counters.missing else hot * math.exp(-cooling * step)
        allowed = s.counters.spent + fine * s.counters.missing - temperature * math.log(1 - uniform(s.stream))
        point = s.rules.first_point + points[randint(s.stream, len(points))]
        scratch.needy[0], s.counters.needy = point, 1
        _disturb(s, scratch, point)
        shuffle(s.stream, scratch.needy, s.counters.needy)
        for index in range(s.counters.needy):
            serve(s, scratch, scratch.needy[index], allowed)
        if s.counters.spent + fine * s.counters.missing <= allowed:
            commit(s)
        else:
            undo(s)


@inner_kernel
def _disturb(s: Layout, scratch: Scratch, point: int) -> None:
    xy = s.items.xy
    x, y, move = xy[point, 0], xy[point, 1], uniform(s.stream)
    scale, first, second = max(s.rules.span, 2 * s.rules.spacing), NONE, NONE
    if move < REMOVE:
        first = _take_charger(s, x, y, scale)
    u, v = around(s.stream, x, y, scale)
    if first >= 0 and move < NUDGE:
        stride = max(scale * 0.03 ** uniform(s.stream), 1.5 * s.rules.spacing)
        u, v = around(s.stream, xy[first, 0], xy[first, 1], stride)
    elif first >= 0 and JUMP <= move < MERGE:
        second = _take_charger(s, xy[first, 0], xy[first, 1], 2 * scale)
        if second >= 0:
            share = uniform(s.stream)
            u = share * xy[first, 0] + (1 - share) * xy[second, 0]
            v = share * xy[first, 1] + (1 - share) * xy[second, 1]
            u, v = around(s.stream, u, v, 0.4 * scale)
    if move < MERGE:
        add_charger(s, u, v, point)
    elif REMOVE <= move < ADD:
        while add_charger(s, u, v, point) and uniform(s.stream) < 0.2:  # a longer shift may take several
            pass
    for charger in (first, second):
        if charger >= 0:
            near = gather(s.items, SENSOR, xy[charger, 0], xy[charger, 1], s.rules.law.reach + SLACK)
            for sensor in s.items.found[SENSOR, :near]:
                if s.watts[sensor] < s.demand[s.worked[sensor]]:
                    _drop_sensor(s, scratch, sensor)
    if move >= ADD or scale > 3 * s.rules.radius:
        u, v = x, y
    near = gather(s.items, SENSOR, u, v, 3 * s.rules.radius * uniform(s.stream))
    for sensor in s.items.found[SENSOR, :near]:
        _drop_sensor(s, scratch, sensor)


@inner_kernel
def _take_charger(s: Layout, x: float, y: float, blur: float) -> int:
    """Take out the charger nearest to a random position about (x, y), fixed ones aside."""
    u, v = around(s.stream, x, y, 0.7 * blur)
    best, least = NONE, np.inf
    near = gather(s.items, CHARGER, x, y, s.rules.law.reach + s.rules.radius + blur)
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
        for other in scratch.needy[: s.counters.needy]:
            listed |= other == point
        if not listed:
            scratch.needy[s.counters.needy] = point
            s.counters.needy += 1
