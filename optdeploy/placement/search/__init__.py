"""Simulated annealing for any model. A range rule has faster searches: matrix_free.py and cover/search/."""

import math
from dataclasses import replace

import numpy as np

from optdeploy.core import Run
from optdeploy.geometry import Spots
from ..domain import Domain
from ..model import Model
from ..properties import NEARER_IS_BETTER, Property, has
from .floor import can_list_walls
from .sampling import SampledSearch
from .spots import FreeSearch, Search

# For fairness, the search's demands are this multiple of the best least service. A device counts for no more
# than a demand, so they are raised again once the multiple has fallen to the second value.
HEADROOM, LEAST_HEADROOM = 2.0, 1.3
FAIR_STEPS = 0.25, 20  # neighbourhoods for each device between looks at that: at first, and at most
BY_PATH = Property(
    "a straight path and a heading say what a device gives",
    NEARER_IS_BETTER.kept_by | {"floor", "beam", "smooth"},
)


def search_for(model: Model) -> Search:
    domain = Domain.listed(model.instance)
    if domain is None and not len(model.rows):
        domain = Domain.of_spots(model.reach.ground, Spots.at(np.zeros((0, 2))))
    if domain is not None:
        return Search(model, model.coefficients_on(domain))
    return FreeSearch(model) if _moves_freely(model) else SampledSearch(model)


def _moves_freely(model: Model) -> bool:
    if not model.reach.device.law or model.types or model.constraints or not has(model.instance, BY_PATH):
        return False
    ground = model.reach.ground
    return ground is ground.bare or (ground.border is None and can_list_walls(model.targets))


def walk_fairly(model: Model, first: Search, run: Run, iterations: int | None = None) -> None:
    """Raise the least service. The `first` search is for the demands as they are stated."""
    search, multiple, left, effort = first, 1.0, iterations or math.inf, FAIR_STEPS[0]
    solution = run.solution or first.solution(first.best)
    while left and not run.stopped:
        if (best := run.objective) and not LEAST_HEADROOM < multiple / best <= HEADROOM:
            multiple, solution = HEADROOM * best, run.solution or solution
            search = search_for(replace(model, demand=multiple * model.demand))
        if not search.cover.matrix.nnz:
            return
        steps = int(min(left, 1 + effort * len(solution[model.devices])))
        effort = min(2 * effort, FAIR_STEPS[1])
        solution, left = search.walk(run, steps, solution), left - steps
