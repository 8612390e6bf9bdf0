"""The spots that models and searches choose from, and the relaxations that stand for all of them."""

from dataclasses import replace

import numpy as np

from optdeploy.core.instance import Instance
from optdeploy.core.run import Run
from optdeploy.core.types import Floats, Ints
from optdeploy.geometry.centring import centred
from optdeploy.geometry.crossings import plane_candidates
from optdeploy.geometry.dominance import undominated
from optdeploy.geometry.reach import TOLERANCE, Pairs, pairs_within, spatial_index
from optdeploy.geometry.spots import Spots, allowed_spots
from optdeploy.problems.mlcc.network import Network
from optdeploy.problems.mlcc.parameters import Parameters

EVEN_EFFICIENCY = 0.9  # at the reach, as a share of the best: above it, distance matters little


def stated_network(instance: Instance[Parameters]) -> Network | None:
    """All listed sites or grid cells; None where chargers may stand anywhere."""
    spots = allowed_spots(instance)
    return None if spots is None else Network.of(instance, spots)


def relaxed_network(instance: Instance[Parameters], run: Run | None = None) -> Network:
    """One spot per maximal set of devices in reach, with every beam as short as its device can get any."""
    network = widest_network(instance, run)
    nearest = nearest_spot(instance)[network.target]
    return replace(network, distance=np.where(network.relayed, network.distance, nearest))


def widest_network(instance: Instance[Parameters], run: Run | None = None) -> Network:
    """The spots of `relaxed_network`, at their true distances."""
    if stated := stated_network(instance):
        return stated.at(_widest(stated, run))
    xy = instance.points.xy
    found, matrix = plane_candidates(xy, instance.parameters.reach, instance.region, run=run)
    return Network.of(instance, Spots.at(centred(found, matrix, xy, instance.region)))


def search_network(instance: Instance[Parameters], run: Run | None = None) -> Network:
    """The widest spots; and nearer ones too, where a short beam delivers much more or a device needs it."""
    parameters, widest = instance.parameters, widest_network(instance, run)
    even = parameters.efficiency(parameters.reach) >= EVEN_EFFICIENCY * parameters.efficiency(0.0)
    if even and (widest.need < parameters.charger_power * parameters.efficiency(parameters.reach) / 2).all():
        return widest
    if stated := stated_network(instance):
        return stated
    return Network.of(instance, Spots.at(np.vstack([widest.spots.xy, beside_devices(instance)])))


def beside_devices(instance: Instance[Parameters]) -> Floats:
    """The position in the area that is nearest to each device."""
    return instance.region.nearest(instance.points.xy)


def _widest(network: Network, run: Run | None) -> Ints:
    spots, pairs = network.spots, network.reach()
    # A spot replaces another only if it has room for a charger per device in its reach.
    roomy = spots.limit >= np.bincount(pairs.spot, minlength=len(spots))
    # Of spots that reach the same devices the first stays, so the most central goes first.
    order = np.argsort(np.bincount(pairs.spot, pairs.distance, len(spots)), kind="stable")
    kept = order[undominated(pairs.matrix()[:, order], spots.cost[order], roomy[order], run)]
    return np.union1d(kept[spots.limit[kept] > 0], np.flatnonzero(spots.fixed))


def nearest_spot(instance: Instance[Parameters]) -> Floats:
    """How far each device is from the nearest place where a charger may stand."""
    xy, spots = instance.points.xy, allowed_spots(instance)
    if spots is None:
        return np.maximum(np.hypot(*(xy - beside_devices(instance)).T) - 2 * TOLERANCE, 0)
    nearest = np.full(len(xy), np.inf)
    if links := instance.links:
        usable = spots.limit[links.site] > 0
        np.minimum.at(nearest, links.point[usable], links.distance[usable])
    elif spots.limit.any():
        nearest = spatial_index(spots.xy[spots.limit > 0]).query(xy)[0]
    return nearest


def cell_network(instance: Instance[Parameters], centres: Floats, halves: Floats) -> Network:
    """Rectangular cells as spots, each acting on every device from its nearest point."""
    xy, reach = instance.points.xy, instance.parameters.reach
    near = pairs_within(xy, centres, reach + np.hypot(*halves.T).max() + 2 * TOLERANCE)
    outside = np.abs(xy[near.point] - centres[near.spot]) - halves[near.spot] - TOLERANCE
    distance = np.hypot(*np.maximum(outside, 0).T)
    kept = distance <= reach + TOLERANCE
    pairs = Pairs(near.point[kept], near.spot[kept], distance[kept], near.shape)
    return Network.of(instance, Spots.at(centres), pairs)


def split_cells(centres: Floats, halves: Floats, chosen: Ints) -> tuple[Floats, Floats]:
    """Replace the chosen cells by their quarters."""
    corners = np.array([(-1, -1), (-1, 1), (1, -1), (1, 1)])
    half = np.repeat(halves[chosen] / 2, 4, axis=0)
    middle = np.repeat(centres[chosen], 4, axis=0) + np.tile(corners, (len(chosen), 1)) * half
    half += np.spacing(np.abs(middle))  # so that rounding the centres leaves no crack
    return np.r_[np.delete(centres, chosen, 0), middle], np.r_[np.delete(halves, chosen, 0), half]
