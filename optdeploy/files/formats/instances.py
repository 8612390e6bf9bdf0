"""Reads an instance from any supported source, and writes instance files."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from optdeploy import problems
from optdeploy.core import Column, Floor, InputError, Instance, Links, Problem, Table, parse
from optdeploy.geometry import default_area
from ..atomic import PathLike
from ..floors.reader import FloorSource, read_floor
from ..tables.degrees import COMPASS, area_in_metres, depot_in_metres, in_metres
from ..tables.headers import INSTALLED
from ..tables.reader import TableReader, unused_key
from ..text.content import Content, open_source
from ..text.decoding import check_format
from ..text.sheets import is_geojson
from ..text.values import label
from .floors import FLOOR_KEYS, floor_document, floor_from
from .oplib import looks_like_oplib, read_oplib
from .orlib import looks_like_orlib, read_orlib

if TYPE_CHECKING:
    from pandas import DataFrame

# Written only where format 1 cannot say it all: an area in degrees, a floor plan or installed chargers.
INSTANCE_FORMAT = 2
Source: TypeAlias = "Instance | PathLike | Mapping[str, Any] | list[Any] | np.ndarray | DataFrame"
_HEAD = ("format", "problem", "name", "comment", "crs", "area", "parameters")
_TABLE_KEYS = {"point": "points", "site": "sites", INSTALLED: "installed"}
_LISTS = (*_TABLE_KEYS.values(), "links", *FLOOR_KEYS)
_KEYS = (*_HEAD, *_LISTS, "data")


@dataclass
class _Parts:
    """An instance before validation. Its tables are either ready or still to be read."""

    name: str
    problem: str | None = None
    settings: dict[str, Any] = field(default_factory=dict)  # the parameters, area and crs
    tables: dict[str, Table | Content] = field(default_factory=dict)  # by the kinds in _TABLE_KEYS
    links: Links | Content | None = None
    data: Mapping[str, Any] | None = None
    floor: Floor | FloorSource | None = None


def load(
    source: Source,
    *,
    problem: str | None = None,
    parameters: Mapping[str, Any] | None = None,
    sites: "Source | None" = None,
    links: "Source | None" = None,
    columns: Mapping[str, str | int] | None = None,
    installed: "Source | None" = None,
    floor: "Source | None" = None,
    layers: Mapping[str, str | float] | None = None,
    floor_unit: str | None = None,
) -> Instance:
    """Read an instance from a file, a dict laid out like an instance file, an array or a DataFrame.

    `problem`, `parameters`, `sites`, `links`, `installed` and `floor` supply or override the source's own.
    `area` and `crs` may be among the parameters, and None removes one. `columns` maps roles to headers or to
    numbers from 1. `layers` maps the floor plan's layers to roles, and `floor_unit` overrides its unit.
    What was assumed in reading is in the instance's `notes`.
    """
    notes: list[str] = []
    origin, others = "", (sites, links, installed, floor)
    if floor is None and (layers or floor_unit):
        raise InputError("--layer and --floor-unit need a floor plan (--floor)")
    if not isinstance(source, Instance):
        content = open_source(source, "instance" if isinstance(source, Mapping) else "points", notes)
        parts = _from_content(content, problem, notes)
        origin = content.source
    elif problem or parameters or columns or any(given is not None for given in others):
        parts = _from_instance(source)
    else:
        return source
    if not (problem := problem or parts.problem):
        raise InputError(f"{origin}: say which problem this is with --problem: {', '.join(problems.names())}")
    definition = problems.find(problem)
    if sites is not None:
        if isinstance(parts.links, Links) and links is None:
            raise InputError("the instance's links belong to its own sites, so new sites need new links")
        parts.tables["site"] = open_source(sites, "sites", notes)
    if links is not None:
        parts.links = open_source(links, "links", notes)
    if installed is not None:
        parts.tables[INSTALLED] = open_source(installed, "installed", notes)
    if floor is not None:
        if parts.floor:
            notes.append("the floor plan replaces the instance's own walls, outline and keep-out zones")
        parts.floor = FloorSource(floor, layers or {}, floor_unit)
    try:
        return _assemble(definition, parts, parameters or {}, columns or {}, notes)
    except InputError as error:
        # Name the file, unless the message has its place already or is about the caller's own arguments.
        placed = [origin, *map(str, others), "--column:", "--layer", "--floor", "floor:"]
        placed += map(repr, parameters or ())
        if any(place.split("#")[0] in str(error) for place in placed):
            raise
        raise type(error)(f"{origin}: {error}") from None


def _from_content(content: Content, problem: str | None, notes: list[str]) -> _Parts:
    name = label(Path(content.source).stem)
    if isinstance(content.value, Mapping) and not is_geojson(content.value):
        return _from_document(content.value, content.source, name, problem, notes)
    if (text := content.text) is not None:
        if problem == "set-cover" or (not problem and looks_like_orlib(text)):
            return _Parts(name, "set-cover", data=read_orlib(text, content.source))
        if problem == "orienteering" or looks_like_oplib(text):
            if problem not in (None, "orienteering"):
                raise InputError(f"{content.source}: is an OPLib file, for orienteering and not {problem}")
            return _from_instance(read_oplib(text, content.source))
    return _Parts(name, tables={"point": content})


def _from_document(
    given: Mapping[str, Any], source: str, name: str, problem: str | None, notes: list[str]
) -> _Parts:
    document = {str(key).strip().lower(): value for key, value in given.items() if value is not None}
    check_format(document, INSTANCE_FORMAT, source)
    if "solution" in document or "status" in document:
        raise InputError(f"{source}: is a result, not an instance")
    named = problem or label(document.get("problem", "")).lower()
    try:
        definition = problems.find(named) if named else None
        for key in document.keys() & (definition.Parameters.model_fields if definition else ()):
            raise InputError(f"{key!r} belongs inside 'parameters'")
        for key in ("parameters", "data"):
            if not isinstance(document.get(key, {}), Mapping):
                raise InputError(f"{key!r} must be an object of names and values")
        data = definition.read_data(document["data"]) if definition and "data" in document else None
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    for key in (key for key in document if key not in _KEYS):
        unused_key(key, "key", _KEYS, source, notes)
    lists = {
        kind: Content(source, value=document[key], listed=True)
        for kind, key in {**_TABLE_KEYS, "link": "links"}.items()
        if key in document and (kind != INSTALLED or not _is_empty(document[key]))
    }
    links = lists.pop("link", None)
    settings = {"area": document.get("area"), "crs": document.get("crs"), **document.get("parameters", {})}
    floor = floor_from(document, source, notes)
    return _Parts(label(document.get("name", "")) or name, named, settings, dict(lists), links, data, floor)


def _is_empty(value: Any) -> bool:
    return isinstance(value, list) and not value


def _from_instance(instance: Instance) -> _Parts:
    settings = instance.parameters.model_dump(mode="json", exclude_unset=True)
    tables = _own_tables(instance)
    if instance.definition.geometric:
        # An area that is just the bounding box follows new sites or a new depot.
        fitted = instance.area == default_area(instance) or not any("x" in table for table in tables.values())
        settings |= {
            "area": None if fitted and not instance.border else _stated_area(instance),
            "crs": instance.crs,
        }
    others = instance.links, instance.data, instance.floor
    return _Parts(instance.name, instance.problem, settings, dict(tables), *others)


def _stated_area(instance: Instance) -> Any:
    return (
        dict(zip(COMPASS, instance.border.degrees, strict=True)) if instance.border else list(instance.area)
    )


def _own_tables(instance: Instance) -> dict[str, Table]:
    """The tables without the columns that only repeat a default, which other parameters may change."""
    tables = {}
    for kind, expected in _expected(instance.definition, instance.parameters).items():
        table = getattr(instance, _TABLE_KEYS[kind])
        if table is not None and len(table):
            kept = {
                name: values
                for name, values in table.columns.items()
                if name not in expected or (values != expected[name].default).any()
            }
            tables[kind] = replace(table, columns=kept)
    return tables


def _expected(definition: Problem, parameters: Any) -> dict[str, Mapping[str, Column]]:
    return {
        "point": definition.point_columns(parameters),
        "site": definition.site_columns(parameters),
        INSTALLED: definition.installed_columns(parameters),
    }


def _assemble(
    definition: Problem,
    parts: _Parts,
    overrides: Mapping[str, Any],
    columns: Mapping[str, Any],
    notes: list[str],
) -> Instance:
    values = {key: value for key, value in {**parts.settings, **overrides}.items() if value is not None}
    stated_crs = str(values.pop("crs")) if "crs" in values else None
    # The parameters say which columns to read, but a depot in degrees has to wait for the points.
    placed = [name for name in ("depot", "area") if name in values and definition.geometric]
    provisional = {key: (0, 0) if key in placed else value for key, value in values.items() if key != "area"}
    settings = parse(definition.Parameters, provisional, "parameter")
    reader, linked = TableReader(columns, _expected(definition, settings), notes), parts.links is not None
    tables = {
        kind: reader.table(table, kind, linked) if isinstance(table, Content) else table
        for kind, table in parts.tables.items()
    }
    links = parts.links
    if isinstance(links, Content):
        if not tables.keys() >= {"point", "site"}:
            raise InputError("links need both points and a list of sites (--sites)")
        links = reader.links(links, tables["point"], tables["site"])
    reader.finish()
    tables, crs = in_metres(tables, stated_crs, notes)
    xy = np.vstack([np.zeros((0, 2)), *(table.xy for table in tables.values() if "x" in table)])
    # Beside a crs, a file's own bare numbers are metres.
    unsure = [
        n for n in placed if n in overrides or stated_crs is None or not isinstance(values[n], list | tuple)
    ]
    area, border, metres_known = values.pop("area", None), None, stated_crs is not None
    if "depot" in unsure:
        values["depot"] = depot_in_metres(values["depot"], crs, xy, metres_known)
    if "area" in unsure:
        area, border = area_in_metres(area, crs, xy, metres_known, getattr(settings, "grid", None))
    if isinstance(floor := parts.floor, FloorSource):
        floor = read_floor(floor, tables.get("point"), crs, metres_known, notes)
    given: Any = {"area": area, "border": border, "crs": crs, "sites": tables.get("site"), "links": links}
    given |= {"floor": floor, "installed": tables.get(INSTALLED)}
    return definition.instance(parts.name, values, tables.get("point"), data=parts.data, notes=notes, **given)


def instance_document(instance: Instance) -> dict[str, Any]:
    """The content of an instance file. Loading it gives an instance with the same hash."""
    document: dict[str, Any] = {
        "format": 2 if instance.border or instance.floor or instance.installed else 1,
        "problem": instance.problem,
        "name": instance.name,
    }
    if instance.crs:
        document["crs"] = instance.crs
    if instance.definition.geometric:
        document["area"] = _stated_area(instance)
    document["parameters"] = instance.parameters.model_dump(mode="json", exclude_unset=True)
    for kind, table in _own_tables(instance).items():
        records: list[dict[str, Any]] = [{"id": name} for name in table.ids]
        for name in sorted(table.columns, key=lambda name: (name not in ("x", "y", "z"), name)):
            for row in np.flatnonzero(np.isfinite(table[name])).tolist():
                records[row][name] = float(table[name][row])
        document[_TABLE_KEYS[kind]] = records
    if instance.links and instance.sites is not None:
        document["links"] = [
            {"site": instance.sites.ids[site], "point": instance.points.ids[point], "distance": distance}
            for site, point, distance in zip(*(part.tolist() for part in instance.links), strict=True)
        ]
    if instance.floor:
        document |= floor_document(instance.floor)
    if instance.data:
        document["data"] = instance.definition.write_data(instance)
    return document


def instance_text(instance: Instance) -> str:
    """An instance file with a line for each entry of its lists, for editing and for diffs."""
    encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False).encode
    members = []
    for key, value in instance_document(instance).items():
        text = "[\n    " + ",\n    ".join(map(encode, value)) + "\n  ]" if key in _LISTS else encode(value)
        members.append(f'  "{key}": {text}')
    return "{\n" + ",\n".join(members) + "\n}\n"
