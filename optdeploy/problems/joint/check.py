"""Judges sensors and chargers by distances, slots and received power alone."""

import numpy as np

from optdeploy.core import Floats, Instance, Ints, Score, Service, Solution, Violation, items
from optdeploy.geometry.checking import TOLERANCE, Paths, paths_between, with_twins_named
from optdeploy.geometry.checking.placement import Placed, check_site_counts, placed_devices
from optdeploy.problems.sensor_cover.check import judge, paths_by_point, watch_of
from .parameters import Parameters


def check_solution(instance: Instance[Parameters], solution: Solution) -> Score:
    parameters, solution = instance.parameters, with_sites(instance, solution)
    watch = watch_of(instance, solution, counts=False)
    chargers = placed_devices(instance, solution, "charger", counts=False)
    _check_sites(instance, watch.placed, chargers)
    metrics = {"sensors": len(watch.active), "chargers": len(chargers.xy), **judge(instance, watch)}
    worked, received = watch.active.sum(axis=1), received_power(instance, watch.placed.xy, chargers.xy)
    needed = needed_power(parameters, worked)
    if len(weak := np.flatnonzero(received < needed * (1 - TOLERANCE))):
        raise Violation(
            f"{len(weak)} of {len(needed)} sensors lack power: sensor {weak[0] + 1} receives "
            f"{received[weak[0]]:.6g} W and needs {needed[weak[0]]:.6g} W for {worked[weak[0]]} slot(s)",
            **metrics,
        )
    cost = parameters.sensor_cost * watch.placed.cost.sum() + parameters.charger_cost * chargers.cost.sum()
    return Score(float(cost), metrics)


def with_sites(instance: Instance[Parameters], solution: Solution) -> Solution:
    """Both kinds of device share the capacity of sites that share a position."""
    sensors, chargers = items(solution, "sensors"), items(solution, "chargers")
    is_charger = np.arange(len(sensors) + len(chargers)) >= len(sensors)
    price = np.where(is_charger, instance.parameters.charger_cost, instance.parameters.sensor_cost)
    named = with_twins_named(instance, [*sensors, *chargers], price=price, installed=is_charger)
    return {"sensors": named[: len(sensors)], "chargers": named[len(sensors) :]}


def _check_sites(instance: Instance, sensors: Placed, chargers: Placed) -> None:
    """A site's `fixed` counts chargers; its `limit` counts devices of both kinds."""
    if (sites := instance.sites) is None:
        return
    assert sensors.site is not None and chargers.site is not None
    installed = np.bincount(chargers.site, minlength=len(sites))
    devices = installed + np.bincount(sensors.site, minlength=len(sites))
    check_site_counts(sites, installed, "charger", "fixed")
    check_site_counts(sites, devices, "device", "limit")


def needed_power(parameters: Parameters, worked: Ints) -> Floats:
    with np.errstate(divide="ignore"):
        return parameters.consumption * worked / (parameters.slots - worked)


def received_power(instance: Instance[Parameters], at: Floats, chargers: Floats) -> Floats:
    return _charging(instance, at, chargers).received(instance.parameters.gain, instance.parameters.offset)


def _charging(instance: Instance[Parameters], at: Floats, chargers: Floats) -> Paths:
    return paths_between(at, chargers, instance.parameters.reach, floor=instance.floor, through_walls=True)


def plan(instance: Instance[Parameters], solution: Solution) -> list[Service]:
    """A point's sensors and the strongest charger of each. Its margin is the least power they can spare."""
    parameters, watch = instance.parameters, watch_of(instance, solution, counts=False)
    chargers = placed_devices(instance, solution, "charger", counts=False).xy
    worked = watch.active.sum(axis=1)
    paths, services = _charging(instance, watch.placed.xy, chargers), []
    surplus = paths.received(parameters.gain, parameters.offset) - needed_power(parameters, worked)
    order = np.argsort((paths.length + parameters.offset) * 10 ** (paths.loss / 20), kind="stable")[::-1]
    strongest = dict(zip(paths.point[order].tolist(), order.tolist(), strict=True))
    for own in paths_by_point(watch):
        sensors = watch.paths.device[own]
        names = [f"sensor {index + 1}" for index in sensors]
        links = np.array([strongest[sensor] for sensor in sensors.tolist()], np.int64)
        # A charger is listed with its worst link.
        links = links[np.argsort(-paths.loss[links], kind="stable")]
        supplying, first = np.unique(paths.device[links], return_index=True)
        names += [f"charger {index + 1}" for index in supplying]
        losses = [0.0] * len(sensors) + paths.loss[links[first]].tolist()
        services.append(Service(names, float(surplus[sensors].min()) if len(own) else np.nan, "W", losses))
    return services
