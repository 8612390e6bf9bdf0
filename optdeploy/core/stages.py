"""How a search spends its time, and how it shares a run with a proof."""

import math
from collections.abc import Callable, Iterator
from functools import partial

from .run import Run

LONGEST_CYCLE = 32  # times the first, so that a long run still reheats
EVEN_SHARE = 0.5  # of the time, for a plan or its bound, where neither is known to need more

Stage = Callable[[Run], object]


def cooling(run: Run, iterations: int | None, first_cycle: int, block: int) -> Iterator[tuple[int, float]]:
    """Yield a number of steps, and how far they lie through the current annealing cycle, from 0 to 1.

    Cycles double in length, so that good answers come early. The last is fitted to what is left: to the
    `iterations` if they are given, in which case the clock plays no part, and otherwise to the time.
    """
    left, cycle = math.inf if iterations is None else iterations, first_cycle
    while left > 0 and not run.stopped:
        length = left if left < 2 * cycle else cycle
        done, seconds = 0, run.remaining
        while done < length and not run.stopped:
            steps, progress = int(min(block, length - done)), done / length
            if iterations is None and math.isfinite(seconds):
                progress = max(progress, 1 - run.remaining / seconds)
            yield steps, progress
            done += steps
        left, cycle = left - length, min(2 * cycle, LONGEST_CYCLE * first_cycle)


def on_every_core(run: Run, search: Stage) -> None:
    run.together(*[search] * run.threads)


def solve_then_bound(run: Run, restricted: Stage, relaxed: Stage) -> None:
    """Where no finite model is the instance: solutions from a restriction, and bounds from a relaxation."""
    first = run.restricted(share=EVEN_SHARE)
    for stage, part in ((restricted, first), (relaxed, run)):
        with run.stage():
            stage(part)
    run.doubt("the bound credits some small cells of the area with more than any position found in them")
    was_cut_short = not (first.remaining or first.record.closed)
    if was_cut_short and not run.stopped:
        restricted(run.restricted())


def search_and_prove(
    run: Run, search: Stage, prove: Stage, *, share: float = EVEN_SHARE, other_search: Stage | None = None
) -> None:
    """Give the proof a core of its own, or else that share of the time. What it leaves goes to the search.

    `other_search` runs on the other cores, where `search` is one that threads cannot share.
    """

    def prove_then(search: Stage, share: float, part: Run) -> None:
        with part.stage():
            prove(part.limited(share=share))
        search(part)

    if run.threads == 1:
        return prove_then(search, share, run)
    others = other_search or search
    run.together(search, partial(prove_then, others, 1.0), *[others] * (run.threads - 2))
