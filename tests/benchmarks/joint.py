"""Joint `search` against the staged methods on generated 70-point fields, with prices 1 and 10.

The target: on average 20% cheaper than ghdsae-gh, and cheaper than ghdsae-pso on every instance.
usage: python tests/benchmarks/joint.py [--instances 10] [--seconds 30] [--bound] [--staged]
"""

import argparse

import numpy as np

import optdeploy


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--instances", type=int, default=10)
    parser.add_argument(
        "--seconds", type=float, default=3, help="for search, staged and auto; the target's is 30"
    )
    parser.add_argument("--iterations", type=int, help="stop search after this many moves instead")
    parser.add_argument("--threads", type=int)
    parser.add_argument("--staged", action="store_true", help="also run staged")
    parser.add_argument("--bound", action="store_true", help="also run auto, for its bound")
    args = parser.parse_args()
    methods = ["ghds-gh", "ghds-pso", "ghdsae-gh", "ghdsae-pso", *["staged"] * args.staged, "search"]
    columns = [*methods, *["bound of auto"] * args.bound]
    print("| seed | " + " | ".join(columns) + " |\n|" + " ---: |" * (len(columns) + 1))

    def solve(instance, method):
        if method == "search" and args.iterations:
            return optdeploy.solve(instance, method, options={"iterations": args.iterations})
        seconds = None if method.startswith("ghds") else args.seconds
        return optdeploy.solve(instance, method, time_limit=seconds, threads=args.threads)

    rows = []
    for seed in range(args.instances):
        instance = optdeploy.generate("field", seed=seed)
        rows.append([solve(instance, method).objective for method in methods])
        if args.bound:
            rows[-1].append(solve(instance, "auto").bound)
        print(f"| {seed} | " + " | ".join(map(str, rows[-1])) + " |", flush=True)
    cost = dict(zip(columns, np.array(rows, float).T, strict=True))
    print("| mean | " + " | ".join(f"{values.mean():.1f}" for values in cost.values()) + " |")
    saving, wins = (
        (1 - cost["search"] / cost["ghdsae-gh"]).mean(),
        (cost["search"] < cost["ghdsae-pso"]).sum(),
    )
    print(f"\nsearch is {saving:.1%} cheaper than ghdsae-gh, and beats ghdsae-pso on {wins} of {len(rows)}.")
    return 0 if saving >= 0.2 and wins == len(rows) else 1


if __name__ == "__main__":
    raise SystemExit(main())
