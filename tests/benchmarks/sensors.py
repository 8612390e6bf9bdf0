"""Sensor cover on a large field, and the speed of Lian and Yao's methods, at 70 points per 50 × 50 m.

The targets: `auto` within 2% on 20,000 points in 60 s;
the paper's methods in 2 s, and in 60 s at ten times the size.
usage: python tests/benchmarks/sensors.py [POINTS of the large field]
"""

import math
import sys

import optdeploy

PAPER_METHODS = {"sensors": ["ghds", "ghdsae"], "field": ["ghds-gh", "ghds-pso", "ghdsae-gh", "ghdsae-pso"]}
PAPER_POINTS = 150  # its text names only the default of 70


def report(preset, method, points, side):
    instance = optdeploy.generate(preset, points=points, parameters={"area": (0, 0, side, side)})
    result = optdeploy.solve(instance, method, time_limit=60)
    gap = "" if result.gap is None else f"{result.gap:.2%}"
    cells = (
        method,
        f"{points:,}",
        f"{side:.0f}",
        result.status,
        result.objective,
        gap,
        f"{result.seconds:.2f}",
    )
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def main(points=20_000):
    print("| method | points | side (m) | status | objective | gap | seconds |")
    print("| --- | ---: | ---: | --- | ---: | ---: | ---: |")
    report("sensors", "auto", points, round(50 * math.sqrt(points / 70)))
    for preset, methods in PAPER_METHODS.items():
        for method in methods:
            for times in (1, 10):
                report(preset, method, times * PAPER_POINTS, 50 * math.sqrt(times))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
