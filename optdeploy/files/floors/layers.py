"""What each layer of a drawing stands for."""

import math
import re
import shlex
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from optdeploy.core import OPAQUE, InputError, listing, unknown
from ..text.values import label
from .drawing import Drawing, Role, Shape, corners_of, size_of
from .materials import MATERIALS

ZONES = ("outline", "keep-out")
_WORDS: dict[str, Role] = {**MATERIALS, "opaque": math.inf, **{word: word for word in (*ZONES, "ignore")}}
_CHOICES = f"a loss in dB, {', '.join(_WORDS)}"
_MOST_LISTED = 60
# Only for the command that is offered as a start. The first that fits a layer's name is taken.
_LIKELY = {
    "outline|footprint": "outline",
    "stair|elevator|lift|inaccessible": "keep-out",
    "window|glaz|glass": "glass",
    "door|wood": "wood",
    "concr|column|struct": "concrete",
    "plaster|drywall|partition": "plasterboard",
    "wall|brick|^unnamed$": "brick",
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


class Roles:
    """The user's choices. Letter case counts only between names that differ in nothing else."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self.named: dict[str, Role] = {}
        for name, role in given.items():
            try:
                self.named[label(name)] = role_from(role)
            except InputError as error:
                raise InputError(f"--layer {label(name)}: {error}") from None
        self._folded = {name.casefold(): role for name, role in self.named.items()}

    def of(self, layer: str) -> Role | None:
        return self.named.get(layer, self._folded.get(layer.casefold()))

    def shapes(self, drawing: Drawing, notes: list[str]) -> list[Shape]:
        """Those that play a part, each with its role."""
        known = {name.casefold(): name for name in drawing.counts}
        for name in (name for name in self.named if name.casefold() not in known):
            said = unknown("layer", name, known)
            raise InputError(f"{drawing.source}: {said:.600}")
        shapes, left_out = [], []
        for name in drawing.counts:
            own, role = drawing.layers[name], self.of(name)
            if role is None and not (own := [shape for shape in own if shape.role is not None]):
                left_out.append(repr(name))
            shapes += own if role is None else [shape._replace(role=role) for shape in own]
        if left_out:
            notes.append(f"{drawing.source}: layers without a role were left out: {listing(left_out, 12)}")
        if skipped := [
            f"{count:,} {kind} on {name!r}"
            for (name, kind), count in drawing.skipped.most_common()
            if self.of(name) not in (None, "ignore") or kind == "external reference"
        ]:
            notes.append(f"{drawing.source}: these cannot be read, and were skipped: {listing(skipped)}")
        if not (shapes := [shape for shape in shapes if shape.role != "ignore"]):
            raise InputError(f"{drawing.source}: the layers that have a role hold no lines or polygons")
        return shapes


def layer_guide(drawing: Drawing) -> str:
    """The layers of a drawing in metres, and flags to start from."""
    if not (counts := (+drawing.counts).most_common()):
        return f"{drawing.source}: holds no lines or polygons"
    shown = counts[:_MOST_LISTED]
    width = max(len(name) for name, _ in shown)
    lines = [f"{drawing.source}: say what its layers stand for. Read in {drawing.unit_said}, they are"]
    for name, count in shown:
        size = size_of(corners_of(drawing.layers[name])) if drawing.layers[name] else ""
        lines.append(f"  {name:{width}}  {count:7,} shape{'s' if count > 1 else ' '}  {size}".rstrip())
    lines += [f"  and {len(counts) - len(shown):,} smaller ones"] * (len(counts) > len(shown))
    guesses = [
        f"{name}={roles[0]}"
        for name, _ in shown
        if (roles := [role for form, role in _LIKELY.items() if re.search(form, name.lower())])
    ]
    flags = [word for guess in guesses or [f"{shown[0][0]}=brick"] for word in ("--layer", guess)]
    lines.append(f"A role is {_CHOICES}. This start is guessed from the names:")
    return "\n".join([*lines, f"  {shlex.join(['--floor', drawing.source, *flags])}"])
