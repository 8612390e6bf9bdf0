"""The additive model's MILP and what tightens it: cuts, finer cells, and dropping useless columns.

On sites or a grid it is the instance itself. In the plane its columns are cells, and it is a relaxation.
"""

from typing import Any

import numpy as np
from scipy import sparse

from optdeploy.core.instance import Instance
from optdeploy.core.record import ROUNDING
from optdeploy.core.run import Run
from optdeploy.core.types import Floats, Ints, Solution
from optdeploy.cover.greedy import greedy_cover
from optdeploy.cover.matrix import Cover
from optdeploy.geometry.spots import allowed_spots
from optdeploy.problems.charger_cover.additive.cells import Tiling, centres, halved, radii
from optdeploy.problems.charger_cover.additive.cuts import Round, separate
from optdeploy.problems.charger_cover.additive.master import Master, Program
from optdeploy.problems.charger_cover.additive.shares import MOST_COPIES, cover_at
from optdeploy.problems.charger_cover.parameters import Parameters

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
        self.instance, self.spots, self.reports = instance, allowed_spots(instance), reports
        if self.spots is None:
            self.tiling = Tiling.of(instance)
            self.cells = self.tiling.first_cells(run)
            cover, self.sunk = Cover.of(self.tiling.shares(self.cells, run), limit=MOST_COPIES), 0.0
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

    def prove(self, bound: float, run: Run) -> None:
        """Take a bound on the model's objective."""
        self.bound = max(self.bound, min(bound, self.ceiling))
        if self.reports:
            run.prove(self.bound)

    def solve(self, run: Run) -> float:
        """Solve the LP, and return its value."""
        most = min(self.ceiling - self.sunk, self._ample)
        value = self.sunk + self.master.solve(Program(self.rows, self.cost, self.upper), most, run)
        self.prove(value, run)
        run.checkpoint()
        return value

    def cut(self, run: Run) -> bool:
        """Add a round of cuts against the LP's solution, if there are any."""
        if self.rows.nnz * (2 if self._rounds else 8) > MOST_ENTRIES:
            return False
        cuts = separate(self.rows, self.owner, self.master.x, self.master.duals, self._turn, run)
        self._turn += 1
        if len(cuts):
            self._apply(cuts)
        return bool(len(cuts))

    def drop_slack_cuts(self) -> None:
        self._apply(
            Round(np.flatnonzero((np.arange(len(self.owner)) < self.points) | (self.master.duals > 0)))
        )

    def refine(self, run: Run) -> bool:
        """Split the cells that the LP uses or nearly does, if any of them is still coarse."""
        if self.spots is not None or 2 * self.rows.nnz > MOST_ENTRIES:
            return False
        reduced = self._reduced_costs() - self.master.x
        wanted = np.flatnonzero(reduced < NEARLY_USED)
        wanted = wanted[self.tiling.is_coarse(self.cells[wanted], self.precision)]
        # A large cell is likelier to owe its merit to optimism.
        order = np.argsort((reduced[wanted] - NEARLY_USED) * radii(self.cells[wanted]), kind="stable")
        return self.split(wanted[order[: SPLITS_PER_USED_CELL * np.count_nonzero(self.master.x)]], run)

    def split(self, columns: Ints, run: Run) -> bool:
        """Replace each of these cells by its quarters, unless it is as small as the tolerances."""
        if not len(columns := columns[self.tiling.is_coarse(self.cells[columns], 1e-9)]):
            return False
        quarters = halved(halved(self.cells[columns]))
        rows = self.tiling.shares(quarters, run)
        upper = Cover.of(rows, limit=MOST_COPIES).upper
        for cuts in self._rounds:
            rows = cuts.apply(rows)
            run.checkpoint()
        self.master.add_children(columns, rows)
        self.rows, self.cells = sparse.hstack([self.rows, rows], "csr"), np.vstack([self.cells, quarters])
        self.upper = np.r_[self.upper, upper]
        self.upper[columns] = 0
        self.cost, self.spot = np.ones(len(self.upper)), np.arange(len(self.upper))
        self._take_columns(np.flatnonzero(self.upper > 0))
        return True

    def drop_useless(self, run: Run) -> None:
        """Drop the columns that no solution cheaper than the run's best can use."""
        if (objective := run.objective) is None:
            return
        self.ceiling, reduced = min(self.ceiling, objective), self._reduced_costs()
        floor = self.sunk + self.master.duals.sum() + self.upper @ np.minimum(reduced, 0)
        wanted = self.ceiling * (1 + ROUNDING) - run.record.integral
        if (useless := floor + np.maximum(reduced, 0) > wanted).any():
            self._take_columns(np.flatnonzero(~useless))

    def model(self, run: Run) -> Any:
        """`x` counts the chargers that are added; `fixed` is 1, and brings in what the others cost."""
        from optdeploy.exact.modelling import Builder

        build = Builder("additive_on_cells" if self.spots is None else "additive", run)
        x = build.variables("x", len(self.cost), 0, self.upper)
        build.rows("powered", (self.rows[: self.points], x), lower=1)
        build.rows("cut", (self.rows[self.points :], x), lower=1)
        fixed = build.variables("fixed", 1, 1, 1) if self.sunk or not x else []
        build.objective((self.cost, x), (self.sunk, fixed))
        return build.model

    def solution(self, counts: Ints) -> Solution:
        """The chargers for a solution of the model. At the cells' centres they may leave points short."""
        if self.spots is None:
            at = self.instance.region.nearest(np.repeat(centres(self.cells), counts, axis=0))
            return {"chargers": [{"x": x, "y": y} for x, y in at.tolist()]}
        total = self.spots.fixed.copy()
        total[self.spot] += counts
        return {"chargers": self.spots.devices(np.repeat(np.arange(len(total)), total))}

    def _reduced_costs(self) -> Floats:
        return self.cost - self.master.duals @ self.rows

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
            self.cells = self.cells[kept]
