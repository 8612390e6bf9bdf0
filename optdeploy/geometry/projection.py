"""Between degrees of WGS 84 and the metres in which every problem is stated."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from optdeploy.core import Area, Border, Floats, InputError, Instance, Solution
from .ground import BORDER_SLACK

WGS84 = "EPSG:4326"
EARTH_RADIUS = 6_371_000.0
MAX_RADIUS = 250_000.0  # this far from its centre, the local projection stretches lengths by under 0.08%
MAX_STRETCH = 0.005  # of a projection that the user states; national grids and UTM stay well within it
DECIMALS = 13  # 10 nm, finer than the tolerance on reach, and coarse enough to give back the degrees read


def directions(lat: Floats, lon: Floats) -> Floats:
    """Unit vectors from the earth's centre, which know no date line."""
    lat, lon = np.radians(lat), np.radians(lon)
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def degrees_of(direction: Floats) -> tuple[float, float]:
    x, y, z = direction
    return float(np.degrees(np.arctan2(z, np.hypot(x, y)))), float(np.degrees(np.arctan2(y, x)))


def great_circles(lat: Floats, lon: Floats, centre: tuple[float, float]) -> Floats:
    """Metres along a sphere: good to 0.5%, for telling near from far."""
    chord = np.linalg.norm(directions(lat, lon) - directions(*np.array(centre)[:, None]), axis=1)
    return 2 * EARTH_RADIUS * np.arcsin(np.minimum(chord / 2, 1))


def local_crs(centre: tuple[float, float]) -> str:
    """A transverse Mercator projection with its origin, and true scale, at the centre."""
    return f"+proj=tmerc +lat_0={centre[0]:.4f} +lon_0={centre[1]:.4f} +datum=WGS84 +units=m"


@lru_cache(maxsize=16)
def _transformer(crs: str) -> Any:
    from pyproj import CRS, Transformer
    from pyproj.exceptions import ProjError

    try:
        target = CRS(crs)
        if target.is_projected and all(axis.unit_conversion_factor == 1 for axis in target.axis_info):
            return Transformer.from_crs(WGS84, target, always_xy=True)
    except (ProjError, UnicodeError):
        pass
    raise InputError(f"crs must be a projection, such as 'EPSG:32633', not {crs!r:.80}")


def metric(crs: str) -> tuple[str, float]:
    """The same projection with its axes in metres, and the length of their own unit (m)."""
    from pyproj import CRS
    from pyproj.exceptions import ProjError

    try:
        given = CRS(crs)
    except (ProjError, UnicodeError):
        return crs, 1.0
    if given.is_geographic:
        raise InputError(
            f"the crs {crs!r:.80} is no projection; for degrees, leave it out and use "
            "--column lat=HEADER --column lon=HEADER"
        )
    if not given.is_projected or (unit := given.axis_info[0].unit_conversion_factor) == 1:
        return crs, 1.0
    terms = given.to_2d().to_json_dict()
    projected = terms.get("source_crs", terms)
    projected.pop("id", None)
    projected["name"] = f"{projected['name']}, in metres"
    for axis in projected["coordinate_system"]["axis"]:
        axis["unit"] = "metre"
    return CRS.from_json_dict(terms).to_wkt(), unit


def to_metres(crs: str, lat: Floats, lon: Floats) -> Floats:
    return np.column_stack(_transformer(crs).transform(lon.tolist(), lat.tolist()))


def to_degrees(crs: str, xy: Floats) -> Floats:
    """A latitude and a longitude for each position."""
    lon, lat = _transformer(crs).transform(*xy.T.tolist(), direction="INVERSE")
    return np.column_stack([lat, lon]).round(DECIMALS)


def to_lon_lat(crs: str, xy: Floats) -> Floats:
    """From the coordinates of a map, whatever their unit and datum."""
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        return np.column_stack(Transformer.from_crs(crs, WGS84, always_xy=True).transform(*xy.T.tolist()))
    except ProjError:
        raise InputError(f"the crs {crs!r:.80} is not known; export the map again as {WGS84}") from None


def border_of(crs: str, degrees: Area) -> Border:
    west, south, east, north = degrees
    east += 360 * (east < west)  # across the antimeridian
    corners = np.array([(west, south), (east, south), (east, north), (west, north)])
    return Border(degrees, ring_of(crs, corners))


def ring_of(crs: str, lon_lat: Floats) -> Floats:
    """A closed ring that strays by under BORDER_SLACK from the edges, which are straight in degrees."""
    lon_lat = np.vstack([lon_lat, lon_lat[:1]])
    lon_lat[:, 0] = np.unwrap(lon_lat[:, 0], period=360)  # each edge goes the short way round
    while True:
        middles = (lon_lat[:-1] + lon_lat[1:]) / 2
        ring, between = (to_metres(crs, at[:, 1], at[:, 0]) for at in (lon_lat, middles))
        astray = np.flatnonzero(np.hypot(*(between - (ring[:-1] + ring[1:]) / 2).T) > BORDER_SLACK / 2)
        if not len(astray):
            return ring
        lon_lat = np.insert(lon_lat, astray + 1, middles[astray], axis=0)


def stretch(crs: str, xy: Floats) -> float:
    """The most by which the projection changes lengths at the corners of the positions' bounding box."""
    from pyproj import Geod

    (left, bottom), (right, top) = xy.min(axis=0), xy.max(axis=0)
    turns = np.radians(np.arange(0, 180, 5))  # a shear shows only between the axes
    steps = np.tile(10 * np.column_stack([np.cos(turns), np.sin(turns)]), (4, 1))
    corners = np.array([(x, y) for x in (left, right) for y in (bottom, top)]).repeat(len(turns), axis=0)
    start, end = to_degrees(crs, corners), to_degrees(crs, corners + steps)
    true = np.array(Geod(ellps="WGS84").inv(start[:, 1], start[:, 0], end[:, 1], end[:, 0])[2])
    with np.errstate(divide="ignore"):
        return float(np.nan_to_num(np.abs(10 / true - 1), nan=np.inf, posinf=np.inf).max())


def device_lists(solution: Mapping[str, Any]) -> Iterator[tuple[str, list[dict[str, Any]]]]:
    """The lists of a solution whose entries stand somewhere, by key: "chargers", "sensors", "stops"."""
    for key, entries in solution.items():
        records = isinstance(entries, list) and all(isinstance(entry, dict) for entry in entries)
        if records and any(entry.keys() & {"x", "lat", "site"} for entry in entries):
            yield key, entries


def with_degrees(instance: Instance, solution: Solution) -> Solution:
    """A checked solution with `lat` and `lon` beside each device's x and y, if the instance has a crs."""
    if instance.crs is None:
        return solution
    located = dict(solution)
    for key, entries in device_lists(solution):
        xy = np.array([placed_at(instance, entry) for entry in entries], float)
        located[key] = [
            {**entry, "lat": lat, "lon": lon} if np.isfinite(lat) else entry
            for entry, (lat, lon) in zip(entries, to_degrees(instance.crs, xy).tolist(), strict=True)
        ]
    return located


def placed_at(instance: Instance, entry: Mapping[str, Any]) -> Any:
    if (sites := instance.sites) is not None and "x" in sites and "site" in entry:
        return sites.xy[sites.row_of[str(entry["site"])]]
    return entry.get("x", np.nan), entry.get("y", np.nan)
