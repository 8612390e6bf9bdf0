"""Chargers that serve at most so many sensors each.

optdeploy solve instances/indoor-100.json --problem examples/capacitated.py:Capacitated --set capacity=8
"""

import numpy as np
import pyomo.environ as pyo
from pydantic import PositiveInt
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

import optdeploy


class Capacitated(optdeploy.Rule, optdeploy.ChargerCover):
    """The fewest chargers, where each sensor is assigned to one that has capacity for it."""

    class Parameters(optdeploy.ChargerCover.Parameters):
        capacity: PositiveInt
        """the most sensors that one charger serves"""

    supports = ("ceiling", "floor")  # `serving` allows for both
    holds_on_cells = True

    def check_rule(self, instance, solution):
        """Match the sensors to the chargers, each of which is repeated as often as its capacity."""
        points, chargers = instance.points, solution["chargers"]
        reaches = np.zeros((len(points), len(chargers)), bool)
        for charger, point in self.serving(instance, solution):
            reaches[points.row_of[point], charger] = True
        places = reaches.repeat(min(instance.parameters.capacity, len(points)), axis=1)
        if left := (maximum_bipartite_matching(csr_array(places), "column") < 0).sum():
            raise optdeploy.Violation(f"the chargers lack the capacity for {left} of the sensors")

    def constrain(self, instance, model, candidates):
        """Assign each sensor in shares. With integer capacities, a whole assignment then exists too."""
        pairs = candidates.serving()
        model.share = pyo.Var(pairs, bounds=(0, 1))
        of_point = {point: [] for point in instance.points.ids}
        of_candidate = {candidate: [] for candidate in candidates.ids}
        model.assignment = rows = pyo.ConstraintList()
        for candidate, point in pairs:
            of_point[point].append(model.share[candidate, point])
            of_candidate[candidate].append(model.share[candidate, point])
        for shares in filter(None, of_point.values()):  # Pyomo refuses a row without variables
            rows.add(sum(shares) == 1)
        for candidate, shares in of_candidate.items():
            rows.add(sum(shares) <= instance.parameters.capacity * model.x[candidate])
