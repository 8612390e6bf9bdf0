"""Which rows of a sheet are its header and its data: past titles, units and totals."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from optdeploy.core import InputError
from ..text.sheets import HEAD, Row, Sheet
from ..text.values import BadCell, is_number, is_value, label, read_numbers
from .columns import Columns
from .headers import DEGREES, METRES, SEGMENT, TYPE, Wanted, heading, is_unit, is_unnamed
from .radio_units import CONVERSIONS

_SUMMARY = re.compile(r"(?:grand |sub)?(?:totals?|sum|summe|gesamt|average|mean)\b.{0,20}", re.IGNORECASE)


def header_and_body(sheet: Sheet, wanted: Wanted, notes: list[str]) -> tuple[list[str], Sheet]:
    """A table without a header gets one of empty headings."""
    if sheet.header is not None:
        return list(sheet.header), sheet
    rows = sheet.rows
    if sheet.is_headless:
        return [""] * len(rows[0]), sheet
    if (at := wanted.find_header(rows)) is not None:
        like_data = [k for k in range(at) if len(rows[k]) == len(rows[at]) and _values_in(rows[k]) > 1]
        note_unread(sheet, like_data, "stands above the header", notes)
        return list(map(label, rows[at])), sheet.between(at + 1)
    start = _first_data_row(rows, wanted)
    below = [_length(row) for row in rows[start + 1 : start + HEAD]]
    above, first = rows[start - 1], rows[min(start, len(rows) - 1)]
    if len(below) > 1 and len(first) < min(below) and all(map(is_number, first)):
        note_unread(sheet, range(start + 1), "is shorter than the rows of the table", notes)
        return [""] * len(rows[start + 1]), sheet.between(start + 1)
    if not start or (_values_in(first) and 2 * _filled(above) <= _filled(first)):
        note_unread(sheet, range(start), "was taken for a title", notes)
        usual = Counter(below).most_common(1)[0][0] if len(below) > 1 else 0
        return [""] * max(len(first), usual), sheet.between(start)
    note_unread(sheet, range(start - 1), "was taken for a title", notes)
    if not is_unnamed(header := list(map(label, above))) and wanted.numbered:
        note_unread(sheet, [start - 1], "was taken for the header", notes)
    return header, sheet.between(start)


def _first_data_row(rows: Sequence[Row], wanted: Wanted) -> int:
    """Of a table whose header names no roles, or that has none."""
    counts = [_values_in(row) for row in rows[:HEAD]]
    least = min(2, max(counts)) or None
    start = next((k for k, count in enumerate(counts) if least and count >= least), 1)
    start = next((k for k, row in enumerate(rows[:start]) if wanted.is_data(row)), start)
    while 0 < start < len(rows) and len(rows[start - 1]) == len(rows[start]):
        if not any(wanted.values_by_number(rows[start - 1])):
            break
        start -= 1
    # Rows with a single value are data too, if a full row of words stands above them.
    top = next((k for k in range(start, 0, -1) if not counts[k - 1]), start)
    is_even = len({len(row) for row in rows[max(top - 1, 0) : start + 1]}) == 1
    return top if top and is_even and _filled(rows[top - 1]) >= max(2, len(rows[top - 1]) - 1) else start


def _values_in(row: Row) -> int:
    return sum(map(is_value, row))


def _filled(row: Row) -> int:
    return sum(cell != "" for cell in row)


def _length(row: Row) -> int:
    return max((k for k, cell in enumerate(row, 1) if cell != ""), default=0)


def note_unread(sheet: Sheet, rows: Sequence[int], why: str, notes: list[str]) -> None:
    if rows:
        shown = " ".join(label(cell) for cell in sheet.rows[rows[-1]] if cell != "")
        others = f", nor were {len(rows) - 1} above it" * (len(rows) > 1)
        notes.append(f"{sheet.place(rows[-1])} ({shown[:40]!r}) {why}, and was not read as data{others}")


def data_rows(read: Columns) -> Sheet:
    """Drop repeated headers and closing totals, take in a row of units, and check the widths."""
    body, header, at, notes = read.body, read.header, read.at, read.notes
    numeric = {role: column for role, column in at.items() if role in read.wanted.numbers}
    if body.rows and numeric and (given := _units_in(body.rows[0], at, numeric)) is not None:
        read.units.update(given)
        body = body.between(1)
    if header in body.rows:
        notes.append(
            f"{body.place(body.rows.index(header))} repeats the header; the rows below were read too"
        )
        body = body.only([k for k, row in enumerate(body.rows) if row != header])
    while len(body.rows) > 1 and _is_summary(body, numeric, read.wanted.kind):
        notes.append(f"{body.place(-1)} sums up the table, and was skipped")
        body = replace(body.between(0, -1), unfinished=False)
    _check_widths(body, len(header), exact=body.separator == " " or not any(header))
    marked = [k for k, row in enumerate(body.rows) if str(row[0]).startswith("#")]
    if body.separator and 0 < len(marked) < len(body.rows) / 2:
        raise InputError(
            f"{body.place(marked[0])} begins with #; put a space after that for a comment, or rename it"
        )
    return body


def _units_in(row: Row, at: dict[str, int], numeric: dict[str, int]) -> dict[str, str] | None:
    """Each role's unit, if this is a row of units or a rule of dashes rather than of data."""
    cells = {role: label(row[column] if column < len(row) else "") for role, column in at.items()}
    units = {role: heading(f"({cell.strip('()[]-:= ')})").unit for role, cell in cells.items()}
    if any(is_number(cells[role]) for role in numeric):
        return None
    dashes = any(cells[role] for role in numeric) and not any(re.search(r"\w", str(cell)) for cell in row)
    if dashes or any(is_unit(units[role]) or units[role] in CONVERSIONS.get(role, ()) for role in numeric):
        return {role: unit for role, unit in units.items() if unit}
    return None


def _is_summary(body: Sheet, numeric: dict[str, int], kind: str) -> bool:
    """Whether the last row is called a total and has no position of its own, as a place named Total has."""
    if not any(isinstance(cell, str) and _SUMMARY.fullmatch(cell) for cell in body.rows[-1]):
        return False
    own = (
        ("reach", "gain", "beam", "eirp")
        if kind == TYPE
        else (*METRES, *DEGREES, *SEGMENT, "distance", "objective")
    )
    for role in numeric.keys() & {*own}:
        cells = body.column(numeric[role])
        try:
            values = read_numbers(cells, role, set(), semicolons=True)
        except BadCell as bad:
            return bad.row == len(cells) - 1
        total, filled = np.nansum(values[:-1]), np.isfinite(values[:-1]).sum()
        sums = total, total / max(filled, 1)
        if not (np.isnan(values[-1]) or np.isclose(values[-1], sums, rtol=1e-6, atol=0.006).any()):
            return False
    return True


def _check_widths(body: Sheet, width: int, exact: bool) -> None:
    """A cell too many or too few would shift the others into the wrong columns."""
    odd = [k for k, row in enumerate(body.rows) if len(row) != width]
    for k in odd:
        row = body.rows[k]
        counts = f"{body.place(k)} has {len(row)} cell(s) where the table has {width}"
        if any(row[width:]):
            cause = "a space" if body.separator == " " else f"{body.separator!r}"
            raise InputError(f"{counts}; a name or number that holds {cause} needs quotes")
        if len(row) < width and body.unfinished and odd == [len(body.rows) - 1] and k:
            raise InputError(f"{counts}; the file seems cut short")
        if len(row) < width and exact:
            raise InputError(counts)
