"""`auto`, `exact` and `search`, by the instance's charging model."""

from importlib import import_module
from typing import Any

from optdeploy.core.instance import Instance
from optdeploy.core.run import Run
from optdeploy.core.settings import Iterations


def _methods(instance: Instance) -> Any:
    additive = instance.parameters.model == "additive"
    return import_module(f"{__package__}.additive.methods" if additive else "optdeploy.cover.methods")


def auto(instance: Instance, run: Run, *, iterations: Iterations = None) -> None:
    """Search and bound together, with a MILP solver where a proof is in reach."""
    _methods(instance).auto(instance, run, iterations=iterations)


def exact(instance: Instance, run: Run) -> None:
    """Solve the model with a MILP solver, starting from a short search."""
    _methods(instance).exact(instance, run)


def search(instance: Instance, run: Run, *, iterations: Iterations = None) -> None:
    """Row-weighting local search, bounded by the LP; under the additive model it also moves chargers."""
    _methods(instance).search(instance, run, iterations=iterations)
