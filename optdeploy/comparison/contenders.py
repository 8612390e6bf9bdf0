"""Where a method may come from: the problem, a function, a Python file, an entry point, a solution file."""

import hashlib
import inspect
import json
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from optdeploy.core.errors import InputError, NotApplicable, Violation, unknown
from optdeploy.core.instance import Instance
from optdeploy.core.method import EVERYTHING, Method
from optdeploy.core.problem import Problem
from optdeploy.core.solution import plain
from optdeploy.core.types import Solution
from optdeploy.files.text import read_text

ENTRY_POINTS = "optdeploy.methods"
SOLUTION_SUFFIXES = (".csv", ".json", ".tsv", ".txt", ".xlsx")


@dataclass(frozen=True)
class Script:
    """A function in a user's file. The text travels with it, so a worker needs no copy of the file."""

    path: str
    text: str
    function: str


@dataclass(frozen=True)
class Contender:
    """A method in a form that can be sent to another process."""

    target: Method | Script
    identity: str  # changes when the method's code does
    ours: bool = False  # only then are its bounds and proofs believed
    timed: bool = True

    def method(self) -> Method:
        return _load(self.target) if isinstance(self.target, Script) else self.target


def default_label(name: str | Callable[..., Any]) -> str:
    if callable(name):
        return Method.of(getattr(name, "func", name)).name
    if _is_script(name):
        return name.rpartition(":")[2]
    if names_solutions(name):
        return next((part for part in (Path(name).stem, Path(name).parent.name) if _is_literal(part)), name)
    return name


def names_solutions(name: object) -> bool:
    return isinstance(name, str) and name.lower().endswith(SOLUTION_SUFFIXES)


def find(name: str | Callable[..., Any], problem: Problem, folder: Path) -> Contender:
    """The method that `name` stands for, or an InputError."""
    if callable(name):
        return Contender(Method.of(name), f"function {id(name)}")
    if _is_script(name) or name.endswith(".py"):
        if not _is_script(name):
            raise InputError(f"{name}: name the function too, as {name}:FUNCTION")
        file, _, function = name.rpartition(":")
        script = Script(str((folder / file).absolute()), read_text(folder / file), function)
        _load(script)
        return Contender(script, f"script {function} {_digest(script.text)}")
    known = [method.name for method in problem.methods]
    if name in known:
        return Contender(problem.method(name), name, ours=True)
    installed = {point.name: point for point in entry_points(group=ENTRY_POINTS)}
    if name not in installed:
        raise UnknownMethod(unknown(f"{problem.name} method", name, [*known, *installed]))
    return _plug_in(installed[name])


class UnknownMethod(InputError):
    """This problem has no such method, though another may."""


def solution_path(pattern: str, folder: Path, **fields: object) -> Path:
    for field, value in fields.items():
        pattern = pattern.replace(f"{{{field}}}", str(value))
    return folder / pattern


def from_file(path: Path, instance: Instance) -> Contender:
    """A solution that other code wrote, as a method that hands it to the checker."""
    from optdeploy.files.solutions import read_solution

    try:
        solution = plain(read_solution(instance, path))
    except Violation as violation:
        raise InputError(f"{path}: {violation}") from None
    identity = f"solution {_digest(json.dumps(solution, sort_keys=True))}"
    return Contender(Method.of(_Given(solution), path.stem), identity, timed=False)


def absent(reason: str) -> Contender:
    """A method whose every run is skipped."""
    return Contender(Method.of(_Absent(reason), "absent"), f"absent {reason}")


@dataclass(frozen=True)
class _Given:
    solution: Solution

    def __call__(self, instance: Instance) -> Solution:
        return self.solution


@dataclass(frozen=True)
class _Absent:
    reason: str

    def __call__(self, instance: Instance) -> None:
        raise NotApplicable(self.reason)


def _is_script(name: str) -> bool:
    return name.rpartition(":")[0].endswith(".py")


def _is_literal(part: str) -> bool:
    return bool(part) and "{" not in part


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _plug_in(point: EntryPoint) -> Contender:
    try:
        function = point.load()
    except Exception as error:
        raise InputError(f"the entry point {point.name} = {point.value} cannot be loaded: {error}") from None
    code = point.dist.version if point.dist else ""
    with suppress(OSError, TypeError):
        code += inspect.getsource(sys.modules[point.module])
    if not callable(function):
        raise InputError(f"the entry point {point.name} = {point.value} is not a function")
    return Contender(Method(point.name, function, "user", EVERYTHING), f"{point.value} {_digest(code)}")


@cache
def _load(script: Script) -> Method:
    found = vars(_module(script.path, script.text))
    if not callable(found.get(script.function)):
        functions = [name for name, value in found.items() if inspect.isfunction(value)]
        raise InputError(f"{Path(script.path).name}: {unknown('function', script.function, functions)}")
    return Method.of(found[script.function], script.function)


@cache
def _module(path: str, text: str) -> ModuleType:
    module = ModuleType(f"optdeploy_script_{_digest(path)}")
    module.__file__ = path
    sys.modules[module.__name__] = module
    if (folder := str(Path(path).parent)) not in sys.path:
        sys.path.append(folder)  # for the modules beside it
    try:
        exec(compile(text, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == path
        ]
        place = f"line {lines[-1]}: " if lines else ""
        raise InputError(f"{Path(path).name}: {place}{type(error).__name__}: {error}") from None
    return module
