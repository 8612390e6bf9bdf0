"""A proof over the whole ceiling beside spopt's LSCP on a grid, both with HiGHS on one thread.

usage: python tests/benchmarks/plane_peer.py INSTANCE [STEP...]

spopt's time includes its distance matrix and model, as ours includes candidates and model.
"""

import sys
import time

import numpy as np
import pulp
from scipy.spatial.distance import cdist
from spopt.locate import LSCP

import optdeploy
from optdeploy.geometry import Reach
from optdeploy.geometry.spots import grid_centres


def main(path, *steps):
    instance = optdeploy.load(path)
    print("| method | chargers | optimal for | seconds |\n| --- | --- | --- | --- |")
    for method in ("exact", "auto"):
        result = optdeploy.solve(instance, method, threads=1)
        scope = "the whole ceiling" if result.status == "optimal" else "not proven"
        print(f"| `{method}` | {result.objective} | {scope} | {result.seconds:.2f} |", flush=True)
    for step in map(float, steps or ("0.5",)):
        began, sites = time.monotonic(), grid_centres(instance.area, step)
        distance = np.hypot(cdist(instance.points.xy, sites), Reach.of(instance).drop[:, None])
        model = LSCP.from_cost_matrix(distance, instance.parameters.reach)
        model.solve(pulp.HiGHS(msg=False, threads=1), results=False)
        seconds = time.monotonic() - began
        taken = sites[[variable.value() > 0.5 for variable in model.fac_vars]]
        verdict = optdeploy.check(instance, {"chargers": [{"x": x, "y": y} for x, y in taken]})
        print(f"| spopt, {step:g} m grid | {verdict.objective} | its grid | {seconds:.2f} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
