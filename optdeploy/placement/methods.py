"""`auto`, `exact` and `search` for any model.

A monotone range rule is a set cover on exact candidates, and takes the fast path through cover/. Every other
model takes the general path: annealing, and an LP on the domain that a MILP solver closes.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from optdeploy.core import Instance, Iterations, NotApplicable, Run, Solution, named_methods, search_and_prove
from optdeploy.cover import cover_model, methods as set_cover
from optdeploy.exact import prepare
from optdeploy.geometry import devices_at, settled
from optdeploy.geometry.checking import positions
from .candidates import covering, has_exact_candidates
from .coarse_to_fine import Steps, coarse_to_fine
from .model import Model, model_of
from .proof import MILP_ENTRIES, Relaxation, close, prove, relaxation_of, strengthen
from .proof.additive import AdditiveRelaxation, first_bound
from .properties import BINARY, FULL_COVER, MONOTONE, has
from .search import Search, search_for
from .splits import Tree
from .thinning import on_enough_spots

REPAIR_STEPS = 30  # neighbourhoods, to make a real plan of a solver's solution on cells
WARM_STEPS = 10  # neighbourhoods for each device, before a solver starts
WORK_PER_ENTRY = 27  # to build a MILP, which cannot be interrupted at once
SEARCH_ROUNDS = 3  # of cuts in `search`; the first few gain most
MOST_TREE_UNITS = 500  # of cost. The tree's LPs are too rough to tell dearer solutions apart
# When the tree in hand would prove the best plan optimal, the search gives it most of its time.
WALK_SECONDS, HELP_SECONDS = 0.5, 4.0
# Shares of the time left. Each leaves most of it to the stage that the user chose the method for.
WARMING_UP = 0.2  # before the main work
BOUNDING = 0.3  # for the bound of `search`
PREPARING = 0.5  # for the cuts before a solver, or a search of fixed length before a bound
PROVING = 0.6  # for `auto` on a single core, whose search has usually settled long before its bound
# Without a clock to stop it, `auto` does a fixed amount of work on the bound.
REPEATABLE_ROUNDS, REPEATABLE_BRANCHES, REPEATABLE_NODES, REPEATABLE_ENTRIES = 10, 5, 50, 30_000


def auto(instance: Instance, run: Run, *, iterations: Iterations = None) -> None:
    """Search and bound together, with a MILP solver where a proof is in reach."""
    _solve(instance, run, partial(set_cover.auto, iterations=iterations), partial(_auto, iterations))


def exact(instance: Instance, run: Run) -> None:
    """Solve the model with a MILP solver, starting from a short search."""
    prepare()
    _solve(instance, run, set_cover.exact, _exact)


def search(instance: Instance, run: Run, *, iterations: Iterations = None) -> None:
    """Row-weighting local search or, under the additive model, annealing; bounded by the LP."""
    _solve(instance, run, partial(set_cover.search, iterations=iterations), partial(_search, iterations))


METHODS = named_methods(
    auto,
    exact,
    search,
    supports={"cost", "fixed", "limit", "reach", "links", "cover", "installed"}
    | {"additive", "floor", "beam", "ceiling", "budget", "share", "packing"},
)


def stated_milp(instance: Instance) -> Any:
    """The model that `export` writes. The additive one has cuts, and in the plane it is on cells."""
    model = model_of(instance)
    if not has(instance, BINARY) and len(model.rows):
        strengthen(relaxation := relaxation_of(model, run := Run(instance)), run)
        return relaxation.milp(run)
    if (has_exact_candidates(instance) or not len(model.rows)) and (found := covering(model)).real is None:
        return cover_model(found.cover)
    raise NotApplicable("no finite model of this area was found to be exact; give --sites or --set grid=STEP")


def _solve(
    instance: Instance,
    run: Run,
    fast: Callable[[Instance, Run], None],
    general: Callable[[Model, Search, Run], None],
) -> None:
    def on_general_path(instance: Instance, run: Run) -> None:
        model = model_of(instance)
        if search := _begin(model, run):
            general(model, search, run)

    if has(instance, BINARY, MONOTONE):
        coarse_to_fine(instance, run, Steps(fast, set_cover.quick_heuristic, _settled))
    else:
        on_enough_spots(instance, run, model_of(instance).reach, on_general_path)


def _settled(instance: Instance, solution: Solution) -> Solution:
    model = model_of(instance)
    xy = positions(solution[model.devices], "device")
    return {model.devices: devices_at(settled(model.reach, xy, np.ones((len(xy), 1), bool), model.need))}


def _begin(model: Model, run: Run) -> Search | None:
    """Have a solution and a bound on record, however little time there is. None if the two meet."""
    search = search_for(model)
    run.offer(search.solution(search.best))
    if model.budget is not None:
        run.prove(float(model.instance.points["weight"].sum()))
    elif has(model.instance, FULL_COVER) and model.reach.device.law and len(model.rows):
        run.prove(max(first_bound(model, search), _fixed_cost(model.instance)))
    else:
        run.prove(_fixed_cost(model.instance))
    return None if run.record.closed else search


def _fixed_cost(instance: Instance) -> float:
    return 0.0 if instance.sites is None else float(instance.sites["cost"] @ instance.sites["fixed"])


def _auto(iterations: int | None, model: Model, search: Search, run: Run) -> None:
    tree = Tree(math.inf if iterations is None else REPEATABLE_BRANCHES)

    def walk_and_help(part: Run) -> None:
        solution = search.walk(part.until(tree.is_last))
        while not part.stopped and tree.is_last.is_set():
            solution = search.walk(part.limited(WALK_SECONDS), start=solution)
            tree.help(part, HELP_SECONDS)

    def bound(part: Run, rounds: int | None = None, nodes: int | None = None) -> None:
        if not (relaxation := prove(model, part, search, rounds)):
            return
        if isinstance(relaxation, AdditiveRelaxation):
            # The tree knows the covering rows alone, so under any others it could not close the gap.
            is_cheap = relaxation.value - relaxation.sunk < MOST_TREE_UNITS * relaxation.unit
            if is_cheap and has(model.instance, MONOTONE, FULL_COVER):
                tree.deepen(relaxation, part)
            relaxation.drop_useless(part)
        if relaxation.entries <= (MILP_ENTRIES if nodes is None else REPEATABLE_ENTRIES):
            _close(model, relaxation, search, part, nodes)

    if iterations is None:
        return _walk_and_bound(search, run, bound, walk_and_help)
    search.walk(run.limited(share=PREPARING), iterations)
    bound(run, REPEATABLE_ROUNDS, REPEATABLE_NODES)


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
        run.prove(relaxation.bound)


def _search(iterations: int | None, model: Model, search: Search, run: Run) -> None:
    if iterations is None:
        bound = partial(prove, model, search=search, rounds=SEARCH_ROUNDS)
        return _walk_and_bound(search, run, lambda part: bound(part.limited(share=BOUNDING)), search.walk)
    prove(model, run.limited(share=WARMING_UP), search, 0)
    search.walk(run, iterations)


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
