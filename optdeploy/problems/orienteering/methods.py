"""`auto`, `exact` and `search`."""

from functools import partial

from optdeploy.core import Instance, Iterations, Run, named_methods, on_every_core, search_and_prove
from optdeploy.exact import prepare
from .arrays import Nodes
from .proof import knapsack_bound, prove
from .search import anneal

WARM_UP_STEPS = 100  # per node, before a solver starts


def auto(instance: Instance, run: Run, *, iterations: Iterations = None) -> None:
    """Search and bound together, with a MILP solver where a proof is in reach."""
    if iterations is not None:
        return search(instance, run, iterations=iterations)
    prepare()
    nodes = _begin(instance, run)
    search_and_prove(run, partial(anneal, nodes), partial(_prove, nodes))


def exact(instance: Instance, run: Run) -> None:
    """Solve the model with a MILP solver, starting from a short search."""
    prepare()
    _prove(_begin(instance, run), run)


def search(instance: Instance, run: Run, *, iterations: Iterations = None) -> None:
    """Large-neighbourhood search with 2-opt and or-opt moves, under annealing."""
    on_every_core(run, partial(anneal, _begin(instance, run), iterations=iterations))


def _begin(instance: Instance, run: Run) -> Nodes:
    run.offer({"route": [instance.parameters.depot]})
    run.prove(instance.data["scores"].sum())
    nodes = Nodes.of(instance, run)
    run.prove(knapsack_bound(nodes))
    return nodes


def _prove(nodes: Nodes, run: Run) -> None:
    anneal(nodes, run.limited(share=0.2), WARM_UP_STEPS * len(nodes.scores))
    run.checkpoint()
    prove(nodes, run)


METHODS = named_methods(auto, exact, search)
