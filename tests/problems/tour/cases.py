"""Tiny tours, and their optima by enumeration."""

from functools import cache
from itertools import combinations, permutations

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.spatial.distance import cdist

import optdeploy

PARAMETERS = {"depot": [0, 0], "budget": 1500, "sensing_radius": 14}


def instance_of(points, sites=None, **parameters):
    document = {"problem": "tour", "area": [0, 0, 30, 30], "parameters": {**PARAMETERS, **parameters}}
    return optdeploy.load({**document, "points": points, **({"sites": sites} if sites else {})})


@cache
def tiny(seed):
    """Four sites. Odd seeds have weights, and sites with costs, limits and fixed sensors."""
    rng = np.random.default_rng(seed)
    points, sites = ([{"x": x, "y": y} for x, y in rng.uniform(0, 30, (n, 2)).tolist()] for n in (7, 4))
    if seed % 2:
        for point in points:
            point["weight"] = int(rng.integers(0, 4))
        sites[0] |= {"fixed": 1, "cost": 30}
        sites[1] |= {"limit": 1}
        sites[2] |= {"cost": 120}
    return instance_of(
        points,
        sites,
        budget=int(rng.integers(700, 4000)),
        travel_cost=int(rng.choice([0, 5, 15, 25])),
        battery=int(rng.choice([25, 80])),
        max_sensors=int(rng.integers(1, 7)) if seed % 3 else None,
    )


@cache
def enumerated(instance):
    """The optimum and its number of stops: every set of sites, in its best order, charged optimally."""
    p, sites, count = instance.parameters, instance.sites, len(instance.points)
    apart, size = cdist(instance.points.xy, sites.xy), len(sites)
    rates = np.where(apart <= p.sensing_radius, p.scale / (apart + p.offset) ** 2, 0)
    best = 0.0, 0
    for chosen in (c for stops in range(1, size + 1) for c in combinations(range(size), stops)):
        paths = (np.vstack([p.depot, sites.xy[list(order)], p.depot]) for order in permutations(chosen))
        travel = p.travel_cost * min(np.hypot(*np.diff(path, axis=0).T).sum() for path in paths)
        zero, one = np.zeros(size), np.ones(size)
        rows = [
            LinearConstraint(np.hstack([-rates, 0 * rates, np.eye(count)]), ub=0),
            LinearConstraint(np.hstack([np.eye(size), -p.battery * np.eye(size), 0 * rates.T]), ub=0),
            LinearConstraint(
                np.r_[p.charge_cost * one, sites["cost"], np.zeros(count)], ub=p.budget - travel
            ),
            LinearConstraint(np.r_[zero, one, np.zeros(count)], ub=p.max_sensors or np.inf),
        ]
        energy = np.where(np.isin(range(size), chosen), np.inf, 0)
        found = milp(
            np.r_[zero, zero, -instance.points["weight"]],
            constraints=rows,
            integrality=np.r_[zero, one, np.zeros(count)],
            bounds=Bounds(
                np.r_[zero, sites["fixed"], np.zeros(count)],
                np.r_[energy, sites["limit"], [p.saturation] * count],
            ),
            options={"mip_rel_gap": 0},
        )
        if found.success and -found.fun > best[0] + 1e-4:
            best = -found.fun, len(chosen)
    return best
