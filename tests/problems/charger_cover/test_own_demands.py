"""Under the range model, each point's demand sets its own reach. The soundness test has more."""

import json
from itertools import permutations

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp

import optdeploy
from optdeploy import InputError
from tests.soundness.coarse import looking_large

LAW = {"gain": 3600, "offset": 1, "demand": 25}  # 25 W within 11 m, 100 W within 5 m, 900 W within 1 m


def cover(*points, parameters=None, **parts):
    rows = [{"x": x, "y": y, "demand": demand} for x, y, demand in points]
    parameters = LAW | (parameters or {})
    return optdeploy.load({"problem": "charger-cover", "parameters": parameters, "points": rows, **parts})


def proven(instance):
    result = optdeploy.solve(instance, threads=1)
    assert result.status == "optimal"
    return result.objective


@pytest.mark.parametrize(("apart", "chargers"), [(12, 1), (12.001, 2)])
def test_a_hungry_point_shortens_no_other_reach(apart, chargers):
    points = (0, 0, 900), (apart, 0, None)
    assert proven(instance := cover(*points)) == chargers
    assert "from 1 m for 900 W to 11 m for 25 W" in instance.notes[0]
    assert proven(cover(*points, parameters={"shared_reach": True})) == 2


def fewest_on_crossings(centres, radii):
    """Some optimum of the plane stands on the discs' centres and crossings. Positions are complex."""
    spots = list(centres)
    for (a, r), (b, s) in permutations(zip(centres, radii, strict=True), 2):
        if abs(r - s) < (apart := abs(b - a)) < r + s:
            along = (apart**2 + r**2 - s**2) / (2 * apart)
            spots.append(a + (b - a) / apart * (along + 1j * (r**2 - along**2) ** 0.5))
    reached = abs(centres[:, None] - np.array(spots)) <= radii[:, None] + 1e-9
    return round(milp(np.ones(len(spots)), constraints=LinearConstraint(reached, lb=1), integrality=1).fun)


@pytest.mark.parametrize("seed", range(4))
def test_the_planes_optimum_is_that_of_all_crossings(seed):
    rng = np.random.default_rng(seed)
    xy, radii = rng.uniform(0, 40, (25, 2)), rng.choice([0.5, 3, 5, 8, 20], 25)
    instance = cover(*np.c_[xy, (60 / (radii + 1)) ** 2].tolist())
    assert proven(instance) == (best := fewest_on_crossings(xy @ (1, 1j), radii))
    with looking_large(10 ** (1 + seed % 4), crowded=seed % 3 == 0):
        result = optdeploy.solve(instance, time_limit=0.3, threads=1)
    assert result.bound <= best <= result.objective and "withdrawn" not in result.message


def test_a_low_point_is_not_held_to_the_reach_of_a_high_one():
    points = [{"x": 0, "y": 0, "z": 2.5, "demand": 900}, {"x": 20, "y": 0, "z": 0}]
    assert proven(optdeploy.load(points, problem="charger-cover", parameters={**LAW, "ceiling": 3})) == 2


def test_a_point_without_a_demand_needs_no_charger():
    assert proven(cover((0, 0, 900), (99, 0, 0))) == 1
    sites = [{"id": "near", "x": 50, "y": 0, "cost": 7}, {"id": "far", "x": 0, "y": 0}]
    links = [{"site": "near", "point": "p2", "distance": 1}, {"site": "far", "point": "p2", "distance": 2}]
    assert proven(cover((99, 0, 0), (0, 0, 900), sites=sites, links=links)) == 7


def test_margins_and_walls_go_by_each_points_reach():
    walls = [{"line": [[1, -9], [1, 9]], "loss": 20 * np.log10(2)}]
    instance = cover((2, 0, 100), (-3, 0, 25), walls=walls)
    rows = optdeploy.plan(instance, {"chargers": [{"x": 0, "y": 0}]})
    assert [row["margin"] for row in rows[1:]] == pytest.approx([0.5, 1 + 3], abs=1e-3)  # 3 m past the wall
    assert not optdeploy.check(instance, {"chargers": [{"x": -0.6, "y": 0}]})


def test_the_picture_has_the_widest_reach_and_the_narrowest():
    instance = cover((0, 0, 900), (9, 0, 25))
    figure = optdeploy.plot(instance, optdeploy.solve(instance, "greedy"))
    widths = [discs.get_widths() for discs in figure.axes[0].collections if hasattr(discs, "get_widths")]
    assert np.ravel(widths) == pytest.approx([22, 2])


def test_the_papers_methods_heed_each_reach():
    rng = np.random.default_rng(0)
    instance = cover(*np.c_[rng.uniform(0, 40, (30, 2)), rng.choice([25, 100, 900], 30)].tolist())
    for method in ("greedy", "lsabc"):
        assert optdeploy.solve(instance, method).objective >= proven(instance)


@pytest.mark.parametrize("key", ["sites", "installed"])
def test_a_chargers_own_reach_cannot_be_for_all_demands(key):
    with pytest.raises(InputError, match="--set shared_reach=true"):
        cover((0, 0, 900), (9, 0, 25), **{key: [{"x": 0, "y": 0, "reach": 3}]})


@pytest.mark.parametrize(("demands", "version"), [((900, 25), 3), ((900, None), 3), ((900, 900), 1)])
def test_format_3_is_written_where_reaches_differ(demands, version, tmp_path):
    points = [(9 * row, 0, demand) for row, demand in enumerate(demands)]
    optdeploy.save(instance := cover(*points), path := tmp_path / "a.json")
    assert (json.loads(path.read_text())["format"], optdeploy.load(path).hash) == (version, instance.hash)
    shared = cover(*points, parameters={"shared_reach": True})
    assert (shared.hash == instance.hash) == (version == 1)
