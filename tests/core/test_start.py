"""`solve` with a start: it is checked, never lost, and the searches go on from it."""

import numpy as np
import pytest

import optdeploy
from optdeploy import InputError, NotApplicable

POINTS = [{"x": x, "y": 0} for x in (0, 4, 20, 24)]
LINE = {"problem": "charger-cover", "parameters": {"reach": 5}, "points": POINTS}
SITES = [{"id": name, "x": x, "y": 0} for name, x in (("a", 0), ("b", 2), ("c", 22), ("d", 24))]
EACH = {"chargers": POINTS}


def scattered(count, side, **parameters):
    xy = np.random.default_rng(1).uniform(0, side, (count, 2)).round(2)
    return {
        "problem": "charger-cover",
        "parameters": parameters,
        "points": [{"x": x, "y": y} for x, y in xy.tolist()],
    }


def random_cover():
    rng = np.random.default_rng(1)
    rows = [(rng.choice(400, 8, replace=False) + 1).tolist() for _ in range(600)]
    return {"problem": "set-cover", "data": {"costs": [1] * 400, "rows": rows}}


def random_nodes():
    rng = np.random.default_rng(1)
    data = {
        "coordinates": rng.integers(0, 1000, (200, 2)).tolist(),
        "scores": rng.integers(1, 99, 200).tolist(),
    }
    return {"problem": "orienteering", "parameters": {"budget": 4000}, "data": data}


def search(instance, iterations, start=None):
    return optdeploy.solve(instance, "search", start=start, options={"iterations": iterations})


# Each with the iterations of a good plan, and with so few that the search alone stays behind it.
CASES = {
    "set-cover": (random_cover, 8000, 1),
    "range": (lambda: scattered(500, 70, reach=5), 5000, 1),
    "budget": (lambda: scattered(400, 70, reach=5, budget=25, grid=2), 50_000, 1),
    "additive": (lambda: optdeploy.generate("power", points=60), 40, 1),
    "sensor-cover": (
        lambda: optdeploy.generate("sensors", points=200, parameters={"sensing_radius": 5}),
        20_000,
        1,
    ),
    "joint": (lambda: optdeploy.generate("field", points=60), 10_000, 300),
    "mlcc": (lambda: optdeploy.generate("laser", points=60, parameters={"reach": 25}), 8000, 200),
    "tour": (lambda: optdeploy.generate("tour", points=60, parameters={"sensing_radius": 4}), 10_000, 1),
    "orienteering": (random_nodes, 2000, 1),
}


def spoilt(instance, solution):
    """Still feasible, and worse by a little that is easy to regain."""
    if instance.problem == "set-cover":
        return {"columns": [*solution["columns"], *range(1, 30)]}
    if instance.problem == "orienteering":
        return {"route": solution["route"][:-3]}
    if instance.problem == "tour":
        return {"stops": [stop | {"energy": stop["energy"] * 0.98} for stop in solution["stops"]]}
    key = "chargers" if "chargers" in solution else "sensors"
    is_budget = instance.definition.maximises(instance)
    return {**solution, key: solution[key][1:] if is_budget else [*solution[key], solution[key][0]]}


@pytest.mark.parametrize("case", CASES)
def test_a_search_goes_on_from_the_start(case):
    make, many, few = CASES[case]
    good = search(instance := optdeploy.load(make()), many)
    start, sign = spoilt(instance, good.solution), 1 if good.sense == "minimise" else -1
    alone, given = search(instance, few).objective, optdeploy.check(instance, start).objective
    result = search(instance, few, start)
    print(case, good.objective, alone, given, result.objective)
    assert sign * result.objective < min(sign * alone, sign * given)
    assert result.details["start"] == {"objective": given, "fault": None}
    assert "improved on the start" in result.message
    assert result.bound is None or sign * result.bound <= sign * good.objective


@pytest.mark.parametrize("method", ["auto", "search", "exact"])
def test_a_start_is_kept_however_short_the_time(method):
    good = search(instance := scattered(500, 70, reach=5), 5000)
    result = optdeploy.solve(instance, method, start=good, time_limit=1e-6, threads=1)
    assert result.solution == good.solution and "was not improved" in result.message


def test_nothing_that_a_start_claims_counts():
    for start in ({"solution": EACH}, EACH):
        result = optdeploy.solve(LINE, start={**start, "objective": 1, "bound": 4, "status": "optimal"})
        assert (result.objective, result.bound, result.details["start"]["objective"]) == (2, 2, 4)


def test_an_optimal_start_comes_back_with_its_sites_named():
    result = optdeploy.solve({**LINE, "sites": SITES}, start=np.array([[0, 0], [24, 0]]))
    assert result.status == "optimal"
    assert result.solution == {"chargers": [{"x": 0, "y": 0, "site": "a"}, {"x": 24, "y": 0, "site": "d"}]}


@pytest.mark.filterwarnings("error")
def test_a_device_of_the_start_may_serve_only_points_that_the_reduction_drops():
    xy = np.random.default_rng(0).integers(0, 20, (34, 2)).tolist()
    instance = {**LINE, "parameters": {"reach": 4}, "points": [{"x": x, "y": y} for x, y in xy]}
    assert search(instance, 1, xy).objective < 34


def test_a_start_that_leaves_points_short_is_repaired_and_reported():
    good = search(instance := scattered(500, 70, reach=5), 5000)
    result = search(instance, 1, {"chargers": good.solution["chargers"][1:]})
    assert result.objective == good.objective < search(instance, 1).objective
    assert result.details["start"]["objective"] is None
    assert f"only a hint: {result.details['start']['fault']}" in result.message and "of 500" in result.message


@pytest.mark.parametrize(
    ("start", "fault"),
    [
        ([[3, 0]], "charger 1 at .3, 0. is not at a listed site"),
        ({"chargers": [{"site": "e"}]}, "'e', which is not a listed site"),
        ({"stops": []}, "needs a list 'chargers'"),
        ({"solution": None}, "holds no solution"),
    ],
)
def test_a_start_that_cannot_be_placed_is_refused(start, fault):
    with pytest.raises(InputError, match=f"the start cannot be used: .*{fault}"):
        optdeploy.solve({**LINE, "sites": SITES}, start=start)


def test_a_published_method_takes_no_start():
    with pytest.raises(NotApplicable, match="greedy runs as it was published"):
        optdeploy.solve(LINE, "greedy", start=EACH)


def test_a_users_method_sees_the_start_at_no_evaluation():
    def shorter(instance, run):
        run.start["chargers"].clear()  # a copy
        return {"chargers": run.solution["chargers"][1:]}

    result = optdeploy.solve(LINE, shorter, start=EACH, evaluations=1)
    assert (result.objective, result.bound) == (3, None)


def test_a_curve_uses_the_start_where_it_can():
    def idle(instance):
        pass

    start = {"chargers": [{"x": 1, "y": 1}, {"x": 21, "y": 1}]}
    curve = optdeploy.curve({**LINE, "area": [0, 0, 24, 4]}, "grid", [2, 4], idle, start=start)
    assert curve.results[2].objective == 2 and curve.results[4].objective is None
    assert "the start cannot be used: charger 1 at (1, 1) is not at the centre" in curve.results[4].message
