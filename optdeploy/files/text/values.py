"""Cells as names and as numbers, in the spellings that people and spreadsheets use."""

import math
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np

from optdeploy.core import Floats

_OTHER = {".": ",", ",": "."}
_FORM = {
    mark: re.compile(
        rf"[+-]?(?=[.,]?\d)(?:[1-9]\d{{0,2}}([{other} '’])\d{{3}}(?:\1\d{{3}})*|\d*)"
        rf"(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?"
    )
    for mark, other in _OTHER.items()
}
# What shows that a mark is the decimal one: it stands where no thousands separator could.
_EVIDENCE = {
    mark: re.compile(
        rf"[{mark}](?:(?!\d{{3}}(?![\deE]))|(?<![1-9].)(?<!\d\d.)|(?<=\d{{4}}.)|(?<=[{other}]\d{{3}}.))\d"
        rf"|[{other}]\d{{3}}[{other}]\d{{3}}"
    )
    for mark, other in _OTHER.items()
}
_PART = r"(\d+(?:[.,]\d+)?)"
_SECONDS = rf"{_PART} ?[\"”'′]*"
_MINUTES = rf"{_PART}(?:(?: ?['’′:] ?| )(?:{_SECONDS})?)?"
_ANGLE = re.compile(rf"([NSEW+-]?) ?{_PART}(?:(?: ?[°o:] ?| )(?:{_MINUTES})?)? ?([NSEW]?)")
_YES_OR_NO = {"yes": 1, "y": 1, "true": 1, "x": 1, "no": 0, "n": 0, "false": 0}
_UNPRINTABLE = re.compile(r"\x1b\[[\d;]*m|[\0-\x08\x0e-\x1f\x7f\u200b\ud800-\udfff]")
_DECIMAL, _REAL = r"[+-]?\d+\.\d+", r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
PLAIN_NUMBER = re.compile(_REAL)
_SIDED = r"""[NSEW] ?\d[\d.°'’′"” ]*?|\d[\d.°'’′"” ]*?[NSEW]"""
_WKT = re.compile(
    rf"(?:SRID=\d+;)?(?:MULTI)?POINT ?Z?M? ?\(\(? *({_REAL}) +({_REAL})(?: +{_REAL}){{0,2}} *\)\)?",
    re.IGNORECASE,
)
_WKT_AREA = re.compile(
    rf"(?:SRID=\d+;)?(?:MULTI)?POLYGON ?Z?M? ?\( ?\( ?\(? ?({_REAL}) ({_REAL})(?: {_REAL}){{0,2}} ?,",
    re.IGNORECASE,
)
_PAIRS = (
    _WKT,
    re.compile(rf"({_DECIMAL})°?(?: *[,;] *| +)({_DECIMAL})°?"),
    re.compile(rf"({_REAL}) *[,;] +({_REAL})"),
    re.compile(rf"(?:.*\s)?[(\[] *({_REAL}) *[,;] *({_REAL})(?: *[,;] *{_REAL})? *[)\]]", re.DOTALL),
    re.compile(rf"(?=.*[.°])({_SIDED})(?: *[,;] *| +)({_SIDED})"),
)
_CURRENCY = "[$€£¥¤]"
CURRENCY_CODES = "eur|euros?|usd|gbp|chf|cny|rmb|jpy|inr|cad|aud|sek|nok|dkk|pln"
_WITH_UNIT = re.compile(
    rf"(?i)({CURRENCY_CODES}|{_CURRENCY})? ?([-+−–]?[\d.,'’ ]*\d(?:[.,]-)?) ?([^\W\d]+|[°$€£¥])?"
)
_WHOLE = re.compile(r"^[^\d\n]*\d{2,3}[^\d\n]*$", re.MULTILINE)
_POSITIONS = ("x", "y", "z", "x1", "y1", "x2", "y2")
_PRIMES = str.maketrans("’′”″", "''\"\"")
_FEET = re.compile(r"""(-?)(?=\d)(?:(\d+)' ?-? ?)?(?:(\d+(?:\.\d+)?)?[ -]?(?:(\d+)/(\d+))?")?""")
_INFINITE = ("inf", "infinity", "∞")
NO_BEAM = re.compile("omni(?:-?directional)?|all round")
_NOTHING = {
    "na",
    "n/a",
    "#n/a",
    "n.a.",
    "nan",
    "null",
    "none",
    "unknown",
    "tbd",
    "no route",
    "?",
    "-",
    "--",
    "–",
    "—",
}
_MAY_BE_NOTHING = ("x", "y", "lat", "lon", "distance", "objective", "bound", "heading")
UNCOMPUTED = "=(not computed)"  # what a workbook's reader puts for a formula without a stored value


