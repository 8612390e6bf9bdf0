"""Sensors that must stay connected to a sink.

optdeploy generate sensors --points 20 --out field.json --problem examples/connected.py:Connected \
    --set sensing_radius=8 --set slots=1 --set max_active_slots=1 --set sink=0,0 --set radio_range=14
"""

from collections import defaultdict

import numpy as np
import pyomo.environ as pyo
from pydantic import PositiveFloat
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

import optdeploy


class Connected(optdeploy.Rule, optdeploy.SensorCover):
    """The fewest sensors that watch every point, and that each reach the sink through the others."""

    class Parameters(optdeploy.SensorCover.Parameters):
        sink: optdeploy.Position
        """where the data must arrive"""
        radio_range: PositiveFloat
        """the longest hop (m)"""

    holds_on_cells = True

    def validate(self, instance):
        if instance.parameters.shift < instance.parameters.slots:
            raise optdeploy.InputError("a sleeping sensor relays nothing, so each must work in all slots")
        if instance.sites and not instance.sites["cost"].all():
            raise optdeploy.InputError("every site needs a cost, or idle sensors may be left cut off")

    def check_rule(self, instance, solution):
        xy = [instance.parameters.sink, *((each["x"], each["y"]) for each in solution["sensors"])]
        _, part = connected_components(cdist(xy, xy) <= instance.parameters.radio_range + 1e-6)
        if len(cut_off := np.flatnonzero(part != part[0])):
            raise optdeploy.Violation(f"sensor {cut_off[0]} has no way to the sink")

    def constrain(self, instance, model, candidates):
        """Each point and each fixed sensor sends a unit of flow to the sink, through sensors alone."""
        hop = instance.parameters.radio_range + 1e-6
        arcs = [(("point", point), each) for each, point in candidates.serving()]
        arcs += candidates.pairs(hop)
        arcs += [(each, None) for each in candidates.near(instance.parameters.sink, hop)]
        supply = {("point", point): 1 for point in instance.points.ids}
        supply |= {each: min(model.x[each].lb, 1) for each in candidates.ids}
        total = sum(supply.values())

        model.flow = pyo.Var(range(len(arcs)), bounds=(0, total))
        into, out_of = defaultdict(list), defaultdict(list)
        for arc, (tail, head) in enumerate(arcs):
            out_of[tail].append(model.flow[arc])
            into[head].append(model.flow[arc])
        model.connection = pyo.ConstraintList()
        for node, units in supply.items():
            if out_of[node] or into[node]:  # Pyomo refuses a row without variables
                model.connection.add(sum(out_of[node]) - sum(into[node]) == units)
        for each in candidates.ids:
            model.connection.add(sum(out_of[each]) <= total * model.x[each])
            if not out_of[each]:  # a sensor there would be cut off
                model.connection.add(model.x[each] == 0)
