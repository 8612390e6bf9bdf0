"""Input in degrees: checks it, chooses a projection and turns it into metres."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from optdeploy.core import Border, Column, Floats, InputError, Table
from optdeploy.geometry import distances, projection
from optdeploy.geometry.projection import MAX_RADIUS, MAX_STRETCH
from ..text.values import angle
from .headers import DEGREES
from .regions import at_corners

ROUNDING = 0.2  # metres that a position may move when its degrees are written with six decimals
WIDEST = 5  # degrees of latitude that one projection holds, and a little more
DEGREE = 111_000  # metres
AT_SEA = 4  # degrees from latitude and longitude 0, within which there is no land
COMPASS = ("west", "south", "east", "north")


def in_metres(
    tables: Mapping[str, Table], crs: str | None, notes: list[str], stored: bool = False
) -> tuple[dict[str, Table], str | None]:
    """The tables ("point", "site") with x and y in place of lat and lon, and their projection.

    A `stored` instance keeps the projection that it was saved with, however that stretches.
    """
    in_degrees = {kind: table for kind, table in tables.items() if "lat" in table}
    corners = {kind: at_corners(table) for kind, table in in_degrees.items()}
    for kind, table in in_degrees.items():
        _check_degrees(corners[kind], kind)
        if crs is None or "x" not in table:
            table.completed(dict.fromkeys(DEGREES, Column()), kind)
    chosen = crs is None and bool(in_degrees)
    if chosen:
        for kind, table in tables.items():
            if "x" in table and kind not in in_degrees:
                raise InputError(
                    f"{table.source}: the {kind}s are in x and y, but the {next(iter(in_degrees))}s in "
                    "degrees; give both alike, or name the projection of x and y, as in --set crs=EPSG:32633"
                )
        crs = projection.local_crs(centre := _centre(corners))
    if crs is None:
        return dict(tables), None
    placed = {**tables, **{k: _projected(t, k, crs, chosen, notes) for k, t in in_degrees.items()}}
    xy = np.vstack([np.zeros((0, 2)), *(at_corners(table).xy for table in placed.values() if "x" in table)])
    xy = xy[np.isfinite(xy).all(axis=1)]
    stretch = projection.stretch(crs, xy) if len(xy) else 0
    if stretch > MAX_STRETCH and (chosen or not stored):
        raise InputError(
            f"the crs {crs!r:.80} changes lengths here by {min(stretch, 1):.1%} or more; "
            "choose one made for this place, or give lat and lon and no crs"
        )
    if chosen:
        place = f"{abs(centre[0]):.4f}°{'NS'[centre[0] < 0]} {abs(centre[1]):.4f}°{'EW'[centre[1] < 0]}"
        notes.append(f"x and y are metres east and north of {place}, true to {max(stretch, 1e-6):.4%}")
    return placed, crs


def _check_degrees(table: Table, kind: str) -> None:
    lat, lon = table["lat"], table["lon"]
    if len(wrong := np.flatnonzero((np.abs(lat) > 90) | (lon < -180) | (lon > 360))):
        row = wrong[0]
        swapped = abs(lon[row]) <= 90 and abs(lat[row]) <= 180
        raise InputError(
            f"{table.place(row, kind)}: latitude {lat[row]:.9g}, longitude {lon[row]:.9g} is impossible"
            + "; they seem swapped" * bool(swapped)
        )


def _centre(tables: Mapping[str, Table]) -> tuple[float, float]:
    """The middle of the first table, once all positions are known to lie near it."""
    first = next(iter(tables.values()))
    directions = projection.directions(first["lat"], first["lon"])
    centre = projection.degrees_of(directions.min(axis=0) + directions.max(axis=0))
    for kind, table in tables.items():
        lat, lon = table["lat"], table["lon"]
        if projection.great_circles(lat, lon, centre).max() > MAX_RADIUS:
            bulk = projection.degrees_of(np.median(directions, axis=0))  # a stray row does not move it
            away = projection.great_circles(lat, lon, bulk)
            row = int(away.argmax())
            swapped = projection.great_circles(lon, lat, bulk)[row] <= MAX_RADIUS < away[row]
            limit = f"one projection keeps lengths true only within {MAX_RADIUS / 1e3:g} km of its centre"
            raise InputError(
                f"{table.place(row, kind)} at latitude {lat[row]:.9g}, longitude {lon[row]:.9g} lies "
                f"{away[row] / 1e3:,.0f} km from most points; "
                + ("the two seem swapped" if swapped else f"{limit}, so correct it or split the site")
            )
    return centre


def _projected(table: Table, kind: str, crs: str, chosen: bool, notes: list[str]) -> Table:
    xy = projection.to_metres(crs, table["lat"], table["lon"])
    if "x" in table and chosen:
        # The table's own x and y have an unknown origin and north, but lengths must agree.
        own, ours = (distances(at, at[0]) for at in (table.xy, xy))
        if not np.abs(own - ours).max() <= 0.01 * ours.max() + 2 * ROUNDING:
            raise InputError(
                f"{table.source}: the {kind}s have both x, y and lat, lon, which disagree; choose with "
                "--column x=HEADER --column y=HEADER, or --column lat=HEADER --column lon=HEADER"
            )
        notes.append(f"{table.source}: the {kind}s' degrees were used, and not their x and y")
    elif "x" in table:
        if len(wrong := np.flatnonzero(distances(table.xy, xy) > ROUNDING)):
            raise InputError(
                f"{table.place(wrong[0], kind)} has x, y and lat, lon that disagree; keep one pair"
            )
        xy = np.where(np.isnan(table.xy), xy, table.xy)
    others = {name: values for name, values in table.columns.items() if name not in DEGREES}
    polygons = [
        rings and tuple(projection.ring_of(crs, ring)[:-1] for ring in rings) for rings in table.polygons
    ]
    return replace(table, columns={**others, "x": xy[:, 0], "y": xy[:, 1]}, polygons=tuple(polygons))


def area_as_table(area: Any, may_be_bare: bool, reach: float) -> dict[str, Table]:
    """The corners of an area in degrees, which place an instance that lists no positions."""
    if (corners := _corners("area", area)) is None:
        return {}
    if not (isinstance(area, Mapping) or (may_be_bare and may_be_degrees(corners, reach))):
        return {}
    names = ("south-west", "south-east", "north-west", "north-east")
    return {"corner": Table(names, dict(zip(DEGREES, corners.T, strict=True)), "area")}


def fit_degrees(xy: Floats) -> bool:
    """Whether the numbers could be degrees, in either order, of a site that one projection can hold."""
    return _are_possible(xy) and bool(np.ptp(xy, axis=0).min() < WIDEST)


def may_be_degrees(xy: Floats, reach: float) -> bool:
    """Whether the numbers are fine enough as degrees for this reach, and make too small a site as metres."""
    if _decimals(xy) > 3 and xy.all(axis=1).sum() > 1:
        xy = xy[xy.any(axis=1)]  # 0, 0 is how many tables say that they do not know
    if not _are_possible(xy) or (size := np.abs(xy).max()) < AT_SEA:
        return False
    span, decimals = np.ptp(xy, axis=0).max(), _decimals(xy)
    is_far_off = decimals >= 3 and span < 2 and size > 1 + 15 * span  # from the origin
    return bool(200 * reach >= DEGREE / 10**decimals and (reach > 20 * span or is_far_off))


def map_is_in_degrees(xy: Floats, reach: float) -> bool | None:
    """For a map that says so, as those in local metres do too. None if it may be either."""
    if np.ptp(xy[:, 0] % 360) < WIDEST < np.ptp(xy[:, 0]) <= 360:  # across the antimeridian
        return True
    middle = np.median(xy, axis=0, keepdims=True)  # a stray row does not move it
    spread = 2 * np.median(np.abs(xy - middle), axis=0).max()
    if not _are_possible(middle):
        return False
    if (spread < 0.5 and np.abs(middle).max() >= AT_SEA) or reach >= (
        20 if _decimals(xy) > 3 else 200
    ) * spread:
        return True
    is_local = _decimals(xy) <= 3 or (np.abs(middle) <= np.ptp(xy, axis=0)).all()
    return False if is_local and np.ptp(xy, axis=0).max() > WIDEST else None


def _decimals(xy: Floats) -> int:
    """Up to 6. Nobody surveys metres to more than 3."""
    return next((count for count in range(6) if (np.abs(xy - xy.round(count)) < 1e-9).all()), 6)


def _are_possible(xy: Floats) -> bool:
    size = np.abs(xy).max(axis=0, initial=0)
    return bool(len(xy) and size.min() <= 90 and size.max() <= 360)


def position_in_metres(name: str, value: Any, crs: str | None, xy: Floats, metres_known: bool) -> Any:
    """A position such as the depot, projected if it was given as latitude and longitude."""
    corners = _corners_in_degrees(name, value, crs, xy, metres_known)
    return value if corners is None or crs is None else projection.to_metres(crs, *corners.T)[0].tolist()


def area_in_metres(
    value: Any, crs: str | None, xy: Floats, metres_known: bool, grid: float | None
) -> tuple[Any, Border | None]:
    """The area. One given as west, south, east, north becomes its border and a box that holds all of it."""
    corners = _corners_in_degrees("area", value, crs, xy, metres_known)
    if corners is None or crs is None:
        return value, None
    (south, north), (west, east) = np.sort(corners[[0, -1], 0]).tolist(), corners[[0, -1], 1].tolist()
    if (east - west) % 360 > 180:  # the area is the short way round
        west, east = east, west
    border = projection.border_of(crs, (west, south, east, north))
    low = border.ring.min(axis=0)
    if grid:  # cells start at the projected corners' lower left, however far a side bulges past that
        start = projection.to_metres(crs, *corners.T).min(axis=0)
        low = start - np.ceil((start - low) / grid) * grid
    return [*low.tolist(), *border.ring.max(axis=0).tolist()], border


def _corners_in_degrees(
    name: str, value: Any, crs: str | None, xy: Floats, metres_known: bool
) -> Floats | None:
    """The latitudes and longitudes of a position or of the "area", or None if it is in metres.

    Bare numbers are degrees if they then lie near the positions `xy`. Otherwise they are metres, which
    make sense only where the user knows the origin.
    """
    explicit = isinstance(value, Mapping) or (name != "area" and bool(re.search("[NS°]", str(value))))
    if crs is None or not len(xy):
        if explicit:
            raise InputError(f"the {name} is in degrees, but the points are not")
        return None
    corners = _corners(name, value)
    if corners is not None and (np.abs(corners) <= (90, 360)).all():
        centre = tuple(projection.to_degrees(crs, xy.mean(axis=0, keepdims=True))[0])
        if projection.great_circles(corners[:, 0], corners[:, 1], centre).max() <= MAX_RADIUS:
            return corners
    if metres_known and not explicit:
        return None
    order = "latitude,longitude" if name != "area" else ",".join(COMPASS)
    raise InputError(f"the points are in degrees, so {name} must be {order} near them, not {value!r:.80}")


def _corners(name: str, value: Any) -> Floats | None:
    """Rows of latitude and longitude, or None for a value of another shape."""
    try:
        if name == "area":
            sides = [value[side] for side in COMPASS] if isinstance(value, Mapping) else value
            west, south, east, north = map(float, sides)
            return np.array([(lat, lon) for lat in (south, north) for lon in (west, east)])
        parts: Sequence[Any] = value.split(",") if isinstance(value, str) else value
        if isinstance(value, Mapping):
            parts = [value[role] for role in DEGREES]
        read = [angle(p, role) if isinstance(p, str) else p for p, role in zip(parts, DEGREES, strict=True)]
        return np.array([read], float).reshape(1, 2)
    except (KeyError, TypeError, ValueError, OverflowError):
        return None
