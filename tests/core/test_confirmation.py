"""`confirm` has a second solver prove the bound, and says whether it did."""

import pytest

import optdeploy
from optdeploy.core import Infeasible, Method

# An odd cycle: the LP gives 5, and the optimum is 6.
CYCLE = {
    "problem": "set-cover",
    "data": {"costs": [2] * 5, "rows": [[k + 1, (k + 1) % 5 + 1] for k in range(5)]},
}


@pytest.mark.parametrize(("first", "second"), [(None, "scip"), ("scip", "highs"), ("cpsat", "highs")])
def test_a_second_solver_agrees(first, second, tmp_path):
    result = optdeploy.solve(CYCLE, solver=first, confirm=True)
    facts = result.details["confirmation"]
    assert (result.status, result.message) == ("optimal", f"confirmed by a second run with {second}")
    assert (facts["agrees"], facts["solver"], facts["bound"]) == (True, second, 6)
    optdeploy.save(result, tmp_path / "result.json")
    assert optdeploy.load_result(tmp_path / "result.json").details == result.details


def test_a_false_proof_is_withdrawn_and_the_better_plan_kept():
    def boastful(instance, run):
        run.prove(8)
        return {"columns": [1, 2, 3, 4]}

    assert optdeploy.solve(CYCLE, Method("built-in", boastful)).status == "optimal"
    result = optdeploy.solve(CYCLE, Method("built-in", boastful), confirm=True)
    facts = result.details["confirmation"]
    assert (result.status, result.objective, result.bound, facts["agrees"]) == ("feasible", 8, None, False)
    assert "scip disagrees" in result.message and optdeploy.check(CYCLE, facts["solution"]).objective == 6


def test_a_false_infeasibility_is_withdrawn():
    def gloomy(instance):
        raise Infeasible("a mistake")

    result = optdeploy.solve(CYCLE, Method("built-in", gloomy), confirm=True)
    assert (result.status, result.details["confirmation"]["agrees"]) == ("unsolved", False)


def test_a_proof_without_a_solver_is_not_credited_to_one():
    result = optdeploy.solve({"problem": "set-cover", "data": {"costs": [1], "rows": [[]]}}, confirm=True)
    facts = result.details["confirmation"]
    assert (result.status, facts["agrees"], facts["solver"]) == ("infeasible", True, None)


def test_a_method_without_a_bound_has_nothing_to_confirm():
    result = optdeploy.solve(CYCLE, "greedy", confirm=True)
    assert result.details["confirmation"] == {"agrees": None} and "no bound" in result.message


@pytest.mark.parametrize("within_the_run", [False, True])
def test_an_interrupted_confirmation_keeps_the_result_and_confirms_nothing(within_the_run, monkeypatch):
    runs = []

    def interrupt(*_, **__):
        raise KeyboardInterrupt

    def watch(run):
        runs.append(run)
        if len(runs) == 2:
            monkeypatch.setattr("optdeploy.cover.methods.prove", interrupt) if within_the_run else interrupt()

    with pytest.raises(optdeploy.Interrupted) as stop:
        optdeploy.solve(CYCLE, confirm=True, watch=watch)
    result = stop.value.result
    assert (result.status, result.objective, result.stopped) == ("optimal", 6, "interrupt")
    assert not result.details.get("confirmation", {}).get("agrees")
