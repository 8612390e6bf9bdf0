"""Solutions that anyone may have written: a result file, a bare solution, or a table of devices."""

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from optdeploy.core import RESULT_FORMAT, Floats, InputError, Instance, Solution, Violation, numbers, unknown
from optdeploy.geometry import distances, snapped
from optdeploy.geometry.checking import positions
from optdeploy.geometry.projection import device_lists, to_metres
from optdeploy.placement import ModelledProblem, PlacementProblem
from ..formulas import guarded_ids
from ..tables.degrees import ROUNDING
from ..tables.equipment import types_named
from ..tables.headers import DEGREES, METRES, Wanted
from ..tables.reading import read_columns
from ..tables.sources import sheet_of
from ..text.content import Content, content_of, open_file, open_source
from ..text.decoding import check_format
from ..text.tsplib import Sections, is_tsplib
from .overlay import holds_overlay, overlay_rows

_KINDS = ("charger", "sensor", "stop")
_OTHER_KINDS = ("point", "region", "lattice", "depot", "installed", "bill", "fault")  # a plan lists these too
_WANTED = Wanted(
    "device",
    ("id", "kind", "site", "slots"),
    (*METRES, *DEGREES, "sensors", "energy"),
    (METRES, DEGREES, ("site",)),
    ("heading",),
)


def read_solution(
    instance: Instance, source: Any, notes: list[str] | None = None, encoding: str | None = None
) -> Solution:
    """The solution in a file or a document, with positions in metres.

    Raises InputError for a file that cannot be read, and Violation for one without a usable solution.
    """
    return solution_in(instance, read_claims(instance, source, [] if notes is None else notes, encoding))


def read_claims(
    instance: Instance, source: Any, notes: list[str], encoding: str | None = None
) -> Mapping[str, Any]:
    """A file or dict as a result: a "solution", and whatever is claimed beside it."""
    if not isinstance(source, str | os.PathLike):
        content = open_source(source, "result", notes)
    elif not holds_overlay(file := open_file(source, notes, encoding)):
        content = content_of(file)
    elif rows := overlay_rows(instance, file):
        content = Content(file.source, value=rows)
    else:
        return {"solution": {f"{kind}s": [] for kind in _KINDS}}
    document = content.value
    if not isinstance(document, Mapping):
        if (key := instance.definition.solution_list) == "route" and is_tsplib(content.text or ""):
            return _tsplib_route(instance, content, notes)
        if key and not instance.definition.geometric:
            return {"solution": _number_list(instance, content)}
        if not isinstance(instance.definition, PlacementProblem):
            raise InputError(f"{content.source}: a solution of {instance.problem} is a JSON object")
        return {"solution": _devices(instance, content, notes)}
    check_format(document, RESULT_FORMAT, content.source)
    if document.get("problem", instance.problem) not in (instance.problem, instance.definition.family):
        raise InputError(
            f"{content.source}: is a result for {document['problem']}, not for {instance.problem}"
        )
    if "parameters" in document and "solution" not in document:
        raise InputError(f"{content.source}: is an instance, not a result")
    return {"solution": document, **document}


def solution_in(instance: Instance, claims: Mapping[str, Any]) -> Solution:
    if _numbers(instance, solution := claims["solution"]) is not None:
        return instance.definition.from_positions(instance, solution)
    if not isinstance(solution, Mapping):
        raise Violation("the result holds no solution")
    located = {
        key: _in_metres(instance, entries, key.removesuffix("s")) for key, entries in device_lists(solution)
    }
    return {**solution, **located}


def _tsplib_route(instance: Instance, content: Content, notes: list[str]) -> Mapping[str, Any]:
    """From OPLib's .sol or TSPLIB's .tour. A closed route may be listed from any of its nodes."""
    parameters = instance.parameters
    try:
        parts = Sections.of(content.text or "")
        nodes = parts.flat("TOUR_SECTION" if "TOUR_SECTION" in parts.sections else "NODE_SEQUENCE_SECTION")
        stated = {key: parts.number(key) for key in ("ROUTE_SCORE", "COST_LIMIT") if key in parts.header}
        end = int(np.argmax(np.r_[nodes, -1] == -1))
        if (nodes[end:] != -1).any():
            raise InputError("holds more than one route")
    except InputError as error:
        raise InputError(f"{content.source}: {error}") from None
    if abs(stated.get("COST_LIMIT", parameters.budget) - parameters.budget) > 0.005:
        notes.append(f"{content.source}: was made for a budget of {stated['COST_LIMIT']:g}, not this one")
    route = [int(node) if node.is_integer() else node for node in nodes[:end].tolist()]
    if parameters.depot in route and not parameters.is_open:
        start = route.index(parameters.depot)
        route = route[start:] + route[:start]
    return {"solution": {"route": route}, "objective": stated.get("ROUTE_SCORE")}


