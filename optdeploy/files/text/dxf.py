"""What the model space of a DXF file shows, with its blocks in place; and the points among that."""

import io
import logging
import re
import shlex
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from optdeploy.core import MAX_FLOOR_CORNERS, Floats, InputError, listing, within
from .decoding import File
from .sheets import Sheet, from_records
from .values import is_number, label

MAX_DXF_BYTES = 100_000_000
MAX_ENTITIES = MAX_FLOOR_CORNERS // 2  # in the file; and on the layers in use, with every block in place
XREF = "external reference"
Key = tuple[str, str]  # a layer, and a kind of entity
_BINARY = b"AutoCAD Binary DXF"
_START = re.compile(rb"(?:\xef\xbb\xbf)?\s*(?:999\s*\n[^\n]*\n\s*)*0\s*\nSECTION")
# Repairs that change a number, as 5,5 to 5, or that drop entities.
_LOSSY = re.compile(r'floating point value "(?![-+.\dEe]*"|[^"]*#)|outside section: \(0,')
_SURVEY_FEET = {21: 1, 22: 1 / 12, 23: 3, 24: 5280}  # by $INSUNITS; ezdxf has no factor for these
_MARKS = ("POINT", "INSERT", "CIRCLE")
_SHAPES = ("LWPOLYLINE", "POLYLINE", "LINE", "ELLIPSE", "HATCH", "SOLID")
_SYMBOL = 1.0  # metres across, at most
_NO_POINTS = re.compile(r"(?i)defpoints|([as]-)?(walls?|doors?|windows?|glaz|cols|columns?|furn(iture)?)")
_MODEL = "*Model_Space"
logging.getLogger("ezdxf").addHandler(logging.NullHandler())


def fits(file: File) -> bool:
    is_named = file.path.suffix.lower() == ".dxf"
    return is_named or file.data.startswith(_BINARY) or bool(_START.match(file.data[:10_000]))


def read(file: File, unit: float | None = None) -> dict[str, Sheet]:
    """The points, block inserts or circles of one layer. `unit` (m) overrides the file's."""
    import shapely

    marks: dict[str, dict[str, dict[Any, Any]]] = defaultdict(lambda: {kind: {} for kind in _MARKS})
    with opened(file, [file.part or ""], keeps_symbols=True) as model:
        said = "" if unit else model.unit_name if model.unit else "metres, for want of a unit"
        unit, keys = unit or model.unit, [key for key in model.counts if key[1] in _MARKS]
        layers = file.chosen(list(dict.fromkeys(layer for layer, _ in keys)), "layer")
        layers = [layer for layer in layers if file.part or not _NO_POINTS.fullmatch(layer)]
        for entity, layer, matrix, clip in model.placed({key for key in keys if key[0] in layers}):
            kind, own = entity.dxftype(), entity.dxf
            at = own.location if kind == "POINT" else own.insert if kind == "INSERT" else own.center
            x, y, z, _ = np.array([*(at if kind == "POINT" else entity.ocs().to_wcs(at)), 1]) @ matrix
            if clip is None or shapely.intersects_xy(clip, x, y):
                cells = {each.dxf.tag: label(each.dxf.text) for each in getattr(entity, "attribs", ())}
                place = tuple(np.round(np.multiply([x, y, z], unit or 1), 6).tolist())
                marks[layer][kind].setdefault(place, {}).update(cells)
        for layer, kinds in marks.items() if len(marks) == 1 else ():
            _refuse_symbols(
                model, layer, [at for own in kinds.values() for at in own], unit or 1, file.source
            )
    if not marks:
        raise InputError(
            f"{file.source}: shows no points, block inserts or circles; to serve its rooms, "
            "give it only once, and with --layer NAME=region"
        )
    if len(marks) > 1:
        example = shlex.quote(f"{file.source}#{next(iter(marks))}")
        raise InputError(f"{file.source}: {listing(list(marks), 30)} hold marks; choose one, as in {example}")
    [(layer, kinds)] = marks.items()
    return {layer: replace(_sheet(kinds, " (m)" * bool(unit), file.source), drawn_in=said, unit=unit or 1)}


def _refuse_symbols(model: "Model", layer: str, places: list[Any], unit: float, source: str) -> None:
    """A small shape away from every mark may stand for one more."""
    import shapely
    from ezdxf import bbox

    known = shapely.STRtree(shapely.points(places))
    for entity, _, matrix, _ in model.placed({(layer, kind) for kind in _SHAPES}):
        if not (extents := bbox.extents([entity], fast=True)).has_data:
            continue
        low, high = (([*at, 1] @ matrix)[:2] * unit for at in extents)
        if abs(high - low).max() < _SYMBOL and not known.query(shapely.Point(low), "dwithin", _SYMBOL).size:
            raise InputError(
                f"{source}: {entity} on layer {layer!r} may stand for a position, but is no point, block "
                "insert or circle; draw it as one, or move it to another layer"
            )


