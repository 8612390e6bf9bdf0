"""The units of a datasheet's terms, and of a power density."""

import re
import unicodedata
from collections.abc import Callable

from optdeploy.problems.charger_cover.datasheet import dbm, watts

Conversion = Callable[[float], float]
_WATTS = {"w": 1, "watt": 1, "watts": 1, "kw": 1e3, "mw": 1e-3, "μw": 1e-6, "uw": 1e-6}
_HERTZ = {"mhz": 1, "ghz": 1e3, "khz": 1e-3, "hz": 1e-6}
_DENSITY = re.compile(r"(?<![^\W_])([kmμu]?w)[ _]*(?:/|per|·)?[ _]*(c?m)[ _]*\^?[-−]?2")


def _times(size: float) -> Conversion:
    return lambda value: value * size


def _level(size: float) -> Conversion:
    return lambda value: dbm(value * size)


# From each unit to the term's own, which comes first.
CONVERSIONS: dict[str, dict[str, Conversion]] = {
    "eirp": {unit: _times(size) for unit, size in _WATTS.items()}
    | {"dbm": watts, "dbw": lambda level: watts(level + 30)},
    "frequency": {unit: _times(size) for unit, size in _HERTZ.items()},
    "sensitivity": {"dbm": float, "dbw": lambda level: level + 30}
    | {unit: _level(size) for unit, size in _WATTS.items()},
    "receiver_gain": {"dbi": float, "db": float, "dbd": lambda gain: gain + 2.15},
    "fade_margin": {"db": float},
}
OWN_UNITS = {
    "eirp": "W",
    "frequency": "MHz",
    "sensitivity": "dBm",
    "receiver_gain": "dBi",
    "fade_margin": "dB",
}
UNBRACKETED = "(?:in)?(db[mwid]?|[kmg]?hz|watts?)"  # at the end of a heading's letters


def density_size(text: str) -> float | None:
    """In W/m², of the unit that a heading such as "Limit (mW/cm²)" states."""
    found = _DENSITY.search(unicodedata.normalize("NFKC", text).casefold())
    return _WATTS[found[1]] * (1e4 if found[2] == "cm" else 1) if found else None
