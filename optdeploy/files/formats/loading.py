"""Reads an instance from any supported source."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from scipy import sparse

from optdeploy import problems
from optdeploy.core import Floor, InputError, Instance, Links, Problem, Reading, Table, plain
from optdeploy.placement import ModelledProblem
from optdeploy.placement.equipment import ListedType
from optdeploy.problems.charger_cover.equipment import parsed_groups
from ..atomic import PathLike
from ..floors.reader import FloorSource, points_in_plan
from ..tables.equipment import SCOPE, read_types
from ..tables.features import has_points
from ..tables.headers import EXPOSED, INSTALLED, Wanted
from ..tables.levels import Level
from ..tables.regions import REGION
from ..text import dxf, maps
from ..text.content import Content, open_file, open_source, split_part
from ..text.sheets import Sheet
from ..text.values import label
from .assembly import assemble
from .instances import from_document, from_instance, is_empty
from .layouts import matrix, read_layout
from .parts import Parts
from .problems import ProblemSource, find_problem

if TYPE_CHECKING:
    from pandas import DataFrame

Source: TypeAlias = "Instance | Table | PathLike | Mapping[str, Any] | list[Any] | np.ndarray | DataFrame"
_DECIMAL_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}


def load(
    source: "Source | None" = None,
    *,
    problem: ProblemSource | None = None,
    parameters: Mapping[str, Any] | None = None,
    sites: "Source | None" = None,
    links: "Source | None" = None,
    columns: Mapping[str, str | int] | None = None,
    installed: "Source | None" = None,
    types: "Source | None" = None,
    exposed: "Source | None" = None,
    groups: "PathLike | list[Any] | None" = None,
    floor: "Source | None" = None,
    layers: Mapping[str, str | float] | None = None,
    floor_unit: str | None = None,
    level: str | int | None = None,
    skip_incomplete: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Instance:
    """Read an instance, and return it. Its `notes` say what was assumed, converted or left out.

    `source` is an instance file, a table or map of points, a dict laid out like an instance file, an array,
    a DataFrame, or an Instance to change. Polygons among the points are regions. A lattice, or a floor plan
    with regions, needs no source. The other arguments add to the source, or replace what it states:

    - `problem`: the problem's name, such as "charger-cover", or a class of your own, or "FILE.py:CLASS".
    - `parameters`: values by name, such as `{"reach": 5}`, `area` and `crs` included. None removes one.
    - `sites`: a table of the only places where devices may stand.
    - `links`: a table of measured distances from sites to points.
    - `columns`: the header, or the number from 1, of the column for each role, such as `{"x": "East"}`.
    - `installed`: a table of the devices that are already there.
    - `types`: a table of the models of devices. An empty list removes them, as it does for the next two.
    - `exposed`: a table of spots with a limit on the power.
    - `groups`: a list of groups of sites, or a JSON file of one.
    - `floor`: a floor plan, as a DXF drawing, a map or a table of wall segments.
    - `layers`: what each layer of the floor plan stands for, such as `{"walls": "brick"}`.
    - `floor_unit`: the floor plan's unit, such as "mm", if the file states none or a wrong one.
    - `level`: the one storey to read.
    - `skip_incomplete`: whether to leave out rows that have no position.
    - `encoding`: that of files that are not Unicode, such as "gbk".
    - `decimal`: "point" or "comma", for numbers such as 1.200 that could mean either.
    """
    before = source.reading if isinstance(source, Instance) else Reading()
    notes = list(before.notes)
    parameters, asked = dict(parameters or {}), find_problem(problem) if problem else None
    if source is None and floor is None and "lattice" not in parameters:
        raise InputError(
            "give an instance or a file of points; only --floor and --set lattice=STEP need none"
        )
    source, floor, is_floor = _with_plan(source, floor, layers, notes, encoding)
    origin, others = "", (sites, links, installed, types, exposed, groups, floor)
    drawings = [path for path in files_in(source, sites, installed, exposed) if path.lower().endswith(".dxf")]
    if floor is None and (layers or (floor_unit and not drawings)):
        raise InputError("--layer and --floor-unit need a floor plan (--floor)")
    mark = _decimal_mark(decimal)

    def opened(given: Any, name: str) -> Content:
        if floor_unit and {*files_in(given)} & {*(drawings if floor is None else files_in(floor))}:
            return points_in_plan(open_file(given, notes, encoding), floor_unit)
        return open_source(given, name, notes, encoding)

    if source is None:
        parts = Parts(next((label(Path(path).stem) for path in files_in(floor)), "area"))
    elif not isinstance(source, Instance):
        is_matrix = (asked and asked.family == matrix.PROBLEM) or sparse.issparse(source)
        content = opened(
            source, "instance" if isinstance(source, Mapping) else "matrix" if is_matrix else "points"
        )
        parts = _from_content(content._replace(is_floor=is_floor), asked, notes)
        origin = content.source
    elif problem or parameters or columns or any(given is not None for given in (*others, level)):
        parts = from_instance(source, asked := asked or source.definition)
    else:
        return source
    if not (asked or parts.problem):
        names = ", ".join(problems.names())
        raise InputError(f"{origin}: " * bool(origin) + f"say which problem this is with --problem: {names}")
    definition = asked or problems.find(str(parts.problem))
    storey = Level(None if level is None else str(level))
    common = Wanted(named=columns or {}, incomplete="skip" if skip_incomplete else "refuse", decimal=mark)
    common = replace(common, regions=_are_regions(parameters))
    replaced: dict[str, Any] = {"sites": sites, "links": links, "installed": installed, "floor": floor}
    replaced |= {"types": types, "exposed": exposed, "groups": groups}
    replaced |= {"columns": columns or None, "level": level, "decimal": decimal}
    overrides = [name for name, given in replaced.items() if given is not None]
    overrides += ["problem"] * (parts.problem not in (None, "", definition.name))
    overrides += changed_keys(parts.settings, parameters)
    if common.regions is False:
        overrides += ["regions"] * _drop_regions(parts, source)
    if sites is not None:
        if isinstance(parts.links, Links) and links is None:
            raise InputError("the instance's links belong to its own sites, so new sites need new links")
        parts.tables["site"] = opened(sites, "sites")
    if links is not None:
        parts.links = opened(links, "links")
    if installed is not None:
        parts.tables[INSTALLED] = opened(installed, "installed")
    for name in (name for name in ("types", "exposed", "groups") if name in parameters):
        if replaced[name] is not None:
            raise InputError(f"{name!r} is given twice: on its own, and among the parameters")
        if isinstance(parameters[name], str) or (name == "exposed" and parameters[name] is not None):
            raise InputError(
                f"{name!r} cannot be set so; use --{name} FILE, or {name}= in Python and studies"
            )
    if is_empty(exposed) or parameters.get("exposed", ()) is None:
        overrides += ["exposed"] * (parts.tables.pop(EXPOSED, None) is not None)
    elif exposed is not None:
        parts.tables[EXPOSED] = opened(exposed, "exposed")
    if types is not None:
        device = definition.devices.removesuffix("s") if isinstance(definition, ModelledProblem) else "device"
        parts.settings["types"] = load_types(types, columns, decimal, encoding, notes, device)
        named = {key: name for key, name in common.named.items() if not key.strip().lower().startswith(SCOPE)}
        common = replace(common, named=named)
    if groups is not None:
        parts.settings["groups"] = _groups_in(opened(groups, "groups")) or None
    if floor is not None:
        earlier = parts.floor if isinstance(parts.floor, Floor) else None
        parts.floor = FloorSource(floor, layers or {}, floor_unit, encoding, storey, earlier)
    try:
        instance = assemble(definition, parts, parameters, common, storey, notes)
        if level is not None and not storey.is_used:
            raise InputError(f"--level {level}: neither a table nor a floor plan that was read has levels")
    except InputError as error:
        # Name the file, unless the message has its place already or is about the caller's own arguments.
        placed = [origin, *map(str, others), "--column:", "--layer", "--level", "--floor", "floor:"]
        placed += map(repr, parameters)
        if any(place.split("#")[0] in str(error) for place in placed):
            raise
        raise type(error)(f"{origin}: {error}") from None
    sheets = (
        sheet for each in parts.tables.values() for sheet in (getattr(each, "book", None) or {}).values()
    )
    unit = parts.unit or next((sheet.unit for sheet in sheets if isinstance(sheet, Sheet)), None)
    read = (*before.files, *files_in(source, *others), *map(str, definition.sources))
    main = floor if source is None else source
    own = os.path.abspath(main) if isinstance(main, str | os.PathLike) else before.source
    reading = Reading(read, tuple(notes), (*before.overrides, *overrides), unit, own)
    return replace(instance, reading=reading)


def _with_plan(
    source: Any, floor: Any, layers: Mapping[str, Any] | None, notes: list[str], encoding: str | None
) -> tuple[Any, Any, bool]:
    """The source of the points, if any; that of the floor plan; and whether the first is all of the second.

    A drawing or map that is given with layers, but without a floor plan, is the floor plan.
    """
    is_named = isinstance(source, str | os.PathLike)
    path, part = split_part(Path(source)) if is_named else (None, None)
    if floor is not None:
        is_same = floor is source or (is_named and files_in(source) == files_in(floor))
        if not is_same or (part and str(source) != str(floor)):
            return source, floor, False
    elif not (layers and (is_named or maps.is_map(source))):
        return source, None, False
    if is_named and dxf.fits(open_file(source, [], encoding)):
        if floor is None and not part:  # its blocks and circles are mostly furniture
            notes.append(
                f"{source}: no points were read from it; to serve those of a layer, add #LAYER to its name"
            )
            return None, source, False
        return source, path if floor is None else floor, False
    if not (found := open_source(source, "points", [], encoding).layers):
        return source, floor, False
    return source if any(map(has_points, found.values())) else None, source, True


def _are_regions(parameters: dict[str, Any]) -> bool | None:
    """Takes out the user's word on the regions, which is no parameter of a problem."""
    if "regions" not in parameters:
        return None
    if not ((given := parameters.pop("regions")) is None or isinstance(given, bool) or is_empty(given)):
        raise InputError(
            "'regions' cannot be set so; list them in an instance file, give a map of polygons as the "
            "points, or use --layer NAME=region"
        )
    return bool(given)


