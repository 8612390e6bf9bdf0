"""Solves on a sample of the sites or of the grid, where all of them are more than the limits allow."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from optdeploy.core import Infeasible, Instance, Run, Solution, fits, solve_then_bound
from .checking import positions
from .reach import Reach
from .samples import coarsest_side, in_the_plane, is_feasible, on_sample, sampled_entries, stated_entries
from .spots import devices_at, snapped, stands_anywhere

FEW_ENTRIES = 1_000_000  # pairs of a point and a spot; so many are worked on whatever the limits
SECONDS_PER_ENTRY, BYTES_PER_ENTRY = 1.5e-6, 120  # for a method to be well under way
SETTING_UP = 0.25  # the share of that time which cannot be cut short
MOST_SAMPLED = 20_000_000  # entries

Step = Callable[[Instance, Run], object]


def affordable(entries: float, run: Run, share: float = 1.0) -> bool:
    return entries * SECONDS_PER_ENTRY * share <= run.remaining and fits(entries * BYTES_PER_ENTRY)


def can_set_up(entries: float, run: Run) -> bool:
    return affordable(entries, run, SETTING_UP)


def finest_side(reach: Reach, run: Run, most_entries: float) -> float:
    """Of a lattice that leaves the run half of its time: a search gains more from that than from spots."""
    side = coarsest_side(reach)
    while (entries := sampled_entries(reach, side / 1.2)) <= min(most_entries, MOST_SAMPLED):
        if side < 1e-6 * reach.radius or (entries > FEW_ENTRIES / 10 and not affordable(entries, run, 2)):
            break
        side /= 1.2
    return side


def on_enough_spots(instance: Instance, run: Run, reach: Reach, solve: Step) -> None:
    """Solve the instance itself if the run can afford to. Otherwise the bound is that of the whole plane."""
    if stands_anywhere(instance) or instance.links:
        solve(instance, run)
        return
    if (entries := stated_entries(instance, reach)) <= FEW_ENTRIES or affordable(entries, run):
        solve(instance, run)
        return
    coarse = on_sample(instance, reach, side := finest_side(reach, run, entries / 2))
    if stated_entries(coarse, reach) > 0.7 * entries or not is_feasible(coarse):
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
