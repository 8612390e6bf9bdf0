"""`auto`, `exact` and `search`, by the instance's charging model."""

from optdeploy.core.instance import Instance
from optdeploy.core.run import Run
from optdeploy.core.settings import Iterations
from optdeploy.cover import methods as range_model


def auto(instance: Instance, run: Run, *, iterations: Iterations = None) -> None:
    """Search and bound together, with a MILP solver where a proof is in reach."""
    range_model.auto(instance, run, iterations=iterations)


def exact(instance: Instance, run: Run) -> None:
    """Solve the model with a MILP solver, starting from a short search."""
    range_model.exact(instance, run)


def search(instance: Instance, run: Run, *, iterations: Iterations = None) -> None:
    """Row-weighting local search, guided and bounded by the LP's multipliers."""
    range_model.search(instance, run, iterations=iterations)
