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
    Bools,
    Floats,
    InputError,
    Instance,
    Service,
    Solution,
    Table,
    plain,
)
from optdeploy.geometry import DeviceType, ground_of
from optdeploy.geometry.checking import AsBuilt, placed_devices, route_line
from optdeploy.geometry.projection import device_lists, to_degrees
from optdeploy.geometry.shapes import areas_of, filled
from optdeploy.geometry.tape import tapes
from optdeploy.placement import ModelledProblem, PlacementProblem
from ..atomic import PathLike, check_writable, write_text
from ..formulas import guarded_ids, inert
from .bills import bill, bill_lines, priced, to_buy
from .overlay import overlay_text

PLAN_SUFFIXES = (".csv", ".geojson", ".dxf")
_MOUNTING = ("height", "heading", "tilt", "wall_1_m", "wall_1_side", "wall_2_m", "wall_2_side")
_FIRST = ("kind", "id", "given_id", "type", "price", "site", "site_cost", *POSITION_COLUMNS, *_MOUNTING)
_MARGINS = ("margin", "unit", "move_m", "turn_deg")
_LAST = ("serves", "lattice_points", "served_by", "loss_db", *_MARGINS, "served", "total", "fault")
Rows = list[dict[str, Any]]


def check_plannable(instance: Instance, path: PathLike) -> Path:
    """Refuse now what could not be written after solving."""
    path = check_writable(path, PLAN_SUFFIXES)
    if not isinstance(instance.definition, PlacementProblem):
        instance.definition.plan(instance, {})  # which says why there is none
    if path.suffix.lower() == ".geojson" and instance.crs is None:
        raise InputError(
            f"{path}: GeoJSON needs degrees, but the points have none; write .csv, or name the projection "
            "of x and y, as in --set crs=EPSG:32633"
        )
    if path.suffix.lower() == ".dxf" and any(
        each and "x" not in each for each in (instance.points, instance.sites)
    ):
        raise InputError(f"{path}: a drawing needs the positions of the points and the sites; write .csv")
    return path


def plan_rows(instance: AsBuilt, solution: Solution, faults: Sequence[str] = ()) -> Rows:
    """A row for each device, a depot, each point and region, a lattice, the bill, and each of the faults."""
    points, services = instance.points.listed, instance.definition.plan(instance, solution)
    services, of_lattice = services[: len(points)], services[len(points) :]
    problem = instance.definition
    unserved = problem.unserved(instance, solution) if isinstance(problem, ModelledProblem) else None
    served = defaultdict(list)
    for name, service in zip(points.ids, services, strict=True):
        for server in service.served_by:
            served[server].append(name)
    rows: Rows = []
    if (depot := getattr(instance.parameters, "depot", None)) is not None and np.shape(depot) == (2,):
        rows.append({"kind": "depot", "id": "depot", "x": depot[0], "y": depot[1]})
    for key, devices in device_lists(solution):
        if (kind := key.removesuffix("s")) in ("charger", "sensor", "stop"):
            terms = _terms(instance, solution, kind)
            for number, (device, own) in enumerate(zip(devices, terms, strict=True), 1):
                name = f"{kind} {number}"
                rows.append({**device, **own, "kind": kind, "id": name, "serves": served[name]})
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
            **_leeway([service]),
            **({} if unserved is None else {"served": not unserved[row]}),
        }
        if instance.floor and row not in points.regions:
            facts["loss_db"] = [round(loss, 9) for loss in service.losses] or [0.0] * len(service.served_by)
        facts["serves"] = served.get(f"relay {name}")
        kind = "region" if row in points.regions else "point"
        rows.append({"kind": kind, "id": name, **_position(points, row), **facts})
    if of_lattice and unserved is not None:
        _add_lattice(rows, of_lattice, unserved[len(points) :])
    if (total := bill(instance, solution)) is not None:
        rows.append({"kind": "bill", "id": "bill", "total": total})
    rows += [{"kind": "fault", "id": f"fault {n}", "fault": fault} for n, fault in enumerate(faults, 1)]
    if instance.crs and (placed := [row for row in rows if "x" in row]):
        degrees = to_degrees(instance.crs, np.array([(row["x"], row["y"]) for row in placed], float))
        for entry, (lat, lon) in zip(placed, degrees.tolist(), strict=True):
            entry.update(lat=lat, lon=lon)
    keys = dict.fromkeys(key for row in rows for key in row)
    order = [key for key in dict.fromkeys([*_FIRST, *keys]) if key in keys and key not in _LAST]
    order += [key for key in _LAST if key in keys]
    return [{key: plain(row.get(key)) for key in order} for row in rows]


