"""The one place where a file's bytes become text, and text becomes a JSON or TOML document."""

import codecs
import json
import locale
import os
import re
import tomllib
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from optdeploy.core import MAX_FILE_BYTES, InputError, unknown, within

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1251", "cp1253", "gb18030", "cp932", "cp949", "cp950"]
_FENCED = re.compile(r"(\s*)```[^\n]*(\n.*\n)```\s*", re.DOTALL)
_JSON_START = re.compile(r'(?:\s|//[^\n]*+|/\*.*?\*/)*+(?:\{|\[\s*[\[{\]"\d-])', re.DOTALL)
_STRING = r'("(?:[^"\\\n]|\\.)*+")'
_COMMENT = re.compile(_STRING + r"|//[^\n]*|/\*.*?\*/|\u00a0", re.DOTALL)
_LAST_COMMA = re.compile(_STRING + r"|,(?=\s*[\]}])")
_HANZI = re.compile(rb"(?:[\0-\x7f]++|[\xa1\xa3\xb0-\xd7][\xa1-\xfe])*+")  # GB 2312's common ones
_NOT_HANGUL = re.compile(rb"(?:[\0-\x7f]|[\x80-\xc8].)*+[\xc9-\xd7]", re.DOTALL)


@dataclass(frozen=True)
class File:
    data: bytes
    path: Path
    part: str | None  # what follows the # in its name
    notes: list[str]
    encoding: str | None = None  # that the user named

    @property
    def source(self) -> str:
        return str(self.path)

    def source_of(self, part: str, parts: int) -> str:
        return f"{self.path}#{part}" if parts > 1 else self.source

    def text(self) -> str:
        return decode(self.data, self.path, self.notes, self.encoding)

    def note(self, remark: str) -> None:
        self.notes.append(f"{self.path}: {remark}")

    def chosen(self, names: list[str], kind: str) -> list[str]:
        """The part that the user named, with the fields inside it, or else all."""
        if self.part is None:
            return names
        for spelt in (str, str.casefold):
            if found := [name for name in names if spelt(f"{name}.").startswith(spelt(f"{self.part}."))]:
                return [name for name in found if spelt(name) == spelt(self.part)] or found
        raise InputError(f"{self.path}: {unknown(kind, self.part, filter(None, names))}")


def read_bytes(path: Path) -> bytes:
    try:
        within(path.stat().st_size, MAX_FILE_BYTES, f"bytes in {path}")
        data = bytearray()
        with path.open("rb") as file:
            while block := file.read(1 << 24):  # a pipe has no size to ask for
                data += block
                within(len(data), MAX_FILE_BYTES, f"bytes in {path}")
    except OSError as error:
        reason = "is a folder" if os.path.isdir(path) else error.strerror  # Windows says "Permission denied"
        raise InputError(f"{path}: {reason}") from None
    except UnicodeError:
        raise InputError(f"{path}: this system's locale cannot spell that name") from None
    return bytes(data)


def read_text(path: Path, notes: list[str] | None = None) -> str:
    return decode(read_bytes(path), path, [] if notes is None else notes, can_name=False)


def is_encoding(name: str) -> bool:
    try:
        return bool("a".encode(name))
    except (LookupError, ValueError):
        return False


