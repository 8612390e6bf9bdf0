"""No bound counts that a known fault can have touched. Never write the files in `faulty` again.

Each release wrote the `out` beside its study. 0.1.0 called a plan worth 2 optimal on large-budget, though it
is over the budget. 0.2.0 proved 42 on joint-one-wall, where 41 is possible, and let `mine.py:search` claim a
bound. In `scaled` it compared `mine.py:scaled` with `auto` on set-cover-small, and proved 2 for 38.
"""

import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import optdeploy
from optdeploy import compare, study
from optdeploy.comparison.running.store import stored_outcomes
from tests.comparison.support import study_file

pytestmark = pytest.mark.usefixtures("no_report")
FAULTY = Path(__file__).with_name("faulty")
FIRST, SECOND = FAULTY / "0.1.0", FAULTY / "0.2.0"
COVER = Path(__file__).parents[2] / "instances" / "set-cover-small.txt"


def known(instance, source, method="greedy"):
    comparison = compare(instance, method, known=source, threads=1, time_limit=1)
    row = comparison.optima.astype(object).where(comparison.optima.notna(), None).iloc[0]
    return (row.quoted_objective, row.quoted_bound), " ".join(comparison.notes)


def reused(folder, tmp_path):
    copy = Path(shutil.copytree(folder, tmp_path / "copy"))
    return study(copy / "study.toml", copy / "out", reuse_old=True, jobs=1)


def test_old_runs_of_the_first_release_show_but_prove_nothing(tmp_path):
    comparison = reused(FIRST, tmp_path)
    runs = comparison.runs.set_index(["method", "instance"])
    assert set(runs.old_version["exact"]) == {"0.1.0"} and set(runs.old_version["auto (reference)"]) == {""}
    assert list(runs.status["exact"]) == ["optimal", "optimal", "unsolved"]
    assert list(runs.bound["exact"]) == [14, 10, 1]
    assert "its solution fails the checker" in runs.message["exact", "large-budget"]
    assert [comparison.result(row).bound for row in range(3)] == [None] * 3


def test_old_runs_of_the_second_release_lose_only_the_suspect_bounds(tmp_path):
    comparison = reused(SECOND, tmp_path)
    walls, reference, search, exact = (comparison.result(row) for row in range(4))
    assert list(comparison.runs.old_version) == ["0.2.0", "", "0.2.0", "0.2.0"]
    assert (walls.objective, walls.bound, walls.status) == (42, None, "feasible") and reference.bound <= 41
    assert (search.bound, exact.bound) == (None, 2)
    assert "wrong bounds for joint among walls" in str(comparison)


@pytest.mark.parametrize("source", ["out", "out/comparison.json"])
def test_a_plan_over_its_budget_is_not_quoted(source):
    assert known(FIRST / "large-budget.json", FIRST / source)[0] == (None, None)


@pytest.mark.parametrize("source", ["out", "out/comparison.json", "out/optima.csv"])
def test_only_the_suspect_bounds_of_the_second_release_are_left_out(source):
    quoted, notes = known(SECOND / "joint-one-wall.json", SECOND / source, "search")
    # A table does not say whether a user's method ran, which may have moved the walls.
    assert (
        quoted == (None if source.endswith(".csv") else 42, None)
        and "wrong bounds for joint among walls" in notes
    )
    assert known(SECOND / "room.json", SECOND / source)[0] == (2, 2)


@pytest.mark.parametrize("source", ["comparison.json", "optima.csv"])
def test_what_a_users_method_may_have_changed_is_left_out(source):
    quoted, notes = known(COVER, SECOND / "scaled" / source)
    assert quoted == (None, None) and "could change such an instance" in notes


def stored(name, method):
    instance = optdeploy.load(SECOND / name)
    outcomes = stored_outcomes(SECOND / "out" / "runs.sqlite", {instance.hash})
    return instance, next(each.unpacked() for each in outcomes if each.result.method == method)


def test_a_users_search_does_not_pass_for_ours():
    room, result = stored("room.json", "search")
    assert (result.status, result.bound) == ("optimal", 4)
    quoted, notes = known(room, result)
    assert quoted == (4, None) and "a user's method claimed it" in notes


def test_a_result_whose_objective_is_wrong_loses_its_bound():
    room, result = stored("room.json", "exact")
    assert known(room, result)[0] == (2, 2)
    assert known(room, replace(result, objective=1, bound=1))[0] == (2, None)


def test_check_says_that_a_bound_is_suspect():
    verdict = optdeploy.check(*stored("joint-one-wall.json", "auto"))
    assert verdict.feasible and "its bound need not hold" in verdict.message


def test_an_old_run_is_found_by_its_options_whatever_the_defaults_were(tmp_path):
    def run(default, stated, **more):
        path = study_file(tmp_path, f"instances = 'pairs.json'\nmethods = ['own.py:own', 'exact']\n{stated}")
        chargers = "[{'x': x, 'y': 0} for x in [0, 20] + [0] * extra]"
        (tmp_path / "own.py").write_text(
            f"def own(instance, extra={default}): return {{'chargers': {chargers}}}"
        )
        runs = study(path, tmp_path / "out", jobs=1, **more).runs
        return runs.objective[0], bool(runs.old_version[0])

    assert run(1, "") == (3, False)
    assert run(5, "options.extra = 5", reuse_old=True) == (7, False)
    assert run(5, "options.extra = 1", reuse_old=True) == (3, True)
