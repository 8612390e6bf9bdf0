"""Lattices and regions: python tests/benchmarks/areas.py [CASE...]"""

import sys
import time

import numpy as np
import shapely

import optdeploy
from optdeploy.files.formats.instances import instance_document

SECONDS = 30
SQUARE = [[(0, 0), (100, 0), (100, 100), (0, 100)]]
ELL = [[(0, 0), (100, 0), (100, 40), (40, 40), (40, 100), (0, 100)]]


def field(polygon, **parameters):
    regions = [{"polygon": polygon}]
    return optdeploy.load({"problem": "charger-cover", "parameters": parameters, "regions": regions})


def office():
    """All of the preset's floor but its keep-out zones."""
    document = instance_document(optdeploy.generate("floor"))
    outline, *zones = (shapely.Polygon(each[0]) for each in document["outline"] + document["keep_out"])
    rings = shapely.get_rings(outline.difference(shapely.union_all(zones)))
    regions = [{"polygon": [shapely.get_coordinates(ring).tolist() for ring in rings], "z": 0.8}]
    return optdeploy.load({**document, "format": 3, "points": [], "regions": regions})


CASES = {
    "area": lambda: optdeploy.generate("area"),
    "square-10": lambda: field(SQUARE, aim="reach", budget=10),
    "square-30": lambda: field(SQUARE, aim="reach", budget=30),
    "square": lambda: field(SQUARE, reach=3),
    "ell": lambda: field(ELL, reach=5),
    "square-beam": lambda: field(SQUARE, reach=10, beam=90),
    "square-power": lambda: field(SQUARE, model="additive", gain=1, offset=1, reach=30, demand=0.01),
    "office": office,
}


def microseconds_an_evaluation(count=15_000):
    evaluate = optdeploy.evaluator(optdeploy.generate("area"))
    first, *arrays = np.random.default_rng(0).uniform(0, 50, (1 + count, 70))
    evaluate(first)
    began = time.monotonic()
    for positions in arrays:
        evaluate(positions)
    return (time.monotonic() - began) / count * 1e6


if __name__ == "__main__":
    for name in sys.argv[1:] or CASES:
        result = optdeploy.solve(CASES[name](), time_limit=SECONDS, seed=1)
        print(name, result.objective, result.bound, result.gap, result.metrics)
    print(f"{microseconds_an_evaluation():.0f} µs an evaluation")
