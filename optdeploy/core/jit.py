"""Decorators that compile kernels with numba, and the cache that keeps them.

Numba stamps a cached kernel with its own file alone, though the machine code also holds the kernels that
it calls, their constants and the layout of its named tuples. Here the stamp covers all of those.
"""

import os
import pickle
import secrets
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import Enum, EnumMeta
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from .sources import digest

F = TypeVar("F", bound=Callable[..., Any])

_LIBRARIES = {"numba", "numpy", *sys.stdlib_module_names}
_sources: dict[object, str] = {}  # the digest of each kernel's file


def kernel(function: F) -> F:
    """Compile on first use, cache on disk, and release the GIL."""
    return _compile(function)


def lean_kernel(function: F) -> F:
    """A kernel that neither creates nor returns arrays, and so skips reference counting."""
    return _compile(function, _nrt=False)


def inner_kernel(function: F, inline: bool = False) -> F:
    """A lean kernel for other kernels to call. It compiles sooner, and from Python it runs uncompiled."""
    _note_source(function)
    options = {"_nrt": False, "error_model": "numpy", "fastmath": {"reassoc", "nsz"}}
    return numba.extending.register_jitable(forceinline=inline, **options)(function)


def inline_kernel(function: F) -> F:
    """An inner kernel that is copied into its callers, where passing its state costs more than its work."""
    return inner_kernel(function, inline=True)


def tally(**values: float) -> Any:
    """Named numbers that kernels change in place, as in `state.tally.steps += 1`. Each keeps its type."""
    layout = np.dtype([(name, np.asarray(value).dtype) for name, value in values.items()], align=True)
    return np.array([tuple(values.values())], layout).view(np.recarray)[0]


def _compile(function: F, **options: Any) -> F:
    _note_source(function)
    compiled = numba.njit(nogil=True, error_model="numpy", **options)(function)
    with suppress(RuntimeError, OSError):  # no folder is writable, so every process compiles for itself
        compiled._cache = _Cache(function)
    return compiled


def _note_source(function: Callable[..., Any]) -> None:
    """Read the file as it is imported: by the first call, an upgrade may have replaced it."""
    _sources[function] = _file_digest(function.__code__.co_filename)


def _file_digest(path: str) -> str:
    try:
        return digest(Path(path).read_bytes())
    except OSError:
        return secrets.token_hex()  # unknown code matches nothing


_OPTIONS = _file_digest(__file__)  # this file says how kernels are compiled


def _ingredients(value: Any, seen: set[object]) -> Iterator[object]:
    """What compiling `value` into a kernel depends on. Constants count by value, wherever they are from."""
    if numba.extending.is_jitted(value):
        value = value.py_func
    if isinstance(value, FunctionType) and value in _sources:
        if value not in seen:
            seen.add(value)
            yield from (value.__qualname__, _sources[value])
            yield from _ingredients(tuple(_used(value)), seen)
    elif isinstance(value, tuple):
        yield getattr(value, "_fields", len(value))
        for item in value:
            yield from _ingredients(item, seen)
    elif isinstance(value, numba.types.Type):
        yield value
        parts = getattr(value, "instance_class", None), *getattr(value, "types", ())
        yield from _ingredients(parts, seen)
    elif isinstance(value, EnumMeta):
        yield value.__members__
    elif isinstance(value, np.ndarray | np.generic):
        yield value.dtype, value.shape, value.tobytes().hex()
    elif hasattr(value, "__name__"):  # a class, or something of a library's
        yield value.__name__, getattr(value, "_fields", None), getattr(value, "_field_defaults", None)
    elif isinstance(value, int | float | complex | str | bytes | slice | Enum | np.dtype | None):
        yield repr(value)


def _used(function: FunctionType) -> Iterator[object]:
    """The values from outside that a function's code names."""
    names = dict.fromkeys(_names(function.__code__))
    scopes = [function.__globals__]
    for scope in scopes:
        for value in (scope[name] for name in names if name in scope):
            yield value
            # A library's version stands for its contents.
            ours = isinstance(value, ModuleType) and value.__name__.partition(".")[0] not in _LIBRARIES
            if ours and not any(vars(value) is other for other in scopes):
                scopes.append(vars(value))
    yield from function.__defaults__ or ()
    yield from (cell.cell_contents for cell in function.__closure__ or ())


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


class _Cache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _Files(Path(self.cache_path), function)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # full or unwritable: the next process compiles again
            super().save_overload(signature, compiled)


class _Files:
    """A file for each signature, which starts with a digest of its content and of what it was made from.

    Numba's own index is written before the code, so after a full disk it would point at the old code.
    """

    def __init__(self, folder: Path, function: Callable[..., Any]) -> None:
        self._folder, self._function = folder, function

    def load(self, key: tuple[Any, ...]) -> Any:
        with suppress(Exception):  # unpickling can raise anything, and compiling again mends it all
            seal, _, content = self._path(key).read_bytes().partition(b"\n")
            if seal == self._seal(key, content):
                return pickle.loads(content)
        return None

    def save(self, key: tuple[Any, ...], compiled: Any) -> None:
        path, content = self._path(key), dumps(compiled)
        scratch = path.with_suffix(f".{secrets.token_hex(4)}")
        try:
            scratch.write_bytes(self._seal(key, content) + b"\n" + content)
            os.replace(scratch, path)
        finally:
            scratch.unlink(missing_ok=True)

    def flush(self) -> None:
        """Numba asks for this before it recompiles. Stale files are already refused by their seals."""

    def _path(self, key: tuple[Any, ...]) -> Path:
        signature, processor, _ = key
        variant = digest(self._function.__qualname__, *signature, processor, sys.implementation.cache_tag)
        module = self._function.__module__.rpartition(".")[2]
        return self._folder / f"{module}.{self._function.__name__}-{variant[:12]}.nbc"

    def _seal(self, key: tuple[Any, ...], content: bytes) -> bytes:
        made_from = _ingredients((self._function, *key[0]), set())
        return digest(_OPTIONS, numba.__version__, np.__version__, *made_from, content).encode()
