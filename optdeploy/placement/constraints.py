"""Limits that several devices share, as packing rows. models/equipment.md states them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from optdeploy.core import MAX_NONZEROS, Floats, Ints, Table, within
from optdeploy.geometry import (
    TOLERANCE,
    Cells,
    DeviceType,
    Reach,
    nearest_rows,
    one_per_square,
    spatial_index,
    undominated,
)
from optdeploy.geometry.reach import BYTES_PER_PAIR, FEWER_SPOTS
from .coefficients import by_type, coefficients
from .domain import Domain

NOWHERE = np.zeros((0, 2))
CENTRE_DIGITS = 9  # a grid has the same midpoints many times over, apart from rounding
# Among cells, the rows of a spacing may miss some pairs. So past this many pairs, discs are drawn between
# cells that lie at least this share of the spacing apart.
MOST_CELL_PAIRS, CELL_SPREAD = 50_000, 1 / 6


class Constraint(NamedTuple):
    """Packing rows: in each, what the devices use adds up to no more than `most`.

    `usage` gives a sparse matrix of these rows by a domain's cells. An entry is the least that a device uses
    anywhere in the cell, so that bounds hold for the whole plane. It may depend on a beam's heading only by
    which of the `avoided` positions lie in the beam. Only rows over listed sites may also ask for a `least`.
    """

    name: str
    usage: Callable[[Domain], Any]
    most: ArrayLike
    least: ArrayLike = 0
    feature: str = "packing"
    avoided: Floats | None = None  # None stands for the instance's points
    counts_installed: bool = False  # whether installed devices use the rows too
    has_steady_rows: bool = True  # otherwise each domain has rows of its own
    row_names: Callable[[int], str] | None = None

    def name_of(self, row: int) -> str:
        return self.row_names(row) if self.row_names else self.name


def site_capacity(sites: Table) -> Constraint:
    """For where a site has several columns, which share its limit and its fixed count."""
    return Constraint(
        "the limits of the sites",
        lambda domain: _by_site(sites, domain),
        sites["limit"],
        sites["fixed"],
        avoided=NOWHERE,
        row_names=lambda row: f"the fixed count and limit of site {sites.ids[row]!r}",
    )


def site_groups(sites: Table, groups: Sequence[Any]) -> Constraint:
    """Each group has `sites`, `at_most`, `at_least` and a `name`."""

    def usage(domain: Domain) -> Any:
        members = [(row, sites.row_of[site]) for row, group in enumerate(groups) for site in group.sites]
        matrix = sparse.csr_array((np.ones(len(members)), np.transpose(members)), (len(groups), len(sites)))
        return matrix @ _by_site(sites, domain)

    return Constraint(
        "the groups' limits",
        usage,
        [np.inf if group.at_most is None else group.at_most for group in groups],
        [group.at_least for group in groups],
        "groups",
        NOWHERE,
        row_names=lambda row: f"the limits of {groups[row].name(row)}",
    )


def stock(types: Sequence[DeviceType]) -> Constraint:
    return Constraint(
        "the stock",
        lambda domain: _one_row_each(domain.spots.type, len(types)),
        [each.stock for each in types],
        feature="stock",
        avoided=NOWHERE,
        row_names=lambda row: f"the stock of {types[row].stock:g} of type {types[row].id!r}",
    )


def cap_on_cost(budget: float) -> Constraint:
    name = f"the budget of {budget:g}"
    return Constraint(name, lambda domain: domain.spots.cost[None], budget, feature="stock", avoided=NOWHERE)


def exposure(spots: Table, types: Sequence[Reach]) -> Constraint:
    """`types` are the reaches of the model's types to the spots: endless, and with their laws of power."""

    def usage(domain: Domain) -> Any:
        domain = replace(domain, spots=replace(domain.spots, reach=None))
        return by_type(types, domain, lambda reach, own, _: coefficients(reach, own, "least")).matrix()

    return Constraint(
        "the limits on exposure",
        usage,
        spots["limit"] * (1 + TOLERANCE),
        feature="exposure",
        avoided=spots.xy,
        counts_installed=True,
        row_names=lambda row: f"the limit of {spots['limit'][row]:g} W at exposed spot {spots.ids[row]!r}",
    )


def spacing(distance: float, installed: Table | None) -> list[Constraint]:
    """No disc of a smaller diameter holds two devices, and none comes nearer to an installed one."""
    name, least = f"the spacing of {distance:g} m", distance - TOLERANCE
    rows = Constraint(name, lambda domain: _discs(domain, least / 2), 1, 0, "spacing", NOWHERE)
    if not installed:
        return [rows._replace(has_steady_rows=False)]

    def too_near(domain: Domain) -> Any:
        nearest = installed.xy[nearest_rows(installed.xy, domain.cells.centres)]
        return (domain.cells.farthest(nearest) < least)[None]

    from_installed = rows._replace(name=f"{name} from installed devices", usage=too_near, most=0)
    return [rows._replace(has_steady_rows=False), from_installed]


def _discs(domain: Domain, radius: float) -> Any:
    """Open discs by the cells that lie in them. Two positions that are too near share one between them."""
    corners, place = np.unique(np.hstack([domain.cells.low, domain.cells.high]), axis=0, return_inverse=True)
    cells = Cells(corners[:, :2], corners[:, 2:])
    if not len(small := np.flatnonzero(cells.radii < radius)):
        return sparse.csr_array((0, len(domain)))
    ends = cells.centres[small]
    index = spatial_index(ends)
    count = index.count_neighbors(index, 2 * radius) / 2
    if not domain.is_listed and count > MOST_CELL_PAIRS:
        ends = ends[one_per_square(ends, CELL_SPREAD * 2 * radius)]
    else:
        within(count, MAX_NONZEROS, "pairs of positions within the spacing", FEWER_SPOTS, each=BYTES_PER_PAIR)
    middles = ends[spatial_index(ends).query_pairs(2 * radius, output_type="ndarray")].mean(axis=1)
    centres = np.unique(np.vstack([ends, middles]).round(CENTRE_DIGITS) @ (1, 1j))
    discs = spatial_index(centres := np.column_stack([centres.real, centres.imag]))
    count = discs.count_neighbors(index, radius) * len(domain) / len(cells)
    within(count, MAX_NONZEROS, "entries of the spacing's rows", FEWER_SPOTS, each=BYTES_PER_PAIR)
    near = discs.sparse_distance_matrix(index, radius, output_type="ndarray")
    near = near[cells[small[near["j"]]].farthest(centres[near["i"]]) < radius]
    members = sparse.csc_array(
        (np.ones(len(near)), (small[near["j"]], near["i"])), (len(cells), len(centres))
    )
    return members[:, undominated(members)].T @ _one_row_each(place.ravel(), len(cells))


def _by_site(sites: Table, domain: Domain) -> Any:
    return _one_row_each(
        np.array([sites.row_of[name] for name in domain.spots.ids or ()], np.int64), len(sites)
    )


def _one_row_each(row: Ints | None, rows: int) -> Any:
    """Column j has a 1 in `row[j]`."""
    assert row is not None
    return sparse.csr_array((np.ones(len(row)), (row, np.arange(len(row)))), (rows, len(row)))
