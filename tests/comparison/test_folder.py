"""An output folder loses no input, no file of the user's and no finished run."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import optdeploy
from optdeploy import InputError, Interrupted, compare, study
from optdeploy.comparison.reporting.folder import LIST_FILE, Folder
from tests.comparison.support import pairs, study_file

FAULTY = Path(__file__).with_name("faulty")


def quick(out, methods=("greedy", "exact"), instance=None, **more):
    return compare(instance or pairs(), methods, threads=1, out=out, **more)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def never(label, run):
    pytest.fail("it ran")


@pytest.mark.parametrize("name", ["tables.tex", "runs.csv", "comparison.json", "tables/comparison-gap.tex"])
def test_a_users_file_is_refused_before_any_run_and_spared_by_save(tmp_path, name, no_report):
    (tmp_path / "tables").mkdir()
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="optdeploy did not write it"):
        quick(tmp_path, watch=never)
    with pytest.raises(InputError, match="optdeploy did not write it"):
        quick(None).save(tmp_path)
    assert (tmp_path / name).read_text() == "mine" and (tmp_path / "summary.csv").exists()


def test_an_output_that_the_user_edited_is_spared_and_other_files_are_no_obstacle(tmp_path, no_report):
    quick(tmp_path)
    (tmp_path / "tables" / "comparison-gap-edited.tex").write_text("mine")
    quick(tmp_path)
    assert not (tmp_path / "earlier-1").exists()
    (tmp_path / "tables.tex").write_text("edited")
    with pytest.raises(InputError, match=r"tables\.tex: would be overwritten"):
        quick(tmp_path, watch=never)


def test_an_instance_is_not_replaced(tmp_path):
    optdeploy.save(pairs(), path := tmp_path / "comparison.json")
    with pytest.raises(InputError, match="is an input"):
        quick(tmp_path, instance=path, watch=never)


def test_the_check_knows_every_name_that_is_written(tmp_path):
    text = "instances = 'pairs.json'\nmethods = ['greedy', 'exact']\ntarget = 0\nmetrics = 'covered'\n"
    study(study_file(tmp_path, text + "vary.parameters.reach = [2, 3]"), out := tmp_path / "out", jobs=1)
    written = {line.partition(" ")[2] for line in (out / LIST_FILE).read_text().splitlines()}
    assert len(written) > 20 and set(Folder(out)._existing(["main"])) == written


def test_ctrl_c_on_a_rerun_leaves_the_finished_comparison(tmp_path, no_report):
    def interrupt(label, run):
        if label.startswith("2/"):
            raise KeyboardInterrupt

    quick(tmp_path)
    before = contents(tmp_path)
    for number in (1, 2):
        with pytest.raises(Interrupted) as interruption:
            quick(tmp_path, watch=interrupt)
        assert interruption.value.result.saved_in == tmp_path / f"interrupted-{number}"
        assert "pending" in (tmp_path / f"interrupted-{number}" / "runs.csv").read_text()
    assert before.items() < contents(tmp_path).items()


def test_results_that_a_rerun_lacks_are_kept_aside(tmp_path, no_report):
    quick(tmp_path)
    before = (tmp_path / "comparison.json").read_bytes()
    quick(tmp_path, "exact")
    assert (tmp_path / "earlier-1" / "comparison.json").read_bytes() == before
    assert len(json.loads((tmp_path / "comparison.json").read_text())["runs"]) == 1


def test_the_outputs_of_an_earlier_release_are_moved_aside(tmp_path, no_report):
    out = Path(shutil.copytree(FAULTY / "0.2.0" / "out", tmp_path / "out"))
    before = contents(out)
    quick(out)
    assert {**contents(out / "earlier-1"), Path("runs.sqlite"): (out / "runs.sqlite").read_bytes()} == before


def test_a_users_database_is_not_taken_for_a_store(tmp_path):
    with closing(sqlite3.connect(path := tmp_path / "runs.sqlite")) as database:
        database.execute("CREATE TABLE mine (a)")
    before = path.read_bytes()
    with pytest.raises(InputError, match="optdeploy did not write"):
        study(study_file(tmp_path, "instances = 'pairs.json'\nmethods = 'greedy'"), tmp_path)
    assert path.read_bytes() == before


def test_the_report_says_what_was_assumed_in_reading(tmp_path):
    (tmp_path / "room.csv").write_text("x (cm),y (cm)\n0,0\n400,0\n")
    room = optdeploy.load(tmp_path / "room.csv", problem="charger-cover", parameters={"reach": 5})
    assert quick(tmp_path / "out", instance=room).result(0).notes == list(room.notes)
    for name in ("report.html", "comparison.json", "tables.md", "tables.tex"):
        assert "was multiplied by 0.01" in (tmp_path / "out" / name).read_text(encoding="utf-8")
