"""Sensors by kind and chargers by cell or spot, as covering rows; models/joint.md has the argument."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from optdeploy.core import Bools, Floats, Instance, Ints, Run
from optdeploy.cover import Cover
from optdeploy.geometry import Cells, Pairs, lens_gaps, narrowest_lenses, undominated
from optdeploy.placement import Domain, candidates_in_reach
from optdeploy.placement.samples import on_points
from optdeploy.placement.splits import SplitRelaxation
from optdeploy.placement.splits.master import Effort
from optdeploy.placement.splits.relaxation import QUICK
from optdeploy.problems.sensor_cover.arrays import sensing_reach
from ..arrays import MARGIN, cell_gaps, first_cells, shares, spot_gaps
from ..parameters import Parameters
from ..search import Search, search_spots
from .kinds import Kinds, pairs_in
from .multiplicity import Multiplicity
from .walls import SensorCells

MOST_GRID_SPOTS = 3000  # a finer grid is bounded as the whole plane
LENSES_PER_POINT = 3  # each adds as many rows as a point does
WALLS_SHARE = 0.2  # of the time, for the walls' effect on the first cells; the search needs the rest
SUGGESTED_MOVES = 100  # for each point. A search from the LP's chargers is short, since it holds up the proof
MOST_ROUNDED = 200  # chargers; rounding compares all pairs of cells for each
LEAST_USE = 0.005  # of a charger. Less is the noise of an approximate LP solution
FINEST = 0.005  # cells are not cut below this share of the sensing radius, where little is left to gain
FIRST_SPLITS, FIRST_SPLITS_SHARE = 6, 0.25  # rounds, and the most that they take of the time
# A round's new columns cannot be cut short, and among crowded points each has thousands of entries.
MOST_NEW_ENTRIES, WORK_PER_NEW_ENTRY = 6_000_000, 4
CROWDING_POWER = 1.5  # crowded points share the prices, and an LP that expects large multipliers is slow
LEAST_WEIGHT = 0.02  # of the mean multiplier is added to each, so that no window gets a device for free
SHARED_SAFELY = 1 + 1e-9  # divides the shares, so that rounding does not take their sum above 1
# Without rules, finer cells gain more than cuts. So the LP is solved roughly, and the rounds are many.
PACE = QUICK._replace(rows=30, effort=Effort(passes=2, sweeps=50, penalty=0.25))


class Choices(NamedTuple):
    """Every set of points that one sensor can see, and every place for a charger."""

    sees: Any
    cost: Floats  # of a sensor's place
    domain: Domain
    gaps: Pairs  # from the spots to the sensors of each point, at the least; walls stretch them
    sensor_cells: SensorCells | None = None  # on a floor, where the domain is not listed

    @property
    def crowding(self) -> float:
        """How many times more points than two a sensor can see, on average; at least 1."""
        return max(self.sees.nnz / self.sees.shape[1] / 2, 1)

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
    """The columns are the sensors, the chargers' places, and then the fixed chargers, for free.

    A sensor is known by the points that it may see, and the rows are those of `Multiplicity`.
    """

    def __init__(self, instance: Instance[Parameters], choices: Choices, run: Run) -> None:
        self._instance, self._choices, self._sensor_cells = instance, choices, choices.sensor_cells
        self._search_spots = cache(partial(search_spots, instance, run))  # the tree's nodes share them
        parameters, xy, spots = instance.parameters, instance.points.xy, choices.domain.spots
        sees, cost, pairs = self._sets(choices)
        self._lenses = narrowest_lenses(xy, pairs, LENSES_PER_POINT * len(xy))
        self._multiplicity, fixed = Multiplicity.of(instance, self._lenses), np.flatnonzero(spots.fixed)
        run.checkpoint()
        cells, (sensors, need) = choices.domain.cells, self._sensors(sees)
        chargers = self._chargers(cells, choices.gaps, run.limited(share=WALLS_SHARE))
        run.checkpoint()
        prices = parameters.sensor_cost * cost, parameters.charger_cost * spots.cost
        cover = Cover.of(
            sparse.hstack([sensors, chargers, chargers[:, fixed]], "csc"),
            np.r_[*prices, np.zeros(len(fixed))],
            limit=np.r_[np.full(sensors.shape[1], np.inf), spots.limit - spots.fixed, spots.fixed[fixed]],
        )
        self._places = slice(sensors.shape[1], -len(fixed) or None)  # the columns of the chargers to add
        middles = sees.T @ xy / sees.sum(axis=0)[:, None]
        domain = Domain.of_cells(
            choices.domain.ground, Cells.joined(Cells(middles, middles), cells, cells[fixed])
        )
        domain = replace(domain, is_listed=choices.domain.is_listed)
        super().__init__(replace(cover, need=need), domain, run, float(prices[1] @ spots.fixed))
        self._entries_per_split = 4 * max(chargers.nnz, 1) / max(len(cells), 1)
        self._least_price /= choices.crowding**CROWDING_POWER
        self._prepare_cuts()

    def sizes(self, columns: Ints) -> Floats:
        cells = self.domain.cells[columns]
        return np.where(cells.divisible, cells.radii, self._instance.parameters.radius)

    def coarse_columns(self, run: Run) -> Ints:
        columns = super().coarse_columns(run)[: 1 + int(MOST_NEW_ENTRIES / self._entries_per_split)]
        has_time = run.has_time_for(len(columns) * self._entries_per_split * WORK_PER_NEW_ENTRY)
        return columns if has_time else columns[:0]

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

    def split_first(self, run: Run) -> None:
        """Solve the LP on ever finer cells, for some rounds and whatever they gain."""
        limited = run.limited(share=FIRST_SPLITS_SHARE)
        self.solve(run, Effort())  # it starts from nothing
        for _ in range(FIRST_SPLITS):
            if limited.stopped or not len(columns := self.coarse_columns(run)):
                break
            self.split(columns, run).solve(run, PACE.effort)

    def parts(self, windows: list[Ints], run: Run) -> Iterator[tuple[Instance[Parameters], Choices]]:
        """The instance on each window's points, with the present cells. There must be no cuts yet.

        A price is shared in proportion to the column's dual value in each window, so the shares sum to 1.
        """
        weights = self.lp.multipliers + LEAST_WEIGHT * (self.lp.multipliers.mean() or 1)
        total, owners = self.table.dual_values(weights)[0] * SHARED_SAFELY, self._multiplicity.owners
        for points in windows:
            own = self.table.dual_values(weights * np.isin(owners, points))[0] * (self.table.upper > 0)
            yield self._part(points, np.divide(own, total, out=own, where=own > 0), run)

    def _part(self, points: Ints, share: Floats, run: Run) -> tuple[Instance[Parameters], Choices]:
        instance, (sees, cost, domain, gaps, sensor_cells) = on_points(self._instance, points), self._choices
        sees, first = sees[points], self._places.start
        seeing = np.flatnonzero(np.diff(sees.indptr))
        if domain.is_listed:
            gaps = gaps.take(np.isin(gaps.point, points))
            near, spot = np.unique(gaps.spot, return_inverse=True)
            gaps = Pairs(points.searchsorted(gaps.point), spot, gaps.distance, (len(points), len(near)))
            domain = domain.take(near)
        else:
            near, sensor_cells = np.flatnonzero(share[first:]), sensor_cells and sensor_cells.among(points)
            domain = self.domain.take(first + near)
            gaps = gaps_from(instance, domain, sensor_cells, run.limited(share=WALLS_SHARE))
        domain = replace(domain, spots=replace(domain.spots, cost=domain.spots.cost * share[first + near]))
        return instance, Choices(sees[:, seeing], cost[seeing] * share[seeing], domain, gaps, sensor_cells)

    def _prepare_cuts(self) -> None:
        self.seeds, self.pace = np.arange(len(self._instance.points)), PACE

    def _sets(self, choices: Choices) -> tuple[Any, Floats, Ints]:
        """The points that each column of sensors sees, its cost, and the pairs that may get a lens."""
        return choices.sees, choices.cost, pairs_in(choices.sees)

    def _sensors(self, sees: Any) -> tuple[Any, Floats]:
        """Their entries, and each row's need."""
        matrix = self._multiplicity.sensors(sees).tocsc()
        matrix.eliminate_zeros()
        return matrix, np.ones(matrix.shape[0])

    def _chargers(self, cells: Cells, gaps: Pairs, run: Run) -> Any:
        return self._powered(gaps, self._lens_gaps(cells, gaps, run)).tocsc()

    def _powered(self, discs: Pairs, lenses: Pairs) -> Any:
        """The chargers' entries, from their gaps to the regions."""
        law = self._instance.parameters.law
        return self._multiplicity.chargers(
            *(gaps.matrix(law.along(gaps)).tocsr() for gaps in (discs, lenses))
        )

    def _lens_gaps(self, cells: Cells, gaps: Pairs, run: Run) -> Pairs:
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
        return Pairs(own.row, own.col, stretched, own.shape).take(in_reach & (gap < np.inf))


