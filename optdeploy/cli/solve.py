"""optdeploy solve"""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from optdeploy.cli import arguments as shared
from optdeploy.cli.progress import progress
from optdeploy.core.errors import Interrupted

if TYPE_CHECKING:
    from optdeploy.core.instance import Instance
    from optdeploy.core.result import Result

MOST_LISTED = 30


def solve(
    path: shared.InstancePath,
    method: Annotated[str, Option(metavar="NAME", help="See `optdeploy methods`.")] = "auto",
    solver: shared.Solver = None,
    time_limit: Annotated[float | None, Option(metavar="S", help="Seconds, or inf.  [default: 60]")] = None,
    seed: shared.Seed = 0,
    threads: Annotated[int | None, Option(metavar="N", help="[default: all cores, at most 8]")] = None,
    option: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="Set an option of the method.")
    ] = None,
    as_json: shared.AsJson = False,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write the result as JSON.")] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw it as PNG, SVG or PDF.")] = None,
    plan: Annotated[
        Path | None, Option(metavar="FILE", help="Write who serves whom as .csv or .geojson.")
    ] = None,
    problem: shared.ProblemName = None,
    parameters: shared.Parameters = None,
    sites: shared.Sites = None,
    links: shared.LinksPath = None,
    columns: shared.Columns = None,
) -> None:
    """Solve one instance."""
    from optdeploy import api
    from optdeploy.files import pictures, plans
    from optdeploy.files.results import check_name, result_text, save

    outputs = [(out, ()), (plot, pictures.SUFFIXES), (plan, plans.SUFFIXES)]
    shared.check_outputs(outputs, inputs=[path, sites, links])
    if out:
        check_name(out)
    instance = shared.read_instance(path, problem, parameters, sites, links, columns)
    if plan:
        plans.check_plannable(instance, plan)
    try:
        with progress() as show:
            result = api.solve(
                instance,
                method,
                solver=solver,
                time_limit=time_limit,
                seed=seed,
                threads=threads,
                options=shared.values(option, "--option"),
                watch=lambda run: show(method, run),
            )
    except Interrupted as interruption:
        result = interruption.result
    try:
        if out:
            save(result, out)
    finally:
        sys.stdout.write(result_text(result) if as_json else summary(instance, result))
    if plan and result.solution is None:
        print(f"note: there is no solution, so {plan} was not written", file=sys.stderr)
    elif plan:
        api.plan(instance, result, plan)
    if plot:
        api.plot(instance, result, plot)
    raise Exit(130 if result.stopped == "interrupt" else 0 if result.solution is not None else 1)


def summary(instance: "Instance", result: "Result") -> str:
    from optdeploy.files.pictures import headline

    how = f"{result.method}{f' with {result.solver}' if result.solver else ''}, {result.seconds:.2f} s"
    if result.stopped != "finished":
        how += f", stopped by {result.stopped}"
    lines = [
        f"{instance.name}: {instance.problem}, {instance.definition.describe(instance)}",
        f"{headline(instance, result)} ({how})",
    ]
    if result.message:
        lines.append(result.message)
    if result.metrics:
        lines.append(
            ", ".join(f"{name.replace('_', ' ')} {value:.6g}" for name, value in result.metrics.items())
        )
    for name, entries in (result.solution or {}).items():
        if not isinstance(entries, list) or not entries:
            continue
        if not isinstance(entries[0], dict):
            lines.append(f"{name}: {' '.join(map(str, entries))}")
        elif len(entries) > MOST_LISTED or name == "transfers":
            lines.append(f"{name}: {len(entries):,}, listed by --out or --json")
        else:
            lines.append(f"{name}:")
            lines += [f"{number:4}  {_entry(entry)}" for number, entry in enumerate(entries, 1)]
    return "\n".join(lines) + "\n"


def _entry(entry: dict[str, object]) -> str:
    return "  ".join(
        f"{key} {value:.{6 if key in ('lat', 'lon') else 3}f}"
        if isinstance(value, float)
        else f"{key} {value}"
        for key, value in entry.items()
    )
