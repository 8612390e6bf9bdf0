"""The constraint that docs/architecture.md adds, applied to a copy of charger cover."""

import json
import re
import shlex
import shutil
import sys
from importlib import import_module
from itertools import combinations_with_replacement
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import optdeploy
from optdeploy import cli
from optdeploy.core import Run
from optdeploy.exact import Compiled, solve_milp
from optdeploy.placement import MONOTONE, has, needs
from optdeploy.problems import charger_cover

ROOT = Path(__file__).parents[2]
SECTION = (
    (ROOT / "docs" / "architecture.md").read_text().split("\n## Add a constraint\n")[1].split("\n## ")[0]
)
RANGE, POWER = {"reach": 4}, {"model": "additive", "reach": 4, "gain": 1, "offset": 1, "demand": 0.05}
PLANS = np.array([np.bincount(c, minlength=10)[:9] for c in combinations_with_replacement(range(10), 5)])


@pytest.fixture(scope="module")
def changed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("changed") / "overlap_cover"
    shutil.copytree(Path(charger_cover.__file__).parent, folder)
    for name, changes in re.findall(r"```diff\n--- \S+/(\S+)\n(.*?)```", SECTION, re.DOTALL):
        text = (folder / name).read_text()
        for hunk in changes.split("...\n"):
            lines = hunk.splitlines(keepends=True)
            old, new = ("".join(line[1:] for line in lines if line[0] != left_out) for left_out in "+-")
            assert text.count(old) == 1
            text = text.replace(old, new)
        (folder / name).write_text(text)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder.parent)
        yield import_module("overlap_cover").PROBLEM
    for name in [name for name in sys.modules if name.startswith("overlap_cover")]:
        del sys.modules[name]


@pytest.fixture(autouse=True)
def in_force(changed, monkeypatch):
    monkeypatch.setattr(charger_cover, "PROBLEM", changed)


def instance(points, parameters, **more):
    return optdeploy.load({"problem": "charger-cover", "points": points, "parameters": parameters, **more})


def solve(given, method):
    options = {"iterations": 100} if method in ("auto", "search") else {}
    return optdeploy.solve(given, method, threads=1, time_limit=30, options=options)


def enumerated(points, sites, costs, parameters):
    """The best objective of up to five chargers, one for each point, from distances alone."""
    distance = np.hypot(*(points[:, None] - sites).T).T
    reached = 1 * (distance <= 4)
    service = reached / (distance + 1) ** 2 / 0.05 if "demand" in parameters else reached
    served, cost = (PLANS @ service.T >= 1).sum(axis=1), PLANS @ costs
    allowed = (PLANS @ reached.T).max(axis=1) <= parameters.get("overlap", np.inf)
    if "budget" in parameters:
        return served[allowed & (cost <= parameters["budget"])].max()
    return min(cost[allowed & (served >= parameters.get("share", 1) * len(points))], default=None)


@pytest.mark.parametrize(
    "parameters",
    [RANGE, POWER, {**RANGE, "share": 0.8}, {**POWER, "share": 0.8}, {**RANGE, "budget": 4}],
    ids=["range", "additive", "range share", "additive share", "budget"],
)
def test_every_method_keeps_the_constraint_on_sites(parameters):
    limited, mattered = {**parameters, "overlap": 1}, 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        points, sites, costs = rng.uniform(0, 10, (5, 2)), rng.uniform(0, 10, (9, 2)), rng.integers(1, 5, 9)
        best = enumerated(points, sites, costs, limited)
        if best == enumerated(points, sites, costs, parameters):
            continue
        mattered += 1
        listed = [{"x": x, "y": y, "cost": int(cost)} for (x, y), cost in zip(sites, costs, strict=True)]
        given = instance(points.tolist(), limited, sites=listed)
        for method in ("auto", "exact"):
            result = solve(given, method)
            assert (result.status, result.objective) == ("optimal" if best else "infeasible", best)
        assert solve(given, "search").objective == best
        greedy = solve(given, "greedy")
        assert greedy.solution or "chargers reach point" not in greedy.message
        if mattered == 3:
            break
    assert mattered


@pytest.mark.parametrize("model", [RANGE, {**POWER, "demand": 0.01}], ids=["range", "additive"])
def test_the_plane_is_proven_under_the_constraint(model):
    # Two chargers must each stand midway between two of the points, and then both reach the last.
    points = [[0, -3.99], [0, 3.99], [4.18, -2.82], [9.82, 2.82], [3.5, 0]]
    for overlap, chargers in ((2, 2), (1, 3)):
        result = solve(instance(points, {**model, "overlap": overlap}), "exact")
        assert (result.status, result.objective) == ("optimal", chargers)


@pytest.mark.parametrize("model", [RANGE, {**POWER, "demand": 0.01}], ids=["range", "additive"])
@pytest.mark.parametrize("method", ["auto", "exact", "search"])
def test_a_beam_turns_away_from_a_point_that_another_must_reach(model, method):
    # The first site could serve the first two points at once, but the second site cannot miss the second.
    sites = [{"x": 0, "y": 0}, {"x": 5.6, "y": 2.4}, {"x": 0, "y": 6.4, "cost": 10}]
    given = instance([[0, 3.2], [2.4, 2.4], [4, 2.4]], {**model, "beam": 60, "overlap": 1}, sites=sites)
    assert solve(given, method).objective == 2


@pytest.mark.parametrize("seed", [10, 13, 31])
def test_the_bound_for_a_share_holds_under_links(seed):
    rng = np.random.default_rng(seed)
    sites = [{"id": f"s{site}", "cost": int(rng.integers(1, 9)), "limit": 1} for site in range(60)]
    links = [
        {"site": f"s{site}", "point": f"p{point}", "distance": int(rng.integers(1, 4))}
        for site in range(60)
        for point in range(12)
        if rng.random() < 0.25
    ]
    parameters = {**POWER, "demand": 0.2, "share": 0.9, "overlap": 2}
    given = instance([{"id": f"p{point}"} for point in range(12)], parameters, sites=sites, links=links)
    # Without a plan to beat, the model alone decides.
    stated = solve_milp(Compiled.of(given.definition.model(given)), Run(given))
    assert stated.bound == pytest.approx(solve(given, "search").objective, abs=0.01)


def test_the_command_of_the_page(monkeypatch):
    monkeypatch.chdir(ROOT)
    (line,) = re.findall(r"^optdeploy (.*)", SECTION, re.MULTILINE)
    done = CliRunner().invoke(cli.app, [*shlex.split(line), "--json"])
    assert json.loads(done.stdout)["status"] == "optimal"


def test_infeasibility_names_the_constraint():
    result = solve(
        instance([{"x": 0, "y": 0, "cover": 2}], {**RANGE, "overlap": 1, "grid": 1}, area=[-9, -9, 9, 9]),
        "auto",
    )
    assert result.status == "infeasible" and "the limit on overlap" in result.message


def test_the_papers_methods_refuse_it():
    with pytest.raises(optdeploy.NotApplicable, match="lsabc does not support a limit that several devices"):
        optdeploy.solve(instance([[0, 0]], {**RANGE, "overlap": 1}), "lsabc")


def test_a_reduction_is_refused_without_its_properties():
    reduction = needs(MONOTONE)(lambda instance: "reduced")
    assert reduction(instance([[0, 0]], RANGE)) == "reduced"
    limited = instance([[0, 0]], {**RANGE, "overlap": 1})
    assert not has(limited, MONOTONE)
    with pytest.raises(AssertionError, match="needs that a device can be replaced"):
        reduction(limited)
