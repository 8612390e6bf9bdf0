"""Keeps compiled kernels in a folder that is named by a digest of all the sources that they can depend on.

Numba stamps a kernel with its own file alone, though the machine code also holds the kernels that it calls,
their constants and the layout of its named tuples.
"""

import inspect
import os
import shutil
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import event
from platformdirs import user_cache_dir

from . import IMPORTED, sources

KEPT_FOLDERS = 8  # for each layer or problem, the most recently used
LEAST_FREE_BYTES = 100_000_000  # numba raises an error from a kernel that it cannot save

_configuring = threading.Lock()
_files_of: dict[object, list[Path]] = {}  # by cached kernel


def cached_njit(function: Callable[..., Any], **options: Any) -> Any:
    """Where no cache is safe or possible, every process compiles for itself."""
    with _configuring, suppress(OSError, RuntimeError, ValueError):
        layer, *inner = Path(inspect.getfile(function)).relative_to(sources.PACKAGE).parts
        folder, files = _folder(f"{layer}.{inner[0]}" if layer == "problems" else layer)
        if folder and not any(map(_changed_since_import, files)):
            usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
            try:
                compiled = numba.njit(cache=True, **options)(function)
            finally:
                numba.config.CACHE_DIR = usual  # for the calling program's kernels
            # Numba turns to a folder of its own if ours has become unwritable.
            if numba.extending.is_jitted(compiled) and Path(compiled.stats.cache_path).parent == folder:
                _files_of[compiled] = files
                return compiled
    return numba.njit(**options)(function)


def _changed_since_import(file: Path) -> bool:
    facts, now = file.stat(), time.time()
    return IMPORTED <= facts.st_mtime <= now or IMPORTED <= facts.st_ctime <= now


@cache
def _folder(part: str) -> tuple[Path | None, list[Path]]:
    """The folder for a layer's or problem's kernels, unless it is unusable, and the files that name it."""
    files = sources.sources_of(part)
    name = sources.digest(sources.PACKAGE, numba.__version__, np.__version__, *files, *files.values())
    folder = Path(numba.config.CACHE_DIR or user_cache_dir("optdeploy", False), "optdeploy-kernels", part)
    try:
        (own := folder.absolute() / name[:16]).mkdir(parents=True, exist_ok=True)
        (own / "package").write_bytes(bytes(sources.PACKAGE))  # fails if a quota is used up
        os.utime(own)
        has_space = shutil.disk_usage(own).free > LEAST_FREE_BYTES
    except OSError:
        return None, []
    with suppress(OSError):  # another process is at it
        for unused in sorted(folder.iterdir(), key=os.path.getmtime)[:-KEPT_FOLDERS]:
            shutil.rmtree(unused, ignore_errors=True)
    return own if has_space else None, [sources.PACKAGE / file for file in files]


class _ArgumentCheck(event.Listener):
    """Refuses to compile for a named tuple that could change while the folder's name stays."""

    def on_start(self, compiling: Any) -> None:
        if files := _files_of.get(compiling.data["dispatcher"]):
            self._check(compiling.data["args"], files)

    def on_end(self, _: object) -> None:
        pass

    def _check(self, kinds: Iterable[Any], files: list[Path]) -> None:
        for kind in kinds:
            self._check(getattr(kind, "types", ()), files)
            if (named := getattr(kind, "instance_class", None)) and Path(inspect.getfile(named)) not in files:
                raise TypeError(
                    f"{named.__name__} must be defined in the kernel's layer or one that it imports"
                )


event.register("numba:compile", _ArgumentCheck())
