"""Refuses points that do not lie on their floor plan, which is how a wrong unit or origin shows."""

import numpy as np
import shapely

from optdeploy.core import Bools, Floats, InputError, Polygon, Table, listing
from optdeploy.geometry import distances
from .drawing import Drawing, position

ON_OUTLINE = 0.25  # metres outside it, as on a wall's outer face or in degrees with six decimals
FAR = 10.0  # metres; the least that counts as far from the walls
FEW_CORNERS = 100  # a plan with no more may be some walls in an open field
SMALLEST_PLAN, LARGE_PLAN, OUT_OF_SCALE = 0.5, 2000.0, 100  # metres, metres, and times the points' extent


def check_fit(
    points: Table, corners: Floats, outline: tuple[Polygon, ...], drawing: Drawing, remarks: list[str]
) -> None:
    placed = np.isfinite(points.xy).all(axis=1)  # the others are refused later, with their place
    if not placed.any():
        return
    xy, ids = points.xy[placed], np.array(points.ids, object)[placed]
    (low, high), (first, last) = boxes = [(at.min(axis=0), at.max(axis=0)) for at in (corners, xy)]
    plan, spread = (float(distances(*box)) for box in boxes)

    def named(rows: Bools, where: str) -> str:
        return f"{rows.sum():,} of {len(xy):,} points lie {where}: {listing(ids[rows].tolist(), 5)}"

    def refuse(rows: Bools, where: str, remedy: str = "") -> None:
        if rows.any():
            raise InputError(
                f"{named(rows, where)}. The plan, read in {drawing.unit_said}, runs from {position(low)} to "
                f"{position(high)} m, and the points from {position(first)} to {position(last)}. "
                f"Check its unit (--floor-unit) and that both have one origin{remedy}"
            )

    if drawing.unit and not drawing.unit_given:
        odd = plan > max(LARGE_PLAN, OUT_OF_SCALE * spread) or plan < min(SMALLEST_PLAN, spread / 10)
        refuse(np.full(len(xy), odd), "on another scale than the plan")
    if outline:
        # A courtyard is on the plan, though no device may stand there.
        whole = shapely.union_all([shapely.Polygon(rings[0]) for rings in outline]).buffer(ON_OUTLINE)
        refuse(~shapely.intersects_xy(whole, *xy.T), "outside the outline")
        return
    away = distances(xy, xy.clip(low, high))
    if len(corners) > FEW_CORNERS:
        far = (away > max(FAR, plan)) | (away.min() > FAR)
    else:
        far = np.full(len(xy), away.min() > max(FAR, plan, spread))
    refuse(far, "far from the walls", ", or draw an outline around the whole site")
    if len(corners) > FEW_CORNERS and (away > ON_OUTLINE).any():
        remarks.append(named(away > ON_OUTLINE, "outside the box around the walls"))
