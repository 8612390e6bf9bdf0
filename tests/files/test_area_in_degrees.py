"""An area in degrees is bounded by its meridians and parallels, however they are projected."""

import json

import numpy as np
import pytest

import optdeploy
from optdeploy.geometry.projection import to_metres

AREA = [11.9, 60.0, 11.95, 60.002]
UTM = {"area": AREA, "crs": "EPSG:32632"}  # turned by 2.5°, so the area's box is far larger than the area
POWER = {"reach": 60, "gain": 1, "offset": 1}
PROBLEMS = [
    ("charger-cover", {"reach": 30}, ["auto", "mcba"]),
    ("charger-cover", {"reach": 30, "grid": 20}, ["auto"]),
    ("charger-cover", {"model": "additive", "demand": 1e-3, **POWER}, ["search", "gh", "pso"]),
    ("sensor-cover", {"sensing_radius": 30}, ["auto", "ghds"]),
    ("joint", {"sensing_radius": 30, "consumption": 2e-3, **POWER}, ["search", "ghdsae-gh"]),
    ("mlcc", {"reach": 30, "period": 100, "battery": 500}, ["search", "kmeans"]),
    ("tour", {"sensing_radius": 30, "budget": 9000, "depot": [59.999, 11.95]}, ["search", "fc"]),
]


def load(positions, problem="charger-cover", **parameters):
    points = [{"lat": lat, "lon": lon, "drain": 10} for lat, lon in positions]
    return optdeploy.load(points, problem=problem, parameters=parameters)


def test_a_point_where_a_parallel_bulges_past_the_corners_is_inside():
    result = optdeploy.solve(load([(60.00005, 11), (60.05, 11)], reach=5, area=[10.8, 60, 11.2, 60.1]))
    assert (result.status, result.objective) == ("optimal", 2)


def test_a_point_between_the_area_and_its_box_is_out_of_reach():
    instance = load([(59.9996, 11.95)], reach=10, **UTM)
    result = optdeploy.solve(instance)
    assert result.status == "infeasible" and "p1 (44.5" in result.message
    assert (
        "outside the area"
        in optdeploy.check(instance, {"chargers": [{"lat": 59.9996, "lon": 11.95}]}).message
    )
    with pytest.raises(optdeploy.InputError, match="lies outside the area"):
        optdeploy.load(instance, sites=[{"lat": 59.9996, "lon": 11.95}])


@pytest.mark.parametrize(("problem", "parameters", "methods"), PROBLEMS)
def test_every_device_stands_inside(problem, parameters, methods):
    instance = load([(59.99985, 11.95), (59.99985, 11.9495), (60.001, 11.949)], problem, **parameters, **UTM)
    for method in methods:
        result = optdeploy.solve(instance, method, options={"iterations": 200} if method == "search" else {})
        assert result.objective, method
        for key in result.solution.keys() - {"transfers"}:
            lon, lat = np.array([(device["lon"], device["lat"]) for device in result.solution[key]]).T
            assert lat.min() >= AREA[1] - 1e-8 and lon.max() <= AREA[2] + 2e-8, method


@pytest.mark.parametrize("seed", range(5))
def test_no_fine_lattice_of_degrees_beats_the_proof_for_points_outside(seed):
    rng, area = np.random.default_rng(seed), [11.9, 60, 11.903, 60.0002]
    positions = np.column_stack([rng.uniform(59.99985, 60.00035, 14), rng.uniform(11.9, 11.903, 14)])
    instance = load(positions.tolist(), reach=20, area=area, crs="EPSG:32632")
    lat, lon = np.meshgrid(np.linspace(60, 60.0002, 60), np.linspace(11.9, 11.903, 600))
    sites = to_metres(instance.crs, lat.ravel(), lon.ravel())
    anywhere, listed = optdeploy.solve(instance), optdeploy.solve(optdeploy.load(instance, sites=sites))
    assert anywhere.status == "optimal" and anywhere.objective == listed.objective


def test_a_charger_that_rounded_degrees_put_just_outside_passes():
    instance = load([(60.0, 11.92)], reach=10, **UTM)
    assert optdeploy.check(instance, {"chargers": [{"lat": 59.999999, "lon": 11.92}]})
    assert not optdeploy.check(instance, {"chargers": [{"lat": 59.99999, "lon": 11.92}]})


def test_an_area_may_cross_the_antimeridian():
    instance = load([(-17, 179.9995), (-17, -179.9995)], reach=60, area=[179.99, -17.01, -179.99, -16.99])
    assert instance.area[2] - instance.area[0] == pytest.approx(2130, abs=2)
    assert optdeploy.solve(instance).objective == 1


def test_only_an_area_in_degrees_is_saved_as_format_2(tmp_path):
    instance = load([(60.001, 11.92)], reach=10, **UTM)
    boxed = optdeploy.load(instance, parameters={"area": list(instance.area)})
    for saved, version in ((boxed, 1), (instance, 2)):
        optdeploy.save(saved, path := tmp_path / "site.json")
        assert json.loads(path.read_text())["format"] == version and optdeploy.load(path).hash == saved.hash
    assert json.loads(path.read_text())["area"] == {"west": 11.9, "south": 60, "east": 11.95, "north": 60.002}
    assert boxed.hash != instance.hash == optdeploy.load(instance, parameters={"reach": 10}).hash
