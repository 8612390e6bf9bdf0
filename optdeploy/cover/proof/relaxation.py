"""The LP relaxations of a cover. Their bounds hold however far the first-order method has converged."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from optdeploy.core import Bools, Floats, Ints, Run, lean_kernel, round_up
from optdeploy.exact import FLOAT_ERROR, Iterate, Program, descend, dual_bound, epoch_length, epochs
from ..arrays import Cover, Incidence

CORE_PER_ROW = 5  # columns. A smaller core makes steps quicker, and misses more of the LP's solution
FIRST_BALANCE = 4  # times a typical first multiplier. It is only a start, since each epoch adapts the balance
WARM_STEPS = 200  # that a start counts as, so that its epochs are not the short first ones
TOLERANCE = 1e-3  # the relative gap at which the LP counts as solved
SHORTFALL_FACTOR = 10  # the mean shortfall may be so many times the tolerance, since the gap prices it too
QUOTA_ROUNDS = 3  # budgets that are tried for a quota. Each is the bound from the last
QUOTA_EFFORT = 0.5  # the share of the steps for each of them, which starts from the duals of the one before
# Under a budget, the steps converge best with these scales: the budget's entries beside a column's sum, the
# entry of a row's y beside its sum, and the balance beside a weight and the root of the columns per budget.
BUDGET_ROW, SERVED_COLUMN, BUDGET_BALANCE = 0.8, 0.2, 2.0


class Relaxation:
    """The LP of least cost. Steps are taken on a core of promising columns, and `best` is priced on all."""

    def __init__(self, cover: Cover, start: Iterate | None = None) -> None:
        """Every row needs a column, and every column a row and, without a `start`, a positive cost."""
        self.cover, self._steps, self._earlier_steps = cover, 0, 0 if start is None else WARM_STEPS
        self._program = Program(cover.matrix, cover.cost, cover.need, cover.upper.astype(float))
        if start is None:
            # Each row has the least cost per row of its columns, so no reduced cost is negative.
            by_rows, size = cover.by_rows, np.diff(cover.matrix.indptr)
            first = np.minimum.reduceat((cover.cost / size)[by_rows.indices], by_rows.indptr[:-1])
            start = Iterate(np.zeros(len(size)), first, FIRST_BALANCE * float(np.median(first)))
        self.fractions, self.balance = start.x.copy(), start.balance  # the LP's solution
        self.best = self.latest = dual_bound(self._program, start.multipliers)
        self.bound = self.best.value

    def improve(self, run: Run, steps: int, target: float = np.inf, tolerance: float = TOLERANCE) -> None:
        """Go on until `steps` in all, the bound `target`, or convergence to that relative `tolerance`."""
        while self._steps < steps and self.proven < target and not (run.stopped or self._within(tolerance)):
            core = np.flatnonzero(self.core(CORE_PER_ROW, self.latest.reduced_cost))
            start = Iterate(self.fractions[core], self.latest.multipliers, self.balance)
            length = epoch_length(self._earlier_steps + self._steps)
            self.fractions[core], reached, self.balance = descend(
                self._program.part(core), start, length, run
            )
            self._steps, self.latest = self._steps + length, dual_bound(self._program, reached)
            if (bound := self.latest.value) > self.bound:
                self.bound, self.best = bound, self.latest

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
        # The fractions' cost, plus their shortfall priced at the multipliers, estimates the LP's value.
        lacking = np.maximum(self.cover.need - self.cover.matrix @ self.fractions, 0)
        value = self.cover.cost @ self.fractions + lacking @ self.latest.multipliers
        return lacking.mean() <= SHORTFALL_FACTOR * tolerance and value - self.bound <= tolerance * self.bound


class Priced(NamedTuple):
    bound: float
    duals: Floats  # of the rows that are undecided
    dual_values: Floats  # of each column, which the LP uses if that reaches its cost


def lp_bound(stated: Cover, run: Run, steps: int, start: Floats | None = None) -> Priced:
    """For a cover of ones with any objective, packing rows aside. It may `start` from earlier duals."""
    used = np.flatnonzero(np.where(np.diff(stated.matrix.indptr), stated.upper, stated.lower))
    unpacked = replace(stated, packing=None).part(columns=used if len(used) < len(stated.upper) else None)
    given = unpacked.fixed_and_free
    cover, columns = unpacked.undecided(given)
    settled, values = abs(unpacked.value(given)), np.zeros(stated.shape[1])
    if not len(columns) or (cover.budget is None and not cover.allows(cover.upper)):
        return Priced(settled, np.zeros(0), values)
    if cover.weight is None:
        relaxation = Relaxation(cover)
        relaxation.improve(run, steps)
        bound, duals = relaxation.bound, relaxation.best.multipliers
    else:
        duals = start if start is not None and len(start) == cover.shape[0] else first_duals(cover)
        if cover.budget is None:
            known = max((run.bound or 0) - settled, cover.cost.min())
            bound, duals = least_cost_of_quota(cover, known, duals, run, int(QUOTA_EFFORT * steps))
        else:
            bound, duals = min(most_weight(cover, duals, run, steps), key=lambda found: found[0])
    values[used[columns]] = duals @ cover.matrix
    return Priced(settled + bound, duals, values)


def least_cost(cover: Cover, run: Run, steps: int) -> float:
    """A bound from steps on all columns, which suits entries that are shares, and any cover at all."""
    program = Program(cover.matrix, cover.cost, cover.need, cover.upper.astype(float))
    first = program.dual_feasible(program.dual_feasible(np.ones(len(cover.need))))
    start = Iterate(np.zeros(len(cover.cost)), first, FIRST_BALANCE * float(np.median(first)) or 1.0)
    return max(program.covering_bound(each.multipliers) for each in epochs(program, start, steps, run))


def first_duals(cover: Cover) -> Floats:
    """The middle of the range in which each row's dual lies, under a budget."""
    assert cover.weight is not None
    return cover.weight / cover.need / 2


