"""The manual's pages lead to each other and read alike."""

import re
import sys
from pathlib import Path

import pytest

import optdeploy
from optdeploy import problems

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("models/*.md"))]
HEADINGS = ["Rules", "Parameters and columns", "Our methods", "Published methods", "Limits"]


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


def test_the_orchards_models_cost_what_their_page_says():
    page, folder = (ROOT / "docs" / "equipment.md").read_text(), ROOT / "instances" / "orchard"
    assert (folder / "models.csv").read_text() in page
    given = {"problem": "charger-cover", "types": folder / "models.csv"}
    for sites in (None, folder / "poles.csv"):
        result = optdeploy.solve(optdeploy.load(folder / "sensors.csv", sites=sites, **given))
        assert result.status == "optimal" and f"cost {result.objective:,}" in page


def test_the_manuals_program_gives_a_checked_answer(tmp_path):
    (code,) = re.findall(
        r"```python\n(# shuffle.py.*?)```", (ROOT / "docs" / "comparing.md").read_text(), re.DOTALL
    )
    (script := tmp_path / "shuffle.py").write_text(code.replace("while True", "for _ in range(20)"))
    program = {"command": [sys.executable, str(script), "{instance}", "{seed}", "{out}"]}
    flat = optdeploy.generate("indoor", parameters={"ceiling": None})
    run = optdeploy.compare(flat, [program, "exact"], time_limit=60).runs.iloc[0]
    assert (run.method, run.status, run.message) == ("shuffle", "feasible", "")


def test_the_citation_names_this_version():
    assert f"\nversion: {optdeploy.__version__}\n" in (ROOT / "CITATION.cff").read_text()
