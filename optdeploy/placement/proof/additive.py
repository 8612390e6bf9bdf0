"""The additive model on a domain, with split cuts. models/additive.md states it and has the argument.

On sites or a grid it is the instance itself. In the plane the columns are cells, and it is a relaxation.
"""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from optdeploy.core import Bools, Floats, Infeasible, Ints, Run, Solution, seconds_for
from optdeploy.cover import Cover, Packing, greedy_cover
from optdeploy.exact import Builder
from optdeploy.geometry import Cells
from ..conflicts import conflict
from ..domain import Domain
from ..model import MOST_COPIES, Model
from ..search import Search
from ..splits import SplitRelaxation
from ..splits.master import Effort, is_refuted

LEAST_COEFFICIENT = 1e-6  # a cut's smaller ones are raised to this, since solvers would round them down
WORK_PER_ENTRY = 7  # to set up the LP, which cannot be interrupted
# Sizes of cells, as shares of the distance over which the power changes: at first, where the LP uses them,
# and at the least, which is that of the tolerances.
FIRST_PRECISION, LP_PRECISION, LAST_PRECISION = 0.5, 0.01, 1e-9
# The first cells are larger where that leaves their share of the time to the LP and to cells of its choice.
ROUGH_PRECISION, FIRST_SHARE = 2.0, 0.15
WORK_PER_PAIR, WORK_PER_SHADOW = 10, 30  # of a point and a column, until the first bound
ENTRIES_PER_BATCH = 1_000_000  # between looks at the clock
LEAST_FAVOURED = 0.01  # of a device, that the LP has in a cell which the search is told of
LENIENCE = 1 + 1e-9  # of a packing row's limit, so that dividing by it cuts off no solution


