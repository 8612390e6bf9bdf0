"""Linear models and their bounds. Knows no problem.

A Pyomo model goes to HiGHS, CP-SAT or SCIP, in a child process that reports each solution and bound as it is
found. An LP too large for them goes to a first-order method. Any multipliers become a bound by `dual_bound`.
"""

import lazy_loader

# The names are in __init__.pyi. They load on first use, so that the solvers' process starts quickly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
