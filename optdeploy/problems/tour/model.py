"""The tour as a MILP, and its relaxation in which the route is only as long as its extent demands.

models/tour.md states both.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from optdeploy.core import Floats, Instance, NotApplicable, Run
from optdeploy.exact import Builder
from optdeploy.geometry import TOLERANCE, distances, stands_anywhere
from optdeploy.routing import Connection, Graph, add_route, check_model_size
from .arrays import Places, spare_budget, spare_sensors
from .parameters import Parameters

DIRECTIONS = 16
LEVELS = 24  # per direction


class Charging(NamedTuple):
    """The variables that both models have."""

    charge: list[Any]  # a place's energy, as a share of its `most_energy`
    sensors: list[Any]  # beyond the fixed ones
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
    charging = _add_charging(builder, places, graph.length, edge, whole=True)
    each = sparse.eye_array(len(places))
    builder.rows("stopped", (each, charging.charge), (-each, visit[1:]), upper=0)
    points = sparse.eye_array(len(charging.share))  # visits are whole, so no coefficient need exceed 1
    builder.rows("visited", (points, charging.share), (-_full_shares(places).minimum(1), visit[1:]), upper=0)
    return builder.model


def extent_model(places: Places, run: Run | None = None, *, whole: bool = False) -> Any:
    """A closed route is at least 2 sin(π/N) times the sum of its extents in N evenly spaced directions.

    `beyond` says that the route passes a line across a direction. Unless `whole`, sensors may be fractions.
    """
    builder, parameters = Builder("tour_extent", run), places.instance.parameters
    angles = 2 * np.pi * np.arange(DIRECTIONS) / DIRECTIONS
    axes = np.array([np.cos(angles), np.sin(angles)])
    extents = places.cells.least_along(axes, parameters.depot)
    widths, passed, follows = [np.zeros(0)], np.full(extents.shape, -1), [np.zeros(0, int)]
    for axis, extent in enumerate(extents.T if parameters.travel_cost else ()):
        first, lines = sum(map(len, widths)), _lines(extent)
        level = np.searchsorted(lines, extent, "right") - 1
        passed[:, axis] = np.where(level < 0, -1, first + level)  # the last line that each place passes
        widths.append(np.diff(lines, prepend=0))
        follows.append(first + np.arange(1, len(lines)))
    width, later = np.concatenate(widths), np.concatenate(follows)
    beyond, lines = builder.variables("beyond", len(width)), sparse.eye_array(len(width), format="csr")
    charging = _add_charging(builder, places, 2 * np.sin(np.pi / DIRECTIONS) * width, beyond, whole=whole)
    if not len(width):
        return builder.model
    builder.rows("nested", (lines[later] - lines[later - 1], beyond), upper=0)

    place, direction = np.nonzero(passed >= 0)
    entries = places.most_energy[place], (passed[place, direction], place)
    bands = sparse.csr_array(entries, (len(width), len(places)))
    room = np.zeros(len(width))
    np.maximum.at(room, passed[place, direction], places.affordable[place])
    room = np.minimum(room, bands.sum(axis=1))
    builder.rows("band", (sparse.diags_array(1 / room) @ bands, charging.charge), (-lines, beyond), upper=0)

    by_point = places.rates.tocsr()
    served = np.flatnonzero(np.diff(by_point.indptr))
    needed = np.minimum.reduceat(passed[by_point.indices], by_point.indptr[served])
    point, direction = np.nonzero(needed >= 0)
    shares = sparse.eye_array(len(charging.share), format="csr")[served[point]]
    builder.rows("approached", (shares, charging.share), (-lines[needed[point, direction]], beyond), upper=0)
    return builder.model


def _lines(extent: Floats) -> Floats:
    """Up to LEVELS of the positive extents, evenly spread. Extents that differ by rounding get one line."""
    ahead = np.sort(extent[extent > TOLERANCE])
    if not len(ahead):
        return ahead
    marks = np.linspace(ahead[0], ahead[-1], LEVELS) - 1e-9 * ahead[-1]
    return np.unique(ahead[np.searchsorted(ahead, marks)])


def _add_charging(
    builder: Builder, places: Places, lengths: Floats, legs: list[Any], *, whole: bool
) -> Charging:
    """Maximise utility under the batteries, the cap and the budget. The route is `lengths` @ `legs` long."""
    instance, spots, most = places.instance, places.spots, places.most_energy
    parameters, each = instance.parameters, sparse.eye_array(len(places))
    needed = np.minimum(np.ceil(most / places.battery), places.most_sensors)
    charge = builder.variables("charge", len(places), integer=False)
    sensors = builder.variables("sensors", len(places), 0, np.maximum(needed - spots.fixed, 0), integer=whole)
    share = builder.variables("share", len(instance.points), integer=False)
    filled = np.minimum(places.battery / most, 1)  # by one sensor
    builder.rows(
        "battery", (each, charge), (-sparse.diags_array(filled), sensors), upper=filled * spots.fixed
    )
    builder.rows("utility", (sparse.eye_array(len(share)), share), (-_full_shares(places), charge), upper=0)
    if len(places):
        purse, measured = places.purse, 1 / (1 + TOLERANCE)
        costs = (
            (measured * parameters.travel_cost * lengths, legs),
            (measured * parameters.charge_cost * most, charge),
            (purse.coin * purse.prices, sensors),
        )
        builder.rows("budget", *costs, upper=purse.after(0))
        if whole and purse.prices.any():  # in whole numbers, this part of the budget is kept exactly
            builder.rows("prices", (purse.prices, sensors), upper=purse.budget)
        if np.isfinite(cap := spare_sensors(instance)):
            builder.rows("cap", (np.ones(len(places)), sensors), upper=cap)
    builder.objective((instance.points["weight"] * places.most_utility, share), maximise=True)
    return Charging(charge, sensors, share)


def _full_shares(places: Places) -> Any:
    """Points by places: the share of its most utility that a point gets from a place's most energy."""
    return places.shares @ sparse.diags_array(places.most_energy)
