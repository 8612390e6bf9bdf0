"""A digest of the part of optdeploy's own code that decides a run's answer."""

import re
from functools import cache
from pathlib import Path

from optdeploy import problems
from optdeploy.core import digest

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
    used = [problem.replace("-", "_")]
    for folder in used:
        code = b"".join(code for parts, code in sources.items() if parts[:2] == ("problems", folder))
        used += set(re.findall(r"optdeploy\.problems\.(\w+)", code.decode())).difference(used)
    unused = {("problems", name.replace("-", "_")) for name in problems.names()} - {
        ("problems", f) for f in used
    }
    kept = sorted(parts for parts in sources if parts[0] not in _NOT_SOLVING and parts[:2] not in unused)
    return digest(*kept, *(sources[parts] for parts in kept))
