"""The model that users get, with rows of their own, against every plan that the checker accepts."""

from itertools import combinations, combinations_with_replacement, permutations, product

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr import LinearExpression

import optdeploy
from optdeploy.core import Run, Violation
from optdeploy.exact import Compiled, solve_milp, write_model
from optdeploy.geometry import Spots
from optdeploy.placement import Domain, model_of, stated_on
from optdeploy.placement.samples import on_spots

FIVE_SITES = {
    "problem": "charger-cover",
    "parameters": {"reach": 2},
    "points": [{"id": f"p{number}", "x": x, "y": 0} for number, x in enumerate((0, 4, 6, 10), 1)],
    "sites": [{"id": name, "x": x, "y": 0} for name, x in zip("ABCDE", (-1, 2, 5, 8, 11), strict=True)],
}
# All lie on a line, so that three headings stand for all. "far" reaches nothing, and B dominates A.
POINTS = [{"id": "p", "x": 1, "y": 0}, {"id": "q", "x": 4, "y": 0}]
SITES = [
    {"id": "A", "x": 0, "y": 0, "cost": 2},
    {"id": "B", "x": 2, "y": 0, "cost": 1, "limit": 2},
    {"id": "far", "x": 30, "y": 0, "cost": 1},
]
POWER = {"model": "additive", "gain": 1, "offset": 1, "demand": 0.15, "reach": 5}
TYPES = [{"id": "short", "reach": 1.5, "cost": 1}, {"id": "long", "reach": 4.5, "cost": 3, "stock": 1}]
AIMED_TYPES = [TYPES[0], {**TYPES[1], "beam": 60}]
MOST = 3  # devices in a plan that is enumerated


def on_the_line(problem, parameters, **more):
    doc = {"problem": problem, "parameters": parameters, "points": POINTS, "sites": SITES, **more}
    return optdeploy.load(doc)


def solved(model):
    """The optimum by Pyomo's own interface, or infinity."""
    result = pyo.SolverFactory("appsi_highs").solve(model, load_solutions=False)
    if result.solver.termination_condition != pyo.TerminationCondition.optimal:
        return np.inf
    model.solutions.load_from(result)
    return pyo.value(model.objective)


def score(instance, solution):
    try:
        return instance.definition.check(instance, solution).objective
    except Violation:
        return None


def counted(devices, ids):
    return [sum(each.get("sensors", 1) for each in devices if each["site"] == name) for name in ids]


def multisets(choices, most=MOST):
    return (list(each) for size in range(most + 1) for each in combinations_with_replacement(choices, size))


def devices_on(instance, **choices):
    sites = [
        {"site": site["id"], "x": site["x"], "y": 0} for site in SITES if site["id"] in instance.sites.ids
    ]
    return [
        {**site, **dict(zip(choices, own, strict=True))}
        for site in sites
        for own in product(*choices.values())
    ]


def agrees(instance, plans, counts_of, variables_of=lambda model: [*model.x.values()], most=MOST, draws=5):
    """Under random rows on the counts, the model's optimum is that of the plans, and so is its solution."""
    scored = [(counts_of(plan), value) for plan in plans if (value := score(instance, plan)) is not None]
    counts, values = map(np.array, zip(*scored, strict=True))
    stated, rng = optdeploy.formulate(instance), np.random.default_rng(0)
    best, size = max if instance.definition.maximises(instance) else min, counts.shape[1]
    assert stated.is_exact
    rules = [(np.eye(size, dtype=int)[[column]], [least]) for column, least in ((0, most), (size - 1, 1))]
    for _ in range(draws):
        rows = rng.integers(-2, 3, (2, size))
        rules.append((rows, rows @ counts[rng.integers(len(counts))] + [0, rng.integers(2)]))
    for rows, least in rules:
        model = stated.clone()
        model.rules, x = pyo.ConstraintList(), variables_of(model)
        model.rules.add(sum(x) <= most)
        for row, side in zip(rows.tolist(), np.ravel(least).tolist(), strict=True):
            model.rules.add(
                LinearExpression([factor * each for factor, each in zip(row, x, strict=True)]) >= side
            )
        wanted = best(values[(counts @ rows.T >= least).all(axis=1)], default=np.inf)
        assert solved(model) == pytest.approx(wanted, rel=1e-4), (rows, least)
        if wanted < np.inf:
            plan = instance.definition.solution(instance, model)
            assert score(instance, plan) == pytest.approx(wanted, rel=1e-4)
            assert counts_of(plan) == [round(each.value) for each in x]


