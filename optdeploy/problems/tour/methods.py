"""`auto`, `exact` and `search`."""

from functools import partial

from optdeploy.core import Instance, Iterations, Run, named_methods, on_every_core, search_and_prove
from optdeploy.exact import prepare
from .arrays import Places
from .proof import prove
from .proof.energy import quick_bound
from .published import PUBLISHED
from .search import anneal

WARM_UP_STEPS = 400  # per point, before a solver starts


def auto(instance: Instance, run: Run, *, iterations: Iterations = None) -> None:
    """Search and bound together, with a MILP solver where a proof is in reach."""
    if iterations is not None:
        return search(instance, run, iterations=iterations)
    prepare()
    places = _begin(instance, run)
    search_and_prove(run, partial(anneal, places), partial(_prove, places, search_share=0.05, most_places=80))


def exact(instance: Instance, run: Run) -> None:
    """Solve the model with a MILP solver, starting from a short search; relax it where it is too large."""
    prepare()
    _prove(_begin(instance, run), run, search_share=0.2, most_places=400)
    if not run.stopped:
        run.note("the bound is a relaxation's; a proof needs listed sites or a grid, and few of them")


def search(instance: Instance, run: Run, *, iterations: Iterations = None) -> None:
    """Annealing over stops, sensors and route, each move judged with its energy allocated optimally."""
    on_every_core(run, partial(anneal, _begin(instance, run), iterations=iterations))


def _begin(instance: Instance, run: Run) -> Places:
    run.offer({"stops": []})
    run.prove(instance.points["weight"].sum() * instance.parameters.saturation)
    places = Places.of(instance, run)
    run.prove(quick_bound(places, run.limited(share=0.15)))
    run.checkpoint()
    return places


def _prove(places: Places, run: Run, *, search_share: float, most_places: int) -> None:
    anneal(places, run.limited(share=search_share), WARM_UP_STEPS * len(places.instance.points))
    run.checkpoint()
    prove(places, run, most_places)


METHODS = [*named_methods(auto, exact, search), *PUBLISHED]
