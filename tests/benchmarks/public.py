"""Public benchmark files beside their best known values.

A folder's `best-known.csv`, if it has one, gives them in the columns `instance` and `objective`.
usage: python tests/benchmarks/public.py FOLDER... [--seconds S] [--method NAME] [--seed N]
"""

import argparse
import csv
from pathlib import Path

import optdeploy


def best_known(folder):
    if not (path := folder / "best-known.csv").exists():
        return {}
    with path.open(newline="") as file:
        return {row["instance"]: float(row["objective"]) for row in csv.DictReader(file)}


def row(name, result, known):
    found = next(seconds for seconds, objective, _ in result.history if objective == result.objective)
    sign = 1 if result.sense == "minimise" else -1
    loss = f"{sign * (result.objective - known) / known:+.2%}" if known and known != result.objective else ""
    figures = [f"{value:,.0f}" if value else "" for value in (known, result.objective, result.bound)]
    proof = f"{result.seconds:.1f}" if result.status == "optimal" else ""
    return f"| {' | '.join([name, *figures, loss, f'{found:.1f}', proof])} |"


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    print("| instance | best known | ours | bound | loss | found (s) | proven (s) |\n" + "| --- " * 7 + "|")
    for folder in given.folders:
        known = best_known(folder)
        for path in sorted(path for path in folder.iterdir() if path.suffix in (".txt", ".oplib")):
            result = optdeploy.solve(path, given.method, time_limit=given.seconds, seed=given.seed)
            print(row(path.stem, result, known.get(path.stem)), flush=True)


if __name__ == "__main__":
    main()
