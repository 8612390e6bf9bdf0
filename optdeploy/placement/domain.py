"""Where devices may stand, as cells that can be split, and the loop that splits them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self, TypeVar

import numpy as np

from optdeploy.core import Bools, Floats, Instance, Ints, Run
from optdeploy.geometry import TOLERANCE, Cells, Ground, Places, Reach, Spots, allowed_spots, ground_of
from .properties import NEARER_IS_BETTER, needs

CELLS_PER_BATCH = 50_000  # between looks at the clock


@dataclass(frozen=True)
class Domain:
    """Rectangles that between them hold an optimum. A site, or the centre of a grid's cell, has no size."""

    ground: Ground
    cells: Cells
    spots: Spots  # each cell's centre, with a device's price and limits there, and perhaps type and heading
    is_listed: bool  # its spots are the only positions, so that a model on it is exact

    @classmethod
    def listed(cls, instance: Instance) -> "Domain | None":
        """The sites or the grid. None where devices may stand anywhere."""
        spots = allowed_spots(instance)
        return None if spots is None else cls.of_spots(ground_of(instance), spots)

    @classmethod
    def of_spots(cls, ground: Ground, spots: Spots) -> "Domain":
        return cls(ground, Cells(spots.xy, spots.xy), spots, is_listed=True)

    @classmethod
    def of_cells(cls, ground: Ground, cells: Cells) -> "Domain":
        return cls(ground, cells, Spots.at(cells.centres), is_listed=False)

    @classmethod
    def of_plane(
        cls, instance: Instance, reach: Reach, is_coarse: Callable[[Cells], Bools], run: Run | None = None
    ) -> "Domain":
        """A tiling of as little of the area as is sure to hold an optimum."""
        box = _bounding_box(instance, reach) if _bounding_box.applies(instance) else None
        return cls.tiling(reach, is_coarse, run, box)

    @classmethod
    def tiling(
        cls,
        reach: Reach,
        is_coarse: Callable[[Cells], Bools],
        run: Run | None = None,
        box: Floats | None = None,
    ) -> "Domain":
        """Cells, none of them coarse, over all allowed positions that reach a point, or those in the box."""
        if box is None:
            beyond = 1.001 * (reach.radius + TOLERANCE)
            box = np.array([reach.points.min(axis=0) - beyond, reach.points.max(axis=0) + beyond])
        ground, area = reach.ground, np.array(reach.ground.box)
        box = np.clip(box, area[:2] - TOLERANCE, area[2:] + TOLERANCE)
        done, waiting = [], [Cells(box[:1], box[1:])]
        while waiting:
            cells = waiting.pop()
            cells = cells[reach.index.query(cells.centres)[0] <= cells.spans(reach.radius)]
            cells = cells[ground.may_hold(cells.low, cells.high)]
            coarse = is_coarse(cells) & cells.divisible
            done.append(cells[~coarse])
            halves = cells[coarse].halves()
            waiting += [halves[at : at + CELLS_PER_BATCH] for at in range(0, len(halves), CELLS_PER_BATCH)]
            if run:
                run.checkpoint()
        return cls.of_cells(ground, Cells.joined(*done))

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def positions(self) -> Spots:
        """A position for each cell: its centre, or an allowed one near that."""
        if self.is_listed or self.spots.ids is not None:
            return self.spots
        return replace(self.spots, xy=self.ground.nearest(self.spots.xy))

    @property
    def places(self) -> Places:
        return Places(self.cells, self.spots.reach, self.spots.headings)

    def any_headings(self) -> Floats:
        """One that each cell allows."""
        if (allowed := self.places.allowed(self.ground)) is None:
            return np.zeros(len(self))
        return self.places.snapped(np.arange(len(self)), (allowed.start + allowed.width / 2) % 360)

    def take(self, cells: Ints) -> "Domain":
        return replace(self, cells=self.cells[cells], spots=self.spots.take(cells))

    def aimed(self, cells: Ints, heading: Floats) -> "Domain":
        """Those cells at those headings. None has fixed devices, since those of a site may face any way."""
        spots = self.spots.take(cells)
        return replace(
            self, cells=self.cells[cells], spots=replace(spots, heading=heading, fixed=0 * spots.fixed)
        )

    def typed(self, prices: Floats) -> "Domain":
        """Each cell once for each type. Among several, a site's fixed devices may be of any."""
        each = self.take(np.arange(len(self)).repeat(len(prices)))
        spots, types = each.spots, np.tile(np.arange(len(prices)), len(self))
        cost = prices[types] + (0 if spots.ids is None else spots.cost)
        return replace(
            each, spots=replace(spots, type=types, cost=cost, fixed=spots.fixed * (len(prices) == 1))
        )

    def placeholders(self, xy: Floats) -> "Domain":
        """Cells that can be joined to these, for columns that stand for no device and only lie somewhere."""
        optional = {name: getattr(self.spots, name) for name in ("reach", "heading", "type", "headings")}
        blank: Any = {
            name: np.zeros((len(xy), *own.shape[1:]), own.dtype)
            for name, own in optional.items()
            if own is not None
        }
        ids = None if self.spots.ids is None else ("",) * len(xy)
        return replace(self, cells=Cells(xy, xy), spots=replace(Spots.at(xy), ids=ids, **blank))

    def joined(self, *others: "Domain") -> "Domain":
        cells = Cells.joined(self.cells, *(other.cells for other in others))
        return replace(self, cells=cells, spots=Spots.joined(self.spots, *(other.spots for other in others)))

    def quarters(self, chosen: Ints) -> tuple["Domain", Ints]:
        """Those in which a device may stand, without headings, and the cell that each is a quarter of."""
        quarters = self.cells[chosen].quarters()
        allowed = self.ground.may_hold(quarters.low, quarters.high)
        if self.spots.headings is not None:  # a position is split only in its headings
            allowed &= (quarters.sides > 0) | (np.arange(len(quarters)) % 4 == 0)
        quarters, parent = quarters[allowed], chosen.repeat(4)[allowed]
        spots = replace(self.spots.take(parent), xy=quarters.centres, heading=None)
        return replace(self, cells=quarters, spots=spots), parent

    def pieces(self) -> tuple["Domain", Ints]:
        """Cut along the walls, and the cell that each piece is from."""
        pieces, cell = self.ground.pieces(self.cells)
        return replace(self, cells=pieces, spots=replace(self.spots.take(cell), xy=pieces.centres)), cell

    def split(self, chosen: Ints, run: Run | None = None) -> "Domain":
        """The other cells, and then the quarters of the chosen ones."""
        return self.take(np.delete(np.arange(len(self)), chosen)).joined(self.quarters(chosen)[0])


@needs(NEARER_IS_BETTER)
def _bounding_box(instance: Instance, reach: Reach) -> Floats:
    """Of the points and the landmarks. Moving a device into it lengthens no distance."""
    xy = np.vstack([reach.points, *instance.definition.landmarks(instance.parameters)])
    return np.array([xy.min(axis=0), xy.max(axis=0)])


class OnCells(Protocol):
    """A domain, or anything that is stated on one and can be stated again on finer cells."""

    def split(self, chosen: Ints, run: Any, /) -> Self: ...


Relaxed = TypeVar("Relaxed", bound=OnCells)


def refine(relaxation: Relaxed, examine: Callable[[Relaxed], Ints | None], run: Run | None = None) -> Relaxed:
    """Bound on the cells, search on their positions, split the cells that the bound uses, and repeat.

    `examine` does the first two, and returns the cells to split. It may return none of them and be called
    again, as after adding cuts. The loop ends when it returns None, or when the run stops.
    """
    while (chosen := examine(relaxation)) is not None and not (run and run.stopped):
        if len(chosen):
            relaxation = relaxation.split(chosen, run)
    return relaxation
