"""For the checker: what a solution's chargers give the points, from distances, bearings and walls alone."""

from typing import NamedTuple

import numpy as np

from optdeploy.core import Bools, Floats, Instance, Ints, Solution, Violation, items, numbers, unknown
from optdeploy.geometry.checking import (
    TOLERANCE,
    Paths,
    Placed,
    longest_path,
    paths_between,
    paths_to_points,
    placed_devices,
    within_beam,
    within_receiver_beam,
)
from .equipment import Equipment
from .parameters import Parameters, has_own_demands

EXPOSURE_PATHS = 1_000_000  # are followed at once, since every charger has one to every exposed spot


class Chargers(NamedTuple):
    """Those of a solution, which are `placed`, and then the installed ones."""

    placed: Placed  # each with the cost of its type and of its site
    equipment: list[Equipment]
    type: Ints  # of each, in `equipment`
    xy: Floats
    reach: Floats
    heading: Floats | None  # 0 for one without a beam, and None if no type has one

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

    def _along(self, paths: Paths, name: str) -> Floats | float:
        return getattr(self.equipment[0], name) if len(self.equipment) == 1 else self.term(name)[paths.device]

    def watts(self, paths: Paths) -> Floats:
        return paths.watts(*(self._along(paths, name) for name in ("gain", "offset", "exponent")))

    def received(self, paths: Paths) -> Floats:
        return np.bincount(paths.point, self.watts(paths), paths.points).astype(float)

    def stretched(self, paths: Paths) -> Floats:
        """The length of a clear path that loses as much."""
        if not paths.loss.any():
            return paths.length
        return paths.length * 10 ** (paths.loss / (10 * self._along(paths, "exponent")))


def service_of(
    instance: Instance[Parameters], solution: Solution | None, *, counts: bool = True
) -> tuple[Chargers, Paths]:
    """The chargers, and the paths along which they serve. Under the aim reach, theirs is what it takes."""
    chargers = _chargers_of(instance, solution, counts)
    if instance.parameters.aim == "reach":
        chargers = chargers._replace(reach=np.full(len(chargers.xy), _reach_taken(instance, chargers)))
    paths = _open_paths(instance, chargers, chargers.reach.max(initial=0))
    length = chargers.stretched(paths) if instance.parameters.model == "range" else paths.length
    return chargers, paths.take(length <= reach_along(instance, chargers, paths) + TOLERANCE)


def _chargers_of(instance: Instance[Parameters], solution: Solution | None, counts: bool) -> Chargers:
    sites, installed, equipment = instance.sites, instance.installed, instance.parameters.equipment
    placed, heading = placed_devices(instance, solution, "charger", counts=counts), None
    listed = items(solution or {"chargers": []}, "chargers")
    types = np.zeros(len(listed) + len(installed or ()), np.int64)
    if instance.parameters.types:
        names = [each.get("type") for each in listed] + [*(installed.labels["type"] if installed else ())]
        types = _rows_of_types(names, equipment)
        prices = np.array([each.cost for each in equipment])[types[: len(listed)]]
        placed = placed._replace(cost=prices if sites is None else prices + placed.cost)
    xy, reach = placed.xy, np.array([each.reach for each in equipment])[types]
    if sites is not None and "reach" in sites:
        reach[: len(listed)] = sites["reach"][placed.site]
    if any(each.is_aimed for each in equipment):
        aimed = [
            each if equipment[row].is_aimed else {"heading": 0}
            for each, row in zip(listed, types, strict=False)
        ]
        heading = np.r_[numbers(aimed, "heading", "charger"), installed["heading"] if installed else ()]
    if installed:
        xy = np.vstack([xy, installed.xy])
        if "reach" in installed:
            reach[len(listed) :] = installed["reach"]
    return Chargers(placed, equipment, types, xy, reach, heading)


def _rows_of_types(names: list[object], equipment: list[Equipment]) -> Ints:
    row_of = {str(each.id): row for row, each in enumerate(equipment)}
    for number, name in enumerate(names, 1):
        if name is None and len(equipment) > 1:
            raise Violation(f"charger {number} needs a 'type'")
        if name is not None and str(name) not in row_of:
            raise Violation(f"charger {number}: {unknown('type', name, row_of)}")
    return np.array([0 if name is None else row_of[str(name)] for name in names], np.int64)


