"""Reads and writes result files."""

import json
from pathlib import Path
from typing import get_args

from optdeploy.core import RESULT_FORMAT, InputError, Instance, Result, Status
from ..atomic import PathLike, spare_inputs, write_text
from ..text.decoding import check_format, read_document
from .instances import instance_text


def save(item: Instance | Result, path: PathLike) -> None:
    """Write an instance file or a result file. An existing file is replaced only by a complete one."""
    check_name(path)
    spare_inputs(path, item.reading.files if isinstance(item, Instance) else item.inputs)
    write_text(path, instance_text(item) if isinstance(item, Instance) else result_text(item))


def check_name(path: PathLike) -> None:
    if Path(path).suffix.lower() in (".csv", ".tsv", ".xlsx", ".toml", ".geojson"):
        raise InputError(f"{path}: this file is JSON, so its name must end in .json")


def result_text(result: Result) -> str:
    return json.dumps(result.to_dict(), allow_nan=False) + "\n"


def load_result(path: PathLike) -> Result:
    """Read a result file that `save` or `optdeploy solve --out` wrote."""
    document = read_document(Path(path))
    check_format(document, RESULT_FORMAT, path)
    try:
        result = Result.from_dict(document)
    except TypeError:
        raise InputError(f"{path}: is not a complete result file") from None
    for name, valid in (
        ("status", result.status in get_args(Status)),
        ("objective", isinstance(result.objective, int | float | None)),
        ("bound", isinstance(result.bound, int | float | None)),
        ("notes", isinstance(result.notes, list | tuple)),
        ("solution", isinstance(result.solution, dict | None)),
    ):
        if not valid:
            raise InputError(f"{path}: {name!r} cannot be {document[name]!r:.40}")
    return result
