"""Whatever the size of a model's numbers, a solver's bound holds, and a missing proof has a reason."""

import itertools

import numpy as np
import pytest

from optdeploy.exact import integer_rows
from optdeploy.exact.modelling import Builder, Compiled
from optdeploy.exact.solve import solve_lp, solve_milp
from optdeploy.exact.tightening import tightened
from tests.exact.test_solve import SOLVERS, mixed_model, new_run

CHOICES = np.array(list(itertools.product(range(3), repeat=6)))


def knapsack(seed):
    """Sizes and values that differ in their last digit, and a capacity that a choice meets or just misses."""
    rng = np.random.default_rng(seed)
    size, worth = rng.integers(1, 3, (2, 6)) * 10 ** rng.integers(6, 12, (2, 1)) + rng.integers(0, 9, (2, 6))
    capacity = size @ rng.integers(0, 3, 6) - seed % 2
    build = Builder("knapsack")
    x = build.variables("x", 6, 0, 2)
    build.rows("capacity", (size, x), upper=capacity)
    build.objective((worth, x), maximise=True)
    return Compiled.of(build.model), CHOICES @ size <= capacity, CHOICES @ worth


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("seed", range(8))
def test_large_integers_are_exact_to_the_last_digit(solver, seed):
    model, fits, worth = knapsack(seed)
    bounds = []
    outcome = solve_milp(model, new_run(solver), on_bound=bounds.append)
    assert (
        outcome.status == "optimal" and outcome.objective == outcome.bound == min(bounds) == worth[fits].max()
    )


@pytest.mark.parametrize("solver", SOLVERS)
def test_nothing_beats_the_optimum(solver):
    model, fits, worth = knapsack(0)
    best = worth[fits].max()
    beaten, unbeaten = (solve_milp(model, new_run(solver), better_than=value) for value in (best - 1, best))
    assert (beaten.objective, unbeaten.status, unbeaten.bound) == (best, "infeasible", best)


@pytest.mark.parametrize("seed", range(8))
def test_digits_keep_the_solutions_and_a_coarse_row_loses_none(seed):
    model, fits, _ = knapsack(seed)
    form = model.form
    coarse = integer_rows.coarsened(form, form.is_integer)
    digits = integer_rows.in_digits(form, form.is_integer)
    assert coarse.largest.max() <= integer_rows.LARGEST and digits.largest.max() <= integer_rows.BASE
    for choice, fit in zip(CHOICES, fits, strict=True):
        assert not (fit and coarse.excess(choice).any())
        values = np.r_[choice, np.zeros(len(digits.cost) - 6)]
        for row in range(len(values) - 6):  # each carry is the least that mends its row
            values[6 + row] = np.ceil(digits.excess(values)[row] / integer_rows.BASE)
        assert (values <= digits.upper).all() and digits.excess(values).any() != fit


def test_bounds_follow_from_row_to_row():
    build = Builder("chain")
    count, amount = build.variables("count", 1, 0, 1e9), build.variables("amount", 1, 0, 1, integer=False)
    build.rows("price", ([100.5], count), upper=3000)
    build.rows("holds", ([1], amount), ([-8e-9], count), upper=0)
    build.objective((1, amount), maximise=True)
    form = tightened(Compiled.of(build.model).form)
    assert form.upper[0] == 29 and 29 * 8e-9 <= form.upper[1] <= 2 * 29 * 8e-9


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("rows", "columns", "cost"), [(1e-9, 1, 1), (1e9, 1e-9, 1e-9), (1, 1e9, 1e12)])
def test_rows_columns_and_objective_may_have_any_unit(solver, rows, columns, cost):
    model, best = mixed_model(2)
    form = model.form
    unit = np.where(form.integer, 1, columns)
    model = model.with_changes(
        cost=form.cost * cost / unit,
        values=form.values * rows / unit[form.columns],
        row_lower=form.row_lower * rows,
        row_upper=form.row_upper * rows,
        upper=form.upper * unit,
    )
    outcome, relaxed = solve_milp(model, new_run(solver)), solve_lp(model, new_run())
    assert outcome.objective == pytest.approx(best * cost, rel=2e-5)
    assert best * (1 - 1e-9) <= outcome.bound / cost <= best * (1 + 1e-4)
    assert relaxed.bound / cost == pytest.approx(solve_lp(mixed_model(2)[0], new_run()).bound)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_model_beyond_trust_gets_the_bound_of_its_lp_and_a_reason(solver):
    build = Builder("huge")
    x = build.variables("x", 2, 0, 1e11)
    build.rows("capacity", ([2, 3.5], x), upper=1e11 + 1)
    build.objective(([1, 1], x), maximise=True)
    outcome = solve_milp(
        Compiled.of(build.model), run := new_run(solver), options={"scip": {"presolving/maxrounds": 0}}
    )
    assert outcome.status == "stopped" and outcome.bound >= 5e10
    assert "a count may run to 5e+10, so the bound is that of its LP" in run.record.doubts[0]
