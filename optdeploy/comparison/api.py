"""The verbs for many runs."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, cast

from optdeploy.api import generate
from optdeploy.comparison.comparison import Comparison
from optdeploy.comparison.design import Design
from optdeploy.comparison.grading import knowledge
from optdeploy.comparison.plan import Sweep, expand
from optdeploy.comparison.tasks import Outcome, Task, perform
from optdeploy.core.errors import InputError, Interrupted
from optdeploy.core.run import Run
from optdeploy.core.settings import parse
from optdeploy.files.atomic import PathLike, check_writable
from optdeploy.files.instances import Source

Watch = Callable[[str, Run | None], object]
Contestant = str | Callable[..., Any] | Mapping[str, Any]

DEMONSTRATION_SECONDS = 5.0
DEMONSTRATION = (
    "exact",
    "search",
    "greedy",
    "mcba",
    "sabc",
    "lsabc",
    "tsbc",
    "ltsbc",
    "gabc",
    "lgabc",
    "acobc",
    "lacobc",
)


def compare(
    instances: "Source | Iterable[Source] | None" = None,
    methods: Contestant | Sequence[Contestant] | None = None,
    *,
    seeds: int | Sequence[int] = 1,
    time_limit: float | None = None,
    solver: str | None = None,
    threads: int | None = None,
    options: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    watch: Watch | None = None,
) -> Comparison:
    """Run methods on instances, one run at a time, and grade each answer against the optimum or a bound.

    A method is a name, your own function, or a dict with `name` and any of `label`, `options`, `seeds`,
    `time_limit`, `solver` and `threads`. The defaults are a built-in indoor instance, all of a problem's
    methods, and 10 seconds a run. `options` go to the methods that take them. `watch` is handed a label and
    the Run as each starts. Ctrl-C raises Interrupted, whose `result` is the comparison so far.
    """
    if instances is None:
        instances, methods = generate("indoor"), methods or DEMONSTRATION
        time_limit = DEMONSTRATION_SECONDS if time_limit is None and not options else time_limit
    several = (
        isinstance(instances, Iterable)
        and not isinstance(instances, str | Mapping)
        and not hasattr(instances, "shape")
    )
    if not (listed := list(cast(Iterable[Any], instances)) if several else [instances]):
        raise InputError("there are no instances to compare on")
    given = {"instances": listed, "methods": methods, "seeds": seeds, "options": dict(options or {})}
    limits = {"time_limit": time_limit, "solver": solver, "threads": threads}
    design = parse(Design, {"name": "comparison", "title": "Comparison", **given, **limits}, "argument")
    if out is not None:
        check_writable(Path(out, "report.html"))
    sweeps, show = [expand(design, Path())], watch or (lambda label, run: None)
    outcomes: dict[str, Outcome] = {}
    interrupted = False
    try:
        for tasks in _rounds(sweeps, outcomes):
            for done, (task, label) in enumerate(tasks.items(), 1):
                outcomes[task.key] = perform(task, partial(show, f"{done}/{len(tasks)}  {label}"))
                if outcomes[task.key].fault == "interrupted":
                    raise KeyboardInterrupt
    except KeyboardInterrupt:
        interrupted = True
    comparison = Comparison(design.title, sweeps, outcomes)
    if out is not None:
        show("writing the report", None)
        comparison.save(out, figures=not interrupted)
    if interrupted:
        raise Interrupted(comparison)
    return comparison


def study(
    source: PathLike,
    out: PathLike,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    quick: bool = False,
    watch: Watch | None = None,
) -> Comparison:
    """Run a study file, or the built-in study of that name, and write its tables and report into `out`.

    Runs already stored in `out` are not repeated. They are done by `jobs` local processes, by default as
    many as the cores allow, or by the Dask cluster at the address `scheduler`. `watch` is told of progress.
    Ctrl-C raises Interrupted, whose `result` is the comparison so far.
    """
    from optdeploy.comparison.store import Store
    from optdeploy.comparison.study_file import read_study
    from optdeploy.comparison.workers import crew

    title, sweeps, notes = read_study(source, quick)
    check_writable(Path(out, "report.html"))
    threads = max(trial.task.limits["threads"] for sweep in sweeps for trial in sweep.trials)
    show = watch or (lambda label, run: None)
    outcomes: dict[str, Outcome] = {}
    try:
        with crew(jobs, scheduler, threads) as perform_all, closing(Store(Path(out, "runs.sqlite"))) as store:
            for tasks in _rounds(sweeps, outcomes):
                outcomes |= store.finished(task.key for task in tasks)
                waiting = [task for task in tasks if task.key not in outcomes]
                stored = len(tasks) - len(waiting)
                show(f"{stored:,} of {len(tasks):,} runs done", None)
                for done, (task, outcome) in enumerate(perform_all(waiting), stored + 1):
                    store.add(task, outcome)
                    outcomes[task.key] = outcome
                    show(f"{done:,} of {len(tasks):,} runs done", None)
    except KeyboardInterrupt:
        raise Interrupted(Comparison(title, sweeps, outcomes, notes)) from None
    show("writing the report", None)
    comparison = Comparison(title, sweeps, outcomes, notes)
    comparison.save(out)
    return comparison


def _rounds(sweeps: list[Sweep], outcomes: Mapping[str, Outcome]) -> Iterator[dict[Task, str]]:
    """The tasks to do, with labels: the listed methods', then `auto` on each instance left without a bound.

    The caller fills `outcomes` between the two. The reference trials are added to `sweeps`.
    """
    yield _distinct(sweeps, outcomes)
    known = knowledge((trial for sweep in sweeps for trial in sweep.trials), outcomes)
    unbounded = {digest for digest, item in known.items() if item.bound is None and not item.infeasible}
    for position, sweep in enumerate(sweeps):
        added = [sweep.reference(case) for case in sweep.cases if case.instance.hash in unbounded]
        sweeps[position] = replace(sweep, trials=[*sweep.trials, *added])
    if unbounded:
        yield _distinct(sweeps, outcomes)


def _distinct(sweeps: Sequence[Sweep], outcomes: Mapping[str, Outcome]) -> dict[Task, str]:
    trials = {trial.task.key: trial for sweep in sweeps for trial in sweep.trials}
    return {
        trial.task: f"{trial.label} on {trial.case.instance.name}"
        for key, trial in trials.items()
        if key not in outcomes
    }
