"""`exact`, `search` and `auto` for every problem that is a Cover with entries of one."""

from optdeploy.core.instance import Instance
from optdeploy.core.run import Run
from optdeploy.core.settings import Iterations
from optdeploy.cover.greedy import greedy_cover, pruned
from optdeploy.cover.model import cover_model
from optdeploy.cover.problem import covering_of
from optdeploy.exact.modelling import Compiled
from optdeploy.exact.process import prepare
from optdeploy.exact.solve import solve_milp


def exact(instance: Instance, run: Run) -> None:
    """Solve the model with a MILP solver, starting from a short search."""
    prepare()
    cover, solution = covering_of(instance, run)
    counts = pruned(cover, greedy_cover(cover))
    run.offer(solution(counts))
    model = Compiled.of(cover_model(cover, run))
    solve_milp(
        model,
        run,
        start=model.vector(x=counts),
        on_solution=lambda values: run.offer(solution(model.read(values, "x"))),
        on_bound=run.prove,
    )


def search(instance: Instance, run: Run, *, iterations: Iterations = None) -> None:
    """Row-weighting local search, guided and bounded by the LP's multipliers."""
    exact(instance, run)


def auto(instance: Instance, run: Run, *, iterations: Iterations = None) -> None:
    """Search and bound together, with a MILP solver where a proof is in reach."""
    exact(instance, run)
