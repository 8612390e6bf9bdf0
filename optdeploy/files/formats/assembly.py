"""Reads an instance's tables, puts everything in metres, and has the problem validate the whole."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from optdeploy import problems
from optdeploy.core import Column, Floor, InputError, Instance, Links, Problem, Table, parse
from optdeploy.geometry import Placement, projection
from ..floors.reader import FloorSource, read_floor
from ..tables.degrees import area_as_table, area_in_metres, in_metres, may_be_degrees, position_in_metres
from ..tables.headers import DEGREES, EXPOSED, INSTALLED, METRES, Wanted
from ..tables.levels import Level
from ..tables.reader import TableReader
from ..tables.regions import REGION, joined
from ..text.content import Content
from .instances import expected_columns
from .parts import Parts
from .regions import check_polygons, region_records

USUAL_LEGS = 5  # a route's budget over this stands in for a reach
USUAL_REACH = 10.0  # metres; stands in for one that is yet to be found, where a table's unit is judged


def assemble(
    definition: Problem,
    parts: Parts,
    overrides: Mapping[str, Any],
    common: Wanted,
    level: Level,
    notes: list[str],
) -> Instance:
    values = {key: value for key, value in {**parts.settings, **overrides}.items() if value is not None}
    _refuse_equipment(definition, parts, values)
    stated_crs, unit = _stated_crs(values.pop("crs", None), parts, notes)
    common = replace(common, unit=unit, stored=parts.stored)
    if (columns := definition.node_columns) and isinstance(parts.tables.get("point"), Content):
        if parts.data or parts.links or parts.floor or len(parts.tables) > 1:
            raise InputError(
                f"{definition.name} takes a table of points, and no sites, links, floor or 'data'"
            )
        budget = dict(parse(definition.Parameters, values, "parameter"))["budget"]
        common, known = replace(common, reach=budget / USUAL_LEGS), {"depot": None, "crs": stated_crs}
        reader = TableReader(common, {"point": columns}, known, level, notes)
        tables, crs = in_metres(_tables(parts, reader, False, None)[0], stated_crs, notes, parts.stored)
        if "point" not in tables or tables["point"].regions:
            raise InputError(f"{definition.name} does not support regions; charger-cover and sensor-cover do")
        nodes = tables["point"].completed({"x": Column(), "y": Column(), **columns}, "point")
        return definition.instance(parts.name, values, data=definition.data_of(nodes), crs=crs, notes=notes)
    # The parameters say which columns to read, but a depot in degrees has to wait for the points.
    placed = [
        name for name in (*definition.position_parameters, "area") if name in values and definition.geometric
    ]
    provisional = {key: (0, 0) if key in placed else value for key, value in values.items() if key != "area"}
    settings = parse(definition.Parameters, provisional, "parameter")
    reach = _typical_reach(settings)
    common, known = replace(common, reach=reach), {**dict(settings), "crs": stated_crs}
    if isinstance(settings, Placement):
        common = replace(common, device=settings.device.name)
        common = replace(common, exposure_unit=getattr(settings, "exposure_unit", "W"))
    reader = TableReader(common, expected_columns(definition, settings), known, level, notes)
    tables, links = _tables(parts, reader, getattr(definition, "takes_links", False), values.get("area"))
    if not reader.has_distances and getattr(settings, "model", "range") != "range":
        raise InputError("the additive model needs the distance of every link")
    if values.get("lattice") and not tables:
        tables = area_as_table(values.get("area"), stated_crs is None or "area" in overrides, reach)
    tables, crs = in_metres(tables, stated_crs, notes, parts.stored and "crs" not in overrides)
    for table in tables.values():
        check_polygons(table)
    if REGION in tables:
        tables["point"] = joined(tables.get("point"), tables.pop(REGION))
    metres_known, drawn_regions = stated_crs is not None, None
    if isinstance(floor := parts.floor, FloorSource):
        clearance = getattr(settings, "clearance", 0)
        plan = read_floor(floor, tables, reach, clearance, crs, metres_known, notes)
        floor, drawn_regions, crs, parts.unit = plan
    if drawn_regions and common.regions is not False:
        tables["point"] = joined(tables.get("point"), _drawn_regions(drawn_regions, reader))
    if (
        definition.geometric
        and isinstance(parts.floor, FloorSource)
        and not ("point" in tables or values.get("lattice"))
    ):
        raise InputError(
            "there is nothing to serve; give a file of points, --layer NAME=region or --set lattice=STEP"
        )
    listed = [table.xy for table in tables.values() if "x" in table]
    xy = np.vstack([np.zeros((0, 2)), *(listed or ([floor.corners] if floor else []))])
    # Beside a crs, a file's own bare numbers are in its unit.
    unsure = [
        n for n in placed if n in overrides or stated_crs is None or not isinstance(values[n], list | tuple)
    ]
    given = {name: values[name] for name in placed}
    area, border = values.pop("area", None), None
    for name in {*placed} - {"area"}:
        if name in unsure:
            values[name] = position_in_metres(name, values[name], crs, xy, metres_known)
        if unit != 1 and values[name] is given[name]:
            values[name] = _times(values[name], unit)
    if "area" in unsure:
        area, border = area_in_metres(area, crs, xy, metres_known, getattr(settings, "grid", None))
    area = _times(area, unit) if unit != 1 and not border else area
    others: Any = {"area": area, "border": border, "crs": crs, "sites": tables.get("site"), "links": links}
    others |= {"floor": floor, "installed": tables.get(INSTALLED), "exposed": tables.get(EXPOSED)}
    others |= {"data": parts.data, "notes": notes}
    instance = definition.instance(parts.name, values, tables.get("point"), **others)
    drawn = instance.data.get("coordinates") if definition.node_columns and "metric" not in values else None
    if drawn is not None and may_be_degrees(drawn, instance.parameters.budget / USUAL_LEGS):
        raise InputError("the coordinates look like degrees; list those in a table, or --set metric=EXACT_2D")
    return instance


def _drawn_regions(listed: Content, reader: TableReader) -> Table:
    """They are in metres already, and the user's choices of columns are meant for other tables."""
    if "z" not in reader.expected["point"] and any("z" in entry for entry in listed.value):
        raise InputError("--layer: a region's height counts only under a ceiling; add --set ceiling=HEIGHT")
    named = {role: name for role, name in reader.columns.items() if name.lower() == "none"}
    common = replace(reader.common, named=named, unit=1)
    own = TableReader(common, reader.expected, reader.parameters, Level(), reader.notes)
    return own.table(listed._replace(value=region_records(listed.value, METRES)), REGION, False)