class AdditiveRelaxation(SplitRelaxation):
    """Fixed devices are taken out, and their cost is sunk.

    Where not all rows must be served, each has a slack column, and those come first. Under a share it is 1
    for a row that is given up. Under a budget it is the part that the row lacks, and costs the row's weight.
    """

    def __init__(self, model: Model, run: Run, search: Search | None = None, *, reports: bool = True) -> None:
        """On listed spots, a `search` saves building their cover a second time."""
        run.checkpoint()
        self._model, self.precision, domain = model, LP_PRECISION, model.bounding_spots()
        if domain is not None and domain.is_listed and search:
            domain, cover, sunk = search.columns, search.cover, search.sunk
        else:
            if domain is None:
                domain = _first_cells(model, run).pieces()[0]
            domain, _, entries = _columns_on(model, domain, run)
            stated = model.cover(domain, entries)
            cover, sunk = stated.beyond_lower(), float(stated.cost @ stated.lower)
        run.checkpoint(seconds_for(cover.matrix.nnz * WORK_PER_ENTRY))
        self._search = search
        self._cover, self._slacks = cover, 0 if cover.weight is None else cover.shape[0]
        self._shares: tuple[Any, ...] = (cover.matrix,)  # of the devices in full precision, for the MILP
        program, places = (
            self._program(cover.packing if domain.is_listed else self._steady_rows(domain)),
            domain,
        )
        if self._slacks:  # each lies with its row's strongest column, so that the two share a tile
            xy = domain.spots.xy[cover.matrix.argmax(axis=1)] if len(domain) else np.zeros((self._slacks, 2))
            places = domain.placeholders(xy).joined(domain)
        # Under links there are no positions, so columns share a tile if they have the same strongest row.
        coordinates = (
            program.matrix.argmax(axis=0)[:, None] if model.instance.links and cover.shape[0] else None
        )
        utility: Any = {}
        if cover.is_gradual:
            sunk, utility = (
                0,
                {"continuous": self._slacks, "total": float(model.instance.points["weight"].sum())},
            )
        super().__init__(program, places, run, sunk, reports, coordinates, **utility)
        is_usable = program.upper[self._slacks :] > 0
        if cover.is_gradual and run.objective is not None and not (cover.matrix @ is_usable).any():
            run.prove(run.objective)  # every plan is worth the same, which a sum of losses shows only roughly
        self.seeds, counts = np.arange(cover.shape[0]), greedy_cover(cover)
        lacking = np.maximum(1 - cover.matrix @ counts, 0)[: self._slacks]
        self.lp = self.lp._replace(x=np.r_[lacking, counts])

    def _steady_rows(self, cells: Domain) -> Packing | None:
        """The packing rows that stay the same as cells are split. The others are left to the MILP."""
        return self._model.packing(cells, [each for each in self._model.packing_rows if each.has_steady_rows])

    def _program(self, packing: Packing | None) -> Cover:
        """The demand rows, the packing rows, and that of the budget or the quota."""
        cover, slacks = self._cover, self._slacks
        if not slacks and packing is None:
            return cover
        cost, upper = np.r_[np.zeros(slacks), cover.cost], np.r_[np.ones(slacks, np.int64), cover.upper]
        rows = [sparse.hstack([sparse.eye_array(cover.shape[0], slacks), cover.matrix])]
        needs = [cover.need]
        if packing:
            limits, need = _as_covering_rows(packing)
            rows, needs = (
                [*rows, sparse.hstack([sparse.csr_array((len(need), slacks)), limits])],
                [*needs, need],
            )
        if slacks:
            weight = np.r_[cover.weights, np.zeros(cover.shape[1])]
            usage, most = (weight, self._allowance) if cover.budget is None else (cost, cover.budget)
            last = Packing(sparse.csc_array(usage[None]), np.zeros(1), np.array([most]))
            limits, need = _as_covering_rows(last)
            rows, needs, upper = [*rows, limits], [*needs, need], last.lowered(upper)
            cost = cost if cover.budget is None else weight
        matrix = sparse.vstack(rows, "csc")
        matrix.sort_indices()
        return Cover(matrix, cost, np.concatenate(needs), 0 * upper, upper)

    @property
    def _allowance(self) -> float:
        """The weight that may go unserved under a share."""
        return max(float(self._cover.weights.sum()) - (self._cover.quota or 0), 0)

    @property
    def has_all_rows(self) -> bool:
        """Whether the LP is the whole model on its columns."""
        return self.domain.is_listed or all(each.has_steady_rows for each in self._model.constraints)

    @property
    def entries(self) -> int:
        return self.table.entries

    def is_coarse(self, columns: Ints) -> Bools:
        return self._is_coarse(columns, self.precision)

    def _is_coarse(self, columns: Ints, precision: float) -> Bools:
        is_wide = self._spreads(columns) > precision
        return is_wide | self._model.is_coarse(self.domain.cells[columns], precision)

    def sizes(self, columns: Ints) -> Floats:
        return super().sizes(columns) + self._spreads(columns)

    def _spreads(self, columns: Ints) -> Floats:
        """Half of each column's range of headings, as a share of its beam."""
        spots, reaches = self.domain.spots, self._model.reaches
        if self.domain.is_listed or spots.headings is None:
            return np.zeros(len(columns))
        beams = np.array([each.beam if each.device.is_smooth else np.inf for each in reaches])
        return spots.headings[columns, 1] / beams[0 if spots.type is None else spots.type[columns]]

    def on_quarters(self, quarters: Domain, parent: Ints, run: Run) -> tuple[Cover, Domain, Ints]:
        """The budget's row is left out, so that each child has its parent's entry."""
        pieces, quarter = quarters.pieces()
        columns, piece, entries = _columns_on(self._model, pieces, run, self._points_of(parent[quarter]))
        parent = parent[quarter[piece]]
        if self._model.reach.device.tolerance or self._model.has_heading_ranges:  # each has its own estimate
            entries = entries.minimum(self._shares_of(parent))
        cover = Cover.of(entries, limit=MOST_COPIES)
        self._shares += (cover.matrix,)
        if packing := self._steady_rows(columns):
            matrix = sparse.vstack([cover.matrix, _as_covering_rows(packing)[0]], "csc").sorted_indices()
            upper = cover.with_packing(packing, MOST_COPIES).upper  # a `least` may need idle columns
            cover = Cover(matrix, cover.cost, cover.need, cover.lower, upper)
        return cover, columns, parent

    def solve(self, run: Run, effort: Effort | None = None) -> float:
        value = super().solve(run, effort)
        # Once there is a cutoff, columns may have been dropped that a dearer solution needs.
        is_open = self._model.packing_rows and run.objective is None and self.cutoff == np.inf
        if is_open and is_refuted(self.table, self.lp.multipliers):
            raise Infeasible(conflict(self._model, run))
        return value

    def suggest(self, run: Run) -> None:
        if self._search and not self.domain.is_listed:
            devices = self._devices
            self._search.favour(self.domain.spots.xy[devices[self.lp.x[devices] > LEAST_FAVOURED]])

    def _points_of(self, columns: Ints) -> Any:
        """Under a beam, a cell's other columns stand for its other points."""
        return self._shares_of(columns) if self._model.has_beams else None

    def _shares_of(self, columns: Ints) -> Any:
        return sparse.hstack(self._shares, "csc")[:, columns - self._slacks]

    def milp(self, run: Run) -> Any:
        """With the cuts that bind. `fixed` is 1, and brings in the objective's constant."""
        table, cover, devices = self.table, self._cover, self._devices
        build = Builder("additive" if self.domain.is_listed else "additive_on_cells", run)
        x = build.variables("x", len(devices), 0, table.upper[devices])
        rows = self.columns[self.columns < self._slacks]
        name, integer = ("lacking", False) if cover.is_gradual else ("unserved", True)
        slack = build.variables(name, len(rows), integer=integer) if self._slacks else []
        shares = self._shares_of(devices)
        build.rows(
            "powered", (sparse.eye_array(cover.shape[0], format="csc")[:, rows], slack), (shares, x), lower=1
        )
        cuts = table.matrix()[table.stated + np.flatnonzero(self.lp.multipliers[table.stated :])]
        most = np.where(self.columns[cuts.indices] < table.continuous, np.inf, 1)
        cuts.data = np.clip(cuts.data, LEAST_COEFFICIENT, most)
        build.rows("cut", (cuts, slack + x), lower=1)
        if packing := self._packing_of(devices):
            packing = packing.binding(table.upper[devices])
            build.rows("packing", (packing.matrix, x), lower=packing.least, upper=packing.most)
        if cover.quota is not None and self._slacks:
            build.rows("quota", (cover.weights[rows], slack), upper=self._allowance)
        if self.total is None:
            fixed = build.variables("fixed", 1, 1, 1) if self.sunk or not x else []
            build.objective((table.cost[devices], x), (self.sunk, fixed))
        else:
            build.rows("budget", (self._prices_of(devices), x), upper=cover.budget or 0)
            fixed = build.variables("fixed", 1, 1, 1)
            build.objective((self.total, fixed), (-table.cost[rows], slack), maximise=True)
        return build.model

    def _packing_of(self, devices: Ints) -> Packing | None:
        if self.domain.is_listed:
            return self._cover.packing and self._cover.packing.on(devices - self._slacks)
        return self._model.packing(self.domain.take(devices))

    def _prices_of(self, devices: Ints) -> Floats:
        """In the scaled budget's unit. A later cell's is that of any first cell that costs as much."""
        costs, scaled = self.domain.spots.cost, self._cover.cost
        known, first = np.unique(costs[self._slacks : self._slacks + len(scaled)], return_index=True)
        return scaled[first[np.searchsorted(known, costs[devices])]]

    def take_bound(self, bound: float, run: Run) -> None:
        """From a solver, in the MILP's own sense."""
        self.prove(self.as_cost(bound), run)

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
        return used[self._is_coarse(used, LAST_PRECISION)]

    @property
    def _devices(self) -> Ints:
        """The columns that are left, and stand for devices."""
        return self.columns[self.columns >= self._slacks]


