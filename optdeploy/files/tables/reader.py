"""Tables of points, sites and links, from any source."""

from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from typing import Any

import numpy as np

from optdeploy.core import MAX_POINTS, SITE_COLUMNS, Column, Ints, Links, Table, within
from optdeploy.core.errors import InputError, listing, unknown
from ..formulas import unguarded
from ..text import sheets
from ..text.content import Content
from .columns import Columns, read_columns
from .headers import DEGREES, INSTALLED, METRES, Wanted, heading, scope_of

_USUAL = {
    "point": ("z", "weight", "demand", "cover"),
    "site": ("z", *SITE_COLUMNS, "reach"),
    INSTALLED: ("z", "heading"),
}
_LINK_ROLES = ("site", "point", "distance")


def sheet_of(content: Content, wanted: Wanted) -> sheets.Sheet:
    if content.text is not None:
        if wanted.kind != "link":
            within(content.text.count("\n") - sheets.HEAD, MAX_POINTS, f"rows in {content.source}")
        return sheets.from_text(content.text, content.source, wanted.find_header)
    if content.book is None:
        value, key = content.value, scope_of(wanted.kind)
        return sheets.from_object(
            value.get(key, value) if isinstance(value, Mapping) else value, content.source, wanted.kind
        )
    book = content.book
    fitting = [name for name in book if wanted.find_header(book[name].rows) is not None] or list(book)
    if not fitting:
        raise InputError(f"{content.source}: the workbook is empty")
    fitting = [name for name in fitting if heading(name).key == scope_of(wanted.kind)] or fitting
    if len(fitting) > 1:
        raise InputError(
            f"{content.source}: the sheets {listing(fitting)} may each hold the {wanted.kind}s; "
            f"choose one, as in '{content.source}#{fitting[0]}'"
        )
    return book[fitting[0]]


class TableReader:
    """Reads the tables of one instance, and sees that each of the user's `columns` is used in one of them."""

    def __init__(
        self, columns: Mapping[str, Any], expected: Mapping[str, Mapping[str, Column]], notes: list[str]
    ) -> None:
        """`expected` holds the problem's columns for each kind of table."""
        self.columns = {key.strip().lower(): str(name) for key, name in columns.items()}
        self.expected, self.notes = expected, notes
        self.used: set[str] = set()
        self.id_columns: dict[str, str] = {}
        roles = {scope_of(kind): self._wanted(kind, False).roles for kind in _USUAL} | {
            "links": [*_LINK_ROLES]
        }
        plain = list(dict.fromkeys(role for own in roles.values() for role in own))
        for key in self.columns:
            scope, _, role = key.rpartition(".")
            if role not in (roles.get(scope, ()) if scope else plain):
                raise InputError(f"--column: {unknown('role', key, plain)}")

    def _wanted(self, kind: str, linked: bool) -> Wanted:
        named = {role: name for role, name in self.columns.items() if "." not in role}
        named |= {
            key.split(".")[1]: name
            for key, name in self.columns.items()
            if key.startswith(f"{scope_of(kind)}.")
        }
        if kind == "link":
            return Wanted(kind, _LINK_ROLES[:2], _LINK_ROLES[2:], [_LINK_ROLES], named=named)
        numbers = [*METRES, *DEGREES, *self.expected[kind]]
        spare = [role for role in _USUAL[kind] if role not in numbers]
        return Wanted(kind, ["id"], numbers, [METRES, DEGREES, *[("id",)] * linked], spare, named)

    def _read(self, content: Content, wanted: Wanted) -> Columns:
        sheet = sheet_of(content, wanted)
        read = read_columns(sheet, wanted, self.notes)
        if sheet.header is None and any("served_by" in row for row in sheet.rows[: sheets.HEAD]):  # a plan
            read.texts.update({role: unguarded(cells) for role, cells in read.texts.items()})
        for role in read.chosen:
            self.used.add(scoped if (scoped := f"{scope_of(wanted.kind)}.{role}") in self.columns else role)
        return read

    def finish(self) -> None:
        for key in self.columns.keys() - self.used:
            raise InputError(f"--column {key}={self.columns[key]}: no table that needs it has such a column")

    def table(self, content: Content, kind: str, linked: bool) -> Table:
        """Points or sites. With measured links (`linked`), they need no positions."""
        wanted = self._wanted(kind, linked)
        read = self._read(content, wanted)
        body, numbers = read.body, read.numbers
        if not any(ids := read.texts.get("id", [])):
            ids = [f"{kind[0]}{number}" for number in range(1, len(body.rows) + 1)]
        elif "" in ids and body.header is None:
            raise InputError(f"{body.place(ids.index(''))} has nothing in the id column {read.titles['id']}")
        self.id_columns[kind] = read.titles.get("id", "")
        for pair in (METRES, DEGREES):
            if len(numbers.keys() & {*METRES, *DEGREES}) > 2 and np.isnan([numbers[r] for r in pair]).all():
                numbers = {role: values for role, values in numbers.items() if role not in pair}
        if content.listed:
            self._check_keys(read, wanted)
        else:
            if body.row_word != kind:  # bare pairs come from code, and are metres by definition
                _question_positions(read, wanted)
            self._note_gaps(read, kind)
        names = tuple(name or f"{kind[0]}{number}" for number, name in enumerate(ids, 1))
        return Table(names, numbers, body.source, body.lines if body.row_word in ("line", "row") else ())

    def _check_keys(self, read: Columns, wanted: Wanted) -> None:
        for key in sorted({*(read.body.header or ())} - {*read.titles.values()}):
            unused_key(key, f"{wanted.kind} key", [*wanted.numbers], read.body.source, self.notes)

    def _note_gaps(self, read: Columns, kind: str) -> None:
        for role, column in self.expected[kind].items():
            empty = np.flatnonzero(np.isnan(read.numbers.get(role, ())))
            if len(empty) and role not in ("fixed", "limit") and column.default is not None:
                others = f" and in {len(empty) - 1:,} more" * (len(empty) > 1)
                self.notes.append(
                    f"{read.body.place(empty[0])}: {role} is empty here{others}, so it is {column.default:g}"
                )

    def links(self, content: Content, points: Table, sites: Table) -> Links:
        read = self._read(content, self._wanted("link", True))
        site, point = self._rows_of(read, "site", sites), self._rows_of(read, "point", points)
        distance = read.numbers["distance"]
        if len(wrong := np.flatnonzero(~(distance >= 0))):
            raise InputError(
                f"{read.body.place(wrong[0])}: the distance must be 0 or more, or inf for out of reach"
            )
        # A pair listed twice would count as two devices in reach.
        _, first, pair = np.unique(site * len(points) + point, return_index=True, return_inverse=True)
        if len(wrong := np.flatnonzero(distance != distance[first][pair])):
            earlier = f"{read.body.row_word} {read.body.lines[first[pair[wrong[0]]]]}"
            raise InputError(f"{read.body.place(wrong[0])}: this pair has another distance in {earlier}")
        kept = first[np.isfinite(distance[first])]
        if not len(kept):
            raise InputError(f"{read.body.source}: every distance is infinite")
        return Links(site[kept], point[kept], distance[kept])

    def _rows_of(self, read: Columns, kind: str, table: Table) -> Ints:
        names, row_of = read.texts[kind], table.row_of
        rows = np.array([row_of.get(name, -1) for name in names], np.int64)
        if (rows < 0).any():
            row, column = int(rows.argmin()), self.id_columns.get(kind)
            guesses = [f" ({note})" for note in self.notes if "UTF-8" in note and not names[row].isascii()]
            origin = f" from the column {column}" if column else ""
            raise InputError(
                f"{read.body.place(row)}: there is no {kind} {names[row]!r}; the {kind}s' ids{origin} are "
                f"{listing(table.ids, 3)}. To take them from another column, use --column {kind}s.id=HEADER"
                + "".join(guesses)
            )
        return rows


