"""The paper's methods: `cost-benefit` (Algorithms 1 and 2) and its baselines `fc` and `ran`."""

import math
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from optdeploy.core import MAX_GRID_CELLS, Floats, Instance, Run, named_methods, new_stream, within
from optdeploy.cover import Incidence
from optdeploy.geometry import Cells, stands_anywhere
from ..arrays import Places, spare_budget, spare_sensors
from ..parameters import Parameters
from ..proof.energy import quick_bound
from .picks import Partition, Picks, add, best_single, pick_at_random, pick_greedily
from .route import Routing

PAPER = "Wu, Yang, Dai, Xu and Xu, Charging Oriented Sensor Placement and Flexible Scheduling"
PICKS_PER_CALL = 64  # between looks at the clock

Epsilon = Annotated[
    float, Field(gt=0, lt=1, description="ε, which sets the side of the cells where stops may be anywhere")
]
Levels = Annotated[int, Field(ge=1, le=1000, description="T, the levels of energy in a battery")]
Precision = Annotated[float, Field(gt=0, description="σ, at which the substitute step stops bisecting (m)")]
SkipMisfits = Annotated[
    bool,
    Field(description="pass over a best pick that breaks the budget; false stops at it, as the text says"),
]
Attempts = Annotated[
    int, Field(ge=1, le=100_000, description="stop after this many draws in a row do not fit")
]


def cost_benefit(
    instance: Instance,
    run: Run,
    *,
    epsilon: Epsilon = 0.5,
    levels: Levels = 20,
    precision: Precision = 0.01,
    skip_misfits: SkipMisfits = True,
) -> None:
    """Add the charge with the most utility per cost until none fits; or take the best single sensor."""
    work = _Work(instance, run, epsilon, levels, precision)
    among = work.cells if skip_misfits else work.cells._replace(budget=math.inf)
    greedy, single = work.pick(pick_greedily, among, 1, True), work.nothing()
    if (best := best_single(work.cells, single))[1]:
        add(work.cells, single, *best)
    work.offer(single if single.counters.utility >= greedy.counters.utility else greedy)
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
    work.offer(work.pick(pick_greedily, work.cells, levels, False))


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
    work.offer(work.pick(pick_at_random, attempts, stream))


PUBLISHED = named_methods(cost_benefit, fc, ran, source=PAPER, supports={"cost", "fixed", "limit", "floor"})


def partition(instance: Instance[Parameters], epsilon: float) -> tuple[Places, Floats]:
    """Lemma 2's cells, their number rounded so that they tile the area, and half their width and height."""
    if not stands_anywhere(instance):
        return Places.allowed(instance).accessible(), np.zeros(2)
    side = instance.parameters.offset / math.sqrt(2) * math.expm1(-math.log1p(-epsilon) / 2)
    low, high = np.reshape(instance.area, (2, 2))
    shape = np.maximum(np.round((high - low) / max(side, 1e-100)), 1)
    within(shape.prod(), MAX_GRID_CELLS, f"cells for epsilon = {epsilon:g}", "use a larger epsilon")
    size = (high - low) / shape
    centres = low + (np.indices(shape.astype(int).tolist()).reshape(2, -1).T + 0.5) * size
    return Places.in_cells(instance, Cells(centres - size / 2, centres + size / 2), centres), size / 2


class _Work:
    """The discrete problem, in which a cell senses from its farthest corner."""

    def __init__(
        self, instance: Instance[Parameters], run: Run, epsilon: float, levels: int, precision: float
    ) -> None:
        parameters, (self.places, half) = instance.parameters, partition(instance, epsilon)
        self.run, self.level = run, parameters.battery / levels
        spots, gives = self.places.spots, self.places.rate_matrix("least", run) * self.level
        route = Routing(
            np.ascontiguousarray(spots.xy), half, np.array(parameters.depot, float), float(precision)
        )
        route = route if self.places.legs is None else route._replace(legs=self.places.legs)
        sensing = Incidence.of(gives, gives.tocsr()), gives.data, np.array(instance.points["weight"])
        costs = parameters.charge_cost * self.level, float(parameters.travel_cost)
        terms = spots.cost, spots.fixed, spots.limit, levels, *costs, spare_budget(instance)
        self.cells = Partition._make((route, *sensing, *terms, spare_sensors(instance)))

    def nothing(self) -> Picks:
        return Picks.none(self.cells, self.places.instance.parameters.saturation)

    def pick(self, loop: Callable[..., bool], *arguments: Any) -> Picks:
        picks = self.nothing()
        try:
            while (
                len(self.places)
                and not self.run.stopped
                and loop(self.cells, picks, PICKS_PER_CALL, *arguments)
            ):
                pass
        except KeyboardInterrupt:
            self.offer(picks)
            raise
        return picks

    def offer(self, picks: Picks) -> None:
        order = picks.order[: picks.counters.stops]
        xy = picks.stops[: len(order)]
        self.run.offer(self.places.solution(order, picks.held[order] * self.level, xy))
        self.run.details["conservative_utility"] = float(picks.counters.utility)
