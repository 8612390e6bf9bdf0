"""Bounds that take no LP, so that every run has one however short its time."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from optdeploy.exact import Program, dual_bound
from optdeploy.geometry import TOLERANCE, Reach, allowed_spots, stands_anywhere
from ..model import Model
from ..properties import FULL_COVER, has
from ..search import Search

MOST_QUICK_PAIRS = 2_000_000  # for the first bound, which every run waits for
SCALINGS = 3  # of its multipliers; more gain nothing


def first_bound(model: Model, search: Search) -> float:
    if model.threshold:
        return most_service(model)
    if model.budget is not None:
        return float(model.instance.points["weight"].sum())
    if has(model.instance, FULL_COVER) and model.reach.device.law and len(model.rows):
        return max(_least_cost(model, search), model.fixed_cost)
    return model.fixed_cost


def most_service(model: Model) -> float:
    """The least over the points, each with all the devices that the budget buys at its nearest position."""
    law, nearest = model.reach.device.law, model.reach.nearest(allowed_spots(model.instance))
    assert law is not None
    given = model.from_installed + most_devices(model) * law.power(nearest)
    return float((given[model.demand > 0] / model.demand[model.demand > 0]).min())


def most_devices(model: Model) -> float:
    """In any plan. Those that cost nothing are limited by their type's stock, or else by their sites."""
    sites, budget, most = model.instance.sites, (model.budget or 0) * (1 + 1e-9), 0.0
    for device in (each.device for each in model.reaches):
        costs = (
            np.array([device.price]) if sites is None else sites["cost"] + device.price * bool(model.types)
        )
        free = np.where(costs == 0, np.inf if sites is None else sites["limit"], 0).sum()
        most += min(device.stock, free + np.floor(budget / costs[costs > 0].min(initial=np.inf)))
    return most if sites is None else min(most, float(sites["limit"].sum()))


def _least_cost(model: Model, search: Search) -> float:
    """Multipliers are scaled until no reduced cost is negative."""
    if stands_anywhere(model.instance):
        shares = [_nearest_case(model, each) for each in model.targets_by_type]
        cost = model.prices.repeat([each.shape[1] for each in shares])
        program = Program(sparse.hstack(shares, "csr"), cost, 1.0, np.inf)
    elif model.has_heading_ranges:  # the search has only some of the headings
        return 0.0
    else:
        program = Program(search.cover.by_rows, search.cover.cost, 1.0, search.cover.upper)
    multipliers = np.ones(program.matrix.shape[0])
    for _ in range(SCALINGS):
        multipliers = program.dual_feasible(multipliers)
    return search.sunk + dual_bound(program, multipliers).value


def _nearest_case(model: Model, reach: Reach) -> Any:
    """The most that the positions nearest to each point give, which lie half as far from the other points.

    Where there would be too many pairs, it is for some of the points alone.
    """
    count = reach.estimated_pairs(reach.points, 2 * (model.reach.radius + TOLERANCE))
    rows, law = slice(0, None, max(1, math.ceil(math.sqrt(count / MOST_QUICK_PAIRS)))), reach.device.law
    assert law is not None
    device = replace(reach.bare.device, reach=2 * (reach.radius + TOLERANCE))
    pairs = Reach(reach.points[rows], device, reach.ground.bare, 2 * reach.drop[rows]).pairs(
        reach.points[rows]
    )
    need = model.need[model.rows][rows][pairs.point]
    return pairs.matrix(np.minimum(law.power(pairs.distance / 2), need) / need)
