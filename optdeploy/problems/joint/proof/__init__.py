"""Lower bounds that hold wherever sensors and chargers stand and however short the shifts are."""

from contextlib import suppress

import numpy as np

from optdeploy.core import Bools, Infeasible, Instance, OutOfTime, Run
from optdeploy.cover import Cover, least_cost
from optdeploy.exact import Compiled, dual_bound, solve_lp, solve_milp
from optdeploy.geometry import Cells, Spots, allowed_spots, candidates_in_reach, undominated
from optdeploy.problems.sensor_cover.arrays import DutyCover, sensing_reach
from ..arrays import cell_gaps, first_cells, shares, spot_gaps
from ..model import relaxation
from ..parameters import Parameters

MOST_GRID_SPOTS = 3000  # a finer grid is bounded as the whole plane
MOST_ENTRIES = 2_000_000  # of a relaxation that is given to a solver
PRICED_PER_SECOND = 1_000_000  # entries; without a solver, finer cells come cheap
FINEST = 0.02  # cells are not cut below this share of the sensing radius
STALLED = 1e-3
NO_HEURISTICS = {"highs": {"mip_heuristic_effort": 0.0}}


class Relaxation:
    """Ever stronger bounds: from each stage's LP, from the joint LP, and in whole numbers."""

    def __init__(self, instance: Instance[Parameters], run: Run) -> None:
        self._instance, parameters = instance, instance.parameters
        watching, sees = candidates_in_reach(instance, sensing_reach(instance), run)
        kept, need = undominated(sees, watching.cost, run=run), instance.points["cover"].astype(np.int64)
        free = np.zeros(len(kept), np.int64), np.full(len(kept), np.inf)
        cycle = parameters.slots, parameters.shift
        self._sensing = DutyCover(sees[:, kept], watching.cost[kept], need, *free, *cycle)
        spots = allowed_spots(instance)
        self._cells: Cells | None = None
        if spots is None or (instance.sites is None and len(spots) > MOST_GRID_SPOTS):
            self._use(first_cells(instance))
        else:
            self._spots, self._gaps = spots, spot_gaps(instance, spots)

    def by_stages(self, run: Run, steps: int = 250) -> None:
        """Bound the sensors with the longest shifts, and the chargers with the shortest. Needs no solver."""
        parameters, sensing, spots, gaps = self._instance.parameters, self._sensing, self._spots, self._gaps
        if self._cells and 4 * len(gaps.point) <= PRICED_PER_SECOND * min(run.remaining, 10):
            finer = self._cells.quarters()
            spots, gaps = Spots.at(finer.centres), cell_gaps(self._instance, finer)
        fed = shares(parameters, gaps, 1)
        lacking = np.maximum(1 - fed @ spots.fixed, 0)
        sensors = least_cost(Cover.of(sensing.matrix, sensing.cost, sensing.crew), run, steps)
        chargers = least_cost(Cover.of(fed, spots.cost, lacking), run, steps)
        chargers += float(spots.cost @ spots.fixed)
        run.prove(parameters.sensor_cost * sensors + parameters.charger_cost * chargers)

    def by_lp(self, run: Run, rounds: int | None = None) -> None:
        """Solve the LP, cut the cells that it uses or nearly would, and repeat while that pays."""
        reached: list[float] = []
        with suppress(OutOfTime):
            while len(reached) != rounds and (model := self._model(run)):
                outcome = solve_lp(model, run, interior=len(self._instance.points) > 300)
                if outcome.bound is not None:
                    run.prove(outcome.bound)
                if outcome.status != "optimal" or outcome.bound is None or outcome.multipliers is None:
                    return
                reached.append(outcome.bound)
                x, reduced = model.blocks["x"], dual_bound(model.form, outcome.multipliers).reduced_cost
                stalled = len(reached) > 2 and reached[-1] <= reached[-3] * (1 + STALLED)
                if stalled or not self._cut(reduced[x] < 0.003 * model.form.cost[x]):
                    return

    def by_milp(self, run: Run, nodes: int | None = None) -> None:
        """Likewise with whole numbers, for as long as the solver finishes."""
        with suppress(OutOfTime):
            while model := self._model(run):
                outcome = solve_milp(model, run, on_bound=run.prove, nodes=nodes, options=NO_HEURISTICS)
                if outcome.status == "infeasible":
                    raise Infeasible("the limits of the sites allow too few chargers to power the sensors")
                if outcome.status != "optimal" or outcome.values is None or nodes is not None:
                    return
                if not self._cut(model.read(outcome.values, "x") > 0):
                    return

    def _model(self, run: Run) -> Compiled | None:
        if run.stopped or len(self._gaps.point) * self._instance.parameters.shift > MOST_ENTRIES:
            return None
        return Compiled.of(relaxation(self._instance, self._sensing, self._spots, self._gaps, run))

    def _use(self, cells: Cells) -> None:
        self._cells, self._spots = cells, Spots.at(cells.centres)
        self._gaps = cell_gaps(self._instance, cells)

    def _cut(self, chosen: Bools) -> bool:
        """Quarter the chosen cells. Returns whether any was large enough."""
        if (cells := self._cells) is None:
            return False
        chosen = chosen & (2 * cells.radii > FINEST * self._instance.parameters.radius) & cells.divisible
        self._use(cells.split(chosen))
        return bool(chosen.any())
