"""Opens a source of any kind."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from optdeploy.core import InputError, check_depth
from . import dxf, maps, matlab, matrix_market, numpy_files, workbooks
from .decoding import File, is_document, parse_document, read_bytes

# Each has `fits(file)`, and `read(file)`, which gives sheets, arrays or layers by name.
FORMATS: tuple[Any, ...] = (dxf, maps, matlab, numpy_files, matrix_market, workbooks)


class Content(NamedTuple):
    """What a source holds: text, a book of sheets, arrays or layers, or a value such as a document."""

    source: str
    text: str | None = None
    book: Mapping[str, Any] | None = None
    value: Any = None
    listed: bool = False  # a list inside an instance file, whose keys mean what they say
    layout: str | None = None  # what the user named after #
    is_floor: bool = False  # it is the floor plan too

    @property
    def layers(self) -> Mapping[str, maps.Features]:
        """Empty unless it is a map."""
        book = self.book or {}
        return book if all(isinstance(part, maps.Features) for part in book.values()) else {}


def split_part(path: Path) -> tuple[Path, str | None]:
    """The file and the sheet, variable, layer or layout that a name such as survey.xlsx#Poles stands for."""
    name, _, part = path.name.partition("#")
    if not (name.strip(".") and part) or os.path.exists(path):
        return path, None
    is_file = name.lower().endswith((".xlsx", ".xlsm")) or os.path.isfile(path.with_name(name))
    return (path.with_name(name), part) if is_file else (path, None)


def open_file(source: str | os.PathLike[str], notes: list[str], encoding: str | None = None) -> File:
    """Read it once, since it may be a pipe."""
    path, part = split_part(Path(source))
    return File(read_bytes(path), path, part, notes, encoding)


def open_source(source: Any, name: str, notes: list[str], encoding: str | None = None) -> Content:
    """A file's content. Anything else is a value that messages call `name`."""
    if not isinstance(source, str | os.PathLike):
        check_depth(source, name)
        return _of_value(source, name)
    return content_of(open_file(source, notes, encoding))


def content_of(file: File) -> Content:
    for form in FORMATS:
        if form.fits(file):
            return Content(file.source, book=form.read(file), layout=file.part)
    if not is_document(file.path, text := file.text()):
        return Content(file.source, text, layout=file.part)
    if file.part:
        raise InputError(f"{file.source}: has no part #{file.part}")
    return _of_value(parse_document(file.path, text), file.source)


def _of_value(value: Any, source: str) -> Content:
    if maps.is_map(value):
        return Content(source, book=maps.from_value(value, source))
    return Content(source, value=value)
