"""Which column plays which role, and in what unit."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, Literal, NamedTuple

from ..text.sheets import HEAD, Row, Sheet
from ..text.values import CURRENCY_CODES, angle, is_number, is_value, label
from .radio_units import UNBRACKETED

METRES, DEGREES = ("x", "y"), ("lat", "lon")
SEGMENT = ("x1", "y1", "x2", "y2")
LENGTH_ROLES = ("x", "y", "z", "distance", "reach", "min_reach", "offset", *SEGMENT)
INSTALLED = "installed device"
EXPOSED = "exposed spot"
TYPE = "type"
WALL = "wall"
_PLACE = "(?:loc|location|pos|position|coord|coords|coordinate|koordinate|point)"
_THING = "(?:node|mote|sensor|device|point|site|station)"
_MOUNT, _BUILDING = "charger|antenna|install|mount(?:ing)?", "(?:ifc)?building|bldg"
_STOREY = "(?:floor|flr|level|lvl|store?y|[eé]tage|deck|ebene|geschoss|stockwerk|piso|planta)"
_MODEL = "(?:charger|device|product)?(?:model|type)(?:id|name|no|nr|number)?"
_RANGE = "(?:charging|effective|coverage)?(?:reach|range|radius|distance)"
_RECEIVER = "receiver?|receiving|rx|sensor|harvester"
_SPELLINGS = {
    "x": f"{_PLACE}?x|x{_PLACE}|easting|east",
    "y": f"{_PLACE}?y|y{_PLACE}|northing|north",
    "z": f"(?:{_PLACE}|{_THING}|{_MOUNT})?(?:z|height|höhe)(?:{_PLACE}|agl|above.+)?",
    "lat": "lat|latitude|latitud|breitengrad",
    "lon": "lon|long|lng|longitude|longitud|längengrad",
    "weight": "weights?",
    "score": "scores?|prizes?|profits?|rewards?",
    "cost": "costs?|price",
    "heading": "heading|azimuth|bearing",
    "fixed": "fixed|installed",
    "site": "(?:site|facility|origin)(?:id|name)?|from",
    "point": "(?:point|sensor|destination)(?:id|name)?|to",
    "distance": "distance|dist",
    **{f"{axis}1": f"{axis}(?:1|start|from)|(?:start|from){axis}" for axis in METRES},
    **{f"{axis}2": f"{axis}(?:2|end|to)|(?:end|to){axis}" for axis in METRES},
    "level": f"(?:{_BUILDING}|{_THING})?{_STOREY}(?:level|id|no|nr|num|number|name|index|idx|code|ref)?",
    "loss": "(?:loss|attenuation)(?:db)?|material",
    "type": _MODEL,
}
# Those that hold in one kind of table.
_OWN_SPELLINGS = {
    EXPOSED: {
        "limit": "(?:(?:power|exposure|safety)?(?:density)?(?:limit|threshold)|max(?:imum)?(?:power|exposure)"
        "(?:density)?)(?:(?:in)?[mμu]?w(?:per)?c?m2)?"
    },
    TYPE: {
        "id": f"{_MODEL}|modell|typ",
        "cost": "(?:unit|list)?(?:costs?|price|preis|prix|precio)(?:each|per(?:unit|piece))?"
        f"(?:in)?(?:{CURRENCY_CODES})?",
        "stock": "(?:units|qty|quantity)?(?:(?:in)?stock|onhand|available)|inventory",
        "reach": f"(?:max|maximum)?{_RANGE}|{_RANGE}max|dmax",
        "min_reach": f"min(?:imum)?{_RANGE}|{_RANGE}min|dmin",
        "beam": "(?:horizontal)?beam(?:width|angle)?|hpbw|(?:opening|charging|sector)angle",
        "exponent": "(?:path)?(?:loss)?exponent",
        "pattern": "(?:antenna|beam|radiation)?pattern",
        "tilt": "(?:down)?tilt(?:angle)?",
        "eirp": f"(?:max|maximum|tx|transmit|output)?(?:power)?eirp(?:{UNBRACKETED})?",
        "frequency": f"(?:operating|cent(?:er|re)|carrier)?freq(?:uency)?(?:{UNBRACKETED})?",
        "sensitivity": f"(?:{_RECEIVER})?sensitivity(?:{UNBRACKETED})?",
        "receiver_gain": f"(?:{_RECEIVER})(?:antenna)?gain(?:{UNBRACKETED})?",
        "fade_margin": f"fad(?:e|ing)margin(?:{UNBRACKETED})?",
    },
}
_ID_SPELLINGS = (
    f"{_THING}id",
    f"{_THING}?(?:name|label|tag|no|nr|number)|{_THING}|index",
    "objectid|fid|uid|",
)
LENGTHS = {"m": 1, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048, "feet": 0.3048, "mi": 1609.344}
LENGTHS |= dict.fromkeys(("meter", "meters", "metre", "metres"), 1) | {"miles": 1609.344, "in": 0.0254}
LENGTHS |= {"millimetres": 1e-3, "millimeters": 1e-3, "centimetres": 0.01, "centimeters": 0.01}
LENGTHS |= {
    "inch": 0.0254,
    "inches": 0.0254,
    "foot": 0.3048,
    "yd": 0.9144,
    "yards": 0.9144,
    "usft": 1200 / 3937,
}
_DEGREE = re.compile(
    r"°[ne]?|(?:dec(?:imal)?\.?)?deg(?:rees?|\.)?_?(?:n|e|north|east)?|dd|dms|wgs-?84|epsg:?4326"
)
_BESIDE_DEGREES = ("n", "e", "x", "y", "decimal")
_FEET = re.compile(
    r"(?:us|u\.s\.)?[-_]?(?:survey|stateplane|sp|intl|international)?,?(?:ft|feet|foot)[-_]?(?:us)?"
)
_MEASURES = ("%", "pct", "percent", "m2", "ha", "year", "yr", "date", "mph", "km/h", "kg", "db", "dbm")
_ENERGIES = {"w": 1, "kw": 1e3, "mw": 1e-3, "μw": 1e-6, "uw": 1e-6, "j": 1, "kj": 1e3, "wh": 3600}
_COUNTS = (
    "weight",
    "cover",
    "cost",
    "fixed",
    "limit",
    "stock",
    "sensors",
    "score",
    "objective",
    "bound",
)  # whatever their brackets say
_UNNAMED = re.compile(r"(?:var|v|col|column)\d+|")


class Heading(NamedTuple):
    words: tuple[str, ...]
    unit: str

    @property
    def key(self) -> str:
        return "".join(self.words)


@lru_cache(maxsize=4096)
def heading(text: str) -> Heading:
    """The words and unit of a heading such as "X (m)", "posX" or "distance_km"."""
    text = re.sub("(?<=[a-z])(?=[A-Z][a-z]|[XYZ]$|ID)", " ", unicodedata.normalize("NFKC", text)).casefold()
    bracket = re.search(r"[(\[]([^)\]]*)[)\]]", text)
    words = re.findall(r"[^\W_]+", text.replace(bracket[0], " ") if bracket else text)
    unit = bracket[1].replace(" ", "") if bracket else "%" * ("%" in text)
    if not unit and len(words) > 1 and is_unit(words[-1]):
        unit = words.pop()
        words = words[:-1] if words[-1] == "in" else words
    return Heading(tuple(words), unit)


def spells(role: str, text: str) -> bool:
    return bool(re.fullmatch(_SPELLINGS[role], heading(text).key))


def is_coordinate(text: str) -> bool:
    return any(spells(role, text) for role in METRES + DEGREES)


def is_unit(word: str) -> bool:
    return word in ("n", "e", *_ENERGIES) or bool(_length(word) or _DEGREE.fullmatch(word))


def is_measure(unit: str) -> bool:
    """Whether a column in this unit cannot be a count."""
    return unit in _MEASURES or (is_unit(unit) and unit != "n")


def is_unnamed(header: Sequence[str]) -> bool:
    return all(_UNNAMED.fullmatch(heading(text).key) for text in header)


def degrees_in(text: str, unit: str) -> set[str]:
    """The one of lat and lon that a heading names. Both, if it says no more than that these are degrees."""
    words = (*heading(text).words, *heading(unit).words)
    named = {role for role in DEGREES if any(re.fullmatch(_SPELLINGS[role], word) for word in words)}
    return named if len(named) == 1 else {*DEGREES} if _DEGREE.fullmatch(unit) else set()


def _length(unit: str) -> float | None:
    if unit in LENGTHS or not _FEET.fullmatch(unit):
        return LENGTHS.get(unit)
    return LENGTHS["usft" if re.search(r"u\.?s|survey", unit) else "ft"]


def unit_size(role: str, unit: str) -> float | None:
    """What to multiply by for metres, degrees, watts or joules. None for a unit that the role cannot have."""
    if not unit:
        return 1
    if role in LENGTH_ROLES:
        return _length(unit)
    if role in (*DEGREES, "heading", "beam", "tilt"):
        return 1 if unit in _BESIDE_DEGREES or degrees_in("", unit) else None
    return 1 if role in _COUNTS else _ENERGIES.get(unit)


@dataclass(frozen=True)
class Wanted:
    """What to look for in a table of one `kind`, such as "point", "site", INSTALLED, TYPE or "link"."""

    kind: str = ""
    texts: Collection[str] = ()
    numbers: Collection[str] = ()
    needs: Sequence[tuple[str, ...]] = ()  # any one of these sets of roles makes a row the header
    spare: Collection[str] = ()  # numbers without a meaning under these parameters, kept if they can be read
    named: Mapping[str, Any] = field(default_factory=dict)  # the user's choices, by role
    incomplete: Literal["keep", "refuse", "skip"] = "keep"  # rows without a position
    unit: float = 1.0  # of x and y, where the table states none (m)
    stored: bool = False  # by a release, so that it opens whatever rules came later
    rules: Mapping[str, Any] = field(default_factory=dict)  # that no column may state, but for these values
    reach: float = 0  # a device's, against which positions without a unit are judged (m)
    decimal: str | None = None  # the mark that the user named
    otherwise: str = ""  # advice for a table that looks like a matrix
    device: str = "device"  # what the problem calls those that are installed
    # Whether polygons among the points are regions. None leaves it to their looks.
    regions: bool | None = None
    is_floor: bool = False  # the file is the floor plan too, to which its lines and polygons belong
    exposure_unit: str = "W"  # of an exposed spot's limit
    row: str = ""  # what messages call a row, if not by its kind

    @property
    def noun(self) -> str:
        """What messages call a row."""
        return f"installed {self.device}" if self.kind == INSTALLED else self.row or self.kind

    @property
    def takes_polygons(self) -> bool:
        return self.kind == "point" and self.regions is not False and not self.is_floor

    @property
    def roles(self) -> list[str]:
        return [*self.texts, *self.numbers, *self.spare]

    def quantity(self, role: str) -> str:
        """A role with the same units. A site's limit is a count, but an exposed spot's is a power."""
        return "demand" if (self.kind, role) == (EXPOSED, "limit") else role

    @cached_property
    def numbered(self) -> dict[str, int]:
        """The columns, from 0, of the user's choices that are numbers."""
        chosen = {role: name for role, name in self.named.items() if role in self.roles}
        return {role: int(name) - 1 for role, name in chosen.items() if re.fullmatch(r"[1-9]\d{0,5}", name)}

    def values_by_number(self, row: Row) -> list[bool]:
        """Whether the row has a value in each numbered column that needs one."""
        cells = {
            role: row[k] if k < len(row) else ""
            for role, k in self.numbered.items()
            if role not in self.texts
        }
        return [
            is_value(cell) or (role in DEGREES and angle(label(cell), role) is not None)
            for role, cell in cells.items()
        ]

    def is_data(self, row: Row) -> bool:
        return self.is_met(self.numbered) and any(values := self.values_by_number(row)) and all(values)

    def is_met(self, roles: Collection[str]) -> bool:
        return any(all(role in roles for role in needed) for needed in self.needs)

    def heads(self, sheet: Sheet) -> bool:
        """Whether the sheet has a header of its own that names the needed roles."""
        if sheet.header is not None:
            return not sheet.is_bare and self.is_met(self.match(sheet.header)[0])
        return not sheet.is_headless and self.find_header(sheet.rows) is not None

    def find_header(self, rows: Sequence[Row]) -> int | None:
        """The last row before the data that names the needed roles: a title may mention them too."""
        found, rows = None, rows[:HEAD]
        # Where the user's numbers fit the columns, a cell that holds such a number is no heading.
        by_number = not any(name == "0" for name in self.named.values()) and any(
            all(self.values_by_number(row)) and max(self.numbered.values(), default=len(row)) < len(row)
            for row in rows
        )
        for at, row in enumerate(rows):
            cells = ["" if by_number and is_number(cell) else label(cell) for cell in row]
            if self.is_met(self.match(cells)[0]) and not (all(map(is_number, row)) or self.is_data(row)):
                found = at
            elif found is not None and (any(map(is_number, row)) or len(row) == len(rows[found])):
                break
        return found

    def match(self, header: Sequence[str]) -> tuple[dict[str, list[int]], set[str]]:
        """The columns that may play each role, and the roles that the user's choices settled."""
        headings = [heading(text) for text in header]
        found = {}
        for role, name in self.named.items():
            if role in self.roles and (
                columns := [k for k, text in enumerate(header) if text == label(name)]
                or [k for k, text in enumerate(header) if text and heading(text) == heading(name)]
            ):
                found[role] = columns
        chosen, taken = set(found), {column for columns in found.values() for column in columns}
        free = [(k, own) for k, own in enumerate(headings) if k not in taken]
        rivals = (DEGREES if chosen & {*METRES} else ()) + (METRES if chosen & {*DEGREES} else ())
        chosen |= {role for role, name in self.named.items() if role in self.roles and name.lower() == "none"}
        open_roles = [role for role in self.roles if role not in (*chosen, *rivals)]
        spellings = _SPELLINGS | _OWN_SPELLINGS.get(self.kind, {})
        for role in open_roles:
            spelling = spellings.get(role, role.replace("_", ""))
            columns = [k for k, own in free if own.key == role or re.fullmatch(spelling, own.key)]
            if role not in METRES + DEGREES:
                columns = [k for k in columns if headings[k].key == role] or columns
            if columns:
                found[role] = columns
        if not any(all(role in found for role in pair) for pair in (METRES, DEGREES)):
            for role in {*METRES, *DEGREES} & {*open_roles} - {*found}:  # such as sensor_x or GPS Latitude
                if ends := [k for k, own in free if re.fullmatch(_SPELLINGS[role], "".join(own.words[-1:]))]:
                    found[role] = ends
        return found, chosen

    def advice(self, *roles: str, value: str = "HEADER") -> str:
        """How the user can name the columns of `roles`."""
        if self.kind in ("device", "known value", WALL):
            return f"a header row that names {' and '.join(roles)}"
        scope = f"{scope_of(self.kind)}." if self.kind in ("site", INSTALLED, EXPOSED, TYPE) else ""
        return " ".join(f"--column {scope}{role}={value}" for role in roles)

    def choice(self, **titles: str) -> str:
        return " ".join(self.advice(role, value=repr(title)) for role, title in titles.items())

    def advice_with_degrees(self, *roles: str, value: str = "HEADER") -> str:
        """Advice that names only x and y would have degrees taken for metres."""
        if not {*METRES} <= {*roles} or self.kind == WALL:
            return self.advice(*roles, value=value)
        degrees = self.advice(*DEGREES, *(role for role in roles if role not in METRES), value=value)
        return f"{self.advice(*roles, value=value)} or, for degrees, {degrees}"


def scope_of(kind: str) -> str:
    """What a kind of table is called in `--column sites.x=HEADER`."""
    return {INSTALLED: "installed", EXPOSED: "exposed"}.get(kind, f"{kind}s")


def likely_ids(header: Sequence[str], margin: int = 0) -> list[int]:
    """Columns that may hold ids although none is called id, the likeliest first."""
    headings = list(enumerate(map(heading, header)))
    first, *rest = ([k for k, own in headings if re.fullmatch(form, own.key)] for form in _ID_SPELLINGS)
    ending = [k for k, own in headings if own.words[-1:] == ("id",)]
    return list(dict.fromkeys([*first, *rest[0], *ending, *(k for k in rest[1] if header[k] or k == margin)]))
