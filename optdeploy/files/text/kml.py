"""The placemarks of a KML file, or of the one inside a KMZ archive."""

import re
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element

from optdeploy.core import InputError, listing, unknown
from . import archives
from .decoding import File
from .markup import has_root, records, text_of
from .sheets import Sheet, from_records, with_position

_SHAPES = ("LineString", "LinearRing", "Polygon", "Track", "Model")


def fits(file: File) -> bool:
    return has_root(file, "kml") or bool(archives.members(file, ".kml"))


def read(file: File) -> dict[str, Sheet]:
    """The part is a folder."""
    rows: list[dict[str, Any]] = []
    numbers, skipped, known, holding = [], [], dict[str, None](), dict[str, None]()
    for number, (mark, around) in enumerate(records(_unpacked(file), ("Placemark", "NetworkLink")), 1):
        folders = [text_of(each, "name") for each in around if each.tag in ("Folder", "Document")]
        known.update(dict.fromkeys(filter(None, folders)))
        if file.part and file.part.casefold() not in map(str.casefold, folders):
            continue
        positions = [text_of(point, "coordinates") for point in mark.iter("Point")]
        if mark.tag == "NetworkLink" or (not positions and any(each.tag in _SHAPES for each in mark.iter())):
            skipped.append(repr(text_of(mark, "name") or f"placemark {number}"))
            continue
        holding["".join(folders[-1:])] = None
        for position in positions or [""]:
            lon, lat, *_ = re.split(r"\s*,\s*", position + ",")
            rows.append(with_position(_properties(mark), lon=lon, lat=lat))
            numbers.append(number)
    if file.part and file.part.casefold() not in map(str.casefold, known):
        raise InputError(f"{file.source}: {unknown('folder', file.part, known)}")
    if skipped:
        file.note(f"lines, areas and links to other files were not read: {listing(skipped)}")
    if len(holding) > 1:
        names = [name for name in holding if name] or ["FOLDER"]
        file.note(f"the folders {listing(names)} were read as one; choose as in '{file.source}#{names[0]}'")
    return {"": from_records(rows, file.source, "placemark", numbers)}


def _unpacked(file: File) -> File:
    if not (names := archives.members(file, ".kml")):
        return file
    main = "doc.kml" if "doc.kml" in names else names[0]
    if len(names) > 1:
        file.note(f"of its {len(names)} KML files, only {main!r} was read")
    with archives.refusing(file, "is a damaged KMZ archive"), archives.opened(file) as archive:
        return replace(file, data=archive.read(main))


def _properties(mark: Element) -> dict[str, str]:
    own = {"name": name} if (name := text_of(mark, "name")) else {}
    own |= {data.get("name", ""): text_of(data, "value") for data in mark.iter("Data")}
    return own | {data.get("name", ""): (data.text or "").strip() for data in mark.iter("SimpleData")}
