"""Judges a tour by distances, batteries and the budget alone."""

from typing import NamedTuple

import numpy as np

from optdeploy.core import (
    Floats,
    Instance,
    Ints,
    ScaledBudget,
    Score,
    Service,
    Solution,
    Violation,
    items,
    numbers,
)
from optdeploy.geometry.checking import TOLERANCE, paths_between, tour_length, with_twins_named
from optdeploy.geometry.checking.placement import check_placement, check_site_counts
from .parameters import Parameters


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


def check_solution(instance: Instance[Parameters], solution: Solution) -> Score:
    parameters, stops = instance.parameters, stops_of(instance, solution)
    for wrong, fault in (
        ((stops.sensors < 0) | (stops.sensors % 1 != 0), "needs an integer number of sensors, from 0"),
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
        scaled = ScaledBudget.of(sites["cost"], parameters.budget)
        left = scaled.after(scaled.prices @ standing)
    length = tour_length(instance, parameters.depot, stops.xy)
    used = parameters.travel_cost * length + parameters.charge_cost * stops.energy.sum()
    spent = used + site_costs
    metrics = {"stops": len(stops.xy), "sensors": int(sensors), "length": length}
    metrics |= {"energy": float(stops.energy.sum()), "spent": float(spent)}
    if (cap := parameters.max_sensors) is not None and sensors > cap:
        raise Violation(f"{sensors:g} sensors are more than max_sensors = {cap}", **metrics)
    if used > left * (1 + TOLERANCE):  # prices are paid exactly; lengths and energy are measured
        fault = f"the tour costs {spent:.15g}, more than the budget of {parameters.budget:.15g}"
        raise Violation(fault, **metrics)
    taken = np.minimum(received(instance, stops.xy, stops.energy), parameters.saturation)
    return Score(float(instance.points["weight"] @ taken), metrics)


def received(instance: Instance[Parameters], xy: Floats, energy: Floats) -> Floats:
    """Each point's utility before saturation."""
    paths = paths_between(instance.points.xy, xy, instance.parameters.sensing_radius, floor=instance.floor)
    return paths.received(instance.parameters.scale * energy[paths.device], instance.parameters.offset)


def plan(instance: Instance[Parameters], solution: Solution) -> list[Service]:
    """A point's margin is what it receives beyond saturation; negative where it could take more."""
    stops, parameters = stops_of(instance, solution), instance.parameters
    paths = paths_between(instance.points.xy, stops.xy, parameters.sensing_radius, floor=instance.floor)
    groups = paths.by_point(stops.energy[paths.device] > 0)
    servers = ([f"stop {stop + 1}" for stop in paths.device[own]] for own in groups)
    margins = (received(instance, stops.xy, stops.energy) - parameters.saturation).tolist()
    return [Service(names, margin, "utility") for names, margin in zip(servers, margins, strict=True)]
