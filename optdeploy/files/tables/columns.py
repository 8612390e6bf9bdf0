"""A sheet's columns by role, as text or as numbers in metres, degrees, watts and joules."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from optdeploy.core import Floats, InputError, Polygon
from ..text.sheets import Sheet
from ..text.values import (
    UNCOMPUTED,
    BadCell,
    decimal_marks,
    feet_and_inches,
    is_currency,
    label,
    read_numbers,
    split_unit,
)
from .headers import EXPOSED, LENGTH_ROLES, METRES, TYPE, Wanted, heading, unit_size
from .regions import extents, parts_in

_PIECES = ("pc", "pcs", "pieces", "units")
_NO_WATTS = re.compile(r"(?i)dBm|dBW|/ ?c?m|per ?c?m")  # a level, a density or a field strength


@dataclass
class Columns:
    wanted: Wanted
    notes: list[str]
    header: list[str]
    body: Sheet  # the data rows alone
    at: dict[str, int]  # each role's column
    chosen: set[str]  # the roles that the user's choices settled
    texts: dict[str, list[str]] = field(default_factory=dict)
    numbers: dict[str, Floats] = field(default_factory=dict)
    sizes: dict[str, float] = field(default_factory=dict)  # of the units that the numbers were in
    rows: Sequence[int] = ()  # those that were kept
    all_ids: list[str] = field(default_factory=list)  # also of the rows on other levels or without a position

    @cached_property
    def units(self) -> dict[str, str]:
        return {
            role: re.sub(r"epsg:?(?!4326)\d+", "", heading(self.header[column]).unit)
            for role, column in self.at.items()
        }

    @cached_property
    def _marks(self) -> set[str]:
        return set[str]().union(*(decimal_marks(self.cells(r)) for r in self.at if r in self.wanted.numbers))

    @property
    def is_plan(self) -> bool:
        """One that optdeploy wrote, with rows for both devices and points."""
        return {"kind", "served_by"} <= {*self.header}

    def cells(self, role: str) -> list[Any]:
        return self.body.column(self.at[role])

    def title(self, role: str) -> str:
        return self.header[self.at[role]] or str(self.at[role] + 1)

    def place(self, role: str) -> str:
        return f"{self.body.source}: column {self.title(role)!r}"

    def choice(self, **roles: str) -> str:
        """The flags that give each role the column of another."""
        return self.wanted.choice(**{role: self.title(other) for role, other in roles.items()})

    def text(self, role: str) -> list[str]:
        if UNCOMPUTED in (cells := self.cells(role)):
            raise self._fault(role, BadCell.uncomputed(cells.index(UNCOMPUTED)))
        return list(map(label, cells))

    def values(self, role: str) -> Floats:
        cells, semicolons = self.cells(role), self.body.separator == ";"
        try:
            if role in LENGTH_ROLES and (metres := feet_and_inches(cells)) is not None:
                return metres
            if self.wanted.kind == TYPE:
                cells = self._without_units(role)
            numbers = read_numbers(cells, role, self._marks, semicolons, self.wanted.decimal)
            return numbers * self.sizes.setdefault(role, self._size(role))
        except BadCell as bad:
            raise self._fault(role, bad) from None

    @cached_property
    def regions(self) -> list[list[Polygon]]:
        """Each row's polygons, as longitude and latitude or in metres."""
        if "lon" in self.numbers:
            if "x" in self.numbers and any(map(parts_in, self.cells("x") + self.cells("lon"))):
                raise InputError(
                    f"{self.body.source}: mixes degrees with x and y; give its polygons and points alike"
                )
            return [*map(parts_in, self.cells("lon"))]
        unit = [self.sizes.get(role, 1) for role in METRES]
        return [parts_in(cell, unit) for cell in self.cells("x")] if "x" in self.numbers else []

    def extents(self) -> Floats:
        return extents(np.column_stack([self.numbers[role] for role in METRES]), self.cells("x"))

    def _without_units(self, role: str) -> list[Any]:
        """Catalogues write the unit in each cell. It must be the same in all, and in the header."""
        cells, units = zip(*map(split_unit, self.cells(role)), strict=True)
        first = next(filter(None, units), "")
        size = unit_size(role, first.casefold())
        is_known = {"cost": is_currency(first), "stock": first.lower() in _PIECES}.get(role, size is not None)
        for row, unit in enumerate(units):
            if unit and unit.casefold() != first.casefold():
                raise BadCell(row, f"is in {unit}, but an earlier cell in {first}; give all in one unit")
            if unit and not is_known:
                raise BadCell(row, f"{unit!r} is no known unit of {role}; convert it")
            if unit and self.units[role] and unit_size(role, self.units[role]) != size:
                raise BadCell(row, f"is in {unit}, but the header says {self.units[role]}")
            if not unit and not self.units[role] and size != 1 and cells[row] != "":
                raise BadCell(row, f"has no unit, but other cells are in {first}; give all in one unit")
        self.units[role] = self.units[role] or first.casefold()
        return list(cells)

    def _fault(self, role: str, bad: BadCell) -> InputError:
        return InputError(f"{self.body.place(bad.row)}, column {self.title(role)}: {bad.reason}")

    def _size(self, role: str) -> float:
        if self.wanted.kind == EXPOSED and role == "limit" and _NO_WATTS.search(self.title(role)):
            raise InputError(f"{self.place(role)}: a limit is the power that arrives, so convert it to watts")
        size = unit_size(self.wanted.quantity(role), unit := self.units[role])
        if role in METRES and self.wanted.unit != 1 and (not unit or np.isclose(size or 0, self.wanted.unit)):
            # The two kinds of foot differ by half a metre in a state's coordinates. A plan is in metres.
            return 1 if self.is_plan else self.wanted.unit
        is_idle = role in self.wanted.spare and role != "heading"  # which other parameters may put to use
        if size is None and not (role in self.chosen or is_idle):
            raise InputError(
                f"{self.place(role)}: {unit!r} is no known unit of {role}; convert it or, if the numbers are "
                f"metres, degrees, watts or joules, add {self.choice(**{role: role})}"
            )
        if role in METRES and not unit and {unit_size("x", self.units[r]) for r in METRES} - {1, None}:
            raise InputError(f"{self.place(role)} states no unit, unlike the other coordinate; give it one")
        if size not in (1, None):
            self.notes.append(f"{self.place(role)} was multiplied by {size:g}, for its unit")
        return size or 1
