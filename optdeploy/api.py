"""The verbs for one instance. The command line offers the same ones."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any, ParamSpec

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from optdeploy import files, problems
from optdeploy.core import MAX_POINTS, Instance, Run, Settings, Table, confirmed, false_claim, items, parse
from optdeploy.core.errors import Infeasible, InputError, Interrupted, Violation, listing
from optdeploy.core.evaluation import Evaluator
from optdeploy.core.instance import Reading
from optdeploy.core.record import Record
from optdeploy.core.result import RESULT_FORMAT, Result
from optdeploy.core.runner import execute, find_method
from optdeploy.core.types import Solution
from optdeploy.exact import MODEL_SUFFIXES, write_model
from optdeploy.files import Source, check_format, open_source, picture, save_picture
from optdeploy.files.atomic import PathLike, check_writable, replacing, spare_inputs
from optdeploy.files.formats.bills import bill, to_buy
from optdeploy.files.formats.plans import plan_rows, write_plan
from optdeploy.files.formats.solutions import read_claims, read_solution, solution_in
from optdeploy.geometry import scattered
from optdeploy.geometry.checking import kinds_of_rows
from optdeploy.geometry.projection import with_degrees
from optdeploy.geometry.scene import served_word
from optdeploy.placement import ModelledProblem, checked_area
from optdeploy.placement.built import as_built

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Answer = Result | Mapping[str, Any] | PathLike | list[Any] | np.ndarray
Arguments = ParamSpec("Arguments")


def _log(notes: Iterable[str]) -> None:
    """Python prints a logger's warnings unless the program says otherwise."""
    for note in dict.fromkeys(notes):
        logging.getLogger("optdeploy").warning("note: %s", note)


def _logging_notes(read: Callable[Arguments, Instance]) -> Callable[Arguments, Instance]:
    @wraps(read)
    def load(*arguments: Arguments.args, **named: Arguments.kwargs) -> Instance:
        instance = read(*arguments, **named)
        given = (each for each in (*arguments, *named.values()) if isinstance(each, Instance))
        said = {note for earlier in given for note in earlier.notes}
        _log(note for note in instance.notes if note not in said)
        return instance

    load.__module__ = __name__  # where pickle looks for it
    return load


load = _logging_notes(files.load)


def solve(
    instance: Source,
    method: str | Callable[..., Any] = "auto",
    *,
    solver: str | None = None,
    time_limit: float | None = None,
    evaluations: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    memory: float | None = None,
    options: Mapping[str, Any] | None = None,
    watch: Callable[[Run], object] | None = None,
    confirm: bool = False,
) -> Result:
    """Run a method, given by name or as your own function, and return its checked result.

    The defaults are 60 seconds and all cores (at most 8); with the option `iterations`, no time limit and
    one thread. `memory` is in gigabytes, by default half of the machine's or its container's. `watch` is
    handed the Run as it starts, for showing progress. Ctrl-C raises Interrupted, whose `result` is the best
    so far. With `confirm`, a second solver then proves the bound again, within the same limits, and
    `details["confirmation"]` says whether the two agree. `evaluations` limits how often your function may
    call `run.evaluate` and `run.offer`.
    """
    loaded = load(instance)
    limits = {"solver": solver, "time_limit": time_limit, "seed": seed, "threads": threads, "memory": memory}
    try:
        result = execute(
            loaded, find_method(loaded, method), options, watch, evaluations=evaluations, **limits
        )
        return _located(loaded, confirmed(loaded, result, solver, watch, memory) if confirm else result)
    except Interrupted as interruption:
        interruption.result = _located(loaded, interruption.result)
        raise


def evaluator(instance: Source) -> Callable[[ArrayLike], float]:
    """A function from an array of positions to its objective: `run.evaluate`, without a run or limits."""
    return Evaluator(Record(load(instance)))


def _located(instance: Instance, result: Result) -> Result:
    if not result.solution:
        return result
    named = instance.definition.with_ids(instance, result.solution)
    return replace(result, solution=with_degrees(instance, named))


