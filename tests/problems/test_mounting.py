"""The checker's rules for chargers on walls, and for sites that face one way."""

import numpy as np
import pytest

import optdeploy
from optdeploy.geometry.checking import faces_wall

CORNER = [{"line": [[0, 10], [0, 0], [10, 0]]}]


def room(**parameters):
    return optdeploy.load(
        {
            "problem": "charger-cover",
            "area": [0, 0, 10, 10],
            "parameters": {"reach": 20, "mount": "wall", **parameters},
            "points": [{"id": "a", "x": 5, "y": 5}],
            "walls": CORNER,
        }
    )


@pytest.mark.parametrize(
    ("y", "fault"), [(0.05, ""), (0.1, ""), (0.049, "within the clearance"), (0.101, "is not on a wall")]
)
def test_a_charger_stands_between_one_and_two_clearances_from_a_wall(y, fault):
    verdict = optdeploy.check(room(), {"chargers": [{"x": 5, "y": y}]})
    assert verdict.passed == (not fault) and fault in verdict.message


def test_a_heading_leads_away_from_some_wall_that_is_near():
    headings = np.array([0, 90, 90.001, 180, 180.001, 269.999, -90, 720])
    for xy, allowed in (
        ((5, 0.07), [1, 1, 0, 0, 0, 0, 1, 1]),
        ((0.07, 0.07), [1, 1, 1, 1, 0, 0, 1, 1]),  # either wall of the corner
        ((10.07, 0), [1, 1, 1, 1, 0, 0, 0, 1]),  # at the wall's end
    ):
        assert (~faces_wall(room(), np.tile(xy, (8, 1)), headings)).tolist() == allowed


def test_only_an_aimed_charger_is_refused_for_facing_its_wall():
    layout = {"chargers": [{"x": 5, "y": 0.07, "heading": 100}]}
    assert "charger 1 at (5, 0.07) faces its wall" in optdeploy.check(room(beam=300), layout).message
    assert optdeploy.check(room(), layout)
