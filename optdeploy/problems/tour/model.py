"""The tour as a MILP, which models/tour.md states."""

from typing import Any

import numpy as np
from scipy import sparse

from optdeploy.core import Bools, Floats, Instance, Ints, NotApplicable, Run, Solution
from optdeploy.exact import Builder, counts_of, values_of
from optdeploy.geometry import TOLERANCE, distances, stands_anywhere
from optdeploy.placement.variables import add_sites, device_counts
from optdeploy.routing import MAX_MODEL_NODES, Connection, Graph, add_route, check_model_size, index_route
from .arrays import Places, spare_budget, spare_sensors
from .parameters import Parameters

SENSORS_PER_STOP = 10_000  # with far more, a solver's tolerance could place one without a visit

Term = tuple[Floats, list[Any]]


def stated_model(instance: Instance[Parameters]) -> Any:
    """Every site has its sensors x, its energy and its visit. `charge` is the energy that is of use."""
    if stands_anywhere(instance):
        raise NotApplicable("stops that may be anywhere have no finite model; give a grid or a list of sites")
    builder, places = Builder("tour"), Places.allowed(instance)
    is_near, most, left_out = _possible_stops(places)
    graph, fixed = graph_of(places.take(near := np.flatnonzero(is_near))), places.spots.fixed
    useful = places.take(rows := np.flatnonzero(is_near & (places.most_energy > 0)))
    ids = [*(sites := add_sites(builder, instance, places.spots))]
    builder.index(sites, "x")
    builder.index(ids, "visit", "energy", "placed", "held", "delivered")
    builder.index([ids[row] for row in rows], "charge", "charged", "battery", "stopped")
    builder.index(instance.points.ids, "share", "utility", "visited")
    index_route(builder, graph, [0, *(ids[row] for row in near)])

    x, visit = builder.variables("x", len(ids), fixed, most), builder.variables("visit", len(ids), 0, is_near)
    held = np.minimum(places.affordable, most * places.battery)
    energy = builder.variables("energy", len(ids), 0, held, integer=False)
    departs, each = builder.variables("departs", 1), sparse.eye_array(len(ids), format="csr")
    _, edge = add_route(builder, graph, "flow", departs + [visit[row] for row in near])
    builder.rows("placed", (each, x), (sparse.diags_array(fixed - most), visit), upper=fixed)
    builder.rows("held", (each / places.battery, energy), (-each, x), upper=0)
    builder.rows("delivered", (each, energy), (sparse.diags_array(-held), visit), upper=0)
    _add_limits(builder, places, (graph.length, edge), (np.ones(len(ids)), energy), x, fixed)

    charge = builder.variables("charge", len(useful), integer=False)
    share = builder.variables("share", len(instance.points), integer=False)
    in_shares = sparse.diags_array(1 / useful.most_energy) @ each[rows]
    builder.rows("charged", (sparse.eye_array(len(charge)), charge), (-in_shares, energy), upper=0)
    _add_utility(builder, useful, charge, share, [x[row] for row in rows], 0)
    _add_visits(builder, useful, charge, share, [visit[row] for row in rows])
    builder.describe(
        "The most utility within the budget, where x[site] counts the sensors at a site, energy[site] is "
        "what they get (J), and visit[site] is 1 for a stop. edge[a, b] counts the legs between two stops, "
        "and the depot is 0." + f" It leaves out plans that {', or that '.join(left_out)}." * bool(left_out),
        best_left_out=np.inf if left_out else None,
    )
    builder.model._route = graph, near, rows, useful.most_energy
    return builder.model


def _possible_stops(places: Places) -> tuple[Bools, Floats, list[str]]:
    """Which places the route may visit, the most sensors at each, and what plans that leaves out."""
    away, fixed, left_out = places.from_depot, places.spots.fixed, []
    if (is_near := np.isfinite(away) & (2 * away <= _longest(places.instance))).sum() >= MAX_MODEL_NODES:
        is_near &= places.most_energy > 0
        left_out.append("stop where no point gains, since the sites are too many")
    ample = np.maximum(np.ceil(places.most_energy / places.battery), fixed + SENSORS_PER_STOP)
    if (ample < places.most_sensors)[is_near].any():
        left_out.append(f"add more than {SENSORS_PER_STOP:,} sensors at a stop that has no use for them")
    return is_near, np.where(is_near, np.minimum(places.most_sensors, ample), fixed), left_out


