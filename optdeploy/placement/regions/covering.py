"""The thinnest covering by equal discs that may stand anywhere: basin hopping from hexagonal layouts.

A cover of several, or a beam, takes several devices for each disc.
"""

import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from optdeploy.core import Floats, Instance, Run, ScaledBudget, Solution, within
from optdeploy.core.limits import MAX_REGION_DEVICES
from optdeploy.geometry import Spots, distances, stands_anywhere
from optdeploy.geometry.areas import region_shapes
from optdeploy.geometry.shapes import covers, hexagonal_lattice
from ..model import Model, model_of
from ..proof.first import most_devices
from .voronoi import Shape, descend, excess_of

_PLAIN = {"regions", "ceiling", "least reach", "budget", "types", "cover", "beam"}
HEXAGON = 1.5 * math.sqrt(3)  # its area in a unit circle
SAFE = 1 - 1e-4  # of the radius, for a tiling. The checker takes longer the less margin it has
FIRST_SPARE = 0.08  # the share of a tiling's discs that is left out at first
LEAST_FILLED = 1.0  # hexagons in a part of the regions, on average. Smaller parts are more like points
MOST_DISCS = 3000  # a descent for more takes too long, and the boundary then matters little
# Prices of the radius for each disc. A high one smooths the landscape, and the last leaves almost no excess.
ROUGH_PRICES, FINE_PRICES = (0.3, 0.03), (3e-3, 2e-4, 1e-5)
PROMISING = 1.002  # a rough minimum that is within this factor of the best is polished
HOPS = 12  # without gain, before a new start
SHAKE = 0.15, 0.6  # the range of a hop's random moves, as shares of the radius
STARTS = 40  # lattices that are drawn for one start
STRETCH, ALIGNED = 0.3, 0.8  # of a starting lattice: at most so much, and so often along the longest edge


def applies(instance: Instance) -> bool:
    import shapely

    model = model_of(instance)
    plain_features = _PLAIN if model.has_beams else _PLAIN | {"tolerance"}
    if not (stands_anywhere(instance) and instance.definition.features(instance) <= plain_features):
        return False
    is_uniform = model.reach.own is None and not np.ptp(model.reach.drop) and not np.ptp(model.demand)
    if not (is_uniform and len(model.reaches) == 1 and model.prices[0] and _most_discs(model) > 0):
        return False
    plain = len(instance.points) - len(instance.points.regions)
    parts = shapely.get_num_geometries(region_shapes(instance)).sum() + plain
    return bool(_most_discs(model) >= LEAST_FILLED * parts)


def per_disc(model: Model) -> int:
    """The devices on one spot that serve a whole disc."""
    return int(model.demand[0]) * _sectors(model)


def _sectors(model: Model) -> int:
    return math.ceil(360 / (model.reach.beam or 360))


def _radius(model: Model) -> float:
    """Of the disc that a device serves wherever it is mounted."""
    return max(model.reach.horizontal_radii[0] - model.reach.device.tolerance, 0)


def _most_discs(model: Model) -> float:
    """That the budget buys, or else about as many as it takes."""
    import shapely

    if model.threshold:
        most = int(most_devices(model))
        most -= not ScaledBudget.of(model.prices, model.budget or 0).affords(np.array([most]))
        return most // per_disc(model)
    radius = _radius(model)
    return shapely.area(region_shapes(model.instance)).sum() / HEXAGON / radius**2 if radius else 0


def hexagonal_plan(instance: Instance, rng: np.random.Generator) -> Solution:
    covering = _Covering(model := model_of(instance), rng)
    within(_most_discs(model) * per_disc(model), MAX_REGION_DEVICES, f"{model.devices} for the regions")
    return covering.solution(
        covering.start(int(_most_discs(model))) if model.threshold else covering.tiling()
    )


def improve(instance: Instance, run: Run, iterations: int | None) -> None:
    """Under the aim cost, for ever fewer discs: as many as the last radius leaves to spare, or else fewer."""
    covering = _Covering(model := model_of(instance), run.rng)
    descents, best, failures, count = itertools.count(), math.inf, 0, 0
    xy, value, least = np.zeros((0, 2)), math.inf, math.inf
    spare = FIRST_SPARE
    while run.solution and not run.stopped and next(descents) != iterations:
        had = len(run.solution[model.devices]) // per_disc(model)
        wanted = int(_most_discs(model)) if model.threshold else had - max(1, int(spare * had))
        if not 0 < wanted <= MOST_DISCS:
            return
        if wanted != count:
            count, best, least, value, failures = wanted, math.inf, math.inf, math.inf, 0
            own = covering.scaled(np.unique(model.spots_of(run.solution).xy, axis=0))
            trial = covering.fitted(own, count) if had - count <= 1 else covering.start(count)
        elif failures >= HOPS:
            trial, value, failures = covering.start(count), math.inf, 0
        else:
            trial = covering.hop(xy)
        trial, radius, rough = covering.descended(trial, 0.9, ROUGH_PRICES, run)
        failures = 0 if rough < value * (1 - 1e-4) else failures + 1
        if rough < value:
            xy, value = trial, rough
        spare /= 2
        if not failures and rough < PROMISING * least and (model.threshold or rough < 1):
            least = min(least, rough)
            if model.threshold or covering.radius(trial) > 1:
                trial = covering.descended(trial, radius, FINE_PRICES, run)[0]
            if (radius := covering.radius(trial)) < best and (model.threshold or radius <= 1):
                best, spare = radius, max(1 - radius**2, 0)
                run.offer(covering.solution(trial))


