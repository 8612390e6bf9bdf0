"""A budget or a share under a range rule, where a device serves so many points that a matrix is slow.

Annealing moves the devices themselves, and column generation gives a first bound. The stages of
coarse_to_fine.py then only bound, as far as their matrices fit.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from optdeploy.core import Floats, Run, ScaledBudget, search_and_prove
from optdeploy.exact import FLOAT_ERROR
from optdeploy.geometry import stands_anywhere
from . import samples, thinning
from .coarse_to_fine import Steps, begin, coarse_to_fine
from .domain import Domain
from .model import Model
from .proof.heaviest_disc import disc_pricing
from .proof.pricing import Priced, prove_by_pricing
from .properties import NEARER_IS_BETTER, has
from .search.coverage import CoverageWalk
from .search.discs import DiscLayout, Points
from .search.sectors import SectorLayout, Sectors

LEAST_CROWDING = 12  # points that a device serves. With fewer, exchanges of candidates do as well
MOST_PAIRS = 5_000_000  # of points and the spots of a lattice, past which finer ones gain little
FINEST_SIDE = 1 / 32  # of the coarsest lattice's, likewise
WARM_MOVES, WARMING_UP = 50_000, 0.2  # of the search before a slow bound, and its most of the time
SEARCHING = 0.5  # of the time for a search of fixed length, so that the bound has some
BOUNDING = 0.7  # of the time on a single core. The search has usually settled long before the bound
PRICING = 0.3  # of the bound's time, where all candidates can be listed afterwards
REPEATABLE_ROUNDS = 8  # of column generation, where no clock may stop it

Layout = DiscLayout | SectorLayout


def suits_coverage(model: Model) -> bool:
    if model.weight is None or model.threshold or not len(model.rows) or model.instance.links:
        return False
    served = max(each.crowding * (each.beam or 360) / 360 for each in model.targets_by_type)
    return served >= LEAST_CROWDING and (_has_discs(model) or _has_sectors(model))


def _has_discs(model: Model) -> bool:
    return (
        len(model.reaches) == 1 and stands_anywhere(model.instance) and has(model.instance, NEARER_IS_BETTER)
    )


def _has_sectors(model: Model) -> bool:
    """Their search knows no free devices, fixed ones or limits of sites."""
    if (sites := model.instance.sites) is None:
        return bool(model.prices.all())
    is_limited = (sites["limit"] > 0) & (sites["limit"] < model.need.max())
    return bool(model.least_site_costs.all()) and not (sites["fixed"].any() or is_limited.any())


def solve_coverage(model: Model, run: Run, steps: Steps, iterations: int | None) -> None:
    """For a model that `suits_coverage`. The step that solves must end by itself."""
    begin(model, run, steps)
    run.checkpoint()
    layout, price = _on_discs(model) if _has_discs(model) else _on_sectors(model, run)
    is_quick = thinning.effort(model.instance, model.reach)[0] <= thinning.QUICK_WORK

    def walk(part: Run, moves: int | None = None) -> None:
        if layout:
            CoverageWalk(model, layout(part.rng), part).take(moves)

    def bound(part: Run) -> None:
        can_list = thinning.can_list_candidates(model.instance, model.reach, part, 1 - PRICING)
        if price and not is_quick:
            with part.stage():
                price(
                    part.limited(share=PRICING if can_list else 1),
                    REPEATABLE_ROUNDS if iterations else np.inf,
                )
        if can_list or not price:
            coarse_to_fine(model.instance, part, steps._replace(seeks_plans=False, has_bound=bool(price)))
        else:
            part.doubt("there was no time or memory for all candidates, so the bound is that of an LP")

    if iterations is not None:
        walk(run.limited(share=SEARCHING), iterations)
        return bound(run)
    if run.threads == 1 and not is_quick:
        walk(run.limited(share=WARMING_UP), WARM_MOVES)
    search_and_prove(run, walk, bound, share=BOUNDING)


Means = tuple[Callable[[np.random.Generator], Layout] | None, Callable[[Run, float], None] | None]


def _on_discs(model: Model) -> Means:
    """What makes a thread's layout, and what proves a bound in so many rounds, where there are such."""
    (cost,), budget = (
        (model.prices, 0) if model.budget is None else ScaledBudget.of(model.prices, model.budget)[:2]
    )

    def price(run: Run, rounds: float) -> None:
        prove_by_pricing(model, disc_pricing(model.instance, cost, run), budget, run, rounds)

    points = Points.of(model)
    return points and partial(DiscLayout, model, points), price if cost else None


def _on_sectors(model: Model, run: Run) -> Means:
    """Likewise. Only the instance's own spots give a bound."""
    instance, reach = model.instance, model.reach.changed(beam=None)
    entries = (
        np.inf if stands_anywhere(instance) else samples.stated_entries(instance, reach) * len(model.reaches)
    )
    if not (is_stated := entries <= samples.FEW_ENTRIES or thinning.affordable(entries, run)):
        side = thinning.finest_side(reach, run, MOST_PAIRS / len(model.reaches))
        instance = samples.on_sample(instance, reach, max(side, FINEST_SIDE * samples.coarsest_side(reach)))
    domain = Domain.listed(instance)
    assert domain is not None
    sectors = Sectors(model, domain, run)
    if not (len(sectors.cost) and sectors.cost.all()):
        return None, None

    def pricing(values: Floats, known: float, _: float) -> Priced:
        most, devices = sectors.best(values)
        error = np.finfo(float).eps * np.diff(sectors.ends.start) * most.max() + FLOAT_ERROR * most
        new = most / sectors.cost > known
        return Priced(((most + error) / sectors.cost).max(), sectors.matrix(devices[new]), sectors.cost[new])

    price = partial(prove_by_pricing, model, pricing, sectors.budget)
    return partial(SectorLayout, sectors), price if is_stated and model.has_beams else None