def _drop_regions(parts: Parts, source: Any) -> bool:
    """Whether there were any. The area stays, for a lattice that takes their place."""
    if isinstance(points := parts.tables.get("point"), Table) and points.regions:
        parts.tables["point"] = points.take(np.arange(len(points) - len(points.regions)))
        parts.settings["area"] = parts.settings["area"] or list(source.area)
        return True
    if isinstance(points, Content) and points.layers and not any(map(has_points, points.layers.values())):
        return bool(parts.tables.pop("point"))
    return parts.tables.pop(REGION, None) is not None


def _decimal_mark(decimal: str | None) -> str | None:
    if (mark := _DECIMAL_MARKS.get(str(decimal).lower())) is None and decimal is not None:
        raise InputError(f"--decimal is point or comma, not {decimal!r:.40}")
    return mark


def load_types(
    source: Any,
    columns: Mapping[str, Any] | None,
    decimal: str | None,
    encoding: str | None,
    notes: list[str],
    device: str = "device",
) -> list[dict[str, Any]] | None:
    """A table of models of devices as the parameter `types`. None for an empty list."""
    if is_empty(source):
        return None
    if isinstance(source, list | tuple) and all(isinstance(each, ListedType) for each in source):
        return [each.model_dump(exclude_unset=True) for each in source]  # another instance's
    common = Wanted(named=columns or {}, decimal=_decimal_mark(decimal), device=device)
    return read_types(open_source(source, "types", notes, encoding), common, notes)


