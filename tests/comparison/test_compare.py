"""`compare`, from Python and from the command line."""

import json
import signal

import pytest

import optdeploy
from optdeploy import InputError, Interrupted, compare
from tests.comparison.support import command, each, halves, on_points, pairs, study_file


def by_method(frame):
    return frame.set_index("method")


def test_a_reference_run_supplies_the_optimum():
    comparison = compare(pairs(), [each, halves], threads=1)
    runs = by_method(comparison.runs)
    assert list(runs.index) == ["each", "halves", "auto (reference)"]
    assert list(runs.status) == ["feasible", "optimal", "optimal"]
    assert list(runs.gap) == [1, 0, 0]
    assert comparison.result(0).solution == each(pairs())
    assert list(comparison.pairs.against) == ["halves"]


def test_no_reference_runs_beside_a_method_with_a_bound():
    assert list(compare(pairs(), [each, "exact"], threads=1).runs.method) == ["each", "exact"]


def test_a_users_bound_proves_nothing():
    def boastful(instance, run):
        run.prove(4)
        return each(instance)

    row = by_method(compare(pairs(), boastful, threads=1).runs).loc["boastful"]
    assert (row.status, row.bound, row.gap) == ("feasible", 2, 1)


def test_maximising():
    def first(instance):
        return on_points(instance, [0])

    row = by_method(compare(pairs(3, budget=2), first, threads=1).runs).loc["first"]
    assert (row.objective, row.best_found, row.gap, row.proven) == (2, 4, 0.5, True)


def test_whatever_goes_wrong_gets_a_row_and_the_rest_go_on():
    def crashes(instance):
        raise KeyError("lost")

    def leaves(instance):
        raise SystemExit(3)

    def short(instance):
        return on_points(instance, [0])

    def nonsense(instance):
        return [1, 2]

    comparison = compare(pairs(), [crashes, leaves, "gh", short, nonsense, halves], threads=1)
    runs = comparison.runs[:6]
    assert list(runs.status) == ["failed", "failed", "skipped", "unsolved", "unsolved", "optimal"]
    assert runs.gap[:5].isna().all()
    assert "crashes: failed: KeyError: 'lost' (test_compare.py, line" in str(comparison)
    assert "short: unsolved: 2 of 4 points are served" in str(comparison)


def test_unsolved_runs_are_counted_and_lose():
    def moody(instance, run):
        return halves(instance) if run.seed else None

    comparison = compare(pairs(), [moody, each], seeds=4, threads=1)
    row = by_method(comparison.summary).loc["moody"]
    assert (row.runs, row.unsolved, row.solved, row.optimal, row["mean"]) == (4, 1, 0.75, 0.75, 2)
    assert comparison.pairs.loc[0, ["wins", "ties", "losses"]].tolist() == [0, 0, 1]
    assert "3/4" in str(comparison)


def test_an_infeasible_instance_says_why():
    instance = optdeploy.load(pairs(), sites=[{"x": 0, "y": 0}])
    comparison = compare(instance, ["greedy"], threads=1)
    assert not comparison
    assert list(comparison.runs.status) == ["infeasible"]
    assert "p3" in str(comparison)


def test_ctrl_c_keeps_what_is_done(tmp_path):
    def slow(instance, run):
        run.offer(halves(instance))
        signal.raise_signal(signal.SIGINT)

    with pytest.raises(Interrupted) as interruption:
        compare(pairs(), [each, slow, halves], out=tmp_path)
    runs = interruption.value.result.runs
    assert list(runs.status) == ["feasible", "interrupted", "pending"]
    assert (runs.best_found[0], runs.proven[0]) == (2, False)
    assert "≥ 100.0%†" in str(interruption.value.result)
    assert "interrupted" in (tmp_path / "runs.csv").read_text()


def test_options_reach_the_methods_that_take_them():
    def padded(instance, extra=0):
        return on_points(instance, [0, 2] + [0] * extra)

    methods = [padded, {"name": padded, "options": {"extra": 3}}, halves]
    runs = by_method(compare(pairs(), methods, options={"extra": 1}, threads=1).runs)
    assert runs.objective[:3].to_dict() == {"padded": 3, "padded extra=3": 5, "halves": 2}


def test_instances_with_one_name_stay_apart():
    summary = compare([pairs(1), pairs(3)], halves, threads=1).summary
    assert dict(zip(summary.setting, summary.best_found, strict=True)) == {"pairs": 1, "pairs (2)": 3}


def test_a_method_of_another_problem_is_skipped():
    field = optdeploy.generate("sensors", points=3)
    runs = compare([pairs(), field], ["ghds", "auto"], threads=1).runs
    assert runs.message[0] == "charger-cover has no method 'ghds'"
    assert runs.objective[1:].notna().all()


def test_solution_files_enter_as_a_method(tmp_path):
    (tmp_path / "matlab").mkdir()
    (tmp_path / "matlab" / "a.csv").write_text("x,y\n0,0\n1,0\n20,0\n")
    (tmp_path / "matlab" / "b.csv").write_text("x,y\n0,0\n")
    instances = [pairs(name=name) for name in "abc"]
    runs = compare(instances, str(tmp_path / "matlab" / "{instance}.csv"), seeds=3, threads=1).runs
    own = runs[runs.method == "matlab"]
    assert list(own.status) == ["feasible", "unsolved", "skipped"]
    assert own.gap.iloc[0] == 0.5
    assert own.seconds.isna().all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"methods": ["gredy"]}, "did you mean 'greedy'"),
        ({"methods": ["greedy", "greedy"]}, "two methods are called 'greedy'"),
        ({"methods": [3]}, "a method is a name"),
        ({"methods": "auto", "options": {"iteration": 1}}, "did you mean 'iterations'"),
        ({"seeds": 0}, "'seeds' must be a count"),
        ({"time_limit": -1}, "'time_limit' must be greater than 0"),
        ({"solver": "gurobi"}, "'solver' must be"),
        ({"instances": []}, "no instances"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        compare(**{"instances": pairs(), "methods": each, **arguments})


def test_the_command_prints_one_json_document(tmp_path):
    study_file(tmp_path, "")
    done = command("compare", "pairs.json", "--methods", "mine.py:each,greedy", "--json", cwd=tmp_path)
    assert (done.returncode, done.stderr.strip()) == (0, "chatter")
    assert [run["gap"] for run in json.loads(done.stdout)["runs"]] == [1, 0, 0]
