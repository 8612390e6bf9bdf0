"""The one place where a file's bytes become text, and text becomes a JSON document."""

import json
from pathlib import Path
from typing import Any

from optdeploy.core.errors import InputError
from optdeploy.core.limits import MAX_FILE_BYTES, within


def read_text(path: Path) -> str:
    try:
        within(path.stat().st_size, MAX_FILE_BYTES, f"bytes in {path}")
        return path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{path}: is not UTF-8 text") from None


def read_document(path: Path, text: str | None = None) -> dict[str, Any]:
    """A JSON file's top-level object."""
    try:
        document = json.loads(read_text(path) if text is None else text)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: line {error.lineno}, column {error.colno}: {error.msg}") from None
    if not isinstance(document, dict):
        raise InputError(f"{path}: must hold one JSON object")
    return document


def check_format(document: dict[str, Any], newest: int, source: object) -> None:
    version = document.get("format", 1)
    if not isinstance(version, int) or version < 1:
        raise InputError(f"{source}: 'format' must be a whole number from 1, not {version!r}")
    if version > newest:
        raise InputError(
            f"{source}: has format {version}, but this optdeploy reads up to {newest}; upgrade it"
        )