def solution_of(instance: Instance[Parameters], model: Any) -> Solution:
    graph, near, useful, most = model._route
    stops, energy = near[graph.route(counts_of(model.edge))[1:] - 1], values_of(model.energy).clip(0)
    energy[useful] = np.maximum(energy[useful], most * values_of(model.charge))  # joules may be few
    places = Places.allowed(instance).take(stops)
    return places.solution(np.arange(len(stops)), energy[stops], given=device_counts(model.x)[stops])


def graph_of(places: Places) -> Graph:
    """The depot, then the places."""
    check_model_size(len(places) + 1, "use a coarser grid or fewer sites")
    xy = np.vstack([places.instance.parameters.depot, places.xy])
    matrix = distances(xy[:, None], xy) if places.legs is None else places.legs
    return Graph.of(matrix, matrix[0], _longest(places.instance))


def _longest(instance: Instance[Parameters]) -> float:
    budget, travel_cost = spare_budget(instance) * (1 + 2 * TOLERANCE), instance.parameters.travel_cost
    return budget / travel_cost if travel_cost else np.inf


def route_model(places: Places, graph: Graph, connection: Connection, run: Run | None = None) -> Any:
    """`charge` is a share of a place's `most_energy`, and `share` one of a point's `most_utility`."""
    builder, spots, most = Builder("tour", run), places.spots, places.most_energy
    visit, edge = add_route(builder, graph, connection)
    needed = np.minimum(np.ceil(most / places.battery), places.most_sensors)
    charge = builder.variables("charge", len(places), integer=False)
    sensors = builder.variables("sensors", len(places), 0, np.maximum(needed - spots.fixed, 0))
    share = builder.variables("share", len(places.instance.points), integer=False)
    _add_utility(builder, places, charge, share, sensors, spots.fixed)
    if len(places):
        _add_limits(builder, places, (graph.length, edge), (most, charge), sensors, 0 * spots.fixed)
    _add_visits(builder, places, charge, share, visit[1:])
    return builder.model


def _add_utility(
    builder: Builder, places: Places, charge: list[Any], share: list[Any], sensors: list[Any], others: Any
) -> None:
    """Maximise it under the batteries of each place's `sensors`, and of so many `others`."""
    each, filled = sparse.eye_array(len(places)), np.minimum(places.battery / places.most_energy, 1)  # by one
    builder.rows("battery", (each, charge), (-sparse.diags_array(filled), sensors), upper=filled * others)
    builder.rows("utility", (sparse.eye_array(len(share)), share), (-_full_shares(places), charge), upper=0)
    builder.objective((places.instance.points["weight"] * places.most_utility, share), maximise=True)


def _add_limits(
    builder: Builder, places: Places, length: Term, energy: Term, sensors: list[Any], paid: Ints
) -> None:
    """The budget and the cap. Of each place's `sensors`, so many are fixed ones and `paid` for already."""
    parameters, scaled, measured = places.instance.parameters, places.scaled_budget, 1 / (1 + TOLERANCE)
    costs = (
        (measured * parameters.travel_cost * length[0], length[1]),
        (measured * parameters.charge_cost * energy[0], energy[1]),
        (scaled.unit * scaled.prices, sensors),
    )
    builder.rows("budget", *costs, upper=scaled.after(-(spent := scaled.prices @ paid)))
    if scaled.prices.any():  # in integers, this part of the budget is kept exactly
        builder.rows("prices", (scaled.prices, sensors), upper=scaled.budget + spent)
    if np.isfinite(cap := spare_sensors(places.instance)):
        builder.rows("cap", (np.ones(len(places)), sensors), upper=cap + paid.sum())


def _add_visits(
    builder: Builder, places: Places, charge: list[Any], share: list[Any], visit: list[Any]
) -> None:
    each = sparse.eye_array(len(places))
    builder.rows("stopped", (each, charge), (-each, visit), upper=0)
    points = sparse.eye_array(len(share))  # visits are binary, so no coefficient need exceed 1
    builder.rows("visited", (points, share), (-_full_shares(places).minimum(1), visit), upper=0)


def _full_shares(places: Places) -> Any:
    """Points by places: the share of its most utility that a point gets from a place's most energy."""
    return places.shares @ sparse.diags_array(places.most_energy)
