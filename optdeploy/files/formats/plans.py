"""The plan for people and maps: each device, each point, who serves whom and with what margin."""

import csv
import io
import json
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from optdeploy.core import (
    POSITION_COLUMNS,
    Floats,
    InputError,
    Instance,
    NotApplicable,
    Service,
    Solution,
    Table,
    plain,
)
from optdeploy.geometry import ground_of
from optdeploy.geometry.checking import placed_devices, route_line
from optdeploy.geometry.projection import device_lists, to_degrees
from optdeploy.geometry.shapes import areas_of, filled
from ..atomic import PathLike, check_writable, write_text
from ..formulas import guarded_ids, inert

PLAN_SUFFIXES = (".csv", ".geojson")
_FIRST = ("kind", "id", "given_id", "type", "price", "site", "site_cost", *POSITION_COLUMNS)
_LAST = ("serves", "lattice_points", "served_by", "loss_db", "margin", "unit")
Rows = list[dict[str, Any]]


def check_plannable(instance: Instance, path: PathLike) -> Path:
    """Refuse now what could not be written after solving."""
    path = check_writable(path, PLAN_SUFFIXES)
    if not instance.definition.geometric:
        raise NotApplicable(f"{instance.problem} has no positions, and so no plan to write")
    if path.suffix.lower() == ".geojson" and instance.crs is None:
        raise InputError(
            f"{path}: GeoJSON needs degrees, but the points have none; write .csv, or name the projection "
            "of x and y, as in --set crs=EPSG:32633"
        )
    return path


def plan_rows(instance: Instance, solution: Solution) -> Rows:
    """A row for each device, installed or new, for a depot, each point, each region and a lattice."""
    points, services = instance.points.listed, instance.definition.plan(instance, solution)
    services, of_lattice = services[: len(points)], services[len(points) :]
    served = defaultdict(list)
    for name, service in zip(points.ids, services, strict=True):
        for server in service.served_by:
            served[server].append(name)
    rows: Rows = []
    if (depot := getattr(instance.parameters, "depot", None)) is not None and np.shape(depot) == (2,):
        rows.append({"kind": "depot", "id": "depot", "x": depot[0], "y": depot[1]})
    equipment = _equipment(instance, solution)
    for key, devices in device_lists(solution):
        if key == "installed":  # the instance says where those stand
            continue
        kind = key.removesuffix("s")
        for number, device in enumerate(devices, 1):
            name, sites = f"{kind} {number}", instance.sites
            at = _position(sites, sites.row_of[str(device["site"])]) if sites and "site" in device else {}
            at |= equipment[number - 1] if equipment and key == f"{instance.parameters.device.name}s" else {}
            rows.append({**device, **at, "kind": kind, "id": name, "serves": served[name]})
    if installed := instance.installed:
        for row, given in enumerate(installed.ids):
            name = f"installed {row + 1}"
            names = {"kind": "installed", "id": name, "given_id": given, "serves": served[name]}
            own = _installed_terms(instance, installed, row) | installed_slots(instance, solution, row)
            rows.append({**names, **_position(installed, row), **own})
    for row, (name, service) in enumerate(zip(points.ids, services, strict=True)):
        facts: dict[str, Any] = {
            "served_by": list(service.served_by),
            "margin": service.margin,
            "unit": service.unit,
        }
        if instance.floor and row not in points.regions:
            facts["loss_db"] = [round(loss, 9) for loss in service.losses] or [0.0] * len(service.served_by)
        facts["serves"] = served.get(f"relay {name}")
        kind = "region" if row in points.regions else "point"
        rows.append({"kind": kind, "id": name, **_position(points, row), **facts})
    if of_lattice:
        _add_lattice(rows, instance, solution, of_lattice)
    if instance.crs and (placed := [row for row in rows if "x" in row]):
        degrees = to_degrees(instance.crs, np.array([(row["x"], row["y"]) for row in placed], float))
        for entry, (lat, lon) in zip(placed, degrees.tolist(), strict=True):
            entry.update(lat=lat, lon=lon)
    keys = dict.fromkeys(key for row in rows for key in row)
    order = [key for key in dict.fromkeys([*_FIRST, *keys]) if key in keys and key not in _LAST]
    order += [key for key in _LAST if key in keys]
    return [{key: plain(row.get(key)) for key in order} for row in rows]


