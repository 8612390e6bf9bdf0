"""The LP relaxation of a cover, by a first-order method that never factorises a matrix.

The steps are primal-dual hybrid gradient with Halpern's anchoring and restarts (Lu and Yang, 2024), taken on
a core of promising columns. Whatever multipliers u ≥ 0 they reach prove the Lagrangian bound

    need·u + Σ_j min(r_j lower_j, r_j upper_j),   r = cost − Aᵀu,

which is evaluated over all columns, so it holds however far the steps have converged.
"""

import numpy as np

from optdeploy.core.jit import lean_kernel
from optdeploy.core.record import round_up
from optdeploy.core.run import Run
from optdeploy.core.types import Bools, Floats, Ints
from optdeploy.cover.matrix import Cover

CORE_PER_ROW = 5
SHORTEST_EPOCH = 25


class Relaxation:
    """`bound` is the best so far, and `multipliers` and `reduced_cost` are the ones that prove it."""

    def __init__(self, cover: Cover) -> None:
        """Every row needs a column, and every column a row and a positive cost."""
        self.cover = cover
        matrix, by_rows = cover.matrix, cover.by_rows
        self._size = np.diff(matrix.indptr).astype(float)
        self._duals = np.minimum.reduceat((cover.cost / self._size)[by_rows.indices], by_rows.indptr[:-1])
        self._balance = float(np.median(self._duals) * 4)  # of dual to primal step length
        self._steps = 0
        self.fractions = np.zeros(cover.shape[1])
        self.bound = -np.inf
        self._price()

    def improve(self, run: Run, steps: int, target: float = np.inf, tolerance: float = 1e-3) -> None:
        """Go on until `steps` in all, the bound `target`, or convergence to that relative `tolerance`."""
        cover, view = self.cover, self.cover.incidence
        while (
            self._steps < steps
            and not run.stopped
            and self.proven < target
            and not self._converged(tolerance)
        ):
            core = np.flatnonzero(self.core(CORE_PER_ROW, self._latest))
            part = cover.matrix[:, core]
            row_size = np.maximum(np.bincount(part.indices, minlength=cover.shape[0]), 1).astype(float)
            primal = np.tile(self.fractions[core], (3, 1))  # the anchor, the iterate and its latest image
            dual = np.tile(self._duals, (4, 1))  # the same, and room for the rows' activity
            arrays = (
                part.indptr.astype(view.rows.dtype),
                part.indices.astype(view.rows.dtype),
                cover.cost[core],
            )
            limits = cover.upper[core].astype(float), cover.need
            lengths = 1 / (self._balance * self._size[core]), self._balance / row_size
            done = 0
            for count in run.slices(max(SHORTEST_EPOCH, self._steps // 4)):
                _step(*arrays, *limits, *lengths, primal, dual, done, count)
                done += count
            moved = (primal[2] - primal[0]) ** 2 @ self._size[core], (dual[2] - dual[0]) ** 2 @ row_size
            if min(moved) > 1e-20:
                self._balance = float(np.sqrt(self._balance * np.sqrt(moved[1] / moved[0])))
            self._steps += done
            self.fractions[core], self._duals = primal[2], dual[2]
            self._price()

    @property
    def proven(self) -> float:
        return round_up(self.bound) if self.cover.integral else self.bound

    def core(self, per_row: int, reduced_cost: Floats | None = None) -> Bools:
        """The columns that the LP takes, and each row's `per_row` of least reduced cost."""
        view, chosen = self.cover.incidence, self.fractions > 0
        key = self.reduced_cost if reduced_cost is None else reduced_cost
        wanted = per_row + self.cover.need.astype(np.int64) - 1
        _mark_cheapest(
            view.row_start, view.columns, key, wanted, np.empty(wanted.max() + 1, np.int64), chosen
        )
        return chosen

    def bound_of(self, rows: Ints, columns: Ints) -> float:
        """The bound for rows and columns that share no entry with the others."""
        cover, gains = self.cover, np.minimum(self.reduced_cost[columns], 0)
        return float(cover.need[rows] @ self.multipliers[rows] + gains @ cover.upper[columns])

    def _price(self) -> None:
        cover = self.cover
        self._latest = cover.cost - self._duals @ cover.matrix
        bound = float(cover.need @ self._duals + np.minimum(self._latest, 0) @ cover.upper)
        if bound > self.bound:
            self.bound, self.multipliers, self.reduced_cost = bound, self._duals, self._latest

    def _converged(self, tolerance: float) -> bool:
        cover = self.cover
        # What the fractions cost once their shortfall is bought at the multipliers: near the LP's value.
        lacking = np.maximum(cover.need - cover.matrix @ self.fractions, 0)
        if lacking.mean() > 10 * tolerance:
            return False
        return cover.cost @ self.fractions + lacking @ self._duals - self.bound <= tolerance * self.bound


@lean_kernel
def _step(
    starts: Ints,
    rows: Ints,
    cost: Floats,
    upper: Floats,
    need: Floats,
    primal_length: Floats,
    dual_length: Floats,
    primal: Floats,
    dual: Floats,
    done: int,
    count: int,
) -> None:
    x, u, activity = primal[1], dual[1], dual[3]
    for step in range(done + 1, done + count + 1):
        pull = 1 / (step + 1)
        for row in range(len(u)):
            activity[row] = 0
        for column in range(len(x)):
            reduced = cost[column]
            for entry in range(starts[column], starts[column + 1]):
                reduced -= u[rows[entry]]
            primal[2, column] = min(upper[column], max(0.0, x[column] - primal_length[column] * reduced))
            reflected = 2 * primal[2, column] - x[column]
            if reflected != 0:
                for entry in range(starts[column], starts[column + 1]):
                    activity[rows[entry]] += reflected
            x[column] = reflected + pull * (primal[0, column] - reflected)
        for row in range(len(u)):
            dual[2, row] = max(0.0, u[row] + dual_length[row] * (need[row] - activity[row]))
            reflected = 2 * dual[2, row] - u[row]
            u[row] = reflected + pull * (dual[0, row] - reflected)


@lean_kernel
def _mark_cheapest(
    starts: Ints, columns: Ints, key: Floats, wanted: Ints, cheapest: Ints, chosen: Bools
) -> None:
    for row in range(len(wanted)):
        held = 0
        for entry in range(starts[row], starts[row + 1]):
            column, slot = columns[entry], held
            while slot > 0 and key[cheapest[slot - 1]] > key[column]:
                cheapest[slot] = cheapest[slot - 1]
                slot -= 1
            cheapest[slot] = column
            held = min(held + 1, wanted[row])
        for slot in range(held):
            chosen[cheapest[slot]] = True