def most_weight(cover: Cover, duals: Floats, run: Run, steps: int) -> Iterator[tuple[float, Floats]]:
    """Upper bounds under a budget, each with the rows' duals that prove it. It starts from `duals`.

    The LP is the maximal covering model with a real y, and with x, y and the budget's row scaled.
    """
    assert cover.weight is not None and cover.budget is not None
    rows, columns = cover.shape
    weight, unit = cover.weight, cover.matrix.max()
    supply, upper = cover.matrix / unit, cover.upper * unit
    per_cost = BUDGET_ROW * supply.sum() / cover.cost.sum()
    cost, budget = per_cost * cover.cost, per_cost * cover.budget * unit * (1 + FLOAT_ERROR)
    scale = np.ldexp(1.0, np.frexp(SERVED_COLUMN * supply.sum(axis=1) / cover.need)[1].clip(-20, 20))  # exact
    served = sparse.diags_array(scale * cover.need)
    program = Program(
        sparse.block_array([[supply, -served], [-cost[None], None]], format="csc"),
        cost=np.r_[np.zeros(columns), -scale * weight],
        row_lower=np.r_[np.zeros(rows), -budget],
        upper=np.r_[upper, 1 / scale],
    )

    def with_budget(multipliers: Floats) -> Floats:
        """The budget's best multiplier is the dual value per cost at which a fractional knapsack is full."""
        of_rows = np.minimum(multipliers[:rows], weight / cover.need)
        ratio = of_rows @ supply / cost
        order = np.argsort(-ratio)
        critical = np.searchsorted(np.cumsum((cost * upper)[order]), budget * (1 - 2 * FLOAT_ERROR))
        return np.r_[of_rows, ratio[order[critical]] if critical < columns else 0]

    balance = BUDGET_BALANCE * weight.mean() * np.sqrt(max(cost.sum() / max(budget, cost.mean()), 1))
    start = Iterate(np.zeros(rows + columns), with_budget(duals), balance)
    for each in epochs(program, start, steps, run):
        bound = dual_bound(program, with_budget(each.multipliers))
        yield -bound.value, bound.multipliers[:rows]


def least_cost_of_quota(
    cover: Cover, known: float, duals: Floats, run: Run, steps: int
) -> tuple[float, Floats]:
    """A lower bound on the cost of a quota, and the rows' last duals.

    The duals come from the LP under a budget: first a `known` cost, and then the best bound so far.
    """
    assert cover.weight is not None and cover.quota is not None
    rows, weight = cover.shape[0], cover.weight
    matrix = sparse.block_array([[cover.matrix, -sparse.diags_array(cover.need)], [None, weight[None]]])
    program = Program(
        matrix.tocsc(),
        cost=np.r_[cover.cost, np.zeros(rows)],
        row_lower=np.r_[np.zeros(rows), cover.quota],
        upper=np.r_[cover.upper, np.ones(rows)],
    )

    def bound_from(of_rows: Floats) -> float:
        """The quota's best multiplier is the cost per dual value at which a fractional knapsack meets it."""
        values = of_rows @ cover.matrix
        order = np.argsort(-values / cover.cost)
        served = np.cumsum((values * cover.upper)[order]) + (weight - of_rows * cover.need).sum()
        critical = order[np.searchsorted(served[:-1], program.row_lower[-1])]
        if not values[critical] > 0:
            return 0.0
        return dual_bound(program, np.r_[of_rows, 1] * cover.cost[critical] / values[critical]).value

    best, budget = 0.0, known
    for _ in range(QUOTA_ROUNDS):
        for _, latest in most_weight(replace(cover, budget=budget, quota=None), duals, run, steps):
            best = max(best, bound_from(latest))
        duals, budget = latest, best or budget / 2
    return best, duals


@lean_kernel
def _mark_cheapest(view: Incidence, key: Floats, wanted: Ints, cheapest: Ints, chosen: Bools) -> None:
    """Mark the `wanted` columns of least key in each row. They are insertion-sorted into `cheapest`."""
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
