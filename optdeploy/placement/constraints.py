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
    distances,
    nearest_rows,
    spatial_index,
    undominated,
)
from optdeploy.geometry.pairs import BYTES_PER_PAIR, FEWER_SPOTS
from .coefficients import of_each_type
from .domain import Domain

NOWHERE = np.zeros((0, 2))
MOST_NEAR = 5  # devices that keep a spacing, and all lie within that distance of one position
SLIGHT_SPACING = 1 / 8  # of the reach
DISC_STEPS = 4  # from one side of a disc to the other, on the lattice of their centres. More add little
MOST_CELL_PAIRS = 500_000  # past which cells get no rows for their neighbours, as a relaxation may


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
    is_slight: bool = False  # a plan that ignores it usually keeps it, or does after small moves
    # About so many in a column, if spots lie that far apart.
    entries: Callable[[float], float] = lambda side: 0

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


def exposure(spots: Table, types: Sequence[Reach], unit: str = "W") -> Constraint:
    """`types` are the reaches of the model's types to the spots: endless, and with their laws of power."""

    def usage(domain: Domain) -> Any:
        domain = replace(domain, spots=replace(domain.spots, reach=None))
        return of_each_type(types, domain, "least").matrix()

    return Constraint(
        "the limits on exposure",
        usage,
        spots["limit"] * (1 + TOLERANCE),
        feature="exposure",
        avoided=spots.xy,
        counts_installed=True,
        row_names=lambda row: (
            f"the limit of {spots['limit'][row]:g} {unit} at exposed spot {spots.ids[row]!r}"
        ),
        entries=lambda side: len(spots),
    )


def spacing(distance: float, installed: Table | None, reach: float) -> list[Constraint]:
    """Between the new devices, and from each to the installed ones."""
    name, least = f"the spacing of {distance:g} m", distance - TOLERANCE
    apart = Constraint(
        name,
        lambda domain: _conflicts(domain, least),
        1,
        feature="spacing",
        avoided=NOWHERE,
        has_steady_rows=False,
        is_slight=distance <= SLIGHT_SPACING * reach,
        entries=lambda side: np.pi * ((distance / side) ** 2 + DISC_STEPS**2 / 4),
    )
    if not installed:
        return [apart]

    def too_near(domain: Domain) -> Any:
        nearest = installed.xy[nearest_rows(installed.xy, domain.cells.centres)]
        return (domain.cells.farthest(nearest) < least)[None]

    name += " from installed devices"
    return [apart, Constraint(name, too_near, 0, 0, "spacing", NOWHERE, is_slight=apart.is_slight)]


def _conflicts(domain: Domain, least: float) -> Any:
    """The rows for neighbours forbid every pair that is too near. Those for discs only tighten the LP."""
    corners, place = np.unique(np.hstack([domain.cells.low, domain.cells.high]), axis=0, return_inverse=True)
    small = np.flatnonzero(distances(corners[:, :2], corners[:, 2:]) < least)  # they hold one device at most
    if not len(small):
        return sparse.csr_array((0, len(domain)))
    cells = Cells(corners[small, :2], corners[small, 2:])
    rows = sparse.vstack([_neighbours(cells, least, domain.is_listed), _discs(cells, least / 2)], "csr")
    return rows @ _one_row_each(place.ravel(), len(corners))[small]


def _neighbours(cells: Cells, least: float, is_listed: bool) -> Any:
    """For each cell: its own device fills the row, and each that would be too near to it takes a part."""
    index, count = spatial_index(cells.centres), len(cells)
    pairs = index.count_neighbors(index, least)
    if not is_listed and pairs > MOST_CELL_PAIRS:
        return sparse.csr_array((0, count))
    within(pairs, MAX_NONZEROS, "pairs of positions within the spacing", FEWER_SPOTS, each=BYTES_PER_PAIR)
    one, other = index.query_pairs(least, output_type="ndarray").T
    farthest = np.maximum(cells.high[one] - cells.low[other], cells.high[other] - cells.low[one])
    near = distances(farthest, 0) < least
    half = sparse.csr_array((np.full(near.sum(), 1 / MOST_NEAR), (one[near], other[near])), (count, count))
    return half + half.T + sparse.eye_array(count)


def _discs(cells: Cells, radius: float) -> Any:
    """Open discs by the cells that lie in them. Their lattice starts at a cell, so that it suits a grid."""
    step, origin = 2 * radius / DISC_STEPS, cells.centres[0]
    shifts = np.indices((DISC_STEPS, DISC_STEPS)).reshape(2, -1).T + 1 - DISC_STEPS // 2
    nodes = (np.floor((cells.centres - origin) / step)[:, None] + shifts).reshape(-1, 2)
    cell = np.arange(len(cells)).repeat(len(shifts))
    inside = cells[cell].farthest(origin + step * nodes) < radius
    discs, disc = np.unique(nodes[inside] @ (1, 1j), return_inverse=True)
    members = sparse.csc_array((np.ones(len(disc)), (cell[inside], disc)), (len(cells), len(discs)))
    return members[:, undominated(members)].T


def _by_site(sites: Table, domain: Domain) -> Any:
    return _one_row_each(
        np.array([sites.row_of[name] for name in domain.spots.ids or ()], np.int64), len(sites)
    )


def _one_row_each(row: Ints | None, rows: int) -> Any:
    """Column j has a 1 in `row[j]`."""
    assert row is not None
    return sparse.csr_array((np.ones(len(row)), (row, np.arange(len(row)))), (rows, len(row)))
