"""The gap that `auto` leaves on generated instances, from the command line with seed 1 and 4 GB.

usage: python tests/benchmarks/gaps.py [WORD...] [--seed N]

The words choose the cases that hold them all. A case is a preset, a number of points, and parameters.
"""

import argparse
import json
import os
import subprocess
import tempfile
from pathlib import Path

CASES = {  # with the time limit
    "indoor 400": 10,
    "indoor 10000": 60,
    "indoor 5000 area=[0,0,200,180]": 10,
    "indoor 1000000 area=[0,0,2828,2546]": 300,
    "indoor 40000 budget=8": 10,
    "indoor 40000 budget=8 area=[0,0,300,250]": 10,
    "indoor 10000 budget=100 beam=90 grid=0.5 area=[0,0,50,50]": 20,
    "indoor 5000 budget=40 aim=reach area=[0,0,90,75]": 60,
    "floor 1000": 30,
    "floor 400 beam=90": 30,
    "power 30": 60,
    "power 75": 60,
    "power 7500 area=[0,0,500,500]": 60,
    "power 75 budget=25": 30,
    "power 30 budget=10 aim=fairness": 30,
    "sectors 40": 30,
    "sensors 1000": 60,
    "sensors 20000 area=[0,0,845,845]": 10,
    "field 15": 30,
    "field 70": 120,
    "field 7000 area=[0,0,500,500]": 60,
    "laser 200": 60,
    "laser 4500 area=[0,0,2000,2000]": 60,
    "tour 50": 30,
    "tour 5000 area=[0,0,500,500]": 60,
}


def measure(case, seconds, seed, folder):
    preset, points, *settings = case.split()
    instance, out = folder / "instance.json", folder / "result.json"
    stated = [word for setting in settings for word in ("--set", setting)]
    generate = ["optdeploy", "generate", preset, "--points", points, "--seed", str(seed), *stated]
    subprocess.run([*generate, "--out", instance], check=True, capture_output=True)
    limits = ["--time-limit", str(seconds), "--memory", "4", "--seed", "1"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    child = subprocess.Popen(["optdeploy", "solve", instance, *limits, "--out", out], **quiet)
    peak, result = os.wait4(child.pid, 0)[2].ru_maxrss / 1e6, json.loads(out.read_text())
    # A child inherits its parent's peak of memory, so the check has a process of its own.
    subprocess.run(["optdeploy", "check", instance, out], check=True, **quiet)
    objective, bound = result["objective"], result["bound"]
    gap = "0" if result["status"] == "optimal" else f"{abs(objective - bound) / objective:.1%}"
    return f"{objective:,.6g} | {bound:,.6g} | {gap} | {result['seconds']:.1f} | {peak:.1f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--seed", type=int, default=1, help="of the instances")
    given = parser.parse_args()
    print("| case | objective | bound | gap | seconds | GB |\n" + "| --- " * 6 + "|")
    for case, seconds in CASES.items():
        if set(given.words) <= set(case.split()):
            with tempfile.TemporaryDirectory() as folder:
                print(f"| `{case}` | {measure(case, seconds, given.seed, Path(folder))} |", flush=True)


if __name__ == "__main__":
    main()
