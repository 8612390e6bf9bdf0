"""The variables of a model that users get: the devices at each site, by the site's id.

Their bounds follow from the instance's rules, and never from what is of use, since users add rows.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from optdeploy.core import MAX_DEVICES, Floats, Instance, Ints, Run, within
from optdeploy.cover.packing import EXCESS, Packing
from optdeploy.exact import Builder, counts_of
from optdeploy.geometry import Spots, rows_of
from optdeploy.geometry.spots import Coarse
from .coefficients import ANY_HEADING, Coefficients
from .domain import Domain
from .model import MOST_COPIES, Model


class Devices(NamedTuple):
    """For each column: the variable that counts its devices, that variable's key and its upper bound."""

    variables: list[Any]
    keys: list[tuple[Any, ...]]
    upper: Floats


def add_sites(build: Builder, instance: Instance, spots: Spots) -> Any:
    """Add `position`, and add and return `sites`. Cells of a grid are g1, g2, …, and other spots c1, c2, …"""
    letter = "g" if instance.parameters.grid and not isinstance(instance, Coarse) else "c"
    ids = spots.ids or [f"{letter}{number}" for number in range(1, len(spots) + 1)]
    build.model.position = dict(zip(ids, map(tuple, spots.xy.tolist()), strict=True))
    return build.set("sites", ids)


def every_column(model: Model, domain: Domain, run: Run | None = None) -> Coefficients:
    """Each cell has one for each type, even where a beam has nothing to aim at."""
    found, each = model.coefficients_on(domain, run), domain
    number, spots = found.cell, found.columns.spots
    if spots.type is not None and domain.spots.type is None:
        each, number = domain.typed(model.prices), found.cell * len(model.types) + spots.type
    if not len(missing := np.setdiff1d(np.arange(len(each)), number)):
        return found
    idle = each.aimed(missing, each.take(missing).any_headings())
    if spots.headings is not None and idle.spots.headings is None:
        idle = replace(idle, spots=replace(idle.spots, headings=np.tile(ANY_HEADING, (len(idle), 1))))
    cell = np.r_[found.cell, missing // (len(each) // len(domain))]
    pairs = found.pairs._replace(shape=(found.pairs.shape[0], len(cell)))
    return Coefficients(found.columns.joined(idle), cell, pairs, found.values)


def add_devices(build: Builder, model: Model, domain: Domain, found: Coefficients) -> Devices:
    """Add x[site], the packing rows and, where they apply, x_type[site, type] and x_heading[site, type, k].

    The last counts the devices at the site's k-th heading, which `heading` gives.
    """
    ids, spots = [*(sites := add_sites(build, model.instance, domain.spots))], found.columns.spots
    packing = model.packing(found.columns, model.constraints)
    most = _most_devices(model, spots, packing)
    keys: list[tuple[Any, ...]] = [(ids[cell],) for cell in found.cell.tolist()]
    levels = {"x": keys}
    if spots.type is not None:
        keys = [
            (*key, model.types[own].device.id) for key, own in zip(keys, spots.type.tolist(), strict=True)
        ]
        levels["x_type"] = keys
    if spots.heading is not None and domain.spots.heading is None:
        levels["x_heading"] = keys = _numbered(keys)
    if spots.heading is not None:
        own_keys = (key if len(key) > 1 else key[0] for key in keys)
        build.model.heading = dict(zip(own_keys, spots.heading.tolist(), strict=True))
    totals = []
    for name, own in levels.items():
        index = [(site,) for site in ids] if name == "x" else _by_site(own, found.cell)
        members, limit = _members(index, own), np.zeros(len(index))
        limit[members.indices], fixed = spots.limit, domain.spots.fixed if name == "x" else 0
        # Some solvers refuse bounds that cross. If the fixed devices do not fit, the rows show it.
        upper = np.maximum(np.minimum(members @ most, limit), fixed)
        build.index(sites if name == "x" else index, name, f"{name}_total")
        totals.append((name, members, build.variables(name, len(index), fixed, upper)))
    last, members, variables = totals.pop()
    columns = [variables[row] for row in members.indices.tolist()]
    build.model._columns = last, members.indices, found.columns.positions  # plain data, so `clone` copies it
    for name, members, variables in totals:
        total = -sparse.eye_array(len(variables)), variables
        build.rows(f"{name}_total", (members, columns), total, lower=0, upper=0)
    if packing:
        _add_packing(build, packing, columns)
    return Devices(columns, keys, most)


def chosen_columns(solved: Any) -> tuple[Spots, Ints]:
    """The columns that `add_devices` had, and the devices that a solver gave each."""
    name, order, spots = solved._columns
    return spots, device_counts(solved.component(name))[order]


def device_counts(variables: Any) -> Ints:
    """Where devices are free and nothing limits them, a solver may take billions."""
    counts = counts_of(variables)
    within(
        counts.sum(dtype=float), MAX_DEVICES, "devices in the solution", "give the sites a cost or a limit"
    )
    return counts


def _most_devices(model: Model, spots: Spots, packing: Packing | None) -> Floats:
    """In each column: what its site's limit, the budget and each packing row allow."""
    cost, budget = model.spending(spots.cost)
    most = np.minimum(spots.limit, np.divide(budget, cost, out=np.full(len(cost), np.inf), where=cost > 0))
    if packing:
        entries = packing.matrix.tocoo()
        with np.errstate(over="ignore"):
            np.minimum.at(most, entries.col, packing.most[entries.row] * (1 + EXCESS) / entries.data)
    return np.where(most <= MOST_COPIES, np.floor(np.maximum(most, 0)), np.inf)  # a huge bound harms solvers


def _numbered(keys: Sequence[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
    seen, numbered = Counter[Any](), []
    for key in keys:
        seen[key] += 1
        numbered.append((*key, seen[key]))
    return numbered


def _by_site(keys: Sequence[tuple[Any, ...]], cell: Ints) -> list[tuple[Any, ...]]:
    return [*dict.fromkeys(keys[column] for column in np.argsort(cell, kind="stable").tolist())]


def _members(index: Sequence[Any], keys: Sequence[Any]) -> Any:
    """The index by columns, with a one at each column's key."""
    row = {key: number for number, key in enumerate(index)}
    entries = np.ones(len(keys)), np.array([row[key] for key in keys], np.int64), np.arange(len(keys) + 1)
    return sparse.csc_array(entries, (len(index), len(keys)))


def _add_packing(build: Builder, packing: Packing, columns: list[Any]) -> None:
    """A limit under 1, as in watts, becomes 1. Otherwise it could be lost in a solver's tolerance."""
    rows, least, most = packing.matrix.tocsr(), packing.least, packing.most
    kept = np.flatnonzero((least > 0) | (most < 0) | ((most < np.inf) & (np.diff(rows.indptr) > 0)))
    rows, least, most = rows[kept], least[kept], most[kept]
    unit, row = np.where((most > 0) & (most < 1), most, 1), rows_of(np.diff(rows.indptr))
    # An entry past the limit bars its column, so it need not be huge.
    rows.data = np.minimum(rows.data, np.where(most > 0, 2 * most, np.inf)[row]) / unit[row]
    build.rows(
        "packing", (rows, columns), lower=np.where(least > 0, least / unit, -np.inf), upper=most / unit
    )
