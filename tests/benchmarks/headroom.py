"""How many of GH's chargers any method could save, for the sensors that GHDSAE places on 70 points.

usage: python tests/benchmarks/headroom.py [INSTANCES] [SECONDS]
"""

import sys

import numpy as np

import optdeploy


def charging_stage(field):
    given = field.parameters
    sensors = optdeploy.solve(field, "ghdsae-gh").solution["sensors"]
    points = [
        {
            "x": s["x"],
            "y": s["y"],
            "demand": given.consumption * len(s["slots"]) / (given.slots - len(s["slots"])),
        }
        for s in sensors
    ]
    law = {"model": "additive", "reach": given.reach, "gain": given.gain, "offset": given.offset}
    return optdeploy.load(
        {"problem": "charger-cover", "area": list(field.area), "parameters": law, "points": points}
    )


def main(instances=6, seconds=10):
    rows = []
    for seed in range(instances):
        stage = charging_stage(optdeploy.generate("field", seed=seed))
        best = optdeploy.solve(stage, time_limit=seconds)
        published = [
            optdeploy.solve(stage, method, options=options).objective
            for method, options in (("gh", {}), ("pso", {}), ("pso", {"particles": 300}))
        ]
        rows.append([*published, best.objective, best.bound])
    print("| `gh` | `pso` | `pso`, 300 particles | `auto` | bound |\n" + "| --- " * 5 + "|")
    print("| " + " | ".join(f"{mean:.1f}" for mean in np.mean(rows, axis=0)) + " |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
