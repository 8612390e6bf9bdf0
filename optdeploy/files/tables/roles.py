"""Which column of a table plays which role, with every doubt reported."""

import re
from collections.abc import Sequence

from optdeploy.core import InputError, listing
from ..text.sheets import Sheet
from ..text.values import is_distance, is_number, label
from .columns import Columns
from .headers import DEGREES, METRES, TYPE, Wanted, heading, is_measure, is_unnamed, likely_ids

_COUNTED = {
    "cover": "the number of devices that must serve each point",
    "fixed": "the number of devices already there",
    "limit": "the most devices that may stand there",
}
_DATE = re.compile(r"\b(?:19|20)\d\d\b|\d[/.-]\d+[/.-]\d")
USUAL_COVER = 10


def roles_of(
    header: Sequence[str], body: Sheet, wanted: Wanted, notes: list[str]
) -> tuple[dict[str, int], set[str]]:
    """Each role's column, and the roles that the user's choices settled."""
    found, chosen = wanted.match(header)
    for role, column in wanted.numbered.items():
        # A choice by number is meant for the table whose header does not settle the role.
        if len(found.get(role, ())) != 1 or (body.is_bare and role not in chosen):
            if column >= len(header):
                raise InputError(
                    f"{body.source}: has {len(header)} columns, so {role} cannot be column {column + 1}"
                )
            found = {other: at for other, at in found.items() if other in chosen or at != [column]}
            found[role] = [column]
            chosen.add(role)
    if body.rows and not wanted.is_met(found) and is_unnamed(header):
        return _roles_by_position(body, wanted, found, notes), chosen
    guessed = ["id"] if any(header[column] for column in likely_ids(header)) else []
    if not wanted.is_met([*found, *guessed]):
        needed = max(wanted.needs, key=lambda roles: sum(role in (*found, *wanted.named) for role in roles))
        missing = [role for role in needed if role not in found]
        sought = " or ".join(repr(wanted.named[role]) if role in wanted.named else role for role in missing)
        other = " (or lat and lon)" * (tuple(missing) == METRES)
        present = listing([f"{text!r:.40}" for text in header], 20)
        is_wide = (len(header) > 4 or not any(header[:1])) and all(map(is_distance, [*body.rows, ""][0][1:]))
        raise InputError(
            f"{body.source}: has no column {sought}{other}, only {present}; "
            f"say which is which with {wanted.advice_with_degrees(*missing)}{wanted.otherwise * is_wide}"
        )
    for role, columns in found.items():
        if len(columns) > 1 and (role == "z" or role not in wanted.spare):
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
        if _are_ids([label(cell) for cell in body.column(free[0])]):
            needed.insert(0, "id")
        elif wanted.kind == "device" and len(set(body.column(free[-1]))) == 1:
            free.pop()  # the ceiling's height
        elif body.is_headless and "z" in wanted.roles and "z" not in at:
            free, needed = (free[:-1], needed) if "z" in wanted.named else (free, [*needed, "z"])
    if len(free) != len(needed) or at.keys() & {*DEGREES} or wanted.kind == TYPE:
        raise InputError(
            f"{body.source}: has {len(body.rows[0])} column(s) and no header to say which is which; "
            f"settle it with {wanted.advice_with_degrees(*needed, value='NUMBER')}"
        )
    notes.append(f"{body.place(0)}: there is no header, so the columns were read as {', '.join(needed)}")
    return at | dict(zip(needed, free, strict=True))


def _are_ids(cells: list[str]) -> bool:
    counted = any(cells == [str(k) for k in range(start, start + len(cells))] for start in (0, 1))
    return (counted and len(cells) > 2) or not is_number(cells[0]) or bool(re.match(r"0\d+$", cells[0]))


def drop_false_counts(read: Columns) -> None:
    """Everyday words name the counts of devices, so the cells and the unit must agree with the heading."""
    counts = _COUNTED.keys() & read.at.keys() & {*map(read.wanted.quantity, read.wanted.numbers)}
    for role in sorted(counts - read.chosen):
        is_alias = heading(read.title(role)).key != role
        using = f"if it is {_COUNTED[role]}, add {read.choice(**{role: role})}"
        cells = [cell for cell in map(label, read.cells(role)) if cell not in ("", "0")]
        are_dates = role == "fixed" and cells and all(map(_DATE.search, cells))
        if are_dates or is_measure(read.units[role]):
            read.notes.append(f"{read.place(role)} does not seem to count devices, and was not used; {using}")
            del read.at[role]
        elif (is_alias or role == "cover") and (read.values(role) > (1 if is_alias else USUAL_COVER)).any():
            ignoring = read.wanted.advice(role, value="none")
            raise InputError(f"{read.place(role)} has large counts; {using}, and if not {ignoring}")
