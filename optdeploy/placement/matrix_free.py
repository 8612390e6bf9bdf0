"""A range rule without a matrix of candidates, where that would be slow to search or too large to list.

A search moves the devices themselves, and column generation gives a first bound. The stages of
coarse_to_fine.py then only bound, as far as their matrices fit.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from optdeploy.core import Floats, Run, Solution, search_and_prove, seconds_for
from optdeploy.core.stages import Stage, on_every_core
from optdeploy.geometry import one_per_square, stands_anywhere
from . import samples, thinning
from .coarse_to_fine import Steps, begin, coarse_to_fine
from .domain import Domain
from .model import Model
from .proof.heaviest_disc import disc_pricing
from .proof.pricing import Priced, Pricing, most_by_point, prove_by_pricing
from .properties import BINARY, MONOTONE, NEARER_IS_BETTER, has
from .search.discs import DiscLayout, Points
from .search.matrix_free import Layout, walk
from .search.sectors import SectorLayout, Sectors
from .starts import with_start

LEAST_CROWDING = 12  # points that a device serves. With fewer, exchanges of candidates do as well
# Times the work of listing the candidates: for a search on them to get anywhere, for it to gain on this one,
# and for this one before it.
LEAST_TIME, AMPLE_TIME, BRIEF_TIME = 2, 10, 1.5
MOST_PAIRS = 10_000_000  # of points and the spots of a lattice, past which finer ones gain little
UNTIMED_PAIRS = 2_000_000  # where no clock limits them
FINEST_SIDE = 1 / 32  # of the coarsest lattice's, likewise
MOVES_PER_POINT, WARMING_UP = 30, 0.2  # of the search before slower work, and its most of the time
SEARCHING = 0.5  # of the time for a search of fixed length, so that the bound has some
BOUNDING = 0.6  # of the time on a single core. The search has usually settled long before the bound
PRICING = 0.25  # of the bound's time, where the stages can prove more afterwards
LISTING_CELLS = 0.5  # of its time, since the arcs of a cell take longer than those of a spot
REPEATABLE_ROUNDS = 8  # of column generation, where no clock may stop it
NO_PROOF = "there was no time or memory for all candidates, so the bound is a relaxation's"


class MatrixFree(NamedTuple):
    """The search and the bound for one model, as far as it has them."""

    model: Model
    layout: Callable[[np.random.Generator], Layout] | None  # makes one for each thread
    pricing: Callable[[Run], Pricing] | None
    start: Solution | None = None

    def search(self, run: Run, moves: int | None = None) -> None:
        if self.layout:
            walk(self.model, self.layout(run.rng), run, moves, self.start)

    def warm_up(self, run: Run, moves: int | None = None) -> None:
        self.search(run.limited(share=WARMING_UP), moves or MOVES_PER_POINT * len(self.model.rows))

    def prove(self, run: Run, iterations: int | None) -> None:
        if self.pricing:
            with run.stage():
                rounds = math.inf if iterations is None else REPEATABLE_ROUNDS
                prove_by_pricing(self.model, self.pricing(run), run, rounds)


def suits_matrix_free(model: Model, run: Run) -> bool:
    """Whether it takes the model, and either devices serve many points or a matrix would take too long."""
    instance = model.instance
    if model.threshold or not len(model.rows) or instance.links or not has(instance, BINARY):
        return False
    is_quick = (effort := thinning.total_effort(model)).work <= thinning.QUICK_WORK
    if is_quick and (model.weight is None or model.packing_rows):
        return False
    served = max(each.crowding * (each.beam or 360) / 360 for each in model.targets_by_type)
    is_slow = not (is_quick or effort.is_affordable(run, LEAST_TIME))
    return (served >= LEAST_CROWDING or is_slow) and (_has_discs(model) or _has_sectors(model))


def _has_discs(model: Model) -> bool:
    instance = model.instance
    is_plain = stands_anywhere(instance) and has(instance, MONOTONE, NEARER_IS_BETTER)
    return is_plain and len(model.reaches) == 1


def _has_sectors(model: Model) -> bool:
    """Their search knows no free or fixed devices, and no packing rows that depend on a heading."""
    if any(each.avoided is None or len(each.avoided) or np.any(each.least) for each in model.packing_rows):
        return False
    if (sites := model.instance.sites) is None:
        return bool(model.prices.all())
    return bool(model.least_site_costs.all() and not sites["fixed"].any())


def solve_matrix_free(
    model: Model, run: Run, steps: Steps, bound: thinning.Step, iterations: int | None
) -> None:
    """For a monotone rule. `bound` is the part of the steps' `solve` that proves."""
    instance, effort = model.instance, thinning.total_effort(model)
    is_quick = effort.work <= thinning.QUICK_WORK
    grows_rows = model.weight is None and model.reach.crowding > thinning.CROWDED
    begin(model, run, steps)
    if model.weight is None and not grows_rows and effort.is_affordable(run, AMPLE_TIME):
        _search_briefly(model, run, effort.work, iterations)
        return coarse_to_fine(instance, run, steps)
    run.checkpoint()
    free = matrix_free(model, run)

    def prove(part: Run) -> None:
        has_stages = is_quick or grows_rows or effort.is_affordable(part, LEAST_TIME)
        if not is_quick:
            free.prove(part.limited(share=PRICING if has_stages else 1), iterations)
        if has_stages or not free.pricing:
            stages = steps._replace(solve=bound, seeks_plans=False, has_bound=bool(free.pricing))
            coarse_to_fine(instance, part, stages)
        else:
            part.doubt(NO_PROOF)

    if iterations is None and run.threads == 1:
        free.warm_up(run)
    _search_and_prove(free, prove, run, iterations)