def decode(
    data: bytes, source: object, notes: list[str], named: str | None = None, can_name: bool = True
) -> str:
    """Text with \\n for every line end. What is not Unicode is read in the `named` encoding, or a guess."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:4096]
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if not encoding and high_bytes.count(0) > len(head) / 3:
            encoding = name
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{source}: is cut short, or is not {encoding.upper()} text") from None
        try:
            text, guess = (data.decode(named), "") if named else _decode_legacy(data)
        except UnicodeError as error:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(f"{source}: line {line} is not {named} text") from None
        if guess:
            notes.append(
                f"{source}: is not UTF-8, so the encoding {guess} was assumed; if names look wrong, "
                + ("name the right one with --encoding" if can_name else "save the file as UTF-8")
            )
    else:
        if named and not (encoding or data.isascii() or data.startswith(codecs.BOM_UTF8)):
            with suppress(UnicodeError):
                if data.decode(named) != text:
                    notes.append(f"{source}: is valid UTF-8, so it was not read as {named}")
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", text[:4096].rstrip("\0"))) > max(4, len(head) / 20):
        raise InputError(f"{source}: is not a text file; save it as CSV, .xlsx or JSON")
    text = text.replace("\ufeff", "").replace("\0", "").rstrip("\x1a")
    text = re.sub(r"\r\r\n|\r\n?", "\n", text) if "\r" in text else text
    if not text or text.isspace():
        raise InputError(f"{source}: the file is empty")
    return "".join(fenced.groups()) if (fenced := _FENCED.fullmatch(text)) else text


def _decode_legacy(data: bytes) -> tuple[str, str]:
    """The text, and the encoding that was guessed."""
    text, encoding = data.decode("utf-8", "surrogateescape"), "cp1252"
    own = codecs.lookup(locale.getencoding()).name  # on Windows, the code page in which Excel saves
    if own != encoding and own in (*_CODE_PAGES, "gbk"):  # cp1252 is the last resort anyway
        encoding = own
    elif _HANZI.fullmatch(data) and _NOT_HANGUL.match(data):
        encoding = "gb18030"
    elif re.search(r"[\udc80-\udcff]{3}|[\udc80-\udcff][^\0-\x7f]{2}", text):
        # Western text has its few foreign bytes apart; in other scripts they come in runs.
        from charset_normalizer import from_bytes

        words = b" ".join(re.findall(rb"[^\n\r\t,;]*[\x80-\xff][^\n\r\t,;]*", data[:20_000]))
        if guess := from_bytes(words, cp_isolation=_CODE_PAGES).best():
            encoding = guess.encoding
    if encoding != "cp1252":
        return data.decode(encoding, "replace"), encoding
    strays = {0xDC00 + byte: bytes([byte]).decode(encoding, "replace") for byte in range(128, 256)}
    return text.translate(strays), encoding


def is_document(path: Path, text: str) -> bool:
    return path.suffix.lower() in (".json", ".geojson", ".toml") or bool(_JSON_START.match(text))


def read_document(path: Path, notes: list[str] | None = None) -> dict[str, Any]:
    """The top-level object of a JSON file, or of a file named *.toml."""
    document = parse_document(path, read_text(path, notes))
    if not isinstance(document, dict):
        raise InputError(f"{path}: must hold one JSON object")
    return document


def parse_document(path: Path, text: str) -> Any:
    try:
        if path.suffix.lower() == ".toml":
            return tomllib.loads(re.sub(_STRING + r"|\u00a0", lambda found: found[1] or " ", text))
        return _parse_json(text)
    except json.JSONDecodeError as error:
        rest = error.doc[error.pos : error.pos + 30].split("\n")[0]
        reason = f"{error.msg.removesuffix(' at')} at {rest!r}" if rest else "the file ends early"
        raise InputError(f"{path}: line {error.lineno}, column {error.colno}: {reason}") from None
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def _parse_json(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_object)
    except json.JSONDecodeError:
        # People leave comments and last commas. Blanking them keeps every line and column in place.
        for pattern in (_COMMENT, _LAST_COMMA):
            text = pattern.sub(lambda found: found[1] or re.sub(".", " ", found[0]), text)
        return json.loads(text, object_pairs_hook=_object)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        first, second = [value for name, value in pairs if name == key][:2]
        raise ValueError(f"the key {key!r} is given twice, as {first!r:.40} and as {second!r:.40}")
    return found


def check_format(document: Mapping[str, Any], newest: int, source: object) -> None:
    given = document.get("format", 1)
    if not (version := re.fullmatch(r"([1-9]\d{0,8})(\.0*)?", str(given).strip())):
        raise InputError(f"{source}: 'format' must be a whole number from 1, not {given!r:.40}")
    if int(version[1]) > newest:
        raise InputError(
            f"{source}: has format {version[1]}, but this optdeploy reads up to {newest}; upgrade it"
        )