@pytest.mark.parametrize(
    ("parameters", "more"),
    [
        ({"reach": 2.5}, {}),
        ({"reach": 2.5, "share": 0.5, "spacing": 3}, {}),
        ({"reach": 4.5, "beam": 60}, {"sites": [{**SITES[0], "fixed": 1}, *SITES[1:]]}),
        ({"reach": 4.5, "budget": 7}, {"types": AIMED_TYPES}),
        ({"aim": "reach", "budget": 6}, {"installed": [{"x": 7, "y": 0}]}),
        ({**POWER, "demand": 0.1}, {"types": TYPES}),
        ({**POWER, "beam": 60}, {"exposed": [{"x": -1, "y": 0, "limit": 0.01}]}),
        ({**POWER, "budget": 6, "demand": 0.4}, {"installed": [{"x": 5, "y": 0}]}),
        ({**POWER, "aim": "fairness", "budget": 6}, {"groups": [{"sites": ["A", "B"], "at_most": 2}]}),
    ],
)
def test_charger_cover_holds_every_plan(parameters, more):
    instance = on_the_line("charger-cover", parameters, **more)
    choices = {"type": ["short", "long"]} if "types" in more else {}
    if any(each.beam for each in instance.parameters.devices):
        choices["heading"] = [90, 270] if "types" in more else [0, 90, 270]
    plans = ({"chargers": each} for each in multisets(devices_on(instance, **choices)))
    agrees(instance, plans, lambda plan: counted(plan["chargers"], instance.sites.ids))


@pytest.mark.parametrize(
    ("parameters", "more"),
    [
        ({"max_active_slots": 2}, {}),
        ({}, {}),
        ({"budget": 7, "sensing_radius": 4.5}, {"types": AIMED_TYPES, "sites": SITES[1:]}),
        ({"share": 0.5}, {"installed": [{"x": 5, "y": 0}]}),
    ],
)
def test_sensor_cover_holds_every_plan(parameters, more):
    parameters = {"sensing_radius": 2.5, "slots": 2, "max_active_slots": 1, **parameters}
    instance = on_the_line("sensor-cover", parameters, **more)
    choices = {"type": ["short", "long"], "heading": [90, 270]} if "types" in more else {}
    devices = devices_on(
        instance, slots=[[0, 1]] if instance.parameters.is_always_on else [[0], [1]], **choices
    )
    installed = {"installed": [{"slots": [0]}]} if instance.installed else {}
    plans = ({"sensors": each, **installed} for each in multisets(devices))
    agrees(instance, plans, lambda plan: counted(plan["sensors"], instance.sites.ids))


def test_joint_holds_every_placement():
    radio = {"reach": 5, "gain": 1, "offset": 1, "consumption": 0.1, "sensor_cost": 1, "charger_cost": 3}
    sites = [{**each, "limit": limit} for each, limit in zip(SITES, (9, 3, 9), strict=True)]
    parameters = {"sensing_radius": 2.5, "slots": 2, "max_active_slots": 1, **radio}
    instance, ids = on_the_line("joint", parameters, sites=sites), [each["id"] for each in sites]
    plans = (
        {"sensors": sensors, "chargers": chargers}
        for sensors in multisets(devices_on(instance, slots=[[], [0], [1]]), 3)
        for chargers in multisets(devices_on(instance), 4 - len(sensors))
        if len(sensors) > 1 and chargers
    )
    agrees(
        instance,
        plans,
        lambda plan: counted(plan["chargers"], ids) + counted(plan["sensors"], ids),
        lambda model: [*model.chargers.values(), *model.sensors.values()],
        most=4,
    )


