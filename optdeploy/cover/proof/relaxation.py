"""The LP relaxations of a cover. Their bounds hold however far the first-order method has converged."""

import numpy as np

from optdeploy.core import Bools, Floats, Ints, Run, lean_kernel, round_up
from optdeploy.cover.arrays import Cover, Incidence
from optdeploy.exact import Iterate, Program, descend, dual_bound, epoch_length

CORE_PER_ROW = 5


class Relaxation:
    """Of the least cost. Steps are taken on a core of promising columns, and `best` is judged on all."""

    def __init__(self, cover: Cover) -> None:
        """Every row needs a column, and every column a row and a positive cost."""
        self.cover, by_rows, size = cover, cover.by_rows, np.diff(cover.matrix.indptr)
        self._program = Program(cover.matrix, cover.cost, cover.need, cover.upper.astype(float))
        first = np.minimum.reduceat((cover.cost / size)[by_rows.indices], by_rows.indptr[:-1])
        self._balance, self._steps, self.fractions = float(np.median(first) * 4), 0, np.zeros(len(size))
        self.best = self._latest = dual_bound(self._program, first)
        self.bound = self.best.value

    def improve(self, run: Run, steps: int, target: float = np.inf, tolerance: float = 1e-3) -> None:
        """Go on until `steps` in all, the bound `target`, or convergence to that relative `tolerance`."""
        while self._steps < steps and self.proven < target and not (run.stopped or self._within(tolerance)):
            core = np.flatnonzero(self.core(CORE_PER_ROW, self._latest.reduced_cost))
            start = Iterate(self.fractions[core], self._latest.multipliers, self._balance)
            length = epoch_length(self._steps)
            self.fractions[core], reached, self._balance = descend(
                self._program.part(core), start, length, run
            )
            self._steps, self._latest = self._steps + length, dual_bound(self._program, reached)
            if (bound := self._latest.value) > self.bound:
                self.bound, self.best = bound, self._latest

    @property
    def proven(self) -> float:
        return round_up(self.bound) if self.cover.integral else self.bound

    def core(self, per_row: int, reduced_cost: Floats | None = None) -> Bools:
        """The columns that the LP takes, and each row's `per_row` of least reduced cost."""
        view, chosen = self.cover.incidence, self.fractions > 0
        key = self.best.reduced_cost if reduced_cost is None else reduced_cost
        wanted = per_row + self.cover.need.astype(np.int64) - 1
        _mark_cheapest(view, key, wanted, np.empty(wanted.max() + 1, np.int64), chosen)
        return chosen

    def _within(self, tolerance: float) -> bool:
        # What the fractions cost once their shortfall is bought at the multipliers: near the LP's value.
        lacking = np.maximum(self.cover.need - self.cover.matrix @ self.fractions, 0)
        value = self.cover.cost @ self.fractions + lacking @ self._latest.multipliers
        return lacking.mean() <= 10 * tolerance and value - self.bound <= tolerance * self.bound


def most_weight(cover: Cover, reached: float, run: Run, steps: int = 400) -> float:
    """An upper bound. Paying each row u per covering leaves a fractional knapsack; u follows subgradients."""
    assert cover.weight is not None and cover.budget is not None
    weight, budget, ceiling = cover.weight, cover.budget, cover.weight / cover.need
    pay, direction, bound, stride = ceiling / 2, np.zeros(len(weight)), float(weight.sum()), 1.0
    for _ in range(steps):
        if run.stopped or bound <= reached:
            break
        earnings = pay @ cover.matrix
        order = np.argsort(-earnings / cover.cost, kind="stable")
        price = (cover.cost * cover.upper)[order]
        amounts = np.zeros(len(order))
        amounts[order] = np.clip(budget - np.r_[0, np.cumsum(price[:-1])], 0, price) / cover.cost[order]
        # The difference cancels where a weight is paid out in full, which a small bound must not feel.
        value = float((weight - cover.need * pay).sum() + earnings @ amounts + 1e-15 * weight.sum())
        stride = min(1.1 * stride, 2.0) if value < bound else 0.97 * stride
        bound = min(bound, value)
        direction = 0.85 * direction + 0.15 * (cover.matrix @ amounts - cover.need)
        free = np.where(direction > 0, pay > 0, pay < ceiling) * direction
        if not free.any():
            break
        pay = np.clip(pay - 0.1 * stride * (bound - reached) / (free @ free) * free, 0, ceiling)
    return bound


@lean_kernel
def _mark_cheapest(view: Incidence, key: Floats, wanted: Ints, cheapest: Ints, chosen: Bools) -> None:
    for row in range(len(wanted)):
        held = 0
        for entry in range(view.row_start[row], view.row_start[row + 1]):
            column, slot = view.columns[entry], held
            while slot > 0 and key[cheapest[slot - 1]] > key[column]:
                cheapest[slot] = cheapest[slot - 1]
                slot -= 1
            cheapest[slot] = column
            held = min(held + 1, wanted[row])
        for slot in range(held):
            chosen[cheapest[slot]] = True
