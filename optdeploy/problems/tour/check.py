"""Judges a tour by distances, batteries and the budget alone."""

from typing import NamedTuple

import numpy as np

from optdeploy.core.errors import Violation
from optdeploy.core.instance import Instance
from optdeploy.core.money import Purse
from optdeploy.core.problem import Score, Service
from optdeploy.core.solution import items, numbers
from optdeploy.core.types import Floats, Ints, Solution
from optdeploy.geometry.placement import check_placement, check_site_counts
from optdeploy.geometry.reach import TOLERANCE, pairs_within
from optdeploy.geometry.twins import with_twins_named
from optdeploy.problems.tour.parameters import Parameters


class Stops(NamedTuple):
    xy: Floats
    site: Ints | None
    sensors: Floats
    energy: Floats


def stops_of(instance: Instance[Parameters], solution: Solution) -> Stops:
    listed = items(solution, "stops")
    sensors = numbers(listed, "sensors", "stop")
    placed = check_placement(instance, with_twins_named(instance, listed, size=sensors), "stop", counts=False)
    return Stops(placed.xy, placed.site, sensors, numbers(listed, "energy", "stop"))


def check(instance: Instance[Parameters], solution: Solution) -> Score:
    parameters, stops = instance.parameters, stops_of(instance, solution)
    for wrong, fault in (
        ((stops.sensors < 0) | (stops.sensors % 1 != 0), "needs a whole number of sensors, from 0"),
        (stops.energy < 0, "has negative energy"),
        (stops.energy > stops.sensors * parameters.battery * (1 + TOLERANCE), "overfills its batteries"),
    ):
        if wrong.any():
            raise Violation(f"stop {wrong.argmax() + 1} {fault}")
    sensors, site_costs, left = stops.sensors.sum(), 0.0, parameters.budget
    if (sites := instance.sites) is not None:
        assert stops.site is not None
        standing = np.maximum(np.bincount(stops.site, stops.sensors, len(sites)), sites["fixed"])
        check_site_counts(sites, standing.astype(np.int64), "sensor")
        sensors, site_costs = standing.sum(), float(sites["cost"] @ standing)
        purse = Purse.of(sites["cost"], parameters.budget)
        left = purse.after(purse.prices @ standing)
    length = np.hypot(*np.diff(np.vstack([parameters.depot, stops.xy, parameters.depot]), axis=0).T).sum()
    used = parameters.travel_cost * length + parameters.charge_cost * stops.energy.sum()
    spent = used + site_costs
    metrics = {
        "stops": len(stops.xy),
        "sensors": int(sensors),
        "length": float(length),
        "energy": float(stops.energy.sum()),
        "spent": float(spent),
    }
    if parameters.max_sensors is not None and sensors > parameters.max_sensors:
        raise Violation(
            f"{sensors:g} sensors are more than max_sensors = {parameters.max_sensors}", **metrics
        )
    if used > left * (1 + TOLERANCE):  # prices are paid exactly; lengths and energy are measured
        raise Violation(
            f"the tour costs {spent:.15g}, more than the budget of {parameters.budget:.15g}", **metrics
        )
    taken = np.minimum(received(instance, stops.xy, stops.energy), parameters.saturation)
    return Score(float(instance.points["weight"] @ taken), metrics)


def received(instance: Instance[Parameters], xy: Floats, energy: Floats) -> Floats:
    """Each point's utility before saturation."""
    parameters = instance.parameters
    pairs = pairs_within(instance.points.xy, xy, parameters.sensing_radius)
    utility = parameters.scale * energy[pairs.spot] / (pairs.distance + parameters.offset) ** 2
    return np.bincount(pairs.point, utility, len(instance.points)).astype(float)


def plan(instance: Instance[Parameters], solution: Solution) -> list[Service]:
    """A point's margin is what it receives beyond saturation; negative where it could take more."""
    stops, parameters = stops_of(instance, solution), instance.parameters
    served_by: list[list[str]] = [[] for _ in range(len(instance.points))]
    pairs = pairs_within(instance.points.xy, stops.xy, parameters.sensing_radius)
    for pair in np.argsort(pairs.distance, kind="stable"):
        if stops.energy[pairs.spot[pair]] > 0:
            served_by[pairs.point[pair]].append(f"stop {pairs.spot[pair] + 1}")
    margins = received(instance, stops.xy, stops.energy) - parameters.saturation
    return [
        Service(names, margin, "utility") for names, margin in zip(served_by, margins.tolist(), strict=True)
    ]
