"""Reading and generating instances."""

import logging
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import wraps
from typing import Annotated, Any, ParamSpec

import numpy as np
from pydantic import Field

from optdeploy import files, problems
from optdeploy.core import MAX_POINTS, Instance, Settings, Table, parse
from optdeploy.core.errors import InputError
from optdeploy.core.instance import Reading
from optdeploy.geometry import scattered
from optdeploy.placement import checked_area

Arguments = ParamSpec("Arguments")


def log_notes(notes: Iterable[str]) -> None:
    """Python prints a logger's warnings unless the program says otherwise."""
    for note in dict.fromkeys(notes):
        logging.getLogger("optdeploy").warning("note: %s", note)


def _logging_notes(read: Callable[Arguments, Instance]) -> Callable[Arguments, Instance]:
    @wraps(read)
    def load(*arguments: Arguments.args, **named: Arguments.kwargs) -> Instance:
        instance = read(*arguments, **named)
        given = (each for each in (*arguments, *named.values()) if isinstance(each, Instance))
        said = {note for earlier in given for note in earlier.notes}
        log_notes(note for note in instance.notes if note not in said)
        return instance

    load.__module__ = __name__  # where pickle looks for it
    return load


load = _logging_notes(files.load)


class _Draw(Settings):
    points: Annotated[int, Field(ge=0, le=MAX_POINTS)]
    seed: Annotated[int, Field(ge=0)]


def generate(
    preset: str,
    *,
    points: int | None = None,
    seed: int = 0,
    parameters: Mapping[str, Any] | None = None,
    problem: files.ProblemSource | None = None,
) -> Instance:
    """Make a random instance with a paper's settings, and return it.

    `preset` names the settings, such as "indoor"; the command `optdeploy methods PROBLEM` lists them.
    `points` is how many points to draw, by default the preset's number. The same `seed` gives the same
    instance. `parameters` replace the preset's, `area` included, and None removes one. `problem` makes it an
    instance of another problem, such as your own, with those of the preset's parameters that it has.
    """
    owner, family = problems.find_preset(preset)
    definition = files.find_problem(problem) if problem else owner
    usual = {
        key: value for key, value in family.parameters.items() if key in definition.Parameters.model_fields
    }
    draw = parse(_Draw, {"points": family.points if points is None else points, "seed": seed}, "argument")
    values = {key: value for key, value in {**usual, **(parameters or {})}.items() if value is not None}
    if not (draw.points or values.get("lattice")):
        raise InputError("argument 'points' must be at least 1 where there is no lattice, not 0")
    area = checked_area(values.pop("area", family.area))
    rng = np.random.default_rng(draw.seed)
    floor = family.floor(rng, area) if family.floor else None
    xy = scattered(rng, draw.points, area, floor)
    own = {key: value for key, value in values.items() if key in owner.Parameters.model_fields}
    stated = own if definition.family == owner.name else family.parameters
    table = Table.of(xy, **family.columns(rng, draw.points, parse(owner.Parameters, stated, "parameter")))
    instance = definition.instance(
        f"{preset}-{draw.points}-{draw.seed}", values, table, area=area, floor=floor
    )
    changed = files.changed_keys({"area": family.area, **family.parameters}, parameters or {})
    reading = Reading(files=tuple(map(str, definition.sources)), overrides=tuple(changed))
    return replace(instance, reading=reading)
