"""The paper's methods: `cost-benefit` (Algorithms 1 and 2) and its baselines `fc` and `ran`."""

import math
from collections.abc import Callable
from typing import Annotated

import numpy as np
from pydantic import Field

from optdeploy.core.instance import Instance
from optdeploy.core.limits import MAX_GRID_CELLS, within
from optdeploy.core.random import new_stream
from optdeploy.core.run import Run
from optdeploy.geometry.spots import stands_anywhere
from optdeploy.problems.tour.parameters import Parameters
from optdeploy.problems.tour.picks import (
    STOPS,
    UTILITY,
    Cells,
    Picks,
    add,
    best_single,
    pick_at_random,
    pick_greedily,
)
from optdeploy.problems.tour.places import Places, spare_budget, spare_sensors
from optdeploy.problems.tour.prices import quick_bound

PICKS_PER_CALL = 64

Epsilon = Annotated[
    float, Field(gt=0, lt=1, description="ε, which sets the side of the cells where stops may be anywhere")
]
Levels = Annotated[int, Field(ge=1, le=1000, description="T, the levels of energy in a battery")]
Precision = Annotated[float, Field(gt=0, description="σ, at which the substitute step stops bisecting (m)")]
Attempts = Annotated[
    int, Field(ge=1, le=100_000, description="stop after this many draws in a row do not fit")
]


def cost_benefit(
    instance: Instance, run: Run, *, epsilon: Epsilon = 0.5, levels: Levels = 20, precision: Precision = 0.01
) -> None:
    """Add the charge with the most utility per cost until none fits; or take the best single sensor."""
    work = _Work(instance, run, epsilon, levels, precision)
    greedy, single = (
        work.pick(lambda picks, steps: pick_greedily(work.cells, picks, steps, 1, True)),
        work.nothing(),
    )
    if (best := best_single(work.cells, single))[1]:
        add(work.cells, single, *best)
    work.offer(single if single.tally[UTILITY] >= greedy.tally[UTILITY] else greedy)
    run.details["guarantee"] = (1 - epsilon * stands_anywhere(instance)) * (1 - 1 / math.e) / 4
    if not run.stopped:
        bound = quick_bound(Places.of(instance), run)
        run.details["ratio_reached"] = min(1.0, (run.objective or 0) / bound) if bound else 1.0
        run.note(
            "conservative utility {conservative_utility:,.7g}; at least {ratio_reached:.1%} of the optimum, "
            "where the paper guarantees {guarantee:.1%}".format(**run.details)
        )


def fc(
    instance: Instance, run: Run, *, epsilon: Epsilon = 0.5, levels: Levels = 20, precision: Precision = 0.01
) -> None:
    """Add the fully charged sensor with the most utility until none fits."""
    work = _Work(instance, run, epsilon, levels, precision)
    work.offer(work.pick(lambda picks, steps: pick_greedily(work.cells, picks, steps, levels, False)))


def ran(
    instance: Instance,
    run: Run,
    *,
    epsilon: Epsilon = 0.5,
    levels: Levels = 20,
    precision: Precision = 0.01,
    attempts: Attempts = 1000,
) -> None:
    """Add random charges in random cells until none fits."""
    work, stream = _Work(instance, run, epsilon, levels, precision), new_stream(run.rng)
    work.offer(work.pick(lambda picks, steps: pick_at_random(work.cells, picks, steps, attempts, stream)))


def partition(instance: Instance[Parameters], epsilon: float) -> Places:
    """Lemma 2's cells, their number rounded so that they tile the area; or the instance's own spots."""
    if not stands_anywhere(instance):
        return Places.allowed(instance)
    side = instance.parameters.offset / math.sqrt(2) * math.expm1(-math.log1p(-epsilon) / 2)
    low, high = np.reshape(instance.area, (2, 2))
    shape = np.maximum(np.round((high - low) / max(side, 1e-100)), 1)
    within(shape.prod(), MAX_GRID_CELLS, f"cells for epsilon = {epsilon:g}", "use a larger epsilon")
    size = (high - low) / shape
    centres = low + (np.indices(shape.astype(int).tolist()).reshape(2, -1).T + 0.5) * size
    return Places.boxes(instance, centres, np.tile(size / 2, (len(centres), 1)))


class _Work:
    """The discrete problem, in which a cell senses from its farthest corner."""

    def __init__(
        self, instance: Instance[Parameters], run: Run, epsilon: float, levels: int, precision: float
    ) -> None:
        parameters = instance.parameters
        self.places, self.run, self.level = partition(instance, epsilon), run, parameters.battery / levels
        spots, gives = self.places.spots, self.places.rate_matrix(farthest=True) * self.level
        by_point = gives.tocsr()
        self.cells = Cells(
            np.ascontiguousarray(spots.xy),
            self.places.half[0],
            np.column_stack([spots.cost, spots.fixed, spots.limit]),
            gives.indptr.astype(np.int64),
            gives.indices.astype(np.int32),
            gives.data,
            by_point.indptr.astype(np.int64),
            by_point.indices.astype(np.int32),
            np.array(instance.points["weight"]),
            np.array(parameters.depot, float),
            float(precision),
            levels,
            parameters.charge_cost * self.level,
            float(parameters.travel_cost),
            spare_budget(instance),
            spare_sensors(instance),
        )

    def nothing(self) -> Picks:
        return Picks.none(self.cells, self.places.instance.parameters.saturation)

    def pick(self, loop: Callable[[Picks, int], bool]) -> Picks:
        picks = self.nothing()
        try:
            while not self.run.stopped and loop(picks, PICKS_PER_CALL):
                pass
        except KeyboardInterrupt:
            self.offer(picks)
            raise
        return picks

    def offer(self, picks: Picks) -> None:
        order = picks.order[: int(picks.tally[STOPS])]
        xy = picks.stops[: len(order)]
        self.run.offer(self.places.solution(order, picks.held[order] * self.level, xy))
        self.run.details["conservative_utility"] = float(picks.tally[UTILITY])
