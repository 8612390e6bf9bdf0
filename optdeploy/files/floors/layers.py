"""What each layer of a drawing stands for."""

import math
import re
import shlex
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any

from optdeploy.core import OPAQUE, InputError, listing, unknown
from ..tables.regions import REGION
from ..text.values import label
from .drawing import UNNAMED, Drawing, Role, Shape, corners_of, size_of
from .materials import MATERIALS

ZONES = ("outline", "keep-out")
_WORDS: dict[str, Role] = {
    **MATERIALS,
    "opaque": math.inf,
    **{word: word for word in (*ZONES, REGION, "ignore")},
}
_CHOICES = f"a loss in dB, {', '.join(_WORDS)}"
_MOST_LISTED = 60
_REGION = re.compile(r"(?i)regions?(?: *@ *(\d*\.?\d+) *m?)?")
# What the words of a layer's name say, as in the AIA's names, IFC, IMDF and OSM.
_DOOR = r"\b(door(way)?s?|dr|\w*t(ü|ue)r(en)?|tur(en)?|deur(en)?|portes?|puertas?)\b"
_WALL = r"walls?\b|\bwall(int|ext)|w(a|ä|ae)nde?\b|mauer|\b(muro?s?|pared(es)?|masonry)\b"
_NO_WALL = (
    r"\b(prht|partial|low|half|dwarf|knee|pony|stem|parapet|retain|garden|fndn?|foundation|footing|pad|rail|"
    r"hral|road|driveway|curb|kerb|pav|pvmt|(side)?walk|site(?! office)|slab|beam|roof|ceiling|clng|ovhd|"
    r"above|below|hidd|head|sill|demo|anno|te?xt|dim|iden|tag|label|number|patt|hatch|grid|cntr|symb|fnsh|"
    r"finish|furn|cabinet|cubicle|outlet|socket|light(?! wall)|sensor|opening|(conc|concrete|brick) floor)"
    r"(s|e?n|ing|ed|lished|lition)?\b|fundament|stütz(wand|mauer)|brüstung"
)
_LIKELY = {  # the first that fits is taken
    _NO_WALL: "",
    f"{_DOOR}|^wood$": "wood",
    r"\b(windows?|glaz\w*|glass?|curtain ?wall|fenster)\b": "glass",
    r"\b(stair|strs|evtr|elevator|escalator|lifts?\b|inaccessible)": "keep-out",
    r"\b(cols?|columns?|conc(r|rete)?|\w*beton|struct\w*|shear|s walls?)\b": "concrete",
    r"plasterboard|gypsum|drywall|partition|cloison|tabique|^[ai] (part|prtn)\b": "plasterboard",
    rf"{_WALL}|\bbrick|^unnamed$": "brick",
    r"^((building|floor|site|a flor) )?(outline|otln|footprint)$|^level$": "outline",
}


def role_from(given: Any) -> Role:
    word = re.sub("keep[ _]?out", "keep-out", label(given).lower())
    if word in _WORDS:
        return _WORDS[word]
    with suppress(ValueError):
        if (loss := float(re.sub(r",(?=\d\d?$)", ".", word.removesuffix("db").strip()))) >= 0:
            return loss if loss < OPAQUE else math.inf
    if re.search(r"\d", word) or not word:
        raise InputError(f"{given!r:.40} is no role; give {_CHOICES}. A loss is 0 or more")
    raise InputError(unknown("role", word[:40], ["a loss in dB", *_WORDS]))


def _both_roles(given: Any) -> tuple[Role, dict[str, float] | None]:
    """A layer's role, and the columns of its regions, if it has any: as in brick+region or region@0.8."""
    text = "+".join(map(label, given)) if isinstance(given, list | tuple) else label(given)
    if REGION not in text.lower():
        return role_from(given), None
    words = [word.strip() for word in text.split("+")]
    found = [own for own in map(_REGION.fullmatch, words) if own]
    others = [role_from(word) for word in words if found and not _REGION.fullmatch(word)]
    if len(found) != 1 or len(others) > 1 or "ignore" in others:
        raise InputError(
            f"{text!r:.40} is no role; give region, or region@0.8 for a height in metres, "
            "and at most one more, as in region+outline or region+brick"
        )
    return [*others, REGION][0], {"z": float(found[0][1])} if found[0][1] else {}


