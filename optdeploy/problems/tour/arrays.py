"""Where a stop may be, and what a joule is worth there. A place is a spot, or a cell of the plane."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from scipy import sparse

from optdeploy.core import Floats, Instance, Ints, Run, ScaledBudget, Solution
from optdeploy.cover import column_maxima
from optdeploy.geometry import TOLERANCE, Cells, Reach, route_length, spatial_index, ways_of
from optdeploy.geometry.checking.placement import SNAP, positions
from optdeploy.geometry.spots import Spots, allowed_spots, stands_anywhere
from optdeploy.placement import Domain, coefficients
from .parameters import Parameters

CELLS_PER_RADIUS = 4  # of the first cells, which stay few since the bounds split those that matter
CELLS_PER_SIDE = 16  # at least, where the radius is as large as the area
SIDE_MARGIN = 1.4  # halving leaves a side between a limit and half of it, so this centres it on the aim


@dataclass(frozen=True, eq=False)
class Places:
    """A cell counts from its most favourable position in every respect, so it can only overrate a stop."""

    instance: Instance[Parameters]
    reach: Reach
    spots: Spots  # the centres
    cells: Cells  # without extent for a spot

    @classmethod
    def of(cls, instance: Instance[Parameters], run: Run | None = None) -> "Places":
        """The useful sites or grid cells; where stops may be anywhere, cells over the area's useful part."""
        if not stands_anywhere(instance):
            places = cls.allowed(instance)
            if run and (closed := np.isinf(places.from_depot).sum()):
                run.note(
                    f"walls close every way from the depot to {closed:,} of {len(places):,} possible stops"
                )
            return places.useful()
        reach, extent = reach_of(instance), np.subtract(instance.area[2:], instance.area[:2]).max()
        side = SIDE_MARGIN * min(reach.radius / CELLS_PER_RADIUS, extent / CELLS_PER_SIDE) + 1e3 * TOLERANCE
        cells = Domain.of_plane(instance, reach, lambda cells: cells.sides > side).cells
        return cls.in_cells(instance, cells).useful()

    @classmethod
    def allowed(cls, instance: Instance[Parameters]) -> "Places":
        spots = allowed_spots(instance)
        assert spots is not None
        places = cls.in_cells(instance, Cells(spots.xy, spots.xy))
        return replace(places, spots=spots) if instance.sites else places

    @classmethod
    def in_cells(
        cls, instance: Instance[Parameters], cells: Cells, centres: Floats | None = None
    ) -> "Places":
        spots = replace(Spots.at(cells.centres if centres is None else centres), cost=np.zeros(len(cells)))
        return cls(instance, reach_of(instance), spots, cells)

    def __len__(self) -> int:
        return len(self.spots)

    @property
    def xy(self) -> Floats:
        return self.spots.xy

    def useful(self) -> "Places":
        return self.take(np.flatnonzero(self.most_energy > 0))

    def accessible(self) -> "Places":
        return self.take(np.flatnonzero(self.from_depot < np.inf))

    def take(self, kept: Ints) -> "Places":
        if np.array_equal(kept, np.arange(len(self))):
            return self
        part = replace(self, spots=self.spots.take(kept), cells=self.cells[kept])
        vars(part)["from_depot"] = self.from_depot[kept]  # round walls, it is slow to work out again
        return part

    @property
    def domain(self) -> Domain:
        return Domain(self.reach.ground, self.cells, self.spots, is_listed=False)

    def split(self, chosen: Ints, run: Run | None = None) -> "Places":
        return self.in_cells(self.instance, self.domain.split(chosen).cells).useful()

    def rate_matrix(self, case: Literal["most", "least"], run: Run | None = None) -> Any:
        """Points by places: the most or the least utility per joule."""
        found = coefficients(self.reach, self.domain, case, run)
        has_weight = self.instance.points["weight"][found.pairs.point] > 0
        assert found.values is not None
        return found.pairs.take(has_weight).matrix(found.values[has_weight])

    @cached_property
    def rates(self) -> Any:
        return self.rate_matrix("most")

    @cached_property
    def from_depot(self) -> Floats:
        """The distance to each place; infinite where walls close the way."""
        depot, ways = np.array(self.instance.parameters.depot, float), ways_of(self.instance)
        return ways.lengths_from(depot, self.xy) if ways else self.cells.nearest(depot)

    @cached_property
    def legs(self) -> Floats | None:
        """Round the walls, between the depot and the places in that order. None where legs are straight."""
        ways = ways_of(self.instance)
        return ways.matrix(np.vstack([self.instance.parameters.depot, self.xy])) if ways else None

    @cached_property
    def scaled_budget(self) -> ScaledBudget:
        """The price of a sensor at each place, and what the fixed sensors leave to pay it."""
        return budget_after_fixed(self.instance, self.spots.cost)

    @cached_property
    def most_sensors(self) -> Floats:
        """The most at each place that its limit, the cap and the budget allow, the fixed ones included."""
        prices, budget, spots = self.scaled_budget.prices, self.scaled_budget.budget, self.spots
        paid_for = np.floor_divide(budget, prices, out=np.full(len(self), np.inf), where=prices > 0)
        return np.minimum(spots.limit, spots.fixed + np.minimum(paid_for, spare_sensors(self.instance)))

    @cached_property
    def affordable(self) -> Floats:
        """The most energy in all of any tour that charges at each place."""
        parameters, spots = self.instance.parameters, self.spots
        scaled, away = self.scaled_budget, self.from_depot
        trip = np.multiply(2 * parameters.travel_cost, away, out=away.copy(), where=away < np.inf)
        left = scaled.after(scaled.prices * (spots.fixed == 0)) * (1 + TOLERANCE) - trip
        held = (spare_sensors(self.instance) + spots.fixed.sum()) * self.battery
        return np.clip(left / parameters.charge_cost, 0, held)

    @cached_property
    def most_energy(self) -> Floats:
        """The most energy that is possible and of use at each place."""
        saturating = column_maxima(self.rates, self.instance.parameters.saturation / self.rates.data)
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

    def solution(
        self, rows: Ints, energy: Floats, xy: Floats | None = None, given: Ints | None = None
    ) -> Solution:
        """Stops at `rows` in that order, or at `xy` in their stead. Energy is cut to fit the budget.

        Unless their sensors are `given`, they get those that the energy takes, and idle stops are left out.
        """
        parameters = self.instance.parameters
        charged = (energy > 1e-9 * energy.max(initial=0)) | (given is not None)
        spots, energy = self.spots.take(rows[charged]), energy[charged]
        if stands_anywhere(self.instance):
            spots = replace(spots, xy=self.reach.ground.nearest(spots.xy if xy is None else xy[charged]))
        sensors = np.maximum(batteries(energy, parameters.battery), spots.fixed) if given is None else given
        energy = np.minimum(energy, sensors * parameters.battery)
        left = self.scaled_budget.after(self.scaled_budget.prices[rows[charged]] @ (sensors - spots.fixed))
        nodes, legs = np.r_[0, rows[charged] + 1, 0], self.legs
        length = (
            route_length(parameters.depot, spots.xy) if legs is None else legs[nodes[:-1], nodes[1:]].sum()
        )
        left -= parameters.travel_cost * length
        energy *= np.clip(left / (parameters.charge_cost * energy.sum() or 1), 0, 1)
        entries = zip(spots.devices(np.arange(len(spots))), sensors.tolist(), energy.tolist(), strict=True)
        return {"stops": [{**at, "sensors": int(count), "energy": joules} for at, count, joules in entries]}

    def stops(self, solution: Solution) -> tuple[Ints, Floats]:
        """Its stops' rows in order, and their energy. A user's start may repeat a place, or have others."""
        stops, energy = solution["stops"], dict[int, float]()
        if self.spots.ids:
            row_of = {name: row for row, name in enumerate(self.spots.ids)}
            rows = [row_of.get(stop["site"], -1) for stop in stops]
        else:
            apart, nearest = spatial_index(self.xy).query(positions(stops, "stop"))
            rows = np.where(apart <= SNAP, nearest, -1).tolist()
        for row, stop in zip(rows, stops, strict=True):
            if row >= 0:
                energy[row] = energy.get(row, 0.0) + max(stop["energy"], 0)
        return np.array([*energy], np.int64), np.array([*energy.values()], float)


def reach_of(instance: Instance[Parameters]) -> Reach:
    return Reach.of(instance)


def batteries(energy: Floats, battery: float) -> Floats:
    """How many sensors hold the energy. A solver's rounding error does not earn one more."""
    return np.ceil(energy / battery * (1 - 2e-6))


def budget_after_fixed(instance: Instance[Parameters], prices: Floats) -> ScaledBudget:
    if (sites := instance.sites) is None:
        return ScaledBudget.of(prices, instance.parameters.budget)
    scaled = ScaledBudget.of(np.r_[prices, sites["cost"]], instance.parameters.budget)
    own, listed = np.split(scaled.prices, [len(prices)])
    return scaled._replace(prices=own, budget=scaled.budget - float(listed @ sites["fixed"]))


def spare_budget(instance: Instance[Parameters]) -> float:
    """What the fixed sensors leave."""
    return float(budget_after_fixed(instance, np.zeros(0)).after(0))


def spare_sensors(instance: Instance[Parameters]) -> float:
    if (cap := instance.parameters.max_sensors) is None:
        return np.inf
    return float(cap - (0 if instance.sites is None else instance.sites["fixed"].sum()))
