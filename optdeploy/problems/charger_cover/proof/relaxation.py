"""Summed power's rows and columns, and what tightens them: cuts, finer cells, and dropping useless columns.

On sites or a grid it is the instance itself. In the plane its columns are cells, and it is a relaxation.
With a beam, a spot or cell has a column for each useful heading.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from optdeploy.core import ROUNDING, Floats, Instance, Ints, Run, Solution
from optdeploy.cover import Cover, greedy_cover
from optdeploy.exact import Program, dual_bound
from optdeploy.geometry import Cells, Pairs, Spots, best_case, tiling
from ..arrays import MOST_COPIES, Demands, cover_at, stated_spots
from ..model import power_model
from ..parameters import Parameters
from .cuts import Round, separate
from .master import Master

MOST_ENTRIES = 60_000_000  # the matrix grows no further once it might pass this size
NEARLY_USED = 0.02  # a cell's reduced cost
SPLITS_PER_USED_CELL = 3


class Relaxation:
    """Whole x ≤ upper with rows·x ≥ 1, at least cost. Fixed chargers, which cost `sunk`, are taken out.

    Only solutions that cost `ceiling` or more are ever cut off, so `bound` holds for the instance.
    Until `reports` is set, the bound is kept from the run.
    """

    def __init__(
        self, instance: Instance[Parameters], run: Run, cover: Cover | None = None, *, reports: bool = True
    ) -> None:
        """`cover` saves building the spots' cover, beyond the fixed chargers, a second time."""
        run.checkpoint()
        self.spots, self.reports = stated_spots(instance), reports
        if self.spots is None:
            self._demands = Demands.of(instance)
            cells = tiling(self._demands.reach, partial(self._demands.is_coarse, precision=0.5), run)
            shares, cell, self.heading = self._columns(cells, best_case(self._demands.reach, cells, run))
            self.cells, cover, self.sunk = cells[cell], Cover.of(shares, limit=MOST_COPIES), 0.0
        else:
            cover = cover or cover_at(instance, self.spots, beyond_fixed=True)
            self.sunk = float(self.spots.cost @ self.spots.fixed)
        self.rows, self.cost, self.upper = cover.by_rows, cover.cost, cover.upper.astype(float)
        self.points, self.owner = cover.shape[0], np.arange(cover.shape[0])
        self.spot = np.arange(cover.shape[1])
        self.ceiling, self.bound = np.inf, self.sunk
        self.precision = 0.01  # of the cells that the LP uses
        self._rounds: list[Round] = []
        self._turn = 0
        run.checkpoint()
        taken = greedy_cover(cover)
        self._ample = 100 * float(cover.cost @ taken)  # any value keeps the bound valid; a low one weakens it
        self.master = Master(self.points, taken)
        self._take_columns(np.flatnonzero(self.upper > 0))

    @property
    def program(self) -> Program:
        return Program(self.rows, self.cost, 1.0, self.upper)

    def prove(self, bound: float, run: Run) -> None:
        """Take a bound on the model's objective."""
        self.bound = max(self.bound, min(bound, self.ceiling))
        if self.reports:
            run.prove(self.bound)

    def solve(self, run: Run) -> float:
        """Solve the LP, and return its value."""
        most = min(self.ceiling - self.sunk, self._ample)
        value = self.sunk + self.master.solve(self.program, most, run)
        self.prove(value, run)
        run.checkpoint()
        return value

    def cut(self, run: Run) -> bool:
        """Add a round of cuts against the LP's solution, if there are any."""
        if self.rows.nnz * (2 if self._rounds else 8) > MOST_ENTRIES:
            return False
        cuts = separate(self.rows, self.owner, self.master.x, self.master.multipliers, self._turn, run)
        self._turn += 1
        if len(cuts):
            self._apply(cuts)
        return bool(len(cuts))

    def drop_slack_cuts(self) -> None:
        is_own = np.arange(len(self.owner)) < self.points
        self._apply(Round(np.flatnonzero(is_own | (self.master.multipliers > 0))))

    def refine(self, run: Run) -> bool:
        """Split the cells that the LP uses or nearly does, if any of them is still coarse."""
        if self.spots is not None or 2 * self.rows.nnz > MOST_ENTRIES:
            return False
        reduced = self.cost - self.master.multipliers @ self.rows - self.master.x
        wanted = np.flatnonzero(reduced < NEARLY_USED)
        wanted = wanted[self._demands.is_coarse(self.cells[wanted], self.precision)]
        # A large cell is likelier to owe its merit to optimism.
        order = np.argsort((reduced[wanted] - NEARLY_USED) * self.cells[wanted].radii, kind="stable")
        return self.split(wanted[order[: SPLITS_PER_USED_CELL * np.count_nonzero(self.master.x)]], run)

    def split(self, columns: Ints, run: Run) -> bool:
        """Replace each of these cells by its quarters, unless it is as small as the tolerances."""
        if not len(columns := columns[self._demands.is_coarse(self.cells[columns], 1e-9)]):
            return False
        reach, quarters, parent = self._demands.reach, self.cells[columns].quarters(), columns.repeat(4)
        allowed = reach.region.may_hold(quarters.low, quarters.high)
        quarters, parent = quarters[allowed], parent[allowed]
        pairs = best_case(reach, quarters, run)
        if reach.beam and len(pairs.point):  # the cell's other columns stand for its other points
            pairs = pairs.take(self.rows[: self.points][:, parent][pairs.point, pairs.spot] > 0)
        rows, cell, heading = self._columns(quarters, pairs)
        quarters, self.heading = quarters[cell], np.r_[self.heading, heading]
        upper = Cover.of(rows, limit=MOST_COPIES).upper
        for cuts in self._rounds:
            rows = cuts.apply(rows)
            run.checkpoint()
        self.master.add_children(parent[cell], rows)
        self.rows, self.cells = sparse.hstack([self.rows, rows], "csr"), Cells.joined(self.cells, quarters)
        self.upper = np.r_[self.upper, upper]
        self.upper[columns] = 0
        self.cost, self.spot = np.ones(len(self.upper)), np.arange(len(self.upper))
        self._take_columns(np.flatnonzero(self.upper > 0))
        return True

    def drop_useless(self, run: Run) -> None:
        """Drop the columns that no solution cheaper than the run's best can use."""
        if (objective := run.objective) is None:
            return
        self.ceiling, lp = min(self.ceiling, objective), dual_bound(self.program, self.master.multipliers)
        wanted = self.ceiling * (1 + ROUNDING) - run.record.integral
        if (useless := self.sunk + lp.value + np.maximum(lp.reduced_cost, 0) > wanted).any():
            self._take_columns(np.flatnonzero(~useless))

    def model(self, run: Run) -> Any:
        name = "additive_on_cells" if self.spots is None else "additive"
        return power_model(name, self.program, self.points, self.sunk, run)

    def solution(self, counts: Ints) -> Solution:
        """The chargers for a solution of the model. At the cells' centres they may leave points short."""
        if self.spots is None:
            reach, used = self._demands.reach, np.flatnonzero(counts)
            spots = Spots.at(reach.region.nearest(self.cells.centres[used]))
            aimed = replace(spots, heading=self.heading[used] if reach.beam else None)
            return {"chargers": aimed.filled(counts[used])}
        total = self.spots.fixed.copy()
        total[self.spot] += counts
        return {"chargers": self.spots.filled(total)}

    def _columns(self, cells: Cells, pairs: Pairs) -> tuple[Any, Ints, Floats]:
        """Their shares, cells and headings."""
        pairs, cell, heading = self._demands.reach.sectors(pairs, cells.low, cells.high)
        return self._demands.shares(pairs), cell, heading

    def _apply(self, cuts: Round) -> None:
        self.rows, self.owner = cuts.apply(self.rows), self.owner[cuts.origins]
        self.master.take_rows(cuts.kept, len(cuts))
        self._rounds.append(cuts)

    def _take_columns(self, kept: Ints) -> None:
        if len(kept) == len(self.cost):
            return
        self.rows, self.cost, self.upper = self.rows[:, kept], self.cost[kept], self.upper[kept]
        self.spot = self.spot[kept]
        self.master.take_columns(kept)
        if self.spots is None:
            self.cells, self.heading = self.cells[kept], self.heading[kept]
