"""Every problem on a floor plan, in cases that are worked out on paper."""

import numpy as np
import pytest

import optdeploy
from optdeploy import InputError, NotApplicable

SENSING = {"sensing_radius": 5, "slots": 2, "max_active_slots": 1}
RADIO = {"reach": 5, "gain": 1, "offset": 1}
TOUR = {"depot": [4, 0], "sensing_radius": 1, "charge_cost": 1, "scale": 1, "offset": 1, "budget": 20}
PROBLEMS = {  # parameters, the optimum without the wall, and with it
    "range": ("charger-cover", {"reach": 5}, 1, 2),
    "power": ("charger-cover", {"model": "additive", "demand": 0.1, **RADIO}, 1, 2),
    "sensing": ("sensor-cover", SENSING, 2, 4),
    "joint": ("joint", {**SENSING, **RADIO, "consumption": 0.1}, 12, 24),
    "mlcc": ("mlcc", {"reach": 5, "period": 20, "battery": 10, "reserve": 0}, 1, 2),
}


def two_rooms(problem, parameters, wall=None, **more):
    """A point on either side of a wall at x = 5."""
    walls = [{"line": [[5, 0], [5, 4]], **(wall or {})}]
    points = [{"id": name, "x": x, "y": 2} for name, x in (("west", 4), ("east", 6))]
    points = [point | {"drain": 5} for point in points] if problem == "mlcc" else points
    document = {"problem": problem, "parameters": parameters, "area": [0, 0, 10, 4], "points": points}
    return optdeploy.load({**document, "walls": walls, **more})


def box(left, bottom, right, top):
    return [[[left, bottom], [right, bottom], [right, top], [left, top]]]


def solved(instance, method="auto", **limits):
    result = optdeploy.solve(instance, method, threads=1, **{"time_limit": 20, **limits})
    assert "withdrawn" not in result.message
    return result


@pytest.mark.parametrize("grid", [None, 2])
@pytest.mark.parametrize("name", PROBLEMS)
def test_an_opaque_wall_doubles_the_plan(name, grid):
    problem, parameters, bare, walled = PROBLEMS[name]
    parameters = {**parameters, "grid": grid, "clearance": 0.1}
    open_plan = solved(two_rooms(problem, parameters, walls=[]))
    instance = two_rooms(problem, parameters)
    result = solved(instance, options={"iterations": 3000} if (name, grid) == ("joint", None) else {})
    assert (open_plan.objective, result.objective) == (bare, walled)
    assert not optdeploy.check(instance, open_plan.solution)
    # In the plane, joint's bound on chargers does not see walls.
    assert result.bound == (14 if (name, grid) == ("joint", None) else walled)


@pytest.mark.parametrize("name", PROBLEMS)
def test_every_method_honours_the_wall_or_says_why_not(name):
    problem, parameters, _, walled = PROBLEMS[name]
    instance, ran = two_rooms(problem, parameters), 0
    refused = {"range": ("gh", "pso"), "sensing": ("greedy",)}
    for method in instance.definition.methods:
        if method.name.startswith("mlcca") or method.name in refused.get(name, ()):
            continue
        options = {"iterations": 20} if "iterations" in method.schema.model_fields else {}
        result = solved(instance, method.name, options=options, time_limit=2 if name == "joint" else 20)
        assert result.objective is None or result.objective >= walled, method.name
        ran += result.objective is not None
    assert ran >= 5


@pytest.mark.parametrize(("loss", "chargers"), [(13.5, 1), (13.6, 2)])
def test_loss_stretches_the_distance(loss, chargers):
    # The charger stands 0.05 m from the wall, and so 1.05 m from the far point: 20·log(5 / 1.05) = 13.556.
    result = solved(two_rooms("charger-cover", {"reach": 5}, {"loss": loss}))
    assert (result.status, result.objective) == ("optimal", chargers)


def test_loss_weakens_the_power_and_plans_say_by_how_much():
    parameters = {"model": "additive", "demand": 0.01, **RADIO}
    instance = two_rooms("charger-cover", parameters, {"loss": 10})
    west, east = optdeploy.plan(instance, {"chargers": [{"x": 4, "y": 2}]})[1:]
    assert (west["loss_db"], east["loss_db"]) == ([0], [10])
    assert east["margin"] == pytest.approx(0.1 / 9 - 0.01)


@pytest.mark.parametrize(
    ("x", "y", "fault"),
    [
        (4.97, 2, "0.03 m from wall 1, within the clearance of 0.05 m"),
        (2, 2, "inside keep-out zone 1"),
        (9.5, 2, "outside the outline"),
    ],
)
def test_misplaced_chargers_and_sites_are_named(x, y, fault):
    plan = {"outline": [box(0, 0, 9, 4)], "keep_out": [box(1, 1, 3, 3)]}
    instance = two_rooms("charger-cover", {"reach": 5}, **plan)
    assert fault in optdeploy.check(instance, {"chargers": [{"x": x, "y": y}]}).message
    with pytest.raises(InputError, match=f"'pole' is {fault}"):
        two_rooms("charger-cover", {"reach": 5}, sites=[{"id": "pole", "x": x, "y": y}], **plan)


