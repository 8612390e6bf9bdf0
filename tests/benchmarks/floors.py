"""Floor plans at scale: python tests/benchmarks/floors.py [CASE...]. Each has a process of its own."""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import optdeploy
from optdeploy.files.formats.instances import instance_document

THICKNESS, ASKEW = 0.12, 0.3
POWER = {"model": "additive", "reach": 15, "demand": 0.002, "ceiling": None}
CASES = {  # sensors, the area's sides, seconds, whether walls are solids, and other parameters
    "office": (120, (48, 28), 60, False, {}),
    "office-beam": (120, (48, 28), 60, False, {"beam": 90}),
    "office-power": (120, (48, 28), 60, False, POWER),
    "crowded": (1000, (48, 28), 60, False, {}),
    "crowded-beam": (400, (48, 28), 60, False, {"beam": 90}),
    "campus": (5000, (360, 336), 110, True, {}),
    "campus-reach-10": (5000, (360, 336), 110, True, {"reach": 10}),
    "campus-power": (5000, (360, 336), 110, True, POWER),
}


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
    sensors, sides, seconds, solid, parameters = CASES[name]
    document = instance_document(
        optdeploy.generate("floor", points=sensors, parameters={"area": (0, 0, *sides), **parameters})
    )
    document = as_built(document) if solid else document
    began = time.monotonic()
    instance = optdeploy.load(document)
    result = optdeploy.solve(instance, time_limit=seconds, seed=1)
    assert optdeploy.check(instance, result)
    peak = sum(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return (
        f"{name}: {instance.definition.describe(instance)}: {result.objective} ({result.bound}), "
        f"{time.monotonic() - began:.1f} s, {peak / 2**20:.2f} GB {result.message}"
    )


if __name__ == "__main__":
    for case in sys.argv[1:] or CASES:
        with ProcessPoolExecutor(1) as pool:
            print(pool.submit(measure, case).result(), flush=True)
