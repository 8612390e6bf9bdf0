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
from ..arrays import shares
from ..parameters import Parameters
from .relaxation import Choices, Relaxation, RuledRelaxation, gaps_from
from .windows import tighten_by_windows, windows_of

MOST_PAIRS = 10_000_000  # of points and places for chargers. The relaxation has several entries for each
CANDIDATES_SHARE = 0.04  # of the time, for the sensors' positions
BYTES_PER_PAIR, WORK_PER_PAIR = 1000, 40  # to state the relaxation, which cannot be cut short
FEW_PAIRS = 10_000  # so small a relaxation is stated whatever the clock says
WORK_PER_WINDOWED_PAIR = 200  # with less time, stating the windows costs more than they gain
FEW_RULED_PAIRS, WORK_PER_RULED_PAIR = 2000, 8000  # with less time, the rules cost more than they gain
FIRST_SHARE, FIRST_STEPS = 0.2, 250  # of the time, and of each LP, so as not to hold up the search
# The first bound has one entry for each pair, so it can afford cells that are quartered once more.
WORK_PER_FINER_PAIR, MOST_FINER_PAIRS = 13, 10_000_000
FINER_SHARE = 0.5  # of its time, for the walls' effect on those cells; the LPs need the rest


class Bound:
    """A first bound at once, and a tighter one on request. Both may be for some of the points alone."""

    def __init__(self, instance: Instance[Parameters], run: Run) -> None:
        reach, multiplicity = sensing_reach(instance), multiplicities(instance)
        if instance.sites is None and multiplicity.any():
            sensors = fewest_devices(reach.among(multiplicity > 0)) * multiplicity[multiplicity > 0].min()
            run.prove(instance.parameters.sensor_cost * sensors)
        run.checkpoint()
        are_few = partial(can_list_candidates, run=run, share=CANDIDATES_SHARE)
        self._instance, self._some = instance, on_enough_points(instance, run, reach, are_few)
        self._choices = Choices.of(self._some, run)
        run.prove(first_bound(self._some, self._choices, run.limited(share=FIRST_SHARE)))

    @property
    def is_wide(self) -> bool:
        """Whether there are several windows, which have no use for a cutoff."""
        return len(windows_of(self._some, self._choices)) > 1

    def tighten(self, run: Run, rounds: int | None = None, nodes: float = math.inf) -> None:
        part = run if self._some is self._instance else run.relaxed(self._some)
        prove(self._some, self._choices, part, rounds, nodes)


def first_bound(instance: Instance[Parameters], choices: Choices, run: Run) -> float:
    """The sensors with the longest shifts, plus the chargers for the shortest."""
    parameters, (sees, cost, domain, gaps, sensor_cells) = instance.parameters, choices
    pairs = 4 * len(gaps.point)
    if not domain.is_listed and pairs <= MOST_FINER_PAIRS and run.has_time_for(pairs * WORK_PER_FINER_PAIR):
        quarters, limited = domain.split(np.arange(len(domain))), run.limited(share=FINER_SHARE)
        finer = gaps_from(instance, quarters, sensor_cells, limited)
        if not (sensor_cells and limited.stopped):  # or else some of the finer gaps ignore the walls
            domain, gaps = quarters, finer
    spots, supply = domain.spots, shares(parameters, gaps, 1)
    sensors = least_cost(Cover.of(sees, cost, multiplicities(instance)), run, FIRST_STEPS)
    chargers = least_cost(
        Cover.of(supply, spots.cost, np.maximum(1 - supply @ spots.fixed, 0)), run, FIRST_STEPS
    )
    chargers += float(spots.cost @ spots.fixed)
    return parameters.sensor_cost * sensors + parameters.charger_cost * chargers


def prove(
    instance: Instance[Parameters],
    choices: Choices,
    run: Run,
    rounds: int | None = None,
    nodes: float = math.inf,
) -> None:
    """Rounds of cuts on the relaxation, and then its tree. A wide field is bounded window by window."""
    if not can_state(choices, run):
        return run.doubt(
            "the instance is too large for the relaxation within the limits, so the stages are bounded apart"
        )
    pairs, windows = len(choices.gaps.point), windows_of(instance, choices)
    is_windowed = len(windows) > 1 and run.has_time_for(pairs * WORK_PER_WINDOWED_PAIR)
    ruled_work = pairs * WORK_PER_RULED_PAIR * choices.crowding
    has_rules = pairs <= FEW_RULED_PAIRS or run.has_time_for(ruled_work)
    kind = RuledRelaxation if has_rules else Relaxation
    with suppress(Stopped):
        if is_windowed:
            return tighten_by_windows(Relaxation(instance, choices, run), windows, kind, run, rounds)
        relaxation = kind(instance, choices, run)
        if choices.sensor_cells or not has_rules:  # cells on a wall gain nothing until they are small
            relaxation.split_first(run)
        tighten(relaxation, run, rounds)
        most = relaxation.sunk + relaxation.table.cost @ relaxation.table.upper
        if relaxation.cutoff == math.inf and relaxation.bound > (1 + ROUNDING) * most:
            raise Infeasible("the limits of the sites allow too few chargers to power the sensors")
        Tree(nodes).deepen(relaxation, run)


def can_state(choices: Choices, run: Run) -> bool:
    """Whether the limits allow the relaxation."""
    pairs = len(choices.gaps.point)
    stated = pairs + 2 * choices.sees.nnz
    has_time = stated <= FEW_PAIRS or run.has_time_for(stated * WORK_PER_PAIR)
    return pairs <= MOST_PAIRS and has_time and fits(pairs * BYTES_PER_PAIR)
