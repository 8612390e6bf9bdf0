"""The part of the plane in which devices may stand: a rectangle, or what degrees enclose once projected."""

import threading
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from optdeploy.core import Area, Bools, Border, Floats, Instance

BORDER_SLACK = 1e-3  # metres by which a border may differ from the meridians and parallels that it follows
_INDEXING = threading.Lock()  # GEOS builds a polygon's index on first use, which threads must not share


@dataclass(frozen=True, eq=False)
class Region:
    """`box` holds all of the region, so a bound for the box holds for the region."""

    box: Area
    border: Border | None = None

    @property
    def ring(self) -> Floats:
        left, bottom, right, top = self.box
        corners = [(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)]
        return np.array(corners, float) if self.border is None else self.border.ring

    def nearest(self, xy: Floats) -> Floats:
        """The position in the region that is nearest to each of these."""
        if self.border is None:
            return np.clip(xy, self.box[:2], self.box[2:])
        import shapely

        moved, outside = np.array(xy, float), ~self.holds(xy)
        with _INDEXING:
            ways = shapely.shortest_line(self._polygon, shapely.points(moved[outside]))
        moved[outside] = shapely.get_coordinates(ways)[::2]
        return moved

    def holds(self, xy: Floats, tolerance: float = 0.0) -> Bools:
        if self.border is None:
            return np.asarray((np.abs(self.nearest(xy) - xy) <= tolerance).all(axis=1))
        import shapely

        with _INDEXING:
            shapely.prepare(self._polygon)
            inside = shapely.intersects_xy(self._polygon, xy)
            if tolerance:
                inside[~inside] = shapely.dwithin(self._polygon, shapely.points(xy[~inside]), tolerance)
        return inside

    @cached_property
    def _polygon(self) -> Any:
        import shapely

        return shapely.make_valid(shapely.Polygon(self.ring))  # an area without width is a line


_regions: WeakKeyDictionary[Instance, Region] = WeakKeyDictionary()


def region_of(instance: Instance) -> Region:
    return _regions.setdefault(instance, Region(instance.area, instance.border))


def grid_step(instance: Instance) -> float | None:
    return getattr(instance.parameters, "grid", None)


def drops(instance: Instance) -> Floats:
    """How far each point lies below the devices. Measured links already include it."""
    ceiling = getattr(instance.parameters, "ceiling", None)
    return np.zeros(len(instance.points)) if ceiling is None else ceiling - instance.points["z"]
