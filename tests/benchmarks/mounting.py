"""The price of tolerance, and random mountings: python tests/benchmarks/mounting.py [INSTANCE]."""

import sys

import numpy as np

import optdeploy
from optdeploy.geometry.checking import losses

MOUNTINGS, SECONDS = 1000, 60
MOVE, TURN = 0.2, 5  # by which the plans without a tolerance are mounted
BEAM = {"beam": 60}
PANEL = {"beam": 60, "pattern": "smooth", "tilt": 20, "mount": "wall", "reach": 8}
CASES = [
    *({"tolerance": tolerance} for tolerance in (0, 0.05, 0.1, 0.2, 0.3)),
    BEAM,
    BEAM | {"tolerance": MOVE, "aim_tolerance": TURN},
    PANEL,
    PANEL | {"tolerance": MOVE, "aim_tolerance": TURN},
]


def mounted(instance, chargers, move, turn, rng):
    """Each charger is moved by half to all of `move`, through no wall, and turned by up to `turn`."""
    xy = np.array([(each["x"], each["y"]) for each in chargers])
    moved, left = xy.copy(), np.arange(len(xy))
    while len(left):
        step = move * rng.uniform(0.5, 1, len(left)) * np.exp(2j * np.pi * rng.random(len(left)))
        moved[left] = xy[left] + np.c_[step.real, step.imag]
        left = left[losses(instance.floor, xy[left], moved[left]) > 0]
    turns = rng.uniform(-turn, turn, len(xy))
    return [
        {"x": x, "y": y} | ({"heading": each["heading"] + by} if "heading" in each else {})
        for each, (x, y), by in zip(chargers, moved.tolist(), turns.tolist(), strict=True)
    ]


def measure(floor, rules):
    instance, rng = optdeploy.load(floor, parameters=rules), np.random.default_rng(0)
    result = optdeploy.solve(instance, time_limit=SECONDS, seed=1)
    ideal = optdeploy.load(instance, parameters={"tolerance": 0, "aim_tolerance": 0})
    terms = instance, result.solution["chargers"], rules.get("tolerance") or MOVE, TURN, rng
    lost = np.array(
        [len(optdeploy.check(ideal, {"chargers": mounted(*terms)}).unserved) for _ in range(MOUNTINGS)]
    )
    return (
        f"{rules}: {result.objective} ({result.bound}) in {result.seconds:.1f} s; "
        f"{np.count_nonzero(lost):,} of {MOUNTINGS:,} mountings lose a sensor, {lost.mean():.2f} on average"
    )


if __name__ == "__main__":
    given = optdeploy.load(sys.argv[1]) if sys.argv[1:] else optdeploy.generate("floor")
    for case in CASES:
        print(measure(given, case), flush=True)
