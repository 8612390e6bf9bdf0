"""A plan as DXF layers to lay over the drawing, and the devices that such layers hold."""

import io
import math
import re
from collections.abc import Sequence
from typing import Any
from urllib.parse import unquote

import numpy as np

from optdeploy.core import Floats, Instance
from optdeploy.geometry import spatial_index
from optdeploy.geometry.canvas import view_of
from optdeploy.geometry.checking import route_line
from optdeploy.geometry.tape import tapes
from ..text import dxf
from ..text.decoding import File
from .bills import money

PREFIX = "OPTDEPLOY-"
_COLOURS = {  # of AutoCAD's index
    "CHARGERS": 30, "SENSORS": 150, "STOPS": 30, "INSTALLED": 8, "POINTS": 150, "UNSERVED": 1, "LABELS": 7,
    "POINT-LABELS": 150, "TAPE": 94, "ROUTE": 7, "FAULTS": 1, "BILL": 7,
}  # fmt: skip
_DEVICE_LAYERS = {"charger": "CHARGERS", "sensor": "SENSORS", "stop": "STOPS", "installed": "INSTALLED"}
_ATTRIBUTES = ("id", "type", "site", "slots", "sensors", "energy")
_PLAIN, _AIMED = f"{PREFIX}DEVICE", f"{PREFIX}AIMED-DEVICE"  # blocks. The second points north
_CORNERS = np.array([(1, 1), (-1, 1), (1, -1), (-1, -1)])
_ATTACHMENTS = (7, 9, 1, 3)  # MTEXT's codes for the corner that is nearest to the device
LETTER, LINE = 0.75, 1.67  # about a letter's width, and the spacing of lines, in heights of text
NEIGHBOURS = 12  # whose labels one keeps clear of
Row = dict[str, Any]


def unit_of(instance: Instance) -> tuple[float, int]:
    """The overlay's unit in metres, and its code for $INSUNITS."""
    unit = instance.reading.unit or 1.0
    return unit, next((code for code, size in dxf.unit_sizes().items() if math.isclose(size, unit)), 0)


def overlay_text(instance: Instance, rows: Sequence[Row], summary: Sequence[str]) -> str:
    """Of a plan's rows. The lines of the `summary` go beside the drawing."""
    import ezdxf

    unit, code = unit_of(instance)
    document = ezdxf.new("R2013", units=code)
    document.styles.add(PREFIX + "TEXT", font="arial.ttf")  # the default font lacks most letters
    for name, colour in _COLOURS.items():
        document.layers.add(PREFIX + name, color=colour)
    _define_symbols(document)
    devices, (low, high) = [row for row in rows if row["kind"] in _DEVICE_LAYERS], view_of(instance)
    xy = np.array([(row["x"], row["y"]) for row in devices], float).reshape(-1, 2)
    low, high = np.vstack([low, xy]).min(axis=0), np.vstack([high, xy]).max(axis=0)
    size = float(min((high - low).max() / 120, np.sqrt((high - low).prod() / (1 + len(xy))) / 45))
    pen = _Pen(document.modelspace(), unit, size)
    _draw_devices(pen, devices, xy)
    _draw_points(pen, instance, rows)
    new = xy[[row["kind"] in ("charger", "sensor") for row in devices]]
    for at, own in zip(new, tapes(instance.floor, new), strict=True) if instance.floor else ():
        for tape in own:
            pen.line("TAPE", np.array([at, at + tape.way]))
    stations = np.array([(row["x"], row["y"]) for row in rows if row["kind"] in ("depot", "stop")], float)
    if len(stations) > 1:
        pen.line("ROUTE", route_line(instance, stations[0], stations[1:]))
    pen.text("BILL", summary, np.array([low[0], low[1] - 4 * size]), scale=2, width=high[0] - low[0])
    document.set_modelspace_vport(1.3 * (high - low).max() / unit, tuple((low + high) / 2 / unit))
    document.write(stream := io.StringIO())
    return stream.getvalue()


class _Pen:
    """Takes metres. `size` is the height of text."""

    def __init__(self, space: Any, unit: float, size: float) -> None:
        self.space, self.unit, self.size = space, unit, size

    def line(self, layer: str, xy: Floats, *, close: bool = False) -> None:
        self.space.add_lwpolyline(
            (xy / self.unit).tolist(), close=close, dxfattribs={"layer": PREFIX + layer}
        )

    def circle(self, layer: str, at: Floats, scale: float) -> None:
        self.space.add_circle(at / self.unit, scale * self.size / self.unit, {"layer": PREFIX + layer})

    def text(
        self,
        layer: str,
        lines: Sequence[str],
        at: Floats,
        attachment: int = 1,
        scale: float = 1,
        width: float = 0,
    ) -> None:
        look = {
            "layer": PREFIX + layer,
            "style": PREFIX + "TEXT",
            "char_height": scale * self.size / self.unit,
        }
        text = self.space.add_mtext(r"\P".join(map(_literal, lines)), look | {"width": width / self.unit})
        text.set_location(at / self.unit, attachment_point=attachment)


def _literal(text: str) -> str:
    """As MTEXT. An empty group parts the characters of codes such as %%d and \\U+0041."""
    escapes = {"\\": r"\\{}", "{": r"\{", "}": r"\}", "%": "%{}", "^": "^ "}
    return re.sub(r"[\\{}%^\x00-\x1f]", lambda found: escapes.get(found[0], " "), text)


def _attribute(value: Any) -> str:
    """Characters that CAD would take for codes are written as in a URL."""
    text = " ".join(map(str, value)) if isinstance(value, list) else str(value)
    return re.sub(r"[\\%^\x00-\x1f]", lambda found: f"%{ord(found[0]):02X}", text)


