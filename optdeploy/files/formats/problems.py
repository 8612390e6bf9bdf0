"""The problem that a user asks for: by its name, as a class, or as FILE.py:CLASS."""

from pathlib import Path

from optdeploy import problems
from optdeploy.core import InputError, Problem, unknown
from ..scripts import is_script, module_of
from .instances import RESERVED

ProblemSource = str | type[Problem] | Problem


def find_problem(given: ProblemSource, folder: Path = Path()) -> Problem:
    """A file's path starts from `folder`. An instance file's word never comes here: data runs no code."""
    if isinstance(given, str) and is_script(given):
        file, _, name = given.rpartition(":")
        found = vars(module_of(folder / file))
        if not isinstance(given := found.get(name), type):  # type: ignore[assignment]
            own = [key for key, each in found.items() if isinstance(each, type) and issubclass(each, Problem)]
            raise InputError(f"{Path(file).name}: {unknown('class', name, own)}")
    if isinstance(given, str) and given.endswith(".py"):
        raise InputError(f"{given}: name the class too, as {given}:CLASS")
    problem = problems.find(given) if isinstance(given, str) else problems.of_class(given)
    inherited = (
        problems.find(problem.family).Parameters.model_fields if problem.family in problems.names() else {}
    )
    for name in sorted(problem.Parameters.model_fields.keys() - inherited.keys() & RESERVED):
        raise InputError(f"{problem.name} cannot have a parameter {name!r}, which is a key of instance files")
    return problem
