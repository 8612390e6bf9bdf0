"""Sensors by kind and chargers by cell or spot, as covering rows; models/joint.md has the argument."""

from dataclasses import replace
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
from ..search import Search
from .kinds import Kinds

MOST_GRID_SPOTS = 3000  # a finer grid is bounded as the whole plane
LENSES_PER_POINT = 3
SUGGESTED_MOVES, MOST_ROUNDED = 100, 200  # for each point; and chargers
FINEST = 0.005  # cells are not cut below this share of the sensing radius


class Choices(NamedTuple):
    """Every set of points that one sensor can see, and every place for a charger."""

    sees: Any
    cost: Floats  # of a sensor's place
    domain: Domain
    gaps: Pairs  # from the spots to the sensors of each point, at the least; walls stretch them

    @classmethod
    def of(cls, instance: Instance[Parameters], run: Run) -> "Choices":
        watching, sees = candidates_in_reach(instance, sensing_reach(instance), run)
        kept, listed = undominated(sees, watching.cost, run=run), Domain.listed(instance)
        sensors = sees[:, kept], watching.cost[kept]
        if listed is not None and (instance.sites is not None or len(listed) <= MOST_GRID_SPOTS):
            return cls(*sensors, listed, spot_gaps(instance, listed.spots))
        return cls(*sensors, cells := first_cells(instance), cell_gaps(instance, cells))


class Relaxation(SplitRelaxation):
    """The columns are the kinds of sensor, the chargers' places, and then the fixed chargers, for free.

    The rows come in four groups, each level by level. A region is a point's disc, or the lens of two.

    fed, by point       the level's power arrives, or lower levels do all the duties
    power, by region    it arrives; this holds only by a rule
    crew, by point      the duties are done
    zone, by region     the sensors in it, of that level or higher; the other half of the rule
    """

    def __init__(self, instance: Instance[Parameters], choices: Choices, run: Run) -> None:
        self._instance = instance
        parameters, xy, spots = instance.parameters, instance.points.xy, choices.domain.spots
        self._kinds = kinds = Kinds.of(choices.sees, choices.cost, parameters.shift)
        self._lenses = narrowest_lenses(xy, kinds.pairs(), LENSES_PER_POINT * len(xy))
        points, regions, levels = len(xy), len(xy) + len(self._lenses), len(kinds.levels)
        fed, ruled, fixed = points * levels, regions * levels, np.flatnonzero(spots.fixed)
        run.checkpoint()
        cells = choices.domain.cells
        sensors, chargers = self._sensors(), self._chargers(cells, choices.gaps)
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
            choices.domain.region, Cells.joined(Cells(middles, middles), cells, cells[fixed])
        )
        domain = replace(domain, is_listed=choices.domain.is_listed)
        need, sunk = np.tile(np.repeat([1.0, 0.0], [fed, ruled]), 2), float(prices[1] @ spots.fixed)
        super().__init__(replace(cover, need=need), domain, run, sunk)
        power = fed + np.arange(ruled)
        self.rules = np.column_stack([power + fed + ruled, power])
        self.seeds = np.r_[:points, power[regions : regions + points]]  # for the two lowest levels
        self.pace = self.pace._replace(tries=1)

    def sizes(self, columns: Ints) -> Floats:
        cells = self.domain.cells[columns]
        return np.where(cells.divisible, cells.radii, self._instance.parameters.radius)

    def is_coarse(self, columns: Ints) -> Bools:
        cells = self.domain.cells[columns]
        return (2 * cells.radii > FINEST * self._instance.parameters.radius) & cells.divisible

    def on_quarters(self, quarters: Domain, parent: Ints, run: Run) -> tuple[Cover, Domain, Ints]:
        return Cover.of(self._chargers(quarters.cells, cell_gaps(self._instance, quarters))), quarters, parent

    def suggest(self, run: Run) -> None:
        used = self._places.start + np.flatnonzero(self.lp.x[self._places] > 0.005)
        if self.lp.x[used].sum() < MOST_ROUNDED:
            search = Search(self._instance, run.rng)
            search.start_from(self.domain.spots.xy[used], self.lp.x[used])
            search.advance(run, SUGGESTED_MOVES * len(self._instance.points))

    def _sensors(self) -> Any:
        kinds, points = self._kinds, self._instance.points
        duties, top = points["cover"].astype(np.int64) * self._instance.parameters.slots, len(kinds.levels)
        fed = [kinds.duty_rows(duties, level - 1, level) for level in kinds.levels]
        crew = [kinds.duty_rows(duties, level, top) for level in kinds.levels]
        zone = [kinds.zone_rows(self._lenses, level) for level in kinds.levels]
        matrix = sparse.vstack([*fed, *(sparse.csr_array(each.shape) for each in zone), *crew, *zone], "csc")
        matrix.eliminate_zeros()
        return matrix

    def _chargers(self, cells: Cells, gaps: Pairs) -> Any:
        parameters, xy, (first, second) = self._instance.parameters, self._instance.points.xy, self._lenses.T
        own = gaps.matrix(np.arange(1.0, len(gaps.point) + 1)).tocsr()[first].tocoo()
        gap = lens_gaps(xy[first[own.row]], xy[second[own.row]], parameters.radius + MARGIN, cells[own.col])
        # Walls may stretch the disc's gap beyond the reach, so only the lens's own is held against that.
        stretched = np.maximum(gap, gaps.distance[own.data.astype(np.int64) - 1])
        lenses = Pairs(own.row, own.col, stretched, own.shape).take(gap <= parameters.law.reach)
        fed, power = [shares(parameters, gaps, worked) for worked in self._kinds.shortest], []
        for discs, worked in zip(fed, self._kinds.shortest, strict=True):
            power += [discs, shares(parameters, lenses, worked)]
        rows = sparse.vstack([*fed, *power], "csc")
        return sparse.vstack([rows, sparse.csc_array(rows.shape)], "csc")
