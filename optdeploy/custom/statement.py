"""Our model with a user's rule, on the instance's own sites, on some positions, or on cells."""

from typing import Any

import numpy as np

from optdeploy.core import Floats, Instance, Run, Solution
from optdeploy.exact import solve_milp
from optdeploy.exact.modelling import objective_of, pyomo
from optdeploy.geometry import Spots, ground_of, one_per_square
from optdeploy.geometry.checking import placed_devices
from optdeploy.geometry.spots import even_centres
from optdeploy.placement import Domain, ModelledProblem, model_of
from optdeploy.placement.candidates import widest_positions
from optdeploy.placement.samples import on_spots
from .candidates import Candidates
from .stated import Stated, in_pyomo

LATTICE = 400  # positions in the model that `formulate` returns for the plane
ON_SAMPLE = (
    "It has the rule of {name}, on {count:,} positions of the plane. So its optimum is a plan, and no bound; "
    "for an exact model, give sites or a grid."
)


class WithRule(Stated):
    def __init__(self, instance: Instance, cells: Domain | None = None, run: Run | None = None) -> None:
        """Without `cells` it is on the instance's sites, grid or spots, if it has any geometry."""
        problem: Any = instance.definition
        self.domain = cells if cells is not None or not problem.geometric else Domain.listed(instance)
        with in_pyomo:
            ours = problem.without_rule
            model = ours.model(instance) if cells is None else ours.model_on(instance, cells, run)
            self.counts = [
                each.name
                for each in model.component_objects(pyomo().core.Var)
                if each.index_set() is model.component("sites")
            ]
            asked = None
            if self.domain is not None:
                asked = Candidates(instance, self.domain, model.sites, are_cells=cells is not None)
            if cells is not None:
                del model.position  # a rule that took the cells' centres for positions would lose plans
            before = _objective(model)
            with problem.blaming("constrain"):
                problem.constrain(instance, model, asked)
        if any(old is not new for old, new in zip(before, _objective(model), strict=True)):
            raise problem.mistake(
                "a rule cannot change the objective; for that, derive from optdeploy.Problem"
            )
        # Our model has only the headings that serve the most, and a rule may prefer others.
        is_exact = (asked is None or asked._were_exact) and "beam" not in problem.features(instance)
        self.is_relaxation = is_exact or problem.holds_on_cells
        self.best_left_out: float | None = model._best_left_out
        super().__init__(instance, model)

    def refuses(self, plan: Solution, run: Run) -> bool:
        """Whether the rows wrongly exclude a checked plan, with its devices counted by candidate."""
        if self.domain is None or not isinstance(self.instance.definition, ModelledProblem):
            return False
        placed = placed_devices(self.instance, plan, self.instance.parameters.device.name)
        cells = self.domain.cells
        rows = [cells.nearest(xy).argmin() for xy in placed.xy] if placed.site is None else placed.site
        form, columns = self.compiled.form, self.compiled.columns("x")
        lower, upper = form.lower.copy(), form.upper.copy()
        counts = np.bincount(np.array(rows, np.int64), minlength=len(columns))
        lower[columns], upper[columns] = (
            np.maximum(lower[columns], counts),
            np.minimum(upper[columns], counts),
        )
        fixed = self.compiled.with_changes(lower=lower, upper=upper, cost=0 * form.cost)
        return solve_milp(fixed, run, nodes=1).status == "infeasible"


def on_positions(instance: Instance, xy: Floats) -> WithRule:
    return WithRule(on_spots(instance, Spots.at(np.unique(xy, axis=0))))


def on_sample(instance: Instance) -> WithRule:
    stated = on_positions(instance, np.vstack([promising(instance), lattice(instance, LATTICE)]))
    stated.model.doc = ON_SAMPLE.format(name=instance.problem, count=len(stated.model.sites))
    stated.model.is_exact = False
    return stated


def _objective(model: Any) -> tuple[Any, ...]:
    return (found := objective_of(model)), found.expr, found.sense


def promising(instance: Instance, run: Run | None = None) -> Floats:
    """Positions that chance would miss: those nearest to the points, and those that reach the most."""
    found = [ground_of(instance).nearest(instance.points.xy)]
    if isinstance(instance.definition, ModelledProblem) and len((model := model_of(instance)).rows):
        found += [widest_positions(model, run)] if model.threshold != "least reach" else []
    return ground_of(instance).allowed(np.vstack(found))


def lattice(instance: Instance, count: int) -> Floats:
    """About so many allowed positions, all over the area: a rule may want devices far from any point."""
    sides = np.ptp(np.reshape(instance.area, (2, 2)), axis=0)
    step = max(np.sqrt(sides.prod() / count), sides.max() / count) or 1.0
    xy = ground_of(instance).allowed(even_centres(instance.area, *np.maximum(sides // step, 1).astype(int)))
    return xy[one_per_square(xy, step / 2)] if len(xy) else xy
