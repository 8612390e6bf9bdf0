"""Finite sets of positions: those that hold an optimum of a range rule, and a sample for any other model."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from optdeploy.core import Floats, Instance, Ints, Run, Solution, Stopped
from optdeploy.cover import Covering
from optdeploy.geometry import (
    TOLERANCE,
    Reach,
    Spots,
    distances,
    horizontal_radii,
    middles,
    plane_candidates,
    plane_effort,
    stands_anywhere,
    undominated,
)
from .coefficients import coefficients
from .domain import Domain
from .feasible_positions import feasible_positions
from .model import Model
from .properties import BINARY, MONOTONE, MONOTONE_BY_TYPE, has, needs
from .refined_candidates import refined_candidates
from .samples import fine_lattice
from .thinning import QUICK_WORK

REFINING, DOMINATING = 0.5, 0.3  # shares of the time left, so that most of it stays for solving
PUBLISHED_REFINING = 0.25  # the round that passes it may take three times as long as all before it
MOST_REFINED, PUBLISHED_REFINED = 2e8, 1e7  # entries: where no clock ends it, and for a paper's method
AT_EDGE = 0.1  # of a need. A device that gives less at its reach had better stand near a few points
MOST_SEEDING_PAIRS = 500_000  # of overlapping discs; with more, their crossings take longer than they save


def covering(model: Model, run: Run | None = None, published: bool = False) -> Covering:
    """The model on candidates. A bound for it holds for the instance if that `has_exact_candidates`.

    The `published` methods get every listed spot, dominated or not.
    """
    instance, domain = model.instance, Domain.listed(model.instance)
    if domain is None and has_exact_candidates(instance) and len(model.rows):
        return _in_the_plane(model, run, published)
    domain = Domain.of_spots(model.reach.ground, Spots.at(_sample(model, run))) if domain is None else domain
    # Our own methods finish a first plan whatever the clock says.
    found = model.coefficients_on(domain, run if published else None)
    columns, entries = found.columns, model.entries(found)
    if not published and _undominated_spots.applies(instance):
        kept = _undominated_spots(instance, columns.spots, entries, model.need.max(), run)
        columns, entries = columns.take(kept), entries[:, kept]
    solution, served = partial(model.solution, columns.spots), partial(model.served_by, columns.spots)
    return Covering(model.cover(columns, entries), solution, served=served)


def has_exact_candidates(instance: Instance) -> bool:
    return not stands_anywhere(instance) or has(instance, BINARY, MONOTONE_BY_TYPE)


def candidates_in_reach(
    instance: Instance, reach: Reach, run: Run | None = None, published: bool = False
) -> tuple[Spots, Any]:
    """The candidates of a range rule, and a matrix of the points that each reaches.

    A bound for all of them holds for the instance, but a solution cannot count on the `optimistic` ones.
    The `published` methods get none of those, and a fixed amount of refining if the time allows.
    """
    if (domain := Domain.listed(instance)) is not None:
        found = coefficients(reach, domain, run=run if published else None)
        return found.columns.spots, found.pairs.matrix()
    return _deepest_overlaps(instance, reach, run) if published else _maximal_sets(instance, reach, run)


@needs(MONOTONE_BY_TYPE)
def _maximal_sets(instance: Instance, reach: Reach, run: Run | None) -> tuple[Spots, Any]:
    """One candidate for each largest set of points that a position reaches."""
    if reach.is_plain:
        xy, matrix = plane_candidates(reach, run)
        return Spots.at(xy), matrix
    part, is_timed = run and run.limited(share=REFINING), run is not None and np.isfinite(run.remaining)
    return refined_candidates(
        reach, _seeds(instance, reach, part), part, np.inf if is_timed else MOST_REFINED
    )


def _deepest_overlaps(instance: Instance, reach: Reach, run: Run | None) -> tuple[Spots, Any]:
    """The indoor paper's candidates: likewise, but only real ones, and with no promise that they are all."""
    if reach.is_plain:
        xy, matrix = plane_candidates(reach, run, published=True)
        return Spots.at(xy), matrix
    part = run and run.limited(share=PUBLISHED_REFINING)
    found = refined_candidates(
        reach, _seeds(instance, reach, part), part, PUBLISHED_REFINED, optimistic=False
    )
    if part and not part.remaining:
        part.note("the time limit cut short the search for candidates")
    return found


def _seeds(instance: Instance, reach: Reach, run: Run | None) -> Floats:
    """Where circles just touch, no cell's centre would find the place between them."""
    if reach.estimated_pairs(reach.points, 2 * reach.radius) <= MOST_SEEDING_PAIRS:
        with suppress(Stopped):  # a run of their own, since doubts about seeds do not touch the bound
            return plane_candidates(reach.bare, run and run.nested(instance), published=True)[0]
    return np.zeros((0, 2))


