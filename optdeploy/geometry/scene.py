"""What pictures and pages show of a solution: its devices, and the power that they spread."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from optdeploy.core import Bools, Floats, Instance, Ints, Solution, Table, Violation, numbers
from .checking import NO_POSITIONS, Positions, check_placement, positions
from .device import DeviceType, Signal
from .law import Law
from .plane import horizontal_radii
from .projection import device_lists
from .reach import Reach
from .spots import Spots, even_centres, has_own_reaches

STAND_INS = "stand-ins"  # the source of sites that are not the user's
UNKNOWN = -1  # the type of a device that names none of the instance's
PIXELS, MOST_PAIRS = 400, 10_000_000  # of a map of power
FLOOR_PIXELS, MOST_FLOOR_PAIRS = 900, 3_000_000  # shadows have sharp edges, and walls slow each pair


class Exposure(NamedTuple):
    watts: Floats  # at each exposed spot
    over: Bools


class Delivery(NamedTuple):
    """What some chargers give the points, where a part of a demand counts, and the exposed spots."""

    service: Floats | None = None  # each point's power over its demand
    partly_served: Bools | None = None
    worst_served: Bools | None = None
    exposure: Exposure | None = None


class Devices(NamedTuple):
    """Of one kind, in the solution's order. Installed ones are the last."""

    kind: str
    xy: Floats
    reach: Floats
    signal: Signal
    heading: Floats | None = None
    installed: int = 0
    point_reach: Floats | None = None  # types by points, where each point has a shorter one of its own
    type: Ints | None = None  # among the parameters' `devices`, or UNKNOWN; None is their `device`
    faults: Mapping[int, str] = {}  # of those that serve nothing, since they lack a type or a heading
    delivery: Delivery = Delivery()
    reach_label: str = "reach"

    @classmethod
    def alike(cls, kind: str, xy: Floats, reach: float, signal: Signal = "sight") -> "Devices":
        return cls(kind, xy, np.full(len(xy), reach), signal)

    @property
    def new(self) -> int:
        return len(self.xy) - self.installed

    def number(self, row: int) -> str:
        """As written on a map: "3" for charger 3, and "i3" for installed 3."""
        return str(row + 1) if row < self.new else f"i{row + 1 - self.new}"

    def types(self, instance: Instance) -> list[DeviceType]:
        """Of each. An unknown one has no id and no beam."""
        if self.type is None:
            return [instance.parameters.device] * len(self.xy)
        listed = dict(enumerate(instance.parameters.devices)) | {UNKNOWN: DeviceType(self.kind, 0)}
        return [listed[index] for index in self.type.tolist()]


def extremes(instance: Instance, devices: Devices) -> list[tuple[Devices, float]]:
    """The devices and the drop as they are for the point with the widest disc, and with the narrowest.

    Where all points are alike, there is one of them.
    """
    depths, own = np.abs(Reach.of(instance).drop), devices.point_reach
    if own is None:
        return [(devices, depth) for depth in np.unique([depths.min(), depths.max()]).tolist()]
    radii = horizontal_radii(own.max(axis=0), depths)
    rows = dict.fromkeys([radii.argmax(), radii.argmin()])
    return [
        (devices._replace(reach=np.minimum(devices.reach, own[devices.type, row])), depths[row])
        for row in rows
    ]


class PowerMap(NamedTuple):
    watts: Floats  # over the area, from its bottom row up
    shades: Mapping[str, Any]  # matplotlib's, with `cmap`, `vmin` and `vmax` of a logarithmic scale


class Gaps(NamedTuple):
    """What is not served of a lattice's area and of the regions."""

    regions: Sequence[int] = ()  # the rows of those that have one
    thin: Positions = NO_POSITIONS  # in those that are too thin to shade
    rings: Sequence[Floats] = ()  # closed. Holes turn clockwise


class Scene(NamedTuple):
    devices: Sequence[Devices]
    unserved: Bools
    route: Floats | None = None
    power: PowerMap | None = None
    gaps: Gaps = Gaps()
    worst: Floats | None = None  # the position in a region or a lattice that decides the objective
    must_serve_all: bool = True  # or else a point that is left out is no fault


