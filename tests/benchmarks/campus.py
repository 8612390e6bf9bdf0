"""A campus whose walls are solids, and askew: python tests/benchmarks/campus.py [range] [power].

It is made from `optdeploy generate floor --points 5000 --set area=[0,0,360,336]`.
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import optdeploy
from optdeploy.files.formats.instances import instance_document

THICKNESS, ASKEW = 0.12, 0.3
SENSORS, AREA, SECONDS = 5000, (0, 0, 360, 336), 110
CASES = {"range": {}, "power": {"model": "additive", "reach": 15, "demand": 0.002, "ceiling": None}}


def as_built(document):
    """Each line as a solid, and all of it turned, so that no wall runs along the cells."""
    turn = np.array([(np.cos(ASKEW), np.sin(ASKEW)), (-np.sin(ASKEW), np.cos(ASKEW))])
    walls = []
    for wall in document["walls"]:
        for a, b in zip(line := np.array(wall["line"]), line[1:], strict=False):
            aside = (b - a)[::-1] * (-1, 1) / np.hypot(*(b - a)) * THICKNESS / 2
            ring = np.array([a - aside, b - aside, b + aside, a + aside]) @ turn
            walls.append({"solid": [ring.tolist()], "loss": wall["loss"]})
    for point in document["points"]:
        point["x"], point["y"] = (np.array([point["x"], point["y"]]) @ turn).tolist()
    zones = {
        key: [(np.array(each) @ turn).tolist() for each in document[key]] for key in ("outline", "keep_out")
    }
    return {**document, **zones, "walls": walls, "area": None}


def measure(name):
    drawn = optdeploy.generate("floor", points=SENSORS, parameters={"area": AREA, **CASES[name]})
    document = as_built(instance_document(drawn))
    began = time.monotonic()
    instance = optdeploy.load(document)
    result = optdeploy.solve(instance, time_limit=SECONDS, seed=1)
    assert optdeploy.check(instance, result)
    peak = sum(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return (
        f"{name}: {instance.definition.describe(instance)}: {result.objective} ({result.bound}), "
        f"{time.monotonic() - began:.1f} s, {peak / 2**20:.2f} GB {result.message}"
    )


if __name__ == "__main__":
    for case in sys.argv[1:] or CASES:
        with ProcessPoolExecutor(1) as pool:  # so that each has its own peak of memory
            print(pool.submit(measure, case).result(), flush=True)
