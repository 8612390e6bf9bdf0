"""`auto`, `exact` and `search` under each charging model, and the one place that chooses between the two."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from optdeploy.core import EVERYTHING, Instance, Iterations, OutOfTime, Run, named_methods, search_and_prove
from optdeploy.cover import (
    Covering,
    RangeRule,
    coarse_to_fine,
    methods as engine,
    solve_in_room,
    stated_cover_model,
)
from optdeploy.cover.published import GREEDY, MCBA, METAHEURISTICS
from optdeploy.cover.splits import Tree
from optdeploy.exact import prepare
from optdeploy.geometry import on_enough_spots
from .arrays import goal_of, needs, power_covering, range_covering, reach_of, settled_plan, shares_room
from .check import missed
from .parameters import Parameters
from .proof import MODEL_ENTRIES, close, first_bound, prove, strengthen, strengthened_model
from .proof.infeasibility import diagnose_power, diagnose_range
from .proof.relaxation import Relaxation
from .published import PUBLISHED
from .search import Search, search_for

REPAIR_STEPS = 30
SECONDS_PER_ENTRY = 2e-6  # to build a model, which cannot be cut short at once
SEARCH_ROUNDS = 3
MOST_TREE_UNITS = 500  # of cost. The tree's LPs are too rough to tell dearer solutions apart
WALK_SECONDS, HELP_SECONDS = 0.5, 4.0  # in turn, once one tree is all that a proof lacks
# Without a clock to stop it, `auto` does a fixed amount of work on the bound.
REPEATABLE_ROUNDS, REPEATABLE_BRANCHES, REPEATABLE_NODES, REPEATABLE_ENTRIES = 10, 5, 50, 30_000


def auto(instance: Instance, run: Run, *, iterations: Iterations = None) -> None:
    """Search and bound together, with a MILP solver where a proof is in reach."""
    charging_model(instance).auto(instance, run, iterations)


def exact(instance: Instance, run: Run) -> None:
    """Solve the model with a MILP solver, starting from a short search."""
    charging_model(instance).exact(instance, run)


def search(instance: Instance, run: Run, *, iterations: Iterations = None) -> None:
    """Row-weighting local search, bounded by the LP; under the additive model it also moves chargers."""
    charging_model(instance).search(instance, run, iterations)


def _in_range(solve: Callable[..., None], instance: Instance[Parameters], run: Run, *options: Any) -> None:
    def on(instance: Instance[Parameters], run: Run) -> None:
        solve(instance, run, *options)

    if shares_room(instance):
        return on(instance, run)
    rule = RangeRule(reach_of(instance), goal_of(instance), on, engine.glance, missed, settled_plan)
    coarse_to_fine(instance, run, rule)


def _in_power(solve: Callable[..., None], instance: Instance[Parameters], run: Run, *options: Any) -> None:
    on_enough_spots(instance, run, reach_of(instance), lambda instance, run: solve(instance, run, *options))


def _power_auto(instance: Instance[Parameters], run: Run, iterations: int | None) -> None:
    search, tree = _begin(instance, run), Tree(math.inf if iterations is None else REPEATABLE_BRANCHES)

    def walk_and_help(part: Run) -> None:
        solution = search.walk(part.until(tree.is_last))
        while not part.stopped:
            solution = search.walk(part.limited(WALK_SECONDS), start=solution)
            tree.help(part, HELP_SECONDS)

    def bound(part: Run, rounds: int | None = None, nodes: int | None = None) -> None:
        if relaxation := prove(instance, part, rounds, search.cover):
            if relaxation.value - relaxation.sunk < MOST_TREE_UNITS * relaxation.unit:
                tree.climb(relaxation, part)
            relaxation.drop_useless(part)
            if relaxation.table.entries <= (MODEL_ENTRIES if nodes is None else REPEATABLE_ENTRIES):
                close(relaxation, part, partial(search.walk, part, REPAIR_STEPS), nodes)

    if iterations is None:
        return _walk_and_bound(search, run, bound, walk_and_help)
    search.walk(run.limited(share=0.5), iterations)
    bound(run, REPEATABLE_ROUNDS, REPEATABLE_NODES)


def _power_exact(instance: Instance[Parameters], run: Run) -> None:
    prepare()
    _warm_up(search := _begin(instance, run), run)
    # Whoever names a solver wants its proof, so the LP's bound is then held back until the end.
    relaxation = Relaxation(instance, run, search.cover, reports=not run.solver)
    try:
        strengthen(relaxation, run.limited(share=0.5))
        relaxation.reports = True
        if run.remaining > SECONDS_PER_ENTRY * relaxation.table.entries:
            close(relaxation, run, partial(search.walk, run, REPAIR_STEPS))
        elif not run.stopped:
            run.note("the time limit left no time to hand the model to a solver")
            search.walk(run)
    finally:
        run.prove(relaxation.bound)


def _power_search(instance: Instance[Parameters], run: Run, iterations: int | None) -> None:
    search = _begin(instance, run)

    def bound(part: Run, rounds: int = SEARCH_ROUNDS, share: float = 0.3) -> None:
        prove(instance, part.limited(share=share), rounds, search.cover)

    if iterations is None:
        return _walk_and_bound(search, run, bound, search.walk)
    bound(run, 0, 0.2)
    search.walk(run, iterations)


def _power_model(instance: Instance[Parameters]) -> Any:
    if shares_room(instance) or not needs(instance).any():
        return stated_cover_model(instance)
    return strengthened_model(instance)


def _begin(instance: Instance[Parameters], run: Run) -> Search:
    """Have a solution and a bound on record, however little time there is. Some runs end here."""
    if shares_room(instance):
        solve_in_room(power_covering(instance, run, False), run)
        raise OutOfTime
    if not needs(instance).any():  # the installed chargers suffice
        cover, solution, *_ = power_covering(instance, run, False)
        run.offer(solution(cover.lower))
        run.prove(cover.value(cover.lower))
        raise OutOfTime
    search = search_for(instance)
    run.offer(search.solution(search.best))
    run.prove(first_bound(instance, search.cover))
    return search


def _warm_up(search: Search, run: Run) -> None:
    search.walk(run.limited(share=0.2), 10 * len(search.best))


def _walk_and_bound(
    search: Search, run: Run, bound: Callable[[Run], object], walk: Callable[[Run], object]
) -> None:
    if run.threads == 1:
        _warm_up(search, run)
    search_and_prove(run, walk, bound, share=0.6)


class ChargingModel(NamedTuple):
    covering: Callable[[Instance[Parameters], Run | None, bool], Covering]
    diagnose: Callable[[Instance[Parameters]], None]
    model: Callable[[Instance[Parameters]], Any]
    auto: Callable[[Instance[Parameters], Run, int | None], None]
    exact: Callable[[Instance[Parameters], Run], None]
    search: Callable[[Instance[Parameters], Run, int | None], None]


RANGE = ChargingModel(
    range_covering,
    diagnose_range,
    stated_cover_model,
    *(partial(_in_range, method) for method in (engine.auto, engine.exact, engine.search)),
)
POWER = ChargingModel(
    power_covering,
    diagnose_power,
    _power_model,
    *(partial(_in_power, method) for method in (_power_auto, _power_exact, _power_search)),
)


def charging_model(instance: Instance[Parameters]) -> ChargingModel:
    return POWER if instance.parameters.model == "additive" else RANGE


METHODS = [
    *named_methods(auto, exact),
    *named_methods(search, honours=EVERYTHING - {"room"}),
    GREEDY,
    MCBA,
    *METAHEURISTICS,
    *PUBLISHED,
]
