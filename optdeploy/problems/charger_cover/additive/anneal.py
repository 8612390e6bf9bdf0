"""Tries to make a few neighbouring chargers cheaper while all others stay where they are.

The window's cost is capped just below its best, and annealing moves its chargers to remove the shortfall
that this leaves. Rows that stay short gain weight. The last steps may spend the old cost again, so that
a failed attempt usually still ends in a different, equally cheap layout.
"""

from typing import NamedTuple

import numpy as np

from optdeploy.core.jit import inner_kernel, lean_kernel
from optdeploy.core.random import below, uniform
from optdeploy.core.types import Floats, Ints
from optdeploy.problems.charger_cover.additive.ground import Ground, beams, place_near_row, place_nearby

MET = 1 - 1e-11  # a level that counts as 1, after the rounding of many additions
HOT, COLD = 0.015, 0.003  # temperatures, in shares of a need
CHARGER_WEIGHT = 0.3  # the shortfall that is worth as much as a charger of average cost
WEIGHT_GROWTH, SWEEPS_PER_GROWTH = 0.06, 8


class Window(NamedTuple):
    """Chargers by slot. A slot without beams is empty, and `slots` lists the used ones first."""

    slots: Ints
    place: Floats
    size: Ints
    rows: Ints
    shares: Floats

    @classmethod
    def of(cls, chargers: int, most_beams: int) -> "Window":
        beam = chargers, most_beams
        return cls(
            np.arange(chargers),
            np.zeros((chargers, 2)),
            np.zeros(chargers, np.int64),
            np.zeros(beam, np.uint32),
            np.zeros(beam),
        )


class Supply(NamedTuple):
    """What all the chargers deliver."""

    level: Floats  # each row's summed shares
    weight: Floats
    short: Ints  # the rows below a level of 1, after their number in short[0]
    position: Ints  # of each row in `short`, or 0
    room: Ints  # at each site

    @classmethod
    def of(cls, level: Floats, room: Ints) -> "Supply":
        rows = len(level)
        return cls(level, np.ones(rows), np.zeros(rows + 1, np.int64), np.zeros(rows, np.int64), room)


@lean_kernel
def anneal(
    ground: Ground, supply: Supply, window: Window, best: Floats, count: int, steps: int, stream: Ints
) -> int:
    """Improve the `count` places in `best`, which leave no row short, and return how many remain."""
    slots, place, short, used, cost = window.slots, window.place, supply.short, count, 0.0
    for index in range(count):
        _aim(ground, window, slots[index], best[index, 0], best[index, 1])
        cost += _price(ground, best[index, 0])
    if cost <= 0:
        return count
    best_cost, cap, cost_weight = cost, cost * (1 - 1e-9), CHARGER_WEIGHT * count / cost
    temperature, cooling = HOT, (COLD / HOT) ** (1 / steps)
    evictions, last_try = 1 + below(stream, 2), steps * 3 // 4
    for step in range(steps):
        temperature *= cooling
        if step == last_try:
            cap = best_cost * (1 + 1e-12)
        if not step % (SWEEPS_PER_GROWTH * count):
            growth = WEIGHT_GROWTH * (5 if step > last_try else 1)
            for index in range(1, short[0] + 1):
                supply.weight[short[index]] += growth * (1 + supply.weight[short[index]])

        # A move takes a charger away, puts one down, or both. The first unused slot holds the new one.
        index, kind, new = below(stream, used), uniform(stream), slots[used]
        old, forced = slots[index], used > 0 and (evictions > 0 or cost > cap)
        takes = forced or (used > 0 and kind < 0.95)
        puts = not forced and (not takes or kind > 0.02)
        change = -_price(ground, place[old, 0]) if takes else 0.0
        if puts:
            if (not takes or kind > 0.8) and short[0]:
                x, y = place_near_row(ground, short[1 + below(stream, short[0])], stream)
            elif takes and window.size[old]:
                row = window.rows[old, below(stream, window.size[old])]
                x, y = place_nearby(ground, place[old, 0], place[old, 1], row, stream)
            else:
                continue
            change += _price(ground, x)
            full = len(supply.room) > 0 and supply.room[int(x)] == 0
            if full or cost + change > cap or used + 1 - takes == len(slots):
                continue
            _aim(ground, window, new, x, y)
        rise = cost_weight * change
        if takes:
            rise += _shine(supply, window, old, -1.0)
        if puts:
            rise += _shine(supply, window, new, 1.0)
        if not forced and rise > 0 and rise > -temperature * np.log(uniform(stream)):
            if takes:
                _shine(supply, window, old, 1.0)
            if puts:
                _shine(supply, window, new, -1.0)
            continue
        cost += change
        evictions -= 1
        if puts:
            _settle(supply, window, new, 1)
            used += 1
        if takes:
            _settle(supply, window, old, -1)
            used -= 1
            slots[index], slots[used] = slots[used], old

        if not short[0] and cost <= cap:
            count, best_cost, cap = used, cost, cost * (1 - 1e-9)
            for index in range(used):
                best[index, 0], best[index, 1] = place[slots[index], 0], place[slots[index], 1]
            if step >= last_try or not used or cost <= 0:
                break
    for index in range(used):
        _shine(supply, window, slots[index], -1.0)
        _settle(supply, window, slots[index], -1)
    switch_on(ground, supply, window, best, count)
    return count


@lean_kernel
def switch_on(ground: Ground, supply: Supply, window: Window, places: Floats, count: int) -> None:
    for index in range(count):
        _aim(ground, window, 0, places[index, 0], places[index, 1])
        _shine(supply, window, 0, 1.0)
        _settle(supply, window, 0, 1)


@inner_kernel
def _price(ground: Ground, x: float) -> float:
    return ground.sites.cost[int(x)] if len(ground.sites.cost) else 1.0


@inner_kernel
def _aim(ground: Ground, window: Window, slot: int, x: float, y: float) -> None:
    window.place[slot, 0], window.place[slot, 1] = x, y
    window.size[slot] = beams(ground, x, y, window.rows[slot], window.shares[slot])


@inner_kernel
def _shine(supply: Supply, window: Window, slot: int, sign: float) -> float:
    """Add or remove a charger's shares, and return the rise in weighted shortfall."""
    rows, shares, rise = window.rows[slot], window.shares[slot], 0.0
    for entry in range(window.size[slot]):
        row = rows[entry]
        before = supply.level[row]
        supply.level[row] = after = before + sign * shares[entry]
        rise += supply.weight[row] * (min(before, 1.0) - min(after, 1.0))
    return rise


@inner_kernel
def _settle(supply: Supply, window: Window, slot: int, chargers: int) -> None:
    """Bring the site's room and the list of short rows up to date after a charger came or went."""
    short, position = supply.short, supply.position
    if len(supply.room):
        supply.room[int(window.place[slot, 0])] -= chargers
    for entry in range(window.size[slot]):
        row = window.rows[slot, entry]
        if supply.level[row] < MET and not position[row]:
            short[0] += 1
            short[short[0]], position[row] = row, short[0]
        elif supply.level[row] >= MET and position[row]:
            last = short[short[0]]
            short[position[row]], position[last] = last, position[row]
            position[row] = 0
            short[0] -= 1
