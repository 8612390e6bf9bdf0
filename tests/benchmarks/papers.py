"""The speed of the papers' methods, at a paper's largest size and at ten times that with the same density.

usage: python tests/benchmarks/papers.py [PRESET...]    (`training` times MLCCA's 6,000 episodes)
"""

import math
import sys

import optdeploy
from optdeploy.problems import find_preset

INDOOR = ["mcba", "sabc", "tsbc", "gabc", "acobc", "lsabc", "ltsbc", "lgabc", "lacobc"]
METHODS = {  # with the largest size. Lian and Yao name none, so it is about twice their default
    "indoor": (INDOOR, 400),
    "sensors": (["ghds", "ghdsae"], 150),
    "power": (["gh", "pso"], 150),
    "field": (["ghds-gh", "ghds-pso", "ghdsae-gh", "ghdsae-pso"], 150),
    "laser": (["kmeans", "sa", "wait", "greedy"], 45),
    "tour": (["cost-benefit", "fc", "ran"], 50),
}
TOO_SLOW = {("laser", "greedy")}  # at ten times the size
TOUR_OPTIONS = {"epsilon": 0.2, "levels": 40}  # the paper's finest


def seconds(preset, method, points, times):
    parameters = {"area": [round(side * math.sqrt(times)) for side in find_preset(preset)[1].area]}
    if preset == "tour":
        parameters |= {"budget": 24_000 * times, "max_sensors": None}
    instance = optdeploy.generate(preset, points=points * times, parameters=parameters)
    options = TOUR_OPTIONS if preset == "tour" else None
    return optdeploy.solve(instance, method, time_limit=math.inf, options=options).seconds


def training():
    instance = optdeploy.generate("laser", parameters={"reach": 50})
    result = optdeploy.solve(instance, "mlcca", options={"chargers": 4}, time_limit=math.inf, threads=1)
    print(f"MLCCA trains four chargers for {len(instance.points)} devices in {result.seconds:.0f} s.")


def main(*chosen):
    print("| preset | method | points | seconds | at ten times |\n" + "| --- " * 5 + "|")
    for preset, (methods, points) in METHODS.items():
        for method in methods if preset in chosen else ():
            sizes = (1,) if (preset, method) in TOO_SLOW else (1, 10)
            times = " | ".join(f"{seconds(preset, method, points, each):.2f}" for each in sizes)
            print(f"| {preset} | {method} | {points} | {times} |", flush=True)
    if "training" in chosen:
        training()


if __name__ == "__main__":
    main(*sys.argv[1:] or [*METHODS, "training"])
