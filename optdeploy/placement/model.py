"""A placement problem before any positions are chosen: demand rows, packing rows and an objective."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from optdeploy.core import Bools, Floats, Instance, Ints, Run, ScaledBudget, Solution, Table, is_integer
from optdeploy.cover import Cover, Packing
from optdeploy.geometry import Cells, Pairs, Reach, Spots, has_own_reaches
from .coefficients import Coefficients, coefficients
from .domain import Domain

SHARE_ROUNDING = 1.001e-9  # a little over the checker's, since the two add up in different orders
MOST_COPIES = 2**40  # keeps the count for a very faint share within an integer's range


class Constraint(NamedTuple):
    """Packing rows: in each, what the devices use adds up to no more than `most`.

    `usage` gives a sparse matrix of these rows by a domain's cells. An entry is the least that a device uses
    anywhere in the cell, so that bounds hold for the whole plane. It may depend on a beam's heading only by
    which of the instance's points that serves. Only rows over listed sites may also ask for a `least`.
    """

    name: str
    usage: Callable[[Domain], Any]
    most: ArrayLike
    least: ArrayLike = 0


@dataclass(frozen=True, eq=False)
class Model:
    """Least cost such that each point gets its `demand`, in devices or by their law.

    With a `share`, only that share of the points' weight has to. With a `budget`, the most weight gets it.
    """

    instance: Instance
    reach: Reach
    demand: Floats
    budget: float | None = None
    share: float | None = None
    constraints: Sequence[Constraint] = ()

    @property
    def features(self) -> set[str]:
        """Beside those of the instance's tables."""
        device = self.reach.device
        stated = {
            "additive": device.law is not None,
            "beam": device.beam is not None,
            "ceiling": device.ceiling is not None,
            "reach": has_own_reaches(self.instance),
            "budget": self.budget is not None,
            "share": self.share is not None,
            "packing": bool(self.packing_rows),
        }
        return {name for name in stated if stated[name]}

    @cached_property
    def packing_rows(self) -> list[Constraint]:
        """The constraints. Under a beam, the headings of a site also share its limit and fixed count."""
        sites = self.instance.sites
        if not (self.reach.beam and sites and (sites["fixed"].any() or np.isfinite(sites["limit"]).any())):
            return [*self.constraints]
        return [*self.constraints, _site_capacity(sites)]

    @cached_property
    def need(self) -> Floats:
        """What each point lacks beside the installed devices."""
        if (installed := self.installed) is None:
            return self.demand
        given = coefficients(self.reach, installed)
        return np.maximum(self.demand - np.bincount(given.pairs.point, given.values, len(self.demand)), 0)

    @property
    def installed(self) -> Domain | None:
        if not (table := self.instance.installed):
            return None
        expected = self.instance.definition.installed_columns(self.instance.parameters)
        reach = table["reach"] if "reach" in expected else None
        heading = table["heading"] if self.reach.beam else None
        return Domain.of_spots(self.reach.region, replace(Spots.at(table.xy), reach=reach, heading=heading))

    @cached_property
    def rows(self) -> Ints:
        """The points that lack anything."""
        return np.flatnonzero(self.need)

    @cached_property
    def targets(self) -> Reach:
        """The reach to those points."""
        return self.reach if self.need.all() else self.reach.among(self.rows)

    @property
    def weight(self) -> Floats | None:
        """Of each point, unless all must be served."""
        serves_all = self.budget is None and self.share is None
        return None if serves_all else np.array(self.instance.points["weight"])

    @property
    def quota(self) -> float | None:
        """The least weight that is to be served, where there is a share."""
        if self.share is None or (weight := self.weight) is None:
            return None
        quota = self.share * float(weight.sum()) * (1 - SHARE_ROUNDING)
        return math.ceil(quota) if is_integer(weight) else quota

    def coefficients_on(self, domain: Domain, run: Run | None = None, among: Any = None) -> Coefficients:
        """The most that each of its columns gives the `targets`.

        Under a constraint a beam may have to turn away from a point, so a listed spot gets all its headings.
        A cell needs only those that serve most, since it is credited with using the least at any heading.
        """
        if not (self.constraints and self.reach.beam and domain.is_listed and domain.spots.heading is None):
            return coefficients(self.targets, domain, run=run, among=among)
        cell, heading = self.reach.useful_headings(domain.spots, None)
        return coefficients(self.targets, domain.aimed(cell, heading), run=run)._replace(cell=cell)

    def entries(self, pairs: Pairs) -> Any:
        """Of the demand rows, for pairs with the `targets`: ones, or under a law the shares of each need."""
        if (law := self.reach.device.law) is None:
            return pairs.matrix()
        need = self.need[self.rows][pairs.point]
        return pairs.matrix(np.minimum(law.along(pairs), need) / need)

    def cover(self, columns: Domain, entries: Any) -> Cover:
        """The model on these columns. With weights, the points that lack nothing stay, as empty rows."""
        spots, need = columns.spots, self.need if self.reach.device.law is None else np.sign(self.need)
        limits = spots.fixed, np.minimum(spots.limit, MOST_COPIES)
        if (weight := self.weight) is None:
            cover = Cover.of(entries, spots.cost, need[self.rows], *limits)
        else:
            places = entries.data, self.rows[entries.indices], entries.indptr
            entries = sparse.csc_array(places, (len(need), len(spots)))
            cost, budget = spots.cost, self.budget
            if budget is not None:
                cost, budget = ScaledBudget.of(cost, budget)[:2]
            cover = Cover.of(entries, cost, need, *limits, weight, budget, self.quota)
        return cover.with_packing(self.packing(columns))

    def cover_on(self, found: Coefficients) -> Cover:
        return self.cover(found.columns, self.entries(found.pairs))

    def packing(self, columns: Domain) -> Packing | None:
        if not self.packing_rows:
            return None
        usage = [sparse.csr_array(each.usage(columns), dtype=float) for each in self.packing_rows]
        limits = [
            [np.broadcast_to(np.asarray(side, float), rows.shape[:1]) for side in (each.least, each.most)]
            for each, rows in zip(self.packing_rows, usage, strict=True)
        ]
        least, most = np.hstack(limits)
        return Packing(sparse.vstack(usage, "csc"), least, most)

    def solution(self, spots: Spots, counts: Ints) -> Solution:
        return {self.devices: spots.filled(counts)}

    @property
    def devices(self) -> str:
        """The name of a solution's list."""
        return f"{self.reach.device.name}s"

    def serving_distances(self, part: float = 1.0) -> Floats:
        """Up to where one device gives each of the `targets` that part of its need. Negative if nowhere."""
        if (law := self.reach.device.law) is None:
            return np.broadcast_to(self.targets.radius_of(), self.rows.shape)
        return law.distance_for(self.need[self.rows] * part)

    def is_coarse(self, cells: Cells, precision: float) -> Bools:
        """Whether a cell exceeds that share of the distance over which what it gives changes."""
        targets, scale = self.targets, self.reach.radius / 2
        if law := self.reach.device.law:
            nearest = targets.index.query(cells.centres)[1]
            apart = np.maximum(targets.distances(nearest, cells.centres), self.serving_distances()[nearest])
            scale = np.minimum(apart + law.offset, scale)
        return (cells.radii > precision * scale) & cells.divisible


def _site_capacity(sites: Table) -> Constraint:
    def usage(domain: Domain) -> Any:
        site = np.array([sites.row_of[name] for name in domain.spots.ids or ()], np.int64)
        return sparse.csr_array((np.ones(len(site)), (site, np.arange(len(site)))), (len(sites), len(site)))

    return Constraint("the limits of the sites", usage, sites["limit"], sites["fixed"])


def model_of(instance: Instance) -> Model:
    """For a problem that is a `ModelledProblem`."""
    definition: Any = instance.definition
    return definition.placement_model(instance)