def _first_cells(model: Model, run: Run) -> Domain:
    def tiled(precision: float) -> Domain:
        return Domain.of_plane(
            model.instance, model.targets, partial(model.is_coarse, precision=precision), run
        )

    if run.remaining == math.inf:
        return tiled(FIRST_PRECISION)
    pairs, entries = _estimate(model, (rough := tiled(ROUGH_PRECISION)).cells)
    seconds = seconds_for(WORK_PER_PAIR * entries + WORK_PER_SHADOW * pairs * bool(model.reach.walls))
    run.checkpoint(FIRST_SHARE * seconds)
    precision = ROUGH_PRECISION * math.sqrt(seconds / (FIRST_SHARE * run.remaining + 1e-9))
    return rough if precision >= ROUGH_PRECISION else tiled(max(precision, FIRST_PRECISION))


def _estimate(model: Model, cells: Cells) -> tuple[float, float]:
    """About how many pairs the cells have with the points, and how many entries those give."""
    pairs = entries = 0.0
    for each in model.targets_by_type if len(cells) and not model.instance.links else ():
        own = each.estimated_pairs(cells.centres, float(np.median(cells.spans(each.radius))))
        pairs, entries = pairs + own, entries + own * each.entries_per_pair
    return pairs, entries


def _columns_on(model: Model, domain: Domain, run: Run, among: Any = None) -> tuple[Domain, Ints, Any]:
    """The columns, the cell of each, and their entries. Beams have many, so they are found in batches."""
    count = min(int(_estimate(model, domain.cells)[1] // ENTRIES_PER_BATCH) + 1, max(len(domain), 1))
    columns, cell, entries = [], [], []
    for batch in np.array_split(np.arange(len(domain)), count):
        found = model.coefficients_on(domain.take(batch), run, None if among is None else among[:, batch])
        columns.append(found.columns)
        cell.append(batch[found.cell])
        entries.append(model.entries(found))
        run.checkpoint()
    return Domain.joined(*columns), np.concatenate(cell), sparse.hstack(entries, "csc")


def _as_covering_rows(packing: Packing) -> tuple[Any, Floats]:
    """Rows with a right-hand side of 1 for each `least`, and of -1 for each `most`, and those sides.

    A column that alone passes a `most` is understated, or left out of a row of 0. Its upper bound forbids it.
    """
    rows, least, most = packing.matrix.tocsr(), packing.least, packing.most
    lower, upper = np.flatnonzero(least > 0), np.flatnonzero((most > 0) & (most < np.inf))
    scales = sparse.diags_array(np.r_[LENIENCE / least[lower], -1 / (LENIENCE * most[upper])])
    matrix = scales @ rows[np.r_[lower, upper]]
    matrix.data = matrix.data.clip(-1, 1)
    return matrix, np.repeat([1.0, -1.0], [len(lower), len(upper)])
