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
from .radio_units import CONVERSIONS, OWN_UNITS, UNBRACKETED, density_size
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
            if self.wanted.kind == TYPE and role in CONVERSIONS:
                return self._datasheet_values(role)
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
        if (
            role == "gain"
            and role not in self.chosen
            and (first or self.units[role]).lower().startswith("db")
        ):
            raise InputError(f"{self.place(role)} {antenna_gain_advice(self.wanted, self.title(role), role)}")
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

    def _datasheet_values(self, role: str) -> Floats:
        """Makers differ in their units, so each cell may have its own."""
        known, own = CONVERSIONS[role], OWN_UNITS[role]
        ending = re.search(f"{UNBRACKETED}$", heading(self.title(role)).key)
        stated = (self.units[role] or (ending[1] if ending else "")).replace(role, "")
        if stated and stated not in known:
            raise InputError(
                f"{self.place(role)}: {stated!r} is no known unit of {role}; convert it to {own}"
            )
        written = [re.sub(f"(?i) {role}$", "", c) if isinstance(c, str) else c for c in self.cells(role)]
        cells, units = zip(*map(split_unit, written), strict=True)
        other = next((unit for unit in units if unit and unit.casefold() != own.casefold()), "")
        values = read_numbers(cells, role, self._marks, self.body.separator == ";", self.wanted.decimal)
        for row in np.flatnonzero(~np.isnan(values)).tolist():
            unit = units[row].casefold()
            if unit and unit not in known:
                raise BadCell(row, f"{units[row]!r} is no known unit of {role}; convert it to {own}")
            if unit and stated and known[unit](1) != known[stated](1):
                raise BadCell(row, f"is in {units[row]}, but the header says {stated}")
            if other and not (unit or stated):
                raise BadCell(row, f"has no unit, but other cells are in {other}; give it one")
            try:  # rounded, so that 2.45 GHz is 2450 MHz
                values[row] = float(f"{known[unit or stated or own.casefold()](float(values[row])):.12g}")
            except (ValueError, OverflowError):
                raise BadCell(row, f"{values[row]:g} cannot be the {role} in {unit or stated}") from None
        if other or (stated and known[stated](1) != 1):
            self.notes.append(f"{self.place(role)} was converted to {own}")
        return values

    def _fault(self, role: str, bad: BadCell) -> InputError:
        return InputError(f"{self.body.place(bad.row)}, column {self.title(role)}: {bad.reason}")

    def _size(self, role: str) -> float:
        size = unit_size(self.wanted.quantity(role), unit := self.units[role])
        if self.wanted.kind == EXPOSED and role == "limit":
            size = self._limit_size(size)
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

    def _limit_size(self, in_watts: float | None) -> float | None:
        unit, place = self.units["limit"], self.place("limit")
        text = f"{self.title('limit')} {unit}"
        density = density_size(text)
        if self.wanted.exposure_unit == "W":
            if density or _NO_WATTS.search(self.title("limit")):
                other = ", or give the chargers' datasheet, with which it is in W/m²" * bool(density)
                raise InputError(f"{place}: a limit is the power that arrives, so convert it to watts{other}")
            return in_watts
        if not density and (unit or _NO_WATTS.search(text)):
            raise InputError(
                f"{place}: with a datasheet a limit is a power density, so convert it to W/m² or mW/cm²"
                + "; a field of E V/m is E² / 377 W/m²" * ("v/m" in text.lower())
            )
        return density or 1


def antenna_gain_advice(wanted: Wanted, title: str, role: str) -> str:
    """`role` is the one that sets the column aside."""
    return (
        f"does not say whose antenna it is. If it is the sensor's, add {wanted.choice(receiver_gain=title)}. "
        f"The charger's is part of its EIRP, so give that, and add {wanted.advice(role, value='none')}"
    )