def _terms(instance: AsBuilt, solution: Solution, kind: str) -> Rows:
    """Of each new device of that kind: where the checker has it, what it costs, and how to mount it."""
    xy = placed_devices(instance, solution, kind).xy
    rows: Rows = [{} if math.isnan(x) else {"x": x, "y": y} for x, y in xy.tolist()]
    for row, own in zip(rows, priced(instance, solution), strict=False):
        row |= own
    types = {each.id: each for each in instance.parameters.devices}
    problem: Any = instance.definition
    headings = problem.headings(instance, solution)
    for index, row in enumerate(rows):
        if (device := types[row.get("type")]).name == kind:
            row |= _mounting(device)
            row |= {"heading": headings[index] % 360} if device.beam and headings is not None else {}
    for row, found in (
        zip(rows, tapes(instance.floor, xy), strict=True) if instance.floor and kind != "stop" else ()
    ):
        for number, tape in enumerate(found, 1):
            row |= {f"wall_{number}_m": round(tape.length, 3), f"wall_{number}_side": tape.side}
    for index, reason in instance.faults_of(kind).items():
        rows[index]["fault"] = reason
    return rows


def _mounting(device: DeviceType) -> dict[str, float]:
    height = {} if device.ceiling is None else {"height": device.ceiling}
    return height | ({"tilt": device.tilt} if device.is_smooth else {})


def _leeway(services: Sequence[Service]) -> dict[str, float]:
    """How far the devices may be moved and turned, for the worst of these points."""
    found = {"move_m": [each.move for each in services], "turn_deg": [each.turn for each in services]}
    known: dict[str, Any] = {key: values for key, values in found.items() if None not in values}
    return {key: rounded_down(min(values), 3) for key, values in known.items()}


def rounded_down(value: float, decimals: int) -> float:
    """So that no margin is overstated. The slack keeps 0.29, which a float holds as a little less."""
    return float(np.floor(value * 10**decimals + 1e-9) / 10**decimals)


def _add_lattice(rows: Rows, services: Sequence[Service], unserved: Bools) -> None:
    """One row, and a count for each device: thousands of rows and ids would bury what there is to buy."""
    counts = Counter(server for service in services for server in service.served_by)
    devices = [row for row in rows if row["kind"] not in ("point", "region")]
    for row in devices:
        row["lattice_points"] = counts[row["id"]]
    lattice: dict[str, Any] = {
        "kind": "lattice",
        "id": "lattice",
        "served_by": [row["id"] for row in devices if counts[row["id"]]],
    }
    lattice |= {"lattice_points": (~unserved).sum(), "served": not unserved.any(), **_leeway(services)}
    rows.append({**lattice, "margin": np.min([each.margin for each in services]), "unit": services[0].unit})


def _installed_terms(instance: Instance, installed: Table, row: int) -> dict[str, Any]:
    """Its type, heading, height and tilt, where it has them."""
    name = installed.labels["type"][row] if "type" in installed.labels else None
    device = next(each for each in instance.parameters.devices if each.id == name)
    aim = {"heading": installed["heading"][row]} if device.beam else {}
    return ({"type": name} if name else {}) | aim | _mounting(device)


def installed_slots(instance: Instance, solution: Solution, row: int) -> dict[str, Any]:
    """The `slots` of that installed sensor, if the solution lists them."""
    if instance.parameters.device.name != "sensor" or solution.get("installed") is None:
        return {}
    return {"slots": plain(solution["installed"][row]["slots"])}


def _position(table: Table, row: int) -> dict[str, Any]:
    return {"x": table["x"][row], "y": table["y"][row]} if "x" in table else {}


def write_plan(instance: AsBuilt, solution: Solution, rows: Rows, path: PathLike) -> list[str]:
    """Returns notes."""
    if (suffix := check_plannable(instance, path).suffix.lower()) != ".dxf":
        write_text(path, _csv(instance, rows) if suffix == ".csv" else _geojson(instance, rows))
        return []
    counts = Counter(row["kind"] for row in rows if row["kind"] in ("charger", "sensor", "stop"))
    summary = [f"{instance.name}: " + ", ".join(f"{n:,} {kind}{'s' * (n > 1)}" for kind, n in counts.items())]
    summary += bill_lines(instance, to_buy(instance, solution), bill(instance, solution))
    summary += [f"FAILS THE CHECK: {row['fault']}" for row in rows if row["kind"] == "fault"]
    summary.append("North is the y axis, and headings are clockwise from it.")
    write_text(path, overlay_text(instance, rows, summary))
    if instance.reading.unit:
        return []
    projected = f" of the projection {instance.crs:.80}" if instance.crs else ""
    return [f"{path}: is in the instance's metres{projected}, since no drawing gave it a unit"]


def _csv(instance: Instance, rows: Rows) -> str:
    guarded = {
        "site": guarded_ids(instance.sites.ids if instance.sites else ()),
        "type": guarded_ids([each.id for each in getattr(instance.parameters, "types", ())]),
    }

    def cell(key: str, value: Any) -> Any:
        if key == "margin" and value is not None:
            return f"{value:.6g}"
        if key == "served" and value is not None:
            return "yes" if value else "no"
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
    rows = [row for row in rows if row["kind"] not in ("region", "lattice", "bill", "fault")]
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
