"""Own problems on workers, and what an edit does to what was stored."""

import shutil
from pathlib import Path

import optdeploy
from .test_problem import knapsack

EXAMPLES = Path(__file__).parents[2] / "examples"
STUDY = """
problem = "capacitated.py:Capacitated"
preset = "indoor"
points = 6
parameters = { capacity = 2, grid = 5 }
methods = ["exact"]
threads = 1
"""


def test_a_study_runs_again_after_an_edit_and_no_old_bound_counts(tmp_path):
    shutil.copy(EXAMPLES / "capacitated.py", script := tmp_path / "capacitated.py")
    script.write_text(
        script.read_text()
        .replace("import optdeploy\n", "import optdeploy\nfrom spare import SPARE\n")
        .replace(".capacity", ".capacity.__add__(SPARE)")
    )
    (tmp_path / "spare.py").write_text("SPARE = -1\n")
    (tmp_path / "study.toml").write_text(STUDY)

    def run(**given):
        (row,) = optdeploy.study(tmp_path / "study.toml", tmp_path / "out", jobs=1, **given).runs.itertuples()
        return row.status, row.objective, row.seconds

    assert (first := run())[:2] == ("optimal", 6) and run() == first
    shutil.copytree(tmp_path / "out", tmp_path / "before")
    (tmp_path / "spare.py").write_text("SPARE = +1\n")
    status, objective, _ = run(reuse_old=True, known=tmp_path / "before")
    assert status == "optimal" and objective < 6


def test_a_class_of_the_calling_program_reaches_a_worker():
    class Heavy(type(knapsack().definition)):
        class Parameters(optdeploy.Problem.Parameters):
            most: float = 7

    def heaviest(instance):
        return {"taken": [int(instance.data["weight"].argmax())] * (instance.parameters.most == 7)}

    comparison = optdeploy.compare(knapsack(Heavy), [heaviest])
    assert comparison.runs.objective.tolist() == [4.5, 7.75] and not comparison.notes
