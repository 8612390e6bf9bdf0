"""The methods are the covering engine's: their proof, search and published modules are in cover/."""

from optdeploy.core import named_methods
from optdeploy.cover import GREEDY, METAHEURISTICS, methods

METHODS = [*named_methods(methods.auto, methods.exact, methods.search), GREEDY, *METAHEURISTICS]
