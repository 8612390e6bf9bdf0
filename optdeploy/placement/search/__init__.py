"""Simulated annealing for any model. A monotone range rule has a faster search, in cover/search/."""

import numpy as np

from optdeploy.geometry import Spots
from ..coefficients import coefficients
from ..domain import Domain
from ..model import Model
from ..properties import NEARER_IS_BETTER, has
from .sampling import SampledSearch
from .walk import FreeSearch, Search


def search_for(model: Model) -> Search:
    if (domain := Domain.listed(model.instance)) is not None:
        return Search(model, coefficients(model.targets, domain))
    if not len(model.rows):
        return Search(
            model,
            coefficients(model.targets, Domain.of_spots(model.reach.region, Spots.at(np.zeros((0, 2))))),
        )
    if model.reach.device.law and has(model.instance, NEARER_IS_BETTER):
        return FreeSearch(model)
    return SampledSearch(model)
