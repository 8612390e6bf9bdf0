"""Whether every problem gives a plan within its limits, at ten and a hundred times its paper's points.

Each run is the command itself, with its address space capped as by `ulimit -v`. A run is late if it takes
over a tenth more than its limit, beyond one check of its plan.
usage: python tests/benchmarks/limits.py [WORD...] [--seconds S...] [--gigabytes N] [--method NAME]
"""

import argparse
import json
import os
import resource
import subprocess
import tempfile
import time
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

import optdeploy
from optdeploy.problems import find_preset


def drawn(preset, points, stretch, **parameters):
    area = [stretch * side for side in find_preset(preset)[1].area]
    return optdeploy.generate(preset, points=points, parameters={"area": area, **parameters})


def nodes(count, stretch):
    """The budget is about half of a route through all, as in OPLib."""
    rng, side = np.random.default_rng(0), 1000 * stretch
    data = {"coordinates": rng.uniform(0, side, (count, 2)).round(), "scores": rng.integers(1, 101, count)}
    parameters = {"budget": round(0.36 * side * count**0.5), "metric": "EUC_2D"}
    listed = {name: values.tolist() for name, values in data.items()}
    return optdeploy.load({"problem": "orienteering", "parameters": parameters, "data": listed})


def columns(rows, stretch):
    """Like OR-Library's set 4: five columns for each row. They keep their share of the rows or their size."""
    rng, size = np.random.default_rng(0), round(0.02 * rows / stretch**2)
    with tempfile.TemporaryDirectory() as folder:
        lines = [f"{rows} {5 * rows}", " ".join(map(str, rng.integers(1, 101, 5 * rows)))]
        for _ in range(rows):
            lines.append(" ".join(map(str, [5 * size, *1 + rng.choice(5 * rows, 5 * size, replace=False)])))
        (path := Path(folder) / "cover.txt").write_text("\n".join(lines))
        return optdeploy.load(path)


KINDS = {  # how to draw one, and the paper's points
    "range": (partial(drawn, "indoor"), 400),
    "budget": (partial(drawn, "indoor", budget=8), 400),
    "power": (partial(drawn, "power"), 75),
    "sensors": (partial(drawn, "sensors"), 70),
    "joint": (partial(drawn, "field"), 70),
    "mlcc": (partial(drawn, "laser"), 45),
    "tour": (partial(drawn, "tour"), 50),
    "orienteering": (nodes, 100),
    "set-cover": (columns, 100),
}


def attempt(instance, path, seconds, given):
    cap, out = int(given.gigabytes * 1e9), path.with_name("result.json")
    command = ["optdeploy", "solve", path, "--time-limit", str(seconds), "--method", given.method]
    with tempfile.TemporaryFile("w+") as errors:
        began = time.monotonic()
        child = subprocess.Popen(
            [*command, "--out", out],
            stdout=subprocess.DEVNULL,
            stderr=errors,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (cap, cap)),
        )
        _, status, usage = os.wait4(child.pid, 0)
        spent = f"{time.monotonic() - began:.1f} | {usage.ru_maxrss / 1e6:.1f}"
        if code := os.waitstatus_to_exitcode(status):
            errors.seek(0)
            return f"| | | {spent} | {'refused' if code == 2 else 'FAILED'}: {errors.read().strip()[-160:]}"
    result, began = json.loads(out.read_text()), time.monotonic()
    passed = optdeploy.check(instance, result).passed
    late = result["seconds"] > 1.1 * seconds + time.monotonic() - began
    faults = "LATE " * late + "EMPTY " * (not result["objective"]) + "WRONG " * (not passed)
    figures = " | ".join(f"{result[name] or 0:,.6g}" for name in ("objective", "bound"))
    return f"{figures} | {result['seconds']:.1f} | {spent} | {faults}{result['message']}"


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("words", nargs="*")
    parser.add_argument("--seconds", type=float, nargs="+", default=[2, 60])
    parser.add_argument("--gigabytes", type=float, default=4)
    parser.add_argument("--method", default="auto")
    given = parser.parse_args()
    print("| instance | limit | objective | bound | seconds | with start-up | GB | |\n" + "| --- " * 8 + "|")
    for (kind, (draw, points)), times, same in product(KINDS.items(), (10, 100), ("area", "density")):
        if all(word in (kind, str(times), same) for word in given.words):
            instance = draw(times * points, 1 if same == "area" else times**0.5)
            with tempfile.TemporaryDirectory() as folder:
                optdeploy.save(instance, path := Path(folder) / "instance.json")
                for seconds in given.seconds:
                    row = attempt(instance, path, seconds, given)
                    print(f"| {kind}, {times} times, same {same} | {seconds:g} | {row} |", flush=True)


if __name__ == "__main__":
    main()
