"""Bounds of rising strength and cost: the energy, the extent of the route, and the route itself."""

import numpy as np

from optdeploy.core import Floats, Ints, OutOfTime, Run
from optdeploy.exact import Compiled, solve_milp
from optdeploy.geometry import stands_anywhere
from optdeploy.routing import connection_for, solve_route
from ..arrays import Places, batteries, spare_sensors
from ..model import extent_model, graph_of, route_model
from .energy import MOST_ENTRIES, energy_bounds

MOST_CELLS = 1_200  # with which the extent model starts


def prove(places: Places, run: Run, most_places: int) -> None:
    """The route's own model is tried on up to `most_places`."""
    if stands_anywhere(places.instance):
        _bound_in_plane(places, run)
    elif places.rates.nnz > MOST_ENTRIES:
        return
    elif len(places) > most_places:
        _bound_by_extent(places, run)
    else:
        _bound_by_extent(places, run.limited(share=0.5))
        run.checkpoint()
        solve_with_route(places, run)


def solve_with_route(places: Places, run: Run) -> None:
    # Fractional visits let subtours come back in ever new shapes, so a flow backs up the cuts.
    instance, graph, connection = places.instance, graph_of(places), connection_for(run, "flow")
    model = Compiled.of(route_model(places, graph, connection, run))

    def start() -> dict[str, Floats]:
        stops = (run.solution or {"stops": []})["stops"]
        rows = places.spots.rows(instance, stops)
        given = np.bincount(rows, [stop["energy"] for stop in stops], len(places))
        energy = np.minimum(given, places.most_energy)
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


def _bound_by_extent(places: Places, run: Run, gap: float = 1e-3) -> Floats | None:
    """Returns the relaxation's energies. Sensors are whole only once fractions are seen to matter."""
    energy = None
    for whole in (False, True):
        try:
            model = Compiled.of(extent_model(places, run, whole=whole))
        except OutOfTime:
            break
        if (values := solve_milp(model, run, on_bound=run.prove, gap=gap).values) is None:
            break
        energy = model.read(values, "charge") * places.most_energy
        added = np.maximum(batteries(energy, places.battery) - places.spots.fixed, 0)
        if added.sum() <= spare_sensors(places.instance) and not places.spots.cost.any():
            break
    return energy


def _bound_in_plane(places: Places, run: Run) -> None:
    """Split the cells that weaken the energy bound; then those that the extent model uses, and their like."""
    bounds = [np.inf] * 3
    for bound, finer in energy_bounds(places, run):
        run.prove(bound)
        places = finer if len(finer) <= MOST_CELLS else places
        if bound > 0.998 * bounds[-3]:
            break
        bounds.append(bound)
    if len(places) > MOST_CELLS:
        return
    while not run.stopped and (energy := _bound_by_extent(places, run, gap=3e-3)) is not None:
        cells, finest = places.cells, 2e-3 * places.instance.parameters.offset
        if not len(used := np.flatnonzero((energy > 0) & (cells.sides > finest))):
            return
        alike = (cells.touching(cell) & (cells.sides > 0.9 * cells.sides[cell]) for cell in used.tolist())
        places = places.split(np.any(list(alike), axis=0))
