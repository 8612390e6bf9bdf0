"""What a sweep asks for, as a study file or the arguments of `compare` state it."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import PurePath
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from optdeploy.core import Gigabytes, InputError, NonNegative, Settings, parse
from .programs import Command

MAX_RUNS = 1_000_000
LISTS = ("types", "exposed", "groups")  # each a file's name, or the list itself


class _Effort(Settings):
    """Set for a whole sweep, or for one method."""

    seeds: tuple[int, ...] = (0,)
    options: dict[str, Any] = Field(default_factory=dict)
    time_limit: Annotated[float, Field(gt=0, allow_inf_nan=True)] | None = None
    evaluations: Annotated[int, Field(ge=1)] | None = None
    solver: Literal["highs", "cpsat", "scip"] | None = None
    threads: Annotated[int, Field(ge=1, le=256)] | None = None
    memory: Gigabytes | None = None

    @field_validator("seeds", mode="before")
    @classmethod
    def _count_or_list(cls, seeds: Any) -> Any:
        if isinstance(seeds, int) and 1 <= seeds <= MAX_RUNS:
            return tuple(range(seeds))
        listed = list(seeds) if isinstance(seeds, list | tuple | range) else []
        if not listed or not all(type(seed) is int and seed >= 0 for seed in listed):
            raise ValueError(f"must be a count from 1 to {MAX_RUNS:,} or a list of integers from 0")
        return tuple(dict.fromkeys(listed))


class Entry(_Effort):
    """A method in a sweep."""

    name: Any = None  # text, a function, or the Command
    command: str | list[str] | None = None
    label: Annotated[str, Field(min_length=1)] | None = None


class Vary(Settings):
    points: Annotated[list[int], Field(min_length=1)] | None = None
    types: Any = None
    exposed: Any = None
    groups: Any = None
    parameters: dict[str, Any] = Field(default_factory=dict)
    options: dict[str, Any] = Field(default_factory=dict)


class Design(_Effort):
    """One sweep. docs/studies.md describes the keys."""

    name: Annotated[str, Field(min_length=1)] = "main"
    title: str = ""
    preset: str | None = None
    points: Annotated[int, Field(ge=1)] | None = None
    draws: Annotated[int, Field(ge=1, le=MAX_RUNS)] = 1
    instances: list[Any] = Field(default_factory=list)
    problem: str | None = None
    parameters: dict[str, Any] = Field(default_factory=dict)
    unset: list[str] = Field(default_factory=list)
    sites: str | None = None
    links: str | None = None
    installed: str | None = None
    types: Any = None
    exposed: Any = None
    groups: Any = None
    floor: str | None = None
    layers: dict[str, str | float] = Field(default_factory=dict)
    floor_unit: str | None = None
    level: str | int | None = None
    decimal: str | None = None
    columns: dict[str, str] = Field(default_factory=dict)
    skip_incomplete: bool = False
    encoding: str | None = None
    vary: dict[str, Any] = Field(default_factory=dict)
    methods: Annotated[list[Any], Field(min_length=1)] | None = None
    target: NonNegative | None = None
    metrics: list[str] = Field(default_factory=list)
    traces: list[str] = Field(default_factory=list)

    @field_validator("instances", "unset", "methods", "metrics", "traces", mode="before")
    @classmethod
    def _one_or_several(cls, value: Any) -> Any:
        return value if value is None or isinstance(value, list | tuple) else [value]

    def axes(self) -> dict[tuple[str, str], list[Any]]:
        """The values of each varied (kind, name), in the order written. The first is the figures' x."""
        with at("vary"):
            for name in self.vary:
                if name not in Vary.model_fields and not get_close_matches(name, Vary.model_fields):
                    raise InputError(f"{name!r} must be written as parameters.{name} or options.{name}")
            vary, found = parse(Vary, self.vary, "key"), {}
            for kind in self.vary:
                named = (
                    getattr(vary, kind) if kind in ("parameters", "options") else {kind: getattr(vary, kind)}
                )
                for name, values in named.items():
                    if not isinstance(values, list) or not values:
                        key = name if kind == name else f"{kind}.{name}"
                        raise InputError(f"{key} must be a list of values, not {values!r}")
                    if kind in LISTS and not all(isinstance(value, str | list) for value in values):
                        raise InputError(f"each value of {kind} must be a file's name or a whole list")
                    if any(value in values[:position] for position, value in enumerate(values)):
                        raise InputError(f"{name} lists a value twice")
                    found[kind, name] = values
        return found


def shown(axis: tuple[str, str], value: Any, values: list[Any]) -> Any:
    """What tables and instances' names call a varied value. A file or list of entries gets a short name."""
    if axis[0] == "options" or axis[1] not in LISTS:
        return value
    stems = [PurePath(each).stem if isinstance(each, str) else "" if each else "none" for each in values]
    stem = stems[place := values.index(value)]
    return stem if stem and stems.count(stem) == 1 else f"list{place + 1}"


def entry(given: Any) -> Entry:
    found = parse(Entry, given if isinstance(given, Mapping) else {"name": given}, "key")
    if found.command is not None:
        if found.name is not None:
            raise InputError(
                "give a method a 'name' or a 'command', not both; a 'label' says what it is called"
            )
        return found.model_copy(update={"name": Command.of(found.command)})
    if not (isinstance(found.name, str) or callable(found.name)):
        raise InputError(
            f"a method is a name, a function or a table with a 'name' or 'command', not {given!r}"
        )
    return found


@contextmanager
def at(place: str) -> Iterator[None]:
    """Say where a mistake was made."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}" if place else str(error)) from None


def slug(name: str) -> str:
    """A name that is safe in a path and in a LaTeX label."""
    return re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:60] or "sweep"
