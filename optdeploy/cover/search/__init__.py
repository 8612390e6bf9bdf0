"""Steers the row-weighting search: which columns it sees, and on large covers which part it works on."""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from optdeploy.core import Bools, Run
from ..incumbent import Incumbent
from ..proof.relaxation import Relaxation
from .dive import STAGE_STEPS, dive, guided_cover
from .swaps import Swaps, suits
from .weighting import Style, Weighting
from .windows import Windows

# Attempts go through these in turn; their lengths share no factor, so every combination comes up.
CORE_SIZES = (7, 14, 60, 5, 20)  # columns per row: the LP is a good guide on some covers only
STYLES = (Style(0, 3, True), Style(2, 3, False), Style(5, 5, True))
DIVE_EVERY = 2  # so many attempts, one starts from a new cover instead of the best
TENURES = 0, 1, 2  # of swaps, which also take turns
CORE_NOISE = 0.02  # of a column's cost. It breaks the many ties among reduced costs differently each time
CHUNK = 5_000  # steps between looks at what has been found, each of which costs a pass over the columns
PATIENCE = 100  # steps without progress per column taken, before an attempt ends. Later ones get multiples

# The refining step, for covers with many columns per row.
WIDE = 0.2  # a core with a smaller share of the columns may well miss the best cover's
REFINEMENTS = 4  # after each attempt. Each is short, and keeps another part of the cover
REFINING_STEPS = 400  # per column taken
KEPT_SHARES = 0.15, 0.4  # the range of the share that is kept; most is freed, so that the new core matters
WASTE_NOISE = 0.1  # of a column's cost, so that the same columns are not kept every time

# Large covers.
LARGEST_WITHOUT_WINDOWS = 1_000  # columns taken; past this, weighting's choice of what to drop gets too slow
SWAP_WINDOWS = 3  # where swaps suit, windows are used once the cover fills so many
WINDOW, WEIGHTING_WINDOW = 100, 200  # columns that one window frees, for swaps and for weighting
WINDOW_SCALES = 0.7, 1.4  # the range of a random factor on that size, so that the windows' borders move
WINDOW_STEPS = 100  # for each freed column, in the first sweep
WINDOW_CORE = 20  # columns per row. It is chosen once, so it is a generous one
# The easy gains come first, so later sweeps get larger windows and more steps. Each grows by its first value
# in so many sweeps, up to that many times its first value.
SIZE_SWEEPS, MOST_SIZE_FACTOR = 30, 2
STEP_SWEEPS, MOST_STEP_FACTOR = 4, 20
ROUND_STEPS = 300_000  # after which windows and global swaps are compared by their gain per step
GAIN_DECAY = 0.5  # of that score in each round, so that recent gains count most
SECOND_CHANCE = 5  # so many rounds, one goes to the strategy with the lower score, which may be out of date
LAG = 0.001  # global swaps lose their weights on a restart, so they may trail the best cost by this share


Strategy = Callable[[Run, float], tuple[float, int]]  # from the steps left to its gain and its steps


