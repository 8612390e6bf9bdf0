"""A solution as one HTML page that needs no other file. page.js paints what is gathered here."""

import base64
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from optdeploy.core import Floats, Instance, Service, Solution, Violation, plain
from optdeploy.geometry import canvas, ground_of
from optdeploy.geometry.footprints import footprints
from optdeploy.geometry.layers import Layer, layers_of
from optdeploy.geometry.scene import (
    Delivery,
    Devices,
    PowerMap,
    Scene,
    drawable,
    extremes,
    faults_of,
    is_outlined,
    plain_points,
)
from optdeploy.placement.built import as_built
from .plans import installed_slots, rounded_down

LEVEL_STEP = 0.25  # dB
_UNITS = {"z": " m", "demand": " W", "drain": " W", "energy": " J", "reach": " m"}


def page_text(instance: Instance, solution: Solution | None, title: str, notes: Sequence[str]) -> str:
    import jinja2

    environment = jinja2.Environment(autoescape=True, loader=jinja2.FileSystemLoader(Path(__file__).parent))
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    page = environment.get_template("page.html")
    return page.render(title=title, notes=notes, data=page_data(instance, solution))


def page_data(instance: Instance, solution: Solution | None) -> dict[str, Any]:
    """Positions are measured from the view's lower corner, since a browser paints in single precision."""
    instance, readable = as_built(instance, solution), drawable(solution)
    origin, far = canvas.view_of(instance)
    digits = max(3, 5 - int(np.log10((far - origin).max())))

    def local(xy: Any) -> Any:
        return (np.reshape(xy, (-1, 2)) - origin).round(digits).ravel().tolist()

    scene = instance.definition.scene(instance, readable)
    has_heat = scene.power is not None and len(scene.devices) == 1
    devices = [each for kind in scene.devices for each in _devices(instance, solution or {}, kind, has_heat)]
    points = list(_points(instance, *_services(instance, readable, scene, devices)))
    delivery = scene.devices[0].delivery
    _judge(instance, points, scene)
    marks = [*devices, *points, *_exposed_spots(instance, delivery), *_positions(instance, scene)]
    layers = [Layer("", canvas.GREY, 0.6, [ground_of(instance).ring]), *canvas.area_layers(instance, scene)]
    layers += layers_of(instance.floor) if instance.floor else []
    if scene.route is not None:
        layers += [Layer("route", "#000000", 1.3, [scene.route])] * (len(scene.route) > 2)
        marks.append(_mark("depot", "depot", scene.route[0], canvas.RED, {}))
    if sites := instance.sites:
        listed = zip(sites.ids, sites.xy, strict=True)
        marks += [_mark("site", f"site {name}", xy, canvas.GREY, {}) for name, xy in listed]
    for mark in marks:
        mark |= {"at": local(mark["at"]), "rings": [[*map(local, own)] for own in mark.get("rings", ())]}
        if "polygon" in mark:
            mark["polygon"] = [local(np.vstack([ring, ring[:1]])) for ring in mark["polygon"]]
    return {
        "origin": origin.tolist(),
        "size": (far - origin).tolist(),
        "layers": [
            {**layer._asdict(), "lines": [*map(local, layer.lines)], "rings": [*map(local, layer.rings)]}
            for layer in layers
        ],
        "marks": marks,
        "lattice": [
            {"label": label, "colour": colour, **_runs(xy - origin, instance.parameters.lattice)}
            for xy, colour, label in canvas.lattice_keys(instance, scene)
        ],
        "notServed": f"not {instance.definition.served}",
        "power": scene.power and {"area": local(scene.power.area), **_heat(scene.power)},
        "types": [
            {"label": label, "kind": kind.kind, "colour": canvas.type_colour(index)}
            for kind in scene.devices
            for index, label in canvas.type_labels(instance, kind).items()
        ],
        "reachLabel": scene.devices[0].reach_label,
        "isRange": scene.devices[0].signal == "range",
    }


def _runs(xy: Floats, step: float) -> dict[str, Any]:
    """A lattice's points in little space: the column, the row and the length of each run to the east."""
    corner = xy.min(axis=0) if len(xy) else np.zeros(2)
    nodes = np.rint((xy - corner) / step).astype(int)
    starts = np.flatnonzero((np.diff(nodes, axis=0, prepend=nodes[:1]) != (1, 0)).any(axis=1))
    runs = np.column_stack([nodes[starts], np.diff(starts, append=len(xy))])
    return {"corner": corner.tolist(), "step": step, "runs": runs.tolist()}


