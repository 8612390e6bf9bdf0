"""Where a stop may be, and what a joule is worth there. A place is a spot, or a box of the plane."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from optdeploy.core.instance import Instance
from optdeploy.core.money import Purse
from optdeploy.core.types import Bools, Floats, Ints, Solution
from optdeploy.geometry.reach import TOLERANCE, Pairs, pairs_within, spatial_index
from optdeploy.geometry.spots import Spots, allowed_spots, stands_anywhere
from optdeploy.problems.tour.parameters import Parameters

BOXES_PER_RADIUS = 4
BOXES_PER_SIDE = 16  # at least, where the radius is as large as the area


@dataclass(frozen=True, eq=False)
class Places:
    """A box counts from its most favourable position in every respect, so it can only overrate a stop."""

    instance: Instance[Parameters]
    spots: Spots  # the centres
    half: Floats  # half of each box's width and height; zero for a spot

    @classmethod
    def of(cls, instance: Instance[Parameters]) -> "Places":
        """The useful sites or grid cells; where stops may be anywhere, boxes over the area's useful part."""
        if not stands_anywhere(instance):
            return cls.allowed(instance).useful()
        low, high = np.reshape(instance.area, (2, 2))
        margin = TOLERANCE + np.spacing(np.abs(instance.area).max())
        boxes = cls.boxes(instance, (low + high)[None] / 2, (high - low)[None] / 2 + margin)
        side = min(instance.parameters.sensing_radius / BOXES_PER_RADIUS, (high - low).max() / BOXES_PER_SIDE)
        tree, radius = spatial_index(instance.points.xy), instance.parameters.sensing_radius + 2 * TOLERANCE
        while len(boxes) and 2 * boxes.half.max() > 1.4 * side + 1e3 * margin:
            boxes = boxes.halved(np.ones(len(boxes), bool))
            boxes = boxes.take(tree.query(boxes.xy)[0] <= radius + np.hypot(*boxes.half.T))
        return boxes.useful()

    @classmethod
    def allowed(cls, instance: Instance[Parameters]) -> "Places":
        spots = allowed_spots(instance)
        assert spots is not None
        half = np.zeros_like(spots.xy)
        return cls(instance, spots, half) if instance.sites else cls.boxes(instance, spots.xy, half)

    @classmethod
    def boxes(cls, instance: Instance[Parameters], xy: Floats, half: Floats) -> "Places":
        return cls(instance, replace(Spots.at(xy), cost=np.zeros(len(xy))), half)

    def __len__(self) -> int:
        return len(self.spots)

    @property
    def xy(self) -> Floats:
        return self.spots.xy

    def take(self, chosen: Bools) -> "Places":
        return Places(self.instance, self.spots.take(np.flatnonzero(chosen)), self.half[chosen])

    def useful(self) -> "Places":
        return self if (useful := self.most_energy > 0).all() else self.take(useful)

    def halved(self, chosen: Bools, times: int = 1) -> "Places":
        """Cut the chosen boxes across their longer side."""
        xy, half = self.xy[chosen], self.half[chosen]
        for _ in range(times):
            shift = half / 2 * (np.arange(2) == half.argmax(axis=1)[:, None])
            half = half - shift + np.spacing(np.abs(xy) + shift) * (shift > 0)  # rounding must leave no crack
            xy, half = np.vstack([xy - shift, xy + shift]), np.vstack([half] * 2)
        return self.boxes(
            self.instance, np.vstack([self.xy[~chosen], xy]), np.vstack([self.half[~chosen], half])
        )

    def distances(self, xy: Floats, rows: Any = slice(None), *, farthest: bool = False) -> Floats:
        aside = np.abs(xy - self.xy[rows]) + (self.half[rows] if farthest else -self.half[rows])
        return np.hypot(*np.maximum(aside, 0).T)

    def rate_matrix(self, *, farthest: bool = False) -> Any:
        """Points by places: utility per joule, from each box's nearest position or its farthest corner."""
        parameters, points = self.instance.parameters, self.instance.points.xy
        pairs = pairs_within(
            points, self.xy, parameters.sensing_radius + np.hypot(*self.half.T).max(initial=0)
        )
        distance = self.distances(points[pairs.point], pairs.spot, farthest=farthest)
        kept = distance <= parameters.sensing_radius + TOLERANCE
        kept &= self.instance.points["weight"][pairs.point] > 0
        pairs = Pairs(pairs.point[kept], pairs.spot[kept], distance[kept], pairs.shape)
        return pairs.matrix(parameters.scale / (pairs.distance + parameters.offset) ** 2)

    @cached_property
    def rates(self) -> Any:
        return self.rate_matrix()

    @cached_property
    def purse(self) -> Purse:
        """The price of a sensor at each place, and what the fixed sensors leave to pay it."""
        return purse_after_fixed(self.instance, self.spots.cost)

    @cached_property
    def most_sensors(self) -> Floats:
        """The most at each place that its limit, the cap and the budget allow, the fixed ones included."""
        prices, spots = self.purse.prices, self.spots
        paid_for = np.floor_divide(
            self.purse.budget, prices, out=np.full(len(self), np.inf), where=prices > 0
        )
        return np.minimum(spots.limit, spots.fixed + np.minimum(paid_for, spare_sensors(self.instance)))

    @cached_property
    def affordable(self) -> Floats:
        """The most energy in all of any tour that charges at each place."""
        parameters, spots = self.instance.parameters, self.spots
        trip = 2 * parameters.travel_cost * self.distances(np.array(parameters.depot))
        left = self.purse.after(self.purse.prices * (spots.fixed == 0)) * (1 + TOLERANCE) - trip
        held = (spare_sensors(self.instance) + spots.fixed.sum()) * self.battery
        return np.clip(left / parameters.charge_cost, 0, held)

    @cached_property
    def most_energy(self) -> Floats:
        """The most energy that is possible and of use at each place."""
        rates, saturating = self.rates, np.zeros(len(self))
        filled = np.diff(rates.indptr) > 0
        weakest = np.minimum.reduceat(rates.data, rates.indptr[:-1][filled])
        saturating[filled] = self.instance.parameters.saturation / weakest
        return np.minimum.reduce([saturating, self.affordable, self.most_sensors * self.battery])

    @cached_property
    def most_utility(self) -> Floats:
        """The most that each point can take: saturation, or less where the budget could not deliver it."""
        most, entries = np.zeros(len(self.instance.points)), self.rates.tocoo()
        np.maximum.at(most, entries.row, entries.data * self.affordable[entries.col])
        return np.minimum(most, self.instance.parameters.saturation)

    @cached_property
    def shares(self) -> Any:
        """The rates, as shares of each point's `most_utility`."""
        return sparse.diags_array(1 / np.where(self.most_utility > 0, self.most_utility, 1)) @ self.rates

    @property
    def battery(self) -> float:
        """What the checker lets a sensor hold."""
        return self.instance.parameters.battery * (1 + TOLERANCE)

    def solution(self, rows: Ints, energy: Floats, xy: Floats | None = None) -> Solution:
        """Stops at `rows` in that order, or at `xy` in their stead. Energy is cut to fit the budget."""
        parameters, charged = self.instance.parameters, energy > 1e-9 * energy.max(initial=0)
        spots, energy = self.spots.take(rows[charged]), energy[charged]
        if stands_anywhere(self.instance):
            spots = replace(spots, xy=self.instance.region.nearest(spots.xy if xy is None else xy[charged]))
        sensors = np.maximum(batteries(energy, parameters.battery), spots.fixed)
        energy = np.minimum(energy, sensors * parameters.battery)
        left = self.purse.after(self.purse.prices[rows[charged]] @ (sensors - spots.fixed))
        left -= parameters.travel_cost * route_length(parameters.depot, spots.xy)
        energy *= np.clip(left / (parameters.charge_cost * energy.sum() or 1), 0, 1)
        entries = zip(spots.devices(np.arange(len(spots))), sensors.tolist(), energy.tolist(), strict=True)
        return {
            "stops": [{**place, "sensors": int(count), "energy": joules} for place, count, joules in entries]
        }


def batteries(energy: Floats, battery: float) -> Floats:
    """How many sensors hold the energy. A solver's rounding error does not earn one more."""
    return np.ceil(energy / battery * (1 - 2e-6))


def route_length(depot: Any, xy: Floats) -> float:
    return float(np.hypot(*np.diff(np.vstack([depot, xy, depot]), axis=0).T).sum())


def purse_after_fixed(instance: Instance[Parameters], prices: Floats) -> Purse:
    if (sites := instance.sites) is None:
        return Purse.of(prices, instance.parameters.budget)
    purse = Purse.of(np.r_[prices, sites["cost"]], instance.parameters.budget)
    own, listed = np.split(purse.prices, [len(prices)])
    return purse._replace(prices=own, budget=purse.budget - float(listed @ sites["fixed"]))


def spare_budget(instance: Instance[Parameters]) -> float:
    """What the fixed sensors leave."""
    return float(purse_after_fixed(instance, np.zeros(0)).after(0))


def spare_sensors(instance: Instance[Parameters]) -> float:
    if (cap := instance.parameters.max_sensors) is None:
        return np.inf
    return float(cap - (0 if instance.sites is None else instance.sites["fixed"].sum()))
