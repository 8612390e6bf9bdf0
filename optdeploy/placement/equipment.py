"""The types of devices that an instance lists, and the installed devices and solutions that name them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import ConfigDict, Field

from optdeploy.core import InputError, Settings, Table, parse, unknown, within
from optdeploy.geometry import DeviceType

MAX_TYPES = 100  # each has columns of its own at every position
Angle = Annotated[float, Field(gt=0, le=360)]
Count = Annotated[int, Field(ge=0, le=1_000_000)]
Share = Annotated[float, Field(gt=0, le=1)]


class Entry(Settings):
    """Of a list among the parameters."""

    model_config = ConfigDict(coerce_numbers_to_str=True)  # ids may be typed as numbers

    @classmethod
    def with_own_keys(cls, given: dict[str, Any]) -> dict[str, Any]:
        """The entry under the names of the fields, where it may use others."""
        return given


class ListedType(Entry):
    """What it omits comes from the parameters."""

    id: Annotated[str, Field(min_length=1)]
    cost: Annotated[float, Field(ge=0, le=1e12)] = 1.0
    stock: Count | None = None


AnyEntry = TypeVar("AnyEntry", bound=Entry)
AnyType = TypeVar("AnyType", bound=ListedType)


def parsed_entries(schema: type[AnyEntry], listed: Any, kind: str, needed: str) -> tuple[AnyEntry, ...]:
    if not isinstance(listed, list | tuple):
        raise InputError(f"the {kind}s must be a list, not {listed!r:.80}")
    entries = []
    for number, entry in enumerate(listed, 1):
        entry = entry.model_dump(exclude_unset=True) if isinstance(entry, Entry) else entry
        if not isinstance(entry, Mapping):
            raise InputError(f"{kind} {number} must be an object of names and values, not {entry!r:.80}")
        given = {name: value for name, value in entry.items() if value is not None}
        name = f"{kind} {given['id']!r:.80}" if "id" in given else f"{kind} {number}"
        if needed not in given:
            raise InputError(f"{name} has no {needed}")
        try:
            entries.append(parse(schema, schema.with_own_keys(given), "key"))
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    return tuple(entries)


def parsed_types(schema: type[AnyType], listed: Any) -> tuple[AnyType, ...]:
    types = parsed_entries(schema, listed, "type", "id")
    within(len(types), MAX_TYPES, "types")
    if (name := repeated([each.id for each in types])) is not None:
        raise InputError(f"two types have the id {name!r}")
    return types


def repeated(names: Sequence[str]) -> str | None:
    return next((name for name, count in Counter(names).items() if count > 1), None)


def without_stock(types: Sequence[AnyType]) -> tuple[AnyType, ...]:
    return tuple(each.model_copy(update={"stock": None}) for each in types)


def with_types(installed: Table, devices: Sequence[DeviceType]) -> Table:
    """Each has a type if there are any, and one that serves all round needs no heading."""
    named, kind = installed.labels.get("type", ("",) * len(installed)), f"installed {devices[0].name}"
    if devices[0].id is None:
        if row := next((row + 1 for row, name in enumerate(named) if name), 0):
            raise InputError(f"{installed.place(row - 1, kind)} has a type, but no types are listed")
        return replace(installed, labels={})
    known = {str(each.id): each for each in devices}
    named = tuple(name or (next(iter(known)) if len(known) == 1 else "") for name in named)
    for row, name in enumerate(named):
        if name not in known:
            fault = f": {unknown('type', name, known)}" if name else " has no type"
            raise InputError(installed.place(row, kind) + fault)
    columns = dict(installed.columns)
    if any(each.beam for each in devices):
        given = columns.get("heading", np.full(len(installed), np.nan))
        columns["heading"] = np.where([bool(known[name].beam) for name in named], given, 0)
    return replace(installed, columns=columns, labels={"type": named})
