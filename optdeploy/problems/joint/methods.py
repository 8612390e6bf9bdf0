"""`auto`, `exact` and `search`."""

from contextlib import suppress
from functools import partial

from optdeploy.core import (
    Infeasible,
    Instance,
    Iterations,
    NotApplicable,
    Run,
    Stopped,
    named_methods,
    search_and_prove,
)
from optdeploy.exact import prepare
from optdeploy.geometry import Spots, allowed_spots
from optdeploy.placement import on_enough_spots
from optdeploy.placement.methods import search as search_chargers
from optdeploy.problems.sensor_cover.arrays import sensing_reach
from optdeploy.problems.sensor_cover.methods import search as search_sensors
from .arrays import charging_reach
from .parameters import Parameters
from .proof import Bound
from .proof.solver import promising_spots, solve_on
from .published import PUBLISHED, in_turn
from .search import Search, search_spots

WARM_MOVES = 300  # for each point, so that a solver or the relaxation starts with a good cutoff
WARM_SHARE = 0.1  # of the time for them in `auto`, whose search goes on afterwards
EXACT_WARM_SHARE = 0.2  # and in `exact`, where it does not
EXACT_BOUND_SHARE = 0.5  # the relaxation and the MILP share the rest equally
SENSORS_SHARE = 0.3  # of the time in `staged`; the chargers usually cost more, and get the rest
MOST_AUTO_ENTRIES = 100_000  # of the model over both stages; the relaxation proves more about larger ones
# With `iterations`, counts limit the proof in place of the clock, so that its result can be repeated.
REPEATABLE_NODES = 20  # of the solver
REPEATABLE_WORK = 6, 5  # rounds of cuts and nodes of the relaxation


def auto(instance: Instance[Parameters], run: Run, *, iterations: Iterations = None) -> None:
    """Search beside a bound for the whole plane; on a few sites, the MILP over both stages."""
    on_enough_spots(instance, run, sensing_reach(instance), partial(_auto, iterations))


def exact(instance: Instance[Parameters], run: Run) -> None:
    """One MILP over both stages; in the plane, on chosen spots and with a relaxation's bound."""
    on_enough_spots(instance, run, sensing_reach(instance), _exact)


def search(instance: Instance[Parameters], run: Run, *, iterations: Iterations = None) -> None:
    """Anneal the chargers' positions, refitting the sensors and their shifts after every move."""

    def solve(instance: Instance[Parameters], run: Run) -> None:
        _search(instance, run, _begin(instance, run)[0], iterations)

    on_enough_spots(instance, run, sensing_reach(instance), solve)


def _auto(iterations: int | None, instance: Instance[Parameters], run: Run) -> None:
    spots = allowed_spots(instance)
    if spots is not None and _is_small(instance, spots):
        prepare()
    else:
        spots = None
    chain, bound = _begin(instance, run)

    def prove(run: Run, nodes: int | None = None) -> None:
        if spots is not None:
            _solve_stated(instance, spots, run, nodes)
        else:
            bound.tighten(run, *(REPEATABLE_WORK if nodes else ()))

    if iterations is not None:
        _search(instance, run, chain, iterations)
        prove(run, REPEATABLE_NODES)
        return
    if run.threads == 1 or not bound.is_wide:
        chain.advance(run.limited(share=WARM_SHARE), WARM_MOVES * len(instance.points))
    fresh = partial(_fresh_chain, chain, None)
    search_and_prove(run, chain.advance, prove, other_search=fresh)


def _exact(instance: Instance[Parameters], run: Run) -> None:
    prepare()
    chain, bound = _begin(instance, run)
    chain.advance(run.limited(share=EXACT_WARM_SHARE), WARM_MOVES * len(instance.points))
    if (spots := allowed_spots(instance)) is not None:
        _solve_stated(instance, spots, run)
        return
    bound.tighten(run.limited(share=EXACT_BOUND_SHARE))
    if not run.record.closed:
        run.note(
            "devices may stand anywhere, so the MILP ran on chosen spots and the bound is a relaxation's"
        )
        solve_on(instance, promising_spots(instance, run), run)


def _begin(instance: Instance[Parameters], run: Run) -> tuple[Search, Bound]:
    """A first solution, whatever the clock says, and a first bound."""
    chain = Search(instance, spots := search_spots(instance, run), run.rng.spawn(1)[0])
    chain.advance(run.for_a_first_plan(), 0)
    if run.start:
        (given := Search(instance, spots, run.rng.spawn(1)[0], run.start)).advance(run.for_a_first_plan(), 0)
        chain = min(given, chain, key=lambda each: each.cost)
    return chain, Bound(instance, run)


def _search(instance: Instance[Parameters], run: Run, chain: Search, moves: int | None) -> None:
    """One chain for each thread."""
    if moves is None or run.threads == 1:
        others = [partial(_fresh_chain, chain, moves)] * (run.threads - 1)
        run.together(partial(chain.advance, moves=moves), *others)
        return
    # Each chain reports apart, and they are gathered in order: a tie must not go to the quicker thread.
    chains = [chain, *map(chain.another, run.rng.spawn(run.threads - 1))]
    try:
        run.together(*(partial(_advance_apart, instance, each, moves) for each in chains))
    finally:
        for each in chains:
            each.offer(run)


def _advance_apart(instance: Instance[Parameters], chain: Search, moves: int, run: Run) -> None:
    chain.advance(run.nested(instance), moves)


def _fresh_chain(first: Search, moves: int | None, run: Run) -> None:
    run.checkpoint()
    first.another(run.rng).advance(run, moves)


def _is_small(instance: Instance[Parameters], spots: Spots) -> bool:
    entries = charging_reach(instance, spots.xy).estimated_pairs(spots.xy, instance.parameters.reach)
    return entries * instance.parameters.shift <= MOST_AUTO_ENTRIES


def _solve_stated(instance: Instance[Parameters], spots: Spots, run: Run, nodes: int | None = None) -> None:
    with suppress(Stopped):
        if solve_on(instance, spots, run, nodes).status == "infeasible":
            raise Infeasible(
                "the limits of the sites leave too little capacity for sensors and their chargers together"
            )


def staged(instance: Instance[Parameters], run: Run, *, iterations: Iterations = None) -> None:
    """The fewest sensors, then the fewest chargers for them, each by its own problem's `search`."""
    if run.start:
        raise NotApplicable("staged is a baseline, so it takes no start; use auto, search or exact")
    first, then = (partial(search, iterations=iterations) for search in (search_sensors, search_chargers))
    in_turn(instance, run, first, then, share=SENSORS_SHARE)


SUPPORTED = frozenset({"cost", "fixed", "limit", "cover", "floor"})
METHODS = [*named_methods(auto, exact, search, staged, supports=SUPPORTED), *PUBLISHED]
