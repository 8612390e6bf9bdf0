"""A user's rule on top of one of our problems, and the two examples."""

import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

import optdeploy
from optdeploy import InputError, files
from optdeploy.core import Infeasible
from optdeploy.geometry import Cells, Spots, ground_of
from optdeploy.placement import Domain

ROOT = Path(__file__).parents[2]
CAPACITATED, CONNECTED = (
    f"{ROOT / 'examples' / name.lower()}.py:{name}" for name in ("Capacitated", "Connected")
)
ALWAYS_ON = {"slots": 1, "max_active_slots": 1}
REPEATABLE = {"options": {"iterations": 4}}


def capacitated(points, problem=CAPACITATED, sites=None, **parameters):
    return optdeploy.load(
        points, sites=sites, problem=problem, parameters={"reach": 5, "capacity": 2, **parameters}
    )


def connected(points, problem=CONNECTED, sites=None, **parameters):
    usual = {"sensing_radius": 4, "sink": (0, 0), "radio_range": 5, **ALWAYS_ON}
    return optdeploy.load(points, sites=sites, problem=problem, parameters={**usual, **parameters})


def derived(example, **members):
    return type("Derived", (type(files.find_problem(example)),), {"__module__": __name__, **members})


def least_by_enumeration(instance, key, most, extra):
    for count in range(most + 1):
        for sites in itertools.combinations_with_replacement(instance.sites.ids, count):
            try:
                return instance.definition.check(
                    instance, {key: [{"site": s, **extra} for s in sites]}
                ).objective
            except optdeploy.Violation:
                continue
    return None


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("make", [capacitated, connected])
def test_on_sites_the_examples_match_enumeration(make, seed):
    rng = np.random.default_rng(seed)
    instance = make(rng.uniform(0, 9, (6, 2)), sites=rng.uniform(0, 9, (5, 2)))
    listing = ("chargers", 6, {}) if make is capacitated else ("sensors", 5, {"slots": [0]})
    best = least_by_enumeration(instance, *listing)
    result = optdeploy.solve(instance, ("exact", "auto")[seed % 2])
    assert (result.status, result.objective) == ("infeasible" if best is None else "optimal", best)


def test_several_chargers_share_a_site_when_the_capacity_asks_for_it():
    result = optdeploy.solve(capacitated([[0, 0], [1, 0], [2, 0], [3, 0], [4, 0]], sites=[[2, 1]]))
    assert (result.status, result.objective) == ("optimal", 3)


def test_the_bound_for_the_plane_allows_for_the_capacity():
    """Two far groups of three need four chargers, where counting gives three and the range alone two."""
    points = [[0, 0], [1, 1], [2, 0], [30, 0], [31, 1], [32, 0]]
    result = optdeploy.solve(capacitated(points), **REPEATABLE)
    assert (result.status, result.objective) == ("optimal", 4)
    result = optdeploy.solve(capacitated(points, derived(CAPACITATED, holds_on_cells=False)), **REPEATABLE)
    assert (result.status, result.objective, result.bound) == ("feasible", 4, 2)
    assert "holds_on_cells" in result.message


@pytest.mark.parametrize("method", ["auto", "exact"])
def test_relays_stand_where_they_watch_nothing(method):
    """The last of n sensors is at most 5n from the sink and 4 from the point, so 16.5 m take three."""
    result = optdeploy.solve(connected([[16.5, 0]]), method)
    assert (result.status, result.objective) == ("optimal", 3)


def test_the_search_improves_a_start_and_repeats_itself():
    instance = capacitated(np.random.default_rng(0).uniform(0, 12, (12, 2)), capacity=4)
    first, second = (
        optdeploy.solve(instance, "search", start=instance.points.xy, **REPEATABLE) for _ in "12"
    )
    assert first.objective < 8 and first.solution == second.solution


def test_rows_that_do_not_hold_on_cells_prove_nothing():
    def constrain(self, instance, model, candidates):
        type(files.find_problem(CAPACITATED)).constrain(self, instance, model, candidates)
        model.single = pyo.Constraint(candidates.ids, rule=lambda m, each: m.x[each] <= 1)

    points = [[0, 0], [0.1, 0.1], [0.2, 0], [0, 0.2], [40, 40]]
    instance = capacitated(points, derived(CAPACITATED, constrain=constrain), capacity=1)
    result = optdeploy.solve(instance, start=[*points, [0.1, 0]], options={"iterations": 1})
    assert result.bound == 2 and "refuse a plan" in result.message


