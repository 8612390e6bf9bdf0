"""The manual's pages lead to each other and read alike."""

import json
import re
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import pytest

import optdeploy
from optdeploy import problems
from optdeploy.cli import main
from tests import reference

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("models/*.md"))]
HEADINGS = ["Rules", "Parameters and columns", "Our methods", "Published methods", "Limits"]
STAND_IN = """
import numpy as np
FloatVar = lambda *bounds: bounds
class GWO:
    OriginalGWO = lambda **_: GWO
    def solve(task, seed):
        for x in np.random.default_rng(seed).uniform(*task["bounds"], (99, 70)):
            print(task["obj_func"](x), file=open("values", "a"), flush=True)
"""


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: f"{page.parent.name}/{page.name}")
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


@pytest.mark.parametrize("name", problems.names())
def test_the_readme_leads_to_each_problems_page_and_they_share_their_headings(name):
    pages = re.findall(rf"\[[^]]*`{name}`[^]]*\]\((docs/[^)]*)\)", prose(ROOT / "README.md"))
    assert pages
    for page in pages:
        assert re.findall(r"^## (.*)", prose(ROOT / page), re.MULTILINE) == HEADINGS


def test_the_office_needs_as_many_chargers_as_its_page_says(tmp_path, monkeypatch):
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "floor-plans.md").read_text(), re.DOTALL)
    (tmp_path / "instances").symlink_to(ROOT / "instances")
    monkeypatch.chdir(tmp_path)
    exec(code, scope := {})
    said = dict(re.findall(r"^(\w+) = .*# (\d+) ", code, re.MULTILINE), office="10")
    found = {name: optdeploy.solve(scope[name]) for name in ("office", "aimed", "most", "added")}
    assert {name: str(result.bound) for name, result in found.items() if result.status == "optimal"} == said
    assert optdeploy.load("office.json").hash == scope["office"].hash


def test_the_offices_pack_and_its_layout_as_built_are_as_their_page_says(tmp_path, monkeypatch, capsys):
    page = (ROOT / "docs" / "floor-plans.md").read_text()
    assert (ROOT / "instances" / "office-floor" / "models.csv").read_text() in page
    (tmp_path / "instances").symlink_to(ROOT / "instances")
    monkeypatch.chdir(tmp_path)
    examples = re.findall(r"```sh\noptdeploy ([^`]*)```\n\n```text\n([^`]*)```", page)
    for (command, printed), status in zip(examples, (0, 1), strict=True):
        monkeypatch.setattr(sys, "argv", ["optdeploy", *command.replace("\\", "").split()])
        with pytest.raises(SystemExit) as ending:
            main()
        assert ending.value.code == status
        said = capsys.readouterr().out
        assert all(line in said for line in printed.splitlines() if "margins" not in line)
    assert {path.name for path in tmp_path.glob("*.*")} == {"pack.csv", "pack.dxf", "pack.html", "built.png"}


def test_the_orchards_models_cost_what_their_page_says():
    page, folder = (ROOT / "docs" / "equipment.md").read_text(), ROOT / "instances" / "orchard"
    assert (folder / "models.csv").read_text() in page
    given = {"problem": "charger-cover", "types": folder / "models.csv"}
    for sites in (None, folder / "poles.csv"):
        result = optdeploy.solve(optdeploy.load(folder / "sensors.csv", sites=sites, **given))
        assert result.status == "optimal" and f"cost {result.objective:,}" in page


def test_the_manuals_program_gives_a_checked_answer(tmp_path):
    code = comparing_example("shuffle.py")
    (script := tmp_path / "shuffle.py").write_text(code.replace("while True", "for _ in range(20)"))
    program = {"command": [sys.executable, str(script), "{instance}", "{seed}", "{out}"]}
    flat = optdeploy.generate("indoor", parameters={"ceiling": None})
    run = optdeploy.compare(flat, [program, "exact"], time_limit=60).runs.iloc[0]
    assert (run.method, run.status, run.message) == ("shuffle", "feasible", "")