def _open_paths(instance: Instance[Parameters], chargers: Chargers, longest: float) -> Paths:
    """Those up to that length that no wall, beam or min_reach rules out."""
    parameters, points, xy = instance.parameters, instance.points, chargers.xy
    every = chargers.placed._replace(xy=xy)
    paths = paths_to_points(instance, every, longest, parameters.ceiling, through_walls=True)
    if (least := chargers.term("min_reach")).any():
        paths = paths.take(paths.length >= least[paths.device] - TOLERANCE)
    if chargers.heading is not None:
        paths = within_beam(paths, points.xy, xy, chargers.heading, chargers.beam)
    if (beam := parameters.receiver_beam) and beam < 360:
        paths = within_receiver_beam(paths, points.xy, xy, points["heading"], beam)
    return paths


def _reach_taken(instance: Instance[Parameters], chargers: Chargers) -> float:
    """The shortest that serves every point which any reach would serve."""
    if instance.links:
        longest = trial = float(instance.links.distance.max(initial=0))
    else:
        longest = longest_path(instance.points, chargers.xy, instance.parameters.ceiling)
        trial = longest / (1 + np.sqrt(len(chargers.xy)))  # all the paths would be too many in a large plan
    cover = instance.points["cover"].astype(np.int64)
    while True:
        paths = _open_paths(instance, chargers, trial)
        length, count = chargers.stretched(paths), np.bincount(paths.point, minlength=len(cover))
        last = (count.cumsum() - count + cover - 1)[count >= cover]
        taken = float(length[np.lexsort((length, paths.point))][last].max(initial=0))
        if trial >= longest or (taken <= trial and (count >= cover).all()):
            return taken
        trial *= 2


def reach_along(instance: Instance[Parameters], chargers: Chargers, paths: Paths) -> Floats:
    """For each path: its charger's reach, or its point's own if that is shorter."""
    reach = chargers.reach[paths.device]
    if not has_own_demands(instance):
        return reach
    own = np.array([point_reaches(instance, each) for each in chargers.equipment])
    return np.minimum(reach, own[chargers.type[paths.device], paths.point])


def point_reaches(instance: Instance[Parameters], equipment: Equipment) -> Floats:
    """Where demands differ: how far from each point a charger of that type still delivers its own."""
    if not equipment.follows_demand:
        return np.full(len(instance.points), equipment.reach)
    with np.errstate(divide="ignore"):
        own = (equipment.gain / instance.points["demand"]) ** (1 / equipment.exponent) - equipment.offset
    return np.minimum(own, equipment.reach)


def is_served(instance: Instance[Parameters], chargers: Chargers, paths: Paths) -> Bools:
    if instance.parameters.model == "additive":
        return chargers.received(paths) >= instance.points["demand"] * (1 - TOLERANCE)
    served = np.bincount(paths.point, minlength=len(instance.points)) >= instance.points["cover"]
    return served | (instance.points["demand"] == 0) if has_own_demands(instance) else served


def shares_of_demand(watts: Floats, demand: Floats) -> Floats:
    """Infinite for a point without a demand."""
    return np.divide(watts, demand, out=np.full(len(watts), np.inf), where=demand > 0)


def exposure(instance: Instance[Parameters], chargers: Chargers) -> Floats:
    """The power at each exposed spot, from all the chargers whatever their reach and min_reach."""
    spots, ceiling, found = instance.exposed, instance.parameters.ceiling, []
    assert spots is not None
    longest = longest_path(spots, chargers.xy, ceiling)
    for rows in np.array_split(np.arange(len(spots)), 1 + len(spots) * len(chargers.xy) // EXPOSURE_PATHS):
        xy, drop = spots.xy[rows], None if ceiling is None else ceiling - spots["z"][rows]
        paths = paths_between(xy, chargers.xy, longest, drop, instance.floor, through_walls=True)
        if chargers.heading is not None:
            paths = within_beam(paths, xy, chargers.xy, chargers.heading, chargers.beam)
        found.append(chargers.received(paths))
    return np.concatenate(found)
