"""The problems. Each folder here is one, named with underscores, and exports it as `PROBLEM`."""

import inspect
import pkgutil
from importlib import import_module
from importlib.metadata import entry_points

from optdeploy.core import InputError, Preset, Problem, unknown
from optdeploy.core.errors import described

ENTRY_POINTS = "optdeploy.problems"


def names() -> list[str]:
    return [found.name.replace("_", "-") for found in pkgutil.iter_modules(__path__) if found.ispkg]


def find(name: str) -> Problem:
    """One of ours, one that this process has defined, or one that an installed package offers."""
    if name in names():
        return import_module(f"{__name__}.{name.replace('-', '_')}").PROBLEM
    from optdeploy.custom import defined_here

    if name in defined_here:
        return of_class(defined_here[name])
    installed = {point.name: point for point in entry_points(group=ENTRY_POINTS)}
    if name not in installed:
        known = unknown("problem", name, dict.fromkeys([*names(), *installed, *defined_here]))
        raise InputError(
            f"{known}{'' if known.endswith('?') else '.'} For your own, give --problem FILE.py:CLASS"
        )
    called = f"the entry point {name} = {installed[name].value}"
    try:
        found = installed[name].load()
    except Exception as error:
        raise InputError(f"{called} cannot be loaded: {described(error)}") from error
    if (problem := of_class(found)).name != name:  # or its saved instances would not load
        raise InputError(f"{called} must have the name of its problem, {problem.name}")
    return problem


def of_class(given: object) -> Problem:
    """The problem of a class, or of an object of one."""
    from optdeploy.custom import UserDefined

    kind = given if isinstance(given, type) else type(given)
    if not issubclass(kind, Problem):
        raise InputError(f"a problem is a name, or a class derived from optdeploy.Problem, not {given!r:.60}")
    called, is_ours = f"the problem {kind.__name__}", kind.__module__.startswith(f"{__name__}.")
    if not (is_ours or issubclass(kind, UserDefined)):  # it would inherit our bounds, whatever it changed
        ours = next(each.__name__ for each in kind.__mro__ if each.__module__.startswith("optdeploy."))
        raise InputError(
            f"{called}: to add a rule, derive it from (optdeploy.Rule, optdeploy.{ours}); to change more, "
            "from optdeploy.Problem"
        )
    if inspect.isabstract(kind):
        raise InputError(f"{called}: it must define {' and '.join(sorted(kind.__abstractmethods__))}")
    if not is_ours and kind.name in names():
        raise InputError(f"{called}: {kind.name} is one of ours, so give it another name")
    return kind() if is_ours else _made(kind, called)


def _made(kind: type[Problem], called: str) -> Problem:
    try:
        problem = kind()
        problem.Parameters.model_rebuild()  # or pydantic refuses a type only once it is used
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{called} cannot be set up: {described(error)}") from error
    if "position_parameters" not in vars(problem):  # which our own __init__ sets
        raise InputError(f"{called}: its __init__ must call super().__init__()")
    return problem


def find_preset(name: str) -> tuple[Problem, Preset]:
    known = []
    for problem in map(find, names()):
        if name in problem.presets:
            return problem, problem.presets[name]
        known += list(problem.presets)
    raise InputError(unknown("preset", name, known))
