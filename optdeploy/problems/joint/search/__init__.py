"""The joint search: anneal one neighbourhood after another, and keep each outcome that is no worse."""

import math
from collections.abc import Iterator

import numpy as np

from optdeploy.core import Floats, Instance, Ints, Run, Solution, clock
from optdeploy.geometry import Reach, Spots, allowed_spots, ground_of, nearest_rows, spatial_index
from optdeploy.geometry.checking import positions
from optdeploy.placement import Domain
from ..arrays import watching_places
from ..parameters import Parameters
from .layout import add_solution, changing, new_layout, solution_of
from .moves import anneal, construct, install
from .repair import Scratch
from .rounding import rounded_chargers

NEIGHBOURHOOD = 3, 20  # points annealed at a time: a few settle quickly, and many can save a shared charger
# The first plan is poor everywhere. So the first sweeps move all points at once, at the last temperature.
COLD_SWEEPS, COLD_EFFORT = 8, 10  # moves for each point in a sweep
# Moves for each point of a neighbourhood, at first and at most, and their growth from sweep to sweep. So a
# short run visits every point, and a long one anneals slowly.
EFFORT, GROWTH = (30, 500), 1.1
# Temperatures, as shares of the dearer and of the cheaper device's price. At first an extra device of the
# one kind is now and then accepted, and in the end only one of the other.
HOT, COLD = 0.2, 0.2
LEAST_COOLING = 2  # the first temperature over the last; so little keeps the search near its start
PENALTY = 4  # times all that serving a point may add, so that leaving it uncovered never pays
SEARCH_PER_OFFER = 20  # times as long as the last offer took, since checking a large field is slow
# The lattice on a floor plan is dense beside the sensing radius, unless that would take too many positions.
SAMPLED_PER_RADIUS, MOST_SAMPLED = 8, 200_000


