"""`auto`, `exact`, `search` and `greedy` for any model.

A monotone range rule is a set cover on exact candidates, and takes the fast path through cover/. Every other
model takes the general path: annealing, and an LP on the domain that a MILP solver closes. Where its matrix
would be slow, a range rule goes through matrix_free.py first. A threshold is found by bisection over those.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from optdeploy.core import Instance, Iterations, Run, Solution, named_methods, search_and_prove
from optdeploy.cover import GREEDY, methods as set_cover
from optdeploy.exact import prepare
from optdeploy.geometry import Spots, rows_of, stands_anywhere
from .candidates import exact_spots
from .coarse_to_fine import Steps, coarse_to_fine
from .conflicts import counts_within_limits, require_usable_columns
from .margins import widen_margins
from .matrix_free import solve_matrix_free, solve_within_limits, suits_matrix_free
from .model import Model, model_of
from .proof import MILP_ENTRIES, Relaxation, close, prove, relaxation_of, strengthen
from .proof.additive import AdditiveRelaxation
from .proof.first import first_bound, most_service
from .properties import BINARY, MONOTONE, MONOTONE_BY_TYPE, MOUNTING, has
from .regions import mended, over_regions
from .samples import on_spots
from .search import Search, search_for, walk_fairly
from .splits import Tree
from .thinning import Step, can_list_candidates, on_enough_spots
from .thresholds import Bisection, least_reach

REPAIR_STEPS = 30  # neighbourhoods, to make a real plan of a solver's solution on cells
WARM_STEPS = 10  # neighbourhoods for each device, before a solver starts
WORK_PER_ENTRY = 27  # to build a MILP, which cannot be interrupted at once
SEARCH_ROUNDS = 3  # of cuts in `search`; the first few gain most
MOST_TREE_UNITS = 500  # of cost. The tree's LPs are too rough to tell dearer solutions apart
# When the tree in hand would prove the best plan optimal, the search gives it most of its time.
WALK_SECONDS, HELP_SECONDS = 0.5, 4.0
# Shares of the time left. Each leaves most of it to the stage that the user chose the method for.
WARMING_UP = 0.2  # before the main work
RELAXING = 0.8  # for a relaxation whose plans need little mending
BOUNDING = 0.3  # for the bound of `search`
PREPARING = 0.5  # for the cuts before a solver, or a search of fixed length before a bound
PROVING = 0.6  # for `auto` on a single core, whose search has usually settled long before its bound
# Without a clock to stop it, `auto` does a fixed amount of work on the bound.
REPEATABLE_ROUNDS, REPEATABLE_BRANCHES, REPEATABLE_NODES, REPEATABLE_ENTRIES = 10, 5, 50, 30_000


General = Callable[[Model, Search, Run], object]


class Fast(NamedTuple):
    """A method's steps on the fast path. With one that only bounds, devices move freely where they can."""

    solve: Step
    bound: Step | None = None
    iterations: int | None = None

    @classmethod
    def of(cls, solve: Callable[..., None], iterations: int | None, *, solves: bool) -> "Fast":
        bound = partial(set_cover.bound, iterations=iterations, solves=solves)
        return cls(partial(solve, iterations=iterations), bound, iterations)


def auto(instance: Instance, run: Run, *, iterations: Iterations = None) -> None:
    """Search and bound together, with a MILP solver where a proof is in reach."""
    if instance.points.regions:
        return over_regions(instance, run, partial(auto, iterations=iterations), iterations)
    fast, bound = Fast.of(set_cover.auto, iterations, solves=True), partial(_bound, iterations)
    _solve(instance, run, iterations, fast, partial(_auto, iterations), bound)


def exact(instance: Instance, run: Run) -> None:
    """Solve the model with a MILP solver, starting from a short search."""
    prepare()
    if instance.points.regions:
        return over_regions(instance, run, exact)
    _solve(instance, run, None, Fast(set_cover.exact), _exact, _exact)


def search(instance: Instance, run: Run, *, iterations: Iterations = None) -> None:
    """Row-weighting local search or, under the additive model, annealing; bounded by the LP."""
    if instance.points.regions:
        return over_regions(instance, run, partial(search, iterations=iterations), iterations, BOUNDING)
    fast, rounds = Fast.of(set_cover.search, iterations, solves=False), 0 if iterations else SEARCH_ROUNDS
    _solve(instance, run, iterations, fast, partial(_search, iterations), partial(_bound_by_lp, rounds))