def _sheet(kinds: dict[str, dict[Any, Any]], unit: str, source: str) -> Sheet:
    places = next(filter(None, kinds.values()))
    if any(own.keys() - places.keys() for own in kinds.values()):
        mixed = " and ".join(kind for kind in kinds if kinds[kind])
        raise InputError(f"{source}: mixes {mixed} in different places; give each kind a layer of its own")
    cells = [kinds["INSERT"].get(place, {}) for place in places]
    names = ([own.get(tag, "") for own in cells] for tag in cells[0] if "ID" not in map(str.upper, cells[0]))
    ids = next((own for own in names if len({*own, ""}) > len(own) and not all(map(is_number, own))), None)
    axes = [axis + unit for axis in ("xyz" if any(place[2] for place in places) else "xy")]
    records = [
        ({"id": ids[row]} if ids else {}) | cells[row] | dict(zip(axes, place, strict=False))
        for row, place in enumerate(places)
    ]
    return from_records(records, source, "mark")


@contextmanager
def opened(file: File, named: Collection[str], keeps_symbols: bool = False) -> Iterator["Model"]:
    """The `named` layers are shown even if they are frozen or off."""
    source, data, remedy = file.source, file.data, "export only the layers that matter"
    within(len(data), MAX_DXF_BYTES, f"bytes in {source}", remedy)
    within(len(re.findall(rb"\n *0\r?\n[A-Z]", data)), MAX_ENTITIES, f"entities in {source}", remedy)
    if data.startswith((b"AC10", b"%PDF")):
        raise InputError(f"{source}: is not a DXF file; save the drawing as DXF")
    try:
        yield Model(_document(data), file, named, keeps_symbols)
    except InputError:
        raise
    except RecursionError:
        raise InputError(f"{source}: a block holds itself, or blocks are nested too deeply") from None
    except Exception as error:  # ezdxf fails in many ways on a damaged file
        raise InputError(f"{source}: is damaged or cut short: {label(str(error)):.200}") from None


def _document(data: bytes) -> Any:
    """Recovered, but not audited: the audit deletes broken entities, whatever their layer."""
    from ezdxf.document import Drawing
    from ezdxf.lldxf.tagger import binary_tags_loader
    from ezdxf.lldxf.types import DXFTag
    from ezdxf.recover import Recover

    if data.startswith(_BINARY):
        return Drawing.load(binary_tags_loader(data))
    if not re.search(rb"\n\s*0\s*\n\s*(?:EOF\b|ENDSEC\s*$)", data[-10_000:], re.IGNORECASE):
        raise ValueError("it has no end mark")
    found = Recover.run(io.BytesIO(data.removeprefix(b"\xef\xbb\xbf").strip() + b"\n"), errors="replace")
    for repair in (said for _, said in (*found.errors, *found.fixes) if _LOSSY.search(said)):
        raise ValueError(repair)
    sections = ([*section, [DXFTag(0, "ENDSEC")]] for section in found.section_dict.values())
    return Drawing.from_tags([*(tag for own in sections for tags in own for tag in tags), DXFTag(0, "EOF")])


def unit_sizes() -> dict[int, float]:
    """In metres, by the code of $INSUNITS."""
    from ezdxf import units

    sizes = {code: 1 / factor for code, factor in enumerate(units.METER_FACTOR) if factor}
    return sizes | {code: feet * 1200 / 3937 for code, feet in _SURVEY_FEET.items()}


