"""`auto`, `exact` and `search`."""

from collections.abc import Callable
from functools import partial

from optdeploy.core import Instance, Iterations, Run, named_methods, on_every_core, search_and_prove
from optdeploy.exact import prepare
from optdeploy.placement import samples, thinning
from .arrays import Places, reach_of
from .proof import prove
from .proof.energy import quick_bound
from .published import PUBLISHED
from .search import anneal, offer_greedy_tour

MANY_POINTS = 1000  # past which stating all places may outlast a short time limit
MOST_AUTO_PLACES, MOST_EXACT_PLACES = 80, 400  # for the route's model, which has an edge for each pair
WARM_UP_STEPS = 400  # per point, so that the proof has a tour to prune with
# Shares of the time left. The warm-up gets less in `auto`, which also searches beside or after the proof.
AUTO_WARM_UP_SHARE, EXACT_WARM_UP_SHARE = 0.05, 0.2
QUICK_BOUND_SHARE, FIRST_TOUR_SHARE = 0.15, 0.3  # both are fallbacks, so the main work keeps most of the time


def auto(instance: Instance, run: Run, *, iterations: Iterations = None) -> None:
    """Search and bound together, with a MILP solver where a proof is in reach."""
    if iterations is not None:
        return search(instance, run, iterations=iterations)

    def solve(places: Places, run: Run) -> None:
        prove = partial(_prove, places, search_share=AUTO_WARM_UP_SHARE, most_places=MOST_AUTO_PLACES)
        search_and_prove(run, partial(anneal, places), prove)

    prepare()
    _on_places(instance, run, solve)


def exact(instance: Instance, run: Run) -> None:
    """Solve the model with a MILP solver, starting from a short search; relax it where it is too large."""
    prepare()
    _on_places(
        instance, run, partial(_prove, search_share=EXACT_WARM_UP_SHARE, most_places=MOST_EXACT_PLACES)
    )
    if not run.stopped:
        run.note("the bound is a relaxation's; a proof needs listed sites or a grid, and few of them")


def search(instance: Instance, run: Run, *, iterations: Iterations = None) -> None:
    """Annealing over stops, sensors and route, each move judged with its energy allocated optimally."""
    _on_places(
        instance, run, lambda places, run: on_every_core(run, partial(anneal, places, iterations=iterations))
    )


def _on_places(instance: Instance, run: Run, solve: Callable[[Places, Run], None]) -> None:
    """A greedy tour on a coarse lattice comes first where the places are many, and last if time ran out."""

    def begin(instance: Instance, run: Run) -> None:
        places = Places.of(instance, run)
        run.prove(quick_bound(places, run.limited(share=QUICK_BOUND_SHARE)))
        if not run.stopped:
            solve(places, run)

    def first_tour() -> None:
        coarse = samples.on_sample(instance, reach, samples.coarsest_side(reach), need=0)
        offer_greedy_tour(Places.of(coarse), run.limited(share=FIRST_TOUR_SHARE))

    run.offer({"stops": []})
    run.prove(instance.points["weight"].sum() * instance.parameters.saturation)
    reach = reach_of(instance)
    if is_large := len(instance.points) > MANY_POINTS or thinning.is_fine(instance, reach):
        first_tour()
    with run.stage():
        run.checkpoint()
        thinning.on_enough_spots(instance, run, reach, begin)
    if not (run.objective or is_large) and (not run.remaining or run.memory.met):
        first_tour()


def _prove(places: Places, run: Run, *, search_share: float, most_places: int) -> None:
    anneal(places, run.limited(share=search_share), WARM_UP_STEPS * len(places.instance.points))
    if not run.stopped:
        prove(places, run, most_places)


METHODS = [*named_methods(auto, exact, search, supports={"cost", "fixed", "limit", "floor"}), *PUBLISHED]
