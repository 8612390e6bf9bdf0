"""Summed power's search. The range model's is in cover/search/."""

from optdeploy.core import Instance
from ..arrays import reach_of, stated_spots
from ..parameters import Parameters
from .sampling import Sampling
from .walk import Search


def search_for(instance: Instance[Parameters]) -> Search:
    spots = stated_spots(instance)
    return Search(instance, spots) if spots is not None or reach_of(instance).is_plain else Sampling(instance)
