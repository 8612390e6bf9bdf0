"""What the name of a method stands for: the problem's own, a function in a file, or an installed one."""

from collections.abc import Callable
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any, NamedTuple

from optdeploy.core import InputError, Instance, Method, Problem, unknown
from optdeploy.files.scripts import function_in, is_script

ENTRY_POINTS = "optdeploy.methods"


class InFile(NamedTuple):
    path: Path
    function: str


class UnknownMethod(InputError):
    """This problem has no such method, though another may."""


def origin(name: str, problem: Problem) -> Method | InFile | EntryPoint:
    """It loads none of a user's code. An entry point may be of the class in `importlib_metadata`."""
    if is_script(name):
        file, _, function = name.rpartition(":")
        return InFile(Path(file), function)
    if name.endswith(".py"):
        raise InputError(f"{name}: name the function too, as {name}:FUNCTION")
    if name in (known := [method.name for method in problem.methods]):
        return problem.method(name)
    installed = {point.name: point for point in entry_points(group=ENTRY_POINTS)}
    if name not in installed:
        raise UnknownMethod(unknown(f"{problem.name} method", name, [*known, *installed]))
    return installed[name]


def installed_function(name: str, value: str) -> Callable[..., Any]:
    called = f"the entry point {name} = {value}"
    try:
        function = EntryPoint(name, value, ENTRY_POINTS).load()
    except Exception as error:
        raise InputError(f"{called} cannot be loaded: {error}") from None
    if not callable(function):
        raise InputError(f"{called} is not a function")
    return function


def find_method(instance: Instance, method: str | Method | Callable[..., Any]) -> Method:
    """The method that a name or a user's function stands for. A user's code is loaded in this process."""
    if isinstance(method, Method):
        return method
    if callable(method):
        return Method.of(method)
    if not isinstance(method, str):
        raise InputError(f"a method is a name or a function, not {method!r}")
    if isinstance(found := origin(method, instance.definition), Method):
        return found
    if isinstance(found, InFile):
        return Method.of(function_in(*found), found.function)
    return Method.of(installed_function(found.name, found.value), found.name)