def has_areas(instance: Instance) -> bool:
    return bool(instance.points.lattice or instance.points.regions)


def plain_points(instance: Instance) -> slice:
    """The rows that are drawn one by one. Regions follow them, and then the lattice."""
    points = instance.points
    return slice(len(points) - points.lattice - len(points.regions))


def closed_rings(shapes: Any) -> list[Floats]:
    """Of shapely's polygons. Holes turn clockwise, so a fill by winding leaves them out."""
    import shapely

    return [
        *map(shapely.get_coordinates, shapely.get_rings(shapely.orient_polygons(shapely.get_parts(shapes))))
    ]


def served_word(instance: Instance) -> str:
    return "watched" if instance.problem == "sensor-cover" else "served"


def has_types(instance: Instance) -> bool:
    return instance.parameters.devices[0].id is not None


def is_site_plan(instance: Instance) -> bool:
    """Whether its picture is one to work from: large, with numbered devices."""
    types = instance.parameters.devices if instance.definition.geometric else ()
    is_detailed = any(each.id or each.beam or each.min_reach or each.receiver_beam for each in types)
    return bool(instance.floor or instance.installed or instance.exposed or is_detailed)


def is_outlined(instance: Instance) -> bool:
    """Whether a map of power needs each charger's outline to be understood."""
    return any(each.id or each.min_reach for each in instance.parameters.devices)


def power_map(
    instance: Instance, law: Law | None, chargers: Devices, depth: float, shades: Mapping[str, Any]
) -> PowerMap | None:
    """The power `depth` below the chargers, by that law or else their types'. None if there is no map."""
    extent = np.subtract(instance.area[2:], instance.area[:2])
    if instance.links or not (extent.all() and len(chargers.xy)):
        return None
    pixels, pairs = (FLOOR_PIXELS, MOST_FLOOR_PAIRS) if instance.floor else (PIXELS, MOST_PAIRS)
    footprint = min(np.pi * chargers.reach.max() ** 2, extent.prod())
    side = max(extent.max() / pixels, np.sqrt(footprint * len(chargers.xy) / pairs))
    across, up = np.ceil(extent / side).astype(int)
    pixel_centres, watts = even_centres(instance.area, across, up), np.zeros(across * up)
    spots = replace(Spots.at(chargers.xy), reach=chargers.reach, heading=chargers.heading)
    types = np.zeros(len(spots)) if chargers.type is None else chargers.type
    for index, device in enumerate(instance.parameters.devices):
        if len(rows := np.flatnonzero((types == index) & (chargers.reach > 0))):
            own = law or device.law
            reach = Reach.of(instance, device).changed(reach=own.reach, signal="power").to(pixel_centres)
            served = replace(reach, drop=np.full(across * up, depth)).served(spots.take(rows))
            watts += np.bincount(served.point, own.along(served), across * up)
    return PowerMap(np.maximum(watts, shades["vmin"]).reshape(up, across), shades)


def tolerated(instance: Instance, solution: Solution | None) -> tuple[Instance, Solution | None]:
    """The two, changed where need be so that checkers can read devices that break the rules of placement.

    Each device then gets a site of its own. A sensor without a heading faces north.
    """
    if solution is None or not instance.definition.geometric or instance.links:
        return instance, solution
    lists, beam = dict(device_lists(solution)), instance.parameters.device.beam
    devices = [device for listed in lists.values() for device in listed]
    with suppress(Violation):
        check_placement(instance, devices, "device", counts=False)
        numbers(lists.get("sensors", []) if beam else [], "heading", "device")
        return instance, solution
    if has_own_reaches(instance) or not all("x" in device for device in devices):
        return instance, solution
    sites = Table.of(positions(devices, "device"))
    sites = sites.completed(instance.definition.site_columns(instance.parameters), "site")
    named = iter(sites.ids)
    lists = {key: [{**device, "site": next(named)} for device in listed] for key, listed in lists.items()}
    for sensor in lists.get("sensors", ()):
        sensor["heading"] = sensor.get("heading") or 0
    return replace(instance, sites=replace(sites, source=STAND_INS)), {**solution, **lists}
