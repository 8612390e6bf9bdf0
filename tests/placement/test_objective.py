"""The quick objective of an array of positions is the checker's."""

import numpy as np
import pytest

import optdeploy
from optdeploy.core import Violation

XY = np.random.default_rng(0).integers(0, 13, (40, 2)).tolist()
COLUMNS = {"z": [0, 1, 2], "weight": [0, 1, 2.5], "cover": [1, 1, 2], "heading": [0, 45, 270]}
COLUMNS["demand"] = [0, 0.02, 0.06]


def points(*names):
    rows = [{name: COLUMNS[name][row % 3] for name in names} for row in range(len(XY))]
    return {"points": [{"x": x, "y": y, **row} for (x, y), row in zip(XY, rows, strict=True)]}


FLOOR = {"walls": [{"line": [[6, 0], [6, 9]], "loss": 3}, {"line": [[0, 4.5], [3, 4.5]]}]}
RANGE, RADIO = {"reach": 5, "budget": 5}, {"gain": 1, "offset": 1, "demand": 0.1, "budget": 5}
POWER = {**RADIO, "model": "additive", "reach": 10}
LATTICE, OLD = {"lattice": 1}, {"installed": [{"x": 2, "y": 9, "heading": 120}]}
SENSORS = {"problem": "sensor-cover"}, {"sensing_radius": 7, "slots": 2, "max_active_slots": 2}
QUICK = {
    "lattice": ({}, RANGE | LATTICE),
    "weights and covers": (points("weight", "cover"), RANGE),
    "ceiling": (points("z"), RANGE | {"ceiling": 4}),
    "walls": (FLOOR, RANGE | LATTICE),
    "beam": (OLD, RANGE | LATTICE | {"beam": 90}),
    "blind zones": (points("heading"), RANGE | {"min_reach": 2, "receiver_beam": 180}),
    "own demands": (points("demand"), RADIO),
    "a priced type": ({"types": [{"id": "a", "cost": 1.1}]}, RANGE | LATTICE | {"budget": 3.3}),
    "utility": (
        points("demand", "weight", "z") | FLOOR | {"installed": [{"x": 2, "y": 9}]},
        POWER | {"ceiling": 3, "exponent": 2.5},
    ),
    "fairness": (points("demand"), POWER | {"aim": "fairness"}),
    "reach": (points() | FLOOR, {"aim": "reach", "budget": 5, "ceiling": 3}),
    "cost": ({}, LATTICE | {"reach": 8}),
    "share": (points("weight"), {"reach": 5, "share": 0.5}),
    "sensors": (SENSORS[0], SENSORS[1] | LATTICE),
    "sensors for a budget": (SENSORS[0] | FLOOR | OLD, SENSORS[1] | LATTICE | {"budget": 5, "beam": 90}),
}
CHECKED = {
    "regions": ({"regions": [{"polygon": [[[2, 2], [9, 2], [9, 9]]]}]}, {"reach": 6}),
    "spacing": ({}, RANGE | LATTICE | {"spacing": 3}),
    "exposure": ({"exposed": [{"x": 6, "y": 6, "limit": 0.1}]}, POWER | LATTICE),
    "reach with covers": (points("cover"), {"aim": "reach", "budget": 5}),
}


@pytest.mark.parametrize("name", QUICK | CHECKED)
def test_every_value_is_the_checkers(name):
    parts, parameters = (QUICK | CHECKED)[name]
    instance = optdeploy.load(
        {"problem": "charger-cover", "area": [0, 0, 12, 12], **parts, "parameters": parameters}
    )
    problem, rng, values = instance.definition, np.random.default_rng(1), []
    quick, evaluate = problem.quick_objective(instance), optdeploy.evaluator(instance)
    assert bool(quick) == (name in QUICK)
    for trial in range(60):
        rows = rng.uniform(-0.1, 12.1, (rng.integers(7), 2))
        rows = rows.round() if trial % 2 else rows  # so that points lie at exactly the radius, as 3, 4, 5
        if "beam" in parameters:
            rows = np.c_[rows, 45 * rng.integers(-9, 9, len(rows))]
        try:
            values.append(problem.check(instance, problem.from_positions(instance, rows)).objective)
        except Violation:
            values.append(None)
        worst = -1e30 if problem.maximises(instance) else 1e30
        expected = values[-1] and pytest.approx(values[-1], rel=1e-12)
        assert evaluate(rows.ravel()) == (worst if expected is None else expected)
        assert not quick or quick(rows) == expected
    assert None in values and len(set(values)) > 2