def greedy(instance: Instance, run: Run) -> None:
    """Take the device that meets the most remaining need per unit of cost, until none is left."""
    if instance.points.regions:
        return mended(instance, run, greedy)
    threshold = (model := model_of(instance)).threshold
    if threshold != "least reach":
        run.offer(GREEDY.function(instance, run))
    if threshold:
        part = run.restricted()  # the bounds only steer the bisection
        part.prove(most_service(model) if threshold == "fairness" else least_reach(model))
        if run.solution:
            part.offer(run.solution)
        Bisection(instance, part, greedy).once(narrow=0)


_SUPPORTED = GREEDY.supports | {"types", "min_reach", "receiver_beam", "fairness", "least reach"}
_SUPPORTED |= {"stock", "exposure", "spacing", "groups", "regions", *MOUNTING}
_OWN = named_methods(auto, exact, search, supports=_SUPPORTED)
METHODS = [
    *(replace(each, last_step=widen_margins) for each in _OWN),
    *named_methods(greedy, source=GREEDY.source, supports=_SUPPORTED),
]


def _solve(
    instance: Instance, run: Run, iterations: int | None, fast: Fast, general: General, bound: General
) -> None:
    """`bound` is the part of the `general` path that only proves."""
    model = model_of(instance)
    if model.threshold == "least reach":
        run.prove(least_reach(model))
        decide = partial(_solve, iterations=iterations, fast=fast, general=general, bound=bound)
        _bisect(Bisection(instance, run, decide), iterations, seeks_plans=True)
    elif model.threshold == "fairness":
        fairest = partial(_fairest, iterations, bound)
        on_enough_spots(instance, run, model.reach, partial(_on_general_path, fairest), model)
    elif has(instance, BINARY, MONOTONE):
        _on_fast_path(fast, instance, run)
    else:
        start = _plan_without_limits(fast, instance, run)
        is_over = run.record.closed or bool(
            fast.bound
            and suits_matrix_free(model, run)
            and solve_within_limits(model, run, start, iterations)
        )
        if not is_over:
            solve = partial(_on_general_path, general, start=start)
            on_enough_spots(_on_exact_spots(instance, run), run, model.reach, solve, model)


def _on_fast_path(fast: Fast, instance: Instance, run: Run) -> None:
    steps, model = Steps(fast.solve, set_cover.quick_heuristic, _settled), model_of(instance)
    if fast.bound and suits_matrix_free(model, run):
        solve_matrix_free(model, run, steps, fast.bound, fast.iterations)
    else:
        coarse_to_fine(instance, run, steps)


def _plan_without_limits(fast: Fast, instance: Instance, run: Run) -> Solution | None:
    """If the fast path takes that relaxation. Its bound holds, and its plan may nearly keep the limits."""
    problem: Any = instance.definition
    if not has(relaxed := problem.without_limits(instance), BINARY, MONOTONE):
        return None
    model = model_of(instance)
    is_slight = all(each.is_slight for each in model.packing_rows)
    part = run.limited(share=RELAXING if is_slight else WARMING_UP).relaxed(relaxed)
    with part.stage():
        _on_fast_path(fast, relaxed, part)
    if part.solution:
        run.offer(part.solution)
    return part.solution


def _bisect(bisection: Bisection, iterations: int | None, *, seeks_plans: bool) -> None:
    if iterations is None:
        bisection.until_proven(seeks_plans=seeks_plans)
    else:
        bisection.once(seeks_plans=seeks_plans)


def _settled(instance: Instance, solution: Solution) -> Solution:
    model = model_of(instance)
    return model.recentred(solution, model.reach, model.need)


def _on_exact_spots(instance: Instance, run: Run) -> Instance:
    """A range rule with a stock needs no cells, if its types' candidates can be listed."""
    model = model_of(instance)
    if not (stands_anywhere(instance) and has(instance, BINARY, MONOTONE_BY_TYPE) and len(model.rows)):
        return instance
    with run.stage():
        if can_list_candidates(instance, model.reach, run, WARMING_UP / len(model.reaches)):
            spots = exact_spots(model, run.limited(share=PREPARING))
            if spots is not None and run.start:
                spots = Spots.joined(spots, model.spots_of(run.start))
            return instance if spots is None else on_spots(instance, spots)
    return instance


