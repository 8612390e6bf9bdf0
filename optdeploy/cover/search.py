"""Steers the row-weighting search: which columns it sees, and on large covers which part it works on."""

import itertools
import math

import numpy as np

from optdeploy.core.run import Run
from optdeploy.core.types import Bools, Ints
from optdeploy.cover.incumbent import Incumbent
from optdeploy.cover.matrix import Cover
from optdeploy.cover.relaxation import Relaxation
from optdeploy.cover.weighting import Weighting

CORE_SIZES = (5, 10, 20, 7, 14, 60)  # columns per row, in turn: the LP is a good guide on some covers only
CHUNK = 5_000  # steps between looks at what has been found
PATIENCE = 100  # steps without progress per column taken, before another core is tried
LARGEST_WHOLE = 1_000  # columns taken; past this, a step's choice of what to drop gets too slow
WINDOW = 250  # columns taken that one window frees
WINDOW_STEPS = 400  # per column freed


def improve(best: Incumbent, relaxation: Relaxation, run: Run, steps: int | None = None) -> None:
    """Search for that many steps, or until the run stops or the relaxation's bound is met."""
    left = math.inf if steps is None else steps
    sizes = itertools.cycle(CORE_SIZES)
    for attempt in itertools.count():
        if left <= 0 or run.stopped or best.value <= relaxation.proven:
            return
        if best.counts.sum() > LARGEST_WHOLE:
            left -= _sweep_windows(best, _core(relaxation, next(sizes), run), run, left)
        else:
            patience = CHUNK + PATIENCE * int(best.counts.sum()) * (1 + attempt)
            left -= _search_whole(
                best, _core(relaxation, next(sizes), run), relaxation.proven, run, left, patience
            )


def _core(relaxation: Relaxation, per_row: int, run: Run) -> Bools:
    """Noise breaks the many ties among reduced costs differently each time."""
    cost = relaxation.cover.cost
    noisy = relaxation.reduced_cost + 0.02 * cost * run.rng.random(len(cost))
    return relaxation.core(per_row, noisy) | (relaxation.fractions > 1e-3)


def _search_whole(best: Incumbent, core: Bools, floor: float, run: Run, left: float, patience: int) -> int:
    start = best.counts
    columns = np.flatnonzero(core | (start > 0))
    part = best.cover.part(columns=columns)
    search = Weighting(part, start[columns], run.rng, floor)
    done, idle, value = 0, 0, part.value(start[columns])
    while done < left and idle < patience and value > floor and not run.stopped:
        steps = int(min(CHUNK, left - done))
        found = search.advance(run, steps)
        done, idle = done + steps, idle + steps
        if part.value(found) < value:
            counts = np.zeros_like(start)
            counts[columns], idle, value = found, 0, part.value(found)
            best.patch(slice(None), counts)
    return done


def _sweep_windows(best: Incumbent, core: Bools, run: Run, left: float) -> int:
    """Free and search one neighbourhood after another, until every row has been in one."""
    cover, done = best.cover, 0
    visited = np.zeros(cover.shape[0], bool)
    while done < left and not visited.all() and not run.stopped:
        start = best.counts
        kept = start.copy()
        kept[_window(cover, start, run.rng.permutation(np.flatnonzero(~visited)), visited)] = 0
        part, columns = cover.residual(kept, core | (start > kept))
        steps = int(min(WINDOW_STEPS * WINDOW, left - done))
        found = np.zeros_like(start)
        if len(columns):
            freed = np.minimum((start - kept)[columns], part.upper)
            found[columns] = Weighting(part, freed, run.rng).advance(run, steps)
        changed = np.flatnonzero(kept + found != start)
        best.patch(changed, (kept + found)[changed])
        done += steps
    return done


def _window(cover: Cover, counts: Ints, seeds: Ints, visited: Bools) -> Ints:
    """The taken columns nearest to the first seed row, breadth first; more seeds join if that runs dry."""
    seen_row, seen_column = np.zeros(cover.shape[0], bool), np.zeros(cover.shape[1], bool)
    window, rows, used = np.zeros(0, int), np.zeros(0, int), 0
    while len(window) < WINDOW and (len(rows) or used < len(seeds)):
        if not len(rows):
            rows, used = seeds[used : 2 * used + 1], 2 * used + 1
        seen_row[rows] = True
        columns = np.unique(cover.by_rows[rows].indices)
        columns = columns[~seen_column[columns]]
        seen_column[columns] = True
        window = np.r_[window, columns[counts[columns] > 0]]
        rows = np.unique(cover.matrix[:, columns].indices)
        rows = rows[~seen_row[rows]]
    visited |= seen_row
    return window[: 2 * WINDOW]
