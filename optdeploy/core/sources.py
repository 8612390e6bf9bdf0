"""Digests of source code, so that what other code compiled or computed is not taken for this code's."""

import ast
import hashlib
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.util import resolve_name
from pathlib import Path

_ANY = "*"  # stands for a module whose name is computed at run time


def digest(*parts: object) -> str:
    """Of bytes, and of the text of anything else. Line ends do not count: a checkout may change them."""
    whole = hashlib.sha256()
    for part in parts:
        data = part if isinstance(part, bytes) else str(part).encode(errors="backslashreplace")
        whole.update(hashlib.sha256(data.replace(b"\r\n", b"\n")).digest())
    return whole.hexdigest()[:32]


def imports(code: str | bytes, package: str = "") -> Iterator[str]:
    """The full names that `code` may import, at its top or inside a function. Some are not modules."""
    try:
        with warnings.catch_warnings(action="ignore"):  # they are for whoever runs it
            tree = ast.parse(code)
    except (SyntaxError, ValueError):
        return
    for node in ast.walk(tree):
        for name in _named(node):
            with suppress(ImportError):  # a relative import that leaves the package
                yield resolve_name(name, package)


def _named(node: ast.AST) -> list[str]:
    match node:
        case ast.Import(names):
            return [alias.name for alias in names]
        case ast.ImportFrom(module, names, level):
            start = "." * level + (f"{module}." if module else "")
            return [start + alias.name for alias in names]
        case ast.Call(ast.Name(called) | ast.Attribute(_, called), [first, *_]):
            if called in ("import_module", "__import__"):
                return [str(first.value)] if isinstance(first, ast.Constant) else [_ANY, f".{_ANY}"]
    return []


def imported_files(
    code: str | bytes, roots: Sequence[Path], wanted: Callable[[str], bool]
) -> dict[str, bytes]:
    """The files that `code` imports from `roots`, directly or not, by their paths from there.

    Only the top-level names that are `wanted` are followed.
    """
    found: dict[str, bytes] = {}
    waiting, seen = list(imports(code)), set()
    while waiting:
        if (name := waiting.pop()) in seen:
            continue
        seen.add(name)
        parent, _, last = name.rpartition(".")
        if name != _ANY and not wanted(name.partition(".")[0]):
            continue
        waiting += [parent] * bool(parent)
        stem = name.replace(".", "/")
        if last == _ANY:
            listed = (path.stem for root in roots for path in (root / stem).parent.glob("*"))
            waiting += [name.removesuffix(_ANY) + other for other in listed if other.isidentifier()]
            continue
        endings = "/__init__.py", *EXTENSION_SUFFIXES, ".py"
        for root, file in ((root, stem + ending) for root in roots for ending in endings):
            with suppress(OSError):
                found[file] = (root / file).read_bytes()
                waiting += imports(found[file], file.rpartition("/")[0].replace("/", "."))
                break
    return dict(sorted(found.items()))
