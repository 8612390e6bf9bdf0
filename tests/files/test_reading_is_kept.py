"""An instance remembers how it was read: its files are never written over, and its notes stay with it."""

import os
from pathlib import Path

import pytest

import optdeploy

ROOM = {"problem": "charger-cover", "parameters": {"reach": 5}}


@pytest.fixture
def solved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a&b.csv").write_text("x (cm),y (cm),z\n0,0,1\n400,0,1\n2000,0,1\n")
    Path("sites.csv").write_text("x,y\n2,0\n20,0\n")
    instance = optdeploy.load("a&b.csv", sites="sites.csv", **ROOM)
    return instance, optdeploy.solve(instance, "greedy", threads=1)


@pytest.mark.parametrize("name", ["a&b.csv", "sites.csv", "inner/../sites.csv", "link.csv"])
def test_a_plan_does_not_replace_a_table(solved, name):
    instance, result = solved
    Path("inner").mkdir()
    os.link("sites.csv", "link.csv")
    before = Path(name).read_bytes()
    for given in (instance, optdeploy.load(instance, parameters={"reach": 6})):
        with pytest.raises(optdeploy.InputError, match="is an input"):
            optdeploy.plan(given, result, name)
    assert Path(name).read_bytes() == before


def test_no_output_replaces_an_instance_file_or_a_solution(solved):
    optdeploy.save(solved[0], "room.json")
    optdeploy.plan(*solved, "plan.csv")
    optdeploy.plan(*solved, "plan.csv")  # an output may be written again
    for write in (
        lambda: optdeploy.save(optdeploy.solve("room.json", "greedy", threads=1), "room.json"),
        lambda: optdeploy.save(optdeploy.load("room.json", parameters={"reach": 9}), "room.json"),
        lambda: optdeploy.plan("room.json", "plan.csv", "plan.csv"),
    ):
        with pytest.raises(optdeploy.InputError, match="is an input"):
            write()
    assert optdeploy.load("room.json").hash == solved[0].hash


def test_the_result_and_the_page_hold_the_notes(solved):
    instance, result = solved
    optdeploy.save(result, "result.json")
    assert optdeploy.load_result("result.json").notes == list(instance.notes)
    assert str(Path.cwd()) not in Path("result.json").read_text()
    optdeploy.save(instance, "room.json")
    optdeploy.plot("room.json", optdeploy.load_result("result.json"), "page.html")
    page = Path("page.html").read_text(encoding="utf-8")
    assert "<li>a&amp;b.csv" in page and "was multiplied by 0.01" in page


def test_new_parameters_keep_the_notes_that_still_hold(solved):
    assert any("plays no part" in note for note in solved[0].notes)
    notes = " ".join(optdeploy.load(solved[0], parameters={"ceiling": 3}).notes)
    assert "was multiplied by 0.01" in notes and "plays no part" not in notes
