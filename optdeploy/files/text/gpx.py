"""The waypoints of a GPX file."""

from optdeploy.core import InputError
from .decoding import File
from .markup import has_root, records, text_of
from .sheets import Sheet, from_records

_PARTS = {"wpt": "waypoints", "rtept": "routes", "trkpt": "tracks"}


def fits(file: File) -> bool:
    return has_root(file, "gpx")


def read(file: File) -> dict[str, Sheet]:
    """Without waypoints, the points of its routes or else of its tracks."""
    found: dict[str, list[dict[str, str]]] = {part: [] for part in _PARTS.values()}
    for point, _ in records(file, _PARTS):
        position = {role: point.get(role, "") for role in ("lat", "lon")}
        found[_PARTS[point.tag]].append({"name": text_of(point, "name"), **position})
    if not (held := file.chosen([part for part in found if found[part]], "part")):
        raise InputError(f"{file.source}: has no waypoints")
    if not file.part and held != ["waypoints"]:
        others = f", and not its {' or '.join(held[1:])}" * (len(held) > 1)
        file.note(f"the points are those of its {held[0]}{others}")
    return {"": from_records(found[held[0]], file.source, "point number")}
