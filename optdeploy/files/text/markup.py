"""XML, read one record at a time and without entities of the file's own."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from optdeploy.core import MAX_TABLE_CELLS, InputError, within
from .decoding import File, is_encoding

BLOCK = 1 << 20
DEEPEST = 200


def has_root(file: File, root: str) -> bool:
    head = file.data[:4096].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return head.startswith(b"<") and bool(re.search(rf"<(\w+:)?{root}[\s>]".encode(), head))


def records(file: File, tags: Collection[str]) -> Iterator[tuple[Element, list[Element]]]:
    """Each element with one of these tags, and those around it. Tags come without their prefixes."""
    if (stated := re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""", file.data)) and not file.encoding:
        name = stated[1].decode()
        if is_encoding(name) and not name.lower().startswith("utf"):
            file = replace(file, encoding=name)
    text = file.text()
    within(text.count("<"), MAX_TABLE_CELLS, f"tags in {file.source}")
    parser, builder = expat.ParserCreate(), TreeBuilder()
    around: list[Element] = []
    found: list[tuple[Element, list[Element]]] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        around.append(builder.start(tag.rpartition(":")[2], attributes))
        within(len(around), DEEPEST, f"levels of tags in {file.source}")

    def end(_: str) -> None:
        if (element := builder.end(around.pop().tag)).tag in tags and around:
            del around[-1][-1]
            found.append((element, list(around)))

    def refuse(*_: object) -> None:
        raise InputError(f"{file.source}: declares entities or an outside DTD, which are not read")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.EntityDeclHandler = builder.data, refuse
    parser.StartDoctypeDeclHandler = lambda _, outside, __, inside: refuse() if outside or inside else None
    blank = len(text) - len(text.lstrip())
    try:
        for at in range(blank, len(text), BLOCK):
            parser.Parse(text[at : at + BLOCK], at + BLOCK >= len(text))
            yield from found
            found.clear()
    except expat.ExpatError as error:
        line = error.lineno + text.count("\n", 0, blank)
        raise InputError(f"{file.source}: line {line}: {expat.ErrorString(error.code)}") from None


def text_of(element: Element, path: str) -> str:
    return (element.findtext(path) or "").strip()
