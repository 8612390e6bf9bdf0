"""The verbs for one instance. The command line offers the same ones."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import Field

from optdeploy import problems
from optdeploy.core.claims import false_claim
from optdeploy.core.confirmation import confirmed
from optdeploy.core.errors import Infeasible, InputError, Interrupted, Violation
from optdeploy.core.instance import Instance
from optdeploy.core.limits import MAX_POINTS
from optdeploy.core.problem import checked_area
from optdeploy.core.result import Result
from optdeploy.core.run import Run
from optdeploy.core.runner import execute, find_method
from optdeploy.core.settings import Settings, parse
from optdeploy.core.table import Table
from optdeploy.exact import export as model_files
from optdeploy.files.atomic import PathLike, check_writable, replacing
from optdeploy.files.instances import Source, load
from optdeploy.files.pictures import picture, save_figure
from optdeploy.files.plans import plan_rows, write_plan
from optdeploy.files.solutions import read_claims, solution_in
from optdeploy.geometry.projection import with_degrees

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Answer = Result | Mapping[str, Any] | PathLike | list[Any] | np.ndarray


def solve(
    instance: Source,
    method: str | Callable[..., Any] = "auto",
    *,
    solver: str | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    options: Mapping[str, Any] | None = None,
    watch: Callable[[Run], object] | None = None,
    confirm: bool = False,
) -> Result:
    """Run a method, given by name or as your own function, and return its checked result.

    The defaults are 60 seconds and all cores (at most 8); with the option `iterations`, no time limit and
    one thread. `watch` is handed the Run as it starts, for showing progress. Ctrl-C raises Interrupted,
    whose `result` is the best so far. With `confirm`, a second solver then proves the bound again, within
    the same limits, and `details["confirmation"]` says whether the two agree.
    """
    loaded = load(instance)
    limits = {"solver": solver, "time_limit": time_limit, "seed": seed, "threads": threads}
    try:
        result = execute(loaded, find_method(loaded, method), options, watch, **limits)
        return _located(loaded, confirmed(loaded, result, solver, watch) if confirm else result)
    except Interrupted as interruption:
        interruption.result = _located(loaded, interruption.result)
        raise


def _located(instance: Instance, result: Result) -> Result:
    return replace(result, solution=with_degrees(instance, result.solution)) if result.solution else result


@dataclass(frozen=True)
class Verdict:
    """`passed` means that the solution is feasible and that nothing claimed beside it is refuted."""

    passed: bool
    feasible: bool
    objective: float | None
    message: str
    metrics: Mapping[str, float]

    def __bool__(self) -> bool:
        return self.passed


def check(instance: Source, result: Answer) -> Verdict:
    """Recheck a result, or a solution that other code produced, from the problem's definition.

    A solution is a dict, a JSON file, or a table of the devices' positions in metres or degrees.
    """
    loaded = load(instance)
    claims = _claims(loaded, result)
    try:
        score = loaded.definition.check(loaded, solution_in(loaded, claims))
    except Violation as violation:
        return Verdict(False, False, None, str(violation), violation.metrics)
    objective = round(score.objective) if loaded.definition.integral(loaded) else score.objective
    fault = false_claim(loaded, claims, objective)
    other = claims.get("instance_hash", loaded.hash) != loaded.hash
    remark = "the result was computed for a different instance, so its bound need not hold here" * other
    return Verdict(not fault, True, objective, fault or remark, score.metrics)


def _claims(instance: Instance, result: Answer) -> Mapping[str, Any]:
    return read_claims(instance, result.to_dict() if isinstance(result, Result) else result)


class _Draw(Settings):
    points: Annotated[int, Field(ge=1, le=MAX_POINTS)]
    seed: Annotated[int, Field(ge=0)]


def generate(
    preset: str, *, points: int | None = None, seed: int = 0, parameters: Mapping[str, Any] | None = None
) -> Instance:
    """A random instance with a paper's settings. `parameters` override them, `area` included."""
    problem, family = problems.find_preset(preset)
    draw = parse(_Draw, {"points": family.points if points is None else points, "seed": seed}, "argument")
    values = {
        key: value for key, value in {**family.parameters, **(parameters or {})}.items() if value is not None
    }
    area = checked_area(values.pop("area", family.area))
    rng = np.random.default_rng(draw.seed)
    xy = np.clip(rng.uniform(area[:2], area[2:], (draw.points, 2)).round(3), area[:2], area[2:])
    columns = family.columns(rng, draw.points, parse(problem.Parameters, values, "parameter"))
    return problem.instance(f"{preset}-{draw.points}-{draw.seed}", values, Table.of(xy, **columns), area=area)


def export(instance: Source, path: PathLike) -> None:
    """Write the instance's MILP as an LP or MPS file."""
    loaded, suffix = load(instance), check_writable(path, model_files.SUFFIXES).suffix.lower()
    try:
        loaded.definition.diagnose(loaded)
        model = loaded.definition.model(loaded)
    except Infeasible as cause:
        raise InputError(f"there is no model to write, since the instance is infeasible: {cause}") from None
    with replacing(path) as scratch:
        model_files.write_model(model, scratch, suffix)


def methods(problem: str | None = None) -> list[dict[str, Any]]:
    """The methods of one problem or of all: problem, name, summary, source and options."""
    return [
        {
            "problem": definition.name,
            "name": method.name,
            "summary": method.summary,
            "source": method.source,
            "options": {
                name: {"default": option.default, "description": option.description or ""}
                for name, option in method.schema.model_fields.items()
            },
        }
        for definition in map(problems.find, [problem] if problem else problems.names())
        for method in definition.methods
    ]


def plot(instance: Source, result: Result | None = None, path: PathLike | None = None) -> "Figure":
    """A matplotlib figure of a result, or of the bare instance; saved if `path` is given."""
    figure = picture(load(instance), result)
    if path is not None:
        save_figure(figure, path)
    return figure


def plan(instance: Source, result: Answer, path: PathLike | None = None) -> list[dict[str, Any]]:
    """A row for each device and point, with who serves whom and each point's margin.

    Saved as .csv or .geojson if `path` is given. Only a feasible solution has a plan.
    """
    loaded = load(instance)
    try:
        solution = solution_in(loaded, _claims(loaded, result))
        loaded.definition.check(loaded, solution)
    except Violation as violation:
        raise InputError(f"there is no plan: {violation}") from None
    rows = plan_rows(loaded, solution)
    if path is not None:
        write_plan(loaded, rows, path)
    return rows
