"""The types of chargers and the groups of sites that an instance lists."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple, Self, TypeVar

from pydantic import ConfigDict, Field, model_validator

from optdeploy.core import InputError, NonNegative, Positive, Settings, parse, within
from optdeploy.geometry import TOLERANCE, DeviceType, Law

MAX_TYPES = 100  # each has columns of its own at every position
Angle = Annotated[float, Field(gt=0, le=360)]
Exponent = Annotated[float, Field(gt=0, le=10)]  # measured ones lie between 1.5 and 6
Count = Annotated[int, Field(ge=0, le=1_000_000)]


class _Entry(Settings):
    model_config = ConfigDict(coerce_numbers_to_str=True)  # ids may be typed as numbers


class ChargerType(_Entry):
    """What it omits comes from the parameters."""

    id: Annotated[str, Field(min_length=1)]
    cost: Annotated[float, Field(ge=0, le=1e12)] = 1.0
    stock: Count | None = None
    gain: Positive | None = None
    offset: Positive | None = None
    exponent: Exponent | None = None
    reach: Annotated[float, Field(gt=0, le=1e12)] | None = None
    min_reach: NonNegative | None = None
    beam: Angle | None = None


class Group(_Entry):
    sites: Annotated[tuple[str, ...], Field(min_length=1)]
    at_most: Count | None = None
    at_least: Count = 0
    id: str | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.at_most is None and "at_least" not in self.model_fields_set:
            raise ValueError("it needs at_most or at_least")
        if self.at_most is not None and self.at_least > self.at_most:
            raise ValueError(f"at_least is {self.at_least}, which is more than at_most, {self.at_most}")
        if (repeated := _repeated(self.sites)) is not None:
            raise ValueError(f"site {repeated!r} is listed twice")
        return self

    def name(self, index: int) -> str:
        return f"group {self.id!r}" if self.id else f"group {index + 1}"


class Equipment(NamedTuple):
    """A type of charger, with the terms that are in force for it."""

    gain: float
    offset: float
    exponent: float
    min_reach: float
    beam: float | None
    reach: float = math.inf
    id: str | None = None
    cost: float = 1.0
    stock: int | None = None
    follows_demand: bool = False  # its reach does, so that a point with a higher demand has a shorter one

    @property
    def law(self) -> Law:
        return Law(self.gain, self.offset, self.reach + TOLERANCE, float(self.exponent))

    @property
    def is_aimed(self) -> bool:
        return self.beam not in (None, 360)

    @property
    def prefix(self) -> str:
        """For a message about it."""
        return "" if self.id is None else f"type {self.id!r}: "

    def device(self, model: str, ceiling: float | None, receiver_beam: float | None) -> DeviceType:
        return DeviceType(
            "charger",
            self.reach,
            "range" if model == "range" else "power",
            None if model == "range" else self.law,
            self.beam,
            ceiling,
            self.min_reach,
            receiver_beam,
            self.exponent,
            self.id,
            self.cost,
            math.inf if self.stock is None else self.stock,
        )


def parsed_types(listed: Any) -> tuple[ChargerType, ...]:
    types = _parsed(ChargerType, listed, "type", "id")
    within(len(types), MAX_TYPES, "types")
    if (repeated := _repeated([each.id for each in types])) is not None:
        raise InputError(f"two types have the id {repeated!r}")
    return types


def parsed_groups(listed: Any) -> tuple[Group, ...]:
    return _parsed(Group, listed, "group", "sites")


Entry = TypeVar("Entry", bound=_Entry)


def _parsed(schema: type[Entry], listed: Any, kind: str, needed: str) -> tuple[Entry, ...]:
    if not isinstance(listed, list | tuple):
        raise InputError(f"the {kind}s must be a list, not {listed!r:.80}")
    entries = []
    for number, entry in enumerate(listed, 1):
        entry = entry.model_dump(exclude_unset=True) if isinstance(entry, schema) else entry
        if not isinstance(entry, Mapping):
            raise InputError(f"{kind} {number} must be an object of names and values, not {entry!r:.80}")
        given = {name: value for name, value in entry.items() if value is not None}
        name = f"{kind} {given['id']!r:.80}" if "id" in given else f"{kind} {number}"
        if needed not in given:
            raise InputError(f"{name} has no {needed}")
        try:
            entries.append(parse(schema, given, "key"))
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    return tuple(entries)


def _repeated(names: Any) -> str | None:
    return next((name for name, count in Counter(names).items() if count > 1), None)
