"""The most and the least that a device in each cell of a domain gives each point."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from optdeploy.core import MAX_NONZEROS, Floats, Ints, Run, Stopped, within
from optdeploy.geometry import TOLERANCE, Cells, Pairs, Places, Reach, aiming, rows_of, spatial_index
from optdeploy.geometry.beams import Arcs
from optdeploy.geometry.pairs import BYTES_PER_PAIR, FEWER_SPOTS, SOME_SPOTS
from optdeploy.geometry.patterns import NARROWEST_RANGE, WIDEST_RANGE
from optdeploy.geometry.reach import first_of_each
from optdeploy.geometry.shadows import greatest_losses, least_losses
from .domain import Domain

PAIRS_PER_BATCH, SHADOWS_PER_BATCH = 1_000_000, 100_000  # between looks at the clock
ROUNDED_UP = 1 + 1e-15  # a checker may round a distance the other way
WORK_PER_AIMED_PAIR = 0.7  # of a point and a heading, at the least
FEW_AIMED_PAIRS = 500_000  # so many are listed whatever the clock says
RANGE_PER_SIZE = 4  # a cell's ranges of headings are so many times the angle that it takes up at the reach
RANGED_PAIRS = 100_000  # of a point and a range, that positions get if the ranges can be so narrow or wide
WIDEST_STEP = 45  # degrees, so that several ranges lie within those that a wall allows
GOLDEN_ANGLE = 137.5077640500378
ANY_HEADING = 0.0, 180.0

Case = Literal["most", "least"]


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
    case: Case = "most",
    run: Run | None = None,
    among: Any = None,
) -> Coefficients:
    """No device in a cell gives a point more than the `most`, or less than the `least`. At a position the two
    are equal.

    A beam without a heading is turned every way. For the most, a cell then has a column for each heading from
    which none serves more. The least is nothing. A matrix of points by cells may say `among` which points the
    beams choose.
    """
    if not reach.beam:
        pairs = whatever_the_heading(reach, domain, case, run)
    elif domain.spots.heading is not None:
        pairs = _among(_at_headings(reach, domain, case, run), None if domain.is_listed else among)
    elif case == "least":
        none = np.zeros(0, np.int64)
        pairs = Pairs(none, none, np.zeros(0), (len(reach.points), len(domain)))
    elif reach.device.is_smooth and reach.device.signal == "power":
        return on_columns(reach, *heading_ranges(reach, domain), run, among)
    else:
        return _by_heading(reach, domain, run, among)
    return Coefficients(domain, np.arange(len(domain)), pairs, _values(reach, pairs))


def on_columns(reach: Reach, columns: Domain, cell: Ints, run: Run | None, among: Any) -> Coefficients:
    """Of columns with headings, each in its `cell`."""
    among = None if among is None else among[:, cell]
    return coefficients(reach, columns, run=run, among=among)._replace(cell=cell)


def useful_headings(
    reach: Reach, domain: Domain, avoided: Floats, avoids_points: bool, run: Run | None, among: Any
) -> tuple[Domain, Ints]:
    """The columns of a beam that may have to miss some positions, and the cell of each.

    Any real device then has a column that gives the points no less, and surely hits no more.
    """
    pairs = _among(whatever_the_heading(reach, domain, "most", None if domain.is_listed else run), among)
    cell, heading = aiming.useful_headings(reach, pairs, domain.places, avoided, avoids_points)
    return domain.aimed(cell, heading), cell


def heading_ranges(reach: Reach, domain: Domain) -> tuple[Domain, Ints]:
    """Likewise where every heading gives another power: each column has a range of them.

    On listed spots a column is the middle of its range, so that some plans are left out.
    """
    assert reach.beam
    cells, given = domain.cells, domain.spots.headings
    share: Floats | float
    if domain.places.have_size:
        share = np.degrees(RANGE_PER_SIZE * cells.radii / reach.radius) / reach.beam
    else:
        share = 360 / reach.beam * reach.estimated_pairs(cells.low, reach.radius) / RANGED_PAIRS
    step = np.minimum(reach.beam * np.clip(share, NARROWEST_RANGE, WIDEST_RANGE), WIDEST_STEP)
    if given is None:  # each starts elsewhere, so that a sample of positions also samples the headings
        given = np.column_stack([np.arange(len(cells)) * GOLDEN_ANGLE, np.full(len(cells), 180)])
    count = np.maximum(np.ceil(2 * given[:, 1] / step), 1 + (given[:, 1] > 0)).astype(np.int64)
    cell = rows_of(count)
    half, rank = (given[:, 1] / count)[cell], np.arange(len(cell)) - np.searchsorted(cell, cell)
    middle = given[cell, 0] + (2 * rank + 1 - count[cell]) * half
    middle, kept = np.where(half > 0, middle % 360, middle), np.ones(len(cell), bool)
    if (allowed := reach.ground.headings(cells.centres, cells.radii)) is not None:
        slack = 0 if domain.is_listed else half
        kept = Arcs(allowed.start[cell] - slack, allowed.width[cell] + 2 * slack).hold(middle) | (half == 0)
    columns = domain.aimed(cell[kept], middle[kept])
    return replace(columns, spots=replace(columns.spots, headings=np.c_[middle, half][kept])), cell[kept]


def in_reach(reach: Reach, domain: Domain) -> Pairs:
    """The pairs of a point and a cell from which some heading may serve it."""
    pairs = whatever_the_heading(reach, domain, "most", None)
    return aiming.aimable(reach, pairs, domain.places) if reach.beam else pairs


def whatever_the_heading(reach: Reach, domain: Domain, case: Case, run: Run | None) -> Pairs:
    if domain.is_listed or (domain.spots.headings is not None and not domain.places.have_size):
        return reach.all_round.pairs(domain.spots.xy, domain.spots.reach, run)
    return _best_case(reach, domain.cells, run) if case == "most" else _worst_case(reach, domain.cells, run)


def _at_headings(reach: Reach, domain: Domain, case: Case, run: Run | None) -> Pairs:
    cells, spots = domain.cells, domain.spots
    if domain.is_listed:
        return reach.served(spots, run)
    assert spots.heading is not None
    own = domain.take(first := first_of_each(cells.low, cells.high, spots.reach))
    pairs = whatever_the_heading(reach, own, case, run)
    spread = None if spots.headings is None else spots.headings[:, 1]
    return aiming.aimed(reach, pairs, own.places, first, spots.heading, spread, least=case == "least")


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
        if columns.spots.headings is None and any(each.device.is_smooth for each in types):
            free = np.tile(ANY_HEADING, (len(columns), 1))
            columns = replace(columns, spots=replace(columns.spots, headings=free))
        parts.append((columns, pairs._replace(spot=first + pairs.spot), values))
        cell.append(own[within_own])
        first += len(columns)
    domains, each_pairs, each_values = zip(*parts, strict=True)
    order, pairs = np.concatenate(cell).argsort(kind="stable"), Pairs.joined([*each_pairs])
    pairs = pairs._replace(spot=order.argsort()[pairs.spot], shape=(pairs.shape[0], first))
    values = None if each_values[0] is None else np.concatenate(each_values)
    return Coefficients(Domain.joined(*domains).take(order), np.concatenate(cell)[order], pairs, values)


def of_each_type(types: Sequence[Reach], domain: Domain, case: Case = "most") -> Coefficients:
    return by_type(types, domain, lambda reach, own, _: coefficients(reach, own, case))


def _values(reach: Reach, pairs: Pairs) -> Floats | None:
    return None if reach.device.law is None else reach.device.law.along(pairs)


def _by_heading(reach: Reach, domain: Domain, run: Run | None, among: Any) -> Coefficients:
    spots = domain.spots
    if domain.is_listed:
        # Batches would change the order of the headings, and so a seed's answer. So it is all or nothing.
        count = reach.estimated_pairs(spots.xy, reach.radius) * reach.entries_per_pair if run else 0
        if run and count > FEW_AIMED_PAIRS and not run.has_time_for(count * WORK_PER_AIMED_PAIR):
            run.note("the time limit is too short to list the headings of all the spots")
            raise Stopped
        run = None
    pairs = _among(whatever_the_heading(reach, domain, "most", run), among)
    pairs, cell, heading = aiming.sectors(reach, pairs, domain.places)
    idle = np.setdiff1d(np.flatnonzero(spots.fixed), cell)  # these stand even if they serve no point
    cell, heading = np.r_[cell, idle], np.r_[heading, domain.take(idle).any_headings()]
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
    pairs = _through_walls(reach, cells, pairs, least_losses, ROUNDED_UP, run)
    return reach.within_tolerance(pairs, Places(cells))


def _worst_case(reach: Reach, cells: Cells, run: Run | None) -> Pairs:
    """The pairs of a point and a cell from all of which it is reached, at the greatest distance and loss."""
    if reach.walls and not cells.sides.any():
        return _best_case(reach, cells, run)
    cells = Places(cells).widened(reach.device.tolerance).cells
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
        losses.append(loss_of(walls, xy, own) if own.sides.any() else walls.losses(xy, own.low))
        if run:
            run.checkpoint()
    pairs = reach.weakened(pairs, np.concatenate(losses))
    return pairs.take(pairs.distance <= (reach.radius_of(pairs.point) + TOLERANCE) * slack)
