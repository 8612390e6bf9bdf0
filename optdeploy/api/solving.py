"""Running one method on one instance."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, cast

from numpy.typing import ArrayLike

from optdeploy import files, problems
from optdeploy.core import Instance, Run, check_depth, confirmed, items
from optdeploy.core.errors import InputError, Interrupted, Violation
from optdeploy.core.evaluation import Evaluator
from optdeploy.core.record import Record
from optdeploy.core.result import RESULT_FORMAT, Result
from optdeploy.core.runner import execute
from optdeploy.core.start import Start
from optdeploy.files import Source, check_format, open_source
from optdeploy.files.formats.solutions import read_solution, solution_in
from optdeploy.files.scripts import is_script
from optdeploy.geometry.projection import with_degrees
from .checking import Answer, claims_in
from .instances import load, log_notes
from .naming import find_method

CLAIMS = ("objective", "bound", "gap", "status")  # which may stand beside the lists of a bare solution


def solve(
    instance: Source,
    method: str | Callable[..., Any] = "auto",
    *,
    start: Answer | Start | None = None,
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
    """Solve an instance with one method, and return the checked result.

    - `instance`: an instance, or anything that `load` takes.
    - `method`: the name of a built-in or an installed method, "FILE.py:FUNCTION", or your own function.
      Your code runs in this process, so its exceptions reach you, and it has to watch `run.stopped`.
    - `start`: a solution to improve on, in any form that `check` takes. The result is never worse than a
      feasible start. One that leaves points unserved, or exceeds a budget or a limit, is only a hint, which
      the search tries to repair. One with a device where none may stand is refused. A paper's method takes
      no start. `details["start"]` has the start's `objective`, or else its `fault`.
    - `solver`: "highs", "cpsat" or "scip", for the MILPs of `exact` and `auto`.
    - `time_limit`: in seconds. The default is 60, or none with the option `iterations`.
    - `evaluations`: how often your own method may call `run.evaluate` and `run.offer`.
    - `seed`: of the random numbers.
    - `threads`: by default all cores, at most 8; or one with the option `iterations`.
    - `memory`: in gigabytes. The default is half of the machine's or its container's.
    - `options`: the method's own, by name. `methods` lists them.
    - `watch`: a function that is handed the Run as it begins, for showing progress.
    - `confirm`: whether a second solver proves the bound again, within the same limits.
      `details["confirmation"]` says whether the two agree.

    Ctrl-C raises Interrupted, whose `result` is the best so far.
    """
    loaded = load(instance)
    chosen, given = find_method(loaded, method), None if start is None else read_start(loaded, start)
    script = (
        files.files_in(method.rpartition(":")[0]) if isinstance(method, str) and is_script(method) else []
    )
    limits = {"solver": solver, "time_limit": time_limit, "seed": seed, "threads": threads, "memory": memory}

    def finished(result: Result) -> Result:
        return replace(_located(loaded, result), inputs=(*result.inputs, *script))

    try:
        result = execute(loaded, chosen, options, watch, given, evaluations=evaluations, **limits)
        return finished(confirmed(loaded, result, solver, watch, memory) if confirm else result)
    except Interrupted as interruption:
        interruption.result = finished(interruption.result)
        raise


def read_start(instance: Instance, start: Answer | Start, encoding: str | None = None) -> Start:
    """Checked, and without anything that it claims."""
    if isinstance(start, Start):
        return start
    try:
        solution = solution_in(instance, claims_in(instance, start, encoding))
    except Violation as violation:
        raise InputError(f"the start cannot be used: {violation}") from None
    check_depth(solution, "the start")
    return Start.of(instance, {key: value for key, value in solution.items() if key not in CLAIMS})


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
