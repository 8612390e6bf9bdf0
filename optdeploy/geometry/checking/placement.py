"""The part of every checker that asks whether devices stand where the instance allows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from optdeploy.core import (
    Floats,
    Instance,
    Ints,
    Solution,
    Table,
    Violation,
    items,
    listing,
    numbers,
    unknown,
)
from ..device import DeviceType
from ..ground import ground_of
from ..plane import TOLERANCE, spatial_index
from .floor import floor_faults
from .twins import with_twins_named

SNAP = 1e-6  # how near a position must be to its site (metres) or cell centre (cells)


class Placed(NamedTuple):
    xy: Floats  # NaN for sites without coordinates
    cost: Floats  # of each device: its site's, or 1
    site: Ints | None  # each device's row in the sites


class Fault(NamedTuple):
    """A rule of placement that is broken."""

    message: str
    kind: str = ""
    devices: Mapping[int, str] = {}  # the rows of those of that kind that break it, and how
    xy: Floats = np.zeros((0, 2))  # of those, where a map might leave them out


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AsBuilt(Instance):
    """An instance whose checker takes devices where they stand. It serves to report, never to accept."""

    faults: Sequence[Fault] = ()  # of the layout that it was made for

    def faults_of(self, kind: str) -> dict[int, str]:
        """What is wrong with each device of that kind that breaks a rule."""
        found: dict[int, list[str]] = {}
        for fault in self.faults:
            for row, reason in fault.devices.items() if fault.kind == kind else ():
                found.setdefault(row, []).append(reason)
        return {row: "; ".join(reasons) for row, reasons in found.items()}


def positions(devices: Sequence[Any], kind: str) -> Floats:
    return np.column_stack([numbers(devices, "x", kind), numbers(devices, "y", kind)])


def check_placement(instance: Instance, devices: Sequence[Any], kind: str, *, counts: bool = True) -> Placed:
    """Locate the devices, or raise Violation. With `counts`, sites' `fixed` and `limit` are enforced."""
    placed, astray = _located(instance, devices, kind)
    if not isinstance(instance, AsBuilt):
        for fault in _faults(instance, placed, astray, kind, counts):
            raise Violation(fault.message)
    return placed


def placement_faults(instance: Instance, devices: Sequence[Any], kind: str, *, counts: bool) -> list[Fault]:
    """All for which `check_placement` refuses. Raises Violation only if the devices cannot be located."""
    return list(_faults(instance, *_located(instance, devices, kind), kind, counts))


def fault_of(kind: str, xy: Floats, devices: Mapping[int, str]) -> Iterator[Fault]:
    """One for all the devices that break a rule, if any do."""
    if devices:
        first, *others = sorted(devices)
        place = f" at ({xy[first, 0]:g}, {xy[first, 1]:g})" * bool(np.isfinite(xy[first, 0]))
        numbered = listing([str(row + 1) for row in others])
        alike = f" (likewise {kind}{'s' * (len(others) > 1)} {numbered})" * bool(others)
        yield Fault(f"{kind} {first + 1}{place} {devices[first]}{alike}", kind, devices, xy[[*devices]])


def _located(instance: Instance, devices: Sequence[Any], kind: str) -> tuple[Placed, dict[int, str]]:
    """Also those that are off their sites or cells, which keep the positions that they state."""
    if (sites := instance.sites) is not None:
        rows, xy, astray = _on_sites(sites, with_twins_named(instance, devices), kind)
        return Placed(xy, sites["cost"][rows], rows), astray
    xy, corner, astray = positions(devices, kind), np.array(instance.area[:2]), {}
    if step := instance.parameters.grid:
        centre = corner + (((xy - corner) / step - 0.5).round() + 0.5) * step
        is_off = (np.abs(xy - centre) > SNAP * step).any(axis=1)
        astray = dict.fromkeys(np.flatnonzero(is_off).tolist(), "is not at the centre of a grid cell")
        xy = np.where(is_off[:, None], xy, centre)  # the centres are what bounds for the grid assume
    return Placed(xy, np.ones(len(xy)), None), astray


