"""The search on listed spots, and that of devices which move freely in the plane."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from optdeploy.core import Floats, Ints, Run, Solution
from optdeploy.cover import greedy_cover, pruned
from optdeploy.geometry import (
    TOLERANCE,
    Reach,
    Spots,
    horizontal_radii,
    nearest_rows,
    rows_of,
    spatial_index,
    squared,
)
from ..coefficients import Coefficients
from ..domain import Domain
from ..feasible_positions import feasible_positions
from ..model import Model
from ..samples import FEW_ENTRIES, fewer_positions
from .places import Layout, Listed, Places, Plane, at_positions, on_spots
from .walk import FairWalk, Walk

TURN = 0.03  # of the reach, as far as a turn by a radian. So a spot's neighbours are its other headings first
LONGEST_STILL = 50  # devices, of which one is the centre of the next neighbourhood. A layout lists them first
STANDING_BACK = 4  # tolerances, from where a move turns the way to a point by little
PARTNERS = 3  # of a point, with each of which it may share a device of the first plan
ENTRIES_PER_POINT = 300  # at most, of the positions for that
RAGGED = 2  # the largest random factor on a squared distance, so that neighbourhoods differ in shape


class Search:
    """What all walks over some spots share. Fixed devices are left out until a solution is written."""

    def __init__(self, model: Model, found: Coefficients) -> None:
        self.model, self.columns, stated = model, found.columns, model.cover_on(found)
        self.cover, self.sunk = stated.beyond_lower(), float(stated.cost @ stated.lower)
        self._entries = stated.matrix
        self.begin_with(None)

    def begin_with(self, counts: Ints | None) -> None:
        """Make the best layout the greedy one, from so many devices beyond the fixed ones at each spot."""
        counts = pruned(self.cover, greedy_cover(self.cover, counts))
        self.best, self.keeps_limits = self._layout(counts), self.cover.keeps_limits(counts)

    def take_start(self, run: Run) -> None:
        """Make the user's start the best layout if, once it is completed, it beats the search's own."""
        if run.start is not None:
            layout = self._completed(self._aimed(run.start), part := run.restricted())
            part.offer(self.solution(self.best))
            self.offer(layout, part)

    def _aimed(self, start: Solution) -> Solution:
        """With each beam at the listed heading that keeps most of its points. The nearest one may not."""
        model, spots, given = self.model, self.columns.spots, self.model.spots_of(start)
        if given.heading is None or spots.heading is None or not len(spots) or model.has_heading_ranges:
            return start
        at, own = (_coordinates(each.xy, replace(each, heading=None), 1) for each in (spots, given))
        served, entries = model.served_by(spots, start)[0], list(start[model.devices])
        for row, alike in enumerate(spatial_index(at).query_ball_point(own, TOLERANCE)):
            if alike:
                turn = np.abs((spots.heading[alike] - given.heading[row] + 180) % 360 - 180)
                kept = (self._entries[:, alike].T @ served[:, [row]]).toarray().ravel().round(9)
                entries[row] = {**entries[row], "heading": spots.heading[alike[np.lexsort((turn, -kept))[0]]]}
        return {model.devices: entries}

    def solution(self, layout: Layout) -> Solution:
        counts = np.bincount(layout["spot"], minlength=len(self.columns))
        counts = counts if self.cover.budget is None else pruned(self.cover, counts)
        return self.model.solution(self.columns.spots, self.columns.spots.fixed + counts)

    def walk(self, run: Run, iterations: int | None = None, start: Solution | None = None) -> Solution:
        """Anneal so many neighbourhoods, from `start` or else the best layout. Returns where it ended."""
        layout = self.best if start is None else self._completed(start, run)
        is_cheaper = run.objective is None or self.cost(layout) + self.sunk < run.objective
        if is_cheaper or self.cover.budget is not None:
            self.offer(layout, run)
        if run.stopped or not self.cover.matrix.nnz:
            return self.solution(layout)
        kind = FairWalk if self.model.threshold else Walk
        return self.solution(kind(self, layout, run).take(iterations))

    @cached_property
    def places(self) -> tuple[Places, Floats]:
        """With the weight of each of their rows."""
        listed = Listed.of(self.cover, None if self.model.instance.links else self._coordinates)
        weight = np.ones(self.cover.shape[0]) if self.cover.weight is None else self.cover.weight
        return Places(Plane(), listed), weight * (np.diff(listed.entries.row_start) > 0)

    def favour(self, xy: Floats) -> None:
        """Positions that an LP uses. They help a search that sees only some of the positions."""

    def offer(self, layout: Layout, run: Run) -> None:
        before = run.objective
        if run.offer(self.solution(layout)) and run.objective != before:
            self.best = layout

    def _layout(self, counts: Ints) -> Layout:
        return on_spots(rows_of(counts))

    def cost(self, layout: Layout) -> float:
        return float(self.cover.cost[layout["spot"]].sum())

    def _positions(self, layout: Layout) -> Floats:
        return self.columns.spots.xy[layout["spot"]]

    @cached_property
    def _coordinates(self) -> Floats:
        return _coordinates(self.columns.spots.xy, self.columns.spots, self.model.reach.radius)

    def nearest_counts(self, given: Spots) -> Ints:
        """With each of those devices at the nearest spot: how many each has beyond its fixed ones."""
        spots = self.columns.spots
        if (sites := self.model.instance.sites) is None:
            spot = nearest_rows(self._coordinates, _coordinates(given.xy, given, self.model.reach.radius))
        else:  # by their numbers, since sites may share a position or have none
            numbers = ([sites.row_of[name] for name in each.ids or ()] for each in (spots, given))
            at = [
                _coordinates(np.c_[own], each, 1) for own, each in zip(numbers, (spots, given), strict=True)
            ]
            spot = nearest_rows(*at)
        return np.clip(np.bincount(spot, minlength=len(spots)) - spots.fixed, 0, self.cover.upper)

    def _completed(self, start: Solution, run: Run) -> Layout:
        """The nearest spots, less those that break a limit, and made up greedily."""
        if not len(self.columns):
            return self.best
        cover, counts = self.cover, self.nearest_counts(self.model.spots_of(start))
        if not cover.keeps_limits(counts):
            counts = greedy_cover(replace(cover, upper=counts))
            if not cover.keeps_limits(greedy_cover(cover, counts)):
                return self.best
        if cover.quota is not None and run.objective is not None:  # the walk is to reach the quota for less
            return self._layout(counts)
        return self._layout(pruned(cover, greedy_cover(cover, counts)))

    def neighbourhood(self, layout: Layout, size: int, rng: np.random.Generator) -> Ints:
        """A random device and those nearest to it or, without positions, most alike in whom they serve."""
        if size >= len(layout):
            return np.arange(len(layout))
        centre = rng.integers(min(len(layout), LONGEST_STILL))
        if self.model.instance.links:
            columns = self.cover.matrix[:, layout["spot"]]
            away = -(columns.T @ columns[:, [centre]].toarray().ravel()) - 1e-9 * rng.random(len(layout))
        else:
            xy = self._positions(layout)
            away = squared(xy, slice(None), *xy[centre])
        return np.argpartition(away * rng.uniform(1, RAGGED, len(layout)), size)[:size]


class FreeSearch(Search):
    """Devices move freely in the plane. The spots, on and between the points, only start and mend."""

    def __init__(self, model: Model) -> None:
        reach = model.targets
        serving = reach.closest if reach.is_plain else feasible_positions(reach).xy
        self._homes = np.where(np.isnan(serving), reach.points, serving)
        others = standing_back(reach) if reach.device.is_smooth else _crossings(model)
        xy = np.unique(np.vstack([fewer_positions(reach, serving), others]), axis=0)
        super().__init__(model, model.coefficients_on(Domain.of_spots(reach.ground, Spots.at(xy))))

    def solution(self, layout: Layout) -> Solution:
        spots = Spots.at(self.model.reach.ground.nearest(self._positions(layout)))
        heading = np.degrees(layout["heading"]) % 360 % 360 if self.model.has_beams else None  # never 360
        return self.model.solution(replace(spots, heading=heading), np.ones(len(spots), np.int64))

    @cached_property
    def places(self) -> tuple[Places, Floats]:
        plane, order = Plane.of(self.model, self._homes)
        weight = np.ones(len(order)) if self.cover.weight is None else self.cover.weight
        return Places(plane, Listed()), weight[order]

    def _layout(self, counts: Ints) -> Layout:
        return at_positions(self.columns.spots.take(rows_of(counts)))

    def cost(self, layout: Layout) -> float:
        return len(layout)

    def _positions(self, layout: Layout) -> Floats:
        return np.column_stack([layout["x"], layout["y"]])

    def _aimed(self, start: Solution) -> Solution:
        return start

    def _completed(self, start: Solution, run: Run) -> Layout:
        given = self.model.spots_of(start)
        spots = Spots.joined(given, self.columns.spots)
        found = self.model.coefficients_on(Domain.of_spots(self.columns.ground, spots))
        cover, counts = self.model.cover_on(found).beyond_lower(), 1 * (np.arange(len(spots)) < len(given))
        if cover.quota is not None and run.objective is not None:
            return at_positions(given)
        if not cover.keeps_limits(counts):
            counts = greedy_cover(replace(cover, upper=counts))
        return at_positions(spots.take(rows_of(pruned(cover, greedy_cover(cover, counts)))))


def _crossings(model: Model) -> Floats:
    """Allowed positions from which one device just serves both a point and one of its nearest neighbours."""
    reach = model.targets
    radii = horizontal_radii(np.clip(model.serving_distances(), 0, reach.radius), reach.drop) * (1 - 1e-9)
    apart, other = reach.index.query(reach.points, range(2, PARTNERS + 2))
    one, rank = np.nonzero((apart > 0) & (apart < np.inf))
    one, other = np.unique(np.sort([one, other[one, rank]], axis=0), axis=1)
    way = reach.points[other] - reach.points[one]
    near, far = (radii[each] ** 2 / (way**2).sum(axis=1) for each in (one, other))
    along = (1 + near - far) / 2
    meet = near > along**2
    middle = reach.points[one[meet]] + along[meet, None] * way[meet]
    aside = np.sqrt((near - along**2)[meet, None]) * way[meet, ::-1] * (-1, 1)
    xy = np.vstack([middle + aside, middle - aside])
    entries = reach.estimated_pairs(xy, reach.radius) * reach.entries_per_pair
    xy = xy[:: 1 + int(entries // max(FEW_ENTRIES, ENTRIES_PER_POINT * len(reach.points)))]
    return xy[reach.ground.holds(xy)]


def standing_back(reach: Reach) -> Floats:
    """A position on either side of each point, since a smooth beam gives little to what is right below it."""
    aside = np.minimum(reach.drop + STANDING_BACK * reach.device.tolerance, reach.horizontal_radii / 2)
    sides = (reach.ground.nearest(reach.points + aside[:, None] * way) for way in ((0.6, 0.8), (-0.6, -0.8)))
    xy = np.vstack([fewer_positions(reach, each) for each in sides])
    return xy[reach.ground.holds(xy)]


def _coordinates(xy: Floats, spots: Spots, reach: float) -> Floats:
    """Those in which devices that stand and face alike are close, and those of different types are not."""
    parts = [xy]
    if spots.heading is not None:
        angle = np.radians(spots.heading)
        parts += [TURN * reach * np.sin(angle), TURN * reach * np.cos(angle)]
    if spots.type is not None:
        parts.append(reach * spots.type)
    return np.column_stack(parts)