class Search:
    """Several threads may call `improve` at once; they then share the attempts and the best cover."""

    def __init__(self, best: Incumbent, relaxation: Relaxation) -> None:
        self._best, self._cover, self._relaxation = best, best.cover, relaxation
        self._attempts, self._turns = itertools.count(), itertools.count()
        self._swaps_suit = suits(self._cover)
        self._seeds: Iterator[int] = iter(())
        self._visited, self._sweeps = np.zeros(self._cover.shape[0], bool), -1

    def improve(self, run: Run, steps: int | None = None) -> None:
        """Search for that many steps, or until the run stops or the relaxation's bound is met."""
        left = math.inf if steps is None else steps
        largest = SWAP_WINDOWS * WINDOW if self._swaps_suit else LARGEST_WITHOUT_WINDOWS
        if self._best.live.sum() > largest and not run.stopped:
            return self._search_large(self._relaxation.core(WINDOW_CORE), run, left)
        while left > 0 and not run.stopped and self._best.value > self._relaxation.proven:
            attempt = next(self._attempts)
            noise = CORE_NOISE * self._cover.cost * run.rng.random(self._cover.shape[1])
            size = CORE_SIZES[attempt % len(CORE_SIZES)]
            core = self._relaxation.core(size, self._relaxation.best.reduced_cost + noise)
            left -= self._attempt(attempt, core, run, left)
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
            counts = self._best.counts
            taken, surplus = np.flatnonzero(counts), 1 - cover.need / (cover.matrix @ counts)
            # A column's part in the gap to the bound: its reduced cost, and its share of the rows' surplus.
            of_surplus = (lp.multipliers * surplus) @ cover.matrix[:, taken]
            waste = np.maximum(lp.reduced_cost[taken], 0) + of_surplus
            order = np.argsort(waste / cover.cost[taken] + WASTE_NOISE * run.rng.random(len(taken)))
            kept = int(run.rng.uniform(*KEPT_SHARES) * len(taken))
            counts[taken[order[kept:]]] = 0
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

    def _attempt(self, attempt: int, core: Bools, run: Run, left: float) -> int:
        """Search on the core until that stalls or the steps that are `left` are spent. Returns its steps."""
        cover, start, lower_bound = self._cover, self._best.counts, self._relaxation.proven
        patience = CHUNK + PATIENCE * int(start.sum()) * (1 + attempt // len(STYLES))
        if attempt % DIVE_EVERY == DIVE_EVERY - 1:
            start = dive(self._relaxation, run)
            self._best.patch(slice(None), start)
        columns = np.flatnonzero(core | (start > 0))
        part = cover.part(columns=columns)
        search: Swaps | Weighting
        if self._swaps_suit and attempt // DIVE_EVERY % 2 == 0:
            search = Swaps(part, start[columns], TENURES[attempt % len(TENURES)], run.rng, lower_bound)
        else:
            search = Weighting(part, start[columns], STYLES[attempt % len(STYLES)], run.rng, lower_bound)
        done, idle, value = 0, 0, cover.value(start)
        while done < left and idle < patience and value > lower_bound and not run.stopped:
            steps = int(min(CHUNK, left - done))
            found = search.advance(run, steps)
            done, idle = done + steps, idle + steps
            if part.value(found) < value:
                counts = np.zeros_like(start)
                counts[columns] = found
                idle, value = 0, part.value(found)
                self._best.patch(slice(None), counts)
        return done

    def _search_large(self, core: Bools, run: Run, left: float) -> None:
        """Take rounds of windows or of global swaps, mostly of the one that has recently gained more."""
        strategies: list[Strategy] = [partial(self._sweep, Windows(self._best), core)]
        if self._swaps_suit:
            strategies.append(_GlobalSwaps(self._best, self._relaxation.proven).advance)
        score, turn = np.zeros(len(strategies)), next(self._turns)
        for done in itertools.count():
            if left <= 0 or run.stopped or self._best.value <= self._relaxation.proven:
                return
            chosen = int(score.argmax())
            if done < len(strategies):  # each is tried once, and threads begin with different ones
                chosen = (turn + done + 1) % len(strategies)
            elif done % SECOND_CHANCE == 0:
                chosen = int(score.argmin())
            gain, steps = strategies[chosen](run, left)
            score[chosen] = GAIN_DECAY * score[chosen] + gain / max(steps, 1)
            left -= steps

    def _sweep(self, windows: Windows, core: Bools, run: Run, left: float) -> tuple[float, int]:
        """Search some windows. Threads share the rows that have been in none yet. Returns gain and steps."""
        gain, done, style = 0.0, 0, 0
        while done < min(left, ROUND_STEPS) and not run.stopped:
            seed, sweeps = self._next_seed(run.rng)
            size = WINDOW if self._swaps_suit else WEIGHTING_WINDOW
            size_factor = min(1 + sweeps / SIZE_SWEEPS, MOST_SIZE_FACTOR)
            size = int(size * run.rng.uniform(*WINDOW_SCALES) * size_factor)
            part, columns, freed = windows.cut(seed, size, core, self._visited)
            step_factor = min(1 + sweeps / STEP_SWEEPS, MOST_STEP_FACTOR)
            steps = int(min(WINDOW_STEPS * freed.sum() * step_factor, left - done)) or 1
            found = start = np.minimum(freed, part.upper)
            if part.shape[0] and self._swaps_suit:
                found = Swaps(part, start, 0, run.rng).advance(run, steps)
            elif part.shape[0]:
                found = Weighting(part, start, STYLES[style % len(STYLES)], run.rng).advance(run, steps)
                style += part.value(found) == part.value(start)  # a style stays for as long as it succeeds
            changed = found != freed
            self._best.exchange(columns[changed], (found - freed)[changed])
            gain, done = gain + part.value(freed) - part.value(found), done + steps
        return gain, done

    def _next_seed(self, rng: np.random.Generator) -> tuple[int, int]:
        """A row that no window of this sweep has held, and the number of the sweep."""
        with self._best.lock:
            while True:
                for row in self._seeds:
                    if not self._visited[row]:
                        return row, self._sweeps
                self._visited[:], self._sweeps = False, self._sweeps + 1
                self._seeds = iter(rng.permutation(len(self._visited)))


class _GlobalSwaps:
    """Swaps over the entire cover. They keep their weights between rounds, unless they trail the best."""

    def __init__(self, best: Incumbent, lower_bound: float) -> None:
        self._best, self._lower_bound = best, lower_bound
        self._search: Swaps | None = None

    def advance(self, run: Run, left: float) -> tuple[float, int]:
        best, price = self._best, float(self._best.cover.cost[0])
        if self._search is None or self._search.size * price > best.value * (1 + LAG):
            tenure = int(run.rng.choice(TENURES))
            self._search = Swaps(best.cover, best.counts, tenure, run.rng, self._lower_bound)
        size, steps = self._search.size, int(min(ROUND_STEPS, left))
        best.patch(slice(None), self._search.advance(run, steps))
        return price * (size - self._search.size), steps
