"""Rows of cells, from delimited text, records, arrays and data frames."""

import csv
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from optdeploy.core import MAX_TABLE_CELLS, InputError, Table, within
from .values import is_number, is_value, label, pair_in

Row = Sequence[Any]  # an empty cell is ""
HEAD = 100  # a header is looked for in this many rows
MAX_EMPTY_CELLS = 2_000_000  # beyond ten for each filled one
_SEPARATORS = ("\t", ";", "|", ",", " ")
_WORD = re.compile(r'"([^"]*)"|([^ \t]+(?:[ \t][(\[][^\d \t]+[)\]])?)')  # "X (m)" is one heading
_COMMENT = re.compile(r"[ \t]*(?:#+|%+|//)(?: |$)")
_TIGHT_COMMENT = re.compile(r"[ \t]*[#%]+(?=[^\W\d])")  # only a header may be written so


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty. Unless the format names its columns, the header is among them."""

    source: str
    rows: Sequence[Row]
    lines: Sequence[int]
    row_word: str = "row"
    header: Sequence[str] | None = None
    separator: str = ""
    unfinished: bool = False  # the last line has no line end
    margin: int = 0  # empty columns at the left, which count when columns go by number
    is_headless: bool = False  # known to have no header, as an array is
    is_bare: bool = False  # the header is ours, given to columns without names
    is_map: bool = False  # lon and lat are our names for its coordinates
    drawn_in: str = ""  # the unit of a drawing's positions, unless the user gave it
    unit: float | None = None  # the one in which a drawing was read (m)

    def place(self, row: int) -> str:
        return f"{self.source}: {self.row_word} {self.lines[row]}"

    def column(self, column: int) -> list[Any]:
        return [row[column] if column < len(row) else "" for row in self.rows]

    def between(self, start: int, stop: int | None = None) -> "Sheet":
        return replace(self, rows=self.rows[start:stop], lines=self.lines[start:stop])

    def only(self, kept: Sequence[int]) -> "Sheet":
        return replace(self, rows=[self.rows[k] for k in kept], lines=[self.lines[k] for k in kept])


def limit_cells(cells: int, filled: int, source: str) -> None:
    """For formats in which an empty cell takes no room."""
    most = min(MAX_EMPTY_CELLS + 10 * filled, MAX_TABLE_CELLS)
    within(cells, most, f"or more cells in {source}", "clear any stray cells or unused properties")


def from_text(text: str, source: str, find_header: Callable[[Sequence[Row]], int | None]) -> Sheet:
    """Split at the separator that shows a header with rows to match or, failing that, the most numbers."""
    within(text.count("\n"), MAX_TABLE_CELLS // 2, f"lines in {source}")
    lines = text.split("\n")
    headings = _blank_comments(lines)

    def head(separator: str) -> list[str]:
        top = (_rejoined(headings[k], separator) if k in headings else lines[k] for k in range(len(lines)))
        return [line[:10_000] for line in islice(top, 10 * HEAD) if line.strip()][: 2 * HEAD]

    def merit(separator: str) -> tuple[float, ...]:
        rows = [row for _, row in _split(head(separator), separator, source)]
        if (at := find_header(rows)) is not None:
            return 1, sum(len(row) == len(rows[at]) for row in rows[at + 1 :])
        numbers = [sum(map(is_value, row)) for row in rows]
        # With every cell a number, 1,5 2,5 is two of them rather than three cells.
        whole = sum(count == len(row) > 1 for count, row in zip(numbers, rows, strict=True))
        placed = sum(2 if any(map(pair_in, row)) else min(n, 2) for n, row in zip(numbers, rows, strict=True))
        return 0, placed, whole, sum(len(row) > 1 for row in rows)

    if declared := re.fullmatch(r'"?sep=([^\w"])"?[;,]*', lines[0]):
        separator, lines[0] = declared[1], ""
    else:
        has_srid = re.search(r'(?i)(?<!")SRID=\d+;', text[:10_000])  # whose semicolon parts no cells
        separator = max((each for each in _SEPARATORS if not (has_srid and each == ";")), key=merit)
    cells = len("".join(head(separator)[-1:]).split()) * len(lines)
    for index, heading in headings.items():
        lines[index] = _rejoined(heading, separator)
    within(cells if separator == " " else text.count(separator), MAX_TABLE_CELLS, f"cells in {source}")
    rows, numbers = [], []
    for number, row in _split(lines, separator, source, check_quotes=True):
        numbers.append(number)
        rows.append(row)
    return Sheet(source, rows, numbers, "line", separator=separator, unfinished=bool(lines[-1].strip()))


def _blank_comments(lines: list[str]) -> dict[int, str]:
    """Returns those at the top without numbers, by their lines: one may be the header, as NumPy writes it."""
    top, headings = True, {}
    for index, line in enumerate(lines):
        found = _COMMENT.match(line)
        mark = (found or _TIGHT_COMMENT.match(line)) if top else None
        if mark and not any(map(is_number, re.split(r"[\s,;]", line[mark.end() :]))):
            headings[index], found = line[mark.end() :], mark
        if found:
            lines[index] = ""
        elif top and line.strip():
            top = False
    return headings


def _rejoined(comment: str, separator: str) -> str:
    """A header in a comment is written for people, so its separator need not be that of the rows."""
    comment = re.sub(r"(?i)^\s*(?:columns?|fields|format)\s*[:=]\s*", "", comment)
    own = next((each for each in _SEPARATORS if each in comment), " ")
    if own == separator or (separator != " " and separator in comment):
        return comment
    cells = next((row for _, row in _split([comment[:10_000]], own, "")), ())
    return separator.join('"' + cell.replace('"', "") + '"' for cell in cells)


def _split(
    lines: Sequence[str], separator: str, source: str, check_quotes: bool = False
) -> Iterator[tuple[int, Row]]:
    if separator == " ":
        for number, line in enumerate(lines, 1):
            if line.strip():
                yield number, [quoted or bare for quoted, bare in _WORD.findall(line)]
        return
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for row in reader:
            if check_quotes and reader.line_num > number and _swallows_rows(row, separator):
                raise csv.Error
            if any(row := [cell.strip() for cell in row]):
                yield number, row
            number = reader.line_num + 1
    except csv.Error:
        if check_quotes:
            raise InputError(f"{source}: line {number}: a quote is not closed, or a cell is huge") from None


def _swallows_rows(row: Row, separator: str) -> bool:
    """Whether a cell of several lines holds what looks like a row of the table."""
    inner = (line.split(separator) for cell in row for line in cell.split("\n")[1:])
    return any(len(cells) >= len(row) and sum(map(is_number, cells)) > 1 for cells in inner)


def from_object(table: Any, source: str, kind: str, third: str = "z") -> Sheet:
    """From a list of records or of pairs, a NumPy array or a pandas DataFrame.

    `third` is the role of a column after x and y that has no name.
    """
    roles = ("site", "point", "distance") if kind == "link" else ("x", "y", third)
    table = table.to_frame() if isinstance(table, Table) else table
    if hasattr(table, "columns") and hasattr(table, "isna"):
        return _from_frame(table, source, roles)
    if isinstance(table, np.ndarray):
        within(table.size, MAX_TABLE_CELLS, f"cells in {source}")
        names = table.dtype.names
        table = [dict(zip(names, row, strict=True)) for row in table.tolist()] if names else table.tolist()
    if not isinstance(table, list | tuple):
        raise InputError(f"{source}: the {kind}s must be a list, not {table!r:.40}")
    if not table or isinstance(table[0], Mapping):
        return from_records(table, source, kind)
    headers = {2: roles[:2], 3: roles}
    if kind in ("link", "wall") and all(
        isinstance(row, list | tuple) and len(row) == len(table[0]) > 3 for row in table
    ):
        return Sheet(source, table, range(1, len(table) + 1), is_headless=True)
    for number, row in enumerate(table, 1):
        if not (isinstance(row, list | tuple | np.ndarray) and len(row) == len(table[0]) in headers):
            shapes = " or ".join(f"[{', '.join(header)}]" for header in headers.values())
            raise InputError(f"{source}: {kind} {number}: each {kind} must be {shapes}, not {row!r:.40}")
    return Sheet(source, table, range(1, len(table) + 1), kind, headers[len(table[0])], is_bare=True)


def from_records(records: Sequence[Any], source: str, row_word: str, lines: Sequence[int] = ()) -> Sheet:
    keys: dict[Any, Any] = {}
    for number, record in enumerate(records, 1):
        if not isinstance(record, Mapping):
            raise InputError(f"{source}: {row_word} {number} must be an object, not {record!r:.40}")
        keys.update(record)
    spelling = {label(key).lower(): key for key in reversed(keys)}
    if len(spelling) < len(keys):  # one record says "X" where the others say "x"
        respelled = [{spelling[label(key).lower()]: cell for key, cell in own.items()} for own in records]
        if sum(map(len, respelled)) == sum(map(len, records)):
            return from_records(respelled, source, row_word, lines)
    within(len(keys) * len(records), MAX_TABLE_CELLS, f"cells in {source}")
    rows = [["" if (cell := record.get(key)) is None else cell for key in keys] for record in records]
    return Sheet(source, rows, lines or range(1, len(rows) + 1), row_word, [label(key) for key in keys])


def _from_frame(frame: Any, source: str, roles: tuple[str, ...]) -> Sheet:
    within(frame.size, MAX_TABLE_CELLS, f"cells in {source}")
    if list(frame.columns) in ([0, 1], [0, 1, 2]):
        frame = frame.set_axis(list(roles)[: frame.shape[1]], axis=1)
    if frame.index.name or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(allow_duplicates=True)
    rows = frame.astype(object).where(~frame.isna(), "").to_numpy().tolist()
    return Sheet(source, rows, range(1, len(rows) + 1), header=[label(name) for name in frame.columns])
