"""A sheet's columns by role, as text or as numbers in metres, degrees, watts and joules."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from optdeploy.core import Floats, InputError
from ..text.sheets import Sheet
from ..text.values import UNCOMPUTED, BadCell, decimal_marks, label, read_numbers
from .headers import DEGREES, METRES, Wanted, heading, likely_ids, unit_size
from .positions import in_named_degrees, incomplete_rows, with_pairs_split
from .roles import note_unused, roles_of, without_false_counts
from .rows import data_rows, header_and_body

_BASE_UNITS = {"heading": "degrees", **dict.fromkeys(DEGREES, "degrees"), "demand": "watts", "drain": "watts"}


@dataclass(frozen=True)
class Columns:
    body: Sheet  # the data rows alone
    titles: dict[str, str]  # each role's heading, or its column's number
    units: dict[str, str]
    chosen: set[str]  # the roles that the user's choices settled
    texts: dict[str, list[str]]
    numbers: dict[str, Floats]
    skipped: dict[int, str]  # the ids of rows without a position, by their places among all the rows


def read_columns(sheet: Sheet, wanted: Wanted, notes: list[str]) -> Columns:
    if not sheet.rows:
        raise InputError(f"{sheet.source}: there are no {wanted.kind}s")
    named = wanted.named
    sheet, wanted, used = with_pairs_split(sheet, wanted, notes)
    header, body = header_and_body(sheet, wanted, notes)
    at, chosen = roles_of(header, body, wanted, notes)
    chosen &= named.keys()
    titles = {role: header[column] or str(column + 1) for role, column in at.items()}
    units = {role: heading(header[column]).unit for role, column in at.items()}
    if sheet.header is None:
        body = data_rows(body, header, at, units, wanted, notes)
    if not body.rows:
        raise InputError(f"{sheet.source}: there are no {wanted.kind}s below the header")
    used |= {column for role, column in at.items() if role not in wanted.spare}
    considered = {*at}
    for role, other in in_named_degrees(at, titles, units, chosen, body, notes).items():
        at[other], titles[other], units[other] = at.pop(role), titles.pop(role), ""
    if not wanted.listed:
        guessed = {role: unit for role, unit in units.items() if role not in chosen}
        at = without_false_counts(at, titles, guessed, body, wanted, notes)

    reading = _Reading(body, at, titles, units, chosen, wanted, notes)
    ids = [at["id"]] if "id" in at else []
    if "id" in wanted.texts and "id" not in (*at, *chosen):
        ids = [column for column in likely_ids(header, body.margin) if column not in used]
    numbers = reading.numbers([role for role in at if role in METRES + DEGREES])
    if skipped := incomplete_rows(numbers, body, ids[:1], wanted, notes):
        kept = [row for row in range(len(body.rows)) if row not in skipped]
        reading.body = body = body.only(kept)
        numbers = {role: values[kept] for role, values in numbers.items()}
    numbers |= reading.numbers([role for role in at if role not in (*wanted.texts, *METRES, *DEGREES)])
    texts = {role: reading.texts(role) for role in at if role in wanted.texts}
    for column in () if "id" in at else ids:
        names = list(map(label, body.column(column)))
        if len(set(names)) == len(names) and any(names):
            texts["id"], titles["id"] = names, header[column]
            used.add(column)
            break
    if wanted.kind != "device":  # a plan has many more columns than a solution needs
        used |= {at[role] for role in numbers}
        note_unused(header, {*considered, *chosen}, used, body, wanted, notes)
    return Columns(body, titles, units, chosen, texts, numbers, skipped)


@dataclass
class _Reading:
    body: Sheet
    at: dict[str, int]
    titles: dict[str, str]
    units: dict[str, str]
    chosen: set[str]
    wanted: Wanted
    notes: list[str]

    def __post_init__(self) -> None:
        columns = (self.body.column(k) for role, k in self.at.items() if role in self.wanted.numbers)
        self._marks = set[str]().union(*map(decimal_marks, columns))

    def texts(self, role: str) -> list[str]:
        cells = self.body.column(self.at[role])
        if UNCOMPUTED in cells:
            raise self._fault(role, BadCell.uncomputed(cells.index(UNCOMPUTED)))
        return list(map(label, cells))

    def numbers(self, roles: Sequence[str]) -> dict[str, Floats]:
        found, body = {}, self.body
        for role in roles:
            try:
                values, remark = read_numbers(
                    body.column(self.at[role]), role, self._marks, body.separator == ";"
                )
            except BadCell as bad:
                if role in self.wanted.spare:
                    continue
                raise self._fault(role, bad) from None
            if remark:
                self.notes.append(str(self._fault(role, remark)))
            found[role] = values * self._size(role)
        return found

    def _fault(self, role: str, bad: BadCell) -> InputError:
        return InputError(f"{self.body.place(bad.row)}, column {self.titles[role]}: {bad.reason}")

    def _size(self, role: str) -> float:
        unit, place = self.units[role], f"{self.body.source}: column {self.titles[role]}"
        size, base = unit_size(role, unit), _BASE_UNITS.get(role, "joules" if role == "energy" else "metres")
        if role in METRES and self.wanted.unit != 1 and (not unit or np.isclose(size or 0, self.wanted.unit)):
            return self.wanted.unit  # the two kinds of foot differ by half a metre in a state's coordinates
        if size is None and role not in (*self.chosen, *self.wanted.spare):
            raise InputError(
                f"{place}: {unit!r} is no known unit of {role}; convert it or, if the numbers are {base}, "
                f"add {self.wanted.advice(role, value=repr(self.titles[role]))}"
            )
        if size is None and role not in self.wanted.spare:
            self.notes.append(
                f"{place}: {unit!r} is no known unit of {role}, so the numbers were taken as {base}"
            )
        elif size not in (1, None):
            self.notes.append(f"{place} was multiplied by {size:g}, for its unit")
        elif role in METRES and not unit and any(unit_size("x", self.units.get(r, "")) != 1 for r in METRES):
            self.notes.append(
                f"{place} states no unit, so unlike the other coordinate it was taken as metres"
            )
        return size or 1
