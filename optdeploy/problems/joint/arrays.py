"""How near a charger can be to a sensor of each point, from spots and from cells of the plane."""

from typing import Any

import numpy as np
from scipy import sparse

from optdeploy.core import Bools, Floats, Instance, Run
from optdeploy.geometry import TOLERANCE, Cells, Pairs, Reach, Spots, middles, spatial_index
from optdeploy.placement import Domain, candidates_in_reach, coefficients
from optdeploy.problems.sensor_cover.arrays import sensing_reach
from .parameters import Parameters

# The checker lets a sensor and a charger each stand this far outside the area, and adds it to both reaches.
MARGIN = 5 * TOLERANCE
LEAST_SHARE = 1e-8  # smaller shares are rounded up, which keeps the count of useful chargers finite


def charging_reach(instance: Instance[Parameters], sensors: Floats) -> Reach:
    return Reach.of(instance, instance.parameters.charger).to(sensors)


def watching_places(
    instance: Instance[Parameters], run: Run | None = None, published: bool = False
) -> Floats:
    """In the plane: the middle of each largest set of points that a sensor sees."""
    reach = sensing_reach(instance)
    spots, sees = candidates_in_reach(instance, reach, run, published)
    return middles(reach, spots.take(spots.real), sees[:, spots.real]).xy


def _two_steps(instance: Instance[Parameters]) -> Reach:
    """From a charger, by way of a sensor, to a point. It passes through walls."""
    return Reach.of(instance).changed(
        reach=instance.parameters.reach + instance.parameters.radius + MARGIN, signal=None
    )


def first_cells(instance: Instance[Parameters]) -> Domain:
    """Small near the points and larger away from them."""
    reach, served = _two_steps(instance), instance.parameters.span

    def is_coarse(cells: Cells) -> Bools:
        return 2 * cells.radii > np.maximum(served, reach.index.query(cells.centres)[0] - cells.radii)

    return Domain.of_plane(instance, reach, is_coarse)


def cell_gaps(instance: Instance[Parameters], domain: Domain) -> Pairs:
    """The least distance from each cell to each point's disc."""
    pairs = coefficients(_two_steps(instance), domain).pairs
    return pairs._replace(distance=np.maximum(pairs.distance - instance.parameters.radius - MARGIN, 0))


def spot_gaps(instance: Instance[Parameters], spots: Spots) -> Pairs:
    """Where sensors and chargers both stand on `spots`.

    Every pair is in reach. Its distance gives the power alone, since walls may stretch it beyond the reach.
    """
    if (sensing := sensing_reach(instance)).walls:
        return _gaps_through_walls(instance, sensing.pairs(spots.xy), spots)
    parameters, near = instance.parameters, _two_steps(instance).pairs(spots.xy)
    order, gap = np.argsort(near.point, kind="stable"), np.empty(len(near.point))
    for own in np.split(order, np.searchsorted(near.point[order], np.arange(1, len(instance.points)))):
        xy = spots.xy[near.spot[own]]
        gap[own] = spatial_index(xy[near.distance[own] <= parameters.radius + TOLERANCE]).query(xy)[0]
    return near._replace(distance=gap).take(gap <= parameters.law.reach)


def _gaps_through_walls(instance: Instance[Parameters], sees: Pairs, spots: Spots) -> Pairs:
    """Each gap is the clear distance that gives as much power as the best path to a sensor of the point."""
    law, (watching, sensor) = instance.parameters.law, np.unique(sees.spot, return_inverse=True)
    pairs = charging_reach(instance, spots.xy[watching]).pairs(spots.xy)
    watts, order = pairs.matrix(law.along(pairs)).tocsr(), np.argsort(sees.point, kind="stable")
    groups = np.split(sensor[order], np.searchsorted(sees.point[order], np.arange(1, sees.shape[0])))
    most = sparse.vstack([watts[own].max(axis=0).reshape(1, -1) for own in groups], format="coo")
    return Pairs(most.row, most.col, np.maximum(law.distance_for(most.data * (1 + 1e-12)), 0), sees.shape)


def shares(parameters: Parameters, pairs: Pairs, worked: int) -> Any:
    """The part of the demand for `worked` slots that one charger meets, for each pair."""
    demand = parameters.demands[worked] * (1 - TOLERANCE)
    return pairs.matrix(np.clip(parameters.law.along(pairs) / demand, LEAST_SHARE, 1))
