"""An instance file's `regions`, and the soundness of regions from any source."""

from collections.abc import Mapping
from typing import Any

from optdeploy.core import InputError, Table
from ..tables.headers import heading, spells
from ..tables.regions import REGION, region_cells
from .floors import ShapeReader, entries
from .keys import spare_key

_KEYS = ("polygon", "id", "z", "cover", "demand", "weight", "heading", "level")


def regions_from(listed: Any) -> list[dict[str, Any]]:
    """Each entry with its polygon as rings. Whether they cross shows once they are in metres."""
    reader, found = ShapeReader(stored=True, whole="the regions"), []
    for number, entry in entries(listed, "regions", 'objects such as {"polygon": POLYGON}'):
        given = entry.items() if isinstance(entry, Mapping) else ()
        own = {str(key).strip().lower(): value for key, value in given if value is not None}
        if "polygon" not in own:
            raise InputError(f'region {number} must be an object such as {{"polygon": POLYGON}}')
        for key in own:
            if heading(key).key not in _KEYS and not any(
                spells(role, key) for role in ("z", "heading", "level")
            ):
                spare_key(key, own[key], _KEYS, False, "region key")  # the table's reader makes the remark
        found.append(own | {"polygon": reader.polygon(own["polygon"], f"region {number}")})
    return found


def region_records(listed: list[dict[str, Any]], axes: tuple[str, ...]) -> list[dict[str, Any]]:
    """As the rows of a table, whose columns `axes` hold the polygons."""
    return [
        {key: entry[key] for key in entry if key != "polygon"}
        | dict(zip(axes, region_cells([entry["polygon"]]), strict=True))
        for entry in listed
    ]


def check_polygons(points: Table) -> None:
    reader = ShapeReader(stored=False, whole="the regions")
    for row, polygon in points.regions.items():
        reader.polygon(polygon, points.place(row, REGION))
