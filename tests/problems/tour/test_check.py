import numpy as np
import pytest
from hypothesis import given, strategies as st

import optdeploy
from tests.problems.tour.cases import instance_of

POINTS = [{"x": 3, "y": 4}, {"x": 3, "y": 14, "weight": 2}, {"x": 3, "y": 18.001}]
SITES = [
    {"id": "a", "x": 3, "y": 4, "cost": 7, "limit": 2},
    {"id": "b", "x": 9, "y": 9, "fixed": 1, "cost": 5},
]
FIELD = optdeploy.generate("tour", parameters={"budget": 1e9, "max_sensors": None})
stops = st.lists(
    st.fixed_dictionaries(
        {"x": st.floats(0, 50), "y": st.floats(0, 50), "sensors": st.just(2), "energy": st.floats(0, 160)}
    ),
    max_size=6,
)


def stop(**changes):
    return {"stops": [{"x": 3, "y": 4, "sensors": 1, "energy": 80, **changes}]}


def utility(listed):
    return optdeploy.check(FIELD, {"stops": listed}).objective


@given(stops, stops, stops)
def test_utility_is_monotone_and_submodular(few, more, added):
    early, late = utility(few + added) - utility(few), utility(few + more + added) - utility(few + more)
    assert early + 1e-8 >= late >= -1e-8


def test_utility_saturates_is_weighted_and_ends_at_the_radius():
    instance = instance_of(POINTS)
    verdict = optdeploy.check(instance, stop())
    assert (verdict.objective, verdict.metrics["spent"]) == (700 + 2 * 200, 810)
    plan = instance.definition.plan(instance, stop())
    assert [(row.served_by, row.margin) for row in plan] == [
        (["stop 1"], 100),
        (["stop 1"], -500),
        ([], -700),
    ]


def test_fixed_sensors_count_without_a_visit():
    metrics = optdeploy.check(instance_of(POINTS, SITES), stop()).metrics
    assert (metrics["sensors"], metrics["spent"]) == (2, 810 + 7 + 5)


@pytest.mark.parametrize(
    ("solution", "changes", "message"),
    [
        (stop(energy=80.001), {}, "overfills"),
        (stop(energy=-1), {}, "negative"),
        (stop(sensors=1.5), {}, "integer number"),
        (stop(energy=np.nan), {}, "finite number"),
        (stop(x=31), {}, "outside the area"),
        (stop(), {"grid": 10}, "grid cell"),
        (stop(), {"budget": 809.99}, "more than the budget"),
        (stop(sensors=2), {"max_sensors": 1}, "max_sensors"),
        (stop(), {"sites": SITES, "max_sensors": 1}, "max_sensors"),
        (stop(sensors=3), {"sites": SITES}, "allows 2"),
        ({}, {}, "'stops'"),
    ],
)
def test_the_checker_names_the_broken_rule(solution, changes, message):
    verdict = optdeploy.check(instance_of(POINTS, **changes), solution)
    assert not verdict and message in verdict.message


@pytest.mark.parametrize("changes", [{"max_sensors": 0}, {"budget": 4}])
def test_fixed_sensors_past_a_limit_are_infeasible(changes):
    result = optdeploy.solve(instance_of(POINTS, SITES, **changes))
    assert result.status == "infeasible" and "fixed sensors" in result.message


def test_the_office_has_the_papers_points():
    assert optdeploy.generate("office", seed=5).points.xy[[0, -1]].tolist() == [[1.5, 1.5], [3, 1.6]]


def test_the_picture_shows_route_energy_and_utility():
    figure = optdeploy.plot(FIELD, optdeploy.solve(FIELD, lambda _: stop()))
    assert figure.axes[0].lines[0].get_xydata().tolist() == [[0, 0], [3, 4], [0, 0]]
    assert {axes.get_ylabel() for axes in figure.axes[1:]} == {"utility of a point", "energy at a stop"}
