"""What each strengthening adds to the LP of the additive model, on sites or a grid.

usage: python tests/benchmarks/cuts.py [INSTANCE]
"""

import math
import sys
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


def main(path=INSTANCES / "power-75-grid.json"):
    instance = optdeploy.load(path)
    spots, radio = allowed_spots(instance), instance.parameters
    pairs = Reach.of(instance).pairs(spots.xy)
    watts, limits = pairs.matrix(radio.law.power(pairs.distance)), np.column_stack([spots.fixed, spots.limit])
    plain = linprog(spots.cost, -1e3 * watts, -1e3 * instance.points["demand"], bounds=limits).fun
    print(f"| model | LP bound |\n| --- | ---: |\n| plain | {plain:.2f} |")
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
        print(f"| {name} | {relaxation.lp.bound:.2f} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
