"""Columns without a role. One that may state a rule is refused, since the plan would break it."""

import re
from collections.abc import Collection, Mapping, Sequence
from difflib import SequenceMatcher
from itertools import product
from typing import Any

import numpy as np

from optdeploy.core import InputError, listing
from optdeploy.problems.charger_cover.datasheet import TERMS
from ..text.sheets import HEAD
from ..text.values import BadCell, is_wkt_area, label, read_numbers
from .columns import Columns, antenna_gain_advice
from .headers import DEGREES, EXPOSED, INSTALLED, LENGTHS, METRES, TYPE, Wanted, heading, is_measure, spells

# Words in a heading that point to a role or a rule.
_WORDS = {
    "reach": "radius|range|maxdistance",
    "weight": "population|priority|importance|score|value",
    "demand": "power|consumption",
    "cost": "costs|prices?",
    "cover": "coverage|redundancy",
    "fixed": "existing",
    "limit": "max(?:imum)?chargers",
    "capacity": "max(?:imum)?(?:sensors|devices|clients|points|load).*",
    "heading": "azimuth|bearing|direction|orientation|facing",
    "beam": "beamwidth|hpbw|fov|tilt|downtilt",
    "available": "allowed|enabled|usable|excluded?|forbidden",
    "service": "(?:service|visit|stop)time|duration|dwell",
    "window": "timewindow|tw|ready(?:time)?|due(?:date)?|deadline|earliest|latest|opening|closing|open|close",
    "required": "mandatory|must",
    "crs": "epsg|srid|projection",
    "gain": "eirp|txpower|transmitpower",
    "unit": "units",
    "altitude": "alt|elevation",
    "type": "model",
}
_WORDS_OF_TYPES = _WORDS | {
    "eirp": "erp|power|watts?|wattage|output",
    "demand": "demand",
    "frequency": "band",
    "sensitivity": "dbm",
    "receiver_gain": "dbi?|antennagain",
    "fade_margin": "fade",
    "losses": "efficiency|wavelength|polari[sz]ation",
    "gain": "gain",
    "tilt": "downtilt",
    "vertical": "elevation",
    "pattern": "antenna(?:type)?|directional|directivity",
    "mount": "mounting|ceiling|height|z",
    "tolerance": "accuracy",
    "surcharge": "costs?|prices?|fees?|shipping|discount",
    "minimum": "moq|atleast|min(?:imum)?(?:order|qty|quantity|count).*|required|mandatory",
    "spacing": "separation|clearance",
    "stock": "qty|quantity|count|available|availability|limit|atmost|max(?:imum)?(?:number|units|chargers)",
    "beam": "beamwidth|hpbw|fov|angle|sector|aperture",
    "reach": "radius|range|distance|coverage",
    "min_reach": "min|minimum|dead|blind",
    "available": "availability|allowed|enabled|usable|excluded?|forbidden|discontinued",
}
_BEFORE_ROLES = ("receiver_gain", "eirp", "losses", "vertical", "minimum")  # their words are the more telling
RULES_OF_TYPES = dict.fromkeys(
    ("losses", "vertical", "minimum", "mount", "tolerance", "surcharge", "spacing", "capacity", "available")
) | dict.fromkeys(("heading", "receiver_beam", "demand", "currency", "unit"))
# Each rule with the value that states nothing, if it has one.
_OF_DEVICES = {"capacity": None, "beam": 360, "reach": None, "gain": None}
_RULES: dict[str, dict[str, Any]] = {
    "point": {"cover": 1, "beam": 360, "reach": None},
    "site": {**_OF_DEVICES, "cost": 1, "fixed": 0, "limit": np.inf, "available": None},
    INSTALLED: _OF_DEVICES,
    EXPOSED: {"reach": None},
}
_OF_TYPES = ("reach", "min_reach", "beam", "gain", "offset", "exponent")
_NOT_BY_ROW = ("crs", "demand", "grid", "model", "aim", "groups")
# Everyday words, which state a rule only where the instance has it. Each with the value that states nothing.
_OF_MOUNTING = {"tolerance": 0, "aim_tolerance": 0, "pattern": "sector", "tilt": 0, "mount": "ceiling"}
_OF_RECEIVERS = ("sensitivity", "receiver_gain")
_OF_ROUTES = {"service": 0, "window": None, "required": 0}
_LABEL = re.compile("(type|name|id|code|class|date)$")
_IN_WORDS = ("heading", "available", "window", "required", "crs", "pattern", "mount")  # and not numbers


