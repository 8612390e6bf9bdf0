"""The proof over regions under tolerances and smooth beams."""

import numpy as np
import pytest

import optdeploy
from optdeploy.geometry.areas import is_clear
from optdeploy.geometry.checking import at_positions
from optdeploy.problems.charger_cover.regions import worst_positions
from optdeploy.problems.charger_cover.service import service_of
from tests.geometry.test_region_proof import chargers, named_position, site
from tests.geometry.test_worst_mounting import line, random_floor, random_terms
from tests.problems.test_floors import box


def test_a_tolerance_shrinks_the_discs():
    plan, square = chargers((1, 1), (1, 3), (3, 1), (3, 3)), box(0.3, 0.3, 3.7, 3.7)
    assert optdeploy.check(site(square, {"reach": 2**0.5 + 0.200001, "tolerance": 0.2}), plan)
    verdict = optdeploy.check(site(square, {"reach": 2**0.5 + 0.19999, "tolerance": 0.2}), plan)
    assert named_position(verdict) == pytest.approx([2, 2], abs=1e-3)


def test_a_tolerance_widens_a_shadow():
    """The tangent from the disc past the wall's end falls by 3 in 4, and meets the far side at y = -3."""

    def verdict(top):
        walls, terms = [line((5, 0), (5, 9))], {"reach": 30, "tolerance": 3}
        return optdeploy.check(
            site(box(7, -5, 9, top), terms, walls=walls, area=[0, -9, 9, 9]), chargers((0, 0))
        )

    assert verdict(-3.0001)
    assert named_position(verdict(-2.999)) == pytest.approx([9, -3], abs=2e-3)


def test_a_beam_that_the_aim_tolerance_uses_up_serves_nothing():
    instance = site(
        box(-0.1, -3, 0.1, -2), {"reach": 9, "beam": 20, "aim_tolerance": 30}, area=[-9, -9, 9, 9]
    )
    assert len(instance.definition.missed(instance, chargers((0, 0, 0))).row)


def least_services(seed):
    """That which is proven, that of the position which the proof names, and the least in a sample."""
    rng = np.random.default_rng(seed)
    terms, is_summed = (
        random_terms(rng) | {"tolerance": rng.choice([0, 0.1, 0.3]).item(), "reach": 1e4},
        seed % 2,
    )
    terms |= {"model": "additive", "gain": 1, "offset": 0.25, "demand": 1} if is_summed else {}
    installed = [{"x": x, "y": y} for x, y in rng.normal(200, 2, (5, 2)).tolist()]
    for each in installed if "beam" in terms else ():
        each["heading"] = np.degrees(np.arctan2(200 - each["x"], 200 - each["y"])) + rng.normal(0, 20)
    walls = [{"loss": 4} | wall for wall in random_floor(rng, 200)]
    region = {"z": 0} | ({"heading": rng.uniform(0, 360)} if "receiver_beam" in terms else {})
    instance = site(box(199, 199, 201, 201), terms, region=region, walls=walls, installed=installed)
    proven, worst = worst_positions(instance, service_of(instance, chargers())[0])
    xy = rng.uniform(199, 201, (1000, 2))
    xy = np.vstack([worst.xy, xy[is_clear(xy, instance.floor, 0.05)]])
    working, paths = service_of(at_positions(instance, xy, np.zeros(len(xy), int)), chargers())
    service = np.zeros(len(xy))
    np.maximum.at(service, paths.point, 1e4 / working.stretched(paths))
    service = working.received(paths) if is_summed else service
    return proven, service[0], service.min()


@pytest.mark.parametrize("seed", [2, 3, 4, 5, 7, 8])
def test_the_least_service_is_proven_and_attained(seed):
    proven, named, sampled = least_services(seed)
    assert proven <= sampled and proven == pytest.approx(named, rel=1e-4)


def test_a_covering_and_its_bound_take_a_plain_tolerance():
    """Four discs cover a square of 4 m from a radius of √2, and the area alone asks for more than two."""
    instance = site(box(0, 0, 4, 4), {"reach": 2.45, "tolerance": 1})
    result = optdeploy.solve(instance, method="search", options={"iterations": 8})
    assert result.objective == 4 and 3 <= result.bound <= 4


def test_the_search_faces_chargers_away_from_their_walls():
    terms = {"reach": 6, "beam": 120, "pattern": "smooth", "mount": "wall", "tolerance": 0.1, "ceiling": 1}
    walls = [line((0, 0), (6, 0), (6, 3), (0, 3), (0, 0))]
    instance = site(box(0, 0, 6, 3), terms, region={"z": 0}, walls=walls)
    result = optdeploy.solve(instance, method="greedy")
    assert optdeploy.check(instance, result) and result.objective <= 6
