"""A validated instance of any problem."""

import copy
import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

import numpy as np

from .floor import Floor
from .settings import Settings
from .table import Table
from .types import Area, Floats, Ints

if TYPE_CHECKING:
    from .problem import Problem

P = TypeVar("P", bound=Settings)


class Links(NamedTuple):
    """Measured distances from sites to points, as three arrays. Other pairs are out of reach."""

    site: Ints
    """Rows of the instance's sites, from 0."""
    point: Ints
    """Rows of its points, from 0."""
    distance: Floats
    """The distance of each pair (m)."""


class Border(NamedTuple):
    """An area stated in degrees. Meridians and parallels project to curves, which `ring` follows."""

    degrees: Area  # west, south, east, north
    ring: Floats  # closed, in metres


class Reading(NamedTuple):
    """How an instance was read."""

    files: tuple[str, ...] = ()  # absolute paths, which no output may replace
    notes: tuple[str, ...] = ()  # those of its notes that hold whatever the parameters
    overrides: tuple[str, ...] = ()  # what the caller set or replaced, which its name does not show
    unit: float | None = None  # of the drawing that it came from (m), in which a plan is laid over that
    source: str = ""  # the absolute path of its own file, with any #part


@dataclass(frozen=True, eq=False, repr=False)
class Instance(Generic[P]):
    """What is to be planned: a problem, its parameters, and the points to serve.

    Get one from `load` or `generate`. It cannot be changed; `load(instance, parameters={...})` gives a
    changed copy. `Instance[optdeploy.ChargerCover.Parameters]` tells an editor which parameters it has.
    """

    definition: "Problem"
    """The Problem whose rules apply."""
    name: str
    """The name that titles and tables show."""
    parameters: P
    """The problem's parameters, as attributes: `instance.parameters.reach`."""
    points: Table
    """The points and regions to serve. Empty in set-cover and orienteering, which have `data`."""
    area: Area = (0.0, 0.0, 0.0, 0.0)
    """Left, bottom, right and top of the rectangle in which devices may stand (m)."""
    sites: Table | None = None
    """The only places where devices may stand, if those are listed."""
    links: Links | None = None
    """Measured distances from sites to points, if any."""
    data: Mapping[str, Any] = field(default_factory=dict)
    """The arrays of a problem that has no points, by name."""
    crs: str | None = None
    """The map projection of x and y, if the input was in degrees or named one."""
    notes: tuple[str, ...] = ()
    """What was assumed, converted or left out in reading it."""
    border: Border | None = None  # of an area stated in degrees, which `area` then encloses
    floor: Floor | None = None
    """The floor plan, if any."""
    installed: Table | None = None
    """The devices that are already there, if any."""
    exposed: Table | None = None
    """The spots at which the power is limited, if any."""
    reading: Reading = field(default_factory=Reading)

    @property
    def problem(self) -> str:
        """The problem's name, such as "charger-cover"."""
        return self.definition.name

    @cached_property
    def hash(self) -> str:
        """A digest of the content. The name, and values left at their defaults, do not count."""
        parameters = self.definition.hashed_parameters(self)
        head = [self.problem, parameters, self.area, *filter(None, [self.crs, self.definition.revision])]
        digest = hashlib.sha256(json.dumps(head, sort_keys=True).encode())
        arrays = {**self.data, **(self.links._asdict() if self.links else {})}
        arrays.pop("ids", None)  # a solution lists nodes by number, whatever they are called
        if self.border:
            arrays["border"] = self.border.degrees
        if self.floor:
            arrays["floor"] = self.floor.numbers()
        for kind, table, expected in (
            ("points", self.points, self.definition.point_columns(self.parameters)),
            ("sites", self.sites, self.definition.site_columns(self.parameters)),
            ("installed", self.installed, self.definition.installed_columns(self.parameters)),
            ("exposed", self.exposed, self.definition.exposed_columns(self.parameters)),
        ):
            if table is not None:
                digest.update(json.dumps(table.ids).encode())
                if table.labels:
                    digest.update(json.dumps(dict(table.labels), sort_keys=True).encode())
                for name in {"x", "y", *expected} & set(table.columns):
                    if name not in expected or expected[name].is_stated_in(table[name]):
                        arrays[f"{kind}.{name}"] = table[name]
        for row, polygon in self.points.regions.items():
            arrays[f"region {row}"] = np.concatenate([[*map(len, polygon)], *map(np.ravel, polygon)])
        for name in ("points.x", "points.y") * bool(self.points.regions):  # a library chose those of regions
            arrays[name] = np.delete(arrays[name], [*self.points.regions])
        for name in sorted(arrays):
            digest.update(name.encode() + (np.asarray(arrays[name], "<f8") + 0.0).tobytes())
        return digest.hexdigest()[:32]

    def copy(self) -> "Instance[P]":
        """An equal instance that shares nothing with this one, and whose arrays may all be changed."""
        own = copy.deepcopy(replace(self))  # `replace` leaves the cached hash behind
        for table in (own.points, own.sites, own.installed, own.exposed):
            if table is not None and "x" in table:
                table.xy.flags.writeable = True
        return own

    def __repr__(self) -> str:
        return f"<Instance {self.name!r}: {self.problem}, {self.definition.describe(self)}>"
