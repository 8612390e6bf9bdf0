"""The points and regions of a map as a table, in degrees or in metres."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from optdeploy.core import Floats, InputError
from optdeploy.geometry.projection import to_lon_lat
from ..text.maps import Features
from ..text.sheets import Sheet, from_records
from .degrees import map_is_in_degrees
from .headers import DEGREES, METRES, Wanted, is_coordinate, spells
from .polygons import polygons_in, position_of, with_short_edges

_NONE, _POINTS = -1, (0, 4)  # shapely's ids of these types
NO_METRES, NO_DEGREES = 0.05, 2  # no region is so narrow in metres, or so wide in degrees


def has_points(layer: Features) -> bool:
    import shapely

    return bool(np.isin(shapely.get_type_id(layer.shapes), _POINTS).any())


def has_polygons(layer: Features) -> bool:
    import shapely

    return bool((shapely.get_dimensions(layer.shapes) == 2).any())


def sheet_from(layers: Sequence[Features], wanted: Wanted, notes: list[str]) -> Sheet:
    numbered = [entry for layer in layers for entry in _records(layer, wanted, notes)]
    lines, records = [line for line, _ in numbered], [record for _, record in numbered]
    return replace(from_records(records, layers[0].source, "feature", lines), is_map=True)


def _records(layer: Features, wanted: Wanted, notes: list[str]) -> Iterator[tuple[int, dict[str, Any]]]:
    """One for each point of a feature, or for its polygons. The geometry counts, whatever the fields say."""
    import shapely

    others = ~np.isin(shapely.get_type_id(layer.shapes), (_NONE, *_POINTS))
    others &= ~(shapely.is_empty(layer.shapes) & (shapely.get_dimensions(layer.shapes) == 2))
    areas = others & (wanted.kind == "point")
    areas[areas] = [bool(polygons_in(shape)) for shape in layer.shapes[areas]]
    # A plan also has lines, and a floor plan's shapes are read as that.
    is_plan = "served_by" in layer.fields or wanted.incomplete == "keep" or wanted.is_floor
    skipped = np.where(areas, not wanted.takes_polygons, others & is_plan)
    for row in np.flatnonzero(others & ~areas & ~skipped & (wanted.incomplete == "refuse")).tolist():
        raise InputError(
            f"{layer.source}: feature {row + 1} is a {layer.shapes[row].geom_type}; only points "
            f"{'and polygons ' * wanted.takes_polygons}can be read, "
            "and --skip-incomplete leaves the others out"
        )
    areas &= ~skipped
    shapes: Any = np.where(others & ~areas, None, layer.shapes)
    roles: tuple[str, ...] = DEGREES[::-1]
    if layer.crs:
        shapes[areas] = with_short_edges(shapes[areas], layer.source)
    xyz, owners = shapely.get_coordinates(shapes, include_z=True, return_index=True)
    plain, boxes = xyz[~areas[owners], :2], shapely.bounds(shapes[areas]).reshape(-1, 2, 2)
    if layer.crs:
        xyz[:, :2] = to_lon_lat(layer.crs, xyz[:, :2])
        shapes[areas] = shapely.set_coordinates(shapely.force_3d(shapes[areas]), xyz[areas[owners]])
    elif not (layer.says_degrees and _are_degrees(plain, boxes, layer.source, wanted)):
        roles = METRES
        notes.append(f"{layer.source}: has no projection, so its coordinates were read as x and y")
    # On the Earth, a third coordinate is an altitude unless the points are under a ceiling.
    if np.isfinite(xyz[:, 2]).any() and (roles == METRES or "z" in wanted.numbers):
        roles += ("z",) * (not any(spells("z", title) for title in layer.fields))
    positions: list[list[Any]] = [[] for _ in layer.shapes]
    for owner, position in zip(owners[~areas[owners]].tolist(), xyz[~areas[owners]].tolist(), strict=True):
        positions[owner].append(position)
    needs_height = "z" in roles and "z" in wanted.numbers and "z" not in wanted.named
    for row in np.flatnonzero(areas).tolist():
        positions[row].append(position_of(shapes[row], f"{layer.source}: feature {row + 1}", needs_height))
    fields = {title: cells for title, cells in layer.fields.items() if not is_coordinate(title)}
    for row in np.flatnonzero(~skipped).tolist():
        for part, position in enumerate(positions[row] or [[None] * 3], 1):
            record = {title: cells[row] for title, cells in fields.items()}
            if len(positions[row]) > 1 and record.get("id") is not None:
                record["id"] = f"{record['id']}.{part}"
            cells = (None if value != value else value for value in position)
            yield row + 1, record | dict(zip(roles, cells, strict=False))


def _are_degrees(points: Floats, boxes: Floats, source: str, wanted: Wanted) -> bool:
    """Of a map that says so. Columns that the user names are called lon and lat, whatever they hold."""
    xy, widest = np.vstack([points, *boxes]), np.ptp(boxes, axis=1).max(initial=0)
    if not len(xy) or {name.lower() for name in wanted.named.values()} & {*DEGREES}:
        return True
    if 0 < widest < NO_METRES:
        return True
    if (verdict := map_is_in_degrees(xy, wanted.reach)) is None and widest < NO_DEGREES:
        raise InputError(
            f"{source}: ({xy[0, 0]:.9g}, {xy[0, 1]:.9g}) and the rest may be degrees or local metres; for "
            f"metres add {wanted.choice(x='lon', y='lat')}, "
            f"and for degrees {wanted.choice(lat='lat', lon='lon')}"
        )
    return bool(verdict)
