"""The parts of Pyomo that we use, imported without scipy.stats.

On finding SciPy loaded, Pyomo imports scipy.stats and scipy.integrate in case it needs them, which takes
longer than most of our proofs. Stand-ins answer those two imports; SciPy loads the real ones on first use.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType
from typing import Any

__all__ = [
    "InfeasibleConstraintException",
    "LinearExpression",
    "LinearStandardFormCompiler",
    "MonomialTermExpression",
    "StandardFormFormat",
    "pyo",
]


class _StandIn(ModuleType):
    """Whoever really uses it, such as another thread, gets the real module's names."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        self.withdraw()
        return getattr(import_module(self.__name__), name)

    def withdraw(self) -> None:
        if sys.modules.get(self.__name__) is self:
            sys.modules.pop(self.__name__, None)


@contextmanager
def _postponed(*names: str) -> Iterator[None]:
    stand_ins = [_StandIn(name) for name in names]
    try:
        for stand_in in stand_ins:
            sys.modules.setdefault(stand_in.__name__, stand_in)
        yield
    finally:
        for stand_in in stand_ins:
            stand_in.withdraw()


import_module("scipy")
with _postponed("scipy.stats", "scipy.integrate"):
    import pyomo.core as pyo
    from pyomo.common.errors import InfeasibleConstraintException
    from pyomo.core.expr import LinearExpression, MonomialTermExpression
    from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
