"""Summed power's rows and columns.

On sites or a grid they are the instance itself. In the plane the columns are cells, and it is a relaxation.
With a beam, a spot or cell has a column for each useful heading.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from optdeploy.core import Bools, Floats, Instance, Ints, Run, Solution
from optdeploy.cover import Cover, greedy_cover
from optdeploy.cover.splits import SplitRelaxation
from optdeploy.exact import Program
from optdeploy.geometry import Cells, Pairs, Spots, best_case, tiling
from ..arrays import MOST_COPIES, Demands, cover_at, stated_spots
from ..model import power_model
from ..parameters import Parameters

LEAST_COEFFICIENT = 1e-6  # a cut's smaller ones are raised to this, since solvers would round them down
SET_UP_PER_SECOND = 2_000_000  # entries


class Relaxation(SplitRelaxation):
    """Fixed chargers are taken out, and their cost is sunk."""

    def __init__(
        self, instance: Instance[Parameters], run: Run, cover: Cover | None = None, *, reports: bool = True
    ) -> None:
        """`cover` saves building the spots' cover, beyond the fixed chargers, a second time."""
        run.checkpoint()
        self.spots, self.precision = stated_spots(instance), 0.01  # of the cells that the LP uses
        self.has_cells = self.spots is None
        if self.spots is None:
            self._demands = Demands.of(instance)
            cells = tiling(self._demands.reach, partial(self._demands.is_coarse, precision=0.5), run)
            cover, cell, self.heading = self._columns(cells, best_case(self._demands.reach, cells, run))
            self.cells, sunk = cells[cell], 0.0
            places = self.cells.centres
        else:
            cover = cover or cover_at(instance, self.spots, beyond_fixed=True)
            sunk = float(self.spots.cost @ self.spots.fixed)
            places = (
                cover.matrix.argmax(axis=0)[:, None] if instance.links and cover.shape[0] else self.spots.xy
            )
        run.checkpoint(cover.matrix.nnz / SET_UP_PER_SECOND)
        self._shares: tuple[Any, ...] = (cover.matrix,)  # in full precision, for the model
        super().__init__(cover, places, run, sunk, reports)
        self.lp = self.lp._replace(x=greedy_cover(cover).astype(float))

    def sizes(self, columns: Ints) -> Floats:
        return self.cells[columns].radii if self.spots is None else super().sizes(columns)

    def is_coarse(self, columns: Ints) -> Bools:
        return self._demands.is_coarse(self.cells[columns], self.precision)

    def split(self, columns: Ints, run: Run) -> bool:
        """Replace each of these cells by its quarters, unless it is as small as the tolerances."""
        if not len(columns := columns[self._demands.is_coarse(self.cells[columns], 1e-9)]):
            return False
        reach, quarters, parent = self._demands.reach, self.cells[columns].quarters(), columns.repeat(4)
        allowed = reach.region.may_hold(quarters.low, quarters.high)
        quarters, parent = quarters[allowed], parent[allowed]
        pairs = best_case(reach, quarters, run)
        if reach.beam and len(pairs.point):  # the cell's other columns stand for its other points
            pairs = pairs.take(sparse.hstack(self._shares, "csc")[:, parent][pairs.point, pairs.spot] > 0)
        cover, cell, heading = self._columns(quarters, pairs)
        self.substitute(columns, cover, parent[cell], run)
        self.cells, self.heading = Cells.joined(self.cells, quarters[cell]), np.r_[self.heading, heading]
        self._shares += (cover.matrix,)
        return True

    def model(self, run: Run) -> Any:
        """With the cuts that bind."""
        table, columns = self.table, self.columns
        cuts = table.matrix()[table.stated + np.flatnonzero(self.lp.multipliers[table.stated :])]
        cuts.data = np.clip(cuts.data, LEAST_COEFFICIENT, 1)
        rows = sparse.vstack([sparse.hstack(self._shares, "csc")[:, columns], cuts], "csr")
        program = Program(rows, table.cost[columns], 1.0, table.upper[columns])
        name = "additive_on_cells" if self.spots is None else "additive"
        return power_model(name, program, table.stated, self.sunk, run)

    def solution(self, counts: Ints) -> Solution:
        """The chargers for a solution of the model. At the cells' centres they may leave points short."""
        if self.spots is None:
            reach, used = self._demands.reach, self.columns[counts > 0]
            spots = Spots.at(reach.region.nearest(self.cells.centres[used]))
            aimed = replace(spots, heading=self.heading[used] if reach.beam else None)
            return {"chargers": aimed.filled(counts[counts > 0])}
        total = self.spots.fixed.copy()
        total[self.columns] += counts
        return {"chargers": self.spots.filled(total)}

    def _columns(self, cells: Cells, pairs: Pairs) -> tuple[Cover, Ints, Floats]:
        """Their cover, cells and headings."""
        pairs, cell, heading = self._demands.reach.sectors(pairs, cells.low, cells.high)
        return Cover.of(self._demands.shares(pairs), limit=MOST_COPIES), cell, heading
