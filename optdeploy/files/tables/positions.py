"""The columns of a position: two in one cell, degrees under the names x and y, and rows that have none."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from optdeploy.core import Floats, InputError, listing
from optdeploy.geometry.projection import to_lon_lat
from ..text.sheets import HEAD, Sheet
from ..text.values import (
    BadCell,
    height_in,
    is_distance,
    is_number,
    is_wkt,
    is_wkt_area,
    label,
    pair_in,
    read_numbers,
    srid_of,
)
from .columns import Columns
from .degrees import WIDEST, fit_degrees, may_be_degrees
from .headers import DEGREES, METRES, Wanted, degrees_in
from .polygons import position_of, with_short_edges
from .regions import extents
from .rows import note_unread

MOST_NAMED = 1000
_POSITION = re.compile(r"geom|wkt|shape|locat|posit|coord|gps|\blat|\blon|\blng", re.IGNORECASE)


def with_pairs_split(sheet: Sheet, wanted: Wanted, notes: list[str]) -> tuple[Sheet, Wanted, set[int]]:
    """Where no two columns give a position, one that holds pairs is split into two more, which get the roles.

    Also returns the columns that were split.
    """
    if "lat" not in wanted.roles or sheet.is_headless:
        return sheet, wanted, set()
    top = sheet.rows[:HEAD]
    firsts = {
        k: at for at, row in reversed(list(enumerate(top))) for k, cell in enumerate(row) if pair_in(cell)
    }
    plain = replace(wanted, needs=[METRES, DEGREES])
    titles = {label(cell) for row in [*top, sheet.header or ()] for cell in row if isinstance(cell, str)}
    is_chosen = any(f"{title} 1" in {*wanted.named.values()} - titles for title in titles)
    if not firsts or (plain.heads(sheet) and not is_chosen) or plain.is_met(wanted.numbered):
        return sheet, wanted, set()
    filled = {
        k: [cell for cell in sheet.between(firsts[k], HEAD).column(k) if cell != ""] for k in sorted(firsts)
    }
    columns = [k for k, cells in filled.items() if 2 * sum(map(bool, map(pair_in, cells))) > len(cells)]
    if wanted.named.keys().isdisjoint(METRES + DEGREES):  # a column of points goes before one of polygons
        columns = [k for k in columns if not is_wkt_area(filled[k][0])] or columns
    # Beside two columns of numbers, a column of pairs is as likely to be something else.
    has_numbers = sheet.header is None and sum(map(is_number, top[0])) > 1
    if not columns or (not (start := min(firsts[k] for k in columns)) and has_numbers):
        return sheet, wanted, set()
    header, body = _header_above(sheet, start, columns[0], notes)
    width = max(len(header), *map(len, body.rows))
    header += [""] * (width - len(header))
    rows = [[*row, *[""] * (width - len(row))] for row in body.rows]
    needs_height = "z" in wanted.numbers and "z" not in {*wanted.named, *wanted.match(header)[0]}
    for column in columns:
        header += [f"{header[column] or 'position'} {part}" for part in (1, 2)]
        for row, pair in zip(rows, _pairs(body, column, needs_height), strict=True):
            row += pair
    body = replace(body, rows=rows, header=header)
    if len(columns) == 1 and wanted.named.keys().isdisjoint(METRES + DEGREES):
        roles = _roles_of_pair(body, columns[0], wanted, notes)
        wanted = replace(wanted, named={**dict(zip(roles, header[-2:], strict=True)), **wanted.named})
        heights = [height_in(row[columns[0]]) for row in rows]
        if any(heights) and (roles == METRES or "z" in wanted.numbers) and "z" not in wanted.match(header)[0]:
            body = replace(
                body, rows=[[*row, z] for row, z in zip(rows, heights, strict=True)], header=[*header, "z"]
            )
    return body, wanted, set(columns)


def _pairs(body: Sheet, column: int, needs_height: bool) -> list[Sequence[Any]]:
    """Those in a stated projection are turned into degrees."""
    cells, source = body.column(column), body.source
    pairs: list[Sequence[Any]] = [pair_in(cell) or (cell, "") for cell in cells]
    placed = [row for row, pair in enumerate(pairs) if pair[1] != ""]
    if len(stated := {srid_of(cells[row]) for row in placed}) > 1:
        raise InputError(f"{source}: its positions differ in their SRID; export them in one projection")
    if crs := stated.pop():
        degrees = to_lon_lat(crs, np.array([pairs[row] for row in placed], float))
        for row, pair in zip(placed, degrees.tolist(), strict=True):
            pairs[row] = pair
    for row in (row for row in placed if is_wkt_area(cells[row])):
        pairs[row] = position_of(_area(cells[row], crs, body.place(row)), body.place(row), needs_height)[:2]
    return pairs


def _area(cell: Any, crs: str | None, place: str) -> Any:
    import shapely

    text = label(cell).replace("−", "-").rpartition(";")[2]
    if (shape := shapely.from_wkt(text, on_invalid="fix")) is None:
        raise InputError(f"{place}: its polygon is damaged or cut short")
    if crs is None:
        return shape
    (shape,) = with_short_edges([shape], place)
    return shapely.transform(shape, lambda at: np.c_[to_lon_lat(crs, at[:, :2]), at[:, 2:]], include_z=None)


def _header_above(sheet: Sheet, start: int, column: int, notes: list[str]) -> tuple[list[str], Sheet]:
    """The header has a word above the pairs: one for a position, or else that of the first fullest row."""
    if sheet.header is not None:
        return list(sheet.header), sheet
    words = {k: label(cell) for k, cell in enumerate(sheet.between(0, start).column(column))}
    filled = {
        k: sum(cell != "" for cell in sheet.rows[k])
        for k, word in words.items()
        if re.search(r"[^\W\d]{2}", word) and not is_distance(word)  # nor a word for an empty cell
    }
    named = [k for k in filled if _POSITION.search(words[k])]
    at = max(named or filled, key=filled.__getitem__, default=-1)
    note_unread(sheet, range(max(at, 0)), "stands above the header", notes)
    return (list(map(label, sheet.rows[at])) if at >= 0 else []), sheet.between(at + 1)


def _roles_of_pair(body: Sheet, column: int, wanted: Wanted, notes: list[str]) -> tuple[str, ...]:
    header, first = body.header or [], next(cell for cell in body.column(column) if pair_in(cell))
    title, width, text = header[column], len(header), label(first).upper()
    words = re.findall(r"lat|lon|lng", title.lower())
    roles: tuple[str, ...] = DEGREES[::-1] if is_wkt(first) else DEGREES
    if sides := re.findall(r"(?<![A-Z])[NSEW](?![A-Z])", " ".join(map(str, pair_in(first) or ()))):
        roles = DEGREES if sides[0] in "NS" else DEGREES[::-1]
    elif len(words) == 2 and not is_wkt(first):
        roles = DEGREES if words[0] == "lat" else DEGREES[::-1]
    elif not (srid_of(first) or words or "°" in text):
        xy = _numbers(body, [width - 2, width - 1])
        if xy is None or not may_be_degrees(xy, wanted.reach):
            roles = METRES
        elif np.abs(xy[:, roles.index("lat")]).max() > 90:
            roles = roles[::-1]
    advice = wanted.choice(**dict(zip(METRES if "lat" in roles else DEGREES, header[-2:], strict=True)))
    notes.append(
        f"{body.source}: column {title or column + 1!r} was read as {', '.join(roles)}, or else use {advice}"
    )
    return roles


def _numbers(body: Sheet, columns: Sequence[int]) -> Floats | None:
    """The complete rows of two columns, or None if they hold more than plain numbers."""
    try:
        xy = np.column_stack([read_numbers(body.column(k), "x", set(), True) for k in columns])
    except BadCell:
        return None
    xy = extents(xy, body.column(columns[0]))
    return xy[np.isfinite(xy).all(axis=1)]


def take_named_degrees(read: Columns) -> None:
    """Give x and y the roles that they really have, if their headings say that they are degrees."""
    at, units = read.at, read.units
    if "x" not in at or "lat" in at or read.body.is_map:
        return
    across, up = (degrees_in(read.title(role), units[role]) for role in METRES)
    if not (across and up and len(across | up) == 2):
        return
    both = f"{read.place('x')} and {read.title('y')!r} say degrees"
    xy, may_be_metres = (
        _numbers(read.body, [at["x"], at["y"]]),
        "x" in read.chosen or not units["x"] + units["y"],
    )
    if may_be_metres and xy is not None and not (fit_degrees(xy) or may_be_degrees(xy, read.wanted.reach)):
        read.notes.append(f"{both}, but do not fit a site in degrees, and were taken as metres")
        return
    roles = DEGREES if across == {"lat"} or up == {"lon"} else DEGREES[::-1]
    read.notes.append(f"{both}, and were read as {' and '.join(roles)}")
    for role, other in zip(METRES, roles, strict=True):
        at[other], units[other] = at.pop(role), ""


def incomplete_rows(read: Columns) -> list[int]:
    """The rows to leave out for want of a position."""
    numbers, body, wanted = read.numbers, read.body, read.wanted
    pairs = [np.column_stack([numbers[a], numbers[b]]) for a, b in (METRES, DEGREES) if a in numbers]
    if wanted.incomplete == "keep" or not pairs:
        return []
    if "lat" in numbers and (np.nan_to_num(np.abs(pairs[-1])).mean(axis=0) > WIDEST).any():
        pairs[-1][(pairs[-1] == 0).all(axis=1)] = np.nan  # how many tables say that they do not know
    missing = np.flatnonzero(np.all([np.isnan(pair).any(axis=1) for pair in pairs], axis=0)).tolist()
    if len(missing) == len(body.rows) and not wanted.is_met(["id"]):
        raise InputError(f"{body.source}: no {wanted.noun} has a position")
    if len(missing) in (0, len(body.rows)):
        return []
    ids = read.text("id") if "id" in read.at else [""] * len(body.rows)
    places = [f"{body.row_word} {body.lines[row]}" + f" ({ids[row]!r})" * bool(ids[row]) for row in missing]
    count = f"{len(missing):,} {wanted.noun}" + ("s have" if len(missing) > 1 else " has")
    said = f"{body.source}: {count} no position: {listing(places, MOST_NAMED)}"
    if wanted.incomplete == "refuse":
        raise InputError(f"{said}; complete the table, or leave such rows out with --skip-incomplete")
    read.notes.append(f"{said}; the plan leaves {'them' if len(missing) > 1 else 'it'} out")
    return missing