def solve_within_limits(model: Model, run: Run, start: Solution | None, iterations: int | None) -> bool:
    """For packing rows, which the `start` may break. Returns whether that is the end."""
    if (effort := thinning.total_effort(model)).is_affordable(run, AMPLE_TIME):
        _search_briefly(model, run, effort.work, iterations, start)
        return run.record.closed
    with run.stage():
        run.checkpoint()
        (free := matrix_free(model, run, start)).warm_up(run, iterations)
        if run.solution:
            run.doubt(NO_PROOF)
            run.prove(model.fixed_cost if model.budget is None else model.instance.points["weight"].sum())
            _search_and_prove(free, lambda part: free.prove(part, iterations), run, iterations)
            return True
    return False


def _search_briefly(
    model: Model, run: Run, work: float, iterations: int | None, start: Solution | None = None
) -> None:
    """For about as long as a run with less time would, so that more time gives no worse a plan."""
    with run.stage():
        if iterations is not None:
            return matrix_free(model, run, start).warm_up(run, iterations)
        part = run.limited(seconds_for(BRIEF_TIME * work))
        on_every_core(part, matrix_free(model, part, start).search)


def _search_and_prove(free: MatrixFree, prove: Stage, run: Run, iterations: int | None) -> None:
    if iterations is None:
        return search_and_prove(run, free.search, prove, share=BOUNDING)
    free.search(run.limited(share=SEARCHING), iterations)
    prove(run)


def matrix_free(model: Model, run: Run, start: Solution | None = None) -> MatrixFree:
    return _on_discs(model) if _has_discs(model) else _on_sectors(model, run, start)


def _on_discs(model: Model) -> MatrixFree:
    ((cost,), _), points = model.spending(model.prices), Points.of(model)
    if not (cost and points):
        return MatrixFree(model, None, None)
    return MatrixFree(model, partial(DiscLayout, model, points), partial(disc_pricing, model.instance))


def _on_sectors(model: Model, run: Run, start: Solution | None) -> MatrixFree:
    """A sample of the spots gives no bound. Where a spot has one column, the stages give a better one."""
    instance, reach, types = model.instance, model.reach.changed(beam=None), len(model.reaches)
    entries = math.inf
    if not stands_anywhere(instance):
        entries = types * samples.stated_entries(instance, reach)
        entries += model.packing_entries(samples.stated_side(instance))
    is_stated = entries <= samples.FEW_ENTRIES or (entries < math.inf and thinning.affordable(entries, run))
    if not is_stated:
        side = _finest_side(model, run)
        side = model.spread_side(max(side, FINEST_SIDE * samples.coarsest_side(reach)), samples.FEW_ENTRIES)
        also = np.vstack([_for_short_types(model, side), model.spots_of(start or {model.devices: []}).xy])
        instance = with_start(instance, samples.on_sample(instance, model.reach, side, model.need, also), run)
    domain = Domain.listed(instance)
    assert domain is not None
    sectors = Sectors(model, domain, run)
    if not (len(sectors.cost) and sectors.cost.all()):
        return MatrixFree(model, None, None)

    free = MatrixFree(model, partial(SectorLayout, sectors), None, start)
    if is_stated and (model.has_beams or model.packing_rows):
        return free._replace(pricing=lambda _: _sector_pricing(sectors))
    if stands_anywhere(model.instance) and (model.has_beams or types > 1):
        return free._replace(pricing=partial(_cell_pricing, model))
    return free


def _for_short_types(model: Model, side: float) -> Floats:
    """Positions at the points, for the types that reach few of them from a lattice of that side."""
    shortest = min(map(samples.coarsest_side, model.targets_by_type))
    if shortest >= min(side, samples.coarsest_side(model.targets)):
        return np.zeros((0, 2))
    xy = model.targets.points[one_per_square(model.targets.points, shortest)]
    return xy[:: 1 + int(model.targets.estimated_pairs(xy, model.targets.radius) // samples.FEW_ENTRIES)]


def _finest_side(model: Model, run: Run) -> float:
    """Of a lattice whose pairs the run can afford, for all the types together."""
    longest = model.reach.radius
    types = sum((each.radius / longest) ** 2 for each in model.reaches) if longest else 1
    most = MOST_PAIRS if math.isfinite(run.remaining) else UNTIMED_PAIRS
    return thinning.finest_side(model.targets.changed(beam=None), run.limited(share=1 / types), most / types)


def _cell_pricing(model: Model, run: Run) -> Pricing:
    side = math.sqrt(2) * _finest_side(model, run.limited(share=LISTING_CELLS))
    cells = Domain.of_plane(model.instance, model.targets, lambda cells: cells.sides > side, run)
    return _sector_pricing(Sectors(model, cells, run))


def _sector_pricing(sectors: Sectors) -> Pricing:
    def price(values: Floats, known: float, _: float) -> Priced:
        (most, devices), start, points = sectors.best(values), sectors.ends.start, sectors.ends.point
        most = most * (1 + np.finfo(float).eps * (1 + np.diff(start))) / sectors.cost  # for its sums
        by_point, new = most_by_point(start, points, most, len(values)), most > known
        return Priced(by_point, sectors.matrix(devices[new]), sectors.cost[new])

    return Pricing(price, sectors.budget)
