import numpy as np
import pytest

import optdeploy
from optdeploy.core.run import Run
from optdeploy.problems.mlcc.arrays import stated_network
from optdeploy.problems.mlcc.published import greedy, maddpg, mlcca
from optdeploy.problems.mlcc.published.lcss import Lcss
from tests.problems.mlcc.cases import build

UNHURRIED = {"time_limit": 600, "threads": 1}
SHORT = {"period": 400, "battery": 1500}
TOY = build([(44, 43, 10), (49, 48, 12)], area=(0, 0, 50, 50), reach=16, grid=10, period=200, battery=600)


@pytest.mark.parametrize("grid", [20, None])
@pytest.mark.parametrize("method", ["kmeans", "greedy", "sa", "wait"])
def test_baselines_are_feasible_and_repeatable(method, grid):
    instance = optdeploy.generate("laser", points=15, parameters={"grid": grid, **SHORT})
    first, second = (optdeploy.solve(instance, method, time_limit=600, threads=count) for count in (1, 2))
    assert first.status == "feasible" and first.bound is None and first.solution == second.solution
    assert first.metrics["relays"] == 0 or method in ("kmeans", "greedy")


def test_greedy_takes_the_cell_with_the_longest_working_time():
    instance = optdeploy.generate("laser", points=12, parameters={"grid": 40, **SHORT})
    first = optdeploy.solve(instance, "greedy", **UNHURRIED).solution["chargers"][0]
    cells = stated_network(instance).spots.xy
    times = [optdeploy.schedule(instance, cell[None], "lcss").objective for cell in cells]
    assert optdeploy.schedule(instance, [first], "lcss").objective == max(times) > min(times)


def test_greedy_chooses_alike_when_it_skips_cells_by_a_bound(monkeypatch):
    instance = optdeploy.generate("laser", points=25, parameters={"grid": 20, **SHORT})
    plain = optdeploy.solve(instance, "greedy", **UNHURRIED)
    monkeypatch.setattr(greedy, "WORTH_AN_LP", 0)
    pruned = optdeploy.solve(instance, "greedy", **UNHURRIED)
    assert pruned.solver == "highs" and pruned.solution == plain.solution


def test_our_scheduler_saves_chargers_on_the_same_placements():
    instance = optdeploy.generate("laser", points=40, parameters={"reach": 150, "charger_power": 2000})
    by_lcss, by_ours = (
        optdeploy.solve(instance, "kmeans", options={"scheduler": name}, **UNHURRIED)
        for name in ("lcss", "auto")
    )
    assert by_ours.objective < by_lcss.objective


@pytest.mark.parametrize("method", ["sa", "wait"])
def test_direct_methods_add_chargers_for_power_and_admit_what_they_cannot_reach(method):
    assert optdeploy.solve(build([(10, 10, 250), (20, 10, 250)], grid=10), method, **UNHURRIED).objective == 2
    result = optdeploy.solve(build([(40, 0, 5), (80, 0, 5)], [(0, 0)]), method, **UNHURRIED)
    assert result.status == "unsolved" and "d1" in result.message


def test_the_reward_is_equation_10():
    game = mlcca.Game(TOY, Lcss(stated_network(TOY)), 20, penalty=50)
    start = game.start(1)
    initial = game.working_time(start)
    assert start.tolist() == [[2, 2]] and initial < 200
    cells, rewards = game.step(
        np.array([[0, 0], [3, 4], [1, 1], [1, 2], [4, 2]]), np.array([4, 3, 0, 1, 2]), initial
    )
    assert cells.tolist() == [[0, 0], [4, 4], [1, 1], [1, 1], [4, 3]]
    # Out of the area, on a device's cell, two on one cell, and one unpunished.
    assert rewards == pytest.approx((200 - initial - np.array([50, 50, 50, 50, 0])) / 200)


@pytest.mark.parametrize("centralised", [True, False])
def test_training_raises_the_reward_above_the_untrained_policy(centralised):
    game, run = mlcca.Game(TOY, Lcss(stated_network(TOY)), 20, penalty=50), Run(TOY)

    def rewards(learning_rate):
        recipe = maddpg.Recipe(centralised, 32, learning_rate, 0.95, 0.005, 0.01)
        batch = 64 if learning_rate else 10_000  # never filled, so the policy stays untrained
        team, curve = maddpg.Team(recipe, 2, game.devices, 10_000, batch, np.random.default_rng(0)), []
        mlcca.train(game, team, 150, 0.1, run, curve)
        return np.mean(curve[-50:])

    assert rewards(0.01) > rewards(0) + 1


def test_mlcca_solves_the_toy_and_draws_its_learning_curve():
    result = optdeploy.solve(TOY, "mlcca", options={"episodes": 200, "batch": 64}, time_limit=np.inf)
    assert (result.status, result.objective, result.message) == ("feasible", 1, "")
    assert result.details["learning_curves"] == {"1": result.details["learning_curve"]}
    assert optdeploy.plot(TOY, result).axes[-1].get_xlabel() == "episode"
