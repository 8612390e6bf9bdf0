"""Judges chargers by distances and received power alone."""

from typing import NamedTuple

import numpy as np

from optdeploy.core.errors import Violation, listing
from optdeploy.core.instance import Instance
from optdeploy.core.money import Purse, overspent
from optdeploy.core.problem import Score, Service
from optdeploy.core.solution import items
from optdeploy.core.types import Bools, Floats, Ints, Solution
from optdeploy.geometry.placement import Placed, check_placement
from optdeploy.geometry.reach import TOLERANCE, spatial_index
from optdeploy.problems.charger_cover.parameters import Parameters, drop


class Beams(NamedTuple):
    """Every pair of a point and a charger in reach of it."""

    point: Ints
    charger: Ints
    distance: Floats


def check(instance: Instance[Parameters], solution: Solution) -> Score:
    parameters, points = instance.parameters, instance.points
    placed = check_placement(instance, items(solution, "chargers"), "charger")
    beams = beams_of(instance, placed)
    served = is_served(instance, beams)
    spent = float(placed.cost.sum())
    metrics = {
        "chargers": len(placed.cost),
        "covered": float(served.mean()),
        # The indoor paper's figure: all the power received, per charger (W).
        "energy_efficiency": float(received_power(instance, beams).sum() / max(len(placed.cost), 1)),
    }
    if parameters.budget is not None:
        if not Purse.of(placed.cost, parameters.budget).affords(np.ones(len(placed.cost))):
            raise Violation(overspent("the chargers", spent, parameters.budget), **metrics)
        return Score(float(points["weight"][served].sum()), {**metrics, "cost": spent})
    if not served.all():
        names = listing(_unserved(instance, beams, np.flatnonzero(~served)))
        raise Violation(f"{served.sum()} of {len(served)} points are served; not {names}", **metrics)
    return Score(spent, metrics)


def _unserved(instance: Instance[Parameters], beams: Beams, rows: Ints) -> list[str]:
    points = instance.points
    if instance.parameters.model == "range":
        return [points.ids[row] for row in rows]
    watts = received_power(instance, beams)
    return [f"{points.ids[row]} ({watts[row]:.7g} of {points['demand'][row]:.7g} W)" for row in rows]


def beams_of(instance: Instance[Parameters], placed: Placed) -> Beams:
    reach = instance.parameters.reach + TOLERANCE
    if links := instance.links:
        assert placed.site is not None
        own = [np.flatnonzero(links.site == site) for site in placed.site]
        used = np.concatenate([np.zeros(0, int), *own])
        point, distance = links.point[used], links.distance[used]
        charger = np.repeat(np.arange(len(own)), [len(found) for found in own])
    else:
        trees = spatial_index(instance.points.xy), spatial_index(placed.xy)
        near = trees[0].sparse_distance_matrix(trees[1], reach + TOLERANCE, output_type="ndarray")
        point, charger, distance = near["i"], near["j"], np.hypot(near["v"], drop(instance)[near["i"]])
    return Beams(*(values[distance <= reach] for values in (point, charger, distance)))


def received_power(instance: Instance[Parameters], beams: Beams) -> Floats:
    watts = instance.parameters.power(beams.distance)
    return np.bincount(beams.point, watts, len(instance.points)).astype(float)


def is_served(instance: Instance[Parameters], beams: Beams) -> Bools:
    if instance.parameters.model == "additive":
        return received_power(instance, beams) >= instance.points["demand"] * (1 - TOLERANCE)
    return np.bincount(beams.point, minlength=len(instance.points)) >= instance.points["cover"]


def plan(instance: Instance[Parameters], solution: Solution) -> list[Service]:
    """A point's margin is its surplus power or, under the range model, how much shorter the reach could be.

    Its chargers are listed nearest first.
    """
    beams = beams_of(instance, check_placement(instance, items(solution, "chargers"), "charger"))
    order = np.lexsort((beams.distance, beams.point))
    groups = np.split(order, np.searchsorted(beams.point[order], np.arange(1, len(instance.points))))
    if instance.parameters.model == "additive":
        margins, unit = (received_power(instance, beams) - instance.points["demand"]).tolist(), "W"
    else:
        unit = "m"
        margins = [
            float(instance.parameters.reach - beams.distance[own[cover - 1]]) if len(own) >= cover else np.nan
            for own, cover in zip(groups, instance.points["cover"].astype(int), strict=True)
        ]
    return [
        Service([f"charger {index + 1}" for index in beams.charger[own]], margin, unit)
        for own, margin in zip(groups, margins, strict=True)
    ]
