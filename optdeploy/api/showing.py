"""Pictures and plans of a solution."""

import os
from typing import TYPE_CHECKING, cast

from optdeploy import files
from optdeploy.core import Instance
from optdeploy.core.errors import InputError, Violation
from optdeploy.core.result import Result, Solution
from optdeploy.files import Source, picture, save_picture
from optdeploy.files.atomic import PathLike, spare_inputs
from optdeploy.files.formats.pictures import check_drawable, draw_into
from optdeploy.files.formats.plans import plan_rows, write_plan
from optdeploy.files.formats.solutions import solution_in
from optdeploy.placement import ModelledProblem
from optdeploy.placement.built import as_built
from .checking import Answer, check, claims_in, count_served, refusal
from .instances import load, log_notes
from .plan import Plan, PlanRow
from .solving import with_chargers

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot(
    instance: Source, result: Answer | None = None, path: PathLike | None = None, *, ax: "Axes | None" = None
) -> "Figure":
    """Draw a solution on its instance's map, and return the matplotlib figure.

    `result` is anything that `check` takes; without it, the instance alone is drawn. A solution that breaks
    a rule is drawn too, and the title says so. One that cannot be read raises InputError.

    `path` saves the figure as .png, .svg or .pdf, or as an .html page that zooms and tells who serves whom.

    `ax` is a matplotlib Axes of your own to draw into. It gets the map with its title, legend and colour
    bars, but no further panels, such as battery levels. The rest of your figure is left as it is.
    """
    import matplotlib.axes

    loaded = load(instance)
    if not isinstance(ax, matplotlib.axes.Axes | None):
        raise InputError(f"ax must be one matplotlib Axes, such as axes[0], not {ax!r:.60}")
    if not isinstance(path, str | os.PathLike | None):
        raise InputError(f"path must name a file, not {path!r:.60}; an Axes is given as ax=")
    if path is not None:
        check_drawable(loaded, path)
        spare_inputs(path, [*loaded.reading.files, *files.files_in(result)])
    if isinstance(result, Result) and (loaded.problem, result.problem) == ("mlcc", "mlcc-schedule"):
        loaded = with_chargers(loaded, result)
    try:
        shown, summary = _shown(loaded, result)
        figure = picture(loaded, shown, summary) if ax is None else draw_into(ax, loaded, shown, summary)
    except Violation as violation:
        raise InputError(f"there is no picture: {violation}") from None
    if path is not None:
        save_picture(loaded, shown, path, figure, summary)
    return figure


def _shown(instance: Instance, given: Answer | None) -> tuple[Result | None, str]:
    """A result speaks for itself only on its own instance, and while its solution bears it out."""
    if given is None:
        return None, ""
    is_own = isinstance(given, Result) and given.instance_hash == instance.hash
    if isinstance(given, Result) and is_own and (given.solution is None or check(instance, given)):
        return given, ""
    return _as_result(instance, given)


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
        solution=cast(Solution, solution),
    )
    return result, "" if verdict else "; ".join(
        filter(None, ["fails the check", count_served(instance, verdict)])
    )


def plan(instance: Source, result: Answer, path: PathLike | None = None) -> Plan:
    """List where each device goes and how to mount it, who serves whom, and what each point has to spare.

    `result` is anything that `check` takes. A solution that breaks a rule has a plan too, which ends with
    its faults. `path` saves the plan as .csv, .geojson or .dxf.

    Returns a Plan: a list with a dict for each device and point, whose `to_frame()` gives a DataFrame.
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
    return Plan(cast(list[PlanRow], rows))
