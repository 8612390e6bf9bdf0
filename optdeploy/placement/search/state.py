"""What the annealing keeps up to date: the devices that may move, and what all devices supply and use."""

from typing import Any, NamedTuple

import numpy as np

from optdeploy.core import Floats, Ints, counters, inline_kernel, lean_kernel
from optdeploy.cover import Cover, Load, has_capacity, is_spare, shift_load
from .places import NO_SPOT, PLACE, Layout, Place, Places, shares_at

MET = 1 - 1e-11  # a level that counts as 1, after the rounding of many additions
# Where rows may stay short, one that is nearly served is worth this share of one that is. So devices are led
# towards finishing a row, and do not spread themselves over many.
NEARLY = 0.7


class Movable(NamedTuple):
    """The few devices that may move, by slot. A slot's `rows` and `shares` are those of its `place`."""

    slots: Ints  # lists the slots in use, and then the free ones
    place: Layout
    in_reach: Ints  # how many rows each serves
    rows: Ints
    shares: Floats

    @classmethod
    def of(cls, count: int, most_in_reach: int) -> "Movable":
        rows, shares = np.zeros((count, most_in_reach), np.uint32), np.zeros((count, most_in_reach))
        return cls(np.arange(count), np.zeros(count, PLACE), np.zeros(count, np.int64), rows, shares)


class Supply(NamedTuple):
    """What all the devices deliver and use, those that stay included.

    A move first changes `level` alone, by `deliver`. It is then undone, or `settle` brings the rest in line.
    """

    level: Floats  # each row's summed shares
    weight: Floats  # of each row; 0 for one that no device can serve
    penalty: Floats  # of each row, for its shortfall
    serves_all: bool  # whether every row must be served
    is_gradual: bool  # whether a row counts for the part of its need that is met
    short: Ints  # lists the rows with a weight and a level below 1
    position: Ints  # of each row in `short`, or -1
    capacity: Ints  # how many more devices each spot takes
    load: Load
    counters: Any  # the number of rows that are `short`, and the weight that is `unserved`

    @classmethod
    def of(cls, cover: Cover, weight: Floats, serves_all: bool) -> "Supply":
        """Without any device."""
        rows, short, position = len(weight), np.zeros(len(weight), np.int64), np.full(len(weight), -1)
        wanted = np.flatnonzero(weight)
        short[: len(wanted)], position[wanted] = wanted, np.arange(len(wanted))
        sums = counters(short=len(wanted), unserved=float(weight.sum()))
        terms = weight, np.ones(rows), serves_all, cover.is_gradual, short, position, cover.upper.copy()
        return cls(np.zeros(rows), *terms, Load.of(cover.packing, 0 * cover.upper), sums)

    def recount(self) -> float:
        """Sum the unserved weight afresh, since many small changes to it leave errors, and return it."""
        short = self.short[: self.counters.short]
        lacking = 1 - self.level[short] if self.is_gradual else 1.0
        self.counters.unserved = unserved = float((self.weight[short] * lacking).sum())
        return unserved

    def shift_levels(self, by: Floats) -> None:
        self.level[:] += by
        short = np.flatnonzero((self.level < MET) & (self.weight > 0))
        self.position[:], self.counters.short = -1, len(short)
        self.short[: len(short)], self.position[short] = short, np.arange(len(short))
        self.recount()


@inline_kernel
def place_of(layout: Layout, index: int) -> Place:
    return layout[index].spot, layout[index].x, layout[index].y, layout[index].heading


@inline_kernel
def set_place(layout: Layout, index: int, place: Place) -> None:
    layout[index].spot, layout[index].x, layout[index].y, layout[index].heading = place


@inline_kernel
def move_to(places: Places, movable: Movable, slot: int, place: Place) -> None:
    set_place(movable.place, slot, place)
    movable.in_reach[slot] = shares_at(places, place, movable.rows[slot], movable.shares[slot])


@inline_kernel
def keeps_limits(supply: Supply, leaving: int, coming: int) -> bool:
    """Whether a device may leave one spot while one comes to another. Either may be NO_SPOT."""
    if coming != NO_SPOT and supply.capacity[coming] == 0:
        return False
    if not len(supply.load.used):
        return True
    allowed = True
    if coming != NO_SPOT:
        shift_load(supply.load, coming, 1)
    if leaving != NO_SPOT:
        allowed = is_spare(supply.load, leaving)
        shift_load(supply.load, leaving, -1)
    if coming != NO_SPOT:
        shift_load(supply.load, coming, -1)
        allowed = allowed and has_capacity(supply.load, coming)
    if leaving != NO_SPOT:
        shift_load(supply.load, leaving, 1)
    return allowed


@inline_kernel
def deliver(supply: Supply, movable: Movable, slot: int, sign: float) -> float:
    """Add or remove a device's shares, and return the rise in the penalties."""
    rows, shares, rise, lost = movable.rows[slot], movable.shares[slot], 0.0, 0.0
    for entry in range(movable.in_reach[slot]):
        row = rows[entry]
        before = supply.level[row]
        supply.level[row] = after = before + sign * shares[entry]
        if supply.is_gradual:
            fall = min(before, 1.0) - min(after, 1.0)
            rise, lost = rise + supply.penalty[row] * fall, lost + supply.weight[row] * fall
        elif supply.serves_all:
            rise += supply.penalty[row] * (min(before, 1.0) - min(after, 1.0))
        else:
            rise += supply.penalty[row] * (_worth(before) - _worth(after))
    supply.counters.unserved += lost
    return rise


@inline_kernel
def _worth(level: float) -> float:
    return 1.0 if level >= MET else NEARLY * level * level


@inline_kernel
def settle(supply: Supply, movable: Movable, slot: int, devices: int) -> None:
    """Bring the limits and the list of short rows up to date after a device came or went."""
    short, position, sums, spot = supply.short, supply.position, supply.counters, movable.place[slot].spot
    if spot != NO_SPOT:
        supply.capacity[spot] -= devices
        shift_load(supply.load, spot, devices)
    for entry in range(movable.in_reach[slot]):
        row = movable.rows[slot, entry]
        if supply.level[row] < MET and position[row] < 0 and supply.weight[row]:
            short[sums.short], position[row] = row, sums.short
            sums.short += 1
            sums.unserved += supply.weight[row] * (not supply.is_gradual)
        elif supply.level[row] >= MET and position[row] >= 0:
            sums.short -= 1
            last = short[sums.short]
            short[position[row]], position[last] = last, position[row]
            position[row] = -1
            sums.unserved -= supply.weight[row] * (not supply.is_gradual)
    if not sums.short:
        sums.unserved = 0.0


@lean_kernel
def switch_on(places: Places, supply: Supply, movable: Movable, layout: Layout, count: int) -> None:
    """Add the first `count` devices of the layout to the supply."""
    for index in range(count):
        move_to(places, movable, 0, place_of(layout, index))
        deliver(supply, movable, 0, 1.0)
        settle(supply, movable, 0, 1)