def exact_spots(model: Model, run: Run) -> Spots | None:
    """Real positions in the plane that hold an optimum, if such are found."""
    spots, matrix = _candidates_by_type(model, run, published=False)
    return _with_margins(model, spots, matrix, run) if spots.optimistic is None else None


def _in_the_plane(model: Model, run: Run | None, published: bool) -> Covering:
    spots, matrix = _candidates_by_type(model, run, published)

    def solution(counts: Ints) -> Solution:
        taken = np.flatnonzero(counts)
        moved = _with_margins(model, spots.take(taken), matrix[:, taken], run if published else None)
        return model.solution(moved, counts[taken])

    cover = model.cover(Domain.of_spots(model.reach.ground, spots), matrix)
    return Covering(
        cover, solution, None if spots.optimistic is None else spots.real, partial(model.served_by, spots)
    )


def _candidates_by_type(model: Model, run: Run | None, published: bool) -> tuple[Spots, Any]:
    found = [candidates_in_reach(model.instance, each, run, published) for each in model.targets_by_type]
    if not model.types:
        return found[0]
    parts = []
    for number, (own, _) in enumerate(found):
        count = len(own)
        heading = np.zeros(count) if model.has_beams and own.heading is None else own.heading
        optimistic = np.zeros(count, bool) if own.optimistic is None else own.optimistic
        cost, types = np.full(count, model.prices[number]), np.full(count, number)
        parts.append(replace(own, cost=cost, type=types, heading=heading, optimistic=optimistic))
    spots, matrix = Spots.joined(*parts), sparse.hstack([matrix for _, matrix in found], "csc")
    return replace(spots, optimistic=None) if len(spots.real) == len(spots) else spots, matrix


def _with_margins(model: Model, spots: Spots, matrix: Any, run: Run | None) -> Spots:
    """Candidates lie at the edge of their regions, so each is moved to the middle. Types come in order."""
    if spots.type is None:
        return middles(model.targets, spots, matrix, run)
    rows = [np.flatnonzero(spots.type == number) for number in range(len(model.types))]
    parts = zip(model.targets_by_type, rows, strict=True)
    return Spots.joined(*(middles(reach, spots.take(own), matrix[:, own], run) for reach, own in parts))


@needs(BINARY, MONOTONE)
def _undominated_spots(instance: Instance, spots: Spots, matrix: Any, need: float, run: Run | None) -> Ints:
    """Only a spot that can take all the devices that a point needs stands in for another."""
    kept = undominated(
        matrix, spots.cost, spots.limit - spots.fixed >= need, run and run.limited(share=DOMINATING)
    )
    return np.union1d(kept, np.flatnonzero(spots.fixed))


def widest_positions(model: Model, run: Run | None) -> Floats:
    """For each type, positions that reach the largest sets of points. Chance would miss most of them.

    A type is left out if that is slow, or if what it gives at the edge of its reach hardly counts.
    """
    found = [np.zeros((0, 2))]
    for reach in model.targets_by_type:
        law, need = reach.device.law, np.median(model.need[model.rows])
        has_edge = law is None or (law.power(reach.radius) >= AT_EDGE * need and not reach.device.is_smooth)
        if plane_effort(reach)[0] <= QUICK_WORK and has_edge:
            found.append(_deepest_overlaps(model.instance, reach.changed(law=None), run)[0].xy)
    return np.unique(np.vstack(found), axis=0)


def _sample(model: Model, run: Run | None) -> Floats:
    """The indoor paper's candidates for each type. Under rules that it does not have, a lattice too."""
    if not len(model.rows):
        return np.zeros((0, 2))
    found = [_overlaps(model, each, run) for each in model.targets_by_type]
    if model.is_gradual or model.packing_rows or any(each.has_blind_zones for each in model.reaches):
        found += [fine_lattice(model), widest_positions(model, run)]
    return np.unique(np.vstack(found), axis=0)


def _overlaps(model: Model, reach: Reach, run: Run | None) -> Floats:
    """Of discs whose radius is the distance from which one device serves a point.

    The position nearest to each point is added, so any demand that can be met can be met from these.
    """
    if (law := reach.device.law) is None:
        distance = reach.radius_of()
    else:  # the demand as stated, with no tolerance and no installed device, as in the paper
        distance = law.distance_for(model.instance.points["demand"][model.rows])
    radii = horizontal_radii(np.maximum(np.minimum(distance, reach.radius) - 10 * TOLERANCE, 0), reach.drop)
    xy = reach.closest if reach.is_plain else feasible_positions(reach).xy
    if (has_disc := radii > distances(xy, reach.points)).any() and not reach.has_blind_zones:
        # Discs of unequal radii are what one reach gives to points at unequal depths.
        largest = float(radii[has_disc].max())
        discs = reach.among(has_disc).changed(reach=largest, signal="range")
        discs = replace(discs, drop=horizontal_radii(largest, radii[has_disc]), own=None)
        xy = np.vstack([_deepest_overlaps(model.instance, discs, run)[0].xy, xy])
    return xy[np.isfinite(xy[:, 0])]
