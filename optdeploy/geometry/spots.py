"""Where devices may stand: at listed sites, on a grid, or anywhere."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from optdeploy.core import (
    CLEARANCE,
    SITE_COLUMNS,
    Area,
    Bools,
    Floats,
    Floor,
    InputError,
    Instance,
    Ints,
    Run,
)
from optdeploy.core.limits import MAX_DEVICES, MAX_GRID_CELLS, within
from .checking import check_placement
from .device import Placement
from .ground import FloorGround, Ground, ground_of
from .plane import TOLERANCE, distances, nearest_rows

MOST_DRAWS = 1000  # for one random point, so that a plan with almost no open ground is refused


@dataclass(frozen=True)
class Spots:
    """Candidate positions, each with the price of a device and the least and most devices that it holds."""

    xy: Floats  # NaN for sites that are known by their links alone
    cost: Floats
    fixed: Ints
    limit: Floats  # infinite where there is none
    ids: tuple[str, ...] | None = None  # of listed sites
    reach: Floats | None = None  # where some site has its own
    heading: Floats | None = None  # of a beam; a position then has a spot for each heading
    # These stand for cells, and get more points than any known position serves.
    optimistic: Bools | None = None
    type: Ints | None = None  # among the instance's types; a position then has a spot for each
    # The middle and half the width of the headings that a device there may have. 180 leaves it free.
    headings: Floats | None = None

    @classmethod
    def at(cls, xy: Floats) -> "Spots":
        return cls(xy, np.ones(len(xy)), np.zeros(len(xy), np.int64), np.full(len(xy), np.inf))

    @classmethod
    def joined(cls, first: "Spots", *others: "Spots") -> "Spots":
        """Of spots that all have the same optional facts."""
        stated = (item.name for item in fields(cls) if getattr(first, item.name) is not None)
        parts = {name: [getattr(each, name) for each in (first, *others)] for name in stated}
        joined: Any = {
            name: sum(own, ()) if name == "ids" else np.concatenate(own) for name, own in parts.items()
        }
        return cls(**joined)

    def __len__(self) -> int:
        return len(self.xy)

    def take(self, rows: Ints) -> "Spots":
        ids = self.ids and tuple(self.ids[row] for row in rows)
        optional = self.reach, self.heading, self.optimistic, self.type, self.headings
        extras: Any = [None if each is None else each[rows] for each in optional]
        return Spots(self.xy[rows], self.cost[rows], self.fixed[rows], self.limit[rows], ids, *extras)

    @property
    def real(self) -> Ints:
        """Those that solutions can count on."""
        return np.arange(len(self)) if self.optimistic is None else np.flatnonzero(~self.optimistic)

    def devices(self, rows: Sequence[int] | Ints) -> list[dict[str, Any]]:
        """A solution's entries for one device at each of `rows`."""
        rows = np.asarray(rows, np.int64)
        entries = [{} if math.isnan(entry["x"]) else entry for entry in devices_at(self.xy[rows])]
        if self.heading is not None:
            for entry, heading in zip(entries, self.heading[rows].tolist(), strict=True):
                entry["heading"] = heading
        if self.ids:
            for entry, row in zip(entries, rows.tolist(), strict=True):
                entry["site"] = self.ids[row]
        return entries

    def filled(self, counts: Ints) -> list[dict[str, Any]]:
        """The entries for so many devices at each spot."""
        return self.devices(rows_of(counts))

    def rows(self, instance: Instance, devices: Sequence[Any]) -> Ints:
        """The spot of each entry of a solution: the inverse of `devices`."""
        placed = check_placement(instance, devices, "device", counts=False)
        if placed.site is None or instance.sites is None:
            return nearest_rows(self.xy, placed.xy)
        return np.searchsorted([instance.sites.row_of[name] for name in self.ids or ()], placed.site)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Coarse(Instance):
    """An instance whose methods see these spots alone."""

    spots: Spots


def rows_of(counts: Ints) -> Ints:
    """A spot's row for each of its devices."""
    return np.repeat(np.arange(len(counts)), counts.astype(np.int64))


def devices_at(xy: Floats) -> list[dict[str, Any]]:
    return [{"x": x, "y": y} for x, y in xy.tolist()]


def is_listable(counts: Ints, run: Run) -> bool:
    """Whether a plan of so many devices can be written out. If they are free, a solver takes billions."""
    if (total := counts.sum()) > MAX_DEVICES:
        run.doubt(f"a cheaper plan may exist among those with more than {MAX_DEVICES:,} devices")
    return bool(total <= MAX_DEVICES)


def stands_anywhere(instance: Instance) -> bool:
    return instance.sites is None and not instance.parameters.grid and not isinstance(instance, Coarse)


