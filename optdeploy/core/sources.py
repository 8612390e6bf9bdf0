"""Digests of source code, so that what other code compiled or computed is not taken for this code's."""

import hashlib
import re
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(rb"(?:from|import) optdeploy\.((?:problems\.)?\w+)")


def digest(*parts: object) -> str:
    """Of bytes, and of the text of anything else. Line ends do not count: a checkout may change them."""
    combined = hashlib.sha256()
    for part in parts:
        data = part if isinstance(part, bytes) else str(part).encode(errors="backslashreplace")
        combined.update(hashlib.sha256(data.replace(b"\r\n", b"\n")).digest())
    return combined.hexdigest()[:32]


def sources_of(part: str) -> dict[str, bytes]:
    """The files of a layer or problem, such as "problems.tour", and of all those that it imports."""
    parts, found = [part], {"__init__.py": (PACKAGE / "__init__.py").read_bytes()}
    for each in parts:
        for path in PACKAGE.joinpath(*each.split(".")).rglob("*"):
            if path.suffix in (".py", ".pyi") and path.stem.isidentifier():  # not an editor's lock file
                found[path.relative_to(PACKAGE).as_posix()] = code = path.read_bytes()
                parts += {name.decode() for name in _IMPORT.findall(code)}.difference(parts)
    return dict(sorted(found.items()))
