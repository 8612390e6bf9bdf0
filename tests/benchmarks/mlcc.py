"""Times mlcc's methods on random fields at the paper's density, and MLCCA's training.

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


def training():
    """The paper's 6,000 episodes for one number of chargers, on one thread."""
    row("devices", "chargers", "regularisation", "seconds", "target (s)")
    row(*["---"] * 5)
    for devices, reach, chargers in ((20, 60, 3), (40, 50, 3), (PAPER_SIZE, 50, 4)):
        instance = optdeploy.generate("laser", points=devices, parameters={"reach": reach})
        for weight in (0.1, 0.01):
            options = {"chargers": chargers, "regularisation": weight}
            result = optdeploy.solve(instance, "mlcca", options=options, time_limit=np.inf, threads=1)
            row(devices, chargers, weight, f"{result.seconds:.0f}", 120)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--full", action="store_true", help="add the large sizes and a full training (minutes)"
    )
    full = parser.parse_args().full
    print(f"LCSS, {PAPER_SIZE} devices and 3600 slots: {lcss_milliseconds():.1f} ms (target 10)\n")
    speed(full)
    if full:
        end_all()  # only children that have ended are counted
        peaks = [
            resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
        ]
        print(f"\nPeak memory with the solver's process: {sum(peaks) / 1e6:.2f} GB (target 2)\n")
        training()


if __name__ == "__main__":
    main()
