"""A problem of its own, from a checker and a Pyomo model alone.

optdeploy solve instances/orchard/sensors.csv --sites instances/orchard/poles.csv \
    --problem examples/gateways.py:Gateways --set gateways=3 --column cover=none \
    --column sites.cost=none --column sites.fixed=none --column sites.limit=none
"""

import math

import pyomo.environ as pyo
from pydantic import PositiveInt

import optdeploy


class Gateways(optdeploy.Problem):
    """A few gateways on listed sites, with the least total distance from each point to its nearest."""

    class Parameters(optdeploy.Problem.Parameters):
        gateways: PositiveInt
        """how many there may be"""

    tables = {"points": {"traffic": optdeploy.Column(default=1, minimum=0)}, "sites": {}}
    unit = "distance (m)"

    def check(self, instance, solution):
        points, sites = instance.points, instance.sites
        places = [sites.xy[sites.row_of[each["site"]]] for each in solution["gateways"]]
        if not 1 <= len(places) <= instance.parameters.gateways:
            raise optdeploy.Violation(f"there cannot be {len(places)} gateways")
        return points["traffic"] @ [min(math.dist(xy, place) for place in places) for xy in points.xy]

    def model(self, instance):
        points, sites = instance.points, instance.sites
        rows, columns = range(len(points)), range(len(sites))
        m = pyo.ConcreteModel()
        m.open = pyo.Var(columns, domain=pyo.Binary)
        m.uses = pyo.Var(rows, columns, domain=pyo.NonNegativeReals)
        m.few = pyo.Constraint(expr=sum(m.open.values()) <= instance.parameters.gateways)
        m.one = pyo.Constraint(rows, rule=lambda m, i: sum(m.uses[i, j] for j in columns) == 1)
        m.opened = pyo.Constraint(rows, columns, rule=lambda m, i, j: m.uses[i, j] <= m.open[j])
        cost = {(i, j): points["traffic"][i] * math.dist(points.xy[i], sites.xy[j]) for i, j in m.uses}
        m.distance = pyo.Objective(expr=sum(cost[pair] * m.uses[pair] for pair in m.uses))
        return m

    def solution(self, instance, model):
        return {
            "gateways": [{"site": name} for j, name in enumerate(instance.sites.ids) if model.open[j].value]
        }
