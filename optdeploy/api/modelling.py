"""An instance's MILP."""

from typing import TYPE_CHECKING

from optdeploy.core.errors import Infeasible, InputError
from optdeploy.exact import MODEL_SUFFIXES, write_model
from optdeploy.files import Source
from optdeploy.files.atomic import PathLike, check_writable, replacing, spare_inputs
from .instances import load, log_notes

if TYPE_CHECKING:
    from pyomo.core import ConcreteModel


def formulate(instance: Source) -> "ConcreteModel":
    """The instance's MILP as a Pyomo model, to add constraints to and to solve with any of Pyomo's solvers.

    `instance` is anything that `load` takes. One that is plainly infeasible raises `InputError`.

    On sites or a grid the model holds every feasible plan. `model.sites` lists the sites' ids,
    `model.position[id]` is a site's (x, y), and the variable `model.x[id]` counts the devices there.
    In `joint` the variables are `sensors` and `chargers`, and in `orienteering` they are `visit[node]`.

    `model.doc` says what the model is. Where `model.is_exact` is false, as it is for devices that may stand
    anywhere, that text is also logged as a note: read it before you rely on the optimum.

    Once you have solved it, `instance.definition.solution(instance, model)` gives the plan for `check`.
    """
    loaded = load(instance)
    try:
        loaded.definition.diagnose(loaded)
        model = loaded.definition.model(loaded)
    except Infeasible as cause:
        raise InputError(f"there is no model, since the instance is infeasible: {cause}") from None
    if not getattr(model, "is_exact", True) and model.doc:
        log_notes([f"about the model: {model.doc}"])
    return model


def export(instance: Source, path: PathLike) -> None:
    """Write the model that `formulate` returns, for another solver.

    `instance` is anything that `load` takes, and `path` ends in .lp or .mps. A variable such as `x["A"]` is
    written as `x(A)`. Comments at the top say what the model is, and list any ids that had to be respelled.
    """
    loaded, suffix = load(instance), check_writable(path, MODEL_SUFFIXES).suffix.lower()
    spare_inputs(path, loaded.reading.files)
    model = formulate(loaded)
    with replacing(path) as scratch:
        write_model(model, scratch, suffix)
