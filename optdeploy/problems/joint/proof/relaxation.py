"""Sensors by kind and chargers by cell or spot, as covering rows; models/joint.md has the argument."""

from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from optdeploy.core import Bools, Floats, Instance, Ints, Run
from optdeploy.cover import Cover
from optdeploy.geometry import Cells, Pairs, lens_gaps, narrowest_lenses, undominated
from optdeploy.placement import Domain, candidates_in_reach
from optdeploy.placement.splits import SplitRelaxation
from optdeploy.problems.sensor_cover.arrays import sensing_reach
from ..arrays import MARGIN, cell_gaps, first_cells, shares, spot_gaps
from ..parameters import Parameters
from ..search import Search, search_spots
from .kinds import Kinds
from .walls import SensorCells

MOST_GRID_SPOTS = 3000  # a finer grid is bounded as the whole plane
LENSES_PER_POINT = 3  # each adds as many rows as a point does
WALLS_SHARE = 0.2  # of the time, for the walls' effect on the first cells; the search needs the rest
SUGGESTED_MOVES = 100  # for each point. A search from the LP's chargers is short, since it holds up the proof
MOST_ROUNDED = 200  # chargers; rounding compares all pairs of cells for each
LEAST_USE = 0.005  # of a charger. Less is the noise of an approximate LP solution
FINEST = 0.005  # cells are not cut below this share of the sensing radius, where little is left to gain


class Choices(NamedTuple):
    """Every set of points that one sensor can see, and every place for a charger."""

    sees: Any
    cost: Floats  # of a sensor's place
    domain: Domain
    gaps: Pairs  # from the spots to the sensors of each point, at the least; walls stretch them
    sensor_cells: SensorCells | None = None  # on a floor, where the domain is not listed

    @classmethod
    def of(cls, instance: Instance[Parameters], run: Run) -> "Choices":
        watching, sees = candidates_in_reach(instance, sensing_reach(instance), run)
        kept, listed = undominated(sees, watching.cost, run=run), Domain.listed(instance)
        sensors = sees[:, kept], watching.cost[kept]
        if listed is not None and (instance.sites is not None or len(listed) <= MOST_GRID_SPOTS):
            return cls(*sensors, listed, spot_gaps(instance, listed.spots))
        domain, limited = first_cells(instance), run.limited(share=WALLS_SHARE)
        sensor_cells = SensorCells.of(instance, limited)
        return cls(*sensors, domain, gaps_from(instance, domain, sensor_cells, limited), sensor_cells)


def gaps_from(
    instance: Instance[Parameters], domain: Domain, sensor_cells: SensorCells | None, run: Run
) -> Pairs:
    """From each cell to the sensors of each point, stretched by the walls as far as the time allows."""
    gaps = cell_gaps(instance, domain)
    if sensor_cells is None:
        return gaps
    stretched = sensor_cells.stretched(gaps, np.arange(len(instance.points))[:, None], domain.cells, run)
    return gaps._replace(distance=stretched).take(stretched < np.inf)


