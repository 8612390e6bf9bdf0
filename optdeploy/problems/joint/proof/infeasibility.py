"""The reasons why no sensors and chargers may be able to keep the watch."""

import numpy as np

from optdeploy.core import Infeasible, Instance, listing
from optdeploy.geometry import TOLERANCE
from optdeploy.problems.sensor_cover.arrays import sensing_reach
from optdeploy.problems.sensor_cover.proof import diagnose as diagnose_sensing
from ..arrays import charging_reach
from ..parameters import Parameters


def diagnose(instance: Instance[Parameters]) -> None:
    """Without limits on sites, enough chargers on a sensor's own spot always power it."""
    diagnose_sensing(instance)
    parameters, points, sites = instance.parameters, instance.points, instance.sites
    if sites is None or np.isinf(sites["limit"]).all():
        return
    pairs = charging_reach(instance, sites.xy).pairs(sites.xy)
    capacity = sites["limit"][pairs.spot] - (pairs.point == pairs.spot)  # the sensor takes one place itself
    most = np.bincount(pairs.point, capacity * parameters.law.along(pairs), len(sites))
    sees, best = sensing_reach(instance).pairs(sites.xy), np.full(len(points), -np.inf)
    usable = (sites["limit"] > sites["fixed"])[sees.spot]
    np.maximum.at(best, sees.point[usable], most[sees.spot[usable]])
    if len(weak := np.flatnonzero(best < parameters.demands[1] * (1 - TOLERANCE))):
        gets = (f"at most {best[row]:.3g} W" if best[row] >= 0 else "no place for a sensor" for row in weak)
        names = [f"{points.ids[row]} ({amount})" for row, amount in zip(weak, gets, strict=True)]
        raise Infeasible(
            f"a sensor needs {parameters.demands[1]:g} W to work even one slot, and within the limits of the "
            f"sites none gets that near {listing(names)}"
        )