def _positions(instance: Instance, scene: Scene) -> Iterator[dict[str, Any]]:
    """Those in regions and the lattice that deserve a mark of their own."""
    for xy, row in zip(*scene.gaps.thin, strict=True):
        mark = _mark("not served", f"gap in {instance.points.ids[row]}", xy, canvas.RED, {})
        yield mark | {"fault": f"not {instance.definition.served}"}
    if scene.worst is not None:
        yield _mark("worst served position", "worst served position", scene.worst, "#FFFFFF00", {})


def _services(
    instance: Instance, solution: Solution | None, scene: Scene, devices: list[dict[str, Any]]
) -> tuple[Sequence[Service], list[str]]:
    """Who serves whom, and what each device is called there, once those with a fault are left out."""
    names, first = [device["name"] for device in devices], 0
    for kind in scene.devices:
        if solution and kind.faults:
            key, rows = f"{kind.kind}s", [row for row in range(kind.new) if row not in kind.faults]
            solution = {**solution, key: [solution[key][row] for row in rows]}
            renamed = {row: f"{kind.kind} {number}" for number, row in enumerate(rows, 1)}
            names[first : first + kind.new] = [renamed.get(row, "") for row in range(kind.new)]
        first += len(kind.xy)
    if solution and len(instance.points) > instance.points.lattice:
        with suppress(Violation):  # what breaks other rules is shown without its links
            return instance.definition.plan(instance, solution), names
    return (), names


def _judge(instance: Instance, points: list[dict[str, Any]], scene: Scene) -> None:
    """Add to the marks of the points and the regions how well each is served."""
    delivery, plain, lack = (
        scene.devices[0].delivery,
        plain_points(instance),
        f"not {instance.definition.served}",
    )
    lacks = dict.fromkeys(scene.gaps.regions, f"{lack} all over")
    for row in np.flatnonzero(scene.unserved[plain]):
        points[row] |= {"kind": "not served", "colour": canvas.unserved_colour(scene)}
        lacks[int(row)] = lack
    for index, words in lacks.items():
        mark = points[index]
        mark |= {"fault": words} if scene.must_serve_all else {"facts": [*mark["facts"], words]}
    if delivery.service is None or delivery.partly_served is None:
        return
    for row in np.flatnonzero(np.isfinite(delivery.service[plain])):
        points[row]["facts"].append(f"gets {100 * delivery.service[row]:.5g}% of its demand")
    for row in np.flatnonzero(delivery.partly_served[plain]):
        points[row] |= {"kind": "partly served", "colour": "#FFFFFF", "part": float(delivery.service[row])}
    for row in () if delivery.worst_served is None else np.flatnonzero(delivery.worst_served[plain]):
        points[row]["isWorst"] = True
        points[row]["facts"].append("the worst served")


def _exposed_spots(instance: Instance, delivery: Delivery) -> Iterator[dict[str, Any]]:
    if not (spots := instance.exposed) or delivery.exposure is None:
        return
    for row, (watts, over) in enumerate(zip(*delivery.exposure, strict=True)):
        limit = spots["limit"][row]
        facts = {"z": spots["z"][row]} if "z" in spots else {}
        unit = instance.parameters.exposure_unit
        facts |= {"limit": f"{limit:.7g} {unit}", "gets": f"{watts:.7g} {unit}"}
        mark = _mark("exposed spot", f"exposed spot {spots.ids[row]}", spots.xy[row], canvas.SAND, facts)
        if over:
            yield mark | {"kind": "exposed over its limit", "colour": canvas.RED, "fault": "over its limit"}
        else:
            yield mark | {"part": min(watts / limit, 1) if watts else 0}


def _mark(kind: str, name: str, xy: Floats, colour: str, facts: Mapping[str, Any]) -> dict[str, Any]:
    lines = [f"x {xy[0]:.3f} m, y {xy[1]:.3f} m"]
    for key, value in facts.items():
        text = ", ".join(map(str, value)) if isinstance(value, list) else value
        style = ".7f" if key in ("lat", "lon") else ".5g"
        lines.append(f"{key} {text:{style * isinstance(text, float)}}{_UNITS.get(key, '')}")
    return {"kind": kind, "name": name, "at": xy, "colour": colour, "facts": lines}


