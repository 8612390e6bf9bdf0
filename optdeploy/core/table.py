"""Points, sites and the like: text ids with columns."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .errors import InputError
from .floor import Polygon
from .frames import Tabulated, frame_of
from .types import Floats, Ints

if TYPE_CHECKING:
    from pandas import DataFrame

POSITION_COLUMNS = ("x", "y", "lat", "lon")


@dataclass(frozen=True)
class Column:
    """What a column of numbers may hold, such as `Column(default=1, minimum=0)`."""

    default: float | None = None
    """The value of an empty cell or a missing column. With None, every row needs a value."""
    minimum: float = -1e12
    """The least value."""
    maximum: float = 1e12
    """The greatest value."""
    integer: bool = False
    """Whether values must be integers."""

    def is_stated_in(self, values: Floats) -> bool:
        """Whether any of them is not the default."""
        return bool(((values != self.default) & ~np.isnan(values)).any())


SITE_COLUMNS = {
    "cost": Column(default=1, minimum=0),
    "fixed": Column(default=0, minimum=0, maximum=1e6, integer=True),
    "limit": Column(default=np.inf, minimum=0, integer=True),
}


@dataclass(frozen=True, eq=False, repr=False)
class Table(Tabulated):
    """An instance's points, sites, installed devices or exposed spots.

    `len(table)` counts the rows, `table["x"]` is a column as a read-only array, and `"z" in table` says
    whether there is such a column.
    """

    ids: tuple[str, ...]
    """The id of each row."""
    columns: Mapping[str, Floats]
    """The columns of numbers, by name. An empty cell is NaN."""
    source: str = ""  # with `lines`, where each row came from
    lines: Sequence[int] = ()
    labels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # text columns; "" is an empty cell
    # None for each plain point, or empty if all are. A row with one is a region, and its x and y lie in it.
    polygons: tuple[Polygon | None, ...] = ()
    lattice: int = 0  # how many of the rows, which are the last, the parameter `lattice` has added
    to_degrees: Callable[[Floats], Floats] | None = None  # gives lat and lon, if the instance has a crs

    @classmethod
    def of(cls, xy: Floats, **columns: Floats) -> "Table":
        """Number the positions p1, p2, ..."""
        named = {"x": xy[:, 0], "y": xy[:, 1], **columns}
        ids = tuple(f"p{row}" for row in range(1, len(xy) + 1))
        return cls(ids, {name: np.array(values, float) for name, values in named.items()})

    def __len__(self) -> int:
        return len(self.ids)

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __getitem__(self, name: str) -> Floats:
        return self.columns[name]

    @cached_property
    def xy(self) -> Floats:
        """The positions in metres, as an array of shape (n, 2)."""
        return _frozen(np.column_stack([self["x"], self["y"]]))

    def to_frame(self) -> "DataFrame":
        """A copy as a pandas DataFrame, indexed by id. `load` takes it back.

        It has `lat` and `lon` too, if the instance is in degrees. If there are regions, the column `geometry`
        takes the place of the positions, with each point and polygon as WKT.
        """
        columns: dict[str, Any] = {name: self[name] for name in ("x", "y") if name in self}
        if self.regions:
            columns = {"geometry": list(map(self._as_wkt, range(len(self))))}
        elif columns and self.to_degrees:
            columns["lat"], columns["lon"] = self.to_degrees(self.xy).T
        others = {name: values for name, values in self.columns.items() if name not in POSITION_COLUMNS}
        return frame_of({"id": self.ids, **columns, **others, **self.labels}, "id")

    def _as_wkt(self, row: int) -> str:
        import shapely

        polygon = self.regions.get(row)
        shape = shapely.Polygon(polygon[0], polygon[1:]) if polygon else shapely.Point(self.xy[row])
        if to_degrees := self.to_degrees:
            return "SRID=4326;" + shapely.transform(shape, lambda xy: to_degrees(xy)[:, ::-1]).wkt
        return shape.wkt

    @cached_property
    def row_of(self) -> dict[str, int]:
        """The row that each id has, from 0."""
        return {name: row for row, name in enumerate(self.ids)}

    @cached_property
    def regions(self) -> dict[int, Polygon]:
        """By row."""
        return {row: polygon for row, polygon in enumerate(self.polygons) if polygon}

    @property
    def listed(self) -> "Table":
        """Without the lattice's rows."""
        return self.take(np.arange(len(self) - self.lattice)) if self.lattice else self

    def take(self, rows: Ints) -> "Table":
        columns = {name: _frozen(values[rows]) for name, values in self.columns.items()}
        labels = {name: tuple(texts[row] for row in rows) for name, texts in self.labels.items()}
        polygons = self.polygons and tuple(self.polygons[row] for row in rows)
        return Table(tuple(self.ids[row] for row in rows), columns, labels=labels, polygons=polygons)

    def place(self, row: int, kind: str) -> str:
        """Where a row stands, for a message."""
        line = f"line {self.lines[row]}: " if len(self.lines) else ""
        return f"{self._prefix}{line}{'region' if row in self.regions else kind} {self.ids[row]!r}"

    @property
    def _prefix(self) -> str:
        return f"{self.source}: " if self.source else ""

    def completed(self, expected: Mapping[str, Column], kind: str) -> "Table":
        """Check the ids and the `expected` columns, and fill in defaults."""
        if len(self.row_of) < len(self):
            repeated = next(name for name, count in Counter(self.ids).items() if count > 1)
            raise InputError(
                f"{self.place(self.row_of[repeated], kind)} has the same id as an earlier {kind}"
            )
        columns = dict(self.columns)
        for name, column in expected.items():
            if name not in columns and column.default is None:
                raise InputError(f"{self._prefix}the {kind}s need a column {name!r}")
            columns[name] = self._checked(name, column, kind)
        return replace(self, columns={name: _frozen(values) for name, values in columns.items()})

    def _checked(self, name: str, column: Column, kind: str) -> Floats:
        values = np.array(self.columns.get(name, np.full(len(self), np.nan)), float)
        empty = np.isnan(values)
        if column.default is not None:
            values[empty] = column.default
        elif empty.any():
            raise InputError(f"{self.place(int(empty.argmax()), kind)} has no {name}")
        given = values != column.default
        for wrong, rule in (
            (values < column.minimum, f"at least {column.minimum:g}"),
            (values > column.maximum, f"at most {column.maximum:g}"),
            (column.integer & (values != np.round(values)), "an integer"),
        ):
            if len(rows := np.flatnonzero(wrong & given)):
                raise InputError(
                    f"{self.place(rows[0], kind)}: {name} must be {rule}, not {values[rows[0]]:g}"
                )
        return values


def _frozen(values: Floats) -> Floats:
    """A read-only copy: one method must not change the instance under the next."""
    values = np.array(values, float)
    values.flags.writeable = False
    return values
