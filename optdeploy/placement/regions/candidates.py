"""Columns for one step towards serving regions: the devices as they stand, and what they may become."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from optdeploy.core import Floats, Floor, Ints, Solution, Wall
from optdeploy.geometry import Reach, Spots, allowed_spots, distances, spatial_index
from optdeploy.geometry.beams import bearings, turned
from optdeploy.geometry.ground import FloorGround
from ..coefficients import Coefficients
from ..domain import Domain
from ..feasible_positions import feasible_positions
from ..model import Model

NEAR_DEVICE, NEAR_ROW, MOST_SHORT = 24, 6, 40  # variations of each, and the short rows that get them
TURNS = 3  # times as many under a beam
STRIDE, CROWDING = 0.8, 2.5  # of the radius that a device serves, at most. Most variations are far nearer
OTHER_TYPE = 0.3  # the share of a device's variations that draw their type
LISTED_PER_ROW = 30  # of the spots that reach a missed position
OVERHANG = 0.9  # of the clearance, by which walls are lengthened. No device or row can then touch them
WORST_CASES = 30_000  # pairs of a variation and a row in one round, since under a tolerance each takes long
LEEWAY = 0.1  # of a tolerance, by which it is widened instead
WITHIN_ARC = 1e-4  # degrees from the end of the allowed headings, for rounding
LISTED_OVERHANG = 1e-6  # metres. Listed spots cannot step aside, so this only allows for rounding


class Devices(NamedTuple):
    xy: Floats
    spot: Ints  # among the listed ones, or 0
    type: Ints
    heading: Floats

    @classmethod
    def joined(cls, *parts: "Devices") -> "Devices":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, rows: Any) -> "Devices":
        return Devices(*(each[rows] for each in self))

    def without(self, others: "Devices") -> "Devices":
        _, kind = np.unique(np.column_stack(Devices.joined(self, others)), axis=0, return_inverse=True)
        own, theirs = np.split(kind.ravel(), [len(self.xy)])
        return self.take(
            (np.bincount(own, minlength=len(kind)) > np.bincount(theirs, minlength=len(kind)))[own]
        )


class Columns(NamedTuple):
    found: Coefficients
    counts: Ints  # of the devices as they stand
    choices: Devices  # one for each column


class Candidates:
    def __init__(self, model: Model, radius: float) -> None:
        """A device serves about that radius."""
        self._model, self.radius, self._listed = model, radius, allowed_spots(model.instance)
        self._index = None if self._listed is None else spatial_index(self._listed.xy)
        self._ground, self._leeway = (ground := model.reach.ground), 0.0
        if isinstance(ground, FloorGround) and model.reach.walls:
            overhang = min(OVERHANG * ground.clearance, np.inf if self._listed is None else LISTED_OVERHANG)
            if model.reach.device.tolerance:  # longer walls would also leave a device less room to move
                self._leeway = min(overhang, LEEWAY * model.reach.device.tolerance)
            else:
                self._ground = replace(
                    ground, floor=_lengthened(ground.floor, overhang), is_along_walls=False
                )

    def cautious(self, model: Model) -> Model:
        """With longer walls or a wider tolerance. Shadows get a margin, and those behind joints a width."""

        def changed(reach: Reach) -> Reach:
            return replace(
                reach.changed(tolerance=reach.device.tolerance + self._leeway), ground=self._ground
            )

        return replace(model, reach=changed(model.reach), types=[*map(changed, model.types)])

    def of_solution(self, solution: Solution) -> Devices:
        spots, sites = self._model.spots_of(solution), self._model.instance.sites
        spot = zeros = np.zeros(len(spots), np.int64)
        if sites is not None:
            spot = np.array([sites.row_of[name] for name in spots.ids or ()], np.int64)
        elif self._index is not None:
            spot = self._index.query(spots.xy)[1]
        types, heading = (zeros if each is None else each for each in (spots.type, spots.heading))
        return Devices(spots.xy, spot, types, heading.astype(float))

    def cost(self, devices: Devices) -> float:
        return float(self._domain(devices).spots.cost.sum())

    def around(
        self, model: Model, devices: Devices, moving: Devices, short: Floats, rng: np.random.Generator
    ) -> Columns:
        """With variations of the `moving` ones, and new ones near some of the `short` positions."""
        count = NEAR_DEVICE * (TURNS if model.has_beams else 1)
        old = moving.take(np.arange(len(moving.xy)).repeat(count))
        sizes, draws = rng.random(len(old.xy)) ** CROWDING, rng.random(len(old.xy)) < OTHER_TYPE
        varied = old._replace(
            xy=old.xy + STRIDE * self.radius * sizes[:, None] * rng.normal(size=old.xy.shape),
            type=np.where(draws, rng.integers(len(model.reaches), size=len(sizes)), old.type),
            heading=old.heading + 90 * sizes * rng.normal(size=len(sizes)),
        )
        fresh = self._near(rng.permutation(short)[:MOST_SHORT], rng)
        others = Devices.joined(self._allowed(varied)[0], fresh)
        if model.reach.device.tolerance and len(others.xy):
            share = WORST_CASES / max(model.reach.estimated_pairs(others.xy, model.reach.radius), 1)
            others = others.take(rng.random(len(others.xy)) < share)
        return self._columns(model, devices, others)

    def serving(self, model: Model, devices: Devices, rng: np.random.Generator) -> Columns:
        """With new ones near all the model's targets, and for each that can be served some that do."""
        parts = [self._near(model.targets.points, rng)]
        for number, reach in enumerate(model.targets_by_type):
            if self._listed is None:
                xy = feasible_positions(replace(reach, ground=self._model.reach.ground)).xy
                point = np.flatnonzero(np.isfinite(xy[:, 0]))
                xy, spot = xy[point], 0 * point
            else:
                point, spot = reach.pairs(self._listed.xy, self._listed.reach)[:2]
                order = np.lexsort((rng.random(len(point)), point))
                kept = order[
                    np.arange(len(order)) - np.searchsorted(point[order], point[order]) < LISTED_PER_ROW
                ]
                point, spot, xy = point[kept], spot[kept], self._listed.xy[spot[kept]]
            parts.append(Devices(xy, spot, np.full(len(xy), number), bearings(xy, reach.points[point])))
        return self._columns(model, devices, *parts)

    def _near(self, targets: Floats, rng: np.random.Generator) -> Devices:
        """Each faces its target."""
        targets = targets.repeat(NEAR_ROW * (TURNS if self._model.has_beams else 1), axis=0)
        xy = targets + self.radius * rng.random((len(targets), 1)) * rng.normal(size=targets.shape)
        types = rng.integers(len(self._model.reaches), size=len(xy))
        devices, kept = self._allowed(Devices(xy, 0 * types, types, np.zeros(len(xy))))
        return devices._replace(heading=bearings(devices.xy, targets[kept]))

    def _allowed(self, devices: Devices) -> tuple[Devices, Ints]:
        """Moved to where devices may stand, or left out; and the rows of those that remain."""
        if self._listed is not None and self._index is not None:
            spot = self._index.query(devices.xy)[1]
            return devices._replace(xy=self._listed.xy[spot], spot=spot), np.arange(len(spot))
        ground = self._model.reach.ground
        kept = np.flatnonzero(ground.holds(xy := ground.projected(devices.xy)))
        return devices._replace(xy=xy).take(kept), kept

    def _columns(self, model: Model, devices: Devices, *others: Devices) -> Columns:
        choices = Devices.joined(devices, self._facing_out(Devices.joined(*others)))
        is_aimed = np.array([bool(each.beam) for each in model.reaches])[choices.type]
        choices = choices._replace(heading=choices.heading % 360 * is_aimed)
        _, first, column = np.unique(np.column_stack(choices), axis=0, return_index=True, return_inverse=True)
        counts = np.bincount(column.ravel()[: len(devices.xy)], minlength=len(first))
        return Columns(model.coefficients_on(self._domain(choices := choices.take(first))), counts, choices)

    def _facing_out(self, devices: Devices) -> Devices:
        """With the nearest heading that each one's wall or site allows."""
        if not (self._model.has_beams and len(devices.xy)):
            return devices
        places = self._domain(devices).places
        if (arcs := places.allowed(self._model.reach.ground)) is None:
            return devices
        middle, half = arcs.start + arcs.width / 2, np.maximum(arcs.width / 2 - WITHIN_ARC, 0)
        heading = middle + turned(devices.heading, middle).clip(-half, half)
        return devices._replace(heading=places.snapped(np.arange(len(heading)), heading))

    def _domain(self, devices: Devices) -> Domain:
        model, rows = self._model, np.arange(len(devices.xy))
        spots = Spots.at(devices.xy) if self._listed is None else self._listed.take(devices.spot)
        domain = Domain.of_spots(model.reach.ground, spots)
        if model.types:
            domain = domain.typed(model.prices).take(rows * len(model.types) + devices.type)
        return domain.aimed(rows, devices.heading) if model.has_beams else domain


def _lengthened(floor: Floor, overhang: float) -> Floor:
    ends, loss, _ = floor.segments
    along = (ends[:, 1] - ends[:, 0]) / distances(ends[:, 1], ends[:, 0])[:, None]
    longer = ends + overhang * np.stack([-along, along], axis=1)
    return Floor(tuple(Wall((line,), False, float(own)) for line, own in zip(longer, loss, strict=True)))