class _Covering:
    """Lengths are in units of the radius, or of an estimate of it, from a corner of the regions."""

    def __init__(self, model: Model, rng: np.random.Generator) -> None:
        import shapely

        self._model, self._rng, instance = model, rng, model.instance
        whole = shapely.union_all(region_shapes(instance))
        self._origin, self._unit = np.array(whole.bounds[:2]), _radius(model)
        if model.threshold:
            self._unit = math.sqrt(whole.area / HEXAGON / _most_discs(model))
        self._whole: Any = shapely.transform(whole, self.scaled)
        self._points = self.scaled(np.delete(instance.points.xy, [*instance.points.regions], axis=0))
        rings = map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(self._whole)))
        edges = np.vstack([*(np.c_[ring[:-1], ring[1:]] for ring in rings), np.tile(self._points, 2)])
        self._shape = Shape(edges, self.scaled(np.reshape(instance.area, (2, 2))))
        along = edges[:, 2:] - edges[:, :2]
        self._angle = float(np.arctan2(*along[distances(along, 0).argmax()][::-1]))

    def scaled(self, xy: Floats) -> Floats:
        return (xy - self._origin) / self._unit

    def solution(self, xy: Floats) -> Solution:
        model = self._model
        sectors = _sectors(model)
        spots = Spots.at(model.reach.ground.nearest(self._origin + self._unit * xy).repeat(sectors, axis=0))
        if model.types:
            spots = replace(spots, type=np.zeros(len(spots), np.int64))
        if model.has_beams:
            spots = replace(spots, heading=np.tile(np.arange(sectors) + 0.5, len(xy)) * 360 / sectors)
        return model.solution(spots, np.full(len(spots), int(model.demand[0])))

    def radius(self, xy: Floats) -> float:
        return float(excess_of(self._shape, xy, math.inf).sums["farthest"])

    def descended(
        self, xy: Floats, radius: float, prices: tuple[float, ...], run: Run
    ) -> tuple[Floats, float, float]:
        for price in prices:
            xy, radius, value = descend(self._shape, xy, radius, price * len(xy), run)
        return xy, radius, value

    def tiling(self) -> Floats:
        """The centres of the hexagons that meet the regions, and one for each point."""
        xy = self._lattice(SAFE * math.sqrt(3), self._angle, 1.0)
        return np.vstack([xy[covers(self._whole, xy, 1.0)], self._points])

    def start(self, count: int) -> Floats:
        """The best of some random lattices."""
        rng, side, starts = self._rng, math.sqrt(3 * self._whole.area / HEXAGON / count), []
        for _ in range(STARTS if count <= MOST_DISCS else 1):
            turn = rng.integers(2) * np.pi / 2 if rng.random() < ALIGNED else rng.uniform(0, np.pi)
            scale, stretch = 1 + rng.uniform(-1, 1, 2) * STRETCH / count**0.25
            xy = self._lattice(scale * side, self._angle + turn, stretch)
            starts.append(xy[covers(self._whole, xy, 0)])
        starts.sort(key=lambda xy: abs(len(xy) - count))
        fitted = [self.fitted(xy, count) for xy in starts[: STARTS // 4]]
        return min(fitted, key=lambda xy: excess_of(self._shape, xy, 1.0).sums["squares"])

    def _lattice(self, side: float, angle: float, stretch: float) -> Floats:
        """At a random offset, over the regions and a little more."""
        rotation = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        axes = np.diag([stretch, 1 / stretch]) @ rotation
        own = self._shape.edges[:, :2] @ np.linalg.inv(axes)
        box = [own.min(axis=0) - side * (2 + 2 * self._rng.random(2)), own.max(axis=0) + 2 * side]
        return hexagonal_lattice(np.array(box), side) @ axes

    def fitted(self, xy: Floats, count: int) -> Floats:
        """Without the discs that are least needed, or with more at the farthest positions."""
        if count > MOST_DISCS:
            return xy[self._rng.permutation(len(xy))[:count]]
        xy = xy if len(xy) else self._shape.edges[:1, :2]
        if len(xy) > count:
            load = excess_of(self._shape, xy, 0.5).load * self._rng.uniform(1, 1.5, len(xy))
            xy = xy[np.argsort(-load, kind="stable")[:count]]
        while len(xy) < count:
            farthest = excess_of(self._shape, xy, math.inf).sums
            xy = np.vstack([xy, (farthest["x"], farthest["y"])])
        return xy

    def hop(self, xy: Floats) -> Floats:
        """Either all discs move a little, or one that is little needed goes to where most is lacking."""
        rng = self._rng
        shaken = xy + rng.uniform(*SHAKE) * rng.normal(size=xy.shape)
        if len(xy) < 2 or rng.random() < 0.5:
            return shaken
        load = excess_of(self._shape, xy, 0.8 * self.radius(xy)).load
        giving, taking = np.argsort(load * rng.uniform(1, 2, len(xy)))[[0, -1]]
        moved = xy.copy()
        moved[giving] = shaken[taking]
        return moved