def _on_general_path(general: General, instance: Instance, run: Run, start: Solution | None = None) -> None:
    """It has a solution and a bound on record, however little time there is."""
    model = model_of(instance)
    search = search_for(model)
    has_plan = run.offer(search.solution(search.best))
    if not has_plan and model.packing_rows and (listed := model.bounding_spots()) is not None:
        require_usable_columns(model, found := model.coefficients_on(listed))
        if not search.keeps_limits and (counts := counts_within_limits(model, found, run)) is not None:
            search.begin_with(search.nearest_counts(found.columns.spots.take(rows_of(counts))))
            run.offer(search.solution(search.best))
    search.take_start(run)
    run.prove(first_bound(model, search))
    if start is not None:
        search.walk(run.limited(share=WARMING_UP), REPAIR_STEPS + len(start[model.devices]), start)
    if not run.record.closed:
        general(model, search, run)


def _auto(iterations: int | None, model: Model, search: Search, run: Run) -> None:
    if iterations is not None:
        search.walk(run.limited(share=PREPARING), iterations)
        return _bound(iterations, model, search, run)
    tree = Tree()

    def walk_and_help(part: Run) -> None:
        solution = search.walk(part.until(tree.is_last))
        while not part.stopped and tree.is_last.is_set():
            solution = search.walk(part.limited(WALK_SECONDS), start=solution)
            tree.help(part, HELP_SECONDS)

    _walk_and_bound(search, run, lambda part: _bound(None, model, search, part, tree), walk_and_help)


def _bound(iterations: int | None, model: Model, search: Search, run: Run, tree: Tree | None = None) -> None:
    """The LP, its tree and then a solver."""
    is_timed = iterations is None
    if not (relaxation := prove(model, run, search, None if is_timed else REPEATABLE_ROUNDS)):
        return
    if isinstance(relaxation, AdditiveRelaxation):
        is_cheap = relaxation.value - relaxation.sunk < MOST_TREE_UNITS * relaxation.unit
        if (is_cheap or model.is_gradual) and relaxation.has_all_rows and len(relaxation.seeds):
            (tree or Tree(math.inf if is_timed else REPEATABLE_BRANCHES)).deepen(relaxation, run)
        relaxation.drop_useless(run)
    if relaxation.entries <= (MILP_ENTRIES if is_timed else REPEATABLE_ENTRIES):
        _close(model, relaxation, search, run, None if is_timed else REPEATABLE_NODES)


def _bound_by_lp(rounds: int, model: Model, search: Search, run: Run) -> None:
    prove(model, run, search, rounds)


def _exact(model: Model, search: Search, run: Run) -> None:
    _warm_up(search, run)
    # Whoever names a solver wants its proof, so the LP's bound is then held back until the end.
    relaxation = relaxation_of(model, run, search, reports=not run.solver)
    try:
        strengthen(relaxation, run.limited(share=PREPARING))
        relaxation.reports = True
        if run.has_time_for(WORK_PER_ENTRY * relaxation.entries):
            _close(model, relaxation, search, run)
        elif not run.stopped:
            run.note("the time limit left no time to hand the model to a solver")
            search.walk(run)
    finally:
        relaxation.report(run)


def _search(iterations: int | None, model: Model, search: Search, run: Run) -> None:
    if iterations is None:
        bound = partial(prove, model, search=search, rounds=SEARCH_ROUNDS)
        return _walk_and_bound(search, run, lambda part: bound(part.limited(share=BOUNDING)), search.walk)
    prove(model, run.limited(share=WARMING_UP), search, 0)
    search.walk(run, iterations)


def _fairest(iterations: int | None, bound: General, model: Model, search: Search, run: Run) -> None:
    """The search raises the least service itself, so the bisection is only for the bound."""

    def walk(part: Run, steps: int | None = None) -> None:
        walk_fairly(model, search, part, steps)

    def bisect(part: Run) -> None:
        bisection = Bisection(model.instance, part, partial(_on_general_path, bound))
        _bisect(bisection, iterations, seeks_plans=False)

    if iterations is not None:
        walk(run.limited(share=PREPARING), iterations)
        return bisect(run)
    walk(run.limited(share=WARMING_UP), WARM_STEPS * max(len(search.best), 1))
    search_and_prove(run, walk, bisect, share=PROVING)


def _close(model: Model, relaxation: Relaxation, search: Search, run: Run, nodes: int | None = None) -> None:
    close(model, relaxation, run, partial(search.walk, run, REPAIR_STEPS), nodes)


def _warm_up(search: Search, run: Run) -> None:
    search.walk(run.limited(share=WARMING_UP), WARM_STEPS * max(len(search.best), 1))


def _walk_and_bound(
    search: Search, run: Run, bound: Callable[[Run], object], walk: Callable[[Run], object]
) -> None:
    if run.threads == 1:
        _warm_up(search, run)
    search_and_prove(run, walk, bound, share=PROVING)
