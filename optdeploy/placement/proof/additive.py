"""The additive model on a domain, with split cuts. models/additive.md states it and has the argument.

On sites or a grid it is the instance itself. In the plane the columns are cells, and it is a relaxation.
Packing rows are left to the MILP, since the cuts are derived from covering rows alone.
"""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from optdeploy.core import Bools, Ints, Run, Solution, seconds_for
from optdeploy.cover import Cover, greedy_cover
from optdeploy.exact import Builder, Program, dual_bound
from optdeploy.geometry import TOLERANCE, Reach
from ..domain import Domain
from ..model import MOST_COPIES, Model
from ..search import Search
from ..splits import SplitRelaxation

LEAST_COEFFICIENT = 1e-6  # a cut's smaller ones are raised to this, since solvers would round them down
WORK_PER_ENTRY = 7  # to set up the LP, which cannot be interrupted
# Sizes of cells, as shares of the distance over which the power changes: at first, where the LP uses them,
# and at the least, which is that of the tolerances.
FIRST_PRECISION, LP_PRECISION, LAST_PRECISION = 0.5, 0.01, 1e-9
MOST_QUICK_PAIRS = 2_000_000  # for the first bound, which every run waits for
SCALINGS = 3  # of its multipliers; more gain nothing


class AdditiveRelaxation(SplitRelaxation):
    """Fixed devices are taken out, and their cost is sunk."""

    def __init__(self, model: Model, run: Run, search: Search | None = None, *, reports: bool = True) -> None:
        """On listed spots, a `search` saves building their cover a second time."""
        run.checkpoint()
        self._model, self.precision, domain = model, LP_PRECISION, Domain.listed(model.instance)
        if domain is not None and search:
            domain, cover, self._fixed_cost = search.columns, search.cover, search.sunk
        else:
            if domain is None:
                is_coarse = partial(model.is_coarse, precision=FIRST_PRECISION)
                domain = Domain.of_plane(model.instance, model.targets, is_coarse, run)
            stated = model.cover_on(found := model.coefficients_on(domain, run))
            domain, cover = found.columns, stated.beyond_lower()
            self._fixed_cost = float(stated.cost @ stated.lower)
        run.checkpoint(seconds_for(cover.matrix.nnz * WORK_PER_ENTRY))
        devices = len(domain)
        cover, domain = self._with_slack(cover, domain, run)
        self._first_device = len(domain) - devices
        self._shares: tuple[Any, ...] = (cover.matrix,)  # in full precision, for the MILP
        # Columns with like coordinates share a tile. Under links, each one's strongest row must serve.
        coordinates = (
            cover.matrix.argmax(axis=0)[:, None] if model.instance.links and cover.shape[0] else None
        )
        super().__init__(cover, domain, run, self._fixed_cost, reports, coordinates)
        self.lp = self.lp._replace(x=greedy_cover(cover).astype(float))

    @property
    def entries(self) -> int:
        return self.table.entries

    def is_coarse(self, columns: Ints) -> Bools:
        return self._model.is_coarse(self.domain.cells[columns], self.precision)

    def on_quarters(self, quarters: Domain, parent: Ints, run: Run) -> tuple[Cover, Domain, Ints]:
        found = self._model.coefficients_on(quarters, run, among=self._points_of(parent))
        cover = Cover.of(self._model.entries(found.pairs), limit=MOST_COPIES)
        self._shares += (cover.matrix,)
        return cover, found.columns, parent[found.cell]

    def _points_of(self, columns: Ints) -> Any:
        """Under a beam, a cell's other columns stand for its other points."""
        return sparse.hstack(self._shares, "csc")[:, columns] if self._model.reach.beam else None

    def milp(self, run: Run) -> Any:
        """With the cuts that bind. `fixed` is 1, and brings in the cost of the fixed devices."""
        table, devices = self.table, self._devices
        cuts = table.matrix()[table.stated + np.flatnonzero(self.lp.multipliers[table.stated :])]
        cuts.data = np.clip(cuts.data, LEAST_COEFFICIENT, 1)
        build = Builder("additive" if self.domain.is_listed else "additive_on_cells", run)
        x = build.variables("x", len(devices), 0, table.upper[devices])
        variables = self._slack_variables(build) + x
        build.rows("powered", (sparse.hstack(self._shares, "csc")[:, self.columns], variables), lower=1)
        build.rows("cut", (cuts, variables), lower=1)
        places = self.domain.take(np.arange(self._first_device, len(self.domain)))
        if packing := self._model.packing(places):
            packing = packing.beyond(places.spots.fixed).on(devices - self._first_device)
            packing = packing.binding(table.upper[devices])
            build.rows("packing", (packing.matrix, x), lower=packing.least, upper=packing.most)
        fixed = build.variables("fixed", 1, 1, 1) if self._fixed_cost or not x else []
        build.objective((table.cost[devices], x), (self._fixed_cost, fixed))
        return build.model

    def solution(self, counts: Ints) -> Solution:
        """For a solution of the MILP. At the cells' centres, its devices may leave points short."""
        total = self.domain.spots.fixed.copy()
        total[self._devices] += counts
        return self._model.solution(self.domain.take(used := np.flatnonzero(total)).positions, total[used])

    def cells_to_split(self, counts: Ints) -> Ints:
        """Of those that this solution uses."""
        if self.domain.is_listed:
            return np.zeros(0, np.int64)
        used = self._devices[counts > 0]
        return used[self._model.is_coarse(self.domain.cells[used], LAST_PRECISION)]

    @property
    def _devices(self) -> Ints:
        """The columns that are left, and stand for devices."""
        return self.columns[self.columns >= self._first_device]

    def _with_slack(self, cover: Cover, domain: Domain, run: Run) -> tuple[Cover, Domain]:
        """With any columns that let a row go unserved. They come first."""
        return replace(cover, packing=None), domain

    def _slack_variables(self, build: Builder) -> list[Any]:
        return []


def first_bound(model: Model, search: Search) -> float:
    """For a full cover, without an LP: multipliers are scaled until no reduced cost is negative."""
    if Domain.listed(model.instance) is None:
        shares = _nearest_case(model).tocsr()
        program = Program(shares, np.ones(shares.shape[1]), 1.0, np.inf)
    else:
        program = Program(search.cover.by_rows, search.cover.cost, 1.0, search.cover.upper)
    multipliers = np.ones(program.matrix.shape[0])
    for _ in range(SCALINGS):
        multipliers = program.dual_feasible(multipliers)
    return search.sunk + dual_bound(program, multipliers).value


def _nearest_case(model: Model) -> Any:
    """The most that the positions nearest to each point give, which lie half as far from the other points.

    Where there would be too many pairs, it is for some of the points alone.
    """
    reach, span = model.targets, 2 * (model.reach.radius + TOLERANCE)
    rows = slice(
        0, None, max(1, math.ceil(math.sqrt(reach.estimated_pairs(reach.points, span) / MOST_QUICK_PAIRS)))
    )
    doubled = Reach(
        reach.points[rows], replace(reach.device, reach=span), reach.region.bare, 2 * reach.drop[rows]
    )
    pairs = doubled.pairs(doubled.points)
    point = np.arange(len(reach.points))[rows][pairs.point]
    shape = len(reach.points), pairs.shape[1]
    return model.entries(pairs._replace(point=point, distance=pairs.distance / 2, shape=shape))[rows]
