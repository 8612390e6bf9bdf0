"""`auto`, `exact` and `search`."""

from functools import partial

from optdeploy.core.instance import Instance
from optdeploy.core.run import Run
from optdeploy.core.settings import Iterations
from optdeploy.exact.process import prepare
from optdeploy.problems.orienteering.graph import Graph
from optdeploy.problems.orienteering.search import anneal
from optdeploy.routing.schedule import on_every_core, search_and_prove

WARM_UP_STEPS = 100  # per node, before a solver starts


def auto(instance: Instance, run: Run, *, iterations: Iterations = None) -> None:
    """Search and bound together, with a MILP solver where a proof is in reach."""
    if iterations is not None:
        return search(instance, run, iterations=iterations)
    prepare()
    graph = _begin(instance, run)
    search_and_prove(run, partial(anneal, graph), partial(_prove, graph))


def exact(instance: Instance, run: Run) -> None:
    """Solve the model with a MILP solver, starting from a short search."""
    prepare()
    _prove(_begin(instance, run), run)


def search(instance: Instance, run: Run, *, iterations: Iterations = None) -> None:
    """Large-neighbourhood search with 2-opt and or-opt moves, under annealing."""
    on_every_core(run, partial(anneal, _begin(instance, run), iterations=iterations))


def _begin(instance: Instance, run: Run) -> Graph:
    run.offer({"route": [instance.parameters.depot]})
    run.prove(instance.data["scores"].sum())
    graph = Graph.of(instance, run)
    run.prove(graph.knapsack_bound())
    return graph


def _prove(graph: Graph, run: Run) -> None:
    from optdeploy.exact.modelling import Compiled
    from optdeploy.problems.orienteering.model import network_of, route_model
    from optdeploy.routing.cuts import connection_for, solve_route
    from optdeploy.routing.model import MAX_MODEL_NODES

    anneal(graph, run.limited(share=0.2), WARM_UP_STEPS * len(graph.scores))
    run.checkpoint()
    if len(graph.scores) > MAX_MODEL_NODES:
        return run.note(
            f"over {MAX_MODEL_NODES:,} nodes are too many for the model, so the bound is a rough one"
        )
    network, connection = network_of(graph), connection_for(run, "cuts")
    solve_route(
        Compiled.of(route_model(graph, network, connection, run)),
        network,
        run,
        start=lambda: {"depot": 1, **network.blocks(graph.route(run.solution or {}), connection)},
        offer=lambda route, _: run.offer(graph.solution(route)),
    )
