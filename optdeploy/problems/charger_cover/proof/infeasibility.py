"""The reasons why there may be no solution. More chargers harm no point, so these find them all."""

import numpy as np

from optdeploy.core import MAX_DEVICES, Infeasible, Instance, Purse, listing, overspent, within
from optdeploy.geometry import allowed_spots, kind_of_spot, require_devices_in_reach
from ..arrays import needs, reach_of
from ..parameters import Parameters


def diagnose_range(instance: Instance[Parameters]) -> None:
    reach, budget, sites = instance.parameters.reach, instance.parameters.budget, instance.sites
    if budget is None:
        require_devices_in_reach(instance, reach, instance.points["cover"], "charger", "reach")
    elif sites is not None and not Purse.of(sites["cost"], budget).affords(sites["fixed"]):
        raise Infeasible(overspent("the fixed sites alone", sites["cost"] @ sites["fixed"], budget))


def diagnose_power(instance: Instance[Parameters]) -> None:
    law, points, need, reach = instance.parameters.law, instance.points, needs(instance), reach_of(instance)
    nearest, count = reach.nearest(spots := allowed_spots(instance)), len(points)
    if len(far := np.flatnonzero((nearest > law.reach) & (need > 0))):
        raise Infeasible(
            f"{len(far):,} of {count:,} points receive no power, since they have no "
            f"{kind_of_spot(instance, 'charger')} within the reach of {reach.radius:g} m: "
            + listing([points.ids[row] for row in far])
        )
    if spots is not None and np.isfinite(spots.limit).any():
        pairs = reach.pairs(spots.xy)
        most = pairs.matrix(law.power(pairs.distance)) @ np.minimum(spots.limit, 1e200)
        if len(short := np.flatnonzero(most < need)):
            names = [
                f"{points.ids[r]} (needs {points['demand'][r]:g} W, gets {most[r]:.6g} W)" for r in short
            ]
            raise Infeasible(
                f"{len(short):,} of {count:,} points lack power even with every site in reach "
                f"filled to its limit: {listing(names)}"
            )
    alone = np.divide(need, law.power(nearest), out=np.zeros(count), where=need > 0)
    remedy = "check that demands are in watts, and the gain"
    within(alone.max(), MAX_DEVICES, f"chargers for point {points.ids[int(alone.argmax())]!r} alone", remedy)
