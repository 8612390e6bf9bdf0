"""Digests of the installed code that decides a run's answer: optdeploy's own, and a plug-in's."""

import sys
from functools import cache
from importlib.metadata import EntryPoint
from pathlib import Path

from optdeploy import problems
from optdeploy.core import digest, imported_files, imports
from .scripts import is_installed, is_neighbour

PACKAGE = Path(__file__).parents[2]
_NOT_SOLVING = ("cli", "comparison", "files")  # they read and report; an instance has its own hash


@cache
def own_code(problem: str) -> str:
    """Of the shared layers, the problem's folder, and the folders of the problems that it imports."""
    sources = {
        path.relative_to(PACKAGE).parts: path.read_bytes()
        for path in PACKAGE.rglob("*.py")
        if path.stem.isidentifier()  # not an editor's lock file
    }
    folders = [name.replace("-", "_") for name in problems.names()]
    used = [problem.replace("-", "_")]
    for folder in used:
        for parts, code in sources.items():
            if parts[:2] == ("problems", folder):
                names = (name.split(".") for name in imports(code, ".".join(["optdeploy", *parts[:-1]])))
                others = {name[2] for name in names if name[:2] == ["optdeploy", "problems"] and name[2:]}
                used += others.difference(used)
    unused = {("problems", folder) for folder in folders if folder not in used}
    kept = sorted(parts for parts in sources if parts[0] not in _NOT_SOLVING and parts[:2] not in unused)
    return digest(*kept, *(sources[parts] for parts in kept))


def plug_in_code(point: EntryPoint) -> str:
    """Of a loaded entry point's version and module, and what that imports from its own project."""
    version, top = point.dist.version if point.dist else "", point.module.partition(".")[0]
    module = sys.modules[top]
    root = Path(next(iter(getattr(module, "__path__", ())), None) or module.__file__ or "").parent
    own = {top, *(Path(file.parts[0]).stem for file in (point.dist and point.dist.files) or ())}

    def wanted(name: str) -> bool:
        return name in own if is_installed(root) else is_neighbour(root, name)

    files = imported_files(f"import {point.module}", [root], wanted)
    return digest(version, *files, *files.values())
