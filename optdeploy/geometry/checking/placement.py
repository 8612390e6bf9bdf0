"""The part of every checker that asks whether devices stand where the instance allows."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from optdeploy.core import Bools, Floats, Instance, Ints, Solution, Table, Violation, items, numbers, unknown
from ..device import DeviceType
from ..ground import ground_of
from ..plane import TOLERANCE, spatial_index
from .floor import misplaced
from .twins import with_twins_named

SNAP = 1e-6  # how near a position must be to its site (metres) or cell centre (cells)


class Placed(NamedTuple):
    xy: Floats  # NaN for sites without coordinates
    cost: Floats  # of each device: its site's, or 1
    site: Ints | None  # each device's row in the sites


def positions(devices: Sequence[Any], kind: str) -> Floats:
    return np.column_stack([numbers(devices, "x", kind), numbers(devices, "y", kind)])


def check_placement(instance: Instance, devices: Sequence[Any], kind: str, *, counts: bool = True) -> Placed:
    """Locate the devices, or raise Violation. With `counts`, sites' `fixed` and `limit` are enforced."""
    if (sites := instance.sites) is not None:
        rows = _site_rows(sites, with_twins_named(instance, devices), kind)
        if counts:
            check_site_counts(sites, np.bincount(rows, minlength=len(sites)), kind)
        xy = sites.xy[rows] if "x" in sites else np.full((len(rows), 2), np.nan)
        return Placed(xy, sites["cost"][rows], rows)
    xy, area = positions(devices, kind), np.array(instance.area)
    _refuse(~ground_of(instance).bare.holds(xy, TOLERANCE), xy, kind, "is outside the area")
    if step := instance.parameters.grid:
        cell = (xy - area[:2]) / step - 0.5
        centre = area[:2] + (cell.round() + 0.5) * step
        astray = (np.abs(xy - centre) > SNAP * step).any(axis=1)
        _refuse(astray, xy, kind, "is not at the centre of a grid cell")
        xy = centre  # which is what bounds for the grid assume
    for row, fault in misplaced(instance, xy).items():
        _refuse(np.arange(len(xy)) == row, xy, kind, fault)
    return Placed(xy, np.ones(len(xy)), None)


def placed_devices(
    instance: Instance, solution: Solution | None, kind: str, *, counts: bool = True
) -> Placed:
    """Of a solution's list for that kind of device. No solution has none."""
    devices = [] if solution is None else items(solution, f"{kind}s")
    return check_placement(instance, devices, kind, counts=counts)


def nearest_others(xy: Floats, count: int) -> tuple[Floats, Ints]:
    """For each of the first so many positions, the distance to the nearest other one, and its row."""
    apart, rows = spatial_index(xy).query(xy[:count], 2)
    return apart[:, 1], np.where(rows[:, 1] == np.arange(count), rows[:, 0], rows[:, 1])  # two may coincide


def check_site_counts(sites: Table, count: Ints, kind: str, only: str = "") -> None:
    for column, breaks, verb in (("fixed", np.less, "has a fixed"), ("limit", np.greater, "allows")):
        if only in ("", column) and (wrong := breaks(count, sites[column])).any():
            row = int(wrong.argmax())
            raise Violation(
                f"site {sites.ids[row]!r} {verb} {sites[column][row]:g} {kind}(s), not {count[row]}"
            )


def _refuse(wrong: Bools, xy: Floats, kind: str, fault: str) -> None:
    if len(rows := np.flatnonzero(wrong)):
        raise Violation(f"{kind} {rows[0] + 1} at ({xy[rows[0], 0]:g}, {xy[rows[0], 1]:g}) {fault}")


def _site_rows(sites: Table, devices: Sequence[Any], kind: str) -> Ints:
    """A device names its site, gives the site's position, or does both."""
    rows, tree = np.empty(len(devices), np.int64), None
    for index, device in enumerate(devices):
        label, named = f"{kind} {index + 1}", isinstance(device, dict) and "site" in device
        if named:
            if str(device["site"]) not in sites.row_of:
                raise Violation(f"{label} stands at {device['site']!r}, which is not a listed site")
            rows[index] = sites.row_of[str(device["site"])]
            if "x" not in device or "x" not in sites:
                continue
        elif "x" not in sites:
            raise Violation(f"{label} needs a 'site'")
        try:
            xy = positions([device], kind)[0]
        except Violation:
            raise Violation(f"{label} needs a 'site', or finite numbers 'x' and 'y'") from None
        if not named:
            tree = tree or spatial_index(sites.xy)
            rows[index] = tree.query(xy)[1]
        if np.hypot(*(xy - sites.xy[rows[index]])) > SNAP:
            where = f"site {device['site']!r}" if named else "a listed site"
            raise Violation(f"{label} at ({xy[0]:g}, {xy[1]:g}) is not at {where}")
    return rows


def rows_of_types(names: Sequence[object], devices: Sequence[DeviceType]) -> Ints:
    """The types that a solution's devices name. A sole type needs no naming."""
    row_of, kind = {str(each.id): row for row, each in enumerate(devices)}, devices[0].name
    for number, name in enumerate(names, 1):
        if name is None and len(devices) > 1:
            raise Violation(f"{kind} {number} needs a 'type'")
        if name is not None and str(name) not in row_of:
            raise Violation(f"{kind} {number}: {unknown('type', name, row_of)}")
    return np.array([0 if name is None else row_of[str(name)] for name in names], np.int64)
