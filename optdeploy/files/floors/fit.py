"""Refuses a plan that does not fit its points and the reach, which is how a wrong unit or origin shows."""

from typing import Any

import numpy as np
import shapely

from optdeploy.core import Bools, Floats, InputError, Polygon, Table, listing
from optdeploy.geometry import distances
from ..tables.headers import LENGTHS
from .drawing import NO_UNIT, Drawing, as_lines, position, size_of
from .joins import FACES_APART, NEAR

ON_PLAN = 0.25  # metres outside it, as on a wall's outer face or in degrees with six decimals
FAR = 10.0  # metres; the least that counts as far from the walls
FEW_CORNERS = 100  # a plan with no more may be some walls in an open field
SMALL_ROOM, USUAL_ROOM, LARGE_ROOM, HUGE_ROOM = 0.7, 5.0, 10.0, 50.0  # metres
MOST, FILLING = 0.8, 0.35  # the shares of the points that a plan holds, and of its width that they span
FIELD = 25  # reaches across an open space that is believed where no points bear it out
_UNITS = ("m", "mm", "cm", "km", "in", "ft")


def check_unit(xy: Floats, is_own: bool, shapes: Any, reach: float, drawing: Drawing) -> None:
    """Refuses a plan that is odd in its unit. `is_own` says that the points come from the same file.

    Without points, only the size of its rooms and the reach can tell.
    """
    corners, unit = shapely.get_coordinates(shapes), drawing.unit or 1
    low, high = corners.min(axis=0), corners.max(axis=0)
    lines, spots = as_lines(shapes), low + (high - low) * np.random.default_rng(0).random((400, 2))
    plan, spread = _diagonal(corners), _diagonal(xy) if len(xy) else 0
    hull = shapely.multipoints(corners).convex_hull
    if encloses := hull.area > plan**2 / 50:  # and is not one wall
        spots = spots[shapely.contains_xy(hull, *spots.T)]
    room = _room_width(lines, spots)
    scales = {name: LENGTHS[name] / unit for name in _UNITS if abs(LENGTHS[name] / unit - 1) > 0.01}
    is_huge = room > max(HUGE_ROOM, (5 if len(xy) else FIELD) * reach)
    is_stated = drawing.unit_said != NO_UNIT
    is_divided = encloses and room < 0.8 * _room_width([hull.boundary], spots)
    is_thick = encloses and FACES_APART < _narrow_gap(lines, spots[:40], plan) < room / 5
    is_coarse = is_thick or room > (LARGE_ROOM if is_stated else 1.4 * USUAL_ROOM)
    if is_stated and unit == 1 and not (is_divided or is_thick):
        del scales["ft"]  # a hall is as likely as a room

    def holds(scale: float) -> bool:
        return bool(np.sum(distances(xy, xy.clip(low * scale, high * scale)) <= ON_PLAN) >= MOST * len(xy))

    def fits_better(scale: float) -> bool:
        if not (holds(scale) and SMALL_ROOM < room * scale < HUGE_ROOM):
            return False
        if spread >= FILLING * plan * scale:
            return not holds(1) or (scale < 1 and is_coarse)
        is_odd = is_coarse if scale < 1 else room < USUAL_ROOM / 2 and not holds(1)
        if is_odd and (is_divided or is_thick) and USUAL_ROOM / 2 < room * scale < LARGE_ROOM:
            return True  # the points may fill only one wing
        return (is_huge and scale < 0.1) or (plan < reach and scale > 1 and not holds(1))

    # Where the points share the plan's mistake, only the reach shows it.
    is_sparse = spread > (5 if is_own else 50) * reach * np.sqrt(len(xy)) or plan > max(1000, 100 * spread)
    is_sparse |= not len(xy)
    is_tiny = unit < 1 and 0 < room < SMALL_ROOM and plan < min(reach, USUAL_ROOM) and holds(1)
    better = [name for name in scales if fits_better(scales[name])]
    if better or (is_huge and is_sparse) or is_tiny or 0 < plan < min(0.5, spread / 10 if len(xy) else reach):
        likely = min(
            better or scales, key=lambda name: abs(np.log((room or plan) * scales[name] / USUAL_ROOM))
        )
        beside = f"the points span {size_of(xy)}" if len(xy) else f"the reach is {reach:g} m"
        raise InputError(
            f"its unit is doubtful. Read in {drawing.unit_said}, the plan is {size_of(corners)}, and "
            f"{beside}. With --floor-unit {likely} the plan would be "
            f"{size_of(corners * scales[likely])}; add that, or the unit that is right"
        )


def check_place(
    points: Table, corners: Floats, outline: tuple[Polygon, ...], reach: float, drawing: Drawing
) -> None:
    placed = np.isfinite(points.xy).all(axis=1)  # the others are refused later, with their place
    xy, ids = points.xy[placed], np.array(points.ids, object)[placed]
    low, high = corners.min(axis=0), corners.max(axis=0)

    def refuse(rows: Bools, where: str, remedy: str = "") -> None:
        if rows.any():
            raise InputError(
                f"{rows.sum():,} of {len(xy):,} points lie {where}: {listing(ids[rows].tolist(), 5)}. "
                f"The plan, read in {drawing.unit_said}, runs from {position(low)} to {position(high)} m, "
                f"and the points from {position(xy.min(axis=0))} to {position(xy.max(axis=0))}. "
                f"Check its unit (--floor-unit) and that both have one origin{remedy}"
            )

    if outline:
        # A courtyard is on the plan, though no device may stand there.
        whole = shapely.union_all([shapely.Polygon(rings[0]) for rings in outline]).buffer(ON_PLAN)
        refuse(~shapely.intersects_xy(whole, *xy.T), "outside the outline")
        return
    away, is_building = distances(xy, xy.clip(low, high)), len(corners) > FEW_CORNERS
    far = np.full(len(xy), away.min() > max(FAR, reach, 0 if is_building else _diagonal(xy)))
    far |= is_building & (away > max(FAR, _diagonal(corners)))
    refuse(far, "far from the walls", ", or draw an outline around the whole site")
    if is_building and np.mean(away > ON_PLAN) > 0.5 and drawing.unit and not drawing.unit_given:
        refuse(away > ON_PLAN, "outside the building", ". If they do lie there, stating the unit settles it")


def _diagonal(xy: Floats) -> float:
    return float(distances(xy.min(axis=0), xy.max(axis=0)))


def _room_width(lines: Any, spots: Floats) -> float:
    """In a square room, the median distance to a wall is a seventh of the width."""
    away = shapely.STRtree(lines).query_nearest(shapely.points(spots), return_distance=True)[1]
    return 7 * float(np.median(away))


def _narrow_gap(lines: Any, spots: Floats, length: float) -> float:
    """The lower quartile of the gaps along some rows: the walls' thickness, if both their faces are drawn."""
    rows = shapely.linestrings(spots[:, None] + [(-length, 0), (length, 0)])
    row, line = shapely.STRtree(lines).query(rows, "intersects")
    at, pair = shapely.get_coordinates(shapely.intersection(rows[row], lines[line]), return_index=True)
    gaps = np.diff(np.sort(at[:, 0] + 3 * length * row[pair]))
    return float(np.quantile([*gaps[gaps > NEAR], length], 0.25))
