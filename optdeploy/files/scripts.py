"""A user's Python file, and what FILE.py:NAME stands for."""

import inspect
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from importlib import invalidate_caches
from pathlib import Path
from types import ModuleType
from typing import Any
from weakref import WeakSet

from optdeploy.core import InputError, unknown
from optdeploy.core.sources import is_standard, own_modules
from .text.decoding import read_text

_loaded: dict[Path, tuple[ModuleType, dict[Path, bytes]]] = {}  # with the files that made each
_imported_here: WeakSet[ModuleType] = WeakSet()  # unlike the program's own, these give way to newer ones


def is_script(name: str) -> bool:
    return name.rpartition(":")[0].endswith(".py")


def function_in(path: Path, name: str, copy: Path | None = None) -> Callable[..., Any]:
    """`copy` is a folder to read in place of the file's own."""
    found = vars(module_of(path, copy))
    if not callable(found.get(name)):
        functions = [each for each, value in found.items() if inspect.isfunction(value)]
        raise InputError(f"{path.name}: {unknown('function', name, functions)}")
    return found[name]


def module_of(path: Path, copy: Path | None = None) -> ModuleType:
    """The file is run once, and again after an edit to it or to a module of the user's that it imports."""
    module, files = _loaded.get(path := path.absolute(), (None, {}))
    if module and files == _contents(files):
        return module
    text = read_text((folder := copy or path.parent) / path.name)
    sys.path[:] = dict.fromkeys([*filter(is_standard, sys.path), str(folder), *sys.path, str(path.parent)])
    with _importing_afresh():
        is_taken = path.stem in sys.modules or path.stem in sys.stdlib_module_names
        module = ModuleType(path.stem.replace(".", "_") + "_" * is_taken)
        module.__file__, sys.modules[module.__name__] = str(path), module
        _loaded[path] = module, {}  # it may name itself while it runs
        try:
            exec(compile(text, path, "exec"), vars(module))
        except BaseException as error:
            del _loaded[path]
            raise error if isinstance(error, KeyboardInterrupt) else _located(error, path) from None
        _loaded[path] = module, _contents([path, *own_modules().values()])
    return module


@contextmanager
def _importing_afresh() -> Iterator[None]:
    """Hide the user's modules: they may be out of date, or be namesakes from another folder."""
    hidden, writes_none = {name: sys.modules.pop(name) for name in own_modules()}, sys.dont_write_bytecode
    sys.dont_write_bytecode = True  # it is dated to the second, so it could hide a quick edit
    invalidate_caches()
    try:
        yield
    finally:
        fresh = [sys.modules[name] for name in own_modules()]
        sys.modules.update({name: old for name, old in hidden.items() if old not in _imported_here})
        sys.modules.update({name: old for name, old in hidden.items() if name not in sys.modules})
        _imported_here.update(fresh)
        sys.dont_write_bytecode = writes_none


def _contents(files: Iterable[Path]) -> dict[Path, bytes]:
    return {file: file.read_bytes() if file.is_file() else b"" for file in files}


def _located(error: BaseException, path: Path) -> InputError:
    lines = [
        frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)
    ]
    place = f"line {lines[-1]}: " if lines else ""
    return InputError(f"{path.name}: {place}{type(error).__name__}: {error}")