class Search:
    """One chain. Its course depends on the seed and the number of moves alone."""

    def __init__(
        self,
        instance: Instance[Parameters],
        spots: Spots | None,
        rng: np.random.Generator,
        start: Solution | None = None,
    ) -> None:
        """The `spots` are those of `search_spots`. The first plan completes any `start` of the user's."""
        self._instance, self._spots, self._rng, self._start = instance, spots, rng, start
        self._points, self._ground = instance.points.xy, ground_of(instance)
        self._layout = layout = new_layout(instance, self._spots, rng)
        if start:
            add_solution(layout, instance, spots, start)
        self._scratch = Scratch.of(layout)
        prices = np.array([layout.rules.sensor_cost, layout.rules.charger_cost])
        self._penalty = PENALTY * layout.rules.tries * prices.sum() * layout.price.max(initial=1)
        prices *= np.median(layout.price) if len(layout.price) else 1
        self._hot, self._cold = (
            max(HOT * prices.max(), LEAST_COOLING * COLD * prices.min()),
            COLD * prices.min(),
        )
        self._unserved = rng.permutation(len(self._points))
        self._neighbourhoods = self._sweeps()
        self._kept = [array.copy() for array in changing(layout)]
        self._kept_cost = self._offered_cost = math.inf
        self._next_offer = 0.0

    def another(self, rng: np.random.Generator) -> "Search":
        """A new chain on the same instance and spots, and from the same start."""
        return Search(self._instance, self._spots, rng, self._start)

    @property
    def cost(self) -> float:
        return float(self._layout.counters.spent + self._penalty * self._layout.counters.missing)

    def start_from(self, xy: Floats, fractions: Floats) -> None:
        """Before any move: place chargers as those fractions suggest, and search near that plan alone."""
        rules, self._hot = self._layout.rules, LEAST_COOLING * self._cold
        chargers = rounded_chargers(xy, fractions, rules.span / 2)
        install(self._layout, chargers, rules.first_point + nearest_rows(self._points, chargers))

    def advance(self, run: Run, moves: int | None = None) -> None:
        """Search until the run stops or that many moves are made, offering as it goes."""
        left, state = math.inf if moves is None else moves, (self._layout, self._scratch)
        try:
            for size in run.slices(len(self._unserved)):
                construct(*state, self._unserved[:size])
                self._unserved = self._unserved[size:]
            while left and not run.stopped:
                self._keep_or_restore()
                if clock.now() >= self._next_offer:
                    self._offer_if_better(run)
                points, steps, hot = next(self._neighbourhoods)
                steps, done = int(min(steps, left)), 0
                cooling, left = math.log(hot / self._cold) / steps, left - steps
                for size in run.slices(steps):
                    anneal(*state, points, done, done := done + size, hot, cooling, self._penalty)
        finally:
            self._keep_or_restore()
            self._offer_if_better(run)

    def _sweeps(self) -> Iterator[tuple[Ints, int, float]]:
        """Neighbourhoods that cover the field again and again, with their moves and first temperatures."""
        tree, count, effort = spatial_index(self._points), len(self._points), EFFORT[0]
        if is_wide := count > NEIGHBOURHOOD[1] and not self._layout.counters.missing:
            yield from [(np.arange(count), COLD_EFFORT * count, self._cold)] * COLD_SWEEPS
            effort = COLD_SWEEPS * COLD_EFFORT
        while True:
            # Few moves do not suffice to cool from the full temperature back to the cold sweeps' cost.
            heat = math.sqrt(effort / EFFORT[1]) if is_wide else 1
            hot = max(heat * self._hot, LEAST_COOLING * self._cold)
            visited = np.zeros(count, bool)
            for centre in self._rng.permutation(count):
                if not visited[centre]:
                    size = min(count, int(np.exp(self._rng.uniform(*np.log(NEIGHBOURHOOD)))))
                    points = np.atleast_1d(tree.query(self._points[centre], size)[1]).astype(np.int64)
                    visited[points] = True
                    yield points, effort * size, hot
            effort = min(int(GROWTH * effort), EFFORT[1])

    def _keep_or_restore(self) -> None:
        """Keep the layout if it is no worse than the one kept, or else go back to that."""
        better = self.cost <= self._kept_cost * (1 + 1e-9)
        for current, kept in zip(changing(self._layout), self._kept, strict=True):
            np.copyto(*((kept, current) if better else (current, kept)))
        self._kept_cost = self.cost

    def offer(self, run: Run) -> None:
        """Hand over the layout, if it watches every point."""
        if not self._layout.counters.missing:
            run.offer(solution_of(self._layout, self._spots, self._ground))

    def _offer_if_better(self, run: Run) -> None:
        if self.cost < self._offered_cost * (1 - 1e-9):
            began, self._offered_cost = clock.now(), self.cost
            self.offer(run)
            self._next_offer = began + SEARCH_PER_OFFER * (clock.now() - began)


def search_spots(instance: Instance[Parameters], run: Run) -> Spots | None:
    """The sites or the grid. On a floor plan: the best places to watch from, and a dense lattice."""
    if (spots := allowed_spots(instance)) is not None or not instance.floor:
        return spots
    parameters, ground = instance.parameters, ground_of(instance)
    left, bottom, right, top = ground.box
    extent = min(math.pi * parameters.span**2 * len(instance.points), (right - left) * (top - bottom))
    side = max(parameters.radius / SAMPLED_PER_RADIUS, 2 * math.sqrt(extent / MOST_SAMPLED))
    reach = Reach.of(instance).changed(reach=parameters.span, signal=None)
    lattice = Domain.of_plane(instance, reach, lambda cells: cells.sides > side).spots.xy
    lattice = ground.bare.nearest(lattice)
    given = [positions(devices, "device") for devices in (run.start or {}).values()]
    watching = watching_places(instance, run, published=True)
    return Spots.at(np.vstack([watching, lattice[ground.holds(lattice)], *given]))