def _add_lattice(rows: Rows, instance: Instance, solution: Solution, services: Sequence[Service]) -> None:
    """One row, and a count for each device: thousands of rows and ids would bury what there is to buy."""
    problem: Any = instance.definition
    counts = Counter(server for service in services for server in service.served_by)
    devices = [row for row in rows if row["kind"] not in ("point", "region")]
    for row in devices:
        row["lattice_points"] = counts[row["id"]]
    lattice = {
        "kind": "lattice",
        "id": "lattice",
        "served_by": [row["id"] for row in devices if counts[row["id"]]],
    }
    served = (~problem.unserved(instance, solution)[-len(services) :]).sum()
    margin = np.min([service.margin for service in services])
    rows.append({**lattice, "lattice_points": served, "margin": margin, "unit": services[0].unit})


def to_buy(instance: Instance, solution: Solution) -> dict[str, int]:
    """How many devices of each type a feasible solution has, in the order of the instance's types."""
    counts = Counter(each["type"] for each in _equipment(instance, solution))
    return (
        {each.id: counts[each.id] for each in instance.parameters.types if counts[each.id]} if counts else {}
    )


def _equipment(instance: Instance, solution: Solution) -> Rows:
    """Where there are types: each new device's, its price, and what its site adds if any site does."""
    if not (prices := {each.id: each.cost for each in getattr(instance.parameters, "types", ())}):
        return []
    kind = instance.parameters.device.name
    given = [each.get("type") for each in solution[f"{kind}s"]]
    names = [next(iter(prices)) if name is None else str(name) for name in given]  # a sole type needs none
    rows: Rows = [{"type": name, "price": prices[name]} for name in names]
    if instance.sites is None or not instance.sites["cost"].any():
        return rows
    costs = placed_devices(instance, solution, kind).cost
    return [row | {"site_cost": cost} for row, cost in zip(rows, costs, strict=True)]


def _installed_terms(instance: Instance, installed: Table, row: int) -> dict[str, Any]:
    """Its type if it has one, and its heading if it has a beam."""
    name = installed.labels["type"][row] if "type" in installed.labels else None
    device = next(each for each in instance.parameters.devices if each.id == name)
    return ({"type": name} if name else {}) | ({"heading": installed["heading"][row]} if device.beam else {})


def installed_slots(instance: Instance, solution: Solution, row: int) -> dict[str, Any]:
    """The `slots` of that installed sensor, if the solution lists them."""
    if instance.problem != "sensor-cover" or solution.get("installed") is None:
        return {}
    return {"slots": plain(solution["installed"][row]["slots"])}


def _position(table: Table, row: int) -> dict[str, Any]:
    return {"x": table["x"][row], "y": table["y"][row]} if "x" in table else {}


def write_plan(instance: Instance, rows: Rows, path: PathLike) -> None:
    is_csv = check_plannable(instance, path).suffix.lower() == ".csv"
    write_text(path, _csv(instance, rows) if is_csv else _geojson(instance, rows))


def _csv(instance: Instance, rows: Rows) -> str:
    guarded = {
        "site": guarded_ids(instance.sites.ids if instance.sites else ()),
        "type": guarded_ids([each.id for each in getattr(instance.parameters, "types", ())]),
    }

    def cell(key: str, value: Any) -> Any:
        if key == "margin" and value is not None:
            return f"{value:.6g}"
        if key == "loss_db" and value is not None:
            return "; ".join(f"{loss:.6g}" for loss in value)
        if str(value) in guarded.get(key, ()):
            return guarded[key][str(value)]
        return inert("; ".join(map(str, value)) if isinstance(value, list) else value)

    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(inert, rows[0]))
    writer.writerows([cell(key, value) for key, value in row.items()] for row in rows)
    text = stream.getvalue()
    return text if text.isascii() else "\ufeff" + text  # without the mark, Excel assumes a code page


