"""The checker's proof that every position of a region is served."""

import re

import numpy as np
import pytest
import shapely

import optdeploy
from tests.problems.test_floors import box


def site(polygon, parameters, *, region=None, **others):
    regions = [{"polygon": polygon, "id": "hall", **(region or {})}]
    return optdeploy.load(
        {"problem": "charger-cover", "parameters": parameters, "regions": regions, **others}
    )


def chargers(*rows):
    return {"chargers": [dict(zip(("x", "y", "heading"), map(float, row), strict=False)) for row in rows]}


def named_position(verdict):
    assert not verdict and "too small" not in verdict.message
    return np.array(re.search(r"hall at \((.*?), (.*?)\)", verdict.message).groups(), float)


@pytest.mark.parametrize("origin", [0, 5e6])
def test_a_gap_of_micrometres_is_found(origin):
    """Four discs of radius √2 just meet at the middle of the square."""
    polygon, plan = (
        box(origin, origin, origin + 4, origin + 4),
        origin + np.array([(1, 1), (1, 3), (3, 1), (3, 3)]),
    )
    assert optdeploy.check(site(polygon, {"reach": 2**0.5 + 1e-6}), chargers(*plan))
    inner = box(origin + 0.3, origin + 0.3, origin + 3.7, origin + 3.7)
    verdict = optdeploy.check(site(inner, {"reach": 2**0.5 - 1e-5}), chargers(*plan))
    assert named_position(verdict) == pytest.approx([origin + 2] * 2, abs=1e-3, rel=0)
    assert verdict.metrics["area_served"] > 0.9999


def test_the_shadow_of_a_wall_of_one_millimetre_is_found():
    wall = {"line": [[5, 2], [5, 2.001]], "loss": 30}
    x, y = named_position(
        optdeploy.check(site(box(0, 0, 8, 4), {"reach": 9}, walls=[wall]), chargers((1, 2)))
    )
    assert x > 5 and 2 - 1e-6 <= y <= 2 + 0.001 * (x - 1) / 4 + 1e-6


def test_a_path_through_a_joint_loses_both_segments():
    def verdict(*lines):
        walls = [{"line": line, "loss": 3} for line in lines]
        return optdeploy.check(site(box(0, 0, 6, 2), {"reach": 8}, walls=walls), chargers((1, 1)))

    assert verdict([[3, 0], [3, 2]])
    assert named_position(verdict([[3, 0], [3, 1]], [[3, 1], [3, 2]]))[1] == pytest.approx(1, abs=1e-6)


def test_solids_holes_and_the_clearance_need_no_service():
    pillar, plan = box(3, -1, 9, 5), chargers((1.5, 2))
    assert not optdeploy.check(site(box(0, 0, 8, 4), {"reach": 2.6}), plan)
    solid = [{"solid": pillar, "loss": 30}]
    assert optdeploy.check(site(box(0, 0, 8, 4), {"reach": 2.6}, walls=solid), plan)
    line = [{"line": [[3, 0], [3, 4]], "loss": 30}]
    assert optdeploy.check(site(box(0, 0, 3.04, 4), {"reach": 2.6}, walls=line), plan)
    assert not optdeploy.check(site(box(0, 0, 3.06, 4), {"reach": 2.6}, walls=line), plan)
    blind, plan = {"reach": 3, "min_reach": 0.9}, chargers((2, 2))
    assert optdeploy.check(site(box(0, 0, 4, 4) + box(1, 1, 3, 3), blind), plan)
    assert np.hypot(*named_position(optdeploy.check(site(box(0, 0, 4, 4), blind), plan)) - 2) < 0.9


def test_beams_that_adjoin_leave_no_gap():
    hall = site(box(0, 0, 4, 4), {"reach": 3, "beam": 120})
    assert optdeploy.check(hall, chargers((2, 2, 10), (2, 2, 130), (2, 2, 250)))
    x, y = named_position(optdeploy.check(hall, chargers((2, 2, 10), (2, 2, 130.001), (2, 2, 250))))
    assert np.degrees(np.arctan2(x - 2, y - 2)) == pytest.approx(70, abs=0.002)


@pytest.mark.parametrize("seed", range(8))
def test_beams_may_adjoin_along_the_border(seed):
    y = np.random.default_rng(seed).uniform(1, 3)
    hall = site(box(0, 0, 2, 4), {"reach": 4, "beam": 90})
    assert optdeploy.check(hall, chargers(*((2, y, heading) for heading in (45, 135, 225, 315))))


def test_a_wide_gap_is_not_traced_along_its_edge():
    hall = site(box(0, 0, 20, 20), {"reach": 9})
    assert 0 < len(hall.definition.missed(hall, chargers((10, 10))).xy) < 1000


def test_a_cover_of_two_counts_at_every_position():
    hall = site(box(0, 0, 4, 2), {"reach": 2.3}, region={"cover": 2})
    assert optdeploy.check(hall, chargers((2, 1), (1, 1), (3, 1)))
    assert named_position(optdeploy.check(hall, chargers((2, 1), (1, 1), (1, 1))))[0] > 3


@pytest.mark.parametrize("seed", range(5))
def test_the_reach_is_that_of_the_farthest_corner_of_a_voronoi_cell(seed):
    xy, polygon = np.random.default_rng(seed).uniform(0, 10, (9, 2)), box(0, 0, 10, 10)
    square = shapely.Polygon(polygon[0])
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(xy), extend_to=square))
    corners = shapely.get_coordinates(shapely.intersection(cells, square))
    farthest = np.linalg.norm(corners[:, None] - xy, axis=2).min(axis=1).max()
    hall = site(polygon, {"aim": "reach", "budget": 9, "ceiling": 3}, region={"z": 1})
    assert 0 <= optdeploy.check(hall, xy).objective - np.hypot(farthest, 2) < 2e-6


def test_fairness_is_the_least_summed_power_which_lies_inside():
    law = {"model": "additive", "gain": 1, "offset": 1, "reach": 20, "demand": 0.01}
    hall = site(box(0, 0, 6, 6), {**law, "aim": "fairness", "budget": 4})
    fairness = optdeploy.check(hall, [(0, 0), (0, 6), (6, 0), (6, 6)]).objective
    assert 0 <= 4 / (18**0.5 + 1) ** 2 / 0.01 - fairness < 1e-5


@pytest.mark.parametrize("whole", [{"regions": [{"polygon": box(0, 0, 20, 10)}]}, {"area": [0, 0, 20, 10]}])
def test_the_share_of_the_area_is_that_of_the_discs(whole):
    parameters = {"reach": 4} | ({"lattice": 5} if "area" in whole else {})
    instance = optdeploy.load({"problem": "charger-cover", "parameters": parameters, **whole})
    share = optdeploy.check(instance, [(5, 5), (20, 10)]).metrics["area_served"]
    assert share == pytest.approx(1.25 * np.pi * 4**2 / 200, abs=2e-4)
