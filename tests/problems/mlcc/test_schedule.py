import json

import numpy as np
import pytest
from typer.testing import CliRunner

import optdeploy
from optdeploy.cli import app
from tests.problems.mlcc.cases import build, longest, tiny


@pytest.mark.parametrize("seed", range(12))
def test_tiny_horizons_are_solved_to_the_optimum_found_by_enumeration(seed):
    instance = optdeploy.load(tiny(seed), parameters={"period": 6})
    chargers = instance.sites.xy[: 1 + seed % 2]
    result = optdeploy.schedule(instance, chargers, time_limit=600)
    assert (result.status, result.objective) == ("optimal", longest(instance, chargers))


def test_our_scheduler_outlasts_lcss_and_comes_near_its_bound():
    instance, chargers = optdeploy.generate("laser", parameters={"reach": 150}), np.array([(100, 100)])
    ours, theirs = (optdeploy.schedule(instance, chargers, name, time_limit=600) for name in ("auto", "lcss"))
    assert theirs.objective < ours.objective <= ours.bound < 1.05 * ours.objective
    assert ours.sense == "maximise" and theirs.bound is None


def test_without_chargers_the_hungriest_battery_decides():
    result = optdeploy.schedule(build([(0, 0, 10), (100, 0, 5)], slot=0.5), [])
    assert (result.status, result.objective) == ("optimal", 980)


def test_the_command_takes_a_table_or_a_result(tmp_path):
    instance = build([(10, 10, 10), (50, 10, 10)], [(0, 0), (190, 190)])
    optdeploy.save(instance, tmp_path / "field.json")
    optdeploy.save(optdeploy.solve(instance, "greedy"), tmp_path / "result.json")
    (tmp_path / "chargers.csv").write_text("x,y\n3.5,4\n")
    for name in ("chargers.csv", "result.json"):
        files = [str(tmp_path / "field.json"), str(tmp_path / name), "--plot", str(tmp_path / f"{name}.png")]
        done = CliRunner().invoke(app, ["schedule", *files, "--json"])
        assert done.exit_code == 0 and json.loads(done.stdout)["objective"] == 3600
        assert (tmp_path / f"{name}.png").stat().st_size


def test_bad_input_gets_a_message():
    instance = build([(0, 0, 10)], [(0, 0)])
    with pytest.raises(optdeploy.InputError, match="not a listed site"):
        optdeploy.schedule(instance, {"chargers": [{"site": "roof"}]})
    with pytest.raises(optdeploy.InputError, match="list 'chargers'"):
        optdeploy.schedule(instance, {"stops": []})
    with pytest.raises(optdeploy.InputError, match="only mlcc"):
        optdeploy.schedule(optdeploy.generate("indoor"), [])
