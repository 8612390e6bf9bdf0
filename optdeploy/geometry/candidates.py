"""The candidates of a range rule: the allowed spots, or positions that hold an optimum of the whole area."""

from contextlib import suppress
from typing import Any

import numpy as np

from optdeploy.core import Instance, OutOfTime, Run
from .crossings import plane_candidates
from .reach import Reach
from .refinement import refined_candidates
from .spots import Spots, allowed_spots

REFINING = 0.5  # of the time that is left
PUBLISHED_REFINING = 0.25  # the round that passes it may take three times as long as all before it
MOST_WORK, PUBLISHED_WORK = 2e8, 1e7  # of refining, in entries: without a clock, and for a paper's method
MOST_SEEDING_PAIRS = 500_000


def candidates_in_reach(
    instance: Instance, reach: Reach, run: Run | None = None, published: bool = False
) -> tuple[Spots, Any]:
    """The candidates, and a matrix of the points that each reaches.

    A bound for all of them holds for the instance, but a solution cannot count on those that are `unsure`.
    The `published` methods get none of those, and a fixed amount of refining if the time allows.
    """
    if (spots := allowed_spots(instance)) is not None:
        spots, pairs = reach.aimed(spots, run if published else None)
        return spots, pairs.matrix()
    if reach.is_plain:
        xy, matrix = plane_candidates(reach, run, published)
        return Spots.at(xy), matrix
    # Where circles just touch, no cell's centre would find the place between them.
    seeds, part = np.zeros((0, 2)), run and run.limited(share=PUBLISHED_REFINING if published else REFINING)
    if reach.estimated_pairs(reach.points, 2 * reach.radius) <= MOST_SEEDING_PAIRS:
        with suppress(OutOfTime):  # a run of their own, since doubts about seeds do not touch the bound
            seeds = plane_candidates(reach.bare, part and part.nested(instance), published=True)[0]
    if not published:
        timed = run is not None and np.isfinite(run.remaining)
        return refined_candidates(reach, seeds, part, np.inf if timed else MOST_WORK)
    spots, matrix = refined_candidates(reach, seeds, part, PUBLISHED_WORK, hopes=False)
    if part and not part.remaining:
        part.note("the time limit cut short the search for candidates")
    return spots, matrix