@pytest.mark.parametrize("seed", range(3))
def test_what_is_said_of_cells_holds_for_the_positions_in_them(seed):
    rng = np.random.default_rng(seed)
    instance = capacitated(rng.uniform(0, 15, (20, 2)), ceiling=2)
    low = rng.uniform(0, 15, (40, 2))
    high, ids, ground = low + rng.uniform(0, 3, (40, 2)), [*map(str, range(40))], ground_of(instance)
    cells = optdeploy.Candidates(instance, Domain.of_cells(ground, Cells(low, high)), ids, are_cells=True)
    xy = rng.uniform(low, high)
    spots = optdeploy.Candidates(instance, Domain.of_spots(ground, Spots.at(xy)), ids, are_cells=False)
    for name, arguments in {"serving": (), "pairs": (6,), "near": ((7, 7), 6)}.items():
        surely, real, maybe = (
            {*getattr(each, name)(*arguments, surely=sure)}
            for each, sure in ((cells, True), (spots, False), (cells, False))
        )
        assert set() < surely < real < maybe
    assert {*spots.pairs(6)} == {
        (a, b) for a, b in itertools.permutations(ids, 2) if np.hypot(*xy[int(a)] - xy[int(b)]) <= 6
    }
    devices = {"chargers": [{"x": x, "y": y} for x, y in xy.clip(*np.reshape(instance.area, (2, 2)))]}
    inside = {str(row) for row in np.flatnonzero(ground.holds(xy))}
    checked = {(str(device), point) for device, point in instance.definition.serving(instance, devices)}
    assert {pair for pair in checked ^ {*spots.serving()} if pair[0] in inside} == set()


def test_a_sink_is_given_in_degrees_beside_points_in_degrees():
    instance = connected([{"lat": 46.0, "lon": 11.0}, {"lat": 46.0002, "lon": 11.0}], sink=(46.0004, 11.0))
    assert (
        instance.parameters.sink == pytest.approx((0, 33.3), abs=0.1)
        and instance.area[3] == instance.parameters.sink.y
    )


def test_a_rule_with_a_checker_alone_keeps_our_bound():
    class Few(optdeploy.Rule, optdeploy.ChargerCover):
        def check_rule(self, instance, solution):
            return len(solution["chargers"]) > 2

    instance = optdeploy.load([[0, 0], [30, 0]], problem=Few, parameters={"reach": 5})
    result = optdeploy.solve(instance)
    assert (result.status, result.bound, result.message) == ("unsolved", 2, "it breaks the rule of few")
    assert optdeploy.evaluator(instance)([[0, 0], [30, 0]]) == 1e30


def reweighted(self, instance, model, candidates):
    model.objective.expr = 2 * model.objective.expr


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"check": lambda *_: 0}, "a rule cannot replace 'check'"),
        ({"maximises": lambda *_: True}, "a rule cannot replace 'maximises'"),
        ({"constrain": reweighted}, "cannot change the objective"),
        ({"constrain": lambda self, instance, model, _: model.x["A"]}, "in constrain: KeyError"),
        ({"check_rule": lambda *_: "fine"}, "metrics must be a dict"),
        ({"constrain": lambda self, instance, model, _: model.position}, "no attribute 'position'"),
        ({"tables": {"sites": {"reach": optdeploy.Column(default=9)}}}, "'reach' is one of ours"),
        ({"tables": {"points": {"cover": optdeploy.Column(default=1)}}}, "'cover' is one of ours"),
        ({"supports": "floor"}, "must be a list"),
        ({"validate": lambda *_: 1 / 0}, "in validate: ZeroDivisionError"),
        ({"supports": ["flor"]}, "did you mean 'floor'"),
        ({"Parameters": optdeploy.Problem.Parameters}, "derive from optdeploy.ChargerCover.Parameters"),
    ],
)
def test_a_mistake_in_a_rule_is_named(members, message):
    with pytest.raises(InputError, match=message):
        optdeploy.solve(capacitated([[0, 0]] * 3, derived(CAPACITATED, **members)), "exact")


