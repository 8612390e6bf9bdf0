"""Bounds of rising strength and cost: the energy, a tree over the zones with stops, and the route itself."""

import numpy as np

from optdeploy.core import Floats, Ints, Run
from optdeploy.exact import Compiled
from optdeploy.geometry import stands_anywhere
from optdeploy.routing import connection_for, solve_route
from ..arrays import Places, batteries
from ..model import graph_of, route_model
from .energy import MOST_ENTRIES, prove_energy_bound
from .tree import branch_and_bound

# The tree needs no solver's process, so it goes before the route's model, within these limits.
NODES_BEFORE_ROUTE, TREE_SHARE = 300, 0.5


def prove(places: Places, run: Run, most_places: int) -> None:
    """The route's own model is tried on up to `most_places`."""
    anywhere = stands_anywhere(places.instance)
    if anywhere:
        prove_energy_bound(places, run)
    if places.rates.nnz > MOST_ENTRIES or run.stopped:
        return
    if anywhere or len(places) > most_places:
        return branch_and_bound(places, run)
    branch_and_bound(places, run.limited(share=TREE_SHARE), NODES_BEFORE_ROUTE + len(places) ** 2)
    if not run.stopped:
        solve_with_route(places, run)


def solve_with_route(places: Places, run: Run) -> None:
    # Fractional visits let subtours come back in ever new shapes, so a flow backs up the cuts.
    instance, graph, connection = places.instance, graph_of(places), connection_for(run, "flow")
    model = Compiled.of(route_model(places, graph, connection, run))

    def start() -> dict[str, Floats]:
        rows, given = places.stops(run.solution or {"stops": []})
        energy = np.minimum(np.bincount(rows, given, len(places)), places.most_energy)
        return {
            **graph.blocks(np.r_[0, rows + 1], connection),
            "charge": energy / places.most_energy,
            "sensors": np.maximum(batteries(energy, places.battery) - places.spots.fixed, 0),
            "share": np.minimum(places.shares @ energy, 1),
        }

    def offer(route: Ints, values: Floats) -> None:
        held = (model.read(values, "sensors") + places.spots.fixed) * instance.parameters.battery
        energy = np.minimum(model.read(values, "charge") * places.most_energy, held)
        run.offer(places.solution(route[1:] - 1, energy[route[1:] - 1]))

    solve_route(model, graph, run, start, offer)
