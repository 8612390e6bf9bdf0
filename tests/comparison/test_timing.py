"""Measures over time, on cases worked out on paper."""

import math
from dataclasses import replace
from pathlib import Path

import pytest

import optdeploy
from optdeploy.comparison.reporting import figures
from optdeploy.comparison.running.design import Design
from optdeploy.comparison.running.sweeps import expand
from optdeploy.comparison.running.tasks import Outcome
from optdeploy.comparison.running.workers import Workers
from optdeploy.comparison.timing import primal_integral, shifted_geometric_mean
from .support import each, halves, pairs

# By method and instance, each improvement's time and chargers. The optima are 2 and 4; the limit is 15 s.
HISTORIES = {
    "quick": {"two": [(1, 2)], "four": [(2, 8), (5, 5)]},
    "steady": {"two": [(1, 4), (3, 2)], "four": [(7, 4)]},
}


def race(histories=HISTORIES, **design):
    methods = [{"name": each, "label": label} for label in histories]
    instances = [pairs(2, "two"), pairs(4, "four")]
    sweep, outcomes = (
        expand(Design(instances=instances, methods=methods, time_limit=15, **design), Path(), Workers()),
        {},
    )
    trials = []
    for trial in sweep.trials:
        instance, seed = trial.case.instance, trial.task.limits["seed"]
        steps = histories[trial.label].get((instance.name, seed), histories[trial.label].get(instance.name))
        facts = {"objective": steps[-1][1] if steps else None, "history": [(*step, None) for step in steps]}
        trials.append(replace(trial, task=replace(trial.task, user_code=trial.label)))
        outcomes[trials[-1].task.key] = Outcome.of(
            replace(optdeploy.solve(instance, each), seconds=9, **facts)
        )
    return optdeploy.Comparison("race", [replace(sweep, trials=trials)], outcomes)


def test_primal_integral():
    # 1 for 2 s, then 4/8 for 3 s, then 1/5 for 10 s.
    assert primal_integral([(2, 8), (5, 5)], 4, 15) == pytest.approx(2 + 1.5 + 2)
    assert primal_integral([(1, 25), (2, 100)], 100, 10) == pytest.approx(1 + 0.75)  # maximising
    assert primal_integral([], 4, 15) == primal_integral([(20, 4)], 4, 15) == 15
    assert primal_integral([(1, 3), (2, 0)], 0, 15) == primal_integral([(1, -1), (2, 1)], 1, 15) == 2


def test_shifted_geometric_mean():
    assert shifted_geometric_mean([0, 3, 15]) == pytest.approx((1 * 4 * 16) ** (1 / 3) - 1)


def test_every_measure_for_two_methods_and_their_virtual_best():
    comparison = race(target=0)
    assert list(comparison.runs.to_target.fillna(-1)) == [1, 3, -1, 7]
    assert comparison.times.set_index("method").loc[:, "reached":"gap"].to_dict("list") == {
        "reached": [0.5, 1, 1],
        "median_seconds": [math.inf, 5, 4],
        "expected_seconds": [1 + 9, 5, 4],  # the miss costs the 9 s that it ran
        "shifted_mean_seconds": pytest.approx([(2 * 16) ** 0.5 - 1, (4 * 8) ** 0.5 - 1, (2 * 8) ** 0.5 - 1]),
        "fastest": [0.5, 0.5, 1],
        "primal_integral": pytest.approx([(1 + 5.5) / 2, (2 + 7) / 2, (1 + 5.5) / 2]),
        "gap": [0.125, 0, 0],
    }
    assert "seconds to reach the best solution found" in str(comparison)


def test_a_wider_target_is_met_sooner():
    assert list(race(target=0.25).runs.to_target) == [1, 3, 5, 7]
    assert list(race(target=1).runs.to_target) == [1, 1, 2, 7]


def test_seeds_of_one_instance_count_as_one():
    histories = {"only": {("two", 0): [(1, 2)], ("two", 1): [(6, 2)], ("two", 2): [], "four": [(3, 4)]}}
    (row,) = race(histories, seeds=3).times.itertuples()
    assert (row.reached, row.median_seconds) == (pytest.approx((2 / 3 + 1) / 2), (6 + 3) / 2)
    assert row.expected_seconds == pytest.approx((1 + 6 + 9 + 3 * 3) / 5)


def test_the_curves_are_the_distribution_and_dolan_and_mores_profile():
    drawn = {name: figure for name, _, figure in figures.plots(race(target=0)._sections[0])}

    def curves(name):
        return {line.get_label(): line.get_xydata()[:-1].tolist() for line in drawn[name].axes[0].lines}

    assert curves("time-profile") == {
        "quick": [[1, 0.5]],
        "steady": [[1, 0.5], [3, 1]],
        "(virtual best)": [[1, 1]],
    }
    assert curves("time-to-target")["steady"] == [[0.01, 0], [3, 0.5], [7, 1]]


def test_without_a_target_the_output_has_no_times_and_solution_files_never_do(tmp_path):
    optdeploy.save(optdeploy.solve(pairs(), halves), tmp_path / "given.json")
    comparison = optdeploy.compare(pairs(), ["exact", str(tmp_path / "given.json")])
    assert "primal" not in str(comparison) and list(comparison.times.method) == ["exact"]
