"""Benchmark files, which hold a whole instance as text.

A layout is a module with its `PROBLEM` and `TITLE`, a quick `resembles(text)` and a strict `read(text)`.
"""

from dataclasses import replace
from typing import Any

from optdeploy.core import InputError, unknown
from ...text.content import Content
from ..parts import Parts
from . import chao, matrix, oplib, orlib, pace, sets, steiner
from .text import Mismatch, Text

LAYOUTS: dict[str, Any] = {
    layout.__name__.rpartition(".")[2]: layout for layout in (orlib, steiner, sets, pace, matrix, oplib, chao)
}


def read_layout(content: Content, problem: str | None, notes: list[str]) -> Parts | None:
    """None for what can only be a table of points."""
    text, source = Text(content.text or ""), content.source
    own = {name: layout for name, layout in LAYOUTS.items() if problem in (None, layout.PROBLEM)}
    if content.layout and own and content.layout not in own:
        raise InputError(f"{source}: {unknown('layout', content.layout, own)}")
    tried = [
        name for name in own if (name == content.layout if content.layout else own[name].resembles(text))
    ]
    read, faults = {}, {}
    for name in tried or ["orlib"] * (problem == "set-cover"):
        try:
            read[name] = own[name].read(text)
        except (Mismatch, InputError) as fault:
            faults[name] = text.placed(fault) if isinstance(fault, Mismatch) else str(fault)
    if faults and not read:
        each = [f"as {own[name].TITLE}, " * (len(faults) > 1) + fault for name, fault in faults.items()]
        raise InputError(
            f"{source}: {'; '.join(each)}" + "; if it lists points, add --problem" * (not problem)
        )
    if len(read) > 1:
        both = f"{source}: fits {' and also '.join(own[name].TITLE for name in read)}"
        choices = " or ".join(f"'{source}#{name}'" for name in read)
        if "orlib" not in read:
            raise InputError(f"{both}; choose with {choices}")
        notes.append(f"{both}, and was read as the first; choose with {choices}")  # as it always has been
    for name, parts in read.items():
        return replace(parts, problem=own[name].PROBLEM)
    return None
