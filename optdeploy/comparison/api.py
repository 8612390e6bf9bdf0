"""The verbs for many runs."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, chdir, closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, cast

from optdeploy.api.instances import generate
from optdeploy.core import InputError, Interrupted, Run, digest, parse
from optdeploy.core.run import UserRun
from optdeploy.files import PathLike, Source
from .comparison import Comparison
from .known import knowledge
from .quotes import KnownSource, Quotes
from .reporting.folder import Folder, Unsaved
from .running.design import Design
from .running.provenance import own_code
from .running.sweeps import Sweep, Trial, expand
from .running.tasks import Outcome, Task, allowed_seconds, perform
from .running.user_files import UserFiles
from .running.vetting import vetted
from .running.workers import Workers, local_pool

Watch = Callable[[str, Run | None], object]
Contestant = str | Callable[..., Any] | Mapping[str, Any]

DEMONSTRATION_SECONDS = 5.0
_INDOOR = [layoff + name for name in ("sabc", "tsbc", "gabc", "acobc") for layoff in ("", "l")]
DEMONSTRATION = ("exact", "search", "greedy", "mcba", *_INDOOR)


def compare(
    instances: "Source | Iterable[Source] | None" = None,
    methods: Contestant | Sequence[Contestant] | None = None,
    *,
    seeds: int | Sequence[int] = 1,
    time_limit: float | None = None,
    evaluations: int | None = None,
    solver: str | None = None,
    threads: int | None = None,
    memory: float | None = None,
    options: Mapping[str, Any] | None = None,
    known: KnownSource | Sequence[KnownSource] | None = None,
    target: float | None = None,
    encoding: str | None = None,
    out: PathLike | None = None,
    watch: Watch | None = None,
) -> Comparison:
    """Run methods on instances, one run at a time, and return a Comparison with their gaps to the optimum.

    - `instances`: one or several of anything that `load` takes, or a pattern such as "sites/*.json". The
      default is a built-in indoor instance.
    - `methods`: names, your own functions, or dicts. The default is all of the problem's methods. A dict has
      a `name` or a program's `command`, and any of `label`, `options`, `seeds`, `time_limit`, `evaluations`,
      `solver`, `threads` and `memory`.
    - `seeds`: how many runs each method gets on each instance, or a list of the seeds.
    - `time_limit`: seconds for each run, 10 by default. Your own methods run in worker processes, which are
      ended soon after that.
    - `evaluations`: how often your own methods may ask for the objective. Built-in ones are not limited.
    - `solver`, `threads`, `memory`: as in `solve`.
    - `options`: options by name, each for the methods that take it.
    - `known`: best known values and bounds, as tables, results or the folders of studies.
    - `target`: a gap, such as 0.01. The tables then also show the time to come within it.
    - `encoding`: that of instances, solutions and known values in files that are not Unicode.
    - `out`: a folder for the tables, figures and report.
    - `watch`: a function that is called as each run starts, with a label and the Run (None in a worker).

    Ctrl-C raises Interrupted, whose `result` is the comparison so far. If files in `out` cannot be written,
    the InputError that names them has the comparison as its `result` too.
    """
    if instances is None:
        instances, methods = generate("indoor"), methods or DEMONSTRATION
        time_limit = DEMONSTRATION_SECONDS if time_limit is None and not options else time_limit
    several = isinstance(instances, Iterable) and not isinstance(instances, str | Mapping)
    several &= not hasattr(instances, "shape")
    if not (listed := list(cast(Iterable[Any], instances)) if several else [instances]):
        raise InputError("there are no instances to compare on")
    given = {"instances": listed, "methods": methods, "seeds": seeds, "options": dict(options or {})}
    limits = {
        "time_limit": time_limit,
        "evaluations": evaluations,
        "solver": solver,
        "threads": threads,
        "memory": memory,
        "target": target,
        "encoding": encoding,
    }
    design = parse(Design, {"name": "comparison", "title": "Comparison", **given, **limits}, "argument")
    own_code.cache_clear()  # the workers run what is on disk now
    show = watch or (lambda label, run: None)
    outcomes: dict[str, Outcome] = {}
    interrupted = False
    with closing(Workers()) as workers:
        sweeps = [expand(design, Path(), workers)]
        quotes = _quotes(known, sweeps)
        _check_folder(out, sweeps, quotes)
        try:
            for tasks in _rounds(sweeps, outcomes, quotes):
                for done, (task, label) in enumerate(tasks.items(), 1):
                    show_run = partial(show, f"{done}/{len(tasks)}  {label}")
                    if task.contender.needs_worker:
                        show_run(None)
                        outcomes[task.key] = workers.perform(task)
                    else:
                        outcomes[task.key] = _perform_here(task, show_run)
                    if outcomes[task.key].fault == "interrupted":
                        raise KeyboardInterrupt
        except KeyboardInterrupt:
            interrupted = True
    return _conclude(
        Comparison(design.title, sweeps, outcomes, quotes.notes, quotes.found), out, interrupted, show
    )


def study(
    source: PathLike,
    out: PathLike,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    quick: bool = False,
    reuse_old: bool = False,
    known: KnownSource | Sequence[KnownSource] | None = None,
    watch: Watch | None = None,
) -> Comparison:
    """Run a study, write its tables, figures and report, and return its Comparison.

    - `source`: a study file, or the name of a built-in study, such as "indoor".
    - `out`: the folder to write. Runs that the same code stored there are not repeated.
    - `jobs`: how many runs to do at a time, by default as many as the cores allow.
    - `scheduler`: the address of a Dask cluster to run on instead.
    - `quick`: whether to use fewer instances, seeds and settings.
    - `reuse_old`: whether to take stored runs even though other code made them.
    - `known`: as in `compare`.
    - `watch`: a function that is called with a line about the progress, and None.

    Ctrl-C, and files that cannot be written, are handled as in `compare`.
    """
    from .running.cluster import cluster_pool
    from .running.store import FILE_NAME, Store
    from .running.study_file import read_study

    if jobs is not None and (scheduler or jobs < 1):
        raise InputError("give jobs or a scheduler, not both" if scheduler else "jobs must be at least 1")
    own_code.cache_clear()  # the workers run what is on disk now
    show = watch or (lambda label, run: None)
    outcomes: dict[str, Outcome] = {}
    old: dict[str, Outcome] = {}
    interrupted = False
    with ExitStack() as stack:
        workers = stack.enter_context(closing(Workers()))
        title, sweeps, notes, path = read_study(source, workers, quick)
        quotes = _quotes(known, sweeps)
        _check_folder(out, sweeps, quotes)
        store = stack.enter_context(closing(Store(Path(out, FILE_NAME))))
        user_files = _key_on_files(sweeps, path, Path(out))
        listed = [trial.task for sweep in sweeps for trial in sweep.trials]
        threads = max(task.limits["threads"] for task in listed)

        def show_progress(done: int, total: int) -> None:
            remarks = [*_about_old_runs(old, reuse_old), *store.failures]
            show("; ".join([f"{done:,} of {total:,} runs done", *remarks]), None)

        try:
            with cluster_pool(scheduler, listed) if scheduler else local_pool(workers, jobs, threads) as pool:
                for is_reference, tasks in enumerate(_rounds(sweeps, outcomes, quotes)):
                    finished, found = store.find(tasks)
                    found = _usable(found, tasks, bool(is_reference)) if reuse_old else found
                    old |= found
                    outcomes |= finished | (found if reuse_old else {})
                    waiting = [task for task in tasks if task.key not in outcomes]
                    stored = len(tasks) - len(waiting)
                    show_progress(stored, len(tasks))
                    for done, (task, outcome) in enumerate(pool(waiting), stored + 1):
                        outcomes[task.key] = outcome
                        store.add(task, outcome)
                        user_files.touch()
                        show_progress(done, len(tasks))
        except KeyboardInterrupt:
            interrupted = True
        notes += [*user_files.edited(), *quotes.notes, *_about_old_runs(old, reuse_old)]
    comparison = Comparison(title, sweeps, outcomes, notes, quotes.found)
    resumable = interrupted and not store.failures  # then the last complete tables are left as they are
    try:
        return _conclude(comparison, None if resumable else out, interrupted, show, store.failures)
    finally:
        user_files.touch()


def _perform_here(task: Task, show_run: Callable[[Run], object]) -> Outcome:
    """Nothing can end a function that could not be sent to a worker, but it gains nothing by being late."""

    def watch(run: Run) -> None:
        if isinstance(run, UserRun) and task.contender.timed:
            run.last_offer = allowed_seconds(task.limits["time_limit"])
        show_run(run)

    with chdir(Path.cwd()):
        return perform(task, watch)


def _quotes(known: Any, sweeps: Sequence[Sweep]) -> Quotes:
    sources = [] if known is None else known if isinstance(known, list | tuple) else [known]
    encoding = next(filter(None, (sweep.design.encoding for sweep in sweeps)), None)
    return Quotes(sources, (case for sweep in sweeps for case in sweep.cases), encoding)


def _instance_files(sweeps: Sequence[Sweep]) -> set[str]:
    return {file for sweep in sweeps for case in sweep.cases for file in case.instance.reading.files}


def _check_folder(out: PathLike | None, sweeps: Sequence[Sweep], quotes: Quotes) -> None:
    if out is not None:
        Folder(out, [*_instance_files(sweeps), *quotes.files]).check([sweep.design.name for sweep in sweeps])


def _key_on_files(sweeps: list[Sweep], study_file: Path, out: Path) -> UserFiles:
    """Give the tasks that run a user's code, in `sweeps`, a digest of the files that it may read."""
    user_files = UserFiles(study_file.parent, out, [os.path.abspath(study_file), *_instance_files(sweeps)])

    def keyed(trial: Trial) -> Trial:
        contender, problem = trial.task.contender, trial.task.instance.definition
        if not (contender.needs_worker or problem.revision):
            return trial
        sources = (*contender.sources, *problem.sources)
        code = digest(contender.version, user_files.code(sources, trial.task.arguments))
        return replace(trial, task=replace(trial.task, user_code=code))

    sweeps[:] = [replace(sweep, trials=list(map(keyed, sweep.trials))) for sweep in sweeps]
    user_files.save()
    return user_files