class RuledRelaxation(Relaxation):
    """Tells sensors apart by their kinds. It is slower to tighten, and comes closer to the optimum.

    Four more groups of rows follow, each level by level. A region is a point's disc, or the lens of two.

    supplied, by point   the level's power arrives, or lower levels do all the workload; from the second level
    power, by region     it arrives; this is required only if the region's zone holds a sensor
    workload, by point   the sensors work enough slots in all
    zone, by region      counts the sensors in it, of that level or higher
    """

    def __init__(self, instance: Instance[Parameters], choices: Choices, run: Run) -> None:
        self._kinds = Kinds.of(choices.sees, choices.cost, instance.parameters.shift)
        super().__init__(instance, choices, run)

    def _prepare_cuts(self) -> None:
        points = len(self._instance.points)
        regions = points + len(self._lenses)
        power, zone = np.flatnonzero(self.table.row_lower == 0).reshape(2, -1)
        self.rules = np.column_stack([zone, power])
        self.seeds = np.r_[:points, power[regions : regions + points]]  # for the two lowest levels
        self.pace = self.pace._replace(tries=1)  # one zone for each seed, since each point has two seeds

    def _sets(self, choices: Choices) -> tuple[Any, Floats, Ints]:
        kinds, levels = self._kinds, len(self._kinds.levels)
        exact = kinds.sees[:, kinds.is_exact]
        return sparse.hstack([kinds.sees] * levels, "csc"), np.tile(kinds.cost, levels), pairs_in(exact)

    def _sensors(self, sees: Any) -> tuple[Any, Floats]:
        kinds, points = self._kinds, self._instance.points
        slots, top = points["cover"].astype(np.int64) * self._instance.parameters.slots, len(kinds.levels)
        supplied = [kinds.workload_rows(slots, level - 1, level) for level in kinds.levels[1:]]
        workload = [kinds.workload_rows(slots, level, top) for level in kinds.levels]
        zone = [kinds.zone_rows(self._lenses, level) for level in kinds.levels]
        power = [sparse.csr_array(each.shape) for each in zone]
        groups = [self._multiplicity.sensors(sees), *supplied], power, workload, zone
        matrix = sparse.vstack([rows for group in groups for rows in group], "csc")
        matrix.eliminate_zeros()
        heights = [sum(rows.shape[0] for rows in group) for group in groups]
        return matrix, np.repeat([1.0, 0.0, 1.0, 0.0], heights)

    def _powered(self, discs: Pairs, lenses: Pairs) -> Any:
        parameters, shortest = self._instance.parameters, self._kinds.shortest
        power = [shares(parameters, gaps, worked) for worked in shortest for gaps in (discs, lenses)]
        blank = sparse.csr_array((sum(rows.shape[0] for rows in power + power[::2]), discs.shape[1]))
        return sparse.vstack([super()._powered(discs, lenses), *power[2::2], *power, blank], "csr")
