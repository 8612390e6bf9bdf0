"""Methods that see a problem as an array of positions, and limits on their evaluations."""

import json
import sys

import numpy as np
import pytest

import optdeploy
from optdeploy import InputError
from optdeploy.placement.objective import QuickObjective
from tests.comparison.support import read_study

EDGE, CORNER, MIDDLE = [[2, 0]], [[0, 0]], [[2, 2]]  # which serve 4, 3 and 5 points


def square(problem="charger-cover", **parameters):
    usual = {"reach": 1, "budget": 1} if problem == "charger-cover" else {"sensing_radius": 3}
    given = {**usual, "lattice": 1, **parameters}
    return optdeploy.load({"problem": problem, "area": [0, 0, 4, 4], "parameters": given})


def endless(instance, run):
    while True:
        run.evaluate(run.rng.uniform(0, 4, 2))


def test_the_best_array_is_the_answer_of_a_method_that_is_cut_off():
    seen = []

    def method(instance, run):
        for positions in (CORNER, [np.nan, 0], EDGE, [9, 9], MIDDLE * 2, CORNER, MIDDLE):
            seen.append(run.evaluate(positions))

    result = optdeploy.solve(square(), method, evaluations=6)
    assert seen == [3, -1e30, 4, -1e30, -1e30, 3]
    assert (result.objective, result.solution) == (4, {"chargers": [{"x": 2, "y": 0}]})
    assert (result.stopped, result.evaluations, result.evaluation_limit) == ("evaluation limit", 6, 6)


def test_the_clock_ends_a_method_that_only_evaluates():
    result = optdeploy.solve(square(), endless, time_limit=0.2, evaluations=10**9)
    assert result.stopped == "time limit" and f"after {result.evaluations:,} of 1,000," in result.message


def test_neither_an_offer_nor_the_returned_answer_dodges_the_limit():
    def offers(instance, run):
        run.offer(CORNER), run.offer({"chargers": []}), run.offer(MIDDLE)

    def returns(instance, run):
        run.evaluate(CORNER), run.evaluate(EDGE)
        return np.array(MIDDLE)

    assert optdeploy.solve(square(), offers, evaluations=2).objective == 3
    late, timely = (optdeploy.solve(square(), returns, evaluations=limit) for limit in (2, 3))
    assert late.objective == 4 and "does not count" in late.message
    assert (timely.objective, timely.evaluations, timely.stopped) == (5, 2, "finished")


def test_a_wrong_quick_value_never_becomes_a_result(monkeypatch):
    monkeypatch.setattr(QuickObjective, "__call__", lambda *_: 25.0)
    result = optdeploy.solve(
        square(), lambda _, run: [run.evaluate(each) for each in (EDGE, [9, 9])] and None
    )
    assert result.objective == 4


def test_a_run_of_infeasible_arrays_says_why():
    result = optdeploy.solve(square(), lambda _, run: run.evaluate([9, 9]) and None)
    assert result.status == "unsolved" and "outside the area" in result.message


@pytest.mark.parametrize(
    ("instance", "positions", "message"),
    [
        (square(), [1, 2, 3], r"shape \(n, 2\) or \(2n,\), not an array of shape \(3,\)"),
        (square(beam=90), MIDDLE, "x, y, heading"),
        (square(types=[{"id": "a"}, {"id": "b"}]), MIDDLE, "which type each charger is"),
        (square("sensor-cover"), MIDDLE, "may work only 3 of 5 slots"),
        (optdeploy.generate("tour"), MIDDLE, "no solution of tour"),
    ],
)
def test_what_an_array_cannot_say(instance, positions, message):
    with pytest.raises(InputError, match=message):
        optdeploy.evaluator(instance)(positions)
    result = optdeploy.solve(instance, lambda _: positions)
    assert result.status == "unsolved" and result.message.startswith("positions")


def test_built_in_methods_take_no_limit_on_evaluations():
    with pytest.raises(InputError, match="greedy does not count evaluations"):
        optdeploy.solve(square(), "greedy", evaluations=5)
    with pytest.raises(InputError, match="greedy does not count evaluations"):
        optdeploy.compare(square(), {"name": "greedy", "evaluations": 5})


@pytest.mark.parametrize(
    ("instance", "rows", "objective"),
    [
        (square(budget=2), [[2, 2], [0, 0]], 8),
        (square(budget=2, beam=90), [[2, 2, 0], [0, 0, 225]], 3),
        (square("sensor-cover", max_active_slots=5), [[2, 2], [0, 0]], 2),
    ],
)
def test_check_takes_the_same_arrays(instance, rows, objective, tmp_path):
    for array in (np.array(rows), np.ravel(rows), np.reshape(rows, (1, -1))):
        np.savetxt(tmp_path / "a.txt", array), np.save(tmp_path / "a.npy", array)
        for given in (array, array.tolist(), tmp_path / "a.txt", tmp_path / "a.npy"):
            assert optdeploy.check(instance, given).objective == objective
    assert optdeploy.check(instance, {"solution": rows}).objective == objective
    (tmp_path / "a.csv").write_text("y,x,heading\n2,2,0\n0,0,225\n")
    assert optdeploy.check(instance, tmp_path / "a.csv").objective == objective


def test_a_comparison_limits_and_reports_evaluations(tmp_path):
    def fragile(instance, run):
        run.evaluate(EDGE), run.evaluate(CORNER)
        raise RuntimeError

    lines = [[0, 0], {"solution": EDGE, "evaluations": 20}, {"solution": MIDDLE, "evaluations": 21}]
    script, text = tmp_path / "late.py", " ".join(map(json.dumps, lines))
    script.write_text(f"import sys\nassert sys.argv[2] == '20'\nopen(sys.argv[1], 'w').write({text!r})")
    program = {"command": [sys.executable, str(script), "{out}", "{evaluations}"]}
    comparison = optdeploy.compare(
        square(), [endless, fragile, program, "exact"], evaluations=20, time_limit=60
    )
    runs = comparison.runs.set_index("method")
    assert runs.evaluations.fillna(0).to_dict() == {"endless": 20, "fragile": 2, "late": 21, "exact": 0}
    assert list(runs.objective[1:]) == [4, 4, 5] and "past the limit of 20" in runs.message["late"]
    assert runs.metric_area_served["fragile"] == pytest.approx(np.pi / 32, abs=1e-3)
    printed, share = str(comparison), f" {runs.metric_area_served['fragile']:.2%}"
    assert all(part in printed for part in ("area served", share, "limited, for exact.", "them, for late."))
    comparison.save(tmp_path / "out", figures=False)
    assert (tmp_path / "out" / "tables" / "comparison-evaluations.tex").exists()


def test_stored_runs_are_told_apart_by_their_limit(tmp_path):
    optdeploy.save(square(), tmp_path / "square.json")
    program = json.dumps([sys.executable, "{out}"])
    tasks = []
    for limit in ("", "evaluations = 5", "evaluations = 6"):
        text = f'instances = "square.json"\nmethods = ["greedy", {{command = {program}}}]\n{limit}'
        (tmp_path / "study.toml").write_text(text)
        tasks.append([trial.task for trial in read_study(tmp_path / "study.toml").sweeps[0].trials])
    assert [len({task.key for task in own}) for own in zip(*tasks, strict=True)] == [1, 3]
    assert "evaluations" not in tasks[0][1].limits  # as earlier releases keyed it
