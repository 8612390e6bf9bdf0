"""The LP for the tours that keep some zones' counts. models/tour.md says why it is a relaxation."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from optdeploy.core import Floats, Ints, Run
from optdeploy.exact import Program, Simplex, dual_bound
from optdeploy.geometry import TOLERANCE
from ..arrays import spare_budget, spare_sensors
from .zones import Ordered, Zone

NEW_COLUMNS = 30  # in a round of pricing, at least, since each round prices all places
LARGEST = 1e7  # entry that the simplex method sees. The bound is computed from the true ones


class Estimate(NamedTuple):
    bound: float
    used: Ints  # the places that the LP charges at
    energy: Floats  # at those
    idle: Floats  # the unused capacity of each zone's batteries, in sensors
    benefit_ratio: Floats  # of each place: the dual value of energy there, over its dual cost


class Relaxation:
    """Its columns are the places' energies, the points' shares of utility, and the zones' idle sensors."""

    def __init__(self, ordered: Ordered, zones: Sequence[Zone]) -> None:
        self.ordered, self.zones, places = ordered, zones, ordered.places
        parameters, self.spans = places.instance.parameters, [ordered.span(zone) for zone in zones]
        self.open = places.most_energy > 0
        for zone, span in zip(zones, self.spans, strict=True):
            self.open[span] &= zone.most > 0
        self._close_full_zones()
        self.extent, trip = np.zeros(ordered.extents.shape[1]), 0.0
        for zone, span in zip(zones, self.spans, strict=True):
            if zone.least:
                self.extent = np.maximum(self.extent, self.extent_of(span))
                trip = max(trip, 2 * places.from_depot[span].min(where=self.open[span], initial=np.inf))
        self.possible = trip < np.inf and all(self._needed(zone) <= zone.most for zone in zones)
        if self.possible:
            length = np.maximum(ordered.extents, self.extent).sum(axis=1)
            travel = parameters.travel_cost * np.maximum(np.maximum(length, trip), 2 * places.from_depot)
            budget = spare_budget(places.instance) * (1 + 1.001 * TOLERANCE) - self._added_to_fixed()
            self._left = (budget - travel) / parameters.charge_cost  # in joules
            self.open &= self._left > 0
            self.possible = bool(self.open.any())

    def extent_of(self, span: slice) -> Floats:
        """What a stop among those places adds to the route at least, in each direction."""
        return self.ordered.extents[span][self.open[span]].min(axis=0, initial=np.inf)

    def _added_to_fixed(self) -> float:
        """The price of the sensors that a site with fixed ones must add. No row charges for those."""
        places, added = self.ordered.places, np.zeros(len(self.open))
        for zone, span in zip(self.zones, self.spans, strict=True):
            if span.stop - span.start == 1 and (fixed := places.spots.fixed[span.start]):
                added[span] = max(zone.least - fixed, 0)
        return float(places.scaled_budget.unit * (places.scaled_budget.prices @ added))

    def _parts(self, zone: Zone) -> list[Zone]:
        """The largest other zones within it that need a sensor."""
        inner = [each for each in self.zones if each.least and each != zone and zone.holds(each)]
        return [each for each in inner if not any(other != each and other.holds(each) for other in inner)]

    def _needed(self, zone: Zone) -> float:
        return max(zone.least, sum(map(self._needed, self._parts(zone))))

    def _close_full_zones(self) -> None:
        """A zone whose parts need all of its sensors has none for its other places."""
        for zone, span in zip(self.zones, self.spans, strict=True):
            if 0 < zone.most < np.inf and sum(map(self._needed, parts := self._parts(zone))) >= zone.most:
                inside = np.zeros(len(self.open), bool)
                for part in parts:
                    inside[self.ordered.span(part)] = True
                self.open[span] &= inside[span]

    def _rows(self, capacity: Floats) -> Iterator[tuple[Floats, Any, float]]:
        """Rows with ≥: the entries for the energies, those for the idle sensors, and the right-hand side."""
        places, zones = self.ordered.places, self.zones
        fixed, none = places.spots.fixed > 0, np.zeros(len(zones))
        yield -1 / capacity, none, -1
        scaled = places.scaled_budget
        price = scaled.unit * scaled.prices * ~fixed / places.instance.parameters.charge_cost
        if price.any():
            cheapest = np.array([price[span].min() for span in self.spans])
            left = np.where(self.open, self._left, np.inf)
            yield -(1 + price / places.battery) / left, -cheapest / self._left.max(), -1
        if fixed.any() and (spare := spare_sensors(places.instance)) < np.inf:
            yield (fixed - 1) / places.battery, [fixed[span].any() - 1.0 for span in self.spans], -spare
        for zone, span in zip(zones, self.spans, strict=True):
            for sign, count in ((1, zone.least), (-1, zone.most)):
                if 0 < count < np.inf:
                    filled = np.zeros(len(places))
                    filled[span] = sign / places.battery
                    yield filled, [sign * zone.holds(each) for each in zones], sign * count

    def _program(self) -> Program:
        places, shares = self.ordered.places, self.ordered.shares
        (points, count), zones = shares.shape, len(self.zones)
        capacity = np.where(self.open, np.minimum(self._left, places.affordable), np.inf)
        parts = zip(*self._rows(capacity), strict=True)
        energies, idle, right_sides = (np.array(each, float) for each in parts)
        own = sparse.csr_array(np.hstack([energies, np.zeros((len(right_sides), points)), idle]))
        utility = self.ordered.utility_rows
        utility = sparse.csr_array((utility.data, utility.indices, utility.indptr), (points, own.shape[1]))
        most = np.minimum(places.most_energy, capacity) * self.open
        upper = np.r_[most, np.ones(points), np.full(zones, max(zone.least for zone in self.zones))]
        worth = places.instance.points["weight"] * places.most_utility
        cost = np.r_[np.zeros(count), -worth, np.zeros(zones)]
        return Program(
            sparse.vstack([utility, own], "csr"), cost, np.r_[np.zeros(points), right_sides], upper
        )

    def solve(self, run: Run, start: Ints, cutoff: float) -> Estimate:
        """Price places in, beginning with `start`, until none gains or the bound is down to `cutoff`."""
        program, count, points = self._program(), len(self.open), len(self.ordered.places.most_utility)
        unit, lp, best = -program.cost.min() or 1.0, Simplex(), np.inf
        lp.add_rows(sparse.csr_array((len(program.row_lower), 0)), program.row_lower)
        new, taken = np.r_[count : len(program.cost), np.unique(start[self.open[start]])], np.zeros(0, int)
        while len(new):
            entries = program.matrix[:, new]
            entries.data = np.clip(entries.data * program.upper[new][entries.indices], -LARGEST, LARGEST)
            lp.add_columns(program.cost[new] * program.upper[new] / unit, 0, 1, entries)
            ending, taken = lp.solve(run), np.r_[taken, new]
            multipliers = lp.multipliers * unit
            if ending == "infeasible":  # far enough along the ray, the bound is below any tour's utility
                multipliers *= LARGEST / (np.abs(lp.multipliers).max() or 1)
            bound = dual_bound(program, multipliers)
            best, gain = min(best, -bound.value), -bound.column_terms[:count]
            if best <= cutoff or ending != "optimal" or run.stopped:
                break
            gain[taken[taken < count]] = 0
            new = np.flatnonzero(gain > 1e-7 * best)
            new = new[np.argsort(-gain[new], kind="stable")[: max(NEW_COLUMNS, points // 2)]]
        values = np.zeros(len(program.cost))
        values[taken] = np.where(lp.x > 1e-9, lp.x, 0) * program.upper[taken]
        used, benefit = np.flatnonzero(values[:count]), bound.multipliers[:points] @ self.ordered.shares
        cost = benefit + bound.reduced_cost[:count]
        benefit_ratio = np.divide(benefit, cost, out=np.zeros(count), where=self.open & (cost > 0))
        return Estimate(best, used, values[used], values[count + points :], benefit_ratio)
