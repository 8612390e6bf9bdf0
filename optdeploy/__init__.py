"""Plan wireless rechargeable sensor networks, and know how far from optimal the plan is.

The names in `__all__` are the public API. Everything in the subpackages is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0.dev0"

if TYPE_CHECKING:
    from optdeploy.api import check, export, generate, methods, plan, plot, solve
    from optdeploy.comparison.api import compare, study
    from optdeploy.comparison.comparison import Comparison
    from optdeploy.core.errors import InputError, Interrupted, NotApplicable
    from optdeploy.core.instance import Instance
    from optdeploy.core.result import Result
    from optdeploy.core.run import Run
    from optdeploy.files.instances import load
    from optdeploy.files.results import load_result, save
    from optdeploy.scheduling import schedule

# Imported on first use, so that `optdeploy --help` and the solver's process start quickly.
_HOMES = {
    "Comparison": "comparison.comparison",
    "InputError": "core.errors",
    "Instance": "core.instance",
    "Interrupted": "core.errors",
    "NotApplicable": "core.errors",
    "Result": "core.result",
    "Run": "core.run",
    "check": "api",
    "compare": "comparison.api",
    "export": "api",
    "generate": "api",
    "load": "files.instances",
    "load_result": "files.results",
    "methods": "api",
    "plan": "api",
    "plot": "api",
    "save": "files.results",
    "schedule": "scheduling",
    "solve": "api",
    "study": "comparison.api",
}

__all__ = [
    "Comparison",
    "InputError",
    "Instance",
    "Interrupted",
    "NotApplicable",
    "Result",
    "Run",
    "check",
    "compare",
    "export",
    "generate",
    "load",
    "load_result",
    "methods",
    "plan",
    "plot",
    "save",
    "schedule",
    "solve",
    "study",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'optdeploy' has no attribute {name!r}")
    return getattr(import_module(f"optdeploy.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
