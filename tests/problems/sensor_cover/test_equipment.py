"""A ceiling, a beam and installed sensors, on instances whose optima can be worked out by hand."""

import json

import numpy as np
import pytest

import optdeploy
from optdeploy import InputError, NotApplicable
from optdeploy.files.formats.page import page_data
from tests.problems.sensor_cover.reference import ring

METHODS = ["exact", "search", "auto"]
ORIGIN = {"x": 0, "y": 0}
CROSS = [{"x": x, "y": y} for x, y in [(0, 1), (1, 0), (0, -1), (-1, 0)]]
TRIANGLE = [{"x": x, "y": y} for x, y in ring(3).tolist()]
BETWEEN = [{"x": x, "y": y} for x, y in ((ring(3) + np.roll(ring(3), 1, axis=0)) / 2).tolist()]


def make(points, parameters=(), problem="sensor-cover", **parts):
    parameters = {"sensing_radius": 1, "slots": 5, "max_active_slots": 3, **dict(parameters)}
    document = {"problem": problem, "area": [-9, -9, 9, 9], "parameters": parameters, "points": points}
    return optdeploy.load(document | parts)


def solve(instance, method="exact"):
    options = None if method == "exact" else {"iterations": 500}
    return optdeploy.solve(instance, method, options=options, threads=1)


@pytest.mark.parametrize(("height", "sensors"), [(3, 2), (0, 4)])
def test_the_drop_from_the_ceiling_shortens_the_reach(height, sensors):
    points = [{"x": x, "y": 0, "z": height} for x in (-4.5, 4.5)]
    result = solve(make(points, {"sensing_radius": 5, "ceiling": 3}))
    assert (result.status, result.objective) == ("optimal", sensors)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("beam", "site", "sensors"), [(60, {}, 8), (100, {"limit": 4}, 4), (100, {"fixed": 5}, 5)]
)
def test_the_headings_of_a_site_share_its_limit_and_its_fixed_sensors(method, beam, site, sensors):
    result = solve(make(CROSS, {"beam": beam}, sites=[ORIGIN | site]), method)
    assert (result.status, result.objective) == ("optimal", sensors)


@pytest.mark.parametrize("method", METHODS)
def test_a_full_site_is_relieved_by_a_dearer_one(method):
    sites = [{"id": "cheap", **ORIGIN, "limit": 3, "cost": 1}, {"id": "dear", **ORIGIN, "cost": 10}]
    assert solve(make(CROSS, {"beam": 60}, sites=sites), method).objective == 3 + 5 * 10


@pytest.mark.parametrize("method", METHODS)
def test_installed_sensors_must_rest_too(method):
    """Each point has the two that it needs, but three sensors cannot share out five slots in a triangle."""
    result = solve(make(TRIANGLE, installed=BETWEEN), method)
    assert (result.status, result.objective) == ("optimal", 1)
    assert [len(entry["slots"]) <= 3 for entry in result.solution["installed"]] == [True] * 3


def test_installed_sensors_are_scheduled_where_the_candidates_are_too_many(monkeypatch):
    monkeypatch.setattr("optdeploy.problems.sensor_cover.methods.can_list_candidates", lambda *_: False)
    enough, too_few = (solve(make(TRIANGLE, installed=BETWEEN * copies)) for copies in (2, 1))
    assert (enough.status, enough.objective) == ("optimal", 0)
    assert (too_few.status, too_few.bound) == ("feasible", 0) and "coarse lattice" in too_few.message


@pytest.mark.parametrize(("heading", "sensors"), [(0, 0), (180, 2)])
def test_installed_sensors_keep_their_heading(heading, sensors):
    result = solve(make(CROSS[:1], {"beam": 60}, installed=[{**ORIGIN, "heading": heading}] * 2))
    assert (result.status, result.objective) == ("optimal", sensors)


