"""Digests of source code, so that what other code compiled or computed is not taken for this code's."""

import hashlib
import re
import sys
import sysconfig
from pathlib import Path
from types import ModuleType

PACKAGE = Path(__file__).parents[1]
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))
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


def own_modules() -> dict[str, Path]:
    """The Python files of the user's own modules that are loaded, by name."""
    files = {name: own_file(name, module) for name, module in list(sys.modules.items())}
    return {name: file for name, file in files.items() if file and file.suffix == ".py"}


def own_file(name: str, module: object) -> Path | None:
    file = vars(module).get("__file__") if isinstance(module, ModuleType) else None
    if not isinstance(file, str) or name.partition(".")[0] in ("optdeploy", "__main__") or is_library(file):
        return None
    return Path(file).absolute()


def is_library(location: str | Path) -> bool:
    return _is_installed(location) or is_standard(location)


def _is_installed(location: str | Path) -> bool:
    return not {"site-packages", "dist-packages"}.isdisjoint(Path(location).parts)


def is_standard(location: str | Path) -> bool:
    roots = _STANDARD_LIBRARY, _STANDARD_LIBRARY.with_name("DLLs")
    return any(map(Path(location).is_relative_to, roots)) and not _is_installed(location)