def test_a_tour_may_leave_sensors_where_they_are_of_no_use():
    """The budget pays for full batteries, unless the route takes in the far site."""
    parameters = {"depot": [0, 0], "budget": 72, "sensing_radius": 2.5, "charge_cost": 1, "battery": 6}
    sites = [{**SITES[0], "cost": 1}, {**SITES[1], "cost": 1, "fixed": 1}, SITES[2]]
    instance = on_the_line("tour", {**parameters, "max_sensors": 3}, sites=sites)

    def plans():
        """B gives every point as much as A does, so it is filled first."""
        for a, b, far in product(range(4), range(1, 3), range(3)):
            left = max(72 - (a + b + far) - (60 if far else 4), 0)
            energy = min(max(left - 6 * b, 0), 6 * a), min(left, 6 * b), 0
            stops = zip(devices_on(instance), (a, b, far), energy, strict=True)
            yield {"stops": [{**at, "sensors": n, "energy": joules} for at, n, joules in stops if n]}

    agrees(instance, plans(), lambda plan: counted(plan["stops"], instance.sites.ids))


def test_set_cover_has_every_column():
    data = {"costs": [3, 1, 1, 2, 1], "rows": [[1, 2], [1, 3, 4], [2, 4]]}
    instance = optdeploy.load({"problem": "set-cover", "data": data})
    plans = ({"columns": [*each]} for size in range(4) for each in combinations(range(1, 6), size))
    agrees(instance, plans, lambda plan: [int(column in plan["columns"]) for column in range(1, 6)])
    assert [*optdeploy.formulate(instance).x] == [1, 2, 3, 4, 5]


@pytest.mark.parametrize("end", [None, 4])
def test_orienteering_has_every_node(end):
    data = {"scores": [4, 1, 0, 3, 9], "coordinates": [[0, 3], [0, 0], [4, 0], [4, 3], [90, 0]]}
    parameters, nodes = {"budget": 12, "depot": 2, "end": end}, range(1, 6)
    agrees(
        optdeploy.load({"problem": "orienteering", "parameters": parameters, "data": data}),
        ({"route": [2, *each]} for size in range(4) for each in permutations((1, 3, 4, 5), size)),
        lambda plan: [int(node in plan["route"]) for node in nodes],
        lambda model: [model.visit[node] for node in nodes],
        most=4,
    )


def test_laser_chargers_of_a_users_choice_get_a_schedule(caplog):
    instance = on_the_line("mlcc", {"reach": 4.5}, points=[{**each, "drain": 10} for each in POINTS])
    model = optdeploy.formulate(instance).clone()
    assert "relaxation" in caplog.text and solved(model) == 1
    for site, count in {"A": 3, "B": 0, "far": 1}.items():
        model.x[site].fix(count)
    assert solved(model) == score(instance, plan := instance.definition.solution(instance, model)) == 7
    assert counted(plan["chargers"], instance.sites.ids) == [3, 0, 1]


def test_a_dominated_site_stands_in_for_those_that_a_user_forbids(caplog):
    instance = optdeploy.load(FIVE_SITES)
    model = optdeploy.formulate(instance)
    assert [*model.sites] == [*"ABCDE"] and model.position["E"] == (11, 0) and "p1" in model.covered
    assert solved(model) == 2 and not caplog.records
    model.closed = pyo.Constraint(expr=model.x["B"] + model.x["D"] == 0)
    compiled = Compiled.of(model)
    compiled.load(solve_milp(compiled, Run(instance)).values + 1e-7, model)
    assert [each["site"] for each in instance.definition.solution(instance, model)["chargers"]] == [*"ACE"]