@pytest.mark.parametrize(
    ("points", "parameters", "parts", "cause"),
    [
        (CROSS, {"ceiling": 2}, {}, "farther than the sensing radius"),
        (CROSS, {"beam": 60}, {"sites": [{**ORIGIN, "limit": 7}]}, "no choice of headings and slots"),
        (TRIANGLE, {}, {"sites": [{"x": 8, "y": 8}], "installed": BETWEEN}, "schedule of the installed"),
    ],
)
def test_infeasibility_has_a_cause(points, parameters, parts, cause):
    result = solve(make(points, parameters, **parts))
    assert result.status == "infeasible" and cause in result.message


def test_the_checker_holds_installed_sensors_to_the_rules():
    instance = make([ORIGIN], installed=[ORIGIN] * 2)

    def verdict(*slots):
        return optdeploy.check(instance, {"sensors": [], "installed": [{"slots": own} for own in slots]})

    assert verdict([0, 1, 2], [3, 4]).objective == 0
    assert "installed 2 works 4 slots" in verdict([0], [1, 2, 3, 4]).message
    assert "each of the 2 installed sensors" in verdict([0, 1, 2]).message
    assert "a list 'installed' has to give" in optdeploy.check(instance, {"sensors": []}).message
    assert optdeploy.check(make([ORIGIN], {"max_active_slots": 5}, installed=[ORIGIN]), {"sensors": []})


def test_the_checker_follows_the_heading():
    instance = make(CROSS[1:2], {"beam": 60, "max_active_slots": 5})
    sensor = {**ORIGIN, "slots": list(range(5))}
    verdicts = [optdeploy.check(instance, {"sensors": [sensor | {"heading": h}]}) for h in (59, 60, 120, 121)]
    assert [*map(bool, verdicts)] == [False, True, True, False]
    assert "'heading'" in optdeploy.check(instance, {"sensors": [sensor]}).message


def test_a_plan_can_be_checked_and_then_installed(tmp_path):
    instance = make(CROSS, {"beam": 60}, sites=[ORIGIN], installed=[{**ORIGIN, "heading": 90}])
    result = solve(instance)
    optdeploy.plan(instance, result, tmp_path / "plan.csv")
    assert optdeploy.check(instance, tmp_path / "plan.csv").objective == 7
    assert solve(optdeploy.load(instance, installed=tmp_path / "plan.csv")).objective == 0
    (mark,) = (mark for mark in page_data(instance, result.solution)["marks"] if mark["kind"] == "installed")
    assert any(fact.startswith("slots") for fact in mark["facts"])


@pytest.mark.parametrize(
    ("parameters", "parts", "feature"),
    [({"ceiling": 0}, {}, "ceiling"), ({"beam": 90}, {}, "beam"), ({}, {"installed": [ORIGIN]}, "installed")],
)
def test_older_releases_the_papers_methods_and_joint_refuse_them(parameters, parts, feature, tmp_path):
    instance = make(CROSS, parameters, **parts)
    optdeploy.save(instance, path := tmp_path / "saved.json")
    assert json.loads(path.read_text())["format"] == 3 and optdeploy.load(path).hash == instance.hash
    with pytest.raises(NotApplicable, match=feature):
        optdeploy.solve(instance, "ghdsae")
    with pytest.raises(InputError, match=feature):
        make(CROSS, {"reach": 5, "gain": 1, **parameters}, "joint", **parts)


@pytest.mark.parametrize(
    ("parameters", "parts", "cause"),
    [
        ({"ceiling": 1}, {}, "a ceiling cannot be added"),
        ({"beam": 90}, {}, "no bearings"),
        ({}, {"installed": [ORIGIN]}, "installed sensors"),
    ],
)
def test_links_do_not_go_with_them(parameters, parts, cause):
    links = [{"site": "s", "point": "p", "distance": 1}]
    with pytest.raises(InputError, match=cause):
        make([{"id": "p", **ORIGIN}], parameters, sites=[{"id": "s", **ORIGIN}], links=links, **parts)