def unused_key(key: str, kind: str, known: Sequence[str], source: str, notes: list[str]) -> None:
    """Refuse what looks like a slip for a known key, and note anything else."""
    if key not in known and get_close_matches(key.lower(), known, cutoff=0.75):
        raise InputError(f"{source}: {unknown(kind, key, known)}")
    notes.append(f"{source}: the {kind} {key!r} was not used")


def _question_positions(read: Columns, wanted: Wanted) -> None:
    """Refuse positions that are most likely a mistake, unless the user named their columns."""
    numbers, titles = read.numbers, read.titles
    if read.chosen & {*METRES, *DEGREES}:
        return

    def choice(**columns: str) -> str:
        return " ".join(wanted.advice(role, value=repr(titles[own])) for role, own in columns.items())

    if "lat" in numbers:
        lat, lon = numbers["lat"], numbers["lon"]
        if wanted.kind == "point" and ((lat < -60) | (lat > 84)).all() and (np.abs(lon) <= 84).all():
            polar = bool((np.abs(lat) <= 90).all())
            raise InputError(
                f"{read.body.place(0)}: latitude {lat[0]:g} is {'near a pole' if polar else 'impossible'}; "
                f"if latitude and longitude are swapped, use {choice(lat='lon', lon='lat')}"
                + f", and if not, {choice(lat='lat', lon='lon')}"
                * polar
            )
    elif "x" in numbers and not heading(titles["x"]).unit:
        xy = np.column_stack([numbers["x"], numbers["y"]])
        size, span = np.abs(xy).max(axis=0), np.ptp(xy, axis=0).max()
        in_range = 0 < span < 2 and size.min() <= 90 and 1 + 5 * span < size.max() <= 180
        if in_range and (np.abs(xy - xy.round(3)) > 1e-9).any():  # nobody surveys finer than millimetres
            raise InputError(
                f"{read.body.place(0)}: ({xy[0, 0]:.9g}, {xy[0, 1]:.9g}) and the rest look like degrees; "
                f"use {choice(lon='x', lat='y')} or the reverse, or for metres {choice(x='x', y='y')}"
            )
