"""Steers the row-weighting search: which columns it sees, and on large covers which part it works on."""

import itertools
import math

import numpy as np

from optdeploy.core.run import Run
from optdeploy.core.types import Bools, Ints
from optdeploy.cover.dive import dive
from optdeploy.cover.incumbent import Incumbent
from optdeploy.cover.matrix import Cover
from optdeploy.cover.relaxation import Relaxation
from optdeploy.cover.weighting import Style, Weighting

# Attempts go through these in turn; their lengths share no factor, so every combination comes up.
CORE_SIZES = (7, 14, 60, 5, 20)  # columns per row: the LP is a good guide on some covers only
STYLES = (Style(0, 3, True), Style(2, 3, False), Style(5, 5, True))
DIVE_EVERY = 2  # so many attempts, one starts from a new cover instead of the best

CHUNK = 5_000  # steps between looks at what has been found
PATIENCE = 100  # steps without progress per column taken, before the first attempt ends
LARGEST_WHOLE = 1_000  # columns taken; past this, a step's choice of what to drop gets too slow
WINDOW = 200  # columns taken that one window frees
WINDOW_STEPS = 60_000


class Search:
    """Several threads may call `improve` at once; they then share the attempts and the best cover."""

    def __init__(self, best: Incumbent, relaxation: Relaxation) -> None:
        self._best, self._cover, self._relaxation = best, best.cover, relaxation
        self._attempts = itertools.count()
        self._liked = np.zeros(best.cover.shape[1], bool)  # by the latest dive

    def improve(self, run: Run, steps: int | None = None) -> None:
        """Search for that many steps, or until the run stops or the relaxation's bound is met."""
        left = math.inf if steps is None else steps
        while left > 0 and not run.stopped and self._best.value > self._relaxation.proven:
            attempt = next(self._attempts)
            # Noise breaks the many ties among reduced costs differently each time.
            noise = 0.02 * self._cover.cost * run.rng.random(self._cover.shape[1])
            core = self._relaxation.core(
                CORE_SIZES[attempt % len(CORE_SIZES)], self._relaxation.reduced_cost + noise
            )
            core |= self._relaxation.fractions > 1e-3
            work = self._sweep_windows if self._best.counts.sum() > LARGEST_WHOLE else self._search_whole
            left -= work(attempt, core, run, left)

    def _search_whole(self, attempt: int, core: Bools, run: Run, left: float) -> int:
        cover, start, floor = self._cover, self._best.counts, self._relaxation.proven
        patience = CHUNK + PATIENCE * int(start.sum()) * (1 + attempt // len(STYLES))
        if attempt % DIVE_EVERY == DIVE_EVERY - 1:
            start, liked = dive(self._relaxation, run)
            self._best.patch(slice(None), start)
            self._liked = liked
        columns = np.flatnonzero(core | self._liked | (start > 0))
        part = cover.part(columns=columns)
        search = Weighting(part, start[columns], STYLES[attempt % len(STYLES)], run.rng, floor)
        done, idle, value = 0, 0, cover.value(start)
        while done < left and idle < patience and value > floor and not run.stopped:
            steps = int(min(CHUNK, left - done))
            found = search.advance(run, steps)
            done, idle = done + steps, idle + steps
            if part.value(found) < value:
                counts = np.zeros_like(start)
                counts[columns], idle, value = found, 0, part.value(found)
                self._best.patch(slice(None), counts)
        return done

    def _sweep_windows(self, attempt: int, core: Bools, run: Run, left: float) -> int:
        """Free and search one neighbourhood after another, until every row has been in one."""
        cover, done, style = self._cover, 0, attempt
        visited = np.zeros(cover.shape[0], bool)
        while done < left and not visited.all() and not run.stopped:
            start, steps = self._best.counts, int(min(WINDOW_STEPS * (1 + attempt / 4), left - done))
            kept = start.copy()
            kept[_window(cover, start, run.rng.permutation(np.flatnonzero(~visited)), visited)] = 0
            part, columns = cover.residual(kept, core | (start > kept))
            freed = np.minimum((start - kept)[columns], part.upper)
            found = Weighting(part, freed, STYLES[style % len(STYLES)], run.rng).advance(run, steps)
            style += part.value(found) == part.value(freed)  # a style stays for as long as it succeeds
            kept[columns] += found
            changed = np.flatnonzero(kept != start)
            self._best.patch(changed, kept[changed])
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
