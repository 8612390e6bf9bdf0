"""Digests of the files that a user's methods may read, so that a study never serves a stale run."""

import json
import os
import re
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from fnmatch import fnmatch
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from optdeploy.core import InputError, digest, listing, within
from optdeploy.core.sources import PACKAGE, is_library
from optdeploy.files import write_text

STATE_FILE = ".optdeploy-inputs.json"
MOST_FILES = 100_000
LARGEST_READ = 4_000_000  # bytes; a larger file counts by its size and date
SOURCE_SUFFIXES = {".py", ".so", ".pyd", ".dll", ".class", ".jar", ".jl", ".js", ".m", ".r", ".sh"}
# What tools keep rewriting, and no method reads.
_IGNORED = (
    *(".git", ".hg", ".svn", ".idea", ".vscode", ".DS_Store", "*.swp", "~$*", ".~lock.*"),
    *("__pycache__", ".*_cache", "*.ipynb", ".ipynb_checkpoints"),
    *("*.log", "nohup.out", "slurm-*.out", ".optdeploy-*", "runs.sqlite*"),
)
_FOREIGN_FOLDERS = ("pyvenv.cfg", "conda-meta", "runs.sqlite", "comparison.json")  # environments, and outputs


def module_sources(name: str) -> list[Path]:
    """Where an importable module's code lies: an installed one's package, or else the folder around it."""
    with suppress(ImportError, ValueError):
        if spec := find_spec(name.partition(".")[0]):
            places = [Path(place) for place in spec.submodule_search_locations or [spec.origin or ""]]
            return [place if is_library(place) else place.parent for place in places if place.is_absolute()]
    return []


def files_under(root: Path, *, sources_only: bool) -> Iterator[Path]:
    """In a fixed order. A file is its own only file."""
    if os.path.isfile(root):
        yield root
    seen, count = set[str](), 0
    for place, folders, names in os.walk(root, followlinks=True):
        is_foreign = seen and not {*folders, *names}.isdisjoint(_FOREIGN_FOLDERS)
        if is_foreign or (real := os.path.realpath(place)) in seen:
            folders.clear()
            continue
        seen.add(real)
        count += len(names)
        if (
            sources_only and count > MOST_FILES
        ):  # a command may name any folder, such as one for scratch files
            return
        within(count, MOST_FILES, f"files in {root}", "give the study and its methods a folder of their own")
        folders[:] = sorted(
            name for name in folders if not _is_ignored(name) and (name.isidentifier() or not sources_only)
        )
        for path in (Path(place, name) for name in sorted(names) if not _is_ignored(name)):
            if (_is_source(path) or not sources_only) and os.path.isfile(path):
                yield path


def _is_ignored(name: str) -> bool:
    return any(fnmatch(name, pattern) for pattern in _IGNORED)


def _is_source(path: Path) -> bool:
    return path.suffix.lower() in SOURCE_SUFFIXES


def _names_in(word: str) -> Iterator[str]:
    """What may be a file's name in an argument such as FILE, --config=FILE, -cFILE, @FILE or A,B."""
    attached = word[2:] * word.startswith("-")
    return filter(None, (word, attached, word.partition("=")[2], *re.split(f"[=,@{os.pathsep}]", word)))


def _stamp(path: Path) -> str:
    try:
        facts = path.stat()
        return digest(
            path.read_bytes() if facts.st_size <= LARGEST_READ else (facts.st_size, facts.st_mtime_ns)
        )
    except OSError:
        return ""


class UserFiles:
    """Those of one study.

    A file that first appears while a study runs is taken for a method's output. It does not count until it
    is changed at another time. The output folder remembers which these are.
    """

    def __init__(self, folder: Path, out: Path, keyed: Iterable[str]) -> None:
        """`keyed` are the study file and the instances' files, whose content is in the runs' keys anyway."""
        self._folder, self._state = Path(os.path.abspath(folder)), out / STATE_FILE
        self._keyed = {*map(Path, keyed)}
        self._stamps: dict[Path, str] = {}
        self._written: set[str] = set()
        self._digests: dict[Path, str] = {}
        self._before: dict[str, Any] = {"read": [], "written": [], "started": 0, "ended": -1, "edits": 0}
        with suppress(OSError, ValueError, TypeError):
            self._before |= {**json.loads(self._state.read_bytes()), "ended": self._state.stat().st_mtime}
        self._edits, self._started = self._before["edits"], time.time()

    @cached_property
    def _common(self) -> str:
        paths = map(Path, filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep)))
        shared = [path for path in paths if not is_library(path) and path.absolute() != PACKAGE.parent]
        return digest(
            self._edits, self._digest(self._folder, sources_only=False), *map(self._of_code, shared)
        )

    def code(self, sources: Iterable[Path], words: Iterable[str]) -> str:
        """A digest of the folder, of the code in `sources`, and of the files that `words` name."""
        named = [self._folder / name for word in words for name in _names_in(word)]
        named = [path for path in named if os.path.exists(path)]
        beside = [path.parent for path in named if _is_source(path)]
        return digest(
            self._common, *filter(None, map(self._of_code, dict.fromkeys([*sources, *named, *beside])))
        )

    def save(self) -> None:
        """Before the first run."""
        if not self._stamps:  # the study has no method of a user's
            return
        state = {"read": sorted(map(self._name, self._stamps)), "written": sorted(self._written)}
        with suppress(InputError):  # without it, more files count
            write_text(self._state, json.dumps({**state, "started": self._started, "edits": self._edits}))

    def touch(self) -> None:
        """After each run and at the end: the file's date says until when the study ran."""
        if self._stamps:
            with suppress(OSError):
                os.utime(self._state)

    def edited(self) -> list[str]:
        """A note if files changed while the study ran. Even undoing that will not bring these runs back."""
        changed = [self._name(path) for path, stamp in self._stamps.items() if _stamp(path) != stamp]
        if not changed:
            return []
        self._edits += 1
        self.save()
        return [
            f"{listing(changed)} changed while the study ran, so your methods will run again next time; "
            "a file that they write belongs in the output folder, or should end in .log"
        ]

    def _of_code(self, root: Path) -> str:
        if (root := Path(os.path.abspath(root))) not in self._digests:
            self._digests[root] = self._digest(root, sources_only=True)
        return self._digests[root]

    def _digest(self, root: Path, *, sources_only: bool) -> str:
        parts = []
        for path in files_under(root, sources_only=sources_only):
            if path in self._keyed and path != root:
                continue
            if self._was_written(path):
                self._written.add(self._name(path))
                continue
            self._stamps[path] = self._stamps.get(path) or _stamp(path)
            parts += [path.relative_to(root).as_posix(), self._stamps[path]]
        return digest(*parts) if parts else ""

    def _was_written(self, path: Path) -> bool:
        before, name, facts = self._before, self._name(path), path.stat()
        changed = max(facts.st_mtime, facts.st_ctime)
        is_new = name in before["written"] or (changed >= before["started"] and name not in before["read"])
        return not _is_source(path) and changed <= before["ended"] and is_new

    def _name(self, path: Path) -> str:
        return (path.relative_to(self._folder) if path.is_relative_to(self._folder) else path).as_posix()
