"""Works on a sample of the spots or of the points, where all of them are more than the limits allow."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from optdeploy.core import Infeasible, Instance, Run, Solution, fits, solve_then_bound
from optdeploy.geometry import Reach, devices_at, plane_effort, snapped, stands_anywhere
from optdeploy.geometry.checking import positions
from .model import Model
from .properties import FULL_COVER, needs
from .samples import (
    FEW_ENTRIES,
    coarsest_side,
    in_the_plane,
    is_feasible,
    on_points,
    on_sample,
    sampled_entries,
    spread_out,
    stated_entries,
    stated_side,
)
from .starts import with_start

WORK_PER_ENTRY, BYTES_PER_ENTRY = 20, 120  # for a method to be well under way
LISTING = 0.2  # the share of that work which only lists the entries
SETTING_UP = 0.25  # and the share which cannot be interrupted
MOST_SAMPLED = 20_000_000  # entries; on more, no search gets far
MOST_KEPT = 0.7  # share of the entries; a larger sample is not worth the weaker bound
QUICK_WORK = 4e6  # candidates that take no more are found whatever the limits: a fraction of a second
QUICK_SHARE = 1 / 3  # of that, where the candidates serve only one stage of a run
CROWDED = 60  # points in reach of a position, past which a few of them bound almost as well as all
FIRST_SPACING = 1 / 16  # of the coarsest lattice's side, between sampled points. It grows until they are few
FINEST_SIDE = 1e-6  # of the reach; it ends the loop for points that are out of reach of any lattice
QUICK_ENTRIES = FEW_ENTRIES // 10  # a lattice may have so many however short the time
SEARCH_TIME = 2  # times the work of setting up a lattice, so that half of the time stays for the search
FINER = 1.2  # from one lattice that is considered to the next

Step = Callable[[Instance, Run], object]


def affordable(entries: float, run: Run, share: float = 1.0) -> bool:
    return run.has_time_for(entries * WORK_PER_ENTRY * share) and fits(entries * BYTES_PER_ENTRY)


def effort(instance: Instance, reach: Reach) -> tuple[float, float]:
    """About the work and the bytes that the instance's own candidates take."""
    if stands_anywhere(instance):
        return plane_effort(reach)
    entries = stated_entries(instance, reach)
    return entries * WORK_PER_ENTRY * LISTING, entries * BYTES_PER_ENTRY


class Effort(NamedTuple):
    work: float
    size: float

    def is_affordable(self, run: Run, times: float) -> bool:
        """With time for so many times the work."""
        return run.has_time_for(times * self.work) and fits(self.size)


def total_effort(model: Model) -> Effort:
    """That of `effort`, for all the types."""
    work, size = np.sum([effort(model.instance, each) for each in model.reaches], axis=0)
    return Effort(float(work), float(size))


def can_list_candidates(instance: Instance, reach: Reach, run: Run, share: float) -> bool:
    """Within that share of the time."""
    work, size = effort(instance, reach)
    return (work <= QUICK_SHARE * QUICK_WORK or run.has_time_for(work / share)) and fits(size)


@needs(FULL_COVER)
def on_enough_points(
    instance: Instance, run: Run, reach: Reach, are_few: Callable[[Instance, Reach], bool]
) -> Instance:
    """The instance, or a relaxation with as many evenly spread points as are few."""
    if instance.links or are_few(instance, reach):
        return instance
    side = FIRST_SPACING * coarsest_side(reach)
    rows = spread_out(reach.points, side, lambda rows: are_few(on_points(instance, rows), reach.among(rows)))
    run.doubt(f"there was no time or memory for all points, so the bound is for {len(rows):,} of them")
    return on_points(instance, rows)


def can_set_up(entries: float, run: Run) -> bool:
    return affordable(entries, run, SETTING_UP)


def finest_side(reach: Reach, run: Run, most_entries: float) -> float:
    """Of a lattice that leaves the run half of its time: a search gains more from that than from spots."""
    side = coarsest_side(reach)
    while (entries := sampled_entries(reach, side / FINER)) <= min(most_entries, MOST_SAMPLED):
        is_affordable = entries <= QUICK_ENTRIES or affordable(entries, run, SEARCH_TIME)
        if side < FINEST_SIDE * reach.radius or not is_affordable:
            break
        side /= FINER
    return side


def is_fine(instance: Instance, reach: Reach) -> bool:
    """Whether the sites or the grid are so many that they may have to be sampled."""
    return not (stands_anywhere(instance) or instance.links) and stated_entries(instance, reach) > FEW_ENTRIES


def on_enough_spots(
    instance: Instance, run: Run, reach: Reach, solve: Step, model: Model | None = None
) -> None:
    """Solve the instance itself if the run can afford to. Otherwise the bound is that of the whole plane.

    A `model` may have packing rows that count towards the size.
    """
    if stands_anywhere(instance) or instance.links:
        solve(instance, run)
        return
    packing = model.packing_entries(stated_side(instance)) if model and model.constraints else 0
    entries = stated_entries(instance, reach) + packing
    if entries <= FEW_ENTRIES or affordable(entries, run):
        solve(instance, run)
        return
    side = finest_side(reach, run, entries / 2)
    if model and packing:
        side = model.spread_side(side, max(sampled_entries(reach, side), FEW_ENTRIES))
    coarse = with_start(instance, on_sample(instance, reach, side), run)
    if stated_entries(coarse, reach) > MOST_KEPT * (entries - packing) or not is_feasible(coarse):
        solve(instance, run)
        return
    what = "sites" if instance.sites else "cells of the grid"
    run.doubt(f"the {what} are too many for the time or the memory, so some {side:.2g} m apart were used")
    if plane := in_the_plane(instance):
        solve_then_bound(run, partial(restricted, solve, coarse), partial(_bound, solve, instance, plane))
    else:
        restricted(solve, coarse, run.restricted())


def restricted(solve: Step, coarse: Instance, run: Run) -> None:
    with suppress(Infeasible), run.stage():  # that a sample has no solution proves nothing
        solve(coarse, run)


def _bound(solve: Step, instance: Instance, plane: Instance, run: Run) -> None:
    """On a fine grid, the plane's plan often still works once it is moved to the nearest cells."""
    part = run.relaxed(plane)
    with part.stage():
        solve(plane, part)
    if part.solution and instance.sites is None:
        run.offer(_on_the_grid(instance, part.solution))


def _on_the_grid(instance: Instance, solution: Solution) -> Solution:
    moved = dict(solution)
    for name, entries in solution.items():
        if entries and "x" in entries[0]:
            centres = devices_at(snapped(instance, positions(entries, "device"), np.inf))
            moved[name] = [entry | centre for entry, centre in zip(entries, centres, strict=True)]
    return moved