CLOSET = {"line": [[5.5, 1.5], [6.5, 1.5], [6.5, 2.5], [5.5, 2.5], [5.5, 1.5]]}


@pytest.mark.parametrize("grid", [None, 0.5])
@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize(
    ("plan", "cause"),
    [
        ({"walls": [CLOSET], "keep_out": [box(5.5, 1.5, 6.5, 2.5)]}, "it is walled in"),
        ({"walls": [{"solid": box(5.5, 1.5, 6.5, 2.5)}]}, "it lies inside a wall"),
        ({"walls": [{"line": [[6, 1], [6, 3]]}]}, "it lies on a wall"),
    ],
)
def test_a_point_that_is_cut_off_is_named_with_the_cause(name, plan, cause, grid):
    problem, parameters, *_ = PROBLEMS[name]
    result = solved(two_rooms(problem, {**parameters, "grid": grid}, **plan))
    assert result.status == "infeasible" and "east (" in result.message and cause in result.message
    assert "west" not in result.message


def test_a_point_deep_in_a_zone_is_named():
    result = solved(two_rooms("charger-cover", {"reach": 0.9}, walls=[], keep_out=[box(5, 0, 10, 4)]))
    assert "east (it lies too deep in a keep-out zone)" in result.message


def test_an_optimum_outside_the_points_box_is_found():
    # Both points are seen only from beyond the wall's end.
    instance = two_rooms("sensor-cover", SENSING, walls=[{"line": [[5, 0], [5, 3.5]]}])
    result = solved(instance)
    assert (result.status, result.objective) == ("optimal", 2)
    assert all(sensor["y"] > 3.5 for sensor in result.solution["sensors"])


def test_regions_that_only_touch_leave_a_gap_and_a_reason():
    # Without a clearance, a cell on the wall always holds both of its sides.
    result = solved(two_rooms("charger-cover", {"reach": 5, "clearance": 0}))
    assert (result.status, result.objective, result.bound) == ("feasible", 2, 1)
    assert "small cells" in result.message


@pytest.mark.parametrize("method", ["auto", "exact", "search", "cost-benefit"])
def test_a_tour_goes_round_the_wall(method):
    walls, sites = [{"line": [[5, -9], [5, 2]], "loss": 1}], [{"x": 6, "y": 0}]
    document = {"problem": "tour", "parameters": TOUR, "points": [[6, 0], [4.9, 0]], "sites": sites}
    options = {"search": {"iterations": 200}, "cost-benefit": {"levels": 1000}}.get(method, {})
    result = solved(optdeploy.load({**document, "walls": walls}), method, options=options)
    assert result.metrics["length"] == pytest.approx(4 * np.sqrt(5), abs=1e-12)
    assert result.objective == pytest.approx(
        20 - 4 * np.sqrt(5), abs=0.08 if method == "cost-benefit" else 1e-4
    )


@pytest.mark.parametrize("method", ["auto", "fc", "ran"])
def test_a_tour_cannot_stop_in_a_closed_room(method):
    instance = two_rooms("tour", TOUR, walls=[CLOSET], sites=[{"x": 6, "y": 2}])
    assert solved(instance, method).objective == 0
    assert "from the depot to 1 of 1" in solved(instance).message
    stop = {"x": 6, "y": 2, "sensors": 1, "energy": 1}
    assert optdeploy.check(instance, {"stops": [stop]}).message == "walls close every way to stop 1"


def test_what_is_not_honoured_is_refused_by_name():
    with pytest.raises(NotApplicable, match="tour does not support a floor plan with stops anywhere"):
        two_rooms("tour", TOUR)
    with pytest.raises(InputError, match="depot lies on wall 1"):
        two_rooms("tour", {**TOUR, "depot": [5, 1], "grid": 1})
    with pytest.raises(InputError, match="tour does not support installed devices"):
        two_rooms("tour", {**TOUR, "grid": 1}, installed=[{"x": 1, "y": 1}])
    links = [{"site": "s1", "point": "west", "distance": 1}]
    with pytest.raises(InputError, match="links already allow for walls"):
        two_rooms("charger-cover", {"reach": 5}, sites=[{"x": 1, "y": 1}], links=links)


def test_the_preset_gives_the_same_floor_and_plan_for_a_seed():
    first, again, other = (optdeploy.generate("floor", points=40, seed=seed) for seed in (1, 1, 2))
    assert first.hash == again.hash != other.hash
    plans = [optdeploy.solve(each, options={"iterations": 500}).solution for each in (first, again)]
    assert plans[0] == plans[1]
    with pytest.raises(InputError, match="at least 8 m"):
        optdeploy.generate("floor", parameters={"area": [0, 0, 5, 50]})


def test_no_grid_beats_the_proof_for_an_office():
    office = optdeploy.generate("floor", points=60)
    result = solved(office)
    assert result.status == "optimal"
    assert solved(optdeploy.load(office, parameters={"grid": 0.2})).objective >= result.objective
