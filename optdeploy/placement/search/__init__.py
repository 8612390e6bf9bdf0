"""Simulated annealing for any model. A monotone range rule has a faster search, in cover/search/."""

import numpy as np

from optdeploy.geometry import Spots
from ..domain import Domain
from ..model import Model
from ..properties import NEARER_IS_BETTER, has
from .sampling import SampledSearch
from .walk import FreeSearch, Search


def search_for(model: Model) -> Search:
    domain = Domain.listed(model.instance)
    if domain is None and not len(model.rows):
        domain = Domain.of_spots(model.reach.region, Spots.at(np.zeros((0, 2))))
    if domain is not None:
        return Search(model, model.coefficients_on(domain))
    if model.reach.device.law and has(model.instance, NEARER_IS_BETTER):
        return FreeSearch(model)
    return SampledSearch(model)
