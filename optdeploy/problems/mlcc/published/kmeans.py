"""The paper's K-means baseline."""

import warnings
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy.cluster.vq import kmeans2

from optdeploy.core.instance import Instance
from optdeploy.core.run import Run
from optdeploy.core.types import Floats
from optdeploy.geometry.reach import spatial_index
from optdeploy.geometry.spots import Spots, allowed_spots
from optdeploy.problems.mlcc.lcss import Lcss, UnreachedRelay
from optdeploy.problems.mlcc.network import Network
from optdeploy.problems.mlcc.parameters import Parameters
from optdeploy.problems.mlcc.published.shared import Scheduler, accepted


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
        centres = instance.region.nearest(_centres(xy, count, rounds, run.rng))
        spots = Spots.at(centres) if allowed is None or tree is None else allowed.take(tree.query(centres)[1])
        lcss = Lcss(Network.of(instance, spots), run, unreached_relay)
        if accepted(lcss, np.arange(count), run, scheduler):
            return
    run.offer(lcss.solution(np.arange(count)))  # refused, and so reported as the attempt


def _centres(xy: Floats, count: int, rounds: int, rng: np.random.Generator) -> Floats:
    """Seeded as in k-means++. SciPy's own seeding fails where devices coincide."""
    seeds, squared = np.empty((count, 2)), np.full(len(xy), np.inf)
    for index in range(count):
        spread = 0 < squared.sum() < np.inf
        seeds[index] = xy[rng.choice(len(xy), p=squared / squared.sum() if spread else None)]
        squared = np.minimum(squared, ((xy - seeds[index]) ** 2).sum(axis=1))
    if not count:
        return seeds
    with warnings.catch_warnings(action="ignore"):  # an empty cluster keeps its centre
        return kmeans2(xy - xy[0], seeds - xy[0], rounds, minit="matrix")[0] + xy[0]
