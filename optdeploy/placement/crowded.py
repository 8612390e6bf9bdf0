"""A range rule in which a device serves so many points that a matrix of candidates is slow, or too large.

A search moves the devices themselves, and column generation gives a first bound. The stages of
coarse_to_fine.py then only bound, as far as their matrices fit.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from optdeploy.core import Floats, Run, ScaledBudget, fits, search_and_prove
from optdeploy.geometry import stands_anywhere
from . import samples, thinning
from .coarse_to_fine import Steps, begin, coarse_to_fine
from .domain import Domain
from .model import Model
from .proof.heaviest_disc import disc_pricing
from .proof.pricing import Priced, Pricing, most_by_point, prove_by_pricing
from .properties import FULL_COVER, NEARER_IS_BETTER, has
from .search.crowded import Layout, walk
from .search.discs import DiscLayout, Points
from .search.sectors import SectorLayout, Sectors

LEAST_CROWDING = 12  # points that a device serves. With fewer, exchanges of candidates do as well
AMPLE_TIME = 10  # times the work of listing a full cover's candidates, for their search to gain on this one
MOST_PAIRS = 5_000_000  # of points and the spots of a lattice, past which finer ones gain little
FINEST_SIDE = 1 / 32  # of the coarsest lattice's, likewise
MOVES_PER_POINT, WARMING_UP = 30, 0.2  # of the search before slower work, and its most of the time
SEARCHING = 0.5  # of the time for a search of fixed length, so that the bound has some
BOUNDING = 0.6  # of the time on a single core. The search has usually settled long before the bound
PRICING = 0.25  # of the bound's time, where the stages can prove more afterwards
REPEATABLE_ROUNDS = 8  # of column generation, where no clock may stop it


class _Tools(NamedTuple):
    layout: Callable[[np.random.Generator], Layout] | None  # makes one for each thread
    pricing: Callable[[Run], Pricing] | None
    budget: float = math.inf  # in the pricing's unit of cost


def is_crowded(model: Model) -> bool:
    if model.threshold or not len(model.rows) or model.instance.links:
        return False
    served = max(each.crowding * (each.beam or 360) / 360 for each in model.targets_by_type)
    return served >= LEAST_CROWDING and (_has_discs(model) or _has_sectors(model))


def _has_discs(model: Model) -> bool:
    instance = model.instance
    return len(model.reaches) == 1 and stands_anywhere(instance) and has(instance, NEARER_IS_BETTER)


def _has_sectors(model: Model) -> bool:
    """Their search knows no free devices, fixed ones or limits of sites."""
    if (sites := model.instance.sites) is None:
        return bool(model.prices.all())
    is_limited = (sites["limit"] > 0) & (sites["limit"] < model.need.max())
    return bool(model.least_site_costs.all()) and not (sites["fixed"].any() or is_limited.any())


def solve_crowded(model: Model, run: Run, steps: Steps, bound: thinning.Step, iterations: int | None) -> None:
    """For a model that `is_crowded`. `bound` is the part of the steps' `solve` that proves."""
    instance, is_full = model.instance, has(model.instance, FULL_COVER)
    work, size = thinning.effort(instance, model.reach)
    work, size = work * len(model.reaches), size * len(model.reaches)
    if (is_quick := work <= thinning.QUICK_WORK) and is_full:
        return coarse_to_fine(instance, run, steps)
    begin(model, run, steps)
    run.checkpoint()
    tools = _on_discs(model) if _has_discs(model) else _on_sectors(model, run)
    grows_rows = is_full and model.reach.crowding > thinning.CROWDED

    def search(part: Run, moves: int | None = None) -> None:
        if tools.layout:
            walk(model, tools.layout(part.rng), part, moves)

    def prove(part: Run) -> None:
        has_stages = is_quick or grows_rows or (part.has_time_for(work / (1 - PRICING)) and fits(size))
        if tools.pricing and not is_quick:
            rounds, own = (
                REPEATABLE_ROUNDS if iterations else math.inf,
                part.limited(share=PRICING if has_stages else 1),
            )
            with own.stage():
                prove_by_pricing(model, tools.pricing(own), tools.budget, own, rounds)
        if has_stages or not tools.pricing:
            coarse_to_fine(
                instance, part, steps._replace(solve=bound, seeks_plans=False, has_bound=bool(tools.pricing))
            )
        else:
            part.doubt("there was no time or memory for all candidates, so the bound is that of an LP")

    if is_full and not grows_rows and run.has_time_for(AMPLE_TIME * work) and fits(size):
        search(run.limited(share=WARMING_UP), iterations or MOVES_PER_POINT * len(model.rows))
        return coarse_to_fine(instance, run, steps)
    if iterations is not None:
        search(run.limited(share=SEARCHING), iterations)
        return prove(run)
    if run.threads == 1 and not is_quick:
        search(run.limited(share=WARMING_UP), MOVES_PER_POINT * len(model.rows))
    search_and_prove(run, search, prove, share=BOUNDING)


def _on_discs(model: Model) -> _Tools:
    (cost,), budget, points = model.prices, math.inf, Points.of(model)
    if model.budget is not None:
        (cost,), budget = ScaledBudget.of(model.prices, model.budget)[:2]
    pricing = partial(disc_pricing, model.instance, cost) if cost else None
    return _Tools(points and partial(DiscLayout, model, points), pricing, budget)


def _on_sectors(model: Model, run: Run) -> _Tools:
    """Only the instance's own spots give a bound, and without a beam their matrix gives a better one."""
    instance, reach, types = model.instance, model.reach.changed(beam=None), len(model.reaches)
    entries = math.inf if stands_anywhere(instance) else types * samples.stated_entries(instance, reach)
    if not (
        is_stated := entries <= samples.FEW_ENTRIES
        or (entries < math.inf and thinning.affordable(entries, run))
    ):
        side = max(
            thinning.finest_side(reach, run, MOST_PAIRS / types), FINEST_SIDE * samples.coarsest_side(reach)
        )
        instance = samples.on_sample(instance, model.reach, side, model.need)
    domain = Domain.listed(instance)
    assert domain is not None
    sectors = Sectors(model, domain, run)
    if not (len(sectors.cost) and sectors.cost.all()):
        return _Tools(None, None)

    def price(values: Floats, known: float, _: float) -> Priced:
        (most, devices), (start, points, *_) = sectors.best(values), sectors.ends
        most = most * (1 + np.finfo(float).eps * (1 + np.diff(start))) / sectors.cost  # for its sums
        new = most > known
        return Priced(
            most_by_point(start, points, most, len(values)), sectors.matrix(devices[new]), sectors.cost[new]
        )

    pricing = (lambda _: price) if is_stated and model.has_beams else None
    return _Tools(partial(SectorLayout, sectors), pricing, sectors.budget)
