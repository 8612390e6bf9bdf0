"""Sizes past which work is refused before memory is spent on it."""

import math

from .errors import TooLarge
from .memory import GIGABYTE, allowance

MAX_FILE_BYTES = 1_000_000_000
MAX_TABLE_CELLS = 50_000_000
MAX_POINTS = 2_000_000
MAX_DEVICES = 2_000_000  # in one plan
MAX_REGION_DEVICES = 100_000  # the proof that they leave no gap takes about a minute
MAX_GRID_CELLS = 10_000_000
MAX_FLOOR_CORNERS = 500_000  # of a plan's walls, outline and zones together
MAX_SLOTS = 1_000_000
MAX_NONZEROS = 200_000_000
NEGLIGIBLE_BYTES = 10_000_000  # a smaller request is granted without asking the system, which takes time


def within(count: float, limit: float, what: str, remedy: str = "", *, each: float = 0) -> None:
    """Refuse `count` of `what` if that is more than `limit`, or than the memory holds at `each` bytes."""
    if count > limit:
        fault = f"are more than the limit of {limit:,}"
    elif not fits(count * each):
        fault = f"need about {count * each / GIGABYTE:.3g} GB, more than is left of {allowance()}"
    else:
        return
    shown = f"{count:,.0f}" if count < 1e18 else "over 10^18"
    allowance().meet(f"{shown} {what} {fault}")
    raise TooLarge(f"{shown} {what} {fault}" + f"; {remedy}" * bool(remedy))


def reserve(count: float, each: float, what: str, remedy: str = "") -> None:
    """Refuse `count` of `what` unless the memory holds them at `each` bytes."""
    within(count, math.inf, what, remedy, each=each)


def fits(size: float) -> bool:
    """Whether so many more bytes are within the allowance."""
    return not size > NEGLIGIBLE_BYTES or allowance().has_space(size)
