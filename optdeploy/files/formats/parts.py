"""An instance on its way from a file to validation."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from optdeploy.core import Floor, Links, Table
from ..floors.reader import FloorSource
from ..text.content import Content


@dataclass
class Parts:
    """Its tables are either ready or still to be read."""

    name: str = ""
    problem: str | None = None
    settings: dict[str, Any] = field(default_factory=dict)  # the parameters, area and crs
    tables: dict[str, Table | Content] = field(default_factory=dict)  # by kind, such as "point"
    links: Links | Content | None = None
    data: Mapping[str, Any] | None = None
    floor: Floor | FloorSource | None = None
    stored: bool = False  # by a release, in format 1 or 2, so that it opens whatever rules came later
    unit: float | None = None  # of the drawing (m)
    remarks: list[str] = field(default_factory=list)  # on how the file was understood
