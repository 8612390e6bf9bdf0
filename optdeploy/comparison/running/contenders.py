"""Where a method may come from: the problem, a function, a file, an entry point, a program, a solution."""

import hashlib
import inspect
import json
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from optdeploy.core import EVERYTHING, Instance, Method, Problem, Solution, plain
from optdeploy.core.errors import InputError, NotApplicable, Violation, unknown
from .programs import Command, Program
from .provenance import plug_in_code
from .scripts import Script

ENTRY_POINTS = "optdeploy.methods"
SOLUTION_SUFFIXES = (".csv", ".json", ".tsv", ".txt", ".xlsx")


@dataclass(frozen=True)
class Contender:
    """A method in a form that can be sent to another process."""

    target: Method | Script
    name: str  # stays when its code changes; a script's is FILE:FUNCTION
    code: str = ""  # a digest of its sources outside optdeploy
    first_name: str = ""  # what stood for both in the stores of 0.1.0, if not `name`
    ours: bool = False  # only then are its bounds and proofs believed
    timed: bool = True

    def method(self) -> Method:
        if isinstance(self.target, Script):
            return self.target.method(self.name.rpartition(":")[2])
        return self.target

    def imports(self) -> AbstractContextManager[None]:
        """The block in which the method must run."""
        return self.target.imports() if isinstance(self.target, Script) else nullcontext()


def default_label(name: str | Command | Callable[..., Any]) -> str:
    if isinstance(name, Command):
        return name.label
    if callable(name):
        return Method.of(getattr(name, "func", name)).name
    if _is_script(name):
        return name.rpartition(":")[2]
    if names_solutions(name):
        return next((part for part in (Path(name).stem, Path(name).parent.name) if _is_literal(part)), name)
    return name


def names_solutions(name: object) -> bool:
    return isinstance(name, str) and name.lower().endswith(SOLUTION_SUFFIXES)


def find(name: str | Command | Callable[..., Any], problem: Problem, folder: Path) -> Contender:
    """The method that `name` stands for, or an InputError."""
    if isinstance(name, Command):
        program = Program(name, folder.absolute())
        return Contender(Method.of(program, name.label), f"program {json.dumps(name.words)}", program.code())
    if callable(name):
        return Contender(Method.of(name), f"function {id(name)}")
    if _is_script(name) or name.endswith(".py"):
        if not _is_script(name):
            raise InputError(f"{name}: name the function too, as {name}:FUNCTION")
        file, _, function = name.rpartition(":")
        script = Script.read(folder / file)
        script.method(function)
        first_name = f"script {function} {_short_hash(script.text)}"
        return Contender(script, f"{Path(file).as_posix()}:{function}", script.code, first_name)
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


def from_file(path: Path, instance: Instance, notes: list[str]) -> Contender:
    """A solution that other code wrote, as a method that hands it to the checker."""
    from optdeploy.files import read_solution

    try:
        solution = plain(read_solution(instance, path, notes))
    except Violation as violation:
        raise InputError(f"{path}: {violation}") from None
    name = f"solution {_short_hash(json.dumps(solution, sort_keys=True))}"
    return Contender(Method.of(_Given(solution), path.stem), name, timed=False)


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


def _short_hash(text: str) -> str:
    """Stored runs are found by it, so it cannot change."""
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
    method = Method(point.name, function, "user", EVERYTHING)
    first_name = f"{point.value} {_short_hash(code)}"
    return Contender(method, f"plug-in {point.value}", plug_in_code(point), first_name)