class Relaxation(SplitRelaxation):
    """The columns are the kinds of sensor, the chargers' places, and then the fixed chargers, for free.

    The rows come in four groups, each level by level. A region is a point's disc, or the lens of two.

    supplied, by point   the level's power arrives, or lower levels do all the workload
    power, by region     it arrives; this is required only if the region's zone holds a sensor
    workload, by point   the sensors work enough slots in all
    zone, by region      counts the sensors in it, of that level or higher
    """

    def __init__(self, instance: Instance[Parameters], choices: Choices, run: Run) -> None:
        self._instance, self._sensor_cells = instance, choices.sensor_cells
        self._search_spots = cache(partial(search_spots, instance, run))  # the tree's nodes share them
        parameters, xy, spots = instance.parameters, instance.points.xy, choices.domain.spots
        self._kinds = kinds = Kinds.of(choices.sees, choices.cost, parameters.shift)
        self._lenses = narrowest_lenses(xy, kinds.pairs(), LENSES_PER_POINT * len(xy))
        points, regions, levels = len(xy), len(xy) + len(self._lenses), len(kinds.levels)
        supplied, ruled, fixed = points * levels, regions * levels, np.flatnonzero(spots.fixed)
        run.checkpoint()
        cells, sensors = choices.domain.cells, self._sensors()
        chargers = self._chargers(cells, choices.gaps, run.limited(share=WALLS_SHARE))
        run.checkpoint()
        prices = np.tile(parameters.sensor_cost * kinds.cost, levels), parameters.charger_cost * spots.cost
        cover = Cover.of(
            sparse.hstack([sensors, chargers, chargers[:, fixed]], "csc"),
            np.r_[*prices, np.zeros(len(fixed))],
            limit=np.r_[np.full(sensors.shape[1], np.inf), spots.limit - spots.fixed, spots.fixed[fixed]],
        )
        self._places = slice(sensors.shape[1], -len(fixed) or None)  # the columns of the chargers to add
        middles = np.tile(kinds.sees.T @ xy / kinds.sees.sum(axis=0)[:, None], (levels, 1))
        domain = Domain.of_cells(
            choices.domain.ground, Cells.joined(Cells(middles, middles), cells, cells[fixed])
        )
        domain = replace(domain, is_listed=choices.domain.is_listed)
        need = np.repeat([1.0, 0.0, 1.0, 0.0], [supplied, ruled, supplied, ruled])  # by group of rows
        sunk = float(prices[1] @ spots.fixed)
        super().__init__(replace(cover, need=need), domain, run, sunk)
        power = supplied + np.arange(ruled)  # these rows; their zones lie half the matrix further down
        self.rules = np.column_stack([power + supplied + ruled, power])
        self.seeds = np.r_[:points, power[regions : regions + points]]  # for the two lowest levels
        self.pace = self.pace._replace(tries=1)  # one zone for each seed, since each point has two seeds

    def sizes(self, columns: Ints) -> Floats:
        cells = self.domain.cells[columns]
        return np.where(cells.divisible, cells.radii, self._instance.parameters.radius)

    def is_coarse(self, columns: Ints) -> Bools:
        cells = self.domain.cells[columns]
        return (2 * cells.radii > FINEST * self._instance.parameters.radius) & cells.divisible

    def on_quarters(self, quarters: Domain, parent: Ints, run: Run) -> tuple[Cover, Domain, Ints]:
        gaps = gaps_from(self._instance, quarters, self._sensor_cells, run)
        return Cover.of(self._chargers(quarters.cells, gaps, run)), quarters, parent

    def suggest(self, run: Run) -> None:
        used = self._places.start + np.flatnonzero(self.lp.x[self._places] > LEAST_USE)
        if self.lp.x[used].sum() < MOST_ROUNDED:
            search = Search(self._instance, self._search_spots(), run.rng)
            search.start_from(self.domain.spots.xy[used], self.lp.x[used])
            search.advance(run, SUGGESTED_MOVES * len(self._instance.points))

    def _sensors(self) -> Any:
        kinds, points = self._kinds, self._instance.points
        slots, top = points["cover"].astype(np.int64) * self._instance.parameters.slots, len(kinds.levels)
        supplied = [kinds.workload_rows(slots, level - 1, level) for level in kinds.levels]
        workload = [kinds.workload_rows(slots, level, top) for level in kinds.levels]
        zone = [kinds.zone_rows(self._lenses, level) for level in kinds.levels]
        power = [sparse.csr_array(each.shape) for each in zone]
        matrix = sparse.vstack([*supplied, *power, *workload, *zone], "csc")
        matrix.eliminate_zeros()
        return matrix

    def _chargers(self, cells: Cells, gaps: Pairs, run: Run) -> Any:
        parameters, xy, (first, second) = self._instance.parameters, self._instance.points.xy, self._lenses.T
        # The pairs of each lens's first point, each holding its place in `gaps`, counted from 1.
        own = gaps.matrix(np.arange(1.0, len(gaps.point) + 1)).tocsr()[first].tocoo()
        gap = lens_gaps(xy[first[own.row]], xy[second[own.row]], parameters.radius + MARGIN, cells[own.col])
        # Walls may stretch a gap beyond the reach, so only the lens's true gap is held against that.
        in_reach = gap <= parameters.law.reach
        if self._sensor_cells:
            true_gaps = Pairs(own.row, own.col, gap, own.shape)
            gap = self._sensor_cells.stretched(true_gaps, self._lenses, cells, run)
        stretched = np.maximum(gap, gaps.distance[own.data.astype(np.int64) - 1])
        lenses = Pairs(own.row, own.col, stretched, own.shape).take(in_reach & (gap < np.inf))
        supplied, power = [shares(parameters, gaps, worked) for worked in self._kinds.shortest], []
        for discs, worked in zip(supplied, self._kinds.shortest, strict=True):
            power += [discs, shares(parameters, lenses, worked)]
        rows = sparse.vstack([*supplied, *power], "csc")
        return sparse.vstack([rows, sparse.csc_array(rows.shape)], "csc")
