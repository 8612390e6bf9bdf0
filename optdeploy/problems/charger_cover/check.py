"""Judges a solution: the limits that it must keep, and its objective under each aim."""

from collections.abc import Iterator

import numpy as np

from optdeploy.core import (
    SHARE_ROUNDING,
    Bools,
    Floats,
    Instance,
    ScaledBudget,
    Score,
    Solution,
    Violation,
    listing,
    overspent,
)
from optdeploy.geometry.checking import (
    TOLERANCE,
    AsBuilt,
    Fault,
    Positions,
    faces_wall,
    fault_of,
    kinds_of_rows,
    named_gaps,
    nearest_others,
    turned_from,
)
from .chargers import Chargers, chargers_of, site_headings
from .parameters import Parameters
from .regions import missed_positions, worst_positions
from .service import exposure, is_served, service_of, shares_of_demand


def check_solution(instance: Instance[Parameters], solution: Solution) -> Score:
    parameters, points, aim = instance.parameters, instance.points, instance.parameters.aim_in_force
    chargers, paths = service_of(instance, solution)
    spent = float(chargers.placed.cost.sum())
    served, watts = is_served(instance, chargers, paths), chargers.received(paths)
    gaps = missed_positions(instance, chargers)
    served[gaps.row] = False
    metrics = {"chargers": len(chargers.placed.cost), "covered": float(served.mean())}
    if not points.regions:  # the indoor paper's (W)
        metrics["energy_efficiency"] = float(watts.sum() / max(len(chargers.xy), 1))
    for broken in () if isinstance(instance, AsBuilt) else _broken_limits(instance, chargers):
        raise Violation(broken.message, **metrics)
    if aim == "utility" and parameters.model == "range":
        return Score(float(points["weight"][served].sum()), {**metrics, "cost": spent})
    if aim == "utility":
        utility = points["weight"] @ np.minimum(shares_of_demand(watts, points["demand"]), 1)
        return Score(float(utility), {**metrics, "cost": spent})
    if aim == "fairness":
        least = worst_positions(instance, chargers)[0] if points.regions else np.inf
        least = shares_of_demand(watts, points["demand"]).min(initial=least)
        return Score(float(least), {**metrics, "cost": spent})
    if parameters.share is not None:
        weight, total = float(points["weight"][served].sum()), float(points["weight"].sum())
        if weight < parameters.share * total * (1 - SHARE_ROUNDING):
            fault = f"a weight of {weight:.10g} in {total:.10g} is served"
            raise Violation(f"{fault}, less than the share of {parameters.share:g}", **metrics)
        return Score(spent, {**metrics, "weight_served": weight})
    if len(rows := np.flatnonzero(~served)):
        names = [points.ids[row] for row in rows]
        if parameters.model == "additive":
            names = [f"{points.ids[row]} ({watts[row]:.7g} of {points['demand'][row]:.7g} W)" for row in rows]
        in_regions = named_gaps(instance, solution, gaps)
        names = [in_regions.get(row, name) for row, name in zip(rows.tolist(), names, strict=True)]
        fault = f"{served.sum()} of {len(served)} {kinds_of_rows(points)} are served; not {listing(names)}"
        raise Violation(fault, **metrics)
    if aim == "reach":
        return Score(float(chargers.reach.max()), {**metrics, "cost": spent})
    return Score(spent, metrics)


def broken_limits(instance: Instance[Parameters], solution: Solution) -> Iterator[Fault]:
    return _broken_limits(instance, chargers_of(instance, solution, counts=False))


def _broken_limits(instance: Instance[Parameters], chargers: Chargers) -> Iterator[Fault]:
    yield from _misaimed(instance, chargers)
    yield from map(Fault, _miscounted(instance, chargers))
    spacing, new = instance.parameters.spacing, len(chargers.placed.cost)
    if spacing and new and len(chargers.xy) > 1:
        apart, other = nearest_others(chargers.xy, new)
        if len(rows := np.flatnonzero(apart < spacing - TOLERANCE)):
            first, less = int(apart.argmin()), f"less than the spacing of {spacing:g} m"
            pair = (
                f"{chargers.name(first)} and {chargers.name(other[first])} stand {apart[first]:.7g} m apart"
            )
            close = {
                row: f"is {apart[row]:.7g} m from {chargers.name(other[row])}, {less}"
                for row in rows.tolist()
            }
            others = [str(row + 1) for row in close if row not in (first, other[first])]
            alike = f" (likewise charger{'s' * (len(others) > 1)} {listing(others)})" * bool(others)
            yield Fault(f"{pair}, {less}{alike}", "charger", close)
    if spots := instance.exposed:
        watts, limit = exposure(instance, chargers), spots["limit"]
        if len(rows := np.flatnonzero(watts > limit * (1 + TOLERANCE))):
            unit = instance.parameters.exposure_unit
            names = [f"{spots.ids[r]} ({watts[r]:.7g} {unit}, limit {limit[r]:.7g} {unit})" for r in rows]
            yield Fault(f"{len(rows):,} of {len(spots):,} exposed spots get too much power: {listing(names)}")


def _misaimed(instance: Instance[Parameters], chargers: Chargers) -> Iterator[Fault]:
    if chargers.heading is None:
        return
    xy, fixed = chargers.placed.xy, site_headings(instance, chargers.placed)
    heading, is_aimed = chargers.heading[: len(xy)], chargers.term("is_aimed")[: len(xy)] > 0
    rows = np.flatnonzero(is_aimed & turned_from(fixed, heading)).tolist()
    turned = {row: f"has the heading {heading[row]:.10g}°, not its site's {fixed[row]:.10g}°" for row in rows}
    yield from fault_of("charger", xy, turned)
    if instance.parameters.is_wall_mounted:
        rows = np.flatnonzero(is_aimed & faces_wall(instance, xy, heading)).tolist()
        facing = {row: f"faces its wall, with the heading {heading[row]:.10g}°" for row in rows}
        yield from fault_of("charger", xy, facing)


def _miscounted(instance: Instance[Parameters], chargers: Chargers) -> Iterator[str]:
    parameters, placed = instance.parameters, chargers.placed
    budget, new = parameters.budget, len(placed.cost)
    if budget is not None and not ScaledBudget.of(placed.cost, budget).affords(np.ones(new)):
        yield overspent("the chargers", placed.cost.sum(), budget)
    for each, count in zip(parameters.types, np.bincount(chargers.type[:new]), strict=False):
        if each.stock is not None and count > each.stock:
            yield f"type {each.id!r} has a stock of {each.stock}, not {count}"
    if parameters.groups and instance.sites is not None and placed.site is not None:
        counts = np.bincount(placed.site, minlength=len(instance.sites))
        for index, group in enumerate(parameters.groups):
            count = sum(counts[instance.sites.row_of[site]] for site in group.sites)
            if count < group.at_least:
                yield f"{group.name(index)} needs at least {group.at_least} charger(s), not {count}"
            if group.at_most is not None and count > group.at_most:
                yield f"{group.name(index)} allows at most {group.at_most} charger(s), not {count}"


def unserved(instance: Instance[Parameters], solution: Solution) -> Bools:
    chargers, paths = service_of(instance, solution)
    short = ~is_served(instance, chargers, paths)
    short[missed_positions(instance, chargers).row] = True
    return short


def missed(instance: Instance[Parameters], solution: Solution, near: Floats | None = None) -> Positions:
    return missed_positions(instance, service_of(instance, solution, counts=False)[0], near)


def worst_served(instance: Instance[Parameters], solution: Solution) -> Floats:
    return worst_positions(instance, service_of(instance, solution, counts=False)[0])[1].xy[0]
