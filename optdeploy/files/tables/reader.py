"""Tables of points, sites and links, from any source."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

import numpy as np

from optdeploy.core import SITE_COLUMNS, Column, Floats, Links, Table
from optdeploy.core.errors import InputError, unknown
from ..formulas import unguarded
from ..text.content import Content
from ..text.sheets import HEAD
from .columns import Columns, read_columns
from .degrees import may_be_degrees
from .headers import DEGREES, INSTALLED, METRES, Wanted, scope_of
from .links import ENDS, IF_A_MATRIX, LINK_ROLES, links_between, read_links, table_of, wanted_links
from .sources import sheet_of

_USUAL = {
    "point": ("z", "weight", "demand", "cover"),
    "site": ("z", *SITE_COLUMNS, "reach"),
    INSTALLED: ("z", "heading"),
}


class TableReader:
    """Reads the tables of one instance, and sees that each of the user's `columns` is used in one of them."""

    def __init__(
        self,
        columns: Mapping[str, Any],
        expected: Mapping[str, Mapping[str, Column]],
        notes: list[str],
        skip_incomplete: bool = False,
        unit: float = 1.0,
    ) -> None:
        """`expected` holds the problem's columns by kind of table. `unit` is that of bare x and y (m)."""
        self.columns = {key.strip().lower(): str(name) for key, name in columns.items()}
        self.expected, self.notes, self._skips, self._unit = expected, notes, skip_incomplete, unit
        self.has_distances = True
        self._used: set[str] = set()
        self._read: dict[str, Columns] = {}
        roles = {scope_of(kind): self._wanted(kind, False).roles for kind in expected} | {
            "links": [*LINK_ROLES]
        }
        plain = list(dict.fromkeys(role for own in roles.values() for role in own))
        for key in self.columns:
            scope, _, role = key.rpartition(".")
            if role not in (roles.get(scope, ()) if scope else plain):
                raise InputError(f"--column: {unknown('role', key, plain)}")

    def _named(self, kind: str) -> dict[str, str]:
        named = {role: name for role, name in self.columns.items() if "." not in role}
        own = f"{scope_of(kind)}."
        return named | {
            key.removeprefix(own): name for key, name in self.columns.items() if key.startswith(own)
        }

    def _wanted(self, kind: str, linked: bool) -> Wanted:
        numbers = [*METRES, *DEGREES, *self.expected[kind]]
        spare = [role for role in _USUAL[kind] if role not in numbers]
        more = ("score",) * ("score" in numbers)
        needs = [METRES + more, DEGREES + more, *[("id",)] * linked]
        incomplete: Any = "skip" if self._skips else "refuse"
        return Wanted(kind, ["id"], numbers, needs, spare, self._named(kind), incomplete, self._unit)

    def _use(self, kind: str, chosen: set[str]) -> None:
        for role in chosen:
            self._used.add(scoped if (scoped := f"{scope_of(kind)}.{role}") in self.columns else role)

    def finish(self) -> None:
        for key in self.columns.keys() - self._used:
            raise InputError(f"--column {key}={self.columns[key]}: no table that needs it has such a column")

    def table(self, content: Content, kind: str, linked: bool, may_be_links: bool = False) -> Table:
        """Points or sites. With measured links (`linked`), they need no positions."""
        otherwise = IF_A_MATRIX * may_be_links
        wanted = replace(self._wanted(kind, linked), listed=content.listed, otherwise=otherwise)
        sheet = sheet_of(content, wanted, self.notes)
        self._read[kind] = read = read_columns(sheet, wanted, self.notes)
        self._use(kind, read.chosen)
        body, numbers, ids = read.body, read.numbers, read.texts.get("id", [])
        if sheet.header is None and any("served_by" in row for row in sheet.rows[:HEAD]):  # a plan
            ids = unguarded(ids)
        if any(ids) and "" in ids and sheet.header is None:
            raise InputError(f"{body.place(ids.index(''))} has nothing in the id column {read.titles['id']}")
        for pair in (METRES, DEGREES):
            is_spare = linked or len(numbers.keys() & {*METRES, *DEGREES}) > 2
            if is_spare and pair[0] in numbers and np.isnan([numbers[role] for role in pair]).all():
                numbers = {role: values for role, values in numbers.items() if role not in pair}
        if content.listed:
            self._check_keys(read, wanted)
        else:
            if body.row_word != kind:  # bare pairs come from code, and are metres by definition
                _question_positions(replace(read, numbers=numbers), wanted)
            self._note_gaps(read, kind)
        places = (row + 1 for row in range(len(body.rows) + len(read.skipped)) if row not in read.skipped)
        names = tuple(
            name or f"{kind[0]}{at}" for name, at in zip(ids or [""] * len(body.rows), places, strict=True)
        )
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

    def doubt_metres(self, xy: Floats, reach: float) -> None:
        """Note it if the points' x and y, with all positions `xy` beside this reach, may well be degrees."""
        read = self._read.get("point")
        if read and "x" in read.numbers and not read.units["x"] and may_be_degrees(xy, reach):
            x, y = (read.numbers[role][0] for role in METRES)
            lat, lon = (repr(read.titles[role]) for role in (METRES if abs(y) > 90 else METRES[::-1]))
            self.notes.append(
                f"{read.body.source}: x and y were taken as metres, so the site is only "
                f"{np.ptp(xy, axis=0).max():.3g} m across. If they are degrees, this plan is wrong: with "
                f"{x if abs(y) > 90 else y:.9g} a latitude, use --column lat={lat} --column lon={lon}"
                + ", and otherwise the reverse"
                * bool(max(abs(x), abs(y)) <= 90)
            )

    def holds_links(self, content: Content) -> bool:
        """Whether what was given as the points has no positions, but links."""
        links = wanted_links(self._named("link"))
        try:
            sheet = sheet_of(content, links, [])
        except InputError:
            return False
        is_said = not links.named.keys().isdisjoint(ENDS)
        return is_said or (links.heads(sheet) and not self._wanted("point", False).heads(sheet))

    def with_links(self, content: Content, tables: Mapping[str, Table]) -> tuple[dict[str, Table], Links]:
        """The links, and the tables with any of sites or of points that only the links give."""
        wanted = wanted_links(self._named("link"))
        known = {end: (*tables[end].ids, *self._skipped(end)) for end in ENDS if end in tables}
        listed = read_links(sheet_of(content, wanted, self.notes), wanted, known, self.notes)
        self._use("link", listed.chosen)
        self.has_distances = listed.distance is not None
        tables = {**{end: table_of(listed, end, self.notes) for end in ENDS if end not in tables}, **tables}
        id_columns = {kind: read.titles.get("id", "") for kind, read in self._read.items()}
        return tables, links_between(listed, tables, {end: self._skipped(end) for end in ENDS}, id_columns)

    def _skipped(self, kind: str) -> set[str]:
        skipped = self._read[kind].skipped if kind in self._read else {}
        return {name or f"{kind[0]}{row + 1}" for row, name in skipped.items()}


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
    elif "x" in numbers and not read.units["x"]:
        xy = np.column_stack([numbers["x"], numbers["y"]])
        size, span = np.abs(xy).max(axis=0), np.ptp(xy, axis=0).max()
        in_range = 0 < span < 2 and size.min() <= 90 and 1 + 5 * span < size.max() <= 180
        if in_range and (np.abs(xy - xy.round(3)) > 1e-9).any():  # nobody surveys finer than millimetres
            raise InputError(
                f"{read.body.place(0)}: ({xy[0, 0]:.9g}, {xy[0, 1]:.9g}) and the rest look like degrees; "
                f"use {choice(lon='x', lat='y')} or the reverse, or for metres {choice(x='x', y='y')}"
            )
