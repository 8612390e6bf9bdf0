"""OR-Library set covering files, listed by row (scp*) or by column (rail*)."""

from functools import partial
from typing import Any

import numpy as np

from optdeploy.core import Ints
from optdeploy.problems.set_cover.parameters import cover_data
from ..parts import Parts
from .text import Mismatch, Text

PROBLEM, TITLE = "set-cover", "OR-Library's layout"


def resembles(text: Text) -> bool:
    """Two whole numbers on the first line, and unlike in a table of x and y, not two on every other."""
    return bool(text.sizes) and (len(text.head) == 1 or any(len(words) != 2 for words in text.head))


def lists_columns(text: Text) -> bool:
    """Whether each line is a cost, a length and as many rows. The last line may be cut."""
    return len(text.head) > 2 and all(_is_column(words) for words in text.head[1:-1])


def read(text: Text) -> Parts:
    """Numbers can fit both orders, above all when cut short, so the lines decide which is tried first."""
    rows, columns = text.counts("rows and columns")
    line_starts = np.cumsum([2, *map(len, text.head[1:])]) if lists_columns(text) else None
    by_row = partial(_by_row, line_starts=line_starts)
    is_by_column = line_starts is not None or all(map(_is_column, text.head[1:]))
    mismatches = []
    for order in (_by_column, by_row) if is_by_column and len(text.head) > 1 else (by_row, _by_column):
        try:
            return Parts(data=order(text, rows, columns))
        except Mismatch as mismatch:
            mismatches.append(mismatch)
    raise mismatches[0]


def _is_column(words: list[str]) -> bool:
    return words[1:2] == [str(len(words) - 2)]


def _by_row(text: Text, rows: int, columns: int, line_starts: Ints | None) -> dict[str, Any]:
    """Given where the first lines start, each row among them must start one."""
    if len(numbers := text.numbers) < 2 + columns:
        raise Mismatch(len(numbers), f"the file ends after {len(numbers) - 2:,} of {columns:,} costs")
    heads, owner, at = _lists(text, 2 + columns, rows, 0, "row", "column")
    members = text.members(at, 1, columns, "column")
    if line_starts is not None and len(astray := np.setdiff1d(heads[heads < line_starts[-1]], line_starts)):
        raise Mismatch(astray[0], "a row starts within a line")
    return cover_data(numbers[2 : 2 + columns], rows, owner, members)


def _by_column(text: Text, rows: int, columns: int) -> dict[str, Any]:
    heads, owner, at = _lists(text, 2, columns, 1, "column", "row")
    return cover_data(text.numbers[heads - 1], rows, text.members(at, 1, rows, "row"), owner)


def _lists(
    text: Text, position: int, count: int, lead: int, kind: str, member: str
) -> tuple[Ints, Ints, Ints]:
    """Read `count` lists of `lead` numbers, a length and members. Returns where each length stands,
    and each member's list and position.
    """
    heads, numbers = [], text.numbers
    for number in range(1, count + 1):
        position += lead
        length = float(numbers[position]) if position < len(numbers) else 0.0
        if length < 0 or not length.is_integer():
            raise Mismatch(position, f"{kind} {number} cannot have {length:g} {member}s")
        if position + length >= len(numbers):
            raise Mismatch(len(numbers), f"the file ends early, in {kind} {number:,} of {count:,}")
        heads.append(position)
        position += int(length) + 1
    if position < len(numbers):
        raise Mismatch(position, f"more numbers follow the last of {count:,} {kind}s")
    starts = np.array(heads)
    lengths = numbers[starts].astype(np.int64)
    owner = np.repeat(np.arange(count), lengths)
    return starts, owner, np.arange(len(owner)) + (starts + 1 - (np.cumsum(lengths) - lengths))[owner]
