"""Nothing that a user's method does or claims reaches the checker, a later method or the status."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pytest

import optdeploy
from optdeploy.core import Infeasible

INSTANCES = Path(__file__).parents[2] / "instances"
COVER = {"problem": "set-cover", "data": {"costs": [2, 3, 4], "rows": [[1, 3], [2, 3]]}}
LINKED = {
    "problem": "charger-cover",
    "parameters": {"reach": 5},
    "links": [{"site": "s", "point": "a", "distance": 3}, {"site": "t", "point": "b", "distance": 4}],
}


def arrays_in(value):
    if isinstance(value, np.ndarray):
        yield value
    elif isinstance(value, Mapping | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from arrays_in(item)
    elif hasattr(value, "__dataclass_fields__"):
        yield from arrays_in(vars(value))


@pytest.mark.parametrize(
    "make",
    [
        lambda: optdeploy.load(INSTANCES / "orienteering-60.oplib"),
        lambda: optdeploy.load(INSTANCES / "set-cover-small.txt"),
        lambda: optdeploy.load(LINKED),
        lambda: optdeploy.generate("floor", points=5),
    ],
)
def test_a_method_may_overwrite_every_array_of_its_own_copy(make):
    instance, changed = make(), []
    solved = optdeploy.solve(instance, threads=1, options={"iterations": 1})
    before = [(array, array.copy()) for array in arrays_in(instance)]

    def vandal(instance):
        for array in arrays_in(instance):
            array[...] = 0
            changed.append(array)
        return solved.solution

    assert optdeploy.solve(instance, vandal).objective == solved.objective
    assert changed and all(np.array_equal(array, copy, equal_nan=True) for array, copy in before)


def test_positions_may_be_shuffled_in_place():
    def shuffled(instance, run):
        run.rng.shuffle(instance.points.xy)
        return {"chargers": [{"x": x, "y": y} for x, y in instance.points.xy]}

    instance = optdeploy.generate("indoor", points=200)
    for _ in range(2):  # the second time, the positions are cached
        assert optdeploy.solve(instance, shuffled).objective == 200


def test_changing_the_best_solution_leaves_the_result_alone():
    def trims(instance, run):
        run.offer({"columns": [1, 2]})
        run.solution["columns"].pop()

    assert optdeploy.solve(COVER, trims).solution == {"columns": [1, 2]}


@pytest.mark.parametrize("name", ["search", "exact", "auto"])
def test_a_users_bound_never_counts_whatever_its_name(name):
    def method(instance, run):
        run.prove(5)
        run.record.prove(5)
        return {"columns": [1, 2]}

    method.__name__ = name
    result = optdeploy.solve(COVER, method)
    assert (result.status, result.objective, result.bound) == ("feasible", 5, None)
    assert "own bound cannot be checked" in result.message


def test_only_our_own_proofs_of_infeasibility_count():
    def gloomy(instance):
        raise Infeasible("a mistake")

    assert optdeploy.solve(COVER, gloomy).status == "unsolved"
    uncovered = {"problem": "set-cover", "data": {"costs": [1], "rows": [[]]}}
    assert optdeploy.solve(uncovered, gloomy).status == "infeasible"
