"""Instance files: their keys, and the way from a document or an instance to its parts and back."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from optdeploy import problems
from optdeploy.core import Column, InputError, Instance, Problem, Table
from optdeploy.placement import default_area
from optdeploy.problems.charger_cover.parameters import NEW_IN_FORMAT_3
from optdeploy.problems.charger_cover.radio import SWITCHES
from ..tables.degrees import COMPASS
from ..tables.headers import EXPOSED, INSTALLED
from ..tables.regions import REGION
from ..text.content import Content
from ..text.decoding import check_format
from ..text.values import label
from .floors import FLOOR_KEYS, floor_document, floor_from
from .keys import describes, spare_key
from .parts import Parts
from .regions import regions_from

INSTANCE_FORMAT = 3
_HEAD = ("format", "problem", "name", "comment", "crs", "area", "parameters")
_TABLE_KEYS = {"point": "points", "site": "sites", INSTALLED: "installed", EXPOSED: "exposed"}
LISTED_PARAMETERS = ("types", "groups")  # which a file has at its top level
_LISTS = (*LISTED_PARAMETERS, *_TABLE_KEYS.values(), "regions", "links", *FLOOR_KEYS)
_UNIT = "_drawing_unit"  # older releases pass over a key that begins so
_KEYS = (*_HEAD, *_LISTS, "data")
_NEW_LISTS = (*LISTED_PARAMETERS, "exposed", "regions")  # in format 3
_NEW = {*_NEW_LISTS, *NEW_IN_FORMAT_3}
RESERVED = {*_KEYS, "lattice"}  # which cannot name a parameter of a user's


def from_document(
    given: Mapping[str, Any], source: str, name: str, problem: Problem | None, notes: list[str]
) -> Parts:
    document = {str(key).strip().lower(): value for key, value in given.items() if value is not None}
    check_format(document, INSTANCE_FORMAT, source)
    stored = float(document.get("format", INSTANCE_FORMAT)) < 3
    if "solution" in document or "status" in document:
        raise InputError(f"{source}: is a result, not an instance")
    named = label(document.get("problem", "")).lower()
    try:
        definition = problem or (problems.find(named) if named else None)  # never a file that it names
        fields = {*definition.Parameters.model_fields} if definition else set()
        remarks = _set_aside_new_keys(document) if stored else []
        for key in document.keys() & fields - {*LISTED_PARAMETERS}:
            raise InputError(f"{key!r} belongs inside 'parameters'")
        for key in ("parameters", "data"):
            if not isinstance(document.get(key, {}), Mapping):
                raise InputError(f"{key!r} must be an object of names and values")
        data = definition.read_data(document["data"]) if definition and "data" in document else None
        for key in (key for key in document if key not in (*_KEYS, _UNIT)):
            # A word under "type" or "group" is no slip for a list.
            may_be_new = isinstance(document[key], list | Mapping) and not stored
            known = [own for own in _KEYS if may_be_new or own not in _NEW_LISTS]
            remarks.append(spare_key(key, document[key], known, stored))
        if not (isinstance(unit := document.get(_UNIT, 1), int | float) and 1e-10 <= unit <= 1e17):
            raise InputError(f"{_UNIT!r} must be a length in metres, such as 0.001, not {unit!r:.40}")
        listed = _listed_parameters(document, remarks)
        floor = floor_from(document, stored, remarks)
        regions = regions_from(document.get("regions", []))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    lists = {
        kind: Content(source, value=document[key], listed=True)
        for kind, key in {**_TABLE_KEYS, "link": "links"}.items()
        if key in document and (kind in ("site", "link") or not is_empty(document[key]))
    }
    if regions:
        lists[REGION] = Content(source, value=regions, listed=True)
    links = lists.pop("link", None)
    settings = {"area": document.get("area"), "crs": document.get("crs"), **document.get("parameters", {})}
    settings |= listed
    if stored and definition:
        settings |= definition.old_defaults(settings, bool(data), remarks)
    notes.extend(f"{source}: {remark}" for remark in remarks)
    name = label(document.get("name", "")) or name
    return Parts(
        name,
        problem.name if problem else named,
        settings,
        dict(lists),
        links,
        data,
        floor,
        stored,
        document.get(_UNIT),
    )


def _set_aside_new_keys(document: dict[str, Any]) -> list[str]:
    """They meant nothing in formats 1 and 2. A list of entries was surely added for its rule, though."""
    remarks = []
    for key in sorted(document.keys() & _NEW):
        value = document.pop(key)
        if key in _NEW_LISTS and isinstance(value, list) and any(isinstance(each, Mapping) for each in value):
            raise InputError(f'{key!r} needs "format": 3; if it states no rule, remove it')
        remarks.append(f"the key {key!r} was not used")
    return remarks


def _listed_parameters(document: Mapping[str, Any], remarks: list[str]) -> dict[str, Any]:
    """Without the keys that only describe an entry. Validation refuses any other that it does not know."""
    found = {key: document[key] for key in LISTED_PARAMETERS if not is_empty(document.get(key, []))}
    for key, entries in found.items():
        if document.get("parameters", {}).get(key) is not None:
            raise InputError(f"{key!r} is given twice: at the top level, and inside 'parameters'")
        if isinstance(entries, list) and all(isinstance(entry, Mapping) for entry in entries):
            idle = {name for entry in entries for name in entry if name != "id" and describes(name)}
            found[key] = [{name: entry[name] for name in entry if name not in idle} for entry in entries]
            remarks.extend(f"the {key}' key {name!r} was not used" for name in sorted(map(str, idle)))
    return found


def is_empty(value: Any) -> bool:
    return isinstance(value, list | tuple) and not value


def from_instance(instance: Instance, problem: Problem) -> Parts:
    settings = instance.definition.stated_parameters(instance)
    if problem.family != instance.definition.family:
        settings = {key: settings[key] for key in settings if key not in SWITCHES}
    tables = _own_tables(instance)
    if instance.definition.geometric:
        # An area that is just the bounding box follows new sites or a new depot.
        is_placed = instance.points.lattice or any("x" in table for table in tables.values())
        fitted = instance.area == default_area(instance) or not is_placed
        settings |= {
            "area": None if fitted and not instance.border else _stated_area(instance),
            "crs": instance.crs,
        }
    others = instance.links, instance.data, instance.floor
    return Parts(
        instance.name, instance.problem, settings, dict(tables), *others, True, instance.reading.unit
    )


def _stated_area(instance: Instance) -> Any:
    return (
        dict(zip(COMPASS, instance.border.degrees, strict=True)) if instance.border else list(instance.area)
    )


def _own_tables(instance: Instance) -> dict[str, Table]:
    """The tables without the columns that only repeat a default, which other parameters may change."""
    tables = {}
    for kind, expected in expected_columns(instance.definition, instance.parameters).items():
        table = getattr(instance, _TABLE_KEYS[kind])
        if table is not None and len(table := table.listed):
            kept = {
                name: values
                for name, values in table.columns.items()
                if name not in expected or expected[name].is_stated_in(values)
            }
            if "demand" in kept and getattr(instance.parameters, "has_datasheet", False):
                is_default = kept["demand"] == instance.parameters.demand  # it follows the sensitivity
                kept["demand"] = np.where(is_default, np.nan, kept["demand"])
            if "type" in table.labels and "heading" in expected:  # one without a beam has a stand-in of 0
                aimed = {each.id: bool(each.beam) for each in instance.parameters.devices}
                kept["heading"] = np.where([aimed[n] for n in table.labels["type"]], table["heading"], np.nan)
            tables[kind] = replace(table, columns=kept)
    return tables


def expected_columns(definition: Problem, parameters: Any) -> dict[str, Mapping[str, Column]]:
    return {
        "point": definition.point_columns(parameters),
        "site": definition.site_columns(parameters),
        INSTALLED: definition.installed_columns(parameters),
        EXPOSED: definition.exposed_columns(parameters),
    }


def _oldest_format(instance: Instance) -> int:
    """That can state the instance, so that an older release reads it right or refuses it."""
    points, sites = instance.points, instance.sites
    has_headings = "heading" in points or (sites and np.isfinite(sites.columns.get("heading", ())).any())
    if has_headings or instance.exposed or points.lattice or points.regions:
        return 3
    has_second = instance.border or instance.floor or instance.installed
    return max(2 if has_second else 1, instance.definition.oldest_format(instance))


def instance_document(instance: Instance) -> dict[str, Any]:
    """The content of an instance file. Loading it gives an instance with the same hash."""
    document: dict[str, Any] = {
        "format": (version := _oldest_format(instance)),
        "problem": instance.problem,
        "name": instance.name,
    }
    if instance.crs:
        document["crs"] = instance.crs
    if instance.definition.geometric:
        document["area"] = _stated_area(instance)
    stated = instance.definition.stated_parameters(instance)
    listed = {key: entries for key in LISTED_PARAMETERS if (entries := stated.pop(key, None))}
    document["parameters"] = {key: stated[key] for key in stated if version == 3 or key not in SWITCHES}
    document |= listed
    for kind, table in _own_tables(instance).items():
        records: list[dict[str, Any]] = [{"id": name} for name in table.ids]
        for name in sorted(table.columns, key=lambda name: (name not in ("x", "y", "z"), name)):
            for row in np.flatnonzero(np.isfinite(table[name])).tolist():
                records[row][name] = float(table[name][row])
        for name, texts in table.labels.items():
            records = [record | {name: text} for record, text in zip(records, texts, strict=True)]
        for row, polygon in table.regions.items():
            del records[row]["x"], records[row]["y"]
            records[row]["polygon"] = [ring.tolist() for ring in polygon]
        plain = len(table) - len(table.regions)  # they come first
        both = {_TABLE_KEYS[kind]: records[:plain], "regions": records[plain:]}
        document |= {key: own for key, own in both.items() if own}
    if instance.links and instance.sites is not None:
        document["links"] = [
            {"site": instance.sites.ids[site], "point": instance.points.ids[point], "distance": distance}
            for site, point, distance in zip(*(part.tolist() for part in instance.links), strict=True)
        ]
    if instance.floor:
        document |= floor_document(instance.floor)
    if instance.reading.unit:
        document[_UNIT] = instance.reading.unit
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
