"""Steers the row-weighting search: which columns it sees, and on large covers which part it works on."""

import itertools
import math

import numpy as np

from optdeploy.core import Bools, Ints, Run
from ..arrays import Cover
from ..incumbent import Incumbent
from ..proof.relaxation import Relaxation
from .dive import STAGE_STEPS, dive, guided_cover
from .weighting import Style, Weighting

# Attempts go through these in turn; their lengths share no factor, so every combination comes up.
CORE_SIZES = (7, 14, 60, 5, 20)  # columns per row: the LP is a good guide on some covers only
STYLES = (Style(0, 3, True), Style(2, 3, False), Style(5, 5, True))
DIVE_EVERY = 2  # so many attempts, one starts from a new cover instead of the best

CHUNK = 5_000  # steps between looks at what has been found
PATIENCE = 100  # steps without progress per column taken, before the first attempt ends
WIDE = 0.2  # a core with a smaller share of the columns may well miss the best cover's
REFINEMENTS = 4  # after each attempt on a wide cover
REFINING_STEPS = 400  # per column taken
LARGEST_WHOLE = 1_000  # columns taken; past this, a step's choice of what to drop gets too slow
NEIGHBOURHOOD = 200  # columns taken that one neighbourhood frees
NEIGHBOURHOOD_STEPS = 60_000


class Search:
    """Several threads may call `improve` at once; they then share the attempts and the best cover."""

    def __init__(self, best: Incumbent, relaxation: Relaxation) -> None:
        self._best, self._cover, self._relaxation = best, best.cover, relaxation
        self._attempts = itertools.count()

    def improve(self, run: Run, steps: int | None = None) -> None:
        """Search for that many steps, or until the run stops or the relaxation's bound is met."""
        left = math.inf if steps is None else steps
        while left > 0 and not run.stopped and self._best.value > self._relaxation.proven:
            attempt = next(self._attempts)
            # Noise breaks the many ties among reduced costs differently each time.
            noise = 0.02 * self._cover.cost * run.rng.random(self._cover.shape[1])
            size = CORE_SIZES[attempt % len(CORE_SIZES)]
            core = self._relaxation.core(size, self._relaxation.best.reduced_cost + noise)
            if self._best.counts.sum() > LARGEST_WHOLE:
                left -= self._sweep(attempt, core, run, left)
                continue
            left -= self._search_whole(attempt, core, run, left)
            if core.mean() < WIDE:
                left -= self._refine(run, left)

    def _refine(self, run: Run, left: float) -> int:
        """Keep the columns that waste least and choose a new core for the rest, from all columns.

        This is the refining step of Caprara, Fischetti and Toth (1999).
        """
        cover, lp, done = self._cover, self._relaxation.best, 0
        for _ in range(REFINEMENTS):
            if done >= left or run.stopped or self._best.value <= self._relaxation.proven:
                break
            counts = self._best.counts.copy()
            taken, surplus = np.flatnonzero(counts), 1 - cover.need / (cover.matrix @ counts)
            waste = (
                np.maximum(lp.reduced_cost[taken], 0) + (lp.multipliers * surplus) @ cover.matrix[:, taken]
            )
            order = np.argsort(waste / cover.cost[taken] + 0.1 * run.rng.random(len(taken)))
            counts[taken[order[int(run.rng.uniform(0.15, 0.4) * len(taken)) :]]] = 0
            rest, columns = cover.residual(counts)
            relaxation = Relaxation(rest)
            relaxation.improve(run, STAGE_STEPS)
            start = guided_cover(relaxation, run.rng)
            core = np.flatnonzero(relaxation.core(CORE_SIZES[0]) | (start > 0))
            steps = int(min(CHUNK + REFINING_STEPS * len(taken), left - done))
            search = Weighting(rest.part(columns=core), start[core], STYLES[0], run.rng, relaxation.proven)
            counts[columns[core]] += search.advance(run, steps)
            self._best.patch(slice(None), counts)
            done += steps
        return done

    def _search_whole(self, attempt: int, core: Bools, run: Run, left: float) -> int:
        cover, start, floor = self._cover, self._best.counts, self._relaxation.proven
        patience = CHUNK + PATIENCE * int(start.sum()) * (1 + attempt // len(STYLES))
        if attempt % DIVE_EVERY == DIVE_EVERY - 1:
            start = dive(self._relaxation, run)
            self._best.patch(slice(None), start)
        columns = np.flatnonzero(core | (start > 0))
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

    def _sweep(self, attempt: int, core: Bools, run: Run, left: float) -> int:
        """Free and search one neighbourhood after another, until every row has been in one."""
        cover, done, style = self._cover, 0, attempt
        visited = np.zeros(cover.shape[0], bool)
        while done < left and not visited.all() and not run.stopped:
            start, steps = self._best.counts, int(min(NEIGHBOURHOOD_STEPS * (1 + attempt / 4), left - done))
            kept = start.copy()
            kept[_neighbourhood(cover, start, run.rng.permutation(np.flatnonzero(~visited)), visited)] = 0
            part, columns = cover.residual(kept, core | (start > kept))
            freed = np.minimum((start - kept)[columns], part.upper)
            found = Weighting(part, freed, STYLES[style % len(STYLES)], run.rng).advance(run, steps)
            style += part.value(found) == part.value(freed)  # a style stays for as long as it succeeds
            kept[columns] += found
            changed = np.flatnonzero(kept != start)
            self._best.patch(changed, kept[changed])
            done += steps
        return done


def _neighbourhood(cover: Cover, counts: Ints, seeds: Ints, visited: Bools) -> Ints:
    """The taken columns nearest to the first seed row, breadth first; more seeds join if that runs dry."""
    seen_row, seen_column = np.zeros(cover.shape[0], bool), np.zeros(cover.shape[1], bool)
    freed, rows, used = np.zeros(0, int), np.zeros(0, int), 0
    while len(freed) < NEIGHBOURHOOD and (len(rows) or used < len(seeds)):
        if not len(rows):
            rows, used = seeds[used : 2 * used + 1], 2 * used + 1
        seen_row[rows] = True
        columns = np.unique(cover.by_rows[rows].indices)
        columns = columns[~seen_column[columns]]
        seen_column[columns] = True
        freed = np.r_[freed, columns[counts[columns] > 0]]
        rows = np.unique(cover.matrix[:, columns].indices)
        rows = rows[~seen_row[rows]]
    visited |= seen_row
    return freed[: 2 * NEIGHBOURHOOD]
