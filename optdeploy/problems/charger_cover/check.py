"""Judges chargers by distances and received power alone."""

import numpy as np

from optdeploy.core import Bools, Instance, Purse, Score, Service, Solution, Violation, listing, overspent
from optdeploy.geometry.checking import TOLERANCE, Paths, paths_to_points, placed_devices
from .parameters import Parameters


def check_solution(instance: Instance[Parameters], solution: Solution) -> Score:
    parameters, points = instance.parameters, instance.points
    placed = placed_devices(instance, solution, "charger")
    paths, spent = paths_to_points(instance, placed, parameters.reach), float(placed.cost.sum())
    served, watts = is_served(instance, paths), paths.received(parameters.gain, parameters.offset)
    metrics = {"chargers": len(placed.cost), "covered": float(served.mean())}
    metrics["energy_efficiency"] = float(watts.sum() / max(len(placed.cost), 1))  # the indoor paper's (W)
    if parameters.budget is not None:
        if not Purse.of(placed.cost, parameters.budget).affords(np.ones(len(placed.cost))):
            raise Violation(overspent("the chargers", spent, parameters.budget), **metrics)
        return Score(float(points["weight"][served].sum()), {**metrics, "cost": spent})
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
    return np.bincount(paths.point, minlength=len(instance.points)) >= instance.points["cover"]


def plan(instance: Instance[Parameters], solution: Solution) -> list[Service]:
    """A point's margin is its surplus power or, under range, how much shorter the reach could be."""
    parameters, unit = instance.parameters, "m"
    paths = paths_to_points(instance, placed_devices(instance, solution, "charger"), parameters.reach)
    groups = paths.by_point()
    if parameters.model == "additive":
        margins, unit = paths.received(parameters.gain, parameters.offset) - instance.points["demand"], "W"
    else:
        covers = zip(groups, instance.points["cover"].astype(int), strict=True)
        needed = np.array(
            [paths.length[own[cover - 1]] if len(own) >= cover else np.nan for own, cover in covers]
        )
        margins = parameters.reach - needed
    servers = ([f"charger {index + 1}" for index in paths.device[own]] for own in groups)
    return [Service(names, margin, unit) for names, margin in zip(servers, margins.tolist(), strict=True)]
