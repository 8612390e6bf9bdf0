"""What pictures and pages show of a solution: its devices, and the power that they spread."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from optdeploy.core import Area, Bools, Floats, Instance, Ints, Solution
from .checking import NO_POSITIONS, AsBuilt, Positions, misplaced
from .device import DeviceType, Placement, Signal
from .plane import horizontal_radii
from .projection import device_lists
from .reach import Reach

UNKNOWN = -1  # the type of a device that names none of the instance's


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


class Scale(NamedTuple):
    """Of a heat map. Its colours change sharply at the level that `suffices`."""

    low: float
    suffices: float
    high: float
    marks: Mapping[float, str]
    label: str
    unit: str = "dBm"


class PowerMap(NamedTuple):
    levels: Floats  # from the bottom row up; none is under the scale's lowest
    area: Area
    scale: Scale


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


def has_types(instance: Instance) -> bool:
    return instance.parameters.devices[0].id is not None


def is_site_plan(instance: Instance) -> bool:
    """Whether its picture is one to work from: large, with numbered devices."""
    types = instance.parameters.devices if isinstance(instance.parameters, Placement) else ()
    is_detailed = any(each.id or each.beam or each.min_reach or each.receiver_beam for each in types)
    return bool(instance.floor or instance.installed or instance.exposed or is_detailed)


def is_outlined(instance: Instance, chargers: Devices) -> bool:
    """Whether the heat map has the edge of each one's reach. On a floor, edges would pass for walls."""
    types = chargers.types(instance)
    if instance.floor or instance.links or all(each.is_smooth for each in types):
        return False
    return chargers.signal == "range" or any(each.id or each.min_reach for each in types)


def drawable(solution: Solution | None) -> Solution | None:
    """A sensor without a heading faces north, so that the others can be shown."""
    if solution is None or not (sensors := dict(device_lists(solution)).get("sensors")):
        return solution
    return {**solution, "sensors": [{**each, "heading": each.get("heading") or 0} for each in sensors]}


def faults_of(instance: Instance, devices: Devices) -> dict[int, str]:
    """Of the new ones that break a rule of placement."""
    found = misplaced(instance, devices.xy[: devices.new])
    return found | (instance.faults_of(devices.kind) if isinstance(instance, AsBuilt) else {})
