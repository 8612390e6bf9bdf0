"""The placement engine's `auto`, `exact` and `search`, and the papers' methods."""

from optdeploy.cover import GREEDY, MCBA, METAHEURISTICS
from optdeploy.placement import METHODS as OWN_METHODS
from .published import PUBLISHED

METHODS = [*OWN_METHODS, GREEDY, MCBA, *METAHEURISTICS, *PUBLISHED]