class Model:
    """Counts before it expands, since a few nested blocks can stand for billions of lines."""

    def __init__(self, document: Any, file: File, named: Collection[str], keeps_symbols: bool) -> None:
        from ezdxf import decode_dxf_unicode, units

        code = document.units if b"$INSUNITS" in file.data else 0  # ezdxf's own header says metres
        self.unit = unit_sizes().get(code)
        self.unit_name = re.sub("(?<=.)(?=[A-Z][a-z])", " ", units.unit_name(code)).lower()
        self._document, self._source, self._keeps_symbols = document, file.source, keeps_symbols
        self._name = cache(lambda name: label(decode_dxf_unicode(name)))
        self._shown, self._count = cache(self._entities), cache(self._counted)
        self._is_group = cache(self._holds_marks)
        layers = {self._name(layer.dxf.name).casefold(): layer for layer in document.layers}
        unnamed = layers.keys() - {name.casefold() for name in named}
        self._frozen = {name for name in unnamed if layers[name].is_frozen()}
        self.hidden = self._frozen | {name for name in unnamed if layers[name].is_off()}
        self.in_blocks: dict[str, set[str]] = defaultdict(set)
        self.counts = self._count(_MODEL, "0")

    def _entities(self, block: str, inherited: str) -> list[tuple[Any, Key]]:
        """Layer 0 is that of the insert. The kind of an insert that is to be opened is empty."""
        found = []
        for entity in self._document.modelspace() if block == _MODEL else self._document.blocks[block]:
            own, kind = entity.graphic_properties(), entity.dxftype()
            layer = inherited if own.get("layer", "0") == "0" else self._name(own["layer"])
            if kind == "INSERT":
                kind = self._insert_kind(entity)
            # A layer that is only switched off hides no other layer's entities in its inserts.
            is_hidden = layer.casefold() in (self.hidden if kind not in ("", XREF) else self._frozen)
            if not (is_hidden or (entity.dxf.is_supported("invisible") and entity.dxf.invisible)):
                found.append((entity, (layer, kind)))
        return found

    def _insert_kind(self, insert: Any) -> str:
        from ezdxf.xclip import XClip

        if (block := insert.block()) is None or block.block_record.is_xref:
            return XREF
        if XClip(insert).is_clipping_enabled and XClip(insert).is_inverted_clip:
            return "block with an inverted clip"
        if not self._keeps_symbols:
            return ""
        return "" if self._is_group(block.name) and not insert.attribs else "INSERT"

    def _holds_marks(self, name: str) -> bool:
        """Several points, inserts of one block, or circles that lie apart make a block no symbol."""
        block = self._document.blocks[name]
        inner = Counter(getattr(each.dxf, "name", "") for each in block if each.dxftype() in _MARKS[:2])
        circles = np.reshape([(*own.dxf.center, own.dxf.radius) for own in block.query("CIRCLE")], (-1, 4))
        apart = len(circles) and np.ptp(circles[:, :2], axis=0).max() > 4 * circles[:, 3].max()
        return max(inner.values(), default=0) > 1 or bool(apart)

    def _counted(self, block: str, inherited: str) -> Counter[Key]:
        counts, inserts = Counter[Key](), Counter[tuple[str, str]]()
        for entity, key in self._shown(block, inherited):
            copies = max(getattr(entity, "mcount", 1), 1)
            counts[key] += copies
            if not key[1]:
                inserts[entity.dxf.name, key[0]] += copies
        for inner, copies in inserts.items():
            counts.update({key: count * copies for key, count in self._count(*inner).items()})
            self.in_blocks[inner[1]] |= {layer for layer, _ in self._count(*inner)}
        return counts

    def placed(
        self, wanted: set[Key], ignored: Collection[str] = ()
    ) -> Iterator[tuple[Any, str, Floats, Any]]:
        """Each entity with its layer, the matrix for its rows (x, y, z, 1), and the area that shows it."""
        import shapely
        from ezdxf.xclip import XClip

        count, what = sum(self.counts[key] for key in wanted), "entities in the blocks and layers"
        within(count, MAX_ENTITIES, f"{what} of {self._source}", "use fewer layers")
        holds: Callable[[str, str], bool] = cache(lambda *inner: not wanted.isdisjoint(self._count(*inner)))

        @cache
        def needed(block: str, inherited: str) -> list[tuple[Any, Key]]:
            return [
                (entity, key)
                for entity, key in self._shown(block, inherited)
                if (key in wanted if key[1] else key[0] not in ignored and holds(entity.dxf.name, key[0]))
            ]

        def walk(block: str, inherited: str, matrix: Floats, clip: Any) -> Iterator[Any]:
            for entity, (layer, kind) in needed(block, inherited):
                for copy in entity.multi_insert() if getattr(entity, "mcount", 1) > 1 else [entity]:
                    if kind:
                        yield copy, layer, matrix, clip
                        continue
                    inner, area = np.array(list(copy.matrix44().rows())) @ matrix, clip
                    if XClip(entity).is_clipping_enabled:
                        border = np.array([[*at] for at in XClip(entity).get_block_clipping_path().vertices])
                        area = shapely.make_valid(shapely.Polygon(border @ inner[:2, :2] + inner[3, :2]))
                        area = area if clip is None else area & clip
                    yield from walk(entity.dxf.name, layer, inner, area)

        return walk(_MODEL, "0", np.eye(4), None)
