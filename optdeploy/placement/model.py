"""A placement problem before any positions are chosen: demand rows, packing rows and an objective."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from scipy import sparse

from optdeploy.core import (
    SHARE_ROUNDING,
    Bools,
    Floats,
    Instance,
    Ints,
    Run,
    ScaledBudget,
    Solution,
    is_integer,
)
from optdeploy.cover import Cover, Packing
from optdeploy.geometry import (
    Cells,
    Reach,
    Spots,
    devices_at,
    has_own_reaches,
    has_site_headings,
    rows_of,
    settled,
)
from optdeploy.geometry.checking import positions
from .coefficients import (
    Coefficients,
    by_type,
    coefficients,
    heading_ranges,
    of_each_type,
    on_columns,
    useful_headings,
)
from .constraints import NOWHERE, Constraint, site_capacity
from .domain import Domain

QUOTA_ROUNDING = 1.001 * SHARE_ROUNDING  # over the checker's, since the two add up in different orders
WIDER = 1.2  # from one lattice that is considered to the next
MOST_COPIES = 2**40  # keeps the count for a very faint share within an integer's range


@dataclass(frozen=True, eq=False)
class Model:
    """Least cost such that each point gets its `demand`, in devices or by their law.

    With a `share`, only that share of the points' weight has to. With a `budget`, the most weight gets it,
    and under a law a point counts for the part of its demand that it gets. With a `threshold` too, the
    objective is the largest multiple of the demands, or the shortest reach, at which the budget serves all.
    """

    instance: Instance
    reach: Reach  # where there are several types, that of their envelope
    demand: Floats
    budget: float | None = None
    share: float | None = None
    constraints: Sequence[Constraint] = ()
    types: Sequence[Reach] = ()  # those that the instance lists
    threshold: Literal["fairness", "least reach"] | None = None
    slots: int | None = None  # of a cycle, where a solution has to say that each device works in all of them

    @property
    def features(self) -> set[str]:
        """Beside those of the instance's tables."""
        device = self.reach.device
        stated = {
            "additive": device.law is not None,
            "beam": self.has_beams,
            "ceiling": device.ceiling is not None,
            "reach": has_own_reaches(self.instance),
            "budget": self.budget is not None,
            "share": self.share is not None,
            "types": bool(self.types),
            "min_reach": any(each.device.min_reach for each in self.reaches),
            "receiver_beam": device.receiver_beam is not None,
            "tolerance": bool(device.tolerance or (self.has_beams and device.aim_tolerance)),
            "smooth": any(each.device.is_smooth for each in self.reaches),
            "wall mount": self.reach.ground.is_along_walls,
            "site headings": has_site_headings(self.instance),
        }
        found = {name for name in stated if stated[name]} | {each.feature for each in self.packing_rows}
        return found | {self.threshold} if self.threshold else found

    @property
    def reaches(self) -> Sequence[Reach]:
        """Of each type, or of the one device that has none."""
        return self.types or [self.reach]

    @property
    def has_beams(self) -> bool:
        return any(each.beam for each in self.reaches)

    @property
    def has_heading_ranges(self) -> bool:
        """Whether no finite set of headings holds an optimum, even at one position."""
        is_avoiding = any(each.avoided is None or len(each.avoided) for each in self.constraints)
        has_smooth_beams = any(each.device.is_smooth for each in self.reaches)
        return has_smooth_beams and (self.reach.device.law is not None or is_avoiding)

    def bounding_spots(self) -> Domain | None:
        """The sites or the grid, as a bound has to take them. None where devices may stand anywhere."""
        listed = Domain.listed(self.instance)
        return replace(listed, is_listed=False) if listed is not None and self.has_heading_ranges else listed

    @property
    def is_gradual(self) -> bool:
        """Whether part of a demand counts."""
        return self.budget is not None and self.reach.device.law is not None

    @cached_property
    def packing_rows(self) -> list[Constraint]:
        """The constraints. The headings and types of a site also share its limit and fixed count."""
        sites, has_several_columns = self.instance.sites, self.has_beams or len(self.types) > 1
        if not (
            has_several_columns and sites and (sites["fixed"].any() or np.isfinite(sites["limit"]).any())
        ):
            return [*self.constraints]
        return [*self.constraints, site_capacity(sites)]

    @cached_property
    def need(self) -> Floats:
        """What each point lacks beside the installed devices."""
        return np.maximum(self.demand - self.from_installed, 0) if self.instance.installed else self.demand

    @property
    def from_installed(self) -> Floats:
        if (installed := self.installed) is None:
            return np.zeros(len(self.demand))
        given = of_each_type(self.reaches, installed)
        return np.bincount(given.pairs.point, given.values, len(self.demand)).astype(float)

    @property
    def installed(self) -> Domain | None:
        if not (table := self.instance.installed):
            return None
        expected = self.instance.definition.installed_columns(self.instance.parameters)
        reach = table["reach"] if "reach" in expected else None
        heading = table["heading"] if self.has_beams else None
        types = self._types_named(table.labels.get("type", ()))
        spots = replace(Spots.at(table.xy), reach=reach, heading=heading, type=types)
        return Domain.of_spots(self.reach.ground, spots)

    @cached_property
    def rows(self) -> Ints:
        """The points that lack anything."""
        return np.flatnonzero(self.need)

    @cached_property
    def targets(self) -> Reach:
        """The reach to those points."""
        return self.reach if self.need.all() else self.reach.among(self.rows)

    @cached_property
    def targets_by_type(self) -> list[Reach]:
        return [each.among(self.rows) for each in self.types] or [self.targets]

    @property
    def weight(self) -> Floats | None:
        """Of each point, unless all must be served."""
        if self.threshold:
            return np.ones(len(self.demand))
        serves_all = self.budget is None and self.share is None
        return None if serves_all else np.array(self.instance.points["weight"])

    @property
    def row_weights(self) -> Floats:
        """A new array for the `rows`, of ones where all must be served."""
        return np.ones(len(self.rows)) if (weight := self.weight) is None else weight[self.rows].astype(float)

    @property
    def quota(self) -> float | None:
        """The least weight that is to be served, where there is a share."""
        if self.share is None or (weight := self.weight) is None:
            return None
        quota = self.share * float(weight.sum()) * (1 - QUOTA_ROUNDING)
        return math.ceil(quota) if is_integer(weight) else quota

    @property
    def prices(self) -> Floats:
        return np.array([each.device.price for each in self.reaches])

    def spending(self, cost: Floats) -> tuple[Floats, float]:
        """Those costs and the budget, as scaled integers. Without a budget, the costs and infinity."""
        return (cost, math.inf) if self.budget is None else ScaledBudget.of(cost, self.budget)[:2]

    @property
    def fixed_cost(self) -> float:
        """The least that the sites' fixed devices cost."""
        if (sites := self.instance.sites) is None:
            return 0.0
        return float(self.least_site_costs @ sites["fixed"])

    @property
    def least_site_costs(self) -> Floats:
        """Of a device at each of the listed sites."""
        assert self.instance.sites is not None
        return self.instance.sites["cost"] + (self.prices.min() if self.types else 0)

    def coefficients_on(self, domain: Domain, run: Run | None = None, among: Any = None) -> Coefficients:
        """The most that each column gives the `targets`. A cell without a type has columns of every type."""

        def find(targets: Reach, own: Domain, cells: Ints) -> Coefficients:
            chosen = None if among is None else among[:, cells]
            if not (targets.beam and own.spots.heading is None and self._limits_headings):
                return coefficients(targets, own, run=run, among=chosen)
            avoided = np.vstack([NOWHERE, *(e.avoided for e in self.constraints if e.avoided is not None)])
            if targets.device.is_smooth and self.has_heading_ranges:
                columns = heading_ranges(targets, own)
            elif any(each.avoided is None for each in self.constraints):
                everyone = self.reaches[self.targets_by_type.index(targets)]
                columns = useful_headings(everyone, own, avoided, True, run, None)
            else:
                columns = useful_headings(targets, own, avoided, False, run, chosen)
            return on_columns(targets, *columns, run, chosen)

        if not self.types or domain.spots.type is not None:
            return by_type(self.targets_by_type, domain, find)
        found = by_type(self.targets_by_type, domain.typed(self.prices), find)
        return found._replace(cell=found.cell // len(self.types))

    @cached_property
    def _limits_headings(self) -> bool:
        """Whether a beam may have to turn away from something, or to stand where it is idle."""
        rules = self.packing_rows if len(self.types) > 1 else self.constraints
        return any(each.avoided is None or len(each.avoided) or np.any(each.least) for each in rules)

    def entries(self, found: Coefficients) -> Any:
        """Of the demand rows: ones, or under a law the shares of each need."""
        if found.values is None:
            return found.pairs.matrix()
        need = self.need[self.rows][found.pairs.point]
        return found.pairs.matrix(np.minimum(found.values, need) / need)

    def cover(self, columns: Domain, entries: Any, rules: Sequence[Constraint] | None = None) -> Cover:
        """The model on these columns. With weights, the points that lack nothing stay, as empty rows."""
        spots, need = columns.spots, self.need if self.reach.device.law is None else np.sign(self.need)
        fixed, limit = spots.fixed, np.minimum(spots.limit, MOST_COPIES)
        if (weight := self.weight) is None:
            cover = Cover.of(entries, spots.cost, need[self.rows], fixed, limit)
        else:
            entries = self._on_all_rows(entries)
            cost, budget = (spots.cost, None) if self.budget is None else self.spending(spots.cost)
            if self.is_gradual:
                weight[self.rows] *= self.need[self.rows] / self.demand[self.rows]
            cover = Cover.of(entries, cost, need, fixed, limit, weight, budget, self.quota)
            cover = replace(cover, is_gradual=self.is_gradual)
        return cover.with_packing(self.packing(columns, rules), limit)

    def cover_on(self, found: Coefficients) -> Cover:
        return self.cover(found.columns, self.entries(found))

    def packing(self, columns: Domain, rules: Sequence[Constraint] | None = None) -> Packing | None:
        """Of all the packing rows, or of these alone."""
        if not (rules := self.packing_rows if rules is None else rules):
            return None
        usage = [sparse.csr_array(each.usage(columns), dtype=float) for each in rules]
        limits = [
            [
                np.broadcast_to(np.asarray(side, float), rows.shape[:1])
                for side in (each.least, self.most(each))
            ]
            for each, rows in zip(rules, usage, strict=True)
        ]
        (least, most), matrix = np.hstack(limits), sparse.vstack(usage, "csc")
        matrix.eliminate_zeros()
        return Packing(matrix, least, most)

    def packing_entries(self, side: float) -> float:
        """About how many the constraints have on a lattice."""
        if not (each_column := sum(each.entries(side) for each in self.constraints)):
            return 0.0
        box, reach = np.reshape(self.reach.ground.box, (2, 2)), self.reach
        spots = min(
            (np.ptp(box, axis=0) / side + 1).prod(),
            len(reach.points) * (np.pi * (reach.radius / side) ** 2 + 1),
        )
        return spots * each_column * sum(max(each.crowding, 1) if each.beam else 1 for each in self.reaches)

    def spread_side(self, side: float, most_entries: float) -> float:
        """That of a lattice, widened until the constraints have no more entries than that."""
        while self.packing_entries(side) > most_entries and side < self.reach.radius:
            side *= WIDER
        return side

    def most(self, rule: Constraint) -> Floats:
        """What the installed devices leave of its rows."""
        most = np.asarray(rule.most, float)
        if rule.counts_installed and (installed := self.installed):
            return most - rule.usage(installed).sum(axis=1)
        return most

    def solution(self, spots: Spots, counts: Ints) -> Solution:
        entries = spots.filled(counts)
        if spots.type is not None:
            for entry, number in zip(entries, spots.type[rows_of(counts)].tolist(), strict=True):
                entry["type"] = self.types[number].device.id
                if not self.types[number].beam:
                    entry.pop("heading", None)
        if self.slots is not None:
            entries = [{**entry, "slots": list(range(self.slots))} for entry in entries]
        return {self.devices: entries}

    def spots_of(self, solution: Solution) -> Spots:
        """One for each device of a solution that a method wrote, without the terms of any listed site."""
        entries = solution[self.devices]
        xy = np.full((len(entries), 2), np.nan) if self.instance.links else positions(entries, "device")
        heading = np.array([entry.get("heading", 0) for entry in entries], float) if self.has_beams else None
        types = self._types_named([entry.get("type") for entry in entries])
        ids = None if self.instance.sites is None else tuple(entry["site"] for entry in entries)
        cost = np.ones(len(xy)) if types is None else self.prices[types]
        return replace(Spots.at(xy), cost=cost, ids=ids, heading=heading, type=types)

    def served_by(self, columns: Spots, solution: Solution) -> tuple[Any, Floats]:
        """The entries and the cost of each of its devices, as a `cover` on those columns has them."""
        spots, unit = self.spots_of(solution), 1.0
        if self.budget is not None:
            unit = ScaledBudget.of(columns.cost, self.budget).unit
        if (sites := self.instance.sites) is not None:
            rows = np.array([sites.row_of[name] for name in spots.ids or ()], np.int64)
            reach = sites["reach"][rows] if has_own_reaches(self.instance) else None
            spots = replace(spots, cost=sites["cost"][rows] + spots.cost * bool(self.types), reach=reach)
        if self.instance.links and (listed := Domain.listed(self.instance)) is not None:
            own = rows if spots.type is None else rows * len(self.types) + spots.type
            entries = self.entries(self.coefficients_on(listed))[:, own]
        else:
            entries = self.entries(
                of_each_type(self.targets_by_type, Domain.of_spots(self.reach.ground, spots))
            )
        return self._on_all_rows(entries), spots.cost / unit

    def _on_all_rows(self, entries: Any) -> Any:
        if self.weight is None:
            return entries
        places = entries.data, self.rows[entries.indices], entries.indptr
        return sparse.csc_array(places, (len(self.need), entries.shape[1]))

    def recentred(self, solution: Solution, reach: Reach, need: Floats) -> Solution:
        """With each device amid the points that are nearest to it, as if the area were plain."""
        xy = self.spots_of(solution).xy
        centres = devices_at(settled(reach, xy, np.ones((len(xy), 1), bool), need))
        return {self.devices: [old | new for old, new in zip(solution[self.devices], centres, strict=True)]}

    def _types_named(self, names: Sequence[str]) -> Ints | None:
        number = {each.device.id: row for row, each in enumerate(self.types)}
        return np.array([number[name] for name in names], np.int64) if self.types else None

    @property
    def devices(self) -> str:
        """The name of a solution's list."""
        return f"{self.reach.device.name}s"

    def serving_distances(self, part: float = 1.0) -> Floats:
        """Up to where one device gives each of the `targets` that part of its need. Negative if nowhere."""
        if self.reach.device.law is None:
            return np.broadcast_to(self.targets.radius_of(), self.rows.shape)
        laws = (each.device.law for each in self.reaches)
        return np.max([law.distance_for(self.need[self.rows] * part) for law in laws if law], axis=0)

    def is_coarse(self, cells: Cells, precision: float) -> Bools:
        """Whether a cell exceeds that share of the distance over which what it gives changes."""
        targets, scale = self.targets, self.reach.radius / 2
        if law := self.reach.device.law:
            nearest = targets.index.query(cells.centres)[1]
            apart = np.maximum(targets.distances(nearest, cells.centres), self.serving_distances()[nearest])
            scale = np.minimum(apart + law.offset, scale)
        return (cells.radii > precision * scale) & cells.divisible


def model_of(instance: Instance) -> Model:
    """For a problem that is a `ModelledProblem`."""
    definition: Any = instance.definition
    return definition.placement_model(instance)
