"""Running one method on one instance."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, cast

from numpy.typing import ArrayLike

from optdeploy import files, problems
from optdeploy.core import Instance, Run, confirmed, items
from optdeploy.core.errors import InputError, Interrupted, Violation
from optdeploy.core.evaluation import Evaluator
from optdeploy.core.record import Record
from optdeploy.core.result import RESULT_FORMAT, Result
from optdeploy.core.runner import execute, find_method
from optdeploy.files import Source, check_format, open_source
from optdeploy.files.formats.solutions import read_solution
from optdeploy.geometry.projection import with_degrees
from .checking import Answer
from .instances import load, log_notes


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
    return replace(result, solution=cast(Any, with_degrees(instance, named)))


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
        log_notes(notes)
        return SCHEDULING.with_chargers(instance, items(listed, "chargers"))
    except Violation as fault:
        raise InputError(f"{content.source}: {fault}") from None
