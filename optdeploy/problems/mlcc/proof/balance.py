"""What follows from the energy balance alone: devices that nothing can keep working, and a first bound."""

import math
from dataclasses import replace

import numpy as np

from optdeploy.core import Floats, Infeasible, Instance, listing
from optdeploy.geometry import TOLERANCE, Spots, allowed_spots
from optdeploy.placement.infeasibility import causes_of, cut_off
from ..arrays import Network, nearest_spot, needs, reach_of
from ..parameters import Parameters

HOPS = 8  # followed back from each device; any number gives a valid test


def diagnose(instance: Instance[Parameters]) -> None:
    parameters, nearest = instance.parameters, nearest_spot(instance)
    reached = nearest <= parameters.reach + TOLERANCE
    reach, spots = reach_of(instance), allowed_spots(instance)
    reached &= ~(hidden := cut_off(reach, spots, reached))
    direct = reached * parameters.charger_power * parameters.efficiency(np.where(reached, nearest, 0))
    if (needs(parameters, instance.points["drain"], parameters.slots) <= direct).all():
        return
    relays = Network.of(replace(instance, links=None), Spots.at(np.zeros((0, 2))))
    intake = strongest = np.maximum(direct, relays.strongest())
    for _ in range(HOPS):
        intake = np.minimum(strongest, direct + relays.relayed_at_most(intake))
    if len(short := np.flatnonzero(relays.need > intake * (1 + 1e-12))):
        causes = dict(zip(rows := short[hidden[short]], causes_of(instance, reach, spots, rows), strict=True))
        names = [
            f"{instance.points.ids[row]} (needs {relays.need[row]:.4g} W, can get {intake[row]:.4g} W"
            + (")" if reached[row] else f", {causes.get(row, 'no charger can stand in reach')})")
            for row in short
        ]
        raise Infeasible(f"no beam can meet the drain of {listing(names)}")


def fewest_chargers(p: Parameters, drain: Floats) -> int:
    """Relays only lose energy, so the chargers must deliver the sum of the needs."""
    need = needs(p, drain, p.slots)
    total = need.sum() if p.relay_power else np.maximum(need, 0).sum()
    best = min(p.charger_power * p.efficiency(0.0), p.usable / p.slot + drain.max() + p.relay_power)
    return max(0, math.ceil(total / best * (1 - 1e-9)))


def energy_bound(network: Network) -> float:
    """The cost of the fixed chargers, and of the rest of `fewest_chargers` at the lowest price."""
    spots = network.spots  # dropping dominated sites keeps the fixed ones and the cheapest useful one
    others = max(0, fewest_chargers(network.parameters, network.drain) - int(spots.fixed.sum()))
    return float(spots.cost @ spots.fixed + others * (spots.cost.min() if len(spots) else 0))