def test_a_grid_and_spots_without_ids_get_generated_ones():
    grid = optdeploy.load({**FIVE_SITES, "sites": None, "area": [0, -1, 10, 1]}, parameters={"grid": 2})
    assert optdeploy.formulate(grid).position == {f"g{k}": (2 * k - 1, 0) for k in range(1, 6)}
    coarse = on_spots(grid, Spots.at(np.array([[9.0, 0], [5, 0], [1, 0]])))
    model = coarse.definition.model(coarse)
    assert model.position == {"c1": (9, 0), "c2": (5, 0), "c3": (1, 0)} and solved(model) == 3


@pytest.mark.parametrize(
    ("parameters", "word"),
    [({"reach": 2.5}, "never worse for reaching more"), (POWER, "relaxation on cells")],
)
def test_the_plane_says_what_it_assumes(tmp_path, caplog, parameters, word):
    instance = on_the_line("charger-cover", parameters, sites=None)
    optdeploy.export(instance, path := tmp_path / "plane.mps")
    comments = " ".join(line[2:] for line in path.read_text().splitlines() if line.startswith("* "))
    assert word in caplog.text and word in comments and read(path)[0] == 1


def test_a_cell_takes_more_devices_than_are_of_use():
    engine = model_of(instance := on_the_line("charger-cover", {"reach": 4.5, "beam": 60}, sites=None))
    cells = Domain.tiling(engine.reach, lambda cells: cells.sides > 1)
    model = stated_on(engine, cells)
    assert [*model.position.values()] == [*map(tuple, cells.spots.xy)] and not model.is_exact
    model.x["c2"].setlb(5)
    assert solved(model) == 5 and len(instance.definition.solution(instance, model)["chargers"]) == 5


def read(path):
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    return highs.getObjectiveValue(), highs.getLp().col_names_


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_any_ids_are_written_apart(tmp_path, suffix):
    ids = ["A-1", "A_1", "A 1", "x[1]: <=\\", "北门", "Café", "n" * 400, "n" * 401, "idle"]
    points = [{"id": name, "x": 10 * k, "y": 0} for k, name in enumerate(ids[:-1])]
    sites = [{**each, "cost": 2**k} for k, each in enumerate(points)] + [
        {"id": "idle", "x": 5, "y": 0, "cost": 0}
    ]
    optdeploy.export({**FIVE_SITES, "points": points, "sites": sites}, path := tmp_path / f"model{suffix}")
    value, names = read(path)
    assert value == 255 and len({*names}) == len(ids)
    assert {"x(A_1)", "x(A_1~2)", "x(Cafe)", "x(idle)"} <= {*names}
    assert all(f" {line}\n" in path.read_text("utf-8") for line in ("A_1~2 is 'A-1'", "u5317u95e8 is '北门'"))


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_a_model_of_any_make_is_written_and_compiled(tmp_path, suffix):
    model = pyo.ConcreteModel()
    model.free, model.part = pyo.Var(bounds=(0, 4)), pyo.Block(["a b"])
    model.part["a b"].inflow = inflow = pyo.Var([(1, "u")], domain=pyo.Binary)
    model.end = pyo.Constraint(expr=model.free + 2 * inflow[1, "u"] <= 4.5)
    with pytest.raises(optdeploy.InputError, match="one active objective"):
        Compiled.of(model)
    model.gain = pyo.Objective(expr=model.free + 3 * inflow[1, "u"] + 1, sense=pyo.maximize)
    write_model(model, path := tmp_path / f"model{suffix}", suffix)
    compiled = Compiled.of(model)
    compiled.load(solve_milp(compiled, Run(optdeploy.load(FIVE_SITES))).values, model)
    assert read(path)[0] == 6.5 == pytest.approx(pyo.value(model.gain))
    model.curved = pyo.Constraint(expr=pyo.exp(model.free) <= 3)
    for step in (Compiled.of, lambda model: write_model(model, path, suffix)):
        with pytest.raises(optdeploy.InputError, match="curved"):
            step(model)
