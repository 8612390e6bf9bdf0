"""The annealing's moves: shift, relocate, add and remove. Each takes a device away, adds one, or both."""

from typing import NamedTuple

from optdeploy.core import Ints, inline_kernel, randint, uniform
from .places import BARRED, NO_SPOT, Place, Places, place_near_row, place_nearby, price_at
from .state import Movable, Supply, deliver, keeps_limits, move_to, place_of, settle

# How often each move is drawn; the rest are shifts. Tight layouts come from many small shifts, and the cap on
# the cost refuses most additions.
ADD, RELOCATE, REMOVE = 0.05, 0.15, 0.02
NONE = -1


class Move(NamedTuple):
    removed: int  # the index of the device among the slots in use, or NONE
    adds: bool
    place: Place  # of the device that it adds


@inline_kernel
def random_move(places: Places, supply: Supply, movable: Movable, used: int, stream: Ints) -> Move:
    draw = uniform(stream)
    if not used or draw < ADD:
        return add(places, supply, stream) if supply.counters.short else remove(NONE)
    device = randint(stream, used)
    if draw < ADD + REMOVE:
        return remove(device)
    if draw < ADD + REMOVE + RELOCATE and supply.counters.short:
        return relocate(places, supply, device, stream)
    return shift(places, movable, device, stream)


@inline_kernel
def add(places: Places, supply: Supply, stream: Ints) -> Move:
    """A new device near a row that is short."""
    row = supply.short[randint(stream, supply.counters.short)]
    return Move(NONE, True, place_near_row(places, row, stream))


@inline_kernel
def remove(device: int) -> Move:
    return Move(device, False, (NO_SPOT, 0.0, 0.0, 0.0))


@inline_kernel
def relocate(places: Places, supply: Supply, device: int, stream: Ints) -> Move:
    """The device goes to a row that is short."""
    return Move(device, True, add(places, supply, stream).place)


@inline_kernel
def shift(places: Places, movable: Movable, device: int, stream: Ints) -> Move:
    """The device moves or turns a little."""
    slot = movable.slots[device]
    if not movable.in_reach[slot]:
        return remove(NONE)
    row = movable.rows[slot, randint(stream, movable.in_reach[slot])]
    return Move(device, True, place_nearby(places, place_of(movable.place, slot), row, stream))


@inline_kernel
def extra_cost(places: Places, movable: Movable, move: Move) -> float:
    saved = 0.0 if move.removed == NONE else price_at(places, _leaving(movable, move))
    return (price_at(places, move.place[0]) if move.adds else 0.0) - saved


@inline_kernel
def is_allowed(supply: Supply, movable: Movable, used: int, move: Move) -> bool:
    if move.removed == NONE and (not move.adds or used + 1 == len(movable.slots)):
        return False
    return move.place[0] != BARRED and keeps_limits(supply, _leaving(movable, move), move.place[0])


@inline_kernel
def _leaving(movable: Movable, move: Move) -> int:
    return NO_SPOT if move.removed == NONE else movable.place[movable.slots[move.removed]].spot


@inline_kernel
def evaluate(places: Places, supply: Supply, movable: Movable, used: int, move: Move) -> float:
    """Change the levels, and return the rise in the penalties. The first free slot holds the new device."""
    if move.adds:
        move_to(places, movable, movable.slots[used], move.place)
    return _deliver(supply, movable, used, move, 1.0)


@inline_kernel
def undo(supply: Supply, movable: Movable, used: int, move: Move) -> None:
    _deliver(supply, movable, used, move, -1.0)


@inline_kernel
def _deliver(supply: Supply, movable: Movable, used: int, move: Move, sign: float) -> float:
    rise = 0.0 if move.removed == NONE else deliver(supply, movable, movable.slots[move.removed], -sign)
    return rise + (deliver(supply, movable, movable.slots[used], sign) if move.adds else 0.0)


@inline_kernel
def apply(supply: Supply, movable: Movable, used: int, move: Move) -> int:
    """Complete a move that has been evaluated, and return how many slots are then in use."""
    slots = movable.slots
    if move.adds:
        settle(supply, movable, slots[used], 1)
        used += 1
    if move.removed != NONE:
        settle(supply, movable, slots[move.removed], -1)
        used -= 1
        slots[move.removed], slots[used] = slots[used], slots[move.removed]
    return used
