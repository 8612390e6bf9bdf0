"""Small additive instances, and their optima by enumeration from the definition."""

from itertools import product

import numpy as np

from optdeploy.core.instance import Links
from optdeploy.core.table import Table
from optdeploy.problems.charger_cover import PROBLEM

RADIO = {"model": "additive", "reach": 15, "gain": 0.015, "offset": 0.2316}


def field(xy, demand, area=(0, 0, 10, 10), sites=None, links=None, z=None, **parameters):
    columns = {"demand": np.full(len(xy), demand, float), **({} if z is None else {"z": z})}
    points = Table.of(np.array(xy, float), **columns)
    return PROBLEM.instance("test", {**RADIO, **parameters}, points, area=area, sites=sites, links=links)


def with_sites(seed):
    """Seven limited sites, by turns with whole costs, real costs, fixed chargers, a ceiling or links."""
    rng = np.random.default_rng(seed)
    points, xy = rng.uniform(0, 6, (6, 2)), rng.uniform(0, 6, (7, 2))
    cost = [np.ones(7), rng.integers(0, 5, 7), rng.uniform(0.5, 3, 7)][seed % 3]
    fixed = (rng.random(7) < 0.2) * (seed % 2)
    sites = Table.of(xy, cost=cost, fixed=fixed, limit=rng.integers(1, 4, 7))
    demand, extra = rng.choice([0, 0.002, 0.004, 0.008, 0.012], 6) + 0.001 * (np.arange(6) == 0), {}
    if seed % 5 == 3:
        extra = {"ceiling": 1, "z": rng.random(6)}
    elif seed % 5 == 4:
        site, point = np.nonzero(rng.random((7, 6)) < 0.8)
        extra = {"links": Links(site, point, rng.uniform(0, 4, len(site)))}
    return field(points, demand, sites=sites, reach=4, **extra)


def watts(instance):
    """Points by sites."""
    p, points, sites = instance.parameters, instance.points, instance.sites
    distance = np.linalg.norm(points.xy[:, None] - sites.xy, axis=2)
    if p.ceiling is not None:
        distance = np.hypot(distance, (p.ceiling - points["z"])[:, None])
    if instance.links:
        distance[:] = np.inf
        distance[instance.links.point, instance.links.site] = instance.links.distance
    return np.where(distance <= p.reach, p.gain / (distance + p.offset) ** 2, 0)


def feasible_counts(instance):
    sites = instance.sites
    ranges = [
        range(int(low), int(high) + 1) for low, high in zip(sites["fixed"], sites["limit"], strict=True)
    ]
    counts = np.array(list(product(*ranges)))
    return counts[(counts @ watts(instance).T >= instance.points["demand"]).all(axis=1)]
