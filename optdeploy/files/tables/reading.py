"""Reads one sheet: its header, the role of each column, the rows that count, and their values."""

import re
from contextlib import nullcontext, suppress

import numpy as np

from optdeploy.core import InputError
from ..text.sheets import Sheet
from ..text.values import label
from .columns import Columns
from .headers import DEGREES, INSTALLED, METRES, Wanted, likely_ids
from .levels import Level
from .positions import incomplete_rows, take_named_degrees, with_pairs_split
from .regions import Ordinate
from .roles import drop_false_counts, roles_of
from .rows import data_rows, header_and_body
from .unread import note_polygons, note_unused, refuse_rules


def read_columns(sheet: Sheet, wanted: Wanted, notes: list[str], level: Level | None = None) -> Columns:
    if not sheet.rows:
        raise InputError(f"{sheet.source}: there are no {wanted.noun}s")
    sheet, split, used = with_pairs_split(sheet, wanted, notes)
    header, body = header_and_body(sheet, split, notes)
    at, chosen = roles_of(header, body, split, notes)
    read = Columns(wanted, notes, header, body, at, chosen & wanted.named.keys())
    for role in {"cost", "z", *["heading"] * (wanted.kind == "site")} - chosen if read.is_plan else ():
        at.pop(role, None)  # a charger's price, height and heading are not its site's
    if sheet.header is None:
        read.body = data_rows(read)
    if not read.body.rows:
        raise InputError(f"{sheet.source}: there are no {wanted.noun}s below the header")
    used |= {column for role, column in at.items() if role not in wanted.spare}
    settled, whole = {*at, *chosen}, read.body
    take_named_degrees(read)
    if not wanted.stored:
        drop_false_counts(read)

    rows = _on_level(read, level) if level and "level" in at else list(range(len(whole.rows)))
    if read.is_plan and (taken := _kinds_in_a_plan(wanted)):
        kinds = whole.column(header.index("kind"))
        rows = [row for row in rows if kinds[row] in taken]
    if not rows:
        raise InputError(f"{sheet.source}: there are no {wanted.noun}s")
    read.body = whole.only(rows)
    has_regions = any(
        isinstance(cell, Ordinate) for role in {"x", "lon"} & {*at} for cell in read.cells(role)
    )
    for column in likely_ids(header, whole.margin) if "id" in {*wanted.texts} - settled else ():
        names = [name for name in map(label, read.body.column(column)) if name or not has_regions]
        if column not in used and any(names) and len({*names}) == len(names):
            used.add(at.setdefault("id", column))
    read.numbers = {role: read.values(role) for role in at if role in METRES + DEGREES}
    if incomplete := incomplete_rows(read):
        read.numbers = {role: np.delete(values, incomplete) for role, values in read.numbers.items()}
        read.body = whole.only(rows := np.delete(rows, incomplete).tolist())
    read.texts = {role: read.text(role) for role in at if role in wanted.texts}
    for role in (role for role in at if role not in (*METRES, *DEGREES, *wanted.texts)):
        # A spare column may hold anything, but heights have yet to be judged.
        is_spare = role in wanted.spare and not (role == "z" and re.search(r"\d", str(read.cells(role))))
        with suppress(InputError) if is_spare else nullcontext():
            read.numbers[role] = read.values(role)
    read.rows = rows
    read.all_ids = list(map(label, whole.column(at["id"]))) if "id" in at else [""] * len(whole.rows)

    unused = [column for column in range(len(header)) if column not in used]
    if wanted.rules and not read.is_plan:
        refuse_rules(read, unused, settled)
    if wanted.kind not in ("device", "known value"):  # a plan and a report have many more columns
        note_unused(read, sorted({*unused} - {at[role] for role in read.numbers}))
    if wanted.takes_polygons:
        note_polygons(read, unused)
    return read


def _kinds_in_a_plan(wanted: Wanted) -> tuple[str, ...]:
    """The kinds of a plan's rows that make up such a table."""
    if wanted.kind == INSTALLED:
        return wanted.device, "installed"
    points = ("point", "region") if wanted.takes_polygons else ("point",)
    return {"point": points, "site": ("charger", "sensor", "stop")}.get(wanted.kind, ())


def _on_level(read: Columns, level: Level) -> list[int]:
    cells, ignoring = read.text("level"), read.wanted.advice("level", value="none")
    kept = level.holds(cells, read.body.source, f"; or if these are no storeys, add {ignoring}")
    if "" in cells and not all(kept):
        raise InputError(f"{read.body.place(cells.index(''))} has no level")
    return np.flatnonzero(kept).tolist()
