"""The part of the plane in which devices may stand: an area, less what a floor plan rules out."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from optdeploy.core import OPAQUE, Area, Bools, Border, Floats, Floor, Instance, Ints
from .beams import ANGLE_TOLERANCE, Arcs
from .cells import Cells
from .pieces import cut_along
from .plane import TOLERANCE, distances
from .shapes import INDEXING, covers, nearest_in, open_ground, solids_of
from .walls import Walls

BORDER_SLACK = 1e-3  # metres by which a border may differ from the meridians and parallels that it follows
# The rings of trial positions start at half the clearance, or at this radius (m). Wider steps between them
# would take fewer rings, and end farther from the nearest place.
LEAST_RING, RING_GROWTH = 1e-4, 1.5
_COMPASS = np.array([(np.cos(turn), np.sin(turn)) for turn in np.arange(12) * np.pi / 6])


@dataclass(frozen=True, eq=False)
class Ground:
    """A rectangle, or what degrees enclose once projected. A bound for its `box` holds for the ground."""

    box: Area
    border: Border | None = None
    clearance: float = 0.0  # from every wall
    is_along_walls: bool = False  # devices also stand within two clearances of one, and face away from it

    @property
    def bare(self) -> "Ground":
        """Without a floor plan."""
        return self

    @property
    def ring(self) -> Floats:
        left, bottom, right, top = self.box
        corners = [(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)]
        return np.array(corners, float) if self.border is None else self.border.ring

    def nearest(self, xy: Floats) -> Floats:
        """The position on the ground that is nearest to each of these."""
        if self.border is None:
            return np.clip(xy, self.box[:2], self.box[2:])
        moved, outside = np.array(xy, float), ~self.holds(xy)
        moved[outside] = nearest_in(self.polygon, moved[outside])
        return moved

    def allowed(self, xy: Floats) -> Floats:
        """Those of the positions that the ground holds, once they are moved into the area or to a wall."""
        return (moved := self.projected(xy))[self.holds(moved, TOLERANCE)]

    def projected(self, xy: Floats) -> Floats:
        """As near to the ground as one step takes them."""
        return self.bare.nearest(xy)

    def headings(self, xy: Floats, radii: Floats) -> Arcs | None:
        """All that a device may have somewhere in each disc. None stands for any."""
        return None

    def holds(self, xy: Floats, tolerance: float = 0.0) -> Bools:
        if self.border is None:
            return np.asarray((np.abs(np.clip(xy, self.box[:2], self.box[2:]) - xy) <= tolerance).all(axis=1))
        return covers(self.polygon, xy, tolerance)

    def may_hold(self, low: Floats, high: Floats) -> Bools:
        """False only for rectangles in which no device may stand."""
        return np.ones(len(low), bool)

    def pieces(self, cells: Cells) -> tuple[Cells, Ints]:
        """The cells, cut along the walls that cross them, and the cell that each piece is from."""
        return cells, np.arange(len(cells))

    def walls(self, *, opaque: bool = False) -> Walls | None:
        """Those with a loss. With `opaque`, nothing gets through any of them."""
        return None

    @cached_property
    def polygon(self) -> Any:
        import shapely

        return shapely.make_valid(shapely.Polygon(self.ring))  # an area without width is a line


@dataclass(frozen=True, eq=False, kw_only=True)
class FloorGround(Ground):
    """Its `nearest` tries ever wider rings, and may miss a nearer place or all. A proof must ask `bare`."""

    floor: Floor

    @cached_property
    def bare(self) -> Ground:
        return Ground(self.box, self.border)

    def nearest(self, xy: Floats) -> Floats:
        moved = self.projected(xy)
        rows = np.flatnonzero(~self.holds(moved, TOLERANCE))
        if not len(rows) or self.shape.is_empty:
            return moved
        starts, radius = nearest_in(self.shape, moved[rows]), max(self.clearance / 2, LEAST_RING)
        while len(rows) and radius < 2 * distances(np.array(self.box[:2]), self.box[2:]):
            trials = self.projected((starts[:, None] + radius * _COMPASS).reshape(-1, 2))
            away = distances(trials, xy[rows].repeat(len(_COMPASS), axis=0))
            away = np.where(self.holds(trials, TOLERANCE), away, np.inf).reshape(len(rows), -1)
            found = away.min(axis=1) < np.inf
            best = away.argmin(axis=1) + len(_COMPASS) * np.arange(len(rows))
            moved[rows[found]] = trials[best[found]]
            rows, starts, radius = rows[~found], starts[~found], RING_GROWTH * radius
        return moved

    def projected(self, xy: Floats) -> Floats:
        moved = self.bare.nearest(xy)
        if not (self.is_along_walls and self.all_walls):
            return moved
        rows = np.flatnonzero(~self.holds(moved))
        ways = self.all_walls.ways_out(moved[rows])
        step = 1.5 * self.clearance * ways / np.maximum(distances(ways, 0), TOLERANCE)[:, None]
        step[~self.holds(moved[rows] - ways + step)] *= -1  # as from inside a solid
        moved[rows] += step - ways
        return self.bare.nearest(moved)

    def headings(self, xy: Floats, radii: Floats) -> Arcs | None:
        if not (self.is_along_walls and self.all_walls):
            return None
        first, width = self.all_walls.facing_them(xy, radii, self._farthest)
        width = np.maximum(width - 2 * ANGLE_TOLERANCE, 0)
        return Arcs((first + ANGLE_TOLERANCE + width) % 360, 360 - width)

    @property
    def _farthest(self) -> float:
        return 2 * self.clearance + TOLERANCE

    def holds(self, xy: Floats, tolerance: float = 0.0) -> Bools:
        """The plan's own rules always allow the checker's tolerance."""
        allowed = self.bare.holds(xy, tolerance)
        if self.all_walls and (least := self.clearance - TOLERANCE) > 0:
            most = self._farthest if self.is_along_walls else np.inf
            apart = self.all_walls.distances(xy, np.full(len(xy), 2 * most if most < np.inf else least))
            allowed &= (apart >= least) & (apart <= most)
        allowed[allowed] = covers(self.shape, xy[allowed], TOLERANCE)
        return allowed

    def may_hold(self, low: Floats, high: Floats) -> Bools:
        import shapely

        slack = 2 * TOLERANCE + 4 * np.spacing(np.abs(self.box).max())
        centres, radii, least = (low + high) / 2, distances(low, high) / 2 + slack, self.clearance - slack
        unsure = np.flatnonzero(~self.holds(centres))
        possible = np.ones(len(low), bool)
        if walls := self.all_walls:
            # All that is nearer to a solid's inside than the depth plus the clearance is barred.
            depth = walls.distances(centres[unsure], radii[unsure] + slack)
            buried = covers(solids_of(self.floor), centres[unsure], 0) & (radii[unsure] < depth + least)
            possible[unsure] = ~(buried | walls.crowd(low[unsure], high[unsure], least))
            if self.is_along_walls:
                most = radii[unsure] + self._farthest + slack
                possible[unsure] &= walls.distances(centres[unsure], 2 * most) <= most
            unsure = unsure[possible[unsure]]
        with INDEXING:
            boxes = shapely.box(*(low[unsure] - slack).T, *(high[unsure] + slack).T)
            possible[unsure] = shapely.intersects(self.shape, boxes)
        return possible

    def pieces(self, cells: Cells) -> tuple[Cells, Ints]:
        if not (self.all_walls and cells.sides.any()):
            return super().pieces(cells)
        low, high, cuts, cell, is_clear = cut_along(
            self.all_walls, self.clearance, cells.low, cells.high, cells.all_cuts
        )
        kept = np.ones(len(cell), bool)
        kept[is_clear] = ~covers(solids_of(self.floor), (low + high)[is_clear] / 2, 0)
        return Cells(low, high, cuts)[kept], cell[kept]

    def walls(self, *, opaque: bool = False) -> Walls | None:
        return self._lossy[opaque]

    @cached_property
    def shape(self) -> Any:
        return open_ground(self.floor, self.box)

    @cached_property
    def all_walls(self) -> Walls | None:
        return Walls.of(*self.floor.segments[:2])

    @cached_property
    def _lossy(self) -> tuple[Walls | None, Walls | None]:
        ends, loss, _ = self.floor.segments
        walls = self.all_walls if loss.all() else Walls.of(ends[loss > 0], loss[loss > 0])
        return walls, walls and walls._replace(loss=np.full(len(walls.loss), OPAQUE))


Derived = TypeVar("Derived", bound=Instance)
_grounds: WeakKeyDictionary[Instance, Ground] = WeakKeyDictionary()


def ground_of(instance: Instance) -> Ground:
    if instance not in _grounds:
        ground = Ground(instance.area, instance.border)
        if floor := instance.floor:
            rules = instance.parameters.clearance, instance.parameters.is_wall_mounted
            ground = FloorGround(instance.area, instance.border, *rules, floor=floor)
        _grounds.setdefault(instance, ground)
    return _grounds[instance]


def share_ground(instance: Instance, derived: Derived) -> Derived:
    """Spares an instance with the same area and floor plan the preparing of its walls."""
    _grounds[derived] = ground_of(instance)
    return derived
