"""Positions that are most likely not what they seem. Naming their columns settles each doubt."""

from collections.abc import Sequence

import numpy as np

from optdeploy.core import Floats, InputError
from .columns import Columns
from .degrees import may_be_degrees
from .headers import DEGREES, METRES


def check_positions(tables: Sequence[Columns], ceiling: float | None, marks: Floats) -> None:
    """`marks` are the instance's other positions in x and y, such as its area's corners."""
    if tables and "lat" in tables[0].numbers and not tables[0].chosen & {*DEGREES}:
        _check_poles(tables[0])
    for read in (read for read in tables if read.body.drawn_in and "x" in read.numbers):
        _check_drawn_unit(read)
    _check_metres([read for read in tables if "x" in read.numbers and "lat" not in read.numbers], marks)
    _check_heights([read for read in tables if "z" in read.numbers], ceiling)


def _check_poles(read: Columns) -> None:
    lat, lon = (read.numbers[role] for role in DEGREES)
    if read.wanted.kind == "point" and ((lat < -60) | (lat > 84)).all() and (np.abs(lon) <= 84).all():
        raise InputError(
            f"{read.body.place(0)}: latitude {lat[0]:g} is near a pole or impossible; if latitude and "
            f"longitude are swapped, use {read.choice(lat='lon', lon='lat')}, and if not, "
            f"{read.choice(lat='lat', lon='lon')}"
        )


def _check_drawn_unit(read: Columns) -> None:
    """Drawings often state a wrong unit, or none."""
    span, count = max(np.ptp(read.numbers[role]) for role in METRES), len(read.rows)
    reach = read.wanted.reach if read.units["x"] else 0
    is_tiny = read.wanted.kind == "point" and 0 < span < min(2, reach / 2)
    if is_tiny or span > max(100, 50 * reach) * np.sqrt(count):
        raise InputError(
            f"{read.body.source}: its unit is doubtful. Read in {read.body.drawn_in}, its marks span "
            f"{span:.6g} m; add --floor-unit with the right unit or, if the floor plan is another file, set "
            "the unit in the CAD program"
        )


def _check_metres(tables: Sequence[Columns], marks: Floats) -> None:
    own = [read.extents() for read in tables]
    whole = np.vstack([*own, marks])
    if not tables or not np.ptp(whole, axis=0).any():
        return
    is_small = may_be_degrees(whole, tables[0].wanted.reach)
    for read, xy in zip(tables, own, strict=True):
        # A table's own points may lie well within a reach, if the rest of the site does not.
        if read.units["x"] or not (is_small or (len(xy) > 3 and may_be_degrees(xy, 1))):
            continue
        lat, lon = METRES if np.abs(xy[:, 1]).max() > 90 else METRES[::-1]
        doubt = (
            f"{read.body.place(0)}: ({xy[0, 0]:.9g}, {xy[0, 1]:.9g}) and the rest look like degrees; if "
            f"{xy[0, METRES.index(lat)]:.9g} is a latitude, use {read.choice(lat=lat, lon=lon)}, "
            "or the reverse"
        )
        if "x" not in read.chosen:
            raise InputError(f"{doubt}; for metres, use {read.choice(x='x', y='y')}")
        read.notes.append(f"{doubt}. As x and y they are metres")


def _check_heights(tables: Sequence[Columns], ceiling: float | None) -> None:
    """Devices hang at the ceiling or, without one, stand at the one height of all the points."""
    height, rule = ceiling, f"chargers hang at the ceiling of {ceiling} m"
    for read in tables:
        z = read.numbers["z"]
        if height is None:
            height = np.nan_to_num(z).max() if read.wanted.kind == "point" else 0
            rule = "all is planned at one height unless charger-cover gets a ceiling (--set ceiling=HEIGHT)"
        if len(rows := np.flatnonzero(z > height if "z" in read.wanted.numbers else abs(z - height) > 1e-9)):
            raise InputError(
                f"{read.body.place(rows[0])} has a height of {z[rows[0]]:g} m, but {rule}; to plan without "
                f"column {read.title('z')!r}, add {read.wanted.advice('z', value='none')}"
            )
