"""Reading a solution that anyone may have written. Whatever is malformed is a Violation."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .errors import InputError, Violation
from .types import Floats, Ints

MAX_DEPTH = 64  # of lists and objects within each other; copying, pickling and printing all recurse
LARGEST_NUMBER = 1e30  # a solution's numbers are smaller, so that their squares and sums stay finite


def items(holder: Any, key: str) -> Sequence[Any]:
    """The list `holder[key]`."""
    if not isinstance(holder, Mapping) or not isinstance(holder.get(key), list | tuple | np.ndarray):
        raise Violation(f"the solution needs a list {key!r}")
    return holder[key]


def numbers(entries: Sequence[Any], key: str, kind: str) -> Floats:
    """The finite number `entry[key]` of each entry."""
    values = [entry.get(key) if isinstance(entry, dict) else None for entry in entries]
    for position, value in enumerate(values, 1):
        if not _is_number(value):
            raise Violation(f"{kind} {position} needs a finite number {key!r}")
    return np.array(values, float)


def indices(values: Sequence[Any], first: int, last: int, kind: str) -> Ints:
    """Integers from `first` to `last`."""
    for value in values:
        if not (_is_number(value) and first <= value <= last and value == int(value)):
            raise Violation(f"{kind} {value!r} does not exist: they run from {first} to {last}")
    return np.array(values, np.int64)


def position_rows(positions: Any, columns: Sequence[str]) -> Floats:
    """A row for each device, from rows or from one flat list. Any other shape is an InputError."""
    try:
        rows = np.asarray(positions, float)
    except (TypeError, ValueError, OverflowError):
        found = f"{positions!r:.60}"
    else:
        if rows.shape[1:] == (len(columns),) or (rows.ndim == 1 and not rows.size % len(columns)):
            return rows.reshape(-1, len(columns))
        found = f"an array of shape {rows.shape}"
    shapes = f"(n, {len(columns)}) or ({len(columns)}n,)"
    raise InputError(f"positions are {', '.join(columns)} of each device, of shape {shapes}, not {found}")


def check_depth(value: Any, source: object) -> None:
    """Refuse what is nested too deeply, or holds itself."""
    level = [value]
    for _ in range(MAX_DEPTH + 1):
        if not (holders := {id(each): each for each in level if isinstance(each, (dict, list, tuple))}):
            return
        level = [
            item for each in holders.values() for item in (each.values() if isinstance(each, dict) else each)
        ]
    raise InputError(f"{source}: is nested too deeply")


def plain(value: Any) -> Any:
    """A copy made of JSON's own types; numbers that are not finite become None."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [item if type(item) is int else plain(item) for item in value]
    if isinstance(value, np.ndarray) and value.dtype.kind in "iu":
        return value.tolist()
    return plain(value.tolist()) if isinstance(value, np.ndarray | np.generic) else repr(value)


def _is_number(value: Any) -> bool:
    numeric = isinstance(value, float | int | np.floating | np.integer) and not isinstance(value, bool)
    return numeric and abs(value) < LARGEST_NUMBER
