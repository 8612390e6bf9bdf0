"""`auto`, `exact` and `search`."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Annotated

from pydantic import Field

from optdeploy.core import (
    Instance,
    Iterations,
    Method,
    Run,
    Stopped,
    named_methods,
    reserve,
    search_and_prove,
)
from optdeploy.exact import prepare
from optdeploy.geometry import allowed_spots, stands_anywhere
from optdeploy.placement import samples, serving_positions, starts, thinning
from .arrays import (
    Network,
    has_many_relays,
    needs_short_beams,
    reach_of,
    relaxed_and_widest,
    relaxed_network,
    search_network,
    stated_network,
    with_start,
)
from .parameters import Parameters
from .proof import SMALL_LP, has_time_for_models, prove, prove_by_assignment, prove_by_lp, solve_model
from .proof.balance import energy_bound, fewest_chargers
from .published import PAPER, direct, greedy, kmeans, mlcca
from .search import ROUND, Search, offer_dedicated, offer_packed, offer_placement
from .search.scheduler import schedule_work

# Shares of the time left, for steps that only prepare the main work and so must leave it most of the time.
CANDIDATES_SHARE, WARM_UP_SHARE, LP_SHARE = 0.15, 0.3, 0.3
MODELS_SHARE = 0.5  # on a single thread, where the search gets the rest
WARM_UP_MOVES = 100  # per device, so that a proof on one thread has a plan to beat
# Of `samples.FEW_ENTRIES`, for the lattices. A first plan must be quick, so its lattice is the coarser.
FIRST_LATTICE, SEARCH_LATTICE = 0.1, 0.5
MANY_SLOTS = 1_000_000  # over all devices, past which scheduling with relays may outlast the time limit
# Times the work of a schedule. Between the two, the search has time only if no other plan comes first.
ONE_PLAN, TWO_PLANS = 1.5, 4
BYTES_PER_SLOT = 100  # of a device, for its schedule and the check of it
FLOOR = frozenset({"floor"})
SITE_RULES = FLOOR | {"fixed", "limit", "links"}
SUPPORTED = SITE_RULES | {"cost"}
Periods = Annotated[
    Annotated[int, Field(ge=1)] | None,
    Field(description="solve only the model with this many periods of whole slots (at most one per slot)"),
]


def exact(instance: Instance[Parameters], run: Run, *, periods: Periods = None) -> None:
    """Solve the time-share model for a bound, and schedule the chargers that it chooses."""
    _within_limits(partial(_exact, periods), instance, run)


def auto(instance: Instance[Parameters], run: Run, *, iterations: Iterations = None) -> None:
    """Search and bound together; the time-share model proves small instances."""
    _within_limits(partial(_auto, iterations), instance, run)


def search(instance: Instance[Parameters], run: Run, *, iterations: Iterations = None) -> None:
    """Anneal the chargers' positions on time shares, and turn the shares into a schedule."""
    _within_limits(partial(_search, iterations), instance, run)


def _within_limits(solve: thinning.Step, instance: Instance[Parameters], run: Run) -> None:
    """Solve on as many spots as the limits allow. A plan without relays comes first if that may take long."""
    p, reach = instance.parameters, reach_of(instance)
    reserve(len(instance.points) * p.slots, BYTES_PER_SLOT, "slots over all devices", "use a longer slot")
    if instance.sites is None:
        run.prove(fewest_chargers(p, instance.points["drain"]))

    def on_a_lattice(most_entries: float) -> Instance[Parameters]:
        short = needs_short_beams(instance) & stands_anywhere(instance)
        near = serving_positions(reach.among(short)) if short.any() else None
        sample = samples.on_sample(instance, reach, thinning.finest_side(reach, run, most_entries), also=near)
        return starts.with_start(instance, sample, run)

    def first_plan() -> None:
        spots = allowed_spots(
            instance if instance.links else on_a_lattice(FIRST_LATTICE * samples.FEW_ENTRIES)
        )
        assert spots is not None
        offer_packed(Network.of(instance, spots, relays=0), run.for_a_first_plan())

    work = schedule_work(len(instance.points), p.slots)
    is_tight = run.has_time_for(ONE_PLAN * work) and not run.has_time_for(TWO_PLANS * work)
    if is_planned := _is_long(instance) and (not is_tight or has_many_relays(instance)):
        first_plan()
    with run.stage():
        run.checkpoint()
        if not stands_anywhere(instance):
            thinning.on_enough_spots(instance, run, reach, solve)
        elif thinning.can_list_candidates(instance, reach, run, CANDIDATES_SHARE):
            solve(instance, run)
        else:
            run.doubt("there was no time or memory for all positions, so the bound is the energy balance")
            thinning.restricted(solve, on_a_lattice(SEARCH_LATTICE * samples.FEW_ENTRIES), run.restricted())
    if run.objective is None and not is_planned and (not run.remaining or run.memory.met):
        first_plan()


