"""The aims beside what users would pick instead: spopt, HiGHS on the exported model, and a swarm.

usage: python tests/benchmarks/aim_peers.py [WORD...] [--seconds S]

All get one thread and the same limit. spopt's time includes stating its model, as ours does; that of HiGHS
begins with the file. The last column is when `auto` first matched the peer's final value.
"""

import argparse
import tempfile
import time
from functools import partial
from pathlib import Path

import highspy
import numpy as np
import pulp
from mealpy import GWO, FloatVar
from scipy.spatial.distance import cdist
from spopt.locate import LSCP, MCLP, PCenter

import optdeploy
from optdeploy.core import Run
from optdeploy.geometry import Reach
from optdeploy.geometry.spots import grid_centres

PLANE_STEP = 0.5  # of the grid that spopt gets, where devices may stand anywhere
WOLVES = 30


def spopt(instance, seconds):
    """Its plan's objective by our checker."""
    stated, sites = instance.parameters, grid_centres(instance.area, instance.parameters.grid or PLANE_STEP)
    distance = np.hypot(cdist(instance.points.xy, sites), Reach.of(instance).drop[:, None])
    if stated.budget is None:
        model = LSCP.from_cost_matrix(distance, stated.reach)
    elif stated.aim == "reach":
        model = PCenter.from_cost_matrix(distance, int(stated.budget))
    else:
        model = MCLP.from_cost_matrix(distance, instance.points["weight"], stated.reach, int(stated.budget))
    model.problem.solve(pulp.HiGHS(msg=False, threads=1, timeLimit=seconds))
    taken = sites[[(variable.value() or 0) > 0.5 for variable in model.fac_vars]]
    verdict = optdeploy.check(instance, {"chargers": [{"x": x, "y": y} for x, y in taken.tolist()]})
    return verdict.objective if verdict else None


def highs(path, seconds):
    solver = highspy.Highs()
    for name, value in {"output_flag": False, "time_limit": seconds, "threads": 1}.items():
        solver.setOptionValue(name, value)
    solver.readModel(str(path))
    solver.run()
    return value if np.isfinite(value := solver.getInfo().objective_function_value) else None


def swarm(instance, seconds):
    """The grey wolf optimiser, with the 15,000 evaluations that its papers usually take."""
    run = Run(instance, seconds)
    count, area = int(instance.parameters.budget), np.reshape(instance.area, (2, 2))
    task = {"obj_func": run.evaluate, "bounds": FloatVar(*np.tile(area, count).tolist()), "log_to": None}
    task["minmax"] = "max" if instance.definition.maximises(instance) else "min"
    with run.stage():
        GWO.OriginalGWO(epoch=15_000 // WOLVES, pop_size=WOLVES).solve(task, seed=1)
    return run.objective


def drawn(preset, points=None, **parameters):
    return partial(optdeploy.generate, preset, points=points, seed=1, parameters=parameters)


WIDE = [0, 0, 90, 75]
CASES = {
    "cost plane 400": (drawn("indoor", 400), [spopt, highs]),
    "coverage grid 400": (drawn("indoor", 400, grid=1, budget=8), [spopt, highs]),
    "coverage grid 3600": (drawn("indoor", 3600, area=WIDE, grid=2, budget=70), [spopt, highs]),
    "coverage plane 400": (drawn("indoor", 400, budget=8), [spopt, highs, swarm]),
    "coverage area": (drawn("area"), [swarm]),
    "reach grid 100": (drawn("indoor", 100, aim="reach", grid=2.5, budget=8), [spopt, highs]),
    "reach grid 400": (drawn("indoor", 400, aim="reach", grid=2, budget=8), [spopt, highs]),
    "reach plane 400": (drawn("indoor", 400, aim="reach", budget=8), [swarm]),
    "utility grid 75": (drawn("power", grid=1, budget=25), [highs]),
    "utility plane 75": (drawn("power", budget=25), [swarm]),
    "fairness grid 75": (drawn("power", aim="fairness", grid=2, budget=40), [highs]),
    "fairness plane 75": (drawn("power", aim="fairness", budget=40), [swarm]),
}


def timed(peer, instance, seconds):
    with tempfile.TemporaryDirectory() as folder:
        if peer is highs:
            optdeploy.export(instance, instance := Path(folder) / "model.mps")
        began = time.monotonic()
        return peer(instance, seconds), time.monotonic() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--seconds", type=float, default=30.0)
    given = parser.parse_args()
    print("| case | `auto` | bound | seconds | peer | its value | its seconds | matched in |")
    print("| --- " * 8 + "|")
    for name in (name for name in CASES if set(given.words) <= set(name.split())):
        instance, peers = CASES[name][0](), CASES[name][1]
        optdeploy.solve(instance, time_limit=1, threads=1)  # loads the kernels; the peers are imported too
        ours = optdeploy.solve(instance, time_limit=given.seconds, threads=1, seed=1)
        sign = -1 if instance.definition.maximises(instance) else 1
        own = f"{name} | {ours.objective:,.6g} | {ours.bound:,.6g} | {ours.seconds:.2f}"
        for peer in peers:
            value, seconds = timed(peer, instance, given.seconds)
            wanted = np.inf if value is None else sign * value + 1e-6 * abs(value)
            times = [
                f"{at:.2f}" for at, found, _ in ours.history if found is not None and sign * found <= wanted
            ]
            theirs = f"{peer.__name__} | {'none' if value is None else f'{value:,.6g}'} | {seconds:.1f}"
            print(f"| {own} | {theirs} | {[*times, 'never'][0]} |", flush=True)


if __name__ == "__main__":
    main()