def allowed_spots(instance: Instance) -> Spots | None:
    """The listed sites or the grid's cells; None where devices may stand anywhere."""
    if isinstance(instance, Coarse):
        return instance.spots
    if (sites := instance.sites) is not None:
        cost, fixed, limit = (np.array(sites[name]) for name in SITE_COLUMNS)
        xy = np.array(sites.xy) if "x" in sites else np.full((len(sites), 2), np.nan)
        reach = np.array(sites["reach"]) if has_own_reaches(instance) else None
        headings = None
        if has_site_headings(instance):
            headings = np.column_stack([np.nan_to_num(sites["heading"]), 180.0 * np.isnan(sites["heading"])])
        return Spots(xy, cost, fixed.astype(np.int64), limit, sites.ids, reach, headings=headings)
    if stands_anywhere(instance):
        return None
    centres = grid_centres(instance.area, step := instance.parameters.grid)
    if instance.border or instance.floor:
        centres = centres[ground_of(instance).holds(centres, TOLERANCE)]
    if not len(centres):
        where = f"in the area {list(instance.border.degrees if instance.border else instance.area)}"
        allowed = " where the floor plan allows a device" * bool(instance.floor)
        raise InputError(f"no cell of a {step:g} m grid has its centre {where}{allowed}")
    return Spots.at(centres)


def has_own_reaches(instance: Instance) -> bool:
    column = instance.definition.site_columns(instance.parameters).get("reach")
    return bool(column and instance.sites and (instance.sites["reach"] != column.default).any())


def has_site_headings(instance: Instance) -> bool:
    sites, is_used = instance.sites, "heading" in instance.definition.site_columns(instance.parameters)
    return bool(is_used and sites and "heading" in sites and np.isfinite(sites["heading"]).any())


def grid_shape(area: Area, step: float) -> tuple[int, int]:
    """Cells across and up, counting those whose centre is in the area."""
    across, up = (np.floor((area[k + 2] - area[k] + TOLERANCE) / step + 0.5) for k in (0, 1))
    within(max(across * up, across, up), MAX_GRID_CELLS, f"cells of a {step:g} m grid", "use a coarser grid")
    if not across * up:
        raise InputError(f"no cell of a {step:g} m grid has its centre in the area {list(area)}")
    return int(across), int(up)


def grid_centres(area: Area, step: float) -> Floats:
    across, up = grid_shape(area, step)
    return _crossed(area[0] + (np.arange(across) + 0.5) * step, area[1] + (np.arange(up) + 0.5) * step)


def even_centres(area: Area, across: int, up: int) -> Floats:
    """Of equal cells that divide the area, line by line."""
    x, y = ((np.arange(count) + 0.5) / count for count in (across, up))
    return _crossed(area[0] + x * (area[2] - area[0]), area[1] + y * (area[3] - area[1]))


def lattices(instance: Instance, radii: Floats, side: float, remedy: str, *, rim: bool) -> Floats:
    """The corners of squares around each point, within its radius and the area; with `rim`, at it too."""
    points, area = instance.points.xy, np.array(instance.area)
    span = (np.maximum(points.max(axis=0), area[2:]) - np.minimum(points.min(axis=0), area[:2])).max()
    steps = np.floor(min(min(radii.max(), span) / side, 1e12))
    within(len(points) * (2 * steps + 1) ** 2, 2 * MAX_GRID_CELLS, "candidate squares", remedy)
    shifts = _crossed(*[np.arange(-steps, steps + 1) * side] * 2)
    corners = (points[:, None] + shifts)[
        (np.less_equal if rim else np.less)(np.hypot(*shifts.T), radii[:, None])
    ]
    return corners[ground_of(instance).holds(corners)]


def scattered(rng: np.random.Generator, count: int, area: Area, floor: Floor | None) -> Floats:
    """Random positions in whole millimetres; on a floor plan, only where a device could stand."""
    ground = FloorGround(area, floor=floor, clearance=CLEARANCE) if floor else Ground(area)
    xy, rows = np.empty((count, 2)), np.arange(count)
    for _ in range(MOST_DRAWS):
        xy[rows] = ground.bare.nearest(rng.uniform(area[:2], area[2:], (len(rows), 2)).round(3))
        if not len(rows := rows[~ground.holds(xy[rows])]):
            return xy
    raise InputError("the floor plan leaves almost no space for points; try another seed")


def _crossed(x: Floats, y: Floats) -> Floats:
    return np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)


def snapped(instance: Instance, xy: Floats, most: float) -> Floats:
    """Positions within `most` of a site, a cell's centre or the area are put there."""
    low = np.array(instance.area[:2])
    if instance.sites is not None and "x" in instance.sites:
        allowed = instance.sites.xy[nearest_rows(instance.sites.xy, xy)]
    elif step := isinstance(instance.parameters, Placement) and instance.parameters.grid:
        allowed = low + (np.floor((xy - low) / step) + 0.5) * step
    else:
        allowed = ground_of(instance).bare.nearest(xy)
    return np.where(distances(allowed, xy)[:, None] <= most, allowed, xy)


def kind_of_spot(instance: Instance, device: str) -> str:
    if stands_anywhere(instance):
        return f"place where a {device} may stand"
    return "site" if instance.sites else "grid cell"
