"""A sheet's columns by role: past titles, units and totals, with every doubt reported."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from difflib import SequenceMatcher
from typing import Any

import numpy as np

from optdeploy.core import Floats, InputError, listing
from ..text.sheets import HEAD, Row, Sheet
from ..text.values import BadCell, decimal_marks, is_number, label, read_numbers
from .headers import DEGREES, METRES, SEGMENT, UNITS, Wanted, heading, likely_ids, unit_size

_UNNAMED = re.compile(r"(?:var|v|col|column)\d+|")
_SUMMARY = re.compile(r"(?:grand |sub)?(?:totals?|sum|summe|gesamt|average|mean)\b.{0,20}", re.IGNORECASE)


@dataclass(frozen=True)
class Columns:
    body: Sheet  # the data rows alone
    titles: dict[str, str]  # each role's heading, or its column's number
    chosen: set[str]  # the roles that the user's choices settled
    texts: dict[str, list[str]]
    numbers: dict[str, Floats]


def read_columns(sheet: Sheet, wanted: Wanted, notes: list[str]) -> Columns:
    if not sheet.rows:
        raise InputError(f"{sheet.source}: there are no {wanted.kind}s")
    header, body = _header_and_body(sheet, wanted)
    at, chosen = _roles(header, body, wanted, notes)
    titles = {role: header[column] or str(column + 1) for role, column in at.items()}
    units = {role: heading(header[column]).unit for role, column in at.items()}
    if sheet.header is None:
        body = _data_rows(body, header, at, units, wanted, notes)
    if not body.rows:
        raise InputError(f"{sheet.source}: there are no {wanted.kind}s below the header")

    cells = {role: _column(body.rows, column) for role, column in at.items()}
    marks = set().union(*(decimal_marks(cells[role]) for role in at if role in wanted.numbers))
    numbers = {}
    for role in (role for role in at if role not in wanted.texts):
        try:
            values, remark = read_numbers(cells[role], role, marks, body.separator == ";")
        except BadCell as bad:
            if role in wanted.spare:
                continue
            raise InputError(f"{body.place(bad.row)}, column {titles[role]}: {bad.reason}") from None
        if (size := unit_size(role, units[role])) is None and role not in (*chosen, *wanted.spare):
            raise InputError(
                f"{sheet.source}: column {titles[role]}: {units[role]!r} is no known unit of {role}; convert "
                f"it, or take the numbers as they are with {wanted.advice(role, value=repr(titles[role]))}"
            )
        if remark:
            notes.append(f"{body.place(remark.row)}, column {titles[role]}: {remark.reason}")
        if size not in (1, None):
            notes.append(f"{sheet.source}: column {titles[role]} was multiplied by {size:g}, for its unit")
        numbers[role] = values * (size or 1)
    texts = {role: list(map(label, cells[role])) for role in at if role in wanted.texts}
    if "id" in wanted.texts and "id" not in at:
        for column in (column for column in likely_ids(header) if column not in at.values()):
            ids = list(map(label, _column(body.rows, column)))
            if len(set(ids)) == len(ids) and any(ids):
                texts["id"], titles["id"] = ids, header[column]
                break
    _note_near_misses(header, at, body, wanted, notes)
    return Columns(body, titles, chosen, texts, numbers)


def _column(rows: Sequence[Row], column: int) -> list[Any]:
    return [row[column] if column < len(row) else "" for row in rows]


def _rows_from(sheet: Sheet, start: int, stop: int | None = None) -> Sheet:
    return replace(sheet, rows=sheet.rows[start:stop], lines=sheet.lines[start:stop])


def _header_and_body(sheet: Sheet, wanted: Wanted) -> tuple[list[str], Sheet]:
    """A table without a header gets one of empty headings."""
    if sheet.header is not None:
        return list(sheet.header), sheet
    at = wanted.find_header(sheet.rows)
    if at is None:
        least = min(2, max(sum(map(is_number, row)) for row in sheet.rows[:HEAD])) or None
        counts = (sum(map(is_number, row)) for row in sheet.rows[:HEAD])
        start = next((k for k, count in enumerate(counts) if least and count >= least), 1)
        above, first = sheet.rows[start - 1], sheet.rows[min(start, len(sheet.rows) - 1)]
        if not start or (
            least and 2 * sum(cell != "" for cell in above) <= sum(cell != "" for cell in first)
        ):
            return [""] * len(first), _rows_from(sheet, start)
        at = start - 1
    return [label(cell) for cell in sheet.rows[at]], _rows_from(sheet, at + 1)


def _roles(
    header: Sequence[str], body: Sheet, wanted: Wanted, notes: list[str]
) -> tuple[dict[str, int], set[str]]:
    found, chosen = wanted.match(header)
    for role, name in wanted.named.items():
        # A choice by number is meant for the table whose header does not settle the role.
        if role in wanted.roles and len(found.get(role, ())) != 1 and re.fullmatch(r"[1-9]\d{0,5}", name):
            if int(name) > len(header):
                raise InputError(
                    f"{body.source}: has {len(header)} columns, so {role} cannot be column {name}"
                )
            found[role] = [int(name) - 1]
            chosen.add(role)
    if body.rows and not wanted.is_met(found) and all(_UNNAMED.fullmatch(heading(h).key) for h in header):
        return _roles_by_position(body, wanted, found, notes), chosen
    guessed = ["id"] if any(header[column] for column in likely_ids(header)) else []
    if not wanted.is_met([*found, *guessed]):
        needed = max(wanted.needs, key=lambda roles: sum(role in (*found, *wanted.named) for role in roles))
        missing = [role for role in needed if role not in found]
        sought = " or ".join(repr(wanted.named[role]) if role in wanted.named else role for role in missing)
        other = " (or lat and lon)" * (tuple(missing) == METRES)
        present = listing([f"{text!r:.40}" for text in header], 20)
        raise InputError(
            f"{body.source}: has no column {sought}{other}, only {present}; "
            f"say which is which with {wanted.advice(*missing)}"
        )
    for role, columns in found.items():
        if len(columns) > 1 and role not in wanted.spare:
            rivals = " and ".join(f"{column + 1} ({header[column]})" for column in columns)
            raise InputError(
                f"{body.source}: columns {rivals} may each be {role}; "
                f"say which with {wanted.advice(role, value='NUMBER')}"
            )
    halves = [role for pair in (METRES, DEGREES) if not found.keys() >= {*pair} for role in pair]
    return {role: at[0] for role, at in found.items() if len(at) == 1 and role not in halves}, chosen


def _roles_by_position(
    body: Sheet, wanted: Wanted, found: dict[str, list[int]], notes: list[str]
) -> dict[str, int]:
    """Only layouts that allow one reading: three numbers may be id, x, y or x, y, z."""
    at = {role: columns[0] for role, columns in found.items()}
    free = [k for k in range(len(body.rows[0])) if k not in at.values() and body.rows[0][k] != ""]
    needed = [role for role in wanted.needs[0] if role not in at]
    if len(free) == len(needed) + 1 and "id" in wanted.texts and "id" not in at:
        if _are_ids([label(cell) for cell in _column(body.rows, free[0])]):
            needed.insert(0, "id")
        elif wanted.kind == "device" and len(set(_column(body.rows, free[-1]))) == 1:
            free.pop()  # the ceiling's height
    if len(free) != len(needed) or at.keys() & {*DEGREES}:
        raise InputError(
            f"{body.source}: has {len(body.rows[0])} column(s) and no header to say which is which; "
            f"settle it with {wanted.advice(*needed, value='NUMBER')}"
        )
    notes.append(f"{body.place(0)}: there is no header, so the columns were read as {', '.join(needed)}")
    return at | dict(zip(needed, free, strict=True))


def _are_ids(cells: list[str]) -> bool:
    counted = any(cells == [str(k) for k in range(start, start + len(cells))] for start in (0, 1))
    return (counted and len(cells) > 2) or not is_number(cells[0]) or bool(re.match(r"0\d+$", cells[0]))


def _data_rows(
    body: Sheet,
    header: list[str],
    at: dict[str, int],
    units: dict[str, str],
    wanted: Wanted,
    notes: list[str],
) -> Sheet:
    """Drop repeated headers and closing totals, take a row of units into `units`, and check the widths."""
    numeric = {role: column for role, column in at.items() if role in wanted.numbers}
    if body.rows and numeric and (given := _units_in(body.rows[0], at, numeric)) is not None:
        units.update(given)
        body = _rows_from(body, 1)
    if header in body.rows:
        notes.append(
            f"{body.place(body.rows.index(header))} repeats the header; the rows below were read too"
        )
        kept = [k for k, row in enumerate(body.rows) if row != header]
        body = replace(body, rows=[body.rows[k] for k in kept], lines=[body.lines[k] for k in kept])
    while len(body.rows) > 1 and _is_summary(body.rows, numeric):
        notes.append(f"{body.place(-1)} sums up the table, and was skipped")
        body = replace(_rows_from(body, 0, -1), unfinished=False)
    _check_widths(body, len(header), exact=body.separator == " " or not any(header))
    if marked := [k for k, row in enumerate(body.rows) if str(row[0]).startswith("#")][:1]:
        notes.append(f"{body.place(marked[0])} was read as data: a comment needs a space after its #")
    return body


def _units_in(row: Row, at: dict[str, int], numeric: dict[str, int]) -> dict[str, str] | None:
    """Each role's unit, if this is a row of units or a rule of dashes rather than of data."""
    cells = {role: label(_column([row], column)[0]) for role, column in at.items()}
    units = {role: heading(f"({cell.strip('()[]-:= ')})").unit for role, cell in cells.items()}
    if any(is_number(cells[role]) for role in numeric):
        return None
    dashes = any(cells[role] for role in numeric) and not any(re.search(r"\w", str(cell)) for cell in row)
    if dashes or any(units[role] in UNITS for role in numeric):
        return {role: unit for role, unit in units.items() if unit}
    return None


