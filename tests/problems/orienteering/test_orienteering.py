from itertools import permutations

import highspy
import numpy as np
import pytest

import optdeploy
from optdeploy.core import Run
from optdeploy.geometry.tsplib import node_distances
from optdeploy.problems.orienteering import methods


def instance_of(parameters, **data):
    data = {key: np.asarray(values).tolist() for key, values in data.items()}
    return optdeploy.load({"problem": "orienteering", "parameters": parameters, "data": data})


def tiny(seed):
    """Odd seeds list distances that break the triangle inequality."""
    rng = np.random.default_rng(seed)
    parameters, scores = {"budget": int(rng.integers(20, 130)), "depot": 1 + seed % 7}, rng.integers(0, 20, 7)
    if seed % 2:
        matrix = np.triu(rng.integers(0, 70, (7, 7)), 1)
        return instance_of(
            {**parameters, "metric": "EXPLICIT"}, scores=scores / 4, distances=matrix + matrix.T
        )
    return instance_of(parameters, scores=scores, coordinates=rng.uniform(0, 50, (7, 2)))


def scattered(count):
    rng = np.random.default_rng(count)
    return instance_of(
        {"budget": 220}, scores=rng.integers(1, 99, count), coordinates=rng.uniform(0, 99, (count, 2))
    )


def enumerated(instance):
    nodes, depot = np.arange(7), instance.parameters.depot - 1
    matrix, scores = node_distances(instance, nodes[:, None], nodes), instance.data["scores"]
    routes = ([depot, *rest] for size in range(7) for rest in permutations(set(range(7)) - {depot}, size))
    return max(
        scores[r].sum() for r in routes if matrix[r, r[1:] + r[:1]].sum() <= instance.parameters.budget
    )


@pytest.mark.parametrize("seed", range(8))
def test_search_and_exported_model_equal_enumeration(seed, tmp_path):
    instance, best = tiny(seed), enumerated(tiny(seed))
    result = optdeploy.solve(instance, "search", options={"iterations": 500})
    assert result.objective == best <= result.bound
    optdeploy.export(instance, tmp_path / "model.lp")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "model.lp"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(best)


@pytest.mark.parametrize("solver", ["highs", "cpsat", "scip"])
def test_exact_equals_enumeration_without_help_from_the_search(solver, monkeypatch):
    for search in ("anneal", "evolve"):
        monkeypatch.setattr(f"optdeploy.problems.orienteering.methods.{search}", lambda *_: None)
    for seed in range(8):
        result = optdeploy.solve(tiny(seed), "exact", solver=solver, threads=1, time_limit=600)
        assert (result.status, result.objective) == ("optimal", enumerated(tiny(seed)))


@pytest.mark.parametrize("threads", [1, 2])
def test_auto_proves_what_the_search_finds(threads):
    found = optdeploy.solve(scattered(25), "search", options={"iterations": 5000})
    result = optdeploy.solve(scattered(25), threads=threads, time_limit=600)
    assert (result.status, result.objective) == ("optimal", found.objective)


def test_a_seed_and_iterations_fix_the_answer():
    first, second = (optdeploy.solve(scattered(150), "search", options={"iterations": 900}) for _ in range(2))
    assert first.solution == second.solution


@pytest.mark.parametrize(("budget", "score"), [(0, 1), (9, 1), (10, 3), (12, 7)])
def test_routes_of_no_one_and_two_stops(budget, score):
    instance = instance_of({"budget": budget}, scores=[1, 2, 4], coordinates=[[0, 0], [3, 4], [4, 4]])
    result = optdeploy.solve(instance, "exact", time_limit=600)
    assert (result.status, result.objective) == ("optimal", score)


@pytest.mark.parametrize(
    ("metric", "other", "length"),
    [
        ("EUC_2D", [1.5, 2], 3),
        ("EUC_2D", [1, 1], 1),
        ("CEIL_2D", [1, 1], 2),
        ("ATT", [30, 40], 16),
        ("GEO", [1.30, 0], 167),  # a degree and a half of latitude
        ("GEO", [0, -0.30], 56),
    ],
)
def test_distances_are_rounded_as_in_tsplib(metric, other, length):
    instance = instance_of({"budget": 999, "metric": metric}, scores=[0, 1], coordinates=[[0, 0], other])
    assert optdeploy.check(instance, {"route": [1, 2]}).metrics["length"] == 2 * length
    assert optdeploy.check(instance, {"route": [1]}).metrics["length"] == 0


@pytest.mark.parametrize(
    ("route", "message"),
    [
        ([], "start at the depot"),
        ([2, 1], "start"),
        ([1, 2, 1], "more than once"),
        ([1, 4], "does not exist"),
        ([1, 3], "budget"),
    ],
)
def test_the_checker_names_the_broken_rule(route, message):
    instance = instance_of({"budget": 10}, scores=[1, 2, 4], coordinates=[[0, 0], [3, 4], [4, 4]])
    assert message in optdeploy.check(instance, {"route": route}).message


def test_the_picture_shows_the_closed_route():
    result = optdeploy.solve(scattered(25), "search", options={"iterations": 50})
    (line,) = optdeploy.plot(scattered(25), result).axes[0].lines
    assert len(line.get_xydata()) == len(result.solution["route"]) + 1


@pytest.mark.parametrize("method", [methods.auto, methods.exact, methods.search])
@pytest.mark.parametrize("budget", [0, 100], ids=["no node in reach", "all in reach"])
def test_a_method_returns_when_its_first_route_is_optimal(method, budget):
    instance = instance_of({"budget": budget}, scores=[1, 2, 3], coordinates=[(0, 0), (3, 0), (0, 4)])
    method(instance, run := Run(instance))
    assert run.record.closed