def test_our_bounds_go_to_no_subclass_that_is_not_a_rule():
    class Cheaper(optdeploy.ChargerCover):
        pass

    with pytest.raises(InputError, match=r"derive it from \(optdeploy.Rule, optdeploy.ChargerCover\)"):
        capacitated([[0, 0]], Cheaper)


def test_a_feature_that_the_rule_does_not_name_is_refused():
    with pytest.raises(optdeploy.NotApplicable, match="add 'installed' to its `supports`"):
        optdeploy.load(capacitated([[0, 0]]), installed=[[0, 0]])


LINE = [{"id": "p", "x": 1, "y": 0}, {"id": "q", "x": 4, "y": 0}]
SITES = [{"id": name, "x": x, "y": 0} for name, x in {"A": 0, "B": 2, "C": 5, "far": 30}.items()]
SHIFTS = {"sensing_radius": 2.5, "slots": 2, "max_active_slots": 1}
POWER = {"reach": 5, "gain": 1, "offset": 1}
TOUR = {
    "depot": [0, 0],
    "budget": 30,
    "sensing_radius": 2.5,
    "charge_cost": 1,
    "battery": 6,
    "max_sensors": 3,
}


def avoiding(base, **members):
    """Nothing may stand within 1 m of (2, 0)."""

    def check_rule(self, instance, solution):
        lists = (solution.get(key, ()) for key in ("chargers", "sensors", "stops"))
        return all(np.hypot(at["x"] - 2, at["y"]) >= 1 for own in lists for at in own if at.get("sensors", 1))

    def constrain(self, instance, model, candidates):
        for each in candidates.near((2, 0), 1, surely=True):
            for name in ("sensors", "chargers") if base is optdeploy.Joint else ("x",):
                model.component(name)[each].setub(0)

    own = {"__module__": __name__, "check_rule": check_rule, "constrain": constrain}
    own |= {"supports": ["additive"], **members}
    return type("Avoiding", (optdeploy.Rule, base), own)


@pytest.mark.parametrize(
    ("base", "parameters"),
    [
        (optdeploy.ChargerCover, {"model": "additive", "demand": 0.1, **POWER}),
        (optdeploy.SensorCover, SHIFTS),
        (optdeploy.Joint, {"consumption": 0.1, "sensor_cost": 1, "charger_cost": 3, **SHIFTS, **POWER}),
        (optdeploy.Mlcc, {"reach": 2.5}),
        (optdeploy.Tour, TOUR),
    ],
)
def test_every_problem_takes_a_rule(base, parameters):
    points = [{**each, "drain": 10} for each in LINE] if base is optdeploy.Mlcc else LINE
    given = {"parameters": {**parameters, "area": (0, -1, 30, 1)}}
    without_b = optdeploy.solve(optdeploy.load(points, problem=base, sites=SITES[:1] + SITES[2:], **given))
    result = optdeploy.solve(optdeploy.load(points, problem=avoiding(base), sites=SITES, **given), "exact")
    assert (result.status, result.objective) == ("optimal", pytest.approx(without_b.objective, rel=1e-4))

    on_cells = base in (optdeploy.ChargerCover, optdeploy.SensorCover)
    instance = optdeploy.load(points, problem=avoiding(base, holds_on_cells=on_cells), **given)
    anywhere, sign = optdeploy.solve(instance, **REPEATABLE), -1 if base is optdeploy.Tour else 1
    assert anywhere.solution and sign * anywhere.bound <= sign * without_b.objective


def test_a_rule_on_the_schedule_holds_on_cells():
    """One sensor sees both points, so two would do without the rule."""

    def check_rule(self, instance, solution):
        return sum(0 in each["slots"] for each in solution["sensors"]) >= 3

    def constrain(self, instance, model, candidates):
        model.busy = pyo.Constraint(expr=sum(model.y[each, 0] for each in candidates.ids) >= 3)

    problem = avoiding(optdeploy.SensorCover, check_rule=check_rule, constrain=constrain, holds_on_cells=True)
    result = optdeploy.solve(optdeploy.load(LINE, problem=problem, parameters=SHIFTS), **REPEATABLE)
    assert (result.status, result.objective) == ("optimal", 4)