class BadCell(Exception):
    def __init__(self, row: int, reason: str) -> None:
        self.row, self.reason = row, reason

    @classmethod
    def uncomputed(cls, row: int) -> "BadCell":
        return cls(row, "the formula has no stored value; open the workbook in a spreadsheet and save it")


def label(cell: Any) -> str:
    """A cell as an id or a heading. A workbook stores the id 7 as 7.0."""
    if not isinstance(cell, str):
        return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
    if cell.isascii() and cell.isalnum():
        return cell
    return " ".join(unicodedata.normalize("NFC", _UNPRINTABLE.sub("", cell)).split())


def is_number(cell: Any) -> bool:
    if isinstance(cell, str):
        return bool(_readings(cell))
    return isinstance(cell, Real) and not isinstance(cell, bool)


def is_value(cell: Any) -> bool:
    """A number, or an angle that cannot be a name as S1 can."""
    if is_number(cell) or not isinstance(cell, str):
        return is_number(cell)
    is_marked = len(cell) < 40 and bool(re.search("[.,°]", cell))
    return cell == UNCOMPUTED or (is_marked and any(angle(cell, role) is not None for role in ("lat", "lon")))


def is_distance(cell: Any) -> bool:
    """What a matrix of links may hold."""
    return is_number(cell) or str(cell).lower() in ("", *_INFINITE, *_NOTHING)


def pair_in(cell: Any) -> tuple[Any, Any] | None:
    """The two parts of a position in one cell, such as POINT (4.9 52.4) or "52.4, 4.9".

    That of a polygon in WKT is its first corner.
    """
    if isinstance(cell, list | tuple):
        return (cell[0], cell[1]) if len(cell) in (2, 3) and all(map(is_number, cell)) else None
    if isinstance(cell, Real):
        return None
    if len(text := label(cell).replace("−", "-")) < 300:
        for form in _PAIRS:
            if found := form.fullmatch(text):
                return found[1], found[2]
    return (found[1], found[2]) if (found := _WKT_AREA.match(text)) else None


def height_in(cell: Any) -> str:
    """The third coordinate of WKT, if it has one."""
    found = re.search(rf"(?i)(?:POINT|POLYGON) ?(?:ZM?)? ?\([( ]*{_REAL} +{_REAL} +({_REAL})", label(cell))
    return found[1] if found else ""


def srid_of(cell: Any) -> str | None:
    """The projection that extended WKT states."""
    found = re.match(r"SRID=([1-9]\d*);", label(cell), re.IGNORECASE)
    return f"EPSG:{found[1]}" if found else None


def is_wkt(cell: Any) -> bool:
    return bool(_WKT.fullmatch(label(cell).replace("−", "-"))) or is_wkt_area(cell)


def is_wkt_area(cell: Any) -> bool:
    return bool(_WKT_AREA.match(label(cell).replace("−", "-")))


def decimal_marks(cells: Sequence[Any]) -> set[str]:
    """The marks, point or comma, that these cells prove to be decimal."""
    text = _joined(cells)
    return {mark for mark, evidence in _EVIDENCE.items() if evidence.search(text)}


def read_numbers(
    cells: Sequence[Any], role: str, table_marks: set[str], semicolons: bool, stated: str | None = None
) -> Floats:
    """A column's values, NaN where a cell is empty. `stated` is the user's mark for 1.234 and 1,234."""
    text = _joined(cells)
    mark = stated or _decimal_mark(text, role, table_marks, semicolons)
    if (
        (mark == "." or "." not in text)
        and not re.search("[,_]", text)
        and set(map(type, cells)) <= {str, float, int}
    ):
        with suppress(ValueError, OverflowError):
            if np.isfinite(values := np.fromiter(map(float, cells), float, len(cells))).all():
                return values
    values = np.empty(len(cells))
    for row, cell in enumerate(cells):
        readings = _readings(cell) if isinstance(cell, str) else {}
        if len(options := set(readings.values())) < 2 or role in ("lat", "lon"):
            values[row] = min(options, key=abs) if options else _special(cell, role, row)
        elif mark:
            values[row] = readings[mark]
        else:
            raise BadCell(
                row,
                f"{cell!r} is {readings['.']:g} with --decimal point, and {readings[',']:g} with --decimal "
                "comma; say which, or write it without a thousands separator or with a fourth decimal",
            )
    return values


