"""optdeploy schedule"""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from optdeploy.cli import arguments as shared
from optdeploy.cli.progress import progress
from optdeploy.cli.solve import summary
from optdeploy.core.errors import Interrupted


def schedule(
    path: shared.InstancePath,
    chargers: Annotated[
        Path, Argument(metavar="CHARGERS", help="A result file, or a table of the chargers' positions.")
    ],
    method: Annotated[str, Option(metavar="NAME", help="auto, or the paper's lcss.")] = "auto",
    time_limit: Annotated[float | None, Option(metavar="S", help="Seconds, or inf.  [default: 60]")] = None,
    option: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="Set an option of the method.")
    ] = None,
    as_json: shared.AsJson = False,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write the result as JSON.")] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw it as PNG, SVG or PDF.")] = None,
    problem: shared.ProblemName = None,
    parameters: shared.Parameters = None,
    sites: shared.Sites = None,
    links: shared.LinksPath = None,
    columns: shared.Columns = None,
) -> None:
    """Schedule given laser chargers for the longest working time."""
    from optdeploy import api
    from optdeploy.files import pictures
    from optdeploy.files.results import result_text, save
    from optdeploy.scheduling import with_chargers

    shared.check_outputs([(out, ()), (plot, pictures.SUFFIXES)], inputs=[path, chargers, sites, links])
    instance = with_chargers(shared.read_instance(path, problem, parameters, sites, links, columns), chargers)
    options = shared.values(option, "--option")
    try:
        with progress() as show:
            result = api.solve(
                instance,
                method,
                time_limit=time_limit,
                threads=1,
                options=options,
                watch=lambda run: show(method, run),
            )
    except Interrupted as interruption:
        result = interruption.result
    try:
        if out:
            save(result, out)
    finally:
        sys.stdout.write(result_text(result) if as_json else summary(instance, result))
    if plot:
        api.plot(instance, result, plot)
    raise Exit(130 if result.stopped == "interrupt" else 0 if result.solution is not None else 1)
