"""The paper's K-means baseline."""

import warnings
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy.cluster.vq import kmeans2

from optdeploy.core import Floats, Instance, Run
from optdeploy.geometry import Spots, allowed_spots, ground_of, spatial_index, squared
from ..arrays import Network
from ..parameters import Parameters
from .lcss import Lcss, UnreachedRelay
from .shared import Scheduler, accepted


def kmeans(
    instance: Instance[Parameters],
    run: Run,
    *,
    rounds: Annotated[
        int, Field(ge=1, le=1000, description="Lloyd's rounds for each number of chargers")
    ] = 30,
    scheduler: Scheduler = "lcss",
    unreached_relay: UnreachedRelay = True,
) -> None:
    """Put chargers at the centres of ever more clusters, until LCSS keeps every device working."""
    xy, allowed = instance.points.xy, allowed_spots(instance)
    tree = None if allowed is None else spatial_index(allowed.xy)
    for count in range(len(xy) + 1):
        centres = ground_of(instance).nearest(_centres(xy, count, rounds, run.rng))
        spots = Spots.at(centres) if allowed is None or tree is None else allowed.take(tree.query(centres)[1])
        lcss = Lcss(Network.of(instance, spots, run=run), run, unreached_relay)
        if accepted(lcss, np.arange(count), run, scheduler):
            return
    run.offer(lcss.solution(np.arange(count)))  # refused, and so reported as the attempt


def _centres(xy: Floats, count: int, rounds: int, rng: np.random.Generator) -> Floats:
    """Seeded as in k-means++. SciPy's own seeding fails where devices coincide."""
    seeds, away = np.empty((count, 2)), np.full(len(xy), np.inf)
    for index in range(count):
        spread = 0 < away.sum() < np.inf
        seeds[index] = xy[rng.choice(len(xy), p=away / away.sum() if spread else None)]
        away = np.minimum(away, squared(xy, slice(None), *seeds[index]))
    if not count:
        return seeds
    with warnings.catch_warnings(action="ignore"):  # an empty cluster keeps its centre
        return kmeans2(xy - xy[0], seeds - xy[0], rounds, minit="matrix")[0] + xy[0]
