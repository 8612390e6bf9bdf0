"""Takes a range rule from a first plan to the instance itself, as far as the time and the memory allow.

A coarse lattice gives the first plan. Cells give bounds, and their centres plans; those that the LP favours
are split. Then comes the instance itself; or, where points are crowded, a few of them at a time; or else
ever more cells.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from optdeploy.core import Floats, Instance, Ints, Run, Solution, fits
from optdeploy.core.memory import GIGABYTE
from optdeploy.geometry import Reach, one_per_square, stands_anywhere
from optdeploy.geometry.checking import positions
from . import samples, thinning
from .candidates import has_exact_candidates
from .domain import refine
from .model import Model, model_of
from .proof.binary import BinaryRelaxation, fewest_devices
from .properties import FULL_COVER, MONOTONE, NEARER_IS_BETTER, has, needs
from .starts import with_start
from .thinning import CROWDED, QUICK_WORK, Step, effort, restricted, total_effort

CELLS_SHARE = 0.15  # of the time, and of the work that the exact candidates take, which then prove more
LAST_CELLS_SHARE = 0.6  # of the time, where cells give the last bound. The rest is for a plan
PLAN_SHARE = 0.5  # of the time left for cells, for a plan on their centres, so that the bound goes on too
SPREAD = 0.5  # of the reach, between the points that join the rows together. Closer ones say much the same
GROWING_SHARE = 0.5  # of the time, by when row generation must have given a plan
# Times the work of finding candidates, that there must be time for.
SOLVING_TIME = 1.5  # to search or bound on them too
GROWING_TIME = 4  # for a few more rounds of row generation, each larger


class Steps(NamedTuple):
    """What a problem provides. They must also work on the coarse versions of its instance."""

    solve: Step
    quick: Step  # a short search that ends by itself
    settled: Callable[[Instance, Solution], Solution]  # with its devices amid their points, in a plain area
    seeks_plans: bool = True  # beyond the first
    has_bound: bool = False  # one that is as good as those of cells


def coarse_to_fine(instance: Instance, run: Run, steps: Steps) -> None:
    model = model_of(instance)
    if instance.links or not len(model.rows):
        steps.solve(instance, run)
    else:
        thinning.on_enough_spots(instance, run, model.reach, partial(_in_stages, steps))


def _in_stages(steps: Steps, instance: Instance, run: Run) -> None:
    model, anywhere = model_of(instance), stands_anywhere(instance)
    work, size = total_effort(model) if has_exact_candidates(instance) else (np.inf, np.inf)
    if work <= QUICK_WORK:
        with run.stage():
            steps.solve(instance, run)
        if run.objective is None and (not run.remaining or run.memory.met):
            begin(model, run, steps)
        return
    if steps.seeks_plans:
        begin(model, run, steps)
    cells, plan = BinaryRelaxation(model, run), steps.quick if steps.seeks_plans else None
    if anywhere and work < np.inf and not steps.has_bound:
        bound_by_cells(cells, run.limited(share=CELLS_SHARE), plan, CELLS_SHARE * work)
    if model.reach.crowding > CROWDED and _grow_rows.applies(instance) and _grow_rows(instance, run, steps):
        return
    run.checkpoint()
    if not anywhere:
        steps.solve(instance, run)
        return
    if (
        work < np.inf
        and run.has_time_for(SOLVING_TIME * work)
        and _solve_if_it_fits(instance, run, steps, size)
    ):
        return
    run.doubt("there was no time or memory for all positions, so the bound is from cells of the area")
    if not steps.seeks_plans:
        return bound_by_cells(cells, run)
    bound_by_cells(cells, run.limited(share=LAST_CELLS_SHARE), plan)
    side = thinning.finest_side(model.reach, run, np.inf)
    _plan(model, run.restricted(), steps.solve, side, cells.solved_at)


def _solve_if_it_fits(instance: Instance, run: Run, steps: Steps, size: float) -> bool:
    """Returns whether the memory sufficed."""
    limits_met = len(run.memory.met)
    if not fits(size):
        run.memory.meet(
            f"all candidates need about {size / GIGABYTE:.2g} GB, more than is left of {run.memory}"
        )
        return False
    with run.stage():
        steps.solve(instance, run)
    return len(run.memory.met) == limits_met


def begin(model: Model, run: Run, steps: Steps) -> None:
    """A first plan, whatever the clock says, and a first bound."""
    _plan(model, run.for_a_first_plan(), steps.quick)
    if (weight := model.weight) is not None:
        run.prove(0 if model.budget is None else weight.sum())
    elif model.instance.sites is None:
        run.prove(fewest_devices(model.targets) * model.need[model.rows].min() * model.prices.min())


def bound_by_cells(
    cells: BinaryRelaxation, run: Run, plan: Step | None = None, most_work: float = np.inf
) -> None:
    """Splits the cells that the LP favours, and may seek a `plan` on their centres.

    The work of a round is estimated, so that a run without a clock takes the same course each time.
    """

    def examine(cells: BinaryRelaxation) -> Ints | None:
        is_small = (
            cells.entries <= thinning.MOST_SAMPLED and cells.entries * thinning.WORK_PER_ENTRY < most_work
        )
        if run.stopped or not (is_small and thinning.can_set_up(cells.entries, run)):
            return None
        chosen = cells.prove_by_lp(run)
        if plan:
            _plan(cells.model, run.restricted(share=PLAN_SHARE), plan, also=cells.solved_at)
        return chosen

    with run.stage():
        refine(cells, examine, run)


def _plan(model: Model, run: Run, step: Step, side: float = 0, also: Floats | None = None) -> None:
    """On a lattice, by default the coarsest, and `also` those positions."""
    with run.stage():
        run.checkpoint()
        side = side or samples.coarsest_side(model.reach)
        coarse = samples.on_sample(model.instance, model.reach, side, model.need, also)
        coarse = with_start(model.instance, coarse, run)
        if samples.is_feasible(coarse):
            restricted(step, coarse, run)


@needs(FULL_COVER, MONOTONE)
def _grow_rows(instance: Instance, run: Run, steps: Steps) -> bool:
    """Row generation: beat the best plan on a few points, add some that this misses, and so on.

    Returns whether that is the end: either the run is over, or it found nothing better for those points.
    """
    model, first_best = model_of(instance), run.objective
    reach, needy, radii = model.reach, model.rows, model.reach.horizontal_radii
    trial = run.limited(share=GROWING_SHARE)
    rows = np.sort(_spread(reach, needy[np.lexsort((radii[needy], -model.need[needy]))]))
    while not run.stopped and (run.objective != first_best or not trial.stopped):
        some = samples.on_points(instance, rows)
        work, size = effort(some, reach.among(rows))
        if not (run.has_time_for(GROWING_TIME * work) and fits(size)):
            return False
        part = run.relaxed(some, enough=run.objective)
        with part.stage():
            steps.solve(some, part)
        if not (plan := part.solution):
            return run.stopped
        if not (part.record.has_enough or run.objective is None):
            run.record.doubts += part.record.doubts
            return True
        if run.offer(plan):
            continue
        short = _unserved(instance, plan)
        if stands_anywhere(instance) and has(instance, NEARER_IS_BETTER):
            if run.offer(plan := steps.settled(instance, plan)):
                continue
            still = np.setdiff1d(_unserved(instance, plan), rows)
            short = still if len(still) else short
        beyond = reach.among(short).apart_from(positions(plan[model.devices], "device")) - radii[short]
        rows = np.union1d(rows, _spread(reach, short[np.argsort(-beyond, kind="stable")]))
    return run.stopped


def _unserved(instance: Instance, plan: Solution) -> Ints:
    problem: Any = instance.definition
    return np.flatnonzero(problem.unserved(instance, plan))


def _spread(reach: Reach, rows: Ints) -> Ints:
    """The first of the rows in each small square."""
    return rows[one_per_square(reach.points[rows], max(SPREAD * float(np.median(reach.radius_of())), 1e-9))]