@dataclass(frozen=True)
class Verdict:
    """`passed` means that the solution is feasible and that nothing claimed beside it is refuted."""

    passed: bool
    feasible: bool
    objective: float | None
    message: str
    metrics: Mapping[str, float]
    to_buy: Mapping[str, int] = field(default_factory=dict)  # devices by type, where the instance has types
    bill: float | None = None  # of the new devices and their sites, where they have prices
    faults: Sequence[str] = ()  # the parts of the message, if it failed
    served: int | None = None  # how many points and regions are, in charger-cover and sensor-cover
    unserved: Sequence[str] = ()  # the ids of all the others

    def __bool__(self) -> bool:
        return self.passed


def check(instance: Source, result: Answer, *, encoding: str | None = None) -> Verdict:
    """Recheck a result, or a solution that other code produced, from the problem's definition.

    A solution is a dict, a JSON file, a table of the devices' positions in metres or degrees, or an array.
    A layout that breaks a rule of placement fails, and the verdict still says whom it serves.
    `encoding` is that of files that are not Unicode.
    """
    loaded = load(instance, encoding=encoding)
    claims = claims_in(loaded, result, encoding)
    try:
        solution = solution_in(loaded, claims)
    except Violation as violation:
        return Verdict(False, False, None, str(violation), violation.metrics, faults=[str(violation)])
    try:
        score = loaded.definition.check(loaded, solution)
    except Violation as violation:
        return _refusal(loaded, solution, violation)
    objective = round(score.objective) if loaded.definition.integral(loaded) else score.objective
    fault = false_claim(loaded, claims, objective)
    other = claims.get("instance_hash", loaded.hash) != loaded.hash
    remark = "the result was computed for a different instance, so its bound need not hold here" * other
    if not other and (doubt := _doubt_about_bound(loaded, claims)):
        remark = f"its bound need not hold, since {doubt}"
    metrics = {**score.metrics, **loaded.definition.measures(loaded, solution)}
    verdict = Verdict(not fault, True, objective, fault or remark, metrics, faults=[fault] * bool(fault))
    return _with_service(verdict, loaded, solution)


def _refusal(instance: Instance, solution: Solution, violation: Violation) -> Verdict:
    """With all that is wrong, and with whom the devices serve from where they stand."""
    built = as_built(instance, solution)
    metrics: Mapping[str, float] = violation.metrics
    faults = [str(violation), *(fault.message for fault in built.faults)]
    try:
        metrics = instance.definition.check(built, solution).metrics if built.faults else metrics
    except Violation as further:
        faults, metrics = [*faults, str(further)], further.metrics
    verdict = Verdict(False, False, None, "", metrics)
    with suppress(Violation):  # the layout cannot be read
        verdict = _with_service(verdict, built, solution)
        verdict = replace(verdict, metrics={**metrics, **instance.definition.measures(built, solution)})
    if (count := count_served(instance, verdict)) and not any(fault.startswith(count) for fault in faults):
        faults.append(count + f"; not {listing(verdict.unserved)}" * bool(verdict.unserved))
    faults = list(dict.fromkeys(faults))
    return replace(verdict, message="; ".join(faults), faults=faults)


def _with_service(verdict: Verdict, instance: Instance, solution: Solution) -> Verdict:
    if not isinstance(instance.definition, ModelledProblem):
        return verdict
    ids, unserved = instance.points.ids, []
    if verdict.metrics.get("covered") != 1:
        unserved = [ids[row] for row in np.flatnonzero(instance.definition.unserved(instance, solution))]
    verdict = replace(verdict, served=len(ids) - len(unserved), unserved=unserved)
    return replace(verdict, to_buy=to_buy(instance, solution), bill=bill(instance, solution))


def count_served(instance: Instance, verdict: Verdict) -> str:
    """Such as "148 of 150 points are served". Empty where the verdict does not say."""
    if verdict.served is None:
        return ""
    points = instance.points
    return f"{verdict.served} of {len(points)} {kinds_of_rows(points)} are {served_word(instance)}"


def _doubt_about_bound(instance: Instance, claims: Mapping[str, Any]) -> str:
    if claims.get("bound") is None or not isinstance(versions := claims.get("versions"), Mapping):
        return ""
    return files.errata.fault_in_proofs(instance, versions.get("optdeploy", ""))


