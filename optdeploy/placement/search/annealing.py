"""Anneals a few neighbouring devices while all others stay where they are.

To lower their cost, it is capped just below its best, and the moves remove the shortfall that this leaves.
The last steps may spend the old cost again, so that a failed attempt usually still ends in a different,
equally cheap layout. To serve more weight, the cost stays within a given cap.
"""

from typing import NamedTuple

import numpy as np

from optdeploy.core import Ints, inline_kernel, lean_kernel, randint, uniform
from .moves import apply, evaluate, extra_cost, is_allowed, random_move, remove, undo
from .places import Layout, Places, price_at
from .state import Movable, Supply, deliver, move_to, place_of, set_place, settle, switch_on

CHEAPER, AS_MUCH = 1 - 1e-9, 1 + 1e-12  # factors that rounding can neither fake nor spoil
DEVICE_PENALTY = 0.3  # the shortfall that is as bad as a device of average cost, so idle ones are removed
MOST_EVICTIONS = 2  # devices removed at the start. One cannot always make way for a dearer and better one
LAST_STEPS = 0.25  # the share in which the old cost is allowed again
# Rows that stay short are penalised more and more, which leads out of local optima. In the last steps that
# goes faster, so that they end with no row short.
PENALTY_GROWTH, LAST_GROWTH, SWEEPS_PER_GROWTH = 0.06, 0.3, 8


class Goal(NamedTuple):
    """To lower the cost of a layout that leaves no row short; or else to serve more at a cost up to `cap`."""

    lowers_cost: bool
    cap: float
    hot: float  # the first temperature
    cold: float
    evicts: bool = False  # whether to begin by removing devices, even if nothing else calls for it


@lean_kernel
def anneal(
    places: Places,
    supply: Supply,
    movable: Movable,
    best: Layout,
    count: int,
    goal: Goal,
    steps: int,
    stream: Ints,
) -> int:
    """Improve the first `count` devices in `best`, which the supply includes. Returns how many remain."""
    used, cost = count, _take_up(places, movable, best, count)
    if goal.lowers_cost and cost <= 0:
        return count
    best_cost, penalty_per_cost = cost, DEVICE_PENALTY * count / cost if goal.lowers_cost else 0.0
    cap = cost * CHEAPER if goal.lowers_cost else goal.cap
    least_unserved = supply.counters.unserved if goal.lowers_cost or cost <= cap else np.inf
    # Packing rows or a budget can forbid every move that would serve a row, until some devices have gone.
    evicts = goal.lowers_cost or len(supply.load.used) > 0 or goal.evicts
    evictions = 1 + randint(stream, MOST_EVICTIONS) if evicts else 0
    temperature, cooling = goal.hot, (goal.cold / goal.hot) ** (1 / steps)
    last_steps = int(steps * (1 - LAST_STEPS))
    for step in range(steps):
        temperature *= cooling
        if goal.lowers_cost and step == last_steps:
            cap = best_cost * AS_MUCH
        if supply.serves_all and not step % (SWEEPS_PER_GROWTH * max(count, 1)):
            _raise_penalties(supply, LAST_GROWTH if step > last_steps else PENALTY_GROWTH)

        is_forced = used > 0 and (evictions > 0 or cost > cap)
        move = (
            remove(randint(stream, used)) if is_forced else random_move(places, supply, movable, used, stream)
        )
        extra = extra_cost(places, movable, move)
        if not is_allowed(supply, movable, used, move) or (move.adds and cost + extra > cap):
            evictions = 0
            continue
        rise = evaluate(places, supply, movable, used, move) + penalty_per_cost * extra
        if not is_forced and rise > 0 and rise > -temperature * np.log(uniform(stream)):
            undo(supply, movable, used, move)
            continue
        used, cost, evictions = apply(supply, movable, used, move), cost + extra, evictions - 1

        if cost <= cap and supply.counters.unserved <= least_unserved * AS_MUCH:
            count, best_cost, least_unserved = _remember(movable, used, best), cost, supply.counters.unserved
            if goal.lowers_cost:
                cap = cost * CHEAPER
            if (step >= last_steps or not used or cost <= 0) if goal.lowers_cost else not least_unserved:
                break
    _switch_off(supply, movable, used)
    switch_on(places, supply, movable, best, count)
    return count


@inline_kernel
def _take_up(places: Places, movable: Movable, layout: Layout, count: int) -> float:
    """Put the devices into the first slots, and return their cost."""
    cost = 0.0
    for index in range(count):
        move_to(places, movable, movable.slots[index], place_of(layout, index))
        cost += price_at(places, layout[index].spot)
    return cost


@inline_kernel
def _raise_penalties(supply: Supply, growth: float) -> None:
    for row in supply.short[: supply.counters.short]:
        supply.penalty[row] += growth * (1 + supply.penalty[row])


@inline_kernel
def _remember(movable: Movable, used: int, best: Layout) -> int:
    for index in range(used):
        set_place(best, index, place_of(movable.place, movable.slots[index]))
    return used


@inline_kernel
def _switch_off(supply: Supply, movable: Movable, used: int) -> None:
    for slot in movable.slots[:used]:
        deliver(supply, movable, slot, -1.0)
        settle(supply, movable, slot, -1)
