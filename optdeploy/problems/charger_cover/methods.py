"""The placement engine's `auto`, `exact`, `search` and `greedy`, and the papers' methods."""

from optdeploy.cover import MCBA, METAHEURISTICS
from optdeploy.placement import METHODS as OWN_METHODS
from .published import PUBLISHED

METHODS = [*OWN_METHODS, MCBA, *METAHEURISTICS, *PUBLISHED]
