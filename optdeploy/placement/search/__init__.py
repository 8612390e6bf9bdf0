"""Simulated annealing for any model. A monotone range rule has faster searches: discs.py, cover/search/."""

import math
from dataclasses import replace

import numpy as np

from optdeploy.core import Run
from optdeploy.geometry import Spots
from ..domain import Domain
from ..model import Model
from ..properties import NEARER_IS_BETTER, has
from .sampling import SampledSearch
from .spots import FreeSearch, Search

# For fairness, the search's demands are this multiple of the best least service. A device counts for no more
# than a demand, so they are raised again once the multiple has fallen to the second value.
HEADROOM, LEAST_HEADROOM = 2.0, 1.3
FAIR_STEPS = 20  # neighbourhoods for each device, between looks at that


def search_for(model: Model) -> Search:
    domain = Domain.listed(model.instance)
    if domain is None and not len(model.rows):
        domain = Domain.of_spots(model.reach.ground, Spots.at(np.zeros((0, 2))))
    if domain is not None:
        return Search(model, model.coefficients_on(domain))
    is_plain = has(model.instance, NEARER_IS_BETTER) and not (model.types or model.constraints)
    return FreeSearch(model) if model.reach.device.law and is_plain else SampledSearch(model)


def walk_fairly(model: Model, first: Search, run: Run, iterations: int | None = None) -> None:
    """Raise the least service. The `first` search is for the demands as they are stated."""
    search, multiple, left = first, 1.0, iterations or math.inf
    solution = run.solution or first.solution(first.best)
    while left and not run.stopped:
        if (best := run.objective) and not LEAST_HEADROOM < multiple / best <= HEADROOM:
            multiple, solution = HEADROOM * best, run.solution or solution
            search = search_for(replace(model, demand=multiple * model.demand))
        if not search.cover.matrix.nnz:
            return
        steps = int(min(left, FAIR_STEPS * max(len(solution[model.devices]), 1)))
        solution, left = search.walk(run, steps, solution), left - steps
