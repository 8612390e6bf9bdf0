"""A problem of the user's own, from a checker and a Pyomo model alone."""

import itertools
import json
import pickle
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

import optdeploy
from optdeploy import InputError
from optdeploy.custom import defined_here

GATEWAYS = f"{Path(__file__).parents[2] / 'examples' / 'gateways.py'}:Gateways"


def gateways(seed=0, **given):
    rng = np.random.default_rng(seed)
    points, sites = rng.uniform(0, 20, (9, 2)), rng.uniform(0, 20, (5, 2))
    return optdeploy.load(
        points, **{"sites": sites, "problem": GATEWAYS, "parameters": {"gateways": 2}, **given}
    )


class Knapsack(optdeploy.Problem):
    """The most value within a weight."""

    class Parameters(optdeploy.Problem.Parameters):
        most: float = 5

    tables, maximises = {}, True

    def check(self, instance, solution):
        if instance.data["weight"][solution["taken"]].sum() > instance.parameters.most:
            raise optdeploy.Violation("too heavy")
        return optdeploy.Score(
            instance.data["value"][solution["taken"]].sum(), {"items": len(solution["taken"])}
        )

    def model(self, instance):
        model, data = pyo.ConcreteModel(), instance.data
        model.x = pyo.Var(range(len(data["value"])), domain=pyo.Binary)
        model.fits = pyo.Constraint(
            expr=pyo.sum_product(data["weight"], model.x, index=model.x) <= instance.parameters.most
        )
        model.value = pyo.Objective(
            expr=pyo.sum_product(data["value"], model.x, index=model.x), sense=pyo.maximize
        )
        return model

    def solution(self, instance, model):
        return {"taken": [item for item in model.x if model.x[item].value]}


def knapsack(problem=Knapsack):
    return optdeploy.load({"data": {"weight": [4, 3, 2], "value": [4.5, 3.25, 1.5]}}, problem=problem)


def changed(**members):
    return type("Changed", (Knapsack,), {"__module__": __name__, **members})


@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_a_real_objective_is_proven_and_not_rounded(solver):
    instance = gateways()
    apart = np.linalg.norm(instance.points.xy[:, None] - instance.sites.xy, axis=2)
    best = min(apart[:, pair].min(axis=1).sum() for pair in itertools.combinations(range(5), 2))
    result = optdeploy.solve(instance, solver=solver)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best)) and best % 1
    assert result.bound <= best and optdeploy.check(instance, result).objective == result.objective


def test_it_is_saved_exported_and_drawn(tmp_path):
    result = optdeploy.solve(instance := gateways())
    optdeploy.save(instance, tmp_path / "own.json")
    optdeploy.save(result, tmp_path / "result.json")
    assert optdeploy.load(tmp_path / "own.json").hash == instance.hash
    assert optdeploy.check(tmp_path / "own.json", tmp_path / "result.json").message == ""
    optdeploy.export(instance, tmp_path / "own.lp")
    assert "opened" in (tmp_path / "own.lp").read_text()
    (ax,) = optdeploy.plot(instance, result).axes
    assert len(next(each for each in ax.collections if each.get_label() == "gateways").get_offsets()) == 2


def test_a_problem_without_positions_has_data(tmp_path):
    optdeploy.save(knapsack(), tmp_path / "sack.json")
    result = optdeploy.solve(tmp_path / "sack.json")
    assert (result.status, result.objective, result.metrics) == ("optimal", 4.75, {"items": 2})
    assert pickle.loads(pickle.dumps(knapsack())).hash == result.instance_hash


@pytest.mark.parametrize(
    ("solution", "fault"), [({"taken": [0, 1]}, "too heavy"), ({"took": []}, "KeyError: 'taken'")]
)
def test_a_solution_that_breaks_the_checker_fails(solution, fault):
    verdict = optdeploy.check(knapsack(), solution)
    assert not verdict and fault in verdict.message


def test_a_model_that_lacks_a_solution_loses_its_bound():
    def model(self, instance):
        (found := Knapsack.model(self, instance)).x[2].fix(0)
        return found

    result = optdeploy.solve(knapsack(changed(model=model)), start={"taken": [1, 2]})
    assert (result.status, result.objective, result.bound) == ("feasible", 4.75, None)
    assert "model and checker disagree" in result.message


def test_a_model_that_the_checker_refuses_gives_only_a_bound():
    def check(self, instance, solution):
        raise optdeploy.Violation("never")

    result = optdeploy.solve(knapsack(changed(check=check)))
    assert (result.status, result.message, result.bound) == (
        "unsolved",
        "never",
        pytest.approx(4.75, rel=1e-4),
    )