def _is_long(instance: Instance[Parameters]) -> bool:
    return bool(len(instance.points) * instance.parameters.slots > MANY_SLOTS)


def _exact(periods: int | None, instance: Instance[Parameters], run: Run) -> None:
    prepare()
    network = search_network(instance, run)
    _begin(instance, network, run)
    if periods is None:
        prove(instance, network, run)
    elif stated := stated_network(instance):
        solve_model(instance, stated, stated, run, periods=min(periods, stated.slots))
    else:
        relaxed, widest = relaxed_and_widest(instance, run)
        solve_model(instance, relaxed, widest, run, periods=min(periods, relaxed.slots))


def _auto(iterations: int | None, instance: Instance[Parameters], run: Run) -> None:
    network = search_network(instance, run)
    if len(network.source) <= SMALL_LP // 4 or has_time_for_models(network, run):
        prepare()
    if iterations is not None:
        _begin(instance, network, run, iterations).advance(run, iterations)
        return _prove_quickly(instance, network, run)
    first = _begin(instance, network, run, warm=not _is_long(instance))
    if run.threads == 1 and has_time_for_models(network, run):
        with suppress(Stopped):
            first.advance(run.limited(share=WARM_UP_SHARE), WARM_UP_MOVES * network.devices)
    proof, fresh = partial(prove, instance, network, to_the_end=False), partial(_fresh_search, first)
    share = MODELS_SHARE if has_time_for_models(network, run) else LP_SHARE
    search_and_prove(run, first.advance, proof, share=share, other_search=fresh)


def _search(iterations: int | None, instance: Instance[Parameters], run: Run) -> None:
    network = search_network(instance, run)
    first = _begin(instance, network, run, iterations, warm=iterations is not None or not _is_long(instance))
    left = None if iterations is None else iterations - ROUND
    if run.stopped or (left is not None and left <= 0):
        return
    with suppress(Stopped):
        _prove_quickly(instance, network, run.limited(share=LP_SHARE))
    if iterations is None:
        run.together(first.advance, *[partial(_fresh_search, first)] * (run.threads - 1))
    else:  # one thread, so that the answer does not depend on which is faster
        first.advance(run, left)


def _prove_quickly(instance: Instance[Parameters], network: Network, run: Run) -> None:
    if len(network.source) > SMALL_LP // 4:
        prove_by_assignment(instance, run)
    if not run.stopped and len(network.source) <= SMALL_LP and not has_many_relays(instance):
        prove_by_lp(relaxed_network(instance, run), run)


def _begin(
    instance: Instance[Parameters],
    network: Network,
    run: Run,
    iterations: int | None = None,
    warm: bool = True,
) -> Search:
    """Offer a first bound and return a search. If it is to be `warm`, it has offered a first solution."""
    run.prove(energy_bound(network))
    if (network.need <= 0).all():
        run.offer({"chargers": network.spots.filled(network.spots.fixed), "transfers": []})
    given = None
    if run.start and run.start["chargers"]:
        network, given = with_start(instance, network, run.start)
        if run.objective is None:  # it may lack only a schedule
            with run.stage():
                offer_placement(network, given, run)
    first = Search(network, run.rng, given)
    if warm:
        first.advance(run, min(iterations or ROUND, ROUND))
        if run.objective is None:
            offer_dedicated(network, run)
    return first


def _fresh_search(first: Search, run: Run) -> None:
    first.another(run.rng).advance(run)


METHODS: Sequence[Method] = [
    *named_methods(auto, exact, search, supports=SUPPORTED),
    *(
        Method(name, partial(mlcca.learn, name == "mlcca"), PAPER, FLOOR, text)
        for name, text in mlcca.SUMMARIES.items()
    ),
    Method("kmeans", kmeans.kmeans, PAPER, FLOOR),
    *named_methods(greedy.greedy, direct.sa, direct.wait, source=PAPER, supports=SITE_RULES),
]
