"""For the checker: who watches each point, and how far the sensors may be moved."""

from dataclasses import replace

import numpy as np

from optdeploy.core import Bools, Floats, Instance, Service, Solution
from optdeploy.geometry.checking import (
    Leeway,
    Links,
    Mounted,
    Positions,
    Sources,
    at_positions,
    least_in_region,
    least_service,
    unserved_positions,
    with_regions_served,
)
from .check import Watch, missed, paths_by_point, sensor_name, sources_by_slot, watch_of

SIGHT = 1e-6  # as the exponent of a path loss, at which any loss in a wall leaves no reach


def plan(instance: Instance, solution: Solution) -> list[Service]:
    """A point's margin is how far the sensors may all be moved, in its worst slot."""

    def services_at(sample: Instance) -> list[Service]:
        return _services(sample, watch_of(sample, solution, counts=False))

    points, watch = instance.points, watch_of(instance, solution, counts=False)
    services = _services(instance, watch)
    if instance.links:  # they have no positions to move
        return services
    moves = _moves(instance, watch, points.lattice)
    if points.regions:
        by_slot = [sources for _, sources in sources_by_slot(instance, watch)]
        worst = Positions.joined(
            *(least_service(instance, each, points["cover"], of_each=True)[1] for each in by_slot)
        )
        services = with_regions_served(instance, services, worst, services_at)
        moves[missed(instance, solution).row] = np.nan
        for row in (row for row in points.regions if moves[row] >= 0):
            moves[row] = _in_region(instance, solution, by_slot, row, worst.take(worst.row == row))
    return [replace(each, margin=move) for each, move in zip(services, moves.tolist(), strict=True)]


def _services(instance: Instance, watch: Watch) -> list[Service]:
    """With the radius to spare as the margin."""
    services = []
    for own, cover in zip(paths_by_point(watch), instance.points["cover"], strict=True):
        sensors = watch.paths.device[own]
        spare = watch.reach[sensors] - watch.paths.length[own]
        enough = (watch.active[sensors].cumsum(axis=0) >= cover).all(axis=1)
        margin = spare[enough.argmax()] if enough.any() else np.nan
        services.append(Service([sensor_name(watch.placed, index) for index in sensors], float(margin), "m"))
    return services


def _mounted(sensors: Watch | Sources, move: float) -> Mounted:
    none = np.zeros(len(sensors.xy))
    heading = none if sensors.heading is None else sensors.heading
    assert sensors.beam is not None
    return Mounted(
        sensors.xy, heading, sensors.beam, none > 0, none, none + move, none, none, none + SIGHT, none
    )


def _moves(instance: Instance, watch: Watch, lattice: int) -> Floats:
    """NaN for a point that is not watched."""
    points, drops = instance.points, instance.parameters.device.drops(instance.points)

    def among(working: Bools) -> Floats:
        point, device = watch.paths.take(working[watch.paths.device])[:2]
        all_round = np.full(len(point), 360.0)
        links = Links(device, points.xy[point, None], drops[point], watch.reach[device], all_round, all_round)
        leeway = Leeway(_mounted(watch, 0), links, point, points["cover"], instance.floor)
        return leeway.of_points("tolerance", np.flatnonzero(~watch.lacking.any(axis=1)), lattice)

    return np.min([among(working) for working in np.unique(watch.active, axis=1).T], axis=0)


def _in_region(
    instance: Instance, solution: Solution, by_slot: list[Sources], row: int, worst: Positions
) -> float:
    """The move that every position of a watched region allows."""
    need = instance.points["cover"] * (np.arange(len(instance.points)) == row)

    def least_at(positions: Positions) -> float:
        sample = at_positions(instance, *positions)
        moves = _moves(sample, watch_of(sample, solution, counts=False), len(positions.row))
        return float(np.nan_to_num(moves).min())

    def lost(move: float) -> Positions:
        moved = (each._replace(mounted=_mounted(each, move)) for each in by_slot)
        return Positions.joined(*(unserved_positions(instance, each, need) for each in moved))

    first = Positions.joined(worst, Positions(instance.points.xy[[row]], np.array([row])))
    return least_in_region("tolerance", 0.0, first, least_at, lost)
