"""The three back ends answer the same model alike, and their bounds hold."""

import itertools
import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import linprog

import optdeploy
from optdeploy.core.run import Run
from optdeploy.exact.duality import dual_bound
from optdeploy.exact.modelling import Builder, Compiled
from optdeploy.exact.solve import solve_lp, solve_milp
from optdeploy.exact.tightening import tightened

SOLVERS = ["highs", "cpsat", "scip"]


def new_run(solver=""):
    return Run(optdeploy.generate("indoor", points=1), solver=solver)


def mixed_model(seed):
    """Open facilities at a price and ship real amounts through them; also the optimum by enumeration."""
    rng = np.random.default_rng(seed)
    price, profit, use = rng.uniform(1, 4, 4), rng.uniform(0.5, 2, 4), rng.uniform(0.1, 1, (2, 4))
    build = Builder("mixed")
    opened, amount = build.variables("opened", 4), build.variables("amount", 4, 0, 7.3, integer=False)
    build.variables("unused", 2)
    build.rows("link", (np.eye(4), amount), (-7.3 * np.eye(4), opened), upper=0)
    build.rows("use", (use, amount), lower=0.2, upper=5.1)
    build.objective((profit, amount), (-price, opened), maximise=True)
    best = -np.inf
    for choice in itertools.product((0, 1), repeat=4):
        lp = linprog(-profit, np.r_[use, -use], [5.1, 5.1, -0.2, -0.2], bounds=[(0, 7.3 * c) for c in choice])
        best = max(best, -lp.fun - price @ choice if lp.success else -np.inf)
    return Compiled.of(build.model), best


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("seed", range(4))
def test_real_coefficients_and_variables_match_enumeration(solver, seed):
    model, best = mixed_model(seed)
    bounds, found = [], []
    outcome = solve_milp(model, new_run(solver), on_bound=bounds.append, on_solution=found.append)
    assert outcome.status == "optimal"
    assert outcome.objective == pytest.approx(best, rel=2e-5)
    assert best - 1e-9 <= min(bounds) <= best * (1 + 1e-4)
    assert found[-1] is outcome.values


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_partial_start_does_not_taint_the_bound(solver):
    model, best = mixed_model(0)
    outcome = solve_milp(model, new_run(solver), start=model.vector(opened=[1, 1, 1, 1]))
    assert best - 1e-9 <= outcome.bound <= best * (1 + 1e-4)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("row", [[2, 2], [0, 0]])
def test_infeasible_models_are_reported(solver, row):
    build = Builder("odd")
    x = build.variables("x", 2, 0, 5)
    build.rows("odd", (row, x), lower=3, upper=3)
    build.objective((1, x))
    assert solve_milp(Compiled.of(build.model), new_run(solver)).status == "infeasible"


@pytest.mark.parametrize("interior", [False, True])
def test_the_lp_bound_holds_for_any_multipliers(interior):
    model, best = mixed_model(1)
    outcome = solve_lp(model, new_run(), interior=interior)
    assert outcome.bound == pytest.approx(outcome.objective, rel=1e-6)
    noise = np.random.default_rng(0).normal(0, 0.1, len(outcome.multipliers))
    assert best <= outcome.bound <= -dual_bound(model.form, outcome.multipliers + noise).value < np.inf


def test_an_unknown_solver_option_is_not_ignored():
    run = new_run()
    outcome = solve_milp(mixed_model(0)[0], run, options={"highs": {"no_such_option": 1}})
    assert outcome.status == "failed"
    assert "no_such_option" in run.record.notes[0]


@pytest.mark.parametrize(
    "order", ["highspy, ortools.sat.python.cp_model", "ortools.sat.python.cp_model, highspy"]
)
def test_both_import_orders_work(order):
    code = f"""import {order}, optdeploy
highs = highspy.Highs(); highs.silent(); highs.run()
instance = optdeploy.generate("indoor", points=12)
print(*(optdeploy.solve(instance, "exact", solver=name).status for name in {SOLVERS}))"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["optimal"] * 3


def test_importing_pyomo_leaves_scipy_stats_unloaded_and_usable():
    code = """import sys, optdeploy.exact.modelling
assert "scipy.stats" not in sys.modules
from pyomo.common.dependencies import scipy
from scipy.integrate import quad
print(quad(scipy.stats.uniform.pdf, 0, 0.5)[0])"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert float(done.stdout) == pytest.approx(0.5)


@pytest.mark.parametrize("solver", SOLVERS)
def test_variables_get_their_missing_bounds_from_the_rows_and_the_objective(solver):
    """Trucks of 2.5 at a price of 3 carry 11.2, and a free variable must pass the load less 20."""
    build = Builder("unbounded")
    trucks, load = (
        build.variables("trucks", 1, 0, np.inf),
        build.variables("cargo", 1, 0, np.inf, integer=False),
    )
    excess = build.variables("excess", 1, -np.inf, np.inf, integer=False)
    build.rows("carried", (1, load), lower=11.2)
    build.rows("fits", (1, load), (-2.5, trucks), upper=0)
    build.rows("passed", (1, excess), (-1, load), lower=-20)
    build.objective((3, trucks), (1, excess))
    outcome = solve_milp(Compiled.of(build.model), new_run(solver))
    assert (outcome.status, outcome.doubt) == ("optimal", "")
    assert outcome.objective == pytest.approx(6.2) and 6.2 * (1 - 1e-4) <= outcome.bound <= 6.2 + 1e-12


def test_a_model_without_bounds_can_be_proven_infeasible():
    build = Builder("odd")
    build.rows("odd", ([2, -2], x := build.variables("x", 2, 0, np.inf)), lower=1, upper=1)
    build.objective((1, x))
    assert solve_milp(Compiled.of(build.model), new_run()).status == "infeasible"


@pytest.mark.parametrize("seed", range(30))
def test_derived_bounds_exclude_no_solution(seed):
    rng, build = np.random.default_rng(seed), Builder("random")
    lower, upper = np.where(rng.random((2, 4)) < 0.4, [[-np.inf], [np.inf]], [[-3], [5]])
    matrix = rng.normal(size=(8, 4)) * (rng.random((8, 4)) < 0.5)
    rhs = matrix @ rng.uniform(-3, 5, 4) + rng.random(8)
    build.rows("rows", (matrix, x := build.variables("x", 4, lower, upper, integer=False)), upper=rhs)
    build.objective((1, x))
    narrow = tightened(Compiled.of(build.model).form)
    for column, sign in itertools.product(range(4), (1, -1)):
        lp = linprog(sign * np.eye(4)[column], matrix, rhs, bounds=[*zip(lower, upper, strict=True)])
        assert (narrow.lower if sign > 0 else -narrow.upper)[column] <= (lp.fun if lp.success else -np.inf)