def _usable(old: Mapping[str, Outcome], tasks: Iterable[Task], is_reference: bool) -> dict[str, Outcome]:
    """Old runs as they count today. A reference run is there for its proof, so it is no use without."""
    checked = {
        task.key: vetted(task.instance, old[task.key], measured=True) for task in tasks if task.key in old
    }
    return {key: outcome for key, outcome in checked.items() if not (is_reference and outcome.doubted)}


def _about_old_runs(old: Mapping[str, Outcome], reused: bool) -> list[str]:
    if not old:
        return []
    versions = ", ".join(sorted({outcome.old_version for outcome in old.values()}))
    fate = "used" if reused else "not used; --reuse-old takes them"
    return [f"old runs, made by other code under optdeploy {versions}, are {fate} ({len(old):,} stored)"]


def _conclude(
    comparison: Comparison, out: PathLike | None, interrupted: bool, show: Watch, failures: Sequence[str] = ()
) -> Comparison:
    """Write what can be written. Whatever is raised holds the comparison, and names what is not on disk."""
    failures = list(failures)
    while out is not None:
        try:
            show("writing the report", None)
            comparison.save(out, figures=not interrupted)
        except Unsaved as error:
            failures += error.failures
        except KeyboardInterrupt:
            if not interrupted:  # a first Ctrl-C gives up the figures alone
                interrupted = True
                continue
            failures.append(f"{out}: interrupted while it was being written")
        break
    if interrupted:
        interruption = Interrupted(comparison)
        for failure in failures:
            interruption.add_note(failure)
        raise interruption
    if failures:
        raise Unsaved(failures, comparison)
    return comparison


def _rounds(
    sweeps: list[Sweep], outcomes: Mapping[str, Outcome], quotes: Quotes
) -> Iterator[dict[Task, str]]:
    """The tasks to do, with labels: the listed methods', then `auto` on each instance left without a bound.

    The caller fills `outcomes` between the two. The reference trials are added to `sweeps`.
    """
    yield _distinct(sweeps, outcomes)
    known = knowledge((trial for sweep in sweeps for trial in sweep.trials), outcomes, quotes.found)
    unbounded = {digest for digest, item in known.items() if item.bound_known is None and not item.infeasible}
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
