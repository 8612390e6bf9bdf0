"""Studies of types, exposed spots and the aims whose objectives are real numbers."""

import sys

import pytest

import optdeploy
from optdeploy import InputError
from tests.comparison.support import pairs, read_study, study_file

PROGRAM = """
import json, sys
instance = json.load(open(sys.argv[1]))
open(sys.argv[2], "w").write(f"x,y,model\\n0.25,0,{instance['types'][0]['id']}\\n")
"""


def test_a_sweep_over_tables_and_lists(tmp_path):
    (tmp_path / "models.csv").write_text("Model,Price,Range,Stock\nsmall,100,4,2\n")
    text = """
        preset = "indoor"
        points = 5
        methods = ["greedy"]
        parameters.aim = "utility"
        vary.types = ["models.csv", [{id = "large", reach = 9, stock = 1}]]
        vary.exposed = [[], [{x = 1, y = 1, limit = 0.01}]]
    """
    cases = read_study(study_file(tmp_path, text)).sweeps[0].cases
    assert [(case.setting, case.instance.parameters.types[0].id) for case in cases[1:3]] == [
        ("types=models, exposed=list2", "small"),
        ("types=list2, exposed=none", "large"),
    ]
    assert [bool(case.instance.exposed) for case in cases] == [False, True] * 2
    assert cases[0].instance.reading.files == (str(tmp_path / "models.csv"),)
    with pytest.raises(InputError, match="a file's name or a whole list"):
        read_study(study_file(tmp_path, 'instances = "pairs.json"\nvary.types = [{id = "a"}]'))


def test_a_program_gets_the_types_and_the_larger_service_wins(tmp_path):
    parameters = {"model": "additive", "demand": 1, "aim": "fairness"}
    types = [{"id": "only", "gain": 1, "offset": 1, "stock": 1}]
    instance = optdeploy.load(pairs(1), parameters=parameters, types=types)
    (tmp_path / "program.py").write_text(PROGRAM)
    (tmp_path / "middle.csv").write_text("x,y\n0.5,0\n")
    program = {"command": [sys.executable, str(tmp_path / "program.py"), "{instance}", "{out}"]}
    runs = optdeploy.compare(instance, [program, str(tmp_path / "middle.csv"), "lsabc"], time_limit=1).runs
    assert runs["objective"][:2].tolist() == pytest.approx([1 / 1.75**2, 1 / 1.5**2])
    assert runs["gap"][:2].tolist() == pytest.approx([1 - (1.5 / 1.75) ** 2, 0], abs=1e-4)
    assert runs["status"][2] == "skipped"
