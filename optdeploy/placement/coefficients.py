"""The most and the least that a device in each cell of a domain gives each point."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from optdeploy.core import MAX_NONZEROS, Floats, Ints, Run, Stopped, within
from optdeploy.geometry import TOLERANCE, Cells, Pairs, Reach, spatial_index
from optdeploy.geometry.beams import Arcs
from optdeploy.geometry.reach import BYTES_PER_PAIR, FEWER_SPOTS, SOME_SPOTS
from optdeploy.geometry.shadows import greatest_losses, least_losses
from .domain import Domain

PAIRS_PER_BATCH, SHADOWS_PER_BATCH = 1_000_000, 100_000  # between looks at the clock
ROUNDED_UP = 1 + 1e-15  # a checker may round a distance the other way
WORK_PER_AIMED_PAIR = 0.7  # of a point and a heading, at the least
FEW_AIMED_PAIRS = 500_000  # so many are listed whatever the clock says


class Coefficients(NamedTuple):
    """Points by columns. A column is a cell of the domain or, with a beam, a cell and a heading."""

    columns: Domain
    cell: Ints  # of each column
    pairs: Pairs  # those that are not 0
    values: Floats | None  # for each pair, or None if they are all 1

    def matrix(self) -> Any:
        return self.pairs.matrix(self.values)


def coefficients(
    reach: Reach,
    domain: Domain,
    case: Literal["most", "least"] = "most",
    run: Run | None = None,
    among: Any = None,
) -> Coefficients:
    """No device in a cell gives a point more than the `most`, or less than the `least`. At a position the two
    are equal.

    A beam without a heading is turned every way. For the most, a cell then has a column for each heading from
    which none serves more. The least is nothing. A matrix of points by cells may say `among` which points the
    beams choose.
    """
    cells, spots = domain.cells, domain.spots
    is_aimed = reach.beam is None or spots.heading is not None
    if not is_aimed and case == "most":
        return _by_heading(reach, domain, run, among)
    if not is_aimed:
        pairs = Pairs(
            np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0), (len(reach.points), len(domain))
        )
    elif domain.is_listed:
        pairs = reach.served(spots, run)
    else:
        pairs = _best_case(reach, cells, run) if case == "most" else _worst_case(reach, cells, run)
        if reach.beam and spots.heading is not None:
            pairs = _among(pairs, among)
            corners = cells.low[pairs.spot], cells.high[pairs.spot]
            arcs = Arcs.of(reach.beam, reach.points[pairs.point], *corners, wholly=case == "least")
            pairs = pairs.take(arcs.hold(spots.heading[pairs.spot]))
    return Coefficients(domain, np.arange(len(domain)), pairs, _values(reach, pairs))


def useful_headings(
    reach: Reach, domain: Domain, avoided: Floats, avoids_points: bool, run: Run | None, among: Any
) -> tuple[Ints, Floats]:
    """For a beam that may have to miss some positions: a cell and a heading for each of its columns.

    Any real device then has a column that gives the points no less, and surely hits no more.
    """
    cells, spots = domain.cells, domain.spots
    if domain.is_listed:
        return reach.useful_headings(
            reach.pairs(spots.xy, spots.reach), spots.xy, None, avoided, avoids_points
        )
    pairs = _among(_best_case(reach, cells, run), among)
    return reach.useful_headings(pairs, cells.low, cells.high, avoided, avoids_points)


def _among(pairs: Pairs, among: Any) -> Pairs:
    return pairs if among is None or not len(pairs.point) else pairs.take(among[pairs.point, pairs.spot] > 0)


def by_type(
    types: Sequence[Reach], domain: Domain, find: Callable[[Reach, Domain, Ints], Coefficients]
) -> Coefficients:
    """Join, in the domain's order, what `find` gives for each type, its own cells and their numbers.

    A domain whose cells have no types is for the first.
    """
    if domain.spots.type is None:
        return find(types[0], domain, np.arange(len(domain)))
    parts, cell, first = [], [], 0
    for number, reach in enumerate(types):
        own = np.flatnonzero(domain.spots.type == number)
        columns, within_own, pairs, values = find(reach, domain.take(own), own)
        if columns.spots.heading is None and any(each.beam for each in types):
            columns = replace(columns, spots=replace(columns.spots, heading=np.zeros(len(columns))))
        parts.append((columns, pairs._replace(spot=first + pairs.spot), values))
        cell.append(own[within_own])
        first += len(columns)
    domains, each_pairs, each_values = zip(*parts, strict=True)
    order, pairs = np.concatenate(cell).argsort(kind="stable"), Pairs.joined([*each_pairs])
    pairs = pairs._replace(spot=order.argsort()[pairs.spot], shape=(pairs.shape[0], first))
    values = None if each_values[0] is None else np.concatenate(each_values)
    return Coefficients(Domain.joined(*domains).take(order), np.concatenate(cell)[order], pairs, values)


def _values(reach: Reach, pairs: Pairs) -> Floats | None:
    return None if reach.device.law is None else reach.device.law.along(pairs)


def _by_heading(reach: Reach, domain: Domain, run: Run | None, among: Any) -> Coefficients:
    cells, spots = domain.cells, domain.spots
    if domain.is_listed:
        # Batches would change the order of the headings, and so a seed's answer. So it is all or nothing.
        count = reach.estimated_pairs(spots.xy, reach.radius) * reach.headings if run else 0
        if run and count > FEW_AIMED_PAIRS and not run.has_time_for(count * WORK_PER_AIMED_PAIR):
            run.note("the time limit is too short to list the headings of all the spots")
            raise Stopped
        pairs, cell, heading = reach.sectors(reach.pairs(spots.xy, spots.reach), spots.xy)
    else:
        pairs = _among(_best_case(reach, cells, run), among)
        pairs, cell, heading = reach.sectors(pairs, cells.low, cells.high)
    idle = np.setdiff1d(np.flatnonzero(spots.fixed), cell)  # these stand even if they serve no point
    cell, heading = np.r_[cell, idle], np.r_[heading, np.zeros(len(idle))]
    pairs = pairs._replace(shape=(len(reach.points), len(cell)))
    return Coefficients(domain.aimed(cell, heading), cell, pairs, _values(reach, pairs))


def _best_case(reach: Reach, cells: Cells, run: Run | None) -> Pairs:
    """The pairs of a point and a cell from which it can be reached, at the least distance and loss."""
    pairs = _in_reach(reach, cells, Cells.nearest, ROUNDED_UP, run)
    if (least := reach.device.min_reach - TOLERANCE) > 0:
        farthest = _distances(reach, cells, pairs, Cells.farthest)
        pairs = pairs._replace(distance=np.maximum(pairs.distance, least)).take(
            farthest * ROUNDED_UP >= least
        )
    if reach.facing is not None:
        pairs = pairs.take(reach.faces(pairs.point, cells.low[pairs.spot], cells.high[pairs.spot]))
    return _through_walls(reach, cells, pairs, least_losses, ROUNDED_UP, run)


def _worst_case(reach: Reach, cells: Cells, run: Run | None) -> Pairs:
    """The pairs of a point and a cell from all of which it is reached, at the greatest distance and loss."""
    if reach.walls and not cells.sides.any():
        return _best_case(reach, cells, run)
    pairs = _in_reach(reach, cells, Cells.farthest, 1, run)
    if least := reach.device.min_reach:
        pairs = pairs.take(_distances(reach, cells, pairs, Cells.nearest) >= least - TOLERANCE)
    if reach.facing is not None:
        pairs = pairs.take(
            reach.faces(pairs.point, cells.low[pairs.spot], cells.high[pairs.spot], wholly=True)
        )
    return _through_walls(reach, cells, pairs, greatest_losses, 1, run)


def _distances(reach: Reach, cells: Cells, pairs: Pairs, measure: Callable[..., Floats]) -> Floats:
    return reach.with_drop(pairs.point, measure(cells[pairs.spot], reach.points[pairs.point]))


def _in_reach(
    reach: Reach, cells: Cells, measure: Callable[..., Floats], slack: float, run: Run | None
) -> Pairs:
    found, span = [(np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0))], cells.spans(reach.radius)
    count = reach.estimated_pairs(cells.centres, float(np.median(span))) if len(cells) else 0
    remedy = SOME_SPOTS if cells.sides.any() else FEWER_SPOTS
    within(count, MAX_NONZEROS, "pairs of points and cells", remedy, each=BYTES_PER_PAIR)
    for batch in np.array_split(np.arange(len(cells), dtype=np.int32), 1 + int(count // PAIRS_PER_BATCH)):
        index, radius = spatial_index(cells.centres[batch]), span[batch].max(initial=0)
        near = index.sparse_distance_matrix(reach.index, radius, output_type="ndarray")
        cell, point = batch[near["i"]], near["j"].astype(np.int32)
        distance = reach.with_drop(point, measure(cells[cell], reach.points.take(point, 0)))
        kept = distance <= (reach.radius_of(point) + TOLERANCE) * slack
        found.append((point[kept], cell[kept], distance[kept]))
        if run:
            run.checkpoint()
    point, cell, distance = map(np.concatenate, zip(*found, strict=True))
    return Pairs(point, cell, distance, (len(reach.points), len(cells)))


def _through_walls(
    reach: Reach, cells: Cells, pairs: Pairs, loss_of: Callable[..., Floats], slack: float, run: Run | None
) -> Pairs:
    if not (walls := reach.walls):
        return pairs
    losses = []
    for batch in np.array_split(np.arange(len(pairs.point)), 1 + len(pairs.point) // SHADOWS_PER_BATCH):
        xy, own = reach.points[pairs.point[batch]], cells[pairs.spot[batch]]
        losses.append(loss_of(walls, xy, own.low, own.high) if own.sides.any() else walls.losses(xy, own.low))
        if run:
            run.checkpoint()
    pairs = reach.weakened(pairs, np.concatenate(losses))
    return pairs.take(pairs.distance <= (reach.radius_of(pairs.point) + TOLERANCE) * slack)
