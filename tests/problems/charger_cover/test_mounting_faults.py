"""Cases in which the soundness test found the model and the checker at odds."""

import numpy as np
import pytest

import optdeploy
from optdeploy.core import Run
from optdeploy.placement import model_of
from optdeploy.placement.proof import relaxation_of, strengthen

SMOOTH = {"model": "additive", "reach": 30, "gain": 1, "offset": 1e-3, "pattern": "smooth"}


def instance_of(parameters, **tables):
    doc = {"problem": "charger-cover", "area": [-9, -9, 9, 9], "parameters": parameters, **tables}
    return optdeploy.load(doc, columns={"x": "x", "y": "y"})


@pytest.mark.parametrize(("x", "heading"), [(-0.17, 120), (-0.95, 268), (-0.7, 264)])
def test_the_worst_mounting_of_a_wide_beam_may_point_straight_away(x, heading):
    """One charger falls just short, so a model that overrates it never proves that two are needed."""
    around = np.linspace(0, 2 * np.pi, 100_000)
    east, north = -x - 0.2 * np.cos(around), -0.2 * np.sin(around)
    off = np.abs((np.degrees(np.arctan2(east, north)) - heading + 180) % 360 - 180)
    watts = (10 ** (-1.2 * (off / 120) ** 2) / (np.hypot(east, north) + 1e-3) ** 2).min()
    instance = instance_of(
        SMOOTH | {"beam": 120, "tolerance": 0.2},
        points=[{"x": 0, "y": 0, "demand": 1.0001 * watts}],
        sites=[{"x": x, "y": 0, "heading": heading}],
    )
    result = optdeploy.solve(instance, "exact", time_limit=10)
    assert (result.status, result.objective) == ("optimal", 2)


def test_an_installed_smooth_beam_may_use_all_of_a_limit_on_exposure():
    watts = 10 ** (-1.2 * (45 / 30) ** 2) / (2 + 1e-3) ** 2
    instance = instance_of(
        SMOOTH | {"beam": 30},
        points=[{"x": 2, "y": 2, "demand": 0.01}],
        installed=[{"x": 0, "y": 0, "heading": 45}],
        exposed=[{"x": 0, "y": 2, "limit": watts}],
    )
    result = optdeploy.solve(instance, time_limit=10)
    assert (result.status, result.objective) == ("optimal", 0)


@pytest.mark.parametrize("end", [0.5, 1.7, 2, 2.1, 3])
@pytest.mark.parametrize("parameters", [{}, {"mount": "wall"}])
def test_a_sensor_in_line_with_a_wall_gets_a_plan(end, parameters):
    """A charger that is moved against the wall sends its path past the wall's end, or onto it."""
    sites = {} if parameters else {"sites": [{"x": 0.1, "y": 4, "cost": 1}, {"x": 1, "y": 1, "cost": 2}]}
    instance = instance_of(
        {"reach": 5, "tolerance": 0.2} | parameters,
        points=[{"x": 0, "y": 0}, {"x": 2, "y": 7}],
        walls=[{"line": [[0, end], [0, 6]]}, {"line": [[-6, -3], [6, -3]]}],
        **sites,
    )
    result = optdeploy.solve(instance, time_limit=10)
    assert result.status == "optimal"
    if sites:
        assert result.objective == (1 if optdeploy.check(instance, {"chargers": [{"x": 0.1, "y": 4}]}) else 3)


def test_cells_are_not_split_without_end_where_few_headings_serve():
    beam = {"beam": 12, "pattern": "smooth", "tilt": 30, "ceiling": 3, "reach": 5, "gain": 0.1}
    instance = instance_of(
        beam | {"tolerance": 0.2, "aim_tolerance": 5},
        points=[{"x": 0, "y": 0, "z": 2}],
        types=[{"id": "a", "cost": 0.2, "min_reach": 4.7, "beam": 45, "tilt": 15}, {"id": "b", "cost": 2.5}],
        exposed=[{"x": 1, "y": 4, "z": 2, "limit": 1e-3}],
    )
    strengthen(relaxation := relaxation_of(model_of(instance), run := Run(instance)), run)
    assert len(relaxation.domain) < 3000


def test_a_fixed_charger_that_serves_nothing_stays_in_the_bound_as_its_headings_are_split():
    law = {"reach": 5, "model": "additive", "gain": 1, "offset": 1, "demand": 0.04458, "budget": 3}
    points = [(2.8953, 5.9563, 70.2934), (0.7417, 0.4061, 80.3972), (1.5119, 6.66, 192.0235)]
    doc = {
        "problem": "charger-cover",
        "parameters": {**law, "beam": 60, "pattern": "smooth", "receiver_beam": 200},
        "points": [{"x": x, "y": y, "heading": heading} for x, y, heading in points],
        "sites": [
            {"x": 3.1279, "y": 1.3777, "cost": 1, "limit": 1, "reach": 7.1546},
            {"x": 6.9115, "y": 3.6394, "cost": 3, "limit": 3, "reach": 7.5181},
            {"x": 8.5327, "y": 0.1029, "cost": 0.9, "limit": 2, "reach": 4.5521, "fixed": 1},
        ],
    }
    result = optdeploy.solve(doc, "exact")
    assert (result.status, result.objective) == ("optimal", pytest.approx(1.015, abs=2e-4))
