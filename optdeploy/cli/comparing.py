"""The commands for many runs."""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

import optdeploy
from optdeploy.core import InputError, Interrupted
from . import arguments as shared
from .progress import progress
from .streams import show, tell

Known = Annotated[
    list[str] | None,
    Option(metavar="FILE", help="Best known values and bounds: a table, a result, a folder, or papers."),
]


@shared.with_inputs
def compare(
    inputs: shared.Inputs,
    paths: Annotated[
        list[Path] | None, Argument(metavar="[INSTANCE]...", help="[default: a built-in indoor instance]")
    ] = None,
    methods: Annotated[
        str | None,
        Option(metavar="A,B", help="Names, FILE.py:FUNCTION or solution files.  [default: the problem's]"),
    ] = None,
    program: Annotated[
        list[str] | None,
        Option(metavar="COMMAND", help="A program as a method, with {instance}, {seed}, {limit} and {out}."),
    ] = None,
    seeds: Annotated[int, Option(metavar="N", help="Run each method with the seeds 0 to N-1.")] = 1,
    time_limit: Annotated[float | None, Option(metavar="S", help="Seconds a run.  [default: 10]")] = None,
    evaluations: Annotated[
        int | None, Option(metavar="N", help="The most that a run of your own methods may use.")
    ] = None,
    solver: shared.Solver = None,
    threads: shared.Threads = None,
    memory: shared.Memory = None,
    option: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="Set an option of the methods that take it.")
    ] = None,
    known: Known = None,
    target: Annotated[
        float | None, Option(metavar="GAP", help="Also show the time to come within this gap, such as 0.01.")
    ] = None,
    as_json: shared.AsJson = False,
    out: Annotated[Path | None, Option(metavar="DIR", help="Write CSV, LaTeX, figures and a report.")] = None,
) -> None:
    """Run several methods and show how far each is from optimal."""
    if not (paths or inputs.problem) and inputs != shared.Inputs():
        raise InputError("--set, --sites, --floor and the like need an INSTANCE, or else --problem")
    instances = [inputs.read(path) for path in paths or (None,) * bool(inputs.problem)]
    names = None if methods is None else [name.strip() for name in methods.split(",") if name.strip()]
    if names == []:
        raise InputError("--methods names no method")
    limits: dict[str, Any] = {"seeds": seeds, "time_limit": time_limit, "solver": solver, "threads": threads}
    limits |= {"memory": memory, "options": shared.values(option, "--option"), "out": out}
    listed: list[Any] = [*(names or ()), *({"command": command} for command in program or ())]
    limits |= {"known": known, "target": target, "encoding": inputs.encoding, "evaluations": evaluations}
    _conduct(partial(optdeploy.compare, instances or None, listed or None, **limits), as_json, out)


def study(
    source: Annotated[
        str, Argument(metavar="NAME|FILE.toml", help="indoor, field, laser, tour, utility, or your file.")
    ],
    out: Annotated[Path, Option(metavar="DIR", help="Holds the runs, tables, figures and report.")],
    jobs: Annotated[
        int | None, Option(metavar="N", help="Runs at a time.  [default: all the cores allow]")
    ] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    quick: Annotated[bool, Option("--quick", help="Fewer instances, seeds and settings.")] = False,
    reuse_old: Annotated[
        bool, Option("--reuse-old", help="Take stored runs even though other code made them.")
    ] = False,
    known: Known = None,
    as_json: shared.AsJson = False,
) -> None:
    """Run or resume a study, and write its tables, figures and report."""
    given: dict[str, Any] = {"jobs": jobs, "scheduler": scheduler, "quick": quick, "reuse_old": reuse_old}
    _conduct(partial(optdeploy.study, source, out, known=known, **given), as_json, out, resumable=True)


def _conduct(
    work: Callable[..., "optdeploy.Comparison"], as_json: bool, out: Path | None, resumable: bool = False
) -> None:
    """Do the work under a progress line, print its comparison, and exit."""
    from optdeploy.comparison.reporting.folder import Unsaved

    interrupted, failures = False, list[str]()
    try:
        with progress() as follow:
            comparison = work(watch=follow)
    except Interrupted as interruption:
        comparison, interrupted = interruption.result, True
        failures = getattr(interruption, "__notes__", [])
    except Unsaved as error:
        comparison, failures = error.result, error.failures
    if interrupted and resumable and not failures:
        shared.print_notes(comparison.notes)
        tell(f"interrupted: the finished runs are in {out}, and the same command resumes")
        raise Exit(130)
    try:
        show(json.dumps(comparison.to_dict(), allow_nan=False) if as_json else comparison)
    except InputError as error:
        failures = [*failures, str(error)]
    for failure in failures:
        tell(f"error: {failure}")
    if comparison.saved_in and not failures:
        main = comparison.saved_in / ("tables.md" if interrupted else "report.html")
        tell(f"wrote {main} and the files beside it")
    raise Exit(130 if interrupted else 2 if failures else 0 if comparison else 1)
