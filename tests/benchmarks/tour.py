"""The speed of the mobile-charger paper's methods, and `auto` on 1,000 points, at 50 points per 50 × 50 m.

The targets: the paper's methods in 2 s at its largest settings (ε = 0.2, T = 40, budget 24,000) and in
60 s at ten times the size; `auto` with a solution and a bound in 60 s and 2 GB.
usage: python tests/benchmarks/tour.py [SECONDS for auto]
"""

import math
import resource
import sys

import optdeploy
from optdeploy.exact.process import end_all


def field(points, budget_per_50, **parameters):
    side = 50 * math.sqrt(points / 50)
    scaled = {
        "area": (0, 0, side, side),
        "budget": budget_per_50 * points / 50,
        "max_sensors": points * 2 // 5,
    }
    return optdeploy.generate("tour", points=points, parameters={**scaled, **parameters})


def report(instance, method, seconds, options=None):
    result = optdeploy.solve(instance, method, time_limit=seconds, options=options)
    gap = "" if result.gap is None else f"{result.gap:.2%}"
    stops = "grid" if instance.parameters.grid else "anywhere"
    print(
        f"| {method} | {len(instance.points):,} | {instance.parameters.budget:,.0f} | {stops} "
        f"| {result.objective:,.0f} | {gap} | {result.seconds:.2f} |",
        flush=True,
    )


def main(seconds=60.0):
    print("| method | points | budget | stops | utility | gap | seconds |")
    print("| --- | ---: | ---: | --- | ---: | ---: | ---: |")
    for method in ("cost-benefit", "fc", "ran"):
        for points in (50, 500):
            report(field(points, 24_000, max_sensors=None), method, 60, {"epsilon": 0.2, "levels": 40})
    for grid in (50 / 17, None):
        report(field(1000, 3000, grid=grid), "auto", seconds)
    end_all()
    peaks = [resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
    print(f"\nPeak memory, this process and its solver together: {sum(peaks) / 1024:,.0f} MB")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
