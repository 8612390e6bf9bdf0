"""A drawing from the model space of a DXF file."""

import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from optdeploy.core import MAX_FLOOR_CORNERS, Floats, InputError, within
from ..text.values import label
from .drawing import Drawing, Shape
from .layers import Roles

MAX_DXF_BYTES = 100_000_000
MAX_ENTITIES = MAX_FLOOR_CORNERS // 2  # in the file; and on the layers in use, with every block in place
CURVE_ERROR = 0.005  # metres by which the straight pieces may stray from a curve
_MOST_MEASURED = 50_000  # entities that are read only to say how large their layers are
_BINARY = b"AutoCAD Binary DXF"
_START = re.compile(rb"(?:\xef\xbb\xbf)?\s*(?:999\s*\n[^\n]*\n\s*)*0\s*\nSECTION")
_CURVES = ("LINE", "LWPOLYLINE", "POLYLINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE")
_FILLS = ("HATCH", "MPOLYGON", "SOLID", "TRACE")
_TEXT_BOX, _OPEN = 8, 32  # flags of a hatch's border that bounds no wall
_MODEL = "*Model_Space"


def is_dxf(data: bytes) -> bool:
    return data.startswith(_BINARY) or bool(_START.match(data[:10_000]))


def read_dxf(data: bytes, drawing: Drawing, roles: Roles) -> None:
    source, remedy = drawing.source, "export only the layers that matter"
    within(len(data), MAX_DXF_BYTES, f"bytes in {source}", remedy)
    within(len(re.findall(rb"\n *0\r?\n[A-Z]", data)), MAX_ENTITIES, f"entities in {source}", remedy)
    try:
        import ezdxf  # noqa: F401
    except ImportError:
        raise InputError(f"{source}: reading DXF needs ezdxf: pip install 'optdeploy[cad]'") from None
    try:
        blocks = _Blocks(document := _parse(data), drawing)
        if not drawing.unit_given:
            _take_unit(document, drawing)
        blocks.read(roles)
    except InputError:
        raise
    except RecursionError:
        raise InputError(f"{source}: a block holds itself, or blocks are nested too deeply") from None
    except Exception as error:  # ezdxf fails in many ways on a damaged file
        raise InputError(f"{source}: is damaged or cut short: {label(str(error)):.200}") from None


def _parse(data: bytes) -> Any:
    from ezdxf.document import Drawing as Document
    from ezdxf.filemanagement import dxf_stream_info
    from ezdxf.lldxf.tagger import binary_tags_loader

    if data.startswith(_BINARY):
        return Document.load(binary_tags_loader(data))

    def text(encoding: str) -> io.TextIOWrapper:
        return io.TextIOWrapper(io.BytesIO(data.removeprefix(b"\xef\xbb\xbf").lstrip()), encoding, "replace")

    return Document.read(text(dxf_stream_info(text("utf-8")).encoding))


def _take_unit(document: Any, drawing: Drawing) -> None:
    from ezdxf import units

    if factor := dict(enumerate(units.METER_FACTOR)).get(code := document.units):
        drawing.unit = 1 / factor
        drawing.unit_said = f"{units.unit_name(code).lower()}, as it states"
    else:
        drawing.unit_said = "metres, since it states no unit"


