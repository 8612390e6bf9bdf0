"""Times mlcc's methods on random fields at the paper's density, and splits the baselines' losses.

usage: python tests/benchmarks/mlcc.py [--full]
"""

import argparse
import resource
import time
import timeit

import numpy as np

import optdeploy
from optdeploy.exact.process import end_all
from optdeploy.problems.mlcc.arrays import stated_network
from optdeploy.problems.mlcc.published.lcss import Lcss

PAPER_SIZE = 45


def field(devices, seed=0):
    side = round(200 * (devices / PAPER_SIZE) ** 0.5, -1)
    return optdeploy.generate("laser", points=devices, seed=seed, parameters={"area": [0, 0, side, side]})


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def lcss_milliseconds():
    """On the placement that `kmeans` finds, so that all 3600 slots are run."""
    instance = field(PAPER_SIZE)
    network = stated_network(instance)
    chargers = optdeploy.solve(instance, "kmeans").solution["chargers"]
    rows = np.array([np.hypot(*(network.spots.xy - (c["x"], c["y"])).T).argmin() for c in chargers])
    lcss = Lcss(network)
    return 1e3 * np.median(timeit.repeat(lambda: lcss.lifetime(rows), number=1, repeat=50))


def speed(full):
    runs = [(name, PAPER_SIZE, 10 if name == "greedy" else 2) for name in ("kmeans", "greedy", "sa", "wait")]
    runs.append(("exact", PAPER_SIZE, 20))
    if full:
        runs += [(name, 10 * PAPER_SIZE, 60) for name in ("kmeans", "sa", "wait")]
        runs += [("greedy", 3 * PAPER_SIZE, 120), ("auto", 500, 120)]
    row("method", "devices", "chargers", "bound", "seconds", "CPU seconds", "target (s)")
    row(*["---"] * 7)
    for method, devices, target in runs:
        began = time.process_time()
        result = optdeploy.solve(field(devices), method, time_limit=target * (1 if method == "auto" else 5))
        spent = f"{time.process_time() - began:.1f}"
        row(method, devices, result.objective, result.bound or "", f"{result.seconds:.2f}", spent, target)


def losses(seeds):
    instances = [field(PAPER_SIZE, seed) for seed in range(seeds)]

    def mean(method, **options):
        results = [optdeploy.solve(each, method, options=options, time_limit=600) for each in instances]
        assert method != "exact" or all(result.status == "optimal" for result in results)
        return np.mean([result.objective for result in results])

    optimum = mean("exact")
    row("method", "chargers", "optimum", "lost by placement", "lost by scheduling")
    row(*["---"] * 5)
    for method in ("kmeans", "greedy"):
        published, rescheduled = mean(method), mean(method, scheduler="auto")
        values = published, optimum, rescheduled - optimum, published - rescheduled
        row(method, *(f"{value:.1f}" for value in values))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="add the large sizes and the losses (minutes)")
    full = parser.parse_args().full
    print(f"LCSS, {PAPER_SIZE} devices and 3600 slots: {lcss_milliseconds():.1f} ms (target 10)\n")
    speed(full)
    if full:
        end_all()  # only children that have ended are counted
        peaks = [
            resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
        ]
        print(f"\nPeak memory with the solver's process: {sum(peaks) / 1e6:.2f} GB (target 2)\n")
        losses(seeds=10)


if __name__ == "__main__":
    main()
