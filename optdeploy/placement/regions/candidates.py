"""The columns of one round of the search over regions: the devices as they stand, and variations."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from optdeploy.core import Floats, Floor, Ints, Solution, Wall
from optdeploy.geometry import Spots, allowed_spots, distances, nearest_rows, spatial_index
from optdeploy.geometry.beams import bearings
from optdeploy.geometry.ground import FloorGround
from ..coefficients import Coefficients
from ..domain import Domain
from ..feasible_positions import feasible_positions
from ..model import Model

NEAR_DEVICE, NEAR_ROW, MOST_SHORT = 24, 6, 40  # variations of each, and the short rows that get them
TURNS = 3  # times as many under a beam
STRIDE, CROWDING = 0.8, 2.5  # of the distance between devices, at most. Most variations are far nearer
OTHER_TYPE = 0.3  # the share of a device's variations
OVERHANG = 0.9  # of the clearance, by which walls are lengthened. No device or row can then touch them


class Devices(NamedTuple):
    xy: Floats
    spot: Ints  # among the listed ones, or 0
    type: Ints
    heading: Floats

    def take(self, rows: Any) -> "Devices":
        return Devices(*(each[rows] for each in self))


class Candidates:
    def __init__(self, model: Model, radius: float) -> None:
        """A device serves about that radius."""
        self._model, self._radius, self._listed = model, radius, allowed_spots(model.instance)
        self._index = None if self._listed is None else spatial_index(self._listed.xy)
        self._ground = ground = model.reach.ground
        if self._listed is None and isinstance(ground, FloorGround) and model.reach.walls:
            self._ground = replace(ground, floor=_lengthened(ground.floor, OVERHANG * ground.clearance))

    def cautious(self, model: Model) -> Model:
        """With longer walls. Their shadows get a margin, and the thin ones behind joints a width."""
        types = [replace(each, ground=self._ground) for each in model.types]
        return replace(model, reach=replace(model.reach, ground=self._ground), types=types)

    def of_solution(self, solution: Solution) -> Devices:
        spots, sites = self._model.spots_of(solution), self._model.instance.sites
        spot = zeros = np.zeros(len(spots), np.int64)
        if sites is not None:
            spot = np.array([sites.row_of[name] for name in spots.ids or ()], np.int64)
        elif self._listed is not None:
            spot = nearest_rows(self._listed.xy, spots.xy)
        types, heading = (zeros if each is None else each for each in (spots.type, spots.heading))
        return Devices(spots.xy, spot, types, heading.astype(float))

    def around(
        self,
        model: Model,
        devices: Devices,
        moving: Any,
        short: Ints,
        rng: np.random.Generator,
        anywhere: bool = False,
    ) -> tuple[Coefficients, Ints, Devices]:
        """Columns for the devices, near the `moving` ones and near the `short` rows.

        Also returns the number of devices in each column, and the columns as devices.
        """
        turns, kinds = TURNS if model.has_beams else 1, len(model.reaches)
        varied = devices.take(np.repeat(np.array(moving, np.int64), NEAR_DEVICE * turns))
        sizes = rng.random(len(varied.xy)) ** CROWDING
        other = rng.random(len(sizes)) < OTHER_TYPE
        varied = Devices(
            varied.xy + STRIDE * self._radius * sizes[:, None] * rng.normal(size=varied.xy.shape),
            varied.spot,
            np.where(other, rng.integers(kinds, size=len(sizes)), varied.type),
            varied.heading + 90 * sizes * rng.normal(size=len(sizes)),
        )
        rows = short if anywhere else rng.permutation(short)[:MOST_SHORT]
        targets = model.reach.points[rows].repeat(NEAR_ROW * turns, axis=0)
        xy = targets + self._radius * rng.random((len(targets), 1)) * rng.normal(size=targets.shape)
        types = rng.integers(kinds, size=len(xy))
        if anywhere and self._listed is None:
            sure = [feasible_positions(each.among(rows)).xy for each in model.reaches]
            xy, types = np.vstack([xy, *sure]), np.r_[types, np.arange(kinds).repeat(len(rows))]
            targets = np.vstack([targets, *[model.reach.points[rows]] * kinds])
        fresh = Devices(xy, 0 * types, types, np.zeros(len(xy)))
        parts = [devices, self._allowed(varied, rng), self._allowed(fresh, rng, targets)]
        if anywhere and self._listed is not None:
            pairs = model.reach.among(rows).pairs(self._listed.xy, self._listed.reach)
            pairs = pairs.take(np.tile(rng.permutation(len(pairs.point))[:20000], kinds))
            at, types = self._listed.xy[pairs.spot], np.arange(kinds).repeat(len(pairs.point) // kinds)
            parts.append(Devices(at, pairs.spot, types, bearings(at, model.reach.points[rows][pairs.point])))
        return self._columns(model, Devices(*map(np.concatenate, zip(*parts, strict=True))), len(devices.xy))

    def _allowed(self, devices: Devices, rng: np.random.Generator, targets: Floats | None = None) -> Devices:
        """Moved to where devices may stand, or left out. Each then faces its target."""
        kept = np.isfinite(devices.xy[:, 0])
        devices, targets = devices.take(kept), None if targets is None else targets[kept]
        if self._listed is None or self._index is None:
            ground = self._model.reach.ground
            devices = devices._replace(xy=(xy := ground.bare.nearest(devices.xy)))
            kept = ground.holds(xy)
        else:
            spot = self._index.query(devices.xy)[1]
            devices, kept = devices._replace(xy=self._listed.xy[spot], spot=spot), np.ones(len(spot), bool)
        if targets is not None:
            devices = devices._replace(heading=bearings(devices.xy, targets))
        return devices.take(kept)

    def _columns(self, model: Model, choices: Devices, own: int) -> tuple[Coefficients, Ints, Devices]:
        """The first so many choices are the devices themselves."""
        is_aimed = np.array([bool(each.beam) for each in model.reaches])[choices.type]
        choices = choices._replace(heading=choices.heading % 360 * is_aimed)
        _, first, column = np.unique(np.column_stack(choices), axis=0, return_index=True, return_inverse=True)
        choices, count = choices.take(first), len(first)
        spots = Spots.at(choices.xy) if self._listed is None else self._listed.take(choices.spot)
        domain = Domain.of_spots(self._model.reach.ground, spots)
        if model.types:
            domain = domain.typed(model.prices).take(np.arange(count) * len(model.types) + choices.type)
        if model.has_beams:
            domain = domain.aimed(np.arange(count), choices.heading)
        return model.coefficients_on(domain), np.bincount(column.ravel()[:own], minlength=count), choices


def _lengthened(floor: Floor, overhang: float) -> Floor:
    ends, loss, _ = floor.segments
    along = (ends[:, 1] - ends[:, 0]) / distances(ends[:, 1], ends[:, 0])[:, None]
    longer = ends + overhang * np.stack([-along, along], axis=1)
    return Floor(tuple(Wall((line,), False, float(own)) for line, own in zip(longer, loss, strict=True)))
