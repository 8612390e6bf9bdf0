"""Pictures and plans of a solution."""

from typing import TYPE_CHECKING, Any

from optdeploy import files
from optdeploy.core import Instance
from optdeploy.core.errors import InputError, Violation
from optdeploy.core.result import Result
from optdeploy.files import Source, picture, save_picture
from optdeploy.files.atomic import PathLike, spare_inputs
from optdeploy.files.formats.plans import plan_rows, write_plan
from optdeploy.files.formats.solutions import solution_in
from optdeploy.placement import ModelledProblem
from optdeploy.placement.built import as_built
from .checking import Answer, check, claims_in, count_served, refusal
from .instances import load, log_notes

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(instance: Source, result: Answer | None = None, path: PathLike | None = None) -> "Figure":
    """A matplotlib figure of a result, of any layout that `check` can read, or of the bare instance.

    Saved if `path` is given: as .png, .svg or .pdf, or as an .html page that zooms and tells who serves whom.
    """
    loaded = load(instance)
    try:
        shown, summary = (result, "") if isinstance(result, Result | None) else _as_result(loaded, result)
        figure = picture(loaded, shown, summary)
    except Violation as violation:
        raise InputError(f"there is no picture: {violation}") from None
    if path is not None:
        spare_inputs(path, [*loaded.reading.files, *files.files_in(result)])
        save_picture(loaded, shown, path, figure, summary)
    return figure


def _as_result(instance: Instance, layout: Answer) -> tuple[Result, str]:
    """With what the checker finds, and nothing that is merely claimed; and a headline if it fails."""
    solution = solution_in(instance, claims_in(instance, layout))
    verdict = check(instance, {"solution": solution})
    result = Result(
        problem=instance.problem,
        instance=instance.name,
        instance_hash=instance.hash,
        method="as given",
        status="feasible" if verdict else "unsolved",
        sense="maximise" if instance.definition.maximises(instance) else "minimise",
        objective=verdict.objective,
        bound=None,
        seconds=0,
        notes=verdict.faults,
        metrics=verdict.metrics,
        solution=solution,
    )
    return result, "" if verdict else "; ".join(
        filter(None, ["fails the check", count_served(instance, verdict)])
    )


def plan(instance: Source, result: Answer, path: PathLike | None = None) -> list[dict[str, Any]]:
    """A row for each device and point, with how to mount it, who serves whom and each point's margins.

    Saved as .csv, .geojson or .dxf if `path` is given. A layout that fails the check has a plan too, which
    ends with its faults.
    """
    loaded, faults = load(instance), list[str]()
    try:
        built = as_built(loaded, solution := solution_in(loaded, claims_in(loaded, result)))
        try:
            loaded.definition.check(loaded, solution)
        except Violation as violation:
            faults += refusal(loaded, solution, violation).faults
            if not isinstance(loaded.definition, ModelledProblem):  # whose plans need all else to hold
                loaded.definition.check(built, solution)
        rows = plan_rows(built, solution, faults)
    except Violation as violation:
        raise InputError(f"there is no plan: {violation}") from None
    log_notes(["this plan is of a layout that fails the check"] * bool(faults))
    if path is not None:
        spare_inputs(path, [*loaded.reading.files, *files.files_in(result)])
        log_notes(write_plan(built, solution, rows, path))
    return rows
