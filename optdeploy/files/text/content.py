"""Opens a source of any kind."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from . import workbooks
from .decoding import decode, is_document, parse_document, read_bytes
from .sheets import Sheet


class Content(NamedTuple):
    """What a source holds: text, a workbook's sheets, or else a value such as a document or an array."""

    source: str
    text: str | None = None
    book: Mapping[str, Sheet] | None = None
    value: Any = None
    listed: bool = False  # a list inside an instance file, whose keys mean what they say


def split_sheet(path: Path) -> tuple[Path, str | None]:
    """The file and the sheet that a name such as survey.xlsx#Poles stands for."""
    name, _, sheet = path.name.partition("#")
    if sheet and name.lower().endswith((".xlsx", ".xlsm")) and not os.path.exists(path):
        return path.with_name(name), sheet
    return path, None


def open_source(source: Any, name: str, notes: list[str]) -> Content:
    """Read a file, once, since it may be a pipe. Anything else is a value that messages call `name`."""
    if not isinstance(source, str | os.PathLike):
        return Content(name, value=source)
    path, sheet = split_sheet(Path(source))
    return content_of(read_bytes(path), path, sheet, notes)


def content_of(data: bytes, path: Path, sheet: str | None, notes: list[str]) -> Content:
    if workbooks.is_workbook(data):
        return Content(str(path), book=workbooks.read_sheets(data, str(path), sheet, notes))
    text = decode(data, path, notes)
    if is_document(path, text):
        return Content(str(path), value=parse_document(path, text))
    return Content(str(path), text)
