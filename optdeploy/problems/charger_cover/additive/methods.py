"""`exact`, `search` and `auto` under the additive model."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

from optdeploy.core.instance import Instance
from optdeploy.core.run import OutOfTime, Run
from optdeploy.exact.process import prepare
from optdeploy.problems.charger_cover.additive.bound import (
    MODEL_ENTRIES,
    close,
    first_bound,
    prove,
    strengthen,
)
from optdeploy.problems.charger_cover.additive.relaxation import Relaxation
from optdeploy.problems.charger_cover.additive.search import Search
from optdeploy.problems.charger_cover.parameters import Parameters

REPAIR_WINDOWS = 30
SECONDS_PER_ENTRY = 2e-6  # to build a model, which cannot be cut short at once
SEARCH_ROUNDS = 3
# Without a clock to stop it, `auto` does a fixed amount of work on the bound.
REPEATABLE_ROUNDS, REPEATABLE_NODES, REPEATABLE_ENTRIES = 10, 50, 30_000


def exact(instance: Instance[Parameters], run: Run) -> None:
    prepare()
    search = _begin(instance, run)
    _warm_up(search, run)
    # Whoever names a solver wants its proof, so the LP's bound is then held back until the end.
    relaxation = Relaxation(instance, run, search.cover, reports=not run.solver)
    try:
        strengthen(relaxation, run.limited(share=0.5))
        relaxation.reports = True
        if run.remaining > SECONDS_PER_ENTRY * relaxation.rows.nnz:
            close(relaxation, run, partial(search.walk, run, REPAIR_WINDOWS))
        elif not run.stopped:
            run.note("the time limit left no time to hand the model to a solver")
            search.walk(run)
    finally:
        run.prove(relaxation.bound)


def search(instance: Instance[Parameters], run: Run, *, iterations: int | None = None) -> None:
    search = _begin(instance, run)
    if iterations is not None:
        prove(instance, run.limited(share=0.2), 0, search.cover)
        search.walk(run, iterations)
    else:
        _walk_and_bound(
            search, run, lambda part: prove(instance, part.limited(share=0.3), SEARCH_ROUNDS, search.cover)
        )


def auto(instance: Instance[Parameters], run: Run, *, iterations: int | None = None) -> None:
    search = _begin(instance, run)

    def bound(part: Run, rounds: int | None = None, nodes: int | None = None) -> None:
        if relaxation := prove(instance, part, rounds, search.cover):
            relaxation.drop_useless(part)
            relaxation.drop_slack_cuts()
            if relaxation.rows.nnz <= (MODEL_ENTRIES if nodes is None else REPEATABLE_ENTRIES):
                close(relaxation, part, partial(search.walk, part, REPAIR_WINDOWS), nodes)

    if iterations is not None:
        search.walk(run.limited(share=0.5), iterations)
        bound(run, REPEATABLE_ROUNDS, REPEATABLE_NODES)
    else:
        _walk_and_bound(search, run, bound)


def _begin(instance: Instance[Parameters], run: Run) -> Search:
    """Have a solution and a bound on record, however little time there is."""
    search = Search(instance)
    run.offer(search.solution(search.best))
    run.prove(first_bound(instance, search.cover))
    return search


def _warm_up(search: Search, run: Run) -> None:
    search.walk(run.limited(share=0.2), 10 * len(search.best))


def _walk_and_bound(search: Search, run: Run, bound: Callable[[Run], object]) -> None:
    def bound_then_walk(member: Run, share: float = 1.0) -> None:
        with suppress(OutOfTime):
            bound(member.limited(share=share))
        search.walk(member)

    if run.threads == 1:
        _warm_up(search, run)
        bound_then_walk(run, 0.6)
    else:
        run.together(*[search.walk] * (run.threads - 1), bound_then_walk)
