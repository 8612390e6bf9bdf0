"""The candidates of a range rule: the allowed spots, or positions that hold an optimum of the whole area."""

from dataclasses import replace
from typing import Any

import numpy as np

from optdeploy.core import Instance, Run
from .crossings import plane_candidates
from .reach import Reach
from .refinement import refined_candidates
from .spots import Spots, allowed_spots

REFINING = 0.5  # of the time that is left
MOST_WORK, PUBLISHED_WORK = 2e8, 1e7  # of refining, in entries: without a clock, and for a paper's method
MOST_SEEDING_PAIRS = 500_000


def candidates_in_reach(
    instance: Instance, reach: Reach, run: Run | None = None, published: bool = False
) -> tuple[Spots, Any]:
    """The candidates, and a matrix of the points that each reaches.

    A bound for all of them holds for the instance, but a solution cannot count on those that are `unsure`.
    The `published` methods get none of those, and a fixed amount of refining.
    """
    if (spots := allowed_spots(instance)) is not None:
        spots, pairs = reach.aimed(spots)
        return spots, pairs.matrix()
    if reach.is_plain:
        xy, matrix = plane_candidates(reach, run, published)
        return Spots.at(xy), matrix
    # Where circles just touch, no cell's centre would find the place between them.
    few = reach.estimated_pairs(reach.points, 2 * reach.radius) <= MOST_SEEDING_PAIRS
    seeds = plane_candidates(reach.bare, published=True)[0] if few else np.zeros((0, 2))
    if not published:
        timed = run is not None and np.isfinite(run.remaining)
        return refined_candidates(
            reach, seeds, run and run.limited(share=REFINING), np.inf if timed else MOST_WORK
        )
    spots, matrix = refined_candidates(reach, seeds, run, PUBLISHED_WORK)
    return replace(spots.take(spots.sure), unsure=None), matrix[:, spots.sure]
