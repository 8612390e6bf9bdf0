"""Benchmark files, which hold a whole instance as text.

A layout is a module with its `PROBLEM` and `TITLE`, a quick `resembles(text)` and a strict `read(text)`.
"""

from dataclasses import replace
from typing import Any

from optdeploy.core import InputError, unknown
from ...text.content import Content
from ..parts import Parts
from . import chao, matrix, oplib, orlib, pace, rail, sets, steiner, team
from .text import Text

LAYOUTS: dict[str, Any] = {
    layout.__name__.rpartition(".")[2]: layout
    for layout in (orlib, rail, steiner, sets, pace, matrix, oplib, chao, team)
}


def read_layout(content: Content, problem: str | None) -> Parts | None:
    """None for what can only be a table of points."""
    text, source = Text(content.text or "", bool(content.layout)), content.source
    own = {name: layout for name, layout in LAYOUTS.items() if problem in (None, layout.PROBLEM)}
    if content.layout and own and content.layout not in own:
        raise InputError(f"{source}: {unknown('layout', content.layout, own)}")
    tried = [
        name for name in own if (name == content.layout if content.layout else own[name].resembles(text))
    ]
    read, faults = {}, {}
    for name in tried or ["orlib"] * (problem == orlib.PROBLEM):
        try:
            read[name] = own[name].read(text)
        except InputError as fault:
            faults[name] = fault
    if faults and not read:
        each = [f"as {own[name].TITLE}, {fault}" for name, fault in faults.items()]
        raise InputError(
            f"{source}: {'; '.join(each)}" + "; if it lists points, add --problem" * (not problem)
        )
    if len(read) > 1:
        both = " and also ".join(own[name].TITLE for name in read)
        choices = " or ".join(f"'{source}#{name}'" for name in read)
        raise InputError(f"{source}: fits {both}; choose the layout with {choices}")
    return next((replace(parts, problem=own[name].PROBLEM) for name, parts in read.items()), None)