def _faults(
    instance: Instance, placed: Placed, astray: dict[int, str], kind: str, counts: bool
) -> Iterator[Fault]:
    sites, xy = instance.sites, placed.xy
    rows = np.arange(len(xy)) if sites is None else np.array([*astray], np.int64)  # sites were checked once
    rules = [astray]
    if len(rows):
        inside = ground_of(instance).bare.holds(xy[rows], TOLERANCE)
        rules.insert(0, dict.fromkeys(rows[~inside].tolist(), "is outside the area"))
        rows = rows[inside]
        rules += [{int(rows[k]): why for k, why in own.items()} for own in floor_faults(instance, xy[rows])]
    for rule in rules:
        yield from fault_of(kind, xy, rule)
    if counts and sites is not None and placed.site is not None:
        yield from map(Fault, _miscounted(sites, np.bincount(placed.site, minlength=len(sites)), kind))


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
    for fault in _miscounted(sites, count, kind, only):
        raise Violation(fault)


def _miscounted(sites: Table, count: Ints, kind: str, only: str = "") -> Iterator[str]:
    for column, breaks, verb in (("fixed", np.less, "has a fixed"), ("limit", np.greater, "allows")):
        if only in ("", column) and (wrong := breaks(count, sites[column])).any():
            row, *others = np.flatnonzero(wrong)
            alike = f" (likewise {listing([repr(sites.ids[other]) for other in others])})" * bool(others)
            yield f"site {sites.ids[row]!r} {verb} {sites[column][row]:g} {kind}(s), not {count[row]}{alike}"


def _on_sites(sites: Table, devices: Sequence[Any], kind: str) -> tuple[Ints, Floats, dict[int, str]]:
    """A device names its site, gives the site's position, or does both. Otherwise it gets the nearest."""
    rows, xy, astray = np.empty(len(devices), np.int64), np.full((len(devices), 2), np.nan), dict[int, str]()
    tree = None
    for index, device in enumerate(devices):
        label, named = f"{kind} {index + 1}", isinstance(device, dict) and "site" in device
        row, is_placed = sites.row_of.get(str(device["site"])) if named else None, "x" in sites
        if named and not (is_placed and "x" in device):
            if row is None:
                raise Violation(f"{label} stands at {device['site']!r}, which is not a listed site")
            rows[index] = row
            continue
        if not is_placed:
            raise Violation(f"{label} needs a 'site'")
        try:
            xy[index] = positions([device], kind)[0]
        except Violation:
            raise Violation(f"{label} needs a 'site', or finite numbers 'x' and 'y'") from None
        if row is None:
            tree = tree or spatial_index(sites.xy)
            rows[index] = tree.query(xy[index])[1]
        else:
            rows[index] = row
        if named and row is None:
            astray[index] = f"stands at {device['site']!r}, which is not a listed site"
        elif np.hypot(*(xy[index] - sites.xy[rows[index]])) > SNAP:
            astray[index] = f"is not at site {device['site']!r}" if named else "is not at a listed site"
    if "x" in sites:
        stated, xy = xy, sites.xy[rows]
        xy[[*astray]] = stated[[*astray]]
    return rows, xy, astray


def rows_of_types(names: Sequence[object], devices: Sequence[DeviceType]) -> Ints:
    """The types that a solution's devices name. A sole type needs no naming."""
    row_of, kind = {str(each.id): row for row, each in enumerate(devices)}, devices[0].name
    for number, name in enumerate(names, 1):
        if name is None and len(devices) > 1:
            raise Violation(f"{kind} {number} needs a 'type'")
        if name is not None and str(name) not in row_of:
            raise Violation(f"{kind} {number}: {unknown('type', name, row_of)}")
    return np.array([0 if name is None else row_of[str(name)] for name in names], np.int64)