def _groups_in(content: Content) -> Any:
    groups = content.value.get("groups") if isinstance(content.value, Mapping) else content.value
    if not isinstance(groups, list | tuple):
        raise InputError(
            f'{content.source}: must be a JSON list such as [{{"sites": ["a", "b"], "at_most": 1}}]'
        )
    try:
        return parsed_groups(groups)
    except InputError as error:
        raise InputError(f"{content.source}: {error}") from None


def files_in(*sources: object) -> list[str]:
    """The absolute paths of those that are files."""
    named = (Path(source) for source in sources if isinstance(source, str | os.PathLike))
    return [os.path.abspath(split_part(path)[0]) for path in named]


def changed_keys(settings: Mapping[str, Any], overrides: Mapping[str, Any]) -> list[str]:
    return [key for key, value in overrides.items() if plain(value) != plain(settings.get(key))]


def _from_content(content: Content, problem: Problem | None, notes: list[str]) -> Parts:
    name, value = label(Path(content.source).stem), content.value
    if isinstance(value, Mapping):
        return from_document(value, content.source, name, problem, notes)
    arrays, family = content.book or {"": value}, problem.family if problem else None
    if content.text is not None:
        parts = read_layout(content, family)
    elif family == matrix.PROBLEM or (not problem and any(map(sparse.issparse, arrays.values()))):
        try:
            parts = matrix.from_arrays(arrays)
        except InputError as error:
            raise InputError(f"{content.source}: {error}") from None
    else:
        parts = None
    if parts is None:
        return Parts(name, tables={"point": content})
    notes.extend(f"{content.source}: {remark}" for remark in parts.remarks)
    return replace(parts, name=name)
