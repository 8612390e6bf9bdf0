"""Instances whose numbers mislead a solver that is given them as they are."""

import json
from contextlib import nullcontext
from pathlib import Path

import highspy
import pytest

import optdeploy
from optdeploy.core.run import Run
from optdeploy.exact.modelling import Compiled
from optdeploy.exact.solve import solve_milp
from tests.soundness.trial import SOLVERS, cold_start

FOLDER = Path(__file__).with_name("hard_numbers")
OPTIMA = {
    "budget-in-cents": 14,
    "far-origin": 1,
    "free-charging": 24000,
    "large-budget": 1,
    "large-scores": 120000050,
    "laser-two-slots": 2,
    "tiny-costs": 10,
    "tour-five-points": 700,
    "wasteful-relays": 10000,
}


def read(name):
    return json.loads((FOLDER / f"{name}.json").read_text())


@pytest.mark.parametrize("start", [cold_start, nullcontext])
@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("name", OPTIMA)
def test_every_solver_proves_the_right_value(name, solver, start):
    with start():
        result = optdeploy.solve(read(name), "exact", solver=solver, threads=1)
    tolerance = 0 if isinstance(result.objective, int) else 1e-4
    assert (result.status, result.objective) == ("optimal", pytest.approx(OPTIMA[name], rel=tolerance))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("factor", [1e8, 1e12])
def test_strong_lasers_need_as_many_chargers_as_weak_ones(solver, factor):
    doc = read("laser-two-slots")
    for name in ("battery", "charger_power", "relay_power"):
        doc["parameters"][name] *= factor
    for point in doc["points"]:
        point["drain"] *= factor
    with cold_start():
        result = optdeploy.solve(doc, "exact", solver=solver, threads=1)
    assert (result.status, result.objective) == ("optimal", 2)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_faint_price_on_a_huge_count_does_not_raise_the_bound(solver):
    instance = optdeploy.load(read("faint-prices"))
    outcome = solve_milp(Compiled.of(instance.definition.model(instance)), Run(instance, solver=solver))
    assert outcome.bound <= optdeploy.solve(instance).objective == 0


def test_cpsat_stops_at_its_iteration_limit_on_two_threads():
    field = optdeploy.generate("field", points=12, parameters={"grid": 3})
    results = [optdeploy.solve(field, solver="cpsat", threads=2, options={"iterations": 1}) for _ in range(2)]
    assert "cpsat" in results[0].solver and results[0].status == "feasible"
    assert (results[0].objective, results[0].bound) == (results[1].objective, results[1].bound)


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_export_when_the_fixed_chargers_suffice(tmp_path, capfd, suffix):
    optdeploy.export(read("already-powered"), path := tmp_path / f"model{suffix}")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    highs.run()
    assert highs.getObjectiveValue() == 1 and not capfd.readouterr().out


def test_export_of_a_model_without_costs_prints_nothing(tmp_path, capfd):
    optdeploy.export({"problem": "set-cover", "data": {"costs": [0], "rows": [[1]]}}, tmp_path / "free.mps")
    assert (tmp_path / "free.mps").stat().st_size and not capfd.readouterr().out


def test_free_chargers_with_faint_beams_are_not_taken_by_the_million():
    parameters = {"sensing_radius": 10, "slots": 3, "max_active_slots": 2, "reach": 5, "gain": 1e-8}
    parameters |= {"offset": 2**-12, "consumption": 0.27, "charger_cost": 0}
    sites = [{"x": 4, "y": 9}, {"x": 8, "y": 9}]
    doc = {"problem": "joint", "parameters": parameters, "points": [{"x": 4, "y": 6}], "sites": sites}
    with cold_start():
        result = optdeploy.solve(doc, "exact", threads=1)
    assert (result.status, result.objective) == ("optimal", 2) and len(result.solution["chargers"]) < 10


@pytest.mark.parametrize(("shift", "stretch"), [(6e8, 1), (-1e11, 1), (5.3e6, 1), (0, 2.0**27)])
@pytest.mark.parametrize("preset", ["indoor", "sensors"])
def test_an_optimum_in_the_plane_does_not_depend_on_origin_or_unit(preset, shift, stretch):
    instance = optdeploy.generate(preset, points=40, parameters={"ceiling": None})
    name = "reach" if preset == "indoor" else "sensing_radius"
    parameters = instance.parameters.model_dump(exclude_unset=True)
    parameters[name] *= stretch
    moved = optdeploy.load(
        instance.points.xy * stretch + shift, problem=instance.problem, parameters=parameters
    )
    result = optdeploy.solve(moved, threads=1)
    assert (result.status, result.objective) == ("optimal", optdeploy.solve(instance, threads=1).objective)


def test_circles_that_touch_within_rounding_give_a_plan_and_a_reason():
    """One charger would do if floating point had a number halfway between these two."""
    far = 2.0**38
    points = [[far, far], [far + 10 + 2.0**-14, far]]
    result = optdeploy.solve(
        optdeploy.load(points, problem="charger-cover", parameters={"reach": 5 + 2.0**-15}), time_limit=1
    )
    assert (result.status, result.objective, result.bound) == ("feasible", 2, None)
    assert "no proof, since some circles touch" in result.message


def test_an_objective_past_floating_point_is_not_called_optimal():
    doc = {"problem": "set-cover", "data": {"costs": [1e12] * 50, "rows": [[row + 1] for row in range(50)]}}
    result = optdeploy.solve(doc, "exact")
    assert result.status == "feasible" and 0 < result.objective - result.bound < 20
    assert "last digit" in result.message


def test_a_sensor_at_the_very_end_of_reach_below_the_ceiling_does_not_spoil_a_proof():
    """Its disc is a millimetre wide, and swells fast if the rounding of UTM coordinates is added aslant."""
    room = [(16.51, 19.34, 1.2), (19.51, 17.12, 1.9), (15.35, 14.75, 1.5), (16.72, 16.94, 0)]
    points = [{"x": round(500_000 + x, 2), "y": round(5_400_000 + y, 2), "z": z} for x, y, z in room]
    parameters = {"reach": 3, "ceiling": 3, "area": [500_000, 5_400_000, 500_030, 5_400_025]}
    result = optdeploy.solve(optdeploy.load(points, problem="charger-cover", parameters=parameters), "exact")
    assert (result.status, result.objective) == ("optimal", 2)
