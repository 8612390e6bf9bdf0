"""A range rule on a domain. On cells, each credited with its optimistic coverage, it is a relaxation."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from optdeploy.core import Floats, Ints, Run, Solution
from optdeploy.cover import Cover, cover_model, lp_bound
from optdeploy.geometry import Reach, one_per_square
from optdeploy.geometry.plane import TOLERANCE
from ..constraints import Constraint
from ..domain import Domain
from ..model import Model
from ..samples import coarsest_side, sampled_entries

STEPS = 400  # of each LP. Its bound holds wherever it stops, and finer cells gain more than further steps
FIRST_SIDE = 1.4  # times that of the coarsest lattice. Halving leaves cells between this and half of it
ALL_SPLIT_ABOVE = 1 / 3  # likewise. Coarser cells all reach too much for the LP to tell them apart
SPLIT_SHARE = 0.3  # of the cells in later rounds, which about doubles their number
GROWTH = 2.5  # of the entries from one round to the next, at most
IDLE_PER_ENTRY = 8  # columns that count as an entry, since most ranges of a narrow beam serve nothing
FINEST = 1e-4  # of the reach; beyond it, a cell is as good as a position


class BinaryRelaxation:
    """It holds no matrix between rounds, since a search may need the memory."""

    def __init__(self, model: Model, run: Run, *, reports: bool = True) -> None:
        """Unless it `reports`, its `bound` is kept from the run."""
        self.model, self._run, self.reports, self.bound = model, run, reports, np.nan
        self._duals: Floats | None = None
        reach = model.targets if len(model.rows) else model.reach  # a group may ask for devices all the same
        self._side = coarsest_side(reach)
        self.entries = 2 * sampled_entries(reach, self._side)  # an estimate, until it is solved
        self.solved_at: Floats | None = None  # the centres of the cells of the latest LP

    @cached_property
    def domain(self) -> Domain:
        instance, side = self.model.instance, FIRST_SIDE * self._side
        if (listed := self.model.bounding_spots()) is not None:
            return listed
        return Domain.of_plane(instance, self.model.targets, lambda cells: cells.sides > side, self._run)

    def take_bound(self, bound: float, run: Run) -> None:
        self.bound = bound
        if self.reports:
            self.report(run)

    def report(self, run: Run) -> None:
        run.prove(self.bound)

    def prove_by_lp(self, run: Run) -> Ints | None:
        """Returns the cells whose dual value is highest, if any of them can be split."""
        cover, cells = self._cover(run, rules=()), self.domain.cells
        bound, self._duals, values = lp_bound(cover, run, STEPS, self._duals)
        self.take_bound(bound, run)
        self.entries, self.solved_at = max(cover.matrix.nnz, cover.shape[1] // IDLE_PER_ENTRY), cells.centres
        chosen = self.model.is_coarse(cells, FINEST) & values.any()
        if chosen.any() and cells.sides.min() < ALL_SPLIT_ABOVE * self._side:
            merit = np.zeros(len(cells))
            np.maximum.at(merit, self._cell, values)
            chosen[np.argsort(-merit, kind="stable")[1 + int(SPLIT_SHARE * len(cells)) :]] = False
        return np.flatnonzero(chosen) if chosen.any() else None

    def split(self, chosen: Ints, run: Run | None) -> Self:
        self.domain, self.entries = self.domain.split(chosen), GROWTH * self.entries
        return self

    def milp(self, run: Run) -> Any:
        return cover_model(self._cover(run), run, "cover" if self.domain.is_listed else "cover_on_cells")

    def solution(self, counts: Ints) -> Solution:
        """For a solution of the latest MILP. At the cells' centres, its devices may leave points short."""
        used = np.flatnonzero(counts)
        return self.model.solution(self._columns.take(used).positions, counts[used])

    def cells_to_split(self, counts: Ints) -> Ints:
        """Of those that this solution uses."""
        used = np.unique(self._cell[counts > 0])
        return used[self.domain.cells[used].divisible]

    def _cover(self, run: Run, rules: Sequence[Constraint] | None = None) -> Cover:
        found = self.model.coefficients_on(self.domain, run)
        self._columns, self._cell = found.columns, found.cell
        return self.model.cover(found.columns, self.model.entries(found), rules)


def fewest_devices(reach: Reach) -> int:
    """At once, a number of devices that it takes to reach all the points."""
    # No device reaches into two squares that have another square between them.
    squares = np.floor(reach.points / (2.001 * (reach.radius + TOLERANCE)))
    return int(np.bincount((squares[one_per_square(squares, 1)] % 2 @ (1, 2)).astype(int)).max())
