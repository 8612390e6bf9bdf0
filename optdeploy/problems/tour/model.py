"""The tour as a MILP, which models/tour.md states."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from optdeploy.core import Floats, Instance, NotApplicable, Run
from optdeploy.exact import Builder
from optdeploy.geometry import TOLERANCE, distances, stands_anywhere
from optdeploy.routing import Connection, Graph, add_route, check_model_size
from .arrays import Places, spare_budget, spare_sensors
from .parameters import Parameters


class Charging(NamedTuple):
    charge: list[Any]  # a place's energy, as a share of its `most_energy`
    share: list[Any]  # a point's utility, as a share of its `most_utility`


def stated_model(instance: Instance[Parameters]) -> Any:
    if stands_anywhere(instance):
        raise NotApplicable("stops that may be anywhere have no finite model; give a grid or a list of sites")
    places = Places.of(instance)
    return route_model(places, graph_of(places), "flow")


def graph_of(places: Places) -> Graph:
    """The depot, then the places."""
    check_model_size(len(places) + 1, "use a coarser grid or fewer sites")
    parameters = places.instance.parameters
    xy = np.vstack([parameters.depot, places.xy])
    matrix = distances(xy[:, None], xy) if places.legs is None else places.legs
    budget = spare_budget(places.instance) * (1 + 2 * TOLERANCE)
    longest = budget / parameters.travel_cost if parameters.travel_cost else np.inf
    return Graph.of(matrix, matrix[0], longest)


def route_model(places: Places, graph: Graph, connection: Connection, run: Run | None = None) -> Any:
    builder = Builder("tour", run)
    visit, edge = add_route(builder, graph, connection)
    charging = _add_charging(builder, places, graph.length, edge)
    each = sparse.eye_array(len(places))
    builder.rows("stopped", (each, charging.charge), (-each, visit[1:]), upper=0)
    points = sparse.eye_array(len(charging.share))  # visits are binary, so no coefficient need exceed 1
    builder.rows("visited", (points, charging.share), (-_full_shares(places).minimum(1), visit[1:]), upper=0)
    return builder.model


def _add_charging(builder: Builder, places: Places, lengths: Floats, legs: list[Any]) -> Charging:
    """Maximise utility under the batteries, the cap and the budget. The route is `lengths` @ `legs` long."""
    instance, spots, most = places.instance, places.spots, places.most_energy
    parameters, each = instance.parameters, sparse.eye_array(len(places))
    needed = np.minimum(np.ceil(most / places.battery), places.most_sensors)
    charge = builder.variables("charge", len(places), integer=False)
    sensors = builder.variables("sensors", len(places), 0, np.maximum(needed - spots.fixed, 0))
    share = builder.variables("share", len(instance.points), integer=False)
    filled = np.minimum(places.battery / most, 1)  # by one sensor
    builder.rows(
        "battery", (each, charge), (-sparse.diags_array(filled), sensors), upper=filled * spots.fixed
    )
    builder.rows("utility", (sparse.eye_array(len(share)), share), (-_full_shares(places), charge), upper=0)
    if len(places):
        scaled, measured = places.scaled_budget, 1 / (1 + TOLERANCE)
        costs = (
            (measured * parameters.travel_cost * lengths, legs),
            (measured * parameters.charge_cost * most, charge),
            (scaled.unit * scaled.prices, sensors),
        )
        builder.rows("budget", *costs, upper=scaled.after(0))
        if scaled.prices.any():  # in integers, this part of the budget is kept exactly
            builder.rows("prices", (scaled.prices, sensors), upper=scaled.budget)
        if np.isfinite(cap := spare_sensors(instance)):
            builder.rows("cap", (np.ones(len(places)), sensors), upper=cap)
    builder.objective((instance.points["weight"] * places.most_utility, share), maximise=True)
    return Charging(charge, share)


def _full_shares(places: Places) -> Any:
    """Points by places: the share of its most utility that a point gets from a place's most energy."""
    return places.shares @ sparse.diags_array(places.most_energy)
