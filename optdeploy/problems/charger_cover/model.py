"""The instance as a Model of the placement engine. models/cover.md and models/additive.md state its MILPs."""

from dataclasses import replace

import numpy as np

from optdeploy.core import Instance
from optdeploy.geometry import TOLERANCE, Reach
from optdeploy.placement import Constraint, Model
from .parameters import Parameters, has_own_demands


def placement_model(instance: Instance[Parameters]) -> Model:
    parameters, points, reach = instance.parameters, instance.points, Reach.of(instance)
    if parameters.model == "additive":
        demand = points["demand"] * (1 - TOLERANCE)
    elif has_own_demands(instance):
        with np.errstate(divide="ignore"):  # a demand may be 0
            reach = replace(
                reach, own=np.minimum(parameters.law.distance_for(points["demand"]), reach.radius)
            )
        demand = points["cover"] * (points["demand"] > 0)
    else:
        demand = np.array(points["cover"])
    constraints: list[Constraint] = []
    return Model(instance, reach, demand, parameters.budget, parameters.share, constraints)
