"""Sizes past which input is refused before memory is spent on it."""

from .errors import InputError

MAX_FILE_BYTES = 1_000_000_000
MAX_TABLE_CELLS = 50_000_000
MAX_POINTS = 2_000_000
MAX_DEVICES = 2_000_000  # in one plan
MAX_GRID_CELLS = 10_000_000
MAX_FLOOR_CORNERS = 500_000  # of a plan's walls, outline and zones together
MAX_SLOTS = 1_000_000
MAX_NONZEROS = 200_000_000


def within(count: float, limit: int, what: str, remedy: str = "") -> None:
    """Refuse `count` of `what` if that is more than `limit`."""
    if count > limit:
        shown = f"{count:,.0f}" if count < 1e18 else "over 10^18"
        raise InputError(
            f"{shown} {what} are more than the limit of {limit:,}" + (f"; {remedy}" if remedy else "")
        )
