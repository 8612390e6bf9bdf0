"""Lower bounds that hold wherever sensors and chargers stand and however short the shifts are."""

import math
from contextlib import suppress
from functools import partial

import numpy as np

from optdeploy.core import ROUNDING, Infeasible, Instance, Run, Stopped, fits
from optdeploy.cover import Cover, least_cost
from optdeploy.placement import can_list_candidates, fewest_devices, on_enough_points
from optdeploy.placement.splits import Tree, tighten
from optdeploy.problems.sensor_cover.arrays import multiplicities, sensing_reach
from ..arrays import cell_gaps, shares
from ..parameters import Parameters
from .relaxation import Choices, Relaxation

MOST_PAIRS = 2_000_000  # of points and places for chargers. The relaxation has a dozen entries for each
CANDIDATES_SHARE = 0.04  # of the time, for the sensors' positions
BYTES_PER_PAIR, STATED_PER_SECOND = 1000, 100_000  # to state the relaxation, which cannot be cut short
PRICED_PER_SECOND = 1_000_000  # entries; for the first bound, finer cells come cheap


class Bound:
    """A first bound at once, and a tighter one on request. Both may be for some of the points alone."""

    def __init__(self, instance: Instance[Parameters], run: Run) -> None:
        reach, crew = sensing_reach(instance), multiplicities(instance)
        if instance.sites is None and crew.any():
            sensors = fewest_devices(reach.among(crew > 0)) * crew[crew > 0].min()
            run.prove(instance.parameters.sensor_cost * sensors)
        run.checkpoint()
        are_few = partial(can_list_candidates, run=run, share=CANDIDATES_SHARE)
        self._instance, self._some = instance, on_enough_points(instance, run, reach, are_few)
        self._choices = Choices.of(self._some, run)
        run.prove(first_bound(self._some, self._choices, run.limited(share=0.2)))

    def tighten(self, run: Run, rounds: int | None = None, nodes: float = math.inf) -> None:
        part = run if self._some is self._instance else run.relaxed(self._some)
        prove(self._some, self._choices, part, rounds, nodes)


def first_bound(instance: Instance[Parameters], choices: Choices, run: Run, steps: int = 250) -> float:
    """The sensors with the longest shifts, plus the chargers for the shortest."""
    parameters, (sees, cost, domain, gaps) = instance.parameters, choices
    if not domain.is_listed and 4 * len(gaps.point) <= PRICED_PER_SECOND * min(run.remaining, 10):
        gaps = cell_gaps(instance, domain := domain.split(np.arange(len(domain))))
    spots, fed = domain.spots, shares(parameters, gaps, 1)
    sensors = least_cost(Cover.of(sees, cost, multiplicities(instance)), run, steps)
    chargers = least_cost(Cover.of(fed, spots.cost, np.maximum(1 - fed @ spots.fixed, 0)), run, steps)
    chargers += float(spots.cost @ spots.fixed)
    return parameters.sensor_cost * sensors + parameters.charger_cost * chargers


def prove(
    instance: Instance[Parameters],
    choices: Choices,
    run: Run,
    rounds: int | None = None,
    nodes: float = math.inf,
) -> None:
    """Rounds of cuts on the relaxation, and then its tree."""
    pairs = len(choices.gaps.point)
    seconds = (pairs + 2 * choices.sees.nnz) / STATED_PER_SECOND
    if pairs > MOST_PAIRS or seconds > max(run.remaining, 0.1) or not fits(pairs * BYTES_PER_PAIR):
        return run.doubt(
            "the instance is too large for the relaxation within the limits, so the stages are bounded apart"
        )
    with suppress(Stopped):
        tighten(relaxation := Relaxation(instance, choices, run), run, rounds)
        most = relaxation.sunk + relaxation.table.cost @ relaxation.table.upper
        if relaxation.cutoff == math.inf and relaxation.bound > (1 + ROUNDING) * most:
            raise Infeasible("the limits of the sites allow too few chargers to power the sensors")
        Tree(nodes).deepen(relaxation, run)