def rules_for(kind: str, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """What a column might state. One that is called like a parameter would set it for each row."""
    is_route = "depot" in parameters
    idle = (*_NOT_BY_ROW, *("spacing",) * (kind == "point"))  # that of the points themselves describes them
    is_device = kind in ("site", INSTALLED)
    idle += tuple(
        name for name, usual in _OF_MOUNTING.items() if not is_device or parameters.get(name) == usual
    )
    has_datasheet = parameters.get("eirp") or any(getattr(t, "eirp", 0) for t in parameters.get("types", ()))
    idle += tuple(name for name in TERMS if not has_datasheet or is_device == (name in _OF_RECEIVERS))
    own = {name: value for name, value in parameters.items() if name not in idle}
    types = own.pop("types", ())
    # Beside types no value of theirs is neutral, and a site may not ask for one of them.
    typed = {**dict.fromkeys(_OF_TYPES), "type": [each.id for each in types]} if kind != "point" else {}
    partial = {"required": 0} if parameters.get("budget") is not None or parameters.get("share") else {}
    given = {name: value for name, value in own.items() if value is not None}
    aimed = {"heading": None} if kind == "site" and "receiver_beam" not in parameters else {}
    return {
        **({} if parameters.get("crs") else {"crs": None}),
        **dict.fromkeys(("unit", "altitude")),
        **own,
        **_RULES[kind],
        **aimed,
        **(_OF_ROUTES if is_route else partial),
        **given,
        **(typed if types else {}),
    }


def refuse_rules(read: Columns, columns: Collection[int], settled: Collection[str]) -> None:
    """`columns` are those that play no part, and `settled` the roles that a column or the user has given."""
    wanted = read.wanted
    missing = sorted({*wanted.numbers, *{"pattern"} & {*wanted.texts}} - {*settled, *METRES, *DEGREES})
    rules = [rule for rule in wanted.rules if rule not in (*wanted.numbers, *wanted.named)]
    known = _WORDS_OF_TYPES if wanted.kind == TYPE else _WORDS
    roles = sorted((*missing, *rules), key=lambda role: role not in _BEFORE_ROLES)
    for column, role in product(columns, roles):
        own = heading(title := read.header[column])
        words = (
            (own.key, *own.words)
            if role in (*known, *missing) and (role == "type" or not _LABEL.search(own.key))
            else (own.key,)
        )
        pattern = f"{role.replace('_', '')}|{known.get(role, role)}"
        is_named = not wanted.stored and any(re.fullmatch(pattern, word) for word in words)
        if wanted.kind == TYPE and "gain" in own.key and ("antenna" in own.key or own.unit.startswith("db")):
            # An antenna's gain is not the law's, though a bare one is set aside under that name.
            is_named = role == "receiver_gain" and ("antenna" in own.key or "gain" not in wanted.named)
        is_slip = role in missing and SequenceMatcher(None, role, own.key[:40]).ratio() > 0.8
        is_judged_later = spells("z", title) and "z" in wanted.roles
        if not (is_named or is_slip) or is_judged_later or (role == "cover" and is_measure(own.unit)):
            continue
        if _states(read.body.column(column), role, wanted):
            cause = f"states a rule ({role}) that this problem cannot follow for each {wanted.noun}"
            cause += _other_way(role, wanted)
            if role in (*missing, "crs"):
                flag = "--set crs=EPSG:CODE" if role == "crs" else wanted.choice(**{role: title})
                cause = f"may be the {role}; if so, add {flag}"
            if role == "receiver_gain" and role in missing:
                advice = antenna_gain_advice(wanted, title, role)
                raise InputError(f"{read.body.source}: column {title!r} {advice}")
            if role == "eirp" and role in missing:
                cause = _not_the_eirp(wanted, title)
            cause = "names a unit; put that in the headers, as in x (ft)" if role == "unit" else cause
            ignoring = wanted.advice(role, value="none")
            raise InputError(
                f"{read.body.source}: column {title!r} {cause}. To plan without it, add {ignoring}"
            )


def _not_the_eirp(wanted: Wanted, title: str) -> str:
    if re.search(r"(?i)(?<![a-z])e\.?r\.?p(?![a-z])", title):
        return "is not the EIRP, which is 1.64 times the ERP, or 2.15 dB more; convert it, and call it EIRP"
    return (
        f"may be the EIRP; if so, add {wanted.choice(eirp=title)}. If it is the power into the antenna, add "
        "the antenna's dBi to its dBm, and call that EIRP"
    )


def _other_way(role: str, wanted: Wanted) -> str:
    """How such a rule can be stated."""
    if wanted.kind == TYPE:
        ways = {
            "losses": "; a datasheet gives the frequency, and its fade margin can take any further loss",
            "vertical": "; a smooth beam is as high as it is wide",
            "surcharge": "; add it to the cost",
            "currency": "; give all prices in one",
        }
        return ways.get(role, "")
    if role in _OF_RECEIVERS:
        return "; a column demand gives each its own need, in watts"
    if "receiver_beam" not in wanted.rules or role not in _OF_TYPES or wanted.kind == EXPOSED:
        return ""  # only the problem with that parameter has types
    if wanted.kind == "point":
        return "; --set receiver_beam=DEGREES gives one for all" * (role == "beam")
    return "; --types FILE lists models of chargers that differ in it"


def _states(cells: Sequence[Any], role: str, wanted: Wanted) -> bool:
    neutral, cells = wanted.rules.get(role), [cell for cell in cells if cell != ""]
    if role == "unit":
        return any(LENGTHS.get(str(cell).lower(), 1) != 1 for cell in cells)
    if role == "type":
        return not {*map(label, cells)}.isdisjoint(neutral or ())
    if role == "currency":
        return len({*map(label, cells)}) > 1
    try:
        values = read_numbers(cells, "fixed" if role == "required" else role, {"."}, False)
    except BadCell:
        return role in _IN_WORDS or any(re.match(r"\W*\d", str(cell)) for cell in cells)  # such as 30 min
    if role == "altitude":  # gentle ground changes no distance by much
        return bool(len(values) and np.ptp(values) > wanted.reach / 2)
    return bool(len(values) and not (isinstance(neutral, int | float) and (values == neutral).all()))


def note_polygons(read: Columns, columns: Collection[int]) -> None:
    """Other columns gave the positions, so the rows are points."""
    for column in columns:
        if (title := read.header[column]) and any(
            map(is_wkt_area, read.body.between(0, HEAD).column(column))
        ):
            own, other = (
                dict(zip(pair, (f"{title} 1", f"{title} 2"), strict=True)) for pair in (METRES, DEGREES[::-1])
            )
            read.notes.append(
                f"{read.body.source}: to serve the polygons of column {title!r} all over, add "
                f"{read.wanted.choice(**own)} or, for degrees, {read.wanted.choice(**other)}"
            )


def note_unused(read: Columns, columns: Collection[int]) -> None:
    header, body = read.header, read.body
    top = body.between(0, HEAD)
    names = [
        f"{header[column]!r:.40}" if header[column] else str(column + 1)
        for column in columns
        if any(cell != "" for cell in (body if header[column] else top).column(column))
    ]
    if names:
        what = "columns {} were" if len(names) > 1 else "column {} was"
        read.notes.append(f"{body.source}: {what.format(listing(names, 50))} not used")
