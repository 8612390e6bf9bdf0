"""Small instances, and their optima by enumeration."""

import itertools

import numpy as np

import optdeploy
from optdeploy.core.run import Run
from optdeploy.exact.modelling import Compiled
from optdeploy.exact.solve import solve_milp
from optdeploy.geometry.spots import allowed_spots
from optdeploy.problems.mlcc.model import placement_model


def build(points, sites=None, links=None, area=(0, 0, 200, 200), **parameters):
    """`points` are (x, y, drain); `sites` are (x, y) or dicts."""
    document = {
        "format": 1,
        "problem": "mlcc",
        "area": list(area),
        "parameters": {"reach": 50, **parameters},
        "points": [{"id": f"d{k}", "x": x, "y": y, "drain": drain} for k, (x, y, drain) in enumerate(points)],
    }
    if sites is not None:
        listed = [site if isinstance(site, dict) else {"x": site[0], "y": site[1]} for site in sites]
        document["sites"] = [{"id": f"s{k}", **site} for k, site in enumerate(listed)]
    if links is not None:
        document["links"] = [{"site": f"s{s}", "point": f"d{p}", "distance": d} for s, p, d in links]
    return optdeploy.load(document)


def tiny(seed):
    """Three devices and a few slots, with batteries so small that the cap and whole slots matter."""
    rng = np.random.default_rng(seed)
    points = np.column_stack([rng.uniform(0, 90, (3, 2)), rng.uniform(0.5, 7, 3)]).round(2).tolist()
    sites = [
        {"x": x, "y": y, "cost": int(rng.integers(1, 4)), "limit": int(rng.integers(1, 4))}
        for x, y in rng.uniform(0, 90, (3, 2)).round(1).tolist()
    ]
    sites[0]["fixed"] = int(rng.random() < 0.2)
    energy = {"battery": int(rng.integers(6, 16)), "reserve": 1, "period": int(rng.integers(3, 6))}
    laser = {"charger_power": 16, "relay_power": int(rng.choice([0, 4, 6])), "collection": 0.027}
    return build(points, sites, beam_spread=3e-4, **energy, **laser)


def model_optimum(instance, network, periods=None):
    outcome = solve_milp(Compiled.of(placement_model(network, periods)), Run(instance))
    return np.inf if outcome.status == "infeasible" else round(outcome.objective)


def longest(instance, chargers):
    """The most slots that chargers at these positions can keep every device working."""
    p, xy, drain = instance.parameters, instance.points.xy, instance.points["drain"]
    sources = [(at, p.charger_power, None) for at in chargers]
    sources += [(at, p.relay_power, k) for k, at in enumerate(xy) if p.relay_power]
    choices = [
        [None, *(s for s, (at, _, own) in enumerate(sources) if own != k and np.hypot(*(at - to)) <= p.reach)]
        for k, to in enumerate(xy)
    ]
    changes = []
    for senders in itertools.product(*choices):
        lit = [(k, s) for k, s in enumerate(senders) if s is not None]
        if len({s for _, s in lit}) == len(lit):
            changes.append(change := -drain)
            for k, s in lit:
                at, power, own = sources[s]
                change[k] += power * p.efficiency(np.hypot(*(at - xy[k])))
                if own is not None:
                    change[own] -= power
    states = np.full((1, len(xy)), float(p.battery))
    for slot in range(p.slots):
        states = np.minimum(states[:, None] + np.array(changes) * p.slot, p.battery).reshape(-1, len(xy))
        states = np.unique(states[states.min(axis=1) >= p.reserve - 1e-6].round(9), axis=0)
        if not len(states):
            return slot
        best = np.ones(len(states), bool)
        for k in range(len(states) - 1, -1, -1):  # sorted, so whatever dominates a state comes later
            if best[k]:
                best[:k] &= ~(states[:k] <= states[k]).all(axis=1)
        states = states[best]
    return p.slots


def optimum(instance):
    """The least cost over all placements, or None."""
    spots = allowed_spots(instance)
    ranges = [range(low, int(high) + 1) for low, high in zip(spots.fixed, spots.limit, strict=True)]
    for counts in sorted(itertools.product(*ranges), key=lambda counts: spots.cost @ counts):
        useful = sum(counts) <= len(instance.points) + spots.fixed.sum()
        if useful and longest(instance, np.repeat(spots.xy, counts, axis=0)) == instance.parameters.slots:
            return spots.cost @ counts
    return None
