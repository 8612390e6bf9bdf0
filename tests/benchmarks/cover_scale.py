"""The range model at scale, at 5,000 sensors per 200 × 180 m.

usage: python tests/benchmarks/cover_scale.py [auto|million|stages|paper|start]...
"""

import resource
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import optdeploy

PAPER_METHODS = ["mcba", "sabc", "tsbc", "gabc", "acobc", "lsabc", "ltsbc", "lgabc", "lacobc"]


def field(points, per_square_metre=5000 / 36000):
    side = (points / per_square_metre) ** 0.5
    return optdeploy.generate("indoor", points=points, parameters={"area": [0, 0, side, side]})


def auto(points=100_000, seconds=110, memory=None):
    result = optdeploy.solve(field(points), time_limit=seconds, memory=memory)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"{points:,} sensors: {result.objective}, bound {result.bound}, gap {result.gap:.2%}, ", end="")
    print(f"{result.seconds:.0f} s, {peak:.2f} GB")


def million():
    auto(1_000_000, 300, 4)


def measured(work):
    times = []
    for _ in range(2):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return f"{min(times):.3f} s, {peak:.1f} MB"


def stage_costs(points, folder):
    instance, path = field(points), Path(folder) / "field.json"
    optdeploy.save(instance, path)
    solution = optdeploy.solve(instance, "greedy").solution
    stages = (
        lambda: optdeploy.load(path),
        lambda: instance.definition.covering(instance),
        lambda: optdeploy.check(instance, solution),
    )
    return " | ".join(map(measured, stages))


def stages():
    print("| sensors | reading | candidates | checking |\n| --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        for points in (10_000, 100_000):
            print(f"| {points:,} | {stage_costs(points, folder)} |", flush=True)


def paper():
    print("| method | 400 sensors (s) | 4,000 at that density (s) |\n| --- | --- | --- |")
    for method in PAPER_METHODS:
        results = [
            optdeploy.solve(field(points, 400 / 750), method, time_limit=600) for points in (400, 4000)
        ]
        print(f"| `{method}` | {results[0].seconds:.2f} | {results[1].seconds:.1f} |", flush=True)


def start():
    with tempfile.TemporaryDirectory() as folder:
        optdeploy.save(optdeploy.generate("indoor", points=50), room := Path(folder) / "room.json")
        for arguments in (["--help"], ["solve", str(room)], ["solve", str(room), "--method", "exact"]):
            times = []
            for _ in range(6):
                began = time.perf_counter()
                subprocess.run(["optdeploy", *arguments], check=True, capture_output=True)
                times.append(time.perf_counter() - began)
            print(f"optdeploy {' '.join(arguments).replace(folder, '')}: median {sorted(times[1:])[2]:.2f} s")


if __name__ == "__main__":
    for name in sys.argv[1:] or ["auto", "stages", "paper", "start"]:
        {"auto": auto, "million": million, "stages": stages, "paper": paper, "start": start}[name]()