def _refuse_equipment(definition: Problem, parts: Parts, values: Mapping[str, Any]) -> None:
    """Before any table is read, whose faults would hide the cause."""
    is_typed = isinstance(installed := parts.tables.get(INSTALLED), Table) and installed.labels

    def takes(problem: Problem, key: str) -> bool:
        return problem.takes_exposed if key == "exposed" else key in problem.Parameters.model_fields

    for is_given, key, what in (
        ("types" in values, "types", "types of devices (--set types=null removes an instance's)"),
        ("groups" in values, "groups", "groups of sites (--set groups=null removes an instance's)"),
        (
            EXPOSED in parts.tables,
            "exposed",
            "limits on exposed spots (--set exposed=null removes an instance's)",
        ),
        (is_typed, "types", "the types of the installed devices"),
    ):
        if is_given and not takes(definition, key):
            takers = [name for name in problems.names() if takes(problems.find(name), key)]
            verb = "supports" if len(takers) == 1 else "support"
            raise InputError(f"only {' and '.join(takers)}, and not {definition.name}, {verb} {what}")


def _typical_reach(settings: Any) -> float:
    if getattr(settings, "types", ()):
        reach = settings.device.reach
    else:
        named = (getattr(settings, name, None) for name in ("reach", "radius", "sensing_radius"))
        reach = max((each for each in named if isinstance(each, int | float)), default=0)
    return float(reach) if math.isfinite(reach) else USUAL_REACH


def _stated_crs(given: Any, parts: Parts, notes: list[str]) -> tuple[str | None, float]:
    """The projection in metres, and the unit in which it was given (m)."""
    if given is None:
        return None, 1.0
    crs, unit = projection.metric(str(given))
    if unit != 1:
        if isinstance(parts.floor, Floor) or any(isinstance(table, Table) for table in parts.tables.values()):
            raise InputError(f"the instance or its walls are in metres, but the crs {given!r:.80} is not")
        notes.append(
            f"x, y and the area are in the unit of the crs, {unit:.7g} m; all other lengths, and x and y in "
            "the results, are metres"
        )
    return crs, unit


def _times(numbers: Any, unit: float) -> Any:
    """What is no list of numbers is left for validation to refuse."""
    try:
        return [float(number) * unit for number in numbers] if isinstance(numbers, list | tuple) else numbers
    except (TypeError, ValueError, OverflowError):
        return numbers


def _tables(
    parts: Parts, reader: TableReader, takes_links: bool, area: Any
) -> tuple[dict[str, Table], Links | None]:
    """Links may come without a table of sites or of points, and even in the place of the points."""
    links, tables, said = parts.links, {}, len(reader.notes)
    for kind, given in parts.tables.items():
        if not isinstance(given, Content):
            tables[kind] = given
            continue
        if kind == REGION:  # metres mean nothing beside degrees, until a crs gives them an origin
            is_on_earth = isinstance(area, Mapping) or any("lat" in table for table in tables.values())
            axes = DEGREES[::-1] if is_on_earth and not reader.parameters["crs"] else METRES
            given = given._replace(value=region_records(given.value, axes))
        may_be_links = takes_links and kind == "point" and not given.listed
        if may_be_links and isinstance(links, Content) and given.text is not None and given == links:
            continue
        try:
            tables[kind] = reader.table(given, kind, links is not None, may_be_links and links is None)
        except InputError:
            if not (may_be_links and links is None and reader.holds_links(given)):
                raise
            links, reader.notes[said:] = given, []
    if not tables.get("point", True):  # it had only regions, which the user left out
        del tables["point"]
    if isinstance(links, Content):
        tables, links = reader.with_links(links, tables)
    marks = [parts.floor.corners] if isinstance(parts.floor, Floor) else []
    with suppress(TypeError, ValueError, OverflowError):  # validation will say what is wrong
        marks.append(np.array(area, float).reshape(2, 2))
    reader.finish(np.vstack([np.zeros((0, 2)), *marks]))
    return tables, links