def _is_summary(rows: Sequence[Row], numeric: dict[str, int]) -> bool:
    """Whether the last row is called a total and has no position of its own, as a place named Total has."""
    if not any(isinstance(cell, str) and _SUMMARY.fullmatch(cell) for cell in rows[-1]):
        return False
    for role in (role for role in numeric if role in (*METRES, *DEGREES, *SEGMENT, "distance")):
        cells = _column(rows, numeric[role])
        try:
            values = read_numbers(cells, role, set(), semicolons=True)[0]
        except BadCell as bad:
            return bad.row == len(rows) - 1
        sums = values[:-1].sum(), values[:-1].mean()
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


def _note_near_misses(
    header: Sequence[str], at: dict[str, int], body: Sheet, wanted: Wanted, notes: list[str]
) -> None:
    """A column that is nearly called "demand" must not be passed over in silence."""
    for role in sorted({*wanted.numbers} - {*at, *METRES, *DEGREES}):
        for column, text in enumerate(header):
            own = heading(text)
            near = role in own.words or SequenceMatcher(None, role, own.key[:40]).ratio() >= 0.75
            if near and column not in at.values():
                advice = wanted.advice(role, value=repr(text))
                notes.append(
                    f"{body.source}: column {text!r} was not used; if it is the {role}, add {advice}"
                )
