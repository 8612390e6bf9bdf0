"""Why a model has no solution. Without packing rows, these tests find every cause."""

import numpy as np

from optdeploy.core import MAX_DEVICES, Bools, Floats, Infeasible, ScaledBudget, listing, overspent, within
from optdeploy.geometry import TOLERANCE, Law, allowed_spots, has_own_reaches, has_site_headings, kind_of_spot
from .coefficients import in_reach
from .domain import Domain
from .feasible_positions import feasible_positions
from .infeasibility import cut_off, require_a_way_in, require_devices_in_reach
from .model import Model
from .proof.first import most_devices
from .properties import MONOTONE_BY_TYPE, has


def diagnose(model: Model) -> None:
    sites, device = model.instance.sites, model.reach.device
    for rule in model.constraints:
        if len(rows := np.flatnonzero(model.most(rule) < 0)):
            broken = listing([rule.name_of(row) for row in rows.tolist()])
            raise Infeasible(f"the installed {model.devices} alone break {broken}")
    if model.threshold == "fairness" and has(model.instance, MONOTONE_BY_TYPE):  # it takes all that it can
        within(most_devices(model), MAX_DEVICES, f"{model.devices} that the budget buys", "lower the budget")
    if model.budget is not None:
        if sites and not ScaledBudget.of(model.least_site_costs, model.budget).affords(sites["fixed"]):
            raise Infeasible(overspent("the fixed sites alone", model.fixed_cost, model.budget))
        return
    if model.share is not None:
        _require_enough_weight(model)
        return
    if device.law is None:
        is_shortened = model.instance.parameters.device.tolerance > device.tolerance
        name = "reach, less the tolerance," if is_shortened else "reach"
        require_devices_in_reach(model.instance, model.reach, model.need, device.name, name)
    else:
        _require_enough_power(model, device.law)
    if len(model.types) > 1 and len(
        rows := np.flatnonzero(_out_of_reach(model))
    ):  # the envelope reaches more
        ids, spot = model.instance.points.ids, kind_of_spot(model.instance, device.name)
        raise Infeasible(
            f"{len(rows):,} of {len(ids):,} points are between the min_reach and the reach of no type "
            f"at any {spot}: {listing([ids[row] for row in rows])}"
        )
    _require_sites_that_face(model)


def _require_sites_that_face(model: Model) -> None:
    if len(rows := np.flatnonzero(_unfaced(model))):
        ids = model.instance.points.ids
        raise Infeasible(
            f"{len(rows):,} of {len(ids):,} points lie outside the beams of all the sites in reach, at those "
            f"sites' headings: {listing([ids[row] for row in rows])}"
        )


def _unfaced(model: Model) -> Bools:
    """The points with a need that the sites' headings, among other things, leave unreached."""
    lost = (model.need > 0) & has_site_headings(model.instance)
    if lost.any() and (sites := Domain.listed(model.instance)) is not None:
        sites = sites.take(np.flatnonzero(sites.spots.limit > 0))
        for reach in model.reaches:
            lost[in_reach(reach, sites).point] = False
    return lost


def _out_of_reach(model: Model) -> Bools:
    """The points with a need that no type reaches, as far as that is proven."""
    spots, lost = allowed_spots(model.instance), model.need > 0
    for reach in model.reaches:
        far = not has_own_reaches(model.instance) and reach.nearest(spots) > reach.radius_of() + TOLERANCE
        lost = lost & far | cut_off(reach, spots, lost)
    return lost


def _require_enough_weight(model: Model) -> None:
    points, reach, need, quota = model.instance.points, model.reach, model.need, model.quota or 0
    lost = _out_of_reach(model) | _unfaced(model)
    if allowed_spots(model.instance) is not None:
        lost |= _most_from_spots(model) < need
    if (weight := points["weight"])[~lost].sum() < quota:
        raise Infeasible(
            f"at most {weight[~lost].sum() / weight.sum():.4g} of the weight can be served, less than the "
            f"share of {model.share:g}, since no plan serves "
            + listing([points.ids[row] for row in np.flatnonzero(lost)])
        )
    if reach.device.law and quota:
        devices = _devices_for_each(model, reach.device.law, (need > 0) & ~lost)
        order = np.flatnonzero(~lost)[np.argsort(devices[~lost], kind="stable")]
        _require_few(model, devices, order[np.searchsorted(weight[order].cumsum()[:-1], quota)])


def _require_enough_power(model: Model, law: Law) -> None:
    instance, need, reach, name = model.instance, model.need, model.reach, model.reach.device.name
    points, nearest = instance.points, reach.nearest(spots := allowed_spots(instance))
    if not has_own_reaches(instance) and len(far := np.flatnonzero((nearest > law.reach) & (need > 0))):
        raise Infeasible(
            f"{len(far):,} of {len(points):,} points receive no power, since they have no "
            f"{kind_of_spot(instance, name)} within the reach of {reach.radius:g} m: "
            + listing([points.ids[row] for row in far])
        )
    require_a_way_in(instance, reach, need > 0, name)
    is_limited = spots is not None and np.isfinite(spots.limit).any()
    if is_limited and len(short := np.flatnonzero((most := _most_from_spots(model)) < need)):
        gets = most + model.demand - need
        names = [f"{points.ids[r]} (needs {points['demand'][r]:g} W, gets {gets[r]:.6g} W)" for r in short]
        raise Infeasible(
            f"{len(short):,} of {len(points):,} points lack power even with every site in reach "
            f"filled to its limit: {listing(names)}"
        )
    devices = _devices_for_each(model, law, need > 0)
    _require_few(model, devices, int(devices.argmax()))


def _most_from_spots(model: Model) -> Floats:
    """What each point gets with every spot filled to its limit, and every beam turned its way."""
    spots, law = allowed_spots(model.instance), model.reach.device.law
    assert spots is not None
    pairs = model.reach.pairs(spots.xy, spots.reach)
    return pairs.matrix(law.along(pairs) if law else None) @ np.minimum(spots.limit, 1e200)


def _devices_for_each(model: Model, law: Law, asked: Bools) -> Floats:
    """How many it takes to serve each of those points alone, from the best position that is known."""
    reach, need, spots = model.reach, model.need * asked, allowed_spots(model.instance)
    strongest = law.power(reach.nearest(spots))
    if model.instance.floor and len(rows := np.flatnonzero(asked)):
        needy, own = reach.among(rows), np.arange(len(rows))
        pairs = (
            needy.nearest_pairs(spots) if spots else needy.pairs_of(own, own, feasible_positions(needy).xy)
        )
        strongest[rows] = 0
        np.maximum.at(strongest, rows[pairs.point], law.along(pairs))
        if spots and len(rows := np.flatnonzero(need > MAX_DEVICES * strongest)):  # a farther spot may do
            pairs = reach.among(rows).pairs(spots.xy, spots.reach)
            np.maximum.at(strongest, rows[pairs.point], law.along(pairs))
    with np.errstate(divide="ignore"):
        return np.divide(need, strongest, out=np.zeros(len(need)), where=asked)


def _require_few(model: Model, devices: Floats, row: int) -> None:
    remedy = "check that demands are in watts, and the gain" + " and the walls' losses" * bool(
        model.instance.floor
    )
    within(
        devices[row],
        MAX_DEVICES,
        f"{model.devices} for point {model.instance.points.ids[row]!r} alone",
        remedy,
    )
