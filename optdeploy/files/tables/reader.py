"""Tables of points, sites and links, from any source."""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from optdeploy.core import SITE_COLUMNS, Column, Floats, Links, Table
from optdeploy.core.errors import InputError, unknown
from ..formulas import unguarded
from ..text.content import Content
from . import links
from .columns import Columns
from .doubts import check_positions
from .equipment import types_named
from .headers import DEGREES, EXPOSED, INSTALLED, METRES, Wanted, scope_of
from .levels import Level
from .polygons import screened
from .reading import read_columns
from .regions import REGION, with_regions
from .sources import sheet_of
from .unread import rules_for

_USUAL = {
    "point": ("z", "weight", "demand", "cover"),
    "site": ("z", *SITE_COLUMNS, "reach"),
    INSTALLED: ("z", "heading"),
    EXPOSED: ("z",),
}


class TableReader:
    """Reads the tables of one instance, and sees that each of the user's columns is used in one of them."""

    def __init__(
        self,
        common: Wanted,
        expected: Mapping[str, Mapping[str, Column]],
        parameters: Mapping[str, Any],
        level: Level,
        notes: list[str],
    ) -> None:
        """`common` has what holds for every table, and `expected` the problem's columns by kind of table."""
        self.columns = {key.strip().lower(): str(name) for key, name in common.named.items()}
        self.common, self.expected, self.parameters = common, expected, parameters
        self.level, self.notes = level, notes
        self.has_distances = True
        self._used: set[str] = set()
        self._read: dict[str, Columns] = {}
        wanted = {scope_of(kind): self._wanted(kind, False) for kind in expected} | {"links": links.WANTED}
        roles = {scope: [*own.roles, *own.rules] for scope, own in wanted.items()}
        plain = list(dict.fromkeys(role for own in roles.values() for role in own))
        for key in self.columns:
            scope, _, role = key.rpartition(".")
            if role not in (roles.get(scope, ()) if scope else plain):
                raise InputError(f"--column: {unknown('role', key, plain)}")

    def _named(self, kind: str) -> dict[str, str]:
        own = f"{scope_of(kind)}."
        keys = sorted(self.columns, key=lambda key: key.startswith(own))
        return {key.removeprefix(own): self.columns[key] for key in keys if "." not in key.removeprefix(own)}

    def _wanted(self, kind: str, linked: bool, stored: bool = False) -> Wanted:
        numbers = [*METRES, *DEGREES, *self.expected[kind]]
        more = ("score",) * ("score" in numbers)
        texts = ["id"] if linked and self.level.name is None else ["id", "level"]  # links may join storeys
        texts += ["type"] * bool(kind == INSTALLED and self.parameters.get("types"))
        usual = _USUAL[kind]
        if kind == "site" and stored:  # their headings meant nothing in formats 1 and 2
            numbers = [role for role in numbers if role != "heading"]
        elif kind in ("point", "site") and "receiver_beam" in self.parameters:
            usual += ("heading",)
        return replace(
            self.common,
            kind=kind,
            texts=texts,
            numbers=numbers,
            needs=[METRES + more, DEGREES + more, *[("id",)] * linked],
            spare=[role for role in usual if role not in numbers],
            named=self._named(kind),
            stored=stored,
            rules=rules_for(kind, self.parameters),
        )

    def _use(self, kind: str, chosen: set[str]) -> None:
        for role in chosen:
            self._used.add(scoped if (scoped := f"{scope_of(kind)}.{role}") in self.columns else role)

    def finish(self, marks: Floats) -> None:
        """Refuse what only the tables together show."""
        for key in self.columns.keys() - self._used:
            if (name := self.columns[key]).lower() != "none":
                raise InputError(f"--column {key}={name}: no table that needs it has such a column")
        judged = [
            read for read in self._read.values() if not (read.wanted.stored or read.wanted.is_met(["id"]))
        ]
        check_positions(judged, self.parameters.get("ceiling"), marks)

    def table(self, content: Content, kind: str, linked: bool, may_be_links: bool = False) -> Table:
        """Points, regions or sites. With measured links (`linked`), they need no positions."""
        stored, listed_as = self.common.stored and content.listed, kind
        kind = "point" if kind == REGION else kind
        wanted = replace(self._wanted(kind, linked, stored), row=REGION * (listed_as == REGION))
        wanted = replace(wanted, otherwise=links.IF_A_MATRIX * may_be_links, is_floor=content.is_floor)
        sheet = sheet_of(content, wanted, self.notes)
        self._read[listed_as] = read = read_columns(sheet, wanted, self.notes, None if stored else self.level)
        self._use(kind, read.chosen)
        body, numbers, ids = read.body, read.numbers, read.texts.get("id", [])
        if any(ids) and "" in ids and sheet.header is None:
            raise InputError(f"{body.place(ids.index(''))} has nothing in the id column {read.title('id')}")
        for role, column in () if content.listed else self.expected[kind].items():
            for row in np.flatnonzero(np.isnan(numbers.get(role, ())))[:1]:
                if role == "cost" and not np.isnan(numbers[role]).all():  # a price of 1 would decide the plan
                    ignoring = wanted.advice(role, value="none")
                    raise InputError(f"{body.place(row)} has no cost; fill it in, or add {ignoring}")
                if role not in ("fixed", "limit", "heading") and column.default is not None:
                    self.notes.append(f"{body.place(row)}: an empty {role}, as here, is {column.default:g}")
        for first, second in (METRES, DEGREES):
            is_spare = linked or len(numbers.keys() & {*METRES, *DEGREES}) > 2
            if is_spare and first in numbers and np.isnan([numbers[first], numbers[second]]).all():
                del numbers[first], numbers[second]
        stated = re.search(
            r"(?i)\b(?:EPSG|SRID)\W{1,2}(?!4326)(\d{4,6})", f"{read.header} {content.text!s:.5000}"
        )
        if (
            stated
            and numbers.keys() - read.chosen >= {"x"}
            and not (self.parameters.get("crs") or "lat" in numbers)
        ):
            raise InputError(
                f"{body.source}: names a projection; add --set crs=EPSG:{stated[1]} or, for plain metres, "
                f"{read.choice(x='x', y='y')}"
            )
        names = unguarded(read.all_ids) if sheet.header is None and read.is_plan else read.all_ids
        read.all_ids = [name or f"{kind[0]}{number}" for number, name in enumerate(names, 1)]
        for number, row in enumerate(compress(read.rows, read.regions), 1):
            read.all_ids[row] = names[row] or f"r{number}"
        lines = body.lines if body.row_word in ("line", "row") else ()
        typed = read.texts.get("type")
        labels = {"type": types_named(typed, self.parameters["types"])} if typed else {}
        table = Table(tuple(read.all_ids[row] for row in read.rows), numbers, body.source, lines, labels)
        table = with_regions(table, read.regions)
        if read.is_plan and not table.regions and REGION in body.column(read.header.index("kind")):
            raise InputError(
                f"{body.source}: a plan in a table lacks its regions' polygons; give the instance"
            )
        return screened(table, read) if table.regions and listed_as != REGION else table

    def holds_links(self, content: Content) -> bool:
        """Whether what was given as the points has no positions, but links."""
        wanted = replace(links.WANTED, named=self._named("link"))
        try:
            sheet = sheet_of(content, wanted, [])
        except InputError:
            return False
        is_said = not wanted.named.keys().isdisjoint(links.ENDS)
        return is_said or (wanted.heads(sheet) and not self._wanted("point", False).heads(sheet))

    def with_links(self, content: Content, tables: Mapping[str, Table]) -> tuple[dict[str, Table], Links]:
        """The links, and the tables with any of sites or of points that only the links give."""
        wanted = replace(links.WANTED, named=self._named("link"), decimal=self.common.decimal)
        ends = [end for end in links.ENDS if end in tables]
        known = {end: self._read[end].all_ids if end in self._read else tables[end].ids for end in ends}
        listed = links.read_links(sheet_of(content, wanted, self.notes), wanted, known, self.notes)
        self._use("link", listed.chosen)
        self.has_distances = listed.distance is not None
        named = {end: links.table_of(listed, end, self.notes) for end in links.ENDS if end not in tables}
        tables = {**named, **tables}
        return tables, links.links_between(listed, tables, known)
