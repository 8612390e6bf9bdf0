"""Loads a user's Python file with the modules beside it, which no other method's file gets to see."""

import inspect
import os
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import find_spec, spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from optdeploy.core import InputError, Method, digest, imported_files, unknown
from optdeploy.files import read_text

_NEVER_REPLACED = {"optdeploy", "__main__", *sys.stdlib_module_names}
_one_at_a_time = threading.RLock()  # a process has only one sys.modules


@dataclass(frozen=True)
class Script:
    """A user's file. The sources travel with it: a worker needs no copy, and runs what was digested."""

    path: str
    text: str
    neighbours: tuple[tuple[str, bytes], ...]  # the Python files that it imports, by path from its folder
    code: str  # a digest of it and all that it imports

    @classmethod
    def read(cls, path: Path) -> "Script":
        text, folder = read_text(path), path.absolute().parent
        wanted = partial(is_neighbour, folder)
        files = imported_files(text, [folder], wanted)
        neighbours = tuple(item for item in files.items() if item[0].endswith(".py"))
        script = cls(str(path.absolute()), text, neighbours, digest(text, *files, *files.values()))
        if added := _loaded(script).added:
            files = imported_files(text, [*map(Path, added), folder], wanted)
            script = replace(script, code=digest(script.code, *files, *files.values()))
        return script

    def method(self, function: str) -> Method:
        return _method(self, function)

    @contextmanager
    def imports(self) -> Iterator[None]:
        """Its functions must run inside this block, for they may import as they go."""
        with _loaded(self).entered():
            yield


def is_neighbour(folder: Path, name: str) -> bool:
    """Whether what `folder` holds under that name, if anything, is what `import name` means there."""
    if name in _NEVER_REPLACED:
        return False
    if (folder / name).is_dir() and not any(
        (folder / f"{name}{e}").exists() for e in (".py", "/__init__.py")
    ):
        with suppress(ValueError):  # as in Python, a bare folder gives way to an installed package
            return not ((installed := find_spec(name)) and installed.origin)
    return True


def is_installed(location: str | Path) -> bool:
    return not {"site-packages", "dist-packages"}.isdisjoint(Path(location).parts)


@cache
def _method(script: Script, function: str) -> Method:
    found = vars(_loaded(script).module)
    if not callable(found.get(function)):
        functions = [name for name, value in found.items() if inspect.isfunction(value)]
        raise InputError(f"{Path(script.path).name}: {unknown('function', function, functions)}")
    return Method.of(found[function], function)


class _Loaded:
    """A script's modules and its additions to sys.path. They are in place only while it is entered."""

    def __init__(self, script: Script) -> None:
        self._folder, self._files = Path(script.path).parent, dict(script.neighbours)
        self.module = ModuleType(f"optdeploy_script_{digest(script.path)[:16]}")
        self.module.__file__ = script.path
        self._modules = {self.module.__name__: self.module}
        self._names = {self.module.__name__, *(Path(Path(file).parts[0]).stem for file in self._files)}
        self._first: list[str] = []
        self._last: list[str] = []
        try:
            with self.entered():
                exec(compile(script.text, script.path, "exec"), vars(self.module))
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            lines = [frame.lineno for frame in frames if frame.filename == script.path]
            place = f"line {lines[-1]}: " if lines else ""
            raise InputError(f"{Path(script.path).name}: {place}{type(error).__name__}: {error}") from None
        self.added = self._first + self._last

    @contextmanager
    def entered(self) -> Iterator[None]:
        with _one_at_a_time:
            path, hidden = list(sys.path), self._take_out()
            known = set(sys.modules)
            try:
                sys.modules.update(self._modules)
                # The folder is for what cannot travel, such as a compiled module.
                sys.path[:] = [*self._first, *path, *self._last, str(self._folder)]
                sys.meta_path.insert(0, self)
                yield
            finally:
                sys.meta_path.remove(self)
                self._restore_path(path)
                self._names.update(filter(self._is_own, set(sys.modules) - known))
                self._modules = self._take_out()
                sys.modules.update(hidden)

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        """Python asks this first for every import."""
        stem = name.replace(".", "/")
        for file in (f"{stem}/__init__.py", f"{stem}.py"):
            if file in self._files:
                loader = _Loader(name, str(self._folder / file), self._files[file])
                return spec_from_file_location(name, loader.path, loader=loader)
        if not any(file.startswith(f"{stem}/") for file in self._files):
            return None
        bare_folder = ModuleSpec(name, None)
        bare_folder.submodule_search_locations = [str(self._folder / stem)]
        return bare_folder

    def _take_out(self) -> dict[str, ModuleType]:
        own = [name for name in list(sys.modules) if name.partition(".")[0] in self._names]
        return {name: sys.modules.pop(name) for name in own}

    def _restore_path(self, path: list[str]) -> None:
        """Keep the script's entries for its next turn. What an installed library added stays for all."""
        added = [entry for entry in dict.fromkeys(sys.path) if entry not in (*path, str(self._folder))]
        ahead = sys.path[: next((at for at, entry in enumerate(sys.path) if entry in path), 0)]
        self._first = [entry for entry in added if entry in ahead and not is_installed(entry)]
        self._last = [entry for entry in added if entry not in ahead and not is_installed(entry)]
        sys.path[:] = [*path, *filter(is_installed, added)]

    def _is_own(self, name: str) -> bool:
        """Whether a module was found through the script's entries, in a way that its text did not show."""
        spec: Any = None if "." in name else getattr(sys.modules.get(name), "__spec__", None)
        if spec is None or name in _NEVER_REPLACED:
            return False
        places = spec.submodule_search_locations or [spec.origin or ""]
        roots = {os.path.abspath(root) for root in (str(self._folder), *self._first, *self._last)}
        return any(os.path.abspath(Path(place).parent) in roots for place in places if place)


_loaded = cache(_Loaded)


class _Loader(SourceFileLoader):
    def __init__(self, name: str, path: str, source: bytes) -> None:
        super().__init__(name, path)
        self._source = source

    def get_code(self, name: str) -> CodeType:
        return compile(self._source, self.path, "exec", dont_inherit=True)