def comparing_example(name):
    text = (ROOT / "docs" / "comparing.md").read_text()
    (code,) = re.findall(rf"```python\n(# {name}.*?)```", text, re.DOTALL)
    return code


def test_the_manuals_swarm_method_gets_a_certified_gap_and_a_rank_sum_test():
    code = comparing_example("evolve.py").replace('"auto"]', '{"name": "auto", "time_limit": 0.5}]')
    exec(code.replace("seeds=10, evaluations=15000", "seeds=2, evaluations=200"), scope := {})
    run = scope["comparison"].runs.iloc[0]
    assert (run.evaluations, run.status) == (200, "feasible") and 0 < run.gap < run.gap_max
    assert list(scope["comparison"].pairs.test) == ["rank-sum"]


def test_the_manuals_swarm_program_computes_the_checkers_objective(tmp_path):
    """mealpy is no dependency, so a random search stands in for it."""
    (tmp_path / "mealpy.py").write_text(STAND_IN)
    (script := tmp_path / "wolves.py").write_text(comparing_example("wolves.py"))
    subprocess.run([sys.executable, script, "0", "9", "out"], cwd=tmp_path, check=True)
    first, *_, last = map(json.loads, (tmp_path / "out").read_text().splitlines())
    value = int((tmp_path / "values").read_text().split()[0])
    assert last["evaluations"] == 9 and optdeploy.check(optdeploy.generate("area"), first).objective == value


def run_python(page, folder, monkeypatch):
    """Run a page's Python in order, as a reader would in a clone, and return its variables."""
    for name in ("instances", "examples"):
        (folder / name).symlink_to(ROOT / name)
    monkeypatch.chdir(folder)
    monkeypatch.setitem(sys.modules, "__main__", reader := ModuleType("__main__"))
    for code in re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL):
        exec(code, vars(reader))
    return reader


def test_the_researchers_tutorial(tmp_path, monkeypatch):
    reader = run_python("tutorial.md", tmp_path, monkeypatch)
    runs = reader.comparison.runs
    assert reader.mine.objective > reader.best.objective and (tmp_path / "plans.png").exists()
    assert {"over_sensors", "mcba", "lsabc"} <= {*runs.method} and runs.gap.notna().all()


def test_the_engineers_tutorial(tmp_path, monkeypatch, capsys):
    page = (ROOT / "docs" / "real-sites.md").read_text()
    assert run_python("real-sites.md", tmp_path, monkeypatch).result.objective == 3620
    found = []
    for command in re.findall(r"```sh\noptdeploy ([^`]*)```", page):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["optdeploy", *command.replace("\\", "").split(), "--json"])
        with pytest.raises(SystemExit, match=r"^0$"):
            main()
        found.append(json.loads(capsys.readouterr().out)["objective"])
    assert found == [8, 3620, 3620, 949] and all(f" {value:,.0f}" in page for value in found)


def test_the_usage_pages_python(tmp_path, monkeypatch):
    reader = run_python("usage.md", tmp_path, monkeypatch)
    assert len(reader.chargers) == reader.result.objective and len(reader.sensors) == 100
    assert sum(reader.model.x[site].value for site in reader.west) <= 4


def test_the_rule_on_the_page_about_own_problems(tmp_path, monkeypatch, capsys):
    """One charger between the two points would do without the rule."""
    run_python("own-problems.md", tmp_path, monkeypatch)
    assert "optimal, objective 2," in capsys.readouterr().out


def test_the_reference_is_that_of_the_docstrings_and_has_every_public_name():
    assert reference.PAGE.read_text("utf-8") == reference.page(), "run `python -m tests.reference`"
    listed = [*" ".join(reference.SECTIONS.values()).split(), *reference.PROBLEMS]
    assert sorted(listed) == sorted(optdeploy.__all__)


def test_the_citation_names_this_version():
    assert f"\nversion: {optdeploy.__version__}\n" in (ROOT / "CITATION.cff").read_text()
