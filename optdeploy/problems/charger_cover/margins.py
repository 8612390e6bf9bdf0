"""For the checker: who serves each point, and how far the chargers may be moved and turned."""

from dataclasses import replace
from functools import partial

import numpy as np

from optdeploy.core import Floats, Instance, Ints, Service, Solution
from optdeploy.geometry.checking import (
    Leeway,
    Paths,
    Positions,
    Term,
    at_positions,
    least_in_region,
    with_regions_served,
)
from .chargers import Chargers
from .parameters import Parameters
from .regions import missed_positions, service_needed, worst_positions
from .service import is_served, links_along, paths_of, reach_along, service_of

FAINT = 1e-4  # of a demand. Paths that together bring less count for nothing in a move or a turn


def plan(instance: Instance[Parameters], solution: Solution) -> list[Service]:
    """A point's margin is its surplus power or, under range, the move that it allows beyond the tolerance."""
    chargers, paths = service_of(instance, solution, counts=False)
    services = _services(instance, chargers, paths)
    if instance.links:  # they have no positions to move
        return services
    leeway, rows = _leeway(instance, chargers, paths)
    found = {term: leeway.of_points(term, rows, instance.points.lattice) for term in _terms(chargers)}
    if instance.points.regions:
        _, worst = worst_positions(instance, chargers, of_each=True)
        services = with_regions_served(instance, services, worst, partial(_services_at, chargers))
        is_short = np.bincount(missed_positions(instance, chargers).row, minlength=len(services)) > 0
        for term, values in found.items():
            values[is_short] = np.nan
            for row in (row for row in instance.points.regions if values[row] >= 0):
                values[row] = _in_region(instance, chargers, term, row, worst.take(worst.row == row))
    return [_with_leeway(instance, each, found, row) for row, each in enumerate(services)]


def least_leeway(instance: Instance[Parameters], solution: Solution) -> dict[str, float]:
    """Over the points that are served. A region's takes several proofs, so only the plan has it."""
    if instance.points.regions or instance.links:
        return {}
    chargers, paths = service_of(instance, solution, counts=False)
    leeway, rows = _leeway(instance, chargers, paths)
    names = {"tolerance": "may_move", "aim_tolerance": "may_turn"}
    return {names[term]: leeway.least(term, rows) for term in _terms(chargers) if len(rows)}


def _terms(chargers: Chargers) -> list[Term]:
    return ["tolerance"] if chargers.heading is None else ["tolerance", "aim_tolerance"]


def _leeway(instance: Instance[Parameters], chargers: Chargers, paths: Paths) -> tuple[Leeway, Ints]:
    """Also the points that need a service and have it."""
    points, model = instance.points, instance.parameters.model
    need, gain = (points["cover"], None) if model == "range" else (points["demand"], chargers.term("gain"))
    counted = is_served(instance, chargers, paths) & (service_needed(instance) > 0)
    if gain is not None and instance.floor:  # among walls most paths bring next to nothing, and take long
        paths = paths.take(
            chargers.watts(paths) * np.bincount(paths.point)[paths.point] >= FAINT * need[paths.point]
        )
    links = links_along(instance, paths, reach_along(instance, chargers, paths))
    leeway = Leeway(chargers.mounted(model), links, paths.point, need, instance.floor, gain)
    return leeway, np.flatnonzero(counted)


def _services(instance: Instance[Parameters], chargers: Chargers, paths: Paths) -> list[Service]:
    """Without their leeway. Under range, the margin is the spare reach."""
    if instance.parameters.model == "additive":
        margins, unit = chargers.received(paths) - instance.points["demand"], "W"
        groups = paths.by_point()
    else:
        spare, unit = reach_along(instance, chargers, paths) - chargers.stretched(paths), "m"
        groups = [own[np.argsort(-spare[own], kind="stable")] for own in paths.by_point()]
        covers = zip(groups, instance.points["cover"].astype(int), strict=True)
        margins = np.array([spare[own[cover - 1]] if len(own) >= cover else np.nan for own, cover in covers])
    return [
        Service([*map(chargers.name, paths.device[own])], margin, unit, paths.loss[own].tolist())
        for own, margin in zip(groups, margins.tolist(), strict=True)
    ]


def _services_at(chargers: Chargers, sample: Instance[Parameters]) -> list[Service]:
    return _services(sample, chargers, paths_of(sample, chargers))


def _with_leeway(
    instance: Instance[Parameters], service: Service, found: dict[Term, Floats], row: int
) -> Service:
    move, turn = (
        float(found[term][row]) if term in found else np.nan for term in ("tolerance", "aim_tolerance")
    )
    margin = (
        service.margin if instance.parameters.model == "additive" else move - instance.parameters.tolerance
    )
    return replace(service, margin=margin, move=move if move >= 0 else None, turn=turn if turn >= 0 else None)


def _in_region(
    instance: Instance[Parameters], chargers: Chargers, term: Term, row: int, worst: Positions
) -> float:
    """What the term allows at every position of a region that is served."""

    def least_at(positions: Positions) -> float:
        sample = at_positions(instance, *positions)
        leeway, rows = _leeway(sample, chargers, paths_of(sample, chargers))
        return leeway.least(term, rows) if len(rows) == len(positions.row) else 0.0

    def missed(value: float) -> Positions:
        equipment = [each._replace(**{term: value}) for each in chargers.equipment]  # type: ignore[arg-type]
        return missed_positions(instance, chargers._replace(equipment=equipment), only=row)

    first = Positions.joined(worst, Positions(instance.points.xy[[row]], np.array([row])))
    return least_in_region(term, getattr(instance.parameters, term), first, least_at, missed)
