"""Our `search` beside PyVRP with optional clients on OPLib files, at equal time and threads.

PyVRP uses one thread, so with more it runs that many seeds at once and keeps the best. Its routes pass
through our checker. Needs the extra `peers`.
usage: python tests/benchmarks/orienteering.py FOLDER [--seconds S] [--threads N] [--seeds N]
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from statistics import mean

import numpy as np
import pyvrp

import optdeploy
from optdeploy.geometry.tsplib import node_distances

# PyVRP minimises length plus missed prizes, and does far worse if length is free. So the prizes are scaled
# to outweigh it, and its greatest penalty to outweigh them.
PRIZES = 20  # all together, in budgets
STRETCH = 10  # of all lengths, so that rounding the prizes loses little


def pyvrp_score(path, seconds, seed):
    instance = optdeploy.load(path)
    scores, depot = instance.data["scores"], instance.parameters.depot - 1
    nodes = np.r_[depot, np.delete(np.arange(len(scores)), depot)]
    matrix = STRETCH * node_distances(instance, nodes[:, None], nodes).astype(np.int64)
    budget = STRETCH * int(instance.parameters.budget)
    prizes = np.round(scores[nodes] * PRIZES * budget / scores.sum()).astype(int).tolist()
    clients = [pyvrp.Client(k, prize=prizes[k], required=False) for k in range(1, len(nodes))]
    vehicle = pyvrp.VehicleType(1, max_distance=budget)
    data = pyvrp.ProblemData(
        [pyvrp.Location(0, 0) for _ in nodes], clients, [pyvrp.Depot(0)], [vehicle], [matrix], [0 * matrix]
    )
    params = pyvrp.SolveParams(penalty=pyvrp.PenaltyParams(max_penalty=5 * PRIZES))
    best = pyvrp.solve(data, pyvrp.stop.MaxRuntime(seconds), seed, collect_stats=False, params=params).best
    visits = [step.idx + 1 for route in best.routes() for step in route if step.is_client()]
    return optdeploy.check(instance, {"route": (nodes[[0, *visits]] + 1).tolist()}).objective or scores[depot]


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seconds", type=float, default=2)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--seeds", type=int, default=1)
    args = parser.parse_args()
    print("| instance | nodes | `search`, mean score | PyVRP, mean score | lead |")
    print("| --- | ---: | ---: | ---: | ---: |")
    with ProcessPoolExecutor(args.threads, get_context("spawn")) as pool:
        for path in sorted(args.folder.glob("*.oplib")):
            instance, ours, theirs = optdeploy.load(path), [], []
            for seed in range(args.seeds):
                limits = {"time_limit": args.seconds, "threads": args.threads, "seed": seed}
                ours.append(optdeploy.solve(instance, "search", **limits).objective)
                seeds = range(seed * args.threads, (seed + 1) * args.threads)
                theirs.append(max(pool.map(partial(pyvrp_score, path, args.seconds), seeds)))
            cells = f"{mean(ours):,.1f} | {mean(theirs):,.1f} | {mean(ours) / mean(theirs) - 1:+.2%}"
            print(f"| {instance.name} | {len(instance.data['scores'])} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
