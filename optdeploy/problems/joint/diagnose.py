"""The reasons why no sensors and chargers may be able to keep the watch."""

import numpy as np

from optdeploy.core.errors import Infeasible, listing
from optdeploy.core.instance import Instance
from optdeploy.geometry.reach import TOLERANCE, pairs_within
from optdeploy.problems.joint.parameters import Parameters
from optdeploy.problems.sensor_cover.diagnose import diagnose as diagnose_sensing


def diagnose(instance: Instance[Parameters]) -> None:
    """Without limits on sites, enough chargers on a sensor's own spot always power it."""
    diagnose_sensing(instance)
    parameters, points, sites = instance.parameters, instance.points, instance.sites
    if sites is None or np.isinf(sites["limit"]).all():
        return
    beams = pairs_within(sites.xy, sites.xy, parameters.reach)
    room = sites["limit"][beams.spot] - (beams.point == beams.spot)  # the sensor takes one place itself
    most = np.bincount(beams.point, room * parameters.power(beams.distance), len(sites))
    sees, best = pairs_within(points.xy, sites.xy, parameters.radius), np.full(len(points), -np.inf)
    usable = (sites["limit"] > sites["fixed"])[sees.spot]
    np.maximum.at(best, sees.point[usable], most[sees.spot[usable]])
    if len(weak := np.flatnonzero(best < parameters.demands[1] * (1 - TOLERANCE))):
        names = [
            f"{points.ids[r]} ({f'at most {best[r]:.3g} W' if best[r] >= 0 else 'no room for a sensor'})"
            for r in weak
        ]
        raise Infeasible(
            f"a sensor needs {parameters.demands[1]:g} W to work even one slot, and within the limits of the "
            f"sites none gets that near {listing(names)}"
        )