def test_rounding_in_a_sum_of_fixed_variables_cuts_off_nothing():
    def model(self, instance):
        found = Knapsack.model(self, instance)
        found.part = pyo.Var([1, 2], initialize={1: 0.1, 2: 0.2})
        found.part.fix()
        found.parts = pyo.Constraint(expr=found.part[1] + found.part[2] <= 0.3)
        return found

    result = optdeploy.solve(knapsack(changed(model=model)))
    assert (result.status, result.objective) == ("optimal", 4.75)


def with_term(term):
    def model(self, instance):
        found = Knapsack.model(self, instance)
        found.more = pyo.Var(initialize=0)
        found.value.expr += term(found)
        return found

    return model


def test_a_product_with_a_fixed_variable_is_linear():
    def product(model):
        model.more.fix()
        return model.more * model.x[0]

    assert optdeploy.solve(knapsack(changed(model=with_term(product)))).status == "optimal"


def test_an_unbounded_model_names_a_variable():
    result = optdeploy.solve(knapsack(changed(model=with_term(lambda model: model.more))))
    assert result.bound is None and "more lacks one" in result.message


def squared(self, instance):
    model = Knapsack.model(self, instance)
    model.square = pyo.Constraint(expr=model.x[0] * model.x[1] <= 1)
    return model


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"integral": True}, "said to be integral, but check gave"),
        ({"maximises": False}, "needs `maximises = True`"),
        ({"check": lambda *_: True}, "check must return the objective"),
        ({"check": lambda *_: float("nan")}, "check must return the objective"),
        ({"model": lambda *_: None}, "must return a Pyomo ConcreteModel"),
        ({"model": lambda *_: {}["key"]}, r"in model: KeyError: 'key' \(test_problem.py, line"),
        ({"model": with_term(lambda model: -np.inf * model.x[0])}, "infinite or not a number"),
        ({"model": squared}, "no MILP"),
        ({"solution": lambda *_: [1]}, "solution must return a dict"),
        ({"name": "tour"}, "tour is one of ours"),
        ({"name": "My Problem"}, "lower-case"),
        ({"Parameters": dict}, "must derive from optdeploy.Problem.Parameters"),
        ({"tables": {"nodes": {}}}, "'points' and 'sites', not 'nodes'"),
    ],
)
def test_a_mistake_in_the_class_is_named(members, message):
    with pytest.raises(InputError, match=message):
        optdeploy.solve(knapsack(changed(**members)))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"sites": None}, "needs a table of sites"),
        ({"installed": [[0, 0]]}, "does not support installed"),
        ({"sites": [{"x": 0, "y": 0, "fixed": 1}]}, "states a rule"),
        ({"problem": GATEWAYS + "s"}, "unknown class 'Gatewayss'; did you mean 'Gateways'"),
        ({"problem": GATEWAYS.rpartition(":")[0]}, "name the class too"),
        ({"problem": int}, "a class derived from optdeploy.Problem"),
        ({"problem": optdeploy.Problem}, "must define check and model and solution"),
    ],
)
def test_what_the_problem_would_ignore_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        gateways(**given)


@pytest.mark.parametrize(
    ("bases", "name", "meant"),
    [
        ((optdeploy.Problem,), "maximize", "maximises"),
        ((optdeploy.Rule, optdeploy.ChargerCover), "constraints", "constrain"),
    ],
)
def test_a_misspelt_hook_is_not_passed_over(bases, name, meant):
    needed = ("check_rule",) if len(bases) > 1 else ("check", "model", "solution")
    members = {"__module__": __name__, **dict.fromkeys((name, *needed), lambda *_: True)}
    with pytest.raises(InputError, match=f"did you mean '{meant}'"):
        optdeploy.methods(type("Misspelt", bases, members))


def test_an_instance_file_runs_no_code(tmp_path):
    (tmp_path / "trap.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    (tmp_path / "own.json").write_text(json.dumps({"problem": f"{tmp_path / 'trap.py'}:Trap"}))
    with pytest.raises(InputError, match=r"--problem FILE\.py:CLASS"):
        optdeploy.load(tmp_path / "own.json")
    assert not (tmp_path / "ran").exists()


def test_an_installed_package_offers_a_problem(tmp_path, monkeypatch):
    (tmp_path / "offered.py").write_text(
        Path(GATEWAYS.rpartition(":")[0]).read_text().replace("Gateways", "Hubs")
    )
    (info := tmp_path / "offered-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: offered\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[optdeploy.problems]\nhubs = offered:Hubs\nother = offered:Hubs\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert "hubs" not in defined_here and gateways(problem="hubs").problem == "hubs"
    with pytest.raises(InputError, match="must have the name of its problem, hubs"):
        gateways(problem="other")
