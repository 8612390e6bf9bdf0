"""A drawing from the entities of a DXF file."""

import re
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import Any

import numpy as np
import shapely

from optdeploy.core import MAX_FLOOR_CORNERS, Floats, InputError
from optdeploy.geometry.shapes import filled
from ..text.decoding import File
from ..text.dxf import XREF, Model, opened
from ..text.values import label
from .drawing import Drawing, Shape
from .layers import Roles, flag

CURVE_ERROR = 0.005  # metres by which the straight pieces may stray from a curve
_MOST_MEASURED = 50_000  # entities that are read only to say how large their layers are
_FILLS = ("HATCH", "MPOLYGON", "SOLID", "TRACE")
_READ = ("LINE", "LWPOLYLINE", "POLYLINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "MLINE", "3DFACE", "MESH")
_ANNOTATION = re.compile("TEXT|DIMENSION|LEADER|TABLE|^(ATT.*|POINT|TOLERANCE|XLINE|RAY|WIPEOUT|LIGHT|)$")
_MAY_HOLD_WALLS = re.compile(f"{XREF}|inverted clip|WALL|DOOR")  # whatever their layer
_TEXT_BOX, _OPEN = 8, 32  # flags of a hatch's border that bounds no wall
_FRAME = 16  # the flag of a polyline's vertex that only controls its spline


def read_dxf(file: File, drawing: Drawing, roles: Roles) -> None:
    with opened(file, [name for name in roles.named if roles.uses(name)]) as model:
        if model.unit:
            drawing.states(model.unit, f"{model.unit_name}, as it states")
        drawing.counts.update(dict.fromkeys([*(layer for layer, _ in model.counts), *model.hidden], 0))
        drawing.in_blocks = model.in_blocks
        counts = {key: count for key, count in model.counts.items() if not _ANNOTATION.search(key[1])}
        for (layer, kind), count in counts.items():
            drawing.counts[layer] += count
            is_open = roles.named and roles.of(layer) is None and _MAY_HOLD_WALLS.search(kind)
            if kind not in (*_READ, *_FILLS) and (roles.uses(layer) or is_open):
                raise _unreadable(drawing, f"{count:,} {kind}", layer)
        layers, sizes = (
            sorted(drawing.counts, key=drawing.counts.__getitem__),
            sorted(drawing.counts.values()),
        )
        smallest = layers[: np.searchsorted(np.cumsum(sizes, dtype=float), _MOST_MEASURED)]
        used = {*(filter(roles.uses, layers) if roles.named else smallest)}
        wanted = {(layer, kind) for layer, kind in counts if layer in used and kind in (*_READ, *_FILLS)}
        known: dict[Any, list[Shape]] = {}  # of the entities that recur
        corners = 0
        ignored = {layer for layer in layers if roles.of(layer) == "ignore"} - {"0"}  # 0 holds any insert
        for entity, layer, matrix, clip in model.placed(wanted, ignored):
            scale = float(abs(matrix[:3, :2]).sum(axis=0).max()) * (drawing.unit or 1)
            if (key := (id(entity), round(np.log2(scale)))) not in known:
                try:
                    known[key] = list(_shapes(entity, CURVE_ERROR / scale))
                except Exception:  # ezdxf fails in many ways on a damaged entity
                    if roles.named:
                        raise _unreadable(drawing, f"the damaged {entity}", layer) from None
            for shape in known.get(key, ()):
                drawing.shapes += _placed(shape._replace(layer=layer), matrix, clip)
                corners += shapely.get_num_coordinates(shape.geometry)
            drawing.limit(corners)
        _name_regions(model, drawing, {*filter(roles.has_regions, layers)})


def _name_regions(model: Model, drawing: Drawing, layers: set[str]) -> None:
    """A closed shape is called by the text in it, if its layer has just one there."""
    from ezdxf import decode_dxf_unicode

    for layer in layers:
        names, places = [], []
        for entity, _, matrix, _ in model.placed({(layer, "TEXT"), (layer, "MTEXT")}):
            at = (
                entity.dxf.insert
                if entity.dxftype() == "MTEXT"
                else entity.ocs().to_wcs(entity.get_placement()[1])
            )
            names.append(label(decode_dxf_unicode(entity.plain_text().strip().partition("\n")[0]))[:200])
            places.append(shapely.Point((np.array([*at, 1]) @ matrix)[:2]))
        texts = shapely.STRtree(places)
        for row, shape in enumerate(drawing.shapes):
            if shape.layer == layer and shape.geometry.geom_type == "Polygon":
                whole = shapely.Polygon(shape.geometry.exterior) if shape.is_ribbon else shape.geometry
                if len(own := {names[text] for text in texts.query(whole, "contains")}) == 1:
                    drawing.shapes[row] = shape._replace(columns={"id": own.pop()})


def _unreadable(drawing: Drawing, what: str, layer: str) -> InputError:
    return InputError(
        f"{drawing.source}: {what} on layer {layer!r} may hold walls, but cannot be read. Bind or explode it "
        f"into lines in the CAD program, or leave the layer out with {flag(layer, 'ignore')}"
    )


def _placed(shape: Shape, matrix: Floats, clip: Any) -> list[Shape]:
    whole = shapely.transform(shape.geometry, lambda at: at @ matrix[:3, :3] + matrix[3, :3], include_z=True)
    shape = shape._replace(geometry=whole, rise=shape.rise * matrix[2, 2])
    if clip is None or clip.covers(whole.envelope):
        return [shape]
    if shape.kind == "face":
        raise ValueError(f"{shape.place} is in a clipped block; remove the clip")
    shown = clip & (whole if shape.kind == "filled" or whole.geom_type == "LineString" else whole.exterior)
    return [shape._replace(geometry=part) for part in shapely.get_parts(shown) if part.length]


def _shapes(entity: Any, error: float) -> Iterator[Shape]:
    from ezdxf import path
    from ezdxf.render import MeshBuilder

    kind, own = entity.dxftype(), entity.dxf
    place, rise = f"{kind} {own.handle}", getattr(own, "thickness", 0)
    if kind == "MLINE":
        for part in _strokes(entity):
            yield from (shape._replace(place=place) for shape in _shapes(part, error))
        return
    if kind in ("3DFACE", "MESH") or (kind == "POLYLINE" and "Polyline" not in entity.get_mode()):
        build = MeshBuilder.from_mesh if kind == "MESH" else MeshBuilder.from_polyface
        for face in [entity.wcs_vertices()] if kind == "3DFACE" else build(entity).faces_as_vertices():
            yield Shape(shapely.LineString([at.xyz for at in (*face, face[0])]), place, "face")
        return
    if kind == "POLYLINE":
        entity.vertices[:] = [vertex for vertex in entity.vertices if not vertex.dxf.flags & _FRAME]
    if kind == "HATCH":
        entity.paths.paths = [own for own in entity.paths if not own.path_type_flags & (_TEXT_BOX | _OPEN)]
    if kind == "SPLINE":
        rings = [_along(entity.construction_tool(), error)]
    else:
        paths = path.from_hatch(entity) if kind in _FILLS[:2] else [path.make_path(entity)]
        curves = (part.flattening(error, 2) for own in paths for part in own.sub_paths() if len(part))
        rings = [np.array([at.xyz for at in islice(curve, MAX_FLOOR_CORNERS)]) for curve in curves]
    if not rings:
        return
    ring, is_closed = rings[0], len(rings[0]) > 3 and np.allclose(rings[0][0], rings[0][-1], 0, error / 100)
    if kind in _FILLS:  # repeating the first corner makes a ring of any number of them
        area = filled([tuple(np.vstack([ring, *[ring[:1]] * 3])[:, :2] for ring in rings)])[0]
    elif width := _width(entity):
        line = (shapely.LinearRing if is_closed else shapely.LineString)(ring)
        area = line.buffer(width / 2, cap_style="flat", join_style="mitre")
    else:
        yield Shape((shapely.Polygon if is_closed else shapely.LineString)(ring), place, rise=rise)
        return
    for part in shapely.get_parts(shapely.force_3d(area, ring[0, 2])):
        if part.area:
            yield Shape(part, place, "filled", rise=rise, is_ribbon=kind not in _FILLS)


def _along(spline: Any, error: float) -> Floats:
    """ezdxf's own flattening runs on beyond the ends of a periodic spline."""
    steps = np.unique(spline.knots()[spline.degree : spline.count + 1])
    while True:
        steps = np.sort(np.r_[steps, (steps[:-1] + steps[1:]) / 2])
        at = np.array([point.xyz for point in spline.points(steps)])
        strays = abs(at[:-2:2] + at[2::2] - 2 * at[1::2]).max() / 2 > error
        if len(at) > MAX_FLOOR_CORNERS or (len(at) > 4 and not strays):
            return at


def _strokes(multiline: Any) -> Iterator[Any]:
    """ezdxf leaves out the cuts, which are distances along each line at which it starts and stops."""
    from ezdxf.entities import Line

    corners = [*multiline.vertices, *multiline.vertices[: multiline.is_closed]]
    if not any(any(terms[1:]) for corner in corners for terms in corner.line_params):
        yield from multiline.virtual_entities()
        return
    for here, there in pairwise(corners):
        for (offset, *cuts), (next_offset, *_) in zip(here.line_params, there.line_params, strict=True):
            start = here.location + here.miter_direction * offset
            ends = [start + here.line_direction * cut for cut in cuts or [0]]
            ends.append(there.location + there.miter_direction * next_offset)
            yield from (Line.new(dxfattribs={"start": a, "end": b}) for a, b in list(pairwise(ends))[::2])


def _width(entity: Any) -> float:
    """A polyline's, at its widest."""
    if entity.dxftype() == "LWPOLYLINE":
        return max(entity.dxf.const_width, *(max(widths) for widths in entity.get_points("se")))
    if entity.dxftype() == "POLYLINE":
        own = (max(vertex.dxf.start_width, vertex.dxf.end_width) for vertex in entity.vertices)
        return max(entity.dxf.default_start_width, entity.dxf.default_end_width, *own)
    return 0
