"""A user's function in a form that a worker can load: from a file, from an entry point, or pickled."""

import inspect
import io
import os
import pickle
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from optdeploy.api.naming import installed_function
from optdeploy.core import InputError
from optdeploy.core.sources import own_file, own_modules
from optdeploy.files.scripts import function_in

_LOADING = "OPTDEPLOY_SCRIPT"  # the environment's variable that names the file that a worker has loaded
_registering = threading.RLock()  # cloudpickle has one registry for all threads


@dataclass(frozen=True)
class Script:
    """A function in a file. Its worker runs no other file, so the modules beside it are plain imports."""

    path: Path
    function: str
    copy: Path | None = None  # of its folder's Python files, on a machine that lacks them

    @property
    def host(self) -> str:
        return str(self.path)

    def load(self) -> Any:
        return _function_of(self)


@cache
def _function_of(script: Script) -> Any:
    """Once, so that an edit during a study does not change the method midway."""
    _claim(script.path)
    return function_in(script.path, script.function, script.copy)


@cache
def _claim(path: Path) -> None:
    if os.environ.get(_LOADING) == str(path):  # each worker would start the next
        raise InputError("it runs its own comparison; put that under if __name__ == '__main__'")
    os.environ[_LOADING], sys.dont_write_bytecode = str(path), True


@dataclass(frozen=True)
class PlugIn:
    """A function that an installed package offers."""

    name: str
    value: str

    @property
    def host(self) -> str:
        return self.value

    def load(self) -> Any:
        return installed_function(self.name, self.value)


@dataclass(frozen=True)
class Pickled:
    """A function of the calling program or notebook, with the values that it uses as they are now."""

    content: bytes
    host = "the caller's functions"

    @classmethod
    def of(cls, function: Any) -> "Pickled":
        """The caller's own modules go by value: imported anew, they would lack what it has set in them."""
        home = _globals_of(function).get("__file__")
        folders = [Path.cwd(), *([Path(home).absolute().parent] if home else [])]
        return cls(pickled(function, lambda file: any(map(file.is_relative_to, folders))))

    def load(self) -> Any:
        if home := _globals_of(function := _unpickled(self.content)):
            # multiprocessing looks the function's helpers up by name. An import would run the module again.
            vars(sys.modules.setdefault(name := home["__name__"], ModuleType(name))).update(home)
        return function


def pickled(value: Any, is_by_value: Callable[[Path], bool]) -> bytes:
    """With those of the user's modules as they are now, and not as an import would find them."""
    with _registering:
        registered = cloudpickle.list_registry_pickle_by_value()
        own = [
            module
            for name, file in own_modules().items()
            if is_by_value(file) and name not in registered and (module := sys.modules[name]).__name__ == name
        ]
        try:
            for module in own:
                cloudpickle.register_pickle_by_value(module)
            _Pickler(content := io.BytesIO(), protocol=5).dump(value)  # which keeps arrays read-only
            return content.getvalue()
        finally:
            for module in own:
                cloudpickle.unregister_pickle_by_value(module)


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """A cached function pickles by its name, which means nothing in another process's main module."""
        if isinstance(value, type(_unpickled)) and value.__module__ == "__main__":
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Any, settings: dict[str, Any]) -> Any:
    return lru_cache(**settings)(function)


_unpickled = cache(pickle.loads)  # so a function keeps its state from run to run, such as a random generator


def _globals_of(function: Any) -> dict[str, Any]:
    return getattr(getattr(function, "func", function), "__globals__", {})


Loader = Script | PlugIn | Pickled


@dataclass(frozen=True)
class Outline:
    """What the caller needs to know of a function that it does not load itself."""

    signature: inspect.Signature
    sources: tuple[Path, ...] = ()  # the files and folders of code that loading it showed

    @classmethod
    def of(cls, function: Any) -> "Outline":
        def portable(argument: inspect.Parameter) -> inspect.Parameter:
            default = argument.default
            is_plain = default is argument.empty or type(default) in (int, float, str, bool, type(None))
            return argument.replace(
                annotation=argument.empty, default=default if is_plain else NotImplemented
            )

        return cls(inspect.Signature(list(map(portable, inspect.signature(function).parameters.values()))))

    @property
    def __signature__(self) -> inspect.Signature:
        return self.signature

    def __call__(self, *arguments: Any, **options: Any) -> None:
        raise TypeError("only a worker can call a user's function")


def own_sources(modules: set[str]) -> list[Path]:
    """The files and package folders of those loaded modules that are the user's own."""
    files = (own_file(name, sys.modules.get(name)) for name in sorted(modules) if "." not in name)
    return [file.parent if file.stem == "__init__" else file for file in files if file]
