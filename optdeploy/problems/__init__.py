"""The problems. Each folder here is one, named with underscores, and exports it as `PROBLEM`."""

import pkgutil
from importlib import import_module

from optdeploy.core import InputError, Preset, Problem, unknown


def names() -> list[str]:
    return [found.name.replace("_", "-") for found in pkgutil.iter_modules(__path__) if found.ispkg]


def find(name: str) -> Problem:
    if name not in names():
        raise InputError(unknown("problem", name, names()))
    return import_module(f"{__name__}.{name.replace('-', '_')}").PROBLEM


def find_preset(name: str) -> tuple[Problem, Preset]:
    known = []
    for problem in map(find, names()):
        if name in problem.presets:
            return problem, problem.presets[name]
        known += list(problem.presets)
    raise InputError(unknown("preset", name, known))
