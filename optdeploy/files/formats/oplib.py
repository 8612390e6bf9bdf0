"""OPLib orienteering files: TSPLIB's layout with a COST_LIMIT and a NODE_SCORE_SECTION."""

import itertools
import re
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Any

import numpy as np

from optdeploy.core import Floats, InputError, Instance, unknown, within
from optdeploy.problems.orienteering import PROBLEM
from optdeploy.problems.orienteering.parameters import MAX_NODES

METRICS = ("EUC_2D", "CEIL_2D", "ATT", "GEO", "EXPLICIT")
SECTIONS = tuple(
    f"{name}_SECTION" for name in ("NODE_COORD", "EDGE_WEIGHT", "NODE_SCORE", "DEPOT", "DISPLAY_DATA")
)
# Whether a layout lists the upper triangle row by row, and how far from the diagonal it starts.
TRIANGLES = {
    f"{half}{diagonal}_{lines}": ((half == "UPPER") == (lines == "ROW"), int(not diagonal))
    for half, diagonal, lines in itertools.product(("UPPER", "LOWER"), ("", "_DIAG"), ("ROW", "COL"))
}
_KEYWORD = re.compile(r"([A-Za-z][A-Za-z_]+)\s*(?::\s*(.*))?")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def looks_like_oplib(text: str) -> bool:
    """Whether the text has TSPLIB's header. One that lacks OPLib's additions is told so when it is read."""
    head = text[:10_000]
    return all(
        re.search(rf"^\s*({keys})\s*:", head, re.MULTILINE | re.IGNORECASE)
        for keys in ("DIMENSION", "EDGE_WEIGHT_TYPE|COST_LIMIT")
    )


def read_oplib(text: str, source: object) -> Instance:
    try:
        parameters, data = _Parts.of(text).contents()
        return PROBLEM.instance(PurePath(str(source)).stem, parameters, data=data)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


@dataclass
class _Parts:
    """The header's values, and each section's lines of numbers with their line numbers."""

    header: dict[str, str] = field(default_factory=dict)
    sections: dict[str, list[tuple[int, Floats]]] = field(default_factory=dict)

    @classmethod
    def of(cls, text: str) -> "_Parts":
        parts, section = cls(), None
        for number, line in enumerate(map(str.strip, text.splitlines()), 1):
            if not line:
                continue
            if not (keyword := _KEYWORD.fullmatch(line)):
                if section is None:
                    raise InputError(f"line {number}: expected KEYWORD : value, not {line[:40]!r}")
                section.append((number, _numbers(line, number)))
                continue
            key, value = keyword[1].upper(), keyword[2]
            if key == "EOF":
                break
            if key != "COMMENT" and (key in parts.header or key in parts.sections):
                raise InputError(f"line {number}: {key} is given twice")
            if key in SECTIONS:
                section = parts.sections[key] = [(number, _numbers(value, number))] if value else []
            elif value is None or key.endswith("_SECTION"):
                raise InputError(f"line {number}: " + unknown("section", key, SECTIONS))
            else:
                parts.header[key], section = value, None
        return parts

    def contents(self) -> tuple[dict[str, Any], dict[str, Floats]]:
        count, budget = self._number("DIMENSION"), self._number("COST_LIMIT")
        if count < 1 or count % 1:
            raise InputError(f"DIMENSION must be a whole number from 1, not {count:g}")
        within(count, MAX_NODES, "nodes")
        count, metric = int(count), self._choice("EDGE_WEIGHT_TYPE", METRICS)
        data = {"scores": self._by_node("NODE_SCORE_SECTION", count, 1)[:, 0]}
        if metric != "EXPLICIT":
            data["coordinates"] = self._by_node("NODE_COORD_SECTION", count, 2)
        else:
            data["distances"] = self._matrix(count)
            for name in {"NODE_COORD_SECTION", "DISPLAY_DATA_SECTION"} & self.sections.keys():
                data["coordinates"] = self._by_node(name, count, 2)
        depots = self._flat("DEPOT_SECTION") if "DEPOT_SECTION" in self.sections else np.ones(1)
        if len(depots := depots[depots != -1]) != 1:
            raise InputError(f"DEPOT_SECTION must name one node, not {len(depots)}")
        return {"budget": budget, "depot": float(depots[0]), "metric": metric}, data

    def _value(self, key: str) -> str:
        if key not in self.header:
            raise InputError(f"an OPLib file needs a line '{key} : ...'")
        return self.header[key]

    def _number(self, key: str) -> float:
        if not _NUMBER.fullmatch(value := self._value(key)):
            raise InputError(f"{key} must be a number, not {value!r}")
        return float(value)

    def _choice(self, key: str, known: tuple[str, ...]) -> str:
        if (value := self._value(key).upper()) not in known:
            raise InputError(f"{key} must be one of {', '.join(known)}, not {value!r}")
        return value

    def _lines(self, name: str) -> list[tuple[int, Floats]]:
        if name not in self.sections:
            raise InputError(f"there is no {name}")
        return self.sections[name]

    def _flat(self, name: str) -> Floats:
        return np.concatenate([np.zeros(0), *(values for _, values in self._lines(name))])

    def _by_node(self, name: str, count: int, width: int) -> Floats:
        rows = np.full((count, width), np.nan)
        for number, (node, *values) in self._lines(name):
            if len(values) != width:
                raise InputError(f"line {number}: a line of {name} holds a node and {width} number(s)")
            if node % 1 or not 1 <= node <= count:
                raise InputError(f"line {number}: node {node:g} does not exist: they run from 1 to {count}")
            if not np.isnan(rows[int(node) - 1, 0]):
                raise InputError(f"line {number}: {name} lists node {node:g} twice")
            rows[int(node) - 1] = values
        if (missing := np.isnan(rows[:, 0])).any():
            raise InputError(f"{name} has no line for node {missing.argmax() + 1}")
        return rows

    def _matrix(self, count: int) -> Floats:
        layout = self._choice("EDGE_WEIGHT_FORMAT", ("FULL_MATRIX", *TRIANGLES))
        values = self._flat("EDGE_WEIGHT_SECTION")
        upper, skip = TRIANGLES.get(layout, (True, 0))
        expected = count**2 if layout == "FULL_MATRIX" else count * (count + 1 - 2 * skip) // 2
        if len(values) != expected:
            raise InputError(
                f"EDGE_WEIGHT_SECTION holds {len(values):,} numbers; {layout} needs {expected:,}"
            )
        if layout == "FULL_MATRIX":
            return values.reshape(count, count)
        rows, columns = np.triu_indices(count, skip) if upper else np.tril_indices(count, -skip)
        matrix = np.zeros((count, count))
        matrix[rows, columns] = matrix[columns, rows] = values
        return matrix


def _numbers(line: str, number: int) -> Floats:
    words = line.split()
    for word in words:
        if not (_NUMBER.fullmatch(word) and abs(float(word)) < 1e300):
            raise InputError(f"line {number}: {word[:40]!r} is not a number")
    return np.array(words, float)