class Roles:
    """The user's choices. Letter case counts only between names that differ in nothing else."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self.named: dict[str, Role] = {}
        self.regions: dict[str, dict[str, float] | None] = {}
        for name, role in given.items():
            try:
                self.named[label(name)], self.regions[label(name)] = _both_roles(role)
            except InputError as error:
                raise InputError(f"--layer {label(name)}: {error}") from None
        self._folded = {name.casefold(): name for name in self.named}

    def _choice(self, layer: str) -> str:
        return layer if layer in self.named else self._folded.get(layer.casefold(), layer)

    def of(self, layer: str) -> Role | None:
        """A layer of regions may have another role, which is then given here."""
        return self.named.get(self._choice(layer))

    def has_regions(self, layer: str) -> bool:
        return self.regions.get(self._choice(layer)) is not None

    def uses(self, layer: str) -> bool:
        return self.of(layer) not in (None, "ignore")

    def shapes(self, drawing: Drawing, notes: list[str]) -> list[Shape]:
        """Those that play a part, each with its role."""
        known = {name.casefold(): name for name in drawing.counts}
        for name in (name for name in self.named if name.casefold() not in known):
            raise InputError(f"{unknown('layer', name, known):.600}")
        shapes = [
            shape if (role := self.of(shape.layer)) is None else shape._replace(role=role)
            for shape in drawing.shapes
        ]
        with_roles = {shape.layer for shape in shapes if shape.role is not None}
        left_out = [name for name in +drawing.counts if name not in with_roles and self.of(name) is None]
        likely = {name: _likely(name) for name in left_out if name != UNNAMED and _likely(name) in MATERIALS}
        for outer, inner in drawing.in_blocks.items():
            are_fittings = holds_doors(outer) and drawing.counts[outer]
            if self.uses(outer) and not are_fittings:
                likely |= {name: _likely(outer) or "ROLE" for name in left_out if name in inner}
        if flags := " ".join(flag(*pair) for pair in [*likely.items()][:_MOST_LISTED]):
            raise InputError(
                "layers that are named as walls, doors or windows, or drawn in their blocks, need a role, "
                f"or ignore: {flags}"
            )
        if left_out:
            names = listing(list(map(repr, left_out)), 12)
            notes.append(f"{drawing.source}: layers without a role were left out: {names}")
        if not (shapes := [shape for shape in shapes if shape.role not in (None, "ignore")]):
            raise InputError("the layers that have a role hold no lines or polygons")
        drawn = {self._choice(shape.layer) for shape in shapes}
        for name in (name for name in self.named if self.has_regions(name) and name not in drawn):
            raise InputError(f"layer {name!r} holds no lines or polygons, and so no regions")
        regions = [
            shape._replace(role=REGION, columns={**shape.columns, **own})
            for shape in shapes
            if (own := self.regions.get(self._choice(shape.layer))) is not None
        ]
        return [
            shape for shape in shapes if shape.role != REGION or not self.has_regions(shape.layer)
        ] + regions


def flag(layer: str, role: str) -> str:
    return f"--layer {shlex.quote(f'{layer}={role}')}"


@lru_cache(maxsize=4096)
def holds_doors(layer: str) -> bool:
    return bool(re.search(_DOOR, _words(layer)) and _likely(layer))


def _words(layer: str) -> str:
    return " ".join(re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", layer))).lower()


def _likely(layer: str) -> str:
    return next((role for form, role in _LIKELY.items() if re.search(form, _words(layer))), "")


def layer_guide(drawing: Drawing) -> str:
    """The layers of a drawing in metres, and flags to start from."""
    if not (counts := (+drawing.counts).most_common()):
        return "shows no lines or polygons"
    shown = counts[:_MOST_LISTED]
    width = max(len(name) for name, _ in shown)
    lines = [f"say what its layers stand for. Read in {drawing.unit_said}, they are"]
    for name, count in shown:
        corners = corners_of([shape for shape in drawing.shapes if shape.layer == name])
        size = size_of(corners) if len(corners) else ""
        lines.append(f"  {name:{width}}  {count:7,} shape{'s' if count > 1 else ' '}  {size}".rstrip())
    lines += [f"  and {len(counts) - len(shown):,} smaller ones"] * (len(counts) > len(shown))
    flags = [flag(name, role) for name, _ in counts if (role := _likely(name))] or [flag("NAME", "ROLE")]
    lines.append(f"A role is {_CHOICES}. This start is guessed from the names:")
    return "\n".join([*lines, f"  --floor {shlex.quote(drawing.source)} {' '.join(flags)}"])