def _decimal_mark(text: str, role: str, table_marks: set[str], semicolons: bool) -> str | None:
    """That of a column's other numbers, or else the table's, or else the usual one. None if in doubt."""
    if own := decimal_marks([text]):
        return own.pop() if len(own) == 1 else None
    has_whole, is_position = bool(_WHOLE.search(text)), role in _POSITIONS
    if table_marks:
        mark = next(iter(table_marks)) if len(table_marks) == 1 else None
    elif "," in text:
        mark = "," if semicolons and "." not in text else None
    else:
        mark = None if semicolons else "."
    # Prices have no third decimal, and whoever writes 950 does not write 1.2 as 1.200.
    is_odd = re.search(_CURRENCY, text) or (
        has_whole and (not is_position or re.search(r"[.,]\d\d0\b", text))
    )
    return None if mark and mark in text and is_odd else mark


def feet_and_inches(cells: Sequence[Any]) -> Floats | None:
    """In metres, if the column is written as CAD programs do: 6'-6 1/2"."""
    if '"' not in (text := _joined(cells).translate(_PRIMES)) or not _FEET.fullmatch(
        text.strip().split("\n")[0]
    ):
        return None
    values = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if found := _FEET.fullmatch(str(cell).translate(_PRIMES)):
            feet, inches, above, below = (float(part or 0) for part in found.groups()[1:])
            values[row] = (12 * feet + inches + above / (below or 1)) * (-0.0254 if found[1] else 0.0254)
        elif cell != "":
            raise BadCell(row, f"{str(cell)[:40]!r} is not in feet and inches, as the others are")
    return values


def split_unit(cell: Any) -> tuple[Any, str]:
    """The number and the unit of a cell such as 4 m, 60° or EUR 100."""
    found = _WITH_UNIT.fullmatch(label(cell)) if isinstance(cell, str) else None
    if not found or bool(found[1]) == bool(found[3]):
        return cell, ""
    unit = found[1] or found[3]
    sign = unit if re.fullmatch(_CURRENCY, unit) else "¤" * is_currency(unit)  # a price has no third decimal
    return sign + found[2], unit


def is_currency(unit: str) -> bool:
    return bool(re.fullmatch(f"(?i){CURRENCY_CODES}|{_CURRENCY}", unit))


def _joined(cells: Sequence[Any]) -> str:
    return "\n".join([cell for cell in cells if isinstance(cell, str)])


def _readings(text: str) -> dict[str, float]:
    """The value under each decimal mark that fits."""
    if not text.isascii() or "$" in text:
        # NFKC would turn 10² into 102.
        text = "".join(c if c in "²³¹" else unicodedata.normalize("NFKC", c) for c in text)
        text = re.sub(_CURRENCY, "", re.sub("[−–‒]", "-", text))
    text = re.sub("[.,]-$", "", text.strip())  # a price without cents
    if text.endswith("-") or (text.startswith("(") and text.endswith(")")):  # as in accounts
        text = "-" + (text[:-1] if text.endswith("-") else text[1:-1])
    values = {
        mark: float(re.sub(f"[{_OTHER[mark]} '’]", "", text).replace(",", "."))
        for mark, form in _FORM.items()
        if form.fullmatch(text)
    }
    return {mark: value for mark, value in values.items() if math.isfinite(value)}


def _special(cell: Any, role: str, row: int) -> float:
    word = str(cell).strip().lower()
    if not word or (role in _MAY_BE_NOTHING and word in _NOTHING):
        return math.nan
    if word == UNCOMPUTED:
        raise BadCell.uncomputed(row)
    if role == "fixed" and word in _YES_OR_NO:
        return _YES_OR_NO[word]
    is_unlimited = role == "stock" and word == "unlimited"
    if is_unlimited or (role in ("limit", "distance", "stock") and word in _INFINITE):
        return math.inf
    if role in ("beam", "min_reach", "tilt") and word in ("-", "–", "—"):
        return math.nan
    if role == "beam" and NO_BEAM.fullmatch(word):
        return 360
    if not isinstance(cell, str) and is_number(cell) and abs(cell) < 1e300:
        return float(cell)
    if role in ("lat", "lon") and (degrees := angle(str(cell), role)) is not None:
        return degrees
    raise BadCell(row, f"{str(cell)[:40]!r} is not a {'finite ' * ('inf' in word)}number")


def angle(text: str, role: str) -> float | None:
    """A "lat" or "lon" such as 41.87°N or 87°37'40"W."""
    if not (found := _ANGLE.fullmatch(unicodedata.normalize("NFKC", text).replace("−", "-").strip())):
        return None
    before, *written, after = found.groups()
    parts = [float(part.replace(",", ".")) for part in written if part]
    side = before + after
    if side not in ("", "+", "-", *("NS" if role == "lat" else "EW")):
        return None
    if any(part >= 60 for part in parts[1:]) or any(part % 1 for part in parts[:-1]):
        return None
    return sum(part / 60**k for k, part in enumerate(parts)) * (-1 if side in ("-", "S", "W") else 1)
