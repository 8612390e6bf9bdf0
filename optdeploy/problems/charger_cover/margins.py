"""For the checker: who serves each point, and with how much to spare."""

import numpy as np

from optdeploy.core import Instance, Service, Solution
from optdeploy.geometry.checking import with_regions_served
from .parameters import Parameters
from .regions import worst_positions
from .service import reach_along, service_of


def plan(instance: Instance[Parameters], solution: Solution) -> list[Service]:
    """A point's margin is its surplus power or, under range, how much shorter its reach could be."""
    (chargers, paths), unit = service_of(instance, solution), "m"
    if instance.parameters.model == "additive":
        margins, unit = chargers.received(paths) - instance.points["demand"], "W"
        groups = paths.by_point()
    else:
        spare = reach_along(instance, chargers, paths) - chargers.stretched(paths)
        groups = [own[np.argsort(-spare[own], kind="stable")] for own in paths.by_point()]
        covers = zip(groups, instance.points["cover"].astype(int), strict=True)
        margins = np.array([spare[own[cover - 1]] if len(own) >= cover else np.nan for own, cover in covers])
    services = [
        Service([*map(chargers.name, paths.device[own])], margin, unit, paths.loss[own].tolist())
        for own, margin in zip(groups, margins.tolist(), strict=True)
    ]
    if not instance.points.regions:
        return services
    _, worst = worst_positions(instance, chargers, of_each=True)
    return with_regions_served(instance, solution, services, worst)
