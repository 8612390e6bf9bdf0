"""Where a method may come from: the problem, a function, a file, an entry point, a program, a solution."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import EntryPoint
from itertools import pairwise
from pathlib import Path
from typing import Any

from optdeploy.api.naming import InFile, origin
from optdeploy.core import Instance, Method, Problem, Solution, plain
from optdeploy.core.errors import InputError, NotApplicable, Violation
from optdeploy.files import read_solution
from optdeploy.files.scripts import is_script
from .programs import Command, Program
from .user_code import Loader, Outline, Pickled, PlugIn, Script
from .user_files import module_sources

SOLUTION_SUFFIXES = (".csv", ".json", ".tsv", ".txt", ".xlsx")
Outliner = Callable[[Loader], Outline]


@dataclass(frozen=True)
class Contender:
    """A method in a form that can be sent to another process."""

    method: Method  # with a `loader`, its function is only an Outline
    name: str  # stays when its code changes; a script's is FILE:FUNCTION
    loader: Loader | None = None
    sources: tuple[Path, ...] = ()  # the files and folders that hold a user's code
    version: str = ""  # of an entry point's package
    ours: bool = False  # only then are its bounds and proofs believed
    timed: bool = True

    @property
    def program(self) -> Program | None:
        return self.method.function if isinstance(self.method.function, Program) else None

    @property
    def needs_worker(self) -> bool:
        """Whether it runs a user's code."""
        return bool(self.loader or self.program)


def default_label(name: str | Command | Callable[..., Any]) -> str:
    if isinstance(name, Command):
        return name.label
    if callable(name):
        return Method.of(getattr(name, "func", name)).name
    if is_script(name):
        return name.rpartition(":")[2]
    if names_solutions(name):
        return next((part for part in (Path(name).stem, Path(name).parent.name) if _is_literal(part)), name)
    return name


def names_solutions(name: object) -> bool:
    return isinstance(name, str) and name.lower().endswith(SOLUTION_SUFFIXES)


def find(name: str | Command, problem: Problem, folder: Path, outline: Outliner) -> Contender:
    """The method that `name` stands for, or an InputError."""
    if isinstance(name, Command):
        program = Program(name, folder.absolute())
        modules = [module for flag, module in pairwise(name.words) if flag == "-m"]
        sources = Path(program.executable()), *(place for each in modules for place in module_sources(each))
        return Contender(Method.of(program, name.label), f"program {json.dumps(name.words)}", sources=sources)
    if isinstance(named := origin(name, problem), Method):
        return built_in(name, problem)
    if not isinstance(named, InFile):
        return _plug_in(named, outline)
    found = outline(script := Script((folder / named.path).absolute(), named.function))
    sources, name = (script.path.parent, *found.sources), f"{named.path.as_posix()}:{named.function}"
    return Contender(Method.of(found, named.function), name, script, sources)


def built_in(name: str, problem: Problem) -> Contender:
    return Contender(problem.method(name), name, ours=True)


def from_function(function: Callable[..., Any], outline: Outliner, notes: list[str]) -> Contender:
    method, name = Method.of(function), f"function {id(function)}"
    try:
        loader = Pickled.of(function)
        return Contender(Method.of(outline(loader), method.name), name, loader)
    except Exception as error:  # it uses an open file or a lock, for one
        notes.append(
            f"{method.name} runs in this process, where nothing ends it at its time limit, "
            f"since it cannot be sent to a worker: {error}"
        )
        return Contender(method, name)


def solution_path(pattern: str, folder: Path, **fields: object) -> Path:
    for field, value in fields.items():
        pattern = pattern.replace(f"{{{field}}}", str(value))
    return folder / pattern


def from_file(path: Path, instance: Instance, notes: list[str], encoding: str | None) -> Contender:
    """A solution that other code wrote, as a method that hands it to the checker."""
    try:
        solution = plain(read_solution(instance, path, notes, encoding))
    except Violation as violation:
        raise InputError(f"{path}: {violation}") from None
    content = hashlib.sha256(json.dumps(solution, sort_keys=True).encode()).hexdigest()
    return Contender(Method.of(_Given(solution), path.stem), f"solution {content[:16]}", timed=False)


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


def _is_literal(part: str) -> bool:
    return bool(part) and "{" not in part


def _plug_in(point: EntryPoint, outline: Outliner) -> Contender:
    found = outline(loader := PlugIn(point.name, point.value))
    version, sources = point.dist.version if point.dist else "", module_sources(point.module)
    name = f"plug-in {point.value}"
    return Contender(Method.of(found, point.name), name, loader, (*sources, *found.sources), version)
