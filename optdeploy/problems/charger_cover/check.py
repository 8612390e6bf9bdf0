"""Judges chargers by distances, bearings, walls and received power alone."""

from typing import NamedTuple

import numpy as np

from optdeploy.core import (
    Bools,
    Floats,
    Instance,
    ScaledBudget,
    Score,
    Service,
    Solution,
    Violation,
    items,
    listing,
    numbers,
    overspent,
)
from optdeploy.geometry.checking import TOLERANCE, Paths, Placed, paths_to_points, placed_devices, within_beam
from .parameters import Parameters, has_own_demands

SHARE_ROUNDING = 1e-9  # lets 7 of 10 be a share of 0.7


class Chargers(NamedTuple):
    """Those of a solution, which are `placed`, and then the installed ones."""

    placed: Placed
    xy: Floats
    reach: Floats
    heading: Floats | None
    paths: Paths

    def name(self, index: int) -> str:
        new = len(self.placed.xy)
        return f"charger {index + 1}" if index < new else f"installed {index - new + 1}"


def chargers_of(
    instance: Instance[Parameters], solution: Solution | None, *, counts: bool = True
) -> Chargers:
    parameters, sites, installed = instance.parameters, instance.sites, instance.installed
    placed, heading = placed_devices(instance, solution, "charger", counts=counts), None
    xy, reach = placed.xy, np.full(len(placed.xy), parameters.reach)
    if sites is not None and placed.site is not None:
        reach = sites["reach"][placed.site]
    if parameters.beam not in (None, 360):
        heading = numbers(items(solution or {"chargers": []}, "chargers"), "heading", "charger")
    if installed:
        xy, reach = np.vstack([xy, installed.xy]), np.r_[reach, installed["reach"]]
        heading = None if heading is None else np.r_[heading, installed["heading"]]
    paths = paths_to_points(
        instance, placed._replace(xy=xy), reach.max(initial=0), parameters.ceiling, through_walls=True
    )
    length = _stretched(paths) if parameters.model == "range" else paths.length
    paths = paths.take(length <= reach_along(instance, paths, reach) + TOLERANCE)
    if heading is not None and parameters.beam:
        paths = within_beam(paths, instance.points.xy, xy, heading, parameters.beam)
    return Chargers(placed, xy, reach, heading, paths)


def point_reaches(instance: Instance[Parameters]) -> Floats | None:
    """Where demands differ: how far from each point a charger still delivers its own."""
    if not has_own_demands(instance):
        return None
    parameters = instance.parameters
    with np.errstate(divide="ignore"):
        own = np.sqrt(parameters.gain / instance.points["demand"]) - parameters.offset
    return np.minimum(own, parameters.reach)


def reach_along(instance: Instance[Parameters], paths: Paths, reach: Floats) -> Floats:
    """For each path, given each charger's reach."""
    own = point_reaches(instance)
    return reach[paths.device] if own is None else np.minimum(reach[paths.device], own[paths.point])


def _stretched(paths: Paths) -> Floats:
    """The length of a clear path that loses as much."""
    return paths.length * 10 ** (paths.loss / 20) if paths.loss.any() else paths.length


def check_solution(instance: Instance[Parameters], solution: Solution) -> Score:
    parameters, points = instance.parameters, instance.points
    placed, every, *_, paths = chargers_of(instance, solution)
    spent = float(placed.cost.sum())
    served, watts = is_served(instance, paths), paths.received(parameters.gain, parameters.offset)
    metrics = {"chargers": len(placed.cost), "covered": float(served.mean())}
    metrics["energy_efficiency"] = float(watts.sum() / max(len(every), 1))  # the indoor paper's (W)
    if parameters.budget is not None:
        if not ScaledBudget.of(placed.cost, parameters.budget).affords(np.ones(len(placed.cost))):
            raise Violation(overspent("the chargers", spent, parameters.budget), **metrics)
        return Score(float(points["weight"][served].sum()), {**metrics, "cost": spent})
    if parameters.share is not None:
        weight, total = float(points["weight"][served].sum()), float(points["weight"].sum())
        if weight < parameters.share * total * (1 - SHARE_ROUNDING):
            fault = f"a weight of {weight:.10g} in {total:.10g} is served"
            raise Violation(f"{fault}, less than the share of {parameters.share:g}", **metrics)
        return Score(spent, {**metrics, "weight_served": weight})
    if len(rows := np.flatnonzero(~served)):
        names = [points.ids[row] for row in rows]
        if parameters.model == "additive":
            names = [f"{points.ids[row]} ({watts[row]:.7g} of {points['demand'][row]:.7g} W)" for row in rows]
        raise Violation(f"{served.sum()} of {len(served)} points are served; not {listing(names)}", **metrics)
    return Score(spent, metrics)


def is_served(instance: Instance[Parameters], paths: Paths) -> Bools:
    if (parameters := instance.parameters).model == "additive":
        watts = paths.received(parameters.gain, parameters.offset)
        return watts >= instance.points["demand"] * (1 - TOLERANCE)
    served = np.bincount(paths.point, minlength=len(instance.points)) >= instance.points["cover"]
    return served | (instance.points["demand"] == 0) if has_own_demands(instance) else served


def unserved(instance: Instance[Parameters], solution: Solution) -> Bools:
    return ~is_served(instance, chargers_of(instance, solution).paths)


def plan(instance: Instance[Parameters], solution: Solution) -> list[Service]:
    """A point's margin is its surplus power or, under range, how much shorter its reach could be."""
    parameters, chargers, unit = instance.parameters, chargers_of(instance, solution), "m"
    paths = chargers.paths
    if parameters.model == "additive":
        margins, unit = paths.received(parameters.gain, parameters.offset) - instance.points["demand"], "W"
        groups = paths.by_point()
    else:
        spare = reach_along(instance, paths, chargers.reach) - _stretched(paths)
        groups = [own[np.argsort(-spare[own], kind="stable")] for own in paths.by_point()]
        covers = zip(groups, instance.points["cover"].astype(int), strict=True)
        margins = np.array([spare[own[cover - 1]] if len(own) >= cover else np.nan for own, cover in covers])
    return [
        Service([*map(chargers.name, paths.device[own])], margin, unit, paths.loss[own].tolist())
        for own, margin in zip(groups, margins.tolist(), strict=True)
    ]
