"""For the checker: a solution's chargers, each with the terms of its type and its site."""

from typing import NamedTuple

import numpy as np

from optdeploy.core import Floats, Instance, Ints, Solution, items, numbers
from optdeploy.geometry.checking import Mounted, Paths, Placed, placed_devices, rows_of_types
from .equipment import Equipment
from .parameters import Parameters


class Chargers(NamedTuple):
    """Those of a solution, which are `placed`, and then the installed ones."""

    placed: Placed  # each with the cost of its type and of its site
    equipment: list[Equipment]
    type: Ints  # of each, in `equipment`
    xy: Floats
    reach: Floats
    heading: Floats | None  # 0 for one without a beam, and None if no type has one
    serves_regions: bool = False  # whether that is proven already

    def name(self, index: int) -> str:
        new = len(self.placed.xy)
        return f"charger {index + 1}" if index < new else f"installed {index - new + 1}"

    def term(self, name: str) -> Floats:
        """Of each charger's type."""
        return np.array([getattr(each, name) for each in self.equipment], float)[self.type]

    @property
    def beam(self) -> Floats:
        """360 for one that serves all round."""
        return np.array([each.beam or 360 for each in self.equipment], float)[self.type]

    @property
    def sharp_beam(self) -> Floats:
        """What each holds however it is turned, which may be negative. 360 for one without an edge."""
        is_sharp = (self.beam < 360) & (self.term("is_smooth") == 0)
        return np.where(is_sharp, self.beam - 2 * self.term("aim_tolerance"), 360)

    def mounted(self, model: str) -> Mounted:
        heading = np.zeros(len(self.xy)) if self.heading is None else self.heading
        terms = {
            name: self.term(name) for name in ("tilt", "tolerance", "aim_tolerance", "min_reach", "exponent")
        }
        offset = self.term("offset") * (model == "additive")
        return Mounted(self.xy, heading, self.beam, self.term("is_smooth") > 0, offset=offset, **terms)

    def _along(self, paths: Paths, name: str) -> Floats | float:
        return getattr(self.equipment[0], name) if len(self.equipment) == 1 else self.term(name)[paths.device]

    def watts(self, paths: Paths) -> Floats:
        return paths.watts(*(self._along(paths, name) for name in ("gain", "offset", "exponent")))

    def received(self, paths: Paths) -> Floats:
        return np.bincount(paths.point, self.watts(paths), paths.points).astype(float)

    def stretched(self, paths: Paths) -> Floats:
        """The length of a clear path that loses as much."""
        if not (loss := paths.whole_loss).any():
            return paths.length
        return paths.length * 10 ** (loss / (10 * self._along(paths, "exponent")))


def chargers_of(instance: Instance[Parameters], solution: Solution | None, counts: bool) -> Chargers:
    sites, installed, equipment = instance.sites, instance.installed, instance.parameters.equipment
    placed, heading = placed_devices(instance, solution, "charger", counts=counts), None
    listed = items(solution or {"chargers": []}, "chargers")
    types = np.zeros(len(listed) + len(installed or ()), np.int64)
    if instance.parameters.types:
        names = [each.get("type") for each in listed] + [*(installed.labels["type"] if installed else ())]
        types = rows_of_types(names, instance.parameters.devices)
        prices = np.array([each.cost for each in equipment])[types[: len(listed)]]
        placed = placed._replace(cost=prices if sites is None else prices + placed.cost)
    xy, reach = placed.xy, np.array([each.reach for each in equipment])[types]
    if sites is not None and "reach" in sites:
        reach[: len(listed)] = sites["reach"][placed.site]
    if any(each.is_aimed for each in equipment):
        fixed = site_headings(instance, placed).tolist()
        aimed = [
            {"heading": own if each.get("heading") is None else each["heading"]}
            if equipment[row].is_aimed
            else {"heading": 0}
            for each, row, own in zip(listed, types, fixed, strict=False)
        ]
        heading = np.r_[numbers(aimed, "heading", "charger"), installed["heading"] if installed else ()]
    if installed:
        xy = np.vstack([xy, installed.xy])
        if "reach" in installed:
            reach[len(listed) :] = installed["reach"]
    return Chargers(placed, equipment, types, xy, reach, heading)


def site_headings(instance: Instance[Parameters], placed: Placed) -> Floats:
    """That which each charger's site fixes, or NaN."""
    sites = instance.sites
    if sites is None or "heading" not in instance.definition.site_columns(instance.parameters):
        return np.full(len(placed.xy), np.nan)
    return sites["heading"][placed.site]


def point_reaches(instance: Instance[Parameters], equipment: Equipment) -> Floats:
    """Where demands differ: how far from each point a charger of that type still delivers its own."""
    if not equipment.follows_demand:
        return np.full(len(instance.points), equipment.reach)
    with np.errstate(divide="ignore"):
        own = (equipment.gain / instance.points["demand"]) ** (1 / equipment.exponent) - equipment.offset
    return np.minimum(own, equipment.reach)