def claims_in(instance: Instance, result: Answer, encoding: str | None = None) -> Mapping[str, Any]:
    notes: list[str] = []
    claims = read_claims(
        instance, result.to_dict() if isinstance(result, Result) else result, notes, encoding
    )
    _log(notes)
    return claims


class _Draw(Settings):
    points: Annotated[int, Field(ge=0, le=MAX_POINTS)]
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
    if not (draw.points or values.get("lattice")):
        raise InputError("argument 'points' must be at least 1 where there is no lattice, not 0")
    area = checked_area(values.pop("area", family.area))
    rng = np.random.default_rng(draw.seed)
    floor = family.floor(rng, area) if family.floor else None
    xy = scattered(rng, draw.points, area, floor)
    table = Table.of(xy, **family.columns(rng, draw.points, parse(problem.Parameters, values, "parameter")))
    instance = problem.instance(f"{preset}-{draw.points}-{draw.seed}", values, table, area=area, floor=floor)
    changed = files.changed_keys({"area": family.area, **family.parameters}, parameters or {})
    return replace(instance, reading=Reading(overrides=tuple(changed)))


def export(instance: Source, path: PathLike) -> None:
    """Write the instance's MILP as an LP or MPS file."""
    loaded, suffix = load(instance), check_writable(path, MODEL_SUFFIXES).suffix.lower()
    spare_inputs(path, loaded.reading.files)
    try:
        loaded.definition.diagnose(loaded)
        model = loaded.definition.model(loaded)
    except Infeasible as cause:
        raise InputError(f"there is no model to write, since the instance is infeasible: {cause}") from None
    with replacing(path) as scratch:
        write_model(model, scratch, suffix)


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
            faults += _refusal(loaded, solution, violation).faults
            if not isinstance(loaded.definition, ModelledProblem):  # whose plans need all else to hold
                loaded.definition.check(built, solution)
        rows = plan_rows(built, solution, faults)
    except Violation as violation:
        raise InputError(f"there is no plan: {violation}") from None
    _log(["this plan is of a layout that fails the check"] * bool(faults))
    if path is not None:
        spare_inputs(path, [*loaded.reading.files, *files.files_in(result)])
        _log(write_plan(built, solution, rows, path))
    return rows


def schedule(
    instance: Source,
    chargers: Answer,
    method: str = "auto",
    *,
    time_limit: float | None = None,
    memory: float | None = None,
    options: Mapping[str, Any] | None = None,
    watch: Callable[[Run], object] | None = None,
) -> Result:
    """Keep the devices of an mlcc instance working for as long as the given chargers allow.

    `chargers` is a result, a solution or a table of positions, or a file of one. `method` is "auto", which
    also proves a bound, or the paper's "lcss". The objective is the working time in seconds.
    """
    given = with_chargers(load(instance), chargers)
    return solve(given, method, time_limit=time_limit, threads=1, memory=memory, options=options, watch=watch)


def with_chargers(instance: Instance, chargers: Answer, encoding: str | None = None) -> Instance:
    """The instance of the scheduling problem."""
    from optdeploy.problems.mlcc.scheduling import SCHEDULING

    if instance.problem != "mlcc":
        raise InputError(
            f"only mlcc instances are scheduled, and {instance.name} is one of {instance.problem}"
        )
    read = (*instance.reading.files, *files.files_in(chargers))
    instance = replace(instance, reading=instance.reading._replace(files=read))
    source: Any = chargers.to_dict() if isinstance(chargers, Result) else chargers
    if isinstance(source, list) and not source:
        return SCHEDULING.with_chargers(instance, [])
    content = open_source(source, "chargers", [], encoding)
    try:
        if isinstance(document := content.value, Mapping):
            check_format(document, RESULT_FORMAT, content.source)
            source = {"chargers": items(document.get("solution", document), "chargers")}
        # A list of chargers is a whole solution of charger-cover, whose readers therefore serve.
        cover, notes = replace(instance, definition=problems.find("charger-cover")), list[str]()
        listed = read_solution(cover, source, notes, encoding)
        _log(notes)
        return SCHEDULING.with_chargers(instance, items(listed, "chargers"))
    except Violation as fault:
        raise InputError(f"{content.source}: {fault}") from None
