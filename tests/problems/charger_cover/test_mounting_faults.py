"""Cases in which the soundness test found the model and the checker at odds."""

import numpy as np
import pytest

import optdeploy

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
