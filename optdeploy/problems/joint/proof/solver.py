"""Solves the MILP over both stages on a finite set of spots."""

from itertools import compress

import numpy as np

from optdeploy.core import Floats, Instance, Ints, Run, Solution
from optdeploy.cover import SHORTFALL, Cover, pruned
from optdeploy.exact import Compiled, Outcome, solve_milp
from optdeploy.geometry import Spots, is_listable, stands_anywhere
from optdeploy.geometry.checking import positions
from optdeploy.problems.sensor_cover.arrays import Schedule, sensors_of, trimmed
from ..arrays import watching_places
from ..model import OnSpots
from ..parameters import Parameters


def solve_on(instance: Instance[Parameters], spots: Spots, run: Run, nodes: int | None = None) -> Outcome:
    """Offer the solver's solutions. Its bounds are passed on only if the instance allows no other spots."""
    problem, parameters = OnSpots(instance, spots), instance.parameters
    model = Compiled.of(problem.model(run))

    def take(values: Floats) -> None:
        placed = model.read(values, "n")
        if not is_listable(installed := _needed(problem, placed, model.read(values, "x")), run):
            return
        count = placed.reshape(parameters.shift, -1).sum(axis=0)
        active = model.read(values, "y").reshape(-1, parameters.slots)
        active = trimmed(problem.cover, Schedule(count, active)).active
        sensors = sensors_of(spots.take(problem.watching), Schedule(count, active))
        chargers = spots.filled(installed)
        run.offer({"sensors": [sensor for sensor in sensors if sensor["slots"]], "chargers": chargers})

    start = _start(problem, model, run.solution) if run.solution else None
    on_bound = None if stands_anywhere(instance) else run.prove
    return solve_milp(model, run, start=start, on_solution=take, on_bound=on_bound, nodes=nodes)


def _needed(problem: OnSpots, sensors: Ints, chargers: Ints) -> Ints:
    """Without redundant chargers, which a solver may leave where they cost nothing."""
    power, spots = problem.power[sensors > 0], problem.spots
    need = np.minimum(power @ chargers, 1 + 2 * SHORTFALL)
    return pruned(Cover.of(power, spots.cost, need, spots.fixed), chargers)


def promising_spots(instance: Instance[Parameters], run: Run) -> Spots:
    """For the plane: the best places to watch from, and those of the best plan."""
    found = [watching_places(instance, run)]
    found += [positions(devices, "device") for devices in (run.solution or {}).values()]
    return Spots.at(np.unique(np.vstack(found), axis=0))


def _start(problem: OnSpots, model: Compiled, solution: Solution) -> Floats:
    instance, spots, parameters = problem.instance, problem.spots, problem.instance.parameters
    rows = spots.rows(instance, solution["sensors"])
    is_watching = np.isin(rows, problem.watching)  # a user's start may have idle sensors
    spot = np.searchsorted(problem.watching, rows[is_watching])
    size = len(problem.watching)
    active, longest = np.zeros((size, parameters.slots)), np.zeros(size, int)
    for at, sensor in zip(spot, compress(solution["sensors"], is_watching), strict=True):
        active[at, sensor["slots"]] += 1
        longest[at] = max(longest[at], len(sensor["slots"]))
    powered = longest == np.arange(1, parameters.shift + 1)[:, None]
    x = np.bincount(spots.rows(instance, solution["chargers"]), minlength=len(spots))
    n = powered * np.bincount(spot, minlength=size)
    values = model.vector(x=x, n=n.ravel(), u=powered.ravel(), y=active.ravel())
    for worked in range(2, parameters.shift + 1):
        if block := model.blocks.get(f"z{worked}"):
            values[block] = problem.cover.matrix @ (longest >= worked) > 0
    return np.minimum(values, model.form.upper)