class _Blocks:
    """Counts before it expands, since a few nested blocks can stand for billions of lines."""

    def __init__(self, document: Any, drawing: Drawing) -> None:
        self.document, self.drawing, self.corners = document, drawing, 0
        self.wanted: set[str] = set()
        self._counts: dict[tuple[str, str], Counter[tuple[str, str]]] = {}
        self._names: dict[str, str] = {}

    def read(self, roles: Roles) -> None:
        drawing = self.drawing
        for (layer, kind), count in self.count(_MODEL, "0").items():
            drawing.counts[layer] += 0 if kind else count
            if kind:
                drawing.skipped[layer, kind] = count
        if roles.named:
            self.wanted = {layer for layer in drawing.counts if roles.of(layer) not in (None, "ignore")}
        else:
            room = _MOST_MEASURED
            for layer, count in reversed(drawing.counts.most_common()):
                if (room := room - count) >= 0:
                    self.wanted.add(layer)
        count = sum(drawing.counts[layer] for layer in self.wanted)
        within(
            count, MAX_ENTITIES, f"entities in the blocks and layers of {drawing.source}", "use fewer layers"
        )
        self.place(_MODEL, "0", np.eye(3) * (drawing.unit or 1), {})

    def entities(self, block: str, inherited: str) -> Iterator[tuple[Any, str, str]]:
        """Each with its layer, and what it is if it cannot be read. Layer 0 is that of the insert."""
        from ezdxf import decode_dxf_unicode

        for entity in self.document.modelspace() if block == _MODEL else self.document.blocks[block]:
            kind = entity.dxftype()
            name = entity.dxf.layer if entity.dxf.is_supported("layer") else "0"
            if name not in self._names:
                self._names[name] = label(decode_dxf_unicode(name))
            if kind == "INSERT":
                inner = entity.block()
                kind = "" if inner is not None and not inner.block_record.is_xref else "external reference"
            elif kind == "POLYLINE" and (entity.is_polygon_mesh or entity.is_poly_face_mesh):
                kind = "mesh"
            elif kind in (*_CURVES, *_FILLS, "MLINE"):
                kind = ""
            if not kind and entity.dxf.invisible:
                kind = "invisible entity"
            yield entity, inherited if name == "0" else self._names[name], kind

    def count(self, block: str, inherited: str) -> Counter[tuple[str, str]]:
        if (block, inherited) not in self._counts:
            counts: Counter[tuple[str, str]] = Counter()
            for entity, layer, unread in self.entities(block, inherited):
                if entity.dxftype() == "HATCH" and any(own.path_type_flags & _OPEN for own in entity.paths):
                    counts[layer, "open border of a hatch"] += 1
                if unread or entity.dxftype() != "INSERT":
                    counts[layer, unread] += 1
                    continue
                counts[layer, ""] += 0
                if entity.has_extension_dict and "ACAD_FILTER" in entity.get_extension_dict():
                    counts[layer, "clipping of a block"] += 1
                for key, count in self.count(entity.dxf.name, layer).items():
                    counts[key] += count * max(entity.mcount, 1)
            self._counts[block, inherited] = counts
        return self._counts[block, inherited]

    def place(self, block: str, inherited: str, matrix: Floats, flat: dict[Any, list[Shape]]) -> None:
        """`matrix` takes rows (x, y, 1) to metres. `flat` keeps the shapes of entities that recur."""
        scale, unit = float(abs(matrix[:2, :2]).sum(axis=0).max()), self.drawing.unit or 1
        for entity, layer, unread in self.entities(block, inherited):
            if unread or not scale:
                continue
            if entity.dxftype() == "INSERT":
                inner = self.count(entity.dxf.name, layer).items()
                if any(count and not kind and name in self.wanted for (name, kind), count in inner):
                    for copy in entity.multi_insert() if entity.mcount > 1 else [entity]:
                        own = np.array(list(copy.matrix44().rows()))[np.ix_([0, 1, 3], [0, 1, 3])]
                        self.place(entity.dxf.name, layer, own @ matrix, flat)
            elif layer in self.wanted:
                if (key := (id(entity), round(np.log2(scale)))) not in flat:
                    flat[key] = list(_shapes(entity, CURVE_ERROR / scale))
                for shape in flat[key]:
                    rings = tuple((ring @ matrix[:2, :2] + matrix[2, :2]) / unit for ring in shape.rings)
                    self.drawing.layers[layer].append(Shape(rings, shape.kind, shape.place))
                    self.corners += sum(map(len, rings))
                self.drawing.limit(self.corners)


def _shapes(entity: Any, error: float) -> Iterator[Shape]:
    kind = entity.dxftype()
    place = f"{kind} {entity.dxf.handle}"
    if kind == "LINE":
        yield Shape((np.array([entity.dxf.start.xyz[:2], entity.dxf.end.xyz[:2]]),), "line", place)
        return
    import shapely
    from ezdxf import path

    if kind == "MLINE":
        for part in entity.virtual_entities():
            yield from (shape._replace(place=place) for shape in _shapes(part, error))
        return
    if kind == "HATCH":
        entity.paths.paths = [own for own in entity.paths if not own.path_type_flags & (_TEXT_BOX | _OPEN)]
    curves = list(path.from_hatch(entity)) if kind in _FILLS[:2] else [path.make_path(entity)]
    flattened = (
        islice(part.flattening(error, segments=2), MAX_FLOOR_CORNERS + 1)
        for curve in curves
        for part in curve.sub_paths()
        if len(part)
    )
    if not (rings := tuple(np.array([(at.x, at.y) for at in corners]) for corners in flattened)):
        return
    if kind in _FILLS:
        yield Shape(rings, "filled", place)
    elif width := _width(entity):
        line = shapely.LinearRing if curves[0].is_closed and len(rings[0]) > 3 else shapely.LineString
        for band in shapely.get_parts(line(rings[0]).buffer(width / 2, cap_style="flat", join_style="mitre")):
            if not band.is_empty:
                yield Shape(tuple(map(shapely.get_coordinates, shapely.get_rings(band))), "filled", place)
    else:
        yield Shape(rings, "closed" if curves[0].is_closed else "line", place)


def _width(entity: Any) -> float:
    """A polyline's, at its widest."""
    if entity.dxftype() == "LWPOLYLINE":
        return max(entity.dxf.const_width, *(max(widths) for widths in entity.get_points("se")))
    if entity.dxftype() == "POLYLINE":
        own = (max(vertex.dxf.start_width, vertex.dxf.end_width) for vertex in entity.vertices)
        return max(entity.dxf.default_start_width, entity.dxf.default_end_width, *own)
    return 0