def _geojson(instance: Instance, rows: Rows) -> str:
    """Points and polygons, a line from each device to each point that it serves, and a tour's route."""
    features, points = [], instance.points

    def add(stations: Rows, properties: dict[str, Any]) -> None:
        at: list[Any] = [[row.get("lon"), row.get("lat")] for row in stations]
        known = all(position[0] is not None for position in at)
        features.append(
            {"type": "Feature", "geometry": _geometry(at) if known else None, "properties": properties}
        )

    for row in rows:
        properties = {k: v for k, v in row.items() if v is not None and k not in POSITION_COLUMNS}
        if row["kind"] in ("region", "lattice") and instance.crs:
            is_region = row["kind"] == "region"
            rings = points.regions[points.row_of[row["id"]]] if is_region else [ground_of(instance).ring]
            geometry = _polygon(instance.crs, rings)
            features.append({"type": "Feature", "geometry": geometry, "properties": properties})
        else:
            add([row], properties)
    rows = [row for row in rows if row["kind"] not in ("region", "lattice")]
    by_id = {f"relay {row['id']}" if row["kind"] == "point" else row["id"]: row for row in rows}
    for row in rows:
        for link, server in enumerate(row["served_by"] or ()):
            loss = {"loss_db": row["loss_db"][link]} if instance.floor else {}
            if server in by_id:
                add([by_id[server], row], {"kind": "link", "from": server, "to": row["id"], **loss})
    stations = np.array([(row["x"], row["y"]) for row in rows if row["kind"] in ("depot", "stop")], float)
    if len(stations) > 1 and instance.crs:
        way = to_degrees(instance.crs, route_line(instance, stations[0], stations[1:]))
        add([{"lat": lat, "lon": lon} for lat, lon in way.tolist()], {"kind": "route"})
    lines = ",\n".join(json.dumps(feature, ensure_ascii=False) for feature in features)
    return f'{{"type": "FeatureCollection", "features": [\n{lines}\n]}}\n'


def _polygon(crs: str, rings: Sequence[Floats]) -> dict[str, Any] | None:
    """Wound, and cut at the antimeridian, as RFC 7946 asks. None if it has no area."""
    import shapely

    degrees = [to_degrees(crs, ring)[:, ::-1] for ring in rings]
    turns = [np.round((ring[:, :1] - degrees[0][0, 0]) / 360) * (360, 0) for ring in degrees]
    (shape,) = filled([tuple(ring - turn for ring, turn in zip(degrees, turns, strict=True))])
    if any(turn.any() for turn in turns):
        world = shapely.box(-180, -90, 180, 90)
        sides = [shapely.affinity.translate(shape, east).intersection(world) for east in (-360, 0, 360)]
        shape = areas_of(shapely.union_all(sides))
    return shapely.geometry.mapping(shapely.orient_polygons(shape)) if shape.area else None


def _geometry(at: list[list[float]]) -> dict[str, Any]:
    """A point, or a line that is cut wherever it crosses the antimeridian (RFC 7946, section 3.1.9)."""
    if len(at) == 1:
        return {"type": "Point", "coordinates": at[0]}
    parts = [[at[0]]]
    for lon, lat in at[1:]:
        last_lon, last_lat = parts[-1][-1]
        edge = math.copysign(180, last_lon)
        if abs(lon - last_lon) <= 180:
            parts[-1].append([lon, lat])
        elif abs(lon) >= 180:  # on the meridian itself, which belongs to either side
            parts[-1].append([edge, lat])
        else:
            crossing = last_lat + (lat - last_lat) * (edge - last_lon) / (lon + 2 * edge - last_lon)
            if abs(last_lon) < 180:
                parts[-1].append([edge, crossing])
            parts.append([[-edge, crossing], [lon, lat]])
    parts = [part for part in parts if len(part) > 1]
    if len(parts) == 1:
        return {"type": "LineString", "coordinates": parts[0]}
    return {"type": "MultiLineString", "coordinates": parts}
