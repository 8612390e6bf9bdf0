"""A table of models of devices as the list `types`, and the cells of other tables that name one."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from optdeploy.core import InputError, unknown, within
from optdeploy.placement.equipment import MAX_TYPES, ListedType, parsed_types
from optdeploy.problems.charger_cover.datasheet import TERMS
from optdeploy.problems.charger_cover.equipment import ChargerType
from ..formulas import guarded_ids
from ..text.content import Content
from ..text.sheets import HEAD
from ..text.values import NO_BEAM, label
from .headers import TYPE, Wanted, heading
from .reading import read_columns
from .sources import sheet_of
from .unread import RULES_OF_TYPES

SCOPE = "types."  # choices without it are for other tables, whose `reach=none` must not take a model's away
_SENSING_RADIUS = re.compile("(sensing|detection)(radius|range)")
_TEXTS = ("id", "pattern")
_SET_ASIDE_TOGETHER = {"datasheet": (*TERMS, "losses"), "tilt": ("tilt", "vertical")}


def read_types(content: Content, common: Wanted, notes: list[str]) -> list[dict[str, Any]]:
    """An empty cell leaves that term to the parameters. A sensor's radius is read as its `reach`."""
    idle = (*TERMS, "pattern", "tilt") * (common.device == "sensor")
    roles, rules = (
        [r for r in ChargerType.model_fields if r not in idle],
        RULES_OF_TYPES | dict.fromkeys(idle),
    )
    wanted = replace(
        common,
        kind=TYPE,
        texts=[role for role in roles if role in _TEXTS],
        numbers=[role for role in roles if role not in _TEXTS],
        # A title may hold one such word, but only a header has two.
        needs=[*combinations(roles, 2), *[("id",)] * (content.value is not None)],
        named=_choices(common.named, [*roles, *rules]),
        rules=rules,
    )
    sheet = sheet_of(content, wanted, notes)
    titles = (label(cell) for row in [sheet.header or (), *sheet.rows[:HEAD]] for cell in row)
    radius = next((title for title in titles if _SENSING_RADIUS.fullmatch(heading(title).key)), None)
    if radius and common.device != "charger":
        wanted = replace(wanted, named={"reach": radius, **wanted.named})
    read = read_columns(sheet, wanted, notes)
    for role, name in wanted.named.items():
        if role not in read.chosen and name.lower() != "none":
            raise InputError(f"--column {SCOPE}{role}={name}: {read.body.source} has no such column")
    within(len(read.rows), MAX_TYPES, f"types in {read.body.source}")
    if "id" not in read.texts:
        raise InputError(
            f"{read.body.source}: no column gives each type a name of its own; "
            f"say which does with {wanted.advice('id')}"
        )
    if "" in (ids := read.texts["id"]):
        raise InputError(f"{read.body.place(ids.index(''))} has no name in column {read.title('id')!r}")
    if len({*ids}) < len(ids) and content.value is None:
        repeated = next(row for row, name in enumerate(ids) if name in ids[:row])
        raise InputError(
            f"{read.body.place(repeated)} repeats the name {ids[repeated]!r}; if column "
            f"{read.title('id')!r} does not hold the types' names, add {wanted.advice('id')}"
        )
    unpriced = np.isnan(read.numbers.get("cost", [np.nan]))
    if unpriced.any() and not unpriced.all():  # a price of 1 would decide the plan
        ignoring = wanted.advice("cost", value="none")
        raise InputError(
            f"{read.body.place(int(unpriced.argmax()))} has no cost; fill it in, or add {ignoring}"
        )
    if unpriced.all() and content.value is None:
        notes.append(f"{read.body.source}: has no prices, so every type costs 1")
    types: list[dict[str, Any]] = [
        {"id": name} | {role: float(v[row]) for role, v in read.numbers.items() if np.isfinite(v[row])}
        for row, name in enumerate(ids)
    ]
    for row, cell in enumerate(read.texts.get("pattern", ())):
        types[row] |= _pattern(cell.lower(), types[row].get("beam"), read.body.place(row))
    try:
        parsed_types(ChargerType, types)
    except InputError as error:
        raise type(error)(f"{read.body.source}: {error}") from None
    return types


def _pattern(word: str, beam: float | None, place: str) -> dict[str, Any]:
    """The terms that a cell states. A datasheet says only whether there is a beam."""
    is_round = bool(NO_BEAM.fullmatch(word))
    if is_round and beam not in (None, 360):
        raise InputError(f"{place}: the pattern is {word!r}, but the beam is {beam:g}°")
    if word == "directional" and beam in (None, 360):
        raise InputError(f"{place}: the pattern is {word!r}, so it needs a beam width of less than 360°")
    if is_round:
        return {"beam": 360.0, "pattern": "sector"}
    return {} if word in ("", "-", "–", "—", "directional") else {"pattern": word}


def _choices(named: Mapping[str, Any], roles: list[str]) -> dict[str, str]:
    keys = {key.strip().lower(): str(name) for key, name in named.items()}
    own = {key.removeprefix(SCOPE): name for key, name in keys.items() if key.startswith(SCOPE)}
    own = {"reach" if role == "sensing_radius" else role: name for role, name in own.items()}
    for group, members in _SET_ASIDE_TOGETHER.items():
        if own.get(group, "").lower() == "none":
            own = dict.fromkeys(members, own.pop(group)) | own
    for role in own.keys() - {*roles}:
        raise InputError(f"--column: {unknown('role of a type', role, roles)}")
    return own


def types_named(cells: Sequence[str], types: Sequence[ListedType]) -> tuple[str, ...]:
    """The ids that the cells stand for, also where a plan has guarded them against a spreadsheet."""
    ids = [each.id for each in types]
    spelt = {label(cell): name for name, cell in guarded_ids(ids).items()}
    spelt |= {label(name): name for name in ids} | {name: name for name in ids}
    return tuple(spelt.get(cell, cell) for cell in cells)