def _define_symbols(document: Any) -> None:
    for name in (_PLAIN, _AIMED):
        block = document.blocks.new(name)
        block.add_circle((0, 0), 1)
        block.add_line((-1, 0), (1, 0))
        block.add_line((0, -1), (0, 3 if name == _AIMED else 1))
        if name == _AIMED:
            block.add_solid([(-0.6, 2.5), (0.6, 2.5), (0, 4)])


def _draw_devices(pen: _Pen, devices: Sequence[Row], xy: Floats) -> None:
    labels = [_label(row) for row in devices]
    for row, at, lines, corner in zip(devices, xy, labels, _corners(xy, labels, pen.size), strict=True):
        heading, layer = row.get("heading"), PREFIX + _DEVICE_LAYERS[row["kind"]]
        is_aimed = isinstance(heading, int | float)
        look = {"layer": layer, "rotation": -(heading or 0) % 360 if is_aimed else 0}
        symbol = pen.space.add_blockref(_AIMED if is_aimed else _PLAIN, at / pen.unit, look)
        symbol.set_scale(pen.size / pen.unit)
        for key in (key for key in _ATTRIBUTES if row.get(key) is not None):
            hidden = {"layer": layer, "flags": 1, "height": pen.size / pen.unit}
            symbol.add_attrib(key.upper(), _attribute(row[key]), at / pen.unit, hidden)
        pen.text("LABELS", lines, at + 1.5 * pen.size * _CORNERS[corner], _ATTACHMENTS[corner])
        if row.get("fault"):
            pen.circle("FAULTS", at, 2)


def _label(row: Row) -> list[str]:
    def stated(**forms: str) -> str:
        numbers = {key: row[key] for key in forms if isinstance(row.get(key), int | float)}
        return ", ".join(forms[key].format(value) for key, value in numbers.items())

    names = [row["id"], *(f"{key} {row[key]}" for key in ("type", "site") if row.get(key) is not None)]
    price = [f"price {money(row['price'])}"] if row.get("price") is not None else []
    walls = [
        f"{row[f'wall_{n}_m']:.2f} m to {row[f'wall_{n}_side']}" for n in "12" if row.get(f"wall_{n}_side")
    ]
    aim = stated(heading="heading {:.1f}°", tilt="tilt {:g}°")
    lines = (
        ", ".join([*names, *price]),
        stated(height="height {:g} m"),
        aim,
        ", ".join(walls),
        row.get("fault"),
    )
    return [line for line in lines if line]


def _corners(xy: Floats, labels: Sequence[Sequence[str]], size: float) -> list[int]:
    """For each label, the side of its device on which it covers least of the neighbours and their labels."""
    if not len(xy):
        return []
    halves = size / 2 * np.array([(LETTER * max(map(len, lines)), LINE * len(lines)) for lines in labels])
    centres, taken, chosen = xy.copy(), np.zeros_like(halves), []
    for row, near in enumerate(spatial_index(xy).query(xy, [*range(1, 1 + min(NEIGHBOURS, len(xy)))])[1]):
        trials = xy[row] + (halves[row] + 1.5 * size) * _CORNERS
        others = np.vstack([centres[near], xy[near]])
        reaches = np.vstack([taken[near], np.full((len(near), 2), 3 * size)])
        overlap = (halves[row] + reaches - np.abs(trials[:, None] - others)).clip(0).prod(axis=2).sum(axis=1)
        chosen.append(int(overlap.round(9).argmin()))
        centres[row], taken[row] = trials[chosen[-1]], halves[row]
    return chosen


def _draw_points(pen: _Pen, instance: Instance, rows: Sequence[Row]) -> None:
    points = instance.points
    for row in (row for row in rows if row["kind"] in ("point", "region")):
        at, is_unserved = np.array([row["x"], row["y"]]), row.get("served") is False
        layer = "UNSERVED" if is_unserved else "POINTS"
        if row["kind"] == "region":
            for ring in points.regions[points.row_of[row["id"]]]:
                pen.line(layer, ring, close=True)
        else:
            pen.circle(layer, at, 0.5)
            for diagonal in (_CORNERS[::3], _CORNERS[1:3]) if is_unserved else ():
                pen.line(layer, at + 1.2 * pen.size * diagonal)
        pen.text("POINT-LABELS", [row["id"]], at - (0, 0.9 * pen.size), 2, scale=0.7)


def holds_overlay(file: File) -> bool:
    return not file.part and dxf.fits(file) and (PREFIX + "CHARGERS").encode() in file.data


def overlay_rows(instance: Instance, file: File) -> list[Row]:
    """A plan's rows for the devices, where the symbols now stand and as they are now turned."""
    kinds, rows = {PREFIX + layer: kind for kind, layer in _DEVICE_LAYERS.items()}, list[Row]()
    with dxf.opened(file, kinds, keeps_symbols=True) as model:
        unit = model.unit or instance.reading.unit or 1
        for symbol, layer, outer, _ in model.placed({(layer, "INSERT") for layer in kinds}):
            _, north, _, at = np.array(list(symbol.matrix44().rows())) @ outer
            row = {"kind": kinds[layer], "x (m)": at[0] * unit, "y (m)": at[1] * unit}
            if _AIMED in symbol.dxf.name.upper():
                row["heading"] = math.degrees(math.atan2(north[0], north[1])) % 360
            stated = {each.dxf.tag.lower(): unquote(each.dxf.text) for each in symbol.attribs}
            rows.append(row | {key: stated[key] for key in _ATTRIBUTES if key in stated})
    return rows
