"""Bounds of rising strength and cost: prices, the extent of the route, and the route itself."""

import numpy as np

from optdeploy.core.run import OutOfTime, Run
from optdeploy.core.types import Floats, Ints
from optdeploy.exact.modelling import Compiled
from optdeploy.exact.solve import solve_milp
from optdeploy.geometry.reach import TOLERANCE, spatial_index
from optdeploy.problems.tour.check import stops_of
from optdeploy.problems.tour.model import extent_model, network_of, route_model
from optdeploy.problems.tour.places import Places, batteries, spare_sensors
from optdeploy.problems.tour.prices import MOST_ENTRIES, price_bounds
from optdeploy.routing.cuts import connection_for, solve_route

MOST_BOXES = 1_200  # with which the extent model starts


def prove(places: Places, run: Run, most_places: int) -> None:
    """The route's own model is tried on up to `most_places`."""
    if places.half.any():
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
    instance, network, connection = places.instance, network_of(places), connection_for(run, "flow")
    model = Compiled.of(route_model(places, network, connection, run))

    def start() -> dict[str, Floats]:
        stops = stops_of(instance, run.solution or {"stops": []})
        rows = spatial_index(places.xy).query(stops.xy)[1]
        if places.spots.ids and stops.site is not None and instance.sites:  # sites may share a position
            rows = np.searchsorted([instance.sites.row_of[name] for name in places.spots.ids], stops.site)
        energy = np.minimum(np.bincount(rows, stops.energy, len(places)), places.most_energy)
        return {
            **network.blocks(np.r_[0, rows + 1], connection),
            "charge": energy / places.most_energy,
            "sensors": np.maximum(batteries(energy, places.battery) - places.spots.fixed, 0),
            "share": np.minimum(places.shares @ energy, 1),
        }

    def offer(route: Ints, values: Floats) -> None:
        held = (model.read(values, "sensors") + places.spots.fixed) * instance.parameters.battery
        energy = np.minimum(model.read(values, "charge") * places.most_energy, held)
        run.offer(places.solution(route[1:] - 1, energy[route[1:] - 1]))

    solve_route(model, network, run, start, offer)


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


def _bound_in_plane(boxes: Places, run: Run) -> None:
    """Split the boxes that weaken the price bound; then those that the extent model uses, and their like."""
    bounds = [np.inf] * 3
    for bound, finer in price_bounds(boxes, run):
        run.prove(bound)
        boxes = finer if len(finer) <= MOST_BOXES else boxes
        if bound > 0.998 * bounds[-3]:
            break
        bounds.append(bound)
    if len(boxes) > MOST_BOXES:
        return
    while not run.stopped and (energy := _bound_by_extent(boxes, run, gap=3e-3)) is not None:
        used = np.flatnonzero(
            (energy > 0) & (boxes.half.max(axis=1) > 1e-3 * boxes.instance.parameters.offset)
        )
        if not len(used):
            return
        touching = np.zeros(len(boxes), bool)
        for box in used:
            apart = np.abs(boxes.xy - boxes.xy[box]) - boxes.half - boxes.half[box]
            touching |= (apart.max(axis=1) < TOLERANCE) & (
                boxes.half.max(axis=1) > 0.9 * boxes.half[box].max()
            )
        boxes = boxes.halved(touching, 2).useful()
