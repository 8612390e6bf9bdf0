"""Charger cover under the additive model.

usage: python tests/benchmarks/power.py TASK
  speed              gh and pso; the targets are 2 s, and 60 s at ten times the size
  quality [SECONDS]  the methods side by side on the ready instances
  cuts [INSTANCE]    what each strengthening adds to the LP, on sites or a grid
"""

import math
import sys
import time
from pathlib import Path

import numpy as np
from scipy.optimize import linprog

import optdeploy
from optdeploy.core.run import Run
from optdeploy.geometry.reach import Reach
from optdeploy.geometry.spots import allowed_spots
from optdeploy.placement import model_of, proof as bound
from optdeploy.placement.proof.additive import AdditiveRelaxation
from optdeploy.placement.splits import tighten

INSTANCES = Path(__file__).parents[2] / "instances"
PAPER_SENSORS = 150  # twice what its default of 70 points needs


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*names):
    row(*names)
    row("---", *["---:"] * (len(names) - 1))


def speed():
    heading("method", "sensors", "side (m)", "chargers", "seconds", "CPU seconds")
    for method in ("gh", "pso"):
        optdeploy.solve(optdeploy.generate("power", points=5), method)
        for times, side in ((1, 50), (10, 50 * math.sqrt(10)), (10, 50)):
            area = {"area": (0, 0, side, side)}
            instance = optdeploy.generate("power", points=times * PAPER_SENSORS, parameters=area)
            began = time.process_time()
            result = optdeploy.solve(instance, method, time_limit=120)
            seconds = f"{result.seconds:.2f}", f"{time.process_time() - began:.2f}"
            row(method, len(instance.points), f"{side:.0f}", result.objective, *seconds)


def quality(seconds=10):
    methods = "gh", "pso", "greedy", "search", "auto"
    heading("instance", *methods, "bound", "seconds of auto")
    for path in sorted(INSTANCES.glob("power-*.json")):
        results = [optdeploy.solve(path, method, time_limit=float(seconds)) for method in methods]
        values = [result.objective or result.status for result in results]
        row(path.stem, *values, results[-1].bound, f"{results[-1].seconds:.1f}")


def strengthening(path=INSTANCES / "power-75-grid.json"):
    instance = optdeploy.load(path)
    spots, radio = allowed_spots(instance), instance.parameters
    pairs = Reach.of(instance).pairs(spots.xy)
    watts, limits = pairs.matrix(radio.law.power(pairs.distance)), np.column_stack([spots.fixed, spots.limit])
    heading("model", "LP bound")
    row(
        "plain",
        f"{linprog(spots.cost, -1e3 * watts, -1e3 * instance.points['demand'], bounds=limits).fun:.2f}",
    )
    for name, rounds, rows in (
        ("shares clipped to 1", 0, 0),
        ("split cuts from the sensor's own row", bound.MILP_ROUNDS, 1),
        ("from 10 rows, earlier cuts among them", bound.MILP_ROUNDS, 10),
        ("from 60: the model of `exact`", bound.MILP_ROUNDS, 60),
        ("in 50 rounds", 50, 60),
    ):
        relaxation = AdditiveRelaxation(model_of(instance), run := Run(instance))
        relaxation.pace = relaxation.pace._replace(rows=rows)
        tighten(relaxation, run, rounds, math.inf)
        row(name, f"{relaxation.lp.bound:.2f}")


if __name__ == "__main__":
    task, *arguments = sys.argv[1:] or ["speed"]
    {"speed": speed, "quality": quality, "cuts": strengthening}[task](*arguments)
