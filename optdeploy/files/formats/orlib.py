"""OR-Library set covering files, listed by row (scp*) or by column (rail*)."""

import re
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from optdeploy.core import MAX_NONZEROS, MAX_POINTS, Floats, InputError, Ints, within
from optdeploy.problems.set_cover.parameters import cover_data

_HEADER = re.compile(r"\s*(\d+)[ \t]+(\d+)[ \t]*[\r\n]")
_BLOCK = re.compile(r".{1,1000000}\S*", re.DOTALL)  # words take ten times the memory of their numbers


class _Mismatch(Exception):
    """The numbers stop fitting a layout at `position`."""

    def __init__(self, position: int, reason: str) -> None:
        self.position, self.reason = position, reason


def looks_like_orlib(text: str) -> bool:
    """Two whole numbers on the first line, and unlike in a table of x and y, more on a later one."""
    return bool(_HEADER.match(text)) and any(len(line.split()) > 2 for line in text[:100_000].splitlines())


def read_orlib(text: str, source: object) -> dict[str, Any]:
    """The `data` of a set-cover instance. The layout is the one that accounts for every number."""
    numbers = np.concatenate([np.zeros(0), *(_numbers(found[0]) for found in _BLOCK.finditer(text))])
    try:
        if not np.isfinite(numbers).all():
            position = int(np.isfinite(numbers).argmin())
            raise _Mismatch(position, f"{text.split()[position][:40]!r} is not a number")
        if len(numbers) < 2 or (numbers[:2] < 1).any() or (numbers[:2] % 1).any():
            raise _Mismatch(0, "an OR-Library file begins with its numbers of rows and columns")
        within(numbers[:2].max(), MAX_NONZEROS, f"rows or columns in the header of {source}")
        if numbers[0] > max(len(numbers), MAX_POINTS):  # listed by column, rows cost memory but no text
            raise _Mismatch(0, f"the header claims {numbers[0]:,.0f} rows, far more than the file holds")
        return _in_either_layout(numbers, text)
    except _Mismatch as mismatch:
        words_so_far = np.cumsum([len(line.split()) for line in text.rstrip().splitlines()])
        line = min(int(np.searchsorted(words_so_far, mismatch.position, "right")) + 1, len(words_so_far))
        raise InputError(f"{source}: line {line}: {mismatch.reason}") from None


def _numbers(text: str) -> Floats:
    """NaN for a word that is no number."""
    with suppress(ValueError):
        if "_" not in text:
            return np.array(text.split(), float)
    return np.array([float(word) if _is_number(word) else np.nan for word in text.split()])


def _is_number(word: str) -> bool:
    return bool(re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", word))


def _in_either_layout(numbers: Floats, text: str) -> dict[str, Any]:
    # Numbers can fit both layouts, above all when cut short. Listed by column, each line is one column.
    lines = [words for line in text[:10_000].strip().splitlines()[1:] if (words := line.split())]
    one_each = [words[1:2] == [str(len(words) - 2)] for words in lines]
    like_columns = len(lines) > 1 and all(one_each[:-1])  # the last line may be cut
    line_starts = np.cumsum([2, *map(len, lines)]) if like_columns else None
    by_row = partial(_by_row, line_starts=line_starts)
    mismatches = []
    for layout in (_by_column, by_row) if like_columns or all(one_each) else (by_row, _by_column):
        try:
            return layout(numbers, int(numbers[0]), int(numbers[1]))
        except _Mismatch as mismatch:
            mismatches.append(mismatch)
    raise mismatches[0]


def _by_row(numbers: Floats, rows: int, columns: int, line_starts: Ints | None) -> dict[str, Any]:
    """Given where the first lines start, each row among them must start one."""
    if len(numbers) < 2 + columns:
        raise _Mismatch(len(numbers), f"the file ends after {len(numbers) - 2:,} of {columns:,} costs")
    heads, owner, members = _lists(numbers, 2 + columns, rows, 0, columns, "row", "column")
    if line_starts is not None and len(astray := np.setdiff1d(heads[heads < line_starts[-1]], line_starts)):
        raise _Mismatch(astray[0], "a row starts within a line")
    return cover_data(numbers[2 : 2 + columns], rows, owner, members)


def _by_column(numbers: Floats, rows: int, columns: int) -> dict[str, Any]:
    heads, owner, members = _lists(numbers, 2, columns, 1, rows, "column", "row")
    return cover_data(numbers[heads - 1], rows, members, owner)


def _lists(
    numbers: Floats, position: int, count: int, lead: int, largest: int, kind: str, member: str
) -> tuple[Ints, Ints, Ints]:
    """Read `count` lists of `lead` numbers, a length and members. Returns where each length stands,
    and each member's list and value.
    """
    heads = []
    for number in range(1, count + 1):
        position += lead
        length = float(numbers[position]) if position < len(numbers) else 0.0
        if length < 0 or not length.is_integer():
            raise _Mismatch(position, f"{kind} {number} cannot have {length:g} {member}s")
        if position + length >= len(numbers):
            raise _Mismatch(len(numbers), f"the file ends early, in {kind} {number:,} of {count:,}")
        heads.append(position)
        position += int(length) + 1
    if position < len(numbers):
        raise _Mismatch(position, f"more numbers follow the last of {count:,} {kind}s")
    starts = np.array(heads)
    lengths = numbers[starts].astype(np.int64)
    owner = np.repeat(np.arange(count), lengths)
    at = np.arange(len(owner)) + (starts + 1 - (np.cumsum(lengths) - lengths))[owner]
    members = numbers[at]
    if len(wrong := np.flatnonzero((members < 1) | (members > largest) | (members % 1 != 0))):
        raise _Mismatch(
            at[wrong[0]], f"{member} {members[wrong[0]]:g} does not exist: they run from 1 to {largest}"
        )
    return starts, owner, members.astype(np.int64) - 1