def _devices(
    instance: Instance, solution: Solution, devices: Devices, has_heat: bool
) -> Iterator[dict[str, Any]]:
    """Each has rings round its widest reach and, if the points' heights or demands differ, its narrowest."""
    rings = [] if instance.links else [footprints(instance, *each) for each in extremes(instance, devices)]
    faults = {**faults_of(instance, devices), **devices.faults}
    types, is_power = devices.types(instance), devices.signal == "power"
    look = {"shaded": not (is_power or has_heat), "outlined": has_heat and is_outlined(instance, devices)}
    colour = canvas.GREEN if devices.kind == "sensor" else canvas.ORANGE
    for row, tint in enumerate(canvas.tints_of(instance, devices, colour)):
        if instance.installed and row >= devices.new:
            kind, number = "installed", row - devices.new + 1
            given = {
                "id": instance.installed.ids[number - 1],
                **installed_slots(instance, solution, number - 1),
            }
        else:
            kind, number, given = devices.kind, row + 1, plain(solution[f"{devices.kind}s"][row])
        facts = {
            key: given[key] for key in given if key not in ("x", "y", "heading") and given[key] is not None
        }
        extras: dict[str, Any] = {"label": devices.number(row), "fault": faults.get(row)}
        beam, least = types[row].beam, types[row].min_reach
        facts |= {"type": types[row].id} if types[row].id else {}
        if beam and kind == "sensor" and given.get("heading") is None:
            extras["fault"] = "has no heading"
        elif beam and devices.heading is not None and row not in devices.faults:
            extras["heading"] = heading = float(devices.heading[row] % 360)
            facts["heading"] = _bearing(heading, beam)
            facts |= {"tilt": f"{types[row].tilt:g}°"} if types[row].is_smooth else {}
        if row not in devices.faults:
            facts["reach"] = f"{least:.5g} to {devices.reach[row]:.5g}" if least else devices.reach[row]
        mark = _mark(kind, f"{kind} {number}", devices.xy[row], tint, facts)
        yield {**mark, **extras, "rings": [own[row] for own in rings], **look}


def _bearing(heading: float, beam: float) -> str:
    return f"{heading:.1f}° clockwise from north, beam {beam:g}°"


def _points(instance: Instance, services: Sequence[Service], devices: list[str]) -> Iterator[dict[str, Any]]:
    """`servers` counts through the devices and then the points, which may relay."""
    points, columns = instance.points.listed, instance.definition.point_columns(instance.parameters)
    index = {name: row for row, name in enumerate([*devices, *(f"relay {name}" for name in points.ids)])}
    beam = instance.parameters.device.receiver_beam
    for row, name in enumerate(points.ids):
        facts = {key: points[key][row] for key in columns if key in _UNITS or points[key][row] != 1}
        facts |= {"heading": _bearing(points["heading"][row] % 360, beam)} if beam else {}
        mark = _mark("point", name, points.xy[row], canvas.BLUE, facts)
        if polygon := points.regions.get(row):
            mark |= {"kind": "region", "colour": canvas.COBALT, "polygon": polygon}
            del mark["facts"][0]  # its position
        elif beam:
            mark["facing"] = [points["heading"][row] % 360, beam]
        if services:
            service = services[row]
            mark["servers"] = [index[server] for server in service.served_by]
            if instance.floor and not polygon:
                mark["losses"] = [round(loss, 2) for loss in service.losses] or [0] * len(service.served_by)
            if np.isfinite(service.margin):
                mark["facts"].append(f"margin {service.margin:.4g} {service.unit}")
            for words, room in (("move {:g} m", service.move), ("turn {:g}°", service.turn)):
                if room is not None and np.isfinite(room):
                    mark["facts"].append(f"its chargers may {words.format(rounded_down(room, 3))}")
        yield mark


def _heat(power: PowerMap) -> dict[str, Any]:
    """Each pixel is a byte: so many steps above the lowest level, rounded down."""
    from matplotlib.colors import to_hex

    scale = power.scale
    step = LEVEL_STEP * np.ceil((scale.high - scale.low) / LEVEL_STEP / 200)
    low = scale.suffices - step * np.floor((scale.suffices - scale.low) / step)  # so that a step starts there
    steps = np.floor((power.levels[::-1] - low) / step).clip(0, 255).astype(np.uint8)
    shares = (low + step * (np.arange(256) + 0.5) - scale.low) / (scale.high - scale.low)
    return {
        "steps": base64.b64encode(zlib.compress(steps.tobytes())).decode(),
        "width": steps.shape[1],
        "colours": [to_hex(colour) for colour in canvas.shades(scale)["cmap"](shares)],
        "low": low,
        "step": step,
        "high": scale.high,
        "unit": scale.unit,
        "label": scale.label,
        "marks": sorted(scale.marks.items()),
    }