def test_a_rule_for_a_problem_without_positions():
    class NotBoth(optdeploy.Rule, optdeploy.SetCover):
        def check_rule(self, instance, solution):
            return not {1, 2} <= {*solution["columns"]}

        def constrain(self, instance, model, candidates):
            model.either = pyo.Constraint(expr=model.x[1] + model.x[2] <= 1)

    data = {"costs": [1, 1, 5], "rows": [[1, 3], [2, 3]]}
    result = optdeploy.solve(optdeploy.load({"data": data}, problem=NotBoth))
    assert (result.status, result.objective) == ("optimal", 5)


@pytest.mark.parametrize(("working", "answer"), [(5, ("optimal", 13)), (1001, ("unsolved", 1001))])
def test_a_model_that_leaves_out_plans_proves_nothing_past_them(working, answer):
    """Sensors work at a site where they see nothing. The model has no plan with 1,001 of them."""

    def check_rule(self, instance, solution):
        return sum(each["site"] == "far" and each["slots"] == [0] for each in solution["sensors"]) >= working

    def constrain(self, instance, model, candidates):
        model.busy = pyo.Constraint(expr=model.y["far", 0] >= working)

    parameters = {"consumption": 0.1, "sensor_cost": 1, "charger_cost": 3, **SHIFTS, **POWER}
    problem = avoiding(optdeploy.Joint, check_rule=check_rule, constrain=constrain)
    sites = [{**each, "limit": 2000} for each in SITES]
    result = optdeploy.solve(
        optdeploy.load(LINE, problem=problem, sites=sites, parameters=parameters), "exact"
    )
    assert (result.status, result.bound) == answer


def test_a_sample_that_holds_no_plan_proves_nothing():
    """Only the last centimetre of the reach keeps the exposure, and the sample misses it."""
    parameters = {"reach": 4, "gain": 1, "offset": 1, "area": (0, 0, 40, 1)}
    doc = {"points": [{"x": 5, "y": 0}], "exposed": [{"x": 5.5, "y": 0, "limit": 5.49**-2}]}
    problem = avoiding(optdeploy.ChargerCover, supports=["exposure"])
    instance = optdeploy.load(doc, problem=problem, parameters=parameters)
    assert optdeploy.check(instance, {"chargers": [{"x": 1, "y": 0}]})
    assert not optdeploy.formulate(instance).is_exact  # rather than "the instance is infeasible"


def test_an_infeasibility_in_doubt_is_not_passed_on(monkeypatch):
    def doubtful(instance, run):
        run.doubt("rounding", provable=False)
        raise Infeasible("perhaps")

    instance = capacitated([[0, 0]], sites=[[1, 0]])
    ours = instance.definition.without_rule
    monkeypatch.setattr(ours, "methods", [replace(ours.method("exact"), function=doubtful)])
    assert optdeploy.solve(instance, "exact").status == "optimal"


def test_a_floor_plan_may_leave_no_candidates():
    def constrain(self, instance, model, candidates):
        assert candidates.pairs(2) == candidates.serving() == []

    members = {"check_rule": lambda *_: False, "constrain": constrain, "supports": ["floor", "budget"]}
    doc = {"points": [{"x": 5, "y": 5}], "area": [0, 0, 9, 9], "keep_out": [[[[-1, -1], [30, -1], [-1, 30]]]]}
    problem = avoiding(optdeploy.ChargerCover, holds_on_cells=True, **members)
    instance = optdeploy.load(doc, problem=problem, parameters={"reach": 4, "budget": 1})
    assert optdeploy.solve(instance, **REPEATABLE).status == "unsolved"


def test_no_sensor_of_the_connected_example_is_left_cut_off():
    near, far = {"x": 1, "y": 0, "cost": 1}, {"x": 30, "y": 0}
    result = optdeploy.solve(connected([[2, 0]], sites=[near, {**far, "cost": 1, "fixed": 1}]), "exact")
    assert result.status == "infeasible"
    with pytest.raises(InputError, match="every site needs a cost"):
        connected([[2, 0]], sites=[near, {**far, "cost": 0}])