def _number_list(instance: Instance, content: Content) -> Solution:
    if hasattr(content.value, "to_numpy"):  # a DataFrame or a Series, whose text would show its index
        if 1 not in (*content.value.shape, content.value.ndim):
            raise InputError(f"{content.source}: must be one column, of the solution's numbers")
        content = content._replace(value=content.value.to_numpy())
    text = content.text if content.text is not None else str(content.value)
    if isinstance(array := next(iter(content.book.values())) if content.book else content.value, np.ndarray):
        text = str(array.tolist()) if len(content.book or "1") == 1 else "several arrays"
    words = re.findall(r"[^\s,;\[\]()]+", text)
    try:
        values = [float(word) for word in words[bool(words) and words[0].isalpha() :]]
    except ValueError:
        raise InputError(f"{content.source}: must list the solution's numbers and nothing else") from None
    key = instance.definition.solution_list
    if key == "columns" and len(values) == len(instance.data["costs"]) and set(values) <= {0, 1}:
        return {key: (np.flatnonzero(values) + 1).tolist()}
    return {key: [int(value) if value.is_integer() else value for value in values]}


def _numbers(instance: Instance, cells: Any) -> Floats | None:
    """Cells that are all numbers, if the problem takes arrays. A single row or column is made flat."""
    if isinstance(instance.definition, ModelledProblem) and isinstance(cells, list | tuple | np.ndarray):
        with suppress(TypeError, ValueError, OverflowError):
            found = np.array(cells, float)
            is_flat = found.ndim == 2 and 1 in found.shape and found.shape[1] not in (2, 3)
            return found.ravel() if is_flat else found
    return None


def _array(instance: Instance, cells: Any) -> Solution | None:
    """Other shapes are left to the rules for tables, where a third column may be an id or a height."""
    if (found := _numbers(instance, cells)) is None or not found.size:
        return None
    fits = found.shape[1:] in ((), (3,) if instance.parameters.device.beam else (2,))
    return instance.definition.from_positions(instance, found) if fits else None


def _devices(instance: Instance, content: Content, notes: list[str]) -> Solution:
    wanted = replace(_WANTED, reach=np.inf if instance.crs else 0)  # a map is in the instance's own terms
    if types := getattr(instance.parameters, "types", ()):
        wanted = replace(wanted, texts=(*wanted.texts, "type"))
    if array := _array(instance, content.value):
        return array
    sheet = sheet_of(content, wanted, notes)
    if sheet.header is None and (array := _array(instance, sheet.rows)):
        roles = ", ".join(instance.definition.position_columns(instance))
        notes.append(f"{sheet.place(0)}: there is no header, so the columns were read as {roles}")
        return array
    read = read_columns(sheet, wanted, notes)
    typed = types_named(read.texts.get("type", ()), types)
    key = instance.definition.solution_list
    kinds = read.texts.get("kind") or [key.removesuffix("s")] * len(read.body.rows)
    if not kinds[0]:
        raise InputError(
            f"{content.source}: positions alone are no solution of {instance.problem}; give it as JSON"
        )
    solution: Solution = {key: []} if key else {}
    sites = {cell: name for name, cell in guarded_ids(instance.sites.ids if instance.sites else ()).items()}
    installed = []
    for row, kind in enumerate(kind.lower() for kind in kinds):
        device: dict[str, Any] = {
            role: float(v[row]) for role, v in read.numbers.items() if not np.isnan(v[row])
        }
        if "site" in read.texts and (site := read.texts["site"][row]):
            device["site"] = sites.get(site, site)
        if typed and typed[row]:
            device["type"] = typed[row]
        if "slots" in read.texts and kind in ("sensor", "installed"):
            slots = re.findall(r"[^\s,;\[\]]+", read.texts["slots"][row])
            device["slots"] = [int(slot) if re.fullmatch(r"\d{1,9}", slot) else slot for slot in slots]
        if kind in _KINDS:
            solution.setdefault(f"{kind}s", []).append(device)
        elif kind == "installed":
            installed.append({"slots": device.get("slots", [])})
        elif kind not in _OTHER_KINDS:
            raise InputError(f"{read.body.place(row)}: {unknown('kind', kind, _KINDS + _OTHER_KINDS)}")
    if instance.installed and any(entry["slots"] for entry in installed):
        solution["installed"] = installed
    return solution


def _in_metres(instance: Instance, devices: list[dict[str, Any]], kind: str) -> list[dict[str, Any]]:
    rows = [row for row, device in enumerate(devices) if "lat" in device]
    if instance.crs is None or not rows:
        if any(devices[row].keys().isdisjoint({"x", "site"}) for row in rows):
            raise Violation(f"the {kind}s are in degrees, but the instance is in metres")
        return devices
    padded = [device if "lat" in device else {"lat": 0, "lon": 0} for device in devices]
    xy = to_metres(instance.crs, *(numbers(padded, role, kind)[rows] for role in DEGREES))
    # Degrees come rounded, so a device just beside where it may stand is put there.
    located, moved = list(devices), snapped(instance, np.nan_to_num(xy, posinf=1e30, neginf=-1e30), ROUNDING)
    for row, exact, (x, y) in zip(rows, xy, moved.tolist(), strict=True):
        if not np.isfinite(exact).all():
            raise Violation(f"{kind} {row + 1} has impossible degrees")
        if "x" not in devices[row]:
            located[row] = {**devices[row], "x": x, "y": y}
        elif (away := distances(exact, positions([devices[row]], kind)[0])) > ROUNDING:
            raise Violation(f"{kind} {row + 1} has x, y and lat, lon that lie {away:.4g} m apart")
    return located
